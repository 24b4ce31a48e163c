"""Pairs ``mpl_toolkits`` with the matplotlib that Python will import."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_NAME = "mpl_toolkits"


def use_matching_toolkits() -> None:
    """Search for toolkits beside matplotlib first. Imports neither of them.

    apt's matplotlib binds ``mpl_toolkits`` to the system's copy as Python starts, even in a venv
    with a newer matplotlib. The old toolkits cannot be imported with it.
    """
    matplotlib, toolkits = find_spec("matplotlib"), find_spec(_NAME)
    if not (matplotlib and matplotlib.origin and toolkits):
        return
    matching = Path(matplotlib.origin).parents[1] / _NAME
    searched = list(toolkits.submodule_search_locations or ())
    if not matching.is_dir() or searched[:1] == [str(matching)]:
        return
    # An earlier import of matplotlib may have loaded parts of the old copy before it gave up.
    for name in [name for name in sys.modules if name.startswith(f"{_NAME}.mplot3d")]:
        del sys.modules[name]
    spec = ModuleSpec(_NAME, None, is_package=True)
    spec.submodule_search_locations = [str(matching), *searched]
    sys.modules[_NAME] = module_from_spec(spec)
