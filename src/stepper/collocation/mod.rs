//! Collocation steps, whoever chooses their sizes and their γ.

mod adaptive;
mod estimate;
mod implicit;
mod iteration;
mod nodes;
mod residual;
mod stages;
mod stiffness;

use std::mem::swap;

use crate::stepper::equation::{State, Step, System, Work};
use crate::stepper::error::{ErrorKind, check_argument};
use crate::stepper::linear::Control;
use crate::stepper::packed::Field;
use crate::stepper::saved::stored;
use crate::stepper::scheme::LastStep;
pub use adaptive::AdaptiveCollocation;
pub use iteration::Goal;
pub use nodes::Nodes;
pub use stages::Stages;
pub use stiffness::can_linearise;

pub const MAX_CORRECTIONS: usize = 64;
/// Iterations stop at this error, relative to u, unless the caller sets another.
pub const DEFAULT_TOLERANCE: f64 = 1e-15;
pub const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-16..=1e-2;

pub fn check_corrections(count: usize) -> Result<(), ErrorKind> {
    check_argument(
        count <= MAX_CORRECTIONS,
        "there may be up to 64 corrections",
    )
}

pub fn check_tolerance(tolerance: f64) -> Result<(), ErrorKind> {
    let cause = "the solver's tolerance must be from 1e-16 to 1e-2";
    check_argument(TOLERANCES.contains(&tolerance), cause)
}

/// A solution between two steps. A step is worked out in `work`, and changes the rest only once it
/// is accepted, so an error or a panic loses nothing.
pub struct Collocation {
    pub stages: Stages,
    pub current: State,
    /// Whether `current` holds N and f.
    pub is_evaluated: bool,
    pub last: LastStep,
    last_z: Field,
    pub work: Work,
}

stored!(Collocation {
    "time" => current.time,
    "u" => current.u,
    "last" => last,
    "last.z" => last_z,
});

impl Collocation {
    /// With u = 0 at t = 0. The arguments are those of [`Stages::new`].
    pub fn new(
        system: &mut System,
        nodes: Nodes,
        control: Control,
        depth: usize,
    ) -> Result<Self, ErrorKind> {
        let stages = Stages::new(system, nodes, control, depth)?;
        let work = stages.blank_work(system);
        Ok(Self {
            stages,
            current: work.to.clone(),
            is_evaluated: false,
            last: LastStep::none(&work.to.u),
            last_z: work.z.clone(),
            work,
        })
    }

    /// Forgets the past, and starts from this state.
    pub fn start_from(&mut self, time: f64, u: &Field) {
        self.current.time = time;
        self.current.u.copy_from(u);
        self.is_evaluated = false;
        self.last.exists = false;
        self.last_z.clear();
    }

    /// Makes sure that the current state holds N and f.
    pub fn evaluate(&mut self, system: &mut System) -> Result<(), ErrorKind> {
        if !self.is_evaluated {
            system.evaluate(&mut self.current)?;
            self.is_evaluated = true;
        }
        Ok(())
    }

    /// Guesses the Z of the next step from the last one's, which are zero before the first.
    pub fn guess(&mut self, system: &mut System, h: f64) {
        (self.stages).guess(
            system,
            &self.last_z,
            [1.0, h / self.last.h],
            &mut self.work.z,
        );
    }

    /// Makes the result of the work, a step of this size, the current state.
    pub fn accept(&mut self, h: f64) {
        self.last.follow(h, &mut self.current, &mut self.work.to);
        swap(&mut self.last_z, &mut self.work.z);
    }

    /// u at a fraction of the last step, from the polynomial through its stages.
    pub fn interpolate(&self, fraction: f64) -> Field {
        let mut out = self.current.u.zeros_like(1);
        let ends = [&self.last.u, &self.current.u];
        (self.stages.nodes).interpolate(fraction, ends, &self.last_z, &mut out);
        out
    }

    /// The same after each of these fractions in turn.
    pub fn sketch(&self, fractions: &[f64], see: &mut dyn FnMut(&Field)) {
        (1..=fractions.len())
            .for_each(|count| see(&self.interpolate(fractions[..count].iter().sum())));
    }

    /// The same with the full order. These are steps
    /// beside the solution's own, and change nothing that it depends on.
    pub fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        goal: Goal,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        let Self {
            stages,
            last,
            last_z,
            ..
        } = self;
        let work = &mut stages.blank_work(system);
        let mut state = work.to.clone();
        state.time = last.time;
        state.u.clone_from(&last.u);
        system.evaluate(&mut state)?;
        let mut start = 0.0;
        for &fraction in fractions {
            let step = Step {
                from: &state,
                h: fraction * last.h,
                end: last.time + (start + fraction) * last.h,
            };
            stages.guess(system, last_z, [start, fraction], &mut work.z);
            stages.force(system, step, work)?;
            stages.correct(system, step, work)?;
            stages.implicit_step(system, (step, work), goal)?;
            see(&work.to.u);
            swap(&mut state, &mut work.to);
            start += fraction;
        }
        Ok(())
    }
}
