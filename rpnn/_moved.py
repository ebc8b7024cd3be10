"""Classes that have moved, under the names by which the pickles of earlier releases know them."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_NEW_NAMES = {
    "rpnn.problems.definition": {"Reference": "rpnn.problems.definition:KnownValues"},
    "rpnn.problems.python_definition": {
        "PythonDefinition": "rpnn.problems.python.definition:PythonDefinition"
    },
    "rpnn.solver.basis": {"Basis": "rpnn.solver.fast.basis:Basis"},
    "rpnn.solver.fast": {"FastNetwork": "rpnn.solver.fast.network:FastNetwork"},
    "rpnn.solver.grid": {"Grid": "rpnn.solver.fast.points:RadauPoints"},
    "rpnn.solver.paper_network": {
        "PaperNetwork": "rpnn.solver.paper.network:PaperNetwork",
        "TrainedInterval": "rpnn.solver.paper.network:TrainedInterval",
    },
    "rpnn.solver.schemes": {"Stalled": "rpnn.solver.schemes:Unstarted"},
    "rpnn.solver.tables": {"BasisTables": "rpnn.solver.fast.tables:BasisTables"},
    "rpnn.study.experiment": {"SweepResult": "rpnn.run:SweepResult"},
    "rpnn.sweep.driver": {"Outcome": "rpnn.sweep.driver:SweepCounts"},
}


def moved_from(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that has lost classes."""

    def find(name: str) -> Any:
        if name not in _NEW_NAMES[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return resolve_name(_NEW_NAMES[module][name])

    return find


class _FormerModules:
    """Imports a stand-in for a module of the table that no longer exists."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in _NEW_NAMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # an ordinary empty module

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = moved_from(module.__name__)


def answer_for_former_modules() -> None:
    sys.meta_path.append(_FormerModules())  # last, so that real modules are found first
