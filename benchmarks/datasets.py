"""Where the public benchmark files are, and what is published about them."""

import argparse
import csv
import os
from collections.abc import Callable
from pathlib import Path

DATA = Path(os.environ.get("ORIENTEER_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
# The table has 75, 215 and 170, which these files do not allow: listing every route gives these.
_CORRECTIONS = {"p1.3.h": 70.0, "p1.3.o": 205.0, "p2.3.h": 165.0}


def rows(table: str) -> list[dict[str, str]]:
    if not (DATA / table).is_file():
        raise SystemExit(f"{DATA / table} is missing; set ORIENTEER_DATA to the benchmark files")
    with (DATA / table).open(newline="") as file:
        return list(csv.DictReader(file))


def best_known(table: str, column: str = "best_known") -> dict[str, float]:
    published = {row["instance"]: float(row[column]) for row in rows(table) if row[column]}
    return {name: _CORRECTIONS.get(name, value) for name, value in published.items()}


def gap_percent(reward: float, reference: float) -> float:
    """Negative where the reference is beaten."""
    return 100 * (1 - reward / reference)


def run_parts(description: str | None, parts: list[Callable[[int], None]]) -> None:
    """The command line of a benchmark that has several parts."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="|".join(by_name), default=list(by_name))
    parser.add_argument("--every", type=int, default=1, help="run every nth instance")
    arguments = parser.parse_args()
    for name in arguments.parts:
        if name not in by_name:
            parser.error(f"there is no part {name!r}")
        print(f"== {name}", flush=True)
        by_name[name](arguments.every)
