//! The sequence of meshes of one method.
//!
//! While a run's tails are above a target, each axis is adapted to them, and the runs are loose. A
//! mesh that passes is compared with one that is finer everywhere. If they are too far apart, their
//! distance tells how much lower the target must be.

use super::estimate::{Comparison, Convergence};
use super::stand_in::StandIn;
use super::{Limit, Search};
use crate::pde::error::Error;
use crate::pde::integrate::{Abort, RunResult};
use crate::pde::space::basis::Basis;
use crate::pde::space::mesh::Mesh;

/// By the dimension, the most [work](RunResult::work) of all runs together: some tens of seconds.
/// The limit is `WORK_EXTENSION` times higher while the meshes are few, or converge quickly.
pub const MAX_WORK: [f64; 4] = [f64::INFINITY, 3e8, 1e9, 2e9];
const WORK_EXTENSION: f64 = 8.0;
const FEW_MESHES: usize = 4;
/// Elements that converge slowly get this fraction of it, since differences have their turn next.
const SLOW_ELEMENTS: f64 = 0.4;
/// The loosest tolerance of a run that only looks for a mesh; and the fraction of a run's tolerance
/// down to which its tails are trusted.
const LOOSE: f64 = 1e-4;
const TRUSTED: f64 = 1e-3;
/// A run that is looser by less than this saves too little to be worth making again.
const WORTH_LOOSENING: f64 = 30.0;
/// Tails mostly overstate the error. So their first target is this many tolerances, and a mesh is
/// adapted only if they are `SLACK` times their target.
const FIRST_TARGET: f64 = 2.0;
const SLACK: f64 = 8.0;
/// A new target is as far below the tail that would just do; but only this far where a mesh's factors
/// are expensive.
const FACTORED_MARGIN: f64 = 2.0;
/// Smaller tails are round-off.
const LEAST_TARGET: f64 = 1e-14;

/// The run that is made next.
struct Plan {
    mesh: Mesh,
    /// Its tolerance over that of the search.
    looseness: f64,
    /// Whether its mesh is finer everywhere than the last, so that their distance may end the
    /// search.
    is_finer: bool,
}

/// What the runs of one method have shown so far.
struct Sequence {
    convergence: Convergence,
    /// The tail that a mesh should have.
    target: f64,
    /// Those of the latest meshes that were each finer everywhere.
    comparisons: Vec<Comparison>,
    stand_in: StandIn,
    meshes: usize,
    /// The last run's work over that of the one before, and whether it has gained much.
    growth: f64,
    is_quick: bool,
}

/// What a comparison leads to.
enum Verdict {
    /// The finer run is the result.
    Done,
    /// The time stepping was tightened, so the finer run must be made again.
    Tightened,
    GoOn,
}

