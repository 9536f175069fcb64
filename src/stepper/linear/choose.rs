//! Chooses the cheapest linear solver that the structure of the operator allows.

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
use super::solvers::sweeps::runs::PartitionedResolvent;
use super::solvers::tridiagonal::Tridiagonal;
use super::solvers::{band, tridiagonal};
use super::{
    CoupledSolver, LinearPart, Matrix, SpectralBounds, StageStructure, Structure, bandwidth,
    cuthill_mckee,
};
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Layout, Order, Scalar};

/// Up to this many unknowns, vector lanes do not pay.
const TINY: usize = 4;
/// A stage system up to this size is factored directly, whatever its structure.
#[cfg(feature = "sparse")]
const SMALL_SYSTEM: usize = 96;
/// Elimination costs the square of the stage system's bandwidth. Beyond this, iterating is cheaper.
const NARROW: usize = if cfg!(feature = "sparse") { 20 } else { 64 };

/// The kinds of solver for a stage system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(all(feature = "sparse", feature = "fourier")), allow(dead_code))]
pub enum SolverKind {
    Dense,
    Tridiagonal,
    Band,
    /// Band factors for the sweeps, and the sparse solvers for the coupled system.
    WideBand,
    Sparse,
    Fourier,
    Custom,
}

impl SolverKind {
    /// Whether the coupled stage system is solved directly, at not much more than the cost of
    /// sweeps.
    pub fn is_direct(self) -> bool {
        matches!(self, Self::Dense | Self::Tridiagonal | Self::Band)
    }

    /// Whether factors cost so little that Newton's iteration pays as soon as it saves steps.
    pub fn has_cheap_factors(self) -> bool {
        self.is_direct() || self == Self::WideBand
    }

    /// The measured cost of a step without sweeps, relative to one with them.
    pub fn cost_without_sweeps(self) -> f64 {
        match self {
            Self::Band => 3.0,
            Self::WideBand | Self::Sparse | Self::Fourier => 30.0,
            _ => 1.0,
        }
    }
}

/// Whether steps have an error test, which decides what the linear solver must provide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorControl {
    /// No error test, so each system is solved in full, and probed if it may be singular.
    None,
    /// With an error test. γ and φ are then corrected after every sweep.
    Error,
    /// With an error test and Newton's iteration, which has its own factors. The solver then only
    /// evaluates the right-hand side u'.
    Newton,
}

pub struct SolverChoice {
    pub kind: SolverKind,
    pub coupled: Box<dyn CoupledSolver>,
    pub resolvent: Option<Box<dyn Resolvent>>,
    /// About ‖M^-1 L‖.
    pub norm: f64,
    /// Bounds on the eigenvalues of L. `None` if the user's own solver must detect singular
    /// systems.
    pub enclosure: Option<SpectralBounds>,
}

/// Chooses the solvers. A narrow band gets a resolvent only if γ is corrected between sweeps: for a
/// single system, elimination is quicker.
pub fn choose(
    linear: &mut LinearPart,
    stage_structure: &StageStructure,
    control: ErrorControl,
) -> Result<SolverChoice, ErrorKind> {
    match (&mut linear.structure, linear.parts) {
        (Structure::Matrix(l), 1) => for_matrix::<f64>(l.clone(), stage_structure, control),
        (Structure::Matrix(l), _) => for_matrix::<Complex64>(l.clone(), stage_structure, control),
        #[cfg(feature = "fourier")]
        (Structure::Fourier(spectrum), 1) => Ok(for_spectrum::<f64>(spectrum, stage_structure)),
        #[cfg(feature = "fourier")]
        (Structure::Fourier(spectrum), _) => {
            Ok(for_spectrum::<Complex64>(spectrum, stage_structure))
        }
        (Structure::Custom(wrap), _) => {
            let in_use = ErrorKind::InvalidArgument("your own solver serves one table only");
            let wrap = wrap.take().ok_or(in_use)?;
            Ok(SolverChoice {
                kind: SolverKind::Custom,
                coupled: wrap(linear.natural_layout(), stage_structure.clone()),
                resolvent: None,
                norm: f64::INFINITY,
                enclosure: None,
            })
        }
    }
}

/// Whether a band's factors have so little fill that sparse ones would only be slower.
#[cfg(feature = "sparse")]
fn fills_its_envelope(l: &Matrix, width: usize) -> bool {
    const WIDEST: usize = 96;
    const MOST_FILL: usize = 4;

    let envelope = || super::pencil::envelope(l.size, std::iter::once(l));
    width <= WIDEST && envelope().iter().flatten().sum::<usize>() <= MOST_FILL * l.entries()
}

