"""What all our nodes share: parameters, qualities of service, and a clean start and end."""

import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.action.server import ServerGoalHandle
from rclpy.exceptions import InvalidParameterTypeException, InvalidParameterValueException
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.msg import Status
from orienteering_planner.ros.status import status_of

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Streams are published reliably and read best-effort, so each end matches a peer of either kind.
STREAM_OUT = QoSProfile(depth=10)
STREAM_IN = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# ros2 launch waits 5 s after Ctrl-C, and then terminates the node and says that it had to.
_GRACE_S = 1.5


class BaseNode(Node):
    def parameter(
        self, name: str, default: Any, description: str, limits: tuple[Any, Any] | None = None
    ) -> Any:
        """Declare a parameter that is read once, at the start, and return its value."""
        descriptor = ParameterDescriptor(description=description, read_only=True)
        wanted = f"like {default!r}"
        if limits:
            bounds = {"from_value": limits[0], "to_value": limits[1]}
            wanted += f", from {limits[0]!r} to {limits[1]!r}"
            if isinstance(default, int):
                descriptor.integer_range = [IntegerRange(**bounds)]
            else:
                descriptor.floating_point_range = [FloatingPointRange(**bounds)]
        refusal = InputError(f"parameter {name}: should be written {wanted}")
        try:
            value = self.declare_parameter(name, default, descriptor).value
        except (InvalidParameterTypeException, InvalidParameterValueException):
            raise refusal from None
        if value is None or (limits and not limits[0] <= value <= limits[1]):  # ROS lets NaN pass
            raise refusal
        return value

    def close(self) -> None:
        """End its threads and goals. Unlike ``destroy_node``, which rclpy also calls on a node
        that a bad parameter or Ctrl-C has left half built."""

    def now_seconds(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def refusal(self, error: Exception) -> Status:
        """Log why a request failed, and give the status with which to answer it."""
        status = status_of(error)
        if status.code == Status.INTERNAL_ERROR:
            self.get_logger().error("".join(traceback.format_exception(error)))
        else:
            self.get_logger().warning(f"refused: {status.message}")
        return status


def end_goal(goal: ServerGoalHandle, result: Any) -> Any:
    """Give an action's goal the state that goes with its result's status."""
    if goal.is_cancel_requested:
        goal.canceled()
    elif result.status.code == Status.OK:
        goal.succeed()
    else:
        goal.abort()
    return result


def _end_soon_after_a_signal() -> None:
    """Nothing can interrupt a compilation or a kernel, and Python's handlers wait for both."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)

    def end() -> None:
        while os.read(reader, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(_GRACE_S)
        os._exit(0)  # files are written atomically, so none is left half done

    threading.Thread(target=end, daemon=True).start()


def run_node(make_node: Callable[[], BaseNode]) -> int:
    """Spin a node on one thread until SIGINT or SIGTERM. Returns the exit code."""
    stopping = threading.Event()
    node = None

    def stop(*_: object) -> None:
        stopping.set()
        # One Ctrl-C can arrive twice: from the terminal, and from ros2 launch.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if node is None:  # it may be in a long compilation
            raise KeyboardInterrupt

    def end_if_interrupted(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:  # it hit a callback of the compiler's
            os._exit(0)
        sys.__unraisablehook__(unraisable)

    sys.unraisablehook = end_if_interrupted
    _end_soon_after_a_signal()
    try:
        # rclpy's own handlers would shut the context down in the middle of a callback.
        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stopping.is_set():
            try:
                executor.spin_once(timeout_sec=0.1)
            except rclpy_implementation.RCLError as error:  # such as a reply to a departed client
                node.get_logger().warning(str(error), throttle_duration_sec=1.0)
    except KeyboardInterrupt:
        pass
    except (PlannerError, rclpy_implementation.RCLError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        if node is not None:
            node.close()
            node.destroy_node()
        rclpy.try_shutdown()
        gc.freeze()  # Python's last collections would walk the whole compiler, while launch waits
    return 0
