"""Checking arguments once, at the boundary."""

import math
import numbers
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from importlib import resources
from typing import Any, SupportsFloat

import numpy as np

from rpnn.arrays import DOUBLE, Floats

_PACKAGE = str(resources.files("rpnn"))


def notify(message: str) -> None:
    """Warn, pointing at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= int(value) <= most:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be {bounds}, not {value}")
    return int(value)


def real_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any, *, finite: bool = True) -> float:
    number = real_number(name, value)
    if not number > 0 or (finite and number == math.inf):
        raise ValueError(f"{name} must be positive{' and finite' * finite}, not {value}")
    return number


def is_doubles(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype is DOUBLE


def numbers_array(name: str, value: Any, *, complex_allowed: bool = False) -> Floats:
    """A new array of doubles, or of complex doubles if it is complex and may be."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, with rows of one length") from None
    if array.dtype == object and all(isinstance(x, SupportsFloat) for x in array.flat):
        with suppress(TypeError, ValueError):  # such as a SymPy expression with a free symbol
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
    if array.dtype.kind == "c" and complex_allowed:
        return array.astype(complex, order="C")
    if array.dtype.kind not in "biuf":
        found = "complex ones" if array.dtype.kind == "c" else f"{value!r:.80}"
        raise TypeError(f"{name} must be real numbers, not {found}")
    return array.astype(float, order="C")


def finite_vector(name: str, value: Any, *, complex_allowed: bool = False) -> Floats:
    array = numbers_array(name, value, complex_allowed=complex_allowed)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        first = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(f"{name} must be finite, but {name}[{first}] is {array[first]}")
    return array


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")  # importing scipy.sparse to ask would slow every start


def square_matrix(name: str, value: Any, size: int, *, complex_allowed: bool = False) -> Any:
    """A dense or CSR copy."""
    if is_sparse(value):
        matrix = value.tocsr(copy=True)
        matrix.data = numbers_array(name, matrix.data, complex_allowed=complex_allowed)
        matrix.sum_duplicates()
    else:
        matrix = numbers_array(name, value, complex_allowed=complex_allowed)
        if matrix.size == size == 1:
            matrix = matrix.reshape(1, 1)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape {(size, size)}, not {matrix.shape}")
    return matrix


def finite_matrix(name: str, value: Any, size: int, *, complex_allowed: bool = False) -> Any:
    matrix = square_matrix(name, value, size, complex_allowed=complex_allowed)
    if not np.isfinite(matrix.data if is_sparse(matrix) else matrix).all():
        raise ValueError(f"{name} must be finite")
    return matrix


def dense(matrix: Any) -> Floats:
    return matrix.toarray() if is_sparse(matrix) else matrix


def checked_span(t_span: Any) -> tuple[float, float]:
    span = numbers_array("t_span", t_span)
    if span.shape != (2,):
        raise ValueError(f"t_span must be a start and an end, not {t_span!r:.80}; see t_eval")
    start, end = span.tolist()
    if not math.isfinite(start) or not (math.isinf(end) or math.isfinite(end - start)):
        raise ValueError(f"t_span must be finite, and so must its length, not {(start, end)}")
    return start, end


def name_or_function(name: str, value: Any, choices: Iterable[str]) -> None:
    if not callable(value) and not (isinstance(value, str) and value in choices):
        names = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be {names} or a function, not {value!r:.80}")
