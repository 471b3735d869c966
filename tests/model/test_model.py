"""bivalve.Model as a user meets it."""

import re
import shutil
import subprocess
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.model.exact import rational
from bivalve.model.printing import latex_name, latex_text, model_latex

t, a, b, c, n = sp.symbols("t a b c n")
x, y, z = sp.symbols("x y z", cls=sp.Function)
BOX = {a: (1, 2), b: (0, 1)}
Q = sp.Rational


def model(term=0, **options):
    return bv.Model({x(t): -a * x(t - 1) + b + term, y(t): x(t), z(t): y(t)}, **{"parameters": BOX, **options})


@pytest.mark.parametrize(
    ("term", "constants", "word"),
    [
        (sp.Symbol("stray"), {}, "undeclared symbol stray"),
        (sp.Function("other")(t), {}, "undeclared function other"),
        (sp.Symbol("x"), {}, "without a time"),
        (sp.Abs(x(t)), {}, "Abs"),
        (sp.Heaviside(x(t)), {}, "Heaviside"),
        (sp.Max(x(t), 0.5), {}, "not smooth"),
        (sp.Piecewise((1, x(t) > 0), (0, True)), {}, "not smooth"),
        (sp.erf(x(t)), {}, "unsupported function erf"),
        (sp.Integral(x(t - c), (c, 0, 1)), {}, "Integral"),
        (x(t - 1).diff(t), {}, "derivative"),
        (sp.sin(t), {}, "time"),
        (x(t - x(t)), {}, "state-dependent delay"),
        (x(t / 2), {}, "proportional delay"),
        (x(0), {}, "delay"),
        (x(t, 1), {}, "one argument"),
        (x(t - sp.I), {}, "real"),
        (sp.I * x(t), {}, "real"),
        (sp.sqrt(c), {c: -1}, "real"),
        (x(t) * c ** Q(1, 3), {c: -8}, "real"),
        (n * sp.log(c), {c: -1, n: 0}, "real"),
        (x(t) / c, {c: 0}, "division by zero"),
        (c ** x(t), {c: -2}, "real"),
        (c, {c: 1j}, "real"),
        (c, {c: float("nan")}, "finite"),
        (c, {c: 2 * n}, "not a number"),
        (0, {a: 1}, "two roles"),
        ((1 + x(t)) ** 100000, {}, "degree"),
        ((1 + x(t)) ** n, {n: 501}, "degree"),
        ((1 + x(t)) ** -n, {n: 501}, "degree"),
        (c**n, {c: 9, n: 10**12}, "degree"),
        (sp.exp(n * sp.log(c)), {c: 9, n: 10**12}, "degree"),
        (sp.Pow(9, 9**12, evaluate=False), {}, "degree"),
        ((c * x(t)) ** n, {c: 54, n: 2.623777777}, "five decimals"),
        (c**n * 10**n, {c: 6, n: 2.623777777}, "five decimals"),
        (sp.exp((1 + x(t) + y(t) + z(t) + a) ** 100), {}, "terms"),
        (sum(x(t - k) for k in range(30)), {}, "delays"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused_terms(term, constants, word):
    with pytest.raises(bv.InputError, match=word):
        if term != 0 and term.is_Pow and term.base.is_Integer:  # adding it to a sum would evaluate it
            bv.Model({x(t): term}, BOX)
        model(term, constants=constants)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (({x(t): a * b}, {a: (2, 1), b: (0, 1)}), "empty"),
        (({x(t): a * b}, {a: (1, 1), b: (0, 1)}), "empty"),
        (({x(t): a * b}, {a: 1, b: (0, 1)}), "two ends"),
        (({x(t): a * b}, {a: (0, sp.oo), b: (0, 1)}), "finite"),
        (({x(t): a * b * c}, {**BOX, c: (0, 1)}), "two parameters"),
        (({x(t): a * b}, {a: (0, 1), sp.I: (0, 1)}), "not a name"),
        (({x(t): a}, BOX), "b appears nowhere"),
        (({x(t): a + c * b}, BOX, {c: 0}), "b appears nowhere"),
        (({x(t): "a*b"}, BOX), "string"),
        (({x(t): sp.Eq(a, b)}, BOX), "Equality"),
        (({x(t).diff(t, 2): a * b * x(t - 1).diff(t, 2)}, BOX), "Neutral"),
        (({x(t): a, x(t).diff(t, 2): b}, BOX), "twice"),
        (({x(t - 1).diff(t): a * b}, BOX), "not a state"),
        (({x(t).diff(t, 41): a * b}, BOX), "states"),
        (({c: a * b}, BOX), "not a state"),
        (({x(t): a, y(c): b}, BOX), "different times"),
        (([a * b], BOX), "dict"),
        (({sp.Function(f"u{i}")(t): a * b for i in range(41)}, BOX), "states"),
        (({x(t): a * b}, BOX, {}, {c: 1}), "guess"),
    ],
)
def test_refused_declarations(arguments, word):
    with pytest.raises(bv.InputError, match=word):
        bv.Model(*arguments)


@pytest.mark.parametrize("exponent", [10, 50, 49.5, 2.6237])
def test_products_of_steep_hill_terms_pass(exponent):
    states = (x(t), y(t), z(t), x(t - 2), y(t - 2))
    term = sp.Mul(*(u**n / (c**n + u**n) for u in states))
    field = model(term, constants={n: exponent, c: 0.35})._field[0]
    value = field.xreplace({**dict.fromkeys(states, Q(35, 100)), a: 0, b: 0})
    assert float(value) == pytest.approx(1 / 32)


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        (0.1, "1/10"),
        (2.66666, "2.66666"),
        (1e-30, "1e-30"),
        (0.123456789012345, "0.123456789012345"),
        (1234567.891234567, "1234567.891234567"),
        (8 / 3, "8/3"),
        (0.1 * 3, "0.3"),
        (np.float64(0.1), "0.1"),
        (np.float32(0.1), "0.1"),
        (np.int64(3), "3"),
        (Decimal("0.1"), "0.1"),
        (sp.Float("0.12345678901234567891"), "0.12345678901234567891"),
        (sp.Float("1e-400"), "1e-400"),
        (sp.Float(0), "0"),
        ("1.5 / 4", "3/8"),
    ],
)
def test_numbers_are_read_as_typed(given, exact):
    assert rational(given, "it") == Fraction(exact)


