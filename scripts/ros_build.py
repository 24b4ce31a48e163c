"""Finds or installs a ROS 2 for ./run, and builds this package against it inside .venv."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from environment import (
    PYTHON,
    ROOT,
    VENV,
    SetupError,
    call,
    doing,
    is_done,
    output_of,
    pip_install,
)

_WORKSPACE = VENV / "workspace"
_INSTALL = _WORKSPACE / "install"
WHEELS = ROOT / "scripts" / "ros-wheels.txt"
COLCON = ["colcon-bash", "colcon-cmake", "colcon-recursive-crawl", "colcon-ros"]
_INTERFACE_FILES = ["CMakeLists.txt", "package.xml", "msg/*", "srv/*", "action/*"]
_COPIED_FILES = [
    "scripts/node.in",
    "orienteering_planner/**/*.py",
    *(f"{folder}/**/*" for folder in ("config", "examples", "gazebo", "launch", "rviz")),
]
_WITHOUT_ROS = "To go on without ROS, set ORIENTEER_ROS=off."
_WHEELS_FIT = """
import platform, sys
libc, version = platform.libc_ver()
print(
    (sys.platform, platform.machine(), libc) == ("linux", "x86_64", "glibc")
    and [int(part) for part in version.split(".")] >= [2, 28]
    and sys.version_info < (3, 14)
)
"""
_PYTHON_HEADERS = "import sysconfig; print(sysconfig.get_path('include'))"


def sourced_distro() -> str | None:
    return os.environ.get("ROS_DISTRO") or None if os.environ.get("ROS_VERSION") == "2" else None


def why_no_ros() -> str | None:
    """The reason that ROS cannot be had, or None if it can."""
    if os.environ.get("ORIENTEER_ROS") == "off":
        return "ORIENTEER_ROS is off"
    if sourced_distro() or output_of(PYTHON, _WHEELS_FIT) == "True":
        return None
    return "none is sourced, and its wheels need x86-64 Linux and Python 3.10 to 3.13"


def ensure_ros() -> dict[str, str]:
    """Bring the build up to date, and return the variables with which to use it."""
    wheels = "" if sourced_distro() else WHEELS.read_text()
    requirements = wheels + " ".join(COLCON)
    # The generated code is compiled against numpy, so another numpy needs another build.
    numpy = [folder.name for folder in VENV.glob("lib/python*/site-packages/numpy-*")]
    toolchain = f"{requirements}\n{numpy}"
    interfaces = f"{toolchain}\n{_digest(_INTERFACE_FILES)}"
    copies = _digest(_COPIED_FILES)
    if not (is_done("interfaces", interfaces) and is_done("copies", copies)):
        _check_build_tools()

    if not is_done("ros", requirements):
        with doing("ros", requirements):
            if wheels:
                pip_install("installing ROS 2 Kilted wheels", "--requirement", WHEELS, *COLCON)
                repair_wheels(VENV)
            else:
                pip_install("installing colcon", *COLCON)

    variables = dict(os.environ, VIRTUAL_ENV=str(VENV))
    _prepend(variables, "PATH", VENV / "bin")
    if wheels:
        source_wheels(VENV, variables)

    if not is_done("interfaces", interfaces):
        if not is_done("toolchain", toolchain):
            shutil.rmtree(_WORKSPACE, ignore_errors=True)
        with (
            doing("toolchain", toolchain),
            doing("interfaces", interfaces),
            doing("copies", copies),
        ):
            _build("building the ROS interfaces", variables)
    elif not is_done("copies", copies):
        with doing("copies", copies):
            _build("updating the ROS package", variables)

    generated = next(_INSTALL.glob("**/*-packages/orienteering_planner/msg")).parents[1]
    # The checkout comes first, so that nodes and orienteer share one cache of compiled kernels.
    _prepend(variables, "PYTHONPATH", ROOT, generated)
    _prepend(variables, "AMENT_PREFIX_PATH", _INSTALL)
    _prepend(variables, "LD_LIBRARY_PATH", _INSTALL / "lib")
    return variables


def _check_build_tools() -> None:
    compilers = {
        "a C compiler": os.environ.get("CC", "").strip() or "cc",
        "a C++ compiler": os.environ.get("CXX", "").strip() or "c++",
    }
    tools = {**compilers, "cmake": "cmake", "make": "make"}
    missing = [name for name, command in tools.items() if not shutil.which(command.split()[0])]
    if not Path(output_of(PYTHON, _PYTHON_HEADERS) or "", "Python.h").is_file():
        missing.append("Python's headers")
    if missing:
        raise SetupError(
            f"building the ROS interfaces needs {', '.join(missing)}. On Debian or Ubuntu: "
            f"sudo apt install build-essential cmake python3-dev\n{_WITHOUT_ROS}"
        )


def source_wheels(venv: Path, variables: dict[str, str]) -> None:
    """Set what a ROS's setup.bash would, for the wheels in this venv."""
    _prepend(variables, "AMENT_PREFIX_PATH", venv)
    _prepend(variables, "CMAKE_PREFIX_PATH", venv)
    bundled = sorted(venv.glob("lib/python*/site-packages/ros_*.libs"))
    _prepend(variables, "LD_LIBRARY_PATH", venv / "lib", *bundled)


def repair_wheels(venv: Path) -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    python = output_of(venv / "bin" / "python", _PYTHON_HEADERS)
    numpy = output_of(venv / "bin" / "python", "import numpy; print(numpy.get_include())")
    for file in venv.glob("share/*/cmake/*.cmake"):
        text = file.read_text()
        repaired = re.sub(
            r'/opt/python/cp[^;"]*', lambda path: str(numpy if "numpy" in path[0] else python), text
        )
        if repaired != text:
            draft = file.with_suffix(".new")
            draft.write_text(repaired)
            draft.replace(file)


def _build(activity: str, variables: dict[str, str]) -> None:
    command: list[str | Path] = [PYTHON, "-m", "colcon", "--log-base", _WORKSPACE / "log", "build"]
    command += ["--base-paths", ROOT, "--merge-install"]
    command += ["--build-base", _WORKSPACE / "build", "--install-base", _INSTALL]
    command += ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={PYTHON}"]
    if not sourced_distro():
        command.append(f"-DCMAKE_PROJECT_INCLUDE={ROOT / 'scripts' / 'unity_build.cmake'}")
    call(activity, command, _WITHOUT_ROS, variables)


def _digest(patterns: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for file in sorted(file for pattern in patterns for file in ROOT.glob(pattern)):
        if file.is_file() and file.suffix != ".pyc":
            digest.update(bytes(file) + file.read_bytes())
    return digest.hexdigest()


def _prepend(variables: dict[str, str], name: str, *folders: Path) -> None:
    paths = [*map(str, folders), *variables.get(name, "").split(os.pathsep)]
    variables[name] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
