//! The error of a step, from the residual of its polynomial between the nodes.
//!
//! With G = Nu + f and w(τ) = Π (τ - c_j), that residual is w (L a + g). Here a is the polynomial's
//! leading coefficient, and g is what G's own polynomial misses, over w. So the error is
//!
//! ```text
//! e = h ∫ w(τ) exp((1 - τ) hL) (L a + g(τ)) dτ
//! ```
//!
//! As w is orthogonal to low degrees, e is about a multiple of y^(r+1), where y' = h (Ly + g̃) and
//! y(0) = a. The step's own linear system gives y, and bounds it for large |hλ|: a mode that the step
//! does not resolve shows with its own size, whatever the step makes of it.

use super::residual::Weights;
use super::stages::Stages;
use crate::stepper::equation::{Expected, State, Step, System, Work};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Precision, Reaction, Scale, Shape, Task, WEAKEST_REDUCTION};
use crate::stepper::packed::{Field, ROUND_OFF, largest, mix, replace_item, root_mean_square};
use crate::stepper::scheme::{Demand, Limit, Trial, Yardstick, factor_for};

/// A filter that leaves more than this of the error has found no fast modes...
const MOSTLY_FAST: f64 = 0.7;
/// ...and rests for this many steps, unless one would be rejected.
const REST: usize = 8;
/// An error is put down to fast modes if the filter leaves less than this. An iterative solver
/// need do no better.
const FAST: f64 = 0.1;

pub struct Estimator {
    weights: Weights,
    /// For the next step; and whether the two have changed places.
    other_weights: Weights,
    pub has_turned: bool,
    highest_frequency: f64,
    /// G at the stages, and then at the other points.
    samples: Field,
    state: State,
    phi: Field,
    y: Field,
    /// a, and then whatever is measured.
    start: Field,
    error: Field,
    /// For how many more steps the filter rests; and whether the last try showed that it should.
    pub unfiltered: usize,
    was_in_vain: bool,
}

impl Estimator {
    pub fn new(system: &System, stages: &Stages) -> Self {
        let ([weights, other_weights], s) = (Weights::pair(&stages.nodes), stages.nodes.stages());
        let field = |width| system.u_field(stages.solver.layout(), width);
        Self {
            highest_frequency: system.linear.highest_frequency(),
            samples: field(s + weights.points.len()),
            state: system.blank_state(stages.solver.layout()),
            phi: field(s),
            y: field(s),
            start: field(1),
            error: field(1),
            weights,
            other_weights,
            has_turned: false,
            unfiltered: 0,
            was_in_vain: false,
        }
    }

    pub fn turn(&mut self) {
        std::mem::swap(&mut self.weights, &mut self.other_weights);
        self.has_turned ^= true;
    }

    pub fn accept(&mut self) {
        self.turn();
        self.unfiltered = match self.was_in_vain {
            true => REST,
            false => self.unfiltered.saturating_sub(1),
        };
    }

    /// The norm of x - y.
    pub fn distance(&mut self, x: &Field, y: &Field) -> f64 {
        self.error.packs.copy_from_slice(&x.packs);
        self.error.add_multiple(-1.0, y);
        root_mean_square(&self.error)
    }

