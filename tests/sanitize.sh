#!/bin/sh
# Builds the kernels in a scratch folder with AddressSanitizer and UBSan, and runs their tests on them.
# Needs gcc, and PYTHON (default: python) with bivalve's test dependencies.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
python=$(command -v "${PYTHON:-python}")
case $python in /*) ;; *) python=$PWD/$python ;; esac
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

mkdir "$scratch/tests"
cp -R "$root/bivalve" "$root/pyproject.toml" "$scratch"
cp -R "$root/tests/arithmetic" "$root/tests/continuation" "$root/tests/patches" "$scratch/tests"
cp -R "$root/templates" "$scratch/bivalve"
cp -R "$root/examples" "$scratch"
cd "$scratch"
rm -f bivalve/*/*/*.so bivalve/*/*/*.c

include=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
numpy=$("$python" -c 'import numpy; print(numpy.get_include())')
for source in bivalve/*/*/*.pyx; do
    "$python" -m cython -3 "$source"
    gcc -shared -fPIC -O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all \
        -I"$include" -I"$numpy" -Ibivalve/proofs/arithmetic "${source%.pyx}.c" -o "${source%.pyx}.so" -lm
done

# Python itself is not instrumented: it needs the runtime loaded first, and it never frees everything.
# With -s, a report is not lost in pytest's capture when the process aborts.
LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc "$python" -c '
import os, sys, pytest
from bivalve.proofs.arithmetic import grid_core, kernels
assert all(module.__file__.startswith(os.getcwd()) for module in (grid_core, kernels)), "not the scratch build"
names = "kernels", "ball", "taylor", "grid", "expansions"
tests = [f"tests/arithmetic/test_{name}.py" for name in names] + ["tests/continuation/test_floating.py"]
tests += [f"tests/patches/test_bounds.py::test_{name}" for name in ("z1_term", "y_term", "z1_in_binary32")]
sys.exit(pytest.main(["-q", "-s", *tests]))
'
