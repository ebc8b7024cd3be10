"""A sweep that is given as a dict, turned into the file that it stands for."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rpnn.errors import InputError
from rpnn.reading.document import Document, parse_document
from rpnn.reading.text import shorten


def document_of(sweep: Mapping[str, Any]) -> Document:
    """Its text is what the results folder keeps. Errors name keys, since it has no lines."""
    try:
        text = json.dumps(sweep, indent=2, ensure_ascii=False, allow_nan=False, default=_plain)
    except (ValueError, TypeError) as error:
        raise InputError(f"sweep: {error}") from None
    return replace(parse_document(text, "sweep"), lines={})


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    module, name = getattr(value, "__module__", ""), getattr(value, "__name__", "")
    if module != "__main__" and getattr(sys.modules.get(module), name, None) is value:
        return f"{module}:{name}"
    raise TypeError(
        f"{shorten(repr(value))} cannot be sent to workers or stored; put it in a module, and "
        "name it as 'module:object'"
    )
