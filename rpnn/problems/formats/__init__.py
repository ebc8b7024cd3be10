"""Other programs' model files, each turned into an ordinary problem file."""

from importlib import import_module
from types import ModuleType

from rpnn.errors import InputError


def library(module: str, extra: str, source: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{source}: reading it needs a package that is missing ({error}). "
            f"Install it with: pip install 'rpnn[{extra}]'"
        ) from None
