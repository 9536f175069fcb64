"""The peers that need an L which a fast transform makes diagonal."""

import time
from functools import partial

import numpy as np
import scipy.fft
from common import Array, Run
from equations import compiled
from periodic import Spectral
from rkstiff.etd34 import ETD34
from rkstiff.etd35 import ETD35
from rkstiff.if34 import IF34
from rkstiff.if45dp import IF45DP
from rkstiff.solveras import SolverConfig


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
