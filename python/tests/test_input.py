"""Arrays as they come, and bad input."""

import copy
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import limgen

A = np.array([[-2, 1, 0, 1], [0, -3, 2, 0], [1, 0, -1, 0], [0, 0, 1, -4]])
U0 = np.array([1, 2, 3, 4])
TRUTH = scipy.linalg.expm(A) @ U0


def end(L=A, N=None, u0=U0, **options):
    tight = {} if "steps" in options else {"rtol": 1e-10}
    return limgen.solve(L, N, (0, 1), u0, **tight | options).y[..., -1]


def read_only(array):
    array = np.array(array, float)
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b" " + np.array(array, float).tobytes(), offset=1).reshape(np.shape(array))


FORMS = [
    np.ndarray.tolist,
    read_only,
    unaligned,
    np.asfortranarray,
    lambda a: a.astype(np.int8),
    lambda a: a.astype(np.float32),
    lambda a: a.astype(">f8"),
    lambda a: a * Fraction(1),
    lambda a: np.repeat(a[::-1] * 1.0, 2, axis=0)[::-2],
]


@pytest.mark.parametrize("form", FORMS)
def test_arrays_of_any_form(form):
    n, f = form(np.array([1, -1, 0, 2])), form(np.array([1, 0, -1, 0]))
    whole = np.block([[A + np.diag([1, -1, 0, 2]), np.c_[[1, 0, -1, 0]]], [np.zeros(5)]])
    u = end(
        form(A), lambda t, u: n, form(U0), source=lambda t, u: f, mass=form(np.eye(4, dtype=int))
    )
    assert u.dtype == float
    assert u == pytest.approx((scipy.linalg.expm(whole) @ [*U0, 1])[:4], rel=1e-9)


def test_states_are_flattened_in_c_order_whatever_their_layout():
    assert end(u0=np.asfortranarray(U0.reshape(2, 2))) == pytest.approx(TRUTH.reshape(2, 2))
    assert end(-1, lambda t, u: -u, 1 / 3) == pytest.approx(1 / (4 * np.e - 1), rel=1e-9)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("format", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_format(format, kind):
    assert end(getattr(sp, f"{format}_{kind}")(A)) == pytest.approx(TRUTH, rel=1e-9)


@pytest.mark.parametrize("size", [4, 40])
def test_repeated_and_unsorted_entries_are_summed_and_left_alone(size):
    # Each row has its last column first, and twice: 100 + 100 is too much for an int8.
    data = np.tile(np.array([100, -128, 100, -73], np.int8), size)
    indices = np.ravel([[size - 1, i, size - 1, i] for i in range(size)])
    L = sp.csr_matrix((data, indices, 4 * np.arange(size + 1)), shape=(size, size))
    before = copy.deepcopy(L)
    dense = -201 * np.eye(size) + 200 * (np.arange(size) == size - 1)
    u0 = np.linspace(1, 2, size)
    assert end(L, u0=u0) == pytest.approx(scipy.linalg.expm(dense) @ u0, rel=1e-8)
    assert (L.data == before.data).all() and (L.indices == before.indices).all()


def test_n_may_keep_change_or_reuse_its_arrays():
    kept, out, u0 = [], np.empty(1), np.array([1 / 3])

    def n(t, u):
        kept.append((u, u.copy()))
        return np.negative(u, out=out)

    def spoiling(t, u):
        u *= -1
        return u

    for function in n, spoiling:
        assert end(-1, function, u0) == pytest.approx(1 / (4 * np.e - 1), rel=1e-9)
    assert all((u == saved).all() for u, saved in kept) and u0[0] == 1 / 3


def test_anything_complex_makes_the_run_complex():
    turned = np.exp(1j) * TRUTH
    assert end(A + 1j * np.eye(4)) == pytest.approx(turned)
    assert end(N=lambda t, u: 1j) == pytest.approx(turned)
    assert end(source=lambda t, u: 1j * u) == pytest.approx(turned)
    assert end(u0=U0 * np.exp(1j)) == pytest.approx(turned)
    assert end(mass=1j * np.eye(4)) == pytest.approx(scipy.linalg.expm(-1j * A) @ U0)
    late = end(N=lambda t, u: 2j if t > 0.5 else 0, jumps=[0.5])
    assert late == pytest.approx(turned)


def test_a_symbol_that_is_not_even_is_not_cast_to_real():
    u0 = np.array([1.0, 0.5, -2, 0.3, 0])
    for symbol, dtype in ([0, -1, -2, -2, -1], float), ([0, -1, -2, -3, -4], complex):
        u = end(limgen.Fourier(symbol), u0=u0)
        assert u.dtype == dtype
        assert u == pytest.approx(np.fft.ifft(np.exp(symbol) * np.fft.fft(u0)))


@pytest.mark.parametrize("axes", [None, 1, (0, 2), (-1, 1), ()])
@pytest.mark.filterwarnings("ignore:axis 0")
def test_fourier_axes(axes):
    random = np.random.default_rng(1)
    symbol, u0 = 1j * random.normal(size=(3, 4, 5)), random.normal(size=(3, 4, 5))
    along = (axes,) if axes == 1 else axes
    truth = np.fft.ifftn(np.exp(symbol) * np.fft.fftn(u0, axes=along), axes=along)
    assert end(limgen.Fourier(symbol, axes), u0=u0) == pytest.approx(truth, abs=1e-8)


def test_an_odd_derivative_stays_real_on_request():
    x, k = np.arange(16) * np.pi / 8, np.fft.fftfreq(16, 1 / 16)
    u = end(limgen.Fourier(-1j * k, real=True), lambda t, u: 0 * np.heaviside(u, 0), np.sin(x))
    assert u.dtype == float and u == pytest.approx(np.sin(x - 1), abs=1e-9)
    with pytest.raises(ValueError, match="conjugate"):
        end(limgen.Fourier(-1j * k * k, real=True), u0=np.sin(x))


def test_likely_slips_are_warned_of(recwarn):
    symbol = -(np.fft.fftfreq(8) ** 2)
    for given, shape, doubt in (
        (symbol[:, None] * [1, 2], (8, 2), "species"),
        (symbol, (8, 8), "last"),
    ):
        with pytest.warns(UserWarning, match=doubt) as caught:
            end(limgen.Fourier(given), u0=np.ones(shape))
        assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="N has single precision"), pytest.raises(limgen.StepError):
        end(N=lambda t, u: -u.astype(np.float32), max_steps=10_000)
    end(limgen.Fourier(symbol[:, None] * [1, 2], axes=0), u0=np.ones((8, 2)))
    end(limgen.Fourier(symbol), u0=np.ones((2, 8)))
    assert not recwarn


