"""A ROS domain of one's own that stays on this machine, for the demo and the tests."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ament_index_python import get_package_share_directory
from rclpy.utilities import get_rmw_implementation_identifier

from orienteering_planner.model.errors import PlannerError
from orienteering_planner.ros.names import PACKAGE

# The ports of higher domains fall among those that Linux hands out at random.
_DOMAINS = range(101, 0, -1)
# DDS gives each domain 250 ports: discovery, then two for each process. We reserve the last one.
_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250
_PORTS_OF_A_DOMAIN_IN_USE = (0, *range(10, 30, 2))
_LEADING_ELSEWHERE = (
    "CYCLONEDDS_URI",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS2_EASY_MODE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


@contextmanager
def private_domain() -> Iterator[None]:
    """Set the variables for this process and its children. Call rclpy.init inside."""
    before = dict(os.environ)
    try:
        with _reserved_domain() as domain:
            for name in _LEADING_ELSEWHERE:
                os.environ.pop(name, None)
            os.environ.update(_loopback_variables(), ROS_DOMAIN_ID=str(domain))
            yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _loopback_variables() -> dict[str, str]:
    middleware = get_rmw_implementation_identifier()
    distro = os.environ.get("ROS_DISTRO")
    if "fastrtps" in middleware:
        # The LOCALHOST range would add a transport that listens on every interface.
        profile = Path(get_package_share_directory(PACKAGE), "config", "fastdds_loopback.xml")
        prefix = "FASTRTPS" if distro in ("humble", "iron", "jazzy") else "FASTDDS"
        return {
            f"{prefix}_DEFAULT_PROFILES_FILE": str(profile),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        }
    if "cyclonedds" not in middleware:
        raise PlannerError(
            f"{middleware} cannot be kept to this machine; set RMW_IMPLEMENTATION=rmw_fastrtps_cpp"
        )
    if distro == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@contextmanager
def _reserved_domain() -> Iterator[int]:
    """Holding a port keeps other runs out of the domain, and needs no cleaning up."""
    for domain in _DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        first = _FIRST_PORT + _PORTS_PER_DOMAIN * domain
        with ExitStack() as reservation:
            try:
                reservation.enter_context(_bound(first + _PORTS_PER_DOMAIN - 1))
                for offset in _PORTS_OF_A_DOMAIN_IN_USE:
                    with _bound(first + offset):
                        pass
            except OSError:
                continue
            yield domain
            return
    raise PlannerError("no ROS domain is free on 127.0.0.1; check that the loopback device is up")


@contextmanager
def _bound(port: int) -> Iterator[None]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", port))
        yield
