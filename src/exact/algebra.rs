//! Vectors and matrices indexed by the roots of a polynomial, in rational coordinates.
//!
//! Let w = w_1 ⋯ w_r be squarefree with all its roots c in [0, 1]. A vector with entries p(c) is
//! held as the coefficients of p modulo each w_k, one factor after the other: deg w rationals in
//! all. A matrix with entries p(c_i, c_j) is held likewise along both axes. For a linear factor
//! the coordinate is the entry itself, so rational roots cost nothing extra.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::{One, Zero};

use super::integer::ratio;
use super::matrix::Matrix;
use super::number::Number;
use super::parallel::map_rows;
use super::polynomial::Polynomial;
use super::real_roots::{Bracket, halve, isolate, refine};

#[derive(Clone, Debug)]
pub struct Root {
    /// Primitive, with a positive leading coefficient, and linear or without rational roots.
    pub factor: Polynomial,
    /// Where the factor's coordinates start.
    pub offset: usize,
    /// The root itself, if it is rational or has one surd.
    pub value: Option<Number>,
    bracket: Bracket,
}

impl Root {
    /// 1, c, ..., c^(d-1) for a factor of degree d, times 2^bits, each within 1.
    pub fn powers(&self, bits: u64) -> Vec<BigInt> {
        // The error grows by less than 4 a power, and the guard bits take that in.
        const GUARD: u64 = 16;
        let scale = bits + GUARD;
        let mut powers = vec![BigInt::one() << scale];
        if self.factor.degree() > 1 {
            let c = refine(&self.factor, &self.bracket, scale);
            for k in 1..self.factor.degree() {
                powers.push((&powers[k - 1] * &c) >> scale);
            }
        }
        let nearest = |power: BigInt| (power + (1u32 << (GUARD - 1))) >> GUARD;
        powers.into_iter().map(nearest).collect()
    }

    fn compare(&self, other: &Self) -> Ordering {
        let (mut a, mut b) = (self.bracket.clone(), other.bracket.clone());
        while a != b || self.offset != other.offset {
            if a[1] <= b[0] {
                return Ordering::Less;
            }
            if b[1] <= a[0] {
                return Ordering::Greater;
            }
            (a, b) = (halve(&self.factor, &a), halve(&other.factor, &b));
        }
        Ordering::Equal
    }
}

#[derive(Clone, Debug)]
pub struct Algebra {
    factors: Vec<Polynomial>,
    /// In increasing order.
    roots: Vec<Root>,
    polynomial: Polynomial,
    /// A bound on the degree of the field that any two roots generate.
    pair_degree: usize,
    /// Entry (k, l) is the sum, over the roots, of coordinate function k times function l.
    trace_form: Matrix,
}

impl Algebra {
    /// The factors are coprime, each is linear or has no rational root, and their roots are
    /// simple and in [0, 1]. `field_degree` is that of a field known to hold all the roots.
    pub fn new(factors: &[Polynomial], field_degree: Option<usize>) -> Self {
        let factors = factors.iter().filter(|factor| factor.degree() > 0);
        let factors: Vec<_> = factors.map(|factor| factor.monic().primitive()).collect();
        let polynomial = Polynomial::product(&factors);
        let size = polynomial.degree();
        let (mut roots, mut form) = (Vec::new(), Vec::new());
        for factor in &factors {
            let (offset, degree) = (roots.len(), factor.degree());
            roots.extend(roots_of(factor, offset));
            let sums = power_sums(factor, 2 * degree - 1);
            form.extend((0..degree).map(|k| {
                let padding = std::iter::repeat_n(BigInt::zero(), offset);
                let row = padding.chain((k..k + degree).map(|power| sums.numerator(power)));
                Polynomial::new(row.collect(), sums.denominator().clone())
            }));
        }
        roots.sort_by(Root::compare);
        Self {
            factors,
            roots,
            polynomial,
            pair_degree: field_degree.unwrap_or(size * size),
            trace_form: Matrix::from_rows(&form, size),
        }
    }

