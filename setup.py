"""Builds the arithmetic kernels, and ships templates/ inside the package."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# The error bounds allow any order of summation and fused multiply-add, but never fast-math.
FLAGS = ["-O3", "-fno-fast-math", "-fno-math-errno", "-g0"]
# CFLAGS reach the linker too, where fast-math would turn on flush-to-zero for the whole process.
LINK_FLAGS = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]

LOOPS = "bivalve/proofs/arithmetic/loops.h"

kernels = [
    Extension(
        f"bivalve.proofs.arithmetic.{path.stem}",
        [path.as_posix()],
        depends=[LOOPS],
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )
    for path in sorted(Path("bivalve/proofs/arithmetic").glob("*.pyx"))
]

setup(
    packages=[*find_packages(include=["bivalve", "bivalve.*"]), "bivalve.templates"],
    package_dir={"bivalve.templates": "templates"},
    package_data={"": ["*.j2", "*.js", "*.css", "*.lark", "*.pyi", "*.pyx", "*.h", "py.typed"]},
    ext_modules=cythonize(kernels, language_level=3),
)
