"""The equations whose L a fast transform makes diagonal, and the peers that need that."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np
import scipy.fft
from common import Array, Run
from equations import compiled, cubic
from rkstiff.etd34 import ETD34
from rkstiff.etd35 import ETD35
from rkstiff.if34 import IF34
from rkstiff.if45dp import IF45DP
from rkstiff.solveras import SolverConfig

import limgen

Transform = Callable[..., Array]


@dataclass
class Spectral:
    name: str
    end: float
    u0: Array
    symbol: Array
    #: The arguments of `limgen.solve`.
    arguments: dict[str, Any]
    forward: Transform = scipy.fft.fft
    backward: Transform = scipy.fft.ifft
    #: N = i (q|u|² - potential), unless `nonlinear` is given, which acts on the modes.
    q: float = 0.0
    potential: Array | None = None
    nonlinear: Callable[[Array], Array] | None = None

    def flat_potential(self) -> Array:
        return np.zeros(self.u0.size) if self.potential is None else self.potential.ravel()


def periodic(points: int, half_width: float) -> tuple[Array, Array]:
    x, dx = np.linspace(-half_width, half_width, points, endpoint=False, retstep=True)
    return x, 2 * np.pi * np.fft.fftfreq(points, dx)


def on_a_circle(name: str, u0: Array, k: Array, q: float) -> Spectral:
    symbol = -1j * k**2
    return Spectral(name, 1.0, u0 + 0j, symbol, {"L": limgen.Fourier(symbol), "N": cubic(q)}, q=q)


def akhmediev() -> Spectral:
    x, k = periodic(256, np.pi)
    return on_a_circle("Akhmediev breather", 4 / (2 - np.sqrt(2) * np.cos(2 * x)) - 2, k, 1.0)


def three_solitons() -> Spectral:
    x, k = periodic(2048, 32)
    return on_a_circle("three solitons", 1 / np.cosh(x), k, 18.0)


def condensate() -> Spectral:
    y, k = periodic(128, 10)
    x = y[:, None]
    symbol = -0.5j * (k[:, None] ** 2 + k**2)
    trap = (x**2 + 4 * y**2) / 2
    flat = trap.ravel()
    n = numba.cfunc("complex128(float64, complex128, intp)")(
        lambda t, u, k: complex(0.0, -flat[k] - 20 * (u.real**2 + u.imag**2))
    )
    u0 = np.exp(-((x - 1) ** 2 + y**2) / 2) / np.sqrt(np.pi) + 0j
    arguments = {"L": limgen.Fourier(symbol), "N": n}
    transforms = scipy.fft.fft2, scipy.fft.ifft2
    return Spectral("condensate in a trap", 1.0, u0, symbol, arguments, *transforms, -20.0, trap)


def with_sines(name: str, end: float, u0: Array, length: float, q: float) -> Spectral:
    """i times the second difference, with zero at both ends."""
    n = len(u0)
    symbol = -4j * (np.sin(np.pi / 2 * np.arange(1, n + 1) / (n + 1)) * (n + 1) / length) ** 2
    transforms = partial(scipy.fft.dst, type=1), partial(scipy.fft.idst, type=1)
    return Spectral(name, end, u0, symbol, {}, *transforms, q=q)


@compiled
def turn(u: Array, potential: Array, q: float, h: float) -> None:
    for k in range(len(u)):
        angle = h * (q * (u[k].real ** 2 + u[k].imag ** 2) - potential[k])
        u[k] *= complex(np.cos(angle), np.sin(angle))


@compiled
def times_n(u: Array, potential: Array, q: float) -> None:
    for k in range(len(u)):
        u[k] *= complex(0.0, q * (u[k].real ** 2 + u[k].imag ** 2) - potential[k])


def splitting(problem: Spectral, tolerance: float) -> Run:
    """Blanes and Moan's, of order 4. The tolerance only sets its number of steps."""
    of_n = [0.0792036964311957, 0.353172906049774, -0.0420650803577195]
    of_l = [0.209515106613362, -0.143851773179818]
    of_n += [1 - 2 * sum(of_n), *of_n[::-1]]
    of_l += [0.5 - sum(of_l)]
    steps = round(tolerance**-0.25 * 2)
    h, potential = problem.end / steps, problem.flat_potential()
    start = time.perf_counter()
    flows = [np.exp(weight * h * problem.symbol) for weight in of_l]
    u = problem.u0.copy()
    for step in range(steps):
        for k, flow in enumerate(flows + flows[::-1]):
            # A step's last flow of N is merged with the next one's first.
            turn(u.reshape(-1), potential, problem.q, h * of_n[k] * (2 if step and not k else 1))
            modes = problem.forward(u, overwrite_x=True)
            modes *= flow
            u = problem.backward(modes, overwrite_x=True)
    turn(u.reshape(-1), potential, problem.q, h * of_n[-1])
    return Run(time.perf_counter() - start, u)


RKSTIFF = {"ETD35": ETD35, "ETD34": ETD34, "IF34": IF34, "IF45DP": IF45DP}


def rkstiff(name: str, problem: Spectral, tolerance: float) -> Run:
    shape, potential = problem.symbol.shape, problem.flat_potential()

    def nonlinear(modes: Array) -> Array:
        u = problem.backward(modes.reshape(shape))
        times_n(u.reshape(-1), potential, problem.q)
        return problem.forward(u, overwrite_x=True).reshape(-1)

    start = time.perf_counter()
    config = SolverConfig(epsilon=tolerance)
    solver = RKSTIFF[name](problem.symbol.ravel(), problem.nonlinear or nonlinear, config=config)
    modes = solver.evolve(problem.forward(problem.u0).ravel(), 0.0, problem.end, store_data=False)
    u = problem.backward(modes.reshape(shape))
    return Run(time.perf_counter() - start, u)
