//! Expressions in a normal form, as a hash-consed graph: equal expressions are stored once, each
//! after its operands, so a name that is used many times costs nothing.

mod calculus;
mod complex;
pub mod enclosure;
mod field;
pub mod function;
mod node;
pub mod print;
mod terms;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use num_complex::Complex64;

use super::domain::Axis;
pub use field::{Field, Samples};
use function::{Binary, Function};
pub use node::{Node, flags};

/// The most nodes and edges of all expressions together, and the greatest depth of one.
pub const MAX_PARTS: usize = 200_000;
pub const MAX_DEPTH: usize = 128;
/// A higher power is not multiplied out.
const MAX_POWER: f64 = 64.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

pub const ZERO: Id = Id(0);
pub const ONE: Id = Id(1);

/// The order of a derivative along each axis.
pub type Orders = [usize; 3];

/// A derivative of this order along one axis.
pub fn along(axis: usize, order: usize) -> Orders {
    [0, 1, 2].map(|other| order * usize::from(other == axis))
}

/// Why an expression could not be built. The result is then 0, so a caller must check
/// `Algebra::error`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AlgebraError {
    TooLarge,
    DerivativeOfJump,
}

#[derive(Clone, Debug)]
pub struct Algebra {
    /// Each node with its flags and its depth.
    nodes: Vec<(Node, u32, usize)>,
    ids: HashMap<Node, Id>,
    parts: usize,
    pub error: Option<AlgebraError>,
    /// The box over which means are taken; and a comparison that is 0 in its holes, or else 1.
    pub axes: Vec<Axis>,
    pub indicator: Id,
    pub fields: Vec<Arc<dyn Field>>,
    /// The unknowns below this index evolve, and constraints give the others.
    pub evolving: usize,
}

impl std::ops::Index<Id> for Algebra {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize].0
    }
}

impl Algebra {
    pub fn new(axes: &[Axis]) -> Self {
        let mut algebra = Self {
            nodes: Vec::new(),
            ids: HashMap::new(),
            parts: 0,
            error: None,
            axes: axes.into(),
            indicator: ONE,
            fields: Vec::new(),
            evolving: usize::MAX,
        };
        [0.0, 1.0].into_iter().for_each(|x| _ = algebra.number(x));
        algebra
    }

    /// Whether an expression has any of these flags.
    pub fn contains(&self, id: Id, bits: u32) -> bool {
        self.nodes[id.0 as usize].1 & bits != 0
    }

    /// Whether as many parts again could be built.
    pub fn has_room(&self) -> bool {
        self.error != Some(AlgebraError::TooLarge) && 2 * self.parts < MAX_PARTS
    }

    /// Which coordinates occur in an expression.
    pub fn coordinates(&self, id: Id) -> [bool; 3] {
        flags::AXES.map(|bit| self.contains(id, bit))
    }

    pub fn value(&self, id: Id) -> Option<Complex64> {
        match self[id] {
            Node::Number([re, im]) => Some(Complex64::new(f64::from_bits(re), f64::from_bits(im))),
            _ => None,
        }
    }

    pub fn real_value(&self, id: Id) -> Option<f64> {
        self.value(id).filter(|z| z.im == 0.0).map(|z| z.re)
    }

    /// The roots and all their subexpressions, in topological order: operands first.
    pub fn subexpressions(&self, roots: &[Id]) -> Vec<Id> {
        let (mut found, mut open) = (BTreeSet::new(), roots.to_vec());
        while let Some(id) = open.pop() {
            if found.insert(id) {
                open.extend(self[id].operands());
            }
        }
        found.into_iter().collect()
    }

    /// The unknowns that occur in some expressions, within means too.
    pub fn unknowns_in(&self, roots: &[Id]) -> BTreeSet<usize> {
        let index = |id| match self[id] {
            Node::Unknown(k) => Some(k),
            _ => None,
        };
        self.subexpressions(roots)
            .into_iter()
            .filter_map(index)
            .collect()
    }

