//! Central finite differences along one axis, closed at a boundary by ghost points.
//!
//! A ghost value is extrapolated by the polynomial that fits the nearest known values and meets the
//! boundary conditions at that end. Its degree is the least that keeps the order of accuracy; a
//! higher one can make the closure unstable. So wide differences reflect the unknowns instead.

use num_complex::Complex64;

use crate::pde::model::BoundaryCondition;
use crate::pde::space::grid::{Grid, Parity, PointSet};

/// The order of wide differences.
pub const WIDE: usize = 12;
/// The highest order that a ghost value is extrapolated for.
const MAX_EXTRAPOLATED: usize = 6;

/// What a weight multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Input {
    /// The value at the point with this index.
    Value(usize),
    /// The data of the boundary condition with this index.
    Boundary(usize),
}

pub type Weights<I = Input> = Vec<(I, Complex64)>;

/// The boundary conditions at each end, with their indices in the model.
pub type EndConditions<'a> = [Vec<(usize, &'a BoundaryCondition)>; 2];

/// Sums the weights of equal inputs.
pub fn merged<I: Ord + Copy>(mut weights: Weights<I>) -> Weights<I> {
    weights.sort_by_key(|weight| weight.0);
    weights.dedup_by(|later, first| {
        let is_same = later.0 == first.0;
        first.1 += later.1 * f64::from(is_same);
        is_same
    });
    weights.retain(|weight| weight.1 != Complex64::ZERO);
    weights
}

/// Finite-difference weights for a derivative at 0: the derivatives of the Lagrange basis on
/// `points`.
pub fn lagrange_weights(points: &[f64], order: usize) -> Vec<f64> {
    let weight = |&own: &f64| {
        // The derivatives at 0 of the product so far.
        let (mut top, mut bottom) = (vec![0.0; order + 1], 1.0);
        top[0] = 1.0;
        for &other in points.iter().filter(|&&other| other != own) {
            for k in (0..=order).rev() {
                top[k] = k as f64 * top[k.max(1) - 1] - other * top[k];
            }
            bottom *= own - other;
        }
        top[order] / bottom
    };
    points.iter().map(weight).collect()
}

/// Builds the derivatives at one set of points along an axis from the values at another.
pub struct Stencil<'a> {
    pub grid: &'a Grid,
    pub axis: usize,
    pub accuracy: usize,
    /// The highest derivative that is taken of these values.
    pub highest: usize,
    pub from: PointSet,
    pub conditions: EndConditions<'a>,
}

