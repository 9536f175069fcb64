//! What a run gives of each state: the text's unknowns, its reports, and what a later run starts from.

use num_complex::Complex64;

use super::algebra::function::Function;
use super::algebra::print::short;
use super::error::Diagnostic;
use super::model::{Model, Report};
use super::space::discretization::{Discretization, OutputMap};
use super::space::mesh::Mesh;
use super::space::spectra::norm;
use crate::Scalar;

/// An unknown that a constraint gives is followed down to this fraction of its largest norm, since it
/// may be a small difference of those that evolve.
const DEPTH: f64 = 0.01;

pub struct Observables<'a> {
    model: &'a Model,
    mesh: &'a Mesh,
    weights: Vec<f64>,
    /// The outputs, less their offsets.
    pub outputs: OutputMap,
    /// The real and imaginary parts of each report; and then the [imbalance](Model::imbalance) of each
    /// of the `floating` constraints.
    numbers: Option<OutputMap>,
    floating: Vec<usize>,
    /// A point of the mesh that is in no hole.
    inside: usize,
}

/// The numbers of one state.
#[derive(Clone, Default)]
pub struct Numbers {
    pub time: f64,
    pub reports: Vec<Complex64>,
    /// For each floating constraint: its unknown, the mean of its right-hand side, and that of the
    /// moduli of its terms.
    imbalances: Vec<(usize, [f64; 2])>,
}

impl<'a> Observables<'a> {
    pub fn new(discrete: &Discretization<'a>) -> Self {
        let (given, mut model) = (&discrete.system.model, discrete.system.model.clone());
        let is_used = |k: &usize| {
            given.unknowns[*k]
                .derivative_of
                .is_none_or(|parent| given.unknowns[parent].rate == Some(*k))
        };
        let floating: Vec<_> = given
            .constrained()
            .filter(is_used)
            .filter(|&k| given.is_floating(k))
            .collect();
        let parts = |own: &Report| {
            [Function::Re, Function::Im].map(|part| model.algebra.call(part, own.value))
        };
        let mut numbers: Vec<_> = given.reports.iter().flat_map(parts).collect();
        numbers.extend(floating.iter().flat_map(|&k| model.imbalance(k)));
        let outputs: Vec<_> = given.outputs.iter().map(|own| own.value).collect();
        Self {
            model: given,
            mesh: discrete.mesh,
            weights: discrete.mesh.point_weights(),
            outputs: discrete.at_points(given, &outputs),
            numbers: (!numbers.is_empty()).then(|| discrete.at_points(&model, &numbers)),
            inside: discrete
                .mesh
                .outside()
                .into_iter()
                .zip(0..)
                .take_while(|(point, k)| point == k)
                .count(),
            floating,
        }
    }

    pub fn numbers<T: Scalar>(&self, time: f64, state: &[T]) -> Numbers {
        let values = self
            .numbers
            .as_ref()
            .map_or(Vec::new(), |own| own.values(time, state));
        let report = |(k, own): (usize, &Report)| {
            let all = self.mesh.at(&values, &own.point);
            Complex64::new(all[2 * k].re, all[2 * k + 1].re)
        };
        let inside = self.inside * values.len() / self.mesh.size();
        let imbalances = values[inside..][2 * self.model.reports.len()..]
            .chunks(2)
            .map(|pair| [pair[0].re, pair[1].re]);
        Numbers {
            time,
            reports: self.model.reports.iter().enumerate().map(report).collect(),
            imbalances: self.floating.iter().copied().zip(imbalances).collect(),
        }
    }

    /// The norm to which the error of each output is relative, given the stepper's `scales` for the
    /// evolving unknowns. Equal steps have none. `peaks` keeps the largest so far.
    pub fn scales(&self, values: &[Complex64], scales: &[f64], peaks: &mut Vec<f64>) -> Vec<f64> {
        let outputs = &self.model.outputs;
        peaks.resize(outputs.len(), 0.0);
        let scale = |(j, own)| match self.model.species_of(own).and_then(|k| scales.get(k)) {
            Some(&scale) => scale,
            None => {
                let own = norm(
                    values[j..].iter().step_by(outputs.len()).copied(),
                    &self.weights,
                );
                peaks[j] = f64::max(peaks[j], own);
                own.max(DEPTH * peaks[j]).max(f64::MIN_POSITIVE)
            }
        };
        outputs.iter().enumerate().map(scale).collect()
    }
}

/// Each evolving unknown that no output is, such as u_t, with its name.
pub fn hidden_unknowns<T: Scalar>(
    discrete: &Discretization,
    time: f64,
    state: &[T],
) -> Vec<(String, Vec<Complex64>)> {
    let given = &discrete.system.model;
    let values = |k: usize| {
        let mut model = given.clone();
        let own = model.algebra.unknown(k);
        (
            given.unknowns[k].name.clone(),
            discrete.at_points(&model, &[own]).values(time, state),
        )
    };
    (0..given.species())
        .filter(|&k| given.unknowns[k].derivative_of.is_some())
        .map(values)
        .collect()
}

/// Fails if the right-hand side of a floating constraint has a mean above this fraction of its terms,
/// where those are largest.
pub fn check_balance(model: &Model, all: &[Numbers], fraction: f64) -> Result<(), Diagnostic> {
    for numbers in all {
        for (j, &(k, [mean, _])) in numbers.imbalances.iter().enumerate() {
            let (own, size) = (
                model.unknowns.get(k),
                all.iter()
                    .fold(0.0, |most, own| own.imbalances[j].1[1].max(most)),
            );
            if let Some(own) = own.filter(|_| mean > fraction * size) {
                return Err(own.rhs.span.error(format!(
                    "no boundary fixes `{}`, so the rest of this equation must have a mean of zero, and has one \
                     of size {} at {} = {}. Subtract it, as in `Δψ = f - mean(f)`",
                    own.name,
                    short(mean),
                    model.time_name,
                    short(numbers.time)
                )));
            }
        }
    }
    Ok(())
}