    /// A predicate for which expressions are complex, given which unknowns are.
    pub fn complex_if(&self, unknowns: &[bool]) -> impl Fn(Id) -> bool + use<> {
        let mut all: Vec<bool> = Vec::new();
        for (node, ..) in &self.nodes {
            all.push(match *node {
                Node::Number([_, im]) => im != 0,
                Node::Unknown(k) | Node::Lifting(k) | Node::TimeDerivative(k, _) => {
                    unknowns.get(k) == Some(&true)
                }
                Node::Field(k, _) => self.fields[k].is_complex(),
                Node::Call(function, _) if function.gives_real() => false,
                Node::Binary(binary, ..) if binary != Binary::Power => false,
                _ => node.operands().iter().any(|part| all[part.0 as usize]),
            });
        }
        move |id| all[id.0 as usize]
    }

    /// The unique id of a node that is in normal form already.
    pub fn intern(&mut self, node: Node) -> Id {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let parts = node.operands();
        let of_parts = parts.iter().map(|part| &self.nodes[part.0 as usize]);
        let (held, depth) = of_parts.fold((0, 0), |(held, depth), part| {
            (held | part.1, part.2.max(depth))
        });
        self.parts += 1 + parts.len();
        if self.parts > MAX_PARTS || depth >= MAX_DEPTH {
            self.error = Some(AlgebraError::TooLarge);
            return ZERO;
        }
        let (id, flags) = (
            Id(self.nodes.len() as u32),
            node.flags(held, self.axes.len()),
        );
        self.nodes.push((node.clone(), flags, depth + 1));
        self.ids.insert(node, id);
        id
    }

    pub fn number(&mut self, value: impl Into<Complex64>) -> Id {
        let Complex64 { re, im } = value.into();
        // Adding zero turns -0 into +0.
        self.intern(Node::Number([re + 0.0, im + 0.0].map(f64::to_bits)))
    }

    /// The constant factor of an expression, and its other factors with their powers.
    pub fn factors(&self, id: Id) -> (Complex64, Vec<(Id, i32)>) {
        match (&self[id], self.value(id)) {
            (_, Some(value)) => (value, Vec::new()),
            (Node::Product(factors), _) => match self.value(factors[0].0) {
                Some(value) => (value, factors[1..].into()),
                None => (Complex64::ONE, factors.clone()),
            },
            _ => (Complex64::ONE, vec![(id, 1)]),
        }
    }

    /// The terms of an expression, with nothing multiplied out.
    pub fn summands(&self, id: Id) -> Vec<Id> {
        match &self[id] {
            Node::Sum(terms) => terms.clone(),
            _ if id == ZERO => Vec::new(),
            _ => vec![id],
        }
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        let mut like = BTreeMap::<_, Complex64>::new();
        for term in terms.into_iter().flat_map(|term| self.summands(term)) {
            let (number, factors) = self.factors(term);
            *like.entry(factors).or_default() += number;
        }
        like.retain(|_, number| *number != Complex64::ZERO);
        let terms = like
            .into_iter()
            .map(|(factors, number)| self.monomial(number, factors));
        match terms.collect::<Vec<_>>()[..] {
            [] => ZERO,
            [term] => term,
            ref terms => self.intern(Node::Sum(terms.into())),
        }
    }

    /// A constant times factors that are in normal form already.
    pub fn monomial(&mut self, number: Complex64, mut factors: Vec<(Id, i32)>) -> Id {
        if factors.is_empty() || number == Complex64::ZERO {
            return self.number(number);
        }
        if number != Complex64::ONE {
            factors.insert(0, (self.number(number), 1));
        }
        match factors[..] {
            [(only, 1)] => only,
            _ => self.intern(Node::Product(factors)),
        }
    }

    pub fn product(&mut self, factors: impl IntoIterator<Item = (Id, i32)>) -> Id {
        let (mut number, mut like) = (Complex64::ONE, BTreeMap::<_, i32>::new());
        for (factor, power) in factors {
            let (own, parts) = self.factors(factor);
            let raised = own.powi(power.abs());
            number = match (power < 0, raised.im == 0.0) {
                (true, true) => number / raised.re,
                (true, false) => number.fdiv(raised),
                (false, _) => number * raised,
            };
            for (part, own) in parts {
                let total = like.entry(part).or_default();
                match own
                    .checked_mul(power)
                    .and_then(|more| more.checked_add(*total))
                {
                    Some(sum) if sum.unsigned_abs() < 1 << 20 => *total = sum,
                    _ => self.error = Some(AlgebraError::TooLarge),
                }
            }
        }
        self.monomial(
            number,
            like.into_iter().filter(|factor| factor.1 != 0).collect(),
        )
    }

