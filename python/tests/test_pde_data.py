"""Data, saved runs, reports and pictures of typed equations, and the examples that need a peer."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy.integrate import solve_ivp

import limgen

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
BOX = """u_t = 0; x in [0, 1]; y in [0, 2π], periodic; t in [0, 1]; u = g at t = 0
    report p = u at x = 0.3, y = 1"""
SAMPLES = np.linspace(0, 1, 9)[:, None] ** 2 * np.cos(np.arange(8) * np.pi / 4)


def command(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "limgen", "run", *arguments], cwd=folder, capture_output=True
    )
    return done.returncode, done.stderr.decode()


def test_a_name_stands_for_an_array():
    sol = pickle.loads(pickle.dumps(limgen.Pde(BOX, g=SAMPLES))).solve()
    assert sol.reports["p"] == pytest.approx([0.09 * np.cos(1)] * 2)
    with pytest.raises(ValueError, match=r"index \[0, 1\].*NaN"):
        limgen.Pde(BOX, g=[[0, np.nan], [1, 1]])
    with pytest.raises(ValueError, match=r"for each axis \(x, y\)"):
        limgen.Pde(BOX, g=[1, 2, 3])


@pytest.mark.parametrize("kind", ["<f8", ">f8", "f4", "c16", "fortran"])
def test_the_command_reads_what_numpy_saves(tmp_path, kind):
    array = np.asfortranarray(SAMPLES) if kind == "fortran" else SAMPLES.astype(kind)
    np.save(tmp_path / "g.npy", array)
    np.savetxt(tmp_path / "g.csv", array, delimiter=",")
    for name in "g.npy", "g.csv":
        assert command(tmp_path, "-e", BOX, f"--data=g={name}", "--save=a.npz") == (0, "")
        assert np.load(tmp_path / "a.npz")["reports"]["p"][-1] == pytest.approx(0.09 * np.cos(1))


def test_a_run_starts_from_another_and_from_a_seed():
    heat = "u_t = u_xx; x in [0, π]; t in [0, 1]; u = 0 on boundary; report μ = u at x = π/2"
    first = limgen.Pde(heat + "; u = sin(x) at t = 0").solve(1e-10)
    second = limgen.Pde(heat).solve(1e-10, start=pickle.loads(pickle.dumps(first)))
    assert second.reports["μ"] == pytest.approx(np.exp([-1, -2]), abs=1e-10)
    with pytest.raises(TypeError, match="PdeSolution"):
        limgen.Pde(heat).solve(start=first.y)
    noisy = limgen.Pde("u_t = 0; τ in [0, 9]; t in [0, 1]; u = random(2) at t = 0")
    values = [noisy.solve(seed=seed).at(τ=1)["u"][0] for seed in (None, 0, 1)]
    assert values[0] == values[1] != values[2]


def test_what_a_release_has_stored_goes_on(tmp_path):
    """Both files hold the heat equation on [0, π] from sin(x), at t = 1."""
    heat = "u_t = u_xx; x in [0, π]; t in [1, 2]; u = 0 at x = 0, π; exact u = exp(-t) sin(x)"
    pde, sol = pickle.loads((HERE / "typed.pickle").read_bytes())
    assert pde.solve().exact_error < 1e-4 and sol.reports == {}
    assert limgen.Pde(heat).solve(start=sol).exact_error < 1e-4
    assert command(tmp_path, "-e", heat, "--from", HERE / "typed.npz", "--save=a.npz") == (0, "")
    assert np.load(tmp_path / "a.npz")["u"].max(axis=0)[-1] == pytest.approx(np.exp(-2), rel=1e-4)


def test_a_picture_shows_the_shape_of_the_domain():
    text = "u_t = -u; r in [1, 2], polar; θ in [0, 2π], periodic; t in [0, 1]; u = sin(θ) at t = 0"
    picture = np.array(Image.open(io.BytesIO(limgen.Pde(text).solve()._repr_png_()))).astype(int)
    # Down the middle of the first map: red, the white hole, and blue.
    column = picture[:, 2 * (76 + 115)]
    redness = column[:, 0] - column[:, 2]
    red, blue = np.flatnonzero(redness > 50), np.flatnonzero(redness < -50)
    assert red.max() + 200 < blue.min() and (column[red.max() + 9 : blue.min() - 9] == 255).all()


def test_a_film_moves(tmp_path):
    assert command(tmp_path, EXAMPLES / "kdv.pde", "--frames=3", "--plot=a.gif") == (0, "")
    film = ImageSequence.Iterator(Image.open(tmp_path / "a.gif"))
    frames = [np.array(frame.convert("RGB")).astype(int) for frame in film]
    peaks = [np.argwhere(frame[..., 2] - frame[..., 0] > 100)[0, 1] for frame in frames]
    assert len(peaks) == 3 and peaks[0] + 30 < peaks[1] < peaks[2] - 30


def by_finite_volumes(length, power, start, end, diffusivity, outflow):
    """The value at the surface, extrapolated from two grids whose last node lies on it."""

    def surface(cells):
        r, h = np.linspace(0, length, cells + 1, retstep=True)
        edges = np.r_[0, r[1:] - h / 2, length]
        volumes = np.diff(edges ** (power + 1)) / (power + 1)

        def slope(t, u):
            flux = np.r_[0, diffusivity((u[1:] + u[:-1]) / 2) * np.diff(u) / h, -outflow(u[-1])]
            return np.diff(edges**power * flux) / volumes

        options = {"rtol": 1e-11, "atol": 1e-9, "lband": 1, "uband": 1}
        return solve_ivp(slope, (0, end), np.full(cells + 1, start), "LSODA", **options).y[-1, -1]

    return (4 * surface(200) - surface(100)) / 3


def test_a_slab_and_a_particle_agree_with_finite_volumes():
    capacity, emission = 7850 * 600, 0.8 * 5.670374e-8
    slab = by_finite_volumes(
        0.05,
        0,
        1400.0,
        3600,
        lambda u: 30 / capacity,
        lambda u: emission * (u**4 - 300**4) / capacity,
    )
    particle = by_finite_volumes(
        5e-6, 2, 4e4, 400, lambda c: 1e-14 * (1 + 100 * (1 - c / 46650) ** 1.5), lambda c: 5.35e-5
    )
    for name, right in ("radiating-slab", slab), ("battery-particle", particle):
        found = limgen.Pde.read(EXAMPLES / f"{name}.pde").solve(1e-7).reports["surface"][-1]
        assert found == pytest.approx(right, rel=1e-7)
