import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import sympy as sp

import bivalve as bv
from bivalve.compiler.build import load_module
from bivalve.compiler.driver import compile_model

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
BUILD = "from bivalve.compiler.build import load_module; print(load_module('answer = 42').answer)"


def source(model):
    return bv.inspect(model, stages="source").source


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_generated_is_current(example):
    assert (ROOT / "generated" / f"{example.stem}.pyx").read_text() == source(example), "run generated/refresh.py"


def test_a_new_value_needs_no_compile_but_a_new_shape_does():
    model = bv.load(ROOT / "examples/fitzhugh_nagumo.py")
    assert source(model.replace(constants={"alpha": sp.pi / 7, "gamma": "2.5"}, box={"I": (0, 9)})) == source(
        model
    )
    assert source(model.replace(constants={"gamma": 0})) != source(model)


def test_names_stay_text():
    t, p, q, c = sp.symbols("t"), sp.Symbol("lambda"), sp.Symbol("γ"), sp.Symbol('"""); import os #')
    y, z = sp.Function("a b"), sp.Function("a-b")
    model = bv.Model({y(t): p * z(t) * c, z(t): q * y(t)}, parameters={p: (0, 1), q: (0, 1)}, constants={c: 2})
    assert "import os" not in source(model) and source(model).isascii()
    validator = compile_model(model)
    assert validator.module.residual([3] * len(validator.system.inputs))[1] == 3 * 3 + 3


def test_parallel_and_killed_builds_leave_one_good_module(tmp_path):
    def start():
        environment = {**os.environ, "BIVALVE_CACHE": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", BUILD], env=environment, stdout=-1, start_new_session=True)

    killed = start()
    while not list(tmp_path.glob("building-*/build.log")):
        assert killed.poll() is None
        time.sleep(0.01)
    os.killpg(killed.pid, 9)
    killed.communicate()
    assert [int(process.communicate()[0]) for process in [start(), start()]] == [42, 42]
    (library,) = [path for path in tmp_path.glob("*/validator*.so") if "building" not in path.parent.name]
    library.write_bytes(library.read_bytes()[:1000])
    assert int(start().communicate()[0]) == 42


@pytest.mark.parametrize(
    ("compiler", "words"), [("no-such-compiler", "no C compiler"), ("false", "source and log")]
)
def test_a_missing_or_broken_compiler_is_named(compiler, words, tmp_path, monkeypatch):
    monkeypatch.setenv("BIVALVE_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(bv.InputError, match=words):
        load_module("answer = 1")


def test_inspect_shows_each_stage_in_the_users_notation():
    shown = bv.inspect(ROOT / "examples/si_delay.py")
    stages = shown.to_json()
    assert "w1(t) = exp(-p*y(t))" in stages["embedding"] and "w1(0) = exp(-p*y(0))" in stages["embedding"]
    assert "a*eta_w1" in stages["embedding"] and "psi * (-tau)" in stages["blow-up"]
    assert "equation of z_y" in stages["terms"] and "d(equation of z_y) / d p_R0" in stages["derivatives"]
    assert r"{w_{1}}'(t)" in shown.latex()
    with pytest.raises(bv.InputError, match="no stage"):
        bv.inspect(ROOT / "examples/si_delay.py", stages="atoms")
