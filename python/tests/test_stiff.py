"""Stiff reactions, written in the plainest way, against published values and SciPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import limgen


def error(u, truth):
    return np.linalg.norm(u - truth) / np.linalg.norm(truth)


def no_flux(points):
    matrix = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (points, points)).tolil()
    matrix[0, 0] = matrix[-1, -1] = -1
    return points**2 * matrix.tocsr(), (np.arange(points) + 0.5) / points


def robertson(u, v, w):
    r, q = 1e4 * v * w - 0.04 * u, 3e7 * v * v
    return r, -r - q, q


def radau(slope, end, u0):
    run = solve_ivp(slope, (0, end), u0.ravel(), "Radau", rtol=1e-9, atol=1e-12)
    return run.y[:, -1].reshape(u0.shape)


def test_hires():
    def rates(t, y):
        bound = 280 * y[5] * y[7] - 1.81 * y[6]
        return [
            -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
            1.71 * y[0] - 8.75 * y[1],
            -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
            8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
            -1.745 * y[4] + 0.43 * (y[5] + y[6]),
            -280 * y[5] * y[7] + 0.69 * (y[3] + y[6]) + 1.71 * y[4] - 0.43 * y[5],
            bound,
            -bound,
        ]

    # The Bari test set's.
    published = [7.371312573326e-4, 1.442485726316e-4, 5.888729740968e-5, 1.175651343283e-3]
    published += [2.386356198831e-3, 6.238968252743e-3, 2.849998395186e-3, 2.850001604814e-3]
    for rtol in 1e-3, 1e-6, 1e-9:
        run = limgen.solve(
            0, None, (0, 321.8122), [1, 0, 0, 0, 0, 0, 0, 0.0057], source=rates, rtol=rtol
        )
        assert error(run.y[:, -1], published) < 10 * rtol and run.steps < 400


def test_pollution():
    species = (
        "NO2 NO O3P O3 HO2 OH HCHO CO ALD MEO2 C2O3 CO2 PAN CH3O HNO3 O1D SO2 SO4 NO3 N2O5".split()
    )
    reactions = """
        NO2 > NO O3P, 0.35; NO O3 > NO2, 26.6; HO2 NO > NO2 OH, 12300;
        HCHO > HO2 HO2 CO, 8.6e-4; HCHO > CO, 8.2e-4; HCHO OH > HO2 CO, 15000;
        ALD > MEO2 HO2 CO, 1.3e-4; ALD OH > C2O3, 24000; C2O3 NO > NO2 MEO2 CO2, 16500;
        C2O3 NO2 > PAN, 9000; PAN > C2O3 NO2, 0.022; MEO2 NO > CH3O NO2, 12000;
        CH3O > HCHO HO2, 1.88; NO2 OH > HNO3, 16300; O3P > O3, 4.8e6;
        O3 > O1D, 3.5e-4; O3 > O3P, 0.0175; O1D > OH OH, 1e8;
        O1D > O3P, 4.44e11; SO2 OH > SO4 HO2, 1240; NO3 > NO, 2.1;
        NO3 > NO2 O3P, 5.78; NO2 O3 > NO3, 0.0474; NO3 NO2 > N2O5, 1780;
        N2O5 > NO3 NO2, 3.12"""
    parts = [reaction.replace(">", ",").split(",") for reaction in reactions.split(";")]
    used, made = (
        np.array([[part[side].split().count(name) for name in species] for part in parts])
        for side in (0, 1)
    )
    constants = np.array([float(part[2]) for part in parts])
    start = {"NO": 0.2, "O3": 0.04, "HCHO": 0.1, "CO": 0.3, "ALD": 0.01, "SO2": 0.007}

    def rates(t, y):
        return (constants * (y**used).prod(axis=1)) @ (made - used)

    run = limgen.solve(0, None, (0, 60), [start.get(name, 0) for name in species], source=rates)
    # The Bari test set's.
    published = {
        "NO2": 5.646255480e-2,
        "O3P": 4.139734331e-9,
        "O3": 5.523140207e-3,
        "OH": 1.464541863e-7,
    }
    published |= {"CO": 0.3245075353, "O1D": 4.352846369e-18, "N2O5": 5.682943292e-5}
    for name, value in published.items():
        assert run.y[species.index(name), -1] == pytest.approx(value, rel=1e-5, abs=0)
    assert run.steps < 150


@pytest.mark.parametrize("as_n", [False, True])
def test_diurnal_kinetics(as_n):
    """SUNDIALS's cvDiurnal, whose output has four digits."""
    dx = 20 / 9
    x, y = np.meshgrid(np.arange(10) * dx, 30 + np.arange(10) * dx)

    def mirrored(before, after):
        matrix = sp.diags([before[1:], after[:-1]], [-1, 1]).toarray() - np.diag(before + after)
        matrix[0, 1] += before[0]
        matrix[-1, -2] += after[-1]
        return sp.csr_matrix(matrix)

    across = mirrored(*(np.full(10, 4e-6 / dx**2 + side * 1e-3 / (2 * dx)) for side in (-1, 1)))
    upward = mirrored(*(1e-8 * np.exp((y[:, 0] + side * dx / 2) / 5) / dx**2 for side in (-1, 1)))
    L = sp.kron(sp.kronsum(across, upward), sp.identity(2))
    a, b = (0.1 * (x - 10)) ** 2, (0.1 * (y - 40)) ** 2
    c0 = ((1 - a + a * a / 2) * (1 - b + b * b / 2))[..., None] * [1e6, 1e12]

    def light(t, constant):
        return np.exp(-constant / height) if (height := np.sin(np.pi * t / 43200)) > 0 else 0.0

    def n(t, c):
        loss, fast, q4 = 4.66e-16 * c[..., 1], 1.63e-16 * 3.7e16, light(t, 7.601)
        return np.moveaxis(
            [[-fast - loss, q4 + 0 * loss], [fast - loss, -q4 + 0 * loss]], [0, 1], [2, 3]
        )

    def made(t, c):
        return [7.4e16 * light(t, 22.62), 0]

    def reaction(t, c):
        return np.einsum("...ij,...j", n(t, c), c) + made(t, c)

    terms = (n, made) if as_n else (None, reaction)
    run = limgen.solve(
        L, terms[0], (0, 86400), c0, source=terms[1], t_eval=[21600, 86400], rtol=1e-5
    )
    noon, midnight = (run.y[[0, 4, 9], [0, 4, 9], :, k] for k in (0, 1))
    assert noon[:, 0] == pytest.approx([2.665e7, 1.036e7, 2.931e7], rel=1e-3)
    assert noon[:, 1] == pytest.approx([2.993e11, 1.028e11, 3.313e11], rel=1e-3)
    assert midnight[:, 1] == pytest.approx([3.352e11, 9.107e11, 4.163e11], rel=1e-3)
    assert run.steps < 400


