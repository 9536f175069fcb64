"""Typed Navier-Stokes on 64² points beside rkstiff, each against its own solution on that grid."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import periodic
from common import ROOT, Array, Run, duration, times, write_table
from curves import GOAL, ROUGH_GOAL, measure
from scipy.fft import irfft2, rfft2
from spectral import RKSTIFF, rkstiff

import limgen

LIMIT, ROUNDS = 10.0, 5


def dealiased() -> periodic.Spectral:
    """By the 3/2 rule."""
    _, k = periodic.periodic(64, np.pi)
    dx, dy = 1j * k[:, None], 1j * k[:32]
    stream = 1 / np.maximum(k[:, None] ** 2 + k[:32] ** 2, 1)
    factors = 2.25 * np.array(np.broadcast_arrays(dx * stream, dy, dy * stream, dx))
    padded, result = np.zeros((4, 96, 49), complex), np.zeros((64, 33), complex)

    def advection(modes: Array) -> Array:
        terms = factors * modes.reshape(64, 33)[:, :32]
        padded[:, :32, :32], padded[:, -31:, :32] = terms[:, :32], terms[:, -31:]
        psi_x, w_y, psi_y, w_x = irfft2(padded)
        product = rfft2(psi_x * w_y - psi_y * w_x)
        result[:32, :32], result[-31:, :32] = product[:32, :32], product[-31:, :32]
        return result.ravel() / 2.25

    return replace(periodic.navier_stokes(), nonlinear=advection)


def run() -> None:
    pde = limgen.Pde.read(ROOT / "examples/navier-stokes.pde")

    def ours(rtol: float) -> Run:
        start = time.perf_counter()
        state = pde.solve(rtol, 64, threads=1).fields["w"][..., -1]
        return Run(time.perf_counter() - start, state)

    goals = GOAL, ROUGH_GOAL
    curves = {("limgen", "no"): measure(ours, ours(1e-10).state, LIMIT, goals)}
    for label, problem in ("no", periodic.navier_stokes()), ("yes", dealiased()):
        truth = rkstiff("ETD35", problem, 1e-11).state
        each = {
            name: measure(partial(rkstiff, name, problem), truth, LIMIT, goals) for name in RKSTIFF
        }
        best = min(each, key=lambda name: each[name].time_to_goal())
        curves[f"rkstiff {best}", label] = each[best]
    for curve in ROUNDS * list(curves.values()):
        curve.time_again()
    own = curves["limgen", "no"].time_to_goal()
    rows = [
        [*key, duration(curve.time_to_goal()), times(curve.time_to_goal() / own)]
        for key, curve in curves.items()
    ]
    write_table("flow", ["solver", "dealiased", "time", "over limgen's"], rows)
