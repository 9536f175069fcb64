//! Whether each face has as many boundary conditions as the equations take there.

use num_complex::Complex64;

use super::{FrozenCoefficients, ROUND_OFF};
use crate::pde::algebra::{along, flags};
use crate::pde::domain::Face;
use crate::pde::error::Diagnostic;

impl FrozenCoefficients<'_> {
    /// The highest derivative of an unknown along an axis, in an equation.
    pub(super) fn order(&self, equation: usize, k: usize, axis: usize) -> usize {
        self.jets[equation]
            .iter()
            .filter(|jet| jet.0 == k)
            .map(|jet| jet.1[axis])
            .max()
            .unwrap_or(0)
    }

    /// The fewest and the most boundary conditions that unknown k takes on a face.
    pub(super) fn needed(&mut self, k: usize, face @ &Face { axis, end, .. }: &Face) -> [usize; 2] {
        let (own, others) = (
            self.order(k, k, axis),
            (0..self.jets.len())
                .filter(|&other| other != k && self.model.unknowns[k].rate != Some(other)),
        );
        // As in the wave equation u_t = v, v_t = u_xx, where u is differentiated in the equation of
        // v.
        let feeds_back = |&other: &usize| {
            self.jets[k].iter().any(|jet| jet.0 == other)
                && self.order(other, other, axis) < self.order(other, k, axis)
        };
        let mut routes: Vec<_> = others
            .clone()
            .filter(feeds_back)
            .map(|other| [other, k])
            .collect();
        // An equation of higher order in t is that of the unknown's last derivative.
        let next = |&own: &usize| {
            (0..self.model.species())
                .find(|&next| self.model.unknowns[next].derivative_of == Some(own))
        };
        let chain: Vec<_> = std::iter::successors(Some(k), next).collect();
        if let [_, .., last] = chain[..] {
            routes.extend(chain.iter().map(|&member| [last, member]));
        }
        let orders = routes
            .iter()
            .map(|&[equation, j]| self.order(equation, j, axis));
        let through_others = orders.max().unwrap_or(0);
        if through_others > own {
            let is_free =
                through_others == 2 && routes.iter().all(|&route| self.vanishes(route, 2, face));
            let fewest = if is_free { 0 } else { through_others / 2 };
            return [fewest, through_others.div_ceil(2)];
        }
        let is_coupled = others.clone().any(|other| {
            self.order(k, other, axis) >= own.max(1) && self.order(other, k, axis) > 0
        });
        if own == 0 || is_coupled && own % 2 == 1 {
            return [
                own / 2,
                others
                    .map(|other| self.order(other, k, axis))
                    .fold(own, usize::max)
                    .div_ceil(2),
            ];
        }
        if own.is_multiple_of(2) {
            let is_free = self.vanishes([k, k], own, face);
            return [if is_free { 0 } else { own / 2 }, own / 2];
        }
        if k >= self.model.species() {
            return [own / 2, own.div_ceil(2)];
        }
        // An odd derivative takes one more condition at the end where its short waves enter.
        let sign = if (own % 4 == 1) == (end == 1) {
            1.0
        } else {
            -1.0
        };
        let coefficient = self.coefficient(k, (k, along(axis, own)));
        let (values, scale) = (
            self.values(coefficient, Some(face)),
            self.largest(coefficient),
        );
        let comes_in = |value: &Complex64| sign * value.re > ROUND_OFF * scale;
        let goes_out = |value: &Complex64| sign * value.re < -ROUND_OFF * scale;
        [values.iter().any(comes_in), !values.iter().all(goes_out)]
            .map(|more| own / 2 + usize::from(more))
    }

    /// Whether the coefficient of a normal derivative of unknown j in an equation is zero on a face,
    /// whatever the unknowns are.
    fn vanishes(&mut self, [equation, j]: [usize; 2], order: usize, face: &Face) -> bool {
        let coefficient = self.coefficient(equation, (j, along(face.axis, order)));
        let (values, scale) = (
            self.values(coefficient, Some(face)),
            self.largest(coefficient),
        );
        !self.algebra.contains(coefficient, flags::UNKNOWN)
            && values.iter().all(|value| value.norm() <= ROUND_OFF * scale)
    }

    pub(super) fn check_boundary_conditions(
        &mut self,
        k: usize,
        axis: usize,
    ) -> Result<(), Diagnostic> {
        let (model, own) = (self.model, &self.model.axes[axis]);
        let (name, x) = (&model.unknowns[k].name, &own.name);
        let family =
            (0..self.jets.len()).filter(|&j| j == k || model.unknowns[j].derivative_of == Some(k));
        let highest = family
            .map(|j| model.highest_orders()[j][axis])
            .max()
            .unwrap_or(0);
        // A condition at the wrong end is reported before the one that is then missing.
        let mut faces: Vec<_> = model.domain.faces_along(axis).collect();
        let has_centre = faces
            .extract_if(.., |face| face.1.is_centre(&model.axes))
            .count()
            > 0;
        faces.sort_by_key(|face| model.conditions_on(k, face.0).is_empty());
        for &(index, face) in &faces {
            let (conditions, [fewest, most]) =
                (model.conditions_on(k, index), self.needed(k, face));
            let at = face.name(&model.axes);
            if let Some((_, condition)) = conditions.get(most) {
                return Err(condition.value.span.error(match most {
                    0 => format!(
                        "this boundary condition contradicts the equation, which carries \
                         `{name}` out at {at} and takes no condition there"
                    ),
                    _ => format!(
                        "this boundary condition contradicts another: `{name}` takes {} at \
                         {at}, and has {}",
                        count(most),
                        conditions.len()
                    ),
                }));
            }
            // In a far field, u_xx = 0 leaves the rest of an equation of second order to hold.
            let highest = highest + usize::from(highest == 2 && k < model.species());
            if let Some((_, condition)) = conditions
                .iter()
                .find(|condition| condition.1.weights.len() > highest)
            {
                return Err(condition.value.span.error(format!(
                    "this boundary condition contradicts the equation: its derivative \
                     must be of lower order than {highest}"
                )));
            }
            if let Some(later) = (1..conditions.len()).find(|&n| {
                !are_independent(
                    conditions[..=n]
                        .iter()
                        .map(|condition| condition.1.weights.clone())
                        .collect(),
                )
            }) {
                return Err(conditions[later].1.value.span.error(format!(
                    "this boundary condition contradicts another at {at}, or says the same"
                )));
            }
            if conditions.len() < fewest {
                return Err(own.span.omission(format!(
                    "a boundary condition is missing: `{name}` needs {} at {at}, and \
                     has {}. Give one such as `{name} = 0 at {at}` (Dirichlet) or \
                     `{name}_{x} = 0 at {at}` (Neumann), or {}",
                    count(fewest),
                    conditions.len(),
                    if model.domain.is_box() && own.metric.power() == 0 {
                        "end this range with `, periodic`"
                    } else {
                        "one `on boundary`"
                    }
                )));
            }
        }
        let given: Vec<_> = faces
            .iter()
            .flat_map(|face| model.conditions_on(k, face.0))
            .collect();
        let order = self.order(k, k, axis);
        if k >= model.species()
            && order % 2 == 1
            && given.len() != order
            && !has_centre
            && model.domain.is_box()
        {
            return Err(given.last().map_or(own.span, |own| own.1.value.span).error(format!(
                "the constraint on `{name}` takes {} along {x}, at both ends together, and has {}",
                count(order),
                given.len()
            )));
        }
        Ok(())
    }

    /// A first-order hyperbolic system takes one boundary condition for each incoming
    /// characteristic, on any of its unknowns.
    pub(super) fn check_characteristics(
        &mut self,
        (index, face @ &Face { axis, end, .. }): (usize, &Face),
    ) -> Result<(), Diagnostic> {
        let (model, all) = (self.model, 0..self.model.species());
        let highest = |k| all.clone().map(|row| self.order(row, k, axis)).max();
        let (group, others): (Vec<_>, Vec<_>) = all
            .clone()
            .partition(|&k| highest(k) == Some(1) && model.unknowns[k].derivative_of.is_none());
        let takes = |rows: &[usize], k: usize| {
            rows.iter()
                .any(|&row| row != k && self.order(row, k, axis) > 0)
        };
        if !group.iter().any(|&k| takes(&group, k)) || others.iter().any(|&k| takes(&group, k)) {
            return Ok(());
        }
        let mut entries = Vec::new();
        for (&row, &k) in group
            .iter()
            .flat_map(|row| group.iter().map(move |k| (row, k)))
        {
            let coefficient =
                self.coefficient(row, (k, [0, 1, 2].map(|other| usize::from(other == axis))));
            entries.push(self.values(coefficient, Some(face)));
        }
        if (entries.iter().flatten()).any(|entry| entry.im != 0.0 || !entry.is_finite()) {
            return Ok(());
        }
        let [mut fewest, mut most] = [group.len(), 0];
        for point in 0..entries[0].len() {
            let matrix: Vec<_> = entries.iter().map(|values| values[point].re).collect();
            // In u_t = A u_x, a negative eigenvalue of A is a characteristic that enters at the
            // lower end.
            let signs = signs_of_eigenvalues(&matrix, group.len());
            (fewest, most) = (
                fewest.min(signs[end]),
                most.max(group.len() - signs[1 - end]),
            );
        }
        let conditions: Vec<_> = group
            .iter()
            .flat_map(|&k| model.conditions_on(k, index))
            .collect();
        let names: Vec<_> = group
            .iter()
            .map(|&k| format!("`{}`", model.unknowns[k].name))
            .collect();
        let (names, own) = (names.join(" and "), &model.axes[axis]);
        let at = face.name(&model.axes);
        match conditions.get(most) {
            Some((_, condition)) => Err(condition.value.span.error(format!(
                "this boundary condition contradicts another: {names} together \
                 take {} at {at}, one for each incoming characteristic",
                count(most)
            ))),
            None if conditions.len() < fewest => Err(own.span.omission(format!(
                "a boundary condition is missing: {names} together need {} at \
                 {at}, one for each incoming characteristic. Or end this range with \
                 `, periodic`",
                count(fewest)
            ))),
            None => Ok(()),
        }
    }
}

