//! `limgen converge`: error, observed order and time over a range of steps.

use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::json;

use super::method_args::MethodArgs;
use super::output::{self, Destination};
use super::problem_args::{Prepared, ProblemArgs, integrate, prepare, prepare_if_given};
use super::reference::{self, Reference};
use super::series::{Measurement, Row, Series};
use super::sweep::{Setting, default_steps, step_counts, tolerances};
use super::{Failure, plot};
use crate::problems::Problem;
use crate::problems::classical::Scheme;
use crate::problems::grid::Distance;
use crate::problems::outcome::Outcome;
use crate::problems::simulation::{Integrator, Plan, Simulation, Tolerance};

/// The most unknowns in all the final states together, which are kept: 2 GB.
const MAX_KEPT: usize = 1 << 27;

/// Measure error, observed order and time over a range of steps or tolerances
#[derive(clap::Args)]
#[command(after_help = "Examples:
  limgen converge scalar --preset order4
  limgen converge examples/kdv.pde --s 4 --points uniform --steps 100..1600
  limgen converge breather --rtol 1e-3..1e-9
  limgen converge moving-soliton --preset gauss-order4 --steps 100..1600 --compare crank-nicolson,strang --plot orders.svg")]
pub struct Args {
    #[command(flatten)]
    pub problem: ProblemArgs,
    /// Numbers of steps: a list such as 50,100,300, or FIRST..LAST to double from FIRST. One
    /// number is doubled four times [default: by the problem]
    #[arg(long, value_name = "STEPS", allow_hyphen_values = true)]
    pub steps: Option<String>,
    /// Tolerances in place of --steps: a list, or FIRST..LAST by factors of ten. The method may then
    /// be left out, and errors are relative
    #[arg(long, value_name = "TOLERANCES", allow_hyphen_values = true, conflicts_with_all = ["steps", "compare"])]
    pub rtol: Option<String>,
    /// Also run these schemes, or all of them if none is named
    #[arg(long, value_name = "SCHEMES", value_delimiter = ',', num_args = 0..=1)]
    pub compare: Option<Vec<Scheme>>,
    /// What errors are measured against [default: exact for scalar and soliton, else grid]
    #[arg(long)]
    pub reference: Option<Against>,
    /// The norm of the error, at T [default: l2, but max over all steps for scalar]
    #[arg(long)]
    pub norm: Option<Norm>,
    /// Draw error against h, and time against error
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub method: MethodArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Against {
    /// The closed form, so the grid's error is included
    Exact,
    /// A solution computed on the same grid
    Grid,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Norm {
    L2,
    Max,
}

type Runs = Vec<Result<Outcome, crate::Error>>;

pub fn run(args: &Args) -> Result<(), Failure> {
    let picture = Destination::optional("--plot", args.plot.as_ref(), &["svg"])?;
    let Some(problem) = args.problem.built_in()? else {
        return super::typed::converge::run(args, picture);
    };
    let simulation = args.problem.simulation(problem, args.rtol.is_some())?;
    let Simulation { grid, end, .. } = simulation;
    let (method, settings) = match &args.rtol {
        Some(text) => (
            prepare_if_given(&simulation, &args.method)?,
            tolerances(text)?,
        ),
        None => (
            Some(prepare(&simulation, &args.method)?),
            step_counts(args.steps.as_deref().unwrap_or(default_steps(problem)))?,
        ),
    };
    // A tolerance says nothing of the grid's error.
    let is_papers =
        problem == Problem::Scalar || problem == Problem::Soliton && args.rtol.is_none();
    let against = args.reference.unwrap_or(if is_papers {
        Against::Exact
    } else {
        Against::Grid
    });
    if against == Against::Exact && problem.closed_form().is_none() {
        return Err(Failure::Refused(format!(
            "--reference exact: {problem} has no closed form"
        )));
    }
    let norm = args
        .norm
        .unwrap_or(if problem == Problem::Scalar && args.rtol.is_none() {
            Norm::Max
        } else {
            Norm::L2
        });
    let schemes = match args.compare.as_deref() {
        Some([]) => Scheme::value_variants(),
        schemes => schemes.unwrap_or_default(),
    };
    if grid.size() * settings.len() * (1 + schemes.len()) > MAX_KEPT {
        return Err(Failure::Refused(format!(
            "--grid: the unknowns times the runs are above the limit of {MAX_KEPT}"
        )));
    }

    let table = method.as_ref().map(|method| &method.table);
    let name = name_of(method.as_ref());
    let ours = table.map(|table| Integrator::LinearlyImplicit(table, args.problem.start));
    let others =
        (schemes.iter()).map(|&scheme| (scheme.to_string(), Some(Integrator::Classical(scheme))));
    let run_all = |(name, integrator): (String, Option<Integrator>)| {
        let plan = |setting: &Setting| match *setting {
            Setting::Steps(steps) => Some(Plan::Steps(integrator?, steps)),
            Setting::Rtol(rtol) => Some(Plan::Tolerance(Tolerance {
                rtol,
                atol: 0.0,
                scheme: None,
                table,
                estimates_error: false,
            })),
        };
        let plans = settings.iter().filter_map(plan);
        let runs: Runs = plans
            .map(|plan| integrate(&simulation, &name, plan))
            .collect();
        (name, runs)
    };
    let all: Vec<_> = std::iter::once((name, ours))
        .chain(others)
        .map(run_all)
        .collect();
    let states: Vec<_> = all
        .iter()
        .flat_map(|(_, runs)| runs.iter().flatten())
        .map(|run| &run.state[..])
        .collect();
    let reference = (against == Against::Grid && !states.is_empty())
        .then(|| reference::compute(&simulation, &states));
    let reference = reference.transpose()?;

    let error = |outcome: &Outcome| {
        let distance = reference
            .as_ref()
            .map(|reference| grid.distance(&outcome.state, &reference.state));
        let size = |Distance { l2, max }| if norm == Norm::L2 { l2 } else { max };
        let unit = match outcome.adapted {
            Some(_) => size(grid.distance(&outcome.state, &vec![0.0.into(); grid.size()])),
            None => 1.0,
        };
        distance.or(outcome.error).map_or(f64::NAN, size) / unit
    };
    let measure = |outcome: &Outcome| Measurement {
        energy_drift: outcome.energy_drift,
        ..Measurement::new(
            end,
            (outcome.steps, outcome.counters),
            error(outcome),
            outcome.seconds,
        )
    };
    let series = |(name, runs): &(String, Runs)| {
        let results = runs
            .iter()
            .map(|run| run.as_ref().map(measure).map_err(ToString::to_string));
        Series::new(name.clone(), &settings, results)
    };
    let study = Study {
        problem: problem.to_string(),
        heading: heading(problem, norm, reference.as_ref()),
        length: end,
        norm,
        reference_accuracy: reference.as_ref().map(|reference| reference.accuracy),
        series: all.iter().map(series).collect(),
    };
    study.publish(picture, args.problem.json)
}

pub fn name_of(method: Option<&Prepared>) -> String {
    method.map_or("limgen".into(), |method| {
        format!("limgen, order {}", method.order)
    })
}

/// All that was measured. The first series is limgen's.
pub struct Study {
    pub problem: String,
    /// What the errors are, in whole lines.
    pub heading: String,
    /// Of the interval.
    pub length: f64,
    pub norm: Norm,
    /// `None` for a closed form.
    pub reference_accuracy: Option<f64>,
    pub series: Vec<Series>,
}

impl Study {
    pub fn publish(&self, picture: Option<Destination>, as_json: bool) -> Result<(), Failure> {
        if let Some(file) = picture {
            file.write(plot::convergence::draw(&self.problem, &self.series)?)?;
        }
        let tables = self
            .series
            .iter()
            .map(|series| format!("\n{}\n{}", series.name, table(series, self.length)));
        match as_json {
            true => output::print_json(&to_json(self))?,
            false => output::print(self.heading.clone() + &tables.collect::<String>())?,
        }
        // A compared scheme may fail, as an explicit one does on a stiff problem: that is a result.
        let mut rows = self.series[0].rows.iter();
        match rows.find_map(|row| Some((row.setting, row.result.as_ref().err()?))) {
            Some((setting, cause)) => Err(Failure::Failed(format!(
                "the run with {setting} failed: {cause}"
            ))),
            None => Ok(()),
        }
    }
}

/// A series' titles, and a line for each run.
fn table(series: &Series, end: f64) -> String {
    let titles = match series.rows[0].setting {
        Setting::Steps(_) => ["steps", "h", "error", "order"],
        Setting::Rtol(_) => ["rtol", "steps", "rel. error", "evals"],
    };
    let [first, second, third, fourth] = titles;
    let mut text = format!(
        "{first:>10} {second:>11} {third:>11} {fourth:>6} {:>10}\n",
        "seconds"
    );
    for Row { setting, result } in &series.rows {
        let run = result.as_ref().ok();
        let [first, second, fourth] = match *setting {
            Setting::Steps(steps) => [
                Some(steps.to_string()),
                Some(format!("{:.3e}", end / steps as f64)),
                run.and_then(|run| run.order)
                    .map(|order| format!("{order:.2}")),
            ],
            Setting::Rtol(rtol) => [
                Some(format!("{rtol:e}")),
                run.map(|run| run.steps.to_string()),
                run.map(|run| run.evaluations.to_string()),
            ],
        }
        .map(Option::unwrap_or_default);
        let rest = match result {
            Ok(run) => format!("{:>11.3e} {fourth:>6} {:>10.4}", run.error, run.seconds),
            // What happened, without the advice that follows it.
            Err(cause) => {
                let clauses: Vec<_> = cause.split([':', ';']).take(2).collect();
                format!("  failed: {}", clauses.join(":"))
            }
        };
        text += &format!("{first:>10} {second:>11} {rest}\n");
    }
    text
}

fn heading(problem: Problem, norm: Norm, reference: Option<&Reference>) -> String {
    let measure = match (norm, problem, reference) {
        (Norm::L2, ..) => "L² error at T",
        (Norm::Max, Problem::Scalar, None) => "largest error over all steps",
        (Norm::Max, ..) => "maximum error at T",
    };
    match reference {
        None if problem == Problem::Scalar => {
            format!("{problem}: {measure}, against the closed form\n")
        }
        None => format!(
            "{problem}: {measure}, against the closed form\n\
             The grid's error is included; --reference grid leaves it out.\n"
        ),
        Some(Reference {
            steps, accuracy, ..
        }) => format!(
            "{problem}: {measure}, against a reference computed on the same grid\n\
             Reference: {steps} implicit steps of order 10; half as many differ from it by {accuracy:.1e}.\n"
        ),
    }
}

fn to_json(study: &Study) -> serde_json::Value {
    let row = |Row { setting, result }: &Row| {
        let mut object = match result {
            Ok(run) => json!({
                "steps": run.steps,
                "h": run.h,
                "evaluations": run.evaluations,
                "solves": run.solves,
                "error": run.error,
                "order": run.order,
                "seconds": run.seconds,
            }),
            Err(cause) => json!({"failure": cause}),
        };
        if let Ok(Measurement {
            energy_drift: Some(drift),
            ..
        }) = result
        {
            object["energy_drift"] = (*drift).into();
        }
        match *setting {
            Setting::Steps(steps) => {
                object["steps"] = steps.into();
                object["h"] = (study.length / steps as f64).into();
            }
            Setting::Rtol(rtol) => object["rtol"] = rtol.into(),
        }
        object
    };
    let series = |series: &Series| json!({"name": series.name, "runs": series.rows.iter().map(row).collect::<Vec<_>>()});
    json!({
        "problem": study.problem,
        "norm": if study.norm == Norm::L2 { "l2" } else { "max" },
        "reference": if study.reference_accuracy.is_some() { "grid" } else { "exact" },
        "reference_accuracy": study.reference_accuracy,
        "series": study.series.iter().map(series).collect::<Vec<_>>(),
    })
}
