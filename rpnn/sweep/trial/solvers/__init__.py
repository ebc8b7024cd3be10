"""The solvers that a sweep can name."""

import warnings
from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from scipy.integrate import BDF, LSODA, Radau

from rpnn.problems import Problem
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.paper.options import PaperOptions
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical import solve_classical
from rpnn.sweep.trial.solvers.contract import Solver, users_solver
from rpnn.sweep.trial.solvers.scipy_solvers import solve_rk45, solve_with_class
from rpnn.sweep.trial.solvers.sundials import solve_sundials
from rpnn.sweep.user_code import UserObject


def _scheme(scheme: str, options: type, **traits: Any) -> Solver:
    function = partial(Problem.solve, scheme=scheme)
    return Solver(function, seeded=True, solves_daes=True, scheme_options=options, **traits)


def _classical(solve: Callable[..., Attempt], **traits: Any) -> Solver:
    return Solver(partial(solve_classical, solve), **traits)


SOLVERS: Mapping[str, Solver] = {
    "rpnn": _scheme("fast", FastOptions, compiled=True),
    "rpnn-paper": _scheme("paper", PaperOptions, takes_atol_by_state=False),
    "radau": _classical(partial(solve_with_class, Radau)),
    "bdf": _classical(partial(solve_with_class, BDF)),
    "lsoda": _classical(partial(solve_with_class, LSODA)),
    "rk45": _classical(solve_rk45),
    "cvode": _classical(partial(solve_sundials, False), compiled=True),
    "ida": _classical(partial(solve_sundials, True), solves_daes=True, compiled=True),
}


@lru_cache(maxsize=64)
def solver_from(code: UserObject) -> Solver:
    return users_solver(code.load())


def solver_of(configuration: Configuration) -> Solver:
    name = configuration.solver
    return SOLVERS[name] if name in SOLVERS else solver_from(configuration.code[name])


def includes_python(configuration: Configuration) -> bool:
    """Whether Python runs in the solver's loop, and so in its time."""
    return not solver_of(configuration).compiled or configuration.case.problem.native is None


def prepare(configuration: Configuration, **overrides: Any) -> Callable[[int | None], Attempt]:
    """A function that solves the configuration for a seed. Notices go into the message."""
    solver, options = solver_of(configuration), {**configuration.options, **overrides}
    if solver.scheme_options:
        code = configuration.code
        options |= {name: code[value].load() for name, value in options.items() if value in code}

    def solve(seed: int | None) -> Attempt:
        # A copy for each solve, since a user's solver may change what it is given.
        given = options if solver.scheme_options else deepcopy(options)
        given = given | {"rtol": configuration.rtol, "atol": copy(configuration.atols)}
        seeding = {"seed": seed} if solver.seeded else {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            attempt = solver.solve(configuration.case.problem, **given, **seeding)
        notices = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
        if not notices:
            return attempt
        return replace(attempt, message=" ".join([attempt.message, *notices]).strip())

    return solve
