//! The shifted systems without any factorisation, by Chebyshev's iteration.
//!
//! Let the spectrum of B = L + γ̄ lie in an ellipse with the foci centre ± e. Each system is
//!
//! ```text
//! w = gain · ((B - centre) w + g),    gain = hμ / (1 - hμ centre)
//! ```
//!
//! The ellipse says how many iterations a given reduction of the error takes, so they need no norms
//! or inner products.

use num_complex::Complex64;

use super::stencil::Stencil;
use super::update::Update;
use crate::stepper::linear::solvers::eigenbasis::Mode;
use crate::stepper::linear::solvers::sweeps::ShiftedSystems;
use crate::stepper::linear::{Counters, Matrix, SpectralBounds, WEAKEST_REDUCTION, balanced_range};
use crate::stepper::packed::planes::{PlaneRows, Planes};
use crate::stepper::packed::{Field, LANES, Order, Pack, Team, planes, slots, vectorized};

/// An iteration costs this many groups of the stencil, besides the stencil's own.
const OVERHEAD: f64 = 4.0;
/// The cost of a solve by factorisation, in stencil groups, over the square root of the bandwidth;
/// and the error reduction that a typical solve needs.
const BREAK_EVEN: f64 = 800.0;
const TYPICAL_REDUCTION: f64 = 1e-10;
/// Another order is tried if the stencil has this many groups for each entry of a row.
const WASTEFUL: f64 = 1.5;
/// Errors are bounded in a balanced norm, which may be this far from the plain one.
const MAX_IMBALANCE: f64 = 1e3;
/// k iterations leave up to this many times rate^k of the error.
const START: f64 = 2.0;

pub struct Chebyshev {
    stencil: Stencil,
    diagonal: Planes,
    /// Bounds on the eigenvalues of L over a `phase`.
    enclosure: SpectralBounds,
    phase: Complex64,
    /// The slowest convergence rate at which the iteration is cheaper than a factorisation.
    break_even: f64,
    centre: Complex64,
    e_squared: Complex64,
    /// For each mode, the convergence rate.
    rates: Vec<f64>,
    /// The diagonal of B - centre.
    shifted: Planes,
    spare: Planes,
}

impl Chebyshev {
    /// Also returns `order`, in which the half-bandwidth is `width`, if the iteration uses it.
    pub fn new(l: &Matrix, order: Option<Order>, width: usize) -> (Self, Option<Order>) {
        let given = Stencil::new(l);
        let is_wasteful = given.cost() * l.size as f64 > WASTEFUL * l.entries() as f64;
        let reordered = |order| (Stencil::new(&l.in_order(&order)), Some(order));
        let other = order.filter(|_| is_wasteful).map(reordered);
        let (stencil, order) = match other {
            Some(other) if other.0.cost() < given.cost() => other,
            _ => (given, None),
        };
        let point = |position| (order.as_ref()).map_or(position, |order| order.point(position));
        let entries: Vec<_> = (0..l.size).map(point).map(|i| l.get(i, i)).collect();
        let zeros = Planes::zeros(l.size.div_ceil(LANES));
        let mut diagonal = zeros.clone();
        planes::write(diagonal.all_mut(), &entries);
        let of_factors = BREAK_EVEN
            * if l.has_dense_blocks {
                1.0
            } else {
                (width as f64).sqrt()
            };
        let upright = || (Complex64::ONE, balanced_range(l, MAX_IMBALANCE));
        let (phase, enclosure) = l.rotated_spectrum.unwrap_or_else(upright);
        let chebyshev = Self {
            break_even: TYPICAL_REDUCTION.powf((stencil.cost() + OVERHEAD) / of_factors),
            stencil,
            diagonal,
            enclosure,
            phase,
            centre: Complex64::ZERO,
            e_squared: Complex64::ZERO,
            rates: Vec::new(),
            shifted: zeros.clone(),
            spare: zeros,
        };
        (chebyshev, order)
    }

