//! What `run` and `converge` share: a problem, its grid, and how to integrate it.

use std::path::PathBuf;

use clap::ValueEnum;

use super::method_args::MethodArgs;
use super::{Failure, output, progress};
use crate::emit::header::method_options;
use crate::problems::Problem;
use crate::problems::grid::Grid;
use crate::problems::outcome::Outcome;
use crate::problems::simulation::{Integrator, Plan, Simulation, Start};
use crate::stepper::collocation::{MAX_CORRECTIONS, Nodes, TOLERANCES};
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
    /// A file with an equation, - for standard input, or one of the built-in problems: scalar,
    /// soliton, moving-soliton, breather, defocusing, heat, nls2d and allen-cahn
    #[arg(required_unless_present = "text")]
    pub problem: Option<PathBuf>,
    /// The equation itself, with ; between its statements
    #[arg(
        short = 'e',
        long = "equation",
        value_name = "TEXT",
        conflicts_with = "problem",
        allow_hyphen_values = true
    )]
    pub text: Option<String>,
    /// Another value for one of the equation's constants, such as c=9
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// A name of the equation that stands for samples on equally spaced points, from .npy or .csv
    #[arg(long, value_name = "NAME=FILE")]
    pub data: Vec<String>,
    /// Take the initial conditions from the last frame of a saved run
    #[arg(long, value_name = "FILE.npz")]
    pub from: Option<PathBuf>,
    /// The seed of the equation's `random` functions [default: 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub seed: Option<u64>,
    /// For a typed equation, the points along each axis, boundary points included [default: refined
    /// to the tolerance]. For a built-in problem, interior points in 1D (up to 2^24), or points per
    /// unit length in 2D (up to 1000)
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',', action = clap::ArgAction::Set, allow_negative_numbers = true)]
    pub grid: Vec<usize>,
    /// The end time, in place of the problem's own
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub end: Option<f64>,
    /// Corrections in each step, up to 64. A long Schrödinger run needs one [default: 0, but 1 with
    /// --rtol]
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
    /// `None` for a typed equation. A file with a built-in problem's name needs a path, such as
    /// ./heat.
    pub fn built_in(&self) -> Result<Option<Problem>, Failure> {
        let name = self.problem.as_ref().and_then(|path| path.to_str());
        let typed = [
            ("set", !self.set.is_empty()),
            ("data", !self.data.is_empty()),
            ("from", self.from.is_some()),
            ("seed", self.seed.is_some()),
        ];
        let found = name.and_then(|name| Problem::from_str(name, false).ok());
        match found.and(typed.into_iter().find(|option| option.1)) {
            Some((option, _)) => Err(Failure::Refused(format!(
                "--{option} is for a typed equation"
            ))),
            None => Ok(found),
        }
    }

    /// PROBLEM is neither built in nor a file that can be read.
    pub fn no_such_problem(&self, cause: &str) -> Failure {
        let name = self
            .problem
            .clone()
            .unwrap_or_default()
            .display()
            .to_string();
        let names: Vec<_> = Problem::value_variants()
            .iter()
            .map(ToString::to_string)
            .collect();
        let advice = match name.contains('=') {
            true => "An equation on the command line goes after -e".into(),
            false => format!("The built-in problems are {}", names.join(", ")),
        };
        Failure::Refused(format!("{}: {cause}. {advice}", name.escape_debug()))
    }

    pub fn corrections(&self, has_rtol: bool) -> usize {
        self.corrections.map_or(has_rtol.into(), usize::from)
    }

    pub fn threads(&self) -> usize {
        self.threads.map_or(0, usize::from)
    }

    pub fn tolerance(&self) -> Result<Option<f64>, Failure> {
        match self.tolerance.filter(|x| !TOLERANCES.contains(x)) {
            Some(tolerance) => Err(Failure::Refused(format!(
                "--tolerance {tolerance:e}: it must be from 1e-16 to 1e-2"
            ))),
            None => Ok(self.tolerance),
        }
    }

    /// Checks the arguments of a built-in problem, before anything large is allocated.
    pub fn simulation(&self, problem: Problem, has_rtol: bool) -> Result<Simulation, Failure> {
        if self.grid.len() > 1 {
            return Err(Failure::Refused(format!(
                "--grid: {problem} takes one number"
            )));
        }
        let grid = self.grid.first().copied();
        let range = match problem.grid(None) {
            Grid::Point => 1..=1,
            Grid::Line { .. } => 1..=MAX_POINTS,
            Grid::LShape { .. } => 3..=MAX_J,
        };
        if let Some(grid) = grid.filter(|grid| !range.contains(grid)) {
            let cause = match problem {
                Problem::Scalar => "scalar is an ODE and has no grid".into(),
                problem => format!(
                    "for {problem} the limits are {} and {}",
                    range.start(),
                    range.end()
                ),
            };
            return Err(Failure::Refused(format!("--grid {grid}: {cause}")));
        }
        let end = self.end.unwrap_or(problem.end_time());
        if !END_TIMES.contains(&end.abs()) {
            let cause = "its size must be from 1e-100 to 1e100";
            return Err(Failure::Refused(format!("--end {end:e}: {cause}")));
        }
        Ok(Simulation {
            problem,
            grid: problem.grid(grid),
            end,
            corrections: self.corrections(has_rtol),
            threads: self.threads(),
            tolerance: self.tolerance()?,
            samples: 0,
        })
    }
}

/// A method's table, and its order in a simulation.
pub struct Prepared {
    pub table: Table,
    pub order: usize,
    /// The options that choose the method.
    pub options: String,
}

pub fn prepare(simulation: &Simulation, method: &MethodArgs) -> Result<Prepared, Failure> {
    prepare_for(method, simulation.grid.size(), simulation.corrections)
}

/// Builds the method's table for `size` unknowns and this many corrections.
pub fn prepare_for(
    method: &MethodArgs,
    size: usize,
    corrections: usize,
) -> Result<Prepared, Failure> {
    let method = method.build()?;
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
    let order = analysis::corrected_order(&method, corrections);
    Ok(Prepared {
        table,
        order,
        options: method_options(&method),
    })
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
