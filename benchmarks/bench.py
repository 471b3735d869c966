"""Running and timing commands, each in a process of its own, and each only once."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


class Failed(Exception):
    pass


@dataclass(frozen=True)
class Case:
    name: str
    model: str  # a path from the root
    words: str = ""
    quick: str = ""  # in place of `words`, to make it tiny


@dataclass(frozen=True)
class Measured:
    result: Any  # what it printed, as JSON
    cpu: float
    elapsed: float
    mebibytes: float  # the peak of its largest process

    @property
    def seconds(self) -> float:
        return max(self.cpu, self.elapsed)


@dataclass(frozen=True)
class Proof:
    measured: Measured
    run: Path

    @property
    def patches(self) -> int:
        return self.measured.result["patches"]

    @property
    def profile(self) -> dict[str, Any]:
        """From sampler.py; only on one worker."""
        return json.loads(self.run.with_suffix(".json").read_text())


class Bench:
    def __init__(self, folder: Path, quick: bool) -> None:
        self.folder, self.quick = folder, quick
        self._done: dict[tuple[str, ...], Measured] = {}
        self._runs: dict[tuple[object, ...], Path] = {}

    def python(self, module: str, *words: object) -> Measured:
        command = (sys.executable, "-m", module, *map(str, words))
        if command not in self._done:
            self._done[command] = self._measure(command)
        return self._done[command]

    def _measure(self, command: Sequence[str]) -> Measured:
        output, errors = self.folder / "stdout", self.folder / "stderr"
        environment = os.environ | {"BIVALVE_CACHE": str(self.folder / "cache")}
        with output.open("w") as out, errors.open("w") as err:
            start = time.monotonic()
            process = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=out, stderr=err)
            _, status, usage = os.wait4(process.pid, 0)
            elapsed, process.returncode = time.monotonic() - start, os.waitstatus_to_exitcode(status)
        try:
            result = json.loads(output.read_text())
        except ValueError:
            words = " ".join(command[2:])
            raise Failed(f"`{words}` exits with {process.returncode}: {errors.read_text()[-600:]}") from None
        peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measured(result, usage.ru_utime + usage.ru_stime, elapsed, peak)

    @cached_property
    def sweep(self) -> float:
        return self.python("benchmarks.baseline", 1 if self.quick else 40).result

    def bivalve(self, *words: object) -> Measured:
        return self.python("bivalve", *words, "--json")

    def compile(self, model: str) -> float:
        """The seconds of a cold build. It warms the cache."""
        return self.python("benchmarks.cold", model).result

    def prove(self, case: Case, *extra: object, workers: int = 1, stability: bool = False) -> Proof:
        extra += () if stability else ("--no-stability",)
        self.compile(case.model)
        run = self._runs.setdefault((case, extra, workers), self.folder / f"{len(self._runs)}.run")
        options = (case.quick if self.quick and case.quick else case.words).split()
        words = ("prove", case.model, *options, *extra, "-o", run, "--overwrite", "--workers", workers, "--json")
        module = ("benchmarks.sampler", run.with_suffix(".json")) if workers == 1 else ("bivalve",)
        proof = Proof(self.python(*module, *words), run)
        if not proof.patches:
            raise Failed(f"nothing is proven for {case.name}: {proof.measured.result['unproven']}")
        return proof

    def cost(self, seconds: float) -> list[str]:
        """The cells "seconds" and "sweeps"."""
        return [f"{seconds:,.1f}", f"{seconds / self.sweep:,.2f}"]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(f"{cell:,}" if type(cell) is int else str(cell) for cell in cells) + " |"

    return "\n".join([line(header), "|---|" + "--:|" * (len(header) - 1), *map(line, rows)])
