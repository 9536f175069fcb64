//! The y of `estimate.rs`, which answers a step's residual; and how much of its error adds up.

use std::mem::swap;
use std::slice::{from_mut, from_ref};

use super::residual::Weights;
use super::samples::Sum;
use super::stages::Stages;
use crate::stepper::equation::{Step, System, Work};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Precision, Reaction, Scale, Task, WEAKEST_REDUCTION};
use crate::stepper::packed::{Field, ROUND_OFF, largest, mix};
use crate::stepper::scheme::{Demand, Yardstick, factor_for};

/// A filter that leaves more than this of the error has found no fast modes...
const MOSTLY_FAST: f64 = 0.7;
/// ...and rests for this many steps, unless one would be rejected.
const REST: usize = 8;
/// An error is put down to fast modes if the filter leaves less than this. An iterative solver
/// need do no better.
pub const FAST: f64 = 0.1;

/// A step that has been worked out, and what it is judged by.
#[derive(Clone, Copy)]
pub struct Finished<'a> {
    pub step: Step<'a>,
    pub work: &'a Work,
    pub demand: Demand<'a>,
    pub yardstick: &'a Yardstick,
}

pub struct Response {
    /// y(0), and then a derivative of y: in the end the highest.
    y: Field,
    room: Field,
    /// Of y's system.
    phi: Field,
    z: Field,
    /// -g̃ and its derivatives at 0, if y is found from products.
    derivatives: Vec<Field>,
    /// For how many more steps the filter rests; and whether the last try showed that it should.
    pub unfiltered: usize,
    was_in_vain: bool,
}

impl Response {
    /// For states like this u, and s stages.
    pub fn new(u: &Field, s: usize) -> Self {
        Self {
            y: u.zeros_like(1),
            room: u.zeros_like(1),
            phi: u.zeros_like(s),
            z: u.zeros_like(s),
            derivatives: Vec::new(),
            unfiltered: 0,
            was_in_vain: false,
        }
    }

    pub fn accept(&mut self) {
        self.unfiltered = match self.was_in_vain {
            true => REST,
            false => self.unfiltered.saturating_sub(1),
        };
    }

