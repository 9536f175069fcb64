//! General sparse L. Each solve takes the first of these that works:
//!
//! 1. Chebyshev iteration, if the bounds on L and γ promise few enough iterations;
//! 2. GMRES, preconditioned by factors of the constant part, which are kept;
//! 3. a factorisation of the whole stage system.
//!
//! The choice depends on the step alone, so a resumed run makes the same ones.

mod chebyshev;
mod factored;
mod rows;
mod stencil;
mod sweep;

pub use factored::Factored;
pub use rows::Rows;

use super::plain::Plain;
use super::{Counters, SolveError, Solver, Task};
use crate::stepper::collocation::Collocation;
use crate::stepper::field::{Field, Layout};
use crate::stepper::scalar::Scalar;
use crate::stepper::team::Team;
use chebyshev::Chebyshev;

pub struct Sparse<T> {
    chebyshev: Option<Chebyshev>,
    fallback: Plain<T>,
}

impl<T: Scalar> Sparse<T> {
    pub fn new(l: Rows, collocation: &Collocation) -> Self {
        let eigenvalues: Vec<_> = factored::modes(collocation)
            .iter()
            .map(|mode| mode.mu)
            .collect();
        let has_kernel = (1..=sweep::MAX_STAGES).contains(&eigenvalues.len());
        let chebyshev = has_kernel.then(|| Chebyshev::new::<T>(&l, collocation, eigenvalues));
        let layout = Layout::natural(l.size());
        let fallback = Plain::new(
            Box::new(Factored::new(l, collocation)),
            layout,
            collocation,
            true,
        );
        Self {
            chebyshev,
            fallback,
        }
    }
}

impl<T: Scalar> Solver for Sparse<T> {
    fn layout(&self) -> Layout {
        self.fallback.layout()
    }

    fn takes_a_guess(&self) -> bool {
        true
    }

    fn solve(
        &mut self,
        task: &Task,
        z: &mut Field,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        if let Some(chebyshev) = &mut self.chebyshev
            && chebyshev.solve::<T>(task, z, team, counters).is_some()
        {
            return Ok(());
        }
        self.fallback.solve(task, z, team, counters)
    }

    fn slope(&mut self, u: &Field, gamma: &Field, out: &mut Field) {
        self.fallback.slope(u, gamma, out);
    }
}
