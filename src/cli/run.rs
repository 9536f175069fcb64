//! `limgen run`: its arguments, and one run of a built-in problem.

use std::path::PathBuf;

use serde_json::json;

use super::method_args::MethodArgs;
use super::output::{self, Destination};
use super::problem_args::{MAX_STEPS, ProblemArgs, integrate, prepare, prepare_if_given};
use super::{Failure, plot, save};
use crate::problems::Model;
use crate::problems::grid::Grid;
use crate::problems::outcome::Outcome;
use crate::problems::simulation::{Integrator, Plan, Simulation, Tolerance};
use crate::{Report, SchemeKind};

/// The times at which a plot records mass and energy.
const SAMPLES: u64 = 400;

/// Solve an equation that you type, or a built-in problem
#[derive(clap::Args)]
#[command(after_help = "Examples:
  limgen run examples/kdv.pde --plot kdv.svg
  limgen run -e 'u_t = u_xx; x in [0, 1]; t in [0, 0.1]; u = 0 at x = 0, 1; u = x (1 - x) at t = 0'
  limgen run moving-soliton --preset gauss-order6 --steps 320 --plot soliton.svg
  limgen run heat --preset heat --steps 2560 --start paper --save heat.csv")]
pub struct Args {
    #[command(flatten)]
    pub problem: ProblemArgs,
    /// Number of steps, up to 10^9
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_STEPS), allow_negative_numbers = true)]
    pub steps: Option<u64>,
    /// In place of --steps: the relative error wanted at the end. The method may then be left out
    /// [default for a typed equation: 1e-4, for its grid too]
    #[arg(
        long,
        value_name = "X",
        allow_hyphen_values = true,
        conflicts_with = "steps"
    )]
    pub rtol: Option<f64>,
    /// With --rtol: an absolute error that is allowed besides [default: 0]
    #[arg(
        long,
        value_name = "X",
        allow_hyphen_values = true,
        conflicts_with = "steps"
    )]
    pub atol: Option<f64>,
    /// With --rtol: estimate the error at the end, from a second run
    #[arg(long, conflicts_with = "steps")]
    pub estimate_error: bool,
    /// With --rtol: collocation, exponential or splitting, in place of limgen's choice
    #[arg(long, value_name = "NAME", conflicts_with = "steps")]
    pub scheme: Option<SchemeKind>,
    /// For a typed equation: the equally spaced times that are saved or drawn, with both ends
    /// [default: 501 with no axis, 101 with one, else 5]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000), allow_negative_numbers = true)]
    pub frames: Option<u32>,
    /// Write a typed equation's frames as .npz or .csv, or a built-in problem's final state as .npy or .csv
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Draw the solution; for a built-in problem also the mass, the energy and, with --rtol, the step
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub method: MethodArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let Some(problem) = args.problem.built_in()? else {
        return super::typed::run::run(args);
    };
    if args.frames.is_some() {
        return Err(Failure::Refused("--frames is for a typed equation".into()));
    }
    if args.steps.is_none() && args.rtol.is_none() {
        return Err(Failure::Refused(format!(
            "{problem} needs --steps or --rtol"
        )));
    }
    let state_file = Destination::optional("--save", args.save.as_ref(), &["npy", "csv"])?;
    let picture = Destination::optional("--plot", args.plot.as_ref(), &["svg"])?;
    let mut simulation = args.problem.simulation(problem, args.rtol.is_some())?;
    if picture.is_some() {
        simulation.samples = SAMPLES;
    }
    let method = match args.steps {
        Some(_) => Some(prepare(&simulation, &args.method)?),
        None => prepare_if_given(&simulation, &args.method)?,
    };
    let plan = match (args.steps, method.as_ref().map(|method| &method.table)) {
        (Some(steps), Some(table)) => Plan::Steps(
            Integrator::LinearlyImplicit(table, args.problem.start),
            steps,
        ),
        (_, table) => Plan::Tolerance(Tolerance {
            rtol: args.rtol.unwrap_or(0.0),
            atol: args.atol.unwrap_or(0.0),
            table,
            scheme: args.scheme,
            estimates_error: args.estimate_error,
        }),
    };
    let outcome = integrate(&simulation, &simulation.problem.to_string(), plan)?;
    let chosen_order = outcome.adapted.as_ref().map_or(0, |adapted| adapted.order);
    let order = method.map_or(chosen_order, |method| method.order);

    if let Some(file) = state_file {
        let is_complex = matches!(simulation.problem.model(), Model::Schrodinger(_));
        match file.has_extension("npy") {
            true => file.write(save::array(
                &[outcome.state.len()],
                outcome.state.iter().copied(),
                is_complex,
            ))?,
            false => file.write(save::csv(simulation.grid, &outcome.state))?,
        }
    }
    if let Some(file) = picture {
        file.write(plot::solution::draw(&simulation, &outcome)?)?;
    }
    match args.problem.json {
        true => output::print_json(&to_json(&simulation, order, &outcome)),
        false => output::print(report(&simulation, order, &outcome)),
    }
}

