"""Where a goal's frame lies on the flight stack's: on the Earth, and above the ground."""

from dataclasses import dataclass

import numpy as np

from orienteering_planner.flight.control.earth import EarthTransform
from orienteering_planner.flight.control.frames import SAME_FRAME, Transform
from orienteering_planner.flight.planning.homeward import nearest_pad
from orienteering_planner.geometry.georeference import GlobalReference
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Origin, Vehicle
from orienteering_planner.model.trajectory import Array
from orienteering_planner.ros.errors import FrameMismatchError
from orienteering_planner.ros.stacks.base import Stack


@dataclass(frozen=True, eq=False)
class Site:
    """What a goal says of its place."""

    frame_id: str
    origin: Origin | None = None
    places: Array | None = None
    """Where the flight may lead."""
    vehicle: Vehicle | None = None

    def is_tied_to_earth(self, stack: Stack) -> bool:
        """A stack with no origin of its own has its odometry in a frame that its user chose."""
        return self.origin is not None and stack.has_own_origin


@dataclass(frozen=True, eq=False)
class Placement:
    """It is fixed for a whole flight."""

    site: Site
    transform: Transform | EarthTransform
    """From the stack's frame to the goal's."""
    basis: Transform | GlobalReference
    """What that was worked out from."""
    rise: float = 0.0
    landings: int = 0
    source: str = ""
    """The stack's frame."""

    @classmethod
    def of(
        cls, site: Site, stack: Stack, joint: Transform | None, before: "Placement | None"
    ) -> "Placement":
        """``joint`` joins the two frames by name, and is None for a site on the Earth.
        ``before`` is of the last flight. Raises FrameMismatchError."""
        rise = _rise(site, stack, joint, before)
        if joint is not None:
            moved = Transform(joint.shift + np.array([0.0, 0.0, rise]), joint.yaw)
            return cls(site, moved if rise else joint, joint, rise, stack.landings, stack.frame_id)
        if stack.earth is None:
            raise FrameMismatchError(
                f"the mission has an origin, and {stack.earth_topic} has not said where the "
                "vehicle is on the Earth; wait for a position fix, or plan in the odometry's frame "
                "without an origin"
            )
        assert site.origin is not None and site.places is not None
        try:
            transform = EarthTransform.of(stack.earth, site.origin, site.places, rise)
        except InputError as error:
            raise FrameMismatchError(f"{error}; is the vehicle at the mission's site?") from None
        return cls(site, transform, stack.earth, rise, stack.landings, stack.frame_id)

    @property
    def is_same_frame(self) -> bool:
        return self.transform is SAME_FRAME

    def still_holds(self, stack: Stack, joint: Transform | None) -> bool:
        if isinstance(self.basis, Transform):
            return joint is not None and joint.is_close_to(self.basis)
        if stack.earth is None:
            return stack.frame_id == self.source
        return stack.earth.is_close_to(self.basis)


def _rise(site: Site, stack: Stack, joint: Transform | None, before: Placement | None) -> float:
    """What to add to the stack's heights, so that its ground is the mission's. An estimate of
    height starts anywhere, and drifts by metres while the vehicle stands."""
    vehicle, is_landed = site.vehicle, stack.progress.landed
    if vehicle is None or not stack.has_own_origin:
        return 0.0
    is_same_site = before is not None and (before.site.frame_id, before.site.origin) == (
        site.frame_id,
        site.origin,
    )
    if before and is_same_site and not is_landed and before.landings == stack.landings:
        return before.rise  # it has not been down since
    if joint is None:
        return nearest_pad(vehicle, vehicle.start)[2] - stack.ground_height
    if vehicle.takeoff and is_landed:
        return float(vehicle.start[2] - stack.ground_height - joint.shift[2])
    return 0.0