    pub fn size(&self) -> usize {
        self.roots.len()
    }

    pub fn roots(&self) -> &[Root] {
        &self.roots
    }

    /// w, with coprime integer coefficients.
    pub fn polynomial(&self) -> &Polynomial {
        &self.polynomial
    }

    pub fn pair_degree(&self) -> usize {
        self.pair_degree
    }

    /// Σ_j x_ij y_jk, where j runs over the roots.
    pub fn sum_over_roots(&self, x: &Matrix, y: &Matrix) -> Matrix {
        match self.factors.len() == self.size() {
            true => x * y,
            false => x * &(&self.trace_form * y).with_columns_reduced(),
        }
    }

    /// Column k is Π_{l<k} (c + shift(l)), for k below `count`.
    pub fn products(&self, count: usize, shift: impl Fn(usize) -> i64 + Sync) -> Matrix {
        self.by_factor(|factor| {
            let mut columns = vec![Polynomial::one()];
            for k in 1..count {
                let linear = Polynomial::from_integers([shift(k - 1), 1]);
                columns.push((&columns[k - 1] * &linear).remainder(factor));
            }
            columns
        })
    }

    /// The Vandermonde matrix: column k is (c + shift)^k.
    pub fn vandermonde(&self, shift: i64, count: usize) -> Matrix {
        self.products(count, |_| shift)
    }

    /// Entry (k, j) is the coefficient of x^k in the Lagrange polynomial of root j:
    /// ℓ_j(x) = w(x) / ((x - c_j) w'(c_j)), by synthetic division.
    pub fn lagrange(&self) -> Matrix {
        let w = &self.polynomial;
        let (slope, root) = (w.derivative(), Polynomial::from_integers([0, 1]));
        let coefficients = self.by_factor(|factor| {
            let inverse = slope.inverse_modulo(factor);
            let mut columns = vec![Polynomial::zero(); self.size()];
            let mut carry = Polynomial::zero();
            for k in (0..self.size()).rev() {
                let term = inverse.scaled(&w.numerator(k + 1).into());
                carry = &(&carry * &root).remainder(factor) + &term;
                if factor.degree() > 2 {
                    carry = carry.reduced();
                }
                columns[k] = carry.clone();
            }
            columns
        });
        coefficients.transposed()
    }

    fn by_factor(&self, columns: impl Fn(&Polynomial) -> Vec<Polynomial> + Sync) -> Matrix {
        Matrix::stack(map_rows(self.factors.len(), |k| {
            Matrix::block(&columns(&self.factors[k]), self.factors[k].degree())
        }))
    }
}

fn roots_of(factor: &Polynomial, offset: usize) -> Vec<Root> {
    let root = |(bracket, value)| Root {
        factor: factor.clone(),
        offset,
        value,
        bracket,
    };
    let monic = factor.monic();
    if factor.degree() == 1 {
        let c = -monic.coefficient(0);
        return vec![root(([c.clone(), c.clone()], Some(c.into())))];
    }
    let middle = monic.coefficient(1) / BigInt::from(-2);
    let surd =
        (factor.degree() == 2).then(|| Number::sqrt(&(&middle * &middle - monic.coefficient(0))));
    let middle = Number::from(middle);
    let pair = surd
        .flatten()
        .map(|surd| [&middle - &surd, &middle + &surd]);
    let values = pair
        .into_iter()
        .flatten()
        .map(Some)
        .chain(std::iter::repeat(None));
    let brackets = isolate(factor, [ratio(0, 1), ratio(1, 1)]);
    brackets.into_iter().zip(values).map(root).collect()
}

/// Coefficient k is Newton's sum Σ_c c^k, for k below `count`: w'/w = Σ_k (Σ_c c^k) / x^(k+1).
fn power_sums(w: &Polynomial, count: usize) -> Polynomial {
    let mut shifted = vec![BigInt::zero(); count];
    shifted.extend_from_slice(w.derivative().numerators());
    Polynomial::from_integers(shifted)
        .quotient(w)
        .reversed(count - 1)
}
