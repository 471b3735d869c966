"""Stage 5: compile generated source into the per-user cache, and load it."""

import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

from ..errors import InputError
from ..progress import announce, aside

# With GCC the template asks for the optimiser where it pays; that builds four times as fast.
_FLAGS = ["-O1" if sys.platform == "darwin" else "-O0", "-g0", "-fno-fast-math"]
# Linking with fast-math, which CC may ask for, would turn on flush-to-zero for the whole process.
_LINK_FLAGS = ["-O1", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
_LIBRARY = "validator" + sysconfig.get_config_var("EXT_SUFFIX")
_SETUP = f"""from Cython.Build import cythonize
from setuptools import Extension, setup

module = Extension("validator", ["validator.pyx"], extra_compile_args={_FLAGS}, extra_link_args={_LINK_FLAGS})
setup(name="validator", ext_modules=cythonize([module]))
"""


def cache_folder() -> Path:
    return Path(os.environ.get("BIVALVE_CACHE") or user_cache_path("bivalve")).absolute()


def load_module(fingerprint: str, source: Callable[[], str] | None = None) -> ModuleType:
    """The key is the compiler and the fingerprint, which must determine the source, and by default is it."""
    tools = [os.environ.get(name) or sysconfig.get_config_var(name) or "" for name in ("CC", "LDSHARED")]
    parts = [fingerprint, _SETUP, _LIBRARY, version("Cython"), platform.machine(), *tools]
    key = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
    # The second is for when another user has left the first unreadable or broken.
    folders = [cache_folder() / key, cache_folder() / f"{key}-{os.getuid()}"]
    for folder in folders:
        if _intact(folder):
            with suppress(ImportError):  # as when a library that it was linked with has gone
                return _load(folder)
            shutil.rmtree(folder, ignore_errors=True)
    folder = next((folder for folder in folders if _is_free(folder)), folders[-1])
    with aside():
        _build(source() if source else fingerprint, folder)
    try:
        return _load(folder)
    except ImportError as error:
        raise InputError(
            f"The validator was built, but cannot be loaded ({error}). Check that CC names a compiler for this "
            "Python, and that BIVALVE_CACHE is on a disk from which programs may run."
        ) from None


def _is_free(folder: Path) -> bool:
    """Clears away a damaged module, if this user may."""
    if folder.exists() and not _intact(folder):
        shutil.rmtree(folder, ignore_errors=True)
    return not folder.exists()


def _load(folder: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location("validator", folder / _LIBRARY)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop("validator", None)  # Cython registers it, and each model has its own
    return module


def _digest(folder: Path) -> str:
    return hashlib.sha256((folder / _LIBRARY).read_bytes()).hexdigest()


def _intact(folder: Path) -> bool:
    try:
        return (folder / "sha256").read_text() == _digest(folder)
    except (OSError, ValueError):
        return False


def _require_compiler() -> None:
    command = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if command and not shutil.which(shlex.split(command)[0]):
        raise InputError(
            f"There is no C compiler: `{shlex.split(command)[0]}` was not found. Install gcc or clang (on Debian: "
            "apt install build-essential), or name one in the variable CC."
        )


def _build(source: str, folder: Path) -> None:
    """Builds in a private folder and renames it, so a killed or parallel build leaves no lock and no half."""
    _require_compiler()
    announce("Compiling the model. That takes seconds, and is done once.")
    private = folder.with_name(f"building-{uuid.uuid4().hex}")
    try:
        private.mkdir(parents=True)  # the umask says who else may read it
    except OSError as error:
        raise InputError(
            f"The cache cannot be written ({error}). Set BIVALVE_CACHE to a writable folder."
        ) from None
    (private / "validator.pyx").write_text(source)
    (private / "setup.py").write_text(_SETUP)
    environment = {
        name: value for name, value in os.environ.items() if name not in ("CFLAGS", "LDFLAGS", "CPPFLAGS")
    }
    with (private / "build.log").open("w") as log:
        command = [sys.executable, "setup.py", "build_ext", "--inplace"]
        done = subprocess.run(
            command, cwd=private, stdout=log, stderr=log, stdin=subprocess.DEVNULL, env=environment
        )
    if done.returncode or not (private / _LIBRARY).exists():
        raise InputError(
            f"The C compiler failed on the validator. Its source and log are in {private}. Check that the "
            "compiler works and that Python's headers are installed (on Debian: python3-dev)."
        )
    shutil.rmtree(private / "build", ignore_errors=True)
    (private / "validator.c").unlink()
    (private / "sha256").write_text(_digest(private))
    try:
        private.rename(folder)
    except OSError:
        shutil.rmtree(private, ignore_errors=True)
        if not _intact(folder):  # else another process built the same module first
            raise
