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
use super::response::{FAST, Finished, Response};
use super::samples::Samples;
use super::stages::Stages;
use crate::stepper::equation::{Step, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Precision, Shape};
use crate::stepper::packed::{Field, ROUND_OFF, distance, root_mean_square};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Demand, Limit, Trial, factor_for};

pub struct Estimator {
    /// The two sets take turns.
    weights: [Weights; 2],
    has_turned: bool,
    highest_frequency: f64,
    samples: Samples,
    response: Response,
    room: Field,
}

stored!(Estimator {
    "has_turned" => has_turned,
    "unfiltered" => response.unfiltered,
});

impl Estimator {
    pub fn new(system: &System, stages: &Stages) -> Self {
        let (weights, s) = (Weights::pair(&stages.nodes), stages.nodes.stages());
        let state = system.blank_state(stages.solver.layout());
        Self {
            has_turned: false,
            highest_frequency: system.linear.highest_frequency(),

            response: Response::new(&state.u, s),
            room: state.u.clone(),
            samples: Samples::new(state, &weights[0]),
            weights,
        }
    }

    pub fn accept(&mut self) {
        self.has_turned ^= true;
        self.response.accept();
    }

    /// How far apart two states are, relatively.
    pub fn motion(&mut self, x: &Field, y: &Field, demand: Demand) -> f64 {
        let change = distance(x, y, &mut self.room);
        change / demand.tolerance.scale.max(change).max(f64::MIN_POSITIVE)
    }

    /// `coupling` is about h times the part of G's Jacobian that is not γ.
    pub fn judge(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        done: Finished,
        coupling: f64,
    ) -> Result<Trial, ErrorKind> {
        let (order, share, yardstick) = (stages.nodes.order + 1, done.demand.share, done.yardstick);
        if stages.nodes.tableau.c == [0.0] {
            let error = yardstick.ratio(self.of_euler(system, stages, done)?, share);
            return Ok(Trial::FLAWLESS.with_error(Limit::Accuracy, error, order));
        }
        let weights = &self.weights[usize::from(self.has_turned)];
        let Weights {
            r, lacking, factor, ..
        } = *weights;
        let may_resonate = self.may_resonate(system, stages, done.step);
        let (response, room) = (&mut self.response, &mut self.room);

        // y holds all that the samples say, unless it lacks an order or hides a resonance.
        let needs_quadrature = may_resonate || weights.points.len() != r + 1;
        let quadrature = needs_quadrature.then_some((&weights.quadrature[..], &mut *room));
        let sums = response
            .sources(stages, done.step, weights)
            .chain(quadrature);
        let known = stages.newton.as_ref().map(|newton| &newton.reactions);
        self.samples.take(system, done, weights)?;
        self.samples.weigh(&mut system.team, done, known, sums);
        let of_g = match needs_quadrature {
            true => yardstick.ratio(of_quadrature(room, done), share),
            false => 0.0,
        };
        let [size, slope, highest] = response.find(system, stages, done, weights)?;

        // What the step leaves unresolved is wrong within it too, but it does not add up.
        let unresolved = factor * highest;
        // Each derivative multiplies y by about this, which stands in for those that are lacking.
        let rate = match r {
            0 => slope / size,
            _ => (highest / slope).powf((r as f64).recip()),
        };
        let rate = rate.max(0.0) + coupling;
        let at_the_end = (factor * slope * rate.powi(r as i32)).max(unresolved)
            * (rate / order as f64).min(1.0).powi(lacking as i32);

        let slow = response.slow_part(system, stages, done, weights, at_the_end)?;
        let error = yardstick.ratio(slow * at_the_end, share);
        let limit = if slow < FAST {
            Limit::FastModes
        } else {
            Limit::Accuracy
        };
        let mut trial = Trial::FLAWLESS.with_error(limit, error, order).with_error(
            Limit::Reaction,
            of_g,
            order,
        );
        let nodes = &stages.nodes.tableau.c;
        if slow < 1.0
            && may_resonate
            && (self.samples).of_drive(system, done.step, nodes, weights, room)?
        {
            // A mode that is driven does not stay small. It drifts out of phase over all the steps,
            // each of which errs by about order² times what the quadrature does.
            let drive = of_quadrature(room, done) * 2.0 * (order * order) as f64;
            let error = yardstick.ratio(at_the_end.min(drive / share), share);
            trial = trial.with_error(Limit::Reaction, error, order);
        }

        let (whole, order) = (yardstick.ratio(unresolved, 1.0), order - lacking);
        Ok(match stages.nodes.damps() {
            true if done.demand.is_shortest => trial,
            // Roughness that the nodes keep is no larger in a longer step.
            false if whole <= 1.0 => trial.at_most(trial.limit, factor_for(slow * whole, order)),
            _ => trial.with_error(Limit::FastModes, whole, order),
        })
    }

    /// With 0 as the only node there is no polynomial to ask: half of h u' at the end, less that at
    /// the start.
    fn of_euler(
        &mut self,
        system: &mut System,
        stages: &mut Stages,
        done: Finished,
    ) -> Result<f64, ErrorKind> {
        let (end, work) = (&done.work.to, &mut stages.blank_work(system));
        let precision = Precision::of_each_species(ROUND_OFF.sqrt());
        stages.slope(system, end, work, precision, &mut self.room)?;
        self.room.scale(done.step.h);
        self.room.add_multiple(1.0, &done.step.from.u);
        self.room.add_multiple(-1.0, &end.u);
        Ok(done.yardstick.norm(&self.room) / 2.0)
    }

    /// Whether some mode turns too fast for the step to follow.
    fn may_resonate(&self, system: &System, stages: &Stages, step: Step) -> bool {
        let n = &step.from.n;
        // Blocks may hide a rotation in real entries. Those of a stiff reaction seldom do.
        let may_hide = system.shape != Shape::DIAGONAL && stages.newton.is_none();
        let of_n = if may_hide { n.size() } else { n.sizes[1] };
        step.h.abs() * (self.highest_frequency + of_n) > 1.0
    }
}

/// The size of this `error` of G's quadrature, which L does not lessen for a mode in resonance.
fn of_quadrature(error: &Field, done: Finished) -> f64 {
    let Step { from, h, .. } = done.step;
    let round_off = 4.0 * ROUND_OFF * from.rate() * from.u_size;
    h.abs() * done.yardstick.norm(error) * (1.0 - round_off / root_mean_square(error)).max(0.0)
}
