"""Time to a relative L² error of 1e-6 and of 1e-3, against the same grid's solution."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import equations
import kinetics
import matplotlib.pyplot as plt
import numpy as np
import periodic
import spectral
from common import PAGE, Run, built_in_run, duration, python_run, times, write_table
from curves import GOAL, ROUGH_GOAL, Curve, measure
from dop853 import dop853
from matplotlib.ticker import NullFormatter
from peers import Peer, cvode, in_rust, scipy_solver
from spectral import RKSTIFF, rkstiff, splitting

#: The longest run of the first peer, and of any other: this many times the best time so far, but
#: at least `LEAST_LIMIT`.
FIRST_LIMIT, PATIENCE, LEAST_LIMIT = 40.0, 2.0, 1.0
REFERENCE_TOLERANCE = 1e-9
#: How often all solvers are timed again, in turn.
ROUNDS = 5


def sine_splitting(equation: equations.Equation, tolerance: float) -> Run:
    problem = spectral.with_sines(equation.name, equation.end, equation.u0, 100.0, 4.0)
    return splitting(problem, tolerance)


OURS, OURS_IN_RUST, TWO = "limgen", "limgen from Rust", ", 2 threads"
BDF_IN_RUST = "diffsol BDF"
SPLITTING = "Blanes-Moan splitting"
EXPONENTIAL: dict[str, Peer] = {f"rkstiff {name}": partial(rkstiff, name) for name in RKSTIFF}
PERIODIC: dict[str, Peer] = {SPLITTING: splitting} | EXPONENTIAL
#: Problems whose two errors are not the usual ones.
GOALS = {"graded mesh": (1e-4, ROUGH_GOAL)}


def kinetic(species: int, floor: float = 1.0) -> dict[str, Peer]:
    band = cvode(floor, linsolver="band", lband=species, uband=species)
    return {"CVODE BDF, band": band, BDF_IN_RUST: in_rust("bdf")}


RACES: list[tuple[Callable[[], Any], dict[str, Peer]]] = [
    (
        equations.moving_soliton,
        {
            "SciPy Radau": scipy_solver("Radau"),
            "CVODE Adams to order 2, band": cvode(
                method="Adams", max_order=2, linsolver="band", lband=3, uband=3
            ),
            "diffsol ESDIRK34": in_rust("esdirk34"),
            SPLITTING: sine_splitting,
        },
    ),
    (
        equations.allen_cahn,
        {
            "CVODE BDF, BiCGStab": cvode(linsolver="bicgstab", krylov_dim=20),
            "CVODE BDF, GMRES": cvode(linsolver="gmres", krylov_dim=10),
            "diffsol BDF": in_rust("bdf"),
        },
    ),
    (equations.nls2d, {"compiled DOP853": dop853}),
    (
        equations.disc,
        {
            "SciPy DOP853": scipy_solver("DOP853"),
            "compiled DOP853": dop853,
            "CVODE Adams, GMRES": cvode(method="Adams", linsolver="gmres", krylov_dim=5),
            "diffsol ESDIRK34": in_rust("esdirk34"),
        },
    ),
    (periodic.akhmediev, PERIODIC),
    (periodic.three_solitons, PERIODIC),
    (periodic.condensate, PERIODIC),
    (periodic.korteweg_de_vries, EXPONENTIAL),
    (periodic.overtaking, EXPONENTIAL),
    (periodic.kuramoto_sivashinsky, EXPONENTIAL),
    (periodic.cahn_hilliard, EXPONENTIAL),
    (periodic.lugiato_lefever, EXPONENTIAL),
    (periodic.ginzburg_landau, EXPONENTIAL),
    (periodic.navier_stokes, EXPONENTIAL),
    (equations.brusselator, kinetic(2)),
    (equations.akzo_nobel, kinetic(2)),
    (kinetics.robertson, kinetic(3, 1e-4)),
    (kinetics.thin_front, kinetic(1)),
    (kinetics.oregonator, kinetic(3)),
    (kinetics.graded_mesh, {"Strang, Crank-Nicolson": kinetics.strang}),
]


def ours(problem: Any, threads: int, rtol: float) -> Run:
    if problem.arguments:
        return python_run(problem.end, problem.u0, problem.arguments, rtol=rtol, threads=threads)
    return built_in_run(problem.name, f"--rtol {rtol} --threads {threads}")


def race(problem: Any, peers: dict[str, Peer]) -> dict[str, Curve]:
    goals = GOALS.get(problem.name, (GOAL, ROUGH_GOAL))
    truth = ours(problem, 2, REFERENCE_TOLERANCE * goals[0] / GOAL).state
    curves: dict[str, Curve] = {}

    def enter(label: str, solve: Callable[[float], Run], limit: float) -> None:
        curves[label] = measure(solve, truth, limit, goals)
        points = curves[label].points.items()
        runs = (f"1e{k}: {error:.1e} in {duration(seconds)}" for k, (error, seconds) in points)
        print(f"{problem.name}, {label}:", "; ".join(runs), flush=True)

    for label, peer in peers.items():
        # Compiles what it needs, before any process is forked.
        with contextlib.suppress(RuntimeError):
            peer(replace(problem, end=1e-9), 0.01)
        best = min((curve.time_to_goal() for curve in curves.values()), default=np.inf)
        enter(label, partial(peer, problem), np.clip(PATIENCE * best, LEAST_LIMIT, FIRST_LIMIT))
    for threads, suffix in (1, ""), (2, TWO):
        enter(OURS + suffix, partial(ours, problem, threads), FIRST_LIMIT)
        if problem.arguments and BDF_IN_RUST in peers:
            enter(
                OURS_IN_RUST + suffix, partial(in_rust(f"limgen-{threads}"), problem), FIRST_LIMIT
            )
    for curve in ROUNDS * list(curves.values()):
        curve.time_again()
    return curves


def rows_for(name: str, curves: dict[str, Curve], rough: bool) -> list[list[str]]:
    """Beside the quickest peer that has the same means."""

    def row(title: str, own: str, peers: list[str]) -> list[str]:
        one, two = curves[own], curves[own + TWO]
        best = min(peers, key=lambda label: curves[label].time_to_goal(rough))
        ratio = curves[best].time_to_goal(rough) / one.time_to_goal(rough)
        shown = [one.summary(rough), two.summary(rough), best, curves[best].summary(rough)]
        return [title, *shown, times(ratio) if np.isfinite(ratio) else ""]

    peers = [label for label in curves if not label.startswith(OURS)]
    if OURS_IN_RUST not in curves:
        return [row(name, OURS, peers)]
    peers.remove(BDF_IN_RUST)
    return [
        row(f"{name}, from Python", OURS, peers),
        row(f"{name}, from Rust", OURS_IN_RUST, [BDF_IN_RUST]),
    ]


def draw(results: dict[str, dict[str, Curve]]) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "limgen", "font.size": 8})
    figure, panels = plt.subplots(4, 5, figsize=(14, 13), layout="constrained")
    for panel, (name, curves) in zip(panels.flat, results.items(), strict=False):
        for label, curve in curves.items():
            if curve.points and not label.endswith(TWO):
                style = {OURS: "ko-", OURS_IN_RUST: "ks:"}.get(label, "x--")
                panel.loglog(*zip(*curve.by_effort(), strict=True), style, label=label)
        panel.axvline(curves[OURS].goals[0], color="grey", linewidth=0.8)
        panel.set(title=name, xlabel="relative L² error", ylabel="seconds, one thread")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), frameon=False)
    for panel in panels.flat[len(results) :]:
        panel.remove()
    figure.savefig(PAGE.parent / "work-precision.svg", metadata={"Date": None, "Creator": None})


def run() -> None:
    # rkstiff reports each step that overflows.
    logging.disable()
    results = {}
    for make, peers in RACES:
        problem = make()
        results[problem.name] = race(problem, peers)
    header = ["problem", "limgen", "2 threads", "quickest peer", "its time", "over limgen's"]
    for table, rough in ("races", False), ("rough races", True):
        rows = [row for result in results.items() for row in rows_for(*result, rough)]
        write_table(table, header, rows)
    draw(results)
