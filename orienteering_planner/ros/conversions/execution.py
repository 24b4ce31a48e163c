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
from orienteering_planner.flight.safety.supervisor import STAYS_WARNING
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


def diagnosis(name: str, state: msg.ExecutorState, values: dict[str, object]) -> DiagnosticStatus:
    kinds, warning = msg.ExecutorState, state.warning
    level = DiagnosticStatus.OK
    held = state.state == kinds.HOLDING and (
        warning or state.reason not in ("paused", "cancelling")
    )
    if held or STAYS_WARNING in warning:
        level = DiagnosticStatus.ERROR
    elif warning or state.state in (kinds.NO_ODOMETRY, kinds.WAITING, kinds.HOLDING):
        level = DiagnosticStatus.WARN
    return DiagnosticStatus(
        level=level,
        name=name,
        message="; ".join(filter(None, (state.reason, warning))) or "flying",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
