"""Arithmetic on complex vectors, each a pair of real and imaginary halves."""

from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import Vector, larger

Complex = tuple[Vector, Vector]


@inlined
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def minus_product(c: Complex, a: Complex, b: Complex) -> Complex:
    return c[0] - a[0] * b[0] + a[1] * b[1], c[1] - a[1] * b[0] - a[0] * b[1]


@inlined
def reciprocal(a: Complex) -> Complex:
    scale = 1.0 / larger(a[0], a[1])  # the squares below could overflow without it
    real, imaginary = a[0] * scale, a[1] * scale
    factor = scale / (real * real + imaginary * imaginary)
    return real * factor, -1.0 * imaginary * factor