impl Stencil<'_> {
    pub fn weights(&self, order: usize, to: PointSet) -> Vec<Weights> {
        let Self {
            grid, axis, from, ..
        } = *self;
        let [count, targets] = [from, to].map(|row| grid.shape([row; 3])[axis] as isize);
        // Offsets are in half cells, from the first known value.
        let offset =
            |index| grid.position(axis, to, index) as isize - grid.position(axis, from, 0) as isize;
        let is_between = offset(0) % 2 != 0;
        let width = (order + self.accuracy - usize::from(is_between == (order % 2 == 1))) as isize;
        let points: Vec<_> = (0..width)
            .map(|k| k as f64 - (width - 1) as f64 / 2.0)
            .collect();
        let scale = grid.spacing(axis).powi(-(order as i32));
        let central = lagrange_weights(&points, order);
        let row = |target: isize| {
            let first = (offset(target as usize) - (width - 1)) / 2;
            let mut weights = Vec::new();
            for (index, &weight) in (first..).zip(&central).filter(|pair| *pair.1 != 0.0) {
                let inputs = match index {
                    _ if grid.axes[axis].is_periodic || (0..count).contains(&index) => {
                        vec![(Input::Value(index.rem_euclid(count) as usize), 1.0.into())]
                    }
                    ..0 => self.ghost_value(0, -index, count as usize),
                    _ => self.ghost_value(1, index + 1 - count, count as usize),
                };
                weights.extend(
                    inputs
                        .into_iter()
                        .map(|(input, own)| (input, own * weight * scale)),
                );
            }
            merged(weights)
        };
        (0..targets).map(row).collect()
    }

    /// The ghost value that lies `cells` beyond the last of the `count` known values at an end.
    fn ghost_value(&self, end: usize, cells: isize, count: usize) -> Weights {
        let conditions = &self.conditions[end];
        let known = |k: usize| Input::Value(if end == 0 { k } else { count - 1 - k });
        if let (Some(parity), [(index, _)]) = (self.grid.mirrors[self.axis][end], &conditions[..]) {
            let (data, one) = (Input::Boundary(*index), Complex64::ONE);
            return match (parity, cells as usize) {
                (Parity::Even, cells) => vec![(known(cells), one)],
                (Parity::Odd, 1) => vec![(data, one)],
                (Parity::Odd, cells) => vec![(data, 2.0 * one), (known(cells - 2), -one)],
            };
        }
        let accuracy = self.accuracy.min(MAX_EXTRAPOLATED);
        let degree = accuracy + self.highest - 2 * usize::from(self.highest > 0);
        let used = (degree + 1).saturating_sub(conditions.len()).min(count);
        // The polynomial interpolates the values used, and one ghost point for each boundary
        // condition. Positions are in cells from the boundary, inward.
        let position = self.grid.position(self.axis, self.from, end * (count - 1));
        let last = position.abs_diff(2 * end * self.grid.cells(self.axis)) as f64 / 2.0;
        let outside = (1..=conditions.len()).map(|k| last - k as f64);
        let points: Vec<_> = outside.chain((0..used).map(|k| last + k as f64)).collect();
        let inward = self.grid.spacing(self.axis) * if end == 0 { 1.0 } else { -1.0 };

        let shifted: Vec<_> = points.iter().map(|x| x - (last - cells as f64)).collect();
        let mut rows = Vec::new();
        for (k, (_, condition)) in conditions.iter().enumerate() {
            // Σ weights ∂^j u - data = 0. The columns are the points, and then the boundary data.
            let mut row = vec![Complex64::ZERO; points.len() + conditions.len()];
            for (order, weight) in condition.weights.iter().enumerate() {
                let weight = weight * inward.powi(-(order as i32));
                row.iter_mut()
                    .zip(lagrange_weights(&points, order))
                    .for_each(|(sum, own)| *sum += weight * own);
            }
            row[points.len() + k] = -Complex64::ONE;
            rows.push(row);
        }
        rows.push(
            lagrange_weights(&shifted, 0)
                .into_iter()
                .map(Complex64::from)
                .chain(conditions.iter().map(|_| Complex64::ZERO))
                .collect(),
        );
        let wanted = eliminated(rows);
        let inputs = (0..used).map(known).chain(
            conditions
                .iter()
                .map(|condition| Input::Boundary(condition.0)),
        );
        inputs
            .zip(wanted[conditions.len()..].iter().copied())
            .collect()
    }
}

/// Gaussian elimination with scaled pivoting: the last row, with one leading entry eliminated by
/// each other row.
fn eliminated(mut rows: Vec<Vec<Complex64>>) -> Vec<Complex64> {
    let mut wanted = rows.pop().unwrap_or_default();
    for column in 0..rows.len() {
        let size = |row: &Vec<Complex64>| {
            row[column].norm() / row.iter().fold(0.0, |most, x| x.norm().max(most))
        };
        rows.sort_by(|a, b| size(a).total_cmp(&size(b)));
        let pivot = rows.pop().unwrap_or_default();
        for row in rows.iter_mut().chain([&mut wanted]) {
            let factor = row[column].fdiv(pivot[column]);
            // Cancellation is flushed to zero, so a Dirichlet value takes no round-off from the
            // interior.
            let less = |x: Complex64, y: Complex64| {
                if (x - y).norm() <= 8.0 * f64::EPSILON * x.norm() {
                    Complex64::ZERO
                } else {
                    x - y
                }
            };
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(x, y)| *x = less(*x, factor * y));
        }
    }
    wanted
}
