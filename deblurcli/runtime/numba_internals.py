"""What we take from Numba's private parts: a quicker start, and a cache that can be trusted.

Without them the loops are compiled through its public interface alone, anew in each process.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


def lean_options(allocates: bool, called_by_python: bool) -> dict[str, Any]:
    """The undocumented options that leave out what a loop does not need, if Numba has them."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    lean = {"_nrt": allocates, "no_cfunc_wrapper": True, "no_cpython_wrapper": not called_by_python}
    return lean if all(hasattr(CPUTargetOptions, name) for name in lean) else {}


def guard_cache(dispatcher: Any, allocates: bool) -> None:
    """Make a loop's cache safe and quick, or raise AttributeError or ImportError.

    Numba writes an index and then the code that it points to. After a failed write, or two at once,
    the index may point to other code. So each piece of code is stored with a label that says
    what it is, and is compiled again if that is not what was asked for.
    """
    from numba.core.runtime import rtsys

    store, start_runtime = dispatcher._cache, rtsys.initialize
    files, load, save = store._cache_file, store._load_overload, store.save_overload
    read, write, forget = files.load, files.save, store.flush
    sources = _digest(Path(dispatcher.py_func.__code__.co_filename).parent)
    lean = bool(lean_options(allocates, called_by_python=True))

    def read_labelled(key: Any) -> Any:
        label, code = read(key) or (None, None)
        return code if label == (key, sources) else None

    def load_or_forget(signature: Any, context: Any) -> Any:
        try:
            # Numba's own loader first imports all that it could compile, for a third of a second.
            if allocates or not lean:
                start_runtime(context)
            return load(signature, context)
        except Exception:  # A file that a full disk or a crash has cut short.
            _if_possible(forget)
            return None

    files.load = read_labelled
    files.save = lambda key, code: write(key, ((key, sources), code))
    store.load_overload = load_or_forget
    store.save_overload = lambda *arguments: _if_possible(save, *arguments)
    # It would search every installed package for extensions, which our loops do not use.
    dispatcher._compilation_chain_init_hook = lambda: None


def _if_possible(write: Callable[..., None], *arguments: Any) -> None:
    with suppress(Exception):  # The run does not need the cache.
        write(*arguments)


@cache
def _digest(folder: Path) -> bytes:
    """Of the sources beside a loop, and of the options that it is compiled with."""
    own = Path(__file__)
    digest = hashlib.sha256()
    for path in (*sorted(folder.glob("*.py")), own, own.with_name("compiled.py")):
        with suppress(OSError):  # Such as an editor's lock, or a frozen program's missing source.
            digest.update(path.read_bytes())
    return digest.digest()
