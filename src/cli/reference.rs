//! A reference solution on a problem's own grid, for `converge`.

use num_complex::Complex64;

use super::Failure;
use super::problem_args::integrate;
use crate::method::Recipe;
use crate::problems::Problem;
use crate::problems::simulation::{Integrator, Simulation};
use crate::stepper::engine::DEFAULT_TOLERANCE;

const MAX_STEPS: u64 = 1 << 17;

pub struct Reference {
    pub state: Vec<Complex64>,
    pub steps: u64,
    /// Its L² distance from the solution with half the steps.
    pub accuracy: f64,
}

/// Fully implicit collocation at five Gauss points, as in the paper. The steps are doubled until
/// that changes the result by much less than the smallest error among `states`, or by round-off.
pub fn compute(simulation: &Simulation, states: &[&[Complex64]]) -> Result<Reference, Failure> {
    let table = Recipe::new().stages(5).points("gauss").build()?.table()?;
    let (grid, exact) = (
        simulation.grid,
        Simulation {
            tolerance: DEFAULT_TOLERANCE,
            ..*simulation
        },
    );
    let run = |steps| {
        integrate(
            &exact,
            "reference",
            Integrator::FullyImplicit(&table),
            steps,
        )
        .map(|run| run.state)
    };
    let first = if simulation.problem == Problem::Nls2d {
        1000
    } else {
        32
    };
    let mut reference = Reference {
        state: run(first)?,
        steps: first,
        accuracy: f64::INFINITY,
    };
    loop {
        let (steps, last_accuracy) = (2 * reference.steps, reference.accuracy);
        let state = run(steps)?;
        let accuracy = grid.distance(&state, &reference.state).l2;
        let smallest = states
            .iter()
            .map(|other| grid.distance(other, &state).l2)
            .fold(f64::INFINITY, f64::min);
        let is_round_off = accuracy < 1e-14 || accuracy < 1e-11 && accuracy > last_accuracy / 4.0;
        reference = Reference {
            state,
            steps,
            accuracy,
        };
        if accuracy <= 0.01 * smallest || is_round_off || steps >= MAX_STEPS {
            return Ok(reference);
        }
    }
}
