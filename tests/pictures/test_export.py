import csv
from fractions import Fraction

import meshio
import numpy as np
import pytest

import bivalve as bv


def table(folder, name):
    with (folder / "export" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def numbers(rows, *columns):
    return (np.array([float(row[column]) for row in rows]) for column in columns)


def holds(row, name, value):
    return Fraction(row[f"{name}_lo"]) <= value <= Fraction(row[f"{name}_hi"])


def test_a_surface(run):
    written = bv.export(folder := run())
    assert [path.name for path in written.files] == ["surface.vtu", "hopf_curves.csv", "points.csv"]
    mesh = meshio.read(written.files[0])
    (alpha, beta, amplitude), data = mesh.points.T, mesh.point_data
    assert np.abs(beta - alpha**2 - amplitude**2).max() < 4 * mesh.cell_data["error"][0].max() <= 4e-6
    assert data["period"] == pytest.approx(2 * np.pi / (1 + beta), rel=2e-6)
    assert np.abs([data["max_x"] - 1 - amplitude, data["min_y"] + amplitude]).max() < 1e-4
    assert [alpha.min(), beta.max(), amplitude.max()] == pytest.approx([-0.4, 0.2, 0.4], abs=1e-3)

    # Its shadow is the part of the box with 0 <= beta - alpha^2 <= 0.16, covered once.
    corners = mesh.points[mesh.cells[0].data][..., :2]
    line = np.linspace(-0.4, 0.5, 10_001)
    area = 0.9 * np.clip(0.2 - line**2, 0, 0.16).mean()
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(area, rel=3e-3)

    alpha, beta = numbers(table(folder, "hopf_curves.csv"), "alpha", "beta")
    assert beta == pytest.approx(alpha**2, abs=1e-3)
    (point,) = table(folder, "points.csv")
    assert (point["kind"], point["extremal"]) == ("bubble", "beta") and holds(point, "equilibrium_x", 1)


def test_a_bubble(run):
    bv.export(folder := run("bubble"))
    alpha, amplitude = numbers(table(folder, "branches.csv"), "alpha", "amplitude")
    assert alpha**2 + amplitude**2 == pytest.approx(0.09, abs=2e-6)
    assert np.abs(np.diff(alpha)).sum() == pytest.approx(0.6, abs=1e-5)
    assert sorted(holds(row, "alpha", Fraction(3, 10)) for row in table(folder, "points.csv")) == [False, True]


def test_an_orbit(run):
    bv.export(folder := run("orbit"))
    (orbit,) = table(folder, "orbits.csv")
    assert holds(orbit, "period", 2 * np.pi / 1.2) and holds(orbit, "mean_x", 1)
    x, y = numbers(table(folder, "profiles.csv"), "state_x", "state_y")
    assert (x - 1) ** 2 + y**2 == pytest.approx(0.2 - 1 / 9)


def test_a_fraction_is_rounded_outward(run):
    bv.export(folder := run("hopf"))
    assert [holds(row, "beta", Fraction(1, 9)) for row in table(folder, "points.csv")] == [True, True]


def test_names_become_neither_formulas_nor_markup(awkward):
    mesh, *tables = bv.export(awkward[0]).files
    assert len(meshio.read(mesh).point_data) == 10
    for path in tables:
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines()):
            assert all(cell.isidentifier() or abs(float(cell)) < 10 for cell in row if cell)


def test_an_unfinished_run_is_not_exported(run):
    with pytest.raises(bv.InputError, match="unfinished"):
        bv.export(run(unfinished=True))


def test_tables_of_an_earlier_run_go_and_other_files_stay(run):
    (folder := run("points") / "export").mkdir()
    for name in ("surface.vtu", "mine.csv"):
        (folder / name).write_text("old")
    bv.export(folder.parent)
    assert sorted(path.name for path in folder.iterdir()) == ["mine.csv", "points.csv"]