@pytest.mark.parametrize("given", [True, None, "1/0", "1,5", "1e99999999", Decimal("1e99999999"), np.inf, sp.pi])
def test_what_is_no_fraction(given):
    with pytest.raises(bv.InputError, match="decimal or fraction"):
        rational(given, "it")


def test_floats_inside_equations_and_irrational_constants():
    field = model(0.1 * y(t - 0.3) ** 2.0 / 3 + c, constants={c: sp.sqrt(2) * sp.pi})._field[0]
    assert field == -a * x(t - 1) + b + y(t - Q(3, 10)) ** 2 / 30 + sp.sqrt(2) * sp.pi


def test_assumptions_do_not_split_a_name():
    s, k, u = sp.Symbol("t", real=True), sp.Symbol("a", positive=True), sp.Function("x", real=True)
    assert bv.Model({u(s): k * u(s - b) + a * x(t - b)}, BOX)._field == (2 * a * x(t - b),)


@pytest.mark.parametrize("name", ["I", "E", "S", "N", "pi", "lambda", "gamma", "beta", "exp", "\u03b1", "Ca2+"])
def test_any_name_serves_in_any_role(name):
    p, u = sp.Symbol(name), sp.Function(name)
    as_parameter = bv.Model({x(t): p * x(t) + b * sp.E}, {p: (0, 1), b: (0, 1)})
    assert as_parameter._field[0].diff(p) == x(t)
    as_constant = model(p, constants={name: 3})
    assert as_constant._field[0] == -a * x(t - 1) + b + 3
    as_state = bv.Model({u(t): a * u(t - b) ** 2}, BOX)
    assert f"{name}'(t) = a*{name}(-b + t)^2" in str(as_state)
    assert latex_name(name) + "(" in as_state._repr_latex_()
    assert "exp(1)*b" in str(as_parameter)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("R0", "R_{0}"),
        ("lambda", r"\lambda"),
        ("beta_w", r"\beta_{w}"),
        ("\u03bb1", r"\lambda_{1}"),
        ("x_hat", "x_{hat}"),
        ("\u03c4\u2081", r"\tau_{1}"),
        ("\u03f5", r"\epsilon"),
        ("\u03b5", r"\varepsilon"),
        ("\u03d5", r"\phi"),
        ("\u2113", r"\ell"),
        ("\u00b5", r"\mu"),
        ("\u00e9", r"\text{{\'e}}"),
        ("\u6fc3", r"\text{[U+6FC3]}"),
        ("input", r"\text{input}"),
        ("\u0394V", r"{\Delta}\text{V}"),
    ],
)
def test_latex_names(name, printed):
    assert latex_name(name) == printed