fn to_json(simulation: &Simulation, order: usize, outcome: &Outcome) -> serde_json::Value {
    let adapted = outcome.adapted.as_ref();
    let scheme = adapted.map_or(SchemeKind::Collocation, |adapted| adapted.report.scheme());
    let mut object = json!({
        "problem": simulation.problem.to_string(),
        "unknowns": simulation.grid.size(),
        "end": simulation.end,
        "order": order,
        "corrections": simulation.corrections,
        "steps": outcome.steps,
        "rejected": outcome.rejected,
        "seconds": outcome.seconds,
        "mass_drift": outcome.drift(|sample| sample.mass),
        "scheme": scheme.name(),
        "evaluations": outcome.counters.evaluations,
        "solves": outcome.counters.solves,
        "factorisations": outcome.counters.factorisations,
        "iterations": outcome.counters.iterations,
    });
    let optional = [
        (
            "largest_defect",
            adapted.is_none().then_some(outcome.largest_defect),
        ),
        ("energy_drift", outcome.energy_drift),
        (
            "error_estimate",
            adapted.and_then(|adapted| adapted.error_estimate),
        ),
        ("error_l2", outcome.error.map(|error| error.l2)),
        ("error_max", outcome.error.map(|error| error.max)),
    ];
    for (key, value) in optional {
        if let Some(value) = value {
            object[key] = value.into();
        }
    }
    object
}

fn report(simulation: &Simulation, order: usize, outcome: &Outcome) -> String {
    let Simulation {
        problem, grid, end, ..
    } = *simulation;
    let steps = outcome.steps;
    let work = outcome.counters;
    let mut lines = vec![
        format!(
            "{problem} to T = {end}, {steps} steps of order {order}, size {}",
            grid.size()
        ),
        format!("time            {:.4} s", outcome.seconds),
    ];
    match &outcome.adapted {
        None => lines.push(format!(
            "work            evaluations {}, solves {}, factorisations {}, iterations {}",
            work.evaluations, work.solves, work.factorisations, work.iterations
        )),
        Some(adapted) => lines.extend(aligned(&adapted.report)),
    }
    lines.push(format!(
        "mass drift      {:.2e}",
        outcome.drift(|sample| sample.mass)
    ));
    lines.extend(
        outcome
            .energy_drift
            .map(|drift| format!("energy drift    {drift:.2e}")),
    );
    match &outcome.adapted {
        None => lines.push(format!("largest defect  {:.2e}", outcome.largest_defect)),
        Some(adapted) => {
            let line =
                |error| format!("error estimate  {error:.1e} (relative L²), without the grid's");
            lines.extend(adapted.error_estimate.map(line));
        }
    }
    lines.extend(outcome.error.map(|error| match grid {
        Grid::Point => format!("error           {:.3e} at T, {:.3e} at most", error.l2, error.max),
        _ => format!(
            "error at T      {:.3e} (L²), {:.3e} (max), against the closed form: the grid's error included",
            error.l2, error.max
        ),
    }));
    lines.join("\n") + "\n"
}

/// Its lines, in the columns of the others.
pub fn aligned(report: &Report) -> Vec<String> {
    let text = report.to_string();
    let lines = text.lines().filter_map(|line| line.split_once(": "));
    lines
        .map(|(label, rest)| format!("{label:16}{rest}"))
        .collect()
}
