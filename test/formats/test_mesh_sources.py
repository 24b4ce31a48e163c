import numpy as np
import pytest
from field_samples import read, saved

from orienteering_planner import InputError

# A wall across a floor, in metres with z up.
CORNERS = np.array([(9, -6, 0), (9, 6, 0), (9, 6, 5), (-2, -10, 0), (22, -10, 0), (22, 10, 0)])
IN_MM, Y_UP = CORNERS * 1000, CORNERS[:, [0, 2, 1]] * (1, 1, -1)


def hall(folder, corners, target=(20, -2, 2), **keys):
    obj = "".join(f"v {x} {y} {z}\n" for x, y, z in corners) + "f 1 2 3\nf 4 5 6\n"
    fields = {
        "vehicles": [{"start": [0, -2, 2], "budget": 100}],
        "targets": [{"id": "bay", "position": target}],
        "world": {"mesh": {"file": str(saved(folder, obj)), **keys}},
    }
    return read(fields)


@pytest.mark.parametrize(
    ("corners", "keys", "doubt"),
    [
        (IN_MM, {"scale": 0.001}, "is 24000 m wide, and the mission 20 m"),
        (CORNERS * 100, {"scale": 0.01}, "give its scale"),
        (CORNERS / 10, {"scale": 10}, "outside its bounds"),
        (Y_UP, {"up": "y"}, "y 0 to 5, z -10 to 10): the start of uav1, target 'bay'"),
        (Y_UP * 1000, {"up": "y", "scale": 0.001}, "up axis"),
    ],
)
def test_a_mesh_that_does_not_fit_is_doubted_until_it_is_scaled(tmp_path, corners, keys, doubt):
    assert doubt in hall(tmp_path, corners)[1]
    mission, said = hall(tmp_path, corners, **keys)
    assert (mission.world.mesh.vertices, said) == (pytest.approx(CORNERS), "")


def test_a_target_above_the_mesh_is_no_cause_for_doubt(tmp_path):
    assert hall(tmp_path, CORNERS, target=(20, -2, 30))[1] == ""


def test_a_start_beside_the_building_is_no_cause_for_doubt(repository):
    assert read(repository / "examples" / "building.yaml")[1] == ""


@pytest.mark.parametrize("keys", [{"scale": 0}, {"scale": 1e12}, {"up": "x"}, {"unit": "mm"}])
def test_a_bad_scale_or_axis_is_refused(tmp_path, keys):
    with pytest.raises(InputError, match=r"world\.mesh: "):
        hall(tmp_path, CORNERS, **keys)
