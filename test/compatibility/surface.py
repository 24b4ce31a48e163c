"""Lists what is public, one promise on a line. Run it to add what is new to surface.txt."""

import ast
import dataclasses
import enum
import inspect
import re
import typing
from pathlib import Path

import typer
import yaml
from pydantic import BaseModel

import orienteering_planner as op
from orienteering_planner.cli.commands import app
from orienteering_planner.model.policy import Policy
from orienteering_planner.ros import names

ROOT = Path(__file__).resolve().parents[2]
CMAKE = ROOT / "CMakeLists.txt"
PROMISED = Path(__file__).with_name("surface.txt")


def _parameters(label, function):
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"python {label}()"
    for place, parameter in enumerate(listed):
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"python {label}({where}{parameter.name}{default})"


def _members(name, kind):
    """Those with a leading underscore are not public, and nor is how a result is constructed."""
    yield f"python {name}"
    if issubclass(kind, BaseException):
        yield f"python {name} is a {kind.__base__.__name__}"
    elif issubclass(kind, enum.Enum):
        yield from (f"python {name}.{member.name}" for member in kind)
    elif issubclass(kind, BaseModel):
        yield from _parameters(f"{name}.replace", kind.replace)
    else:
        if dataclasses.is_dataclass(kind):
            yield from _parameters(name, kind)
        for member, value in vars(kind).items():
            if member.startswith("_"):
                continue
            if inspect.isfunction(value):
                yield from _parameters(f"{name}.{member}", value)
            elif isinstance(value, property):
                yield f"python {name}.{member}"


def python():
    # Nobody imports Policy, but plan.policy is one.
    for name, value in {"Policy": Policy, **{n: getattr(op, n) for n in op.__all__}}.items():
        yield from _members(name, value) if inspect.isclass(value) else _parameters(name, value)


def _records_in(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [record for part in typing.get_args(annotation) for record in _records_in(part)]


def mission_keys(record=op.Mission, prefix=""):
    for name, field in record.model_fields.items():
        has_plain_default = not (field.is_required() or isinstance(field.default, BaseModel))
        default = (
            f" = {field.get_default(call_default_factory=True)!r}" if has_plain_default else ""
        )
        yield f"mission {prefix}{name}{default}"
        for inner in _records_in(field.annotation):
            yield from mission_keys(inner, f"{prefix}{name}.")


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"orienteer {name}"
        for place, parameter in enumerate(command.params):
            flags = [flag for flag in parameter.opts if flag.startswith("-")]
            yield from (f"orienteer {name} {flag}" for flag in flags or [f"argument {place}"])


def interfaces():
    for file in (f for kind in ("msg", "srv", "action") for f in ROOT.glob(f"{kind}/*.{kind}")):
        for part, text in enumerate(file.read_text().split("\n---")):
            lines = filter(None, (line.partition("#")[0].strip() for line in text.splitlines()))
            yield from (f"interface {file.name} {part} {' '.join(line.split())}" for line in lines)


def executables():
    """As CMakeLists.txt finds them."""
    pattern = re.search(r"node_modules CONFIGURE_DEPENDS \S+?/(\S+)\)", CMAKE.read_text())[1]
    for file in (ROOT / "orienteering_planner").glob(pattern):
        yield f"executable {file.stem.removesuffix('_node')}"


def nodes():
    for name, value in vars(names).items():
        if re.search("_(TOPIC|SERVICE|ACTION)$", name):
            yield f"{name.rpartition('_')[2].lower()} {value}"
    for node, section in yaml.safe_load((ROOT / "config/nodes.yaml").read_text()).items():
        for name, default in section["ros__parameters"].items():
            yield f"parameter {node.removeprefix('/**/')} {name} = {default!r}"


def launch_files():
    """Read and not run, since launch is seldom installed. An argument is name: (default, help)."""
    files = sorted(ROOT.glob("launch/*.launch.py"))
    yield from (f"launch {file.name}" for file in files)
    for file in (*files, ROOT / "orienteering_planner/ros/bringup/launch_arguments.py"):
        for table in ast.walk(ast.parse(file.read_text())):
            pairs = zip(table.keys, table.values, strict=True) if type(table) is ast.Dict else ()
            for key, value in pairs:
                if isinstance(value, ast.Tuple) and ast.unparse(value.elts[-1])[-2:-1] == ".":
                    yield f"launch argument {key.value} of {file.name.partition('.')[0]}"


def surface():
    parts = python, mission_keys, commands, interfaces, executables, nodes, launch_files
    return {line for part in parts for line in part()}


def promised():
    return set(PROMISED.read_text().splitlines())


if __name__ == "__main__":
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(promised() | surface())))
