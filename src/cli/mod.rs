//! The command line: arguments, progress and exit codes, with a file for each subcommand.

mod analyze;
mod check;
mod converge;
mod converge_args;
mod design;
mod generate;
mod interrupt;
mod method_args;
mod output;
mod plot;
mod presets;
mod problem_args;
mod progress;
mod reference;
mod run;
mod run_args;
mod save;
mod series;
mod study;
mod sweep;
#[cfg(feature = "cli")]
mod typed;
#[cfg(not(feature = "cli"))]
#[path = "untyped.rs"]
mod typed;
mod versus;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use plot::fields::Picture;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::{ErrorKind, method};

const EXAMPLES: &str = "\
Examples:
  limgen --s 6 --points uniform --lambdas circle:1/2     the paper's order 6, as Rust
  limgen --preset order2-gauss --format text             its derivation, for reading
  limgen --s 3 --points gauss --order 6 -o lim.f90       order 6 from 3 stages, as Fortran
  limgen check lim.f90                                   prove that the file is still right
  limgen analyze --preset order6                         does it suit my equation?
  limgen design --s 3 --points gauss --order 6           eigenvalues with less error
  limgen run soliton --preset gauss-order4 --steps 200   try it on a built-in problem
  limgen converge kdv.pde --preset gauss-order4          or on an equation that you type
  limgen run kdv.pde --plot kdv.svg                      let limgen choose the method, grid and steps

Limits: s and the order at most 64; 1,000 digits in a number; 32 levels of nesting.
Exit status: 0 done, 1 a check or a run failed, 2 bad input.";

/// Generates, verifies and runs linearly implicit methods for u' = Lu + N(u)u
#[derive(Parser)]
#[command(name = "limgen", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    generate: generate::Args,
}

#[derive(clap::Subcommand)]
enum Command {
    Check(check::Args),
    Analyze(analyze::Args),
    Design(design::Args),
    Run(run_args::Args),
    Converge(converge_args::Args),
    Presets(presets::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(limgen completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Why a command did not succeed, which decides the exit status.
enum Failure {
    /// A check or a run failed: 1.
    Failed(String),
    /// Bad input: 2.
    Refused(String),
}

impl From<method::Error> for Failure {
    fn from(error: method::Error) -> Self {
        match error {
            method::Error::Refused { .. } => Self::Refused(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<ErrorKind> for Failure {
    fn from(kind: ErrorKind) -> Self {
        crate::Error::from(kind).into()
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        match error.kind {
            ErrorKind::IllConditioned { .. } => Self::Refused(format!("--points: {error}")),
            ErrorKind::TooLarge { .. } => {
                Self::Refused(format!("--grid is too large for this method: {error}"))
            }
            ErrorKind::InvalidArgument(_)
            | ErrorKind::ToleranceTooSmall { .. }
            | ErrorKind::OutOfMemory { .. }
                if error.step == 0 =>
            {
                Self::Refused(error.to_string())
            }
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// A stray argument is most often the rest of a list that was not quoted.
fn with_tip(mut error: clap::Error, arguments: &[OsString]) -> clap::Error {
    use clap::error::{ContextKind, ContextValue, ErrorKind::*};
    let has_list = arguments
        .iter()
        .any(|argument| argument == "--points" || argument == "--lambdas");
    if has_list && matches!(error.kind(), UnknownArgument | ArgumentConflict) {
        let tip = "a list with spaces needs quotes: --lambdas '1/2 -1/2'";
        error.insert(
            ContextKind::Suggested,
            ContextValue::StyledStrs(vec![tip.into()]),
        );
    }
    error
}

/// The `limgen` program.
pub fn main() -> ExitCode {
    run(std::env::args_os().collect()).into()
}

/// The same on any arguments, of which the first is its name. Returns the exit status.
pub fn run(arguments: Vec<OsString>) -> u8 {
    let cli = match Cli::try_parse_from(&arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let error = with_tip(error, &arguments);
            // There is nowhere left to report a failure to print.
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    let result = match cli.command {
        None => generate::run(&cli.generate),
        Some(Command::Check(args)) => check::run(&args),
        Some(Command::Analyze(args)) => analyze::run(&args),
        Some(Command::Design(args)) => design::run(&args),
        Some(Command::Run(args)) => run::run(&args),
        Some(Command::Converge(args)) => converge::run(&args),
        Some(Command::Presets(args)) => presets::run(&args),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "limgen", &mut script);
            output::print(script)
        }
    };
    let (message, status) = match result {
        Ok(()) => return 0,
        Err(Failure::Failed(message)) => (message, 1),
        Err(Failure::Refused(message)) => (message, 2),
    };
    output::tell("error", &message);
    status
}
