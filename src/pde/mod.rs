//! Equations as text, solved by the method of lines. limgen splits one into L, N and a source,
//! finds a grid for it, and estimates the errors in both space and time.
//!
//! ```
//! use limgen::pde::{Options, Pde};
//!
//! let pde = Pde::new("
//!     u_t = u_xx
//!     x in [0, pi]; t in [0, 1]
//!     u = sin(x) at t = 0; u = 0 at x = 0, pi
//!     exact u = exp(-t) sin(x)
//! ")?;
//! let solution = pde.solve(Options::default())?;
//! assert!(solution.grid_error.is_some_and(|error| error < 1e-4));
//! assert!(solution.exact_error.is_some_and(|error| error.relative < 1e-4));
//! # Ok::<(), limgen::pde::Error>(())
//! ```

mod algebra;
mod breakpoints;
mod constraint;
mod display;
mod domain;
mod error;
mod features;
mod fields;
mod instability;
mod integrate;
mod interpolant;
mod language;
mod method;
mod metric;
mod model;
mod monitor;
mod observables;
mod options;
mod program;
mod refine;
mod regrowth;
mod seam;
mod separation;
mod solution;
mod space;
mod split;
mod start;
mod switches;
mod system;
mod well_posedness;

use std::sync::Arc;

use num_complex::Complex64;

use crate::text::encoding::Text;
use algebra::AlgebraError;
use error::{Faults, Span};
use features::Features;
use language::{Inputs, Reading};
use method::Method;
use model::Model;
use refine::Search;
use space::first_mesh::fewest_points;
use split::Split;

pub use error::{Error, TextError};
pub use fields::Data;
pub use options::{Options, Progress};
pub use solution::{Distance, Report, Solution};
#[doc(hidden)]
pub use {
    interpolant::{Interpolant, PlainAxis, PlainMesh},
    start::Start,
};

#[cfg(feature = "cli")]
pub(crate) use {
    algebra::print::short,
    domain::polar_pair,
    error::printable,
    interpolant::mesh_of,
    language::{MAX_BYTES, constant},
    options::DEFAULT_RTOL,
    refine::sized,
    space::mesh::{Mesh, Resampling},
};

/// The most values of all unknowns on a grid that the caller gives.
const MAX_VALUES: usize = 1 << 24;
/// The mean that a floating constraint may have, in tolerances or in errors of the grid; and as a
/// fraction of its terms if the grid's error is not known.
const IMBALANCE: (f64, f64) = (10.0, 1e-3);

/// A problem that has been parsed, checked and split. It prints its L, N and source.
#[derive(Clone, Debug)]
pub struct Pde {
    text: String,
    inputs: Inputs,
    /// The fault of a text with no initial condition at all. An earlier run may yet give those.
    missing_start: Option<TextError>,
    model: Model,
    features: Features,
    breakpoints: breakpoints::Breakpoints,
    warnings: Vec<String>,
}

impl Pde {
    /// Parses a text, or the bytes of a file in UTF-8, UTF-16 or UTF-32.
    pub fn new(text: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::with_constants(text, &[])
    }

    /// As [`Pde::new`], with other values for some of the names that the text defines.
    pub fn with_constants(
        text: impl AsRef<[u8]>,
        constants: &[(&str, Complex64)],
    ) -> Result<Self, Error> {
        Self::with_data(text, constants, Vec::new())
    }

    /// As [`Pde::with_constants`], with some names that stand for samples. The text need not define
    /// those.
    pub fn with_data(
        text: impl AsRef<[u8]>,
        constants: &[(&str, Complex64)],
        data: Vec<(&str, Data)>,
    ) -> Result<Self, Error> {
        let bytes = text.as_ref();
        let text = Text::decode(&bytes[..bytes.len().min(language::MAX_BYTES)]).contents;
        if bytes.len() > language::MAX_BYTES {
            return Err(Span::default()
                .error(format!(
                    "the text is longer than the limit of {} bytes",
                    language::MAX_BYTES
                ))
                .in_text(&text)
                .into());
        }
        let inputs = Inputs {
            constants: constants.iter().map(|own| (own.0.into(), own.1)).collect(),
            data: data
                .into_iter()
                .map(|own| (own.0.into(), own.1.into()))
                .collect(),
            ..Inputs::default()
        };
        Self::read(text, inputs)
    }

