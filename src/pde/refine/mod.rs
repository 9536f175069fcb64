//! Finds a mesh and a time-stepping tolerance at which the errors in space and in time are within
//! `rtol`, in every frame. The search does not know which basis it refines.
//!
//! The spatial error is estimated from the distances between runs on successively finer meshes. The
//! time-stepping error is verified by the stepper's second run, on a coarser mesh that is near the
//! last, where that is cheap.

mod estimate;
mod meshes;
mod runs;
mod stand_in;
mod warnings;

use std::time::Instant;

use super::Pde;
use super::error::Error;
use super::instability::MIN_GROWTH;
use super::integrate::{Abort, Purpose, RunResult};
use super::method::Method;
use super::options::{DEFAULT_RTOL, Options};
use super::space::first_mesh::{first_mesh, mesh_of};
use super::space::mesh::Mesh;
use super::system::System;
use crate::stepper::run::Check;
use crate::{ErrorKind, Settings};

/// By the dimension, the most values of all unknowns on a mesh that limgen chooses.
const MAX_VALUES: [usize; 4] = [usize::MAX, 140_000, 1_100_000, 2_200_000];
/// Dense output is checked at this many equally spaced times.
const DENSE_CHECKS: usize = 16;

/// What has stopped a refinement.
#[derive(Clone, Copy, PartialEq)]
enum Limit {
    Size,
    Work,
    Time,
    RoundOff,
}

pub struct Search<'a, 'o> {
    pde: &'a Pde,
    pub system: System,
    options: &'a mut Options<'o>,
    /// The times of the next run's frames.
    times: Vec<f64>,
    /// The settings of the next run, before its `looseness`. Their `rtol` may have become tighter
    /// than `target_rtol`.
    settings: Settings,
    looseness: f64,
    target_rtol: f64,
    /// For each unknown, the norm below which it is not followed; 0 for the stepper's own choice.
    depths: Vec<f64>,
    /// The work done so far, and the limits of the next run.
    work: f64,
    max_work: f64,
    deadline: Option<Instant>,
    /// The caller's limit. It holds once there is a result with an estimate.
    time_limit: Option<Instant>,
    /// Whether no run of this method has ended yet; and so whether an under-resolved run may be
    /// abandoned for a finer mesh.
    is_first_mesh: bool,
    may_abandon: bool,
    /// For each unknown.
    pub grid_errors: Option<Vec<f64>>,
    pub time_error: Option<f64>,
    pub check: Option<Check>,
    pub warnings: Vec<String>,
}

pub fn sized(points: &[usize]) -> String {
    let each: Vec<_> = points.iter().map(usize::to_string).collect();
    each.join(" × ")
}

impl<'a, 'o> Search<'a, 'o> {
    pub fn new(pde: &'a Pde, options: &'a mut Options<'o>) -> Self {
        let (settings, zeros) = (options.settings.clone(), vec![0.0; pde.model.species()]);
        Self {
            system: System::new(
                &pde.model,
                &Method::for_given_grid(&pde.model, &pde.features),
                &zeros,
            ),
            times: options.times.clone().unwrap_or_default(),
            looseness: 1.0,
            target_rtol: if settings.steps.is_some() {
                DEFAULT_RTOL
            } else {
                settings.rtol
            },
            depths: zeros,
            work: 0.0,
            max_work: f64::INFINITY,
            deadline: None,
            time_limit: options
                .time_limit
                .and_then(|limit| Instant::now().checked_add(limit)),
            is_first_mesh: false,
            may_abandon: false,
            grid_errors: None,
            time_error: None,
            check: None,
            warnings: Vec::new(),
            pde,
            options,
            settings,
        }
    }

    pub fn solve(&mut self) -> Result<RunResult, Error> {
        let found = self.search()?;
        for &k in &found.uncontrolled {
            let name = &self.pde.model.unknowns[k].name;
            self.warnings.push(format!(
                "{name} has been unstable while it was too small to follow, so its growing back \
                 may be wholly wrong; write an equation for log({name})"
            ));
        }
        Ok(found)
    }

