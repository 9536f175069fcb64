"""`Pde`: an equation as text."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Shape, count, flat, numbers, real, reals, times, warn
from ._method import Method
from ._problem import choices
from ._ranks import Ranks
from ._solution import DenseSolution, Solution, StepError
from ._solve import Wanted, progress_bar, solution
from ._terms import Function, event, forgiving, stopper

DEFAULT_RTOL = 1e-4


@dataclass
class PdeSolution(Solution):
    """The result of `Pde.solve`. `y` has the grid's shape, then an axis for the unknowns if there
    are several, and then the times."""

    #: Each unknown under its name, of the grid's shape and then `len(t)`.
    fields: dict[str, Array] = field(default_factory=dict, repr=False)
    #: The equally spaced coordinates along each axis, boundary points included.
    grid: dict[str, Array] = field(default_factory=dict, repr=False)
    #: An estimate of the relative L² error in space, in the frame and unknown where it is
    #: largest, if limgen chose the grid. `error_estimate` is the error of the time stepping.
    grid_error: float | None = None
    #: The relative L² error at the end, if the text gives an exact solution.
    exact_error: float | None = None
    #: Each `report` of the text under its name, with a value for each time.
    reports: dict[str, Array] = field(default_factory=dict, repr=False)
    #: The run's own mesh, and its frames there if they are not `y`.
    _mesh: tuple[Any, ...] | None = field(default=None, repr=False)
    _nodal: Array | None = field(default=None, repr=False)
    #: Each unknown in the last frame, on that mesh.
    _last: list[tuple[str, Array]] | None = field(default=None, repr=False)
    _time_name: str = field(default="t", repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"reports": {}} | state)

    def at(self, **coordinates: ArrayLike) -> dict[str, Array]:
        """Each unknown at any points, to the accuracy of the run, as in `sol.at(x=0.5, y=ys)`.

        The coordinates are broadcast together, and the times follow their shape. A periodic axis
        wraps around, and beyond a boundary the values are NaN.
        """
        if not self.grid or coordinates.keys() != self.grid.keys():
            wanted = " and ".join(self.grid) or "none, as the equation has no axis"
            raise TypeError(f"at takes these coordinates: {wanted}")
        if self._mesh is None:
            raise ValueError("this solution was pickled without its mesh; solve the problem again")
        points = np.stack(np.broadcast_arrays(*(reals(x, coordinates[x]) for x in self.grid)), -1)
        shape = (*points.shape[:-1], len(self.fields), len(self.t))
        values = flat(self.y if self._nodal is None else self._nodal, complex)
        found = _native.interpolate(self._mesh, values, flat(points, float)).reshape(shape)
        return {
            name: own if np.iscomplexobj(self.fields[name]) else own.real.copy()
            for name, own in zip(self.fields, np.moveaxis(found, -2, 0), strict=True)
        }

    def _repr_png_(self) -> bytes | None:
        """Its picture, which a notebook shows."""
        if self._mesh is None or not len(self.t):
            return None
        unknowns = [(name, np.iscomplexobj(own)) for name, own in self.fields.items()]
        frames = np.moveaxis(self.y if self._nodal is None else self._nodal, -1, 0)
        reports = [(name, flat(own, complex)) for name, own in self.reports.items()]
        names = [self._time_name, *self.grid], unknowns
        return _native.picture(names, self.t.tolist(), flat(frames, complex), self._mesh, reports)

    def _start(self, native: _native.Pde) -> _native.Pde:
        """A problem that starts from the last frame."""
        grid = [(name, x.tolist()) for name, x in self.grid.items()]
        if self._last is not None:
            return native.with_start(grid, self._mesh, self._last)
        last = [(name, flat(own[..., -1], complex)) for name, own in self.fields.items()]
        return native.with_start(grid, None, last)

    def __str__(self) -> str:
        errors = {"grid's error": self.grid_error, "true error": self.exact_error}
        lines = [f"{name}: {error:.1e}" for name, error in errors.items() if error is not None]
        return "\n".join([super().__str__(), *lines])


class RealDenseSolution(DenseSolution):
    def __call__(self, t: ArrayLike) -> Array:
        return super().__call__(t).real.copy()


class Pde:
    """An equation as text, with its ranges, initial conditions and boundary conditions.

    It prints its L, N and source. A keyword replaces a constant by a number, or gives a name to an
    array of samples on equally spaced points. An error in the text is a `ValueError` that marks
    where it is.
    """

    def __init__(self, text: str | bytes, /, **constants: ArrayLike) -> None:
        if not isinstance(text, str | bytes):
            raise TypeError(f"text must be a str, not {type(text).__name__}; Pde.read takes a path")
        self._text = text.encode(errors="replace") if isinstance(text, str) else text
        self._constants = {name: numbers(name, value).copy() for name, value in constants.items()}
        given = [(name, own.shape, flat(own, complex)) for name, own in self._constants.items()]
        self._native = _native.Pde(
            self._text,
            [(name, own[0].real, own[0].imag) for name, _, own in given if own.size == 1],
            [data for data in given if data[2].size != 1],
        )

    @classmethod
    def read(cls, path: str | os.PathLike[str], /, **constants: ArrayLike) -> Pde:
        """From a file, in UTF-8, UTF-16 or UTF-32."""
        with Path(path).open("rb") as file:
            # More than a text may have, so that one with no end is refused.
            text = file.read(1 << 21)
        try:
            return cls(text, **constants)
        except ValueError as error:
            raise ValueError(f"{path}, {error}") from None

    def __str__(self) -> str:
        return str(self._native)

    def __getstate__(self) -> tuple[bytes, dict[str, Array]]:
        return self._text, self._constants

    def __setstate__(self, state: tuple[bytes, dict[str, ArrayLike]]) -> None:
        Pde.__init__(self, state[0], **state[1])

    def solve(
        self,
        rtol: float | None = None,
        grid: int | Sequence[int] | None = None,
        *,
        atol: ArrayLike | None = None,
        t_eval: ArrayLike | None = None,
        dense_output: bool = False,
        events: Function | Sequence[Function] | None = None,
        jumps: ArrayLike = (),
        max_step: float | None = math.inf,
        steps: int | None = None,
        method: Method | str | None = None,
        corrections: int | None = None,
        estimate_error: bool = False,
        threads: int | None = None,
        progress: bool = False,
        first_step: float | None = None,
        max_steps: float | None = None,
        args: Iterable[Any] | None = (),
        callback: Callable[[float, Array], Any] | None = None,
        scheme: str | None = None,
        verify: bool = False,
        time_limit: float | None = None,
        seed: int | None = None,
        start: PdeSolution | None = None,
    ) -> PdeSolution:
        """Solve the problem to `rtol`, by default 1e-4, in both space and time.

        `grid` is the number of points along each axis, or along all, in place of limgen's choice.
        If a limit stops the refinement first, there is a warning. `time_limit` is one, in seconds:
        the result is then the best so far, with its estimate. `seed` is that of the text's `random`
        functions, by default 0. The last frame of `start` gives the initial conditions.

        The other keywords are those of `limgen.solve`. `atol` is one number, or one for each
        unknown. Events and the callback get u in the shape of `y` without its times. Events are
        watched on each grid that is tried, and the callback sees the last run only.
        """
        native = self._native.with_seed(count("seed", seed, 0) or 0) if seed else self._native
        if start is not None:
            if not isinstance(start, PdeSolution):
                raise TypeError(f"start must be a PdeSolution, not {type(start).__name__}")
            native = start._start(native)
        unknowns, span = native.unknowns, native.span
        is_real = not any(is_complex for _, is_complex in unknowns)
        species: Shape = (len(unknowns),) if len(unknowns) > 1 else ()
        shape: Shape = ()

        def on_grid(points: list[int]) -> None:
            nonlocal shape
            shape = (*points, *species)

        def in_shape(function: Callable[[float, Array], Any]) -> Callable[[float, Array], Any]:
            def call(t: float, u: Array) -> Any:
                return function(t, (u.real if is_real else u).reshape(shape))

            return call

        settings = choices(
            (len(unknowns),),
            rtol=DEFAULT_RTOL if rtol is None and steps is None else rtol,
            atol=atol,
            steps=steps,
            method=method,
            corrections=corrections,
            first_step=first_step,
            max_step=max_step,
            max_steps=max_steps,
            jumps=jumps,
            scheme=scheme,
            threads=threads,
        )
        seconds = None if time_limit is None else real("time_limit", time_limit)
        if seconds is not None and not seconds >= 0:
            raise ValueError("time_limit must be a number of seconds, and not negative")
        output_times = None if t_eval is None else times("t_eval", t_eval)
        given: Any = () if events is None else events
        functions = [given] if callable(given) or not isinstance(given, Iterable) else given
        crossings = [event(each, tuple(args or ()), None, Ranks()) for each in functions]
        with forgiving(), progress_bar(span, bool(progress)) as report:
            wanted = Wanted(
                output_times or [],
                bool(dense_output),
                [each._replace(function=in_shape(each.function)) for each in crossings],
                bool(estimate_error),
                bool(verify),
                None if callback is None else in_shape(stopper(callback, None, Ranks())),
                report,
            )
            found = native.solve(
                settings, wanted, points_of(grid), seconds, on_grid, t_eval is None
            )

        on_grid([len(axis) for axis in found["grid"]])
        watched = None if events is None else crossings
        result = self._solution(native, found, shape, output_times, watched)
        for warning in found["warnings"]:
            warn(warning)
        if not result.success:
            raise StepError(result)
        return result

    @staticmethod
    def _solution(
        native: _native.Pde,
        found: dict[str, Any],
        shape: Shape,
        t_eval: list[float] | None,
        events: Any,
    ) -> PdeSolution:
        unknowns = native.unknowns
        if not any(is_complex for _, is_complex in unknowns):
            found["state"], found["states"] = found["state"].real, found["states"].real.copy()
            found["crossings"] = [(k, t, state.real) for k, t, state in found["crossings"]]
        first = native.span[0], found["states"][0] if t_eval is None else found["state"]
        plain = solution(found, first, shape, t_eval, None if events is None else len(events))
        if plain.sol and not np.iscomplexobj(plain.y):
            plain.sol = RealDenseSolution(found["dense"], shape)
        if found["grid"]:
            size = " × ".join(str(len(axis)) for axis in found["grid"])
            plain.report = f"grid: {size} points, {found['differences']}\n{plain.report}"
        each = np.moveaxis(plain.y, -2, 0) if len(unknowns) > 1 else plain.y[None]
        nodal = found["nodal"]
        if nodal is not None:
            # The final state follows the frames.
            nodal = nodal.reshape(len(found["states"]) + 1, -1)[: len(plain.t)].T
            nodal = np.array(nodal if np.iscomplexobj(plain.y) else nodal.real)
        return PdeSolution(
            **vars(plain),
            fields={
                name: values if is_complex else values.real
                for (name, is_complex), values in zip(unknowns, each, strict=True)
            },
            grid={x: np.array(at) for x, at in zip(native.axes, found["grid"], strict=True)},
            grid_error=found["grid_error"],
            exact_error=found["exact_error"],
            reports={
                name: values if is_complex else values.real.copy()
                for name, values, is_complex in found["reports"]
            },
            _time_name=native.time_name,
            _last=found["last"],
            _mesh=found["mesh"],
            _nodal=nodal,
        )


def points_of(grid: object) -> list[int] | None:
    if grid is None:
        return None
    each = grid if isinstance(grid, Iterable) and np.ndim(grid) else [grid]  # type: ignore[arg-type]
    return [count("grid", points, 1) or 0 for points in each]
