//! What `run` and `converge` share: a problem, its grid, and how to integrate it.

use super::method_args::MethodArgs;
use super::{Failure, output, progress};
use crate::problems::Problem;
use crate::problems::grid::Grid;
use crate::problems::outcome::Outcome;
use crate::problems::simulation::{Integrator, Plan, Simulation, Start};
use crate::stepper::collocation::nodes::Nodes;
use crate::stepper::collocation::{MAX_CORRECTIONS, TOLERANCES};
use crate::{Table, analysis};

pub const MAX_STEPS: u64 = 1_000_000_000;
const END_TIMES: std::ops::RangeInclusive<f64> = 1e-100..=1e100;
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
    /// The end time, in place of the problem's own
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    end: Option<f64>,
    /// Corrections in each step, up to 64. A long Schrödinger run needs one [default: 0, but 1 with --rtol]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u8).range(0..=MAX_CORRECTIONS as i64), allow_negative_numbers = true)]
    corrections: Option<u8>,
    /// Where the first γ comes from
    #[arg(long, value_enum, default_value_t = Start::Auto, conflicts_with = "rtol")]
    pub start: Start,
    /// Use at most N threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), allow_negative_numbers = true)]
    threads: Option<u16>,
    /// Relative error at which iterations stop, from 1e-16 to 1e-2 [default: 1e-15, or by --rtol]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl ProblemArgs {
    /// Nothing large is allocated yet.
    pub fn simulation(&self, has_rtol: bool) -> Result<Simulation, Failure> {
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
        if let Some(tolerance) = self.tolerance.filter(|x| !TOLERANCES.contains(x)) {
            return Err(Failure::Refused(format!(
                "--tolerance {tolerance:e}: it must be from 1e-16 to 1e-2"
            )));
        }
        let end = self.end.unwrap_or(self.problem.end_time());
        if !END_TIMES.contains(&end.abs()) {
            let cause = "its size must be from 1e-100 to 1e100";
            return Err(Failure::Refused(format!("--end {end:e}: {cause}")));
        }
        Ok(Simulation {
            problem: self.problem,
            grid: self.problem.grid(self.grid),
            end,
            corrections: self.corrections.map_or(has_rtol.into(), usize::from),
            threads: self.threads.map_or(0, usize::from),
            tolerance: self.tolerance,
            samples: 0,
        })
    }
}

/// A method's table, and its order in a simulation.
pub struct Prepared {
    pub table: Table,
    pub order: usize,
}

pub fn prepare(simulation: &Simulation, method: &MethodArgs) -> Result<Prepared, Failure> {
    let method = method.build()?;
    let size = simulation.grid.size();
    let values = size * (method.stages() + method.eigenvalue_count());
    if values > MAX_VALUES {
        return Err(Failure::Refused(format!(
            "--grid: {size} unknowns times s + m is {values}, and the limit is {MAX_VALUES}"
        )));
    }
    let table = progress::spinning("rounding", || method.table())?;
    output::warn_all(&analysis::warnings(&method));
    let round_off = Nodes::of(&table).round_off()?;
    if round_off > SUSPECT_ROUND_OFF {
        output::tell(
            "warning",
            &format!("with these nodes a step has round-off of about {round_off:.0e}"),
        );
    }
    let order = analysis::corrected_order(&method, simulation.corrections);
    Ok(Prepared { table, order })
}

/// With a tolerance, the method may be left to limgen.
pub fn prepare_if_given(
    simulation: &Simulation,
    method: &MethodArgs,
) -> Result<Option<Prepared>, Failure> {
    (method.is_given())
        .then(|| prepare(simulation, method))
        .transpose()
}

/// One run, with a progress bar, and a warning if its defect came near the alarm.
pub fn integrate(
    simulation: &Simulation,
    label: &str,
    plan: Plan,
) -> Result<Outcome, crate::Error> {
    let outcome = progress::counting(label, |report| simulation.run(plan, report))?;
    let steps = outcome.steps;
    if let Plan::Steps(Integrator::LinearlyImplicit(table, Start::Auto), _) = plan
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
             result may be far off; take more steps, or --rtol",
            outcome.largest_defect
        );
        output::tell("warning", &message);
    }
    Ok(outcome)
}