    fn mesh_of(&self, points: &[usize]) -> Mesh {
        mesh_of(
            &self.pde.model,
            &self.pde.features,
            &self.system.method,
            points,
            self.target_rtol,
        )
    }

    fn search(&mut self) -> Result<RunResult, Error> {
        let Options {
            is_dense,
            estimates_error,
            ref callback,
            ref grid,
            ..
        } = *self.options;
        let (has_steps, model) = (self.settings.steps.is_some(), &self.pde.model);
        let needs_last_run = has_steps || is_dense || estimates_error || callback.is_some();
        let mesh = match grid {
            _ if model.axes.is_empty() && (has_steps || callback.is_some()) => self.mesh_of(&[]),
            Some(points) => self.mesh_of(points).with_nodes(points),
            _ if !needs_last_run => return self.refine(),
            _ => {
                if has_steps {
                    self.settings = Settings::rtol(DEFAULT_RTOL)
                        .with_threads(self.settings.threads)
                        .with_jumps(&self.settings.jumps);
                }
                let ([start, end], times) = (model.time_span, self.times.clone());
                let within = |k: usize| start + (end - start) * k as f64 / DENSE_CHECKS as f64;
                if is_dense && times.is_sorted_by(|a, b| (b - a) * (end - start) >= 0.0) {
                    self.times.extend((1..DENSE_CHECKS).map(within));
                    self.times
                        .sort_by(|a, b| (a * (end - start)).total_cmp(&(b * (end - start))));
                }
                let mut found = self.refine()?;
                self.times = times;
                if has_steps {
                    self.settings = self.options.settings.clone();
                    (self.time_error, self.check) = (None, None);
                }
                if found.abort.is_some() {
                    found.keep_frames_at(&self.times);
                    return Ok(found);
                }
                found.mesh
            }
        };
        (self.max_work, self.deadline, self.looseness) = (f64::INFINITY, None, 1.0);
        let mut found = self.attempt(&mesh, Purpose::Final)?;
        if estimates_error {
            self.take_check(&found);
        }
        // The search may have run at a tighter tolerance than the caller asked for.
        if self.time_error.is_none_or(|error| error > self.target_rtol) || self.settings.rtol == 0.0
        {
            self.warnings.append(&mut found.run.warnings);
        }
        Ok(found)
    }

    fn refine(&mut self) -> Result<RunResult, Error> {
        if self.target_rtol <= 0.0 {
            return Err(Error::Option(
                "rtol must be positive, unless a grid is given".into(),
            ));
        }
        let found = match self.pde.model.axes.is_empty() {
            false => self.try_methods()?,
            true => {
                let mut found = self.first_successful_run(self.mesh_of(&[]))?;
                if self.take_offsets(&found) {
                    found = self.first_successful_run(found.mesh)?;
                }
                if found.has_succeeded() {
                    self.deadline = self.time_limit;
                    self.verify(&mut found, self.target_rtol)?;
                    self.grid_errors = Some(vec![0.0]);
                    let unchecked = self.passed_limit().filter(|_| self.time_error.is_none());
                    self.warnings.extend(unchecked.map(|_| {
                        "the error of the time stepping is not checked: the time limit came first".into()
                    }));
                }
                found
            }
        };
        let is_missed = |&error: &f64| {
            error > self.target_rtol && found.has_succeeded() && self.warnings.is_empty()
        };
        if let Some((error, check)) = self.time_error.filter(is_missed).zip(self.check) {
            let tightened = self.settings.rtol / self.target_rtol;
            self.warnings.push(
                Check {
                    error,
                    tightened,
                    ..check
                }
                .warning(true),
            );
        }
        Ok(found)
    }

    fn fits(&self, mesh: &Mesh) -> bool {
        let values = mesh.size() * self.pde.model.species();
        values <= MAX_VALUES[mesh.axes.len()] && self.system.method.can_hold(mesh)
    }

    fn passed_limit(&self) -> Option<Limit> {
        match self
            .deadline
            .is_some_and(|deadline| Instant::now() > deadline)
        {
            true => Some(Limit::Time),
            false => (self.work > self.max_work).then_some(Limit::Work),
        }
    }

