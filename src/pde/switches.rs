//! Switching surfaces g(t, x, u) = 0, at which a comparison, `abs`, `min`, `max`, `sign` or `floor`
//! of an unknown changes its branch.
//!
//! The local error estimate finds one crossing within a step, since the right-hand side differs
//! between the step's ends. Two crossings may enclose a window that no stage samples. So a step is
//! taken again if it crosses twice at one grid point, and then ends between the crossings. Single
//! crossings cost no step, so a front may pass many points at once.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use num_complex::Complex64;

use super::algebra::function::{Binary, Function};
use super::algebra::{Algebra, Id, Node, ONE, flags};
use super::model::Model;
use super::program::{Column, Program};
use super::space::discretization::{Discretization, OutputMap};
use crate::Scalar;
use crate::stepper::packed::Team;

/// The fractions of a step at which the stepper gives the state.
const NODES: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// The fractions of an interval at which g is sampled. Those next to the ends give its slope there.
const SAMPLES: [f64; 7] = [0.0, 1e-3, 0.25, 0.5, 0.75, 1.0 - 1e-3, 1.0];
/// Crossings closer than this fraction of a step coincide, but for round-off.
const COINCIDENT: f64 = 4096.0 * f64::EPSILON;
/// The most intervals that are examined at one point, which bounds the search where g is noise.
const MAX_INTERVALS: usize = 512;

/// The switching surfaces of a model on a grid.
pub struct Switches {
    /// Gives the arguments of all g at each point: t, coordinates, unknowns and their derivatives.
    arguments: OutputMap,
    argument_count: usize,
    /// Gives all g from their arguments.
    program: Program,
    /// Whether two surfaces can enclose a window: they share an unknown or a term.
    are_related: Vec<Vec<bool>>,
    rtol: f64,
}

/// Some surfaces that are crossed at one time, within an interval of the step.
struct Crossing {
    surfaces: Vec<usize>,
    interval: [f64; 2],
}

/// Each switching function g, with the subexpressions that switch where it changes sign.
fn switching_functions(model: &mut Model) -> Vec<(Id, Vec<Id>)> {
    let roots = model.right_hand_sides();
    let unknowns: Vec<_> = model.unknowns.iter().map(|own| own.is_complex).collect();
    let algebra = &mut model.algebra;
    let (all, is_complex) = (
        algebra.subexpressions(&roots),
        algebra.complex_if(&unknowns),
    );
    // An even power of |x| is smooth.
    let odd_operands = |&id: &Id| match &algebra[id] {
        Node::Product(factors) => {
            let odd = factors.iter().filter(|factor| factor.1 % 2 != 0);
            odd.map(|factor| factor.0).collect()
        }
        node => node.operands(),
    };
    let odd: BTreeSet<_> = all.iter().flat_map(odd_operands).chain(roots).collect();
    let mut found: Vec<(Id, Vec<Id>)> = Vec::new();
    for id in all {
        let g = match algebra[id] {
            _ if !algebra.contains(id, flags::UNKNOWN) => continue,
            Node::Binary(binary, x, y) if binary != Binary::Power => algebra.difference(x, y),
            Node::Call(Function::Sign, x) => x,
            Node::Call(Function::Abs, x) if !is_complex(x) && odd.contains(&id) => x,
            Node::Call(Function::Floor, x) => {
                let angle = algebra.scaled(PI, x);
                algebra.call(Function::Sin, angle)
            }
            // The flanks of a pulse exp(-f²) or sech(f) bound a window too.
            Node::Call(Function::Exp, x) if !is_complex(x) && is_gaussian(algebra, x) => {
                algebra.sum([x, ONE])
            }
            Node::Call(Function::Sech, x) if !is_complex(x) => {
                let square = algebra.times(x, x);
                algebra.difference(square, ONE)
            }
            _ => continue,
        };
        let is_same = |own: &&mut (Id, Vec<Id>)| own.0 == g || are_opposite(algebra, own.0, g);
        match found.iter_mut().find(is_same) {
            Some(own) => own.1.push(id),
            None => found.push((g, vec![id])),
        }
    }
    found
}

