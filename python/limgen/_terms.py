"""The user's N, source and events, as functions of flat arrays."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, BecameComplex, Shape, broadcast, flat, numbers, real, warn
from ._ranks import Ranks

Function = Callable[..., ArrayLike]
#: Those of some thousand steps.
MANY_CALLS = 100_000


def given_arguments(function: Any, args: tuple[Any, ...]) -> Any:
    """With `args` after t and u. What is no function is left for its own check to refuse."""
    return (lambda t, u: function(t, u, *args)) if args and callable(function) else function


def forgiving() -> AbstractContextManager[Any]:
    """A trial value may overflow, or leave a term's domain. The step is then tried again."""
    modes: dict[str, Any] = dict(np.geterr())
    modes.update({kind: "ignore" for kind in ("invalid", "over") if modes[kind] == "warn"})
    return np.errstate(**modes)


class Term:
    """N or the source. It is tried once, for its type and for the shape of its blocks."""

    def __init__(
        self, name: str, function: Function, t0: float, u0: Array, blocks: bool, ranks: Ranks
    ) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of (t, u), not {type(function).__name__}")
        self.name = name
        self.given = function
        self.u_shape = self.shape = u0.shape
        self.species = 1
        self.wanted = f"u has the shape {u0.shape}"
        ranks.agree("which terms there are", name)
        self.calls, self.coarse_calls = 1, 0
        first = numbers(f"what {name} returns", function(t0, u0.copy()))
        if blocks and u0.ndim > 0:
            coupled = u0.shape + u0.shape[-1:]
            if first.ndim == len(coupled) and first.shape[-2:] == coupled[-2:]:
                self.shape, self.species = coupled, coupled[-1]
            self.wanted += f" (only to couple {coupled[-1]} species would it be {coupled})"
        self.is_complex = bool(np.iscomplexobj(self.shaped(t0, first)))
        self.ranks = ranks

    @property
    def function(self) -> Callable[[float, Array], Array]:
        """What Rust calls."""
        return self.ranks.together(self.values, lambda t, u: np.repeat(u * np.nan, self.species))

    def shaped(self, t: float, values: object) -> Array:
        name = f"what {self.name} returned at t = {t:g}"
        return broadcast(name, numbers(name, values), self.shape, self.wanted)

    def values(self, t: float, u: Array) -> Array:
        self.calls += 1
        given = self.given(t, u.reshape(self.u_shape))
        if type(given) is np.ndarray and given.shape == self.shape and given.dtype == u.dtype:
            return given.ravel() if given.flags.aligned else given.flatten()
        values = self.shaped(t, given)
        if getattr(given, "dtype", None) in (np.float32, np.complex64):
            self.coarse_calls += 1
            if self.coarse_calls == MANY_CALLS:
                warn(f"{self.name} has single precision, which makes an rtol below 1e-7 slow")
        if values.dtype == complex and u.dtype != complex:
            raise BecameComplex(f"{self.name} was real at first, but is complex at t = {t:g}")
        return flat(values, u.dtype.type)

    def times(self, t: float, u: Array) -> Array:
        """N(t, u) u."""
        blocks = self.values(t, u.copy()).reshape(-1, self.species, self.species)
        product: Array = np.einsum("pij,pj->pi", blocks, u.reshape(-1, self.species))
        return product.ravel()


class Event(NamedTuple):
    function: Callable[[float, Array], float]
    direction: float
    terminal: int


def unflattened(u: Array, shape: Shape | None) -> Array:
    """Without a rank's idle unknowns. With no shape, it has its own already."""
    return u if shape is None else u[: math.prod(shape)].reshape(shape)


def event(given: Function, args: tuple[Any, ...], shape: Shape | None, ranks: Ranks) -> Event:
    if not callable(given):
        raise TypeError(f"an event must be a function of (t, u), not {type(given).__name__}")
    terminal = real("an event's terminal", getattr(given, "terminal", None) or 0)
    if not (terminal.is_integer() and 0 <= terminal < 2**60):
        raise ValueError("an event's terminal must be a boolean or a positive whole number")

    def function(t: float, u: Array) -> float:
        name = "what an event returns"
        value = given(t, unflattened(u, shape), *args)
        # False lies below True, and neither is on the border.
        offset = 0.5 if np.asarray(value).dtype == bool else 0.0
        return ranks.common(name, real(name, value) - offset)

    direction = real("an event's direction", getattr(given, "direction", 0))
    return Event(ranks.together(function, lambda t, u: math.nan), direction, int(terminal))


def stopper(given: Function, shape: Shape | None, ranks: Ranks) -> Callable[[float, Array], bool]:
    """The callback. Any rank can end the run."""
    if not callable(given):
        raise TypeError(f"callback must be a function of (t, u), not {type(given).__name__}")

    def function(t: float, u: Array) -> bool:
        return ranks.largest(bool(given(t, unflattened(u, shape)))) > 0

    return ranks.together(function, lambda t, u: True)
