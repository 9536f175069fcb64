"""Typed equations on discs, balls and boxes less boxes, with the whole search included."""

import warnings
from collections.abc import Callable

import numpy as np
from common import ROOT, Array, built_in_run, duration, quickest, write_table

import limgen

Error = Callable[[limgen.PdeSolution], float]
#: After Trefethen and Betcke.
LOWEST_EIGENVALUE = 9.6397238440219


def example(name: str) -> limgen.Pde:
    return limgen.Pde.read(ROOT / f"examples/{name}.pde")


def of_ball(sol: limgen.PdeSolution) -> float:
    n = np.arange(1, 9)[:, None]
    series = -12 * (-1) ** n * np.exp(-0.1 * (np.pi * n) ** 2) / (np.pi * n) ** 2
    right = (series * np.sinc(n * sol.grid["r"])).sum(axis=0)
    return float(np.linalg.norm(sol.y[:, -1] - right) / np.linalg.norm(right))


CASES: list[tuple[str, float, str, Error]] = [
    (
        "l-shape",
        1e-5,
        "the rate of decay",
        lambda sol: abs(sol.reports["rate"][-1] - LOWEST_EIGENVALUE),
    ),
    ("drum", 1e-8, "Bessel's functions", lambda sol: sol.exact_error or 0.0),
    ("ball", 1e-8, "its series", of_ball),
    ("cigar", 1e-4, "the centre of mass", lambda sol: abs(sol.reports["centre"][-1] - 1)),
]


def row(name: str, rtol: float, against: str, error: Error) -> list[str]:
    pde = example(name)
    sol, seconds = pde.solve(rtol, threads=1), quickest(lambda: pde.solve(rtol, threads=1), 3)
    return [
        name,
        f"{rtol:.0e}",
        duration(seconds),
        f"{sol.grid_error:.1e}",
        f"{sol.error_estimate:.1e}",
        f"{error(sol):.1e}",
        against,
    ]


def of_the_paper() -> None:
    """Errors on the built-in problem's points, which run along x and then up."""
    pde = example("nls2d")
    y, x = (own.ravel() / 50 for own in np.mgrid[1:150, 1:100])
    is_inside = (x < 1) | (y < 2)

    def values(sol: limgen.PdeSolution) -> Array:
        return sol.at(x=x[is_inside], y=y[is_inside])["u"][:, -1]

    reference, typed = pde.solve(5e-3, 161), pde.solve(5e-2, threads=1)
    right, built_in = values(reference), built_in_run("nls2d", "--rtol 1e-3 --threads 1")
    seconds = quickest(lambda: pde.solve(5e-2, threads=1), 3)
    errors = [
        np.linalg.norm(u - right) / np.linalg.norm(right) for u in (values(typed), built_in.state)
    ]
    rows = [
        [
            "`examples/nls2d.pde --rtol 5e-2`",
            duration(seconds),
            f"{typed.grid_error:.1%}",
            f"{errors[0]:.1%}",
        ],
        ["`nls2d --rtol 1e-3`", duration(built_in.seconds), "", f"{errors[1]:.1%}"],
    ]
    write_table(
        "nls2d", ["`limgen run`", "time", "stated error", "error"], rows, ROOT / "docs/paper.md"
    )


def run() -> None:
    warnings.simplefilter("ignore")
    header = ["example", "rtol", "time", "grid's error", "steps' error", "true error", "judged by"]
    write_table("domains", header, [row(*case) for case in CASES])
    of_the_paper()