    /// Judges a finished step. `coupling` is about h times the part of G's Jacobian that is not γ.
    pub fn judge(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        (step, work): (Step, &mut Work),
        (demand, yardstick): (Demand, &Yardstick),
        coupling: f64,
    ) -> Result<Trial, ErrorKind> {
        self.was_in_vain = false;
        let (order, share) = (stages.nodes.order + 1, demand.share);
        if stages.nodes.tableau.c == [0.0] {
            let error = yardstick.norm(self.of_euler(system, stages, (step, work))?) / 2.0;
            return Ok(Trial::FLAWLESS.with_error(
                Limit::Accuracy,
                yardstick.ratio(error, share),
                order,
            ));
        }
        self.sample(system, stages, step, work)?;
        // y holds all that the samples say, unless it lacks an order or hides a resonance.
        let is_all = self.weights.points.len() == self.weights.r + 1
            && !self.may_resonate(system, stages, step);
        let of_g = if is_all {
            0.0
        } else {
            self.of_quadrature(system, step, yardstick)
        };
        let of_g = yardstick.ratio(of_g, share);
        let [size, slope, highest] =
            self.respond(system, stages, (step, work), (share, yardstick))?;

        // What the step leaves unresolved is wrong within it too, but it does not add up.
        let Weights {
            r, lacking, factor, ..
        } = self.weights;
        let unresolved = factor * highest;
        // Each derivative multiplies y by about this, which stands in for those that are lacking.
        let rate = match r {
            0 => slope / size,
            _ => (highest / slope).powf((r as f64).recip()),
        };
        let rate = rate.max(0.0) + coupling;
        let at_the_end = factor * slope * rate.powi(r as i32);
        let at_the_end =
            at_the_end.max(unresolved) * (rate / order as f64).min(1.0).powi(lacking as i32);

        let slow = self.slow_part(
            system,
            stages,
            (step, work),
            (demand, yardstick),
            at_the_end,
        )?;
        let mut trial = Trial::FLAWLESS
            .with_error(
                Limit::Accuracy,
                yardstick.ratio(slow * at_the_end, share),
                order,
            )
            .with_error(Limit::Reaction, of_g, order);
        if slow < FAST && trial.limit == Limit::Accuracy {
            trial.limit = Limit::FastModes;
        }
        if slow < 1.0 && self.may_resonate(system, stages, step) {
            // A mode that is driven does not stay small. It drifts out of phase over all the steps,
            // each of which errs by about order² times what the quadrature does.
            let drive =
                self.of_drive(system, stages, step, yardstick)? * 2.0 * (order * order) as f64;
            let error = yardstick.ratio(at_the_end.min(drive / share), share);
            trial = trial.with_error(Limit::Reaction, error, order);
        }

        let (whole, order) = (yardstick.ratio(unresolved, 1.0), order - lacking);
        Ok(match stages.nodes.damps() {
            true if demand.is_shortest => trial,
            // Roughness that the nodes keep is no larger in a longer step.
            false if whole <= 1.0 => trial.at_most(trial.limit, factor_for(slow * whole, order)),
            _ => trial.with_error(Limit::FastModes, whole, order),
        })
    }

    /// With 0 as the only node there is no polynomial to ask: h u' at the end, less that at the start.
    fn of_euler(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        (step, work): (Step, &mut Work),
    ) -> Result<&Field, ErrorKind> {
        let end = work.to.clone();
        let precision = Precision::of_each_species(ROUND_OFF.sqrt());
        stages.slope(system, (&end, work), precision, &mut self.error)?;
        self.error.scale(step.h);
        self.error.add_multiple(1.0, &step.from.u);
        self.error.add_multiple(-1.0, &end.u);
        work.to = end;
        Ok(&self.error)
    }

    /// G along the polynomial.
    fn sample(
        &mut self,
        system: &mut System,
        stages: &Stages,
        step: Step,
        work: &Work,
    ) -> Result<(), ErrorKind> {
        let System {
            shape, terms, team, ..
        } = system;
        let u = &step.from.u;
        match &stages.newton {
            None => (work.reaction(*shape)).at(team, u, Some(&work.z), &mut self.samples),
            Some(newton) => {
                let rows = self.samples.pieces_mut(1).zip(newton.reactions.pieces(1));
                rows.for_each(|(samples, stages)| samples[..stages.len()].copy_from_slice(stages));
            }
        }
        for (item, (tau, weights)) in (stages.nodes.stages()..).zip(&self.weights.points) {
            let state = match *tau {
                0.0 => step.from,
                1.0 => &work.to,
                tau => {
                    self.state.time = step.time_at(tau);
                    terms.combine(
                        team,
                        u,
                        (weights, &work.z),
                        Expected::NOTHING,
                        &mut self.state,
                    )?;
                    &self.state
                }
            };
            (state.reaction(*shape)).to_item(team, &state.u, (&mut self.samples, item));
        }
        Ok(())
    }

    /// Whether some mode turns too fast for the step to follow.
    fn may_resonate(&self, system: &System, stages: &Stages, step: Step) -> bool {
        let n = &step.from.n;
        // Blocks may hide a rotation in real entries. Those of a stiff reaction seldom do.
        let may_hide = system.shape != Shape::DIAGONAL && stages.newton.is_none();
        let of_n = if may_hide { n.size() } else { n.sizes[1] };
        step.h.abs() * (self.highest_frequency + of_n) > 1.0
    }

    /// The error of the quadrature of G with u held still, which is zero unless G depends on t.
    fn of_drive(
        &mut self,
        system: &mut System,
        stages: &Stages,
        step: Step,
        yardstick: &Yardstick,
    ) -> Result<f64, ErrorKind> {
        let System {
            shape, terms, team, ..
        } = system;
        step.from
            .reaction(*shape)
            .at(team, &step.from.u, None, &mut self.start);
        self.state.u.packs.copy_from_slice(&step.from.u.packs);
        let others = self.weights.points.iter().map(|point| &point.0);
        for (item, &tau) in stages.nodes.tableau.c.iter().chain(others).enumerate() {
            self.state.time = step.time_at(tau);
            terms.evaluate(team, &mut self.state)?;
            self.state
                .reaction(*shape)
                .at(team, &step.from.u, None, &mut self.error);
            replace_item(team, &mut self.samples, item, &self.error);
            self.error.add_multiple(-1.0, &self.start);
            if tau > 0.0 && root_mean_square(&self.error) == 0.0 {
                return Ok(0.0);
            }
        }
        Ok(self.of_quadrature(system, step, yardstick))
    }

