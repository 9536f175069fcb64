//! The arguments of `limgen converge`, for a built-in problem and for a typed equation.

use std::path::PathBuf;

use super::Failure;
use super::method_args::MethodArgs;
use super::problem_args::ProblemArgs;
use super::study::{Against, Norm};
use super::versus::{Contender, contenders};
use crate::problems::classical::Scheme;

/// Measure error, observed order and time over a range of steps or tolerances
#[derive(clap::Args)]
#[command(after_help = "Examples:
  limgen converge scalar --preset order4
  limgen converge examples/kdv.pde --s 4 --points uniform --steps 100..1600
  limgen converge breather --preset gauss-order6 --versus tuned-order6 --versus 'gauss3 --corrections 1'
  limgen converge breather --rtol 1e-3..1e-9
  limgen converge moving-soliton --preset gauss-order4 --steps 100..1600 --compare crank-nicolson,strang --plot orders.svg")]
pub struct Args {
    #[command(flatten)]
    pub problem: ProblemArgs,
    /// Numbers of steps: a list such as 50,100,300, or FIRST..LAST to double from FIRST. One
    /// number is doubled four times [default: by the problem]
    #[arg(long, value_name = "STEPS", allow_hyphen_values = true)]
    pub steps: Option<String>,
    /// Tolerances in place of --steps: a list, or FIRST..LAST by factors of ten. The method may
    /// then be left out, and errors are relative
    #[arg(long, value_name = "TOLERANCES", allow_hyphen_values = true, conflicts_with_all = ["steps", "compare"])]
    pub rtol: Option<String>,
    /// Also run these schemes, or all of them if none is named
    #[arg(long, value_name = "SCHEMES", value_delimiter = ',', num_args = 0..=1)]
    pub compare: Option<Vec<Scheme>>,
    /// Also run this method, given as a preset's name or as its options in quotes, with any
    /// --corrections of its own. It may be repeated
    #[arg(long, value_name = "METHOD", allow_hyphen_values = true)]
    pub versus: Vec<String>,
    /// What errors are measured against [default: exact for scalar and soliton, else grid]
    #[arg(long)]
    pub reference: Option<Against>,
    /// The norm of the error, at T [default: l2, but max over all steps for scalar]
    #[arg(long)]
    pub norm: Option<Norm>,
    /// Draw error against h, and time against error
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub method: MethodArgs,
}

impl Args {
    /// The main method, and then each `--versus`, for this many unknowns if that is known.
    pub fn contenders(&self, size: usize) -> Result<Vec<Contender>, Failure> {
        contenders(
            &self.problem,
            &self.method,
            &self.versus,
            self.rtol.is_some(),
            size,
        )
    }
}
