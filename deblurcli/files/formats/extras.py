"""The libraries that only some formats need."""

import importlib
from typing import Any

from deblurcli.errors import InputError


def optional(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"it needs {module.partition('.')[0]}: "
            f'pip install "deblurcli[{extra}]", or ".[{extra}]" in a clone'
        ) from None