@pytest.mark.parametrize(
    "form", ["side by side", "stacked", "as N", "jacobian", "mass", "solve_ivp"]
)
def test_robertson_however_it_is_written(form):
    D, x = no_flux(100)
    u0 = np.stack([1 + np.sin(2 * np.pi * x) / 2, 0 * x, 0 * x], 1)
    L, n, options = sp.kron(0.02 * D, sp.identity(3)), None, {}
    options["source"] = lambda t, u: np.stack(robertson(*u.T), 1)

    def blocks(t, u, twice=1):
        a, b, zero = 1e4 * u[:, 1], twice * 3e7 * u[:, 1], 0 * x
        c = (twice - 1) * 1e4 * u[:, 2]
        return np.moveaxis([[zero - 0.04, c, a], [zero + 0.04, -b - c, -a], [zero, b, zero]], 2, 0)

    if form == "stacked":
        L, u0, options["source"] = (
            sp.kron(sp.identity(3), 0.02 * D),
            u0.T,
            lambda t, u: robertson(*u),
        )
    elif form == "as N":
        n, options = blocks, {}
    elif form == "jacobian":
        options["jacobian"] = lambda t, u: blocks(t, u, 2)
    elif form == "mass":
        options["mass"] = sp.kron(sp.identity(100) + D / 6e4, sp.identity(3))
        L = options["mass"] @ L
    if form == "solve_ivp":

        def fun(t, y):
            return L @ y + options["source"](t, y.reshape(100, 3)).ravel()

        run = solve_ivp(fun, (0, 1000), u0.ravel(), method=limgen.LinearlyImplicit, L=L)
    else:
        run = limgen.solve(L, n, (0, 1000), u0, **options)
    u = run.y[..., -1].T if form == "stacked" else run.y[..., -1].reshape(100, 3)
    # From CVODE at 1e-12.
    assert np.sqrt((u * u).mean(0)) == pytest.approx(
        [0.33687831, 2.013736e-6, 0.66311967], rel=1e-6, abs=0
    )
    assert run.nfev < 3000 and run.njev > 0