    fn read(text: String, inputs: Inputs) -> Result<Self, Error> {
        let mut faults = Faults::default();
        let (model, warnings, lacks_start) =
            match language::read(&text, &inputs, &mut faults).map_err(Error::Option)? {
                Reading::Whole(mut model) => {
                    let warnings = well_posedness::check(&mut model, &mut faults);
                    (Some(model), warnings, false)
                }
                Reading::WithoutStart(model) => (Some(model), Vec::new(), true),
                Reading::Nothing => (None, Vec::new(), false),
            };
        if faults.count() > 0 && !lacks_start {
            language::respell_faults(&text, &mut faults);
        }
        let (mut model, missing_start) = match (model, faults.check(&text)) {
            (Some(model), checked) if checked.is_ok() || lacks_start => (model, checked.err()),
            (_, checked) => {
                let unread = || {
                    Span::default()
                        .error("this text cannot be read")
                        .in_text(&text)
                };
                return Err(checked.err().unwrap_or_else(unread).into());
            }
        };
        // A text may grow too large only when its Jacobian is written out.
        let masses = vec![None; model.species()];
        Split::new(&mut model, None, &masses, true);
        if model.algebra.error == Some(AlgebraError::TooLarge) {
            return Err(language::too_large(model.unknowns[0].rhs.span)
                .in_text(&text)
                .into());
        }
        let breakpoints = breakpoints::find(&model);
        let features = Features::new(&mut model, &breakpoints);
        if missing_start.is_none() && !Method::exists(&model, &features) {
            let cause = "this domain needs spectral elements, whose weak form does not hold this equation: it takes \
                derivatives of order 1, 2 or 4, a jump only in the coefficient of a flux, and up to 32 jumps along an axis";
            return Err(model.unknowns[0]
                .rhs
                .span
                .error(cause)
                .in_text(&text)
                .into());
        }
        Ok(Self {
            features,
            text,
            inputs,
            missing_start,
            model,
            breakpoints,
            warnings,
        })
    }

    /// The problem with another seed for its `random` functions. That is 0 by default.
    pub fn with_seed(self, seed: u64) -> Result<Self, Error> {
        Self::read(
            self.text,
            Inputs {
                seed,
                ..self.inputs
            },
        )
    }

    /// The problem with the last frame of an earlier solution for its initial conditions, to that one's
    /// full accuracy. Unknowns are matched by name, and any others keep the text's conditions.
    pub fn starting_from(self, solution: &Solution) -> Result<Self, Error> {
        self.with_start(Start::of(solution))
    }

    #[doc(hidden)]
    pub fn with_start(self, start: Start) -> Result<Self, Error> {
        Self::read(
            self.text,
            Inputs {
                start: Some(Arc::new(start)),
                ..self.inputs
            },
        )
    }

    /// The problem with another final time.
    #[cfg(feature = "cli")]
    pub(crate) fn ending_at(self, end: f64) -> Result<Self, Error> {
        Self::read(
            self.text,
            Inputs {
                end: Some(end),
                ..self.inputs
            },
        )
    }

    /// The names of the unknowns: those that evolve in the order of their equations, and then those
    /// that constraints give.
    pub fn unknowns(&self) -> Vec<&str> {
        self.model.outputs.iter().map(|own| &*own.name).collect()
    }

    /// Whether the unknown with this index is complex.
    pub fn is_complex(&self, unknown: usize) -> bool {
        self.model
            .outputs
            .get(unknown)
            .is_some_and(|own| own.is_complex)
    }

    /// The first letter of each of the [`Pde::axis_names`].
    pub fn axes(&self) -> Vec<char> {
        self.model
            .axes
            .iter()
            .flat_map(|axis| axis.name.chars().next())
            .collect()
    }

    /// The space variables: x, y and z in that order, and any others in the order of their ranges.
    pub fn axis_names(&self) -> Vec<&str> {
        self.model.axes.iter().map(|axis| &*axis.name).collect()
    }

    /// The variable of evolution.
    pub fn time_name(&self) -> &str {
        &self.model.time_name
    }

    /// The names of the reports.
    pub fn reports(&self) -> Vec<&str> {
        self.model.reports.iter().map(|own| &*own.name).collect()
    }

    /// The range of t.
    pub fn span(&self) -> [f64; 2] {
        self.model.time_span
    }

