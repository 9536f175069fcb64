//! Whether all that is stiff in a system is diagonal in a product basis: Fourier modes along some
//! axes, and the eigenvectors of a symmetric operator along the others.

use num_complex::Complex64;

use super::algebra::{Algebra, Id, Node, Orders, ZERO, along, flags};
use super::model::Model;
use super::space::grid::{ALL, Grid};

/// A decay rate is stiff if rate × interval exceeds this.
const STIFF: f64 = 1e4;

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
    /// The equation holds this multiple of it, beside its monomials.
    pub factor: Complex64,
}

/// The separable part of one equation.
#[derive(Clone, Debug, Default)]
pub struct Separable {
    /// The terms that go to L.
    pub terms: Vec<Id>,
    pub monomials: Vec<Monomial>,
    pub operators: [Option<AxisOperator>; 3],
    /// The unknown with which it shares a block in each mode, as in u_t = v, v_t = Δu.
    pub partner: Option<usize>,
}

fn monomial(algebra: &Algebra, term: Id, on_elements: [bool; 3]) -> Option<Monomial> {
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

/// The separable part of each equation. `None` if something else is stiff.
pub fn separate(
    model: &mut Model,
    on_elements: [bool; 3],
    may_couple: bool,
) -> Option<Vec<Separable>> {
    let right_hand_sides = model.right_hand_sides().into_iter();
    let terms: Vec<_> = right_hand_sides
        .map(|rhs| model.algebra.terms(rhs))
        .collect();
    let with_monomial = |&term: &Id| Some((term, monomial(&model.algebra, term, on_elements)?));
    let all_monomials: Vec<Vec<_>> = (terms.iter())
        .map(|terms| terms.iter().filter_map(with_monomial).collect())
        .collect();
    let mut all = vec![Separable::default(); terms.len()];
    for (k, terms) in terms.iter().enumerate().filter(|_| may_couple) {
        let linear = terms.iter().filter(|&&term| model.algebra.is_linear(term));
        let jets = linear.flat_map(|&term| model.algebra.jets(term));
        let (own, others): (Vec<_>, Vec<_>) =
            (jets.map(|(j, orders)| (j, orders.iter().sum::<usize>()))).partition(|jet| jet.0 == k);
        let stiff = own.iter().map(|jet| jet.1).fold(2, usize::max);
        for (other, _) in others.into_iter().filter(|jet| jet.1 >= stiff) {
            for (first, second) in [(k, other), (other, k)] {
                (*all[first].partner.get_or_insert(second) == second).then_some(())?;
            }
        }
    }
    let highest = model.highest_orders();
    for (k, own) in all.iter_mut().enumerate() {
        let mut monomials = all_monomials[k].clone();
        monomials.retain(|(_, term)| term.unknown == k || Some(term.unknown) == own.partner);
        for axis in (0..3).filter(|&axis| on_elements[axis]) {
            let is_mixed = |(_, own): &(Id, Monomial)| {
                own.orders[axis] > 0 && own.orders != along(axis, own.orders[axis])
            };
            let mut pair = [k, own.partner.unwrap_or(k)];
            pair.sort_by_key(|&j| (highest[j][axis], j));
            // In u_t = v, v_t = Au, the equation of v holds all derivatives, and those of u alone.
            let [equation, unknown] = pair;
            let is_whole = !all_monomials[equation].iter().any(is_mixed)
                && (equation == unknown
                    || highest[equation][axis] == 0
                        && model
                            .algebra
                            .jets(model.unknowns[unknown].rhs.value)
                            .iter()
                            .all(|jet| jet.1[axis] == 0));
            have_same_modes(model, pair, axis, is_whole).then_some(())?;
            own.operators[axis] = Some(if is_whole {
                let (mut operator, taken) = whole_operator(model, &terms[equation], unknown, axis);
                operator.factor *= f64::from(k == equation);
                monomials.retain(|(term, _)| k != equation || !taken.contains(term));
                own.terms
                    .extend(taken.into_iter().filter(|_| k == equation));
                operator
            } else {
                let values = model.algebra.intern(Node::Unknown(unknown));
                let second = model.algebra.derivative(values, along(axis, 2));
                let operator = if highest[unknown][axis] < 2 {
                    ZERO
                } else {
                    second
                };
                AxisOperator {
                    unknown,
                    operator,
                    factor: Complex64::ZERO,
                }
            });
        }
        own.terms.extend(monomials.iter().map(|own| own.0));
        own.monomials.extend(monomials.iter().map(|own| own.1));
        is_rest_mild(model, k, &terms[k], &own.terms, on_elements).then_some(())?;
    }
    let weights = model
        .boundary_conditions
        .iter()
        .flat_map(|own| &own.weights);
    weights
        .into_iter()
        .all(|weight| weight.im == 0.0)
        .then_some(all)
}

/// The terms of even order that act on unknown k along this axis alone, and are real multiples of
/// the highest.
fn whole_operator(
    model: &mut Model,
    terms: &[Id],
    k: usize,
    axis: usize,
) -> (AxisOperator, Vec<Id>) {
    let algebra = &mut model.algebra;
    let is_complex = algebra.complex_if(&vec![false; model.unknowns.len()]);
    let mut taken = terms.to_vec();
    taken.retain(|&term| {
        let order = algebra.order(term);
        algebra.is_linear(term)
            && algebra.jets(term).into_iter().eq([(k, along(axis, order))])
            && order.is_multiple_of(2)
            && (0..3).all(|other| other == axis || !algebra.coordinates(term)[other])
            && (order > 0 || algebra.coordinates(term)[axis])
            && algebra
                .factors(term)
                .1
                .iter()
                .all(|factor| !is_complex(factor.0))
    });
    let highest = taken
        .iter()
        .copied()
        .max_by_key(|&term| algebra.order(term));
    let highest = highest.filter(|&term| algebra.order(term) > 0);
    let factor = highest.map_or(Complex64::ZERO, |term| algebra.factors(term).0);
    taken.retain(|&term| highest.is_some() && (algebra.factors(term).0 * factor.conj()).im == 0.0);
    let real = |&term: &Id| {
        let (number, factors) = algebra.factors(term);
        algebra.monomial(number.fdiv(factor).re.into(), factors)
    };
    let real: Vec<_> = taken.iter().map(real).collect();
    let operator = algebra.sum(real);
    (
        AxisOperator {
            unknown: k,
            operator,
            factor,
        },
        taken,
    )
}

/// Whether the boundary conditions along an axis let an unknown share the modes of its `owner`.
/// Unless those are of the `whole` operator, higher derivatives must be powers of the second.
fn have_same_modes(model: &Model, [other, owner]: [usize; 2], axis: usize, is_whole: bool) -> bool {
    (0..2).all(|end| {
        let [others, owners] = [other, owner].map(|k| {
            let conditions = model.conditions_at(k, axis, end).into_iter();
            let mut weights: Vec<_> = conditions.map(|own| own.1.weights.clone()).collect();
            weights.sort_by_key(Vec::len);
            weights
        });
        let is_free = others.is_empty() && owners.iter().all(|weights| weights.len() > 1);
        let is_square = |pair: &[Vec<_>]| pair[1] == [&[Complex64::ZERO; 2], &pair[0][..]].concat();
        let are_powers = others.windows(2).chain(owners.windows(2)).all(is_square);
        (is_whole || are_powers) && (is_free || others.first() == owners.first())
    })
}

/// Whether the terms outside L are of lower order than those in it, and hold no stiff decay.
fn is_rest_mild(
    model: &Model,
    k: usize,
    terms: &[Id],
    linear: &[Id],
    on_elements: [bool; 3],
) -> bool {
    let algebra = &model.algebra;
    let is_stiff_rate = |term: Id| {
        let (mut algebra, grid) = (
            algebra.clone(),
            Grid::new(&model.axes, &vec![32; model.axes.len()]),
        );
        let (rate, [start, end]) = (algebra.partial(term, (k, [0; 3])), model.time_span);
        let rates = grid.sample(&algebra, rate, ALL, 0.0);
        rates.values().any(|rate| -rate.re * (end - start) > STIFF)
    };
    let is_lower = |term: Id, order: &dyn Fn(Orders) -> usize| {
        let highest = |&term: &Id| {
            algebra
                .jets(term)
                .iter()
                .map(|jet| order(jet.1))
                .fold(0, usize::max)
        };
        highest(&term) < linear.iter().map(highest).fold(2, usize::max)
    };
    terms
        .iter()
        .filter(|term| !linear.contains(term))
        .all(|&term| match algebra.contains(term, flags::DERIVATIVE) {
            false => !algebra.is_linear(term) || !is_stiff_rate(term),
            true => {
                is_lower(term, &|orders| orders.iter().sum())
                    && (0..3)
                        .all(|axis| !on_elements[axis] || is_lower(term, &|orders| orders[axis]))
            }
        })
}
