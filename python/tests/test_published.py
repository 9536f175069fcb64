"""Problems from the literature, against their published values, closed forms or SciPy."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse as sp
import skfem
from skfem.models.poisson import laplace, mass

import limgen


def error(u, truth):
    return np.linalg.norm(u - truth) / np.linalg.norm(truth)


def second_difference(points, dx):
    return sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (points, points)) / dx**2


def periodic(points, half_width):
    x, dx = np.linspace(-half_width, half_width, points, endpoint=False, retstep=True)
    return x, 2 * np.pi * np.fft.fftfreq(points, dx)


# A trial step that SciPy rejects may overflow.
@np.errstate(over="ignore", invalid="ignore")
def explicit(slope, end, u0):
    """By a method that shares nothing with limgen."""
    flat = lambda t, y: slope(y.reshape(u0.shape)).ravel()  # noqa: E731
    run = scipy.integrate.solve_ivp(
        flat, (0, end), u0.ravel() + 0j, "DOP853", [end], rtol=1e-11, atol=1e-13
    )
    return run.y.reshape(u0.shape)


def test_brusselator():
    x = np.arange(1, 501) / 501
    source = np.zeros((500, 2)) + [1, 0]
    source[[0, -1]] += np.array([1, 3]) * 501**2 / 50

    def blocks(t, state):
        square = state[:, 0] ** 2
        return np.multiply.outer(square, [[0, 1], [0, -1]]) + [[-4, 0], [3, 0]]

    L = sp.kron(second_difference(500, 1 / 501) / 50, sp.identity(2))
    u0 = np.stack([1 + np.sin(2 * np.pi * x) / 2, 3 + 0 * x], axis=-1)
    u = limgen.solve(L, blocks, (0, 10), u0, source=lambda t, u: source, rtol=1e-7).y[..., -1]
    published = [0.9949197002317599, 3.0213845767604077, 0.9594350193986054, 0.9848367306701233]
    assert u.dtype == float
    assert [u[0, 0], u[3, 1], u[7, 0], u[497, 0]] == pytest.approx(published, rel=1e-7)


@pytest.mark.parametrize("jumps", [(), [5]])
def test_medical_akzo_nobel(jumps):
    z = np.arange(1, 201) / 200 - 1
    second, first = z**4 * 200**2 / 16, z**3 * 200 / 16
    diffusion = sp.diags([(second - first)[1:], -2 * second, (second + first)[:-1]], [-1, 0, 1])
    inflow = np.zeros((2, 200))
    inflow[0, 0] = 2 * (second - first)[0]
    u = limgen.solve(
        sp.block_diag([diffusion, sp.csr_matrix((200, 200))]),
        lambda t, u: -100 * u[::-1],
        (0, 20),
        np.zeros((2, 200)) + [[0], [1]],
        source=lambda t, u: inflow * (t <= 5),
        jumps=jumps,
        rtol=1e-8,
    ).y[0, :, -1]
    published = [2.339942217e-4, 3.576835958e-4, 1.173741304e-4]
    assert u[[39, 66, 99]] == pytest.approx(published, rel=1e-6)


def test_metastable_allen_cahn():
    x, dx = np.linspace(-1, 1, 302, retstep=True)
    L, x = second_difference(300, dx) / 100, x[1:-1]
    ends = np.r_[-1, np.zeros(298), 1] / dx**2 / 100
    u0 = 0.53 * x - 0.47 * np.sin(1.5 * np.pi * x)
    run = limgen.solve(L, lambda t, u: 1 - u * u, (0, 70), u0, source=lambda t, u: ends)
    truth = scipy.integrate.solve_ivp(
        lambda t, u: L @ u + u - u**3 + ends,
        (0, 70),
        u0,
        "Radau",
        jac=lambda t, u: L + sp.diags(1 - 3 * u * u),
        rtol=1e-9,
        atol=1e-9,
    )
    assert error(run.y[:, -1], truth.y[:, -1]) < 1e-6


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_akhmediev_breather(rtol):
    x, k = periodic(256, np.pi)

    def exact(t):
        top = 2 * np.cosh(4 * t) + 2j * np.sinh(4 * t)
        return 2 * np.exp(4j * t) * (top / (top.real - np.sqrt(2) * np.cos(2 * x)) - 1)

    run = limgen.solve(
        limgen.Fourier(-1j * k**2),
        lambda t, u: 1j * abs(u) ** 2,
        (0, 1),
        exact(0),
        rtol=rtol,
        estimate_error=True,
        dense_output=True,
    )
    found = error(run.y[:, -1], exact(1))
    assert found < 2 * rtol and found / 3 < run.error_estimate < 3 * found
    assert error(run.sol(0.4321), exact(0.4321)) < rtol


def test_three_solitons():
    # After a period of π/4 the modulus is back, and the phase has turned by that much.
    x, k = periodic(2048, 32)
    L, u0 = limgen.Fourier(-1j * k**2), 1 / np.cosh(x)
    run = limgen.solve(L, lambda t, u: 18j * abs(u) ** 2, (0, np.pi / 4), u0, rtol=1e-5)
    assert error(run.y[:, -1], np.exp(0.25j * np.pi) * u0) < 1e-4


def test_condensate_in_a_trap():
    y, k = periodic(128, 10)
    x = y[:, None]
    symbol = -0.5j * (k[:, None] ** 2 + k**2)
    u0 = np.exp(-((x - 1) ** 2 + y**2) / 2) / np.sqrt(np.pi)

    def n(t, u):
        return -0.5j * (x**2 + 4 * y**2) - 20j * abs(u) ** 2

    run = limgen.solve(limgen.Fourier(symbol), n, (0, 1), u0, rtol=1e-4)
    truth = explicit(lambda u: np.fft.ifft2(symbol * np.fft.fft2(u)) + n(0, u) * u, 1, u0)
    assert run.y.shape == (128, 128, 2) and error(run.y[..., -1], truth) < 1e-4


@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_linear_packet(rtol):
    x, dx = np.linspace(-12, 12, 402, retstep=True)
    x = x[1:-1]
    hamiltonian = -second_difference(400, dx).toarray() + np.diag(x**2)
    energies, modes = scipy.linalg.eigh(hamiltonian)
    u0 = np.exp(-((x - 3) ** 2))
    truth = modes @ (np.exp(-2j * energies) * (u0 @ modes))
    assert error(limgen.solve(-1j * hamiltonian, None, (0, 2), u0, rtol=rtol).y[:, 1], truth) < rtol


@pytest.mark.parametrize("is_lumped, refinements", [(True, 5), (False, 4)])
def test_disc(is_lumped, refinements):
    mesh = skfem.MeshTri.init_circle(refinements)
    basis, inner = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
    K, M = laplace.assemble(basis), mass.assemble(basis)
    M = sp.diags(np.asarray(M.sum(axis=1)).ravel()).tocsr() if is_lumped else M
    K, M = K[inner][:, inner], M[inner][:, inner]
    x, y = mesh.p[:, inner]
    u0 = np.exp(-20 * ((x - 0.2) ** 2 + y**2))
    run = limgen.solve(-1j * K, lambda t, u: 20j * abs(u) ** 2, (0, 0.05), u0, mass=M, rtol=1e-3)
    factors = sp.linalg.splu(M.tocsc().astype(complex))
    truth = explicit(lambda u: factors.solve(-1j * (K @ u)) + 20j * abs(u) ** 2 * u, 0.05, u0)
    assert error(run.y[:, -1], truth) < 1e-3


def test_korteweg_de_vries():
    x, k = periodic(512, 20)
    run = limgen.solve(
        limgen.Fourier(1j * k**3),
        None,
        (0, 2),
        12 / np.cosh(x + 4) ** 2,
        source=lambda t, u: np.fft.ifft(-0.5j * k * np.fft.fft(u * u)),
        rtol=1e-4,
    )
    assert error(run.y[:, -1], 12 / np.cosh(x - 4) ** 2) < 1e-4
