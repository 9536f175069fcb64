"""The tuned presets beside the default eigenvalues: errors at equal steps, and the longest step."""

import bisect
import json
import subprocess

from common import LIMGEN, ROOT, write_table

SOLITON = (
    "i u_t = -u_xx - 4|u|^2 u; x in [-30, 30], periodic; t in [0, 5];"
    "u = exp(i(x + 5)) sech(x + 5)/sqrt(2) at t = 0"
)
ALLEN_CAHN = [str(ROOT / "examples/allen-cahn.pde")]
#: The problem for the errors, its steps for m below 8 and for m = 8, and that for the longest step.
PROBLEMS = {
    "a moving soliton": (["-e", SOLITON, "--grid", "384"], "100,200,400", "100,200,400", None),
    "Kuramoto-Sivashinsky": (
        [str(ROOT / "examples/kuramoto-sivashinsky.pde")],
        "200,400,800",
        "800,850",
        None,
    ),
    "Allen-Cahn": ([*ALLEN_CAHN, "--end", "4"], "40,80,160", "80,160", ALLEN_CAHN),
}
NODES = {4: "2 --points gauss", 5: "3 --points radau", 6: "3 --points gauss", 8: "4 --points gauss"}
STEPS = sorted({round(20 * 1.03**k) for k in range(160)})


def error_ratios(problem: list[str], methods: list[str], steps: str) -> str:
    options = [*methods[0].split(), "--versus", methods[1], "--steps", steps, "--json"]
    output = subprocess.run([str(LIMGEN), "converge", *problem, *options], capture_output=True)
    tuned, default = (series["runs"] for series in json.loads(output.stdout)["series"])
    ratios = (own["error"] / other["error"] for own, other in zip(tuned, default, strict=True))
    return ", ".join(f"{ratio:.2f}" for ratio in ratios)


def fewest_steps(problem: list[str], method: str) -> int:
    """By bisection, to 3%."""

    def survives(steps: int) -> bool:
        command = [str(LIMGEN), "run", *problem, *method.split(), "--steps", str(steps)]
        return subprocess.run(command, capture_output=True).returncode == 0

    return STEPS[bisect.bisect(STEPS, False, key=survives)]


def run() -> None:
    rows = []
    for name, (problem, low, high, whole) in PROBLEMS.items():
        for m, nodes in NODES.items():
            methods = [f"--preset tuned-order{m}", f"--s {nodes} --order {m}"]
            steps = high if m == 8 else low
            fewest = (str(fewest_steps(whole or problem, method)) for method in methods)
            ratios = error_ratios(problem, methods, steps)
            rows.append([name, str(m), steps.replace(",", ", "), ratios, *fewest])
    header = ["problem", "m", "steps", "error ratio", "fewest steps", "the default's"]
    write_table("designs", header, rows, ROOT / "docs/choosing.md")
