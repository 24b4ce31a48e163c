"""What the manual points to exists, and what is public is in the manual."""

import re

import pytest
import typer
from manual import PAGES, REPOSITORY, prose

import orienteering_planner as op
from orienteering_planner.cli.commands import app

DOCS = REPOSITORY / "docs"


def links(page):
    """Relative ones, as the file and any anchor."""
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page)):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_examples_resolve(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    named = re.findall(r"\bexamples/[\w/]+\.\w+", page.read_text(encoding="utf-8"))
    assert broken + [name for name in named if not (REPOSITORY / name).is_file()] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}


def test_the_command_line_page_has_every_command_and_flag_and_no_other():
    text = prose(DOCS / "command-line.md")
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL))
    commands = typer.main.get_command(app).commands
    assert sections.keys() == {*commands, "Overrides"}
    real = {"--help", "--version"}
    for name, command in commands.items():
        flags = flags_in(" ".join(flag for option in command.params for flag in option.opts))
        shared = sections["Overrides"] + (sections["plan"] if name == "simulate" else "")
        assert flags <= flags_in(sections[name] + shared), name
        real |= flags
    assert flags_in(text) == real


def test_the_python_page_lists_exactly_the_public_names():
    tables = prose(DOCS / "python.md").partition("\n## Cost tables")[0]
    first_cells = re.findall(r"^\| (`[^|]*)\|", tables, re.MULTILINE)
    listed = re.findall(r"(?:^|, )`(\w+)", ", ".join(first_cells))
    assert sorted(listed) == sorted(op.__all__)
