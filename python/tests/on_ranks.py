"""What test_petsc.py runs under mpirun. The first rank prints the steps of each run, as JSON."""

import json

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import limgen

COMM = PETSc.COMM_WORLD
IS_COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)
IS_LAST = COMM.rank == COMM.size - 1
FACTOR = 1j if IS_COMPLEX else 1.0
steps_taken = {}


def share(points, species=1, gap=False):
    """This rank's rows. With a `gap`, the last rank has none, and the one before it one point."""
    ends = np.linspace(0, points, COMM.size + 1).astype(int)
    if gap and COMM.size > 1:
        ends = np.array([0, points - 1, points, points] if COMM.size == 3 else [0, points, points])
    return slice(species * ends[COMM.rank], species * ends[COMM.rank + 1])


def distributed(matrix, rows):
    own = sp.csr_matrix(matrix)[rows].astype(PETSc.ScalarType)
    sizes = own.shape[0], own.shape[1]
    return PETSc.Mat().createAIJ((sizes, sizes), csr=(own.indptr, own.indices, own.data))


def stencil(points, weights):
    return sp.diags(weights, [-1, 0, 1], (points, points))


N = 9
LINE = stencil(N, [1.0, -2.0, 1.0]) * (N + 1) ** 2 / 4
PLANE = FACTOR * sp.kronsum(LINE, LINE)
X = np.arange(1, N + 1) / (N + 1)
BUMP = np.outer(np.sin(np.pi * X), np.sin(np.pi * X) * (1 + X)).ravel()


def cubic(t, u):
    return FACTOR * (1 - 3 * abs(u) ** 2)


def compare(name, L=PLANE, n=cubic, u0=BUMP, *, f=None, mass=None, gap=False, **options):
    """Against the serial solver, which each rank runs for itself."""
    species = u0.size // len(u0)
    points, rows = share(len(u0), 1, gap), share(len(u0), species, gap)
    serial = limgen.solve(L, n, (0, 0.1), u0, source=f and f(slice(None)), mass=mass, **options)
    if "atol" in options:
        options["atol"] = options["atol"][points]
    mass = None if mass is None else distributed(mass, rows)
    source = f and f(points)
    run = limgen.solve(
        distributed(L, rows), n, (0, 0.1), u0[points], source=source, mass=mass, **options
    )
    bound = 1e-11 if "steps" in options else options.get("rtol", 1e-6)
    assert run.y.shape == serial.y[points].shape and run.y.dtype == PETSc.ScalarType
    error = np.linalg.norm(run.y - serial.y[points]) / np.linalg.norm(serial.y)
    assert error < bound, f"{name}: {error:e}"
    steps_taken[name] = [run.steps, run.rejected, run.solves]
    return run, serial, points


def driven(points):
    return lambda t, u: np.cos(9 * t) * BUMP[points] - 0.1 * u


def loose_options():
    """A KSP's options do not loosen the run's tolerance."""
    options = PETSc.Options()
    for name, value in ("ksp_rtol", 1e-2), ("ksp_atol", 1e-2), ("ksp_type", "preonly"):
        options[name] = value
        compare(name, rtol=1e-8)
        del options[name], steps_taken[name]


def agreement():
    loose_options()
    compare("a tolerance")
    compare("constant steps", steps=12, f=driven)
    compare("the paper's method", steps=12, method="order4", corrections=0)
    compare("two corrections", steps=6, method="gauss-order4", corrections=2, gap=True)
    compare("a source from zero", n=None, u0=0 * BUMP, f=driven, rtol=1e-4, gap=True)
    compare("atol", atol=1e-9 * (1 + (np.arange(N * N) > 70)), rtol=1e-5, gap=True)
    consistent = stencil(N, [1 / 6, 4 / 6, 1 / 6])
    compare("a mass matrix", mass=sp.kron(consistent, consistent), rtol=1e-4, f=driven, gap=True)

    def blocks(t, u):
        return FACTOR * (np.array([[0, 2], [1, 0]]) - abs(u[..., None]) ** 2 * np.eye(2))

    L, u0 = sp.kron(PLANE, np.diag([1, 0.1])), np.stack([BUMP, BUMP**2], 1)
    compare("species", L, blocks, u0, steps=8, gap=True)
    outputs = {"t_eval": [0.03, 0.1], "dense_output": True, "estimate_error": True, "rtol": 1e-3}
    run, serial, points = compare("output", events=lambda t, u: t - 0.05, gap=True, **outputs)
    assert np.allclose(run.sol(0.07), serial.sol(0.07)[points], atol=1e-3)
    assert np.allclose(run.y_events[0], serial.y_events[0][:, points], atol=1e-3)
    assert 0 < run.error_estimate < 1e-3


