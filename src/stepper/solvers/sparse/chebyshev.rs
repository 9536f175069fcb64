//! Sparse L without any factorisation: Chebyshev iteration whose coefficients are s × s matrices.
//!
//! Let the spectrum of L + γ lie along the segment centre ± e. The stage system is
//!
//! ```text
//! Z = gain · ((L + γ - centre) Z + F),    gain = (I - h centre A)^-1 h A
//! ```
//!
//! and along each eigenvector of A it is a scalar problem for Chebyshev's recurrence. The
//! recurrence's ω are functions of A, so they can be formed without diagonalising it.

use num_complex::Complex64;

use super::rows::{Rectangle, Rows};
use super::stencil::Stencil;
use super::sweep::{Planes, Sweep, prepare};
use crate::stepper::collocation::Collocation;
use crate::stepper::field::{Field, Layout};
use crate::stepper::scalar::Scalar;
use crate::stepper::solvers::elimination::{identity, inverse};
use crate::stepper::solvers::{Counters, Task};
use crate::stepper::team::Team;

/// Past this many iterations for ten digits, a factorisation is cheaper.
const BREAK_EVEN: f64 = 1000.0;

pub struct Chebyshev {
    stencil: Stencil,
    waste: f64,
    enclosure: Rectangle,
    a: Vec<Complex64>,
    eigenvalues: Vec<Complex64>,
    u: Planes,
    iterates: [Planes; 2],
    forcing: Field,
}

/// The iteration for one rectangle of eigenvalues.
struct Plan {
    centre: Complex64,
    gain: Vec<Complex64>,
    /// (e · gain)².
    square: Vec<Complex64>,
    /// What an iteration leaves of the error, at worst.
    rate: f64,
    /// ‖I - h centre A‖, which takes y - x to the residual.
    stiffness: f64,
}

fn times(x: &[Complex64], y: &[Complex64]) -> Vec<Complex64> {
    let s = x.len().isqrt();
    (0..s * s)
        .map(|k| (0..s).map(|l| x[k / s * s + l] * y[l * s + k % s]).sum())
        .collect()
}

/// I - factor · x.
fn identity_minus(factor: Complex64, x: &[Complex64]) -> Vec<Complex64> {
    identity::<Complex64>(x.len().isqrt())
        .iter()
        .zip(x)
        .map(|(one, x)| one - factor * x)
        .collect()
}

impl Chebyshev {
    pub fn new<T: Scalar>(
        l: &Rows,
        collocation: &Collocation,
        eigenvalues: Vec<Complex64>,
    ) -> Self {
        let (layout, s, stencil) = (
            Layout::natural(l.size()),
            collocation.stages(),
            Stencil::new(l),
        );
        Self {
            waste: stencil.waste(l),
            stencil,
            enclosure: l.enclosure(),
            a: collocation.a.iter().map(|&a| a.into()).collect(),
            eigenvalues,
            u: Planes::zeros(layout.rows(), T::PARTS),
            iterates: [(); 2].map(|()| Planes::zeros(layout.rows(), s * T::PARTS)),
            forcing: Field::zeros(layout, s, T::PARTS),
        }
    }

    /// `None` if the iteration would be slower than a factorisation.
    fn plan(&self, h: f64, gamma: Rectangle) -> Option<Plan> {
        let (low, high) = (
            self.enclosure.low + gamma.low,
            self.enclosure.high + gamma.high,
        );
        let (centre, corner) = ((low + high) / 2.0, (high - low) / 2.0);
        let e_squared = corner.re.powi(2) - corner.im.powi(2);
        // The sum of the half axes of the ellipse through w with the foci ±e.
        let ellipse = |w: Complex64| {
            let root = (w * w - e_squared).sqrt();
            (w + root).norm().max((w - root).norm())
        };
        let poles = self
            .eigenvalues
            .iter()
            .filter(|mu| mu.norm() > 1e-12)
            .map(|mu| (h * mu).inv());
        let rate = ellipse(corner)
            / poles
                .map(|pole| ellipse(pole - centre))
                .fold(f64::INFINITY, f64::min);
        let is_cheap = rate < 1.0 && self.waste * 1e-10f64.ln() / rate.ln() <= BREAK_EVEN;
        let shifted = is_cheap.then(|| identity_minus(h * centre, &self.a))?;
        let gain: Vec<_> = times(&inverse(&shifted)?, &self.a)
            .iter()
            .map(|entry| entry * h)
            .collect();
        let row_sums = shifted
            .chunks(self.eigenvalues.len())
            .map(|row| row.iter().map(|x| x.norm()).sum());
        Some(Plan {
            centre,
            square: times(&gain, &gain)
                .iter()
                .map(|entry| entry * e_squared)
                .collect(),
            gain,
            rate,
            stiffness: row_sums.fold(1.0, f64::max),
        })
    }

    /// Iterates from `z`. `None`, with `z` untouched, if that is not worth it or does not converge.
    pub fn solve<T: Scalar>(
        &mut self,
        task: &Task,
        z: &mut Field,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Option<()> {
        self.u.load(team, task.u);
        let gamma = prepare::<T>(team, &self.stencil, &self.u, task.gamma, &mut self.forcing);
        let plan = self.plan(task.h, gamma)?;
        let [mut x, mut previous] = self.iterates.each_mut();
        x.load(team, z);
        let mut omega: Option<Vec<_>> = None;
        let patience = 20.0 + 2.0 * f64::EPSILON.ln() / plan.rate.ln();
        for _ in 0..patience as usize {
            let sweep = Sweep {
                stencil: &self.stencil,
                gamma: task.gamma,
                forcing: &self.forcing,
                x,
                centre: plan.centre,
                gain: &plan.gain,
                omega: omega.as_deref(),
            };
            let [change, size] = sweep.run::<T>(team, previous);
            std::mem::swap(&mut x, &mut previous);
            counters.iterations += 1;
            if !change.is_finite() {
                return None;
            }
            // `change` measures the old iterate. The new one is better again, by `rate` or so.
            let error = change * plan.stiffness * (4.0 * plan.rate).min(1.0);
            let round_off = 4.0 * f64::EPSILON * size / (1.0 - plan.rate).sqrt();
            if error <= task.tolerance * task.u_size || change <= round_off {
                x.store(team, z);
                return Some(());
            }
            // ω_2 = (I - square / 2)^-1, and then ω ← (I - square ω / 4)^-1.
            omega = Some(inverse(&match omega {
                None => identity_minus(0.5.into(), &plan.square),
                Some(omega) => identity_minus(0.25.into(), &times(&plan.square, &omega)),
            })?);
        }
        None
    }
}
