//! What `run` and `converge` share: a problem, its grid, and how to integrate it.

use super::method_args::MethodArgs;
use super::{Failure, output, progress};
use crate::problems::Problem;
use crate::problems::grid::Grid;
use crate::problems::simulation::{Integrator, Outcome, Simulation, Start};
use crate::stepper::collocation::Collocation;
use crate::stepper::engine::{DEFAULT_TOLERANCE, TOLERANCES};
use crate::{Table, analysis};

pub const MAX_STEPS: u64 = 1_000_000_000;
const MAX_POINTS: usize = 1 << 24;
const MAX_J: usize = 1000;
/// The most that the unknowns times s + m may be. A run then stays within about 8 GB.
const MAX_VALUES: usize = 1 << 27;
/// Above this defect, γ is too far from N(u) for the result to be trusted.
const SUSPECT_DEFECT: f64 = 0.1;
const SUSPECT_ROUND_OFF: f64 = 1e-12;

#[derive(clap::Args)]
pub struct ProblemArgs {
    problem: Problem,
    /// Interior points in 1D (up to 2^24), or points per unit length in 2D (up to 1000)
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    grid: Option<usize>,
    /// Where the first γ comes from
    #[arg(long, value_enum, default_value_t = Start::Auto)]
    pub start: Start,
    /// Use at most N threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), allow_negative_numbers = true)]
    threads: Option<u16>,
    /// Relative error at which iterations stop, from 1e-16 to 1e-2 [default: 1e-15]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl ProblemArgs {
    /// The simulation, the method's table and its order. Nothing large is allocated yet.
    pub fn prepare(&self, method: &MethodArgs) -> Result<(Simulation, Table, usize), Failure> {
        let range = match self.problem.grid(None) {
            Grid::Point => 1..=1,
            Grid::Line { .. } => 1..=MAX_POINTS,
            Grid::LShape { .. } => 3..=MAX_J,
        };
        if let Some(grid) = self.grid.filter(|grid| !range.contains(grid)) {
            let cause = match self.problem {
                Problem::Scalar => "scalar is an ODE and has no grid".into(),
                problem => format!(
                    "for {problem} the limits are {} and {}",
                    range.start(),
                    range.end()
                ),
            };
            return Err(Failure::Refused(format!("--grid {grid}: {cause}")));
        }
        let tolerance = self.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        if !TOLERANCES.contains(&tolerance) {
            return Err(Failure::Refused(format!(
                "--tolerance {tolerance:e}: it must be from 1e-16 to 1e-2"
            )));
        }
        let (grid, method) = (self.problem.grid(self.grid), method.build()?);
        let values = grid.size() * (method.stages() + method.eigenvalue_count());
        if values > MAX_VALUES {
            let size = grid.size();
            return Err(Failure::Refused(format!(
                "--grid: {size} unknowns times s + m is {values}, and the limit is {MAX_VALUES}"
            )));
        }
        let table = progress::spinning("rounding", || method.table())?;
        output::warn_all(&analysis::warnings(&method));
        let round_off = Collocation::new(&table).round_off()?;
        if round_off > SUSPECT_ROUND_OFF {
            output::tell(
                "warning",
                &format!("with these nodes a step has round-off of about {round_off:.0e}"),
            );
        }
        let threads = self.threads.map_or(0, usize::from);
        let simulation = Simulation {
            problem: self.problem,
            grid,
            threads,
            tolerance,
            samples: 0,
        };
        Ok((simulation, table, method.order()))
    }
}

/// One run, with a progress bar, and a warning if its defect came near the alarm.
pub fn integrate(
    simulation: &Simulation,
    label: &str,
    integrator: Integrator,
    steps: u64,
) -> Result<Outcome, crate::Error> {
    let outcome = progress::counting(label, steps, |on_step| {
        simulation.run(integrator, steps, on_step)
    })?;
    if let Integrator::LinearlyImplicit(table, Start::Auto) = integrator
        && steps < table.eigenvalue_count() as u64
    {
        let message = format!(
            "with --steps {steps} the method never takes over: the first m - 1 steps are fully implicit"
        );
        output::tell("warning", &message);
    }
    if outcome.largest_defect > SUSPECT_DEFECT {
        let message = format!(
            "with {steps} steps the recurrence missed N(u) by up to {:.2} times its size, so the \
             result may be far off: the step is too long, or the run is going unstable; take more \
             steps, or eigenvalues with a lower peak gain such as repeat:1/2",
            outcome.largest_defect
        );
        output::tell("warning", &message);
    }
    Ok(outcome)
}
