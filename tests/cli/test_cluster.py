"""`--scheduler`, on real schedulers that listen on the loopback interface."""

import json
import os
import re
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile

from deblurcli.batch.executors.cluster import connection
from deblurcli.batch.executors.cluster.pool import Pool, do_file
from deblurcli.batch.executors.workers import workers_that_fit
from deblurcli.jobs.job import Cost
from deblurcli.records.task import Task

Client = pytest.importorskip("distributed").Client

RUN = "run in -k gaussian:sigma=1.5 --regulariser tv:weight=0.5"


@pytest.fixture(scope="module")
def client():
    with connection.connected("local", 2) as client:
        yield client


def images(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.png")}


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_tiles_give_the_local_result(client, deblur, scene, monkeypatch):
    scene("in/a.png")
    sent, submit = [], Pool.submit
    monkeypatch.setattr(Pool, "submit", lambda *call: sent.append(call[1]) or submit(*call))
    deblur(f"{RUN} --tile 24 -o here")
    deblur(f"{RUN} --tile 24 -o there --scheduler {client.scheduler.address}")
    assert images("there") == images("here")
    assert len(sent) > 1 and do_file not in sent


def test_a_large_stack_is_sent_in_tiles_and_gives_the_local_result(client, deblur, monkeypatch):
    counts = np.random.default_rng(0).poisson(50, (4, 200, 200)).astype(np.uint16)
    about = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("a.tif", counts, imagej=True, resolution=(10, 10), metadata=about)
    monkeypatch.setattr("deblurcli.batch.executors.cluster.executor._HUGE_SAMPLES", 100_000)
    sent, submit = [], Pool.submit
    monkeypatch.setattr(Pool, "submit", lambda *call: sent.append(call[1]) or submit(*call))
    line = "run a.tif -p microscopy -k widefield:na=1.4,wavelength=520nm,index=1.515,planes=7"
    deblur(f"{line} --dtype float32 -o here.npy")
    deblur(f"{line} --dtype float32 -o there.npy --scheduler {client.scheduler.address}")
    np.testing.assert_array_equal(np.load("there.npy"), np.load("here.npy"))
    assert len(sent) > 1 and do_file not in sent


def test_tiles_fit_a_workers_own_memory_limit(client, deblur, monkeypatch):
    def limit(size, dask_worker):
        dask_worker.memory_manager.memory_limit = size

    Path("in").mkdir()
    np.save("in/a.npy", np.random.default_rng(0).random((900, 900), np.float32))
    line = f"{RUN} --fidelity l2 --noise gaussian:sigma=1 --max-iter 1 --json --overwrite"
    line += f" --scheduler {client.scheduler.address}"
    monkeypatch.setattr("deblurcli.batch.executors.cluster.executor._HUGE_SAMPLES", 1)
    try:
        client.run(limit, 560_000_000, workers=list(client.nthreads())[:1])
        assert json.loads(deblur(line).stdout)["preset"]["tile"] < 900
        client.run(limit, 400_000_000)
        assert "--memory-limit, now 0.4 GB" in deblur(line, status=1).stderr
    finally:
        client.run(limit, None)


def test_a_worker_that_cannot_see_the_input_says_so(client, tmp_path):
    pool, task = Pool(client, "local"), Task(Path("a.png"), Path("a.png"), Path("b.png"))
    assert "shared storage" in pool.take(pool.submit(do_file, None, task, False, tmp_path)).error


def test_another_version_is_refused(client, deblur, scene, monkeypatch):
    scene("in/a.png")
    monkeypatch.setattr(connection, "__version__", "0.0")
    result = deblur(f"{RUN} --scheduler {client.scheduler.address}", status=1)
    assert "install deblurcli 0.0" in result.output


@pytest.mark.parametrize("kill", [False, True])
def test_a_batch_gives_the_local_result(client, deblur, scene, monkeypatch, kill):
    for number in range(8):
        scene(f"in/{number}.png")
    deblur(f"{RUN} -j 1 -o here")
    pids, sent, submit = client.run(os.getpid), [], Pool.submit

    def submit_and_kill(pool, *call):
        sent.append(future := submit(pool, *call))
        if kill and len(sent) == 4:
            victim = psutil.Process(pids[pool._placed[future]])
            victim.suspend()
            threading.Timer(0.3, victim.kill).start()
        return future

    monkeypatch.setattr(Pool, "submit", submit_and_kill)
    result = deblur(f"{RUN} -o there --scheduler {client.scheduler.address}")
    assert "8 restored" in result.output
    assert images("there") == images("here")
    record = json.loads(Path("there/3.png.json").read_text())
    assert (Path(record["input"]), Path(record["output"])) == (
        Path("in/3.png"),
        Path("there/3.png"),
    )


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(deblur, scene, monkeypatch, listening):
    scene("in/a.png")
    monkeypatch.setattr(connection, "PATIENCE", 0.5)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        result = deblur(f"{RUN} --scheduler 127.0.0.1:{port.getsockname()[1]}", status=1)
    assert "no Dask scheduler answers" in result.output


def test_without_the_extra(deblur, scene, monkeypatch):
    scene("in/a.png")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "deblurcli[cluster]" in deblur(f"{RUN} --scheduler local", status=2).output


def test_without_the_flag_dask_is_not_imported(scene, tmp_path):
    scene("in/a.png")
    code = (
        "import sys; from deblurcli.cli.main import main;"
        f"main({RUN.split()}, standalone_mode=False);"
        "assert not {'dask', 'distributed'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert images(tmp_path / "restored")


def test_workers_fit_the_memory_budget(scene):
    assert workers_that_fit([scene("a.png")], Cost(70, 1), 8, 500_000_000) == 1


def test_the_manuals_cluster_restores_a_file(deblur, scene):
    """Its three commands, with every machine being this one, and with one worker."""
    page = (Path(__file__).parents[2] / "docs/batches.md").read_text("utf-8")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    text = re.sub(r"10\.0\.0\.\d", "127.0.0.1", re.findall(r"```shell\n(.*?)```", page, re.S)[0])
    *servers, run = text.replace("8786", port).replace("nworkers 4", "nworkers 1").splitlines()
    scene("scans/a.png")
    tifffile.imwrite("psf.tif", np.ones((3, 3), "f4"))
    started = [subprocess.Popen([sys.executable, "-m", *line.split()]) for line in servers]
    try:
        with Client(f"tcp://127.0.0.1:{port}", timeout=60, set_as_default=False) as waiting:
            waiting.wait_for_workers(1, 60)
        deblur(run.removeprefix("deblur ") + " -p fast --max-iter 3")
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()
    assert Path("sharp/a.png").exists()
