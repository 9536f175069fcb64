"""The equations that the peers take as y' = Ly + g(t, y) in real numbers, with compiled slopes.

The built-in ones have limgen's own grids, in the same order.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
import scipy.sparse as sp
import skfem
from common import Array
from skfem.models.poisson import laplace, mass

compiled: Callable[[Any], Any] = numba.njit(fastmath=True)


@dataclass
class Equation:
    name: str
    end: float
    u0: Array
    #: On the real and imaginary parts side by side, as |u|²u is not holomorphic.
    real_l: sp.csr_array
    #: `slope(t, y, out, *rows)`, where `rows` are the arrays of a CSR matrix.
    compiled_slope: Any
    rows: tuple[Array, Array, Array]
    #: The Jacobian of g: a square block for each point.
    blocks: Callable[[Array], Array]
    #: How the Rust program is told g.
    model: str
    #: The arguments of `limgen.solve`, unless the command has the problem built in.
    arguments: dict[str, Any] = field(default_factory=dict)

    def real_start(self) -> Array:
        return self.u0.ravel().view(np.float64).copy()

    def from_real(self, y: Array) -> Array:
        return np.ascontiguousarray(y).view(self.u0.dtype)

    def slope_into(self, t: float, y: Array, out: Array) -> None:
        self.compiled_slope(t, y, out, *self.rows)

    def slope(self, t: float, y: Array) -> Array:
        out = np.empty(len(y))
        self.slope_into(t, np.ascontiguousarray(y), out)
        return out

    def jacobian(self, _: float, y: Array) -> sp.csc_array:
        blocks = self.blocks(y)
        places = np.arange(len(blocks) + 1)
        return sp.csc_array(self.real_l + sp.bsr_array((blocks, places[:-1], places)))

    def pattern(self) -> sp.csc_array:
        pattern = self.jacobian(0.0, np.linspace(0.1, 0.2, self.real_l.shape[0]))
        pattern.sort_indices()
        return pattern


def rows_of(matrix: Any) -> tuple[Array, Array, Array]:
    """With unsigned indices, which numba need not check for a sign."""
    matrix = sp.csr_array(matrix)
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@compiled
def product(y: Array, out: Array, starts: Array, columns: Array, values: Array) -> None:
    for i in range(len(y)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * y[columns[k]]
        out[i] = total


def second_difference(n: int) -> sp.csr_array:
    return sp.csr_array(sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)))


def schrodinger(name: str, end: float, u0: Array, laplacian: Any, q: float) -> Equation:
    """u' = iΔu + iq|u|²u."""

    @compiled
    def slope(t: float, y: Array, out: Array, starts: Array, columns: Array, values: Array) -> None:
        u, slopes = y.view(np.complex128), out.view(np.complex128)
        for i in range(len(u)):
            density = q * (u[i].real ** 2 + u[i].imag ** 2)
            re, im = density * u[i].real, density * u[i].imag
            for k in range(starts[i], starts[i + 1]):
                re += values[k] * u[columns[k]].real
                im += values[k] * u[columns[k]].imag
            slopes[i] = complex(-im, re)

    def blocks(y: Array) -> Array:
        a, b = y[0::2], y[1::2]
        entries = [-2 * a * b, -a * a - 3 * b * b, 3 * a * a + b * b, 2 * a * b]
        return np.reshape(q * np.stack(entries, 1), (-1, 2, 2))

    real_l = sp.csr_array(sp.kron(laplacian, [[0.0, -1.0], [1.0, 0.0]]))
    real_l.eliminate_zeros()
    rows = rows_of(laplacian)
    return Equation(name, end, u0 + 0j, real_l, slope, rows, blocks, f"schrodinger {q}")


def moving_soliton() -> Equation:
    points = 16_384
    dx = 100 / (points + 1)
    x = dx * np.arange(1, points + 1) - 45
    u0 = np.exp(1j * x) / np.cosh(x) / np.sqrt(2)
    return schrodinger("moving-soliton", 5.0, u0, second_difference(points) / dx**2, 4.0)


def l_shape(j: int) -> tuple[sp.csr_array, Array, Array]:
    x, y = (k.ravel() for k in np.meshgrid(np.arange(1, 2 * j), np.arange(1, 3 * j)))
    inside = np.flatnonzero((x < j) | (y < 2 * j))
    box = sp.csr_array(sp.kronsum(second_difference(2 * j - 1), second_difference(3 * j - 1)))
    return box[inside][:, inside] * j**2, x[inside] / j, y[inside] / j


def nls2d() -> Equation:
    laplacian, x, y = l_shape(50)
    u0 = np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y) * np.exp(2j * np.pi * x)
    return schrodinger("nls2d", 0.5, u0, laplacian, 1.0)


def cubic(q: float) -> Any:
    """N = iq|u|², compiled for limgen."""
    return numba.cfunc("complex128(float64, complex128)")(
        lambda t, u: complex(0.0, q * (u.real**2 + u.imag**2))
    )