    /// Computes the ellipse for a γ̄ within `mean`. Returns whether the iteration is cheaper than a
    /// factorisation.
    pub fn plan(&mut self, h: f64, modes: &[Mode], mean: SpectralBounds) -> bool {
        let SpectralBounds { low, high } = self.enclosure.plus(mean.times(self.phase.conj()));
        let (half, phase) = ((high - low) / 2.0, self.phase);
        let corner = phase * half;
        self.centre = phase * (low + high) / 2.0;
        self.e_squared = phase * phase * (half.re.powi(2) - half.im.powi(2));
        // The sum of the half axes of the ellipse through w with the foci ±e.
        let ellipse = |w: Complex64| {
            let root = (w * w - self.e_squared).sqrt();
            (w + root).norm().max((w - root).norm())
        };
        let rate = |mode: &Mode| ellipse(corner) / ellipse((h * mode.mu).inv() - self.centre);
        self.rates.clear();
        self.rates.extend(modes.iter().map(rate));
        self.rates.iter().all(|&rate| rate < self.break_even)
    }

    /// Solves the systems. Returns a bound on the fraction of the guesses' error that is left.
    pub fn solve(
        &mut self,
        shifted: ShiftedSystems,
        team: &mut Team,
        counters: &mut Counters,
    ) -> f64 {
        self.shift_diagonal(shifted.mean, team);
        let reduction = shifted.reduction.clamp(f64::EPSILON, WEAKEST_REDUCTION);
        let (mut left, mut most) = (0.0, 0);
        let systems = shifted.values.iter_mut().zip(shifted.guesses);
        for ((mode, &rate), (g, x)) in shifted.modes.iter().zip(&self.rates).zip(systems) {
            let shift = shifted.h * mode.mu;
            let gain = shift / (1.0 - shift * self.centre);
            let square = gain * gain * self.e_squared;
            let count = ((reduction / START).log(rate).ceil() as u64).max(1);
            let update = Update {
                stencil: &self.stencil,
                diagonal: &self.shifted,
                is_diagonal_real: shifted.mean.parts == 1,
                g: Some(g),
            };
            let is_real = shifted.mean.parts == 1 && mode.mu.im == 0.0;
            let run = if is_real {
                Update::run::<f64>
            } else {
                Update::run::<Complex64>
            };
            let mut omega = Complex64::ONE;
            for k in 0..count {
                run(
                    &update,
                    team,
                    [omega * gain, 1.0 - omega],
                    x,
                    &mut self.spare,
                );
                std::mem::swap(x, &mut self.spare);
                omega = (1.0 - square * if k == 0 { 0.5.into() } else { omega / 4.0 }).inv();
            }
            if is_real {
                x.all_mut()[1].fill(Pack::default());
            }
            std::mem::swap(g, x);
            left = (START * rate.powf(count as f64)).max(left);
            most = most.max(count);
        }
        counters.iterations += most;
        left
    }

    /// out = Lu.
    pub fn apply(&mut self, u: &Field, out: &mut Field, team: &mut Team) {
        self.shifted.load(u);
        let product = Update {
            stencil: &self.stencil,
            diagonal: &self.diagonal,
            is_diagonal_real: u.parts == 1,
            g: None,
        };
        let weights = [Complex64::ONE, Complex64::ZERO];
        product.run::<Complex64>(team, weights, &self.shifted, &mut self.spare);
        self.spare.store(out);
    }

    fn shift_diagonal(&mut self, mean: &Field, team: &mut Team) {
        let rows = team.share(mean.layout.rows());
        let (centre, parts) = ([self.centre.re, self.centre.im], mean.parts);
        let pieces = self
            .shifted
            .pieces_mut(rows)
            .zip(mean.pieces(rows))
            .enumerate();
        team.each(pieces, |(piece, (out, mean))| {
            let diagonal = self.diagonal.from(piece * rows);
            vectorized!([] |simd, out: PlaneRows<'a>, mean: &'a [Pack], diagonal: [&'a [Pack]; 2], centre: [f64; 2], parts: usize| -> () {
                for part in 0..parts {
                    for (row, mean) in mean.chunks_exact(parts).enumerate() {
                        for slot in slots(simd) {
                            let own = slot.load::<f64>(diagonal[part], row) - slot.splat(centre[part].into());
                            slot.store(out[part], row, own + slot.load(mean, part));
                        }
                    }
                }
            })
        });
    }
}
