"""Every parameter has a description, a range if it is a number, and its default in config/."""

import importlib.util
import os
import subprocess
from pathlib import Path

import pytest
import yaml
from ament_index_python import get_package_prefix
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from ros_probe import OF_OTHER_OUTPUTS, PATIENCE_S, configured_defaults

from orienteering_planner.ros import nodes
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import NodeSpec
from orienteering_planner.ros.names import PACKAGE

EXECUTABLES = sorted(
    file.stem.removesuffix("_node") for file in Path(nodes.__file__).parent.glob("*_node.py")
)
STACKS = {o: {"output": o} for o in OF_OTHER_OUTPUTS if importlib.util.find_spec(f"{o}_msgs")}
STACKS["mavlink"] = {"output": "mavlink", "connect": "/dev/no_such_port"}
BAD_SETTINGS = [
    ("executor", "max_start_distance:=.nan"),
    ("planner", "max_requests:=0"),
    ("controller", "radius:=wide"),
]


@pytest.fixture
def config(repository):
    return yaml.safe_load((repository / "config" / "nodes.yaml").read_text())


@pytest.fixture(scope="module")
def declared(probe):
    """Gives the values that a node itself declares, with no parameter file."""

    def values_of(node):
        descriptors = probe.descriptors(node)
        asked = [descriptor.name for descriptor in descriptors]
        reply = probe.call(GetParameters, f"{node}/get_parameters", names=asked)
        values = dict(zip(asked, map(parameter_value_to_python, reply.values), strict=True))
        for descriptor in descriptors:
            assert descriptor.description, descriptor.name
            if type(values[descriptor.name]) in (int, float):
                assert descriptor.floating_point_range or descriptor.integer_range, descriptor.name
        return values

    with_stacks = [NodeSpec("executor", output, given) for output, given in STACKS.items()]
    with running([*map(NodeSpec, EXECUTABLES), *with_stacks], configured=False) as nodes:
        probe.watch = nodes.check
        yield values_of


def test_the_config_has_a_section_for_each_node(config):
    assert sorted(config) == [f"/**/{executable}" for executable in EXECUTABLES]


@pytest.mark.parametrize("executable", EXECUTABLES)
def test_a_node_declares_what_the_config_has(declared, repository, executable):
    values, defaults = declared(f"/{executable}"), configured_defaults(repository, executable)
    assert values.keys() == defaults.keys()
    for name in values:  # ROS refuses 4 for 4.0
        assert repr(values[name]) == repr(defaults[name]), name


@pytest.mark.parametrize(("output", "names"), OF_OTHER_OUTPUTS.items())
def test_a_flight_stack_declares_what_the_config_has(declared, repository, config, output, names):
    if output not in STACKS:
        pytest.skip(f"{output}_msgs is not installed")
    own = {name: config["/**/executor"]["ros__parameters"][name] for name in names}
    own |= STACKS[output]
    assert declared(f"/{output}/executor") == configured_defaults(repository, "executor") | own


def check_refused_in_one_line(executable, setting, variables=None):
    script = Path(get_package_prefix(PACKAGE), "lib", PACKAGE, executable)
    command = [script, "--ros-args", "--disable-external-lib-logs", "-p", setting]
    command += ["-r", "__ns:=/refused"]
    done = subprocess.run(
        command, env=variables, capture_output=True, text=True, cwd="/", timeout=PATIENCE_S
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert done.stderr.splitlines()[-1].startswith(f"error: parameter {setting.split(':')[0]}:")


@pytest.mark.parametrize(("executable", "setting"), BAD_SETTINGS)
def test_a_bad_parameter_gets_one_line(ros, executable, setting):
    check_refused_in_one_line(executable, setting)


def test_an_installed_node_needs_neither_the_checkout_nor_an_active_venv(ros, repository):
    paths = [p for p in os.environ["PYTHONPATH"].split(os.pathsep) if p != str(repository)]
    variables = dict(os.environ, PYTHONPATH=os.pathsep.join(paths), PATH=os.defpath)
    variables.pop("VIRTUAL_ENV", None)
    check_refused_in_one_line("simulator", "start_positions:=[1.0,2.0]", variables)
