//! The solution of a typed equation, with its errors.

use std::collections::HashMap;

use num_complex::Complex64;

use super::integrate::RunResult;
use super::interpolant::Interpolant;
use super::method::Method;
use super::model::{Axis, Model, Output};
use super::options::Options;
use super::space::discretization::initial_values;
use super::space::grid::{ALL, Grid, indices_of};
use crate::stepper::linear::MIN_SCALE_RATIO;

/// What [`Pde::solve`](super::Pde::solve) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The equally spaced coordinates along each axis, boundary points included. The run may have
    /// had other nodes; [`Solution::at`] gives any points.
    pub grid: Vec<Vec<f64>>,
    /// The times of the frames.
    pub times: Vec<f64>,
    /// At each of those times, the unknowns side by side at each point. The last axis runs fastest.
    pub frames: Vec<Vec<Complex64>>,
    /// The text's reports, in their order.
    pub reports: Vec<Report>,
    /// The run on the final grid. Its states are laid out as frames, and its `states` have moved to
    /// `frames`.
    pub run: crate::Solution<Complex64>,
    /// An estimate of the grid's relative L² error, in the frame and unknown where it is largest,
    /// if limgen chose the grid. With no axis it is 0.
    pub grid_error: Option<f64>,
    /// An estimate of the relative L² error of the time stepping, likewise.
    pub time_error: Option<f64>,
    /// The error at the end, if the text gives an exact solution.
    pub exact_error: Option<Distance>,
    /// What the caller should know, above all if an error is not within the tolerance.
    pub warnings: Vec<String>,
    /// Why the run failed, in an [`Error::Run`](super::Error::Run).
    pub failure: Option<crate::Error>,
    /// How derivatives were taken, to be printed.
    pub differences: String,
    pub(crate) method: Method,
    /// For the Python package; no promise of compatibility covers it.
    #[doc(hidden)]
    pub interpolant: Interpolant,
}

/// A number that the text asks for at each frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Its name in the text.
    pub name: String,
    /// One for each of the solution's `times`.
    pub values: Vec<Complex64>,
    /// If not, all imaginary parts are zero.
    pub is_complex: bool,
    /// Its largest absolute change from the last grid but one, if limgen chose the grid. `rtol` holds
    /// for the unknowns, and a report with a derivative may be less accurate than they are.
    pub grid_error: Option<f64>,
}

impl Solution {
    /// A run's result on equally spaced points. Unless times were given, its frames are the two ends.
    pub(super) fn new(model: &Model, method: Method, found: RunResult, options: &Options) -> Self {
        let RunResult {
            mesh,
            mut run,
            mut times,
            failure,
            sizes,
            numbers,
            report_errors,
            hidden,
            ..
        } = found;
        let (output, start) = (
            mesh.for_output(options.has_own_points()),
            model.time_span[0],
        );
        if options.times.is_none() {
            times = vec![start, run.time];
            run.states = vec![found.initial, run.state.clone()];
        }
        let by_time: HashMap<_, _> = numbers
            .iter()
            .map(|own| (own.time.to_bits(), &own.reports))
            .collect();
        let report = |(k, own): (usize, &super::model::Report)| {
            let at = |time: &f64| {
                by_time
                    .get(&time.to_bits())
                    .map_or(f64::NAN.into(), |own| own[k])
            };
            Report {
                name: own.name.clone(),
                values: times.iter().map(at).collect(),
                is_complex: own.is_complex,
                grid_error: report_errors.as_ref().map(|all| all[k]),
            }
        };
        let reports = model.reports.iter().enumerate().map(report).collect();
        let frame = run.states.last().unwrap_or(&run.state);
        let field = |(j, own): (usize, &Output)| {
            (
                own.name.clone(),
                frame[j..]
                    .iter()
                    .step_by(model.outputs.len())
                    .copied()
                    .collect(),
            )
        };
        let last = model
            .outputs
            .iter()
            .enumerate()
            .map(field)
            .chain(hidden)
            .collect();
        let nodal =
            (output != mesh).then(|| [&run.states[..], std::slice::from_ref(&run.state)].concat());
        if nodal.is_some() {
            let resampling = mesh.resampling(&output);
            run = run.mapped(&times, &|_, values| resampling.of(values.into()));
            for (frame, _) in run
                .states
                .iter_mut()
                .zip(&times)
                .filter(|own| *own.1 == start)
            {
                *frame = initial_values(model, &output, || frame.clone());
            }
        }
        let grid = Grid::new(&model.axes, &output.points());
        Self {
            grid: grid.coordinates(ALL),
            frames: std::mem::take(&mut run.states),
            exact_error: Distance::from_exact(model, &grid, &run, &sizes),
            differences: mesh.describe(),
            interpolant: Interpolant { mesh, nodal, last },
            reports,
            grid_error: None,
            time_error: None,
            warnings: Vec::new(),
            times,
            run,
            failure,
            method,
        }
    }

