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


def convection(along: int, across: int) -> tuple[Any, Any, list[Any], float]:
    """In velocity and pressure, which is Dedalus's usual form."""
    axes = d3.CartesianCoordinates("x", "z")
    space = d3.Distributor(axes, dtype=np.float64)
    ring = d3.RealFourier(axes["x"], size=along, bounds=(0, 2))
    line = d3.Chebyshev(axes["z"], size=across, bounds=(0, 1))
    b, p = (space.Field(bases=(ring, line)) for _ in range(2))
    v, gauge = space.VectorField(axes, bases=(ring, line)), space.Field()
    of_b = [space.Field(bases=ring) for _ in range(2)]
    of_v = [space.VectorField(axes, bases=ring) for _ in range(2)]
    up = axes.unit_vector_fields(space)[1]

    def lift(tau: Any) -> Any:
        return d3.Lift(tau, line.derivative_basis(1), -1)

    slope, strain = d3.grad(b) + up * lift(of_b[0]), d3.grad(v) + up * lift(of_v[0])
    problem = d3.IVP([p, b, v, gauge, *of_b, *of_v])
    problem.add_equation((d3.trace(strain) + gauge, 0))
    problem.add_equation((d3.dt(b) - d3.div(slope) / 100 + lift(of_b[1]), -v @ d3.grad(b)))
    forces = d3.div(strain) / 100 - d3.grad(p) + b * up - lift(of_v[1])
    problem.add_equation((d3.dt(v) - forces, -v @ d3.grad(v)))
    for condition in (b(z=0), 1), (b(z=1), 0), (v(z=0), 0), (v(z=1), 0), (d3.integ(p), 0):
        problem.add_equation(condition)
    x, z = space.local_grids(ring, line)
    b["g"] = 1 - z + 0.1 * np.sin(np.pi * z) * np.cos(np.pi * x)
    return problem, b, [x, z], 20


def spiral(radial: int, around: int) -> tuple[Any, Any, list[Any], float]:
    axes = d3.PolarCoordinates("θ", "r")
    space = d3.Distributor(axes, dtype=np.complex128)
    disc = d3.DiskBasis(axes, shape=(around, radial), radius=30, dtype=np.complex128)
    u, tau = space.Field(bases=disc), space.Field(bases=disc.edge)
    problem = d3.IVP([u, tau])
    linear = d3.dt(u) - d3.lap(u) + d3.Lift(tau, disc, -1)
    problem.add_equation((linear, u - (1 + 1j) * u * u * np.conj(u)))
    problem.add_equation((d3.radial(d3.grad(u)(r=30)), 0))
    angle, r = space.local_grids(disc)
    z = r * np.exp(1j * angle) - 6
    u["g"] = z / np.sqrt(4 + abs(z) ** 2)
    return problem, u, [angle, r], 60


PROBLEMS: dict[str, Any] = {own.__name__: own for own in (burgers, channel, convection, spiral)}


def main(name: str, path: str, steps: int, modes: list[int]) -> None:
    logging.disable(logging.INFO)
    start = time.perf_counter()
    problem, u, grid, end = PROBLEMS[name](*modes)
    solver = problem.build_solver(d3.RK443)
    for _ in range(steps):
        solver.step(end / steps)
    np.savez(path, *grid, u=u["g"], seconds=time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), [int(each) for each in sys.argv[4:]])
