import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from export_cases import exported, plan_of, route
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, PlannerError, load_plan, save_plan
from orienteering_planner.cli.main import run

FORMATS = ("qgc", "wpl", "geojson", "kml", "gpx", "csv", "html")


def team(*names, **sections):
    routes = (route([(0, n, 9), (9, n, 9)], {1: f"t{n}"}, name) for n, name in enumerate(names))
    return plan_of(*routes, **sections)


@pytest.fixture
def orienteer(tmp_path, monkeypatch, capsys):
    """Runs export in a folder with site.json, and gives the exit code, the paths and stderr."""
    monkeypatch.chdir(tmp_path)
    save_plan(team("a", "b"), "site.json")

    def command(*arguments):
        code = run(["export", *arguments])
        out, err = capsys.readouterr()
        return code, out.splitlines(), err

    return command


@pytest.mark.parametrize(
    ("spellings", "files"),
    [
        (("qgc", "plan", ".plan", "QGroundControl"), ["site-a.plan", "site-b.plan"]),
        (("wpl", "waypoints", "WPL110"), ["site-a.waypoints", "site-b.waypoints"]),
        *(((to, to.upper()), [f"site-routes.{to}"]) for to in ("geojson", "kml", "gpx", "csv")),
        (("html", "report"), ["site-report.html"]),
    ],
)
def test_a_format_is_all_that_must_be_given(orienteer, spellings, files):
    for to in spellings:
        code, printed, said = orienteer("site.json", "--to", to)
        assert (code, printed) == (0, files)
        assert "above" in said or files == ["site-report.html"]
    assert sorted(path.name for path in Path().iterdir()) == [*files, "site.json"]


def test_an_edited_plan_may_be_drawn_but_not_flown(orienteer):
    save_plan(team("a", vehicle={"budget": 5}), "long.json")
    code, printed, said = orienteer("long.json", "--to", "qgc")
    assert (code, printed) == (1, []) and "over its budget of 5 m" in said
    code, printed, said = orienteer("long.json", "--to", "html")
    assert (code, len(printed)) == (0, 1) and "over its budget of 5 m" in said


def test_a_plan_without_an_origin_has_that_of_its_mission(orienteer):
    """Otherwise check would not compare the origin that export uses."""
    Path("p.json").write_text(
        json.dumps(json.loads(Path("site.json").read_text()) | {"origin": None})
    )
    assert load_plan("p.json").origin.lat == 60.17


def test_out_names_a_file_a_stem_or_a_folder(orienteer):
    Path("cards").mkdir()
    save_plan(team("a"), "solo.json")
    assert orienteer("solo.json", "--to", "wpl", "--out", "m.txt")[1] == ["m.txt"]
    assert orienteer("site.json", "--to", "wpl", "--out", "m.txt")[1] == ["m-a.txt", "m-b.txt"]
    assert orienteer("site.json", "--to", "kml", "--out", "cards")[1] == ["cards/site-routes.kml"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("site.json --to geojsn", "--to: 'geojsn' is not a format; did you mean geojson?"),
        ("nowhere.json --to kml", "such as --origin 60.17,24.94"),
        ("nowhere.json --to kml --origin 60", "--origin: should be latitude,longitude"),
        ("nowhere.json --to kml --origin 124,60", "--origin: should be a latitude from -90"),
        ("nowhere.json --to kml --origin nan,0", "--origin: should be a latitude from -90"),
        ("site.json --to kml --origin 1,2", "--origin: the plan has its own"),
        ("site.json --to kml --altitude 9", "--altitude: applies only to qgc, wpl"),
        ("site.json --to qgc --altitude nan", "--altitude: should be metres"),
        ("site.json --to geojson --out site.json", "--out: site.json is the plan itself"),
        ("site.json --to csv --out link.csv", "is the plan itself"),
        ("site.json --to qgc --out absent/", "its folder does not exist"),
        (f"site.json --to kml --out {'x' * 300}", "cannot be written"),
        ("utm.json --to gpx", "not UTM"),
        ("absent.json --to kml", "absent.json: cannot be read"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(orienteer, arguments, message):
    save_plan(team("a", origin=None), "nowhere.json")
    save_plan(plan_of(route([(5e5, 6e6)])), "utm.json")
    Path("link.csv").symlink_to("site.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, printed, said = orienteer(*arguments.split())
    assert (code, printed, said.count("\n")) == (2, [], 1)
    assert message in said
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_origin_in_the_south_west_is_not_taken_for_a_flag(orienteer):
    save_plan(team("a", origin=None), "nowhere.json")
    _, (name,), _ = orienteer("nowhere.json", "--to", "qgc", "--origin", "-33.9,-70.6")
    assert json.loads(Path(name).read_text())["mission"]["plannedHomePosition"] == [-33.9, -70.6, 0]


def test_vehicles_names_become_safe_and_different_file_names(tmp_path):
    names = ["../up", "up", "UP", "a/b\\c:*?", "...", "北" * 200, "北" * 199, "fence"]
    world = {"fence": [(-50, -50), (90, -50), (0, 90)]}
    paths, _ = exported(team(*names, world=world), "wpl", tmp_path / "m.txt")
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert len({path.name.lower() for path in paths}) == len(names) + 1
    assert [path.stem for path in paths[:4]] == ["m-up", "m-up-2", "m-UP-3", "m-a_b_c"]


@pytest.mark.parametrize("failure", [OSError("no space"), KeyboardInterrupt()])
def test_a_failure_at_the_last_file_brings_the_earlier_ones_back(tmp_path, monkeypatch, failure):
    """Else a crew would load one vehicle's new route beside another's old one."""
    (tmp_path / "plan-a.plan").write_text("old")
    move = Path.replace

    def failing(draft, destination):
        if destination.name == "plan-c.plan":
            raise failure
        return move(draft, destination)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((InputError, KeyboardInterrupt)):
        exported(team("a", "b", "c"), "qgc", tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan-a.plan": "old"}


numbers = st.sampled_from([0.0, 0.0, 1e-9, 0.3, 1.0, 7.0, -7.0, 1e5, 1e11, 1e300])


@settings(max_examples=100)
@given(st.lists(st.tuples(numbers, numbers, numbers, numbers), min_size=1, max_size=4), st.data())
def test_any_plan_gives_files_or_our_own_error(tmp_path_factory, rows, data):
    rows = np.array(rows) if data.draw(st.booleans()) else np.clip(rows, -7, 7)
    plan = team("a")
    (flown,), row = plan.routes, data.draw(st.integers(0, len(rows) - 1))
    visit = replace(flown.visits[0], position=tuple(rows[row, :3]), time=data.draw(numbers))
    times = np.abs(rows[:, 3]).cumsum()
    flown = replace(flown, path=rows[:, :3], times=times, visits=(visit,))
    kind = data.draw(st.sampled_from(["orienteering", "tether", "course", "new"]))
    mission = data.draw(st.sampled_from([None, plan.mission]))
    plan = replace(plan, routes=(flown,), kind=kind, mission=mission)
    folder = tmp_path_factory.mktemp("any")
    for to in FORMATS:
        try:
            (path,), _ = exported(plan, to, folder)
        except PlannerError:
            continue
        assert to == "html" or not {"nan", "inf"} & set(path.read_text().lower().split())
