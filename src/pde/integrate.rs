//! One time integration of a typed equation, on one mesh and to one tolerance.

use std::ops::ControlFlow;
use std::time::Instant;

use num_complex::Complex64;

use super::error::{Diagnostic, Error};
use super::monitor::{ALIASED, Monitor, Resolution};
use super::observables::{Numbers, Observables, check_balance, hidden_unknowns};
use super::options::{Options, Progress};
use super::regrowth::Regrowth;
use super::space::discretization::{Discretization, initial_values};
use super::space::mesh::Mesh;
use super::space::spectra::norm;
use super::switches::Switches;
use super::system::System;
use crate::{Ending, Outputs, Run, Scalar, Settings, Solution};

/// The most values in all the frames together: 1 GB.
const MAX_VALUES: usize = 1 << 26;
/// An [imbalance](super::model::Model::imbalance) that no first mesh is coarse enough to explain.
const PLAIN_IMBALANCE: f64 = 0.05;
/// The most linear iterations of a stabilised run in a search. It needs more if its diffusivity has
/// outgrown that of L, and then a matrix is quicker.
const MAX_STABILISED_ITERATIONS: u64 = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// A run of the search. It has the frames, since it may prove to be the solution.
    Search,
    /// All output that the caller asked for.
    Final,
}

/// Why a run was stopped before its end.
#[derive(Clone, Copy, PartialEq)]
pub enum Abort {
    ByObserver,
    WorkLimit,
    TimeLimit,
    UnderResolved,
    Aliased,
}

pub struct RunResult {
    pub mesh: Mesh,
    /// The stepper's result, with each state as the text's unknowns at the points of the mesh.
    pub run: Solution<Complex64>,
    /// The times of its `states`.
    pub times: Vec<f64>,
    pub initial: Vec<Complex64>,
    /// At the start, at each of the `times`, and at the end.
    pub numbers: Vec<Numbers>,
    /// For each report, its largest distance from that of a run on a coarser mesh.
    pub report_errors: Option<Vec<f64>>,
    /// The [hidden unknowns](hidden_unknowns) in the last frame.
    pub hidden: Vec<(String, Vec<Complex64>)>,
    pub failure: Option<crate::Error>,
    pub abort: Option<Abort>,
    pub is_dealiased: bool,
    /// Those states and then the final one, as the stepper had them. Only in a search.
    states: Vec<Vec<f64>>,
    /// For each of those, the norm to which each output's error is relative.
    scales: Vec<Vec<f64>>,
    /// The largest norm of each evolving unknown, less its offset.
    pub sizes: Vec<f64>,
    pub resolution: Resolution,
    /// The unknowns that were unstable while they were too small for the error control to see.
    pub uncontrolled: Vec<usize>,
    /// The cost: the size of the state times (steps + evaluations + iterations + 3 solves), and
    /// times the mesh's cost for each point.
    pub work: f64,
}

/// The mesh, settings and limits of one run.
pub struct RunPlan<'a> {
    pub text: &'a str,
    pub system: &'a System,
    pub mesh: &'a Mesh,
    /// `atol` is one number, or one for each evolving unknown.
    pub settings: Settings,
    pub times: &'a [f64],
    pub purpose: Purpose,
    pub max_work: f64,
    pub deadline: Option<Instant>,
    pub may_abandon: bool,
    pub is_dealiased: bool,
    /// A run with these settings that is to be verified in place of a new one, and the error that
    /// it must reach, in tolerances.
    pub earlier: Option<(&'a RunResult, f64)>,
}

fn with_offsets(mut values: Vec<Complex64>, offsets: &[f64]) -> Vec<Complex64> {
    (values.iter_mut().zip(offsets.iter().cycle())).for_each(|(value, offset)| *value += offset);
    values
}

