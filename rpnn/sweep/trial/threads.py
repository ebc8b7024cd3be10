"""One BLAS thread, so that times compare and a seed gives the same bits on any core count."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager:
    """Restores the caller's settings on leaving."""
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds. The solvers' imports have loaded them."""
    return ThreadpoolController()
