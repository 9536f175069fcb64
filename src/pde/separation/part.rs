//! The separable part of an equation.

use num_complex::Complex64;

use crate::pde::algebra::{Algebra, Id, Node, Orders};

/// A constant times a derivative of an unknown. Along an axis of elements its order is even, and it
/// is a power of the second derivative.
#[derive(Clone, Copy, Debug)]
pub struct Monomial {
    pub number: Complex64,
    pub unknown: usize,
    pub orders: Orders,
}

/// The real operator whose eigenvectors an unknown has along an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AxisOperator {
    /// The unknown on which it acts, under that one's boundary conditions.
    pub unknown: usize,
    pub operator: Id,
    /// The real M of the generalised eigenproblem, if there is one.
    pub mass: Option<Id>,
    /// The equation holds this multiple of it, beside its monomials.
    pub factor: Complex64,
}

/// The separable part of one equation.
#[derive(Clone, Debug, Default)]
pub struct Separable {
    /// The terms of the equation that go to L, and those that a stabilisation adds.
    pub terms: Vec<Id>,
    pub added: Vec<Id>,
    pub monomials: Vec<Monomial>,
    /// Those of M, by which L is divided. Empty for 1.
    pub mass: Vec<Monomial>,
    /// Whether each Fourier mode has its own eigenvectors along the one axis of elements. Its
    /// operator then has the derivatives along all axes.
    pub is_by_modes: bool,
    pub operators: [Option<AxisOperator>; 3],
    /// The unknown with which it shares a block in each mode, as in u_t = v, v_t = Δu.
    pub partner: Option<usize>,
}

pub fn monomial(algebra: &Algebra, term: Id, on_elements: [bool; 3]) -> Option<Monomial> {
    let (number, factors) = algebra.factors(term);
    let (inner, orders) = match factors[..] {
        [(only, 1)] => match algebra[only] {
            Node::Derivative(inner, orders) => (inner, orders),
            _ => (only, [0; 3]),
        },
        _ => return None,
    };
    let Node::Unknown(unknown) = algebra[inner] else {
        return None;
    };
    let is_even = (0..3).all(|axis| !on_elements[axis] || orders[axis].is_multiple_of(2));
    is_even.then_some(Monomial {
        number,
        unknown,
        orders,
    })
}
