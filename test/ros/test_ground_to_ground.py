"""The output mavlink under a supervisor, against the autopilots' model, faster than real time."""

import logging
import math
import socket
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from autopilot_model import WGS84, AutopilotModel, MavlinkAutopilot

import orienteering_planner as op
from orienteering_planner.flight.control.frames import SAME_FRAME, TransformedFollower
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.modes.base import RefusedError
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.loop import SimulationLoop
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Origin
from orienteering_planner.ros.errors import (
    FrameMismatchError,
    StackNotReadyError,
    StackRefusedError,
    StackTimeoutError,
)
from orienteering_planner.ros.nodes.executor_placement import Placement, Site
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.mavlink import MavlinkStack

both = pytest.mark.parametrize("firmware", ["px4", "arducopter"])
TICK_S = 0.025
ORIGIN = Origin(lat=61.0, lon=179.9995)
START = (400.0, -300.0, 2.0)


def stack_for(address, arm=False, **given):
    values = {"connect": address, **given}
    node = SimpleNamespace(
        parameter=lambda name, default, *_: values.get(name, default),
        get_logger=lambda: logging.getLogger(__name__),
    )
    return MavlinkStack(node, Settings(setpoint_rate=20.0, may_arm=arm))


class Rig:
    """A vehicle that is powered on at the mission's start, far from the mission's origin."""

    def __init__(self, firmware, arm=True, **how):
        bearing, metres = math.degrees(math.atan2(*START[:2])), math.hypot(*START[:2])
        lon, lat, _ = WGS84.fwd(ORIGIN.lon, ORIGIN.lat, bearing, metres)
        self.model = AutopilotModel(firmware, lat, lon, **how)
        self.link = MavlinkAutopilot(self.model)
        self.stack = stack_for(self.link.address, arm)
        self.loop, self.supervisor, self.placement = SimulationLoop(1 / TICK_S), None, None
        self.path, self.phases = [], set()
        self.run(4)

    @property
    def now(self):
        return 1000 + self.loop.now

    @property
    def truth(self):
        """In the mission's metres."""
        lat, lon = self.model.degrees
        bearing, _, metres = WGS84.inv(ORIGIN.lon, ORIGIN.lat, lon, lat)
        angle, height = math.radians(bearing), self.model.position[2] + START[2]
        return np.array([metres * math.sin(angle), metres * math.cos(angle), height])

    def run(self, seconds, until=lambda: False):
        end = self.now + seconds
        while self.now < end and not until():
            self.loop.step([])
            self.link.step(self.now)
            if self.stack is not None:
                self.stack.step(self.now)
            if self.supervisor is not None:
                self.supervisor.step(self.now)
                self.path.append(self.truth)
                self.phases.add(self.supervisor.phase)
        return until()

    def mission(self, reach=8.0, **fields):
        usual = {"start": START, "endurance": 200, "takeoff": 3, "landing": 3, "speed": 4}
        vehicle = op.Vehicle(**usual | {"autopilot": self.model.firmware} | fields)
        target = op.Target(position=np.add(START, (reach, 0, 3)))
        return op.Mission(vehicles=[vehicle], targets=[target], origin=ORIGIN)

    def start(self, mission=None, delay=0.0):
        """As the executor does."""
        mission, stack = mission or self.mission(), self.stack
        self.plan = op.plan(mission, stop=op.Stop(iterations=1), threads=1)
        vehicle = mission.vehicles[0]
        site = Site("map", mission.origin, self.plan.routes[0].path, vehicle)
        joint = None if mission.origin else SAME_FRAME
        self.placement = Placement.of(site, stack, joint, self.placement)
        stack.check_claim(self.now)
        stack.check_vehicle(vehicle)
        preflight = check_preflight(mission, time_team(mission, self.plan), 0, None)
        follower = TransformedFollower(stack, self.placement.transform)
        mode = RouteMode(preflight, follower, self.now + delay, self.loop.submit)
        stack.claim(self.now)
        self.supervisor = Supervisor(mode, expects_gauge=True)
        return self

    def crew_arms(self):
        self.model.pilot_selects(self.model.own_mode)
        self.model.command(400, [1])
        self.model.commands.clear()
        self.run(1.2)
        return self

    def hears_another_vehicle(self):
        self.link.mav.srcSystem = 2
        self.link.mav.heartbeat_send(13, 12, 1, 0, 3)
        self.link.mav.srcSystem = 1
        self.run(0.1)
        return self

    def fly_until(self, phase, seconds=60):
        assert self.run(seconds, lambda: self.supervisor.phase is phase), self.supervisor.reason
        return self

    def resume(self):
        self.stack.check_claim(self.now)
        self.supervisor.resume(self.now)
        self.stack.claim(self.now)

    def assert_ends_well(self):
        self.fly_until(Phase.FINISHED)
        assert self.model.landed and not self.model.armed
        assert math.dist(self.truth[:2], START[:2]) < 0.3


