//! The arguments of `limgen run`, for a built-in problem and for a typed equation.

use std::path::PathBuf;

use super::method_args::MethodArgs;
use super::problem_args::{MAX_STEPS, ProblemArgs};
use crate::SchemeKind;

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
    /// With --rtol: estimate the error at the end, from a second run, and warn if it is above
    #[arg(long, conflicts_with = "steps")]
    pub estimate_error: bool,
    /// With --rtol: as --estimate-error, but tighten and run again until the estimate is within it
    #[arg(long, conflicts_with = "steps")]
    pub verify: bool,
    /// For a typed equation: stop refining after this many seconds, and give the best result so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<std::time::Duration>,
    /// With --rtol: collocation, exponential or splitting, in place of limgen's choice
    #[arg(long, value_name = "NAME", conflicts_with = "steps")]
    pub scheme: Option<SchemeKind>,
    /// For a typed equation: the equally spaced times that are saved or drawn, with both ends
    /// [default: 501 with no axis, 101 with one, else 5; with reports, at least 21]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000), allow_negative_numbers = true)]
    pub frames: Option<u32>,
    /// Write a typed equation's frames as .npz or .csv, or a built-in problem's final state as .npy
    /// or .csv
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Draw the solution as .svg or .png, or a typed one as a film in .gif. A built-in problem also gets its mass, its energy and, with --rtol, its step
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub method: MethodArgs,
}

fn seconds(text: &str) -> Result<std::time::Duration, String> {
    let seconds: f64 = text.parse().map_err(|_| "a number of seconds is needed")?;
    std::time::Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())
}
