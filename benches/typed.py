"""Typed equations: beside hand-written closures, and as a whole process beside py-pde."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
from common import LIMGEN, ROOT, Array, duration, quickest, times, write_table

EQUATION = ROOT / "examples/kuramoto-sivashinsky.pde"
#: py-pde's differences are of second order, and need these points for an error of 3e-3.
PEER_POINTS = 864
PEER = f"""
import sys, numpy as np, pde
grid = pde.CartesianGrid([[0, 32 * np.pi]], {PEER_POINTS}, periodic=True)
x = grid.axes_coords[0] - 16 * np.pi / {PEER_POINTS}
start = pde.ScalarField(grid, np.cos(x / 16) * (1 + np.sin(x / 16)))
equation = pde.PDE({{"u": "-laplace(u) - laplace(laplace(u)) - d_dx(u**2) / 2"}})
end = equation.solve(start, 30, solver="scipy", method="BDF", rtol=1e-5, atol=1e-7, tracker=None)
np.save(sys.argv[1], end.data)
"""


def beside_closures() -> None:
    lines = subprocess.check_output([ROOT / "target/release/examples/expressions"], text=True)
    rows = []
    for name, *fields in (line.split("\t") for line in lines.splitlines()):
        typed, written, typed_on_two, written_on_two = map(float, fields)
        ratios = f"{typed / written:.2f}×", f"{typed_on_two / written_on_two:.2f}×"
        rows.append([name, duration(written), ratios[0], duration(written_on_two), ratios[1]])
    header = ["equation", "closure", "typed, over that", "closure, 2 threads", "typed, over that"]
    write_table("expressions", header, rows)


def beside_py_pde(folder: Path) -> None:
    def ours(rtol: str) -> Array:
        options = ["--rtol", rtol, "--threads", "1", "--frames", "1", f"--save={folder}/u.npz"]
        subprocess.run([LIMGEN, "run", EQUATION, *options], capture_output=True, check=True)
        return np.asarray(np.load(folder / "u.npz")["u"][:, 0])

    def theirs() -> None:
        subprocess.run([sys.executable, "-c", PEER, folder / "u.npy"], check=True)

    reference = ours("1e-10")

    def row(name: str, seconds: float, u: Array) -> list[str]:
        right = scipy.signal.resample(reference, len(u))
        error = np.linalg.norm(u - right) / np.linalg.norm(right)
        return [name, f"{len(u):,}", f"{error:.0e}", duration(seconds), times(seconds / own)]

    own, peer = quickest(lambda: ours("1e-6"), 10), quickest(theirs, 1)
    rows = [row("limgen", own, ours("1e-6")), row("py-pde", peer, np.load(folder / "u.npy"))]
    write_table("typed", ["solver", "points", "error", "time", "over limgen's"], rows)


def run() -> None:
    beside_closures()
    with tempfile.TemporaryDirectory() as folder:
        beside_py_pde(Path(folder))
