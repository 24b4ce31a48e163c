"""Whatever a file holds, reading it gives a mission or our own error, and soon."""

import io
import json
import re
import struct
import tracemalloc
import warnings

import numpy as np
import pytest
import yaml
from field_samples import CSV, GPX, KML, WITH_SHAPES, WITH_TARGETS, saved, site, zipped
from gis_samples import BINARY_LAYERS, SITE_ROWS, workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from tool_samples import ED269, ED318, LITCHI, POLY, WKT_TABLE, hover, waylines

from orienteering_planner import InputError, Mission, World, load, load_plan
from orienteering_planner.model import limits

MISSION = {
    "origin": {"lat": 60.17, "lon": 24.94},
    "vehicles": [{"start": {"lat": 60.17, "lon": 24.94, "z": 2}, "budget": 9}, {"budget": 9}],
    "targets": [{"id": "a", "lat": 60.171, "lon": 24.94}, {"file": "points", "altitude": 5}],
    "world": {
        "obstacles": [{"polygon": [[5, 5], [9, 5], [9, 9]], "height": 3}, {"file": "shapes"}],
        "fence": [[-99, -99], [99, -99], [0, 99]],
        "map": {"file": "map", "unknown": "free"},
        "mesh": "mesh",
    },
}
ROUTE = {"vehicle": "a", "length": 1, "path": [[0, 0, 0], [1, 0, 0]], "times": [0, 1]}
ROUTE["visits"] = [{"target": "b", "position": [1, 0, 0], "heading": 0}]
PLAN = {"version": 1, "kind": "orienteering", "reward": 1, "duration": 1, "routes": [ROUTE]}
MAP = (
    "image: image\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0\noccupied_thresh: 1"
)
OBJ = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 1\nf 1 2 3 4\n"
BUILDING = "".join(f"o {name}\n{OBJ}" for name in ("start", "goal", "robot", "target.1", "wall"))
TSPLIB = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"


def picture(kind):
    stream = io.BytesIO()
    Image.fromarray(np.array([[0, 255]], np.uint8)).save(stream, kind)
    return stream.getvalue()


