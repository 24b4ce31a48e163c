import os
from importlib import import_module

import pytest


def why_no_ros():
    """./run test says "required" once it has set ROS up: a broken one must then fail the tests."""
    if os.environ.get("ORIENTEER_ROS") == "required":
        return None
    if os.environ.get("ORIENTEER_ROS") == "off":
        return "ROS 2 is off or cannot be had"
    try:
        import_module("rclpy.node")
        import_module("orienteering_planner.msg")
    except ImportError as error:
        return f"{error}; ./run test sets ROS 2 up"
    return None


class SkippedModule(pytest.Module):
    def collect(self):
        pytest.skip(why_no_ros())


def pytest_pycollect_makemodule(module_path, parent):
    return SkippedModule.from_parent(parent, path=module_path) if why_no_ros() else None


@pytest.fixture(scope="module")
def ros_arguments():
    return []


@pytest.fixture(scope="module")
def ros(ros_arguments):
    """A context on a loopback domain that no other run shares."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from orienteering_planner.ros.bringup.loopback import private_domain

    with private_domain():
        rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        yield
        rclpy.shutdown()


@pytest.fixture(scope="module")
def probe(ros):
    from ros_probe import Probe

    node = Probe()
    yield node
    node.destroy_node()