@pytest.mark.parametrize("name", [r"\input{f}", "}$$<script>", "a%b", "x^^5cinput", r"a_\input"])
def test_hostile_names_stay_text(name):
    p, u = sp.Symbol(name), sp.Function(name + "2")
    page = bv.Model({u(t): p**2 * u(t - p) ** 2 + b}, {p: (0, 1), b: (0, 1)})._repr_latex_()
    bare = re.sub(r"\\[{}$%]", "", page[2:-2])
    assert r"\input" not in bare and "^^" not in bare and not set("$%<") & set(bare)
    assert bare.count("{") == bare.count("}")


def test_latex_has_powers_of_ten():
    page = model(c + n, constants={c: 2.5e-7, n: 1e-9}, parameters={a: (-1e-8, 1), b: (0, 1)})._repr_latex_()
    assert r"c = 2.5 \cdot 10^{-7},\quad n = 10^{-9},\quad a \in [-1 \cdot 10^{-8}, 1]" in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_any_name(tmp_path):
    letters = [letter for letter in map(chr, [*range(33, 0x500), *range(0x1E00, 0x2300)]) if letter.isprintable()]
    names = [rf"${latex_name(u)}^2 {latex_name(f'x{u}{u}')}^2$ {latex_text(u + u)}" for u in letters]
    u, v, p = sp.Function("\u03d5")(t), sp.Function("\u2113'")(t), sp.Symbol("\u03c4\u2081")
    system = bv.Model({u: p * sp.Abs(v) - c * u, v: c * u - p * sp.Abs(v)}, {p: (0, 1)}, {c: 2.5e-7}, {u: 1, v: 1})
    body = "\n\n".join([rf"\[{model_latex(system)}\]", *names])
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}", "ascii"
    )
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-600:]


def test_at_is_exact_and_inside_the_box():
    assert model()._read_at({"B": "1/3", a: 1.1}) == {0: Fraction(11, 10), 1: Fraction(1, 3)}
    for at, word in (({"c": 1}, "not a parameter"), ({"a": "2.0000000000000000001"}, "outside")):
        with pytest.raises(bv.InputError, match=word):
            model()._read_at(at)


def test_case_is_ignored_only_where_it_cannot_matter():
    upper, lower = sp.symbols("KM km")
    both = bv.Model({x(t): upper * x(t) + lower}, {upper: (0, 1), lower: (0, 1)})
    assert both._read_at({"km": 1}) == {1: 1}
    with pytest.raises(bv.InputError, match="KM, km"):
        both._read_at({"Km": 1})


def test_replace_leaves_the_original():
    first = model(c * y(t), constants={c: 1})
    second = bv.load(first, box={"a": ("0", "1/2")}, constants={"c": "0.3"})
    assert (second.parameters["a"], second._field[0].coeff(y(t))) == ((0, Fraction(1, 2)), Q(3, 10))
    assert (first.parameters["a"], first.constants["c"]) == ((1, 2), 1)


@pytest.mark.parametrize(
    ("source", "word"), [("\n1/0", "line 2: ZeroDivisionError"), ("x = (", "SyntaxError"), ("", "does not define")]
)
def test_faulty_python_files(tmp_path, source, word):
    (tmp_path / "m.py").write_text(source)
    with pytest.raises(bv.InputError, match=word):
        bv.load(tmp_path / "m.py")


@pytest.mark.parametrize(
    ("term", "constants", "hidden"),
    [
        (y(t) ** n * y(t) ** (1 - n), {n: 0.3}, {(y(t), "positive")}),
        ((y(t - 2) ** n) ** c, {n: 0.5, c: 4}, {(y(t - 2), "positive")}),
        (sp.exp(n * sp.log(c * y(t))), {n: 2, c: -3}, {(-y(t), "positive")}),
        ((y(t) + n) / (y(t) + c), {n: 1, c: 1}, {(y(t) + 1, "nonzero")}),
        (y(t) ** 2 * (c * y(t) * a) ** n, {n: -1, c: 2}, {(y(t), "nonzero")}),
        (sp.log(y(t)) - c * sp.log(y(t)), {c: 1}, {(y(t), "positive")}),
        (sp.tan(y(t)) ** n, {n: 0}, {(sp.cos(y(t)), "nonzero")}),
        (y(t - a**n * a ** (1 - n)), {n: 0.5}, {(a, "positive")}),
        ((y(t) ** n - y(t)) * sp.log(z(t)), {n: 1}, {(z(t), "positive")}),
        (c * sp.log(y(t)) + (c * x(t) + c) / z(t), {c: 0}, set()),
        ((y(t) / c) ** n / (1 + (y(t) / c) ** n), {n: 2.5, c: 3}, set()),
        (y(t) ** n * y(t) ** (1 - n), {n: 1}, set()),
    ],
)
def test_domains_that_the_constants_hide(term, constants, hidden):
    assert set(model(term, constants=constants)._domains) == hidden
