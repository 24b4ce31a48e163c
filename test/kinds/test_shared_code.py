"""The code above ``kinds/`` asks a kind what it needs, and never which kind it is."""

import ast
from pathlib import Path

import pytest

import orienteering_planner
from orienteering_planner.kinds.registry import KINDS
from orienteering_planner.model.mission import _SECTIONS

_PACKAGE = Path(orienteering_planner.__file__).parent
_SHARED = ("api.py", "rounds.py", "cli/*.py", "formats/**/*.py", "plotting/*.py", "ros/**/*.py")
# These read or write a section's own keys, which no question to a kind could stand for.
_EXEMPT = (
    "cli/symbolic.py",
    "formats/assembly.py",
    "formats/controller_file.py",
    "formats/geographic.py",
    "ros/conversions/tether.py",
)


def branches(source):
    """Lines that read a kind's section, compare with its name, or import its module."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(attr=name, value=owner) if name in KINDS:
                # "course" is also a key of a file of targets.
                if ast.unparse(owner) != "source":
                    yield node.lineno
            case ast.Compare() | ast.MatchValue() if any(
                isinstance(part, ast.Constant) and part.value in KINDS for part in ast.walk(node)
            ):
                yield node.lineno
            case ast.ImportFrom(module=str(module)) if module.partition(".kinds.")[2] in KINDS:
                yield node.lineno


def test_no_shared_module_branches_on_a_kind():
    files = {file for pattern in _SHARED for file in _PACKAGE.glob(pattern)}
    found = [
        f"{file.relative_to(_PACKAGE)}:{line}"
        for file in sorted(files - {_PACKAGE / name for name in _EXEMPT})
        for line in branches(file.read_text(encoding="utf-8"))
    ]
    assert len(files) > 100 and found == []


@pytest.mark.parametrize(
    "source",
    [
        "if mission.tether: pass",
        "flag = plan.kind in ('course', 'symbolic')",
        "match plan.kind:\n case 'tether': pass",
        "from orienteering_planner.kinds.course import CourseKind",
    ],
)
def test_a_branch_would_be_noticed(source):
    assert list(branches(source))


def test_the_model_and_the_registry_know_the_same_kinds():
    assert KINDS.keys() == _SECTIONS.keys()
