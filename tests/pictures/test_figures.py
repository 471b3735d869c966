import numpy as np
import pytest
from PIL import Image

import bivalve as bv


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_figures_show_the_known_orbits(run):
    axes = bv.figures(run(), at={"beta": "0.09"})
    assert list(axes) == ["surface", "plane", "bubble", "profiles"]

    alpha, most = lines(axes["bubble"])["Maximum and minimum"].T
    assert (most - 1) ** 2 + alpha**2 == pytest.approx(0.09, abs=3e-4)
    assert sorted(lines(axes["bubble"])["Amplitude 0"][:, 0]) == pytest.approx([-0.3, 0.3], abs=1e-3)

    assert len(axes["profiles"].lines) == 7
    for label, (time, x) in ((label, xy.T) for label, xy in lines(axes["profiles"]).items()):
        assert time[-1] == pytest.approx(2 * np.pi / 1.09, rel=1e-3)
        assert x == pytest.approx(1 - (x.max() - 1) * np.cos(1.09 * time), abs=2e-3)
        assert (x.max() - 1) ** 2 + float(label.split("≈")[1]) ** 2 == pytest.approx(0.09, abs=3e-4)

    alpha, beta = lines(axes["plane"])["Hopf curve"].T
    assert beta == pytest.approx(alpha**2, abs=1e-3)
    assert (alpha.min(), beta.max()) == (-0.4, 0.2)
    assert lines(axes["plane"])["Bubble point"][0] == pytest.approx([0, 0])


def test_the_plane_is_shaded_only_where_orbits_are_proven(run):
    ax = bv.figures(run())["plane"]
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]

    def shaded(*place):
        x, y = ax.transData.transform(place).astype(int)
        return pixels[y, x, 0] < 255

    assert shaded(0, 0.1) and shaded(0.3, 0.19)
    assert not shaded(0.3, 0.05) and not shaded(0, -0.05)
    assert not shaded(0, 0.18)  # above the amplitude limit


def test_the_first_cut_is_a_bubble(run):
    assert len(lines(bv.figures(run())["bubble"])["Amplitude 0"]) == 2


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("bubble", ["plane", "bubble", "profiles"]),
        ("orbit", ["plane", "profiles"]),
        ("hopf", ["plane"]),
        ("empty", ["plane"]),
    ],
)
def test_a_run_gets_the_figures_that_it_has_something_for(run, kind, names):
    assert list(bv.figures(run(kind), state="y")) == names


def test_figures_of_an_unfinished_run_say_so(run):
    axes = bv.figures(run(unfinished=True))
    assert {ax.figure.get_suptitle() for ax in axes.values()} == {"Unfinished run: no theorem"}
    assert not axes["plane"].lines


def test_a_patch_without_a_listed_orbit_is_not_drawn(run):
    assert list(bv.figures(run("orbit", orbits=[]))) == ["plane"]


@pytest.mark.filterwarnings("ignore:Glyph", "ignore:constrained_layout")
def test_names_are_not_read_as_mathtext(awkward):
    written = bv.report(awkward[0], format="png", colour="error")
    assert [Image.open(path).size for path in written.files] == [(1800, 1380)] * 4


def test_pdf(run):
    (path,) = bv.report(run("points"), format="pdf").files
    assert path.parts[-2:] == ("figures", "plane.pdf") and path.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("prove", {"at": {"beta": "-0.05"}}, "no orbit at beta = -0.05. Try"),
        ("prove", {"at": {"alpha": 0, "beta": 0}}, "one parameter"),
        ("prove", {"state": "z"}, "not a state"),
        ("prove", {"colour": "red"}, "period or error"),
        ("hopf", {"at": {"alpha": 0}}, "no surface"),
    ],
)
def test_bad_options(run, kind, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.figures(run(kind), **options)
