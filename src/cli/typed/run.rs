//! `limgen run` on a typed equation.

use std::time::Instant;

use serde_json::json;

use super::source::{Source, failure};
use super::{Choices, archive, frames, unknowns, variables};
use crate::cli::Failure;
use crate::cli::output::{self, Destination, aligned};
use crate::cli::plot::fields::{Picture, spread};
use crate::cli::plot::{Format, PlotFile};
use crate::cli::run_args::Args;
use crate::cli::versus::contenders;
use crate::pde::{DEFAULT_RTOL, Options, Pde, Solution, short, sized};
use crate::{Complex64, Settings};

/// By the dimension, the number of frames that are saved or drawn, unless `--frames` is given.
const FRAMES: [usize; 4] = [501, 101, 5, 5];
/// The fewest frames if there are reports to follow, and the most rows of their table.
const REPORTED_FRAMES: usize = 21;
const ROWS: usize = 11;

pub fn run(args: &Args) -> Result<(), Failure> {
    let data = Destination::optional("--save", args.save.as_ref(), &["npz", "csv"])?;
    let picture = PlotFile::new(args.plot.as_ref(), true)?;
    let source = Source::read(&args.problem)?;
    let contenders = contenders(&args.problem, &args.method, &[], args.steps.is_none(), 0)?;
    let choices = Choices::new(&args.problem, &contenders[0])?;
    let rtol = args.rtol.unwrap_or(DEFAULT_RTOL);
    let settings = args.steps.map_or(
        Settings::rtol(rtol).with_atol(&[args.atol.unwrap_or(0.0)]),
        Settings::steps,
    );
    let mut options = Options::new(
        choices.applied_to(
            args.scheme
                .into_iter()
                .fold(settings, Settings::with_scheme),
        ),
    );
    if !args.problem.grid.is_empty() {
        options = options.with_grid(&args.problem.grid);
    }
    options = args
        .time_limit
        .into_iter()
        .fold(options, Options::with_time_limit);
    if args.estimate_error {
        options = options.with_error_estimate();
    }
    if args.verify {
        options = options.with_verification();
    }
    let (count, between) = frame_counts(
        args,
        &source.pde,
        data.is_some(),
        picture.as_ref().map(|own| own.format),
    )?;
    if count > 0 {
        let ([start, end], count) = (source.pde.span(), (count - 1) * between + 1);
        let earlier = (0..count - 1).map(|k| start + (end - start) * k as f64 / (count - 1) as f64);
        options = options.with_times(&earlier.chain([end]).collect::<Vec<_>>());
    }

    let clock = Instant::now();
    let mut solution = source
        .solve(options)
        .map_err(|error| failure(&source.name, error))?;
    let seconds = clock.elapsed().as_secs_f64();
    output::warn_all(&solution.warnings);
    let drawn = picture.map(|file| {
        (
            picture_of(&source.pde, &solution).and_then(|own| own.file(file.format)),
            file,
        )
    });
    solution.keep_every(between);
    if let Some(file) = data {
        match file.has_extension("npz") {
            true => file.write(
                archive::write(&source.pde, &solution)
                    .map_err(|error| Failure::Failed(format!("--save: {error}")))?,
            )?,
            false => file.write(frames::csv(&source.pde, &solution))?,
        }
    }
    drawn.map_or(Ok(()), |(drawn, file)| file.write(drawn))?;
    match args.problem.json {
        true => output::print_json(&to_json(
            &source,
            &solution,
            (args.steps.is_none().then_some(rtol), &choices),
            seconds,
        )),
        false => output::print(report(&source, &solution, seconds)),
    }
}

/// The number of frames that are saved or reported, or 0 for the ends alone; and how many intervals each of
/// theirs is cut into for a picture.
fn frame_counts(
    args: &Args,
    pde: &Pde,
    is_saved: bool,
    format: Option<Format>,
) -> Result<(usize, usize), Failure> {
    let dimensions = pde.axes().len();
    let kept = (is_saved || format.is_some()).then_some(FRAMES[dimensions]);
    let count = kept.max((!pde.reports().is_empty()).then_some(REPORTED_FRAMES));
    let between = match (format, dimensions) {
        (Some(Format::Gif), 0) => {
            return Err(Failure::Refused(
                "--plot: a film needs an axis; draw curves as .svg or .png".into(),
            ));
        }
        _ if args.frames.is_some() => 1,
        (Some(Format::Gif), 2..) if pde.reports().is_empty() => 16,
        (Some(Format::Gif), 2..) | (Some(Format::Svg | Format::Png), ..=1) => 4,
        _ => 1,
    };
    Ok((
        count.map_or(0, |count| args.frames.map_or(count, |given| given as usize)),
        between,
    ))
}

fn picture_of(pde: &Pde, solution: &Solution) -> Result<Picture, String> {
    let variables = variables(pde).map(String::from);
    let unknowns = unknowns(pde).map(|(name, is_complex)| (name.into(), is_complex));
    let frames = solution
        .interpolant
        .nodal
        .as_ref()
        .unwrap_or(&solution.frames)[..solution.times.len()]
        .into();
    let reports = solution
        .reports
        .iter()
        .map(|own| (own.name.clone(), own.values.clone()));
    Picture::new(
        variables.collect(),
        unknowns.collect(),
        (solution.times.clone(), frames),
        solution.interpolant.plain(),
        reports.collect(),
    )
}

