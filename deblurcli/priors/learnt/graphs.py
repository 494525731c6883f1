"""The shipped weights, run by ONNX Runtime."""

import hashlib
import io
import os
import threading
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.priors.learnt.design import PARAMETERS
from deblurcli.runtime.threads import threads_for

FOLDER = Path(__file__).parent / "weights"
"""Each file is named by the start of its SHA-256. A released one is never removed."""
NEWEST = "9287d34248627452"
_NO_TELEMETRY = "ORT_DISABLE_TELEMETRY"
_LOADING = threading.Lock()


def check_weights(name: str) -> None:
    if not (FOLDER / f"{name}.zip").is_file():
        known = ", ".join(sorted(path.stem for path in FOLDER.glob("*.zip")))
        raise SettingsError(f"no learnt weights are called {name}; this version has {known}")


def plan(weights: str, features: np.ndarray) -> list[dict[str, float]]:
    """The parameters of each round."""
    (values,) = _session(weights, "planner", 1).run(None, {"features": features[None]})
    return [
        dict(zip(PARAMETERS, row, strict=True))
        for row in values.reshape(-1, len(PARAMETERS)).tolist()
    ]


def run_round(
    weights: str, number: int, planes: np.ndarray, state: list[np.ndarray]
) -> list[np.ndarray]:
    """The change to the estimate, and the features for the next round."""
    session = _session(weights, f"round{number}", threads_for(planes.size))
    old = {f"old{depth}": features for depth, features in enumerate(state)}
    return session.run(None, {"planes": planes[None], **old})


@cache
def _archive(weights: str) -> dict[str, bytes]:
    check_weights(weights)
    path = FOLDER / f"{weights}.zip"
    content = path.read_bytes()
    if not hashlib.sha256(content).hexdigest().startswith(weights):
        raise SettingsError(f"{path} is damaged; install deblur again")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {Path(name).stem: archive.read(name) for name in archive.namelist()}


@cache
def _runtime() -> Any:
    # ONNX Runtime reports its use over the network, unless the variable is set while it starts.
    ours = _NO_TELEMETRY not in os.environ
    os.environ.setdefault(_NO_TELEMETRY, "1")
    try:
        import onnxruntime as runtime

        runtime.disable_telemetry_events()
    finally:
        if ours:
            del os.environ[_NO_TELEMETRY]
    # One pool of memory for all sessions, which grows by no more than is asked for.
    memory = runtime.OrtMemoryInfo(
        "Cpu", runtime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, runtime.OrtMemType.DEFAULT
    )
    with suppress(RuntimeError):  # Some releases refuse a second, if the caller has made one.
        runtime.create_and_register_allocator(memory, runtime.OrtArenaCfg(0, 1, -1, -1))
    return runtime


def _session(weights: str, graph: str, threads: int) -> Any:
    """Made once, also if many threads ask at once. They may all run it at the same time."""
    with _LOADING:
        return _loaded(weights, graph, threads, os.getpid())


@cache
def _loaded(weights: str, graph: str, threads: int, process: int) -> Any:
    """Keyed by process, because a forked child inherits a session without its threads."""
    options = _runtime().SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 3
    options.enable_mem_pattern = False
    options.add_session_config_entry("session.use_env_allocators", "1")
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return _runtime().InferenceSession(_archive(weights)[graph], options, ["CPUExecutionProvider"])
