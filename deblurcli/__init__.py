"""Restore blurred, noisy images. The public surface is `restore`, `Result` and `DeblurError`."""

from typing import TYPE_CHECKING, Any

from deblurcli.errors import DeblurError

if TYPE_CHECKING:
    from deblurcli.api import Result, restore

__all__ = ["DeblurError", "Result", "restore"]
__version__ = "0.3.0.dev0"


def __getattr__(name: str) -> Any:
    # NumPy and SciPy load on first use, so that `deblur --help` stays quick.
    if name in __all__:
        from deblurcli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
