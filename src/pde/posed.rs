//! Whether a problem is well posed, as far as its highest derivatives show at the start.

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::algebra::print::short;
use super::algebra::{Algebra, Id, Node, Orders, Trouble, ZERO, holds};
use super::error::Fault;
use super::model::Model;
use super::space::grid::{ALL, Grid, Row, Site};

/// Points along each axis at which coefficients are looked at, by the dimension.
const POINTS: [usize; 4] = [1, 257, 33, 13];
/// A real part is round-off beside this much more of a modulus.
const ROUND_OFF: f64 = 1e-9;
/// A diffusivity is next to nothing at this fraction of its largest.
const DEGENERATE: f64 = 1e-3;

/// The equations, linearised about the start.
struct Frozen<'a> {
    model: &'a Model,
    algebra: Algebra,
    grid: Grid,
    /// For each equation.
    jets: Vec<BTreeSet<(usize, Orders)>>,
}

/// Drops the walls that nothing needs. Returns a warning for each.
pub fn check(model: &mut Model) -> Result<Vec<String>, Fault> {
    let jets = model
        .unknowns
        .iter()
        .map(|unknown| model.algebra.jets(unknown.slope.value));
    let mut frozen = Frozen {
        algebra: model.algebra.clone(),
        grid: Grid::new(
            &model.axes,
            &vec![POINTS[model.axes.len()]; model.axes.len()],
        ),
        jets: jets.collect(),
        model,
    };
    let unknowns = 0..model.unknowns.len();
    unknowns.clone().try_for_each(|k| frozen.check_sign(k))?;
    frozen.check_pair()?;
    let is_degenerate = unknowns.clone().any(|k| frozen.is_degenerate(k));
    let mut idle = Vec::new();
    for axis in (0..model.axes.len()).filter(|&axis| !model.axes[axis].is_periodic) {
        for k in unknowns.clone() {
            let is_used = frozen
                .jets
                .iter()
                .flatten()
                .any(|jet| jet.0 == k && jet.1[axis] > 0);
            match is_used {
                true => frozen.check_walls(k, axis)?,
                false => idle.push((k, axis)),
            }
        }
        (0..2).try_for_each(|end| frozen.check_waves(axis, end))?;
    }
    model.is_degenerate = is_degenerate;
    idle.retain(|&(k, axis)| {
        model
            .walls
            .iter()
            .any(|wall| (wall.unknown, wall.axis) == (k, axis))
    });
    model
        .walls
        .retain(|wall| !idle.contains(&(wall.unknown, wall.axis)));
    let warning = |(k, axis): (usize, usize)| {
        format!(
            "no equation differentiates {} along {}, so its walls there are not used",
            model.unknowns[k].name, model.axes[axis].name
        )
    };
    Ok(idle.into_iter().map(warning).collect())
}

fn total(orders: Orders) -> usize {
    orders.iter().sum()
}

