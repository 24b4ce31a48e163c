import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from orienteering_planner import InputError, Mission, load

# As a picture shows them, with north on top.
LEVELS = np.array([[0, 51, 102], [153, 204, 255]])
ESRI = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n0 51 102\n153 204 255\n"
COURSE = {"start": [1, 1], "speed": 5, "bounds": [[0, 0], [30, 20]]}


def image(pixels, form):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, form)
    return stream.getvalue()


def array(values):
    stream = io.BytesIO()
    np.save(stream, values)
    return stream.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terrain")

    def raster(key, content, **source):
        (folder / "grid").write_bytes(content.encode() if isinstance(content, str) else content)
        course = COURSE | {key: {"file": "grid", **source} if source else "grid"}
        mission = {"kind": "course", "course": course, "targets": [{"position": [9, 9]}]}
        (folder / "m.json").write_text(json.dumps(mission))
        return getattr(load(folder / "m.json").course, key)

    return raster


SHADES = {
    "png": image(LEVELS.astype(np.uint8), "PNG"),
    "pgm": image(LEVELS.astype(np.uint8), "PPM"),
    "tiff": image(LEVELS.astype(np.uint8), "TIFF"),
    "rgb": image(LEVELS.astype(np.uint8)[..., None].repeat(3, 2), "PNG"),
}
NUMBERS = {
    "float tiff": image(LEVELS.astype(np.float32), "TIFF"),
    "npy": array(LEVELS[::-1]),
    "npy by column": array(np.asfortranarray(LEVELS[::-1]).astype(">f4")),
    "esri": ESRI,
    "esri from windows": ESRI.upper().replace("\n", "\r\n").encode("utf-16"),
    "esri by centres": ESRI.replace("corner 0", "center 5"),
}


@pytest.mark.parametrize("name", SHADES | NUMBERS)
def test_every_format_gives_the_same_cells_the_right_way_up(read, name):
    content = (SHADES | NUMBERS)[name]
    ground = read("elevation", content, scale=0.5)
    assert (ground.resolution, ground.origin) == (10, (0, 0))
    assert np.array_equal(ground.values, LEVELS[::-1] / 2)
    assert read("speeds", content).values == pytest.approx(
        LEVELS[::-1] / (51 if name in SHADES else 1)
    )


def test_sixteen_bits_and_missing_data(read):
    deep = image((LEVELS * 257).astype(np.uint16), "PNG")
    assert read("speeds", deep).values == pytest.approx(LEVELS[::-1] / 51)
    assert read("elevation", deep).values.max() == 65535
    holed = ESRI.replace("10\n", "10\nNODATA_value 204\n")
    assert read("speeds", holed).values[0].tolist() == [153, 0, 255]
    with pytest.raises(InputError, match="no height in 1 of"):
        read("elevation", holed)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (array(np.array([[{}]], object)), "should hold rows of numbers"),
        (array(np.zeros((2, 3, 1))), "should hold rows of numbers"),
        (array(LEVELS)[:-1], "cut short"),
        (array(LEVELS).replace(b"(2, 3), }      ", b"(9000, 9000), }"), "over 16,000,000 cells"),
        (b"P5 5000 5000 255 ", "over 16,000,000 cells"),
        (ESRI.replace("ncols 3", "ncols 1e12"), "over 16,000,000 cells"),
        (ESRI + "7", "but has more"),
        (ESRI.replace("204", "20,4"), "with a point"),
        (ESRI.replace("cellsize 10", "dx 10\ndy 9"), "cellsize"),
        (ESRI.replace("xllcorner 0", "xllcorner 500000"), "not all of the bounds"),
        (array(np.ones((3, 3))), "do not fit bounds"),
        (array(np.full((2, 3), np.inf)), "finite number"),
        (SHADES["png"][:50], "not a whole"),
        (image(np.arange(18, dtype=np.uint8).reshape(2, 3, 3), "PNG"), "in colour"),
        (image(LEVELS.astype(np.uint8), "JPEG"), "is not a PNG"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_line(read, content, words):
    with pytest.raises(InputError, match=words) as caught:
        read("elevation", content)
    assert "elevation" in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@given(st.sampled_from(sorted(SHADES | NUMBERS)), st.integers(0, 150), st.binary(max_size=4))
def test_a_damaged_file_gives_cells_or_our_own_error(read, name, at, noise):
    content = (SHADES | NUMBERS)[name]
    content = content.encode() if isinstance(content, str) else content
    try:
        assert read("speeds", content[:at] + noise + content[at + 2 :]).values.min() >= 0
    except InputError as error:
        assert "course" in str(error)


@pytest.mark.parametrize(
    ("course", "rest", "words"),
    [
        ({"order": "score"}, {}, "needs a time_limit"),
        ({"wind": [3, 4]}, {}, "too strong"),
        ({"resolution": 1e-4}, {}, "over 16,000,000 cells"),
        ({"bounds": [[30, 0], [0, 20]]}, {}, "west, south"),
        ({"finish": [31, 1]}, {}, "finish lies outside"),
        ({"climb_speed": 1}, {}, "without an elevation"),
        ({"speeds": -LEVELS}, {}, "0 or more"),
        ({"speeds": "map.png"}, {}, "only a mission file"),
        ({}, {"targets": [{"position": [1, 1, 7]}]}, "not the course's altitude"),
        ({}, {"targets": [{"position": [33, 1], "radius": 2}]}, "outside"),
        ({}, {"separation": 2}, "cannot honour"),
        ({}, {"world": {"floor": 1}}, "world.floor"),
        ({"elevation": LEVELS}, {"world": {"ceiling": 200}}, "world.ceiling"),
    ],
)
def test_what_a_course_cannot_honour_is_refused(course, rest, words):
    with pytest.raises(InputError, match=words):
        Mission(kind="course", course=COURSE | course, **rest)
