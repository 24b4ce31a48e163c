"""The executor against a stand-in for MRS, over DDS."""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from executor_probe import hop
from mrs_model import FAST, SLOW
from mrs_stand_in import POWER_ON, Mrs, transform
from nav_msgs.msg import Odometry
from pyproj import Proj
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from test_stack_nodes import FLYING, HOLDING, IDLE, flying
from tf2_msgs.msg import TFMessage

from orienteering_planner.model.mission import Origin
from orienteering_planner.msg import Status
from orienteering_planner.ros.conversions.flight import UNPLACED
from orienteering_planner.ros.conversions.geometry import stamp_of, xyz
from orienteering_planner.ros.node_base import STREAM_IN
from orienteering_planner.ros.nodes.executor_frames import ExecutorFrames
from orienteering_planner.ros.stacks.base import Settings


def test_the_sequence_of_calls_and_its_failures(ros):
    with flying("mrs", "uav1", Mrs, "gps_garmin_origin") as flight:
        mrs, probe = flight.stack, flight.probe
        flight.until_answer(Status.STACK_NOT_READY, "/uav1/control_manager/trajectory_reference")
        mrs.constraints, mrs.max_x = SLOW, -1.0
        flight.await_state(IDLE)
        mrs.offer_services()
        flight.until_answer(Status.STACK_REFUSED, "horizontal_speed")
        mrs.constraints = FAST
        flight.until_answer(Status.STACK_REFUSED, "outside of the safety area")
        mrs.max_x = 1.0
        assert "altered" in flight.fly().result.status.message
        mrs.max_x, mrs.takes_trajectories = 100.0, False
        assert "active tracker" in flight.fly().result.status.message
        mrs.takes_trajectories = True

        mrs.fall_silent()
        waiting = flight.fly()
        assert probe.descriptors("/uav1/executor") and not waiting.future.done()
        assert waiting.result.status.code == Status.STACK_TIMEOUT
        mrs.gate.set_result(None)
        flight.await_state(IDLE)
        assert set(mrs.calls) == {"load"}

        mrs.gate = None
        for lead in (2, 8, 32):  # a busy machine may not be ready in time
            mrs.calls, start = [], mrs.now + lead
            goal = flight.fly((90, 0, 0), start=start)
            probe.until(lambda goal=goal: mrs.position[0] > 1 or goal.future.done())
            if not goal.future.done():
                break
        assert mrs.started > start - 0.2 and mrs.loaded.use_heading
        assert flight.trigger("pause").success
        probe.until(lambda: not mrs.tracking)
        assert mrs.calls[-4:] == ["load", "goto", "start", "load"] and mrs.position[0] < 80
        flight.await_state(HOLDING)
        assert flight.trigger("resume").success
        probe.until(lambda: mrs.tracking)
        flight.await_state(FLYING)
        mrs.constraints = SLOW
        flight.await_state(HOLDING, words="horizontal_speed")
        probe.until(lambda: mrs.calls[-1] == "hover")
        goal.cancel()


@contextmanager
def hovering():
    with flying("mrs", "uav1", Mrs) as flight:
        flight.stack.offer_services()
        flight.estimates = flight.probe.listen(Odometry, "/uav1/executor/estimate", STREAM_IN)
        yield flight, flight.stack, flight.probe


def await_estimate(flight, frame, position):
    def is_there():
        last = flight.estimates[-1]
        return (
            last.header.frame_id == frame
            and math.dist(xyz(last.pose.pose.position), position) < 0.05
        )

    flight.probe.until(lambda: flight.estimates and is_there())


def until_flown(flight, mission, plan, frame):
    """The node may not yet have heard all that the stand-in publishes."""
    flight.probe.until(lambda: flight.send(mission, plan, frame).result.status.code == Status.OK)


