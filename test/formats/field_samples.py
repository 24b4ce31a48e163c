"""One small site in every field format: a home, a mast to its north and a gate to its east."""

import io
import json
import warnings
import zipfile

from orienteering_planner import load

HOME, MAST, GATE = (60.17, 24.94), (60.171, 24.94), (60.17, 24.942)
# A thousandth of a degree of latitude there, and two of longitude, from WGS 84's radii.
MAST_XY, GATE_XY = (0, 111.415), (111.026, 0.002)

CSV = "name,lat,lon,score\nhome,60.17,24.94,\nmast,60.171,24.94,5\ngate,60.17,24.942,2.5\n"

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="test" xmlns="http://www.topografix.com/GPX/1/1">
  <wpt lat="60.17" lon="24.94"><ele>412</ele><name>Home</name></wpt>
  <wpt lat="60.171" lon="24.94"><ele>415</ele><name>mast</name>
    <extensions><score>5</score></extensions></wpt>
  <rte>
    <rtept lat="60.171" lon="24.94"><name>mast</name></rtept>
    <rtept lat="60.17" lon="24.942"><name>gate</name>
      <extensions><score>2.5</score></extensions></rtept>
  </rte>
</gpx>
"""

IOF = """<CourseData xmlns="http://www.orienteering.org/datastandard/3.0" iofVersion="3.0">
<RaceCourseData>
  <Control><Id>S1</Id><Position lat="60.17" lng="24.94"/></Control>
  <Control><Id>mast</Id><Position lat="60.171" lng="24.94"/></Control>
  <Control><Id>gate</Id><Position lat="60.17" lng="24.942"/></Control>
  <Course><Name>1</Name>
    <CourseControl type="Start"><Control>S1</Control></CourseControl>
    <CourseControl><Control>gate</Control><Score>2.5</Score></CourseControl>
    <CourseControl><Control>mast</Control><Score>5</Score></CourseControl>
    <CourseControl><Control>gate</Control></CourseControl>
  </Course>
</RaceCourseData>
</CourseData>
"""


def placemark(name, geometry, score=""):
    data = f'<ExtendedData><Data name="score"><value>{score}</value></Data></ExtendedData>'
    return f"<Placemark><name>{name}</name>{data}\n{geometry}</Placemark>\n"


def kml_point(place, mode="absolute", altitude=415):
    coordinates = f"<coordinates>{place[1]},{place[0]},{altitude}</coordinates>"
    return f"<Point><altitudeMode>{mode}</altitudeMode>{coordinates}</Point>"


def kml(*placemarks):
    body = "".join(placemarks)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n{body}</Document></kml>\n'


def archive_of(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def zipped(content, name="doc.kml"):
    return archive_of({name: content})


def kml_polygon(ring):
    text = " ".join(f"{lon},{lat}" for lon, lat in ring)
    inner = f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"
    return f"<Polygon><outerBoundaryIs>{inner}</outerBoundaryIs></Polygon>"


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, indent=1)


def box(west, south, east, north):
    """A closed ring of [lon, lat], from ten-thousandths of a degree east and north of home."""
    corners = (west, south), (east, south), (east, north), (west, north), (west, south)
    return [[round(HOME[1] + x / 1e4, 7), round(HOME[0] + y / 1e4, 7)] for x, y in corners]


def item(command, place=(0, 0), altitude=30, frame=3, first=0):
    params = [first, 0, 0, None, *place, altitude]
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": params}


def qgc_plan(*items, **fence):
    mission = {"plannedHomePosition": [*HOME, 412], "items": items}
    return json.dumps({"fileType": "Plan", "mission": mission, "geoFence": fence}, indent=1)


def wpl(*items):
    rows = ([k, 0, i["frame"], i["command"], *i["params"], 1] for k, i in enumerate(items))
    lines = ("\t".join("nan" if cell is None else str(cell) for cell in row) for row in rows)
    return "\n".join(["QGC WPL 110", *lines, ""])


KML = kml(
    placemark("home", kml_point(HOME)),
    placemark("mast", kml_point(MAST), 5),
    placemark("gate", kml_point(GATE), 2.5),
)
GEOJSON = geojson(
    feature("Point", [*HOME[::-1], 412], name="pad", role="start"),
    feature("Point", [*MAST[::-1], 415], name="mast", score=5),
    feature("MultiPoint", [GATE[::-1]], name="gate", score="2.5"),
)
FLIGHT = (item(22, HOME), item(16, MAST), item(16, GATE), item(20, frame=2))
PLAN, WPL = qgc_plan(*FLIGHT), wpl(item(16, HOME, 412, frame=0), *FLIGHT)

SCORED = {"csv": CSV, "geojson": GEOJSON, "kml": KML, "kmz": zipped(KML), "gpx": GPX, "iof": IOF}
WITH_TARGETS = SCORED | {"plan": PLAN, "wpl": WPL}

_RING = " ".join(f"{lon},{lat},12" for lon, lat in box(5, 2, 9, 6))
KML_SHED = (
    "<Polygon><extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode><outerBoundaryIs>"
    f"<LinearRing><coordinates>{_RING}</coordinates></LinearRing></outerBoundaryIs></Polygon>"
)
_FENCE = [corner[::-1] for corner in box(-10, -10, 30, 20)[:4]]
WITH_SHAPES = {
    "geojson": geojson(
        feature("Polygon", [box(-10, -10, 30, 20)], name="Fence"),
        feature("MultiPolygon", [[box(5, 2, 9, 6), box(6, 3, 7, 4)]], height="12 m"),
        feature("LineString", box(12, 2, 14, 6)[:3], levels=2),
    ),
    "kml": kml(placemark("shed", KML_SHED)),
    "plan": qgc_plan(
        polygons=[{"inclusion": True, "polygon": _FENCE}],
        circles=[{"inclusion": False, "circle": {"center": [60.1705, 24.941], "radius": 8}}],
    ),
    "wpl": wpl(
        *(item(5001, corner, frame=0, first=4) for corner in _FENCE),
        item(5004, (60.1705, 24.941), frame=0, first=8),
    ),
    "csv": "lat,lon,radius,height\n60.1705,24.941,8,20\n",
}


def saved(folder, content, name="site.dat"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(path, **options):
    """The mission, and its warnings, one on each line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mission = load(path, **options)
    assert {warning.category.__name__ for warning in caught} <= {"InputWarning"}
    return mission, "\n".join(str(warning.message) for warning in caught)


def site(folder, content=CSV, **options):
    """As ``read``. The options ``targets``, ``obstacles`` and ``fence`` are files' contents."""
    for key in set(options) & {"targets", "obstacles", "fence"}:
        options[key] = saved(folder, options[key], f"{key}.dat")
    return read(saved(folder, content), **{"budget": 900, **options})