# Each file that others name, with the forms that it can take. The first is the one left in place.
PARTS = {
    "main": [
        json.dumps(MISSION),
        yaml.safe_dump(MISSION),
        *WITH_TARGETS.values(),
        LITCHI,
        waylines(hover(5)),
        workbook(Site=SITE_ROWS),
        "n 3\nm 2\ntmax 9\n0 0 0\n1 1 5\n2 0 0\n",
        "9 1\n0 0 0\n2 0 0\n1 1 5\n",
        "DIMENSION: 2\nCOST_LIMIT: 9\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
        "EDGE_WEIGHT_SECTION\n4\nNODE_SCORE_SECTION\n1 1\n2 1\n",
        "[INFO]\nTMAX=9\nSTART_INDEX=0\nEND_INDEX=0\n[MAP_POINTS]\n0 0 0\n1 9 0\n2 0 9\n"
        "[MAP_BORDER]\n0\n1\n2\n[MAP_OBSTACLE]\n0\n1\n2\n[CITY_POINTS]\n0 1 1 3\n",
    ],
    "points": [CSV, "id,x,y,z,required\nhome,0,0,1,\nb,4,5,6,no\n", TSPLIB],
    "shapes": [*WITH_SHAPES.values(), ED269, ED318, POLY, WKT_TABLE, *BINARY_LAYERS.values()],
    "map": [MAP],
    "image": [picture("PPM"), picture("PNG"), picture("BMP")],
    "mesh": [
        OBJ,
        "solid\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\n"
        "endloop\nendfacet\nendsolid\n",
        bytes(80) + struct.pack("<I12fH", 1, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0),
    ],
    "building": [BUILDING],
    "plan": [json.dumps(PLAN)],
}
SAMPLES = [(name, form) for name, forms in PARTS.items() for form in forms]
DOCUMENTS = [(name, form) for name, form in SAMPLES if form[:1] == "{"]
WORDS = st.sampled_from(["", "0", "-1", "nan", "1e999", "1e300", "9" * 400, "95", "home", "é", "{"])
VALUES = st.recursive(
    st.sampled_from([None, True, 0, -1, 95, 0.5, 1e300, 10**400, float("nan"), "\ud800", "\0"])
    | WORDS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["lat", "lon", "file", "type", "\n"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("parts")
    for name, forms in PARTS.items():
        saved(path, forms[0], name)
    saved(path, "[INFO]\nTMAX=9\nMAP_FILE=building\n[TARGET_REWARDS]\ntarget.1 5\n", "pop")
    return path


def outcome(folder, name, content):
    """None if all is read with that one file changed, and otherwise the error."""
    saved(folder, content, name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", category=UserWarning, module="orienteering_planner")
            if name == "plan":
                load_plan(folder / name)
            else:
                load(folder / ("pop" if name == "building" else "main"), budget=9)
    except InputError as error:
        assert str(error).startswith(str(folder)) and len(str(error)) < 2000
        return str(error)
    finally:
        saved(folder, PARTS[name][0], name)
    return None


def test_the_undamaged_samples_are_read(folder):
    """Otherwise the tests below would prove little."""
    faults = [outcome(folder, name, form) for name, form in SAMPLES]
    assert [fault for fault in faults if fault and "name a point 'home'" not in fault] == []


@pytest.mark.parametrize(("name", "sample"), SAMPLES, ids=[name for name, _ in SAMPLES])
@settings(max_examples=30)
@given(st.randoms(use_true_random=True), WORDS, st.binary(max_size=3))
def test_a_damaged_file_gives_a_mission_or_our_error(folder, name, sample, random, word, noise):
    content = sample if isinstance(sample, bytes) else sample.encode()
    token = random.choice(list(re.finditer(rb"[-\w.?]+", content)))
    place = random.randrange(len(content))
    for damaged in (
        content[: token.start()] + word.encode() + content[token.end() :],
        content[:place] + noise + content[place + random.choice([len(noise), 9, len(content)]) :],
    ):
        outcome(folder, name, damaged)


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


@pytest.mark.parametrize(("name", "sample"), DOCUMENTS, ids=[name for name, _ in DOCUMENTS])
@settings(max_examples=80)
@given(st.integers(0, 10_000), VALUES)
def test_any_value_anywhere_gives_a_mission_or_our_error(folder, name, sample, place, value):
    document = json.loads(sample)
    every = list(slots(document))
    parent, key = every[place % len(every)]
    parent[key] = value
    outcome(folder, name, json.dumps(document))


ENTITIES = '<!ENTITY a0 "x">' + "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 9}">' for n in range(9))
TOO_MANY = limits.MAX_TARGETS + 200
OVERSIZE = {
    "declares XML entities": lambda: f"<!DOCTYPE kml [{ENTITIES}]><kml>&a9;</kml>",
    "entities, which": lambda: '<!DOCTYPE kml [<!ENTITY a SYSTEM "points">]><kml>&a;</kml>',
    "attribute lists": lambda: '<!DOCTYPE kml [<!ATTLIST a b CDATA "c">]><kml><a/></kml>',
    "nested too deeply": lambda: "<kml>" + "<Folder>" * 1000,
    "vehicles: is nested too deeply": lambda: '{"vehicles": ' + "[" * 99 + "]" * 99 + "}",
    "4,000,000 tags": lambda: "<kml>" + "<a/>" * limits.MAX_XML_TAGS,
    "10,000 points": lambda: "lat,lon\n" + "60,25\n" * TOO_MANY,
    "10,000 points; remove": lambda: "<gpx>" + '<wpt lat="1" lon="1"/>' * TOO_MANY,
    "10,000 targets": lambda: "9 1\n" + "0 0 0\n" * TOO_MANY,
    "40,000 items": lambda: "QGC WPL 110\n" + "0\n" * 50_000,
    "at most 10,000 items": lambda: "targets:\n" + "- 0\n" * TOO_MANY,
    "at most 100 items": lambda: "vehicles:\n" + "- 0\n" * 101,
    "2,000,000 values": lambda: "a: [" + "0," * 2_000_001,
    "2,000,000 lines": lambda: "lat,lon" + "\n" * 2_000_001,
    "1,000 columns": lambda: "lat,lon" + "," * 1000,
    "1,000,000 corners": lambda: '{"coordinates": [' + "[0,0]," * 1_000_009,
    "corners; crop": lambda: f"<kml><coordinates>{'10.5,10.5 ' * 1_000_009}</coordinates></kml>",
    "100,000 shapes": lambda: '{"features": [' + '{"type": "Feature"},' * 100_001,
    "2,000,000 points": lambda: '{"routes": [' + "[]," * limits.MAX_PATH_SAMPLES,
}


def peak_of_refusal(reason, call):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=reason):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("reason", OVERSIZE)
def test_too_much_is_refused_before_it_is_built(tmp_path, reason):
    path = saved(tmp_path, OVERSIZE[reason]())
    assert peak_of_refusal(reason, lambda: load(path)) < 3 * path.stat().st_size + 10e6


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert peak_of_refusal("larger than 200 MB", lambda: load(tmp_path / "huge")) < 1e6


@pytest.mark.parametrize(("stated", "reason"), [(10**9, "expands to over"), (9, "damaged")])
def test_a_zip_archive_is_not_inflated_whatever_size_it_states(tmp_path, stated, reason):
    content = bytearray(zipped(" " * 20_000_000))
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, stated)
    assert peak_of_refusal(reason, lambda: load(saved(tmp_path, bytes(content)))) < 1e6


def test_meshes_and_maps_are_measured_first(folder):
    many = limits.MAX_TRIANGLES + 1
    assert "2,000,000 triangles" in outcome(folder, "mesh", "v 0 0 0" + "\nf 1 1 1" * many)
    assert "1,000 corners" in outcome(folder, "mesh", "v 0 0 0\nf" + " 1" * 1001)
    assert "64,000,000 pixels" in outcome(folder, "image", b"P5 9000 9000 255 ")


def test_python_lists_are_measured_first():
    square = {"polygon": [[0, 0], [1, 0], [1, 1], [0, 1]] * 250}
    assert peak_of_refusal("1,000,000 corners", lambda: World(obstacles=[square] * 2000)) < 1e6
    targets = [{"position": [0, 0]}] * TOO_MANY
    assert peak_of_refusal("at most 10,000", lambda: load({"targets": targets})) < 1e6
    assert peak_of_refusal("at most 10,000", lambda: Mission(targets=targets)) < 1e6


def test_what_a_file_links_to_is_reported_and_not_opened(tmp_path):
    other = saved(tmp_path, KML.replace("mast", "elsewhere"), "other.kml")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink></Document>"
    mission, said = site(tmp_path, KML.replace("</Document>", link))
    assert (len(mission.targets), "not used: 1 network link" in said) == (2, True)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (zipped("<office/>", "content.xml"), "is a spreadsheet; save it as CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(96), "old or encrypted Excel workbook"),
        (zipped("0", "site.dwg"), "it holds 'site.dwg'"),
        (GPX.replace("gpx", "osm"), "is XML of type 'osm'"),
    ],
    ids=["ods", "xls", "zip", "osm"],
)
def test_a_format_that_is_not_read_gets_advice(tmp_path, content, advice):
    with pytest.raises(InputError, match=advice):
        site(tmp_path, content)
