"""Equations as text."""

import pickle
import subprocess
import sys
import xml.etree.ElementTree
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import limgen

EXAMPLES = Path(__file__).parents[2] / "examples"
HEAT = "u_t = d u_xx; d = 1; x in [0, pi]; t in [0, 1]; u = 0 at x = 0, pi; u = sin(x) at t = 0"


def test_a_solution_has_its_fields_grid_and_errors():
    pde = limgen.Pde.read(EXAMPLES / "kdv.pde", c=9)
    sol = pde.solve(rtol=1e-6, t_eval=[0, 0.5, 2])
    x, u = sol.grid["x"], sol.fields["u"]
    assert u.shape == (len(x), 3) and u.dtype == float and np.array_equal(u, sol.y)
    exact = 27 / np.cosh(1.5 * (x[:, None] + 4 - 9 * sol.t)) ** 2
    assert abs(u - exact).max() < 1e-4
    assert max(sol.grid_error, sol.error_estimate, sol.exact_error / 3) < 1e-6
    assert "-u_xxx" in str(pde) and "grid's error" in str(sol) and "spectral" in str(sol)
    assert str(pickle.loads(pickle.dumps(pde))) == str(pde)
    assert np.array_equal(pickle.loads(pickle.dumps(sol)).fields["u"], u)


def test_several_unknowns_lie_on_the_last_axis_but_time():
    text = "i a_t = a; b_t = y; x in [0, 1], periodic; y in [0, 6]; t in [0, 1]; a = b = 1 at t = 0"
    sol = limgen.Pde(text).solve(grid=(4, 7))
    assert sol.y.shape == (4, 7, 2, 2) and sol.grid_error is None
    assert [sol.fields[name].dtype for name in "ab"] == [complex, float]
    assert np.allclose(sol.fields["b"][2, :, -1], 1 + sol.grid["y"])
    ode = limgen.Pde("u' = -u; t in [0, 1]; u = 1 at t = 0").solve()
    assert ode.grid == {} and np.allclose(ode.fields["u"], [1, np.exp(-1)])


