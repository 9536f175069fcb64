//! The range of a diffusivity that varies.

use num_complex::Complex64;

use super::{FrozenCoefficients, ROUND_OFF};
use crate::pde::algebra::function::Function;
use crate::pde::algebra::{Id, Node, ZERO, along, flags};
use crate::pde::constraint::total;
use crate::pde::domain::Metric;
use crate::pde::metric::radius;
use crate::pde::model::Diffusion;

/// A reference diffusivity lies this far from the least to the largest. At 1/2, a wide range leaves
/// the iteration on the difference barely convergent.
const REFERENCE: f64 = 0.7;

impl FrozenCoefficients<'_> {
    /// The diffusion of a real unknown whose own highest derivatives are of even order, damp
    /// everywhere, and have coefficients that do not jump.
    pub(super) fn diffusion(&mut self, k: usize) -> Option<Diffusion> {
        let (unknown, own) = (&self.model.unknowns[k], self.jets[k].iter());
        let order = (own.filter(|jet| jet.0 == k).map(|jet| total(jet.1))).max()?;
        if unknown.is_complex || unknown.rate.is_some() || order == 0 || order % 2 == 1 {
            return None;
        }
        let mut found = Diffusion {
            order,
            references: [0.0; 3],
            contrast: 1.0,
            is_linear: true,
        };
        let sign = if order % 4 == 2 { 1.0 } else { -1.0 };
        for axis in 0..self.model.axes.len() {
            let coefficient = self.diffusivity([k, k], axis, order);
            if coefficient == ZERO {
                continue;
            }
            let values = self.values(coefficient, None);
            let damps = |x: &Complex64| x.is_finite() && ROUND_OFF * sign * x.re > x.im.abs();
            (values.iter().all(damps) && !self.jumps(coefficient)).then_some(())?;
            let least = values.iter().fold(f64::MAX, |least, x| x.norm().min(least));
            let most = self.largest(coefficient) + self.cross_diffusion(k, axis, order);
            found.references[axis] = least + REFERENCE * (most - least);
            found.contrast = found.contrast.max(most / least);
            found.is_linear &= !self
                .algebra
                .contains(coefficient, flags::UNKNOWN | flags::TIME);
        }
        (found.references != [0.0; 3]).then_some(found)
    }

    /// The coefficient of a derivative of unknown j in equation k, in units of length.
    fn diffusivity(&mut self, [k, j]: [usize; 2], axis: usize, order: usize) -> Id {
        let (coefficient, axes) = (
            self.coefficient(k, (j, along(axis, order))),
            &self.model.axes,
        );
        let power = if axes[axis].metric == Metric::Angle {
            order
        } else {
            0
        };
        let scale = radius(&mut self.algebra, axes, power as i32);
        self.algebra.times(scale, coefficient)
    }

    /// About how far the other unknowns move the diffusivity of unknown k: Gershgorin's radius, with
    /// each pair balanced.
    fn cross_diffusion(&mut self, k: usize, axis: usize, order: usize) -> f64 {
        let mut sum = 0.0;
        for j in (0..self.model.species()).filter(|&j| j != k) {
            if self.jets[k].contains(&(j, along(axis, order))) {
                let [there, back] = [[k, j], [j, k]].map(|pair| {
                    let coefficient = self.diffusivity(pair, axis, order);
                    self.largest(coefficient)
                });
                sum += (there * back).sqrt();
            }
        }
        sum
    }

    fn jumps(&self, coefficient: Id) -> bool {
        let mut parts = self.algebra.subexpressions(&[coefficient]).into_iter();
        parts.any(|id| match &self.algebra[id] {
            // The sign of an unknown comes from differentiating a modulus, as in |∇u|².
            Node::Call(Function::Sign, _) => self.algebra.contains(id, flags::SPATIAL_JUMP),
            node => node.is_jump(),
        })
    }
}
