//! The collocation tableau: a_ij = ∫_0^{c_i} ℓ_j and b_j = ∫_0^1 ℓ_j.

use num_traits::Zero;

use crate::exact::algebra::Algebra;
use crate::exact::integer::ratio;
use crate::exact::matrix::Matrix;
use crate::exact::polynomial::Polynomial;

/// c, A and b, in the coordinates of the nodes' algebra.
#[derive(Clone, Debug)]
pub struct Tableau {
    /// A column.
    pub c: Matrix,
    pub a: Matrix,
    /// A row.
    pub b: Matrix,
}

impl Tableau {
    pub fn new(nodes: &Algebra, lagrange: &Matrix) -> Self {
        Self {
            c: nodes.vandermonde(0, 2).columns(1..2),
            a: (&integrals_to_nodes(nodes) * lagrange).with_rows_reduced(),
            b: &integrals_to_one(nodes.size()) * lagrange,
        }
    }
}

/// Entry (i, k) is ∫_0^{c_i} x^k dx.
pub fn integrals_to_nodes(nodes: &Algebra) -> Matrix {
    let s = nodes.size();
    let powers = nodes.vandermonde(0, s + 1).columns(1..s + 1);
    powers.with_columns_over(|k| (k + 1).into())
}

/// Entry k is ∫_0^1 x^k dx.
pub fn integrals_to_one(s: usize) -> Matrix {
    Matrix::from_fn(1, s, |_, k| ratio(1, k + 1))
}

/// The order of collocation at the roots of w: s, plus 1 for each power that w is orthogonal to.
pub fn order(w: &Polynomial) -> usize {
    let x = Polynomial::from_integers([0, 1]);
    let moments = std::iter::successors(Some(w.clone()), |p| Some(p * &x));
    w.degree() + moments.take_while(|p| p.integral().is_zero()).count()
}
