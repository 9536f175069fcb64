"""A solver's time to an error, from runs at tolerances on either side of that."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
from common import Array, Run, duration

#: Six digits, and a picture.
GOAL, ROUGH_GOAL = 1e-6, 1e-3
LOOSEST, TIGHTEST = -1, -14
#: A run near the goal is repeated 3 times, or for this long if that is more, but not beyond `LONG`.
ENOUGH, LONG = 0.2, 1.5


@dataclass
class Curve:
    solve: Callable[[float], Run]
    #: The longest that a run was allowed.
    limit: float
    goals: tuple[float, float]
    #: The error and the time for each exponent of the tolerance.
    points: dict[int, tuple[float, float]] = field(default_factory=dict)

    def by_effort(self) -> list[tuple[float, float]]:
        return [self.points[exponent] for exponent in sorted(self.points, reverse=True)]

    def around_goal(self, rough: bool) -> list[int]:
        """The exponent of the loosest run that reaches the goal, and of the one before it."""
        exponents = sorted(self.points, reverse=True)
        good = (k for k, own in enumerate(exponents) if self.points[own][0] <= self.goals[rough])
        return next(([exponents[k], exponents[max(k - 1, 0)]] for k in good), [])

    def time_to_goal(self, rough: bool = False) -> float:
        """Interpolated, in logarithms, between the runs on either side of the goal."""
        points = [self.points[exponent] for exponent in self.around_goal(rough)]
        if not points:
            return np.inf
        errors, seconds = np.log(points).T
        between = np.interp(np.log(self.goals[rough]), errors, seconds)
        return min(float(np.exp(between)), points[0][1])

    def time_again(self) -> None:
        """The short runs that decide its times, as a machine may be slow for seconds on end."""
        for exponent in {*self.around_goal(False), *self.around_goal(True)}:
            error, seconds = self.points[exponent]
            if seconds < LONG / 3:
                run = quickest_run(partial(self.solve, 10.0**exponent), self.limit)
                self.points[exponent] = error, min(seconds, run.seconds if run else seconds)

    def summary(self, rough: bool = False) -> str:
        seconds = self.time_to_goal(rough)
        return duration(seconds) if np.isfinite(seconds) else f"over {duration(self.limit)}"


def quickest_run(work: Callable[[], Run], limit: float) -> Run | None:
    """In a process group of its own, which is ended if the first run passes the time limit."""

    def child(pipe: Connection) -> None:
        os.setsid()
        # A trial step that overflows is rejected by its solver, and is no news.
        warnings.simplefilter("ignore")
        try:
            runs = [work()]
        except (ArithmeticError, RuntimeError, ValueError, subprocess.CalledProcessError):
            return
        pipe.send(None)
        while (spent := sum(run.seconds for run in runs)) < (LONG if len(runs) < 3 else ENOUGH):
            runs.append(work())
        pipe.send(min(runs, key=lambda run: run.seconds) if spent else None)

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=child, args=(theirs,))
    process.start()
    theirs.close()
    result: Run | None = None
    if ours.poll(limit):
        # A solver that gives up ends its process.
        with contextlib.suppress(EOFError):
            ours.recv()
            result = ours.recv()
    elif process.pid:
        os.killpg(process.pid, signal.SIGKILL)
    process.join()
    return result


def measure(
    solve: Callable[[float], Run], truth: Array, limit: float, goals: tuple[float, float]
) -> Curve:
    """Changes the tolerance by factors of 10, until runs lie on both sides of both goals."""
    curve, start = Curve(solve, limit, goals), round(np.log10(goals[0]))

    def error_at(exponent: int) -> float:
        """Infinite if the run fails or is too slow."""
        run = quickest_run(lambda: solve(10.0**exponent), limit)
        if run is None:
            return np.inf
        error = float(np.linalg.norm(run.state.ravel() - truth.ravel()) / np.linalg.norm(truth))
        curve.points[exponent] = (error, run.seconds)
        return error

    first = error = error_at(start)
    for exponent in range(start - 1, TIGHTEST - 1, -1):
        if not goals[0] < error < np.inf:
            break
        error = error_at(exponent)
    error = first
    for exponent in range(start + 1, LOOSEST + 1):
        # A looser run may be quick enough where the first was not.
        if error > goals[1] and (error < np.inf or exponent > start + 2):
            break
        error = error_at(exponent)
    return curve
