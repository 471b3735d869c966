"""Tasks that workers can import, and ways to watch processes."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import psutil

TESTS = Path(__file__).parents[1]
# A few dozen patches round a short piece of the Hopf curve.
SMALL = [
    str(TESTS.parent / "examples" / "bubble_normal_form.py"),
    *("--box", "alpha=0.4:0.6", "--box", "beta=0.2:0.3", "--max-amplitude", "0.1", "--step", "0.06"),
]
BIVALVE = [sys.executable, "-m", "bivalve"]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(TESTS), os.environ.get("PYTHONPATH", "")])}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def square(x):
    return x * x


def pid(_):
    return os.getpid()


def nap(seconds):
    time.sleep(seconds)
    return seconds


def fail(kind):
    from bivalve.certificate.files import Damaged
    from bivalve.errors import InputError, NotProven

    class Special(NotProven):
        pass

    raise {
        "input": InputError("no compiler"),
        "damaged": Damaged(Path("mesh.json"), "cut short"),
        "special": Special("too large"),
        "bug": ZeroDivisionError("oops"),
    }[kind]


def die_once(task):
    """The first worker to get task 3 is killed."""
    number, marker = task
    if number == 3 and not os.path.exists(marker):
        Path(marker).touch()
        die(None)
    return number


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def blas_threads(_):
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}


def keeps_precision(bits):
    from flint import ctx

    with ctx.workprec(bits):
        time.sleep(0.05)
        return ctx.prec == bits


def announce_and_wait(folder):
    Path(folder, str(os.getpid())).touch()
    time.sleep(600)


def never(_):
    threading.Event().wait()
