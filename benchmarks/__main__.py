"""Prints docs/manual/performance.md. Run it on an idle machine."""

import os
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from bivalve.parallel.pool import usable_cores
from bivalve.parallel.threads import ONE_THREAD

from . import sections
from .bench import Bench, Failed

SECTIONS = {
    section.__name__: section
    for section in (sections.diagrams, sections.surfaces, sections.stages, sections.scaling, sections.others)
}


def _machine() -> str:
    import numpy  # noqa: F401  (loads the BLAS)
    from threadpoolctl import threadpool_info

    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.machine()
    blas = [f"{b['internal_api']} {b['version']} {b.get('architecture', '')}".strip() for b in threadpool_info()]
    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "python-flint")]
    return f"{processor}, {usable_cores()} cores, load {os.getloadavg()[0]:.1f} at the start; " + ", ".join(
        [f"Python {platform.python_version()}", *libraries, *blas]
    )


@click.command(help=f"{__doc__}\n\nSections, by default all: {', '.join(SECTIONS)}.")
@click.argument("names", metavar="[SECTION]...", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--quick", is_flag=True, help="Tiny inputs, to see that the sections work. The figures mean little.")
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder in which to keep the runs.")
def main(names: tuple[str, ...], quick: bool, keep: Path | None) -> None:
    if keep and keep.exists():  # its cache would be warm
        raise click.UsageError(f"{keep} exists. Give --keep a new folder.")
    os.environ.update(ONE_THREAD)
    failures, start = 0, time.monotonic()
    with TemporaryDirectory() as scratch:
        (folder := keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        bench = Bench(folder.absolute(), quick)
        command = " ".join(["python -m benchmarks", *names])
        print(f"# Performance\n\nThis page is the output of one run of `{command}`, on this machine:")
        print(f"{_machine()}.\n" + "\nThis is a quick run, on tiny inputs.\n" * quick)
        print(
            f"One *sweep* is {bench.sweep:.2f} s: SciPy's `solve_bvp` finding 1,000 FitzHugh-Nagumo orbits to "
            "1e-6, warm-started and unproven. Times are those of the whole command, with a warm cache and on one "
            "worker unless stated, and are the larger of CPU and elapsed time. On a shared machine they drift by "
            "a third."
        )
        for name in names or SECTIONS:
            print(f"\n## {SECTIONS[name].__doc__}", flush=True)
            try:
                for block in SECTIONS[name](bench):
                    print(f"\n{block}", flush=True)
            except Failed as error:
                failures += 1
                print(f"\nFAILED: {error}", flush=True)
    click.echo(f"{(time.monotonic() - start) / 60:.1f} minutes; {failures} sections failed.", err=True)
    sys.exit(bool(failures))


main()
