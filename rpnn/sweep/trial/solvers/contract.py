"""The one contract of the solvers in a sweep, whether ours or a user's."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any

from scipy.integrate import OdeSolver

from rpnn.errors import InputError
from rpnn.problems import Problem
from rpnn.sweep.trial.solvers.attempt import Attempt, read_result
from rpnn.sweep.trial.solvers.classical import solve_classical
from rpnn.sweep.trial.solvers.scipy_solvers import solve_with_class

Parameters = Mapping[str, inspect.Parameter]

_GIVEN_BY_SWEEP = {"rtol", "atol", "seed"}
_GIVEN_TO_CLASSES = {"fun", "t0", "y0", "t_bound", "vectorized", "jac", "jac_sparsity"}
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclass(frozen=True)
class Solver:
    """`function(problem, *, rtol, atol, **options)` returns what `read_result` takes.

    A `seeded` one also gets `seed`. A `compiled` one runs no Python in its loop, unless the
    problem is written in Python. `parameters` are the options that a user's solver declares.
    """

    function: Callable[..., Any]
    seeded: bool = False
    solves_daes: bool = False
    compiled: bool = False
    takes_atol_by_state: bool = True
    scheme_options: type | None = None
    parameters: Parameters = field(default_factory=dict)
    takes_any_option: bool = False

    def solve(self, problem: Problem, **options: Any) -> Attempt:
        start = perf_counter()
        result = self.function(problem, **options)
        return read_result(result, problem, perf_counter() - start)


def users_solver(found: Any) -> Solver:
    """From a function, or a subclass of SciPy's OdeSolver."""
    is_class = isinstance(found, type) and issubclass(found, OdeSolver)
    return _of_class(found) if is_class else _of_function(found)


def _of_function(function: Callable[..., Any]) -> Solver:
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None, rtol=0, atol=0)
    except (TypeError, ValueError):
        raise InputError(
            "must be a subclass of scipy.integrate.OdeSolver, or a function of "
            "(problem, *, rtol, atol)"
        ) from None
    named = {p.name: p for p in list(signature.parameters.values())[1:] if p.kind in _BY_NAME}
    return Solver(
        function,
        seeded="seed" in named,
        solves_daes=True,  # it gets the problem whole, and is judged like any other
        compiled=bool(getattr(function, "compiled", False)),
        parameters={name: p for name, p in named.items() if name not in _GIVEN_BY_SWEEP},
        takes_any_option=_takes_any(signature),
    )


def _of_class(method: type) -> Solver:
    """SciPy's solvers only warn of an unknown option, so just those that are named are allowed."""
    signatures = list(_initialisers(method)) or [inspect.Signature()]
    named = {
        p.name: p for s in signatures[::-1] for p in s.parameters.values() if p.kind in _BY_NAME
    }
    accepted = set(named) | ({"rtol", "atol"} if _takes_any(signatures[-1]) else set())
    given = _GIVEN_BY_SWEEP | _GIVEN_TO_CLASSES
    return Solver(
        partial(solve_classical, partial(solve_with_class, method, accepted=accepted)),
        seeded="seed" in named,
        parameters={name: p for name, p in named.items() if name not in given},
    )


def _initialisers(method: type) -> Iterator[inspect.Signature]:
    """The signature of the class, and those of the bases to which it may pass keywords on."""
    for owner in method.__mro__:
        if owner is OdeSolver:
            return
        if "__init__" in vars(owner):
            yield (signature := inspect.signature(partial(vars(owner)["__init__"], None)))
            if not _takes_any(signature):
                return


def _takes_any(signature: inspect.Signature) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
