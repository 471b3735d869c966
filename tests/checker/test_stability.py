"""The checker's enclosures of multipliers, and its verdicts on tiles, against closed forms."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from checker.circles import circle, circles
from flint import acb, arb, ctx
from scipy.linalg import expm
from stability.known import BAUTIN, CIRCLE, PLAIN, RADIAL, SPIRAL, TWISTED, p, q, random_points, t, u, v, x, y

from bivalve import Enclosure
from bivalve.certificate.records import VERTICES, Tile
from bivalve.certificate.run import Run
from bivalve.checker.balls import PRECISION, each, exact, hull, real_part, vector, zeros
from bivalve.checker.centre import stored_polynomials
from bivalve.checker.embedding import Embedding
from bivalve.checker.simplex import Polynomials, nodes, reference
from bivalve.checker.stability import ordinary, roots, summaries
from bivalve.checker.stability.flow import Flow
from bivalve.checker.stability.nodal import Dual, Nodal
from bivalve.checker.stability.rates import Speed
from bivalve.checker.stability.signs import Signs, controls_on, gauge_of
from bivalve.checker.stability.single import match
from bivalve.checker.stability.spectrum import Critical, Spectrum
from bivalve.checker.stability.speeds import check_speed, check_speeds
from bivalve.checker.stability.tiles import check_tiles
from bivalve.checker.stability.variational import Variational
from bivalve.checker.system import System
from bivalve.claims.stability import Multiplier
from bivalve.errors import NotProven

TURN = 2 * np.pi


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION), np.errstate(all="ignore"):
        yield


def samples(dimension):
    return np.vstack([VERTICES[dimension], random_points(dimension, 20)])


def at(polynomials, points):
    return polynomials.at(exact(points)).astype(complex)


def in_time(modes, tau):
    k = np.arange(len(modes))
    return (np.exp(1j * np.outer(tau, k)) @ (modes * np.where(k, 2, 1))).real


def nodal(function, dimension, degree, radius=0.0):
    points = (nodes(dimension, degree) @ reference(dimension)).astype(float)
    return Nodal(dimension, degree, each(arb, function(*points.T).astype(object)), arb(radius))


def of_run(folder, tolerance):
    run = Run(folder)
    patch, mesh = next(run.patches()), run.mesh
    system = System(Embedding(run.model, run.embedding), mesh.fixed, mesh.warps.shape[1] // 2 * mesh.is_warped(0))
    whole = stored_polynomials(patch, mesh, 0)
    z, scalars = patch.layout.split(patch.centre[0])
    modes = np.hstack([z[:, :1], z[:, 1::2] + 1j * z[:, 2::2]])
    return Variational(system, patch, whole, reference(0), tolerance), modes, scalars, mesh


# The variational equation


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_the_equation_of_an_embedded_run_has_the_states_alone(made, tolerance):
    equation, z, (_, _, a, psi, mean, *_), _ = of_run(made("sine"), tolerance)
    (now, before), tau = equation.matrices, np.linspace(0, TURN, 200)
    assert len(z) > equation.states == 1
    assert equation.phases[1].modes.coefficients[0, 0].real - -1.4 * psi < 1e-9
    delayed = 3 * np.cos(mean + a * in_time(z[0], tau - 1.4 * psi))
    for wave, true in ((now[0, 0], -1 / psi), (before[0, 0], delayed / psi)):
        miss = abs(in_time(wave.modes.coefficients[0].astype(complex), tau) - true).max()
        assert miss <= wave.error + 1e-14 and wave.error < tolerance + 1e-8


def test_the_exponent_under_a_warp_and_a_logarithm(made):
    equation, z, (_, _, a, psi, mean, *_), mesh = of_run(made("warped"), 1e-9)
    tau, (warp,) = np.arange(512) * TURN / 512, mesh.warps[mesh.simplices[0]]
    rho = in_time(np.r_[1, warp[::2] + 1j * warp[1::2]], tau)
    exponent = np.mean(rho * 4 * (1 - (mean + a * in_time(z[0], tau)) ** 2)) / psi
    (found,) = ordinary.multipliers(equation, 0.3)
    assert found.real.contains(np.exp(TURN * exponent)) and found.real.rad() < 1e-5 * found.real


# The arithmetic


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_product_holds_what_its_degree_drops_and_both_radii(dimension):
    def f(*eta):
        return 1 + sum(eta) / 3 + eta[0] ** 3 / 50

    points = samples(dimension)
    for radius, room in ((0.0, 1000), (0.1, 2)):
        square = nodal(f, dimension, 3, radius) * nodal(f, dimension, 3, radius)
        miss = abs(at(square.bound()[0], points)[:, 0] - (f(*points.T) + radius) ** 2).max()
        assert miss < square.radius < room * miss


def test_the_balls_of_the_values_go_into_the_radius_and_leave_the_controls_sharp():
    f = nodal(lambda x, y: x + y * y, 2, 14)
    polynomial, radius = f.like(f.values + arb(0, 1e-12), arb(0)).bound()
    assert 1e-12 < radius < 1e-8
    assert max(x.rad() for x in controls_on(polynomial, reference(2), 14).flat) < 1e-9


@pytest.mark.parametrize(("tolerance", "radius"), [(1e-2, 1e-12), (1e-7, 1e-12), (1e-7, 1e-4)])
def test_the_steps_hold_the_flow_of_every_orbit_within_the_radii(tolerance, radius):
    rotation = CIRCLE | {u: p * u - q * v, v: q * u + p * v}
    family = circles(rotation, 1, lambda xi: (xi / 2, 2 + xi, 1), radius)
    steps, points = Flow(*family.variational(tolerance).matrices, 4, 1, tolerance).steps(), samples(1)
    bounds = [steps[3][row, column].bound() for row in (2, 3) for column in (2, 3)]
    found, errors = np.hstack([at(f, points) for f, _ in bounds]), np.array([float(r) for _, r in bounds])
    rates = [(xi / 2 + radius, 2 + xi + side * radius) for xi in points[:, 0] for side in (-1, 1)]
    true = np.array([expm(np.array([[a, -b], [b, a]]) * TURN / len(steps)).ravel() for a, b in rates])
    miss = abs(np.repeat(found, 2, axis=0) - true).max(axis=0)
    assert (miss <= errors).all() and (errors < 20 * (tolerance + radius)).all()


def test_roots_are_counted_and_one_that_touches_the_circle_is_seen():
    def polynomial(size, radius=0.0):
        """(mu - 5) (mu^2 - mu + size)."""
        rows = (lambda xi: 1 + 0 * xi, lambda xi: -6 + 0 * xi, lambda xi: 5 + size(xi), lambda xi: -5 * size(xi))
        return [nodal(row, 1, 2, radius * (i == 3)) for i, row in enumerate(rows)]

    assert roots.outside(polynomial(lambda xi: 0.98 - xi**2 / 20)) == 1
    assert roots.outside(polynomial(lambda xi: 1.02 + xi**2 / 20)) == 3
    for touching in (
        polynomial(lambda xi: 1.0001 - (xi - 0.3) ** 2 / 20),
        polynomial(lambda xi: 0.98 + 0 * xi, 0.2),
    ):
        with pytest.raises(NotProven):
            roots.outside(touching)


# Single orbits

TEN = CIRCLE | {(w := sp.Function(f"w{i}")(t)): (x + p + i * q) * w + y**2 + x**2 - 1 for i in range(1, 9)}
HUGE = TWISTED | {sp.Function("w")(t): (3 + x) * sp.Function("w")(t) + u}


@pytest.mark.parametrize(
    ("equations", "p", "q", "true"),
    [
        (PLAIN, 0.1, -0.1, [np.exp(TURN * 0.05)]),
        (TWISTED, 0.05, 0.1, -np.exp(TURN * np.array([0.15, -0.05]))),
        (SPIRAL, -0.1, 0.3, np.exp(TURN * np.array([-0.1 + 0.3j, -0.1 - 0.3j]))),
        (HUGE, 0.0, 0.05, [np.exp(3 * TURN), *-np.exp(TURN * np.array([0.05, -0.05]))]),
        (TWISTED, -0.1, 0.0, [-np.exp(-0.1 * TURN)] * 2),
        (TEN, 0.0, -0.05, np.exp(-TURN * np.arange(1, 9) / 20)),
    ],
    ids=["positive", "negative", "complex", "huge", "double", "ten states"],
)
def test_each_multiplier_is_enclosed_tightly(equations, p, q, true):
    found = ordinary.multipliers(circle(equations, p, q, radius=1e-15).variational(1e-12), 0.3)
    width = 1e-7 if len(set(true)) == len(true) < 8 else 1e-2
    for value in [RADIAL, *true]:
        (box, *_) = (box for box in found if box.overlaps(acb(value) * acb(arb(1, 1e-14), arb(0, 1e-14))))
        found = [*(others := [z for z in found if z is not box]), *[box] * (len(found) - len(others) - 1)]
        assert box.rad() < width * max(1, abs(value))
    assert not found


@pytest.mark.parametrize("equations", [PLAIN, BAUTIN])
def test_a_multiplier_holds_those_of_all_orbits_within_the_radii(equations):
    r = 1e-5
    box = max(ordinary.multipliers(circle(equations, 0, 1, radius=r).variational(1e-10), 0.3), key=abs)
    exponent = 0.5 if equations is PLAIN else -2
    assert all(box.real.contains(np.exp(TURN * (exponent + side * r))) for side in (-1, 1))
    assert box.real.rad() < 3000 * r * box.real


def boxed(*values):
    def around(x, radius):
        return Enclosure(Fraction(x) - radius, Fraction(x) + radius)

    width = Fraction(1, 1000)
    return [Multiplier(around(z.real, width), around(z.imag, width * bool(z.imag))) for z in map(complex, values)]


@pytest.mark.parametrize(
    ("found", "stated", "holds"),
    [
        ([0.5, 0.5, 0.1], [0.5, 0.5], True),
        ([0.2999, 0.3001], [0.3], True),
        ([0.5, 0.1], [0.5, 0.5], False),
        ([0.5, 0.5], [0.5], False),
        ([0.5, -0.31], [0.5], False),
        ([0.5 + 1e-9j], [0.5], False),
        ([0.5j, -0.5j], [0.5j, 0.5j], False),
    ],
)
def test_each_stated_multiplier_needs_its_own(found, stated, holds):
    assert accepts(match, list(map(acb, found)), boxed(*stated)) == holds


# Tiles


def accepts(check, *arguments):
    try:
        check(*arguments)
    except NotProven:
        return False
    return True


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("equations", "q", "crossing"), [(PLAIN, 0.0, 1), (TWISTED, 0.1, 1), (SPIRAL, 0.3, 2)])
def test_a_multiplier_a_millionth_from_the_circle(equations, q, crossing, side):
    p = side * 1e-6 / TURN - (q if equations is TWISTED else 0)
    for count in (0, crossing):
        orbit = circle(equations, p, q, tiles=(Tile((), count),))
        assert accepts(check_tiles, *orbit) == (count == crossing * (side > 0))


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize(("p", "radius"), [(0, 1e-12), (-1e-6, 2e-6), (1e-6, 2e-6)])
def test_a_multiplier_within_its_error_of_the_circle_has_no_count(p, radius, count):
    assert not accepts(check_tiles, *circle(PLAIN, p, 0, radius=radius, tiles=(Tile((), count),)))


CROSSING = {  # each where xi_1 = 0.1
    "fold": (BAUTIN, 2, lambda xi, other: (1 - (q := 2 + (xi - 0.1) / 50), q, 1)),
    "period_doubling": (TWISTED, 1, lambda xi: ((xi - 0.1) / 50 - 0.1, 0.1, 1)),
    "torus": (SPIRAL, 1, lambda xi: ((xi - 0.1) / 50, 0.3 + xi / 50, 1)),
}


@pytest.mark.parametrize("kind", CROSSING)
def test_a_band_must_hold_its_crossing(kind):
    equations, dimension, scalars = CROSSING[kind]

    def holds(place=0.1, count=0, slope=1000.0):
        tile = Tile((), count, kind, np.array([-place * slope, slope, 0][: dimension + 1]))
        return accepts(check_tiles, *circles(equations, dimension, scalars, tiles=(tile,)))

    assert holds(0.1007) and not holds(0.1013)
    if kind == "fold":
        assert holds(0.0993) and not holds(0.0987) and not holds(slope=-1000.0) and not holds(count=1)


def test_tiles_are_placed_by_their_paths():
    """The exponent is -2 a^2 (2 a^2 - q), which is positive only near the corner 1."""

    def holds(*tiles):
        def scalars(xi, other):
            return 0.25**2 - (q := 0.5 + (xi - 0.7) / 10) * 0.25, q, 0.5

        return accepts(check_tiles, *circles(BAUTIN, 2, scalars, tiles=tiles))

    assert holds(Tile((0,), 0), Tile((2,), 0), Tile((3,), 0), Tile((1, 0), 0), Tile((1, 1, 1), 1))
    assert not holds(Tile((0,), 0), Tile((1,), 0)) and not holds(Tile((1, 1), 1))


@pytest.mark.parametrize("third", [{}, {u: -u / 4}])
@pytest.mark.parametrize("q", [-1, 1])
def test_a_count_holds_down_to_the_hopf_point_but_a_band_does_not(q, third):
    def holds(tile):
        def scalars(xi):
            return (a := (xi - 0.3) / 10) ** 4 - q * a**2, q, a

        return accepts(check_tiles, *circles(BAUTIN | third, 1, scalars, 1e-10, (tile,), degree=4))

    assert holds(Tile((), int(q > 0)))
    if not third:
        assert not holds(Tile((), int(q < 0))) and not holds(Tile((), 0, "fold", np.array([0.0, 0.5])))


def test_the_wrong_side_is_refused_where_only_the_lemma_can_tell():
    def holds(count):
        def scalars(xi):
            return (a := xi / 10**4) ** 4 + a**2, -1, a

        return accepts(check_tiles, *circles(BAUTIN, 1, scalars, 1e-7, (Tile((), count),), degree=4))

    assert holds(0) and not holds(1)


def test_mixed_type_has_no_tile():
    ahead = CIRCLE | {u: (p - 1) * u + q * u.subs(t, t + 1)}
    with pytest.raises(NotProven, match="shift in time"):
        check_tiles(*circle(ahead, 0, 0.1, tiles=(Tile((), 0),)))


# Speeds


@pytest.mark.parametrize("kind", CROSSING)
def test_a_crossing_without_speed_is_not_transversal(kind):
    equations, shift = {"fold": (PLAIN, -0.05), "period_doubling": (TWISTED, -0.1), "torus": (SPIRAL, 0)}[kind]

    def holds(exponent, error=1e-9):
        family = circles(equations, 1, lambda xi: (exponent(xi - 0.1) + shift, 0.1, 1), degree=3)
        errors = zeros(1, family.system.size) + error
        return accepts(check_speed, *family, errors, Tile((), 0, kind, np.array([-1e4, 1e5]), True))

    assert holds(lambda s: s / 50) and not holds(lambda s: s**3 / 50)
    assert kind != "fold" or not holds(lambda s: s / 50, error=0.03)


@pytest.mark.parametrize("others", [[], [-0.4], [3.0]])
def test_jurys_determinant_and_its_rate(others):
    def true(s):
        zeros = [(1 + s / 5) * np.exp(1j * (1 + s)), (1 + s / 5) * np.exp(-1j * (1 + s)), *(m + s for m in others)]
        return np.poly(zeros), np.prod([1 - m * n for i, m in enumerate(zeros) for n in zeros[:i]])

    def constant(value):
        return nodal(lambda x: value + 0 * x, 1, 1)

    (q, jury), (ahead, later), (behind, earlier) = true(0.1), true(0.1 + 1e-6), true(0.1 - 1e-6)
    found = ordinary._jury([Dual(constant(c), constant(rate)) for c, rate in zip(q, (ahead - behind) / 2e-6)])
    assert float(found.value.values[0]) == pytest.approx(jury.real, rel=1e-12)
    assert float(found.rate.values[0]) == pytest.approx((later - earlier).real / 2e-6, rel=1e-7)


def test_a_pair_among_four_multipliers_has_a_speed_unless_it_only_turns():
    w = sp.Function("w")(t)

    def holds(scalars):
        family = circles(SPIRAL | {w: -w / 10}, 1, scalars)
        tile = Tile((), 0, "torus", np.array([0.0, 1e5]), True)
        return accepts(check_speed, *family, zeros(1, family.system.size) + 1e-9, tile)

    assert holds(lambda xi: (xi / 50, 0.1, 1)) and not holds(lambda xi: (0 * xi, 0.1 + xi / 50, 1))


def test_a_rate_may_vanish_off_the_part_or_off_the_band_or_off_the_level():
    def line(constant, slope=1.0):
        return Polynomials(2, 1, vector(map(arb, [constant, slope, 0]))[:, None])

    flat, right = (line(0, 0), arb(1e-3)), int(np.argmax(VERTICES[2][:, 0]))
    speed = Speed(flat, (line(-0.6), arb(1e-3)))  # at 0.6, which is 0.2 in the right half's own coordinate
    assert [speed.is_nonzero((child,)) for child in range(4)] == [child != right for child in range(4)]
    assert speed.is_nonzero((right,), line(-54, 90)) and not speed.is_nonzero((right,), line(-18, 90))
    assert Speed((line(0.2), arb(1e-3)), speed.rate).is_nonzero()
    assert not Speed((line(0.2), arb(0.9)), speed.rate).is_nonzero()


@pytest.mark.parametrize("still", [False, True])
def test_bands_that_share_a_rate_are_each_tested(still, monkeypatch):
    """The exponent is s^3 / 20 or s / 20, and only the band in the middle half is at s = 0."""
    right = int(np.argmax(VERTICES[2][:, 0]))
    tiles = [Tile((right,), 0, "torus", np.array([0.0, 9.0, 0.0]), True)]
    tiles.append(Tile((3,), 0, "torus", np.array([0.0, -9.0, 0.0]), True))
    family = circles(SPIRAL, 2, lambda s, _: (s ** (3 if still else 1) / 20, 0.2, 1), tiles=tuple(tiles), degree=3)
    left = []
    monkeypatch.setattr("bivalve.checker.stability.speeds.check_speed", lambda *given: left.append(given[-1].path))
    check_speeds(*family, zeros(2, family.system.size) + 1e-9)
    assert left == [(3,)] * still


@pytest.mark.parametrize("error", [1e-10, 1e-4])
def test_the_rate_of_the_exponent_holds_those_of_all_tangents(error):
    """The mean trace is 2 p + 4 q a^2 - 6 a^4."""
    family = circles(BAUTIN, 2, lambda xi, other: (xi / 10, 1 + other / 5, 0.5 + xi / 50))
    rate = family.variational(1e-8).moving([Fraction(1), Fraction(-1, 2)], zeros(2, family.system.size) + error)
    (_, gauge, radius, _), points = ordinary._planar(rate), samples(2)
    a, q = 0.5 + points[:, 0] / 50, 1 + points[:, 1] / 5
    true = 2 * (0.1 + 1.5 * error) - 0.4 * a**2 + (8 * q * a - 24 * a**3) / 50
    assert abs(at(gauge, points)[:, 0] - true).max() < radius < 1e-8 + 50 * error


# Summaries


@pytest.mark.parametrize("gauge", [[0, 100, 0], [30, -70, 90], [5, 100, 20, 10, -10, 5], [0, 0, 0, 100, 0, 100]])
def test_the_undecided_share_is_bounded(gauge):
    tile = Tile((3,), 0, "fold", np.array(gauge, float))
    points = np.random.default_rng(0).dirichlet([1] * 3, 10**5)
    xi, other = (points @ VERTICES[2]).T
    true = np.mean(abs(np.array([xi**0, xi, other, xi * xi, xi * other, other**2])[: len(gauge)].T @ gauge) < 1)
    share = 4 * float(summaries._undecided(SimpleNamespace(tiles=[Tile((0,), 0), tile]))) - 2
    assert true < share < (4 * true if gauge[1] else 1.01)


def test_a_surface_is_all_stable_only_if_each_band_and_gap_is_outside_the_box():
    def holds(top, *tiles):
        """The first parameter is xi_1."""
        family = SimpleNamespace(bounds=lambda piece: [hull(each(arb, piece[:, 0])), arb(0)])
        model = SimpleNamespace(parameters={"p": (-1, top), "q": (-1, 1)})
        cells = SimpleNamespace(run=SimpleNamespace(model=model), family=lambda _: family)
        return summaries._is_stable(cells, SimpleNamespace(simplex=0, cell=(), tiles=tiles))

    band, others = Tile((), 0, "fold", np.array([-5.0, 10, 0])), [Tile((i,), 0) for i in (0, 2, 3)]
    assert holds(0.39, band) and not holds(0.41, band)
    assert holds(0.24, *others) and not holds(0.26, *others) and holds(1, *others, Tile((1,), 0))
    assert not holds(0.26, *others, Tile((1,), 1)) and not holds(0.26, *others, Tile((1, 1), 0))


def test_a_stretch_needs_its_count_on_every_tile_and_outside_each_band():
    patch = SimpleNamespace(tiles=[Tile((0, 0), 0), Tile((1,), 0, "torus", np.array([0.0, 8.0]))])

    def holds(low, high, count):
        return summaries._has_count(patch, exact([[low], [high]]), count)

    assert holds(-1, -0.5, 0) and holds(0, 0.43, 0) and holds(0.57, 1, 2)
    false = [(-1, -0.49, 0), (-1, 0.2, 0), (0, 0.44, 0), (0.56, 1, 2), (0.6, 1, 1)]
    assert not any(holds(*claim) for claim in false)


@pytest.mark.parametrize("path", [(), (3,), (1, 3, 2)])
def test_a_band_is_found_in_its_patch(path):
    tile, corners = Tile(path, 0, "fold", np.array([0, 1e3, 0])), summaries.corners_of(2, path)
    middle = float(corners[:, 0].sum()) / 3

    def within(width):
        return summaries._on_band(2, tile, lambda xi: abs(xi[:, 0].astype(float) - middle).max() < width)

    assert within(0.05) and not within(0.9e-3 / 2 ** len(path))


def with_pair(u, v, third=0.2, radius=0.0):
    """(mu - third) (mu^2 - u mu + v) on a triangle, where u and v are functions of the first coordinate."""
    first = (nodes(2, 4) @ reference(2))[:, 0].astype(float)
    rows = 1 + 0 * first, -third - u(first), v(first) + third * u(first), -third * v(first)
    return [Nodal(2, 4, vector(map(arb, row.tolist())), arb(radius * (i == 3))) for i, row in enumerate(rows)]


@pytest.mark.parametrize(("third", "outside"), [(0.2, 0), (3.0, 1)])
def test_a_pair_that_collides_is_followed_by_its_factor(third, outside):
    q = with_pair(lambda x: -1.98 - 0.02 * x, lambda x: 0.985 + 0.0199 * x, third, 1e-9)
    found = ordinary.split(q, frozenset(["torus"]))
    ((kind, gauge, radius, (apart, _)),) = found.critical
    corners = reference(2)
    true = (0.0199 * corners[:, 0].astype(float) - 0.015) / (2 * np.pi)
    assert (kind, found.outside) == ("torus", outside) and radius < 1e-7
    assert all(abs(real_part(gauge.at(corners))[:, 0] - true) <= radius + 1e-15)
    assert all(real_part(apart.at(corners))[:, 0] > 0)


def test_the_factor_of_a_pair_that_is_real():
    astride = with_pair(lambda x: -2.0 + 0 * x, lambda x: 0.999 + 0 * x)
    assert ordinary._by_factor(astride) == (1, ())
    inside = ordinary._by_factor(with_pair(lambda x: -1.9 + 0 * x, lambda x: 0.902 + 0 * x))
    assert inside.outside == 0 and inside.critical[0].apart[0].bounds(reference(2))[0] < 0
    with pytest.raises(NotProven, match="meet on the unit circle"):
        ordinary._by_factor(with_pair(lambda x: -2 + 0.01 * x, lambda x: 1 + 0.001 * x))
    with pytest.raises(NotProven, match="third multiplier"):
        ordinary._by_factor(with_pair(lambda x: -1.9 + 0 * x, lambda x: 0.902 + 0 * x, third=1.0, radius=1e-9))


@pytest.mark.parametrize("v", [0.99, 1.01])
@pytest.mark.parametrize(("side", "kind"), [(1, "fold"), (-1, "period_doubling")])
def test_a_real_root_crosses_beside_a_collision(side, kind, v):
    def u(x):
        return side * (1 + v + 1e-3 * x)

    found, points = ordinary.split(with_pair(u, lambda x: v + 0 * x), frozenset([kind])), samples(2)
    ((own, gauge, radius, (apart, _)),) = found.critical
    assert own == kind and radius < 1e-12
    for xi, g, gap in zip(points[:, 0], at(gauge, points)[:, 0].real, at(apart, points)[:, 0].real):
        pair = np.roots([1, -u(xi), v])
        assert abs(g) < 1e-9 or (abs(pair) > 1).sum() == found.outside + (g > 0)
        assert (gap > 0) == np.isreal(pair).all()


@pytest.mark.parametrize("apart", [1, -1])
def test_a_band_needs_a_pair_that_is_not_real(apart):
    def linear(*c):
        return Polynomials(2, 1, vector(map(arb, c))[:, None])

    tile = Tile((), 0, "torus", np.array([0.0, 100, 0]))
    spectrum = Spectrum(0, [Critical("torus", gauge_of(2, tile), arb(0.1), (linear(apart, 0, 0), arb(0.1)))])
    signs = Signs(spectrum, (), linear(1, 0, 0), arb(0), 1)
    assert signs.holds(tile, (), None, True) == (apart > 0)