/// Whether an exponent is a negative multiple of an even power of something with an unknown.
fn is_gaussian(algebra: &Algebra, exponent: Id) -> bool {
    let (number, factors) = algebra.factors(exponent);
    let is_square = |&(id, power): &(Id, i32)| {
        power > 0 && power % 2 == 0 && algebra.contains(id, flags::UNKNOWN)
    };
    number.re < 0.0 && factors.iter().any(is_square)
}

fn are_opposite(algebra: &Algebra, x: Id, y: Id) -> bool {
    let terms = |id| {
        algebra
            .summands(id)
            .into_iter()
            .map(|term| algebra.factors(term))
    };
    terms(x).eq(terms(y).map(|(number, factors)| (-number, factors)))
}

/// Whether a function with these samples may have a zero: it is no further from 0 than it varies.
fn may_vanish(samples: impl Iterator<Item = f64>) -> bool {
    let [low, high] = samples.fold([f64::MAX, f64::MIN], |[low, high], g| {
        [low.min(g), high.max(g)]
    });
    low < high && low.max(-high) <= high - low
}

/// The quartic through `values` at the `NODES`.
fn interpolate(values: &[Complex64; 5], fraction: f64) -> Complex64 {
    let term = |k: usize| {
        let others = NODES.iter().filter(|&&node| node != NODES[k]);
        let weight: f64 = others
            .map(|node| (fraction - node) / (NODES[k] - node))
            .product();
        (values[k] - values[0]) * weight
    };
    values[0] + (1..NODES.len()).map(term).sum::<Complex64>()
}

/// The path of an argument through a step, without the detail that is within its `error`. Noise
/// about a surface would otherwise count as crossings.
fn denoised(values: [Complex64; 5], error: f64) -> [Complex64; 5] {
    let chord = NODES.map(|node| values[0] + (values[4] - values[0]) * node);
    if values.iter().all(|value| value.l1_norm() <= error) {
        [values[0]; 5]
    } else if (0..NODES.len()).all(|k| (values[k] - chord[k]).l1_norm() <= error) {
        chord
    } else {
        values
    }
}

impl Switches {
    /// `None` if no right-hand side switches on an unknown.
    pub fn new(discrete: &Discretization, rtol: f64) -> Option<Self> {
        let mut model = discrete.system.model.clone();
        let (functions, owners): (Vec<_>, Vec<_>) =
            switching_functions(&mut model).into_iter().unzip();
        if functions.is_empty() {
            return None;
        }
        let roots = model.right_hand_sides().into_iter();
        let terms: Vec<_> = roots.flat_map(|root| model.algebra.terms(root)).collect();
        let algebra = &model.algebra;
        let terms: Vec<_> = terms
            .iter()
            .map(|&term| algebra.subexpressions(&[term]))
            .collect();
        // The indices of a surface's unknowns, and after them those of its terms.
        let links = |(&g, owners): (&Id, &Vec<Id>)| -> BTreeSet<usize> {
            let has_owner = |&k: &usize| owners.iter().any(|id| terms[k].binary_search(id).is_ok());
            let own_terms = (0..terms.len())
                .filter(has_owner)
                .map(|k| model.unknowns.len() + k);
            algebra
                .jets(g)
                .iter()
                .map(|jet| jet.0)
                .chain(own_terms)
                .collect()
        };
        let links: Vec<_> = functions.iter().zip(&owners).map(links).collect();
        let related =
            |own: &BTreeSet<_>| links.iter().map(|other| !own.is_disjoint(other)).collect();

        let is_argument = |id: &Id| {
            use Node::*;
            matches!(
                algebra[*id],
                Time | Coordinate(_) | Unknown(_) | Derivative(..) | Field(..) | Mean(..)
            )
        };
        let arguments: Vec<_> = algebra
            .subexpressions(&functions)
            .into_iter()
            .filter(is_argument)
            .collect();
        let is_complex = model.complex_if(algebra);
        let program = Program::new(algebra, &functions, Some(1), &mut |id| {
            let index = arguments.binary_search(&id).ok()?;
            let column = |part| Column {
                array: 0,
                offset: 2 * index + part,
                stride: 2 * arguments.len(),
            };
            Some([Some(column(0)), is_complex(id).then(|| column(1))])
        });
        (!arguments.is_empty()).then(|| Self {
            arguments: discrete.values_of(&model, &arguments),
            argument_count: arguments.len(),
            program,
            are_related: links.iter().map(related).collect(),
            rtol,
        })
    }