@pytest.fixture
def rig():
    made = []
    yield lambda *arguments, **how: made.append(Rig(*arguments, **how)) or made[-1]
    for one in made:
        one.link.close()
        one.stack.close()


@both
@pytest.mark.parametrize(("arm", "ground"), [(True, -1.5), (False, 1.5), (False, -1.5)])
def test_a_flight_is_at_the_right_place_and_ends_landed_and_disarmed(rig, firmware, arm, ground):
    flight = rig(firmware, arm, height_error=-1.7 * ground)
    if not arm:
        with pytest.raises(StackNotReadyError, match=r"switch to .*arm:=true"):
            flight.start()
        flight.crew_arms()
    flight.start().fly_until(Phase.FLYING)
    flight.model.ground = ground  # as when the estimate of height drifts in flight
    flight.assert_ends_well()
    assert np.linalg.norm(flight.path - np.add(START, (8, 0, 3)), axis=1).min() < 0.25
    assert Phase.HOLDING not in flight.phases and flight.supervisor.collected
    arms_or_switches = [c for c in flight.model.commands if c[0] == 176 or c[:2] == (400, 1)]
    assert bool(arms_or_switches) == arm
    # It does not disarm the crew's next flight.
    assert not flight.crew_arms().run(3, lambda: not flight.model.armed)


@both
def test_the_firmwares_own_scale_is_allowed_for(rig, firmware):
    flight = rig(firmware)
    far = np.add(START, (-2000, 1500, 3))
    site = Site("map", ORIGIN, np.array([START, far]), flight.mission().vehicles[0])
    transform = Placement.of(site, flight.stack, None, None).transform
    flight.model.position, flight.model.landed = np.array([-2000.0, 1500.0, 3.0]), False
    flight.model.armed = True
    flight.run(1)
    assert math.dist(flight.stack.odometry.position, flight.model.position) > 3
    assert math.dist(transform.odometry(flight.stack.odometry).position, flight.truth) < 0.05


@both
def test_a_mission_in_degrees_is_refused_without_a_place_on_the_earth(rig, firmware):
    flight = rig(firmware)
    flight.stack.earth, flight.model.has_fix = None, False
    with pytest.raises(FrameMismatchError, match="has an origin"):
        flight.start()


@both
@pytest.mark.parametrize("has_goal", [False, True])
def test_a_drifting_estimate_does_not_lift_a_vehicle_that_stands_armed(rig, firmware, has_goal):
    flight = rig(firmware, arm=False).crew_arms()
    if has_goal:
        flight.start(delay=30)
    for _ in range(70):
        flight.model.height_error -= 0.02
        flight.run(0.1)
    assert flight.model.armed and flight.model.highest == 0


@both
def test_a_vehicle_is_armed_only_when_its_start_time_has_come(rig, firmware):
    flight = rig(firmware).start(delay=15)
    assert not flight.run(14.9, lambda: flight.model.commands)
    flight.assert_ends_well()


@both
def test_the_autopilots_reason_for_not_arming_is_passed_on(rig, firmware):
    flight = rig(firmware)
    flight.model.refuses_to_arm = True
    flight.start().run(3)
    assert flight.supervisor.cause.code is Code.AUTOPILOT_BUSY
    failure = flight.fly_until(Phase.HOLDING).supervisor.failure
    assert isinstance(failure, StackTimeoutError) and "Compass not calibrated" in str(failure)
    flight.model.refuses_to_arm = False
    assert not flight.run(3, lambda: flight.model.armed)


@both
@pytest.mark.parametrize("moment", ["armed", "rising"])
def test_a_cancel_during_the_lift_off_leaves_the_vehicle_on_the_ground(rig, firmware, moment):
    flight = rig(firmware).start()
    model = flight.model
    assert flight.run(9, lambda: model.armed if moment == "armed" else not model.landed)
    flight.supervisor.cancel()
    flight.run(13)
    assert model.landed and not model.armed and model.highest < 0.6


