//! GMRES for a stage system whose constant part P = I - h A⊗L can be inverted.
//!
//! P^-1 times the system is I - P^-1 h A γ: the identity and a small term, however stiff L is.

use num_complex::Complex64;

use super::plain::norm;
use super::{Counters, SolveError, StageSystem};
use crate::stepper::scalar::Scalar;

const RESTART: usize = 30;

pub trait Preconditioner<T> {
    /// product = L x.
    fn apply_l(&mut self, x: &[T], product: &mut [T]);

    /// A bound on ‖L‖.
    fn l_norm(&self) -> f64;

    /// x ← P^-1 x, or something close to it.
    fn invert(&mut self, x: &mut [T]);
}

/// Solves in place, as `StageSolver::solve` does. `x` is left alone if it fails.
pub fn solve<T: Scalar>(
    p: &mut dyn Preconditioner<T>,
    system: &StageSystem<T>,
    x: &mut [T],
    max_cycles: usize,
    counters: &mut Counters,
) -> Result<(), SolveError> {
    let (size, tolerance) = (system.size(), system.tolerance());
    let stiffness = 1.0 + system.h().abs() * p.l_norm();
    let (mut z, mut slopes) = (system.guess().to_vec(), vec![T::zero(); x.len()]);
    let mut estimate_converged = false;
    for cycles in 0..=max_cycles {
        // Each cycle starts from the true residual, so an inexact P^-1 costs no accuracy.
        for (j, (z, slope)) in z.chunks(size).zip(slopes.chunks_mut(size)).enumerate() {
            p.apply_l(z, slope);
            system.add_gamma_times(j, z, slope);
        }
        let mut defect = vec![T::zero(); x.len()];
        system.integrate(&slopes, &mut defect);
        defect
            .iter_mut()
            .zip(x.iter().zip(&z))
            .for_each(|(defect, (&x, &z))| *defect += x - z);
        p.invert(&mut defect);
        let (error, round_off) = (norm(&defect), 4.0 * f64::EPSILON * norm(&z));
        if error <= tolerance.max(round_off) || estimate_converged && error <= round_off * stiffness
        {
            x.copy_from_slice(&z);
            return Ok(());
        }
        if !error.is_finite() || cycles == max_cycles {
            break;
        }
        let mut small_term = |v: &[T], out: &mut [T]| {
            slopes.fill(T::zero());
            for (j, (v, slope)) in v.chunks(size).zip(slopes.chunks_mut(size)).enumerate() {
                system.add_gamma_times(j, v, slope);
            }
            system.integrate(&slopes, out);
            p.invert(out);
            counters.iterations += 1;
        };
        let goal = (0.25 * tolerance).max(f64::EPSILON * error);
        estimate_converged = cycle(&mut small_term, defect, goal, &mut z);
    }
    Err(SolveError::NoConvergence)
}

/// Adds to z the best solution of (I - small_term) d = defect in a Krylov space. Returns whether
/// its residual is below `goal`.
fn cycle<T: Scalar>(
    small_term: &mut dyn FnMut(&[T], &mut [T]),
    defect: Vec<T>,
    goal: f64,
    z: &mut [T],
) -> bool {
    let unit = |v: Vec<T>, length: f64| {
        v.into_iter()
            .map(|x| x * length.recip())
            .collect::<Vec<_>>()
    };
    let start = norm(&defect);
    let mut basis = vec![unit(defect, start)];
    // The Hessenberg matrix, made triangular by rotations, column by column.
    let (mut columns, mut rotations) = (Vec::<Vec<Complex64>>::new(), Vec::<[Complex64; 2]>::new());
    let mut right = vec![Complex64::from(start)];
    let mut residual = start;
    while residual > goal && columns.len() < RESTART {
        let k = columns.len();
        // Orthogonalising the small term alone avoids cancelling against the identity.
        let mut w = vec![T::zero(); z.len()];
        small_term(&basis[k], &mut w);
        let mut column = Vec::new();
        for v in &basis {
            let overlap: Complex64 = v
                .iter()
                .zip(&w)
                .map(|(v, w)| v.widened().conj() * w.widened())
                .sum();
            add_multiple(&mut w, -overlap, v);
            column.push(-overlap);
        }
        column[k] += 1.0;
        let length = norm(&w);
        basis.push(unit(w, -length));
        for (i, [c, s]) in rotations.iter().enumerate() {
            let (top, bottom) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (c.conj() * top + s * bottom, c * bottom - s * top);
        }
        let radius = column[k].norm().hypot(length);
        let (c, s) = (column[k] / radius, Complex64::from(length / radius));
        column[k] = radius.into();
        right.push(-s * right[k]);
        right[k] *= c.conj();
        residual = right[k + 1].norm();
        rotations.push([c, s]);
        columns.push(column);
    }
    for (k, column) in columns.iter().enumerate().rev() {
        let weight = right[k] / column[k];
        right
            .iter_mut()
            .zip(column)
            .for_each(|(right, entry)| *right -= entry * weight);
        add_multiple(z, weight, &basis[k]);
    }
    residual <= goal
}

fn add_multiple<T: Scalar>(sum: &mut [T], factor: Complex64, v: &[T]) {
    let factor = T::narrowed(factor);
    sum.iter_mut()
        .zip(v)
        .for_each(|(sum, &v)| *sum += factor * v);
}