    /// The error of the quadrature of the samples, which L does not lessen for a mode in resonance.
    fn of_quadrature(&mut self, system: &mut System, step: Step, yardstick: &Yardstick) -> f64 {
        mix(
            &mut system.team,
            &self.weights.quadrature,
            &self.samples,
            &mut self.error,
        );
        let round_off = 4.0 * ROUND_OFF * step.from.rate() * step.from.u_size;
        let norm = yardstick.norm(&self.error);
        step.h.abs() * norm * (1.0 - round_off / root_mean_square(&self.error)).max(0.0)
    }

    /// Solves for y, and leaves y^(r+1) in `error`. Returns the norms of y, y' and that.
    fn respond(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        (step, work): (Step, &Work),
        (share, yardstick): (f64, &Yardstick),
    ) -> Result<[f64; 3], ErrorKind> {
        let Self {
            weights,
            phi,
            y,
            start,
            ..
        } = self;
        // Unless it is linearised, the system has L + γ, so φ = g̃ - γ a. All signs are turned.
        mix(&mut system.team, &weights.leading, &work.z, start);
        mix(&mut system.team, &weights.source, &self.samples, y);
        match stages.newton {
            None => Reaction {
                phi: Some(y),
                ..work.reaction(system.shape)
            }
            .at(&mut system.team, start, None, phi),
            Some(_) => std::mem::swap(phi, y),
        }
        start.scale(-1.0);
        let size = yardstick.norm(start);
        let reaction = Reaction {
            phi: Some(phi),
            ..work.reaction(system.shape)
        };
        let tolerance = (share / size).clamp(ROUND_OFF, WEAKEST_REDUCTION);
        solve(system, stages, (step.h, start, reaction), tolerance, y)?;
        let [slope, highest] = [&weights.slope, &weights.highest].map(|weights| {
            mix(&mut system.team, weights, y, &mut self.error);
            yardstick.norm(&self.error)
        });
        Ok([size, slope, highest])
    }

    /// The fraction of the `error` that adds up from step to step. A mode that is far too fast is
    /// wrong by its own size after one step, and by no more after a thousand.
    fn slow_part(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        (step, work): (Step, &Work),
        (demand, yardstick): (Demand, &Yardstick),
        error: f64,
    ) -> Result<f64, ErrorKind> {
        let order = stages.nodes.order + 1;
        let (all, mut slow) = (yardstick.norm(&self.error), 1.0);
        // The longer the run, the slower are the modes whose error stops growing before its end.
        let passes = (-demand.share.log2() - 4.0) as usize;
        let is_resting = self.unfiltered > 0 || passes < 2 && !stages.nodes.damps();
        for _ in 0..passes.max(1) {
            let ratio = yardstick.ratio(slow * error, demand.share);
            if factor_for(ratio, order) > MOSTLY_FAST.recip()
                || is_resting && slow == 1.0 && ratio <= 1.0
            {
                break;
            }
            // Divides each mode by det(I - hλA), which grows like |hλ|^s.
            let reaction = Reaction {
                phi: None,
                ..work.reaction(system.shape)
            };
            solve(
                system,
                stages,
                (step.h, &self.error, reaction),
                FAST,
                &mut self.y,
            )?;
            mix(
                &mut system.team,
                &self.weights.low_pass,
                &self.y,
                &mut self.start,
            );
            self.error.add_multiple(1.0, &self.start);
            let left = yardstick.norm(&self.error) / all;
            if left.is_nan() || left >= MOSTLY_FAST * slow {
                self.was_in_vain = slow == 1.0;
                break;
            }
            (slow, self.unfiltered) = (left, 0);
        }
        Ok(slow)
    }
}

/// The Z of a step from `u`, roughly.
fn solve(
    system: &mut System,
    stages: &mut Stages,
    (h, u, reaction): (f64, &Field, Reaction),
    tolerance: f64,
    z: &mut Field,
) -> Result<(), ErrorKind> {
    if let Some(newton) = &mut stages.newton {
        return newton.respond(system, (h, u), reaction.phi, z);
    }
    let task = Task {
        h,
        u,
        u_size: u.layout.ranks.largest(largest(1, &u.packs))[0],
        reaction,
        precision: Precision {
            tolerance,
            scale: Scale::Overall,
        },
        may_be_singular: false,
    };
    system.counters.solves += 1;
    Ok((stages.solver).solve_roughly((&task, z), &mut system.team, &mut system.counters)?)
}
