//! The runs of a search, with the settings that earlier runs have shown to be needed.

use super::Search;
use super::meshes::MAX_WORK;
use crate::pde::Pde;
use crate::pde::algebra::flags;
use crate::pde::error::Error;
use crate::pde::integrate::{Abort, Purpose, RunPlan, RunResult};
use crate::pde::space::mesh::Mesh;
use crate::pde::system::System;
use crate::{ErrorKind, Settings};

/// An `atol` that lets the stepper follow a decay all the way.
const LEAST_ATOL: f64 = 1e-280;
/// An ODE that fails is run again with a tolerance that is smaller by this factor, down to
/// `LEAST_RTOL`.
const TIGHTER: f64 = 30.0;
const LEAST_RTOL: f64 = 1e-13;
/// A failure is blamed on the equation once three runs agree on its time to this fraction, or after
/// `MAX_TRIES` runs.
const SAME_TIME: f64 = 0.02;
const MAX_TRIES: usize = 16;
/// An unknown that stays within these fractions of a constant is judged by its variation. Below the
/// first, that is taken for round-off.
const SMALL_VARIATION: std::ops::Range<f64> = 1e-11..0.5;
/// Such a variation is followed down to this fraction of its largest norm, and to this absolute
/// error relative to the constant.
const VARIATION_DEPTH: f64 = 0.01;
const OFFSET_ROUND_OFF: f64 = 1e-14;

fn scale(settings: &mut Settings, factor: f64) {
    settings.rtol *= factor;
    settings.atol.iter_mut().for_each(|atol| *atol *= factor);
}

/// Whether a failure comes from the caller's options or functions.
pub fn is_the_callers(kind: &ErrorKind) -> bool {
    use ErrorKind::*;

    matches!(
        kind,
        Function { .. }
            | Unfit { .. }
            | OutputTime { .. }
            | ToleranceTooSmall { .. }
            | TooManySteps { .. }
            | InvalidArgument(_)
    )
}

/// Whether a finer mesh would fail too. `times` are those of the failures so far, from the start.
fn is_final(kind: &ErrorKind, times: &[f64]) -> bool {
    let agree = |times: &[f64; 3]| {
        times
            .iter()
            .all(|time| (time - times[2]).abs() <= SAME_TIME * times[2].abs())
    };
    is_the_callers(kind)
        || matches!(kind, ErrorKind::Stiff { .. })
        || times.last_chunk().is_some_and(agree)
}

impl Search<'_, '_> {
    /// Divides the tolerance, but takes it no further than `LEAST_RTOL`.
    pub(super) fn tighten(&mut self, divisor: f64) {
        let factor = divisor.recip().max(LEAST_RTOL / self.settings.rtol);
        scale(&mut self.settings, factor.min(1.0));
    }

    /// Looks for unknowns that a run shows to be small changes on large offsets, as a temperature
    /// in kelvins is. The system is then written for those changes. Returns whether it found any.
    pub(super) fn take_offsets(&mut self, run: &RunResult) -> bool {
        let Some(system) = self.shifted(run) else {
            return false;
        };
        self.system = system;
        self.follow_variations(run);
        true
    }

    /// The system for the offsets that a run shows, if those are new.
    pub(super) fn shifted(&self, run: &RunResult) -> Option<System> {
        let (found, model) = (&run.resolution, &self.pde.model);
        let offset = |(k, &known): (usize, &f64)| {
            let is_small = |&j: &usize| {
                SMALL_VARIATION.contains(&(found.variations[j] / found.medians[j].abs()))
            };
            let output = model
                .output_of(k)
                .filter(|_| known == 0.0 && !model.unknowns[k].is_complex);
            output.filter(is_small).map_or(known, |j| found.medians[j])
        };
        let offsets: Vec<_> = self.system.offsets.iter().enumerate().map(offset).collect();
        if !run.has_succeeded() || offsets == self.system.offsets {
            return None;
        }
        let system = System::new(model, &self.system.method, &offsets);
        let is_alike = system.separable.is_some() == self.system.separable.is_some();
        (is_alike && system.model.algebra.error.is_none()).then_some(system)
    }

