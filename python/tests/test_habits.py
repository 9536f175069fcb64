"""What users of SciPy's solvers do, and a run's place in their process."""

import ctypes
import gc
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import limgen


def decay(end=1, **options):
    return limgen.solve(-1, None, (0, end), [1.0, 2.0], **options)


def python(script):
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize(
    "options",
    [
        {"max_steps": 1e6},
        {"max_steps": np.inf},
        {"max_step": None, "first_step": None, "args": None, "events": None},
        {"rtol": [1e-3, 1e-8]},
        {"atol": [0, 1e-9]},
        {"threads": 1.0, "steps": np.float64(20)},
        {"events": (event for event in [lambda t, u: 1])},
    ],
)
def test_usual_options(options):
    assert decay(**options).y[:, -1] == pytest.approx(np.exp(-1) * np.array([1, 2]), rel=1e-6)


def test_args_reach_every_function():
    def level(t, u, rate, pump):
        return u[0] - 0.9 * pump / rate

    level.terminal = True
    functions = {
        "source": lambda t, u, rate, pump: pump,
        "jacobian": lambda t, u, rate, pump: -rate,
    }
    run = limgen.solve(
        0, lambda t, u, rate, pump: -rate, (0, 9), [0], events=level, args=(2, 3), **functions
    )
    assert run.t[-1] == pytest.approx(np.log(10) / 2)
    with pytest.raises(TypeError, match=r"args must be a tuple, such as \(2,\)"):
        decay(args=2)


def test_a_callback_sees_each_step_once_and_may_end_the_run():
    seen = []
    run = decay(callback=lambda t, u: seen.append((t, u)), estimate_error=True)
    assert run.status == 0 and len(seen) == run.steps and (seen[-1][1] == run.y[:, -1]).all()
    run = decay(np.inf, callback=lambda t, u: u[0] < 1e-3, estimate_error=True, progress=True)
    assert run.status == 1 and run.y[0, -1] == pytest.approx(np.exp(-run.t[-1]), rel=1e-5)
    assert run.error_estimate < 1e-5 and "callback" in run.message
    with pytest.raises(ZeroDivisionError):
        decay(callback=lambda t, u: 1 / 0)
    with pytest.raises(ValueError, match="terminal event or callback"):
        decay(np.inf, events=lambda t, u: u[0])


def test_an_event_may_be_true_or_false():
    def low(t, u):
        return u[0] < 0.5

    low.direction = 1
    events = [low, lambda t, u: bool(u[0] > 0.5), lambda t, u: 1 if u[1] < 1 else 0]
    assert np.concatenate(decay(events=events).t_events) == pytest.approx([np.log(2)] * 3)


def test_the_result_counts_and_reports():
    calls = []
    run = limgen.solve(-1, lambda t, u: calls.append(t) or -u, (0, 2), [1.0], dense_output=True)
    assert run.nfev == len(calls) and run.scheme == "collocation" and run.nlu > 0
    assert (
        f"{run.nfev} evaluations" in str(run) and "Radau" in str(run) and "limited by" in str(run)
    )
    assert (run.sol.t_min, run.sol.t_max, len(run.sol.ts)) == (0, 2, run.steps + 1)


def test_pickles_of_the_last_release_open():
    """The file is never rewritten: it stands for what users have stored."""
    run, error, method = pickle.loads((Path(__file__).parent / "release.pickle").read_bytes())
    assert run.sol(0.5) == pytest.approx(np.exp(-0.5)) and run.scheme == "collocation"
    assert "end of its interval" in str(run) and "steps=" in repr(run)
    assert error.solution.status == -1 and method.stages == 3


@pytest.mark.parametrize("points", [1, 20_000])
def test_an_exception_in_a_compiled_n_is_raised(points, capsys):
    @numba.cfunc("float64(float64, float64, intp)")
    def divides(t, u, k):
        return -1.0 if t < 0.5 or k < points - 1 else 1 / (t - t)

    kind = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)
    hook = sys.unraisablehook
    for n in divides, divides.ctypes, kind(lambda t, u: 1 / 0 if t else -1):
        for options in {}, {"steps": 5}:
            with pytest.raises(ZeroDivisionError):
                limgen.solve(-sp.identity(points), n, (0, 1), np.ones(points), **options)
    assert sys.unraisablehook is hook and capsys.readouterr().err == ""


