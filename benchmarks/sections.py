"""The sections. Each yields blocks of Markdown, and its docstring is its heading."""

from collections.abc import Iterator

from .bench import Bench, Case, Failed, Measured, Proof, table
from .sampler import IMPORTS, OTHER, STAGES

Blocks = Iterator[str]

_CORNER = "--box eps=0.24:0.26 --box I=0.38:0.42 --max-amplitude"  # round a piece of the Hopf curve
FITZHUGH_NAGUMO = Case("FitzHugh-Nagumo", "examples/fitzhugh_nagumo.py", quick=f"{_CORNER} 0.02")
FISH = Case("fish", "examples/fish.py", quick="--max-amplitude 0.02")
LORENZ = Case(
    "Lorenz-84",
    "examples/lorenz84.py",
    "--max-amplitude 0.3",
    "--box mu=-0.02:-0.005 --box c=0.95:1.05 --max-amplitude 0.02",
)
SI = Case("SI", "examples/si_delay.py", quick="--box R0=1.6:2.4 --box p=1.78:1.8 --max-amplitude 0.005")
MACKEY_GLASS = Case(
    "Mackey-Glass",
    "examples/mackey_glass.py",
    quick="--box gamma=0.98:1.02 --box tau=0.45:0.5 --max-amplitude 0.01",
)
CASES = FITZHUGH_NAGUMO, FISH, LORENZ, SI, MACKEY_GLASS
PART = Case("FitzHugh-Nagumo", FITZHUGH_NAGUMO.model, "--box eps=0.24:0.26 --box I=0.3:0.42", f"{_CORNER} 0.02")
GOODWIN = Case(
    "Goodwin, 10 states", "benchmarks/goodwin.py", "--max-amplitude 0.3", "--box b=0.99:1.01 --max-amplitude 0.01"
)
ORBITS = (
    Case("van der Pol, μ = 10", "examples/van_der_pol.py", "--at mu=10 --from x=2 --from y=0"),
    Case("Hodgkin-Huxley, I = 10", "examples/hodgkin_huxley.py", "--at I=10 --from V=-20"),
    Case(
        "repressilator, α = 216",
        "examples/repressilator.py",
        "--at alpha=216 --from m1=80 --from m2=0 --from m3=2 --from p1=50 --from p2=10 --from p3=1",
    ),
)
DIAGRAMS = (
    Case("FitzHugh-Nagumo", FITZHUGH_NAGUMO.model, "--at eps=0.1"),
    Case("Mackey-Glass", MACKEY_GLASS.model, "--at gamma=1 --box tau=0.4:1.45"),
    Case("Morris-Lecar", "examples/morris_lecar.py", "--set phi=0.04 --box I=80:230"),
    Case("Hodgkin-Huxley", "examples/hodgkin_huxley.py"),
)

_STEPS = 0.1, 0.027  # about 380 and 2,200 patches on SI
_PAPER = "--degree", 1, "--step", 0.01, "--radius", 0.01
_COST = "seconds", "sweeps", "peak MiB"


def _cost(bench: Bench, measured: Measured) -> list[object]:
    return [*bench.cost(measured.seconds), round(measured.mebibytes)]


def _checked(bench: Bench, proof: Proof) -> Measured:
    measured = bench.bivalve("check", proof.run, "--workers", 1)
    if not measured.result["valid"]:
        raise Failed(f"`check` rejects {proof.run}: {measured.result}")
    return measured


def diagrams(bench: Bench) -> Blocks:
    """Diagrams"""
    rows = []
    for number, case in enumerate(DIAGRAMS[:1] if bench.quick else DIAGRAMS):
        words = *case.words.split(), "-o", bench.folder / f"diagram{number}.run", "--workers", 1
        bench.compile(case.model)
        found = (measured := bench.bivalve("diagram", case.model, *words)).result
        if not found["branches"]:
            raise Failed(f"no branch is proven for {case.name}: {found['unproven']}")
        counts = found["patches"], len(found["bifurcations"]), len(found["unproven"])
        rows.append([case.name, f"`{case.words}`" * bool(case.words), *counts, *_cost(bench, measured)])
    yield table(["`bivalve diagram`", "options", "patches", "bifurcations of orbits", "unproven", *_COST], rows)