    fn follow_variations(&mut self, run: &RunResult) {
        for (k, offset) in self
            .system
            .offsets
            .iter()
            .enumerate()
            .filter(|own| *own.1 != 0.0)
        {
            let least = OFFSET_ROUND_OFF * offset.abs() / self.target_rtol;
            let variation = self
                .pde
                .model
                .output_of(k)
                .map_or(0.0, |j| run.resolution.variations[j]);
            self.depths[k] = least.max(VARIATION_DEPTH * variation);
        }
    }

    /// The first run, on this mesh or a finer one, that reaches the final time; or else the failure
    /// that persists. An ODE has no mesh to refine, so its tolerance is tightened instead.
    pub(super) fn first_successful_run(&mut self, mut mesh: Mesh) -> Result<RunResult, Error> {
        let (mut failures, has_axes) = (Vec::new(), !mesh.axes.is_empty());
        let (mut tries, is_first_mesh) = (0, std::mem::take(&mut self.is_first_mesh));
        loop {
            tries += 1;
            let may_go_on = self.fits(&mesh.finer(&[], [0.0; 2], false))
                && tries < MAX_TRIES
                && (has_axes || self.settings.rtol > 2.0 * LEAST_RTOL);
            self.may_abandon = may_go_on && is_first_mesh && self.work < MAX_WORK[mesh.axes.len()];
            let run = self.attempt(&mesh, Purpose::Search);
            self.may_abandon = false;
            let run = run?;
            failures.extend(
                run.failure
                    .as_ref()
                    .map(|_| run.run.time - self.pde.model.time_span[0]),
            );
            let may_be_cured = match &run.failure {
                Some(failure) => {
                    !is_final(&failure.kind, &failures) && run.work < MAX_WORK[mesh.axes.len()]
                }
                None => run.abort == Some(Abort::UnderResolved),
            };
            if !(may_go_on && may_be_cured) {
                if run.has_succeeded() {
                    self.follow_variations(&run);
                }
                return Ok(run);
            }
            if !has_axes {
                self.tighten(TIGHTER);
            }
            let adapted = mesh.adapted(&run.resolution.spectra, self.target_rtol);
            mesh = adapted
                .filter(|own| self.fits(own))
                .unwrap_or_else(|| self.finer(&run, 0.0, true));
        }
    }

    /// Runs on a mesh; and again if that shows that it needs dealiasing, or that some unknown may
    /// grow back from a deep decay.
    pub(super) fn attempt(&mut self, mesh: &Mesh, purpose: Purpose) -> Result<RunResult, Error> {
        // A callback is to see one run only.
        let is_unseen = purpose != Purpose::Final || self.options.callback.is_none();
        let (is_dealiased, warned) = (
            !(is_unseen && self.system.may_skip_dealiasing()),
            self.warnings.len(),
        );
        let mut attempt = self.run(mesh, purpose, None, is_dealiased)?;
        let has_failed = (attempt.failure.as_ref()).is_some_and(|own| !is_the_callers(&own.kind));
        if !is_dealiased && (has_failed || attempt.abort == Some(Abort::Aliased)) {
            self.warnings.truncate(warned);
            attempt = self.run(mesh, purpose, None, true)?;
        }
        let may_repeat = is_unseen && self.settings.atol.iter().all(|&atol| atol == 0.0);
        if !may_repeat || attempt.uncontrolled.iter().all(|&k| self.depths[k] > 0.0) {
            return Ok(attempt);
        }
        for &k in &attempt.uncontrolled {
            self.depths[k] = (f64::EPSILON * attempt.sizes[k]).max(f64::MIN_POSITIVE);
        }
        self.attempt(mesh, purpose)
    }

