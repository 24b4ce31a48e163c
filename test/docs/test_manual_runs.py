"""Each page is followed from top to bottom, in a folder that holds only the examples.

A whole mission is saved as mission.yaml, for the lines below it. test/ros/ runs the ros2 lines.
"""

import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from manual import PAGES, blocks

import orienteering_planner as op
from orienteering_planner import api
from orienteering_planner.cli.main import run

COMMAND = re.compile(r"^(?:orienteer|\./run(?! demo| test)) (.*)", re.MULTILINE)
SECTIONS = {"vehicles", "tether", "course", "symbolic"}


def steps(page):
    for language, text in blocks(page):
        if language in ("python", "json"):
            yield language, text
        elif language == "yaml":
            keys = yaml.safe_load(text).keys()
            if "targets" in keys and keys & SECTIONS:
                yield "mission", text
        else:
            yield from (("command", line) for line in COMMAND.findall(text.replace("\\\n", "")))


@pytest.fixture
def brief_searches(monkeypatch):
    """A limit on work in place of each time limit: quick, and the same on a busy machine."""
    plan = api.plan

    def briefly(mission, **options):
        if not mission.symbolic:
            options["stop"] = op.Stop(iterations=2)
        return plan(mission, **{**options, "threads": 1})

    monkeypatch.setattr(api, "plan", briefly)


def type_command(line, capsys):
    line, _, redirect = line.partition(" > ")
    code = run(shlex.split(line, comments=True))
    said = capsys.readouterr()
    assert code == 0, f"orienteer {line}\n{said.out}{said.err}"
    if redirect:
        Path(redirect).write_text(said.out)


@pytest.mark.filterwarnings("ignore::orienteering_planner.InputWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda p: p.name)
def test_the_page_works_as_typed(page, brief_searches, tmp_path, monkeypatch, capsys):
    if page.name == "ompl.md" and not find_spec("ompl"):
        pytest.skip("OMPL is not installed")
    monkeypatch.chdir(tmp_path)
    type_command("examples", capsys)
    for kind, text in steps(page):
        if kind == "command":
            type_command(text, capsys)
        elif kind == "mission":
            Path("mission.yaml").write_text(text)
            assert any(route.visits for route in op.plan(op.load("mission.yaml")).routes), text
        elif kind == "json":
            Path("shown.json").write_text(text)
            assert op.load_plan("shown.json").routes
        else:
            exec(compile(text, page.name, "exec"), {"__name__": "__main__"})


def test_every_sort_of_step_is_found(tmp_path):
    """A pattern that matched nothing would let every page pass."""
    page = tmp_path / "page.md"
    page.write_text(
        "```sh\n./run demo\n./run plan a \\\n  --exact\npip install .\norienteer schema\n```\n"
        "```yaml\nworld: {}\n```\n```yaml\ntether: {}\ntargets: []\n```\n```python\npass\n```\n"
    )
    assert [(kind, text.split()) for kind, text in steps(page)] == [
        ("command", ["plan", "a", "--exact"]),
        ("command", ["schema"]),
        ("mission", ["tether:", "{}", "targets:", "[]"]),
        ("python", ["pass"]),
    ]