@pytest.mark.parametrize("shape", [(64,), (12, 10)])
@pytest.mark.parametrize("kind", ["Fourier", "matrix"])
@pytest.mark.parametrize("rate", [1e4, 1e4 + 1e3j])
def test_a_stiff_cubic_term_on_each_kind_of_grid(shape, kind, rate):
    axes = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in shape), indexing="ij")
    symbol = -sum(
        k**2 for k in np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij")
    )
    level, u0 = 1 + np.cos(sum(axes)) / 2, 1 + np.sin(axes[0]) / 3 + 0 * rate
    units = np.identity(u0.size).reshape(-1, *shape)
    matrix = np.array([np.fft.ifftn(symbol * np.fft.fftn(unit)).real.ravel() for unit in units])

    def n(t, u):
        return rate * (level * (1 + np.sin(t) / 2) - abs(u) ** 2)

    def slope(t, y):
        u = y.copy().view(u0.dtype)
        return (matrix @ u + n(t, u.reshape(shape)).ravel() * u).view(float)

    run = limgen.solve(limgen.Fourier(symbol) if kind == "Fourier" else matrix, n, (0, 5), u0)
    truth = radau(slope, 5, u0.ravel().view(float)).copy().view(u0.dtype)
    assert error(run.y[..., -1].ravel(), truth) < 1e-5 and run.nfev < 5000, run


def test_nonlinear_diffusion_is_solved():
    D, x = no_flux(150)
    u0 = 1 + np.cos(np.pi * x)
    run = limgen.solve(0, None, (0, 0.2), u0, source=lambda t, u: D @ u**2)
    assert error(run.y[:, -1], radau(lambda t, u: D @ u**2, 0.2, u0)) < 1e-5 and run.steps < 100


def test_a_term_that_couples_all_points_stiffly_is_solved_or_soon_refused():
    rng = np.random.default_rng(0)
    q = np.linalg.qr(rng.normal(size=(300, 300)))[0]
    A = q * -np.logspace(0, 7, 300) @ q.T
    with pytest.raises(limgen.StepError, match="into L") as caught:
        limgen.solve(0, None, (0, 10), q[:, 0], source=lambda t, u: A @ u)
    assert caught.value.solution.steps < 5000


def test_a_steady_state_that_the_reaction_holds_costs_next_to_nothing():
    D, x = no_flux(200)
    run = limgen.solve(
        D, lambda t, u: 100 * (1 - u * u), (0, np.inf), 0.5 + x, callback=lambda t, u: t > 1e12
    )
    assert run.status == 1 and run.steps < 80 and run.y[:, -1] == pytest.approx(1)


def test_a_mild_reaction_pays_nothing():
    def never(t, u):
        assert t == 0
        return 0.0

    D, x = no_flux(200)
    run = limgen.solve(D, lambda t, u: 1 - u * u, (0, 1), 0.5 + x, jacobian=never)
    assert run.njev == 0


def test_van_der_pols_oscillator_with_output_and_events():
    def rates(t, y):
        return [y[1], 1e3 * (1 - y[0] ** 2) * y[1] - y[0]]

    options = {"events": lambda t, y: y[0], "t_eval": [400, 1200, 2000]}
    run = limgen.solve(0, None, (0, 2000), [2, 0], source=rates, rtol=1e-7, **options)
    truth = solve_ivp(rates, (0, 2000), [2, 0], "Radau", rtol=1e-10, atol=1e-12, **options)
    assert error(run.y, truth.y) < 1e-6 and error(run.t_events[0], truth.t_events[0]) < 1e-6
    assert "Radau" in run.report and run.steps < 2000


def oregonator(t, y):
    u, v, w = y
    return [77.27 * (v + u * (1 - 8.375e-6 * u - v)), (w - (1 + u) * v) / 77.27, 0.161 * (u - w)]


def fading(t, y):
    """The first species stops being stiff at about t = 1, and the second does not."""
    rates = np.array([5e5 * (1 - np.tanh(100 * (t - 1))), 1e4])
    return np.sin(3 * t) - rates * (y - np.cos(t))


@pytest.mark.parametrize("rates, u0, end", [(oregonator, [1, 2, 3], 360), (fading, [1, 1], 4)])
def test_steps_and_output_outlast_the_jacobian(rates, u0, end):
    times = np.linspace(0, end, 24)
    truth = solve_ivp(rates, (0, end), u0, "Radau", times, rtol=1e-9, atol=1e-12).y
    for rtol in np.logspace(-6, -1.5, 10):
        run = limgen.solve(0, None, (0, end), u0, source=rates, rtol=rtol, t_eval=times)
        assert max(map(error, run.y.T, truth.T)) < 10 * rtol


