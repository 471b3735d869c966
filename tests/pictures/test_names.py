import re
from xml.etree import ElementTree

import pytest
import sympy as sp

from bivalve.pictures.mathml import formula
from bivalve.pictures.names import column, spelled

a, b, c = sp.symbols("a b c")


def read_back(node):
    """MathML as a person reads it: only what is visible groups anything."""
    parts = [read_back(child) for child in node]
    match node.tag:
        case "mfrac":
            return "(({})/({}))".format(*parts)
        case "msup":
            return "{}**({})".format(*parts)
        case "msqrt":
            return f"sqrt({parts[0]})"
        case "mspace":
            return "*"
    return "".join(parts) or node.text.replace("−", "-").replace("·", "*")


@pytest.mark.parametrize(
    "expression",
    [
        a - b * (c - 1),
        -(a + b) / (c * (a - 2)),
        (a**b) ** c,
        a ** (b**c),
        (a * b) ** c,
        (a + b) ** -2 - 1 / a,
        sp.Rational(-2, 3) * a + sp.Rational(1, 10) ** 9,
        3 * 2**a * sp.Rational(1, 2) ** b,
        sp.exp(-a * b) * sp.tanh(a) ** 2 / sp.sqrt(1 + c),
        a ** sp.Rational(-3, 2) + sp.E,
    ],
)
def test_a_formula_reads_back_as_itself(expression):
    assert sp.sympify(read_back(ElementTree.fromstring(formula(expression)))).equals(expression)


def test_only_letters_are_spelled_as_mathematics():
    assert [spelled(name) for name in ("R0", "tau_1", "Lambda", "k_on", "eps", "x<y")] == [
        ("R", "0"), ("τ", "1"), ("Λ", ""), ("k", "on"), None, None,
    ]  # fmt: skip


def test_different_names_get_different_plain_columns():
    names = ["=a", "_x3D_a", "+a", "a b", "a_b", 'a","=b', "β"]
    columns = [column(name, ascii_only=True) for name in names]
    assert len(set(columns)) == len(names) and all(re.fullmatch(r"[A-Za-z0-9_]+", c) for c in columns)
    assert [column("R0"), column("β")] == ["R0", "β"]