@both
def test_a_plan_beyond_the_real_limits_is_refused_by_name(rig, firmware):
    flight = rig(firmware)
    name = {"px4": "MPC_Z_VEL_MAX_DN", "arducopter": "WPNAV_SPEED_DN"}[firmware]
    flight.model.parameters[name] /= 2
    flight.run(11)
    with pytest.raises(StackRefusedError, match=name):
        flight.start()
    assert not flight.model.commands


@both
def test_a_route_along_the_ground_is_refused(rig, firmware):
    flight = rig(firmware)
    level = flight.mission(takeoff=0, landing=0, start=(*START[:2], 0))
    level = level.replace(targets=[op.Target(position=(410, -300, 0))])
    flight.start(level).fly_until(Phase.HOLDING)
    assert "give it a takeoff" in flight.supervisor.reason and not flight.model.commands


@both
def test_a_pilot_keeps_the_vehicle_until_resume_is_called(rig, firmware):
    flight = rig(firmware).start()
    flight.fly_until(Phase.FLYING).run(1)
    flight.model.pilot_selects(flight.model.pilot_mode)
    flight.fly_until(Phase.HOLDING, 2)
    assert not flight.run(12, lambda: flight.model.mode != flight.model.pilot_mode)
    flight.resume()
    flight.assert_ends_well()


@both
def test_a_pilot_can_break_off_the_touchdown_and_we_cannot(rig, firmware):
    flight = rig(firmware).start()
    assert flight.run(60, lambda: flight.model.mode == flight.model.land_mode)
    with pytest.raises(RefusedError, match="touching down"):
        flight.supervisor.pause()
    flight.run(1.1)
    flight.model.pilot_selects(flight.model.pilot_mode)
    flight.model.position[2] = 6.0
    flight.fly_until(Phase.HOLDING, 3)
    assert not flight.run(3, lambda: flight.model.mode != flight.model.pilot_mode)


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_takeover_that_is_reported_late_is_not_undone_by_the_land_command(rig, moment):
    flight = rig("px4").start()
    model, supervisor = flight.model, flight.supervisor
    if moment == "before":
        assert flight.run(60, lambda: supervisor.is_touching_down)
        model.commands.clear()
    else:
        assert flight.run(60, lambda: model.mode == model.land_mode)
    model.pilot_selects(model.pilot_mode)
    assert not flight.run(4, lambda: model.mode != model.pilot_mode)


@both
@pytest.mark.parametrize("moment", ["waiting", "armed"])
def test_a_height_that_is_reset_before_the_lift_off_does_not_shift_the_flight(
    rig, firmware, moment
):
    flight = rig(firmware).start(delay=2)
    flight.run(1 if moment == "waiting" else 9, lambda: flight.stack.progress.busy == "lifting off")
    flight.model.height_error -= 2.4
    assert "2.4 m from its route's start" in flight.fly_until(Phase.HOLDING, 3).supervisor.reason
    flight.run(3)
    assert flight.model.highest == 0 and flight.model.armed == (moment == "armed")


def test_a_vehicle_that_has_just_risen_is_landed_even_if_its_estimate_has_sunk(rig):
    flight = rig("px4").start(delay=4)
    for _ in range(30):
        flight.model.height_error -= 0.02
        flight.run(0.1)
    flight.supervisor, supervisor = None, flight.supervisor
    assert flight.run(9, lambda: not flight.stack.progress.pending)
    supervisor.land(flight.now)
    supervisor.step(flight.now)  # it decides in the very tick in which the trajectory takes over
    flight.supervisor = supervisor
    flight.assert_ends_well()


@both
def test_a_vehicle_that_its_pilot_has_landed_is_not_sent_up_again(rig, firmware):
    flight = rig(firmware).start().fly_until(Phase.FLYING)
    flight.model.pilot_selects(flight.model.land_mode)
    assert flight.run(20, lambda: not flight.model.armed)
    flight.run(1.5)
    for order in flight.supervisor.resume, flight.supervisor.return_home:
        with pytest.raises(RefusedError, match=r"has landed|not in the air"):
            order(flight.now)


