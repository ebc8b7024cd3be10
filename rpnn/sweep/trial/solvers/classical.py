"""Running a classical solver on the same terms as RPNN."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rpnn.problems import Problem
from rpnn.solver.fast.kernel.unattended import LEAST_INTERVALS
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.legs import joined_curve, joined_edges, solve_in_legs


def solve_classical(solve: Callable[..., Attempt], problem: Problem, **options: Any) -> Any:
    """Like RPNN, it starts afresh wherever an input jumps, and has a cap on its steps."""
    cap = abs(problem.t_span[1] - problem.t_span[0]) / LEAST_INTERVALS
    options["max_step"] = min(options.get("max_step", cap), cap)
    whole = ClassicalForm.of(problem, options["atol"])
    attempts = solve_in_legs(whole, problem.breakpoints, partial(_within_leg, solve, options))
    edges = joined_edges(attempts)
    last, counts = attempts[-1], {name for attempt in attempts for name in attempt.work}
    return {
        "success": last.success,
        "sol": joined_curve(attempts, problem.t_span),
        "cause": last.cause,
        "message": last.message,
        "seconds": sum(attempt.seconds for attempt in attempts),
        "has_dense_output": all(attempt.has_dense_output for attempt in attempts),
        "edges": edges,
        "points": len(edges),
        **{name: sum(attempt.work.get(name, 0) for attempt in attempts) for name in counts},
    }


def _within_leg(
    solve: Callable[..., Attempt], options: dict[str, Any], leg: ClassicalForm
) -> Attempt:
    if "first_step" in options:
        length = abs(leg.t_span[1] - leg.t_span[0])
        options = options | {"first_step": min(options["first_step"], length)}
    return solve(leg, **options)