impl Search<'_, '_> {
    /// The best run from this mesh on, and the limit that has stopped the refinement, if one has.
    pub(super) fn refine_mesh(&mut self, mesh: Mesh) -> Result<(RunResult, Option<Limit>), Error> {
        let mut sequence = Sequence {
            convergence: Convergence::of(&self.system, &self.pde.features),
            target: FIRST_TARGET * self.target_rtol,
            comparisons: Vec::new(),
            stand_in: StandIn::default(),
            meshes: 1,
            growth: 1.0,
            is_quick: true,
        };
        self.looseness = match sequence.convergence.is_spectral() {
            true => (LOOSE / self.settings.rtol).max(1.0),
            false => 1.0,
        };
        // Other methods must finish their first run, since none comes after them.
        if self.system.method.has_elements() {
            self.max_work = MAX_WORK[mesh.axes.len()];
        }
        self.is_first_mesh = true;
        let mut coarse = self.first_successful_run(mesh)?;
        while coarse.has_succeeded() {
            let is_shifted = self.take_offsets(&coarse);
            let is_loose = self.looseness > 1.0 || is_shifted;
            let mut plan = self.plan(&coarse, &sequence);
            if is_shifted {
                // The errors so far were relative to the offsets.
                (plan.mesh, plan.is_finer) = (coarse.mesh.clone(), false);
                (sequence.target, self.grid_errors) = (FIRST_TARGET * self.target_rtol, None);
                (sequence.comparisons, sequence.stand_in) = Default::default();
            }
            if let Some(limit) = self.set_limits(&plan, &coarse, &sequence) {
                return Ok((coarse, Some(limit)));
            }
            self.looseness = plan.looseness;
            let mut fine = self.first_successful_run(plan.mesh.clone())?;
            if let Some(limit) = Limit::of(fine.abort) {
                return Ok((coarse, Some(limit)));
            } else if !fine.has_succeeded() || fine.mesh == coarse.mesh {
                coarse = fine;
                continue;
            }

            fine.compare_reports(&coarse);
            let distances = fine.distances(&coarse);
            let own = Comparison::new(
                [&coarse, &fine],
                distances.iter().copied().fold(0.0, f64::max),
            );
            let has_grown = sequence
                .comparisons
                .last()
                .is_some_and(|before| before.distance < own.distance);
            if has_grown && own.distance < self.round_off(&fine).min(self.target_rtol.sqrt()) {
                return Ok((coarse, Some(Limit::RoundOff)));
            }
            let is_finer = plan.is_finer && fine.mesh == plan.mesh;
            let factor = sequence.record(own, is_finer, self.target_rtol);
            let verdict = match is_finer {
                true => self.judge(&mut sequence, &mut coarse, &fine, factor * own.distance)?,
                false => Verdict::GoOn,
            };
            if let Verdict::Tightened = verdict {
                sequence.comparisons.clear();
                continue;
            }
            self.grid_errors = Some(distances.iter().map(|distance| factor * distance).collect());
            if let Verdict::Done = verdict {
                return Ok((
                    fine,
                    self.passed_limit().filter(|_| self.time_error.is_none()),
                ));
            }
            (sequence.meshes, sequence.growth) =
                (sequence.meshes + 1, fine.work / coarse.work.max(1.0));
            let replaced = std::mem::replace(&mut coarse, fine);
            match !is_loose && sequence.convergence.is_rapid() {
                true => sequence
                    .stand_in
                    .offer(replaced, own.distance, self.target_rtol),
                false => sequence.stand_in = StandIn::default(),
            }
        }
        self.grid_errors = None;
        let limit = Limit::of(coarse.abort);
        Ok((coarse, limit))
    }

    /// Sets the limits of a planned run, and returns one that rules it out.
    fn set_limits(&mut self, plan: &Plan, last: &RunResult, sequence: &Sequence) -> Option<Limit> {
        let has_successor = self.system.method.has_elements() && !self.pde.model.needs_elements();
        let extension = match (sequence.is_quick, has_successor) {
            (false, true) => SLOW_ELEMENTS,
            (false, false) if sequence.meshes >= FEW_MESHES => 1.0,
            _ => WORK_EXTENSION,
        };
        self.max_work = MAX_WORK[last.mesh.axes.len()] * extension;
        self.deadline = self.time_limit.filter(|_| self.grid_errors.is_some());
        match self.fits(&plan.mesh) {
            false => Some(Limit::Size),
            true if self.work + sequence.growth * last.work > self.max_work => Some(Limit::Work),
            true => self.passed_limit(),
        }
    }

    /// Decides on a run whose mesh is finer everywhere, and has this `error`. The time stepping is
    /// verified once that is within the tolerance, or if it may be what stalls the refinement.
    fn judge(
        &mut self,
        sequence: &mut Sequence,
        coarse: &mut RunResult,
        fine: &RunResult,
        error: f64,
    ) -> Result<Verdict, Error> {
        let (rtol, mut latest) = (self.target_rtol, sequence.comparisons.iter().rev());
        let (Some(&own), before) = (latest.next(), latest.next()) else {
            return Ok(Verdict::GoOn);
        };
        if before.is_none() && self.pde.features.has_moving_jumps || self.shifted(fine).is_some() {
            return Ok(Verdict::GoOn);
        }
        let has_stalled = own.distance > own.tails[1]
            && match before {
                Some(before) => own.distance * before.ratio.sqrt() > before.distance,
                None => sequence.convergence.is_spectral() && !own.is_explained(),
            };
        let goal = if error <= rtol {
            rtol
        } else {
            own.distance / 4.0
        };
        if (error <= rtol || has_stalled)
            && self.verify_near(coarse, &mut sequence.stand_in, goal)?
        {
            return Ok(Verdict::Tightened);
        }
        if error <= rtol {
            return Ok(Verdict::Done);
        } else if has_stalled && self.time_error > Some(goal) {
            // A finer mesh cannot mend what the tightest steps get wrong.
            self.time_error = self.time_error.map(|error| error.max(own.distance));
            return Ok(Verdict::Done);
        }
        let margin = if fine.mesh.is_factored() {
            FACTORED_MARGIN
        } else {
            SLACK
        };
        sequence.target = (sequence.target)
            .min(own.tails[0] * rtol / error / margin)
            .max(LEAST_TARGET);
        Ok(Verdict::GoOn)
    }

