//! PROBLEM as a typed equation: from a file, from standard input, or from `-e`.

use std::io::Read;
use std::path::Path;

use super::{archive, data};
use crate::cli::Failure;
use crate::cli::problem_args::ProblemArgs;
use crate::pde::{self, MAX_BYTES, Pde, printable};

/// A parsed equation, and its name in messages.
pub struct Source {
    pub name: String,
    pub pde: Pde,
}

impl Source {
    pub fn read(args: &ProblemArgs) -> Result<Self, Failure> {
        let (name, bytes) = match (&args.text, args.problem.as_deref()) {
            (Some(text), _) => ("equation".into(), text.clone().into_bytes()),
            (_, Some(path)) if path != Path::new("-") => {
                let bytes = std::fs::File::open(path)
                    .and_then(limited)
                    .map_err(|error| args.no_such_problem(&error.to_string()))?;
                (printable(path.display().to_string().chars()), bytes)
            }
            _ => (
                "standard input".into(),
                limited(std::io::stdin())
                    .map_err(|error| Failure::Refused(format!("standard input: {error}")))?,
            ),
        };
        let mut constants = Vec::new();
        for setting in &args.set {
            let refused = |cause: &str| {
                Failure::Refused(format!("--set {}: {cause}", printable(setting.chars())))
            };
            let (name, value) = setting
                .split_once('=')
                .ok_or_else(|| refused("write it as c=9"))?;
            constants.push((
                name.trim(),
                pde::constant(value).map_err(|cause| refused(&cause))?,
            ));
        }
        let mut samples = Vec::new();
        for setting in &args.data {
            let refused = |cause: &dyn std::fmt::Display| {
                Failure::Refused(printable(format!("--data {setting}: {cause}").chars()))
            };
            let (name, path) = setting
                .split_once('=')
                .ok_or_else(|| refused(&"write it as g=FILE"))?;
            samples.push((
                name.trim(),
                data::read(path.as_ref()).map_err(|error| refused(&error))?,
            ));
        }
        let of_option = |option: &str, error| match error {
            pde::Error::Option(cause) => {
                Failure::Refused(printable(format!("{option}: {cause}").chars()))
            }
            error => failure(&name, error),
        };
        let options = match (constants.is_empty(), samples.is_empty()) {
            (_, true) => "--set",
            (true, _) => "--data",
            _ => "--set or --data",
        };
        let mut pde = Pde::with_data(bytes, &constants, samples)
            .map_err(|error| of_option(options, error))?;
        if let Some(seed) = args.seed {
            pde = pde.with_seed(seed).map_err(|error| failure(&name, error))?;
        }
        if let Some(path) = &args.from {
            let start =
                archive::read(path, &pde).map_err(|error| pde::Error::Option(error.to_string()));
            pde = (start.and_then(|start| pde.with_start(start)))
                .map_err(|error| of_option(&format!("--from {}", path.display()), error))?;
        }
        let pde = match args.end {
            Some(end) if !(1e-100..=1e100).contains(&(end - pde.span()[0]).abs()) => {
                return Err(Failure::Refused(format!(
                    "--end {end:e}: its distance from the initial time must be from 1e-100 to 1e100"
                )));
            }
            Some(end) => pde.ending_at(end).map_err(|error| failure(&name, error))?,
            None => pde,
        };
        Ok(Self { name, pde })
    }

    /// Solves the equation, with a progress bar for each grid.
    pub fn solve(&self, options: pde::Options) -> Result<pde::Solution, pde::Error> {
        let [start, end] = self.pde.span();
        crate::cli::progress::in_stages(|report| {
            self.pde.solve(options.with_observer(move |progress| {
                let stage = (progress.time == start).then(|| match progress.grid {
                    [] => self.name.clone(),
                    points => format!("{} on {} points", self.name, pde::sized(points)),
                });
                report(stage, (progress.time - start) / (end - start));
                std::ops::ControlFlow::Continue(())
            }))
        })
    }
}

/// Reads at most one byte more than an equation may have, so that an endless stream ends.
fn limited(reader: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader
        .take(MAX_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .map(|_| bytes)
}

pub fn failure(name: &str, error: pde::Error) -> Failure {
    match error {
        pde::Error::Text(error) => Failure::Refused(format!("{name}, {error}")),
        pde::Error::Option(cause) => Failure::Refused(cause),
        pde::Error::Run(ref solution) => {
            crate::cli::output::warn_all(&solution.warnings);
            let points: Vec<_> = solution.grid.iter().map(Vec::len).collect();
            let grid = if points.is_empty() {
                String::new()
            } else {
                format!("on {} points, ", pde::sized(&points))
            };
            Failure::Failed(format!("{grid}{error}"))
        }
    }
}
