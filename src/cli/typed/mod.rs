//! `run` and `converge` on an equation that the user has typed.

pub mod converge;
mod frames;
pub mod run;
mod source;

use super::Failure;
use super::method_args::MethodArgs;
use super::problem_args::{Prepared, ProblemArgs, prepare_for};
use crate::Settings;
use crate::problems::simulation::Start;

/// What the options of both commands say of the runs.
struct Choices {
    method: Option<Prepared>,
    corrections: usize,
    threads: usize,
    tolerance: Option<f64>,
}

impl Choices {
    fn new(problem: &ProblemArgs, method: &MethodArgs, has_steps: bool) -> Result<Self, Failure> {
        if problem.start == Start::Paper {
            return Err(Failure::Refused(
                "--start paper is for the built-in problems".into(),
            ));
        }
        let corrections = problem.corrections(!has_steps);
        Ok(Self {
            tolerance: problem.tolerance()?,
            method: (has_steps || method.is_given())
                .then(|| prepare_for(method, 0, corrections))
                .transpose()?,
            threads: problem.threads(),
            corrections,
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
