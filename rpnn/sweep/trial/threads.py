"""Trials use one BLAS thread, so that neither times nor results depend on the number of cores."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager:
    """A context with one thread, which restores the caller's settings when it ends."""
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done once. The solvers load them."""
    return ThreadpoolController()
