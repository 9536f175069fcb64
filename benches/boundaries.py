"""Typed equations with the whole search included: between boundaries beside Dedalus, the slow ones
of the galleries, and memory."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import LIMGEN, ROOT, Array, duration, quickest, times, write_table

import limgen

TEXTS = ROOT / "benches/typed"
DEDALUS = os.environ.get("DEDALUS_PYTHON", ROOT / "target/dedalus/bin/python")
#: The steps and the modes with which Dedalus reaches each tolerance soonest, found by hand.
PEER_SETTINGS = {
    "burgers": [1000, 1536],
    "channel": [800, 32, 40],
    "convection": [250, 28, 24],
    "spiral": [3400, 48, 96],
}
TOLERANCES = dict.fromkeys(["burgers", "channel", "box", "outflow-layer"], 1e-7) | {
    "convection": 1e-6,
    "spiral": 1e-4,
}
SLOW = "wave", "gray-scott", "nikolaevskiy", "rotating-condensate", "epidemic", "oscillators"
#: Dedalus is timed again until it has taken so many seconds.
PATIENCE = 40
#: A child inherits its parent's peak memory, so a small process starts it.
METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""


def error(u: Array, grid: list[Array], reference: limgen.PdeSolution) -> float:
    """In the relative L² norm, on any product of sorted points."""
    right = next(
        iter(reference.at(**dict(zip(reference.grid, np.ix_(*grid), strict=True))).values())
    )
    right = right[..., -1]
    cells = [
        np.gradient(x) * (x if name == "r" else 1)
        for name, x in zip(reference.grid, grid, strict=True)
    ]
    roots = np.sqrt(np.prod(np.meshgrid(*cells, indexing="ij"), axis=0))
    return float(np.linalg.norm(roots * (u - right)) / np.linalg.norm(roots * right))


def tight_row(name: str, folder: Path) -> list[str]:
    path, rtol = TEXTS / f"{name}.pde", TOLERANCES[name]
    pde = limgen.Pde.read(path if path.exists() else ROOT / "examples" / path.name)
    reference, found = pde.solve(rtol / 1000), pde.solve(rtol, threads=1)
    own = quickest(lambda: pde.solve(rtol, threads=1), 5)
    missed = error(next(iter(found.fields.values()))[..., -1], list(found.grid.values()), reference)
    row = [name, f"{rtol:.0e}", duration(own), f"{missed:.0e}"]
    if name not in PEER_SETTINGS:
        return [*row, "", "", ""]
    command = [DEDALUS, ROOT / "benches/dedalus_peer.py", name, folder / "u.npz"]
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < PATIENCE:
        subprocess.run([*command, *map(str, PEER_SETTINGS[name])], check=True)
        saved = dict(np.load(folder / "u.npz"))
        seconds.append(float(saved.pop("seconds")))
    u, grid = saved.pop("u"), [axis.ravel() for axis in saved.values()]
    # Dedalus puts the angle first.
    missed = error(u.T, grid[::-1], reference) if name == "spiral" else error(u, grid, reference)
    return [*row, duration(min(seconds)), f"{missed:.0e}", times(min(seconds) / own)]


def slow_row(name: str) -> list[str]:
    command = [str(LIMGEN), "run", str(TEXTS / f"{name}.pde"), "--threads", "1", "--json"]
    runs = [json.loads(subprocess.run(command, capture_output=True).stdout) for _ in range(3)]
    found = min(runs, key=lambda run: run["seconds"])
    grid = " × ".join(map(str, found["grid"]))
    warned = "yes" if found["warnings"] else "no"
    return [name, duration(found["seconds"]), grid, f"{found['grid_error']:.0e}", warned]


def search_ratio(name: str) -> float:
    """The time of a search over that of its last run, each the best of three."""
    program, rtol = ROOT / "target/release/examples/search", TOLERANCES.get(name, 1e-4)
    lines = [subprocess.check_output([program, TEXTS / f"{name}.pde", str(rtol)]) for _ in range(3)]
    whole, last = np.array([line.split() for line in lines], float).min(axis=0)
    return float(whole / last)


def memory_row(axes: str, waves: int) -> list[str]:
    """For a heat equation whose initial condition has this many waves along each axis."""
    names = axes.split(", ")
    start = " ".join(f"sin({waves}π {x})" for x in names)
    text = f"""u_t = Δu/{waves}^2 - u^3/99; {axes} in [0, 1]; t in [0, 0.01]
        u = 0 at {axes} = 0, 1; u = {start} at t = 0"""
    command = [str(LIMGEN), "run", "-e", text, "--threads", "1", "--json"]
    done = subprocess.run([sys.executable, "-c", METER, *command], capture_output=True, check=True)
    found, peak = json.loads(done.stdout), int(done.stderr) * 1024
    grid = " × ".join(map(str, found["grid"]))
    return [grid, found["derivatives"], f"{peak / 1e6:.0f} MB", duration(found["seconds"])]


def run() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        rows = [tight_row(name, Path(folder)) for name in TOLERANCES]
    header = ["problem", "rtol", "limgen", "error", "Dedalus", "error", "ratio"]
    write_table("boundaries", header, rows)
    sizes = ("x, y", 20), ("x, y", 75), ("x, y, z", 7), ("x, y, z", 21)
    rows = [memory_row(*size) for size in sizes]
    write_table("typed-memory", ["result", "each axis", "peak memory", "time"], rows)
    header = ["problem", "time", "grid", "grid's error", "warning"]
    write_table("galleries", header, [slow_row(name) for name in SLOW])
    ratios = {path.stem: search_ratio(path.stem) for path in sorted(TEXTS.glob("*.pde"))}
    ratios["median"] = float(np.median(list(ratios.values())))
    rows = [[name, times(ratio)] for name, ratio in ratios.items()]
    write_table("search", ["problem", "the search, over its last run"], rows)
