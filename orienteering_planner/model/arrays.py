"""Large arrays as fields of a record."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict

from orienteering_planner.model.schema import Record


def as_table(value: Any, kinds: str, wanted: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"should be {wanted}") from None
    if array.ndim != 2 or not array.size or array.dtype.kind not in kinds:
        raise ValueError(f"should be {wanted}")
    return array


def frozen(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A copy in C order that nobody can write to."""
    return np.frombuffer(array.astype(dtype, copy=False).tobytes(), dtype).reshape(array.shape)


class ArrayRecord(Record):
    """Compared and hashed by content, so that a world can be the key of a cache."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            type(other) is type(self)
            and all(np.array_equal(value, getattr(other, name)) for name, value in self)
        )

    def __hash__(self) -> int:
        # A sample is enough to tell most apart, and equality settles the rest.
        arrays = (np.asarray(value) for _, value in self)
        return hash(tuple((a.shape, *a.flat[:: a.size // 500 + 1].tolist()) for a in arrays))
