"""The parts of a world that an autopilot's fence can hold."""

from dataclasses import dataclass

import numpy as np

from orienteering_planner.formats.exports.job import Job

# A cautious figure: what fits depends on the board and the firmware's release.
_MOST_POINTS = 64


@dataclass(frozen=True)
class Zone:
    inclusion: bool
    points: list[list[float]]
    """Latitude and longitude of each corner, or of a circle's centre."""
    radius: float | None = None


def zones(job: Job) -> list[Zone]:
    """The fence, and the obstacles that are solid at every height, as a zone is."""
    if job.world is None:
        return []
    fence = job.world.fence or ()
    found = [Zone(True, job.degrees(np.array(fence)).tolist())] if fence else []
    if len(fence) > _MOST_POINTS:
        job.warn(f"the fence has {len(fence)} corners; check that the autopilot takes them all")
    endless = [obstacle for obstacle in job.world.obstacles if obstacle.height is None]
    solid = [obstacle for obstacle in endless if not obstacle.holes]
    if len(fence) + sum(len(obstacle.polygon or [0]) for obstacle in solid) > _MOST_POINTS:
        solid = []
    if left_out := len(endless) - len(solid):
        job.warn(
            f"the autopilot's fence leaves out {left_out} of the obstacles without a height, for "
            f"having holes or over {_MOST_POINTS} corners in all; the waypoints still avoid them"
        )
    for obstacle in solid:
        circle = obstacle.circle
        points = np.array([circle.center] if circle else obstacle.polygon)
        found.append(Zone(False, job.degrees(points).tolist(), circle.radius if circle else None))
    return found