    #[cfg(feature = "cli")]
    pub(crate) fn has_closed_form(&self) -> bool {
        self.model
            .outputs
            .iter()
            .any(|unknown| unknown.exact.is_some())
    }

    /// The distance between the final states of two solutions on one grid.
    #[cfg(feature = "cli")]
    pub(crate) fn distance(&self, own: &Solution, other: &Solution) -> Distance {
        let mesh = space::mesh::Mesh::equally_spaced(
            &self.model.axes,
            &own.grid.iter().map(Vec::len).collect::<Vec<_>>(),
        );
        let pairs = own.run.state.iter().zip(&other.run.state).enumerate();
        Distance::of(
            &mesh,
            pairs.map(|(k, (&own, &other))| (k / self.model.outputs.len(), [own, other])),
            0.0,
        )
    }

    fn check(&self, options: &mut Options) -> Result<(), String> {
        let (model @ Model { axes, unknowns, .. }, atol) =
            (&self.model, &mut options.settings.atol);
        if ![1, model.outputs.len()].contains(&atol.len()) {
            return Err("atol must be one number, or one for each unknown".into());
        } else if atol.len() > 1 {
            *atol = (0..model.species())
                .map(|k| model.output_of(k).map_or(0.0, |j| atol[j]))
                .collect();
        }
        let Some(points) = &mut options.grid else {
            return Ok(());
        };
        match (axes.len(), points.len()) {
            (0, 0) => {}
            (0, _) => return Err("the equation has no axis, so it takes no grid".into()),
            (count, 1) => *points = points.repeat(count),
            (count, given) if count != given => {
                return Err(format!(
                    "the grid has {given} numbers, and must have one for all axes, or \
                     one for each of the {count}"
                ));
            }
            _ => {}
        }
        let method = Method::for_given_grid(&self.model, &self.features);
        let fewest = |axis| fewest_points(&self.model, &method, axis);
        if let Some(axis) = (0..axes.len()).find(|&axis| points[axis] < fewest(axis)) {
            return Err(format!(
                "the grid needs at least {} points along {}",
                fewest(axis),
                axes[axis].name
            ));
        }
        match points
            .iter()
            .copied()
            .fold(unknowns.len(), usize::saturating_mul)
        {
            ..=MAX_VALUES => Ok(()),
            _ => Err(format!(
                "the grid's points times the unknowns may be up to {MAX_VALUES}"
            )),
        }
    }

    /// Solves the problem. Unless a grid is given, the grid is refined until the spatial error too
    /// is within `rtol`. If a limit stops the refinement first, the solution has a warning.
    pub fn solve(&self, mut options: Options) -> Result<Solution, Error> {
        self.missing_start.clone().map_or(Ok(()), Err)?;
        self.check(&mut options).map_err(Error::Option)?;
        let rtol = if options.settings.rtol > 0.0 {
            options.settings.rtol
        } else {
            options::DEFAULT_RTOL
        };
        let mut search = Search::new(self, &mut options);
        let mut found = search.solve()?;
        found.run.report.check = found.run.report.check.or(search.check);
        let periodicity = space::uniform::resolution::periodicity_warnings(&self.model, rtol);
        let grid_error = (search.grid_errors).map(|errors| errors.into_iter().fold(0.0, f64::max));
        if found.has_succeeded() {
            let allowed = grid_error.map_or(IMBALANCE.1, |error| IMBALANCE.0 * error.max(rtol));
            observables::check_balance(&search.system.model, &found.numbers, allowed)
                .map_err(|fault| fault.in_text(&self.text))?;
        }
        if self.model.quadrature_error > rtol {
            search.warnings.push(format!(
                "an integral of the text's data is only within about {:.0e}, which the stated errors leave out",
                self.model.quadrature_error
            ));
        }
        let solution = Solution {
            grid_error,
            time_error: search.time_error,
            warnings: [self.warnings.clone(), periodicity, search.warnings].concat(),
            ..Solution::new(&self.model, search.system.method, found, &options)
        };
        match solution.failure.as_ref().map(|failure| &failure.kind) {
            None => Ok(solution),
            Some(
                kind @ (crate::ErrorKind::OutputTime { .. }
                | crate::ErrorKind::ToleranceTooSmall { .. }
                | crate::ErrorKind::InvalidArgument(_)),
            ) if solution.run.steps == 0 => Err(Error::Option(kind.to_string())),
            Some(_) => Err(Error::Run(solution.into())),
        }
    }
}
