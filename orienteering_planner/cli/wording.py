"""Numbers and lists, as the summaries print them."""

from collections.abc import Sequence

_MAX_NAMES = 12


def figure(value: float) -> str:
    return f"{value:.0f}" if value >= 1e4 else f"{value:.5g}"


def listed(names: Sequence[str]) -> str:
    others = len(names) - _MAX_NAMES
    return ", ".join(names[:_MAX_NAMES]) + (f" and {others} more" if others > 0 else "")
