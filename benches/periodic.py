"""Periodic problems, for limgen and for its peers alike.

A peer's nonlinear term takes modes and gives modes. limgen's takes values and gives values, and
limgen makes the other transforms itself. NumPy's transforms are the quicker in one dimension, and
SciPy's in two.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
import scipy.fft
from common import Array
from equations import cubic
from numpy.fft import fft, ifft, irfft, rfft
from scipy.fft import fft2, ifft2, irfft2, rfft2

import limgen

Transform = Callable[..., Array]


@dataclass
class Spectral:
    name: str
    end: float
    u0: Array
    symbol: Array
    #: The arguments of `limgen.solve`.
    arguments: dict[str, Any]
    forward: Transform = scipy.fft.fft
    backward: Transform = scipy.fft.ifft
    #: N = i (q|u|² - potential), unless `nonlinear` is given, which acts on the modes.
    q: float = 0.0
    potential: Array | None = None
    nonlinear: Callable[[Array], Array] | None = None

    def flat_potential(self) -> Array:
        return np.zeros(self.u0.size) if self.potential is None else self.potential.ravel()


def periodic(points: int, half_width: float) -> tuple[Array, Array]:
    x, dx = np.linspace(-half_width, half_width, points, endpoint=False, retstep=True)
    return x, 2 * np.pi * np.fft.fftfreq(points, dx)


def on_a_circle(name: str, u0: Array, k: Array, q: float) -> Spectral:
    symbol = -1j * k**2
    return Spectral(name, 1.0, u0 + 0j, symbol, {"L": limgen.Fourier(symbol), "N": cubic(q)}, q=q)


def akhmediev() -> Spectral:
    x, k = periodic(256, np.pi)
    return on_a_circle("Akhmediev breather", 4 / (2 - np.sqrt(2) * np.cos(2 * x)) - 2, k, 1.0)


def three_solitons() -> Spectral:
    x, k = periodic(2048, 32)
    return on_a_circle("three solitons", 1 / np.cosh(x), k, 18.0)


def condensate() -> Spectral:
    y, k = periodic(128, 10)
    x = y[:, None]
    symbol = -0.5j * (k[:, None] ** 2 + k**2)
    trap = (x**2 + 4 * y**2) / 2
    flat = trap.ravel()
    n = numba.cfunc("complex128(float64, complex128, intp)")(
        lambda t, u, k: complex(0.0, -flat[k] - 20 * (u.real**2 + u.imag**2))
    )
    u0 = np.exp(-((x - 1) ** 2 + y**2) / 2) / np.sqrt(np.pi) + 0j
    arguments = {"L": limgen.Fourier(symbol), "N": n}
    transforms = scipy.fft.fft2, scipy.fft.ifft2
    return Spectral("condensate in a trap", 1.0, u0, symbol, arguments, *transforms, -20.0, trap)


def conservation_law(
    name: str, end: float, u0: Array, symbol: Array, outer: Array, flux: Callable[[Array], Array]
) -> Spectral:
    """u_t = Lu + D flux(u), where D has the symbol `outer`. u is real."""
    half = len(u0) // 2 + 1
    outer = outer[:half].copy()
    arguments = {
        "L": limgen.Fourier(symbol, real=True),
        "N": None,
        "source": lambda t, u: irfft(outer * rfft(flux(u))),
    }

    def nonlinear(modes: Array) -> Array:
        result: Array = outer * rfft(flux(irfft(modes)))
        return result

    return Spectral(name, end, u0, symbol[:half], arguments, rfft, irfft, nonlinear=nonlinear)


def odd(k: Array) -> Array:
    """The symbol of the first derivative, which is zero for the highest mode."""
    symbol: Array = 1j * k * (abs(k) < abs(k).max())
    return symbol


def korteweg_de_vries() -> Spectral:
    x, k = periodic(512, 20)
    u0 = 12 / np.cosh(x + 4) ** 2
    return conservation_law("Korteweg-de Vries", 2.0, u0, -(odd(k) ** 3), -odd(k) / 2, np.square)


def overtaking() -> Spectral:
    """A soliton passes through a slower one, so that no frame holds u at rest."""
    x, _ = periodic(512, 20)
    u0 = 12 / np.cosh(x + 8) ** 2 + 3 / np.cosh((x + 1) / 2) ** 2
    return replace(korteweg_de_vries(), name="Korteweg-de Vries, two solitons", end=4.0, u0=u0)


def kuramoto_sivashinsky() -> Spectral:
    x, k = periodic(128, 16 * np.pi)
    u0 = np.cos(x / 16 + np.pi) * (1 + np.sin(x / 16 + np.pi))
    return conservation_law("Kuramoto-Sivashinsky", 30.0, u0, k**2 - k**4, -odd(k) / 2, np.square)


def cahn_hilliard() -> Spectral:
    x, k = periodic(256, 1)
    u0 = np.sin(4 * np.pi * x) ** 5 / 5 - 0.8 * np.sin(np.pi * x)
    symbol = (k**2 - k**4 / 1000) / 100
    return conservation_law("Cahn-Hilliard", 12.0, u0, symbol, -(k**2) / 100, lambda u: u * u * u)


def cubic_law(
    name: str, end: float, u0: Array, symbol: Array, factor: complex, pump: float = 0.0
) -> Spectral:
    """u_t = Lu + factor |u|²u + pump."""
    forward, backward = (fft, ifft) if u0.ndim == 1 else (fft2, ifft2)

    def n(_: float, u: Array) -> Array:
        values: Array = factor * (u.real**2 + u.imag**2)
        return values

    def nonlinear(modes: Array) -> Array:
        u = backward(modes.reshape(u0.shape))
        values = n(0.0, u) * u
        result: Array = forward(values + pump if pump else values).ravel()
        return result

    pumps = np.full(u0.shape, pump + 0j)
    source = (lambda t, u: pumps) if pump else None
    arguments = {"L": limgen.Fourier(symbol), "N": n, "source": source}
    return Spectral(name, end, u0, symbol, arguments, forward, backward, nonlinear=nonlinear)


def ginzburg_landau() -> Spectral:
    y, k = periodic(64, 25)
    x = y[:, None]
    u0 = (1j * x + y) * np.exp(-0.03 * (x**2 + y**2))
    return cubic_law("Ginzburg-Landau", 10.0, u0, 1 - k[:, None] ** 2 - k**2, -1 - 1.5j)


def lugiato_lefever() -> Spectral:
    x, k = periodic(512, 20)
    u0 = 1j * np.sqrt(8) / np.cosh(2 * x)
    return cubic_law("Lugiato-Lefever", 20.0, u0, -1 - 4j - 1j * k**2, 1j, 2.2)


def navier_stokes() -> Spectral:
    y, k = periodic(64, np.pi)
    x = y[:, None]
    u0 = np.sin(x) * np.cos(2 * y) + np.cos(3 * x + y) + np.sin(y) / 2
    squares = k[:, None] ** 2 + k**2
    dx, dy = odd(k)[:, None], odd(k)[:33]
    stream = 1 / np.maximum(squares[:, :33], 1)
    factors = np.array(np.broadcast_arrays(dx * stream, dy, dy * stream, dx))

    def advection(modes: Array) -> Array:
        psi_x, w_y, psi_y, w_x = irfft2(factors * modes)
        values: Array = psi_x * w_y - psi_y * w_x
        return values

    arguments = {
        "L": limgen.Fourier(-squares / 100),
        "N": None,
        "source": lambda t, w: advection(rfft2(w)),
    }
    problem = Spectral("Navier-Stokes", 10.0, u0, -squares[:, :33] / 100, arguments, rfft2, irfft2)
    problem.nonlinear = lambda modes: rfft2(advection(modes.reshape(64, 33))).ravel()
    return problem
