//! The user's settings for a run. Only the tolerance is required.

use super::progress::DEFAULT_LIMITS;
use crate::stepper::collocation::{check_corrections, check_tolerance};
use crate::stepper::error::{ErrorKind, check_argument, check_size};
use crate::stepper::scheme::SchemeKind;
use crate::table::Table;

/// How a [`Run`](crate::Run) takes its steps. limgen chooses whatever is not set.
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    /// `None` if a tolerance chooses the steps.
    pub(crate) steps: Option<u64>,
    pub(crate) rtol: f64,
    /// One for all unknowns, or one for each.
    pub(crate) atol: Vec<f64>,
    pub(crate) scheme: Option<SchemeKind>,
    pub(super) table: Option<Table>,
    pub(super) corrections: Option<usize>,
    pub(super) first_step: Option<f64>,
    pub(super) max_step: f64,
    pub(super) max_steps: Option<u64>,
    pub(super) solver_tolerance: Option<f64>,
    pub(crate) jumps: Vec<f64>,
    pub(crate) threads: usize,
}

impl Settings {
    /// Adaptive steps that aim to keep the global L² error at the end below `rtol` times the norm
    /// of u. If u decays, that norm follows it down to a millionth of its largest, or with no
    /// source down to `atol` / `rtol`.
    pub fn rtol(rtol: f64) -> Self {
        Self {
            steps: None,
            rtol,
            atol: vec![0.0],
            scheme: None,
            table: None,
            corrections: None,
            first_step: None,
            max_step: f64::INFINITY,
            max_steps: None,
            solver_tolerance: None,
            jumps: Vec::new(),
            threads: 0,
        }
    }

    /// This many equal steps, watched by the [`Stepper`](crate::Stepper)'s alarm.
    pub fn steps(steps: u64) -> Self {
        Self {
            steps: Some(steps),
            ..Self::rtol(0.0)
        }
    }

    /// The absolute tolerance: one number, or one for each unknown. Unequal values also give the
    /// unknowns' units, so a small species with a small `atol` keeps its digits. A species whose
    /// `atol` is zero is measured relative to its own size.
    pub fn with_atol(mut self, atol: &[f64]) -> Self {
        self.atol = atol.into();
        self
    }

    /// The scheme, in place of limgen's choice. The run is refused if the equation does not allow
    /// it. A table, corrections, a solver's tolerance and a number of steps each mean collocation.
    pub fn with_scheme(mut self, scheme: SchemeKind) -> Self {
        self.scheme = Some(scheme);
        self
    }

    /// The method, in place of the committed table that suits L and the tolerance.
    pub fn with_table(mut self, table: &Table) -> Self {
        self.table = Some(table.clone());
        self
    }

    /// The minimum number of corrections in a step; the default is 1. An adaptive step takes more
    /// if it needs them.
    pub fn with_corrections(mut self, corrections: usize) -> Self {
        self.corrections = Some(corrections);
        self
    }

    /// The initial step size. The exponential Adams scheme takes it as an upper bound.
    pub fn with_first_step(mut self, length: f64) -> Self {
        self.first_step = Some(length);
        self
    }

    /// The maximum step size. Set it below the length of any pulse that a step must not pass over.
    pub fn with_max_step(mut self, length: f64) -> Self {
        self.max_step = length;
        self
    }

    /// The maximum number of steps. A run that would need more at its current rate fails early. The
    /// default is 10^5 if stiffness in N or the source limits the step size, and otherwise 10^8.
    pub fn with_max_steps(mut self, steps: u64) -> Self {
        self.max_steps = Some(steps);
        self
    }

    /// The relative error at which iterative solvers stop, from 1e-16 to 1e-2.
    pub fn with_solver_tolerance(mut self, tolerance: f64) -> Self {
        self.solver_tolerance = Some(tolerance);
        self
    }

    /// Times at which N or the source is discontinuous, in any order. A step ends at each, and N
    /// and the source are called only on either side of it.
    pub fn with_jumps(mut self, times: &[f64]) -> Self {
        self.jumps = times.into();
        self
    }

    /// As [`Stepper::with_threads`](crate::Stepper::with_threads).
    pub fn with_threads(mut self, limit: usize) -> Self {
        self.threads = limit;
        self
    }

    pub(super) fn means_collocation(&self) -> bool {
        self.steps.is_some()
            || self.table.is_some()
            || self.corrections.is_some()
            || self.solver_tolerance.is_some()
    }

    pub(super) fn validate(
        &self,
        unknowns: usize,
        [start, end]: [f64; 2],
    ) -> Result<(), ErrorKind> {
        let (span, is_endless) = (
            (end - start).abs(),
            end.is_infinite() && self.steps.is_none(),
        );
        check_argument(
            start.is_finite() && (span.is_finite() || is_endless),
            "the ends of the interval must be finite, but for the last of a run to a tolerance",
        )?;
        let is_size = |x: &f64| x.is_finite() && *x >= 0.0;
        check_argument(
            (0.0..1.0).contains(&self.rtol),
            "rtol must be at least 0 and below 1",
        )?;
        check_argument(
            self.atol.iter().all(is_size),
            "atol must be finite and not negative",
        )?;
        if self.atol.len() != 1 {
            check_size("atol", unknowns, self.atol.len())?;
        }
        check_argument(self.max_step > 0.0, "the longest step must be positive")?;
        check_argument(
            is_endless || span / self.max_step <= self.max_steps.unwrap_or(DEFAULT_LIMITS.0) as f64,
            "the longest step is so short that the run would pass its limit on the steps",
        )?;
        check_argument(
            self.first_step.is_none_or(|h| is_size(&h) && h > 0.0),
            "the first step must be finite and positive",
        )?;
        check_argument(
            self.jumps.iter().all(|time| time.is_finite()),
            "the time of a jump is not finite",
        )?;
        self.corrections.map_or(Ok(()), check_corrections)?;
        self.solver_tolerance.map_or(Ok(()), check_tolerance)?;
        check_argument(
            !self.means_collocation()
                || self
                    .scheme
                    .is_none_or(|scheme| scheme == SchemeKind::Collocation),
            "a method, corrections, a solver's tolerance and a number of steps all mean collocation",
        )?;
        let Some(steps) = self.steps else {
            return check_argument(
                self.rtol > 0.0 || self.atol.iter().all(|&atol| atol > 0.0),
                "rtol or every atol must be positive",
            );
        };
        check_argument(
            (1..=1 << 48).contains(&steps),
            "the steps must number from 1 to 2^48",
        )?;
        check_argument(
            self.atol == [0.0] && self.first_step.is_none() && self.max_step.is_infinite(),
            "atol, a first step and a longest step go with rtol, and not with a number of steps",
        )
    }
}
