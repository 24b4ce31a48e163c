"""Every parameter has a description, a range if it is a number, and its default in config/."""

import importlib.util
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from ros_probe import OF_OTHER_OUTPUTS, configured_defaults

from orienteering_planner.ros import processes
from orienteering_planner.ros.processes import running
from orienteering_planner.ros.team import NodeSpec

EXECUTABLES = sorted(
    file.stem.removesuffix("_node") for file in Path(processes.__file__).parent.glob("*_node.py")
)
# By executable: a function of a temporary folder, which gives what the node cannot start without.
NEEDED = {}


@pytest.fixture
def config(repository):
    return yaml.safe_load((repository / "config" / "nodes.yaml").read_text())


def declared(probe, node):
    """The values that the node itself declares, with no parameter file."""
    with running([node], configured=False) as nodes:
        probe.watch = nodes.check
        descriptors = probe.descriptors(node.full_name)
        asked = [descriptor.name for descriptor in descriptors]
        reply = probe.call(GetParameters, f"{node.full_name}/get_parameters", names=asked)
    values = dict(zip(asked, map(parameter_value_to_python, reply.values), strict=True))
    for descriptor in descriptors:
        assert descriptor.description, descriptor.name
        if type(values[descriptor.name]) in (int, float):
            assert descriptor.floating_point_range or descriptor.integer_range, descriptor.name
    return values


def test_the_config_has_a_section_for_each_node(config):
    assert sorted(config) == [f"/**/{executable}" for executable in EXECUTABLES]


@pytest.mark.parametrize("executable", EXECUTABLES)
def test_a_node_declares_what_the_config_has(probe, repository, tmp_path, executable):
    given = NEEDED.get(executable, lambda _: {})(tmp_path)
    values = declared(probe, NodeSpec(executable, parameters=given))
    defaults = configured_defaults(repository, executable)
    assert values.keys() == defaults.keys()
    for name in values.keys() - given.keys():  # ROS refuses 4 for 4.0
        assert repr(values[name]) == repr(defaults[name]), name


@pytest.mark.parametrize(("output", "name"), OF_OTHER_OUTPUTS.items())
def test_a_flight_stack_declares_what_the_config_has(probe, repository, config, output, name):
    if importlib.util.find_spec(f"{output}_msgs") is None:
        pytest.skip(f"{output}_msgs is not installed")
    values = declared(probe, NodeSpec("executor", output, {"output": output}))
    own = {name: config["/**/executor"]["ros__parameters"][name], "output": output}
    assert values == configured_defaults(repository, "executor") | own
