"""The operator's services of an executor: pause, resume, return home, and land."""

from collections.abc import Callable

from rclpy.node import Node
from std_srvs.srv import Trigger

from orienteering_planner.flight.safety.modes.base import NotInTheAirError, RefusedError
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.model.errors import PlannerError
from orienteering_planner.ros import names
from orienteering_planner.ros.nodes.executor_vehicle import ExecutorVehicle


class Orders:
    """``has_goal`` tells whether an action's goal is being flown. ``follow_map`` is called when a
    flight that was over sets off again."""

    def __init__(
        self,
        node: Node,
        vehicle: ExecutorVehicle,
        has_goal: Callable[[], bool],
        follow_map: Callable[[], None],
    ) -> None:
        self._vehicle, self._has_goal, self._follow_map = vehicle, has_goal, follow_map
        self._postponed: Callable[[Supervisor, float], None] | None = None
        for name, order in (
            (names.PAUSE_SERVICE, self._pause),
            (names.RESUME_SERVICE, self._resume),
            (names.RETURN_SERVICE, lambda: self._divert(Supervisor.return_home)),
            (names.LAND_SERVICE, lambda: self._divert(Supervisor.land)),
        ):
            node.create_service(Trigger, name, vehicle.locked(_as_trigger(order)))

    def after_goal(self) -> None:
        """Carry out an order that came while the goal was being cancelled. It may raise."""
        order, self._postponed = self._postponed, None
        if order is not None:
            self._divert(order)

    def _flying(self) -> Supervisor:
        if self._vehicle.flying is None:
            raise RefusedError(
                "no mission is being flown" + "; cancel the goal" * self._vehicle.preparing
            )
        return self._vehicle.flying

    def _pause(self) -> None:
        """A return or a landing without a goal has none to cancel, so a pause ends it."""
        self._postponed = None
        if self._has_goal():
            self._flying().pause()
        else:
            self._flying().cancel()

    def _resume(self) -> None:
        """Unlike the orders that a whole team gets, it may take the vehicle back from a pilot."""
        supervisor, vehicle, now = self._flying(), self._vehicle, self._vehicle.node.now_seconds()
        vehicle.check_frame()
        vehicle.stack.check_claim(now)
        supervisor.resume(now)
        vehicle.stack.claim(now)

    def _divert(self, order: Callable[[Supervisor, float], None]) -> None:
        vehicle, supervisor = self._vehicle, self._vehicle.supervisor
        if supervisor is None:
            raise RefusedError("no mission has been flown, so neither home nor the ground is known")
        if vehicle.preparing:
            raise RefusedError("a goal is being checked; cancel it, or ask again in a moment")
        if not (supervisor.is_touching_down or vehicle.stack.progress.landed):
            vehicle.check_still_ours()
        if supervisor.is_cancelled and self._has_goal():
            self._postponed = order
            return
        order(supervisor, vehicle.node.now_seconds())
        vehicle.node.get_logger().info(f"ordered to {order.__name__.replace('_', ' ')}")
        self._follow_map()


def _as_trigger(order: Callable[[], None]) -> Callable[..., Trigger.Response]:
    def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            order()
            response.success = True
        except PlannerError as error:
            response.success, response.message = isinstance(error, NotInTheAirError), str(error)
        return response

    return serve