def test_the_keywords_of_solve():
    def half(t, u, level):
        return u[len(u) // 2] - level

    half.terminal = True
    seen = []
    sol = limgen.Pde(HEAT).solve(
        1e-7,
        events=half,
        args=(0.5,),
        dense_output=True,
        callback=lambda t, u: seen.append(u.shape),
        progress=True,
    )
    x = sol.grid["x"]
    assert sol.status == 1 and sol.t_events[0] == pytest.approx([np.log(2)], abs=1e-6)
    assert set(seen) == {x.shape} and sol.y_events[0].shape == (1, len(x))
    assert sol.sol(0.3).dtype == float and np.allclose(sol.sol(0.3), np.exp(-0.3) * np.sin(x))
    assert limgen.Pde(HEAT).solve(steps=20, method="order4").steps == 20


def test_faults_are_raised_and_limits_warned_of():
    with pytest.raises(ValueError, match=r"line 1: unknown name `k`(.|\n)*\^"):
        limgen.Pde(HEAT.replace("d u", "k u"))
    with pytest.raises(ValueError, match="ill-posed"):
        limgen.Pde(HEAT, d=-1)
    with pytest.raises(ValueError, match="no constant `D`"):
        limgen.Pde(HEAT, D=2)
    with pytest.raises(TypeError, match=r"Pde\.read"):
        limgen.Pde(EXAMPLES / "kdv.pde")
    with pytest.raises(ValueError, match="at least"):
        limgen.Pde(HEAT).solve(grid=3)
    with pytest.raises(ZeroDivisionError):
        limgen.Pde(HEAT).solve(events=lambda t, u: 1 // 0)
    with pytest.raises(limgen.StepError, match="blows up") as caught:
        limgen.Pde("u' = u^2; t in [0, 2]; u = 1 at t = 0").solve()
    assert caught.value.solution.fields["u"][-1] > 1e6
    with pytest.warns(Warning, match="not periodic"):
        limgen.Pde("u_t = u_xx; x in [0, 1], periodic; t in [0, 1]; u = x at t = 0").solve(grid=16)


def test_the_command_saves_frames_that_numpy_reads(tmp_path):
    text = "i ψ_t = ψ; n_t = y; x in [0, 1], periodic; y in [0, 6]; t in [0, 1]; ψ = n = 1 at t = 0"
    options = "--grid 4,7 --frames 3 --save a.npz --plot a.svg".split()
    subprocess.run([sys.executable, "-m", "limgen", "run", "-e", text, *options], cwd=tmp_path)
    saved = np.load(tmp_path / "a.npz")
    assert sorted(saved) == ["n", "t", "x", "y", "ψ"] and saved["ψ"].shape == (4, 7, 3)
    assert np.allclose(saved["n"], 1 + saved["y"][:, None] * saved["t"])
    assert np.allclose(saved["ψ"], np.exp(-1j * saved["t"]), atol=1e-4)
    assert xml.etree.ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


# For each, L's symbol and the rest of the slope in modes, from k², k along x, u and a transform.
PERIODIC = {
    "kuramoto-sivashinsky": (lambda k2: k2 - k2**2, lambda k2, k, u, F: -0.5j * k * F(u**2)),
    "cahn-hilliard": (lambda k2: (k2 - k2**2 / 1e3) / 100, lambda k2, k, u, F: -k2 * F(u**3) / 100),
    "lugiato-lefever": (
        lambda k2: -1 - 4j - 1j * k2,
        lambda k2, k, u, F: F(1j * abs(u) ** 2 * u + 2.2),
    ),
    "ginzburg-landau": (lambda k2: 1 - k2, lambda k2, k, u, F: F(-(1 + 1.5j) * abs(u) ** 2 * u)),
}


@pytest.mark.parametrize("name", PERIODIC)
def test_a_periodic_example_agrees_with_scipy(name):
    sol = limgen.Pde.read(EXAMPLES / f"{name}.pde").solve()
    waves = [2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0]) for x in sol.grid.values()]
    k = np.meshgrid(*waves, indexing="ij")
    k2, (symbol, rest) = sum(each**2 for each in k), PERIODIC[name]

    is_real = sol.y.dtype == float

    def slope(t, u):
        u = u.reshape(k2.shape)
        values = np.fft.ifftn(symbol(k2) * np.fft.fftn(u) + rest(k2, k[0], u, np.fft.fftn)).ravel()
        return values.real if is_real else values

    method = "LSODA" if is_real else "DOP853"
    end = solve_ivp(slope, sol.t, sol.y[..., 0].ravel(), method, sol.t[1:], rtol=1e-8, atol=1e-9).y
    right = end.reshape(k2.shape)
    assert np.linalg.norm(sol.y[..., -1] - right) < 5e-4 * np.linalg.norm(right)


def test_at_gives_any_points_of_each_frame():
    pde = limgen.Pde(
        """u_t = Δu; i v_t = u; x in [0, π]; y in [0, 2π], periodic; t in [0, 1]; u = 0 at x = 0, π
        u = sin(x) cos(y) at t = 0; v = 0 at t = 0"""
    )
    x, y = np.array([[0.1], [2.0]]), np.array([0.3, 7.0, -1.0])
    for options in {}, {"t_eval": [0, 0.4]}, {"grid": 96}:
        sol = pickle.loads(pickle.dumps(pde.solve(1e-7, **options)))
        found, shape = sol.at(x=x, y=y), (np.sin(x) * np.cos(y))[..., None]
        assert found["u"].dtype == float
        assert np.allclose(found["u"], shape * np.exp(-2 * sol.t), rtol=0, atol=1e-5)
        assert np.allclose(found["v"], 0.5j * shape * np.expm1(-2 * sol.t), rtol=0, atol=1e-5)
        assert np.isnan(sol.at(x=-1, y=0)["u"]).all()
    with pytest.raises(TypeError, match="x and y"):
        sol.at(x=1)
    sol._mesh[0][0] = ([0.0], [], False, 96, 4, 0)
    with pytest.raises(ValueError, match="do not fit"):
        sol.at(x=1, y=1)
    del sol._mesh
    with pytest.raises(ValueError, match="pickled without"):
        sol.at(x=1, y=1)


def test_a_time_limit_gives_the_best_so_far():
    pde = limgen.Pde(
        """u_t + u u_x = u_xx/300; x in [-1, 1]; t in [0, 1]
        u = -sin(πx) at t = 0; u = 0 at x = -1, 1"""
    )
    with pytest.warns(match="time limit"):
        assert pde.solve(1e-10, time_limit=0).grid_error > 1e-10
    assert pde.solve(time_limit=float("inf")).grid_error < 1e-4
    with pytest.raises(ValueError, match="not negative"):
        pde.solve(time_limit=-1)
