"""A plan's tether: across the top view, and as a distance over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from orienteering_planner.drawing.picture import Picture, in_handy_unit
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan

_TETHER, _LIMIT, _FLOWN, _MUTED, _GRID = "#8793a0", "#d11a2a", "#1f2933", "#66727f", "#edf0f3"
_MOMENTS = 60
_CURVE_POINTS = 2000
_CHART = "tether chart"


def draw_tether(axes: Axes, mission: Mission, plan: Plan) -> list[Line2D]:
    """At even steps of time, so that the lines crowd where the pair is slow. Gives its key."""
    times = np.linspace(0, plan.duration, _MOMENTS + 1)
    ends = np.stack([route.positions_at(times)[:, :2] for route in plan.routes], axis=1)
    lines = LineCollection(list(ends), colors=_TETHER, linewidths=0.6, zorder=1.5, gid="leash")
    axes.add_collection(lines, autolim=False)
    step, unit = in_handy_unit(plan.duration / _MOMENTS)
    return [Line2D([], [], color=_TETHER, linewidth=0.8, label=f"tether, every {step:.3g} {unit}")]


def axes_with_chart(figure: Figure, mission: Mission, plan: Plan) -> Axes:
    """The axes for the top view, with the distance between the two agents drawn below them."""
    assert mission.tether is not None
    grid = figure.add_gridspec(2, 1, height_ratios=(5, 1))
    axes, chart = figure.add_subplot(grid[0]), figure.add_subplot(grid[1], gid=_CHART)
    base, vehicle = plan.routes
    times = np.union1d(np.linspace(0, plan.duration, _CURVE_POINTS), base.times)
    apart = np.linalg.norm(base.positions_at(times) - vehicle.positions_at(times), axis=1)
    chart.spines[:].set_visible(False)
    chart.tick_params(length=0, labelsize=8, labelcolor=_MUTED)
    chart.grid(color=_GRID, linewidth=0.8)
    chart.axhline(mission.tether.length, color=_LIMIT, linewidth=0.8, linestyle="--", gid="limit")
    chart.plot(times, apart, color=_TETHER, linewidth=1.5, gid="planned distance")
    chart.set_ylim(0, 1.1 * mission.tether.length)
    chart.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    chart.set_xlabel("time (s)", color=_MUTED, fontsize=9)
    chart.set_ylabel("tether in use (m)", color=_MUTED, fontsize=9)
    return axes


def draw_flown_distance(axes: Axes, times: NDArray[np.float64], apart: NDArray[np.float64]) -> None:
    """On the chart that goes with the top view ``axes``, if there is one."""
    for chart in axes.figure.axes:
        if chart.get_gid() == _CHART:
            chart.plot(times, apart, color=_FLOWN, linewidth=0.7, gid="flown distance")
            chart.set_ylim(0, max(chart.get_ylim()[1], 1.05 * float(apart.max())))


PICTURE = Picture(axes_with_chart, extras=draw_tether)
