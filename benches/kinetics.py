"""Stiff kinetics with diffusion, and a graded mesh."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from common import Array, Run
from equations import Equation, compiled, product, rows_of, schrodinger, second_difference
from equations import cubic as compiled_cubic
from scipy.sparse.linalg import eigsh, splu
from skfem.models.poisson import laplace, mass
from spectral import turn


def diffusing(
    name: str, end: float, rate: float, start: Callable[[Array], list[Any]], points: int, react: Any
) -> Equation:
    """On cell centres of (0, 1), with no flux at the ends. `react(u, out)` adds the reaction."""
    x = (np.arange(points) + 0.5) / points
    u0 = np.stack(np.broadcast_arrays(*start(x)), 1).astype(float)
    species = u0.shape[1]
    laplacian = second_difference(points).tolil()
    laplacian[0, 0] = laplacian[-1, -1] = -1
    matrix = sp.csr_array(sp.kron(rate * points**2 * laplacian, sp.eye_array(species)))
    matrix.eliminate_zeros()

    @compiled
    def slope(t: float, y: Array, out: Array, starts: Array, columns: Array, values: Array) -> None:
        product(y, out, starts, columns, values)
        react(y.reshape(points, species), out.reshape(points, species))

    @compiled
    def source(t: float, u: Array) -> Array:
        out = np.zeros((points, species))
        react(u, out)
        return out

    def blocks(y: Array) -> Array:
        """Only their pattern is used."""
        return np.ones((points, species, species))

    arguments = {"L": matrix, "N": None, "source": source}
    return Equation(name, end, u0, matrix, slope, rows_of(matrix), blocks, "", arguments)


def robertson() -> Equation:
    @compiled
    def react(u: Array, out: Array) -> None:
        for k in range(len(u)):
            r, q = 1e4 * u[k, 1] * u[k, 2] - 0.04 * u[k, 0], 3e7 * u[k, 1] ** 2
            out[k, 0] += r
            out[k, 1] -= r + q
            out[k, 2] += q

    def start(x: Array) -> list[Any]:
        return [1 + np.sin(2 * np.pi * x) / 2, 0, 0]

    equation = diffusing("Robertson", 1000.0, 0.02, start, 100, react)
    equation.model = "robertson"
    return equation


def thin_front() -> Equation:
    @compiled
    def react(u: Array, out: Array) -> None:
        for k in range(len(u)):
            out[k, 0] += 1e4 * (u[k, 0] - u[k, 0] ** 3)

    equation = diffusing(
        "thin front", 1.0, 1.0, lambda x: [np.cos(3 * np.pi * x) / 2 + 0.1], 400, react
    )
    equation.model = "reaction 10000 -10000"
    return equation


def oregonator() -> Equation:
    @compiled
    def react(state: Array, out: Array) -> None:
        for k in range(len(state)):
            u, v, w = state[k]
            out[k, 0] += 77.27 * (v + u * (1 - 8.375e-6 * u - v))
            out[k, 1] += (w - (1 + u) * v) / 77.27
            out[k, 2] += 0.161 * (u - w)

    equation = diffusing(
        "Oregonator", 60.0, 0.01, lambda x: [1, 2 + np.cos(np.pi * x) / 2, 3], 50, react
    )
    equation.model = "oregonator"
    return equation


def graded_mesh() -> Equation:
    """An L-shape, refined ten times at its corner, with linear elements and a lumped mass."""
    mesh = skfem.MeshTri.init_lshaped().refined(4)
    for k in range(1, 11):
        centres = mesh.p[:, mesh.t].mean(axis=1)
        mesh = mesh.refined(np.flatnonzero(np.hypot(*centres) < 2.0**-k))
    basis, inner = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
    stiffness = laplace.assemble(basis)[inner][:, inner]
    lumped = sp.diags_array(np.asarray(mass.assemble(basis).sum(axis=1)).ravel()[inner])
    mode = abs(eigsh(stiffness, 1, lumped, sigma=0, v0=np.ones(len(inner)))[1][:, 0])
    laplacian = -sp.diags_array(1 / lumped.diagonal()) @ stiffness
    equation = schrodinger("graded mesh", 1.0, mode / mode.max(), laplacian, 5.0)
    equation.arguments = {"L": -1j * stiffness, "N": compiled_cubic(5.0), "mass": lumped}
    return equation


def strang(equation: Equation, tolerance: float) -> Run:
    """With Crank and Nicolson's step for L, on one factorisation. The tolerance sets the steps."""
    steps = round(10 * tolerance**-0.5)
    h, weights, none = equation.end / steps, equation.arguments["mass"], np.zeros(equation.u0.size)
    start = time.perf_counter()
    matrix = sp.csc_array(weights - h / 2 * equation.arguments["L"])
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    u, twice = equation.u0.copy(), 2 * weights.diagonal()
    for step in range(steps):
        turn(u, none, 5.0, h if step else h / 2)
        u = factors.solve(twice * u) - u
    turn(u, none, 5.0, h / 2)
    return Run(time.perf_counter() - start, u)
