//! Whether a solution invades an unstable equilibrium, as an epidemic or a flame does. Its front is
//! then pulled by values far below round-off of the largest, which any transform would drown.

use num_complex::Complex64;

use super::algebra::{Id, Node, Samples, along, flags};
use super::model::{Axis, Model, Unknown};
use super::space::grid::{ALL, Grid, indices_of};

/// By the dimension, the points along each axis at which the initial condition is looked at.
const POINTS: [usize; 4] = [1, 64, 16, 8];
/// The reaction is at rest where it is below this fraction of its largest value, and that must be
/// so on this fraction of the points.
const AT_REST: (f64, f64) = (1e-13, 0.1);
/// The points at rest whose growth is worked out.
const STATES: usize = 12;
/// The growth rate is that of the reaction's flow over 2^SQUARINGS of its shortest time scale.
const SQUARINGS: i32 = 40;

/// A front counts as pulled if the reaction could grow by this many e-foldings within the run.
pub const MIN_GROWTH: f64 = 15.0;

/// What the reaction does where the initial condition is at rest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Instability {
    /// The e-foldings by which it amplifies a disturbance until the end or a front's arrival.
    pub growth: f64,
    /// If it pulls a front, the decay length √(diffusivity / rate) of the leading edge.
    pub front: Option<f64>,
}

/// Finds none if the equation is nonlocal: its terms then spread round-off themselves.
pub fn instability(model: &Model) -> Instability {
    if model.axes.is_empty() || model.is_nonlocal() {
        return Instability::default();
    }
    let (mut algebra, [start, end]) = (model.algebra.clone(), model.time_span);
    let (grid, count) = (
        Grid::new(
            &model.axes,
            &vec![POINTS[model.axes.len()]; model.axes.len()],
        ),
        model.species(),
    );
    let reaction = |own: &Unknown| {
        let mut terms = algebra.terms(own.rhs.value);
        terms.retain(|&term| !algebra.contains(term, flags::DERIVATIVE));
        algebra.sum(terms)
    };
    let mut expressions: Vec<Id> = model.evolving().iter().map(reaction).collect();
    for k in 0..count * count {
        expressions.push(algebra.partial(expressions[k / count], (k % count, [0; 3])));
    }
    let at_start = |id| {
        let id = algebra.substituted(id, |_, node| match *node {
            Node::Unknown(k) => Some(model.unknowns[k].initial.value),
            _ => None,
        });
        grid.sample(&algebra, id, ALL, start)
    };
    let samples: Vec<Samples> = expressions.into_iter().map(at_start).collect();
    let (reactions, jacobian) = samples.split_at(count);
    let mut at_rest: Vec<_> = (0..grid.size(ALL)).collect();
    for own in reactions {
        let largest = own.values().fold(0.0, |most, value| value.norm().max(most));
        at_rest.retain(|&point| own.at(point).norm() <= AT_REST.0 * largest);
    }
    if (at_rest.len() as f64) < AT_REST.1 * grid.size(ALL) as f64 {
        return Instability::default();
    }
    let growth_at = |&point: &usize| {
        let entries = jacobian.iter().map(|own| own.at(point) * (end - start));
        (
            spectral_abscissa(&balanced(entries.collect(), count), count).max(0.0),
            point,
        )
    };
    // The second largest, since one point may be a mere zero between two stable states.
    let mut growths: Vec<_> = at_rest
        .iter()
        .step_by(at_rest.len().div_ceil(STATES))
        .map(growth_at)
        .collect();
    growths.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (growth, typical) = growths[1];
    let is_alike = |own: &Samples, point| {
        ((own.at(point) - own.at(typical)) * (end - start)).norm() <= growth / 2.0
    };
    at_rest.retain(|&point| {
        jacobian
            .iter()
            .step_by(count + 1)
            .all(|own| is_alike(own, point))
    });
    // A pulled front moves at 2√(rate · diffusivity), and ends the growth where it arrives.
    let spread = diffusivity(model) * (end - start).abs();
    let reach = 2.0 * (growth * spread).sqrt();
    Instability {
        growth: growth * (farthest(&grid, &at_rest) / reach).min(1.0),
        front: (growth > MIN_GROWTH && spread > 0.0).then(|| (spread / growth).sqrt()),
    }
}

/// The least constant diffusivity of an unknown that has one, or 0.
fn diffusivity(model: &Model) -> f64 {
    let mut algebra = model.algebra.clone();
    let pairs =
        (0..model.unknowns.len()).flat_map(|k| (0..model.axes.len()).map(move |axis| (k, axis)));
    let of_pair = |(k, axis): (usize, usize)| {
        let coefficient = algebra.partial(model.unknowns[k].rhs.value, (k, along(axis, 2)));
        algebra
            .value(coefficient)
            .map(|own| own.re.abs())
            .filter(|&own| own > 0.0)
    };
    pairs.filter_map(of_pair).reduce(f64::min).unwrap_or(0.0)
}

