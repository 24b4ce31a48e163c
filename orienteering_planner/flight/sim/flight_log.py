"""What one supervisor did during a simulated flight. All that the report asks of it is here."""

from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.loop import Aircraft
from orienteering_planner.flight.sim.stages import Stage
from orienteering_planner.flight.sim.vehicle_flight import FlightRecord


class FlightLog:
    """Call ``watch`` after each step of the supervisor."""

    def __init__(self, aircraft: Aircraft, supervisor: Supervisor) -> None:
        self._aircraft, self._supervisor = aircraft, supervisor
        self._stages = [Stage(supervisor.mode.motion.scaler.trajectory)]
        self._holds, self._holding = 0, False
        self._warnings: dict[Code, str] = {}

    @property
    def duration(self) -> float:
        """Of the trajectory on which the vehicle set off."""
        return self._stages[0].trajectory.duration

    @property
    def final_hold(self) -> str | None:
        """Why the vehicle is holding, if it is."""
        return self._supervisor.reason if self._holding else None

    def watch(self, now: float) -> None:
        supervisor = self._supervisor
        trajectory, flown = (
            supervisor.mode.motion.scaler.trajectory,
            supervisor.snapshot.outlook.seconds_flown,
        )
        if trajectory is not self._stages[-1].trajectory:
            self._stages.append(Stage(trajectory, now, flown))
        self._stages[-1].left_at = flown
        holding = supervisor.phase is Phase.HOLDING
        self._holds += holding and not self._holding
        self._holding = holding
        self._warnings.update((warning.code, warning.text) for warning in supervisor.warnings)

    def record(self) -> FlightRecord:
        aircraft, mode = self._aircraft, self._supervisor.mode
        return FlightRecord(
            trace=aircraft.trace,
            stages=tuple(self._stages),
            sensors=aircraft.plant.sensors,
            ended_at=aircraft.ended_at,
            replans=mode.replans,
            hold_count=self._holds,
            warnings=tuple(self._warnings.values()),
            spot=mode.spot if isinstance(mode, RouteMode) else None,
        )
