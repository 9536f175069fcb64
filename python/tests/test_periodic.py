"""The work of each scheme on periodic problems, and what limgen chooses."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import limgen

sys.path.append(str(Path(__file__).parents[2] / "benches"))
import periodic


def solve(problem, **options):
    return limgen.solve(t_span=(0, problem.end), u0=problem.u0, **problem.arguments, **options)


def error(run, truth):
    return np.linalg.norm(run.y[..., -1] - truth.y[..., -1]) / np.linalg.norm(truth.y[..., -1])


# The evaluations of a plain NumPy version of the exponential form, at rtol 1e-3 and 1e-6.
@pytest.mark.parametrize(
    "make, counts",
    [
        (periodic.kuramoto_sivashinsky, (165, 351)),
        (periodic.korteweg_de_vries, (345, 933)),
        (periodic.ginzburg_landau, (213, 389)),
        (periodic.cahn_hilliard, (703, 1317)),
        (periodic.navier_stokes, (427, 733)),
        (periodic.lugiato_lefever, (727, 1865)),
        (periodic.three_solitons, (523, 1165)),
        (periodic.condensate, (573, 1167)),
    ],
)
def test_evaluations_and_errors(make, counts):
    problem = make()
    truth = solve(problem, rtol=1e-8, scheme="collocation")
    for rtol, count in zip((1e-3, 1e-6), counts, strict=True):
        run = solve(problem, rtol=rtol)
        assert run.nfev <= 1.2 * count and error(run, truth) < 10 * rtol, run
        assert run.scheme == ("splitting" if make is periodic.condensate else "exponential")


def defocusing():
    x, k = periodic.periodic(256, 2 * np.pi)
    problem = periodic.on_a_circle("", 1 + np.cos(x / 2) / 2 + 0.3j * np.sin(x), k, -2.0)
    return replace(problem, end=100.0)


def korteweg_de_vries():
    return replace(periodic.korteweg_de_vries(), end=40.0)


def on_a_current():
    x, k = periodic.periodic(64, np.pi)
    u0, derivative = 3 + np.cos(x) + np.sin(2 * x) / 2, periodic.odd(k)
    return periodic.conservation_law("", 20.0, u0, -(derivative**3), -derivative / 2, np.square)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("make", [defocusing, korteweg_de_vries, on_a_current])
def test_a_long_run_costs_little_more_than_by_the_cheaper_scheme(make, rtol):
    schemes = None, "collocation", "exponential"
    run, *forced = (solve(make(), rtol=rtol, scheme=scheme) for scheme in schemes)
    assert run.nfev < 1.3 * min(other.nfev for other in forced), run
    assert error(run, forced[0]) < 10 * rtol


@pytest.mark.parametrize(
    "options, words",
    [
        ({"L": 1j, "scheme": "exponential"}, "not a Fourier operator"),
        ({"L": limgen.Fourier(-np.ones(8)), "scheme": "splitting"}, "L damps"),
        ({"source": lambda t, u: 1, "scheme": "splitting"}, "source"),
        ({"N": lambda t, u: 1j - 0.1, "scheme": "splitting"}, "real part"),
        ({"N": lambda t, u: 1j * u.real, "scheme": "splitting"}, "phase"),
        ({"steps": 5, "scheme": "exponential"}, "mean collocation"),
        ({"scheme": "Euler"}, "must be collocation"),
    ],
)
def test_a_scheme_is_refused_with_its_reason(options, words):
    arguments = {"L": limgen.Fourier(1j * np.arange(8)), "N": None, "u0": np.exp(1j * np.arange(8))}
    with pytest.raises(ValueError, match=words):
        limgen.solve(t_span=(0, 1), **(arguments | options))


X = np.arange(64) * 2 * np.pi / 64
K = np.fft.fftfreq(64, 1 / 64)


@pytest.mark.parametrize("start", [0.0, 1.0])
@pytest.mark.parametrize("options", [{"jumps": [40, 41]}, {"max_step": 0.2}])
@pytest.mark.parametrize("scheme", [None, "collocation"])
def test_a_pulse_that_is_zero_at_both_its_ends(start, options, scheme):
    def source(t, u):
        return np.sin(np.pi * (t - 40)) * (40 < t < 41) + 0 * u

    problem = limgen.Fourier(-(K**2)), None, (0, 100), start + 0 * X
    run = limgen.solve(*problem, source=source, scheme=scheme, **options)
    assert run.y[0, -1] == pytest.approx(start + 2 / np.pi, abs=1e-5)


@pytest.mark.parametrize("scheme", ["exponential", "splitting"])
def test_events_of_a_weak_wave_on_a_background(scheme):
    problem = limgen.Fourier(-1j * K), None, (0, 100), 1 + 0.01 * np.sin(X) + 0j
    run = limgen.solve(*problem, events=lambda t, u: u[0].real - 1.005, scheme=scheme)
    assert len(run.t_events[0]) == 31


@pytest.mark.parametrize("loss", [1e-8, 1e-6])
def test_a_weak_loss_is_neither_erased_nor_turned_into_phase(loss):
    end, wave = 300, np.exp(1j * X[::8])
    operator = limgen.Fourier(-1j * np.fft.fftfreq(8, 1 / 8) ** 2)
    run = limgen.solve(operator, lambda t, u: -10j * abs(u) ** 2 - loss, (0, end), wave, rtol=1e-3)
    exact = np.exp(-(1j + loss) * end + 5j * np.expm1(-2 * loss * end) / loss)
    assert abs(run.y[0, -1] - exact) < 1e-3


@pytest.mark.parametrize("start", [1.0, 1.0 + 0j])
def test_a_current_in_the_source_costs_no_steps(start):
    (x, kx), (y, ky) = periodic.periodic(32, np.pi), periodic.periodic(24, np.pi)
    current = -3 * periodic.odd(kx)[:, None] + 2 * periodic.odd(ky)
    diffusion = -0.02 * (kx[:, None] ** 2 + ky**2)
    u0 = start * np.exp(np.cos(x[:, None]) * np.sin(y))

    def source(t, u):
        values = np.fft.ifft2(current * np.fft.fft2(u))
        return values if np.iscomplexobj(u) else values.real

    run = limgen.solve(limgen.Fourier(diffusion), None, (0, 5), u0, source=source, rtol=1e-6)
    exact = np.fft.ifft2(np.exp(5 * (diffusion + current)) * np.fft.fft2(u0))
    assert abs(run.y[..., -1] - exact).max() < 1e-6 and run.nfev < 120, run


@pytest.mark.parametrize("barrier", [100, 150, 200])
@pytest.mark.parametrize("factor, scheme", [(1.0, "exponential"), (1j, "splitting"), (1j, None)])
def test_a_pulse_does_not_leap_over_a_barrier_that_it_has_not_felt(barrier, factor, scheme):
    x, k = periodic.periodic(4096, 400)
    height = factor * np.exp(-2 * (x - barrier) ** 2)
    u0 = factor * np.exp(-((x + 300) ** 2))
    operator = limgen.Fourier(-periodic.odd(k), real=factor == 1)
    run = limgen.solve(operator, lambda t, u: -height, (0, 600), u0, rtol=1e-3, scheme=scheme)
    exact = factor * np.exp(-((x - 300) ** 2) - factor * np.sqrt(np.pi / 2))
    assert abs(run.y[:, -1] - exact).max() < 3e-3


@pytest.mark.parametrize("kick", range(10, 95, 9))
def test_a_soliton_at_rest_feels_a_kick(kick):
    x, k = periodic.periodic(512, 40)

    def n(t, u):
        return 1j * (abs(u) ** 2 + np.exp(-4 * (t - kick) ** 2) / 2)

    run = limgen.solve(limgen.Fourier(-0.5j * k**2), n, (0, 100), 1 / np.cosh(x) + 0j, rtol=1e-6)
    assert abs(run.y[:, -1] - np.exp(1j * (50 + np.sqrt(np.pi) / 4)) / np.cosh(x)).max() < 1e-5


def test_a_rate_that_is_switched_off_leaves_l():
    problem = limgen.Fourier(-1j * K**2), lambda t, u: 50j * (t < 0.1), (0, 100), np.exp(1j * X)
    run = limgen.solve(*problem, jumps=[0.1])
    assert run.nfev < 300 and abs(run.y[0, -1] - np.exp(-95j)) < 1e-5


def test_measuring_the_shift_keeps_a_concentration_positive():
    def n(t, u):
        assert u.min() > 0
        return -np.sqrt(u) / 100

    x, k = periodic.periodic(256, 20)
    assert limgen.solve(limgen.Fourier(-(k**2)), n, (0, 0.1), 1e-9 + np.exp(-(x**2))).success


def test_a_species_inherits_the_round_off_of_what_feeds_it():
    def solve(switch, atol):
        def source(t, u):
            return np.array([switch(t) * (1 + np.cos(X[::8]) / 2) - u[0] ** 3 / 10, u[0] ** 2])

        k = np.fft.fftfreq(8, 1 / 8)
        operator = limgen.Fourier(np.array([-0.1 * k**2, -0.2 * k**2]), axes=[1])
        options = {"source": source, "rtol": 1e-8, "max_steps": 5000}
        return limgen.solve(operator, None, (0, 30), np.zeros((2, 8)), atol=atol, **options)

    run = solve(lambda t: 1 + np.tanh(t - 20), np.repeat([[1e-8], [0]], 8, axis=1))
    assert error(run, solve(lambda t: 2 / (1 + np.exp(40 - 2 * t)), 1e-12)) < 1e-7
