"""An arctangent without calls or branches, so that loops over it use vector instructions."""

import math

from orienteering_planner.compiled import inlined

_TAN_EIGHTH_PI = math.tan(math.pi / 8)
# The Chebyshev fit of atan(t) / t as a polynomial in t * t, for |t| up to tan(pi / 8).
_SERIES = (
    0.021133752033748364,
    -0.04347919839046537,
    0.0568830340363325,
    -0.066402251735395,
    0.07689952488233016,
    -0.09090773003240828,
    0.11111106177375227,
    -0.14285714180900647,
    0.19999999998854168,
    -0.33333333333328435,
    1.0,
)


@inlined
def arctangent(y: float, x: float) -> float:
    """Within 1e-15 of ``math.atan2``, for finite arguments."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    steep = small > _TAN_EIGHTH_PI * large
    t = (small - large if steep else small) / (small + large if steep else large + 1e-300)
    c, u = _SERIES, t * t
    v = u * u
    even = ((((c[0] * v + c[2]) * v + c[4]) * v + c[6]) * v + c[8]) * v + c[10]
    odd = (((c[1] * v + c[3]) * v + c[5]) * v + c[7]) * v + c[9]
    angle = t * (even + u * odd) + (math.pi / 4 if steep else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
