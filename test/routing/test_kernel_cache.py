import os
import shutil
import subprocess
import sys

import pytest

CALLER = """
import numpy as np
from orienteering_planner.callee import value
from orienteering_planner.compiled import kernel

@kernel
def call():
    return value()
"""
CALLEE = """
from orienteering_planner.compiled import subkernel

@subkernel
def value():
    return {}
"""
RUN = """
from orienteering_planner.caller import call
print(call(), sum(call.stats.cache_hits.values()))
"""


@pytest.fixture
def package(repository, tmp_path):
    folder = tmp_path / "orienteering_planner"
    folder.mkdir()
    shutil.copy(repository / "orienteering_planner/compiled.py", folder)
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE.format(1)}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, **variables):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", RUN]
    result = subprocess.run(
        command, cwd=package.parent, env=inherited | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_an_upgraded_callee_is_not_served_from_the_cache(package):
    assert run(package) == ["1", "0"]
    assert run(package) == ["1", "1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(package) == ["2", "0"]


def test_kernels_run_with_nowhere_to_write(package):
    """Files in the place of the folders stop even root from creating a cache."""
    (package / "__pycache__").touch()
    nowhere = str(package / "__pycache__")
    assert run(package, HOME=nowhere, XDG_CACHE_HOME=nowhere) == ["1", "0"]
