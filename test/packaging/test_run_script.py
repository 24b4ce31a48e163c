"""./run with a real venv and pip, around a tiny project that installs without a network."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

PYPROJECT = """\
[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]
"""
BACKEND = """\
import os, pathlib, time, zipfile

def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    with open("installs.txt", "a") as log:
        log.write("install\\n")
    while os.path.exists("stall"):
        time.sleep(0.05)
    if os.path.exists("fail"):
        raise SystemExit("no route to the index")
    name, info = "tiny-1-py3-none-any.whl", "tiny-1.dist-info/"
    with zipfile.ZipFile(pathlib.Path(wheel_directory, name), "w") as wheel:
        wheel.writestr(info + "METADATA", "Metadata-Version: 2.1\\nName: tiny\\nVersion: 1\\n")
        wheel.writestr(info + "WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n")
        wheel.writestr(info + "entry_points.txt", "[console_scripts]\\norienteer = tiny:main\\n")
        wheel.writestr(info + "RECORD", "")
    return name
"""
TINY = "import os, sys\n\ndef main():\n    print(os.getcwd(), sys.argv[1:])\n    return 7\n"


class Checkout:
    def __init__(self, repository, folder):
        self.root, self.elsewhere = folder / "my checkout", folder
        shutil.copytree(repository / "scripts", self.root / "scripts")
        shutil.copy(repository / "run", self.root)
        (self.root / "scripts" / "demo.py").write_text(TINY + "main()\n")
        for name, text in {"pyproject.toml": PYPROJECT, "backend.py": BACKEND}.items():
            (self.root / name).write_text(text)
        (self.root / "tiny.py").write_text(TINY)
        (self.root / "installs.txt").touch()

    @property
    def installs(self):
        return len((self.root / "installs.txt").read_text().split())

    def start(self, *arguments, **variables):
        plain = {"PATH": os.environ["PATH"], "PYTHON": os.path.realpath(sys.executable)}
        return subprocess.Popen(
            ["my checkout/run", *arguments],
            cwd=self.elsewhere,
            env={**plain, "PIP_NO_INDEX": "1", "PIP_NO_CACHE_DIR": "1", **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, **variables):
        process = self.start(*arguments, **variables)
        output, errors = process.communicate(timeout=300)
        return process.returncode, output, errors

    def change_requirements(self):
        with (self.root / "pyproject.toml").open("a") as file:
            file.write("# changed\n")


@pytest.fixture(scope="module")
def first_runs(repository, tmp_path_factory):
    checkout = Checkout(repository, tmp_path_factory.mktemp("run"))
    processes = [checkout.start("plan"), checkout.start("plan")]
    errors = [process.communicate(timeout=300)[1] for process in processes]
    return checkout, [process.returncode for process in processes], errors, checkout.installs


@pytest.fixture
def checkout(first_runs):
    return first_runs[0]


def test_two_first_runs_share_one_set_up(first_runs):
    _, codes, errors, installs = first_runs
    assert (codes, installs) == ([7, 7], 1), errors
    assert sum("creating .venv" in text for text in errors) == 1


def test_a_later_run_passes_straight_through(checkout):
    """With nothing on the path but the shell, it can need neither a compiler nor a set-up."""
    tools = checkout.elsewhere / "tools"
    tools.mkdir()
    (tools / "bash").symlink_to(shutil.which("bash"))
    result = checkout.run("plan", "a b", "", PATH=str(tools), PYTHON="absent")
    assert result == (7, f"{checkout.elsewhere} ['plan', 'a b', '']\n", "")


def test_changed_requirements_are_installed_and_a_failure_is_retried(checkout):
    checkout.change_requirements()
    (checkout.root / "fail").touch()
    code, output, errors = checkout.run("plan")
    (checkout.root / "fail").unlink()
    assert (code, output) == (2, "")
    assert "setup.log" in errors.splitlines()[-1]
    code, _, errors = checkout.run("plan")
    assert code == 7
    assert "installing" in errors
    assert "creating" not in errors


def test_a_killed_set_up_starts_afresh(checkout):
    checkout.change_requirements()
    (checkout.root / "stall").touch()
    before, process = checkout.installs, checkout.start("plan")
    while checkout.installs == before and process.poll() is None:
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    (checkout.root / "stall").unlink()
    code, _, errors = checkout.run("plan")
    assert code == 7
    assert "creating .venv" in errors


def test_without_ros_the_demo_says_so(checkout):
    _, output, errors = checkout.run("demo", ORIENTEER_ROS="off")
    assert "--without-ros" in output
    assert "flying without ROS" in errors


def test_a_missing_compiler_gets_the_remedy(checkout):
    code, _, errors = checkout.run("demo", CXX="no-such-compiler")
    if "flying without ROS" in errors:
        pytest.skip("there are no ROS wheels for this machine")
    assert code == 2
    assert "C++ compiler" in errors
    assert "apt install build-essential" in errors


def test_a_sourced_ros_that_does_not_import_is_named(checkout):
    code, _, errors = checkout.run("demo", ROS_VERSION="2", ROS_DISTRO="jazzy")
    assert code == 2
    assert "jazzy is sourced" in errors
