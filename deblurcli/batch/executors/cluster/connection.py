"""Reaching a scheduler, or starting one on this machine, and checking what runs there."""

import asyncio
import logging
import pkgutil
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any

from deblurcli import __version__
from deblurcli.batch.executors.processes import interrupts_held
from deblurcli.errors import DeblurError, SettingsError
from deblurcli.runtime.threads import hold_blas, usable_cores

LOCAL = "local"
PATIENCE = 5.0
"""Seconds for a scheduler to answer, and then for it to have a worker."""

_LOOPBACK = "127.0.0.1"
_SILENT = logging.CRITICAL + 1
_VERSION = "deblurcli:__version__"


class ClusterError(DeblurError):
    """A fault of the cluster, which ends the whole run."""


@contextmanager
def connected(address: str, local_workers: int) -> Iterator[Any]:
    """Yield a client. Leaving cancels what it has submitted."""
    try:
        import distributed
    except ImportError:
        raise SettingsError(
            "--scheduler needs Dask: pip install 'deblurcli[cluster]', or '.[cluster]' in a clone"
        ) from None
    if not address.strip():
        raise SettingsError("--scheduler is empty; give HOST:PORT or local")
    with ExitStack() as stack:
        stack.enter_context(_silenced())
        target = _start(local_workers, stack) if address == LOCAL else address
        try:
            asyncio.run(asyncio.wait_for(_greet(target), PATIENCE))
            client = distributed.Client(target, timeout=PATIENCE, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise SettingsError(f"--scheduler {address}: {error}; give HOST:PORT") from error
        except Exception as error:
            raise ClusterError(
                f"no Dask scheduler answers at {address}; is `dask scheduler` running there?"
            ) from error
        stack.callback(_close, client)
        _check(client, address)
        yield client


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts it and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
        if (await peer.identity())["type"] != "Scheduler":
            raise ConnectionError("not a scheduler")


def _start(workers: int, stack: ExitStack) -> str:
    from distributed import LocalCluster

    hold_blas()
    scratch = stack.enter_context(TemporaryDirectory(prefix="deblur-", ignore_cleanup_errors=True))
    # Dask serves health checks over HTTP even without a dashboard.
    private = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    with interrupts_held():
        cluster = LocalCluster(
            host=_LOOPBACK,
            n_workers=workers,
            threads_per_worker=max(1, usable_cores() // workers),
            processes=True,
            memory_limit=0,
            local_directory=scratch,
            silence_logs=_SILENT,
            dashboard_address=None,
            worker_dashboard_address=private["dashboard_address"],
            scheduler_kwargs=private,
            dashboard=False,
        )
        stack.callback(_close, cluster)
    return cluster.scheduler_address


def _check(client: Any, address: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise ClusterError(
                f"the scheduler at {address} has no workers; start one with: dask worker {address}"
            )
        time.sleep(0.1)
    _check_libraries(client.get_versions(check=False), address)
    # A function of the standard library can be unpickled where deblurcli is missing.
    answers = client.run(pkgutil.resolve_name, _VERSION, on_error="return")
    versions = {f"the worker {worker}": answer for worker, answer in answers.items()}
    try:
        own = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except ImportError as error:
        own = error
    for who, version in {**versions, f"the scheduler at {address}": own}.items():
        if version != __version__ and not isinstance(version, OSError):  # That one has just died.
            found = f"deblurcli {version}" if isinstance(version, str) else "no deblurcli"
            raise ClusterError(f"{who} has {found}; install deblurcli {__version__} there")


def _check_libraries(found: dict[str, Any], address: str) -> None:
    """Pickled work is misread by another release of Dask, or another minor version of Python."""
    peers = {f"the worker {name}": each for name, each in found["workers"].items()}
    for who, peer in {f"the scheduler at {address}": found["scheduler"], **peers}.items():
        for name, parts in (("python", 2), ("dask", 3), ("distributed", 3)):
            ours, theirs = (
                ".".join(str(side["packages"].get(name)).split(".")[:parts])
                for side in (found["client"], peer)
            )
            if ours != theirs:
                raise ClusterError(f"{who} has {name} {theirs}, but this machine has {ours}")


def memory_limit(client: Any) -> int | None:
    """The least that any worker has, in bytes, or None if none has one."""
    answers = client.run(_own_limit, on_error="ignore")
    return min(filter(None, answers.values()), default=None)


def _own_limit(dask_worker: Any) -> int | None:
    return dask_worker.memory_manager.memory_limit


def _close(thing: Any) -> None:
    with suppress(Exception):  # The other end may have gone.
        thing.close(timeout=2 * PATIENCE)


@contextmanager
def _silenced() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("distributed", "dask", "tornado", "asyncio")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(distributed|dask)\b")
            yield
    finally:
        for logger, (handlers, propagate) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
