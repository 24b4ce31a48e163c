"""A symbolic plan from above: the value function, the domain, and closed-loop runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from orienteering_planner.drawing.picture import Picture
from orienteering_planner.drawing.world import draw_world
from orienteering_planner.model.controller import Controller, spell_cost
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.symbolic import Box, Symbolic
from orienteering_planner.verification.closed_loop import closed_loop_runs

_RUNS = 8
_RUN, _DEPOT, _TARGET, _FORBIDDEN = "#66727f", "#00946e", "#e0670b", "#c22f3e"


def axes_with_maps(figure: Figure, mission: Mission, plan: Plan) -> Axes:
    """The axes for the runs. The value function and the domain are drawn beside them."""
    if plan.controller is None:
        return figure.add_subplot()
    figure.set_figwidth(14)
    places = figure.add_gridspec(2, 2, width_ratios=(5, 3))
    axes = figure.add_subplot(places[:, 0])
    draw_value(figure.add_subplot(places[0, 1]), plan.controller)
    draw_domain(figure.add_subplot(places[1, 1]), plan.controller)
    return axes


def draw_value(axes: Axes, controller: Controller) -> None:
    cost = np.ma.masked_invalid(controller.overview.least_cost)
    _draw_map(axes, controller, cost, "Guaranteed cost of the tour, at best", "viridis_r", "value")


def draw_domain(axes: Axes, controller: Controller) -> None:
    share = np.ma.masked_equal(100 * controller.overview.winning_share, 0)
    _draw_map(axes, controller, share, "Domain: % of the states at each place", "YlGnBu", "domain")
    axes.images[-1].set_clim(0, 100)


def _draw_map(
    axes: Axes, controller: Controller, values: ArrayLike, title: str, shades: str, name: str
) -> None:
    (west, south), (east, north) = controller.grid.low[:2], controller.grid.high[:2]
    image = axes.imshow(values, shades, origin="lower", extent=(west, east, south, north))
    image.set(interpolation="nearest", zorder=0.5, gid=name)
    if controller.mission.world is not None:
        draw_world(axes, controller.mission.world)
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set_title(title, fontsize=10, loc="left")
    axes.tick_params(labelsize=8)
    axes.figure.colorbar(image, ax=axes, shrink=0.8).ax.tick_params(labelsize=8)


def cost_title(_mission: Mission, plan: Plan) -> str:
    return f"Guaranteed cost {spell_cost(plan.guaranteed_cost or 0.0)}"


def draw_sets_and_runs(axes: Axes, mission: Mission, plan: Plan) -> list[Line2D]:
    """Gives the keys for the legend."""
    section, keys = mission.symbolic, []
    assert section is not None
    for label, boxes, colour in (
        ("depot", [section.depot] if section.depot else [], _DEPOT),
        ("target set", list(section.target_sets.values()), _TARGET),
        ("forbidden for some states", section.forbidden, _FORBIDDEN),
    ):
        if [_draw_box(axes, section, box, colour) for box in boxes].count(True):
            keys.append(
                Line2D([], [], linestyle="", marker="s", color=colour, alpha=0.4, label=label)
            )
    for lane in section.cost.lanes:
        axes.plot(*np.transpose(lane), color=_RUN, linewidth=0.5, linestyle=":", zorder=0.9)
    axes.update_datalim(np.transpose([axis.ends for axis in section.axes[:2]]))
    if plan.controller is not None and np.ptp(section.disturbance_box, axis=0).any():
        for vehicle in range(section.vehicles):
            for run in closed_loop_runs(plan.controller, vehicle, _RUNS):
                axes.plot(
                    *run.states.T[:2], color=_RUN, linewidth=0.5, alpha=0.6, zorder=1, gid="run"
                )
        keys.append(Line2D([], [], color=_RUN, linewidth=0.7, label="in extreme disturbances"))
    return keys


def _draw_box(axes: Axes, section: Symbolic, box: Box, colour: str) -> bool:
    """False for a box that says nothing about the position."""
    plane = section.system.states[:2]
    if not box.keys() & set(plane):
        return False
    (west, east), (south, north) = (
        np.clip(box.get(name, section.grid[name].ends), *section.grid[name].ends) for name in plane
    )
    patch = Rectangle((west, south), east - west, north - south, color=colour, linewidth=0)
    patch.set(alpha=0.1 if colour == _FORBIDDEN else 0.25, zorder=0.9, gid="set")
    axes.add_patch(patch)
    return True


PICTURE = Picture(axes_with_maps, cost_title, draw_sets_and_runs)