@both
@pytest.mark.parametrize("outage", ["restart", "cut"])
def test_after_an_outage_nothing_is_sent_until_it_is_asked_for(rig, firmware, outage):
    flight = rig(firmware).start()
    flight.fly_until(Phase.FLYING)
    flight.supervisor.pause()
    flight.run(4)
    flight.link.is_cut, flight.link.intervals = True, {0: 1.0}
    flight.run(4)
    if outage == "restart":
        flight.stack.close()
        flight.stack, flight.supervisor = stack_for(flight.link.address, arm=True), None
    flight.link.is_cut, before = False, flight.model.setpoints
    flight.run(8)
    assert flight.model.setpoints == before and flight.model.in_failsafe == (firmware == "px4")
    assert flight.now - flight.stack.odometry.time < 0.2
    if outage == "cut":
        flight.resume()
        flight.assert_ends_well()


@both
def test_a_landing_ends_well_through_a_cut_link(rig, firmware):
    flight = rig(firmware).start()
    assert flight.run(60, lambda: flight.model.mode == flight.model.land_mode)
    flight.link.is_cut = True
    assert not flight.run(7, lambda: flight.supervisor.is_over)
    flight.link.is_cut = False
    flight.assert_ends_well()


@both
def test_the_battery_is_read_and_the_traffic_suits_a_slow_radio(rig, firmware):
    flight = rig(firmware).start()
    flight.run(8)
    assert flight.stack.charges[-1][0] == 0.9
    assert Code.NO_GAUGE in {warning.code for warning in flight.supervisor.warnings}
    seconds, line = flight.loop.now, 57_600 / 10
    assert flight.link.bytes_in / seconds < line / 3 and flight.link.bytes_out / seconds < line / 3


def test_arducopter_is_left_with_little_acceleration_to_keep_up_if_the_link_breaks(rig):
    flight, levels = rig("arducopter").start(), []
    flight.run(20, lambda: levels.append(math.hypot(*flight.model.acceleration[:2])))
    assert np.hypot(*flight.plan.routes[0].trajectory[:, 7:9].T).max() > 2 > 2 * max(levels)


def test_a_second_vehicle_on_the_link_has_to_be_told_apart(rig):
    flight = rig("px4").hears_another_vehicle()
    with pytest.raises(StackNotReadyError, match=r"systems 1, 2 .*system_id"):
        flight.start()


def test_a_second_vehicle_that_is_heard_in_flight_does_not_break_off_the_landing(rig):
    flight = rig("px4", arm=False).crew_arms().start().fly_until(Phase.FLYING)
    flight.hears_another_vehicle().assert_ends_well()


def test_a_limit_that_could_not_be_read_is_a_warning(rig):
    flight = rig("px4")
    vehicle = flight.mission(reserve=0.3).vehicles[0]
    assert flight.stack.check_vehicle(vehicle) == []
    del flight.model.parameters["MPC_XY_VEL_MAX"]
    flight.stack.close()
    flight.stack = stack_for(flight.link.address)
    flight.run(7)
    (warning,) = flight.stack.check_vehicle(vehicle)
    assert "not checked against MPC_XY_VEL_MAX" in warning


@pytest.mark.parametrize("address", ["", "14540", "udp:127.0.0.1:0", "flight.tlog", "/dev/x,fast"])
def test_a_bad_address_names_the_parameter(address):
    with pytest.raises(InputError, match="parameter connect"):
        stack_for(address)


KILLED = """
import os, signal, sys, time
from orienteering_planner.mavlink.link import Link
link = Link(sys.argv[1])
link.poll(0)
for text in sys.argv[3:]:
    link.leave_word(link.mav.statustext_encode(0, text.encode()) if text else None)
os.kill(os.getpid(), getattr(signal, sys.argv[2]))
"""


@pytest.mark.parametrize("end", ["SIGKILL", "SIGSTOP"])
def test_the_last_word_is_sent_for_a_process_that_is_killed_or_hangs(end):
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot:
        autopilot.bind(("127.0.0.1", 0))
        autopilot.settimeout(120)
        address = f"udpout:127.0.0.1:{autopilot.getsockname()[1]}"
        with subprocess.Popen([sys.executable, "-c", KILLED, address, end, "", "stop"]) as process:
            try:
                assert any(b"stop" in autopilot.recv(1024) for _ in range(2))
            finally:
                process.kill()
