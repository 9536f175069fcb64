"""Time and memory for each point as the grid grows, and the 1D step beside memory bandwidth."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import LIMGEN, limgen_run, quickest, write_table
from generator import peak_megabytes

# What a step with s = m = 2 must read and write for each point, in complex numbers: the recurrence
# (the imaginary parts of N, q; q, γ),
# condensing (u, γ), substituting (u, γ; Z) and finishing (u, Z, Im q_0; u, N).
BYTES_MOVED = 8 * 7 + 16 * (3 + 5 + 5) + 8
# Its fields: u and N twice, q, γ and Z.
BYTES_HELD = 16 * 10


def bandwidth(size: int, threads: int) -> float:
    """Bytes a second, read and written, of x += y over `size` bytes in all."""
    pairs = [
        (np.ones(size // 16 // threads), np.ones(size // 16 // threads)) for _ in range(threads)
    ]

    def work(k: int) -> None:
        for _ in range(10):
            np.add(*pairs[k], out=pairs[k][0])

    with ThreadPoolExecutor(threads) as pool:
        return 10 * 1.5 * size / quickest(lambda: list(pool.map(work, range(threads))), 5)


def run() -> None:
    cases = [
        ("soliton", 2**18, 320),
        ("soliton", 10 * 2**18, 320),
        ("allen-cahn", 50, 320),
        ("allen-cahn", 160, 320),
    ]
    rows = []
    for problem, grid, steps in cases:
        options = f"--preset order2-gauss --grid {grid}"
        cells = []
        for threads in (1, 2):
            result = limgen_run(
                problem, options, steps, threads, repeats=3 if grid in (50, 2**18) else 1
            )
            points = len(result.state)
            seconds = result.seconds / steps / points
            cells.append(f"{seconds * 1e9:.1f} ns")
            if problem == "soliton":
                peak = bandwidth(BYTES_HELD * points, threads)
                cells[-1] += f", {BYTES_MOVED / seconds / peak:.0%} of {peak / 1e9:.1f} GB/s"
        command = [
            str(LIMGEN),
            "run",
            problem,
            *options.split(),
            "--steps",
            str(steps),
        ]
        memory = f"{peak_megabytes(command) * 1e6 / points:.0f} B"
        rows.append([f"`{problem} --grid {grid} --steps {steps}`", f"{points:,}", *cells, memory])
    write_table(
        "scale", ["`order2-gauss` on", "points", "1 thread", "2 threads", "peak memory"], rows
    )
