"""The compiled time loop of the `fast` scheme.

`lanes`, `memory`, `calls` and `jit` teach Numba a few things it lacks. The numerics are in the
other modules, starting from `march`.
"""
