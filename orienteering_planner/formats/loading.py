"""Reads a mission from any format that we know, told apart by content."""

from orienteering_planner.formats import chao, mission_file, oplib, tsiligirides
from orienteering_planner.formats.files import FilePath, naming, read_text
from orienteering_planner.model.mission import Mission


def load(path: FilePath) -> Mission:
    """Read a mission in YAML or JSON, or a Chao, Dang, Tsiligirides or OPLib file.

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
        return mission_file.read(text)