def disc() -> Equation:
    """Linear elements with a lumped mass."""
    mesh = skfem.MeshTri.init_circle(6)
    basis, inner = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
    stiffness = laplace.assemble(basis)[inner][:, inner]
    lumped = np.asarray(mass.assemble(basis).sum(axis=1)).ravel()[inner]
    x, y = mesh.p[:, inner]
    u0 = np.exp(-20 * ((x - 0.2) ** 2 + y**2))
    equation = schrodinger("disc", 0.05, u0, -sp.diags_array(1 / lumped) @ stiffness, 20.0)
    equation.arguments = {"L": -1j * stiffness, "N": cubic(20.0), "mass": sp.diags_array(lumped)}
    return equation


def allen_cahn() -> Equation:
    @compiled
    def slope(t: float, y: Array, out: Array, starts: Array, columns: Array, values: Array) -> None:
        product(y, out, starts, columns, values)
        for i in range(len(y)):
            out[i] += (100 - 100 * y[i] ** 2) * y[i]

    def blocks(y: Array) -> Array:
        return np.reshape(100 - 300 * y * y, (-1, 1, 1))

    laplacian, x, y = l_shape(100)
    u0 = np.sin(np.pi * x) * np.sin(np.pi * y) / 2
    rows = rows_of(laplacian)
    return Equation("allen-cahn", 0.1, u0, laplacian, slope, rows, blocks, "reaction 100 -100")


def brusselator() -> Equation:
    """Hairer and Wanner's."""
    points = 500
    side = (points + 1) ** 2 / 50
    source = np.zeros((points, 2)) + [1, 0]
    source[[0, -1]] += np.array([1, 3]) * side

    @compiled
    def slope(t: float, y: Array, out: Array, starts: Array, columns: Array, values: Array) -> None:
        product(y, out, starts, columns, values)
        for k in range(points):
            u, v = y[2 * k], y[2 * k + 1]
            out[2 * k] += source[k, 0] + (u * v - 4) * u
            out[2 * k + 1] += source[k, 1] + (3 - u * v) * u

    def blocks(y: Array) -> Array:
        u, v = y[0::2], y[1::2]
        return np.stack([2 * u * v - 4, u * u, 3 - 2 * u * v, -u * u], 1).reshape(-1, 2, 2)

    @compiled
    def reaction(t: float, state: Array) -> Array:
        out = source.copy()
        for k in range(points):
            u, v = state[k, 0], state[k, 1]
            out[k, 0] += (u * v - 4) * u
            out[k, 1] += (3 - u * v) * u
        return out

    x = np.arange(1, points + 1) / (points + 1)
    u0 = np.stack([1 + np.sin(2 * np.pi * x) / 2, 3 + 0 * x], 1)
    matrix = sp.csr_array(sp.kron(side * second_difference(points), sp.eye_array(2)))
    matrix.eliminate_zeros()
    arguments = {"L": matrix, "N": None, "source": reaction}
    model = f"brusselator {side}"
    return Equation(
        "Brusselator", 10.0, u0, matrix, slope, rows_of(matrix), blocks, model, arguments
    )


def akzo_nobel() -> Equation:
    """From the Bari test set. No solver is told that its boundary value jumps at t = 5."""
    points = 200
    z = np.arange(1, points + 1) / points - 1
    second, first = z**4 * points**2 / 16, z**3 * points / 16
    diagonals = [(second - first)[1:], -2 * second, (second + first)[:-1]]
    matrix = sp.csr_array(sp.kron(sp.diags_array(diagonals, offsets=[-1, 0, 1]), [[1, 0], [0, 0]]))
    matrix.eliminate_zeros()
    inflow = 2 * (second - first)[0]

    @compiled
    def slope(t: float, y: Array, out: Array, starts: Array, columns: Array, values: Array) -> None:
        product(y, out, starts, columns, values)
        for k in range(2 * points):
            out[k] -= 100 * y[k] * y[k ^ 1]
        out[0] += inflow if t <= 5 else 0.0

    def blocks(y: Array) -> Array:
        return np.reshape(-100 * np.stack([y[1::2], y[0::2]] * 2, 1), (-1, 2, 2))

    @compiled
    def reaction(t: float, state: Array) -> Array:
        out = np.empty((points, 2))
        for k in range(points):
            out[k, 0] = out[k, 1] = -100 * state[k, 0] * state[k, 1]
        out[0, 0] += inflow if t <= 5 else 0.0
        return out

    arguments = {"L": matrix, "N": None, "source": reaction}
    u0, rows = np.zeros((points, 2)) + [0, 1], rows_of(matrix)
    model = f"akzo {inflow}"
    return Equation("Medical Akzo Nobel", 20.0, u0, matrix, slope, rows, blocks, model, arguments)
