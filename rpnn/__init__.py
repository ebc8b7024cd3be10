"""Random projection neural networks for stiff ODEs, and sweeps that study them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rpnn import _moved
from rpnn._version import __version__

if TYPE_CHECKING:
    from rpnn.problems import Problem, load_problem
    from rpnn.run import run_sweep
    from rpnn.solver.ivp import solve
    from rpnn.solver.scipy_method import RPNN
    from rpnn.solver.solution import Solution
    from rpnn.sweep.store.reader import load_results

__all__ = [
    "RPNN",
    "Problem",
    "Solution",
    "__version__",
    "load_problem",
    "load_results",
    "run_sweep",
    "solve",
]

# Loaded on first use, so that solving never pays for Ray, MLflow or pandas.
_HOMES = {
    "RPNN": "rpnn.solver.scipy_method",
    "Problem": "rpnn.problems",
    "Solution": "rpnn.solver.solution",
    "load_problem": "rpnn.problems",
    "load_results": "rpnn.sweep.store.reader",
    "run_sweep": "rpnn.run",
    "solve": "rpnn.solver.ivp",
}

_moved.answer_for_former_modules()


def __getattr__(name: str) -> Any:
    if name == "study":
        return import_module("rpnn.study")
    if name not in _HOMES:
        raise AttributeError(f"module 'rpnn' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
