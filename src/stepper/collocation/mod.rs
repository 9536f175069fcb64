//! Collocation steps, whoever chooses their sizes and their γ.

mod adaptive;
mod estimate;
mod implicit;
mod iteration;
mod nodes;
mod residual;
mod response;
mod retrace;
mod samples;
mod stages;
mod stiffness;

use std::mem::swap;

use crate::stepper::equation::{Step, System, Work};
use crate::stepper::error::{ErrorKind, check_argument};
use crate::stepper::linear::Control;
use crate::stepper::packed::{Field, mix};
use crate::stepper::saved::stored;
use crate::stepper::scheme::{Point, Sight, Track};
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
    pub track: Track,
    last_z: Field,
    pub work: Work,
}

stored!(Collocation {
    "" => track,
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
            track: Track::new(work.to.clone()),
            last_z: work.z.clone(),
            work,
        })
    }

    /// As [`Track::restart`].
    pub fn restart(&mut self, from: Option<Point>) {
        self.track.restart(from);
        if from.is_some() {
            self.last_z.clear();
        }
    }

    /// Guesses the Z of the next step from the last one's, which are zero before the first.
    pub fn guess(&mut self, system: &mut System, h: f64) {
        let matrix = self.stages.nodes.resampling(1.0, h / self.track.last.h);
        mix(&mut system.team, &matrix, &self.last_z, &mut self.work.z);
    }

    /// A step from the current state to the time `end`, with what works it out.
    pub fn open(&mut self, h: f64, end: f64) -> (&mut Stages, Step<'_>, &mut Work) {
        let from = &self.track.current;
        (&mut self.stages, Step { from, h, end }, &mut self.work)
    }

    /// Makes the result of the work, a step of this size, the current state.
    pub fn accept(&mut self, h: f64) {
        self.track.advance(h, &mut self.work.to);
        swap(&mut self.last_z, &mut self.work.z);
    }

    /// u at a fraction of the last step, from the polynomial through its stages.
    pub fn interpolate(&self, fraction: f64) -> Field {
        let ends = [&self.track.last.u, &self.track.current.u];
        self.stages.nodes.interpolate(fraction, ends, &self.last_z)
    }

    /// The same at each quarter within it.
    pub fn sketch(&self, see: Sight) {
        for fraction in [0.25, 0.5, 0.75] {
            see(fraction, &self.interpolate(fraction));
        }
    }
}