def test_a_source_that_would_be_huge_at_another_u_is_not_taken_for_noisy():
    def diode(t, u):
        return 1e-3 * np.expm1(np.minimum(40 * (np.sin(6 * t) - u), 300)) - u

    truth = solve_ivp(diode, (0, 3), [0.0], "DOP853", rtol=1e-13, atol=1e-15, max_step=2e-3)
    for rtol in 1e-5, 1e-7, 1e-9:
        run = limgen.solve(0, None, (0, 3), [0.0], source=diode, rtol=rtol)
        assert error(run.y[:, -1], truth.y[:, -1]) < 10 * rtol


@pytest.mark.parametrize("rate", [1, 1e3, 1e9])
def test_a_source_may_draw_u_out_of_round_off(rate):
    def rates(t, u):
        return rate * (1 + np.tanh(t - 25) - u)

    run = limgen.solve(0, None, (0, 70), [0.0], source=rates, rtol=1e-8)
    assert run.y[0, -1] == pytest.approx(2, rel=1e-7) and run.steps < 2000


@pytest.mark.parametrize(
    "stages, points", [(1, "radau"), (3, "lobatto"), (5, "radau"), (8, "gauss")]
)
def test_any_table_is_linearised(stages, points):
    D, x = no_flux(20)
    problem = (D, lambda t, u: 1e4 * (2 + np.sin(t) - u * u), (0, 2), 1 + x)
    run = limgen.solve(*problem, method=limgen.Method(stages, points=points), rtol=1e-3)
    assert run.njev > 0 and error(run.y[:, -1], limgen.solve(*problem).y[:, -1]) < 1e-2


def test_a_jacobian_need_not_be_finite_where_a_step_is_only_predicted():
    def rates(t, u):
        return 1e4 * (np.exp(-20 * t) + 1e-3 - np.sqrt(np.maximum(u, 0)))

    problem = (0, None, (0, 2), [1.0])
    run = limgen.solve(*problem, source=rates, jacobian=lambda t, u: -5e3 / np.sqrt(u))
    assert run.njev > 0 and run.y[0, -1] == pytest.approx(1e-6, rel=1e-5)


def test_a_bad_jacobian_is_named():
    stiff = (0, lambda t, u: 1e4 * (1 - u), (0, 1), [0.5, 2.0])
    with pytest.raises(ValueError, match="jacobian.*shape"):
        limgen.solve(*stiff, jacobian=lambda t, u: np.ones(3))
    with pytest.raises(limgen.StepError, match="Jacobian.*not finite"):
        limgen.solve(*stiff, jacobian=lambda t, u: np.nan)


@pytest.mark.parametrize("atol", [[1e-6, 1e-18], [1e-16, 1e-18], [1e-14, 1e-15]])
def test_one_species_atol_does_not_loosen_anothers(atol):
    run = limgen.solve(0, lambda t, u: np.array([0, np.cos(10 * t)]), (0, 25), [1, 1e-9], atol=atol)
    assert run.y[1, -1] == pytest.approx(1e-9 * np.exp(np.sin(250) / 10), rel=1e-5, abs=0)


def test_a_species_is_followed_down_to_its_atol():
    def n(t, u):
        return np.array([0, np.cos(3 * t) - 12.5 * np.sin(t)])

    run = limgen.solve(0, n, (0, 2 * np.pi), [1.0, 2.0], atol=[1e-8, 1e-20])
    assert run.y[1, -1] == pytest.approx(2, rel=1e-5)


def test_a_stiff_trace_species_is_linearised():
    advection = sp.diags([2.5, -2.5, -2.5, 2.5], [-1, 1, -31, 31], (32, 32))
    u0 = np.outer(1 + np.sin(np.arange(32) * np.pi / 16) / 2, [1, 0.01])

    def source(t, u):
        return np.stack([-0.1 * u[:, 0], 1e6 * (0.01 * u[:, 0] - u[:, 1])], -1)

    problem = sp.kron(advection, sp.eye(2)), None, (0, 1), u0
    run = limgen.solve(*problem, source=source, rtol=1e-5, atol=[1e-8, 9e-11], max_steps=200)
    assert run.y[:, 1, -1] == pytest.approx(0.01 * run.y[:, 0, -1], rel=1e-4)
