"""Adaptive solvers from SciPy, SUNDIALS and diffsol, each as a function of its tolerance."""

import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.integrate
from common import ROOT, Array, Run
from equations import Equation, compiled, product
from sksundae.cvode import CVODE, CVODEJacTimes

Peer = Callable[[Any, float], Run]


def scipy_solver(name: str) -> Peer:
    def solve(equation: Equation, tolerance: float) -> Run:
        options = {} if name == "DOP853" else {"jac": equation.jacobian}
        y0, start = equation.real_start(), time.perf_counter()
        solver = getattr(scipy.integrate, name)(
            equation.slope, 0.0, y0, equation.end, rtol=tolerance, atol=tolerance, **options
        )
        while solver.status == "running":
            solver.step()
        return Run(time.perf_counter() - start, equation.from_real(solver.y))

    return solve


@compiled
def allen_cahn_times(y: Array, v: Array, out: Array, rows: Any) -> None:
    product(v, out, *rows)
    for i in range(len(y)):
        out[i] += (100 - 300 * y[i] ** 2) * v[i]


def cvode(floor: float = 1.0, **settings: Any) -> Peer:
    """Its band solver forms the Jacobian by differences, and so do its Krylov solvers but on
    `allen-cahn`. `atol` is `floor` times `rtol`."""

    def solve(equation: Equation, tolerance: float) -> Run:
        options = dict(settings, rtol=tolerance, atol=floor * tolerance, max_num_steps=10**8)
        if equation.name == "allen-cahn":
            options["jactimes"] = CVODEJacTimes(
                None, lambda t, y, _, v, out: allen_cahn_times(y, v, out, equation.rows)
            )
        y0, start = equation.real_start(), time.perf_counter()
        solver = CVODE(equation.slope_into, **options)
        solver.init_step(0.0, y0)
        y = solver.step(equation.end, tstop=equation.end).y
        return Run(time.perf_counter() - start, equation.from_real(y))

    return solve


def in_rust(name: str) -> Peer:
    """One of diffsol's methods, or `limgen-THREADS` on the same functions."""

    def solve(equation: Equation, tolerance: float) -> Run:
        y0, pattern = equation.real_start(), equation.pattern().tocoo()
        values = equation.real_l[pattern.row, pattern.col]
        entries = np.stack([pattern.row, pattern.col, values], 1).ravel()
        program = str(ROOT / "target/peer/release/limgen-diffsol-peer")
        command = [program, name, str(tolerance), str(equation.end), *equation.model.split()]
        given = np.concatenate([[len(y0)], y0, entries]).tobytes()
        output = np.frombuffer(subprocess.check_output(command, input=given))
        return Run(float(output[0]), equation.from_real(output[1:]))

    return solve