    /// All g, interleaved, for interleaved sets of arguments.
    fn evaluate(&mut self, arguments: &[Complex64]) -> Vec<f64> {
        let mut values = vec![0.0; arguments.len() / self.argument_count * self.program.width()];
        let arrays = [bytemuck::cast_slice(arguments)];
        self.program
            .run(&mut Team::new(1), 0.0, &arrays, &mut values);
        values
    }

    /// The fraction of a step that lies in the earliest window that the step has passed over, from
    /// the times and states at its `NODES`.
    pub fn skipped_window<T: Scalar>(&mut self, step: &[(f64, Vec<T>); 5]) -> Option<f64> {
        let (count, width) = (self.argument_count, self.program.width());
        let arguments = step
            .each_ref()
            .map(|(time, state)| self.arguments.values(*time, state));
        let values = arguments
            .each_ref()
            .map(|arguments| self.evaluate(arguments));
        let error = |k: usize| {
            let own = arguments[4][k..].iter().step_by(count);
            self.rtol * own.fold(0.0, |most, value| value.l1_norm().max(most))
        };
        let errors: Vec<_> = (0..count).map(error).collect();
        let window_at = |point: usize| {
            let is_near = |k| may_vanish(values.iter().map(|values| values[point * width + k]));
            (0..width).any(is_near).then_some(())?;
            let path = |k| {
                denoised(
                    arguments.each_ref().map(|all| all[point * count + k]),
                    errors[k],
                )
            };
            self.first_window(&(0..count).map(path).collect::<Vec<_>>())
        };
        (0..values[0].len() / width)
            .filter_map(window_at)
            .reduce(f64::min)
    }

    /// A fraction between the first two related crossings along the paths of one point's arguments.
    /// The step is bisected until each interval has only monotone g, and at most one crossing.
    fn first_window(&mut self, paths: &[[Complex64; 5]]) -> Option<f64> {
        let width = self.program.width();
        let (mut open, mut crossings) = (vec![[0.0, 1.0]], Vec::<Crossing>::new());
        for _ in 0..MAX_INTERVALS {
            let interval @ [from, to] = open.pop()?;
            let at = |part: f64| {
                paths
                    .iter()
                    .map(move |path| interpolate(path, from + part * (to - from)))
            };
            let values = self.evaluate(&SAMPLES.into_iter().flat_map(at).collect::<Vec<_>>());
            let g = |k: usize| -> [f64; 7] { std::array::from_fn(|j| values[j * width + k]) };
            let turns = |g: [f64; 7]| {
                may_vanish(g.into_iter()) && !g.is_sorted() && !g.iter().rev().is_sorted()
            };
            let crosses = |&k: &usize| (g(k)[0] < 0.0) != (g(k)[6] < 0.0);
            let surfaces: Vec<_> = (0..width).filter(crosses).collect();
            if to - from > COINCIDENT && (surfaces.len() > 1 || (0..width).map(g).any(turns)) {
                open.extend([[from.midpoint(to), to], [from, from.midpoint(to)]]);
            } else if !surfaces.is_empty() {
                let is_related = |earlier: &&Crossing| {
                    let mut own = earlier.surfaces.iter().map(|&k| &self.are_related[k]);
                    own.any(|row| surfaces.iter().any(|&k| row[k]))
                };
                if let Some(earlier) = crossings.iter().find(is_related) {
                    return Some(earlier.interval[1].midpoint(from));
                }
                crossings.push(Crossing { surfaces, interval });
            }
        }
        None
    }
}
