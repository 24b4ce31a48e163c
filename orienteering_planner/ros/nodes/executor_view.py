"""What an executor shows of its vehicle, while someone looks: the estimate and the prediction."""

from nav_msgs.msg import Odometry, Path

from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.flight import (
    BODY_FRAME,
    UNPLACED,
    odometry_to_message,
    prediction_to_message,
)
from orienteering_planner.ros.node_base import STREAM_OUT, BaseNode
from orienteering_planner.ros.nodes.executor_vehicle import ExecutorVehicle

_ESTIMATE_S, _PREDICTION_S = 0.1, 0.25


class ExecutorView:
    def __init__(self, node: BaseNode, vehicle: ExecutorVehicle) -> None:
        self._node, self._vehicle, self._shown = node, vehicle, vehicle.stack.odometry
        self._estimates = node.create_publisher(Odometry, names.ESTIMATE_TOPIC, STREAM_OUT)
        self._predictions = node.create_publisher(Path, names.PREDICTION_TOPIC, STREAM_OUT)
        node.create_timer(_ESTIMATE_S, vehicle.locked(self._show_estimate))
        node.create_timer(_PREDICTION_S, vehicle.locked(self._show_prediction))

    def _show_estimate(self) -> None:
        """Each is shown once, so that a vehicle whose odometry has stopped is seen to be silent."""
        stack, placement = self._vehicle.stack, self._vehicle.placement
        odometry, frame_id = stack.odometry, stack.frame_id
        if odometry is None or odometry is self._shown:
            return
        if not self._estimates.get_subscription_count():
            return
        self._shown = odometry
        if placement is not None:
            odometry, frame_id = placement.transform.odometry(odometry), placement.site.frame_id
        message = odometry_to_message(odometry, frame_id, BODY_FRAME)
        if placement is None and stack.has_own_origin:
            message.pose.covariance[0] = UNPLACED
        self._estimates.publish(message)

    def _show_prediction(self) -> None:
        stack, placement = self._vehicle.stack, self._vehicle.placement
        if not (self._predictions.get_subscription_count() and (ahead := stack.prediction)):
            return
        frame_id = stack.frame_id
        # Such a stack's frame may have the name of the plan's, and yet lie elsewhere.
        if placement is not None and stack.has_own_origin:
            ahead, frame_id = placement.transform.trajectory(ahead), placement.site.frame_id
        self._predictions.publish(prediction_to_message(ahead, self._node.now_seconds(), frame_id))
