//! What stands in for typed equations in a build without the feature `cli`.

const CAUSE: &str = "a typed equation needs limgen's feature `cli`, which this build lacks";

pub mod run {
    use crate::cli::{Failure, run_args::Args};

    pub fn run(args: &Args) -> Result<(), Failure> {
        Err(args.problem.no_such_problem(super::CAUSE))
    }
}

pub mod converge {
    use crate::cli::{Failure, converge_args::Args, plot::PlotFile};

    pub fn run(args: &Args, _: Option<PlotFile>) -> Result<(), Failure> {
        Err(args.problem.no_such_problem(super::CAUSE))
    }
}