impl RunPlan<'_> {
    pub fn run(self, options: &mut Options) -> Result<RunResult, Error> {
        match self.system.model.is_complex() {
            true => self.run_as::<Complex64>(options),
            false => self.run_as::<f64>(options),
        }
    }

    fn run_as<T: Scalar>(mut self, options: &mut Options) -> Result<RunResult, Error> {
        let (model, mesh, times) = (&self.system.model, self.mesh, self.times);
        let in_text = |diagnostic: Diagnostic| diagnostic.in_text(self.text);
        let (output, [start, _]) = (options.output_mesh(mesh), model.time_span);
        let (species, offsets) = (model.outputs.len(), &self.system.output_offsets());
        if times.len().saturating_mul(output.size() * species) > MAX_VALUES {
            return Err(Error::Option(format!(
                "{} frames of {} values pass the limit of {MAX_VALUES} in all; ask for fewer",
                times.len(),
                output.size() * species
            )));
        }
        let discrete = Discretization::new(self.system, mesh).map_err(in_text)?;
        let u0: Vec<T> = discrete.initial_state().map_err(in_text)?;
        let equation = discrete.equation(self.is_dealiased).ok_or_else(|| {
            let span = model.unknowns[0].rhs.span;
            span.error("a coefficient is not finite on the grid")
                .in_text(self.text)
        })?;
        if self.settings.atol.len() > 1 {
            self.settings.atol = self.settings.atol.repeat(u0.len() / model.species());
        }
        let observables = Observables::new(&discrete);
        let (unknowns, mut numbers) = (&observables.outputs, vec![observables.numbers(start, &u0)]);
        check_balance(model, &numbers, PLAIN_IMBALANCE).map_err(in_text)?;
        let initial = initial_values(model, mesh, || unknowns.values(start, &u0));
        let mut monitor = Monitor::new(mesh, model.time_span, times, &initial);
        let mut peaks = Vec::new();
        observables.scales(&initial, &vec![0.0; model.species()], &mut peaks);
        let (mut regrowth, mut work, is_search) = (
            Regrowth::new(&discrete),
            0.0,
            self.purpose == Purpose::Search,
        );

        let (points, cost) = (
            output.points(),
            u0.len() as f64 * self.system.method.cost_per_point(mesh),
        );
        let mut notify = |time| {
            let progress = Progress {
                grid: &points,
                time,
            };
            (options.observer.as_mut()).is_some_and(|observer| observer(progress).is_break())
        };
        let mut abort = notify(start).then_some(Abort::ByObserver);
        let observer = |run: &Run<T>| {
            let (counters, time, steps) = (run.counters(), run.time(), run.steps());
            work = cost
                * (steps + counters.evaluations + counters.iterations + 3 * counters.solves) as f64;
            let (mut is_hopeless, may_alias) =
                (false, !self.is_dealiased && self.earlier.is_none());
            if !run.is_estimating() {
                regrowth.follow(run);
                if steps == 1 {
                    monitor.restart();
                }
                if is_search && monitor.is_due(time, steps)
                    || may_alias && steps.is_multiple_of(ALIASED.1)
                {
                    let state = run.state();
                    let (values, scales) = (
                        unknowns.values(time, &state),
                        run.scales(&state, time - start),
                    );
                    let scales =
                        observables.scales(&values, &scales.unwrap_or_default(), &mut peaks);
                    is_hopeless = monitor.sample((time, steps), &values, &scales);
                }
            }
            let is_outgrown = is_search
                && self.system.split.is_stabilised
                && counters.iterations > MAX_STABILISED_ITERATIONS;
            let reasons = [
                (may_alias && monitor.is_aliased(), Abort::Aliased),
                (is_hopeless && self.may_abandon, Abort::UnderResolved),
                (work > self.max_work || is_outgrown, Abort::WorkLimit),
                (
                    self.deadline
                        .is_some_and(|deadline| Instant::now() > deadline),
                    Abort::TimeLimit,
                ),
            ];
            let reason = reasons
                .into_iter()
                .find(|reason| reason.0 && !run.is_finished());
            abort = notify(time)
                .then_some(Abort::ByObserver)
                .or(abort)
                .or(reason.map(|reason| reason.1));
            abort.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        };
        let resampling = (!options.events.is_empty() || options.callback.is_some())
            .then(|| mesh.resampling(&output));
        let frame = |time, u: &[T]| with_offsets(unknowns.values(time, u), offsets);
        let shown = &|time, u: &[T]| {
            resampling
                .iter()
                .fold(frame(time, u), |values, own| own.of(values))
        };
        let mut outputs = Outputs::new().with_times(times).with_observer(observer);
        outputs.keeps_scales = true;
        for event in &mut options.events {
            outputs = outputs.with_event(event.through(shown));
        }
        if !is_search {
            if let Some(callback) = &mut options.callback {
                outputs = outputs.with_callback(|time, u| callback(time, &shown(time, u)));
            }
            if options.is_dense {
                outputs = outputs.with_dense();
            }
            if options.verifies {
                outputs = outputs.with_verification();
            } else if options.estimates_error {
                outputs = outputs.with_error_estimate();
            }
        }
        let veto = Switches::new(&discrete, self.settings.rtol)
            .map(|mut switches| Box::new(move |step: &_| switches.skipped_window(step)) as _);
        let run = Run::new(equation, &u0, model.time_span, &self.settings);
        let run = run
            .map_err(|error| Error::Option(error.to_string()))?
            .with_veto(veto);
        let result = match self.earlier {
            Some((earlier, goal)) => run.verify(earlier.as_stepped(), goal, outputs),
            None => run.finish(outputs),
        };
        let (mut found, failure) = match result {
            Ok(found) => (found, None),
            Err(failure) => (*failure.solution, Some(failure.error)),
        };

        let (times, mut scales) = (
            &times[..found.states.len()],
            std::mem::take(&mut found.report.scales),
        );
        let all = || (found.states.iter().zip(times)).chain([(&found.state, &found.time)]);
        let mut states = Vec::new();
        for ((state, &time), scales) in all().zip(&mut scales).filter(|_| is_search) {
            let values = unknowns.values(time, state);
            *scales = observables.scales(&values, scales, &mut peaks);
            states.push(bytemuck::cast_slice(state).into());
            if time != start {
                monitor.frame(&values, scales);
            }
        }
        numbers.extend(all().map(|(state, &time)| observables.numbers(time, state)));
        let last = all()
            .nth(times.len().saturating_sub(1))
            .filter(|_| options.times.is_some());
        let (state, &time) = last.unwrap_or((&found.state, &found.time));
        let hidden = hidden_unknowns(&discrete, time, state);
        let (sizes, initial) = (found.report.peaks.clone(), with_offsets(initial, offsets));
        let mut run = found.mapped(times, &frame);
        (run.states.iter_mut().zip(times))
            .filter(|own| *own.1 == start)
            .for_each(|own| own.0.clone_from(&initial));
        Ok(RunResult {
            mesh: mesh.clone(),
            times: times.into(),
            resolution: monitor.finish(),
            uncontrolled: regrowth.uncontrolled(),
            report_errors: None,
            run,
            initial,
            numbers,
            hidden,
            failure,
            abort,
            is_dealiased: self.is_dealiased,
            states,
            scales,
            sizes,
            work,
        })
    }
}