def test_a_solver_is_freed_even_if_its_own_function_holds_it():
    class Model:
        def __init__(self):
            self.solver = limgen.LinearlyImplicit(
                self.fun, 0, [1.0], 1, L=-1, N=lambda t, y: self.rate
            )
            self.solver.step()

        rate = -1.0

        def fun(self, t, y):
            return -2 * y

    gc.disable()
    try:
        plain = weakref.ref(limgen.LinearlyImplicit(lambda t, y: -y, 0, [1.0], 1, L=-1))
        assert plain() is None
        held = weakref.ref(Model().solver)
        gc.collect()
        assert held() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "n", ["None", "lambda t, u: 1j * abs(u)", "lambda t, u: time.sleep(0.01) or 0"]
)
def test_a_run_in_a_daemon_thread_lets_the_interpreter_exit(n):
    script = f"""import threading, time, limgen
solve = limgen.solve
threading.Thread(target=lambda: solve(1j, {n}, (0, 1e9), [1], steps=10**11), daemon=True).start()
time.sleep(0.3)"""
    done = python(script)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_command_loads_nothing_that_it_does_not_use():
    script = "import sys, limgen.__main__; print('numpy' in sys.modules or 'scipy' in sys.modules)"
    assert python(script).stdout == "False\n"
    assert "solve" in dir(limgen) and not hasattr(limgen, "resolve")


def test_likely_slips_get_a_warning(recwarn):
    def run(symbol):
        limgen.solve(limgen.Fourier(symbol), None, (0, 1e-3), np.ones(symbol.shape))

    for n in 16, 33, 256:
        k = np.fft.fftfreq(n, 1 / n)
        usual = [-(k**2), 1j * k**3, k**2 - k**4, -1j * (k[:, None] ** 2 + k**2), 1j * k]
        # On a few points, a smoothing kernel looks like a shifted power.
        kernels = [-np.exp(-(k**2)), 1 / (1 + k**2)] * (n >= 32)
        for symbol in [*usual, *kernels, -(k**2) * (abs(k) < n / 3)]:
            run(symbol)
        assert not recwarn
        for symbol in usual[:4]:
            with pytest.warns(UserWarning, match="fftshift"):
                run(np.fft.fftshift(symbol))
    with pytest.warns(UserWarning, match="rtol is not used"):
        decay(steps=5, rtol=1e-3)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: decay(method="RK45"), "preset RK45"),
        (lambda: limgen.Method(2, lambdas="2, 3"), "allow_unstable=True"),
        (lambda: limgen.Method(2, lambdas="1/2"), "order=1"),
        (lambda: limgen.Method(2).emit("cobol"), "format cobol"),
    ],
)
def test_a_message_names_pythons_argument(call, words):
    with pytest.raises(ValueError, match=words) as caught:
        call()
    assert "--" not in str(caught.value)


def test_solve_ivp_with_an_endless_span_and_the_usual_options():
    def half(t, y, rate):
        return y[0] - 0.5

    half.terminal = True
    options = {"max_step": np.inf, "rtol": [1e-6], "atol": [0], "args": (2,), "events": half}
    run = solve_ivp(
        lambda t, y, rate: -rate * y, (0, np.inf), [1], limgen.LinearlyImplicit, L=-1, **options
    )
    assert run.t[-1] == pytest.approx(np.log(2) / 2)
    solver = limgen.LinearlyImplicit(lambda t, y: -y, 1, [1.0], 1, L=-1)
    assert (solver.n, solver.step_size, solver.step(), solver.status) == (1, None, None, "finished")
    with pytest.raises(RuntimeError):
        solver.step()


def test_a_trial_value_outside_a_terms_domain_gives_no_warning():
    x = np.linspace(0, 1, 103)[1:-1]
    L, u0 = 104.04 * sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (101, 101)), 1.0 * (abs(x - 0.5) < 0.1)
    assert limgen.solve(L, lambda t, u: -np.sqrt(u), (0, 1), u0).success