def raises(kind, text, L=None, n=cubic, u0=None, **options):
    rows = share(N * N)
    try:
        u0 = BUMP[rows] if u0 is None else u0
        limgen.solve(L or distributed(PLANE, rows), n, (0, 0.1), u0, **options)
    except Exception as error:
        assert isinstance(error, kind) and text in str(error), repr(error)
        return error
    raise AssertionError(f"no {kind.__name__}: {text}")


def on_the_last(kind, text, others=(limgen.StepError, "raised an exception"), **options):
    return raises(*((kind, text) if IS_LAST else others), **options)


def failures():
    def fails_after(time):
        return lambda t, u: {}["mine"] if IS_LAST and t > time else cubic(t, u)

    refusal = ValueError, "raised an exception"
    for options in {}, {"steps": 10}:
        error = on_the_last(KeyError, "mine", n=fails_after(0.05), **options)
        assert IS_LAST or 0 < error.solution.t[-1] <= 0.05
        nan = lambda t, u: np.nan if IS_LAST and t > 0.05 else 0.0  # noqa: E731
        raises(limgen.StepError, "not finite", source=nan, **options)
    on_the_last(KeyError, "mine", refusal, n=fails_after(-1))
    own = BUMP[share(N * N)]
    on_the_last(ValueError, "u0 has the shape", refusal, u0=own[:-1] if IS_LAST else own)
    on_the_last(ValueError, "not finite", refusal, u0=own + (np.inf if IS_LAST else 0))
    on_the_last(ValueError, "not negative", refusal, atol=-1.0 if IS_LAST else 1e-9)
    singular = distributed(sp.block_diag([np.ones((2, 2)), sp.identity(N * N - 2)]), share(N * N))
    raises(ValueError, "singular", mass=singular)
    raises(TypeError, "mass must be one", mass=sp.identity(N * N))
    raises(limgen.StepError, "blow", n=lambda t, u: 100 * abs(u) ** 2, rtol=1e-2)
    if COMM.size > 1:
        raises(ValueError, "same on all ranks", rtol=1e-3 * (1 + IS_LAST))
        method = "order2-gauss" if IS_LAST else "gauss-order4"
        raises(ValueError, "same on all ranks", steps=10, method=method)
        raises(ValueError, "reduce it", events=lambda t, u: u[0].real)
    if not IS_COMPLEX:
        raises(TypeError, "built for real numbers", n=lambda t, u: 1j * u)


def options_and_stiffness():
    options = PETSc.Options()
    options.insertString("-ksp_type preonly -pc_type redundant")
    compare("a direct KSP", steps=4)
    options.insertString("-ksp_type richardson -pc_type none -ksp_max_it 1")
    raises(limgen.StepError, "converge", steps=4)
    for name in "ksp_type", "pc_type", "ksp_max_it":
        options.delValue(name)
    line = stencil(40, [1.0, -2.0, 1.0]) * 41**2
    x = np.sin(np.pi * np.arange(1, 41) / 41) ** 3
    compare(
        "too stiff for ILU", FACTOR * sp.kronsum(line, line), None, np.outer(x, x).ravel(), steps=2
    )


def any_units():
    rows = share(N * N)
    consistent = sp.kron(*[stencil(N, [1 / 6, 4 / 6, 1 / 6])] * 2)
    expected = limgen.solve(PLANE, None, (0, 0.1), BUMP, mass=consistent, rtol=1e-9).y[rows, -1]
    options = PETSc.Options()
    for solver in "gmres", "fgmres":
        options.setValue("ksp_type", solver)
        for volume, second, size in (1e-18, 1, 1), (1, 1e15, 1), (1, 1e-15, 1e-200):
            L = distributed(PLANE * (volume / second), rows)
            mass = distributed(consistent * volume, rows)
            run = limgen.solve(L, None, (0, 0.1 * second), BUMP[rows] * size, mass=mass, rtol=1e-4)
            assert abs(run.y[:, -1] / size - expected).max() < 1e-3 * abs(expected).max()
    options.delValue("ksp_type")


if __name__ == "__main__":
    agreement()
    failures()
    options_and_stiffness()
    any_units()
    PETSc.Sys.Print(json.dumps(steps_taken))
