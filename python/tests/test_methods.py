"""Method, check, the command, and the programs that the manual shows."""

import pickle
import re
import runpy
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import limgen

PROJECT = Path(__file__).parents[2]


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "limgen", *arguments], capture_output=True, text=True
    )


def test_the_papers_order_6():
    method = limgen.Method(s=6, points="uniform", lambdas="circle:1/2")
    assert method.exact("theta")[:2] == [Fraction(65, 64), Fraction(193389, 125000)]
    assert method.theta.tolist() == [float(x) for x in method.exact("theta")]
    assert (method.order, method.stages, method.a.shape, method.d.shape) == (6, 6, (6, 6), (6, 6))
    assert method.a @ np.ones(6) == pytest.approx(method.c) and sum(method.exact("b")) == 1
    arguments = "--s 6 --lambdas circle:1/2 --format fortran --name rk".split()
    assert method.emit("fortran", name="rk") == command(*arguments).stdout


def test_lists_presets_and_pickles():
    preset = limgen.Method(preset="order2-uniform")
    for method in [
        limgen.Method(points=[0, 1], lambdas=[Fraction(1, 2), -0.5]),
        limgen.Method(points=np.array([0.0, 1.0]), lambdas=("1/2", "-1/2")),
        limgen.Method(2, charpoly=[Fraction(-1, 4), 0, 1]),
        pickle.loads(pickle.dumps(preset)),
    ]:
        assert method.exact("d") == preset.exact("d")
    pair = limgen.Method(2, lambdas=np.array([0.5 + 0.25j, 0.5 - 0.25j]))
    assert pair.exact("charpoly") == [Fraction(5, 16), -1, 1]
    gauss = limgen.Method(2, "gauss", order=4)
    assert gauss.exact("c")[0] == "1/2-sqrt(3)/6" and gauss.theta is None
    assert gauss.basis.shape == (2, 4) and gauss.feedback.shape == (4,)
    assert eval(repr(gauss), vars(limgen)) == gauss


def test_refusals_and_warnings():
    for make, words in [
        (lambda: limgen.Method(1, lambdas=[2]), "stable"),
        (lambda: limgen.Method(65), "64"),
        (lambda: limgen.Method(2, order=3).exact("theta"), "as many eigenvalues"),
        (lambda: limgen.Method(2).exact("gamma"), "no table"),
        (lambda: limgen.Method(2).emit("cobol"), "fortran"),
        (lambda: limgen.Method(2).emit("c", name="a; b"), "identifier"),
    ]:
        with pytest.raises(ValueError, match=words):
            make()
    with pytest.warns(UserWarning, match="gauss"):
        limgen.Method(points=limgen.Method(2, "gauss").c)


def test_a_method_shows_as_its_tableau_and_is_analysed():
    method = limgen.Method(preset="order2-gauss")
    shown = method._repr_latex_()
    assert re.fullmatch(r"\$\$[^$%]*\$\$", shown) and r"\frac{\sqrt{3}}{6}" in shown
    assert shown.count(r"\begin{array}") == shown.count(r"\end{array}") == 3
    analysis = pickle.loads(pickle.dumps(method.analyze()))
    assert analysis.conserves_mass
    assert analysis["noise_growth_defocusing"] == pytest.approx(3.66, rel=0.01)
    assert str(analysis) == command("analyze", "--preset", "order2-gauss").stdout
    assert method.analyze(corrections=1).order == 3


def test_check(tmp_path):
    path, text = tmp_path / "lim.py", limgen.Method(preset="order4").emit("python")
    path.write_text(text + "import os\n")
    assert "not checked" in limgen.check(path)
    with pytest.raises(ValueError, match="strict"):
        limgen.check(path, strict=True)
    path.write_text(text.replace("0.125", "0.126"))
    with pytest.raises(ValueError, match="lim.py.*0.126"):
        limgen.check(str(path))
    assert [command(*words).returncode for words in (["check", path], ["--s", "x"], ["-V"])] == [
        1,
        2,
        0,
    ]


@pytest.mark.parametrize(
    "example", sorted((PROJECT / "python/examples").glob("*.py")), ids=lambda path: path.stem
)
def test_an_example_ends_in_a_picture(example, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example))
    assert (tmp_path / f"{example.stem}.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/tutorial-equation.md"])
def test_the_manuals_programs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    programs = re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text("utf-8"), re.S)
    names = {}
    exec("\n".join(programs), names)
    assert names["sol"].success


def test_the_derivation_is_exact():
    method = limgen.Method(s=3)
    assert method.exact("translation_matrix") == [[1, 1, 1], [0, 1, 2], [0, 0, 1]]
    assert method.exact("p_polynomials") == [[0, 1], [0, 0, -1], [0, 0, -1, 2]]
    assert "p_polynomials" in method.emit("json", derivation=True)
    assert "p_polynomials" not in method.emit("json")


def test_a_design_is_the_commands():
    found = limgen.design(s=2, points="gauss", order=4, min_reaction_limit=0.7)
    options = ["--s", "2", "--points", "gauss", "--order", "4", "--min-reaction-limit", "0.7"]
    assert repr(found) == command("design", *options).stdout
    assert found.method.analyze().reaction_limit == found.reaction_limit >= 0.7
    assert pickle.loads(pickle.dumps(found)).method == found.method
    with pytest.raises(ValueError, match="max_gain=1: .* best that was reached"):
        limgen.design(s=2, points="gauss", order=4, max_gain=1)


def test_ctrl_c_ends_a_long_derivation():
    # Without a prompt end, the minute of work would run into the timeout.
    program = """if True:
        import limgen, os, random, signal, threading
        nodes = [f"0.{random.randrange(10**14, 10**15)}" for _ in range(64)]
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            limgen.Method(points=nodes)
        except KeyboardInterrupt:
            print(limgen.Method(s=2).order)"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=30)
    assert (done.returncode, done.stdout) == (0, b"2\n")
