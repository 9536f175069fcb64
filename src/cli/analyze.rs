//! `limgen analyze`: says whether a method suits an equation.

use std::path::PathBuf;

use super::method_args::MethodArgs;
use super::output;
use super::plot::PlotFile;
use super::{Failure, plot, progress};
use crate::analysis::analyze_corrected;

/// Say whether a method suits heat-like and Schrödinger-like equations, and why
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  limgen analyze --preset gauss-order6 --corrections 1\n  limgen analyze --s 3 --points radau --order 5 --plot radau.svg"
)]
pub struct Args {
    /// Print JSON instead of the report
    #[arg(long)]
    json: bool,
    /// Corrections in each step, up to 64
    #[arg(
        long,
        value_name = "K",
        default_value_t = 0,
        allow_negative_numbers = true
    )]
    corrections: usize,
    /// Draw the stability region, the eigenvalues, the gain, the reaction limit and the noise
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    method: MethodArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let picture = PlotFile::new(args.plot.as_ref(), false)?;
    let method = args.method.build()?;
    let analysis =
        progress::spinning("analysing", || analyze_corrected(&method, args.corrections))?;
    if let Some(file) = picture {
        file.draw(&progress::spinning("drawing", || {
            plot::analysis::panels(&method, &analysis)
        }))?;
    }
    match args.json {
        true => output::print(analysis.to_json()),
        false => output::print(analysis.to_string()),
    }
}
