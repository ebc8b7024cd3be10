"""The rules of docs/architecture.md."""

import ast
import inspect
import re
import tomllib
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import rpnn

ROOT = Path(__file__).parents[1]
LAYERS = ["solver", "problems", "sweep", "study", "run", "cli"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "rpnn").rglob("*.py")
}
# For each library: a pattern for uses of its private parts, and the one place that may have them.
PRIVATE_USES = {
    "numba": (r"numba\.core|numba\.extending|import extending", "rpnn.solver.numba_ext"),
    "llvmlite": (r"llvmlite\.binding", "rpnn.problems.compiler.machine_code"),
    "ray": (r"\bray\._|_temp_dir", "rpnn.sweep.execution.ray_internals"),
    "mlflow": (r"SELECT |UPDATE |INSERT |sql\.table", "rpnn.study.tracking.local"),
    "scikit-sundae": (
        r"sksundae\._|sksundae import _",
        "rpnn.sweep.trial.solvers.sundials.library",
    ),
    "scipy": (r"\.h_abs|\.Q\b|\.y_old|scipy\.\w+\._", "rpnn.sweep.trial.solvers.scipy_solvers"),
}


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kind)]


def imports(module):
    """The package's own modules, wherever in the file they are imported."""
    found = {alias.name for node in nodes(MODULES[module], ast.Import) for alias in node.names}
    for node in nodes(MODULES[module], ast.ImportFrom):
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            found.add(inner if inner in MODULES else node.module)
    return found & MODULES.keys() - {"rpnn"}


def layer_of(module):
    name = f"{module}.".split(".")[1]
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_run_one_way():
    for module in MODULES.keys() - {"rpnn", "rpnn.__main__"}:
        assert all(layer_of(other) <= layer_of(module) for other in imports(module)), module


def test_no_modules_import_each_other_in_a_circle():
    TopologicalSorter({module: imports(module) for module in MODULES}).prepare()


def test_no_folders_import_each_other_in_a_circle():
    siblings = defaultdict(set)
    for module in MODULES:
        for other in imports(module):
            pairs = enumerate(zip(module.split("."), other.split("."), strict=False), 1)
            if depth := next((depth for depth, (a, b) in pairs if a != b), None):
                siblings[tuple(module.split(".")[:depth])].add(tuple(other.split(".")[:depth]))
    assert ("rpnn", "sweep", "trial") in siblings["rpnn", "sweep", "spec"]
    TopologicalSorter(siblings).prepare()


def test_no_module_is_reached_through_its_name_in_a_string():
    files = {module for module, path in MODULES.items() if path.stem != "__init__"}
    for module in MODULES.keys() - {"rpnn", "rpnn._moved"}:  # lazy exports, and old pickles
        texts = {node.value for node in nodes(MODULES[module], ast.Constant)}
        assert not texts & files, module


def test_no_two_classes_share_a_name():
    paths = [*MODULES.values(), *(ROOT / "jobs").rglob("*.py")]
    names = Counter(node.name.lstrip("_") for path in paths for node in nodes(path, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("library", PRIVATE_USES)
def test_private_parts_are_used_in_one_place_and_under_an_upper_bound(library):
    pattern, place = PRIVATE_USES[library]
    users = [module for module, path in MODULES.items() if re.search(pattern, path.read_text())]
    assert users
    assert all(module.startswith(place) for module in users), users
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(line.startswith(library) and "<" in line for line in required)


def test_both_solve_functions_show_the_same_keywords():
    def defaults(function):
        return {p.name: p.default for p in inspect.signature(function).parameters.values()}

    of_problem = defaults(rpnn.Problem.solve)
    del of_problem["self"]
    assert {"rtol", "atol", "seed", "t_eval", "events", "shape_scale"} <= of_problem.keys()
    assert of_problem.items() <= defaults(rpnn.solve).items()
