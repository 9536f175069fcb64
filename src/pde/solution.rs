//! The solution of a typed equation, with its errors.

use std::collections::HashMap;

use num_complex::Complex64;

use super::domain::measure;
use super::integrate::RunResult;
use super::interpolant::Interpolant;
use super::method::Method;
use super::model::{Model, Output};
use super::options::Options;
use super::space::discretization::initial_values;
use super::space::mesh::Mesh;
use super::space::sampling::sample;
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
        let (output, start) = (options.output_mesh(&mesh), model.time_span[0]);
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
                let exact = initial_values(model, &output, || frame.clone());
                (frame.iter_mut().zip(exact).filter(|pair| !pair.0.is_nan()))
                    .for_each(|(value, exact)| *value = exact);
            }
        }
        Self {
            grid: output.coordinates(),
            frames: std::mem::take(&mut run.states),
            exact_error: Distance::from_exact(model, &output, &run, &sizes),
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

    /// Keeps the first frame and every `stride`-th after it.
    #[cfg(feature = "cli")]
    pub(crate) fn keep_every(&mut self, stride: usize) {
        fn thin<T>(values: &mut Vec<T>, stride: usize) {
            *values = values.drain(..).step_by(stride).collect();
        }

        thin(&mut self.times, stride);
        self.interpolant
            .nodal
            .iter_mut()
            .chain([&mut self.frames])
            .for_each(|own| thin(own, stride));
        self.reports
            .iter_mut()
            .for_each(|own| thin(&mut own.values, stride));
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
        mesh: &Mesh,
        pairs: impl Iterator<Item = (usize, [Complex64; 2])>,
        least: f64,
    ) -> Self {
        let pairs: Vec<_> = pairs.filter(|own| !own.1[0].is_nan()).collect();
        let (weights, volume) = (mesh.point_weights(), measure(&mesh.axes, [true; 3]));
        let weight = |point: usize| volume * weights[point];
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
        mesh: &Mesh,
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
            let values = sample(&model.algebra, exact.value, &mesh.coordinates(), time);
            let finite = values
                .values()
                .enumerate()
                .filter(|value| value.1.is_finite());
            pairs.extend(finite.map(|(point, exact)| (point, [frame[point * species + k], exact])));
        }
        let volume = measure(&mesh.axes, [true; 3]);
        (!pairs.is_empty()).then(|| Self::of(mesh, pairs.into_iter(), least * volume.sqrt()))
    }
}
