"""Periodic problems whose nonlinear terms are NumPy functions, for limgen and for its peer alike.

The peer's function takes modes and gives modes. limgen's takes values and gives values, and limgen
makes the other transforms itself. NumPy's transforms are the quicker in one dimension, and SciPy's
in two.
"""

from collections.abc import Callable

import numpy as np
from common import Array
from numpy.fft import fft, ifft, irfft, rfft
from scipy.fft import fft2, ifft2, irfft2, rfft2
from spectral import Spectral, periodic

import limgen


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
    arguments = {"L": limgen.Fourier(symbol), "N": n, "source": pump and (lambda t, u: pumps) or None}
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
