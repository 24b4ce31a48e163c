"""How MRS's control manager and MPC tracker behave, for tests with and without its messages."""

from types import SimpleNamespace

import numpy as np

SLOW = {
    "horizontal_speed": 1.0,
    "horizontal_acceleration": 1.0,
    "horizontal_jerk": 20.0,
    "vertical_ascending_speed": 1.0,
    "vertical_ascending_acceleration": 1.0,
    "vertical_descending_speed": 1.0,
    "vertical_descending_acceleration": 1.0,
    "heading_speed": 0.5,
}
FAST = {name: 8 * value for name, value in SLOW.items()}


class MrsModel:
    frame = "uav1/gps_garmin_origin"

    def __init__(self):
        self.position, self.velocity = np.array([0.0, 0.0, 5.0]), np.zeros(3)
        self.constraints = FAST
        self.flying_normally = self.takes_trajectories = True
        self.stuck = False
        self.max_x = 100.0
        self.points, self.dt = np.zeros((0, 3)), 0.2
        self.goal = self.started = None
        self.index, self.now = 0, 0.0
        self.calls = []

    @property
    def tracking(self):
        return self.started is not None

    @property
    def have_goal(self):
        return self.tracking or self.goal is not None

    def load(self, points, dt, frame, fly_now, stamp):
        self.calls.append("load")
        reply = SimpleNamespace(success=False, message="", modified=False, tracker_successes=[])
        outside = np.flatnonzero(points[:, 0] > self.max_x)
        if frame and (frame if frame.startswith("uav1/") else f"uav1/{frame}") != self.frame:
            reply.message = "no transform"
        elif 0 in outside:
            reply.message = "outside of the safety area"
        elif not self.takes_trajectories:
            reply.success, reply.tracker_successes = True, [False, True]
        else:
            reply.success, reply.tracker_successes = True, [True, False]
            reply.modified = len(outside) > 0
            skipped = int(max(self.now - stamp, 0) / dt) if fly_now and stamp else 0
            self.points = points[skipped : min(outside, default=None), :3]
            self.dt, self.index, self.started = dt, 0, self.now if fly_now else None
        return reply

    def trigger(self, service):
        self.calls.append(service.split("_")[0])
        if service != "hover" and not len(self.points):
            return SimpleNamespace(success=False, message="the trajectory is not set")
        self.goal = self.points[0] if service == "goto_trajectory_start" else None
        self.started = self.now if service == "start_trajectory_tracking" else None
        return SimpleNamespace(success=True, message="")

    def advance(self, now):
        step, self.now, wanted = now - self.now, now, self.position
        if self.tracking:
            times = np.arange(len(self.points)) * self.dt
            wanted = np.array([np.interp(now - self.started, times, x) for x in self.points.T])
            self.index = int((now - self.started) / self.dt)
            if now - self.started > times[-1]:
                self.started = None
        elif self.goal is not None:
            distance = np.linalg.norm(self.goal - wanted)
            wanted = wanted + (self.goal - wanted) * min(step / max(distance, 1e-9), 1)
            if distance <= step:
                self.goal = None
        if not self.stuck and step > 0:
            self.velocity, self.position = (wanted - self.position) / step, wanted