def test_frames_on_tf_are_followed_only_while_a_plan_needs_them(ros):
    with hovering() as (flight, mrs, probe):
        await_estimate(flight, mrs.frame, (0, 0, 5))
        assert not mrs.tf.get_subscription_count()

        # local_origin is at (3, 4), and its x points north.
        until_flown(flight, *hop((-4, 3, 5), (1, 0, 0)), "local_origin")
        assert mrs.position == pytest.approx((0, 1, 5), abs=0.05)
        await_estimate(flight, "local_origin", (-3, 3, 5))

        # A goal that is refused leaves the last flight its frame, and so its way home.
        refused = flight.send(*hop((50, 0, 5), (1, 0, 0)), mrs.frame).result.status
        assert "max_start_distance" in refused.message
        assert (reply := flight.trigger("return_home")).success, reply.message
        flight.await_state(IDLE)

        goal = flight.send(*hop(mrs.position + mrs.world, (90, 0, 0), speed=2), "uav1/world_origin")
        probe.until(lambda: mrs.position[0] > 0.5)
        mrs.world += (0.0, 0.2, 0.0)
        probe.until(lambda: mrs.position[0] > 2.5)
        mrs.sends_tf = False
        probe.until(lambda: mrs.position[0] > 3.5)
        assert mrs.position[1] == pytest.approx(1, abs=0.05)
        mrs.world += (0.0, 3.0, 0.0)
        mrs.sends_tf = True
        flight.await_state(HOLDING, words="frame has moved")
        assert not flight.trigger("resume").success
        goal.cancel()

        probe.until(lambda: not mrs.tracking)
        flight.until_answer(Status.OK, frame=mrs.frame, offset=(0.3, 0, 0))
        probe.until(lambda: not mrs.tf.get_subscription_count())
        flight.until_answer(Status.FRAME_MISMATCH, "/tf joins", frame="uav2/world_origin")


def test_tf_is_followed_under_another_name(ros):
    node = Node("executor", cli_args=["--ros-args", "-r", "/tf:=/uav7/tf"])
    node.now_seconds = time.time
    stack = SimpleNamespace(frame_id="odom", frame_prefix="", odometry_topic="odometry")
    stack.is_own_frame, stack.settings = (lambda _: False), Settings()
    stack.odometry = SimpleNamespace(position=np.zeros(3))
    frames, tf = (
        ExecutorFrames(node, stack, lambda f: f),
        node.create_publisher(TFMessage, "/tf", 9),
    )
    with ThreadPoolExecutor() as pool:
        ready = pool.submit(frames.expect, "site")
        while wait([ready], 0.02).not_done:
            tf.publish(
                transform(stamp_of(time.time()), "site", "odom", Rotation.identity(), (7, 0, 0))
            )
    try:
        assert frames.joint("site", is_expected=True).shift == pytest.approx((7, 0, 0))
    finally:
        frames.close()
        node.destroy_node()


def test_a_mission_with_an_origin_is_flown_at_its_place_on_the_earth_with_mrs_s_battery(ros):
    with hovering() as (flight, mrs, probe):
        diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
        origin = Origin(lat=POWER_ON[0] + 0.001, lon=POWER_ON[1] + 0.01)
        site = Proj(proj="aeqd", lat_0=origin.lat, lon_0=origin.lon, ellps="WGS84")

        def where():
            return np.array([*site(*mrs.place[::-1]), mrs.position[2]])

        start = where()
        mission, plan = hop(start, (1, 1, 0))
        mission = mission.replace(origin=origin)
        status = flight.send(mission, plan).result.status
        assert status.code == Status.FRAME_MISMATCH and "/uav1/hw_api/gnss" in status.message
        probe.until(lambda: flight.estimates)
        assert flight.estimates[-1].pose.covariance[0] == UNPLACED

        mrs.has_fix = True
        until_flown(flight, mission, plan, "map")
        assert where() - start == pytest.approx((1, 1, 0), abs=0.05)
        await_estimate(flight, "map", where())
        battery = KeyValue(key="battery", value="0.8")
        probe.until(lambda: any(battery in d.status[0].values for d in diagnostics))

        mission, plan = hop(where(), (90, 0, 0))
        goal = flight.send(mission.replace(origin=origin), plan)
        probe.until(lambda: where()[0] > start[0] + 2)
        mrs.frame = "uav1/slam_origin"
        flight.await_state(HOLDING)
        assert "frame has moved" in flight.trigger("resume").message
        goal.cancel()
