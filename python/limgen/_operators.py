"""L and the mass matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._arrays import Array, Shape, broadcast, flat, numbers, warn

#: An axis this short is unlikely to be one of space.
MOST_SPECIES = 3


class Fourier:
    """A periodic operator that multiplies each Fourier mode by a number.

    `symbol` holds the multipliers in the order of `numpy.fft`, in an array of u's shape or one that
    broadcasts to it. All axes are transformed, or only `axes`, so that another can count species.
    A complex symbol makes the run complex, unless `real` says that it keeps real states real, as
    that of an odd derivative does.

    >>> k = 2 * np.pi * np.fft.fftfreq(256, d=40 / 256)
    >>> L = Fourier(-1j * k**2)  # i u_xx, with the period 40
    """

    def __init__(
        self, symbol: ArrayLike, axes: int | Sequence[int] | None = None, *, real: bool = False
    ) -> None:
        self.real = bool(real)
        self.symbol: Array = numbers("the symbol", symbol).copy()
        self.axes = None if axes is None else tuple(np.atleast_1d(axes).tolist())
        if not all(isinstance(axis, int) for axis in self.axes or ()):
            raise TypeError(f"axes must be whole numbers, and not {axes!r}")

    def __repr__(self) -> str:
        return f"Fourier(<{self.symbol.dtype} of shape {self.symbol.shape}>, axes={self.axes})"


class Entries(NamedTuple):
    """A matrix as Rust takes it: row by row, without repeats."""

    size: int
    rows: Array
    columns: Array
    values: Array


class Multipliers(NamedTuple):
    """A Fourier operator as Rust takes it."""

    shape: Shape
    axes: Shape
    multipliers: Array


class Matrix:
    """A dense or sparse matrix that acts on states of one shape."""

    def __init__(self, name: str, given: Any, shape: Shape) -> None:
        if is_petsc(given):
            raise TypeError(f"{name} is a PETSc Mat, so L must be one too")
        size = int(np.prod(shape))
        matrix = given if scipy.sparse.issparse(given) else numbers(name, given)
        if matrix.shape == ():
            matrix = matrix.item() * scipy.sparse.identity(size)
        if matrix.shape != (size, size):
            is_symbol = name == "L" and matrix.shape == shape
            hint = ". For a symbol, use limgen.Fourier" if is_symbol else ""
            raise ValueError(
                f"{name} has the shape {matrix.shape}, but u0 has the shape {shape}, "
                f"which needs {(size, size)}{hint}"
            )
        if getattr(matrix, "format", None) == "csr" and matrix.dtype in (float, complex):
            self.matrix: Any = matrix.copy()
        else:
            # Repeated entries are summed only once they are doubles.
            entries = scipy.sparse.coo_matrix(matrix)
            values = numbers(name, entries.data), (entries.row, entries.col)
            self.matrix = scipy.sparse.csr_matrix(values, matrix.shape)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        if not np.isfinite(self.matrix.data).all():
            raise ValueError(f"an entry of {name} is not finite")
        self.is_complex: bool = self.matrix.dtype == complex
        self.keeps_real: bool = not self.matrix.data.imag.any()

    def __call__(self, u: Array) -> Array:
        product: Array = self.matrix @ u
        return product if np.iscomplexobj(u) else product.real

    def describe(self, dtype: type) -> Entries:
        matrix, size = self.matrix, self.matrix.shape[0]
        values = matrix.data if dtype is complex else matrix.data.real
        rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
        places = flat(rows, np.int64), flat(matrix.indices, np.int64)
        return Entries(size, *places, flat(values, dtype))


class Multiplier:
    """A Fourier operator that acts on states of one shape."""

    def __init__(self, given: Fourier, shape: Shape) -> None:
        axes = range(len(shape)) if given.axes is None else given.axes
        if not all(-len(shape) <= axis < len(shape) for axis in axes):
            raise ValueError(f"the axes are {given.axes}, but u0 has the shape {shape}")
        self.axes = tuple(axis % len(shape) for axis in axes)
        self.symbol = broadcast("the symbol", given.symbol, shape)
        opposite = (
            np.roll(np.flip(self.symbol, self.axes), 1, self.axes) if self.axes else self.symbol
        )
        is_conjugate = np.isclose(self.symbol, opposite.conj(), rtol=1e-13, atol=0)
        # A real symbol that is not even makes real states complex.
        self.is_complex: bool = self.symbol.dtype == complex or not is_conjugate.all()
        is_conjugate = np.array(is_conjugate)
        for axis in self.axes:
            if shape[axis] % 2 == 0:
                # The highest mode stands for both k and -k.
                np.moveaxis(is_conjugate, axis, 0)[shape[axis] // 2] = True
        self.keeps_real = bool(is_conjugate.all())
        if given.real:
            if not self.keeps_real:
                raise ValueError(
                    "with real=True, the symbol at -k must be the conjugate of that at k"
                )
            self.is_complex = False
        for axis in self.axes:
            warn_if_shifted(self.symbol, axis)
        if given.axes is None:
            warn_of_likely_slips(given.symbol, shape)

    def __call__(self, u: Array) -> Array:
        modes = np.fft.fftn(u.reshape(self.symbol.shape), axes=self.axes)
        product: Array = np.fft.ifftn(self.symbol * modes, axes=self.axes).ravel()
        return product if np.iscomplexobj(u) else product.real

    def describe(self, dtype: type) -> Multipliers:
        return Multipliers(self.symbol.shape, self.axes, flat(self.symbol, complex))


def warn_if_shifted(symbol: Array, axis: int) -> None:
    """In the order of `fftshift`, a power of k has its peak, which is a kink, at the first mode."""
    line = np.moveaxis(symbol, axis, -1)[(0,) * (symbol.ndim - 1)]
    n, size = len(line), abs(line)
    if n < 8 or not np.isfinite(size).all():
        return
    bends = abs(np.roll(line, 1) - 2 * line + np.roll(line, -1))
    peak = max(size[:2])
    is_peak = 0.9 * peak > size[n // 2] and max(peak, size[-1]) == size.max()
    # A smoothing kernel has its peak there too, but falls faster than any usual power.
    falls_slowly = size[3] > peak * (1 - 6 / n) ** 8
    if is_peak and falls_slowly and max(bends[:2]) > 2 * bends[3] + 1e-9 * peak:
        doubt = f"along axis {axis} the symbol seems to be in the order of fftshift"
        warn(f"{doubt}. limgen takes that of numpy.fft.fftfreq, so apply ifftshift to it")


def warn_of_likely_slips(symbol: Array, shape: Shape) -> None:
    """For a symbol without `axes`, which says that it is meant."""
    full = np.broadcast_to(symbol, shape)
    for axis, length in enumerate(shape):
        if length <= MOST_SPECIES < max(shape) and np.diff(full, axis=axis).any():
            doubt = f"axis {axis} has the length {length} and is transformed. If it counts species"
            warn(f"{doubt}, give Fourier the other axes as `axes`")
    if 0 < symbol.ndim < len(shape) and shape[-1 - symbol.ndim] == symbol.shape[0] > MOST_SPECIES:
        doubt = f"the symbol has the shape {symbol.shape}, so it acts along u's last axes alone"
        warn(f"{doubt}. If that is meant, give Fourier those as `axes`")


def is_petsc(given: object) -> bool:
    """Without importing petsc4py."""
    return any(kind.__module__.startswith("petsc4py") for kind in type(given).__mro__)


def linear_part(given: object, shape: Shape) -> Matrix | Multiplier:
    return Multiplier(given, shape) if isinstance(given, Fourier) else Matrix("L", given, shape)
