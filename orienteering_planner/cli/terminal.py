"""What the user sees and presses while waiting. All of it goes to stderr."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_SECONDS = 3.0


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _on_ctrl_c(handler: Any) -> Iterator[None]:
    previous = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def compiling() -> Iterator[None]:
    """Explain the wait, if loading the kernels turns out to mean compiling them."""
    message = "Compiling the planner for this machine. Later runs start at once."
    timer = threading.Timer(_PATIENCE_SECONDS, note, [message])
    timer.start()
    try:
        # The compiler can swallow a KeyboardInterrupt, and there is nothing to save yet.
        with _on_ctrl_c(signal.SIG_DFL):
            yield
    finally:
        timer.cancel()


@contextmanager
def ctrl_c_as_request() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether Ctrl-C was pressed. A second press aborts."""
    pressed = False

    def handle(_signal: int, _frame: object) -> None:
        nonlocal pressed
        if pressed:
            raise KeyboardInterrupt
        pressed = True

    with _on_ctrl_c(handle):
        yield lambda: pressed


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float | None, str], None]]:
    """Gives a function of the share done, if known, and a remark. Silent except on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _share, _remark: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn(title), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def show(share: float | None, remark: str) -> None:
            bar.update(
                task, total=None if share is None else 1, completed=share, description=remark
            )

        yield show