    pub fn times(&mut self, x: Id, y: Id) -> Id {
        self.product([(x, 1), (y, 1)])
    }

    pub fn scaled(&mut self, number: impl Into<Complex64>, x: Id) -> Id {
        let number = self.number(number);
        self.times(number, x)
    }

    pub fn difference(&mut self, x: Id, y: Id) -> Id {
        let negated = self.scaled(-1.0, y);
        self.sum([x, negated])
    }

    /// Applies a function. A constant argument is folded to the principal value, which may be
    /// complex.
    pub fn call(&mut self, function: Function, x: Id) -> Id {
        let real = self.real_value(x).map(function.on_reals());
        match (real.filter(|y| !y.is_nan()), self.value(x)) {
            (Some(y), _) => self.number(y),
            (None, Some(z)) => self.number(function.of(z)),
            (None, None) => self.intern(Node::Call(function, x)),
        }
    }

    pub fn binary(&mut self, binary: Binary, x: Id, y: Id) -> Id {
        let reals = (self.real_value(x), self.real_value(y));
        match (binary, reals) {
            (_, (Some(x), Some(y))) if !binary.of(x, y).is_nan() => self.number(binary.of(x, y)),
            (Binary::Power, (_, Some(n))) if n.fract() == 0.0 && n.abs() <= MAX_POWER => {
                self.product([(x, n as i32)])
            }
            (Binary::Power, (_, Some(0.5))) => self.call(Function::Sqrt, x),
            (Binary::Power, (Some(std::f64::consts::E), _)) => self.call(Function::Exp, y),
            (Binary::Power, _) => match self.value(x).zip(self.value(y)) {
                Some((x, y)) => self.number(complex::power(x, y)),
                None => self.intern(Node::Binary(binary, x, y)),
            },
            _ => self.intern(Node::Binary(binary, x, y)),
        }
    }

    pub fn unknown(&mut self, k: usize) -> Id {
        self.intern(Node::Unknown(k))
    }

    pub fn field(&mut self, field: impl Field + 'static) -> Id {
        self.fields.push(Arc::new(field));
        self.intern(Node::Field(self.fields.len() - 1, [0; 3]))
    }

    /// The mean along some axes, over the domain without its holes.
    pub fn average(&mut self, x: Id, axes: [bool; 3]) -> Id {
        let masked = self.times(self.indicator, x);
        let [part, whole] = [masked, self.indicator].map(|id| self.mean(id, axes));
        self.product([(part, 1), (whole, -1)])
    }

    /// The mean along some axes of the box.
    pub fn mean(&mut self, x: Id, axes: [bool; 3]) -> Id {
        match [0, 1, 2].map(|axis| axes[axis] && self.contains(x, flags::VARIES[axis])) {
            [false, false, false] => x,
            axes => self.intern(Node::Mean(x, axes)),
        }
    }

    /// Rebuilds `root` with each subexpression for which `replace` gives another.
    pub fn substituted(&mut self, root: Id, replace: impl Fn(Id, &Node) -> Option<Id>) -> Id {
        let mut new: HashMap<Id, Id> = HashMap::new();
        for id in self.subexpressions(&[root]) {
            let node = self[id].clone();
            let made = match (replace(id, &node), node) {
                (Some(other), _) => other,
                (_, Node::Sum(terms)) => self.sum(terms.iter().map(|term| new[term])),
                (_, Node::Product(factors)) => {
                    self.product(factors.iter().map(|(x, n)| (new[x], *n)))
                }
                (_, Node::Call(function, x)) => self.call(function, new[&x]),
                (_, Node::Binary(binary, x, y)) => self.binary(binary, new[&x], new[&y]),
                (_, Node::Derivative(x, orders)) => self.derivative(new[&x], orders),
                (_, Node::Mean(x, axes)) => self.mean(new[&x], axes),
                _ => id,
            };
            new.insert(id, made);
        }
        new[&root]
    }
}