/// The largest distance from one of these sorted `points` to the nearest of the others, and at most
/// the diagonal of the domain.
fn farthest(grid: &Grid, points: &[usize]) -> f64 {
    let (shape, diagonal) = (
        grid.shape(ALL),
        grid.axes.iter().map(Axis::length).fold(0.0, f64::hypot),
    );
    let others: Vec<_> = (0..grid.size(ALL))
        .filter(|point| points.binary_search(point).is_err())
        .collect();
    let distance = |a: usize, b: usize| {
        let along = |(axis, own): (usize, &Axis)| {
            let apart = indices_of(a, shape)[axis].abs_diff(indices_of(b, shape)[axis]);
            grid.spacing(axis)
                * if own.is_periodic {
                    apart.min(shape[axis] - apart)
                } else {
                    apart
                } as f64
        };
        grid.axes
            .iter()
            .enumerate()
            .map(along)
            .fold(0.0, f64::hypot)
    };
    let nearest = |&a: &usize| {
        others
            .iter()
            .map(|&b| distance(a, b))
            .fold(diagonal, f64::min)
    };
    points.iter().map(nearest).fold(0.0, f64::max)
}

/// A matrix with the same eigenvalues, in which the units of the unknowns have cancelled: Osborne's
/// balancing.
fn balanced(mut a: Vec<Complex64>, n: usize) -> Vec<Complex64> {
    for k in (0..n).cycle().take(8 * n) {
        let others = || (0..n).filter(|&j| j != k);
        let [row, column] = [[n, 1], [1, n]]
            .map(|[own, other]| others().map(|j| a[k * own + j * other].norm()).sum::<f64>());
        // If either is zero, the other has no part in the eigenvalues.
        let factors = match row == 0.0 || column == 0.0 {
            true => [0.0; 2],
            false => [(column / row).sqrt(), (row / column).sqrt()],
        };
        for j in others() {
            a[k * n + j] *= factors[0];
            a[j * n + k] *= factors[1];
        }
    }
    a
}

/// The largest real part of an eigenvalue, from the growth of exp(tA) under repeated squaring.
fn spectral_abscissa(a: &[Complex64], n: usize) -> f64 {
    let norm = |a: &[Complex64]| a.iter().map(|x| x.norm()).sum::<f64>();
    let square = |a: &[Complex64]| -> Vec<Complex64> {
        (0..n * n)
            .map(|k| (0..n).map(|l| a[k / n * n + l] * a[l * n + k % n]).sum())
            .collect()
    };
    let t = 1e-3 / norm(a);
    let step: Vec<_> = a.iter().map(|x| x * t).collect();
    let taylor = |(k, (x, second)): (usize, (&Complex64, Complex64))| {
        f64::from(k / n == k % n) + x + second / 2.0
    };
    let (mut flow, mut rate): (Vec<_>, _) = (
        step.iter()
            .zip(square(&step))
            .enumerate()
            .map(taylor)
            .collect(),
        0.0,
    );
    for k in 0..SQUARINGS {
        let size = norm(&flow);
        rate += size.ln() / (t * 2f64.powi(k));
        flow = square(&flow.iter().map(|x| x / size).collect::<Vec<_>>());
    }
    rate
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pde::Pde;

    #[test]
    fn only_a_state_at_rest_that_is_unstable_grows() {
        let growth = |equations: &str| {
            let text =
                format!("{equations}; x in [0, 99], periodic; t in [0, 10]; u = exp(-x²) at t = 0");
            instability(&Pde::new(text).unwrap().model).growth
        };
        assert!((growth("u_t = u_xx + 3u (1 - u)") - 30.0).abs() < 1e-3);
        assert!(
            (growth("u_t = v; v_t = u_xx + (1 - u²) v - u; v = 0 at t = 0") - 5.0).abs() < 1e-3
        );
        assert!(growth("u_t = u_xx - u") == 0.0 && growth("u_t = u_xx + 3u + 1") == 0.0);
        assert!((50.0..80.0).contains(&growth("u_t = u_xx + 9u (1 - u)")));
        assert!((growth("u_t = u_xx/1e4 + u (1 - u) (x > 0)") - 10.0).abs() < 1e-3);
        assert!(growth("i u_t = u_xx + 100u") < 1e-3);
    }
}
