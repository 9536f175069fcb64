//! `limgen run`: integrates a built-in problem once.

use std::path::PathBuf;

use serde_json::json;

use super::method_args::MethodArgs;
use super::output::{self, Destination};
use super::problem_args::{MAX_STEPS, ProblemArgs, integrate};
use super::{Failure, plot, save};
use crate::problems::Model;
use crate::problems::grid::Grid;
use crate::problems::simulation::{Integrator, Outcome, Simulation};

/// The times at which a plot records mass and energy.
const SAMPLES: u64 = 400;

/// Integrate a built-in problem
#[derive(clap::Args)]
#[command(after_help = "Examples:
  limgen run moving-soliton --preset gauss-order6 --steps 320 --plot soliton.svg
  limgen run heat --preset heat --steps 2560 --start paper --save heat.csv")]
pub struct Args {
    #[command(flatten)]
    problem: ProblemArgs,
    /// Number of steps, up to 10^9
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_STEPS), allow_negative_numbers = true)]
    steps: u64,
    /// Write the final state, as .npy or .csv
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Draw the solution, and mass and energy over time
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    method: MethodArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let state_file = Destination::optional("--save", args.save.as_ref(), &["npy", "csv"])?;
    let picture = Destination::optional("--plot", args.plot.as_ref(), &["svg"])?;
    let (mut simulation, table, order) = args.problem.prepare(&args.method)?;
    if picture.is_some() {
        simulation.samples = SAMPLES;
    }
    let integrator = Integrator::LinearlyImplicit(&table, args.problem.start);
    let outcome = integrate(
        &simulation,
        &simulation.problem.to_string(),
        integrator,
        args.steps,
    )?;

    if let Some(file) = state_file {
        let is_complex = matches!(simulation.problem.model(), Model::Schrodinger(_));
        match file.has_extension("npy") {
            true => file.write(save::npy(&outcome.state, is_complex))?,
            false => file.write(save::csv(simulation.grid, &outcome.state))?,
        }
    }
    if let Some(file) = picture {
        file.write(plot::solution::draw(&simulation, &outcome)?)?;
    }
    match args.problem.json {
        true => output::print_json(&to_json(&simulation, args.steps, order, &outcome)),
        false => output::print(report(&simulation, args.steps, order, &outcome)),
    }
}

fn to_json(
    simulation: &Simulation,
    steps: u64,
    order: usize,
    outcome: &Outcome,
) -> serde_json::Value {
    let mut object = json!({
        "problem": simulation.problem.to_string(),
        "unknowns": simulation.grid.size(),
        "order": order,
        "steps": steps,
        "seconds": outcome.seconds,
        "mass_drift": outcome.mass_drift(),
        "largest_defect": outcome.largest_defect,
        "solves": outcome.counters.solves,
        "factorisations": outcome.counters.factorisations,
        "iterations": outcome.counters.iterations,
    });
    if let Some(error) = outcome.error {
        object["error_l2"] = error.l2.into();
        object["error_max"] = error.max.into();
    }
    object
}

fn report(simulation: &Simulation, steps: u64, order: usize, outcome: &Outcome) -> String {
    let Simulation { problem, grid, .. } = *simulation;
    let (end, work) = (problem.end_time(), outcome.counters);
    let mut lines = vec![
        format!(
            "{problem} to T = {end}, {steps} steps of order {order}, size {}",
            grid.size()
        ),
        format!("time            {:.4} s", outcome.seconds),
        format!(
            "work            solves {}, factorisations {}, iterations {}",
            work.solves, work.factorisations, work.iterations
        ),
        format!("mass drift      {:.2e}", outcome.mass_drift()),
        format!("largest defect  {:.2e}", outcome.largest_defect),
    ];
    lines.extend(outcome.error.map(|error| match grid {
        Grid::Point => format!("error           {:.3e} at T, {:.3e} at most", error.l2, error.max),
        _ => format!(
            "error at T      {:.3e} (L²), {:.3e} (max), against the closed form: the grid's error included",
            error.l2, error.max
        ),
    }));
    lines.join("\n") + "\n"
}
