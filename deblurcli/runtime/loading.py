"""What shortens the start of a command. A program that imports deblur is left as it is."""

import atexit
import gc
import os
import sys
from importlib import util

_WHILE_LOADING, _AFTERWARDS = 500_000, 10_000
"""New objects between two searches for cycles. The first is more than the libraries make."""
_UNUSED = ("f2py", "testing")
"""SciPy imports every name of NumPy, and with them these packages, which it seldom needs."""


def spare_the_collector() -> None:
    """The libraries' objects live to the end, so neither the imports nor the exit scan them."""
    gc.set_threshold(_WHILE_LOADING)
    atexit.register(gc.freeze)


def resume_collecting() -> None:
    """Once all is loaded, so that a long batch's garbage does not pile up."""
    if gc.get_threshold()[0] == _WHILE_LOADING:
        gc.freeze()
        gc.set_threshold(_AFTERWARDS)


def skip_plugins() -> None:
    """Pydantic would read the metadata of every installed package."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def defer_numpy_extras() -> None:
    """They load when they are first used."""
    import numpy

    for name in (f"numpy.{part}" for part in _UNUSED):
        spec = None if name in sys.modules else util.find_spec(name)
        if spec and spec.loader:
            spec.loader = util.LazyLoader(spec.loader)
            sys.modules[name] = module = util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name.removeprefix("numpy."), module)
