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
mod error;
mod features;
mod instability;
mod integrate;
mod interpolant;
mod language;
mod method;
mod model;
mod monitor;
mod options;
mod program;
mod refine;
mod regrowth;
mod separation;
mod solution;
mod space;
mod split;
mod switches;
mod system;
mod well_posedness;

use std::fmt;

use num_complex::Complex64;

use crate::text::encoding::Text;
use algebra::AlgebraError;
use error::Span;
use features::Features;
use method::Method;
use model::Model;
use refine::Search;
use space::first_mesh::fewest_points;
use split::Split;
use system::System;

pub use error::{Error, TextError};
#[doc(hidden)]
pub use interpolant::{Interpolant, PlainAxis};
pub use options::{Options, Progress};
pub use solution::{Distance, Solution};

#[cfg(feature = "program")]
pub(crate) use {
    algebra::print::short,
    error::printable,
    language::{MAX_BYTES, constant},
    options::DEFAULT_RTOL,
    refine::sized,
};

/// The most values of all unknowns on a grid that the caller gives.
const MAX_VALUES: usize = 1 << 24;

/// A problem that has been parsed, checked and split. It prints its L, N and source.
#[derive(Clone, Debug)]
pub struct Pde {
    text: String,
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
        let mut model = language::read(&text, constants)?;
        let warnings =
            well_posedness::check(&mut model).map_err(|diagnostic| diagnostic.in_text(&text))?;
        // A text may grow too large only when its Jacobian is written out.
        Split::new(&mut model, None, true);
        if model.algebra.error == Some(AlgebraError::TooLarge) {
            return Err(language::too_large(model.unknowns[0].rhs.span)
                .in_text(&text)
                .into());
        }
        let breakpoints = breakpoints::find(&model);
        Ok(Self {
            text,
            features: Features::new(&mut model, &breakpoints),
            model,
            breakpoints,
            warnings,
        })
    }

    /// The names of the unknowns, in the order of their equations.
    pub fn unknowns(&self) -> Vec<&str> {
        self.model
            .unknowns
            .iter()
            .map(|unknown| &*unknown.name)
            .collect()
    }

    /// Whether the unknown with this index is complex.
    pub fn is_complex(&self, unknown: usize) -> bool {
        self.model
            .unknowns
            .get(unknown)
            .is_some_and(|unknown| unknown.is_complex)
    }

    /// The space variables: those of x, y and z that have a range.
    pub fn axes(&self) -> Vec<char> {
        self.model.axes.iter().map(|axis| axis.name).collect()
    }

    /// The range of t.
    pub fn span(&self) -> [f64; 2] {
        self.model.time_span
    }

    /// The problem with another final time.
    #[cfg(feature = "program")]
    pub(crate) fn ending_at(mut self, end: f64) -> Result<Self, Error> {
        self.model.time_span[1] = end;
        well_posedness::check(&mut self.model)
            .map_err(|diagnostic| diagnostic.in_text(&self.text))?;
        self.breakpoints = breakpoints::find(&self.model);
        self.features = Features::new(&mut self.model, &self.breakpoints);
        Ok(self)
    }

    #[cfg(feature = "program")]
    pub(crate) fn has_closed_form(&self) -> bool {
        self.model
            .unknowns
            .iter()
            .any(|unknown| unknown.exact.is_some())
    }

    /// The distance between the final states of two solutions on one grid.
    #[cfg(feature = "program")]
    pub(crate) fn distance(&self, own: &Solution, other: &Solution) -> Distance {
        let grid = space::grid::Grid::new(
            &self.model.axes,
            &own.grid.iter().map(Vec::len).collect::<Vec<_>>(),
        );
        let pairs = own.run.state.iter().zip(&other.run.state).enumerate();
        Distance::of(
            &grid,
            pairs.map(|(k, (&own, &other))| (k / self.model.unknowns.len(), [own, other])),
            0.0,
        )
    }

    fn check(&self, options: &mut Options) -> Result<(), String> {
        let Model { axes, unknowns, .. } = &self.model;
        if ![1, unknowns.len()].contains(&options.settings.atol.len()) {
            return Err("atol must be one number, or one for each unknown".into());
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
        let method = Method::for_given_grid(&self.model);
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
        let solution = Solution {
            grid_error: (search.grid_errors).map(|errors| errors.into_iter().fold(0.0, f64::max)),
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

    /// The L, N and source that a method makes of each equation, and the jumps in t.
    pub(crate) fn split_text(&self, method: &Method) -> String {
        const MAX_JUMPS: usize = 8;

        let System { model, split, .. } =
            System::new(&self.model, method, &vec![0.0; self.model.unknowns.len()]);
        let mut lines = Vec::new();
        for (k, unknown) in model.unknowns.iter().enumerate() {
            let (name, kind) = (
                &unknown.name,
                if unknown.is_complex {
                    "complex"
                } else {
                    "real"
                },
            );
            lines.push(format!("{name}_t = L + N {name} + source, {kind}"));
            for (label, terms) in [
                ("L", &split.linear),
                ("N", &split.n),
                ("source", &split.source),
            ] {
                lines.push(format!("  {label:<6} = {}", model.text(terms[k])));
            }
        }
        let jumps = &self.breakpoints.discontinuities;
        let mut times: Vec<_> = jumps
            .iter()
            .take(MAX_JUMPS)
            .map(|&time| algebra::print::short(time))
            .collect();
        times.extend((jumps.len() > MAX_JUMPS).then(|| "...".into()));
        lines.extend((!times.is_empty()).then(|| format!("jumps at t = {}", times.join(", "))));
        lines.join("\n")
    }
}

/// The split of the method that a search tries first.
impl fmt::Display for Pde {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.split_text(
            &Method::candidates(&self.model, &self.features, &Options::default().settings)[0],
        ))
    }
}