impl Frozen<'_> {
    /// What multiplies a derivative in an equation. Time runs forward in it.
    fn coefficient(&mut self, equation: usize, jet: (usize, Orders)) -> Id {
        let Model { unknowns, span, .. } = self.model;
        let partial = self.algebra.partial(unknowns[equation].slope.value, jet);
        self.algebra.scaled((span[1] - span[0]).signum(), partial)
    }

    /// At the start. One without unknowns is looked at later too.
    fn values(&mut self, coefficient: Id, site: Site) -> Vec<Complex64> {
        let Model { unknowns, span, .. } = self.model;
        let later = if self.algebra.holds(coefficient, holds::UNKNOWN) {
            0.0
        } else {
            1.0 / 8.0
        };
        let known = self
            .algebra
            .substituted(coefficient, |_, node| match *node {
                Node::Unknown(k) => Some(unknowns[k].start.value),
                _ => None,
            });
        let known = if self.algebra.trouble == Some(Trouble::TooLarge) {
            ZERO
        } else {
            known
        };
        let times = (0..=8).map(|k| span[0] + (span[1] - span[0]) * later * f64::from(k));
        times
            .flat_map(|time| {
                self.grid
                    .sample(&self.algebra, known, site, time)
                    .values()
                    .collect::<Vec<_>>()
            })
            .collect()
    }

    /// Along each axis, and along the diagonals.
    fn directions(&self) -> Vec<[f64; 3]> {
        let all = (1..27)
            .map(|k: i32| [k % 3, k / 3 % 3, k / 9].map(|digit| f64::from((digit + 1) % 3 - 1)));
        all.filter(|direction| direction[self.grid.axes.len()..].iter().all(|&x| x == 0.0))
            .collect()
    }

    /// The highest derivatives of an unknown in its own equation that damp or amplify at all must damp.
    fn check_sign(&mut self, k: usize) -> Result<(), Fault> {
        let unknown = &self.model.unknowns[k];
        let own: Vec<_> = self.jets[k]
            .iter()
            .copied()
            .filter(|jet| jet.0 == k && total(jet.1) > 0)
            .collect();
        let highest = own.iter().map(|jet| total(jet.1)).max().unwrap_or(0);
        let has_conjugate = |term: &Id| {
            self.algebra.holds(*term, holds::CONJUGATE)
                && self
                    .algebra
                    .jets(*term)
                    .iter()
                    .any(|jet| total(jet.1) >= highest)
        };
        // Another unknown's derivatives may make up for a wrong sign, and a conjugate has none.
        if self.jets[k]
            .iter()
            .any(|jet| jet.0 != k && total(jet.1) >= highest.max(1))
            || unknown.is_complex
                && self
                    .algebra
                    .summands(unknown.slope.value)
                    .iter()
                    .any(has_conjugate)
        {
            return Ok(());
        }
        let terms: Vec<_> = own
            .into_iter()
            .map(|jet| {
                let coefficient = self.coefficient(k, jet);
                (
                    jet.1,
                    self.algebra.value(coefficient).is_some(),
                    self.values(coefficient, ALL),
                )
            })
            .collect();
        for direction in self.directions() {
            for order in (1..=highest).rev() {
                let terms = || terms.iter().filter(|term| total(term.0) == order);
                let is_constant = terms().all(|term| term.1);
                let symbol = |point: usize| -> [Complex64; 2] {
                    let values = terms().map(|term| term.2[point] * wave(direction, term.0));
                    values.fold([Complex64::ZERO; 2], |[sum, size], value| {
                        [sum + value, size + value.norm()]
                    })
                };
                let points = 0..terms().next().map_or(0, |term| term.2.len());
                let scale = points
                    .clone()
                    .map(|point| symbol(point)[1].re)
                    .filter(|size| size.is_finite())
                    .fold(0.0, f64::max);
                // Below the highest order, or at the first, what varies may be a mere change of variables.
                let is_telling = is_constant || order.is_multiple_of(2) && order == highest;
                if let Some(point) = points
                    .clone()
                    .find(|&point| is_telling && symbol(point)[0].re > ROUND_OFF * scale)
                {
                    let place = match is_constant {
                        true => String::new(),
                        false => format!(
                            " at {}",
                            self.grid.name_of_point(ALL, point % self.grid.size(ALL))
                        ),
                    };
                    return Err(unknown.slope.place.fault(format!(
                        "this equation is ill-posed: its derivatives of order {order} have the wrong sign{place}, so the shorter a wave, the faster it grows"
                    )));
                }
                if !is_constant
                    || points
                        .into_iter()
                        .any(|point| symbol(point)[0].re < -ROUND_OFF * scale)
                {
                    break;
                }
            }
        }
        Ok(())
    }

    fn is_degenerate(&mut self, k: usize) -> bool {
        let jets = self.jets[k].clone().into_iter();
        jets.filter(|jet| jet.0 == k && jet.1.iter().any(|&order| order >= 2))
            .any(|jet| {
                let coefficient = self.coefficient(k, jet);
                let sizes: Vec<_> = self
                    .values(coefficient, ALL)
                    .iter()
                    .map(|value| value.norm())
                    .collect();
                let largest = sizes.iter().copied().fold(0.0, f64::max);
                self.algebra.holds(coefficient, holds::UNKNOWN)
                    && sizes.iter().any(|&size| size <= DEGENERATE * largest)
            })
    }

    /// For two unknowns whose derivatives have constant coefficients, by the eigenvalues of the symbol.
    fn check_pair(&mut self) -> Result<(), Fault> {
        if self.jets.len() != 2
            || self
                .jets
                .iter()
                .enumerate()
                .all(|(k, jets)| jets.iter().all(|jet| jet.0 == k || total(jet.1) == 0))
        {
            return Ok(());
        }
        let mut terms = Vec::new();
        for (row, jet) in (0..2)
            .flat_map(|row| {
                self.jets[row]
                    .clone()
                    .into_iter()
                    .map(move |jet| (row, jet))
            })
            .collect::<Vec<_>>()
        {
            let coefficient = self.coefficient(row, jet);
            match self.algebra.value(coefficient) {
                Some(value) => terms.push((row, jet, value)),
                None if total(jet.1) == 0 && jet.0 == row => {}
                None if total(jet.1) == 0
                    && self.jets[row]
                        .iter()
                        .any(|own| own.0 == jet.0 && total(own.1) > 0) => {}
                None => return Ok(()),
            }
        }
        let growth = |direction: [f64; 3], waves: f64| {
            let k = [0, 1, 2].map(|axis| {
                self.grid
                    .axes
                    .get(axis)
                    .map_or(0.0, |own| direction[axis] * waves / own.length())
            });
            let mut p = [[Complex64::ZERO; 2]; 2];
            terms.iter().for_each(|&(row, (column, orders), value)| {
                p[row][column] += value * wave(k, orders)
            });
            let (mean, gap) = (
                (p[0][0] + p[1][1]) / 2.0,
                (((p[0][0] - p[1][1]) / 2.0).powi(2) + p[0][1] * p[1][0]).sqrt(),
            );
            (mean.re + gap.re - ROUND_OFF.sqrt() * (mean.norm() + gap.norm())).max(0.0)
        };
        match self.directions().into_iter().any(|direction| growth(direction, 1e8) > 5.0 * growth(direction, 1e6) && growth(direction, 1e6) > 0.0) {
            true => Err(self.model.unknowns[1].slope.place.fault("these two equations are ill-posed: a derivative has the wrong sign, so the shorter a wave, the faster it grows")),
            false => Ok(()),
        }
    }

    /// The highest derivative of an unknown along an axis, in an equation.
    fn order(&self, equation: usize, k: usize, axis: usize) -> usize {
        self.jets[equation]
            .iter()
            .filter(|jet| jet.0 == k)
            .map(|jet| jet.1[axis])
            .max()
            .unwrap_or(0)
    }

    /// The fewest and the most conditions that an unknown takes at an end.
    fn needed(&mut self, k: usize, axis: usize, end: usize) -> [usize; 2] {
        let (own, others) = (
            self.order(k, k, axis),
            (0..self.jets.len()).filter(|&other| other != k),
        );
        // As in a wave equation, where u is differentiated in that of its own rate.
        let feeds_back = |&other: &usize| {
            self.jets[k].iter().any(|jet| jet.0 == other)
                && self.order(other, other, axis) < self.order(other, k, axis)
        };
        let through_others = others
            .clone()
            .filter(feeds_back)
            .map(|other| self.order(other, k, axis))
            .max()
            .unwrap_or(0);
        if through_others > own {
            return [through_others / 2, through_others.div_ceil(2)];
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
        let coefficient = self.coefficient(
            k,
            (k, [0, 1, 2].map(|other| own * usize::from(other == axis))),
        );
        let values = self.values(
            coefficient,
            [0, 1, 2].map(|other| {
                if other == axis {
                    Row::End(end)
                } else {
                    Row::All
                }
            }),
        );
        let scale = self
            .values(coefficient, ALL)
            .iter()
            .map(|value| value.norm())
            .filter(|size| size.is_finite())
            .fold(0.0, f64::max);
        let is_nonlinear = self.algebra.holds(coefficient, holds::UNKNOWN);
        let vanishes = values.iter().all(|value| value.norm() <= ROUND_OFF * scale);
        if own.is_multiple_of(2) {
            return [
                if vanishes && !is_nonlinear {
                    0
                } else {
                    own / 2
                },
                own / 2,
            ];
        }
        // An odd derivative takes one more condition where its short waves come in.
        let sign = if (own % 4 == 1) == (end == 1) {
            1.0
        } else {
            -1.0
        };
        let comes_in = |value: &Complex64| sign * value.re > ROUND_OFF * scale;
        let goes_out = |value: &Complex64| sign * value.re < -ROUND_OFF * scale;
        [values.iter().any(comes_in), !values.iter().all(goes_out)]
            .map(|more| own / 2 + usize::from(more))
    }

    fn check_walls(&mut self, k: usize, axis: usize) -> Result<(), Fault> {
        let (model, own) = (self.model, self.model.axes[axis]);
        let (name, x) = (&model.unknowns[k].name, own.name);
        let highest = (0..self.jets.len())
            .map(|equation| self.order(equation, k, axis))
            .max()
            .unwrap_or(0);
        // A wall at the wrong end is named before the one that is then missing.
        let first = usize::from(
            model.walls_of(k, axis, 0).is_empty() && !model.walls_of(k, axis, 1).is_empty(),
        );
        for end in [first, 1 - first] {
            let (walls, [fewest, most]) = (model.walls_of(k, axis, end), self.needed(k, axis, end));
            let at = format!("{x} = {}", short(own.ends[end]));
            if let Some((_, wall)) = walls.get(most) {
                return Err(wall.value.place.fault(match most {
                    0 => format!("this wall contradicts the equation, which carries `{name}` out at {at} and takes no condition there"),
                    _ => format!("this wall contradicts another: `{name}` takes {} at {at}, and has {}", count(most), walls.len()),
                }));
            }
            if let Some((_, wall)) = walls.iter().find(|wall| wall.1.weights.len() > highest) {
                return Err(wall.value.place.fault(format!("this wall contradicts the equation: its derivative must be of lower order than {highest}")));
            }
            if let Some(later) = (1..walls.len()).find(|&n| {
                !are_independent(
                    walls[..=n]
                        .iter()
                        .map(|wall| wall.1.weights.clone())
                        .collect(),
                )
            }) {
                return Err(walls[later].1.value.place.fault(format!(
                    "this wall contradicts another at {at}, or says the same"
                )));
            }
            if walls.len() < fewest {
                return Err(own.place.fault(format!(
                    "a wall is missing: `{name}` needs {} at {at}, and has {}. Give one such as `{name} = 0 at {at}`, or end this range with `, periodic`",
                    count(fewest), walls.len()
                )));
            }
        }
        Ok(())
    }

    /// A system of first order takes a condition for each wave that comes in, on any of its unknowns.
    fn check_waves(&mut self, axis: usize, end: usize) -> Result<(), Fault> {
        let (model, all) = (self.model, 0..self.jets.len());
        let highest = |k| all.clone().map(|row| self.order(row, k, axis)).max();
        let (group, others): (Vec<_>, Vec<_>) = all.clone().partition(|&k| highest(k) == Some(1));
        let takes = |rows: &[usize], k: usize| {
            rows.iter()
                .any(|&row| row != k && self.order(row, k, axis) > 0)
        };
        if !group.iter().any(|&k| takes(&group, k)) || others.iter().any(|&k| takes(&group, k)) {
            return Ok(());
        }
        let site = [0, 1, 2].map(|other| {
            if other == axis {
                Row::End(end)
            } else {
                Row::All
            }
        });
        let mut entries = Vec::new();
        for (&row, &k) in group
            .iter()
            .flat_map(|row| group.iter().map(move |k| (row, k)))
        {
            let coefficient =
                self.coefficient(row, (k, [0, 1, 2].map(|other| usize::from(other == axis))));
            entries.push(self.values(coefficient, site));
        }
        if (entries.iter().flatten()).any(|entry| entry.im != 0.0 || !entry.is_finite()) {
            return Ok(());
        }
        let [mut fewest, mut most] = [group.len(), 0];
        for point in 0..entries[0].len() {
            let matrix: Vec<_> = entries.iter().map(|values| values[point].re).collect();
            // A negative eigenvalue moves its wave away from the lower end.
            let signs = signs_of_eigenvalues(&matrix, group.len());
            (fewest, most) = (
                fewest.min(signs[end]),
                most.max(group.len() - signs[1 - end]),
            );
        }
        let walls: Vec<_> = group
            .iter()
            .flat_map(|&k| model.walls_of(k, axis, end))
            .collect();
        let names: Vec<_> = group
            .iter()
            .map(|&k| format!("`{}`", model.unknowns[k].name))
            .collect();
        let (names, own) = (names.join(" and "), model.axes[axis]);
        let at = format!("{} = {}", own.name, short(own.ends[end]));
        match walls.get(most) {
            Some((_, wall)) => Err(wall.value.place.fault(format!(
                "this wall contradicts another: {names} together take {} at {at}, one for each wave that comes in", count(most)
            ))),
            None if walls.len() < fewest => Err(own.place.fault(format!(
                "a wall is missing: {names} together need {} at {at}, one for each wave that comes in. Or end this range with `, periodic`", count(fewest)
            ))),
            None => Ok(()),
        }
    }
}

fn count(n: usize) -> String {
    let words = ["no condition", "one condition"];
    (words.get(n)).map_or(format!("{n} conditions"), ToString::to_string)
}

/// How many are negative and how many positive, if all are real: by Faddeev and LeVerrier's
/// characteristic polynomial, and Descartes's rule.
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

/// What these derivatives multiply exp(ik·x) by.
fn wave(k: [f64; 3], orders: Orders) -> Complex64 {
    (0..3)
        .map(|axis| Complex64::new(0.0, k[axis]).powi(orders[axis] as i32))
        .product()
}

/// Of conditions whose last weights are 1.
fn are_independent(mut rows: Vec<Vec<Complex64>>) -> bool {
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