fn count(n: usize) -> String {
    let words = ["no condition", "one condition"];
    (words.get(n)).map_or(format!("{n} conditions"), ToString::to_string)
}

/// The numbers of negative and of positive eigenvalues, if all are real: by Descartes's rule of
/// signs on the characteristic polynomial, from the Faddeev-LeVerrier recurrence.
fn signs_of_eigenvalues(matrix: &[f64], n: usize) -> [usize; 2] {
    let (mut product, mut coefficients) = (vec![0.0; n * n], vec![1.0]);
    for k in 1..=n {
        (0..n).for_each(|i| product[i * n + i] += coefficients[k - 1]);
        let terms = |i: usize, j: usize| (0..n).map(move |l| (i * n + l, l * n + j));
        let entry = |i, j| terms(i, j).map(|(a, b)| matrix[a] * product[b]);
        let trace: Vec<_> = (0..n).flat_map(|i| entry(i, i)).collect();
        let (sum, size) = (
            trace.iter().sum::<f64>(),
            trace.iter().map(|x| x.abs()).sum::<f64>(),
        );
        coefficients.push(if sum.abs() > ROUND_OFF * size {
            -sum / k as f64
        } else {
            0.0
        });
        product = (0..n * n).map(|at| entry(at / n, at % n).sum()).collect();
    }
    [-1.0f64, 1.0].map(|sign| {
        let signed = (0..).zip(&coefficients).map(|(k, c)| sign.powi(k) * c);
        let signed: Vec<_> = signed.filter(|&c| c != 0.0).collect();
        signed
            .windows(2)
            .filter(|pair| (pair[0] < 0.0) != (pair[1] < 0.0))
            .count()
    })
}

/// Whether some rows without trailing zeros are linearly independent, by Gaussian elimination.
pub fn are_independent(mut rows: Vec<Vec<Complex64>>) -> bool {
    while let Some(pivot) = (0..rows.len())
        .max_by_key(|&k| rows[k].len())
        .map(|k| rows.swap_remove(k))
    {
        let Some(&last) = pivot.last() else {
            return false;
        };
        for row in rows.iter_mut().filter(|row| row.len() == pivot.len()) {
            let factor = row[pivot.len() - 1] / last;
            let less = |(x, y): (&Complex64, &Complex64)| {
                Some(x - factor * y)
                    .filter(|rest| rest.norm() > ROUND_OFF * x.norm())
                    .unwrap_or_default()
            };
            *row = row.iter().zip(&pivot).map(less).collect();
            while row.pop_if(|weight| *weight == Complex64::ZERO).is_some() {}
        }
    }
    true
}
