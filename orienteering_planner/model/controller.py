"""A feedback law for a symbolic mission: for each leg of each tour, an input for every cell."""

import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.state_grid import StateGrid

# A table has one byte for each cell. From FIRST_INPUT on, it is a row of the input values.
LOSING, ARRIVED, FIRST_INPUT = 0, 1, 2
# Small enough that unpacking one for every look-up takes microseconds, so nothing is cached.
BLOCK_CELLS = 4096
_TWO_OFFSETS = struct.Struct("<2Q")
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Control:
    """Apply ``inputs`` for one period, then ask again with ``leg``."""

    inputs: tuple[float, ...]
    leg: int
    reached: tuple[str, ...] = ()
    """The targets that this state has just visited."""


@dataclass(frozen=True)
class NoControl:
    """No input is right: the tour is ``finished``, or the state is outside the domain."""

    reason: str
    leg: int
    reached: tuple[str, ...] = ()
    finished: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The offsets of zlib blocks, one more than there are blocks, and then the blocks."""

    size: int
    read: Callable[[int, int], bytes]
    """Takes an offset and a length."""
    source: str = "the controller"

    @classmethod
    def of(cls, packed: bytes) -> "Table":
        return cls(len(packed), _Slices(packed))

    def block(self, number: int) -> bytes:
        try:
            start, end = _TWO_OFFSETS.unpack(self.read(8 * number, _TWO_OFFSETS.size))
            if start < end <= min(self.size, start + 2 * BLOCK_CELLS):
                unpacker = zlib.decompressobj()
                codes = unpacker.decompress(self.read(start, end - start), BLOCK_CELLS + 1)
                if unpacker.eof and len(codes) == BLOCK_CELLS:
                    return codes
        except (OSError, struct.error, zlib.error):
            pass
        raise self.damaged()

    def chunks(self) -> Iterator[bytes]:
        for start in range(0, self.size, _CHUNK_BYTES):
            wanted = min(_CHUNK_BYTES, self.size - start)
            if len(chunk := self.read(start, wanted)) < wanted:
                raise self.damaged()
            yield chunk

    def damaged(self) -> InputError:
        return InputError(f"{self.source}: is damaged; copy it again, or plan again")


@dataclass(frozen=True, eq=False)
class _Slices:
    content: bytes

    def __call__(self, start: int, length: int) -> bytes:
        return self.content[start : start + length]


def spell_cost(guaranteed_cost: float) -> str:
    """In six digits, rounded up. Noise in the last digits of the float does not count."""
    digits = Context(prec=6, rounding=ROUND_CEILING).create_decimal(f"{guaranteed_cost:.11g}")
    return f"{float(digits):.6g}"


def pack_table(codes: NDArray[np.uint8], check: Callable[[], None] = lambda: None) -> bytes:
    """What ``Table.of`` takes. ``check`` is called often, and may raise to stop the work."""
    blocks = []
    for start in range(0, len(codes), BLOCK_CELLS):
        check()
        block = codes[start : start + BLOCK_CELLS].tobytes().ljust(BLOCK_CELLS, bytes([LOSING]))
        blocks.append(zlib.compress(block, 3))
    offsets = np.cumsum([8 * (len(blocks) + 1), *map(len, blocks)]).astype("<u8")
    return b"".join([offsets.tobytes(), *blocks])


@dataclass(frozen=True, eq=False)
class Leg:
    target: str | None
    """None is the way to the depot."""
    table: Table


@dataclass(frozen=True, eq=False)
class Overview:
    """The first vehicle's first leg from above. Both arrays are indexed [y, x], and may be
    coarser than the grid."""

    least_cost: NDArray[np.float32]
    """The value function, at the best values of the other states. Infinite where none wins."""
    winning_share: NDArray[np.float32]


class Controller:
    """Comes from ``plan(mission).controller`` or ``load_controller``. It keeps no state, so one
    serves any number of vehicles and threads."""

    def __init__(
        self,
        mission: Mission,
        legs: Sequence[Sequence[Leg]],
        guaranteed_costs: Sequence[float],
        winning_cells: int,
        overview: Overview,
    ) -> None:
        assert mission.symbolic is not None
        self.mission = mission
        self.symbolic = mission.symbolic
        self.legs = tuple(map(tuple, legs))
        self.guaranteed_costs = tuple(guaranteed_costs)
        """For each vehicle: no run from the mission's start costs more."""
        self.winning_cells = winning_cells
        """The cells from which the first vehicle is sure to complete its tour."""
        self.overview = overview
        self.grid = StateGrid(self.symbolic.axes)
        self._inputs = [tuple(row) for row in self.symbolic.input_values.tolist()]

    @property
    def tours(self) -> tuple[tuple[str, ...], ...]:
        """For each vehicle, its targets in order."""
        return tuple(tuple(leg.target for leg in legs if leg.target) for legs in self.legs)

    def control(
        self, state: Sequence[float], leg: int = 0, vehicle: int = 0
    ) -> Control | NoControl:
        """The input for the next period. Start with leg 0, then pass the last answer's ``leg``.

        ``state`` is in the order of the dynamics' states; ``vehicle`` counts from 0.
        """
        legs = self._legs_of(vehicle, leg)
        try:
            cell = self.grid.cell_of(state)
        except (TypeError, ValueError, OverflowError):
            names = ", ".join(self.symbolic.system.states)
            raise InputError(f"state: should be the numbers {names}") from None
        reached: tuple[str, ...] = ()
        while leg < len(legs):
            if cell is None:
                return NoControl("the state is outside the controller's grid", leg)
            target, table = legs[leg].target, legs[leg].table
            code = table.block(cell // BLOCK_CELLS)[cell % BLOCK_CELLS]
            if code == LOSING:
                return NoControl("the state is outside the controller's domain", leg, reached)
            if code - FIRST_INPUT >= len(self._inputs):
                raise table.damaged()
            if code != ARRIVED:
                return Control(self._inputs[code - FIRST_INPUT], leg, reached)
            reached += (target,) if target else ()
            leg += 1
        return NoControl("the tour is finished", leg, reached, finished=True)

    def _legs_of(self, vehicle: int, leg: int) -> tuple[Leg, ...]:
        if not (isinstance(vehicle, Integral) and 0 <= vehicle < len(self.legs)):
            raise InputError(f"vehicle: should be from 0 to {len(self.legs) - 1} (got {vehicle!r})")
        legs = self.legs[vehicle]
        if not (isinstance(leg, Integral) and 0 <= leg <= len(legs)):
            raise InputError(f"leg: should be from 0 to {len(legs)} (got {leg!r})")
        return legs
