//! The error of a mesh, from its distance to a coarser one.

use crate::pde::features::Features;
use crate::pde::integrate::RunResult;
use crate::pde::method::Kind;
use crate::pde::space::uniform::stencil::WIDE;
use crate::pde::system::System;

/// The tails explain a distance that is at most this many times as large.
const EXPLAINED: f64 = 300.0;
/// The most that the finer mesh's error is taken to be, in distances; and what it is taken to be if
/// nothing tells the rate of convergence.
const MAX_FACTOR: f64 = 6.0;
const UNKNOWN_RATE: f64 = 2.0;

/// How the errors of successive meshes fall.
#[derive(Clone, Copy, PartialEq)]
pub enum Convergence {
    /// Perhaps exponentially, as the tails do. The error is taken as `least` distances or more.
    Spectral { least: f64 },
    /// At this order at most. Where data jump, one distance may be small by luck.
    Algebraic { order: f64, has_jumps: bool },
}

/// Two runs, of which the second has a mesh that is finer everywhere.
#[derive(Clone, Copy)]
pub struct Comparison {
    pub distance: f64,
    /// The largest ratio of their spacings.
    pub ratio: f64,
    pub tails: [f64; 2],
}

impl Comparison {
    pub fn new([coarse, fine]: [&RunResult; 2], distance: f64) -> Self {
        let cells = |run: &RunResult, axis: usize| {
            (run.mesh.bases[axis].len() - usize::from(!run.mesh.axes[axis].is_periodic)) as f64
        };
        let ratios = (0..fine.mesh.axes.len()).map(|axis| cells(fine, axis) / cells(coarse, axis));
        Self {
            distance,
            ratio: ratios.fold(1.0, f64::max),
            tails: [coarse.tail(), fine.tail()],
        }
    }

    pub fn is_explained(&self) -> bool {
        self.distance <= EXPLAINED * self.tails[0]
    }
}

impl Convergence {
    pub fn of(system: &System, features: &Features) -> Self {
        let accuracy = |kind: &Kind| match kind {
            Kind::Differences { accuracy } => Some(*accuracy),
            _ => None,
        };
        let (order, has_jumps) = match system.method.kinds.iter().filter_map(accuracy).min() {
            // Between graded elements the distance may be round-off, which the finer has more of.
            _ if system.method.has_elements() => return Self::Spectral { least: 1.0 },
            _ if system.method.is_wide() => (WIDE as f64, false),
            _ if features.has_moving_jumps => (1.0, true),
            _ if features.has_jumps => (2.0, true),
            None if !features.is_rough => return Self::Spectral { least: 0.5 },
            accuracy => (accuracy.unwrap_or(8) as f64, false),
        };
        Self::Algebraic { order, has_jumps }
    }

    pub fn is_spectral(self) -> bool {
        matches!(self, Self::Spectral { .. })
    }

    /// Whether errors fall so fast that a coarse mesh may already have the solution's shape.
    pub fn is_rapid(self) -> bool {
        !matches!(self, Self::Algebraic { order, .. } if order < WIDE as f64)
    }

    /// The error of the finest mesh over the last distance, from comparisons of successive meshes.
    pub fn factor(self, comparisons: &[Comparison]) -> f64 {
        let (last, before) = (
            comparisons[comparisons.len() - 1],
            comparisons.iter().rev().nth(1),
        );
        let (most, has_jumps) = match self {
            Self::Algebraic { order, has_jumps } => (order, has_jumps),
            Self::Spectral { least } => {
                // If each error is q times the one before, the last is d q / (1 - q).
                let of_rate = |q: f64| {
                    if q < 1.0 {
                        1.5 * q / (1.0 - q)
                    } else {
                        f64::INFINITY
                    }
                };
                let by_tails = last
                    .is_explained()
                    .then(|| of_rate(last.tails[1] / last.tails[0]));
                let by_distances = before.map(|before| of_rate(last.distance / before.distance));
                let factor = by_tails.into_iter().chain(by_distances).reduce(f64::max);
                return factor.unwrap_or(UNKNOWN_RATE).clamp(least, MAX_FACTOR);
            }
        };
        // Richardson's estimate, d / (r^p - 1). The order p is the observed one, and above 2 only
        // if it has been observed twice.
        let order = |pair: &[Comparison]| {
            (pair[0].distance / pair[1].distance.max(f64::MIN_POSITIVE)).ln() / pair[0].ratio.ln()
        };
        let mut orders = comparisons.windows(2).rev().map(order);
        let (latest, earlier) = (orders.next().unwrap_or(1.0), orders.next().unwrap_or(2.0));
        let order = latest.min(earlier.max(2.0)).min(most).max(0.5);
        let expected = before
            .filter(|_| has_jumps)
            .map_or(0.0, |own| own.distance / own.ratio.powf(most));
        (expected / last.distance.max(f64::MIN_POSITIVE)).clamp(1.0, 1e100)
            / (last.ratio.powf(order) - 1.0)
    }
}
