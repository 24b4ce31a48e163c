"""The entry point, and the one place where errors become exit codes."""

import gc
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from orienteering_planner.cli.commands import app
from orienteering_planner.cli.terminal import note
from orienteering_planner.model.errors import InputError, PlannerError

NO_VALID_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not crash an ASCII console
    # Importing numba makes many objects and no garbage, and the last sweep frees nothing of use.
    gc.set_threshold(200_000)
    code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    """Carry out one command line, and return its exit code."""
    try:
        return app(list(arguments) or ["--help"], "orienteer", standalone_mode=False) or 0
    except PlannerError as error:
        note(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else NO_VALID_PLAN
    except MemoryError:
        note("error: ran out of memory; use fewer targets, --headings or --threads")
        return NO_VALID_PLAN
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        # Usage errors come from click or from typer's own copy of it, depending on the release.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "orienteer")
        note(f"error: {error.format_message()}\nSee '{command} --help'.")
        return BAD_INPUT
