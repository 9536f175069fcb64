//! The orders of the derivatives by which the equations of a system depend on each other.
//!
//! A coupling of high order need not be stiff. In u_t = Δu - ∇·(u ∇v), v_t = Δv + u, the way back
//! from u to v has no derivative, so the cycle has a mean order of 1. That is the order of the
//! coupling's eigenvalues, as Douglis and Nirenberg's weights show.

use super::part::Separable;
use crate::pde::algebra::{Id, Orders};
use crate::pde::constraint::NetOrders;
use crate::pde::model::Model;

/// A first derivative is mild whatever L is, so L counts as of this order at least.
const LEAST_ORDER: f64 = 2.0;
/// The order of a dependence that is absent.
const NONE: f64 = f64::NEG_INFINITY;
/// These break ties between the order outside L and that in it. A tie is mild in a stabilised
/// equation, and stiff in any other. Over a cycle of at most 48 unknowns they stay below 1/2, the
/// least difference between two orders.
const FOR_A_TIE: f64 = 1.0 / 128.0;
const AGAINST_A_TIE: f64 = FOR_A_TIE / 64.0;

/// For each equation and each evolving unknown, the highest order net of the equation's M.
pub struct Couplings {
    /// In L, and outside it.
    inside: Vec<Vec<f64>>,
    outside: Vec<Vec<f64>>,
}

impl Couplings {
    /// `rests` has the terms of each equation that are not in its separable part.
    pub fn new(
        model: &Model,
        separable: &[Separable],
        rests: &[Vec<Id>],
        masses: &[Option<Id>],
        order: &dyn Fn(Orders) -> usize,
    ) -> Self {
        let (net, count) = (NetOrders::new(model, order), rests.len());
        let [mut inside, mut outside] = [(); 2].map(|()| vec![vec![NONE; count]; count]);
        for (k, part) in separable.iter().enumerate() {
            let mass = masses[k].map_or(0, |mass| net.highest(&model.algebra, mass, k));
            let linear = part
                .terms
                .iter()
                .chain(&part.added)
                .map(|term| (term, true));
            for (&term, is_linear) in linear.chain(rests[k].iter().map(|term| (term, false))) {
                for own in net.of(&model.algebra, term) {
                    // A constrained unknown in L may depend on more than L's block.
                    let is_in_block = own.unknown == k || Some(own.unknown) == part.partner;
                    let highest = match is_linear && own.is_linear && is_in_block {
                        true => &mut inside[k][own.unknown],
                        false => &mut outside[k][own.unknown],
                    };
                    *highest = highest.max((own.order - mass) as f64);
                }
            }
            if !part.added.is_empty() {
                outside[k].iter_mut().for_each(|order| *order -= FOR_A_TIE);
            }
        }
        Self { inside, outside }
    }

    /// Whether in each equation, all that is outside L is of lower order than what is in it.
    pub fn is_each_lower(&self) -> bool {
        (self.inside.iter().zip(&self.outside)).all(|(inside, outside)| {
            let highest = inside.iter().copied().fold(LEAST_ORDER, f64::max);
            outside.iter().all(|&order| order < highest)
        })
    }

    /// Whether each cycle of dependences that leaves L has a lower mean order than L's eigenvalues
    /// for its unknowns.
    pub fn are_cycles_lower(&self) -> bool {
        // The excess over L along the worst path between any two, by Floyd and Warshall's method.
        let count = self.inside.len();
        let row = |k: usize| {
            let pairs = self.inside[k].iter().zip(&self.outside[k]);
            let own = self.order_of_l(k);
            pairs.map(move |(inside, outside)| inside.max(outside + AGAINST_A_TIE) - own)
        };
        let mut excess: Vec<Vec<_>> = (0..count).map(|k| row(k).collect()).collect();
        for via in 0..count {
            for (k, j) in (0..count).flat_map(|k| (0..count).map(move |j| (k, j))) {
                excess[k][j] = excess[k][j].max(excess[k][via] + excess[via][j]);
            }
        }
        (0..count).all(|k| excess[k][k] <= 0.0)
    }

    /// The order of the eigenvalue of L that belongs to unknown k. In a wave, two share a cycle.
    fn order_of_l(&self, k: usize) -> f64 {
        let l = &self.inside;
        let shared = |j: usize| Some((l[k][j] + l[j][k]) / 2.0).filter(|&mean| mean >= l[j][j]);
        (0..l.len()).filter_map(shared).fold(LEAST_ORDER, f64::max)
    }
}
