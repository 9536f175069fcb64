//! The centre of a disc or a ball is no boundary: u_rr + m u_r/r with m ≥ 1 takes no value there.

use num_complex::Complex64;

use super::FrozenCoefficients;
use crate::pde::algebra::{ZERO, along};
use crate::pde::domain::{Face, polar_pair};
use crate::pde::error::Diagnostic;
use crate::pde::model::{BoundaryCondition, Spanned};

/// Coefficients are sampled at this fraction of the axis from the face, and their limits are then known to
/// the second.
const NEAR: (f64, f64) = (1e-7, 1e-3);

/// The limits m and s of an equation like u_rr + m u_r/r + s u/r², at a distance r from a face.
struct Singularity {
    m: f64,
    has_potential: bool,
}

impl FrozenCoefficients<'_> {
    /// `None` unless the equation that differentiates unknown k most is of second order, and stays so at the face.
    fn singularity(&mut self, k: usize, face: &Face) -> Option<Singularity> {
        let row =
            (0..self.jets.len()).max_by_key(|&row| (self.order(row, k, face.axis), row == k))?;
        (self.order(row, k, face.axis) == 2 && self.algebra.has_room()).then_some(())?;
        let rhs = self
            .algebra
            .with_chain_rule(self.model.unknowns[row].rhs.value);
        let r = -face.outward() * NEAR.0 * self.model.axes[face.axis].length();
        let mut at = |order: usize, distance: f64| {
            let (mut near, coefficient) = (
                face.clone(),
                self.algebra.partial(rhs, (k, along(face.axis, order))),
            );
            near.extent[face.axis] = [face.position() + distance; 2];
            let values = self.values(coefficient, Some(&near));
            values[values.len() / 2]
        };
        let [c, b, a] = [0, 1, 2].map(|order| at(order, r));
        let is_regular = (at(2, 2.0 * r) / a - 1.0).norm() < NEAR.1;
        is_regular.then(|| Singularity {
            m: (b * r / a).re,
            has_potential: (c * r * r / a).norm() > NEAR.1,
        })
    }

    /// Refuses what a centre cannot take, whether or not the text marks its radius. Returns the conditions
    /// that symmetry implies there, which differences need.
    pub(super) fn check_centres(
        &mut self,
        k: usize,
        axis: usize,
    ) -> Result<Vec<BoundaryCondition>, Diagnostic> {
        let (model, mut implied) = (self.model, Vec::new());
        let (name, r, has_angle) = (
            &model.unknowns[k].name,
            &model.axes[axis].name,
            polar_pair(&model.axes).is_some(),
        );
        for (index, face) in model.domain.faces_along(axis) {
            let (given, is_marked) = (model.conditions_on(k, index), face.is_centre(&model.axes));
            let singularity = self.singularity(k, face);
            let is_centre = singularity.as_ref().is_some_and(|own| own.m > 1.0 - NEAR.1);
            let must_vanish = singularity.as_ref().is_some_and(|own| own.has_potential);
            if is_marked && singularity.is_some() && !is_centre {
                return Err(model.axes[axis].span.error(format!(
                    "`{r}` is a radius, but the equation lacks the term `{name}_{r}/{r}` \
                         that a Laplacian then has; write `Δ{name}`, or leave the range \
                         unmarked"
                )));
            }
            for &(_, own) in &given {
                let is_symmetry = own.value.value == ZERO
                    && own
                        .weights
                        .iter()
                        .rev()
                        .skip(1)
                        .all(|weight| *weight == Complex64::ZERO);
                if own.weights.len() == 1 && is_centre && !must_vanish
                    || is_marked && (has_angle || !is_symmetry)
                {
                    let advice = if is_marked {
                        "leave this out".into()
                    } else {
                        format!(
                            "write `{name}_{r} = 0`, or mark the range as `polar` or `spherical`"
                        )
                    };
                    return Err(own.value.span.error(format!(
                        "{} is the centre of a disc or a ball, where the solution is \
                             regular and takes no value or flux; {advice}",
                        face.name(&model.axes)
                    )));
                }
            }
            let count = if is_marked && !has_angle {
                self.needed(k, face)[0]
            } else {
                0
            };
            for order in (0..count)
                .map(|j| 2 * j + usize::from(!must_vanish))
                .skip(given.len())
            {
                let weights = (0..=order).map(|j| f64::from(j == order).into()).collect();
                let value = Spanned {
                    value: ZERO,
                    span: model.axes[axis].span,
                };
                implied.push(BoundaryCondition {
                    unknown: k,
                    face: index,
                    axis,
                    weights,
                    value,
                });
            }
        }
        Ok(implied)
    }
}