    /// Refines by the first method that suits. If the rest proves stiff, the next takes over; and
    /// where elements or a stabilisation fail or meet a limit, or wide differences fail, plain ones
    /// get their turn.
    fn try_methods(&mut self) -> Result<RunResult, Error> {
        let (
            Pde {
                model, features, ..
            },
            settings,
        ) = (self.pde, self.settings.clone());
        let mut methods = match self.options.keeps_uniform && !model.needs_elements() {
            true => Method::uniform(model, true),
            false => Method::candidates(model, features, &settings),
        };
        let (zeros, mut best) = (vec![0.0; model.species()], None::<Outcome>);
        while !methods.is_empty() {
            let method = methods.remove(0);
            (self.system, self.settings) = (System::new(model, &method, &zeros), settings.clone());
            if method.is_wide() {
                // The error test hardly sees a front's leading edge, where the relative error adds up
                // over all e-foldings.
                self.tighten(features.instability.growth.max(MIN_GROWTH));
            }
            (self.work, self.max_work) = (0.0, f64::INFINITY);
            (self.grid_errors, self.time_error, self.check) = (None, None, None);
            self.depths.fill(0.0);
            // Once a method has given an estimate, the next one is within the time limit.
            self.deadline = self
                .time_limit
                .filter(|_| best.as_ref().is_some_and(|own| own.errors.0.is_some()));
            let can_go_on = |mesh: &Mesh| self.fits(&mesh.finer(&[], [0.0; 2], false));
            let Some(mesh) = first_mesh(model, features, &method, self.target_rtol, &can_go_on)
            else {
                continue;
            };
            let (run, limit) = match self.refine_mesh(mesh) {
                Err(Error::Text(_))
                    if method.has_elements() && !methods.is_empty() || best.is_some() =>
                {
                    continue;
                }
                found => found?,
            };
            let kind = run.failure.as_ref().map(|failure| &failure.kind);
            let is_stiff = matches!(kind, Some(ErrorKind::Stiff { .. }));
            let has_failed = kind.is_some_and(|kind| !runs::is_the_callers(kind));
            let may_do_better = has_failed || limit.is_some_and(|own| own != Limit::Time);
            let gives_way = method.is_trial || self.system.split.is_stabilised;
            methods.retain(|other| {
                is_stiff
                    || method.is_wide() && has_failed
                    || may_do_better
                        && (gives_way || method.has_elements() && !other.has_elements())
            });
            let outcome = self.outcome(run, limit);
            best = best
                .filter(|best| {
                    best.error() < outcome.error() && outcome.run.abort != Some(Abort::ByObserver)
                })
                .or(Some(outcome));
        }
        let Some(best) = best else {
            return Err(Error::Option("no grid can hold the equation".into()));
        };
        (self.system, self.settings, self.depths) = best.state;
        (self.grid_errors, self.time_error, self.check) = best.errors;
        self.warnings
            .extend(best.limit.map(|limit| self.limit_warning(&best.run, limit)));
        self.warnings.extend(self.unseen_features(&best.run));
        Ok(best.run)
    }

    fn outcome(&self, run: RunResult, limit: Option<Limit>) -> Outcome {
        Outcome {
            run,
            limit,
            state: (
                self.system.clone(),
                self.settings.clone(),
                self.depths.clone(),
            ),
            errors: (self.grid_errors.clone(), self.time_error, self.check),
        }
    }
}

/// What one method has reached.
struct Outcome {
    run: RunResult,
    limit: Option<Limit>,
    state: (System, Settings, Vec<f64>),
    errors: (Option<Vec<f64>>, Option<f64>, Option<Check>),
}

impl Outcome {
    fn error(&self) -> f64 {
        let unknown = if self.run.has_succeeded() {
            f64::MAX
        } else {
            f64::INFINITY
        };
        self.errors
            .0
            .as_ref()
            .map_or(unknown, |errors| errors.iter().copied().fold(0.0, f64::max))
    }
}
