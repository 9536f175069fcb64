//! The shifted systems of a wave equation, u' = s v and v' = K u + c v with diagonal s and c.
//!
//! (p - L)(u, v) = (f, g) reduces to (p (p - c) - s K) u = s g + (p - c) f, and then v = (p u - f)/s.
//! That has the pattern of K. Factors of the whole system would have the far wider one of K².

use num_complex::Complex64;

use super::ldu::{Ldu, LduFactors};
use crate::stepper::linear::Matrix;
use crate::stepper::linear::solvers::sweeps::quads::{Quad, SYSTEMS};

/// The index of the v that belongs to a u, with its s and c.
#[derive(Clone, Copy)]
struct Velocity {
    index: usize,
    scale: Complex64,
    damping: Complex64,
}

pub struct SecondOrder {
    ldu: Ldu,
    /// The index of each unknown of the reduced system, in the order of elimination. One with no
    /// velocity keeps its own row of L.
    rows: Vec<(usize, Option<Velocity>)>,
}

/// The velocity of each unknown: the only one in its row of L, which no third row may hold.
fn velocities(l: &Matrix) -> Vec<Option<Velocity>> {
    let mut uses = vec![0; l.size];
    l.triplets()
        .for_each(|(i, j, _)| uses[j] += usize::from(i != j));
    let only = |i: usize| l.row(i).next().filter(|_| l.places(i).len() == 1);
    let velocity = |i: usize| {
        let (index, scale) = only(i)?;
        let is_free = only(index).is_none() && uses[index] == 1 && scale != Complex64::ZERO;
        is_free.then(|| Velocity {
            index,
            scale,
            damping: l.get(index, index),
        })
    };
    (0..l.size).map(velocity).collect()
}

impl SecondOrder {
    /// `None` if no unknown has a velocity, or the factors would be too full.
    pub fn new(l: &Matrix) -> Option<Self> {
        let (velocities, mut is_kept) = (velocities(l), vec![true; l.size]);
        velocities
            .iter()
            .flatten()
            .for_each(|own| is_kept[own.index] = false);
        let kept: Vec<_> = (0..l.size).filter(|&i| is_kept[i]).collect();
        (kept.len() < l.size).then_some(())?;
        let mut entries = Vec::new();
        for (k, &i) in kept.iter().enumerate() {
            let (row, scale) =
                velocities[i].map_or((i, Complex64::ONE), |own| (own.index, own.scale));
            let entry =
                |(j, value)| Some((k as u32, kept.binary_search(&j).ok()? as u32, scale * value));
            entries.extend(l.row(row).filter_map(entry));
        }
        let ldu = Ldu::new(&Matrix::from_triplets(kept.len(), entries), None)?;
        let indices = (0..kept.len()).map(|position| kept[ldu.order.point(position)]);
        let rows = indices.map(|i| (i, velocities[i])).collect();
        Some(Self { ldu, rows })
    }

    pub fn factor(&self, poles: Quad) -> Option<LduFactors<SYSTEMS>> {
        self.ldu.factor_by_rows(|k| match self.rows[k].1 {
            Some(own) => poles.times(&own.damped(poles)),
            None => poles,
        })
    }

    /// x ← (p - L)⁻¹ x, in the natural order.
    pub fn solve(&self, factors: &LduFactors<SYSTEMS>, poles: Quad, x: &mut [Quad]) {
        let right = |(&(i, velocity), &weight): (&(usize, Option<Velocity>), _)| {
            let sum = velocity.map_or(x[i], |own| {
                let of_f = own.damped(poles).times(&x[i]);
                of_f.minus(&Quad::splat(-own.scale), &x[own.index])
            });
            sum.times(&Quad::splat(weight))
        };
        let mut reduced: Vec<_> = self
            .rows
            .iter()
            .zip(self.ldu.mass.values())
            .map(right)
            .collect();
        self.ldu.solve(factors, &mut reduced);
        for (&(i, velocity), u) in self.rows.iter().zip(reduced) {
            if let Some(own) = velocity {
                x[own.index] = x[i].minus(&poles, &u).times(&Quad::splat(-own.scale.inv()));
            }
            x[i] = u;
        }
    }
}

impl Velocity {
    /// p - c
    fn damped(&self, poles: Quad) -> Quad {
        poles.plus_scaled(-1.0, &Quad::splat(self.damping))
    }
}
