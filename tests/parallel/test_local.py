import gc
import os
import signal
import subprocess
import sys
import threading
import weakref

import psutil
import pytest
from parallel import pool_tasks as tasks

from bivalve.errors import InputError, NotProven
from bivalve.parallel import open_pool, worker
from bivalve.parallel import pool as pool_module


@pytest.fixture(params=["fork", "spawn"])
def pool(request, monkeypatch):
    if request.param == "fork" and sys.platform != "linux":
        pytest.skip("workers are forked only on Linux")
    monkeypatch.setattr(worker, "_can_fork", lambda: request.param == "fork")
    before = set(psutil.Process().children())
    with open_pool(2) as pool:
        yield pool
    assert set(psutil.Process().children()) <= before


def test_two_workers_serve_call_after_call(pool):
    assert sorted(pool(tasks.square, range(50))) == [x * x for x in range(50)]
    assert list(pool(tasks.square, [])) == []
    first, second = set(pool(tasks.pid, range(10))), set(pool(tasks.pid, range(10)))
    assert first == second and len(first) == 2 and os.getpid() not in first


def test_large_tasks_and_results_pass(pool):
    blocks = [bytes([i]) * 3_000_000 for i in range(5)]
    assert sorted(pool(bytes, blocks)) == blocks


def test_tasks_are_drawn_lazily_and_an_abandoned_call_leaves_no_answers(pool):
    source = iter([0, *[600] * 100])
    results = pool(tasks.nap, source)
    assert next(results) == 0
    assert len(list(source)) > 90
    results.close()
    assert sorted(pool(tasks.square, [2, 3, 4])) == [4, 9, 16]


def test_blas_has_one_thread(pool):
    assert list(pool(tasks.blas_threads, [0])) == [{1}]


def test_exceptions_keep_their_kind_and_message(pool):
    for name, kind, message in [
        ("input", InputError, "no compiler"),
        ("damaged", InputError, "mesh.json is damaged: cut short"),
        ("special", NotProven, "too large"),
        ("bug", ZeroDivisionError, "oops"),
    ]:
        with pytest.raises(kind, match=message) as caught:
            list(pool(tasks.fail, [name]))
    assert "in fail" in caught.value.__notes__[0]


def test_the_task_of_a_killed_worker_runs_again(pool, tmp_path):
    marker = tmp_path / "killed"
    assert sorted(pool(tasks.die_once, [(i, marker) for i in range(8)])) == list(range(8))
    assert marker.exists()


def test_workers_killed_while_idle_are_replaced(pool):
    for pid in set(pool(tasks.pid, range(4))):
        os.kill(pid, signal.SIGKILL)
    assert sorted(pool(tasks.square, range(4))) == [0, 1, 4, 9]


def test_a_task_that_always_kills_is_reported(pool):
    with pytest.raises(InputError, match="signal 9.*memory.*--workers"):
        list(pool(tasks.die, [0]))


def test_one_worker_is_this_process():
    with open_pool(1) as pool:
        assert list(pool(tasks.pid, range(2))) == [os.getpid()] * 2


@pytest.mark.parametrize("workers", [0, -1, 1.5, True, "2"])
def test_a_bad_count_is_refused(workers):
    with pytest.raises(InputError, match="--workers"), open_pool(workers):
        pass


def test_the_default_obeys_affinity_and_quota(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4}, raising=False)
    monkeypatch.setattr(pool_module, "_QUOTA", tmp_path / "cpu.max")
    with open_pool() as pool:
        assert len(set(pool(tasks.pid, range(9)))) == 3
    for text, cores in [("max 100000", 3), ("150000 100000", 2), ("800000 100000", 3)]:
        (tmp_path / "cpu.max").write_text(text)
        assert pool_module.usable_cores() == cores


def test_a_process_with_threads_is_not_forked():
    stop = threading.Event()
    threading.Thread(target=stop.wait).start()
    try:
        assert not worker._can_fork()
    finally:
        stop.set()


def script(tmp_path, threaded, body):
    """With no __main__ guard. A thread makes it like a Jupyter kernel."""
    path = tmp_path / "script.py"
    path.write_text(
        "import sys, threading\n"
        "from parallel import pool_tasks as tasks\n"
        "from bivalve.parallel import open_pool\n"
        f"if {threaded}: threading.Thread(target=threading.Event().wait, daemon=True).start()\n"
        "print('start')\n"
        f"with open_pool(2) as pool: {body}\n"
    )
    return [sys.executable, str(path)]


@pytest.mark.parametrize("threaded", [False, True])
def test_a_plain_script_runs_once_and_loads_no_prover(tmp_path, threaded):
    loaded = "{name.split('.')[1] for name in sys.modules if name.startswith('bivalve.')}"
    command = script(tmp_path, threaded, f"print(sum(pool(tasks.square, range(4))), *sorted({loaded}))")
    done = subprocess.run(command, env=tasks.ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("start\n14 errors parallel progress results\n", "")


@pytest.mark.parametrize("threaded", [False, True])
def test_busy_workers_die_with_their_parent(tmp_path, threaded):
    (folder := tmp_path / "pids").mkdir()
    command = script(tmp_path, threaded, f"list(pool(tasks.announce_and_wait, [{str(folder)!r}] * 2))")
    with subprocess.Popen(command, env=tasks.ENVIRONMENT, stdout=subprocess.DEVNULL) as parent:
        try:
            tasks.until(lambda: len(os.listdir(folder)) == 2)
            workers = [psutil.Process(int(name)) for name in os.listdir(folder)]
        finally:
            parent.kill()
    assert tasks.until(lambda: all(map(tasks.is_gone, workers)), 30)


def test_the_cycles_of_a_task_are_freed_before_the_next():
    class Knot:
        def __init__(self):
            self.itself = self

    gc.disable()
    try:
        with open_pool(1) as pool:
            assert [made() for made in pool(lambda _: weakref.ref(Knot()), range(3))] == [None] * 3
    finally:
        gc.enable()
