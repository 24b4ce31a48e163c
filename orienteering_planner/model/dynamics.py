"""How a vehicle of a symbolic mission moves, and how fast neighbouring motions drift apart."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.model.schema import Name, Record

Floats = NDArray[np.float64]
MAX_AXES = 6


class Dynamics(Record):
    """dx/dt = derivative(x, u) + w, where w is anything in the mission's disturbance box.

    Both functions work on many points at once: ``x[0]``, ``u[0]`` and ``r[0]`` are arrays of one
    shape. They return one such array, or one number, for each state.
    """

    states: Annotated[tuple[Name, ...], Field(min_length=2, max_length=MAX_AXES)]
    """The first two are the position east and north."""
    inputs: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_AXES)]
    derivative: Callable[..., Any]
    """derivative(x, u)."""
    growth: Callable[..., Any]
    """growth(r, x, u): the most by which |y[i] - x[i]| can grow in a second without disturbance,
    at any state y with |y - x| <= r and |y[i] - x[i]| = r[i]. L @ r will do, where L bounds the
    Jacobian: its entries on the diagonal, and their sizes off it."""

    @model_validator(mode="after")
    def _check_names(self) -> "Dynamics":
        for field, names in (("states", self.states), ("inputs", self.inputs)):
            if len(set(names)) < len(names):
                raise ValueError(f"{field}: give each a name of its own")
        return self

    def rates(self, states: Floats, inputs: Floats) -> Floats:
        """``derivative`` as one array of the shape of ``states``."""
        return _stacked("derivative", self.derivative, states, inputs)

    def growth_rates(self, radii: Floats, states: Floats, inputs: Floats) -> Floats:
        return _stacked("growth", self.growth, radii, states, inputs)


def _stacked(name: str, function: Callable[..., Any], *arguments: Floats) -> Floats:
    result = np.empty(arguments[0].shape)
    try:
        rows = function(*arguments)
        if len(rows) != len(result):
            raise ValueError(f"it gave {len(rows)} values for {len(result)} states")
        for axis, row in enumerate(rows):
            result[axis] = row
    except PlannerError:
        raise
    except Exception as error:
        raise InputError(
            f"symbolic.dynamics.{name}: failed ({type(error).__name__}: {error}); "
            "it should take numpy arrays, and return one for each state"
        ) from error
    return result


def _size(value: Floats) -> Floats:
    """A little over |value|, and smooth: a kink would upset the estimate of integration error."""
    return np.sqrt(value * value + 0.03**2)


def _planar_growth(speed: Floats, speed_radius: Any, course: Floats, angle: Floats) -> Any:
    """Of speed * (cos, sin)(course). |cos(c + d) - cos c| <= |d sin c| + |cos c| d^2 / 2."""
    cos, sin = _size(np.cos(course)), _size(np.sin(course))
    along = speed_radius + speed * angle * angle / 2
    across = (speed + speed_radius) * angle
    return cos * along + sin * across, sin * along + cos * across


def _dubins(x: Floats, u: Floats) -> Any:
    return u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]


def _dubins_growth(r: Floats, x: Floats, u: Floats) -> Any:
    return *_planar_growth(np.abs(u[0]), 0.0, x[2], r[2]), 0.0


def _bicycle(speed: Floats, heading: Floats, steering: Floats) -> Any:
    # With tan(slip) = tan(steering) / 2, these are speed * (cos, sin)(heading + slip) / cos(slip).
    turn = speed * np.tan(steering)
    cos, sin = np.cos(heading), np.sin(heading)
    return speed * cos - turn / 2 * sin, speed * sin + turn / 2 * cos, turn


def _scots_vehicle(x: Floats, u: Floats) -> Any:
    return _bicycle(u[0], x[2], u[1])


def _scots_vehicle_growth(r: Floats, x: Floats, u: Floats) -> Any:
    """SCOTS's own bound, though a tighter one is known, so that results can be compared."""
    drift = r[2] * np.abs(u[0]) * np.sqrt(1 + np.tan(u[1]) ** 2 / 4)
    return drift, drift, 0.0


def _truck(x: Floats, u: Floats) -> Any:
    return *_bicycle(x[3], x[2], u[1]), u[0]


def _truck_growth(r: Floats, x: Floats, u: Floats) -> Any:
    tan = np.tan(u[1])
    gain = np.sqrt(1 + tan * tan / 4)
    planar = _planar_growth(gain * _size(x[3]), gain * r[3], x[2] + np.arctan(tan / 2), r[2])
    return *planar, np.abs(tan) * r[3], 0.0


# None of these depends on x or y, which the planner relies on to store no transitions.
BUILT_IN = {
    "dubins": Dynamics(
        states=("x", "y", "heading"),
        inputs=("speed", "turn_rate"),
        derivative=_dubins,
        growth=_dubins_growth,
    ),
    "truck": Dynamics(
        states=("x", "y", "heading", "speed"),
        inputs=("acceleration", "steering"),
        derivative=_truck,
        growth=_truck_growth,
    ),
    "scots_vehicle": Dynamics(
        states=("x", "y", "heading"),
        inputs=("speed", "steering"),
        derivative=_scots_vehicle,
        growth=_scots_vehicle_growth,
    ),
}