impl RunResult {
    /// What a second run needs of this one.
    fn as_stepped<T: Scalar>(&self) -> Solution<T> {
        let mut states: Vec<_> = self
            .states
            .iter()
            .map(|own| bytemuck::cast_slice(own).into())
            .collect();
        let state = states.pop().unwrap_or_default();
        Solution {
            ending: self.run.ending,
            step_times: self.run.step_times.clone(),
            states,
            ..Solution::at(self.run.time, state)
        }
    }

    /// For each unknown, the largest relative L² distance from a run on a coarser mesh, over the
    /// frames and the end.
    pub fn distances(&self, coarse: &Self) -> Vec<f64> {
        let (start, common) = (self.run.step_times[0], coarse.mesh.common(&self.mesh));
        let (maps, weights) = (
            [self, coarse].map(|own| own.mesh.resampling(&common)),
            common.point_weights(),
        );
        // The final times differ only if a terminal event has ended a run.
        let length = (self.run.time - start).abs().max(f64::MIN_POSITIVE);
        let species = self.run.state.len() / self.mesh.size();
        let mut distances = vec![(self.run.time - coarse.run.time).abs() / length; species];
        let frames = self
            .run
            .states
            .iter()
            .zip(&coarse.run.states)
            .zip(&self.scales)
            .zip(&self.times);
        let frames = frames
            .filter(|frame| *frame.1 != start)
            .map(|frame| frame.0);
        let end = self
            .scales
            .last()
            .map(|scales| ((&self.run.state, &coarse.run.state), scales));
        for ((own, other), scales) in frames.chain(end) {
            let [own, other] = [maps[0].of(own.clone()), maps[1].of(other.clone())];
            for (k, most) in distances.iter_mut().enumerate() {
                let differences = own[k..]
                    .iter()
                    .zip(&other[k..])
                    .step_by(species)
                    .map(|(a, b)| a - b);
                let distance = norm(differences, &weights) / scales[k];
                *most = if distance.is_nan() {
                    f64::INFINITY
                } else {
                    distance.max(*most)
                };
            }
        }
        distances
    }

    /// Keeps the distances of the reports from those of a run on a coarser mesh.
    pub fn compare_reports(&mut self, coarse: &Self) {
        let distance = |k: usize| {
            let pairs = self.numbers.iter().zip(&coarse.numbers);
            pairs.fold(0.0, |most, (own, other)| {
                (own.reports[k] - other.reports[k]).norm().max(most)
            })
        };
        self.report_errors = Some((0..self.numbers[0].reports.len()).map(distance).collect());
    }

    /// Drops the frames at all other times.
    pub fn keep_frames_at(&mut self, times: &[f64]) {
        let mut wanted = times.iter().peekable();
        let frames = self.times.drain(..).zip(self.run.states.drain(..));
        let frames: Vec<_> = frames
            .filter(|frame| wanted.next_if_eq(&&frame.0).is_some())
            .collect();
        (self.times, self.run.states) = frames.into_iter().unzip();
    }

    pub fn tails(&self) -> Vec<f64> {
        self.mesh.tails(&self.resolution.spectra)
    }

    /// The relative size of the solution's part at the finest scale of the mesh.
    pub fn tail(&self) -> f64 {
        self.tails().into_iter().fold(0.0, f64::max)
    }

    pub fn has_succeeded(&self) -> bool {
        self.abort.is_none() && self.run.ending != Ending::Failed
    }
}
