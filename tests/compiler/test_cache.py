"""The cache of compiled modules, with odd compilers and other users."""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
import sympy as sp

import bivalve as bv
from bivalve.compiler import build, emit
from bivalve.compiler.choose import choose_form
from bivalve.compiler.embed import embed
from bivalve.compiler.system import build_system

LOAD = "from bivalve.compiler.build import load_module as m; print(m('half = 2').half and float('1e-310') / 2 > 0)"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BIVALVE_CACHE", str(tmp_path))
    return tmp_path


def load_in_a_new_process(**variables):
    return subprocess.check_output([sys.executable, "-c", LOAD], env=os.environ | variables, text=True).strip()


def test_a_fast_math_compiler_flushes_nothing_and_shares_no_module(cache):
    assert load_in_a_new_process(CC=sysconfig.get_config_var("CC") + " -Ofast -ffast-math") == "True"
    assert load_in_a_new_process() == "True"
    assert len(list(cache.iterdir())) == 2


def test_a_module_that_cannot_load_is_rebuilt_even_if_it_is_another_users(cache, monkeypatch):
    def spoil():
        (folder / build._LIBRARY).write_bytes(b"no library")
        (folder / "sha256").write_text(hashlib.sha256(b"no library").hexdigest())

    load_in_a_new_process()
    (folder,) = cache.iterdir()
    (cache / "usual").mkdir()
    assert folder.stat().st_mode == (cache / "usual").stat().st_mode
    spoil()
    assert load_in_a_new_process() == "True" and (folder / build._LIBRARY).stat().st_size > 1000
    spoil()
    monkeypatch.setattr(shutil, "rmtree", lambda *_, **__: None)  # as without permission
    assert build.load_module("half = 2").half == 2
    assert (folder / build._LIBRARY).read_bytes() == b"no library"


def test_a_fingerprint_tells_apart_models_and_templates(tmp_path, monkeypatch):
    t, p, q = sp.symbols("t p q")
    x = sp.Function("x")

    def outline(side):
        model = bv.Model({x(t): side}, parameters={p: (1, 2), q: (1, 2)})
        return emit.outline(build_system(embed(model, choose_form(model))))

    sides = [q - p * x(t - 1) * f(x(t)) for f in (sp.exp, sp.tanh, lambda u: u, lambda u: -u, lambda u: u)]
    found = [(planned.fingerprint(), planned.source()) for planned in map(outline, sides)]
    assert len(set(found)) == len(dict(found)) == 4
    shutil.copytree(emit.files("bivalve.templates"), tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(emit, "files", lambda _: tmp_path)
    assert outline(sides[0]).fingerprint() == found[0][0]
    (tmp_path / "on_grid.pyx.j2").write_text("changed")
    assert outline(sides[0]).fingerprint() != found[0][0]
