"""The operation that reads a table."""

import hashlib
from typing import Any

import numpy as np

from rpnn.arrays import Floats


class Lookup(str):
    """The value in the last row whose time has come, or else in the first.

    As text it is a hash of its table, so graphs compare and digest it like any other operation.
    """

    times: Floats
    values: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "Lookup":
        lookup = cls("table_" + hashlib.sha256(times.tobytes() + values.tobytes()).hexdigest()[:32])
        lookup.times, lookup.values = times, values
        return lookup

    def __call__(self, t: Any) -> Any:
        return self.values[np.searchsorted(self.times[1:], t, side="right")]
