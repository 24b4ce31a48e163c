"""The slow half of ./run: set up what the command needs, then become that command."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

import environment
import ros_build
from environment import PYTHON, ROOT, VENV, SetupError, say

_CHECKS = {
    "ruff check": ["-m", "ruff", "check", "--output-format=concise"],
    "ruff format": ["-m", "ruff", "format", "--check", "--output-format=concise"],
    "mypy": ["-m", "mypy"],
    "lint-imports": [str(VENV / "bin" / "lint-imports"), "--no-logo"],
}


def main(arguments: list[str]) -> int:
    command = arguments[0] if arguments else ""
    wants_ros = command in ("demo", "test")
    variables = dict(os.environ)
    with environment.exclusive_access():
        environment.ensure_venv(ros_build.sourced_distro())
        environment.ensure_packages(with_test_tools=command == "test")
        no_ros = ros_build.why_no_ros() if wants_ros else None
        if wants_ros and not no_ros:
            variables = ros_build.ensure_ros()

    if command == "test":
        return _test(arguments[1:], variables, no_ros)
    if command != "demo":
        _become([VENV / "bin" / "orienteer", *arguments], variables)
    if no_ros:
        say(f"flying without ROS 2, in one process: {no_ros}")
    flags = ["--without-ros"] if no_ros else []
    _become([ROOT / "scripts" / "demo.py", *flags, *arguments[1:]], variables)


def _become(arguments: list[str | Path], variables: Mapping[str, str]) -> NoReturn:
    os.execve(PYTHON, (PYTHON, *arguments), variables)


def _test(arguments: list[str], variables: dict[str, str], no_ros: str | None) -> int:
    if no_ros:
        say(f"skipping the tests that need ROS 2: {no_ros}")
    # With "required", a ROS that does not import fails its tests instead of skipping them.
    variables["ORIENTEER_ROS"] = "off" if no_ros else "required"
    # ROS brings pytest plug-ins that break with any pytest but its own.
    variables["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    failed = []
    for name, check in _CHECKS.items():
        say(name)
        if subprocess.call([PYTHON, *check], cwd=ROOT, env=variables):
            failed.append(name)
    # Paths among the arguments are the caller's; without any, pytest runs testpaths from the root.
    names_a_path = any(os.path.lexists(argument.split("::")[0]) for argument in arguments)
    pytest = [str(PYTHON), "-m", "pytest", *arguments]
    if subprocess.call(pytest, cwd=None if names_a_path else ROOT, env=variables):
        failed.append("pytest")
    if failed:
        say(f"failed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except (SetupError, OSError) as error:
        say(str(error))
        sys.exit(2)
    except KeyboardInterrupt:
        print(file=sys.stderr)
        say("interrupted")
        sys.exit(130)