def changes_shape(t, u):
    return np.zeros(4 if t < 0.5 else 3)


@pytest.mark.parametrize(
    "arguments, kind, words",
    [
        ({"L": np.eye(3)}, ValueError, r"L has the shape \(3, 3\).*\(4,\)"),
        ({"L": np.ones(4)}, ValueError, r"L has the shape \(4,\).*\(4, 4\)"),
        ({"L": limgen.Fourier([1, 2])}, ValueError, r"symbol has the shape \(2,\).*\(4,\)"),
        ({"L": [0, -1, -4, -1]}, ValueError, "use limgen.Fourier"),
        ({"L": limgen.Fourier(1, axes=1)}, ValueError, "axes"),
        ({"L": limgen.Fourier(np.nan)}, ValueError, "not finite"),
        ({"L": A * np.nan}, ValueError, "not finite"),
        ({"L": None}, TypeError, "L must hold numbers"),
        ({"L": sp.linalg.aslinearoperator(A)}, TypeError, "L must hold numbers"),
        ({"mass": np.ones((4, 4))}, ValueError, "mass matrix is singular"),
        ({"mass": np.eye(4), "L": limgen.Fourier(1)}, ValueError, "mass matrix"),
        ({"N": lambda t, u: u[:3]}, ValueError, r"N returned at t = 0.*\(3,\).*\(4,\)"),
        ({"N": lambda t, u: u[:, None]}, ValueError, r"\(4, 1\).*\(4,\)"),
        ({"N": lambda t, u: None}, TypeError, "what N returns"),
        ({"N": 3}, TypeError, "N must be a function"),
        ({"source": changes_shape}, ValueError, r"source returned at t = 0\.5.*\(3,\).*\(4,\)"),
        ({"u0": []}, ValueError, "empty"),
        ({"u0": [1, 2, np.inf, 4]}, ValueError, "u0 is not finite"),
        ({"u0": [[1, 2], [3]]}, ValueError, "u0 is not an array"),
        ({"u0": "1234"}, TypeError, "u0 must hold numbers"),
        ({"atol": [1, 2]}, ValueError, r"atol has the shape \(2,\).*\(4,\)"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"rtol": 1j}, TypeError, "rtol"),
        ({"steps": 0}, ValueError, "steps"),
        ({"steps": 2.5}, TypeError, "steps"),
        ({"corrections": 65}, ValueError, "corrections"),
        ({"threads": 0}, ValueError, "threads"),
        ({"method": "RK45"}, ValueError, "gauss-order4"),
        ({"method": 4}, TypeError, "method"),
        ({"t_eval": [0.5, 2]}, ValueError, "t_eval"),
        ({"t_eval": [[0.5]]}, ValueError, "t_eval"),
        ({"events": 1}, TypeError, "event"),
        ({"events": lambda t, u: u}, ValueError, "one number"),
    ],
)
def test_bad_input_is_named(arguments, kind, words):
    with pytest.raises(kind, match=words):
        end(**arguments)
