"""limgen as a method of SciPy's `solve_ivp`."""

import math
import warnings
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from . import _native
from ._arrays import Array, BecameComplex, broadcast, flat, in_python
from ._method import Method
from ._operators import is_petsc, linear_part
from ._problem import FlatProblem, Given, choices, initial_state
from ._ranks import Ranks
from ._solution import DenseSolution
from ._terms import Function, Term, forgiving


class LinearlyImplicit(OdeSolver):  # type: ignore[misc]
    """For `solve_ivp(fun, t_span, y0, method=limgen.LinearlyImplicit, L=L, N=N, rtol=1e-6)`.

    `fun` is the whole right-hand side. What is left of it after Ly + N(t, y)y is the source, so `N`
    may be left out. SciPy gives `args` to `fun` and the events, not to `N`.

    The other options are those of `limgen.solve`, with `table` for its `method`. `rtol` bounds the
    error at the end, and not that of a step.
    """

    def __init__(
        self,
        fun: Callable[[float, Array], ArrayLike],
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        vectorized: bool = False,
        *,
        L: Any = None,
        N: Function | None = None,
        rtol: ArrayLike = 1e-6,
        atol: ArrayLike | None = None,
        first_step: float | None = None,
        max_step: float | None = math.inf,
        max_steps: float | None = None,
        jumps: ArrayLike = (),
        table: Method | str | None = None,
        corrections: int | None = None,
        threads: int | None = None,
        scheme: str | None = None,
        **extraneous: object,
    ) -> None:
        if extraneous:
            warnings.warn(f"limgen does not use {', '.join(extraneous)}", stacklevel=3)
        if L is None:
            raise TypeError("LinearlyImplicit needs the option L, the stiff linear part of fun")
        if is_petsc(L):
            raise TypeError("solve_ivp runs on one process; give a PETSc Mat to limgen.solve")
        state = initial_state(y0)
        operator = linear_part(L, state.shape)
        n = None if N is None else Term("N", N, t0, state, True, Ranks())
        # SciPy would cast what fun gives to the type of y0.
        slope = fun(t0, state[:, None].copy() if vectorized else state.copy())
        is_complex = np.iscomplexobj(state) or np.iscomplexobj(slope) or not operator.keeps_real
        dtype = complex if is_complex or (n and n.is_complex) else float

        super().__init__(fun, t0, state.astype(dtype), t_bound, vectorized, support_complex=True)
        self.nfev = 1
        self._terms = fun, operator, n
        # Python's collector cannot see what Rust holds, so Rust must not hold this solver. Nor do
        # SciPy's own closures, so that its memory and threads go as soon as it does.
        solver = weakref.proxy(self)
        self.fun_single = lambda t, y: solver._slope(t, y)
        self.fun = self.fun_single
        self.fun_vectorized = lambda t, y: np.stack([solver._slope(t, one) for one in y.T], 1)

        settings = choices(
            state.shape,
            rtol=rtol,
            atol=atol,
            steps=None,
            method=table,
            corrections=corrections,
            first_step=first_step,
            max_step=max_step,
            max_steps=max_steps,
            jumps=jumps,
            threads=threads,
            scheme=scheme,
        )
        u0 = flat(state, dtype)
        weak_n = n and Given(lambda t, y: solver._terms[2].values(t, y), n.species)
        terms = weak_n, lambda t, y: solver._source(t, y)
        problem = FlatProblem(operator.describe(dtype), None, *terms, u0, (t0, t_bound))
        self._run = _native.Run(problem, settings)

    def _slope(self, t: float, y: Array) -> Array:
        self.nfev += 1
        fun = self._terms[0]
        values = np.asarray(np.ravel(fun(t, y[:, None])) if self.vectorized else fun(t, y))
        if np.iscomplexobj(values) and not np.iscomplexobj(self.y):
            raise BecameComplex(f"fun was real at first, but is complex at t = {t:g}")
        return broadcast("what fun returned", values, y.shape)

    def _source(self, t: float, y: Array) -> Array:
        _, operator, n = self._terms
        known = operator(y) if n is None else operator(y) + n.times(t, y)
        return flat(self._slope(t, y) - known, self.y.dtype.type)

    def _step_impl(self) -> tuple[bool, str | None]:
        try:
            with forgiving():
                # SciPy keeps each y without a copy, so each is a new array.
                failure, self.t, self.y, self.nlu, self.njev = self._run.step()
        except BecameComplex as error:
            raise TypeError(f"{error}; make y0 complex") from None
        return failure is None, failure and in_python(failure)

    def _dense_output_impl(self) -> DenseOutput:
        with forgiving():
            step = DenseSolution(self._run.last_step(), self.y.shape)
        return StepOutput(self.t_old, self.t, step)


class StepOutput(DenseOutput):  # type: ignore[misc]
    def __init__(self, t_old: float, t: float, step: DenseSolution) -> None:
        super().__init__(t_old, t)
        self.step = step

    def _call_impl(self, t: Array) -> Array:
        return self.step(t)
