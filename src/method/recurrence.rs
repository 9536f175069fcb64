//! The explicit step Γ_n = D Γ_{n-1} + θ N(u_n) and its difference form, in closed form.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Zero;

use crate::exact::algebra::Algebra;
use crate::exact::integer::ratio;
use crate::exact::matrix::Matrix;
use crate::exact::polynomial::{Polynomial, binomials};

/// The real or the imaginary part of the step. Every table is affine in χ, so they never mix.
#[derive(Clone, Debug)]
pub struct Recurrence {
    /// The columns f and y.
    pub feedback: Matrix,
    pub y: Matrix,
    /// θ, a column, and D, which exist when m = s.
    pub theta_and_d: Option<(Matrix, Matrix)>,
}

impl Recurrence {
    /// `chi` is one part of a monic χ of degree m; it has that degree only if it is the real part.
    pub fn new(nodes: &Algebra, lagrange: &Matrix, chi: &Polynomial, m: usize) -> Self {
        let feedback = feedback(chi, m);
        let y = Matrix::column_of(&y(&feedback).coefficients(m));
        let theta_and_d = (m == nodes.size()).then(|| {
            let theta = &nodes.vandermonde(-1, m) * &y;
            // D_ij = ℓ_j(1 + c_i) - θ_i ℓ_j(1), whose first term is real.
            let ahead = if chi.degree() == m {
                nodes.vandermonde(1, m)
            } else {
                Matrix::zero(m, m)
            };
            let ones = Matrix::from_fn(1, m, |_, _| ratio(1, 1));
            let d = &(&ahead - &(&theta * &ones)) * lagrange;
            (theta, d.with_rows_reduced())
        });
        Self {
            feedback: Matrix::column_of(&feedback),
            y,
            theta_and_d,
        }
    }
}

/// f, from χ(1 + w) = w^m + Σ_k f_k w^(m-1-k).
pub fn feedback(chi: &Polynomial, m: usize) -> Vec<BigRational> {
    chi.substituted(1, 1).reversed(m - 1).coefficients(m)
}

/// The inverse of [`feedback`]: the characteristic polynomial of S = I + shift - f e_0ᵀ, less
/// (z - 1)^m for an imaginary part.
pub fn characteristic_polynomial(feedback: &[BigRational], is_real: bool) -> Polynomial {
    let lead = ratio(u8::from(is_real), 1);
    let in_w: Vec<_> = feedback.iter().rev().cloned().chain([lead]).collect();
    Polynomial::from_rationals(&in_w).substituted(-1, 1)
}

/// y(x) = Σ_k f_k binom(x, k).
pub fn y(feedback: &[BigRational]) -> Polynomial {
    let terms = binomials(0, feedback.len()).into_iter().zip(feedback);
    terms.fold(Polynomial::zero(), |sum, (binomial, f)| {
        &sum + &binomial.scaled(f)
    })
}

/// E_ik = binom(c_i - 1, k).
pub fn basis(nodes: &Algebra, m: usize) -> Matrix {
    let factorial = |k: usize| (1..=k).map(BigInt::from).product();
    nodes
        .products(m, |k| -1 - k as i64)
        .with_columns_over(factorial)
}

/// W_k = ∫_0^1 binom(τ - 1, k) dτ.
pub fn basis_means(count: usize) -> Vec<BigRational> {
    binomials(-1, count)
        .iter()
        .map(Polynomial::integral)
        .collect()
}

/// One part of 1 + Σ_k f_k W_{k+1}, which is the error constant K times χ(1).
pub fn error_constant_numerator(feedback: &[BigRational], is_real: bool) -> BigRational {
    let means = basis_means(feedback.len() + 1);
    let terms = feedback
        .iter()
        .zip(&means[1..])
        .filter(|(f, _)| !f.is_zero());
    let terms: Vec<_> = terms
        .map(|(f, w)| ratio(f.numer() * w.numer(), f.denom() * w.denom()))
        .collect();
    Polynomial::from_rationals(&terms).at(&ratio(1, 1)) + BigInt::from(u8::from(is_real))
}
