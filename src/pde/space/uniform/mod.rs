//! Collocation on equally spaced points: finite differences, or Fourier differentiation on a
//! periodic box. The state has the interior points.

pub mod averaging;
mod builder;
mod differences;
pub mod images;
mod jumps;
mod projection;
pub mod resolution;
pub mod stencil;

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::evaluator::Evaluator;
use super::grid::{ALL, Grid, INTERIOR, Location};
use super::spectral;
use crate::pde::algebra::{Algebra, Id, Node, ZERO, flags};
use crate::pde::error::Diagnostic;
use crate::pde::model::{Model, Spanned, Unknown};
use crate::{Operator, Scalar};
use averaging::averaged_over_jumps;
use builder::Builder;
use differences::{Differences, Entry, face_of};

/// The entries of L that multiply boundary data.
type Forcing = Vec<(usize, Entry, Complex64)>;

#[derive(Clone)]
pub struct Uniform<'a> {
    pub model: &'a Model,
    pub grid: Grid,
    /// The order of the differences along each axis. `None` on a spectral grid.
    pub accuracies: Option<Vec<usize>>,
}

/// The factors and terms that depend on space alone, each with its power.
fn coefficients_of(algebra: &Algebra, root: Id) -> BTreeSet<(Id, i32)> {
    let (mut seen, mut open) = (BTreeSet::new(), vec![(root, 1)]);
    let moves = |id| algebra.contains(id, flags::UNKNOWN | flags::TIME);
    let compares = |factor: &(Id, i32)| matches!(algebra[factor.0], Node::Binary(..));
    while let Some((id, power)) = open.pop() {
        match &algebra[id] {
            _ if !seen.insert((id, power)) || !moves(id) => {}
            Node::Sum(terms) if power > 0 => open.extend(terms.iter().map(|&term| (term, 1))),
            // A comparison masks what it multiplies, which then need not be finite.
            Node::Product(factors) if !factors.iter().any(compares) => open.extend(factors),
            _ => {}
        }
    }
    seen.retain(|&(id, _)| algebra.contains(id, flags::SPACE) && !moves(id));
    seen
}

impl Uniform<'_> {
    pub fn evaluator(&self, results: &[Id], location: Location) -> Evaluator {
        match &self.accuracies {
            Some(accuracies) => {
                Builder::new(self.model, accuracies, &self.grid).finish(results, location, &[])
            }
            None => spectral::Builder::new(self.model, &self.grid).at_points(results),
        }
    }

    pub fn initial_state(&self) -> Vec<Complex64> {
        let sample = |own: &Unknown| {
            averaged_over_jumps(&self.grid, &self.model.algebra, own.initial.value, INTERIOR)
        };
        let initial: Vec<_> = self.model.evolving().iter().map(sample).collect();
        let at = |point| initial.iter().map(move |values| values.at(point));
        (0..self.grid.size(INTERIOR)).flat_map(at).collect()
    }

    /// Fails if an initial condition, boundary data or a coefficient is not finite where it is
    /// needed.
    pub fn check(&self) -> Result<(), Diagnostic> {
        let Model {
            algebra,
            unknowns,
            boundary_conditions,
            time_span,
            ..
        } = self.model;
        let initial = unknowns
            .iter()
            .map(|unknown| (unknown.initial, INTERIOR, 1));
        let is_data =
            |&k: &usize| !algebra.contains(boundary_conditions[k].value.value, flags::UNKNOWN);
        let faces = (0..boundary_conditions.len()).filter(is_data).map(|k| {
            (
                boundary_conditions[k].value,
                face_of(self.model, k).map(|row| if row == ALL[0] { INTERIOR[0] } else { row }),
                1,
            )
        });
        let coefficients = unknowns.iter().flat_map(|&Unknown { rhs, .. }| {
            let all = coefficients_of(algebra, rhs.value).into_iter();
            all.map(move |(value, power)| (Spanned { value, ..rhs }, INTERIOR, power))
        });
        for (given, location, power) in initial.chain(faces).chain(coefficients) {
            let sample = self
                .grid
                .sample(algebra, given.value, location, time_span[0]);
            let is_bad =
                |value: Complex64| !value.is_finite() || power < 0 && value == Complex64::ZERO;
            if let Some(point) = sample.values().position(is_bad) {
                let text = self.model.text(given.value);
                let text = if power < 0 {
                    format!("1/({text})")
                } else {
                    text
                };
                let point = self.grid.name_of_point(location, point);
                return Err(given
                    .span
                    .error(format!("`{text}` is not finite at {point}")));
            }
        }
        Ok(())
    }

    /// The matrix of the `linear` terms by differences of these orders, and their entries for
    /// boundary data that are not zero.
    pub fn matrix<T: Scalar>(
        &self,
        linear: &[Id],
        accuracies: &[usize],
    ) -> Option<(Operator<T>, Forcing)> {
        let (mut differences, mut forcing) = (
            Differences::new(self.model, accuracies, &self.grid),
            Vec::new(),
        );
        let maps: Vec<_> = linear
            .iter()
            .map(|&id| differences.of_linear(id, INTERIOR))
            .collect();
        let triplets = differences
            .entries(&maps, INTERIOR)
            .filter_map(|(row, entry, weight)| {
                match entry {
                    Entry::State { point, unknown } => {
                        return Some((row, point * linear.len() + unknown, T::narrowed(weight)));
                    }
                    Entry::Boundary(k, _)
                        if self.model.boundary_conditions[k].value.value == ZERO => {}
                    Entry::Boundary(..) => forcing.push((row, entry, weight)),
                }
                None
            });
        let operator = Operator::sparse(self.grid.size(INTERIOR) * linear.len(), triplets).ok()?;
        Some((operator, forcing))
    }

    /// L by differences, and the `source` with the boundary data, unless both are zero. `None` if
    /// an entry is not finite.
    pub fn matrix_and_source<T: Scalar>(
        &self,
        (linear, masses): (&[Id], &[Option<Id>]),
        source: &[Id],
    ) -> Option<(Operator<T>, Option<Evaluator>)> {
        let accuracies = self.accuracies.as_deref()?;
        let (mut operator, mut forcing) = self.matrix(linear, accuracies)?;
        // An equation with an M has its boundary data in its source already.
        forcing.retain(|entry| masses[entry.0 % masses.len()].is_none());
        // Iterative solvers need spectral bounds, and in 2D and 3D are much cheaper than factors.
        let is_of_second_order = self
            .model
            .highest_orders()
            .iter()
            .flatten()
            .all(|&order| order <= 2);
        if accuracies.len() > 1 && accuracies[0] > 2 && is_of_second_order {
            // The most that the symbol of these differences is, over that of second-order ones.
            let wider = if self.grid.is_wide { 1.8 } else { 1.4 };
            operator = operator.with_spectrum_like(&self.matrix(linear, &[2; 3])?.0, wider);
        }
        let source = (!forcing.is_empty() || source.iter().any(|&id| id != ZERO)).then(|| {
            Builder::new(self.model, accuracies, &self.grid).finish(source, INTERIOR, &forcing)
        });
        Some((operator, source))
    }
}