def surfaces(bench: Bench) -> Blocks:
    """Surfaces"""
    columns = []
    for case in CASES:
        bare, whole = bench.prove(case), bench.prove(case, stability=True)
        runs = bare.measured, whole.measured, _checked(bench, bare)
        seconds = bench.compile(case.model), *(run.seconds for run in runs)
        undecided = whole.measured.result["stability"]["undecided"]
        peaks = round(max(run.mebibytes for run in runs[:2])), round(runs[2].mebibytes)
        columns.append([bare.patches, *(bench.cost(s)[1] for s in seconds), f"{float(undecided):.2%}", *peaks])
    names = "patches", "a cold compile", "`prove --no-stability`", "`prove`", "`check` of the first"
    names += "stability undecided", "peak MiB of `prove`", "peak MiB of `check`"
    yield "Each example's box, at radius 1e-6; Lorenz-84 up to amplitude 0.3. Times are in sweeps."
    yield table(["", *(case.name for case in CASES)], zip(names, *columns))
    yield (
        "`check` costs far more with evaluated functions, where stability changes, and on the stability of a "
        "large orbit of a delay equation: up to minutes a patch. Use `--sample` and workers there."
    )
    yield (
        "For comparison, and not from this run: CAPD 6.1 was measured at about 330 sweeps and 470,000 boxes for "
        "FitzHugh-Nagumo's region less a margin of 0.002 at the Hopf curve, with errors near 5e-3. That is for "
        "interval Newton on the Poincaré map, with the best boxes and successful proofs only, integrated from 80 "
        "sample points. On one orbit CAPD is ahead: 0.003 to 0.3 sweeps with stability, after a compile of 1."
    )


def stages(bench: Bench) -> Blocks:
    """Where the time goes"""
    profiles = [bench.prove(case).profile["stages"] for case in CASES]
    rows = (
        [stage, *(f"{profile.get(stage, 0) / sum(profile.values()):.0%}" for profile in profiles)]
        for stage in (IMPORTS, *STAGES, OTHER)
    )
    yield table(["`prove --no-stability`", *(case.name for case in CASES)], rows)


def scaling(bench: Bench) -> Blocks:
    """More patches and more workers"""
    runs = [(_STEPS[0], 1), (_STEPS[1], 1), (_STEPS[1], 2)]
    few, many, shared = proofs = [bench.prove(SI, "--step", s, workers=w, stability=True) for s, w in runs]
    rows = (
        [*run, proof.patches, *bench.cost(proof.measured.elapsed), round(proof.measured.mebibytes)]
        for run, proof in zip(runs, proofs)
    )
    yield table(["`prove --step` on SI", "workers", "patches", "seconds elapsed", *_COST[1:]], rows)
    time, memory = (getattr(many.measured, key) / getattr(few.measured, key) for key in ("seconds", "mebibytes"))
    serial = 1 - many.profile["in tasks"] / many.measured.elapsed
    yield (
        f"{many.patches / few.patches:.1f} times the patches take {time:.1f} times the time and {memory:.2f} "
        f"times the memory. Of the larger run, {serial:.1%} is serial, and two workers are "
        f"{many.measured.elapsed / shared.measured.elapsed:.2f} times as fast as one. A model with cheaper "
        "patches has a larger serial share."
    )


def others(bench: Bench) -> Blocks:
    """Other commands"""
    runs = {f"`points`, {case.name}": bench.bivalve("points", case.model) for case in (SI, LORENZ)}
    for case in ORBITS[:1] if bench.quick else ORBITS:
        measured = bench.bivalve("orbit", case.model, *case.words.split(), "--no-stability", "--workers", 1)
        if not measured.result["orbits"]:
            raise Failed(f"nothing is proven for {case.name}: {measured.result['unproven']}")
        runs[f"`orbit --from --no-stability`, {case.name}, with its compile"] = measured
    for case, words in (GOODWIN, ()), (PART, ()), (PART, _PAPER):
        proof, line = bench.prove(case, *words), " ".join([case.words, *map(str, words)])
        runs[f"`prove --no-stability {line}`, {case.name}: {proof.patches} patches"] = proof.measured
    proof = bench.prove(SI, "--step", _STEPS[1], stability=True)
    runs[f"`report` of {proof.patches:,} patches"] = bench.bivalve("report", proof.run)
    yield table(["", *_COST], ([name, *_cost(bench, measured)] for name, measured in runs.items()))
    yield f"`{' '.join(map(str, _PAPER))}` is the paper's method."
