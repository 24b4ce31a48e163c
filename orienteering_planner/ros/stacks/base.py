"""The one interface to a flight stack, whether it takes setpoints or whole trajectories."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, field

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.tracker import RATE_HZ, Status
from orienteering_planner.flight.safety.parameters import DEFAULTS, SafetyParameters
from orienteering_planner.flight.safety.state_estimator import StateEstimator
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.geometry.georeference import GlobalReference
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Trajectory
from orienteering_planner.ros.errors import StackError


@dataclass(frozen=True)
class Settings:
    limits: Limits = field(default_factory=Limits)
    safety: SafetyParameters = DEFAULTS
    setpoint_rate: float = RATE_HZ
    may_arm: bool = False
    """A goal may arm the vehicle and change its mode."""
    on_ground: bool = False
    """The vehicle stands at first, for a stack that cannot tell."""


@dataclass(frozen=True)
class StackStatus:
    status: Status = Status.NO_ODOMETRY
    trajectory_time: float = 0.0
    """0 without a trajectory, so note it before a hold if the rest is to be flown later."""
    error: float = 0.0
    """Metres from the odometry to where the vehicle should be."""
    pending: bool = False
    """The stack has yet to accept the latest trajectory."""
    failure: StackError | None = None
    """Why the trajectory was dropped, or the hold did not work. The next ``follow`` clears it."""
    landed: bool | None = None
    """By the autopilot's land detector. None for a stack that cannot tell."""
    armed: bool | None = None
    busy: str = ""
    """What the autopilot has to do before the trajectory can begin, if anything."""


class Stack(ABC):
    """Call ``step`` at RATE_HZ, and ``follow`` or ``hold`` at any time, all from one thread.

    No method blocks. Times are seconds on the node's clock, and all else is east-north-up in
    ``frame_id``. The caller checks the odometry's age, the frame and the distance to the start.
    A dropped trajectory never starts again by itself.
    """

    battery_topic = ""
    """The stack's own sensor_msgs/BatteryState, to which the executor subscribes."""
    has_battery = True
    frame_prefix = ""
    """What the stack puts before the names of its frames, and a goal may leave out."""
    has_own_origin = False
    """Its frame begins wherever the vehicle was powered on, whatever that frame is called."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.odometry: Odometry | None = None
        """The latest estimate, however old."""
        self._estimator = StateEstimator(settings.safety)
        self._vertical_speeds = settings.limits.climb, settings.limits.descent
        self.frame_id = ""
        self.odometry_topic = ""
        self.earth: GlobalReference | None = None
        """Where ``frame_id`` lies on the Earth, if that is known."""
        self.earth_topic = ""
        self.ground_height = 0.0
        """The z at which the vehicle last stood. Until it is seen to, that of its power-on."""
        self.landings = 0
        """How often it has come to stand there."""
        self.charges: deque[tuple[float, str]] = deque(maxlen=100)
        """Readings from 0 to 1, each with its pack's name, that the executor has yet to take."""

    @abstractmethod
    def check_ready(self, now: float) -> None:
        """Raise StackNotReadyError unless the stack would follow us now."""

    def link_problem(self, now: float) -> str:
        """Why the stack is not heard, where the adapter can tell."""
        return ""

    def check_claim(self, now: float) -> None:
        """Raise StackNotReadyError unless ``claim`` could make the stack follow us."""
        self.check_ready(now)

    def claim(self, now: float) -> None:  # noqa: B027 (most stacks have nothing to do)
        """The operator has asked us to fly the vehicle."""

    def check_vehicle(self, vehicle: Vehicle) -> list[str]:
        """Raise a StackError if its limits exceed the stack's. Gives any warnings."""
        return []

    @abstractmethod
    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None:
        """Fly ``trajectory`` from its beginning, holding until ``start_time``.

        A start time that has come means as soon as possible; in flight, the new trajectory then
        takes over without a stop. What is known to fail raises a PlannerError and changes nothing.
        What fails later stops the vehicle, and shows in ``progress.failure``.
        """

    @abstractmethod
    def hold(self, now: float) -> None:
        """Drop the trajectory, brake, and stay there."""

    def stand(self, now: float) -> None:  # noqa: B027 (for those that cannot tell by themselves)
        """The vehicle is on the ground, and is to stay there until a trajectory begins."""

    def land(self, now: float, speed: float) -> None:  # noqa: B027 (not every stack lands)
        """Drop the trajectory, and go straight down until the ground is met."""

    def close(self) -> None:  # noqa: B027 (the node closes its own topics)
        """The node is ending."""

    def limit_vertical_speeds(self, climb: float, descent: float) -> None:
        """For the setpoints that our tracker adds to a trajectory, as when it rejoins one."""
        self._vertical_speeds = climb, descent

    @abstractmethod
    def step(self, now: float) -> None:
        """Send whatever is due."""

    @property
    @abstractmethod
    def progress(self) -> StackStatus: ...

    @property
    def limits(self) -> Limits:
        """Those within which to time a trajectory. A stack may have lower ones than ours."""
        return self.settings.limits

    @property
    def prediction(self) -> Trajectory | None:
        """Where our MPC expects the setpoint to go. None while it does not steer."""
        return None

    def is_own_frame(self, frame_id: str) -> bool:
        return not frame_id or self.frame_id in (frame_id, self.frame_prefix + frame_id)

    def take_odometry(self, odometry: Odometry, frame_id: str) -> None:
        """For the adapter's own subscription."""
        if not odometry.is_finite:
            return
        if self.odometry is not None and frame_id != self.frame_id:
            self._start_afresh(f"odometry moved from frame {self.frame_id!r} to {frame_id!r}")
        self.odometry, self.frame_id = self._estimator.add(odometry), frame_id

    def _start_afresh(self, reason: str) -> None:
        """The next odometry has nothing to do with the last, and is no outlier."""
        self._estimator = StateEstimator(self.settings.safety)
        self._lose_frame(reason)

    @abstractmethod
    def _lose_frame(self, reason: str) -> None:
        """The coordinates of the trajectory and of the hold no longer mean what they did."""

    def _fresh_odometry(self, now: float) -> Odometry | None:
        if (
            self.odometry is None
            or abs(now - self.odometry.time) > self.settings.safety.odometry_timeout
        ):
            return None
        return self.odometry