    /// Takes the stepper's check of a run with the present settings.
    pub(super) fn take_check(&mut self, run: &RunResult) {
        self.check = run.run.report.check;
        // The ratio forgives round-off, but what the two runs differ by is still stated.
        let distance = run.run.error_estimate.unwrap_or(0.0);
        self.time_error = self.check.map(|check| match self.settings.rtol {
            0.0 => check.error,
            rtol => (check.ratio * rtol).max(check.error.min(distance)),
        });
    }

    /// Verifies that the time-stepping error on the mesh of `attempt` is within `goal`. Returns
    /// whether that took a tighter tolerance, whose run then replaces `attempt`.
    pub(super) fn verify(&mut self, attempt: &mut RunResult, goal: f64) -> Result<bool, Error> {
        let earlier = Some((&*attempt, goal / self.settings.rtol));
        let mut verified = self.run(
            &attempt.mesh,
            Purpose::Search,
            earlier,
            attempt.is_dealiased,
        )?;
        if super::Limit::of(verified.abort).is_some() {
            (self.time_error, self.check) = (None, None);
            return Ok(false);
        }
        self.take_check(&verified);
        if self.check.is_none() {
            self.warnings.append(&mut verified.run.warnings);
        }
        let tightened = self.check.map_or(1.0, |check| check.tightened);
        scale(&mut self.settings, tightened);
        let is_replaced = tightened < 1.0 || verified.abort.is_some() || verified.failure.is_some();
        if is_replaced {
            *attempt = verified;
        }
        Ok(is_replaced)
    }

    /// A new run; or the verification of an `earlier` one, to an error of so many tolerances.
    fn run(
        &mut self,
        mesh: &Mesh,
        purpose: Purpose,
        earlier: Option<(&RunResult, f64)>,
        is_dealiased: bool,
    ) -> Result<RunResult, Error> {
        let (
            mut settings,
            Pde {
                text,
                breakpoints,
                model,
                ..
            },
        ) = (self.settings.clone(), self.pde);
        match settings.steps {
            None => {
                settings.jumps.extend(
                    breakpoints
                        .discontinuities
                        .iter()
                        .chain(&breakpoints.pulses),
                );
                scale(&mut settings, self.looseness);
                if self.depths.iter().any(|&depth| depth > 0.0) {
                    let pairs = self.depths.iter().zip(settings.atol.iter().cycle());
                    settings.atol = pairs
                        .map(|(depth, atol)| atol.max(depth * settings.rtol))
                        .collect();
                } else if settings.atol == [0.0] && self.may_grow_back() {
                    settings.atol = vec![LEAST_ATOL];
                }
            }
            Some(steps) => {
                let is_at_a_step = |time: &f64| {
                    let count = (time - model.time_span[0])
                        / (model.time_span[1] - model.time_span[0])
                        * steps as f64;
                    (count - count.round()).abs() <= 16.0 * f64::EPSILON * steps as f64
                };
                let (met, missed): (Vec<f64>, Vec<f64>) = breakpoints
                    .discontinuities
                    .iter()
                    .partition(|time| is_at_a_step(time));
                settings.jumps.extend(met);
                let warning = |time| {
                    format!(
                        "the jump or kink at t = {time} falls within one of the {steps} \
                         steps, which spoils their order"
                    )
                };
                self.warnings.extend(missed.first().map(warning));
            }
        }
        let plan = RunPlan {
            text,
            system: &self.system,
            mesh,
            settings,
            times: &self.times,
            purpose,
            max_work: self.max_work - self.work,
            deadline: self.deadline,
            may_abandon: self.may_abandon,
            is_dealiased,
            earlier,
        };
        let attempt = plan.run(self.options)?;
        self.work += attempt.work;
        Ok(attempt)
    }

    /// Whether N depends on t, so that a solution that has decayed may grow again.
    fn may_grow_back(&self) -> bool {
        (self.system.split.n.iter()).any(|&n| self.system.model.algebra.contains(n, flags::TIME))
    }
}
