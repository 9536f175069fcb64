"""Adaptive solvers from SciPy, SUNDIALS and diffsol, each as a function of its tolerance."""

import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.integrate
import scipy.sparse as sp
import scipy.sparse.linalg
from common import ROOT, Array, Run
from equations import Equation
from sksundae.cvode import CVODE, CVODEJacTimes

Peer = Callable[[Equation, float], Run]


def scipy_solver(name: str, max_order: int = 5) -> Peer:
    def solve(equation: Equation, tolerance: float) -> Run:
        options = {} if name == "DOP853" else {"jac": equation.jacobian}
        y0, start = equation.real_start(), time.perf_counter()
        solver = getattr(scipy.integrate, name)(
            equation.slope, 0.0, y0, equation.end, rtol=tolerance, atol=tolerance, **options
        )
        # SciPy has no option for this. Each run has a process of its own, so it does not last.
        scipy.integrate._ivp.bdf.MAX_ORDER = max_order
        if options:
            # The pattern is symmetric, and this ordering fills in much less than the default.
            solver.lu = lambda matrix: scipy.sparse.linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A")
        while solver.status == "running":
            solver.step()
        return Run(time.perf_counter() - start, equation.from_real(solver.y))

    return solve


def cvode(**settings: Any) -> Peer:
    def solve(equation: Equation, tolerance: float) -> Run:
        def slope(t: float, y: Array, out: Array) -> None:
            out[:] = equation.slope(t, y)

        def jacobian(t: float, y: Array, _: Array, out: Array) -> None:
            out[:] = pattern.data
            out[diagonal] = equation.real_l.diagonal() + 100.0 - 300.0 * y * y

        def jacobian_times(t: float, y: Array, _: Array, v: Array, out: Array) -> None:
            out[:] = equation.real_l @ v + (100.0 - 300.0 * y * y) * v

        options = dict(settings, rtol=tolerance, atol=tolerance, max_num_steps=10**8)
        if options["linsolver"] == "sparse":
            pattern = equation.pattern()
            diagonal = np.flatnonzero(pattern.indices == pattern.tocoo().col)
            options |= {"sparsity": sp.csc_matrix(pattern), "jacfn": jacobian}
        elif options["linsolver"] != "band":
            options["jactimes"] = CVODEJacTimes(None, jacobian_times)
        y0, start = equation.real_start(), time.perf_counter()
        solver = CVODE(slope, **options)
        solver.init_step(0.0, y0)
        y = solver.step(equation.end, tstop=equation.end).y
        return Run(time.perf_counter() - start, equation.from_real(y))

    return solve


def diffsol(name: str) -> Peer:
    def solve(equation: Equation, tolerance: float) -> Run:
        y0, pattern = equation.real_start(), equation.pattern().tocoo()
        values = equation.real_l[pattern.row, pattern.col]
        entries = np.stack([pattern.row, pattern.col, values], 1).ravel()
        model = f"schrodinger {equation.q}" if equation.q else "reaction 100 -100"
        program = str(ROOT / "target/peer/release/limgen-diffsol-peer")
        command = [program, name, str(tolerance), str(equation.end), *model.split()]
        given = np.concatenate([[len(y0)], y0, entries]).tobytes()
        output = np.frombuffer(subprocess.check_output(command, input=given))
        return Run(float(output[0]), equation.from_real(output[1:]))

    return solve


BAND = {"linsolver": "band", "lband": 3, "uband": 3}

PEERS: dict[str, dict[str, Peer]] = {
    "moving-soliton": {
        "SciPy Radau": scipy_solver("Radau"),
        "CVODE Adams, order ≤ 2, band": cvode(method="Adams", max_order=2, **BAND),
        "CVODE BDF, order ≤ 2, band": cvode(max_order=2, **BAND),
        "diffsol ESDIRK34": diffsol("esdirk34"),
        "diffsol TR-BDF2": diffsol("tr_bdf2"),
        "diffsol BDF": diffsol("bdf"),
        "SciPy BDF, order ≤ 2": scipy_solver("BDF", max_order=2),
    },
    "allen-cahn": {
        "CVODE BDF, GMRES": cvode(linsolver="gmres", krylov_dim=10),
        "CVODE BDF, BiCGStab": cvode(linsolver="bicgstab", krylov_dim=20),
        "CVODE BDF, SuperLU_MT": cvode(linsolver="sparse", nthreads=2),
        "diffsol BDF": diffsol("bdf"),
        "diffsol ESDIRK34": diffsol("esdirk34"),
        "SciPy BDF": scipy_solver("BDF"),
        "SciPy Radau": scipy_solver("Radau"),
    },
    "nls2d": {"SciPy DOP853": scipy_solver("DOP853")},
}
