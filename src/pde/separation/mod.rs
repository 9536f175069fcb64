//! Whether all that is stiff in a system is diagonal in a product basis: Fourier modes along some
//! axes, and the eigenvectors of a symmetric operator along the others.

mod coupling;
mod part;
mod stabilisation;

use num_complex::Complex64;

use super::algebra::{Algebra, Id, Node, Orders, ZERO, along, flags};
use super::constraint::{NetOrders, total};
use super::domain::Metric;
use super::model::{BoundaryCondition, Model};
use super::space::grid::{ALL, Grid};
use coupling::Couplings;
use part::monomial;
pub use part::{AxisOperator, Monomial, Separable};
use stabilisation::{Offer, stabilised};

/// A decay rate is stiff if rate × interval exceeds this.
const STIFF: f64 = 1e4;

/// The separable part of each equation. `None` if something else is stiff. On a grid that
/// `is_given`, L couples no unknowns.
pub fn separate(
    model: &mut Model,
    masses: &[Option<Id>],
    on_elements: [bool; 3],
    is_given: bool,
) -> Option<Vec<Separable>> {
    let mut conditions = model
        .boundary_conditions
        .iter()
        .filter(|own| own.unknown < model.species());
    let highest = model.highest_orders();
    let is_symmetric = |own: &BoundaryCondition| {
        own.weights.iter().all(|weight| weight.im == 0.0)
            && own.weights.len() <= highest[own.unknown][own.axis].max(1)
    };
    (conditions.all(is_symmetric) && model.domain.is_box() && model.has_pointwise_conditions())
        .then_some(())?;
    let terms: Vec<_> = (0..model.species())
        .map(|k| model.algebra.terms(model.unknowns[k].rhs.value))
        .collect();
    let partners = match is_given {
        true => vec![None; terms.len()],
        false => partners(model, &terms, masses),
    };
    let is_slab = on_elements.iter().filter(|&&is_on| is_on).count() == 1;
    // A matrix is better where the nodes crowd, as in 1D or at a centre. And a given grid keeps its
    // differences for any text that has run on them in a release.
    let may_weigh = !(is_slab && model.axes.len() == 1)
        && model.axes.iter().all(|axis| axis.metric != Metric::Angle)
        && (!is_given || model.has_constraints());
    let attempt = |model: &mut Model, offers: &[Offer], is_by_modes, weighs| {
        let offered = offers
            .iter()
            .map(|own| [&own.terms[..], &own.added].concat());
        let equations = Equations {
            terms: &offered.collect::<Vec<_>>(),
            masses,
            partners: &partners,
            on_elements,
            is_by_modes,
        };
        let mut all = Vec::new();
        for (k, Offer { added, .. }) in offers.iter().enumerate() {
            let mut own = equations.separable(model, k)?;
            (own.added, own.terms) = own.terms.iter().partition(|term| added.contains(term));
            (own.added.len() == added.len()).then_some(())?;
            all.push(own);
        }
        equations
            .is_rest_lower(model, &terms, &all, weighs)
            .then_some(all)
    };
    let best = |model: &mut Model, offers: &[Offer]| {
        (attempt(model, offers, false, false))
            .or_else(|| is_slab.then(|| attempt(model, offers, true, false))?)
            .or_else(|| may_weigh.then(|| attempt(model, offers, false, true))?)
    };
    let as_typed = |terms: &Vec<Id>| Offer {
        terms: terms.clone(),
        added: Vec::new(),
    };
    let mut offers: Vec<_> = terms.iter().map(as_typed).collect();
    let found = best(model, &offers);
    if found.is_some() || is_given {
        return found;
    }
    for (k, offer) in offers.iter_mut().enumerate() {
        *offer = stabilised(model, k, &terms[k], on_elements).unwrap_or(std::mem::take(offer));
    }
    let is_new = offers.iter().any(|own| !own.added.is_empty());
    is_new.then(|| best(model, &offers))?
}

/// The unknown to which each is coupled by stiff linear terms. If there are several, it is one that
/// depends on it in turn, as u and u_t do.
fn partners(model: &Model, terms: &[Vec<Id>], masses: &[Option<Id>]) -> Vec<Option<usize>> {
    let net = NetOrders::new(model, &total);
    let linear = |k: usize| {
        let all = terms[k]
            .iter()
            .flat_map(|&term| net.of(&model.algebra, term));
        all.filter(|own| own.is_linear)
    };
    let mut pairs = Vec::new();
    for k in 0..terms.len() {
        let (own, others): (Vec<_>, Vec<_>) = linear(k).partition(|own| own.unknown == k);
        let mass = masses[k].map_or(0, |mass| net.highest(&model.algebra, mass, k));
        let stiff = own.iter().map(|own| own.order).fold(2 + mass, isize::max);
        let others = others.iter().filter(|other| other.order >= stiff);
        pairs.extend(others.map(|other| (k, other.unknown)));
    }
    pairs.sort_by_cached_key(|&(k, other)| linear(other).all(|own| own.unknown != k));
    let mut partners = vec![None; terms.len()];
    for (k, other) in pairs {
        if partners[k].or(partners[other]).is_none() {
            (partners[k], partners[other]) = (Some(other), Some(k));
        }
    }
    partners
}

