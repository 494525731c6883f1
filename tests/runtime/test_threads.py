"""`restore` as a guest in another program, and the thread limits of job scripts."""

import gc
import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from threadpoolctl import threadpool_info

from deblurcli import restore
from deblurcli.batch.executors.serial import Serial
from deblurcli.batch.executors.workers import choose_executor
from deblurcli.jobs.job import Cost
from deblurcli.priors.learnt import graphs
from deblurcli.records.task import Task
from deblurcli.runtime import threads
from deblurcli.runtime.clock import RUNNING, own_clock
from deblurcli.settings.shipped import preset_names
from tests import oracles

IMAGE = np.random.default_rng(0).normal(ndimage.gaussian_filter(oracles.blocks((32, 36)), 1), 2)


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    """Without limits, and with threads even for the smallest image."""
    for name in (*threads._GRANTED, *threads._ASKED, *threads._ASKED_OF_BLAS):
        monkeypatch.setenv(name, "1")  # So that it is put back, also if it was not set.
        monkeypatch.delenv(name)
    monkeypatch.setattr(threads, "machine_cores", lambda: 4)
    monkeypatch.setattr(threads, "_pool", cache(threads._pool.__wrapped__))
    monkeypatch.setattr(threads, "_before_holding", {})
    monkeypatch.setattr(threads, "_limit", None)
    monkeypatch.setattr(threads, "_PIXELS_PER_THREAD", 100)
    monkeypatch.setattr(threads, "_PIXELS_PER_TASK", 100)


def at_once(tasks):
    """Each on a thread that cannot keep the tests from ending."""
    results = {}

    def keep(number):
        results[number] = tasks[number]()

    crew = [threading.Thread(target=keep, args=(n,), daemon=True) for n in range(len(tasks))]
    for thread in crew:
        thread.start()
    for thread in crew:
        thread.join(600)
    return [results[n] for n in range(len(tasks))]


def process_state():
    return (
        list(warnings.filters),
        dict(os.environ),
        np.geterr(),
        (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count() > 0),
        [signal.getsignal(number) for number in signal.valid_signals()],
        [library["num_threads"] for library in threadpool_info()],
    )


def test_many_threads_get_the_lone_calls_bits_and_change_nothing(tmp_path):
    iio.imwrite(psf := tmp_path / "psf.png", np.outer([1, 4, 1], [9, 30, 9]).astype(np.uint8))

    def bits(preset):
        return restore(IMAGE, psf, preset=preset, max_iter=6).image.tobytes()

    before = process_state()
    together = at_once([partial(bits, preset) for preset in preset_names()])
    assert together == [*map(bits, preset_names())]
    assert process_state() == before


def test_a_pool_full_of_tasks_that_need_the_pool_still_ends():
    full = threading.Barrier(4)

    def count():
        full.wait(600)
        done = []
        threads.in_parallel(lambda first, last: done.extend(range(first, last)), 6, 10**6)
        return sorted(done)

    tasks = [threads._pool(os.getpid()).submit(count) for _ in range(4)]
    assert [task.result(600) for task in tasks] == [[0, 1, 2, 3, 4, 5]] * 4


def test_the_caller_does_the_work_where_no_thread_can_be_had(monkeypatch):
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    monkeypatch.setattr(threads, "_pool", lambda _: closed)
    assert threads.together(lambda: 1, lambda: 2, 10**6) == (1, 2)


def test_an_error_in_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.together(lambda: 1, lambda: 1 / 0, 10**6)


def test_the_callers_error_state_does_not_reach_in():
    with np.errstate(all="raise"):  # The kernel's tails underflow.
        result = restore(IMAGE, "gaussian:sigma=0.2,size=21", preset="fast", max_iter=2)
        assert set(np.geterr().values()) == {"raise"}
    assert np.isfinite(result.image).all()


def test_a_solves_clock_is_shared_with_its_helpers_alone():
    with own_clock() as clock:
        assert list(threads.side_by_side(lambda _: RUNNING.get(), [1], 1)) == [clock]
        assert at_once([RUNNING.get]) == [None]


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ("", 4),
        ("OMP_NUM_THREADS=1", 1),
        ("OMP_NUM_THREADS=3,2", 3),
        ("OMP_NUM_THREADS=64", 4),
        ("OMP_NUM_THREADS=0 MKL_NUM_THREADS=many NSLOTS=-1", 4),
        ("NUMBA_NUM_THREADS=2 OMP_NUM_THREADS=3", 2),
        ("MKL_NUM_THREADS=2", 2),
        ("OPENBLAS_NUM_THREADS=1", 1),
        ("OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=3", 3),
        ("SLURM_CPUS_PER_TASK=2 OMP_NUM_THREADS=3", 2),
    ],
)
def test_limits_in_the_environment_outlast_our_hold_on_blas(variables, cores, monkeypatch):
    for setting in variables.split():
        monkeypatch.setenv(*setting.split("="))
    monkeypatch.setattr("threadpoolctl.threadpool_limits", lambda _: None)
    for _ in range(3):
        assert threads.usable_cores() == threads.threads_for(10**9) == cores
        threads.hold_blas()


def test_a_limit_of_one_holds_loops_network_and_jobs(monkeypatch, tmp_path):
    sessions, make = [], graphs._session
    monkeypatch.setattr(graphs, "_session", lambda *key: sessions.append(make(*key)) or make(*key))
    monkeypatch.setattr(threads, "_Offer", None)
    np.save(path := tmp_path / "a.npy", IMAGE)
    tasks, slow = [Task(path, path, tmp_path / f"{n}.npy", None) for n in range(4)], Cost(1, 1.0)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert choose_executor(tasks, slow).workers == 2
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert isinstance(choose_executor(tasks, slow), Serial)
    restore(IMAGE, "box:size=3", regulariser="learnt", max_iter=6)
    assert {each.get_session_options().intra_op_num_threads for each in sessions} == {1}


def test_a_command_that_does_not_hold_blas_tells_it_the_limit(deblur, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    deblur("presets")
    assert os.environ["OPENBLAS_NUM_THREADS"] == os.environ["MKL_NUM_THREADS"] == "2"
