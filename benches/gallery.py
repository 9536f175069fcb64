"""Runs each text of examples/, and writes docs/gallery.md with its pictures."""

import json
import subprocess
import tempfile
from pathlib import Path

from common import LIMGEN, ROOT, duration
from PIL import Image

FOLDER = ROOT / "docs/gallery"
HEADING = """# Gallery

Each text is a file of [examples/](../examples), run as `limgen run FILE --plot FILE.png` with the
options shown. The errors are limgen's estimates. The time is for one thread of the
[benchmark's machine](performance.md), and covers the whole search with the picture's frames.
`benches/run gallery` writes this page.
"""
GROUPS = {
    "Waves and solitons": """kdv bbm soliton three-solitons akhmediev fibre lugiato-lefever
        sine-gordon plucked-string cantilever drum""",
    "Quantum mechanics": """packet condensate ground-state shaken-condensate cigar
        schrodinger-poisson nls2d""",
    "Patterns": """fisher kuramoto-sivashinsky ginzburg-landau spiral swift-hohenberg cahn-hilliard
        spinodal allen-cahn keller-segel""",
    "Flows": "navier-stokes convection",
    "Heat and diffusion": "ball radiating-slab battery-particle l-shape",
    "Stiff kinetics": "logistic brusselator oregonator robertson akzo-nobel thin-front",
}
OPTIONS = {
    "ground-state": "--save ground.npz",
    "shaken-condensate": "--from ground.npz",
    "plucked-string": "--rtol 2e-3",
    "nls2d": "--rtol 5e-2",
}


def section(name: str, folder: Path) -> str:
    path, options = ROOT / f"examples/{name}.pde", OPTIONS.get(name, "")
    command = [
        str(LIMGEN),
        "run",
        str(path),
        *options.split(),
        "--threads=1",
        "--json",
        "--plot=a.png",
    ]
    found = json.loads(subprocess.check_output(command, cwd=folder))
    picture = Image.open(folder / "a.png")
    picture.reduce(2).save(FOLDER / f"{name}.webp", quality=85)
    facts = [duration(found["seconds"])]
    if found["grid"]:
        facts.append(f"grid's error {found['grid_error']:.0e}")
    labels = {"error_estimate": "steps' error", "error_relative": "true error"}
    facts += [f"{label} {found[key]:.0e}" for key, label in labels.items() if key in found]
    line = (f"With `{options}`: " if options else "") + "; ".join(facts) + "."
    warnings = "".join(f" Warning: {each}." for each in found["warnings"])
    text = path.read_text(encoding="utf-8")
    image = f"![The solution of {name}](gallery/{name}.webp)"
    return f"### {name}\n\n```text\n{text}```\n\n{image}\n\n{line}{warnings}\n"


def run() -> None:
    listed = " ".join(GROUPS.values()).split()
    missing = {path.stem for path in (ROOT / "examples").glob("*.pde")} - set(listed)
    if missing:
        raise SystemExit(f"the gallery lacks {', '.join(sorted(missing))}")
    FOLDER.mkdir(exist_ok=True)
    index = "".join(
        f"- {group}: {', '.join(f'[{name}](#{name})' for name in names.split())}\n"
        for group, names in GROUPS.items()
    )
    parts = [HEADING, index]
    with tempfile.TemporaryDirectory() as folder:
        for group, names in GROUPS.items():
            parts += [f"## {group}\n", *(section(name, Path(folder)) for name in names.split())]
    (ROOT / "docs/gallery.md").write_text("\n".join(parts), encoding="utf-8")
