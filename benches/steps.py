"""One step of `order2-gauss`, beside assembling and solving the same system with a library."""

from collections.abc import Callable

import equations
import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from common import Array, duration, limgen_run, quickest, times, write_table
from equations import Equation
from races import REFERENCES

ROOT_3 = np.sqrt(3)
A = np.array([[1 / 4, 1 / 4 - ROOT_3 / 6], [1 / 4 + ROOT_3 / 6, 1 / 4]])

# Takes u and γ, the same in both stages, to the stages of each point side by side.
StageSolver = Callable[[Array, Array], Array]


def constant_part(equation: Equation, h: float) -> sp.csc_array:
    size = 2 * len(equation.u0)
    return sp.csc_array(sp.eye_array(size) - sp.kron(equation.laplacian, 1j * h * A))


def lapack(equation: Equation, h: float) -> StageSolver:
    """zgbsv in place, on a copy of the constant part, which is laid out for it once."""
    entries = constant_part(equation, h).tocoo()
    constant = np.zeros((10, entries.shape[0]), complex, order="F")
    constant[6 + entries.row - entries.col, entries.col] = entries.data
    band = constant.copy(order="F")

    def solve(u: Array, gamma: Array) -> Array:
        np.copyto(band, constant)
        for i, j in np.ndindex(2, 2):
            band[6 + i - j, j::2] -= (h * A[i, j]) * gamma
        stages: Array = scipy.linalg.lapack.zgbsv(3, 3, band, np.repeat(u, 2), True, True)[2]
        return stages

    return solve


def superlu(equation: Equation, h: float) -> StageSolver:
    constant = constant_part(equation, h)

    def solve(u: Array, gamma: Array) -> Array:
        matrix = sp.csc_array(constant - sp.kron(sp.diags_array(gamma), h * A))
        options = {"SymmetricMode": True}
        factors = scipy.sparse.linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", options=options)
        stages: Array = factors.solve(np.repeat(u, 2))
        return stages

    return solve


def peer_seconds(equation: Equation, steps: int, peer: Callable[..., StageSolver]) -> float:
    h, u = equation.end / steps, equation.u0
    gamma, solve = 1j * equation.q * abs(u) ** 2, peer(equation, h)
    stages = solve(u, gamma).reshape(-1, 2)
    slopes = 1j * (equation.laplacian @ stages) + gamma[:, None] * stages
    assert np.allclose(stages, u[:, None] + h * slopes @ A.T, atol=1e-8)
    return quickest(lambda: solve(u, gamma), 10)


def run() -> None:
    soliton, nls2d = equations.soliton(2**18, False), equations.nls2d()
    reference = limgen_run("nls2d", *REFERENCES["nls2d"], threads=2, repeats=1).state
    cases = [
        (soliton, f"--grid {2**18}", 320, lapack, "LAPACK `zgbsv`", "15×"),
        (nls2d, "--start paper", 32000, superlu, "SuperLU", "400×"),
    ]
    rows = []
    for equation, options, steps, peer, name, target in cases:
        theirs = peer_seconds(equation, steps, peer)
        runs = [
            limgen_run(equation.name, f"--preset order2-gauss {options}", steps, t) for t in (1, 2)
        ]
        cells = [
            f"{duration(r.seconds / steps)} (**{times(theirs * steps / r.seconds)}**)" for r in runs
        ]
        work = f"`{equation.name}`, {len(equation.u0):,} points, {steps:,} steps"
        if equation is nls2d:
            work += f", error 10^{np.log10(nls2d.distance(runs[1].state, reference)):.3f}"
        rows.append([work, f"{name}: {duration(theirs)}", *cells, target])
    write_table("steps", ["a step of", "peer", "limgen, 1 thread", "2 threads", "target"], rows)
