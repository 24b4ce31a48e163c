"""PX4 or ArduCopter from the ground to the ground, whichever link carries the messages."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from orienteering_planner.flight.control.tracker import RATE_HZ
from orienteering_planner.model.autopilots import AUTOPILOTS, exceeded_limits
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Setpoint, Trajectory
from orienteering_planner.ros.errors import StackError, StackNotReadyError, StackRefusedError
from orienteering_planner.ros.stacks import firmwares
from orienteering_planner.ros.stacks.autopilots import for_guided
from orienteering_planner.ros.stacks.base import Settings, StackStatus
from orienteering_planner.ros.stacks.departure import Claim, LiftOff, Repeater
from orienteering_planner.ros.stacks.descent import Descent, vertical_setpoint
from orienteering_planner.ros.stacks.firmwares import ARDUCOPTER, PX4, AutopilotState, Command
from orienteering_planner.ros.stacks.streaming import Control, StreamingStack

_STANDING_M_S = 0.7
_LEAST_LIFT_M_S, _MOST_LIFT_M_S = 0.5, 1.0
# ArduCopter's own take-off would end this high, if we failed to take over from it.
_TAKE_OFF_M = 1.5
# Without a land detector, an armed vehicle is on the ground until it has risen this far.
_SURELY_UP_M = 0.8
_SLIDE_M = 1.0
_GAUGE_PERIOD_S = 0.45
_REMARK_S = 15.0
_LONGEST_COAST_S = 1.0


class AutopilotStack(StreamingStack):
    """An adapter gives the autopilot's state, and sends setpoints and commands."""

    has_own_origin = True
    _reads_parameters = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._state: AutopilotState | None = None
        self._claim: Claim | None = None
        self._lift_off: LiftOff | None = None
        self._descent: Descent | None = None
        self._repeater, self._now = Repeater(), 0.0
        self._found_following = True
        self._stands = False
        self._gauge_times: dict[str, float] = {}
        self._remark = -math.inf, ""
        self._checked_values: Mapping[str, float] = {}

    @abstractmethod
    def _reported(self, now: float) -> AutopilotState:
        """Raises StackNotReadyError, with the remedy, while the autopilot is not heard."""

    @abstractmethod
    def _command(self, command: Command) -> None: ...

    def _parameters(self) -> dict[str, float]:
        """Those that the link has read. It may raise StackNotReadyError while it reads."""
        return {}

    def _height_above_home(self) -> float:
        """Arming sets the home, unless the crew has fixed it elsewhere."""
        return 0.0

    def take_charge(self, charge: float, pack: str, now: float) -> None:
        """From 0 to 1. Autopilots say that they do not know with a negative number."""
        if 0 <= charge <= 1 and abs(now - self._gauge_times.get(pack, -math.inf)) > _GAUGE_PERIOD_S:
            self._gauge_times[pack] = now
            self.charges.append((charge, pack))

    def take_remark(self, text: str, now: float) -> None:
        """The autopilot's own reason for a refusal, to go with our error."""
        self._remark = now, text

    def check_ready(self, now: float) -> None:
        state = self._current(now)
        if objection := state.refusal if self._claim is None else self._claim.objection(state):
            raise StackNotReadyError(objection)

    def link_problem(self, now: float) -> str:
        control, reason = self._control(now)
        return reason if control is Control.UNKNOWN and self._state is None else ""

    def check_claim(self, now: float) -> None:
        state = self._current(now)
        if state.refusal and not (self.settings.may_arm and state.firmware):
            hint = ", or start the executor with arm:=true" * (not self.settings.may_arm)
            raise StackNotReadyError(state.refusal + hint)

    def claim(self, now: float) -> None:
        self._claim = Claim(self.settings.may_arm, self._current(now))
        self._failure = self._descent = None

    def check_vehicle(self, vehicle: Vehicle) -> list[str]:
        if not (firmware := self._current(self._now).firmware):
            return []
        values = self._checked_values = self._parameters()
        if exceeded := exceeded_limits(vehicle, firmware, values):
            raise StackRefusedError("\n".join(exceeded))
        warnings = []
        unread = [name for name in AUTOPILOTS[firmware].binding_parameters if name not in values]
        if unread and self._reads_parameters:
            warnings.append(f"the plan is not checked against {', '.join(unread)}: no value came")
        if (coast := values.get("GUID_TIMEOUT", 0.0)) > _LONGEST_COAST_S:
            warnings.append(
                f"if the link breaks, ArduCopter flies straight on for {coast:g} s, or "
                f"{coast * vehicle.speed:.0f} m; set GUID_TIMEOUT to 0.5"
            )
        kept = max(vehicle.reserve / 2, self.settings.safety.least_reserve)
        if (critical := values.get("BAT_CRIT_THR", 0.0)) >= kept:
            warnings.append(
                f"the vehicle may get home with {kept:.0%} of its battery, and PX4's BAT_CRIT_THR "
                f"is {critical:.0%}, so its failsafe may act first; raise the reserve"
            )
        return warnings

    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None:
        self.check_ready(now)
        state, before = self._current(now), self._lift_off
        is_rising = before is not None and before.began is not None
        is_sinking = self._descent is not None and not self._descent.final
        if not (state.landed or is_rising or is_sinking):
            self._lift_off = self._descent = None
            if state.refusal:  # the mode is about to change
                self._lift_off, self._failure = LiftOff(trajectory, max(start_time, now)), None
            else:
                super().follow(trajectory, start_time, now)
            return
        lift_off = LiftOff(trajectory, max(start_time, now))
        if self._claim is not None and not lift_off.rises and lift_off.reach > _SLIDE_M:
            raise StackRefusedError(
                "the vehicle is on the ground, and its route does not climb; give it a takeoff"
            )
        if before is not None and lift_off.is_due(now):
            lift_off.began, lift_off.is_by_command = before.began, before.is_by_command
        else:
            self._call_off_lift()
        self._lift_off, self._failure = lift_off, None

    def hold(self, now: float) -> None:
        self._call_off_lift()
        super().hold(now)

    def stand(self, now: float) -> None:
        """The autopilot knows that better."""

    def land(self, now: float, speed: float) -> None:
        assert self.odometry is not None
        over, yaw = self.odometry.position, self.odometry.yaw
        self._claim = self._lift_off = None
        self.hold(now)
        self._failure = None
        self._descent = Descent(over, yaw, speed, final=True, may_switch=self.settings.may_arm)

    def step(self, now: float) -> None:
        self._now = now
        try:
            state = self._state = self._current(now)
        except StackNotReadyError as error:
            self._state, self._found_following = None, True
            self._give_up(error)
            super().step(now)
            return
        self._found_following &= state.follows and not state.landed
        try:
            is_sent = self._descend(state, now) or self._depart(state, now)
        except StackError as error:
            self._give_up(error)
            is_sent = False
        if not (is_sent or state.landed):
            super().step(now)
            return
        self._has_trajectory = False  # the supervisor sees that it has landed
        self._let_go("")
        odometry = self._take_stock(now)
        # PX4 enters Offboard only while setpoints arrive. These press it onto the ground.
        if not is_sent and odometry is not None and self._wants_stream(state):
            still = vertical_setpoint(odometry, odometry.position, -_STANDING_M_S, odometry.yaw)
            self._stream(still, now)

    def close(self) -> None:
        """ArduCopter would fly straight on for seconds. PX4's failsafe follows in any case."""
        if (stop := self._last_word) is not None:
            self._send(stop, self._now)

    @property
    def _last_word(self) -> Setpoint | None:
        """What the vehicle should be told if we could not go on. None unless we steer it."""
        if not self._steering or (odometry := self.odometry) is None:
            return None
        return vertical_setpoint(odometry, odometry.position, 0.0, odometry.yaw)

    @property
    def progress(self) -> StackStatus:
        status, state, lift_off = super().progress, self._state, self._lift_off
        if state is None:
            return replace(status, landed=False)
        status = replace(status, landed=state.landed, armed=state.armed)
        if lift_off is None:
            return status
        if not state.refusal:
            busy = "lifting off" if lift_off.began else ""
        elif state.landed and not lift_off.is_due(self._now):
            busy = ""
        else:
            busy = "arming" if state.follows else "changing the autopilot's mode"
        time = lift_off.trajectory_time(self._now)
        return replace(status, trajectory_time=time, pending=True, busy=busy)

    @property
    def _needs_drag(self) -> bool:
        """Only PX4 does. ArduPilot integrates our acceleration into a target of its own."""
        return self._state is not None and self._state.firmware == PX4

    def _stream(self, setpoint: Setpoint, now: float) -> None:
        if self._needs_drag:
            # PX4 holds a position until the next comes, so it gets that of halfway between them.
            ahead_s = (1 / self.settings.setpoint_rate - 1 / RATE_HZ) / 2
            setpoint = replace(setpoint, position=setpoint.position + ahead_s * setpoint.velocity)
        elif self._state is not None and self._state.firmware == ARDUCOPTER:
            setpoint = for_guided(setpoint, self._checked_values)
        super()._stream(setpoint, now)

    def _current(self, now: float) -> AutopilotState:
        """As reported, but it always says whether the vehicle is on the ground."""
        state = self._reported(now)
        if not state.armed or state.landed is not None:
            stood, self._stands = self._stands, not state.armed or bool(state.landed)
            self.landings += self._stands and not stood
            if self._stands and self.odometry is not None:
                self.ground_height = float(self.odometry.position[2])
        elif self.odometry is not None and self._stands:
            self._stands = self.odometry.position[2] < self.ground_height + _SURELY_UP_M
        return replace(state, landed=bool(self._stands))

    def _control(self, now: float) -> tuple[Control, str]:
        try:
            state = self._current(now)
        except StackNotReadyError as error:
            return Control.UNKNOWN, str(error)
        if not state.refusal:
            # A vehicle that we find in our mode, after a restart or a lost link, is not ours yet.
            is_ours = state.firmware == PX4 and not self._found_following
            return Control.OURS if is_ours else Control.OFFERED, ""
        return Control.THEIRS if self._wants_stream(state) else Control.UNKNOWN, state.refusal

    def _wants_stream(self, state: AutopilotState) -> bool:
        """PX4 ends its failsafe, and goes back to Offboard, as soon as setpoints arrive again."""
        is_asked = self._claim is not None and self.settings.may_arm
        is_free = state.follows or not (state.in_failsafe and state.armed) or is_asked
        return state.firmware != ARDUCOPTER and is_free

    def _depart(self, state: AutopilotState, now: float) -> bool:
        """Whether it has taken care of this tick's setpoint."""
        claim, lift_off = self._claim, self._lift_off
        if claim is None:
            return False
        is_rising = lift_off is not None and lift_off.began is not None
        is_grounded = state.landed or is_rising or self._descent is not None
        is_due = not is_grounded or (lift_off is not None and lift_off.is_due(now))
        if is_grounded and is_due and lift_off and (odometry := self._fresh_odometry(now)):
            lift_off.check_start(odometry, self.settings.safety)
        self._ask(claim.command(state, now, is_due), now)
        if state.refusal or not is_due:
            return False
        if not is_grounded:
            self._claim = self._lift_off = None
            if lift_off is not None:
                super().follow(lift_off.trajectory, lift_off.start_time, now)
            return False
        assert lift_off is not None
        return self._lift(lift_off, state, now)

    def _lift(self, lift_off: LiftOff, state: AutopilotState, now: float) -> bool:
        if (odometry := self._fresh_odometry(now)) is None:
            return False
        self._descent = None
        if lift_off.has_risen(now, odometry, bool(state.landed)):
            self._claim = self._lift_off = None
            self._tracker.follow(lift_off.trajectory, now, lift_off.seconds_behind(odometry))
            self._steering = self._has_trajectory = True
            return False
        assert lift_off.began is not None
        start = lift_off.began[1]
        if state.firmware == ARDUCOPTER and state.landed:
            height = self._height_above_home() + min(_TAKE_OFF_M, max(lift_off.rise, 0.5))
            self._ask(firmwares.take_off(round(height, 1)), now)
            lift_off.is_by_command = True
        elif not lift_off.is_by_command:
            climb = min(max(self._vertical_speeds[0], _LEAST_LIFT_M_S), _MOST_LIFT_M_S)
            self._stream(vertical_setpoint(odometry, start.position, climb, start.yaw), now)
        return True

    def _descend(self, state: AutopilotState, now: float) -> bool:
        """Whether it has taken care of this tick's setpoint."""
        descent, odometry = self._descent, self._fresh_odometry(now)
        if descent is None or (self._lift_off is not None and self._lift_off.is_due(now)):
            return False
        self._ask(descent.command(state), now)
        if not state.armed:
            self._descent = None
            return False
        if odometry is not None and (failure := descent.failure(now, odometry, state)):
            self._failure = failure
            if not state.follows:
                self._descent = None
        if (odometry := odometry or self.odometry) is not None and state.follows:
            self._stream(descent.setpoint(odometry, bool(state.landed)), now)
        return state.follows

    def _call_off_lift(self) -> None:
        lift_off, self._lift_off = self._lift_off, None
        if lift_off is not None and lift_off.began is not None:
            start = lift_off.began[1]
            self._descent = Descent(start.position, start.yaw, _STANDING_M_S, False, False)

    def _give_up(self, error: StackError) -> None:
        """Of a departure or a landing. The stream reports the loss of a trajectory itself."""
        if self._claim is not None or self._lift_off is not None:
            said_at, remark = self._remark
            text = f"{error}: {remark}" if abs(self._now - said_at) < _REMARK_S else str(error)
            self._failure, self._claim = type(error)(text), None
            self._call_off_lift()

    def _ask(self, command: Command | None, now: float) -> None:
        if command is not None and self._repeater.is_due(command, now):
            self._command(command)

    def _lose_frame(self, reason: str) -> None:
        if self._lift_off is not None:
            self._give_up(StackNotReadyError(f"the trajectory was dropped: {reason}"))
        super()._lose_frame(reason)
