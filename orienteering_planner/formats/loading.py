"""Reads a mission from any format that we know, told apart by content."""

from pathlib import Path

from orienteering_planner.formats import chao, mission_file, oplib, pop, tsiligirides
from orienteering_planner.formats.files import naming, read_text
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.writing import FilePath


def load(path: FilePath) -> Mission:
    """Read a mission in YAML or JSON, or a Chao, Dang, Tsiligirides, OPLib or POP file.

    Raises
    ------
    InputError
        The file cannot be read or is malformed. The message names it and the field or line.
    """
    with naming(path):
        text = read_text(path)
        for benchmark in (chao, tsiligirides, oplib):
            if benchmark.recognises(text):
                return benchmark.read(text)
        reader = pop if pop.recognises(text) else mission_file
        return reader.read(text, Path(path).parent)