/// The equations, and the kind of eigenbasis that is tried for them.
struct Equations<'a> {
    terms: &'a [Vec<Id>],
    masses: &'a [Option<Id>],
    partners: &'a [Option<usize>],
    on_elements: [bool; 3],
    is_by_modes: bool,
}

impl Equations<'_> {
    fn monomials(&self, algebra: &Algebra, terms: &[Id]) -> Vec<(Id, Monomial)> {
        let with_monomial = |&term: &Id| Some((term, monomial(algebra, term, self.on_elements)?));
        terms.iter().filter_map(with_monomial).collect()
    }

    fn separable(&self, model: &mut Model, k: usize) -> Option<Separable> {
        let mut own = Separable {
            partner: self.partners[k],
            is_by_modes: self.is_by_modes,
            ..Separable::default()
        };
        let mut monomials = self.monomials(&model.algebra, &self.terms[k]);
        // On a periodic box, a constrained unknown has a symbol too.
        let is_solved =
            |term: &Monomial| term.unknown >= model.species() && self.on_elements == [false; 3];
        monomials.retain(|(_, term)| {
            term.unknown == k || Some(term.unknown) == own.partner || is_solved(term)
        });
        if self.is_by_modes {
            let is_even = |term: &Monomial| {
                (0..3).all(|axis| {
                    term.orders[axis].is_multiple_of(2)
                        && (term.orders[axis] == 0 || !self.on_elements[axis])
                })
            };
            monomials.retain(|(_, term)| is_even(term) && self.masses[k].is_none());
        } else if let Some(mass) = self.masses[k] {
            let terms = model.algebra.terms(mass).into_iter();
            own.mass = terms
                .map(|term| monomial(&model.algebra, term, self.on_elements))
                .collect::<Option<_>>()?;
        }
        for axis in (0..3).filter(|&axis| self.on_elements[axis]) {
            let (operator, taken) = self.axis_operator(model, k, axis)?;
            monomials.retain(|(term, _)| !taken.contains(term));
            own.operators[axis] = Some(operator);
            own.terms.extend(taken);
        }
        own.terms.extend(monomials.iter().map(|own| own.0));
        own.monomials.extend(monomials.iter().map(|own| own.1));
        (self.has_no_stiff_decay(model, k, &own.terms) && !self.resonates(model, k, &own))
            .then_some(own)
    }

    /// Whether a linear derivative outside L would drive modes of elements that L does not damp, as
    /// a magnetic field does. The steps would have to resolve them all, so in 1D and 2D a matrix is
    /// far quicker.
    fn resonates(&self, model: &Model, k: usize, own: &Separable) -> bool {
        let is_driven = |axis: usize| {
            let mut rest = self.terms[k]
                .iter()
                .filter(|term| !own.terms.contains(term));
            rest.any(|&term| {
                let jets = model.algebra.jets(term);
                model.algebra.is_linear(term) && jets.iter().any(|jet| jet.1[axis] > 0)
            })
        };
        let is_undamped = |own: AxisOperator| own.factor.re == 0.0 && own.factor.im != 0.0;
        model.axes.len() < 3
            && (0..3).any(|axis| own.operators[axis].is_some_and(is_undamped) && is_driven(axis))
    }

    /// The operator whose eigenvectors unknown k has along an axis, and the terms of its equation
    /// that this covers.
    fn axis_operator(
        &self,
        model: &mut Model,
        k: usize,
        axis: usize,
    ) -> Option<(AxisOperator, Vec<Id>)> {
        let (mut pair, highest) = ([k, self.partners[k].unwrap_or(k)], model.highest_orders());
        pair.sort_by_key(|&j| {
            (
                highest[j][axis],
                std::cmp::Reverse(self.masses[j].is_some()),
                j,
            )
        });
        // In u_t = v, v_t = Au, the equation of v holds all derivatives, and those of u alone.
        let [equation, unknown] = pair;
        let is_mixed = |(_, own): &(Id, Monomial)| {
            own.orders[axis] > 0 && own.orders != along(axis, own.orders[axis])
        };
        let is_plain = !self
            .monomials(&model.algebra, &self.terms[equation])
            .iter()
            .any(is_mixed)
            && self.masses[equation].is_none();
        let differentiates = |j: usize, of: usize| {
            model
                .algebra
                .jets(model.unknowns[j].rhs.value)
                .iter()
                .any(|jet| jet.0 == of && jet.1[axis] > 0)
        };
        let is_wave = (highest[equation][axis] == 0
            || self.masses[equation].is_some() && !differentiates(equation, equation))
            && self.masses[unknown].is_none()
            && model
                .algebra
                .jets(model.unknowns[unknown].rhs.value)
                .iter()
                .all(|jet| jet.1[axis] == 0);
        let is_whole = (is_plain || self.is_by_modes) && (equation == unknown || is_wave);
        (have_same_modes(model, pair, axis, is_whole) && (is_whole || !self.is_by_modes))
            .then_some(())?;
        if !is_whole {
            let values = model.algebra.unknown(unknown);
            let second = model.algebra.derivative(values, along(axis, 2));
            let operator = if highest[unknown][axis] < 2 {
                ZERO
            } else {
                second
            };
            return Some((
                AxisOperator {
                    unknown,
                    operator,
                    mass: None,
                    factor: Complex64::ZERO,
                },
                Vec::new(),
            ));
        }
        let (mut operator, mut taken) =
            self.whole_operator(model, &self.terms[equation], unknown, axis);
        if let Some(mass) = self.masses[equation] {
            let own = model.algebra.unknown(unknown);
            let mass = model.algebra.substituted(mass, |_, node| {
                (*node == Node::Unknown(equation)).then_some(own)
            });
            let terms = model.algebra.terms(mass);
            let (mass, all) = self.whole_operator(model, &terms, unknown, axis);
            (all == terms).then_some(())?;
            (operator.mass, operator.factor) =
                (Some(mass.operator), operator.factor.fdiv(mass.factor));
        }
        if k != equation {
            (operator.factor, taken) = (Complex64::ZERO, Vec::new());
        }
        Some((operator, taken))
    }

    /// The terms of even order that act on unknown k along this axis, with coefficients that vary
    /// along no other, and that are real multiples of the highest.
    fn whole_operator(
        &self,
        model: &mut Model,
        terms: &[Id],
        k: usize,
        axis: usize,
    ) -> (AxisOperator, Vec<Id>) {
        let algebra = &mut model.algebra;
        let is_complex = algebra.complex_if(&[]);
        let mut taken = terms.to_vec();
        taken.retain(|&term| {
            let (order, jets) = (algebra.order(term), algebra.jets(term));
            let is_even =
                |jet: &(usize, Orders)| jet.0 == k && jet.1.iter().all(|order| order % 2 == 0);
            let is_own = jets.iter().all(|jet| jet.1 == along(axis, order))
                && (order > 0 || algebra.coordinates(term)[axis]);
            algebra.is_linear(term)
                && jets.iter().all(is_even)
                && (is_own || self.is_by_modes)
                && (0..3).all(|other| other == axis || !algebra.coordinates(term)[other])
                && algebra
                    .factors(term)
                    .1
                    .iter()
                    .all(|factor| !is_complex(factor.0))
        });
        let order = |term: Id| {
            algebra
                .jets(term)
                .iter()
                .map(|jet| jet.1[axis])
                .max()
                .unwrap_or(0)
        };
        let highest = taken
            .iter()
            .copied()
            .max_by_key(|&term| order(term))
            .filter(|&term| order(term) > 0);
        let factor = highest.map_or(Complex64::ZERO, |term| algebra.factors(term).0);
        taken.retain(|&term| {
            highest.is_some() && (algebra.factors(term).0 * factor.conj()).im == 0.0
        });
        let real = |&term: &Id| {
            let (number, factors) = algebra.factors(term);
            algebra.monomial(number.fdiv(factor).re.into(), factors)
        };
        let real: Vec<_> = taken.iter().map(real).collect();
        (
            AxisOperator {
                unknown: k,
                operator: algebra.sum(real),
                mass: None,
                factor,
            },
            taken,
        )
    }

    /// Whether all that is outside L is of lower order than what is in it: in each equation; or if
    /// it `weighs` the unknowns, along each cycle, once derivatives of products are expanded.
    fn is_rest_lower(
        &self,
        model: &Model,
        terms: &[Vec<Id>],
        all: &[Separable],
        weighs: bool,
    ) -> bool {
        let holds = |model: &Model, rests: &[Vec<Id>], test: fn(&Couplings) -> bool| {
            let holds = |order: &dyn Fn(Orders) -> usize| {
                test(&Couplings::new(model, all, rests, self.masses, order))
            };
            holds(&total)
                && (0..3).all(|axis| !self.on_elements[axis] || holds(&|orders| orders[axis]))
        };
        let mut rests = terms.to_vec();
        (rests.iter_mut().zip(all))
            .for_each(|(rest, own)| rest.retain(|term| !own.terms.contains(term)));
        if !weighs {
            return holds(model, &rests, Couplings::is_each_lower);
        }
        // The highest derivatives may cancel, as in (ψ w_y)_x - (ψ w_x)_y.
        let mut model = model.clone();
        for rest in &mut rests {
            let sum = model.algebra.sum(rest.iter().copied());
            let expanded = model.algebra.with_chain_rule(sum);
            *rest = model.algebra.terms(expanded);
        }
        model.algebra.has_room() && holds(&model, &rests, Couplings::are_cycles_lower)
    }

    /// Whether no linear term outside L is a decay whose rate is stiff.
    fn has_no_stiff_decay(&self, model: &Model, k: usize, linear: &[Id]) -> bool {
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
        let mut rest = self.terms[k].iter().filter(|term| !linear.contains(term));
        rest.all(|&term| {
            algebra.contains(term, flags::DERIVATIVE)
                || !algebra.is_linear(term)
                || !is_stiff_rate(term)
        })
    }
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
