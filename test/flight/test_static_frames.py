import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from supervised import RATE_HZ, dead, quick

from orienteering_planner import InputError, Mission, Vehicle
from orienteering_planner.flight.control.frames import Frames, Transform, TransformedFollower
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, Faults, SimulationLoop
from orienteering_planner.flight.trajectory.limits import Limits

LEVEL = (0, 0, 0, 1)
triples = st.tuples(*[st.floats(-3, 3)] * 3)


@given(tilt=triples, yaw=st.floats(-7, 7), first=triples, second=triples, point=triples)
def test_two_frames_that_hang_from_a_tilted_one_may_be_level_with_each_other(
    tilt, yaw, first, second, point
):
    """As "map" and "odom" may from an Earth-centred frame. SciPy does the sums independently."""
    one = Rotation.from_rotvec(tilt)
    other, frames = one * Rotation.from_euler("z", yaw), Frames()
    frames.add("earth", "map", first, one.as_quat())
    frames.add("/earth", "odom", second, other.as_quat())
    own = Odometry(0.0, np.array(point), np.array(first), one.as_quat())
    transform = frames.transform("odom", "map")
    seen = transform.odometry(own)
    assert seen.position == pytest.approx(
        one.inv().apply(other.apply(point) + second - first), abs=1e-9
    )
    assert seen.velocity == pytest.approx((one.inv() * other).apply(first), abs=1e-9)
    assert seen.body_velocity == pytest.approx(own.body_velocity, abs=1e-9)
    assert transform.inverse.odometry(seen).position == pytest.approx(point, abs=1e-9)


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([("map", "other", LEVEL)], "no static transform"),
        ([("map", "odom", (1, 0, 0, 0))], "tilts by 180"),
        ([("map", "odom", (0.001, 0, 0, 1))], "tilts by 0.115"),
        ([("map", "odom", LEVEL), ("odom", "map", LEVEL)], "loop"),
        ([("map", "odom", (0, 0, 0, 0))], "unit quaternion"),
        ([("map", "odom", (math.nan, 0, 0, 1))], "finite"),
        ([("map", "odom", LEVEL), ("other", "odom", LEVEL)], "no static transform"),
    ],
)
def test_nothing_is_guessed(links, words):
    frames = Frames()
    with pytest.raises(InputError, match=words):
        for parent, child, orientation in links:
            frames.add(parent, child, (1, 2, 3), orientation)
        frames.transform("odom", "map")


def test_a_plan_is_flown_by_a_vehicle_whose_odometry_has_another_origin_and_north():
    vehicle = Vehicle(start=(100, 50, 7), end=(108, 50, 7), budget=20)
    mission, loop = Mission(vehicles=[vehicle]), SimulationLoop(RATE_HZ)
    aircraft = Aircraft(Hexarotor((0, 0, 2)), Limits(), Faults())
    follower = TransformedFollower(aircraft, Transform(np.array([100.0, 50, 5]), math.pi / 2))
    preflight = check_preflight(mission, time_team(mission, quick(mission)), 0, dead)
    supervisor = Supervisor(RouteMode(preflight, follower, 0.0, loop.submit))
    loop.run([(aircraft, supervisor)], 10)
    assert supervisor.phase is Phase.FINISHED
    assert aircraft.odometry.position == pytest.approx((0, -8, 2), abs=0.3)
    assert aircraft.odometry.yaw == pytest.approx(-math.pi / 2, abs=0.1)