    /// The run after the `last`.
    fn plan(&self, last: &RunResult, sequence: &Sequence) -> Plan {
        let (is_spectral, tolerance) = (sequence.convergence.is_spectral(), self.settings.rtol);
        let is_loose = self.looseness > 1.0;
        let target = sequence
            .target
            .max(TRUSTED * self.looseness * tolerance * f64::from(is_loose));
        let is_rough = is_spectral && last.tail() > SLACK * target;
        let adapted = is_rough.then(|| last.mesh.adapted(&last.resolution.spectra, target));
        let is_slow = !is_spectral
            || sequence
                .comparisons
                .last()
                .is_some_and(|own| !own.is_explained());
        let (mesh, looseness, is_finer) = match adapted.flatten().filter(|mesh| self.fits(mesh)) {
            None if !is_loose => (self.finer(last, target, is_slow), 1.0, true),
            // Under a time limit, the first estimate should come at little cost.
            _ if self.time_limit.is_some() && self.grid_errors.is_none() => {
                (self.finer(last, target, false), self.looseness, false)
            }
            None => (last.mesh.clone(), 1.0, false),
            Some(mesh) => {
                let loose = (TRUSTED * last.tail()).min(LOOSE) / tolerance;
                (
                    mesh,
                    if loose > WORTH_LOOSENING { loose } else { 1.0 },
                    false,
                )
            }
        };
        Plan {
            mesh,
            looseness,
            is_finer,
        }
    }

    /// A mesh that is finer everywhere: by a half at least if convergence `is_slow`.
    pub(super) fn finer(&self, run: &RunResult, target: f64, is_slow: bool) -> Mesh {
        // A jump that moves could snap to the same point of nested grids.
        let finer = |mesh: &Mesh| {
            mesh.finer(
                &run.tails(),
                [target, self.target_rtol],
                !self.pde.features.has_moving_jumps,
            )
        };
        let once = finer(&run.mesh);
        let is_small = once
            .bases
            .iter()
            .zip(&run.mesh.bases)
            .all(|(new, old)| 2 * new.len() < 3 * old.len());
        Some(finer(&once))
            .filter(|twice| is_slow && is_small && self.fits(twice))
            .unwrap_or(once)
    }

    /// About the relative round-off error of the highest derivatives in a run. 0 if its tail is
    /// larger.
    pub(super) fn round_off(&self, run: &RunResult) -> f64 {
        let of_axis = |(basis, &order): (&Basis, &usize)| {
            basis.derivative_noise().powi(order as i32) * f64::from(order > 0)
        };
        let highest = self.system.model.highest_orders();
        let all = highest
            .iter()
            .flat_map(|own| run.mesh.bases.iter().zip(own));
        let noise = f64::EPSILON * all.map(of_axis).fold(0.0, f64::max);
        if run.tail() < noise { noise } else { 0.0 }
    }
}

impl Sequence {
    /// Takes a comparison, and returns the error of its finer run in distances.
    fn record(&mut self, own: Comparison, is_finer: bool, rtol: f64) -> f64 {
        self.is_quick = match self.comparisons.last() {
            _ if self.convergence.is_spectral() => 3.0 * own.tails[1] < own.tails[0],
            Some(before) => own.distance * before.ratio.powf(1.8) < before.distance,
            None => false,
        };
        if is_finer {
            self.comparisons.push(own);
            return self.convergence.factor(&self.comparisons);
        }
        self.comparisons.clear();
        let factor = self.convergence.factor(&[own]);
        // Tails that are far above the distance are noise, or do no harm.
        if factor * own.distance <= rtol {
            self.target = self.target.max(own.tails[1]);
        }
        factor
    }
}

impl Limit {
    pub(super) fn of(abort: Option<Abort>) -> Option<Self> {
        match abort? {
            Abort::WorkLimit => Some(Self::Work),
            Abort::TimeLimit => Some(Self::Time),
            _ => None,
        }
    }
}
