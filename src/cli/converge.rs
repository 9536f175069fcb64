//! `limgen converge`: error, observed order and time over a range of steps, on a built-in problem.

use clap::ValueEnum;

use super::Failure;
use super::converge_args::Args;
use super::plot::PlotFile;
use super::problem_args::integrate;
use super::reference::{self, Reference};
use super::series::{Measurement, Series};
use super::study::{Against, Norm, Study};
use super::sweep::{Setting, default_steps, step_counts, tolerances};
use crate::problems::Problem;
use crate::problems::classical::Scheme;
use crate::problems::grid::Distance;
use crate::problems::outcome::Outcome;
use crate::problems::simulation::{Integrator, Plan, Simulation, Tolerance};

/// The most unknowns in all the final states together, which are kept: 2 GB.
const MAX_KEPT: usize = 1 << 27;

type Runs = Vec<Result<Outcome, crate::Error>>;

pub fn run(args: &Args) -> Result<(), Failure> {
    let picture = PlotFile::new(args.plot.as_ref(), false)?;
    let Some(problem) = args.problem.built_in()? else {
        return super::typed::converge::run(args, picture);
    };
    let simulation = args.problem.simulation(problem, args.rtol.is_some())?;
    let Simulation { grid, end, .. } = simulation;
    let settings = match &args.rtol {
        Some(text) => tolerances(text)?,
        None => step_counts(args.steps.as_deref().unwrap_or(default_steps(problem)))?,
    };
    let contenders = args.contenders(grid.size())?;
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
    if grid.size() * settings.len() * (contenders.len() + schemes.len()) > MAX_KEPT {
        return Err(Failure::Refused(format!(
            "--grid: the unknowns times the runs are above the limit of {MAX_KEPT}"
        )));
    }

    let ours = contenders.iter().map(|contender| {
        let table = contender.method.as_ref().map(|method| &method.table);
        let integrator = table.map(|table| Integrator::LinearlyImplicit(table, args.problem.start));
        (contender.name.clone(), integrator, contender.corrections)
    });
    let others = schemes.iter().map(|&scheme| {
        let integrator = Integrator::Classical(scheme);
        (scheme.to_string(), Some(integrator), simulation.corrections)
    });
    let run_all = |(name, integrator, corrections): (String, Option<Integrator>, usize)| {
        let simulation = Simulation {
            corrections,
            ..simulation
        };
        let table = match integrator {
            Some(Integrator::LinearlyImplicit(table, _)) => Some(table),
            _ => None,
        };
        let plan = |setting: &Setting| match *setting {
            Setting::Steps(steps) => Some(Plan::Steps(integrator?, steps)),
            Setting::Rtol(rtol) => Some(Plan::Tolerance(Tolerance {
                rtol,
                atol: 0.0,
                scheme: None,
                table,
                estimates_error: false,
                verifies: false,
            })),
        };
        let plans = settings.iter().filter_map(plan);
        let runs: Runs = plans
            .map(|plan| integrate(&simulation, &name, plan))
            .collect();
        (name, runs)
    };
    let all: Vec<_> = ours.chain(others).map(run_all).collect();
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
        heading: heading(problem, norm, against, reference.as_ref()),
        length: end,
        norm,
        against,
        is_side_by_side: !args.versus.is_empty(),
        reference_accuracy: reference.as_ref().map(|reference| reference.accuracy),
        series: all.iter().map(series).collect(),
    };
    study.publish(picture, args.problem.json)
}

fn heading(
    problem: Problem,
    norm: Norm,
    against: Against,
    reference: Option<&Reference>,
) -> String {
    let measure = match (norm, problem, against) {
        (Norm::L2, ..) => "L² error at T",
        (Norm::Max, Problem::Scalar, Against::Exact) => "largest error over all steps",
        (Norm::Max, ..) => "maximum error at T",
    };
    match reference {
        None if against == Against::Grid => {
            format!("{problem}: every run failed, so no reference was computed\n")
        }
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
