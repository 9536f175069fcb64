//! `run` and `converge` on an equation that the user has typed.

mod archive;
pub mod converge;
mod data;
mod frames;
pub mod run;
mod source;

use super::Failure;
use super::problem_args::{Prepared, ProblemArgs};
use super::versus::Contender;
use crate::Settings;
use crate::pde::Pde;
use crate::problems::simulation::Start;

/// The name of the time, and then those of the axes.
fn variables(pde: &Pde) -> impl Iterator<Item = &str> {
    [pde.time_name()].into_iter().chain(pde.axis_names())
}

/// The name of each unknown, and whether it is complex.
fn unknowns(pde: &Pde) -> impl Iterator<Item = (&str, bool)> {
    (pde.unknowns().into_iter().enumerate()).map(|(k, name)| (name, pde.is_complex(k)))
}

/// What the options of both commands say of the runs.
struct Choices<'a> {
    method: Option<&'a Prepared>,
    corrections: usize,
    threads: usize,
    tolerance: Option<f64>,
}

impl<'a> Choices<'a> {
    fn new(problem: &ProblemArgs, contender: &'a Contender) -> Result<Self, Failure> {
        if problem.start == Start::Paper {
            return Err(Failure::Refused(
                "--start paper is for the built-in problems".into(),
            ));
        }
        Ok(Self {
            tolerance: problem.tolerance()?,
            method: contender.method.as_ref(),
            threads: problem.threads(),
            corrections: contender.corrections,
        })
    }

    fn applied_to(&self, settings: Settings) -> Settings {
        let mut settings = settings.with_threads(self.threads);
        if self.corrections != 1 {
            settings = settings.with_corrections(self.corrections);
        }
        settings = self
            .method
            .iter()
            .map(|method| &method.table)
            .fold(settings, Settings::with_table);
        self.tolerance
            .into_iter()
            .fold(settings, Settings::with_solver_tolerance)
    }
}
