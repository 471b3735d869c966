"""Removes each term of each bound in turn, and shows that a test then fails.

    python tests/remove_terms.py [word ...]     only the removals whose line holds one of the words

The work tree is never touched. A Python term is removed in the memory of a forked process. The kernels are
built once in a scratch folder, with a switch on each term. Exits with 1 if a term survives unexplained.
"""

import ctypes
import gc
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType, FunctionType

import pytest
from _pytest.runner import runtestprotocol
from terms_of_bounds import REMOVALS

PACKAGE = Path(importlib.util.find_spec("bivalve").origin).parent  # found, but not yet imported
ARITHMETIC = "bivalve/proofs/arithmetic"
# Each comes after those that it uses.
NAMES = ("ball", "entrywise", "kernels", "taylor_core", "grid_core", "stack_core", "discs_core", "series")
KERNELS = [f"{ARITHMETIC}/{name}" for name in (*NAMES, "root_core", "hull_core")]
KERNELS += ["bivalve/proofs/patches/columns"]
CACHES = [  # of results that hold a term
    ("arithmetic.elementary", "_on_cell"),
    ("arithmetic.expansions", "_cell"),
    ("patches.strip", "strip_of"),
    ("patches.geometry", "_peaks"),
    ("patches.centre", "exact_centre"),
    ("arithmetic.taylor", "_weights"),
    ("arithmetic.simplex", "lebesgue"),
]
SETUP = f"""import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

options = dict(extra_compile_args=["-O0", "-g0", "-w"], include_dirs=[numpy.get_include(), "{ARITHMETIC}"])
kernels = [Extension(name.replace("/", "."), [name + ".pyx"], **options) for name in {KERNELS}]
setup(packages=[], ext_modules=cythonize(kernels, language_level=3, quiet=True))
"""


def edited(source, removal, new):
    if source.count(removal.old) != 1:
        sys.exit(f"{removal.file} holds `{removal.old}` {source.count(removal.old)} times. Update {removal}.")
    return source.replace(removal.old, new)


def load_switched_kernels(folder):
    """Each term becomes a choice on the C variable `removed`."""
    shutil.copytree(PACKAGE, folder / "bivalve", ignore=shutil.ignore_patterns("*.so", "*.c"))
    sources = folder / ARITHMETIC
    for number, removal in enumerate(REMOVALS, 1):
        if not removal.file.endswith(".py"):
            path, old, new = folder / "bivalve" / removal.file, removal.old, removal.new
            choice = "(removed == {0} ? {1} : {2})" if path.suffix == ".h" else "({1} if removed == {0} else {2})"
            path.write_text(edited(path.read_text(), removal, choice.format(number, new, old)))
    (sources / "loops.h").write_text("int removed;\n" + (sources / "loops.h").read_text())
    for name in KERNELS:
        with (folder / f"{name}.pyx").open("a") as source:
            source.write("\ncdef extern from *:\n    int removed\n")
    (folder / "setup.py").write_text(SETUP)
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "-b", "."], cwd=folder, check=True)
    switches = []
    for name in KERNELS:
        (path,) = folder.glob(f"{name}.*.so")
        spec = importlib.util.spec_from_file_location(name.replace("/", "."), path)
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        switches.append(ctypes.c_int.in_dll(ctypes.CDLL(path), "removed"))
    return switches


def functions_in(code):
    """The code of a module's functions and methods, by name."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and "<" not in inner.co_qualname:
            yield inner.co_qualname, inner
            yield from functions_in(inner)


class Remover:
    """A pytest plugin that replaces the loop over the tests."""

    def __init__(self, chosen, switches):
        self.chosen, self.switches, self.unexplained, self.errors = chosen, switches, [], []
        self.sources = {r.file: (PACKAGE / r.file).read_text() for r in chosen}

    def pytest_runtest_makereport(self, call):
        if call.excinfo:
            self.errors.append(call.excinfo)

    def first_failure(self, items):
        for item in items:
            runtestprotocol(item, log=False)
            if self.errors:
                return item
        return None

    def remove(self, removal):
        for switch in self.switches:
            switch.value = REMOVALS.index(removal) + 1
        if removal.file.endswith(".py"):
            path = str(PACKAGE / removal.file)
            new = dict(
                functions_in(compile(edited(self.sources[removal.file], removal, removal.new), path, "exec"))
            )
            for function in self.functions:
                if function.__code__.co_filename == path and function.__code__.co_qualname in new:
                    function.__code__ = new[function.__code__.co_qualname]
        for module, name in CACHES:
            getattr(sys.modules[f"bivalve.proofs.{module}"], name).cache_clear()

    def is_caught(self, removal, items):
        """Only a failed assertion counts: a crash would show a faulty removal, not a good test."""
        sys.stdout.flush()
        if child := os.fork():
            return os.waitpid(child, 0)[1] == 0
        caught = False
        try:
            self.remove(removal)
            failed = self.first_failure(items)
            caught = bool(failed) and self.errors[0].errisinstance((AssertionError, pytest.fail.Exception))
            if failed:
                print(
                    f"{'caught' if caught else self.errors[0].exconly()}  {removal}  by {failed.name}", flush=True
                )
        finally:
            os._exit(0 if caught else 1)

    def pytest_runtestloop(self, session):
        tests = {r: [item for item in session.items if r.test in item.nodeid] for r in self.chosen}
        for removal, items in tests.items():
            if not items:
                pytest.exit(f"No test is named `{removal.test}`.", 2)
        if failed := self.first_failure(dict.fromkeys(item for items in tests.values() for item in items)):
            pytest.exit(f"{failed.nodeid} fails with nothing removed: {self.errors[0].exconly()}", 2)
        self.functions = [thing for thing in gc.get_objects() if isinstance(thing, FunctionType)]
        survivors = [removal for removal, items in tests.items() if not self.is_caught(removal, items)]
        for removal in survivors:
            print(f"survives  {removal}: {removal.excuse or 'UNEXPLAINED'}")
        self.unexplained = [removal for removal in survivors if not removal.excuse]
        print(f"{len(tests)} removed, {len(survivors)} survive, {len(self.unexplained)} unexplained.")
        return True


def main(*words):
    chosen = [removal for removal in REMOVALS if any(word in str(removal) for word in words or [""])]
    for removal in chosen:  # a stale entry stops the script at once
        edited((PACKAGE / removal.file).read_text(), removal, removal.new)
    with TemporaryDirectory() as scratch:
        compiled = any(not removal.file.endswith(".py") for removal in chosen)
        remover = Remover(chosen, load_switched_kernels(Path(scratch)) if compiled else [])
        folders = [str(Path(__file__).parent / name) for name in ("arithmetic", "patches", "stability")]
        code = pytest.main(["-qq", "-s", "--tb=no", "-p", "no:cacheprovider", *folders], [remover])
    return code or int(bool(remover.unexplained))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
