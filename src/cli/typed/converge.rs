//! `limgen converge` on a typed equation. All its runs have the same grid.

use std::time::Instant;

use super::Choices;
use super::source::{Source, failure};
use crate::cli::Failure;
use crate::cli::converge_args::Args;
use crate::cli::output;
use crate::cli::plot::PlotFile;
use crate::cli::series::{Measurement, Series};
use crate::cli::study::{Against, Norm, Study};
use crate::cli::sweep::{Setting, step_counts, tolerances};
use crate::pde::{self, DEFAULT_RTOL, Distance, Options, Solution, sized};
use crate::{SchemeKind, Settings};

const DEFAULT_STEPS: &str = "100..1600";
/// The reference's tolerance is tightened through these, until it is much better than the best run.
const REFERENCES: [f64; 5] = [1e-6, 1e-8, 1e-10, 1e-12, 1e-13];

pub fn run(args: &Args, picture: Option<PlotFile>) -> Result<(), Failure> {
    if args.compare.is_some() {
        return Err(Failure::Refused(
            "--compare is for the built-in problems".into(),
        ));
    }
    let source = Source::read(&args.problem)?;
    let failed = |error| failure(&source.name, error);
    let settings = match &args.rtol {
        Some(text) => tolerances(text)?,
        None => step_counts(args.steps.as_deref().unwrap_or(DEFAULT_STEPS))?,
    };
    let contenders = args.contenders(0)?;
    let choices = contenders
        .iter()
        .map(|each| Choices::new(&args.problem, each));
    let choices = choices.collect::<Result<Vec<_>, _>>()?;
    let against = args.reference.unwrap_or(Against::Grid);
    if against == Against::Exact && !source.pde.has_closed_form() {
        return Err(Failure::Refused(format!(
            "--reference exact: {} has no closed form; give one as `exact u = ...`",
            source.name
        )));
    }
    let plain = |rtol| Settings::rtol(rtol).with_threads(args.problem.threads());
    let mut warnings = Vec::new();
    let points: Vec<_> = match &args.problem.grid[..] {
        [] if !source.pde.axes().is_empty() => {
            let mut options = Options::new(plain(DEFAULT_RTOL));
            options.keeps_uniform = true;
            let found = source.solve(options).map_err(failed)?;
            warnings = found.warnings;
            found.grid.iter().map(Vec::len).collect()
        }
        points => points.into(),
    };
    let mut solve = |settings| {
        let clock = Instant::now();
        let mut solution = source.solve(Options::new(settings).with_grid(&points))?;
        solution.frames.clear();
        solution
            .warnings
            .retain(|warning| !warnings.contains(warning));
        warnings.append(&mut solution.warnings);
        Ok((solution, clock.elapsed().as_secs_f64()))
    };
    let mut runs = Vec::new();
    let each_setting = |choices| settings.iter().map(move |&setting| (choices, setting));
    for (choices, setting) in choices.iter().flat_map(each_setting) {
        let own = match setting {
            Setting::Steps(steps) => Settings::steps(steps),
            Setting::Rtol(rtol) => Settings::rtol(rtol),
        };
        runs.push(match solve(choices.applied_to(own)) {
            Err(error @ (pde::Error::Text(_) | pde::Error::Option(_))) => {
                return Err(failed(error));
            }
            run => run.map_err(|error| error.to_string()),
        });
    }

    let solutions = || runs.iter().flatten().map(|run| &run.0);
    let mut reference: Option<(Solution, f64, f64)> = None;
    for rtol in REFERENCES
        .into_iter()
        .filter(|_| against == Against::Grid && solutions().next().is_some())
    {
        let (better, _) = match (
            solve(plain(rtol).with_scheme(SchemeKind::Collocation)),
            &reference,
        ) {
            (Err(_), Some((.., accuracy))) if accuracy.is_finite() => break,
            (run, _) => run.map_err(failed)?,
        };
        let accuracy = reference.map_or(f64::INFINITY, |last| {
            source.pde.distance(&last.0, &better).l2
        });
        let is_enough =
            solutions().all(|run| accuracy <= 0.01 * source.pde.distance(run, &better).l2);
        reference = Some((better, rtol, accuracy));
        if is_enough {
            break;
        }
    }
    output::warn_all(&warnings);

    let (norm, [start, end]) = (args.norm.unwrap_or(Norm::L2), source.pde.span());
    let measure = |(solution, seconds): &(Solution, f64)| {
        let distance = reference
            .as_ref()
            .map(|reference| source.pde.distance(solution, &reference.0));
        let size = |distance: Distance| match (norm, &args.rtol) {
            (Norm::L2, None) => distance.l2,
            (Norm::L2, Some(_)) => distance.relative,
            (Norm::Max, None) => distance.max,
            (Norm::Max, Some(_)) => {
                distance.max
                    / solution
                        .run
                        .state
                        .iter()
                        .fold(f64::MIN_POSITIVE, |most, u| u.norm().max(most))
            }
        };
        let error = distance.or(solution.exact_error).map_or(f64::NAN, size);
        Measurement::new(
            end - start,
            (solution.run.steps, solution.run.counters),
            error,
            *seconds,
        )
    };
    let series = (contenders.iter().zip(runs.chunks(settings.len()))).map(|(contender, runs)| {
        let results = runs
            .iter()
            .map(|run| run.as_ref().map(measure).map_err(String::clone));
        Series::new(contender.name.clone(), &settings, results)
    });
    let series = series.collect();
    let shape: Vec<_> = solutions()
        .take(1)
        .flat_map(|solution| solution.grid.iter().map(Vec::len))
        .collect();
    let on = if shape.is_empty() {
        String::new()
    } else {
        format!(" on {} points", sized(&shape))
    };
    let norm_name = if norm == Norm::L2 { "L²" } else { "maximum" };
    let measured = format!("{}{on}: {norm_name} error at T, against", source.name);
    let heading = match (against, &reference) {
        (Against::Exact, _) => format!(
            "{measured} the closed form\nThe grid's error is included; --reference grid leaves it out.\n"
        ),
        (Against::Grid, Some((_, rtol, accuracy))) => format!(
            "{measured} a reference computed on the same grid\nReference: collocation to \
                 rtol {rtol:e}; a looser run differs from it by {accuracy:.1e}.\n"
        ),
        (Against::Grid, None) => {
            format!(
                "{}: every run failed, so no reference was computed\n",
                source.name
            )
        }
    };
    let study = Study {
        problem: source.name.clone(),
        heading,
        length: end - start,
        norm,
        reference_accuracy: reference.map(|reference| reference.2),
        against,
        series,
        is_side_by_side: !args.versus.is_empty(),
    };
    study.publish(picture, args.problem.json)
}
