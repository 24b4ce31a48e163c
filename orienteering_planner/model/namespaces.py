"""The namespace that a vehicle's name stands for, in ROS and in Gazebo."""

import hashlib
import re

_MAX_LENGTH = 64
_VALID = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_ENDS_IN_DIGEST = re.compile(r".*_[0-9a-f]{12}")


def vehicle_namespace(name: str) -> str:
    """The name itself if ROS allows it; otherwise what ROS allows of it, and a digest of it.

    It depends on this name alone, so nodes agree on it without knowing the rest of the team.
    """
    if _VALID.fullmatch(name) and len(name) <= _MAX_LENGTH and not _ENDS_IN_DIGEST.fullmatch(name):
        return name
    words = re.findall(r"[A-Za-z0-9]+", name[:40])
    if not words or words[0][0].isdigit():
        words.insert(0, "vehicle")
    return "_".join([*words, hashlib.sha256(name.encode()).hexdigest()[:12]])