    /// The unknowns in each frame at any point, to the accuracy of the run. A periodic axis wraps
    /// around. Beyond a boundary, or without one coordinate for each axis, they are NaN.
    pub fn at(&self, point: &[f64]) -> Vec<Vec<Complex64>> {
        let Interpolant { mesh, nodal, .. } = &self.interpolant;
        let frames = nodal.as_ref().unwrap_or(&self.frames);
        (frames.iter().take(self.times.len()))
            .map(|frame| mesh.at(frame, point))
            .collect()
    }
}

/// How far a solution is from another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distance {
    /// The L² norm of the difference, by the trapezoidal rule.
    pub l2: f64,
    /// `l2` over the norm of the reference, or over a millionth of the solution's largest norm if
    /// that is more.
    pub relative: f64,
    /// The maximum norm of the difference.
    pub max: f64,
}

impl Distance {
    /// The distance over pairs [value, reference], each with its grid point. The norm of the
    /// reference is taken as no less than `least`.
    pub(crate) fn of(
        grid: &Grid,
        pairs: impl Iterator<Item = (usize, [Complex64; 2])>,
        least: f64,
    ) -> Self {
        let (shape, pairs) = (grid.shape(ALL), pairs.collect::<Vec<_>>());
        let weight = |point| -> f64 {
            let is_on_boundary = |axis: usize| {
                !grid.axes[axis].is_periodic
                    && [0, shape[axis] - 1].contains(&indices_of(point, shape)[axis])
            };
            (0..grid.axes.len())
                .map(|axis| grid.spacing(axis) * if is_on_boundary(axis) { 0.5 } else { 1.0 })
                .product()
        };
        let norm = |size: fn([Complex64; 2]) -> f64| {
            pairs.iter().fold(0.0, |norm: f64, &(point, pair)| {
                norm.hypot(weight(point).sqrt() * size(pair))
            })
        };
        let l2 = norm(|[own, other]| (own - other).norm());
        Self {
            l2,
            relative: l2
                / norm(|[_, other]| other.norm())
                    .max(least)
                    .max(f64::MIN_POSITIVE),
            max: pairs.iter().fold(0.0, |most, (_, [own, other])| {
                (own - other).norm().max(most)
            }),
        }
    }

    /// The distance from the exact solution, over the points where that is finite.
    fn from_exact(
        model: &Model,
        grid: &Grid,
        run: &crate::Solution<Complex64>,
        sizes: &[f64],
    ) -> Option<Self> {
        let (time, frame) = (run.time, &run.state);
        let mut least: f64 = 0.0;
        let (species, mut pairs) = (model.outputs.len(), Vec::new());
        for (k, exact) in model
            .outputs
            .iter()
            .enumerate()
            .filter_map(|(k, unknown)| Some((k, unknown.exact?)))
        {
            let size = model
                .species_of(&model.outputs[k])
                .and_then(|own| sizes.get(own));
            least = least.max(MIN_SCALE_RATIO * size.unwrap_or(&0.0));
            let values = grid.sample(&model.algebra, exact.value, ALL, time);
            let finite = values
                .values()
                .enumerate()
                .filter(|value| value.1.is_finite());
            pairs.extend(finite.map(|(point, exact)| (point, [frame[point * species + k], exact])));
        }
        let volume: f64 = grid.axes.iter().map(Axis::length).product();
        (!pairs.is_empty()).then(|| Self::of(grid, pairs.into_iter(), least * volume.sqrt()))
    }
}
