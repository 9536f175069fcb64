//! What a run did, in a few lines.

use std::fmt;

use crate::stepper::linear::Counters;
use crate::stepper::scheme::{SchemeKind, StepLimit};

/// What a run did: its schemes, table and solver, its work, and what limited its steps.
///
/// The report is meant to be printed, and its wording may change between releases.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// Each scheme that ran, with its description and the time that it covered, the longest first.
    pub(super) schemes: Vec<(SchemeKind, String, f64)>,
    pub(super) steps: u64,
    pub(super) rejected: u64,
    pub(super) counters: Counters,
    /// The largest norm of u so far over the current one.
    pub(super) decay: f64,
    /// The number of attempts that each [`StepLimit`] limited. `None` for fixed steps.
    pub(super) limited: Option<[f64; StepLimit::ALL.len()]>,
    pub(crate) check: Option<Check>,
    /// For each species, its largest norm. Empty for equal steps.
    pub(crate) peaks: Vec<f64>,
    /// At each output time and then at the end, the norm to which each species' error is relative.
    /// Empty for equal steps, or if it was not asked for.
    pub(crate) scales: Vec<Vec<f64>>,
}

/// What a second run has shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Check {
    /// The relative error, at the output time or end and in the species where it misses its
    /// tolerance most.
    pub error: f64,
    /// That error over the tolerance that was asked for. 0 for equal steps, which have none.
    pub ratio: f64,
    /// The factor by which the run's tolerance was tightened.
    pub tightened: f64,
}

impl Check {
    pub(super) fn of_equal_steps(error: f64) -> Self {
        Self {
            error,
            ratio: 0.0,
            tightened: 1.0,
        }
    }

    pub fn warning(self, has_verified: bool) -> String {
        let advice = match has_verified {
            true => format!(
                ", though that was tightened by the factor {:.0e}: the solution is sensitive to \
                 small errors, as a chaotic one is",
                self.tightened
            ),
            false => "; verification (`--verify`, `with_verification`, or in Python `verify=True`) tightens the steps until it is within".into(),
        };
        format!(
            "the error of the time stepping is about {:.1e}, above the tolerance{advice}",
            self.error
        )
    }
}

impl Report {
    /// The scheme that covered most of the time.
    pub fn scheme(&self) -> SchemeKind {
        self.schemes
            .first()
            .map_or(SchemeKind::Collocation, |used| used.0)
    }
}

/// Describes a limit on the step size, and what the user can do about it.
fn explained(limit: StepLimit) -> &'static str {
    match limit {
        StepLimit::Accuracy => "the tolerance on the local error",
        StepLimit::FastModes => {
            "fast modes of L or of a stiff reaction, as in rough data or a thin layer; smoother \
             data, a wider domain or a looser tolerance would lengthen them"
        }
        StepLimit::Reaction => "the tolerance on the quadrature error of N and the source",
        StepLimit::Sweeps => "the size of N; a part of N that is constant in time is cheaper in L",
        StepLimit::Iteration => "the convergence of the nonlinear iteration",
        StepLimit::Stiffness => "stiffness in N or the source; move its linear part into L",
        StepLimit::Breakdown => {
            "rejected steps in which N or the source was not finite, or a solve failed"
        }
        StepLimit::Cfl => "a CFL limit on how far u moves, so that it cannot leap over a barrier",
        StepLimit::Instability => "an unstable reaction, whose growth a longer step would miss",
        StepLimit::Growth => "how fast the step size may grow",
        StepLimit::Interval => "the length of the interval, or the jumps announced",
        StepLimit::Longest => "the longest step that you set; a longer one would save work",
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let total: f64 = self.schemes.iter().map(|used| used.2).sum();
        for (kind, what, covered) in &self.schemes {
            write!(f, "scheme: {kind}")?;
            if self.schemes.len() > 1 {
                write!(f, " for {:.0}% of the time", 100.0 * covered / total)?;
            }
            writeln!(f, "{}{what}", if what.is_empty() { "" } else { ", " })?;
        }
        let Counters {
            evaluations,
            solves,
            factorisations,
            iterations,
            jacobians,
        } = self.counters;
        write!(
            f,
            "work: {} steps, {} rejected, {evaluations} evaluations",
            self.steps, self.rejected
        )?;
        for (count, name) in [
            (solves, "solves"),
            (iterations, "iterations"),
            (factorisations, "factorisations"),
            (jacobians, "Jacobians"),
        ] {
            if count > 0 {
                write!(f, ", {count} {name}")?;
            }
        }
        self.write_limits(f)?;
        match self.check {
            None => write!(f, "\ncheck: none, so the error at the end is not known")?,
            Some(check) => {
                write!(
                    f,
                    "\ncheck: a second run puts the error at about {:.1e}",
                    check.error
                )?;
                if check.tightened < 1.0 {
                    write!(
                        f,
                        ", with the tolerance tightened by {:.0e}",
                        check.tightened
                    )?;
                }
            }
        }
        Ok(())
    }
}

impl Report {
    fn write_limits(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Some(limited) = self.limited else {
            return write!(f, "\nsteps: equal, as many as you set");
        };
        let all: f64 = limited.iter().sum();
        let mut limits: Vec<_> = StepLimit::ALL.into_iter().zip(limited).collect();
        limits.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (place, &(limit, steps)) in limits.iter().enumerate() {
            if steps > 0.0 && (place == 0 || 4.0 * steps >= all) {
                write!(
                    f,
                    "\nsteps: {:.0}% limited by {}",
                    100.0 * steps / all,
                    explained(limit)
                )?;
            }
        }
        if self.rejected > 10 && 4 * self.rejected > self.steps {
            write!(
                f,
                "\nsteps: many were rejected; if N or the source jumps, announce the times"
            )?;
        }
        if self.decay > 100.0 {
            let advice = "an early error need not have fallen with it";
            write!(
                f,
                "\ncaution: the norm of the solution has fallen {:.0}-fold or more; {advice}",
                self.decay
            )?;
        }
        Ok(())
    }
}