    /// What `find` needs of the samples.
    pub fn sources<'a>(
        &'a mut self,
        stages: &Stages,
        step: Step,
        weights: &'a Weights,
    ) -> impl Iterator<Item = Sum<'a>> + use<'a> {
        let (matrices, fields) = match resolves_every_mode(stages, step) {
            true => {
                (self.derivatives).resize_with(weights.r + 1, || self.y.clone());
                (&weights.source_derivatives[..], &mut self.derivatives[..])
            }
            false => (from_ref(&weights.source), from_mut(&mut self.z)),
        };
        matrices.iter().map(Vec::as_slice).zip(fields)
    }

    /// Returns the norms of y, y' and y^(r+1) at the start of the step. All signs are turned.
    pub fn find(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        done: Finished,
        weights: &Weights,
    ) -> Result<[f64; 3], ErrorKind> {
        let (
            Finished {
                step,
                work,
                yardstick,
                ..
            },
            team,
        ) = (done, &mut system.team);
        mix(team, &weights.leading, &work.z, &mut self.y);
        let mut norms = [yardstick.norm(&self.y); 3];

        if resolves_every_mode(stages, step) {
            // Nothing needs bounding, so y^(k+1) = h (L y^(k) + g̃^(k)); and from k = 1, N(u_n) joins L.
            self.y.scale(-1.0);
            for (k, source) in self.derivatives.iter().enumerate() {
                let reaction = Reaction {
                    gamma: &step.from.n.field,
                    phi: Some(source),
                };
                match k {
                    0 => self.room.packs.copy_from_slice(&source.packs),
                    _ => reaction.at(team, &self.y, None, &mut self.room),
                }
                (stages.solver.product(&self.y, team))
                    .inspect(|l_y| self.room.add_multiple(1.0, l_y));
                self.room.scale(step.h);
                swap(&mut self.y, &mut self.room);
                if k == 0 || k == weights.r {
                    norms[(k + 1).min(2)..].fill(yardstick.norm(&self.y));
                }
            }
            return Ok(norms);
        }

        // Unless it is linearised, the step's system has L + γ, so φ = g̃ - γ a. `z` holds -g̃.
        let gamma = &work.gamma.field;
        match stages.newton {
            None => Reaction {
                gamma,
                phi: Some(&self.z),
            }
            .at(team, &self.y, None, &mut self.phi),
            Some(_) => swap(&mut self.phi, &mut self.z),
        }
        self.y.scale(-1.0);
        let tolerance = (done.demand.share / norms[0]).clamp(ROUND_OFF, WEAKEST_REDUCTION);
        self.solve(system, stages, done, true, tolerance)?;
        for (norm, weights) in norms[1..]
            .iter_mut()
            .zip([&weights.slope, &weights.highest])
        {
            mix(&mut system.team, weights, &self.z, &mut self.y);
            *norm = yardstick.norm(&self.y);
        }
        Ok(norms)
    }

    /// The fraction of the `error` that adds up from step to step. A mode that is far too fast is
    /// wrong by its own size after one step, and by no more after a thousand.
    pub fn slow_part(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        done: Finished,
        weights: &Weights,
        error: f64,
    ) -> Result<f64, ErrorKind> {
        let (order, share, yardstick) = (stages.nodes.order + 1, done.demand.share, done.yardstick);
        let (all, mut slow) = (yardstick.norm(&self.y), 1.0);
        // The longer the run, the slower are the modes whose error stops growing before its end.
        let passes = (-share.log2() - 4.0) as usize;
        let is_resting = self.unfiltered > 0 || passes < 2 && !stages.nodes.damps();
        self.was_in_vain = false;
        for _ in 0..passes.max(1) {
            let ratio = yardstick.ratio(slow * error, share);
            if factor_for(ratio, order) > MOSTLY_FAST.recip()
                || is_resting && slow == 1.0 && ratio <= 1.0
            {
                break;
            }
            // Divides each mode by det(I - hλA), which grows like |hλ|^s.
            self.solve(system, stages, done, false, FAST)?;
            mix(&mut system.team, &weights.low_pass, &self.z, &mut self.room);
            self.y.add_multiple(1.0, &self.room);
            let left = yardstick.norm(&self.y) / all;
            if left.is_nan() || left >= MOSTLY_FAST * slow {
                self.was_in_vain = slow == 1.0;
                break;
            }
            (slow, self.unfiltered) = (left, 0);
        }
        Ok(slow)
    }

    /// The Z of the finished step's system from y, roughly; with this φ if it `is_driven`.
    fn solve(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        done: Finished,
        is_driven: bool,
        tolerance: f64,
    ) -> Result<(), ErrorKind> {
        let (h, u, phi) = (done.step.h, &self.y, is_driven.then_some(&self.phi));
        if let Some(newton) = &mut stages.newton {
            return newton.respond(system, h, u, phi, &mut self.z);
        }
        let gamma = &done.work.gamma.field;
        let task = Task {
            h,
            u,
            u_size: u.layout.ranks.largest(largest(1, &u.packs))[0],
            reaction: Reaction { gamma, phi },
            precision: Precision::new(tolerance, Scale::Overall),
            may_be_singular: false,
        };
        let System { team, counters, .. } = system;
        counters.solves += 1;
        Ok((stages.solver).solve_roughly(&task, &mut self.z, team, counters)?)
    }
}

/// Whether it does, and products with L are the cheaper way to y.
fn resolves_every_mode(stages: &Stages, step: Step) -> bool {
    let norm = stages
        .solver
        .norm_if_products_are_cheap()
        .filter(|_| stages.newton.is_none());
    norm.is_some_and(|norm| step.h.abs() * (norm + step.from.n.size()) <= stages.nodes.order as f64)
}