fn for_matrix<T: Scalar>(
    l: Arc<Matrix>,
    stage_structure: &StageStructure,
    control: ErrorControl,
) -> Result<SolverChoice, ErrorKind> {
    let (s, norm) = (
        stage_structure.tableau.stages(),
        l.norm_over(stage_structure.mass.as_deref()),
    );
    let enclosure = Some(match stage_structure.mass {
        Some(_) => SpectralBounds::PLANE,
        None => numerical_range(&l),
    });
    let chosen = |kind, coupled, resolvent| SolverChoice {
        kind,
        coupled,
        resolvent,
        norm,
        enclosure,
    };
    let natural = Layout::natural(stage_structure.size);
    if stage_structure.shape.block == stage_structure.size || stage_structure.size <= TINY {
        check_dense(stage_structure.size * s)?;
        let coupled = Box::new(Direct::<T>::on(natural, l, None, stage_structure.clone())?);
        return Ok(chosen(SolverKind::Dense, coupled, None));
    }

    let couplings = stage_structure.couplings();
    let given_width = bandwidth(&l, couplings, None);
    let has_kernel = tridiagonal::suits(stage_structure);
    let closes = has_kernel && given_width > 1 && is_ring(&l) && tridiagonal::closes(l.size);
    let reordering = match closes {
        true => Some(Order::folded(l.size)),
        false => (given_width > 1).then(|| cuthill_mckee(&l, couplings)),
    };
    let width = given_width.min(bandwidth(&l, couplings, reordering.as_ref()));
    let is_narrow = width <= 1 || width * s <= NARROW;
    #[cfg(feature = "sparse")]
    if !is_narrow && stage_structure.size * s > SMALL_SYSTEM {
        let is_filled = control == ErrorControl::Error && fills_its_envelope(&l, given_width);
        let reordering = reordering.filter(|_| !is_filled);
        let (coupled, mut resolvent) =
            sparse::solvers::<T>(l.clone(), reordering, width, stage_structure, control);
        if is_filled {
            resolvent = Box::new(Banded::new(&l, None, stage_structure, coupled.layout()));
        }
        return Ok(chosen(
            if is_filled {
                SolverKind::WideBand
            } else {
                SolverKind::Sparse
            },
            Box::new(coupled),
            Some(resolvent),
        ));
    }

    // A periodic tridiagonal L keeps its fields in the natural order. The folded order is for its
    // fallback and its sweeps.
    let order = reordering.filter(|_| width < given_width).map(Arc::new);
    let coupled: Box<dyn CoupledSolver> = {
        let (l, order, stage_structure) = (l.clone(), order.clone(), stage_structure.clone());
        if control == ErrorControl::Newton {
            Box::new(Direct::<T>::on(natural, l, order, stage_structure)?)
        } else if closes || has_kernel && width <= 1 {
            Box::new(Tridiagonal::<T>::new(l, order, closes, stage_structure)?)
        } else if is_narrow && band::suits(width, &stage_structure) {
            Box::new(Band::<T>::new(l, width, order, stage_structure)?)
        } else {
            Box::new(Direct::<T>::on(natural, l, order, stage_structure)?)
        }
    };
    let (layout, follows) = (coupled.layout(), control == ErrorControl::Error);
    Ok(if layout.run > 1 && !closes {
        let resolvent = follows.then(|| Box::new(PartitionedResolvent::new(&l, layout)) as _);
        chosen(SolverKind::Tridiagonal, coupled, resolvent)
    } else {
        let resolvent =
            follows.then(|| Box::new(Banded::new(&l, order, stage_structure, layout)) as _);
        chosen(SolverKind::Band, coupled, resolvent)
    })
}

#[cfg(feature = "fourier")]
fn for_spectrum<T: Scalar>(
    spectrum: &Arc<fourier::Spectrum>,
    stage_structure: &StageStructure,
) -> SolverChoice {
    let (coupled, resolvent) = fourier::solvers::<T>(spectrum.clone(), stage_structure);
    SolverChoice {
        kind: SolverKind::Fourier,
        coupled: Box::new(coupled),
        resolvent: Some(resolvent),
        norm: spectrum.norm,
        enclosure: Some(spectrum.range()),
    }
}
