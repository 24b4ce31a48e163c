"""Puts examples/ inside the built package. pyproject.toml holds every other setting."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        packed = Path(self.build_lib, "orienteering_planner", "examples")
        shutil.rmtree(packed, ignore_errors=True)  # left by an earlier build
        shutil.copytree("examples", packed, ignore=shutil.ignore_patterns("__pycache__"))


setup(cmdclass={"build_py": BuildWithExamples})
