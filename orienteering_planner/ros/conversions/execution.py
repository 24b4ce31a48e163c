"""What an executor says: to its teammates, to its operator, and to the diagnostics."""

import hashlib
import math
import time
from array import array

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from orienteering_planner import msg
from orienteering_planner.flight.deconfliction.reservation import AT_END, Reservation
from orienteering_planner.flight.deconfliction.team import Intent
from orienteering_planner.flight.safety.causes import Code, Severity
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.model.plan import Plan
from orienteering_planner.ros.conversions.geometry import point, vector, xyz

# A teammate that missed a reservation has it again well before it would call the sender silent.
_RESERVATION_EVERY = 4


class Radio:
    """Converts intents, and sends their long parts only now and then."""

    def __init__(self, plan: Plan) -> None:
        paths = b"".join(route.path.tobytes() + route.times.tobytes() for route in plan.routes)
        self._team = hashlib.sha256(paths).hexdigest()[:16]
        self._names = {route.vehicle for route in plan.routes}
        self._first_revision = time.time_ns()  # unlike those of an earlier flight of this plan
        self._revision, self._sent = -1, 0
        self._known: dict[str, tuple[int, Reservation, frozenset[str]]] = {}

    def to_message(self, intent: Intent) -> msg.Intent:
        message = msg.Intent(
            team=self._team,
            vehicle=intent.vehicle,
            progress=float(intent.progress),
            committed=float(intent.committed),
            position=point(intent.position),
            velocity=vector(intent.velocity),
            collected=sorted(intent.collected),
            withdrawn=intent.withdrawn,
            revision=self._first_revision + intent.revision,
        )
        self._sent = self._sent + 1 if intent.revision == self._revision else 0
        self._revision = intent.revision
        if self._sent % _RESERVATION_EVERY == 0:
            reservation = intent.reservation.during(intent.progress - 1.0)
            message.claimed = sorted(intent.claimed)
            message.berths = array("B", reservation.pads.tobytes())
            for name in ("points", "enters", "leaves"):
                setattr(message, name, array("d", getattr(reservation, name).tobytes()))
        return message

    def from_message(self, message: msg.Intent) -> Intent | None:
        """None if it is another team's, is malformed, or its reservation has not come yet."""
        if message.team != self._team or message.vehicle not in self._names:
            return None
        if (reservation := _reservation_of(message)) is not None:
            self._known[message.vehicle] = message.revision, reservation, frozenset(message.claimed)
        known = self._known.get(message.vehicle)
        motion = np.array([xyz(message.position), xyz(message.velocity)])
        sound = np.isfinite(motion).all() and math.isfinite(message.progress + message.committed)
        if known is None or known[0] != message.revision or not sound:
            return None
        return Intent(
            message.vehicle,
            *known,
            collected=frozenset(message.collected),
            progress=message.progress,
            committed=max(message.committed, message.progress),
            position=motion[0],
            velocity=motion[1],
            withdrawn=message.withdrawn,
        )


def _reservation_of(message: msg.Intent) -> Reservation | None:
    points, enters, leaves = map(np.array, (message.points, message.enters, message.leaves))
    pads = np.array(message.berths, np.uint8)
    if not 0 < len(points) / 3 == len(enters) == len(leaves) == len(pads):
        return None
    sound = np.isfinite(points).all() and (enters <= leaves).all() and pads.max() <= AT_END
    if not sound or leaves[-1] != math.inf:
        return None
    return Reservation(points.reshape(-1, 3), enters, leaves, pads)


def describe_flight(supervisor: Supervisor, state: msg.ExecutorState) -> None:
    """Fill in a state. Of a flight that is over, only the phase and the warnings remain."""
    state.phase, state.warning = supervisor.phase.value, supervisor.warning
    state.warnings = [warning.code.number for warning in supervisor.warnings]
    if supervisor.is_over:
        return
    cause, outlook, states = supervisor.cause, supervisor.snapshot.outlook, msg.ExecutorState
    if cause is None:
        state.state = states.FLYING
    elif cause.latches:
        state.state = states.HOLDING
    else:
        state.state = states.STARTING if cause.code is Code.START_TIME else states.WAITING
    state.cause = msg.Cause.NONE if cause is None else cause.code.number
    state.reason, state.collected = supervisor.reason, list(supervisor.collected)
    state.seconds_flown = float(outlook.seconds_flown)
    state.seconds_to_go = float(outlook.seconds_to_go)
    state.replans = supervisor.mode.replans


def severity_of(supervisor: Supervisor | None, state: msg.ExecutorState) -> Severity:
    own = Severity.WARNING if state.state == msg.ExecutorState.NO_ODOMETRY else Severity.INFO
    return own if supervisor is None else max(own, supervisor.severity)


def diagnosis(
    name: str, severity: Severity, state: msg.ExecutorState, values: dict[str, object]
) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=bytes([severity]),
        name=name,
        message="; ".join(filter(None, (state.reason, state.warning))) or "flying",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
