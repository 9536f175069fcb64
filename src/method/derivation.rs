//! The paper's route to y (the proof of its theorem on the spectrum of D): M, the P_i, the system.

use num_bigint::BigInt;
use num_traits::{One, Zero};

use crate::exact::number::Number;
use crate::exact::polynomial::Polynomial;

/// M, the matrix of P(X) ↦ P(X + 1) in the basis 1, X, ..., X^(m-1): M_ij = binom(j, i) from 0.
pub fn translation_matrix(m: usize) -> Vec<Vec<BigInt>> {
    let mut rows = vec![vec![BigInt::one(); m]];
    for i in 1..m {
        let mut row = vec![BigInt::zero(); m];
        for j in i..m {
            row[j] = &row[j - 1] + &rows[i - 1][j - 1];
        }
        rows.push(row);
    }
    rows
}

/// P_1, ..., P_m: the first row of Σ_p μ^(p+1) U^p, where U = I - M.
pub fn p_polynomials(m: usize) -> Vec<Polynomial> {
    let translation = translation_matrix(m);
    let mut coefficients = vec![vec![BigInt::zero()]; m];
    let mut first_row: Vec<_> = (0..m).map(|j| BigInt::from(u8::from(j == 0))).collect();
    for p in 0..m {
        for (polynomial, entry) in coefficients.iter_mut().zip(&first_row) {
            polynomial.push(entry.clone());
        }
        let times_u = |j| {
            -(p..j)
                .map(|i| &first_row[i] * &translation[i][j])
                .sum::<BigInt>()
        };
        first_row = (0..m).map(times_u).collect();
    }
    coefficients
        .into_iter()
        .map(Polynomial::from_integers)
        .collect()
}

/// μ_k = 1 / (1 - λ_k), if the eigenvalues are distinct Gaussian rationals.
pub fn mu(eigenvalues: &[Number]) -> Option<Vec<Number>> {
    let one = |(k, lambda): (usize, &Number)| {
        lambda
            .to_gaussian()
            .filter(|_| !eigenvalues[..k].contains(lambda))?;
        (&Number::integer(1) - lambda).inverse()
    };
    eigenvalues.iter().enumerate().map(one).collect()
}

/// The matrix of the system for y: entry (k, i) is P_i(μ_k). The right-hand side is all ones.
pub fn system_for_y(mu: &[Number]) -> Vec<Vec<Number>> {
    let polynomials = p_polynomials(mu.len());
    let at = |p: &Polynomial, mu: &Number| {
        let horner = |sum, n: &BigInt| &(&sum * mu) + &Number::integer(n.clone());
        p.numerators().iter().rev().fold(Number::integer(0), horner)
    };
    mu.iter()
        .map(|mu| polynomials.iter().map(|p| at(p, mu)).collect())
        .collect()
}

/// Solves Σ_i P_i(μ_k) y_i = 1 in O(m²): the matrix is a Vandermonde matrix in the μ_k times the
/// triangular coefficients of the P_i. `None` if it is singular.
pub fn solve_for_y(mu: &[Number]) -> Option<Vec<Number>> {
    let m = mu.len();
    let values = mu.iter().map(Number::inverse).collect::<Option<_>>()?;
    let mut y = interpolate(mu, values)?;
    let polynomials = p_polynomials(m);
    for i in (0..m).rev() {
        let coefficient = |p: usize| Number::integer(polynomials[i].numerator(p + 1));
        y[i] = &y[i] * &coefficient(i).inverse()?;
        for p in 0..i {
            y[p] = &y[p] - &(&y[i] * &coefficient(p));
        }
    }
    Some(y)
}

/// The coefficients of the polynomial through (points, values), by Björck and Pereyra.
pub fn interpolate(points: &[Number], mut values: Vec<Number>) -> Option<Vec<Number>> {
    let n = points.len();
    for gap in 1..n {
        for k in (gap..n).rev() {
            values[k] =
                &(&values[k] - &values[k - 1]) * &(&points[k] - &points[k - gap]).inverse()?;
        }
    }
    for j in (0..n - 1).rev() {
        for k in j..n - 1 {
            values[k] = &values[k] - &(&points[j] * &values[k + 1]);
        }
    }
    Some(values)
}
