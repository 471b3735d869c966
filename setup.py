"""Builds the arithmetic kernels, and ships templates/ inside the package."""

from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# The error bounds allow any order of summation and fused multiply-add, but never fast-math.
FLAGS = ["-O3", "-fno-fast-math", "-fno-math-errno", "-g0"]
# CFLAGS reach the linker too, where fast-math would turn on flush-to-zero for the whole process.
LINK_FLAGS = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]

FOLDER = Path("bivalve/proofs/arithmetic")

kernels = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [path.as_posix()],
        depends=[header.as_posix() for header in sorted(FOLDER.glob("*.h"))],
        include_dirs=[numpy.get_include(), FOLDER.as_posix()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )
    for path in sorted(Path("bivalve").rglob("*.pyx"))
]

setup(
    packages=[*find_packages(include=["bivalve", "bivalve.*"]), "bivalve.templates"],
    package_dir={"bivalve.templates": "templates"},
    package_data={"": ["*.j2", "*.js", "*.css", "*.lark", "*.pyi", "*.pyx", "*.pxd", "*.h", "py.typed"]},
    ext_modules=cythonize(kernels, language_level=3),
)
