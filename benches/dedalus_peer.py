"""One run of Dedalus, by the Python of its own environment: PROBLEM FILE STEPS MODES...

It saves the grid, the final state, and the seconds that set-up and steps have taken.
"""

import logging
import sys
import time
from typing import Any

import dedalus.public as d3
import numpy as np


def burgers(modes: int) -> tuple[Any, Any, list[Any], float]:
    axis = d3.Coordinate("x")
    space = d3.Distributor(axis, dtype=np.float64)
    basis = d3.Chebyshev(axis, size=modes, bounds=(-1, 1))
    u, taus = space.Field(bases=basis), [space.Field(), space.Field()]
    lifted = [d3.Lift(tau, basis.derivative_basis(2), -1 - k) for k, tau in enumerate(taus)]
    slope = d3.Differentiate(u, axis)
    problem = d3.IVP([u, *taus])
    diffusion = 0.01 / np.pi * d3.Differentiate(slope, axis)
    problem.add_equation((d3.dt(u) - diffusion + lifted[0] + lifted[1], -u * slope))
    problem.add_equation((u(x=-1), 0))
    problem.add_equation((u(x=1), 0))
    x = space.local_grid(basis)
    u["g"] = -np.sin(np.pi * x)
    return problem, u, [x], 1


def channel(along: int, across: int) -> tuple[Any, Any, list[Any], float]:
    axes = d3.CartesianCoordinates("x", "y")
    space = d3.Distributor(axes, dtype=np.float64)
    ring = d3.RealFourier(axes["x"], size=along, bounds=(0, 2 * np.pi))
    line = d3.Chebyshev(axes["y"], size=across, bounds=(-1, 1))
    u, flow = space.Field(bases=(ring, line)), space.Field(bases=line)
    taus = [space.Field(bases=ring), space.Field(bases=ring)]
    lifted = [d3.Lift(tau, line.derivative_basis(2), -1 - k) for k, tau in enumerate(taus)]
    x, y = space.local_grids(ring, line)
    flow["g"], u["g"] = 1 - y**2, (1 + np.cos(x)) * np.cos(np.pi * y / 2) ** 4
    problem = d3.IVP([u, *taus])
    linear = d3.dt(u) + flow * d3.Differentiate(u, axes["x"]) - d3.lap(u) / 100
    problem.add_equation((linear + lifted[0] + lifted[1], -u * u))
    problem.add_equation((u(y=-1), 0))
    problem.add_equation((u(y=1), 0))
    return problem, u, [x, y], 5


def main(name: str, path: str, steps: int, modes: list[int]) -> None:
    logging.disable(logging.INFO)
    start = time.perf_counter()
    problem, u, grid, end = burgers(*modes) if name == "burgers" else channel(*modes)
    solver = problem.build_solver(d3.RK443)
    for _ in range(steps):
        solver.step(end / steps)
    np.savez(path, *grid, u=u["g"], seconds=time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), [int(each) for each in sys.argv[4:]])
