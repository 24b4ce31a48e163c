import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Header

import orienteering_planner as op
from orienteering_planner.msg import ExecutorState, PlannedMission
from orienteering_planner.ros.conversions.geometry import point, xyz
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_to_message
from orienteering_planner.ros.viz.flight_display import MAX_TRAIL_POINTS, FlightDisplay

TETHER = op.Mission(
    kind="tether", tether=op.Tether(start=(0, 0), length=5, base_speed=1, vehicle_speed=2)
)


def display_of(mission):
    path, times = np.array([[0.0, 0, 0], [10, 0, 0]]), np.array([0.0, 5])
    routes = tuple(op.Route(name, 10, (), path, times) for name in mission.route_names)
    plan = plan_to_message(op.Plan(routes, 0, 5), Header(frame_id="map"))
    return FlightDisplay(PlannedMission(mission=mission_to_message(mission), plan=plan))


def at(*position, frame="map"):
    message = Odometry(header=Header(frame_id=frame))
    message.pose.pose.position = point(position)
    return message


def drawn(display, group, now=0.0):
    return [marker for marker in display.markers(now).markers if marker.ns == group]


def test_long_trails_of_a_large_team_stay_whole_and_bounded():
    display = display_of(op.Mission(vehicles=[op.Vehicle(start=(0, 0), budget=9)] * 100))
    places = [at(x, 0, 0) for x in range(500)]
    for track in display.tracks.values():
        for place in places:
            track.take_odometry(place, 0.0)
    trails = drawn(display, "trails")
    assert sum(len(trail.points) - 1 for trail in trails) <= MAX_TRAIL_POINTS
    assert {(trail.points[0].x, trail.points[-1].x) for trail in trails} == {(0, 499)}
    assert len({(trail.color.r, trail.color.g, trail.color.b) for trail in trails}) == 100
    markers = display.markers(0.0).markers
    assert len({marker.id for marker in markers}) == len(markers)


@pytest.mark.parametrize(("height", "is_red"), [(3.9, False), (4.1, True)])
def test_the_tether_turns_red_beyond_its_length(height, is_red):
    display = display_of(TETHER)
    display.tracks["vehicle"].take_odometry(at(4, 0, height), 0.0)
    assert not drawn(display, "leash")
    display.tracks["base"].take_odometry(at(1, 0, 0), 0.0)
    (leash,) = drawn(display, "leash")
    assert list(map(xyz, leash.points)) == [(1, 0, 0), (4, 0, height)]
    assert (leash.color.g < 0.5) == is_red


def test_what_is_old_or_unsound_is_not_shown_as_present():
    display = display_of(TETHER)
    track = display.tracks["vehicle"]
    track.take_odometry(at(1, 2, 3, frame="odom"), 0.0)
    track.take_odometry(at(math.nan, 0, 0), 9.0)
    track.take_prediction(Path(poses=[PoseStamped()] * 3), 0.0)
    track.take_state(ExecutorState(state=ExecutorState.HOLDING, reason="paused"), 0.0)
    (arrow,) = drawn(display, "vehicles")
    assert (xyz(arrow.pose.position), arrow.header.frame_id) == ((1, 2, 3), "odom")
    assert drawn(display, "predictions", 1.0)
    assert drawn(display, "names", 1.0)[0].text == "vehicle: paused"
    assert not drawn(display, "predictions", 9.0)
    assert drawn(display, "names", 9.0)[0].text == "vehicle: no odometry"


@pytest.mark.parametrize("origin", [None, {"lat": 47, "lon": 8}])
def test_a_mission_on_the_earth_draws_no_vehicle_that_has_not_been_placed_there(origin):
    display = display_of(op.Mission(origin=origin, vehicles=[op.Vehicle(start=(0, 0), budget=9)]))
    unplaced = at(0, 0, 0)
    unplaced.pose.covariance[0] = -1.0
    display.tracks["uav1"].take_odometry(unplaced, 0.0)
    assert len(drawn(display, "vehicles")) == (origin is None)
    display.tracks["uav1"].take_odometry(at(20, 0, 0), 0.0)
    assert xyz(drawn(display, "vehicles")[0].pose.position) == (20, 0, 0)
