"""Drone zones, and the missions and polygons of other tools, round the samples' site."""

import json

from field_samples import GATE, MAST, box, feature, geojson

CENTRE = [24.941, 60.1705]


def ed269(restriction="PROHIBITED", outline=None, key="features", **limits):
    volume = {
        "uomDimensions": "M",
        "lowerLimit": 0,
        "lowerVerticalReference": "AGL",
        "upperLimit": 120,
        "upperVerticalReference": "AGL",
        "horizontalProjection": outline or {"type": "Circle", "center": CENTRE, "radius": 10},
    }
    zone = {"identifier": "Z1", "type": "COMMON", "restriction": restriction}
    zones = [zone | {"geometry": [volume | limits]}]
    return json.dumps({key: zones} if key else zones)


def ed318(kind="PROHIBITED", **limits):
    zone = feature("Point", CENTRE, identifier="Z1", type=kind, name=[{"text": "Jail"}])
    layer = {"upper": 120, "upperReference": "AGL", "lower": 0, "lowerReference": "AGL"}
    zone["geometry"] |= {"extent": {"subType": "Circle", "radius": 10}, "layer": layer | limits}
    return geojson(zone)


def tags(**values):
    return "".join(f"<wpml:{key}>{value}</wpml:{key}>" for key, value in values.items())


def hover(seconds, first=0, last=0):
    action = tags(actionActuatorFunc="hover", actionActuatorFuncParam=tags(hoverTime=seconds))
    span = tags(actionGroupStartIndex=first, actionGroupEndIndex=last)
    return tags(actionGroup=span + tags(action=action))


def wpml(folder, first, second, **config):
    placemarks = "".join(
        f"<Placemark><Point><coordinates>{lon},{lat}</coordinates></Point>{own}</Placemark>"
        for (lat, lon), own in ((MAST, first), (GATE, second))
    )
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:wpml="http://www.dji.com/wpmz/1.0.2">'
        f"<Document>{tags(missionConfig=tags(**config))}<Folder>{folder}{placemarks}</Folder>"
        "</Document></kml>"
    )


def waylines(actions="", mode="relativeToStartPoint", **config):
    heights = tags(executeHeight=40) + actions, tags(executeHeight=55)
    return wpml(tags(executeHeightMode=mode), *heights, **config)


ED269, ED318 = ed269(), ed318()
CORNERS = "".join(f"{lat:.6f}\t{lon:.6f}\n" for lon, lat in box(-10, -10, 30, 20))
POLY = "#saved by Mission Planner 1.3.80\n" + CORNERS
_RING = ", ".join(f"{lon} {lat}" for lon, lat in box(5, 2, 9, 6))
WKT_TABLE = f'WKT,type,height\n"POLYGON (({_RING}))",no fly,12\n'
LITCHI = (
    "latitude,longitude,altitude(m),curvesize(m),actiontype1,actionparam1,actiontype2,"
    "actionparam2,altitudemode,poi_latitude,poi_altitude(m)\n"
    "60.171,24.94,30,0.2,0,1500,0,2000,0,0,1\n60.17,24.942,45,0.2,5,-90,-1,0,1,0,1\n"
)
