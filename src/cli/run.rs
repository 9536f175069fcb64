//! `limgen run`: one run of a built-in problem.

use serde_json::json;

use super::output::{self, Destination, aligned};
use super::plot::PlotFile;
use super::problem_args::{integrate, prepare, prepare_if_given};
use super::run_args::Args;
use super::{Failure, plot, save};
use crate::SchemeKind;
use crate::problems::Model;
use crate::problems::grid::Grid;
use crate::problems::outcome::Outcome;
use crate::problems::simulation::{Integrator, Plan, Simulation, Tolerance};

/// The times at which a plot records mass and energy.
const SAMPLES: u64 = 400;

pub fn run(args: &Args) -> Result<(), Failure> {
    let Some(problem) = args.problem.built_in()? else {
        return super::typed::run::run(args);
    };
    let typed_only = [
        ("--frames", args.frames.is_some()),
        ("--time-limit", args.time_limit.is_some()),
    ];
    if let Some((flag, _)) = typed_only.into_iter().find(|own| own.1) {
        return Err(Failure::Refused(format!("{flag} is for a typed equation")));
    }
    if args.steps.is_none() && args.rtol.is_none() {
        return Err(Failure::Refused(format!(
            "{problem} needs --steps or --rtol"
        )));
    }
    let state_file = Destination::optional("--save", args.save.as_ref(), &["npy", "csv"])?;
    let picture = PlotFile::new(args.plot.as_ref(), false)?;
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
            verifies: args.verify,
        }),
    };
    let outcome = integrate(&simulation, &simulation.problem.to_string(), plan)?;
    let chosen_order = outcome.adapted.as_ref().map_or(0, |adapted| adapted.order);
    let order = method.map_or(chosen_order, |method| method.order);

    output::warn_all(
        outcome
            .adapted
            .as_ref()
            .map_or(&[], |adapted| &adapted.warnings),
    );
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
        file.draw(&plot::solution::panels(&simulation, &outcome))?;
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
    if let Some(adapted) = adapted {
        object["warnings"] = adapted.warnings.clone().into();
    }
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
