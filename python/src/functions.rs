//! Python's functions, and compiled ones, as the terms of an equation and as events.

use std::sync::{Arc, OnceLock};

use limgen::{BoxError, Equation, Event};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::Number;
use crate::errors::bad_input;
use crate::interpreter::{locked, may_have_unraised, take_unraised};

/// The first exception of a compiled N, which is not called again after it.
pub type Raised = Arc<OnceLock<PyErr>>;

#[derive(FromPyObject)]
pub enum Nonlinearity {
    Compiled {
        address: usize,
        takes_index: bool,
    },
    /// It gives `species` entries for each unknown.
    Python {
        function: Py<PyAny>,
        species: usize,
    },
}

#[derive(FromPyObject)]
pub struct EventDescription {
    function: Py<PyAny>,
    direction: f64,
    terminal: usize,
}

/// Each call gets an array of its own, which the function may keep.
fn call<'py, T: Number>(
    py: Python<'py>,
    function: &Py<PyAny>,
    time: f64,
    u: &[T],
) -> PyResult<Bound<'py, PyAny>> {
    function.bind(py).call1((time, PyArray1::from_slice(py, u)))
}

/// The function sees the first `rows` unknowns. Any others are idle.
pub fn term<T: Number>(
    function: Py<PyAny>,
    rows: usize,
) -> impl FnMut(f64, &[T], &mut [T]) -> Result<(), BoxError> + Send + 'static {
    move |time, u, out| {
        let entries = rows * (out.len() / u.len());
        let (u, out) = (&u[..rows], &mut out[..entries]);
        let fill = |py: Python| -> PyResult<()> {
            let values: PyReadonlyArray1<T> = call(py, &function, time, u)?.extract()?;
            let values = Some(values.as_slice()?).filter(|values| values.len() == out.len());
            out.copy_from_slice(values.ok_or_else(|| bad_input("a term has the wrong size"))?);
            Ok(())
        };
        Ok(locked(fill)?)
    }
}

impl Nonlinearity {
    pub fn add_to<T: Number>(
        self,
        equation: Equation<T>,
        rows: usize,
        raised: Raised,
    ) -> PyResult<Equation<T>> {
        match self {
            Self::Python { function, species } => {
                (equation.with_coupled_n(species, term(function, rows))).map_err(bad_input)
            }
            Self::Compiled { address: 0, .. } => Err(bad_input("N is a null pointer")),
            Self::Compiled {
                address,
                takes_index,
            } => Ok(compiled(equation, (rows, raised), address, takes_index)),
        }
    }
}

#[allow(unsafe_code)]
fn compiled<T: Number>(
    equation: Equation<T>,
    (rows, raised): (usize, Raised),
    address: usize,
    takes_index: bool,
) -> Equation<T> {
    // SAFETY: `_terms.py` has compared the signature that the function declares with these, and
    // keeps it alive throughout the run. `Complex64` is laid out as two doubles.
    if takes_index {
        let n: extern "C" fn(f64, T, isize) -> T = unsafe { std::mem::transmute(address) };
        equation.with_pointwise_n(guarded(
            rows,
            raised,
            #[inline(always)]
            move |time, k, u| n(time, u, k as isize),
        ))
    } else {
        let n: extern "C" fn(f64, T) -> T = unsafe { std::mem::transmute(address) };
        equation.with_pointwise_n(guarded(
            rows,
            raised,
            #[inline(always)]
            move |time, _, u| n(time, u),
        ))
    }
}

/// On the first `rows` unknowns. From an exception on it gives NaN, which soon ends the run.
fn guarded<T: Number>(
    rows: usize,
    raised: Raised,
    n: impl Fn(f64, usize, T) -> T,
) -> impl Fn(f64, usize, T) -> T {
    #[inline(always)]
    move |time, k, u| {
        if raised.get().is_some() {
            return f64::NAN.into();
        }
        let value = if k < rows { n(time, k, u) } else { u };
        if may_have_unraised() && has_raised(&raised) {
            f64::NAN.into()
        } else {
            value
        }
    }
}

/// Apart from the loop over the points, whose registers it would spoil.
#[cold]
#[inline(never)]
fn has_raised(raised: &Raised) -> bool {
    take_unraised()
        .map(|exception| raised.set(exception))
        .is_some()
}

pub fn callback<T: Number>(
    function: Py<PyAny>,
) -> impl FnMut(f64, &[T]) -> Result<bool, BoxError> + Send {
    move |time, u| Ok(locked(|py| call(py, &function, time, u)?.is_truthy())?)
}

impl EventDescription {
    pub fn build<T: Number>(self) -> Event<'static, T> {
        let g = move |time, u: &[T]| {
            Ok(locked(|py| {
                call(py, &self.function, time, u)?.extract::<f64>()
            })?)
        };
        let event = Event::new(g).terminal(self.terminal);
        match self.direction {
            0.0 => event,
            ..0.0 => event.falling(),
            _ => event.rising(),
        }
    }
}
