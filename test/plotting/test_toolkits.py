import subprocess
import sys

import pytest

# What apt's matplotlib does as Python starts, with toolkits that the newer matplotlib cannot use.
SCRIPT = """
import sys, types
from importlib.machinery import ModuleSpec
old = sys.modules["mpl_toolkits"] = types.ModuleType("mpl_toolkits")
old.__spec__ = ModuleSpec("mpl_toolkits", None, is_package=True)
old.__path__ = old.__spec__.submodule_search_locations = [sys.argv[1]]
{first}
import orienteering_planner.drawing.space
from matplotlib.figure import Figure
print(Figure().add_subplot(projection="3d").name)
"""


@pytest.mark.parametrize("first", ["", "import matplotlib.figure"])
def test_plots_work_beside_the_systems_old_toolkits(repository, tmp_path, first):
    (tmp_path / "mplot3d").mkdir()
    (tmp_path / "mplot3d" / "__init__.py").write_text("from matplotlib import docstring")
    command = [sys.executable, "-c", SCRIPT.format(first=first), tmp_path]
    result = subprocess.run(command, cwd=repository, capture_output=True, text=True)
    assert result.stdout == "3d\n", result.stderr
