"""Proofs do not depend on the number of BLAS threads, and are refused when the processor rounds otherwise."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from patches.candidates import EXAMPLES, inverse_of, proven
from patches.circles import normal_form, require_circles_inside
from threadpoolctl import threadpool_info, threadpool_limits

from bivalve.certificate.records import Method
from bivalve.proofs.arithmetic.rounding import require_ieee

MODES = r"""
#include <fenv.h>
#include <stdint.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
static void flush(int inputs) { _mm_setcsr(_mm_getcsr() | (inputs ? 0x0040 : 0x8000)); }
#else
static void flush(int inputs) {
    uint64_t control;
    __asm__ volatile("mrs %0, fpcr" : "=r"(control));
    __asm__ volatile("msr fpcr, %0" : : "r"(control | 1 << 24));
}
#endif
void upward(void) { fesetround(FE_UPWARD); }
void downward(void) { fesetround(FE_DOWNWARD); }
void toward_zero(void) { fesetround(FE_TOWARDZERO); }
void flush_to_zero(void) { flush(0); }
void denormals_are_zero(void) { flush(1); }
void reset(void) { fesetenv(FE_DFL_ENV); }
"""
NAMES = ["upward", "downward", "toward_zero", "flush_to_zero", "denormals_are_zero"]

IN_EACH_MODE = f"""
import bivalve
from bivalve.cli import main
from patches.candidates import inverse_of, proven
from patches.circles import normal_form

candidate = normal_form("bubble", 0)
inverse = inverse_of(candidate)
for name in {NAMES}:
    getattr(modes, name)()
    try:
        proven(candidate, inverse)
    except bivalve.InputError:
        print(name, "patch")
    try:
        sys.argv[1:] = ["prove", {str(EXAMPLES / "bubble_normal_form.py")!r}]
        main()
    except SystemExit as stop:
        print(name, stop.code)
    modes.reset()
proven(candidate, inverse)
"""

# A new thread inherits the mode of its parent, and keeps it when the parent goes back.
ONLY_IN_BLAS_THREADS = """
import threadpoolctl
from bivalve.proofs.arithmetic.rounding import require_ieee
from bivalve.errors import InputError

require_ieee()
blas = threadpoolctl.ThreadpoolController().select(internal_api="openblas", threading_layer="pthreads")
if len(blas.lib_controllers) <= int(sys.argv[2]):
    sys.exit(77)
modes.flush_to_zero()
blas.lib_controllers[int(sys.argv[2])].set_num_threads(2)
modes.reset()
require_ieee(blas=False)
try:
    require_ieee()
except InputError:
    print("refused")
"""


@pytest.fixture(scope="module")
def run_with_modes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modes")
    (folder / "modes.c").write_text(MODES)
    subprocess.run(["cc", "-shared", "-fPIC", "modes.c", "-o", "modes.so", "-lm"], cwd=folder, check=True)
    path = os.pathsep.join(map(str, (EXAMPLES.parent, EXAMPLES.parent / "tests")))
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path}

    def run(script, *arguments):
        script = "import ctypes, sys\nmodes = ctypes.CDLL(sys.argv[1])\n" + script
        command = [sys.executable, "-c", script, folder / "modes.so", *arguments]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    return run


def test_other_modes_are_refused(run_with_modes):
    done = run_with_modes(IN_EACH_MODE)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [f"{name} {outcome}" for name in NAMES for outcome in ("patch", 2)]
    assert done.stderr.count("flush tiny numbers") == len(NAMES)


@pytest.mark.parametrize("library", ["0", "1"])
def test_a_mode_in_a_blas_thread_alone_is_refused(run_with_modes, library):
    done = run_with_modes(ONLY_IN_BLAS_THREADS, library)
    if done.returncode == 77:
        pytest.skip("this BLAS starts its threads in another way")
    assert done.stdout == "refused\n", done.stderr


def test_a_proof_on_one_and_on_two_threads():
    candidate = replace(normal_form("bubble", 2), method=Method(1.05, 60, 2, 7))  # large enough for threads
    inverse, patches = inverse_of(candidate), []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            assert all(pool["num_threads"] == threads for pool in threadpool_info() if pool["user_api"] == "blas")
            require_ieee()
            patches.append(proven(candidate, inverse))
        require_circles_inside("bubble", candidate.mesh, patches[-1], np.random.default_rng(0))
    assert patches[0].existence == pytest.approx(patches[1].existence, rel=1e-3)
