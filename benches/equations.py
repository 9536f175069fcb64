"""limgen's built-in problems, for the peers: the same grids, in the same order."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from common import Array


@dataclass
class Equation:
    """u' = iΔu + iq|u|²u if q is not zero, and otherwise u' = Δu + 100(1 - u²)u."""

    name: str
    laplacian: sp.csr_array
    u0: Array
    cell: float
    end: float
    q: float

    def __post_init__(self) -> None:
        turn = sp.csr_array([[0.0, -1.0], [1.0, 0.0]])
        self.real_l = sp.csr_array(sp.kron(self.laplacian, turn)) if self.q else self.laplacian
        self.real_l.eliminate_zeros()

    def distance(self, u: Array, v: Array) -> float:
        return float(np.sqrt(self.cell) * np.linalg.norm(u - v))

    def real_start(self) -> Array:
        """|u|²u is not holomorphic, so an implicit solver needs real and imaginary parts apart."""
        return self.u0.view(np.float64).copy()

    def from_real(self, y: Array) -> Array:
        return np.ascontiguousarray(y).view(self.u0.dtype)

    def slope(self, _: float, y: Array) -> Array:
        slope: Array = self.real_l @ y
        if self.q:
            u, total = self.from_real(y), self.from_real(slope)
            total += (1j * self.q) * (u.real**2 + u.imag**2) * u
        else:
            slope += (100.0 - 100.0 * y * y) * y
        return slope

    def jacobian(self, _: float, y: Array) -> sp.csc_array:
        if not self.q:
            return sp.csc_array(self.real_l + sp.diags_array(100.0 - 300.0 * y * y))
        a, b = y[0::2], y[1::2]
        blocks = self.q * np.stack(
            [-2 * a * b, -a * a - 3 * b * b, 3 * a * a + b * b, 2 * a * b], 1
        )
        places = np.arange(len(a) + 1)
        local = sp.bsr_array((blocks.reshape(-1, 2, 2), places[:-1], places))
        return sp.csc_array(self.real_l + local)

    def pattern(self) -> sp.csc_array:
        pattern = self.jacobian(0.0, np.linspace(0.1, 0.2, self.real_l.shape[0]))
        pattern.sort_indices()
        return pattern


def second_difference(n: int) -> sp.csr_array:
    return sp.csr_array(sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)))


def soliton(points: int, is_moving: bool) -> Equation:
    dx = 100 / (points + 1)
    x = dx * np.arange(1, points + 1) - (45 if is_moving else 50)
    u0 = np.exp(1j * x * is_moving) / np.cosh(x) / np.sqrt(2)
    name = "moving-soliton" if is_moving else "soliton"
    return Equation(name, second_difference(points) / dx**2, u0, dx, 5.0, 4.0)


def l_shape(j: int) -> tuple[sp.csr_array, Array, Array]:
    x, y = (k.ravel() for k in np.meshgrid(np.arange(1, 2 * j), np.arange(1, 3 * j)))
    inside = np.flatnonzero((x < j) | (y < 2 * j))
    box = sp.csr_array(sp.kronsum(second_difference(2 * j - 1), second_difference(3 * j - 1)))
    return box[inside][:, inside] * j**2, x[inside] / j, y[inside] / j


def nls2d(j: int = 50) -> Equation:
    laplacian, x, y = l_shape(j)
    u0 = np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y) * np.exp(2j * np.pi * x)
    return Equation("nls2d", laplacian, u0, 1 / j**2, 0.5, 1.0)


def allen_cahn(j: int = 100) -> Equation:
    laplacian, x, y = l_shape(j)
    u0 = np.sin(np.pi * x) * np.sin(np.pi * y) / 2
    return Equation("allen-cahn", laplacian, u0, 1 / j**2, 0.1, 0.0)
