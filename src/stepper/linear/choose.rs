//! The solvers for an operator: the cheapest that its structure allows.

use std::sync::Arc;

use num_complex::Complex64;

use super::enclosure::numerical_range;
use super::part::check_dense;
use super::pattern::is_ring;
use super::solvers::band::Band;
use super::solvers::direct::Direct;
#[cfg(feature = "fourier")]
use super::solvers::fourier;
#[cfg(feature = "sparse")]
use super::solvers::sparse;
use super::solvers::sweeps::Resolvent;
use super::solvers::sweeps::banded::Banded;
use super::solvers::sweeps::runs::Runs;
use super::solvers::tridiagonal::Tridiagonal;
use super::solvers::{band, tridiagonal};
use super::{
    Frame, LinearPart, Matrix, Rectangle, Structure, WholeSolver, bandwidth, breadth_first,
};
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Layout, Order, Scalar};

/// Up to this many unknowns, vector lanes do not pay.
const TINY: usize = 4;
/// A stage system up to this size is factored whole, whatever its structure.
#[cfg(feature = "sparse")]
const SMALL_SYSTEM: usize = 96;
/// Elimination costs the square of the stage system's bandwidth. Beyond this, iterating is cheaper.
const NARROW: usize = if cfg!(feature = "sparse") { 20 } else { 64 };

/// The ways to a solution, by what they cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(all(feature = "sparse", feature = "fourier")), allow(dead_code))]
pub enum Route {
    Dense,
    Tridiagonal,
    Band,
    Sparse,
    Fourier,
    Custom,
}

impl Route {
    /// Whether a whole system is solved exactly, and at not much more than the cost of its sweeps.
    pub fn eliminates(self) -> bool {
        matches!(self, Self::Dense | Self::Tridiagonal | Self::Band)
    }

    /// What a step was measured to cost without sweeps, in steps with them.
    pub fn cost_without_sweeps(self) -> f64 {
        match self {
            Self::Band => 3.0,
            Self::Sparse | Self::Fourier => 30.0,
            _ => 1.0,
        }
    }
}

/// Whether a step's result is checked afterwards, which says what its solver is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Control {
    /// No, so each system is solved in full, and probed if it may be singular.
    None,
    /// By an estimate of its error. γ and φ then follow the iterate from sweep to sweep.
    Error,
    /// The same, but Newton's iteration has its own factors, and only slopes are left to do.
    Newton,
}

pub struct Chosen {
    pub route: Route,
    pub whole: Box<dyn WholeSolver>,
    pub resolvent: Option<Box<dyn Resolvent>>,
    /// About ‖M^-1 L‖.
    pub norm: f64,
    /// Holds the eigenvalues of L. `None` if the caller's own solver answers for singular systems.
    pub enclosure: Option<Rectangle>,
}

/// A narrow band gets a resolvent only if γ follows the iterate: a single system is quicker to
/// eliminate than to sweep.
pub fn choose(
    linear: &mut LinearPart,
    frame: &Frame,
    control: Control,
) -> Result<Chosen, ErrorKind> {
    match (&mut linear.structure, linear.parts) {
        (Structure::Matrix(l), 1) => for_matrix::<f64>(l.clone(), frame, control),
        (Structure::Matrix(l), _) => for_matrix::<Complex64>(l.clone(), frame, control),
        #[cfg(feature = "fourier")]
        (Structure::Fourier(spectrum), 1) => Ok(for_spectrum::<f64>(spectrum, frame)),
        #[cfg(feature = "fourier")]
        (Structure::Fourier(spectrum), _) => Ok(for_spectrum::<Complex64>(spectrum, frame)),
        (Structure::Custom(wrap), _) => {
            let in_use = ErrorKind::InvalidArgument("your own solver serves one table only");
            let wrap = wrap.take().ok_or(in_use)?;
            Ok(Chosen {
                route: Route::Custom,
                whole: wrap(linear.natural_layout(), frame.clone()),
                resolvent: None,
                norm: f64::INFINITY,
                enclosure: None,
            })
        }
    }
}

fn for_matrix<T: Scalar>(
    l: Arc<Matrix>,
    frame: &Frame,
    control: Control,
) -> Result<Chosen, ErrorKind> {
    let (s, norm) = (frame.tableau.stages(), l.norm_over(frame.mass.as_deref()));
    let enclosure = Some(match frame.mass {
        Some(_) => Rectangle::PLANE,
        None => numerical_range(&l),
    });
    let chosen = |route, whole, resolvent| Chosen {
        route,
        whole,
        resolvent,
        norm,
        enclosure,
    };
    let natural = Layout::natural(frame.size);
    if frame.shape.block == frame.size || frame.size <= TINY {
        check_dense(frame.size * s)?;
        let whole = Box::new(Direct::<T>::on(natural, l, None, frame.clone())?);
        return Ok(chosen(Route::Dense, whole, None));
    }

    let couplings = frame.couplings();
    let given_width = bandwidth(&l, couplings, None);
    let has_kernel = tridiagonal::suits(frame);
    let closes = has_kernel && given_width > 1 && is_ring(&l) && tridiagonal::closes(l.size);
    let reordering = match closes {
        true => Some(Order::folded(l.size)),
        false => (given_width > 1).then(|| breadth_first(&l, couplings)),
    };
    let width = given_width.min(bandwidth(&l, couplings, reordering.as_ref()));
    let is_narrow = width <= 1 || width * s <= NARROW;
    #[cfg(feature = "sparse")]
    if !is_narrow && frame.size * s > SMALL_SYSTEM {
        let (whole, resolvent) = sparse::solvers::<T>(l, reordering, width, frame, control);
        return Ok(chosen(Route::Sparse, Box::new(whole), Some(resolvent)));
    }

    // A ring's fields keep their own order. The folded one is for its fallback and its sweeps.
    let order = reordering.filter(|_| width < given_width).map(Arc::new);
    let whole: Box<dyn WholeSolver> = {
        let (l, order, frame) = (l.clone(), order.clone(), frame.clone());
        if control == Control::Newton {
            Box::new(Direct::<T>::on(natural, l, order, frame)?)
        } else if closes || has_kernel && width <= 1 {
            Box::new(Tridiagonal::<T>::new(l, order, closes, frame)?)
        } else if is_narrow && band::suits(width, &frame) {
            Box::new(Band::<T>::new(l, width, order, frame)?)
        } else {
            Box::new(Direct::<T>::on(natural, l, order, frame)?)
        }
    };
    let (layout, follows) = (whole.layout(), control == Control::Error);
    Ok(if layout.run > 1 && !closes {
        let resolvent = follows.then(|| Box::new(Runs::new(&l, layout)) as _);
        chosen(Route::Tridiagonal, whole, resolvent)
    } else {
        let resolvent = follows.then(|| Box::new(Banded::new(&l, order, frame, layout)) as _);
        chosen(Route::Band, whole, resolvent)
    })
}

#[cfg(feature = "fourier")]
fn for_spectrum<T: Scalar>(spectrum: &Arc<fourier::Spectrum>, frame: &Frame) -> Chosen {
    let (whole, resolvent) = fourier::solvers::<T>(spectrum.clone(), frame);
    Chosen {
        route: Route::Fourier,
        whole: Box::new(whole),
        resolvent: Some(resolvent),
        norm: spectrum.norm,
        enclosure: Some(spectrum.range()),
    }
}
