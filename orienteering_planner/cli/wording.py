"""Numbers and lists, as the summaries print them."""

from orienteering_planner.model.wording import listed

__all__ = ["figure", "listed"]


def figure(value: float) -> str:
    return f"{value:.0f}" if value >= 1e4 else f"{value:.5g}"
