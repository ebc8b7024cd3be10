"""Calls into a problem's machine code through ctypes, apart from the solver's own route."""

from ctypes import CFUNCTYPE, c_double, c_int64, c_void_p

import numpy as np

_SCALAR = CFUNCTYPE(None, c_double, c_void_p, c_void_p, c_void_p)
_LANES = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p, c_int64)


def _call(address, system, t, y, size):
    y, out = np.array(y, dtype=float), np.full(size, 123.0)
    _SCALAR(address)(t, y.ctypes.data, system.data, out.ctypes.data)
    return out


def rhs(system, t, y):
    return _call(system.rhs, system, t, y, system.size)


def jacobian(system, t, y):
    dense = np.zeros((system.size, system.size))
    rows = np.repeat(np.arange(system.size), np.diff(system.indptr))
    dense[rows, system.indices] = _call(system.jacobian, system, t, y, len(rows))
    return dense


def misaligned(values):
    """A copy that starts 8 bytes past a multiple of 64, where an aligned load would fault."""
    values = np.asarray(values, dtype=float)
    buffer = np.empty(values.size + 16)
    start = (-buffer.ctypes.data % 64) // 8 + 1
    copy = buffer[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def rhs_lanes(system, t, y, forcing=None, new_times=True):
    """The values, and the scratch that holds the forcing terms."""
    t, y, out = misaligned(t), misaligned(y), misaligned(np.full(np.shape(y), 123.0))
    if forcing is None:
        forcing = misaligned(np.full((system.forcings, len(t)), np.nan))
    pointers = t.ctypes.data, y.ctypes.data, system.data, out.ctypes.data, forcing.ctypes.data
    _LANES(system.rhs_lanes(len(t)))(*pointers, new_times)
    return out, forcing
