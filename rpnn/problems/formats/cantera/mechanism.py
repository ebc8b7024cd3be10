"""Finding a mechanism's file, and reading it with Cantera."""

import warnings
from pathlib import Path
from typing import Any

import yaml

from rpnn.errors import InputError
from rpnn.reading.text import as_windows_1252, did_you_mean, read_text

MAX_VALUES, MAX_NESTING = 2_000_000, 30


class Unsupported(ValueError):
    pass


def load_phase(cantera: Any, name: str, phase: str, source: str) -> Any:
    path = _find(name, Path(source).parent, map(Path, cantera.get_data_directories()))
    _screen(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # of small gaps in the polynomials
            gas = cantera.Solution(str(path), phase, transport_model=None)
    except (cantera.CanteraError, NotImplementedError, KeyError, ValueError) as error:
        raise Unsupported(
            f"Cantera cannot read {path}:\n{str(error).strip().strip('*').strip()}"
        ) from None
    if gas.thermo_model != "ideal-gas":
        phases = yaml.load(as_windows_1252(read_text(path)), yaml.CBaseLoader)["phases"]
        ideal = [each["name"] for each in phases if each.get("thermo") == "ideal-gas"]
        advice = f"; add 'phase: {ideal[0]}'" if ideal else ""
        raise Unsupported(f"the phase {gas.name} is {gas.thermo_model}, not ideal-gas{advice}")
    return gas


def _find(name: str, beside: Path, shipped: Any) -> Path:
    folders = [beside, *(folder for folder in shipped if folder.is_absolute())]
    for folder in folders:
        if (path := folder / Path(name).expanduser()).is_file():
            return path.resolve()
    others = [path.name for folder in folders for path in sorted(folder.glob("*.yaml"))]
    raise Unsupported(f"there is no file {name!r}{did_you_mean(name, others)}")


def _screen(path: Path) -> None:
    """Cantera would write out aliases without bound, and would import a file's `extensions`."""
    values, sizes = 0, dict[str | None, int]()
    opened: list[tuple[str | None, int]] = []
    try:
        for event in yaml.parse(as_windows_1252(read_text(path)), yaml.CBaseLoader):
            where = f"{path}:{event.start_mark.line + 1}"
            values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, values))
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = values - before
            elif isinstance(event, yaml.ScalarEvent) and event.value == "extensions":
                raise Unsupported(f"{where}: extensions, which run code, are not supported")
            if values > MAX_VALUES or len(opened) > MAX_NESTING:
                limits = f"{MAX_VALUES:,} values or {MAX_NESTING} levels of nesting"
                raise Unsupported(f"{where}: it passes the limit of {limits}")
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise Unsupported(f"{path}:{line}: is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, InputError) as error:
        raise Unsupported(f"{path}: {error}") from None