fn to_json(
    source: &Source,
    solution: &Solution,
    (rtol, choices): (Option<f64>, &Choices),
    seconds: f64,
) -> serde_json::Value {
    let (run, pde) = (&solution.run, &source.pde);
    let mut object = json!({
        "problem": source.name,
        "names": pde.unknowns(),
        "split": pde.split_text(&solution.method),
        "derivatives": solution.differences,
        "complex": (0..pde.unknowns().len()).any(|k| pde.is_complex(k)),
        "grid": solution.grid.iter().map(Vec::len).collect::<Vec<_>>(),
        "unknowns": run.state.len(),
        "end": run.time,
        "corrections": choices.corrections,
        "steps": run.steps,
        "rejected": run.rejected,
        "seconds": seconds,
        "scheme": run.scheme.name(),
        "evaluations": run.counters.evaluations,
        "solves": run.counters.solves,
        "factorisations": run.counters.factorisations,
        "iterations": run.counters.iterations,
        "warnings": solution.warnings,
    });
    let optional = [
        ("rtol", rtol),
        ("grid_error", solution.grid_error),
        ("error_estimate", solution.time_error),
        ("error_l2", solution.exact_error.map(|error| error.l2)),
        (
            "error_relative",
            solution.exact_error.map(|error| error.relative),
        ),
        ("error_max", solution.exact_error.map(|error| error.max)),
    ];
    for (key, value) in optional
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
    {
        object[key] = value.into();
    }
    for report in &solution.reports {
        let value = |z: &Complex64| {
            if report.is_complex {
                json!([z.re, z.im])
            } else {
                json!(z.re)
            }
        };
        object["times"] = solution.times.clone().into();
        object["reports"][&report.name] = report.values.iter().map(value).collect();
        if let Some(error) = report.grid_error {
            object["report_grid_errors"][&report.name] = error.into();
        }
    }
    if let Some(method) = &choices.method {
        object["order"] = method.order.into();
    }
    object
}

fn report(source: &Source, solution: &Solution, seconds: f64) -> String {
    let points: Vec<_> = solution.grid.iter().map(Vec::len).collect();
    let mut lines = vec![
        format!(
            "{} to T = {}, in {seconds:.3} s",
            source.name,
            short(solution.run.time)
        ),
        source.pde.split_text(&solution.method),
    ];
    let mut line = |label: &str, text: String| lines.push(format!("{label:16}{text}"));
    let when = if solution.times.len() > 2 {
        "in the worst frame"
    } else {
        "at T"
    };
    let estimate = |error: f64| format!("about {error:.1e} (relative L², {when})");
    if points.is_empty() {
        let values = source
            .pde
            .unknowns()
            .into_iter()
            .zip(&solution.run.state)
            .enumerate();
        let value = |(k, (name, &z)): (usize, (&str, _))| {
            format!("{name} = {}", shown(z, source.pde.is_complex(k), short))
        };
        line("at T", values.map(value).collect::<Vec<_>>().join(", "));
    } else {
        line(
            "grid",
            format!("{} points, {}", sized(&points), solution.differences),
        );
    }
    // The line on the steps' error says the same.
    lines.extend(
        aligned(&solution.run.report)
            .into_iter()
            .filter(|line| !line.starts_with("check")),
    );
    let mut line = |label: &str, text: String| lines.push(format!("{label:16}{text}"));
    if !points.is_empty() {
        line(
            "grid's error",
            solution
                .grid_error
                .map_or("not estimated; without --grid it is".into(), estimate),
        );
    }
    line(
        "steps' error",
        solution.time_error.map_or(
            "not checked; see --verify and --estimate-error".into(),
            estimate,
        ),
    );
    if let Some(error) = solution.exact_error {
        line(
            "true error",
            format!(
                "{:.1e} (relative L²), {:.1e} (max), against the closed form",
                error.relative, error.max
            ),
        );
    }
    lines.extend(table_of_reports(source.pde.time_name(), solution));
    lines.join("\n") + "\n"
}

fn shown(z: Complex64, is_complex: bool, digits: fn(f64) -> String) -> String {
    match is_complex {
        true => format!(
            "{} {} {}i",
            digits(z.re),
            if z.im < 0.0 { '-' } else { '+' },
            digits(z.im.abs())
        ),
        false => digits(z.re),
    }
}

/// A column for each report, with rows for some frames and then its change from the last grid but one.
fn table_of_reports(time: &str, Solution { times, reports, .. }: &Solution) -> Vec<String> {
    let digits = |x: f64| match x.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e7 => format!("{x:.*}", (9.0 - size.log10().floor()) as usize),
        _ => format!("{x:.9e}"),
    };
    let frames = || spread(times.len(), ROWS);
    let has_errors = reports.iter().all(|own| own.grid_error.is_some());
    let first = [time.into()]
        .into_iter()
        .chain(frames().map(|frame| short(times[frame])));
    let mut rows: Vec<String> = first
        .chain(has_errors.then(|| "grid's error".into()))
        .collect();
    let mut width = 16;
    for own in reports {
        let values = frames().map(|frame| shown(own.values[frame], own.is_complex, digits));
        let cells = [own.name.clone()]
            .into_iter()
            .chain(values)
            .chain(own.grid_error.map(|error| format!("about {error:.1e}")));
        rows = rows
            .iter()
            .zip(cells)
            .map(|(row, cell)| format!("{row:width$}{cell}"))
            .collect();
        width = rows
            .iter()
            .map(|row| row.chars().count() + 3)
            .fold(0, usize::max);
    }
    rows.insert(0, String::new());
    rows.extend(
        has_errors.then(|| "That error is absolute, and the steps' error adds to it.".into()),
    );
    if reports.is_empty() { Vec::new() } else { rows }
}
