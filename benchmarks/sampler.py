"""Runs a bivalve command on one worker, and saves where its time went: sampler FILE WORD...

It looks at the stack every 10 ms, which costs under 1%. A tracing profiler would distort the shares.
"""

import inspect
import json
import signal
import sys
import time
from collections import defaultdict
from functools import cache
from pathlib import Path
from types import CodeType, FrameType

IMPORTS, OTHER = "imports", "other"
# The outermost frame that lies in one of these decides. Its name is "path in the package:function".
STAGES = {
    "search and mesh": ("numerics/search/", "numerics/continuation/surface.py"),
    "Newton and inverse": ("numerics/continuation/",),
    "Y": ("proofs/patches/defect.py", "proofs/patches/patch.py:validate>proofs/patches/centre.py"),
    "Z1": ("proofs/patches/patch.py:__init__",),
    "Z2, radii and slopes": ("proofs/patches/radii.py", "proofs/patches/geometry.py", "proofs/patches/slopes.py"),
    "gluing, curves and points": (
        "proofs/surfaces/",
        "proofs/curves/",
        "commands/surface_points.py:on_surface",
        "commands/points.py",
        "proofs/points/",
    ),
}


@cache
def _name(code: CodeType) -> str:
    return f"{code.co_filename.rpartition('/bivalve/')[2]}:{code.co_name}"


@cache
def _stage(caller: CodeType, code: CodeType) -> str | None:
    """A mark "a>b" stands for b when a calls it."""
    names = _name(code), f"{_name(caller)}>{_name(code)}"
    return next((stage for stage, marks in STAGES.items() if any(name.startswith(marks) for name in names)), None)


class Sampler:
    def __init__(self) -> None:
        self.stages, self.in_tasks, self._last = defaultdict[str, float](float), 0.0, time.monotonic()

    def sample(self, _: int, frame: FrameType | None) -> None:
        """A long C call delays the signal, so a sample stands for all the time since the last."""
        now, stack = time.monotonic(), []
        seconds, self._last = now - self._last, now
        while frame:
            stack.append(frame.f_code)
            frame = frame.f_back
        calls = list(zip(stack[1:], stack))[::-1]
        if any(code.co_name == "_find_and_load" for code in stack):
            self.stages[IMPORTS] += seconds
            return
        # The pool calls two things: the generator of tasks, and the function that a worker would run.
        tasks = [
            depth
            for depth, (caller, code) in enumerate(calls)
            if _name(caller) == "parallel/pool.py:_in_turn"
            and code.co_name != "checkpoint"
            and not code.co_flags & inspect.CO_GENERATOR
        ]
        if tasks:  # who drew its result is no matter
            self.in_tasks, calls = self.in_tasks + seconds, calls[tasks[0] :]
        self.stages[next(filter(None, (_stage(*call) for call in calls)), OTHER)] += seconds


if __name__ == "__main__":
    path, sampler = Path(sys.argv.pop(1)), Sampler()
    signal.signal(signal.SIGALRM, sampler.sample)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        from bivalve.cli import main

        main()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        path.write_text(json.dumps({"stages": sampler.stages, "in tasks": sampler.in_tasks}))
