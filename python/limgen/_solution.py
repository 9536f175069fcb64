"""What a run gives back."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Shape, reals


def shaped(states: Array, shape: Shape) -> Array:
    """Flat states, one in each row, with u's shape and without a rank's idle unknowns."""
    return states[..., : math.prod(shape)].reshape(len(states), *shape)


def by_time(states: Array, shape: Shape) -> Array:
    """Flat states, one in each row, with u's shape and time on the last axis."""
    return np.moveaxis(shaped(states, shape), 0, -1)


class DenseSolution:
    """u(t) throughout a run, as accurate as its steps."""

    def __init__(self, native: _native.Dense, shape: Shape) -> None:
        self._native = native
        self._shape = shape

    @property
    def ts(self) -> Array:
        """The ends of its pieces."""
        return np.array(self._native.times)

    @property
    def t_min(self) -> float:
        return min(self._native.times)

    @property
    def t_max(self) -> float:
        return max(self._native.times)

    def __call__(self, t: ArrayLike) -> Array:
        """u at times within the run, in an array of the shape `u0.shape + t.shape`."""
        t = reals("t", t)
        states = by_time(self._native.at(t.ravel().tolist()), self._shape)
        return states.reshape(self._shape + t.shape)


@dataclass
class Solution:
    """The result of `solve`. Its first fields are those of SciPy's `solve_ivp`."""

    #: The times of `t_eval` that the run reached, or else its two ends.
    t: Array = field(repr=False)
    #: u at those times, of the shape `u0.shape + (len(t),)`.
    y: Array = field(repr=False)
    #: u at all times, with `dense_output`.
    sol: DenseSolution | None = field(repr=False)
    #: For each event, the times of its crossings, and u at each.
    t_events: list[Array] | None = field(repr=False)
    y_events: list[Array] | None = field(repr=False)
    #: 0 at the end of the interval, 1 at a terminal event or the callback's word, and -1
    #: in a `StepError`.
    status: int
    message: str
    success: bool
    #: The steps accepted and rejected, and the linear systems solved.
    steps: int
    rejected: int
    solves: int
    #: The relative L² error at the end, with `estimate_error`.
    error_estimate: float | None
    #: Calls of N or of the source, whichever are more; Jacobians; and factorisations.
    nfev: int = 0
    njev: int = 0
    nlu: int = 0
    #: The scheme that covered most of the span.
    scheme: str = "collocation"
    #: What the run did, and what limited its steps.
    report: str = field(default="", repr=False)

    def __str__(self) -> str:
        lines = [self.message, self.report]
        if self.error_estimate is not None:
            lines.append(f"error estimate: {self.error_estimate:.1e}")
        return "\n".join(filter(None, lines))


class StepError(RuntimeError):
    """A run that could not go on. `solution` holds it up to its last good state."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return StepError, (self.solution,)
