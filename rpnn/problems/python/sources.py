"""A fingerprint of Python code, so that results of an edited problem are never reused."""

import ast
import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

_INSTALLED = ("site-packages", "dist-packages")
_MAX_CLOSURE_DEPTH = 8
_NAME_FIELDS = ("id", "attr", "name", "value")  # of variables, attributes, imports and strings
# With these, code can reach a definition without naming it.
_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "modules", "import_module"}


def digest_values(parts: Iterable[Any]) -> str:
    """A hash of numbers, arrays and functions, with the values that those close over."""
    return _digest(text for part in parts for text in _describe(part, _MAX_CLOSURE_DEPTH))


def digest_sources(module: str) -> str:
    """A hash of an imported module's source, and that of the neighbours which it imports."""
    return _digest(sorted(map(ast.unparse, _module_trees(module).values())))


def digest_object(module: str, attribute: str) -> str:
    """Like `digest_sources`, but without the module's definitions that the object cannot reach."""
    if is_installed(module):
        return _digest([module, attribute, _digest_package(module.partition(".")[0])])
    own, *neighbours = [*_module_trees(module).values()] or [ast.Module([], [])]
    # A neighbour that imports the module back may use anything in it.
    wanted = {attribute}.union(*map(_names_in, neighbours))
    reached = _reachable(own.body, wanted)
    return _digest([attribute, *map(ast.unparse, reached), *sorted(map(ast.unparse, neighbours))])


def is_installed(module: str) -> bool:
    file = getattr(sys.modules[module], "__file__", None) or ""
    return any(part in _INSTALLED for part in Path(file).parts)


@cache  # like the code in memory, it stays as it was first read
def _digest_package(name: str) -> str:
    """From the bytes of its files, since parsing a package such as SciPy takes half a minute."""
    package = sys.modules[name]
    folders = getattr(package, "__path__", None)
    files = (
        [file for folder in folders for file in Path(folder).rglob("*.py")]
        if folders
        else [Path(package.__file__ or "")]
    )
    return _digest(sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files))


def source_files(module: str) -> list[Path]:
    """The files that `digest_sources` reads."""
    return list(_module_trees(module))


def _reachable(statements: list[ast.stmt], wanted: set[str]) -> list[ast.stmt]:
    """All statements but the functions and classes that nothing among them refers to."""
    kept: set[ast.stmt] = set()
    while new := [s for s in statements if s not in kept and _may_matter(s, wanted, statements)]:
        kept.update(new)
        wanted = wanted.union(*map(_names_in, new))
    return [statement for statement in statements if statement in kept]


def _may_matter(statement: ast.stmt, wanted: set[str], module: list[ast.stmt]) -> bool:
    if not isinstance(statement, ast.FunctionDef | ast.ClassDef) or wanted & _REFLECTION:
        return True
    if statement.name in wanted or statement.decorator_list:  # a decorator may register it
        return True
    bases = set().union(*map(_names_in, getattr(statement, "bases", ())))  # and so may a base
    return any(isinstance(s, ast.ClassDef) and s.name in bases & wanted for s in module)


def _names_in(tree: ast.AST) -> set[str]:
    fields = (getattr(node, field, None) for node in ast.walk(tree) for field in _NAME_FIELDS)
    return {name for name in fields if isinstance(name, str)}


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def _describe(value: Any, depth: int) -> Iterator[str]:
    value = getattr(value, "py_func", value)  # a Numba function
    inner: list[Any] = []
    if value is None or isinstance(value, str | int | float | complex):
        yield repr(value)
    elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif hasattr(value, "tocoo"):
        matrix = value.tocoo()
        inner = [matrix.row, matrix.col, matrix.data]
    elif isinstance(value, list | tuple | dict):
        yield f"{len(value)} items"
        inner = list(value.items() if isinstance(value, dict) else value)
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif inspect.ismethod(value):
        inner = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        inner = [value.__code__, value.__defaults__, inspect.getclosurevars(value).nonlocals]
    elif inspect.iscode(value):
        yield value.co_code.hex()
        inner = [*value.co_consts, *value.co_names]
    else:
        yield getattr(value, "__name__", type(value).__qualname__)
    for item in inner if depth else ():
        yield from _describe(item, depth - 1)


def _module_trees(name: str) -> dict[Path, ast.Module]:
    """Syntax trees, which comments and layout do not enter. The module's own comes first."""
    file = getattr(sys.modules[name], "__file__", None)
    if not file or not file.endswith(".py"):
        return {}
    path = Path(file)
    root = path.parents[name.count(".") + (path.stem == "__init__")]
    trees: dict[Path, ast.Module] = {}
    pending = [path]
    while pending:
        path = pending.pop()
        if path not in trees:
            trees[path] = ast.parse(path.read_bytes())
            pending += _imported_files(trees[path], path, root)
    return trees


def _imported_files(tree: ast.AST, path: Path, root: Path) -> Iterator[Path]:
    """The files under `root` that a module's import statements name, installed packages apart."""
    package = path.relative_to(root).parts[:-1]
    installed = root.name in _INSTALLED
    for parts in _imported_names(tree, package):
        if parts[:1] == ("rpnn",) or (installed and parts[:1] != package[:1]):
            continue
        for length in range(1, len(parts) + 1):
            stem = root.joinpath(*parts[:length])
            yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


def _imported_names(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)
