"""Time to an L² error of 1e-6 against the same grid's solution."""

import json
import multiprocessing
import os
import signal
import subprocess
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection

import equations
import matplotlib.pyplot as plt
import numpy as np
from common import LIMGEN, PAGE, Array, Run, duration, limgen_run, times, write_table
from equations import Equation
from peers import PEERS, Peer

GOAL = 1e-6
TIME_LIMIT = 30.0

# For each problem: the reference, and limgen's entries with the numbers of steps that they try.
REFERENCES = {
    "moving-soliton": ("--preset gauss-order8", 1000),
    "allen-cahn": ("--preset gauss-order6", 640),
    "nls2d": ("--s 4 --points gauss --order 8 --lambdas repeat:0", 32000),
}
ENTRIES = {
    "moving-soliton": {
        "--preset gauss-order6": [160, 220, 280, 340, 440],
        "--s 2 --points gauss --order 8 --tolerance 1e-8": [170, 185, 200, 230, 300],
    },
    "allen-cahn": {
        "--preset gauss-order4": [30, 40, 50, 60, 80],
        "--preset gauss-order4 --tolerance 1e-7": [30, 40, 50, 60, 80],
    },
    "nls2d": {
        "--s 3 --points gauss --order 4 --lambdas repeat:0": [6000, 8000, 10000],
        "--s 3 --points gauss --order 4 --lambdas repeat:0 --tolerance 1e-9": [6000, 8000, 10000],
    },
}
CLASSICAL = {"crank-nicolson": "2500,5000,10000", "strang": "7000,14000,28000"}


@dataclass
class Curve:
    """Errors and times, by increasing effort."""

    points: list[tuple[float, float]] = field(default_factory=list)

    def has_reached_goal(self) -> bool:
        return any(error <= GOAL for error, _ in self.points)

    def time_to_goal(self) -> float:
        """Interpolated, in logarithms, between the runs on either side of the goal."""
        if not self.has_reached_goal():
            return np.inf
        k = next(k for k, (error, _) in enumerate(self.points) if error <= GOAL)
        errors, seconds = np.log([self.points[k], self.points[max(k - 1, 0)]]).T
        return min(float(np.exp(np.interp(np.log(GOAL), errors, seconds))), self.points[k][1])

    def summary(self) -> str:
        if self.has_reached_goal():
            return duration(self.time_to_goal())
        best = f"; best error {min(self.points)[0]:.0e}" if self.points else ""
        return f"over {TIME_LIMIT:.0f} s{best}"


def within_limit(work: Callable[[], Run]) -> Run | None:
    """Runs in a process group of its own, which is ended at the time limit."""

    def child(pipe: Connection) -> None:
        os.setsid()
        # A trial step that overflows is rejected by its solver, and is no news.
        warnings.simplefilter("ignore")
        pipe.send(work())

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=child, args=(theirs,))
    process.start()
    theirs.close()
    result: Run | None = ours.recv() if ours.poll(TIME_LIMIT) else None
    if result is None and process.pid:
        os.killpg(process.pid, signal.SIGKILL)
    process.join()
    return result


def peer_curve(peer: Peer, equation: Equation, reference: Array) -> Curve:
    curve = Curve()
    for tolerance in 10.0 ** -np.arange(4, 13):
        result = within_limit(partial(peer, equation, float(tolerance)))
        if result is None:
            break
        error, seconds = equation.distance(result.state, reference), result.seconds
        # The runs that decide a result get as many tries as limgen's, if they are short.
        if error < 20 * GOAL and seconds < 8:
            tries = (within_limit(partial(peer, equation, float(tolerance))) for _ in range(2))
            seconds = min(seconds, *(again.seconds if again else seconds for again in tries))
        curve.points.append((error, seconds))
        if curve.has_reached_goal():
            break
    return curve


def limgen_curve(equation: Equation, reference: Array, runs: Iterable[Run]) -> Curve:
    return Curve([(equation.distance(run.state, reference), run.seconds) for run in runs])


def classical_curve(scheme: str, threads: int) -> Curve:
    options = f"--preset order1 --compare {scheme} --steps {CLASSICAL[scheme]} --threads {threads}"
    command = [str(LIMGEN), "converge", "moving-soliton", "--json", *options.split()]
    # Crank-Nicolson's iteration may stop as soon as it is well below the goal.
    output = subprocess.check_output([*command, "--tolerance", "1e-10"])
    return Curve(
        [(run["error"], run["seconds"]) for run in json.loads(output)["series"][1]["runs"]]
    )


def race(equation: Equation) -> tuple[list[list[str]], dict[str, Curve]]:
    """The rows of the table, and the curves on two threads."""
    name = equation.name
    reference = limgen_run(name, *REFERENCES[name], threads=2, repeats=1).state
    curves: dict[str, Curve] = {}
    for label, peer in PEERS[name].items():
        curves[label] = peer_curve(peer, equation, reference)
        print(name, label, curves[label].points, flush=True)
    best_peer = min(curve.time_to_goal() for curve in curves.values())
    rows = [[f"`{name}`", label, "", curve.summary()] for label, curve in curves.items()]
    best = [np.inf, np.inf]
    for options, counts in ENTRIES[name].items():
        cells = []
        for threads in (1, 2):
            runs = (limgen_run(name, options, steps, threads) for steps in counts)
            curve = curves[f"limgen {options}"] = limgen_curve(equation, reference, runs)
            print(name, options, curve.points, flush=True)
            seconds = curve.time_to_goal()
            best[threads - 1] = min(best[threads - 1], seconds)
            cells.append(f"{curve.summary()} (**{times(best_peer / seconds)}**)")
        rows.append([f"`{name}`", f"limgen `{options}`", *cells])
    for scheme in CLASSICAL if name == "moving-soliton" else ():
        cells = []
        for threads in (1, 2):
            curve = curves[f"limgen's {scheme}"] = classical_curve(scheme, threads)
            ratio = times(curve.time_to_goal() / best[threads - 1])
            cells.append(f"{curve.summary()} ({ratio} the best above)")
        rows.append([f"`{name}`", f"our own {scheme}", *cells])
    return rows, curves


def draw(results: dict[str, dict[str, Curve]]) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "limgen", "font.size": 9})
    figure, panels = plt.subplots(1, len(results), figsize=(13, 6.2), layout="constrained")
    for panel, (name, curves) in zip(panels, results.items(), strict=True):
        for k, (label, curve) in enumerate(curves.items()):
            if curve.points:
                style = "o-" if label.startswith("limgen ") else "x--" if k < 10 else "+:"
                label = label.replace("--points ", "").replace("--lambdas ", "")
                panel.loglog(*zip(*curve.points, strict=True), style, label=label)
        panel.axvline(GOAL, color="grey", linewidth=0.8)
        panel.set(title=name, xlabel="L² error", ylabel="seconds, two threads")
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), frameon=False)
    figure.savefig(PAGE.parent / "work-precision.svg", metadata={"Date": None, "Creator": None})


def run() -> None:
    rows, results = [], {}
    for equation in (equations.soliton(16384, True), equations.allen_cahn(), equations.nls2d()):
        new_rows, results[equation.name] = race(equation)
        rows += new_rows
    write_table("races", ["problem", "solver", "1 thread", "up to 2 threads"], rows)
    draw(results)
