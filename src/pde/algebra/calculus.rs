//! Symbolic derivatives: in space, in time, and with respect to an unknown.

use std::collections::{BTreeSet, HashMap};

use super::function::{Binary, Function};
use super::{Algebra, AlgebraError, Id, Node, ONE, Orders, ZERO, along, flags};

/// A jet coordinate: the index of an unknown, and the orders of one of its space derivatives.
pub type Jet = (usize, Orders);

impl Algebra {
    /// A space derivative. One of an expression with an unknown stays unexpanded, so (a u_x)_x
    /// keeps its conservative form, and a may jump.
    pub fn derivative(&mut self, id: Id, orders: Orders) -> Id {
        let (number, factors) = self.factors(id);
        match self[id].clone() {
            _ if orders == [0; 3] => id,
            _ if !self.contains(id, flags::UNKNOWN) => {
                let steps = (0..3).flat_map(|axis| std::iter::repeat_n(axis, orders[axis]));
                steps.fold(id, |id, axis| {
                    self.differentiate(id, &Node::Coordinate(axis))
                })
            }
            _ if (0..3).any(|axis| orders[axis] > 0 && !self.contains(id, flags::VARIES[axis])) => {
                ZERO
            }
            Node::Sum(terms) => {
                let terms: Vec<_> = terms.iter().map(|&x| self.derivative(x, orders)).collect();
                self.sum(terms)
            }
            Node::Product(_) if number != 1.0.into() => {
                let rest = self.monomial(1.0.into(), factors);
                let rest = self.derivative(rest, orders);
                self.scaled(number, rest)
            }
            Node::Derivative(x, own) => self.intern(Node::Derivative(x, added(own, orders))),
            _ => self.intern(Node::Derivative(id, orders)),
        }
    }

    /// The total derivative with respect to t or a coordinate, by the chain rule.
    pub fn differentiate(&mut self, root: Id, variable: &Node) -> Id {
        let mut derivatives = HashMap::new();
        for id in self.subexpressions(&[root]) {
            let node = self[id].clone();
            let moves = node.operands().iter().any(|part| derivatives[part] != ZERO);
            let derivative = match node {
                _ if node == *variable => ONE,
                Node::Unknown(k) => self.intern(Node::TimeDerivative(k, 1)),
                Node::TimeDerivative(k, order) => self.intern(Node::TimeDerivative(k, order + 1)),
                Node::Field(k, orders) => match *variable {
                    Node::Coordinate(axis) => {
                        self.intern(Node::Field(k, added(orders, along(axis, 1))))
                    }
                    _ => ZERO,
                },
                Node::Mean(_, axes) if matches!(*variable, Node::Coordinate(axis) if axes[axis]) => {
                    ZERO
                }
                Node::Mean(x, axes) => self.mean(derivatives[&x], axes),
                Node::Derivative(x, orders) => self.derivative(derivatives[&x], orders),
                _ if node.is_jump() && moves => {
                    self.error.get_or_insert(AlgebraError::DerivativeOfJump);
                    ZERO
                }
                _ => self.chain_rule(id, |part| derivatives[&part]),
            };
            derivatives.insert(id, derivative);
        }
        derivatives[&root]
    }

    /// The derivatives of unknowns that `root` depends on, if outer derivatives are expanded with
    /// all coefficients and means frozen. The highest derivatives are always among them.
    pub fn jets(&self, root: Id) -> BTreeSet<Jet> {
        let mut jets: HashMap<Id, BTreeSet<Jet>> = HashMap::new();
        for id in self.subexpressions(&[root]) {
            let own = match self[id] {
                Node::Unknown(k) => [(k, [0; 3])].into(),
                Node::Mean(..) => BTreeSet::new(),
                Node::Derivative(x, orders) => jets[&x]
                    .iter()
                    .map(|&(k, own)| (k, added(own, orders)))
                    .collect(),
                ref node => node
                    .operands()
                    .iter()
                    .flat_map(|part| &jets[part])
                    .copied()
                    .collect(),
            };
            jets.insert(id, own);
        }
        jets.remove(&root).unwrap_or_default()
    }

    /// The highest total order of a derivative of an unknown.
    pub fn order(&self, root: Id) -> usize {
        (self.jets(root).iter().map(|jet| jet.1.iter().sum())).fold(0, usize::max)
    }

    /// Expands the space derivatives until only unknowns are differentiated. It holds away from
    /// jumps.
    pub fn with_chain_rule(&mut self, root: Id) -> Id {
        let mut expanded = HashMap::new();
        for id in self.subexpressions(&[root]) {
            if let Node::Derivative(inner, orders) = self[id] {
                let inner = self.substituted(inner, |id, _| expanded.get(&id).copied());
                let steps = (0..3).flat_map(|axis| std::iter::repeat_n(axis, orders[axis]));
                expanded.insert(
                    id,
                    steps.fold(inner, |id, axis| self.total_derivative(id, axis)),
                );
            }
        }
        self.substituted(root, |id, _| expanded.get(&id).copied())
    }

    fn total_derivative(&mut self, root: Id, axis: usize) -> Id {
        let mut derivatives = HashMap::new();
        for id in self.subexpressions(&[root]) {
            let derivative = match self[id] {
                Node::Coordinate(own) if own == axis => ONE,
                Node::Unknown(_)
                | Node::Lifting(_)
                | Node::Derivative(..)
                | Node::Field(..)
                | Node::Mean(..) => self.derivative(id, along(axis, 1)),
                _ => self.chain_rule(id, |part| derivatives[&part]),
            };
            derivatives.insert(id, derivative);
        }
        derivatives[&root]
    }

    /// The partial derivative of `root` with respect to a jet coordinate, for a real perturbation.
    pub fn partial(&mut self, root: Id, jet: Jet) -> Id {
        self.partial_of(root, jet, &mut HashMap::new())
    }

    fn partial_of(
        &mut self,
        id: Id,
        (k, orders): Jet,
        known: &mut HashMap<(Id, Orders), Id>,
    ) -> Id {
        if let Some(&found) = known.get(&(id, orders)) {
            return found;
        }
        let found = match self[id].clone() {
            _ if !self.contains(id, flags::UNKNOWN) => ZERO,
            Node::Unknown(own) if (own, orders) == (k, [0; 3]) => ONE,
            Node::Derivative(x, own) if (0..3).all(|axis| own[axis] <= orders[axis]) => self
                .partial_of(
                    x,
                    (k, [0, 1, 2].map(|axis| orders[axis] - own[axis])),
                    known,
                ),
            Node::Derivative(..) | Node::Mean(..) => ZERO,
            node => {
                let of_part = |part| (part, self.partial_of(part, (k, orders), known));
                let derivatives: HashMap<_, _> = node.operands().into_iter().map(of_part).collect();
                self.chain_rule(id, |part| derivatives[&part])
            }
        };
        known.insert((id, orders), found);
        found
    }

    /// The derivative of a node from those of its operands. A jump counts as having the derivative
    /// zero.
    fn chain_rule(&mut self, id: Id, derivative: impl Fn(Id) -> Id) -> Id {
        let node = self[id].clone();
        if node
            .operands()
            .into_iter()
            .all(|part| derivative(part) == ZERO)
            || self.error == Some(AlgebraError::TooLarge)
        {
            return ZERO;
        }
        match node {
            Node::Sum(terms) => self.sum(terms.into_iter().map(derivative)),
            Node::Product(factors) => {
                let term = |&(x, n): &(Id, i32)| {
                    let n = self.number(f64::from(n));
                    self.product([(id, 1), (x, -1), (n, 1), (derivative(x), 1)])
                };
                let terms: Vec<_> = factors
                    .iter()
                    .filter(|factor| derivative(factor.0) != ZERO)
                    .map(term)
                    .collect();
                self.sum(terms)
            }
            Node::Call(linear @ (Function::Conj | Function::Re | Function::Im), x) => {
                self.call(linear, derivative(x))
            }
            Node::Call(Function::Abs, x) => {
                let sign = self.call(Function::Sign, x);
                let sign = self.call(Function::Conj, sign);
                let turned = self.times(sign, derivative(x));
                self.call(Function::Re, turned)
            }
            Node::Call(function, x) => {
                let outer = self.derivative_of(function, x);
                self.times(outer, derivative(x))
            }
            Node::Binary(Binary::Power, x, y) => {
                let lower = self.difference(y, ONE);
                let lower = self.binary(Binary::Power, x, lower);
                let by_base = self.product([(y, 1), (lower, 1), (derivative(x), 1)]);
                let log = self.call(Function::Log, x);
                let by_exponent = self.product([(id, 1), (log, 1), (derivative(y), 1)]);
                self.sum([by_base, by_exponent])
            }
            Node::Binary(extreme @ (Binary::Min | Binary::Max), x, y) => {
                let [below, above] = if extreme == Binary::Min {
                    [x, y]
                } else {
                    [y, x]
                }
                .map(&derivative);
                let (is_below, is_above) = (
                    self.binary(Binary::Less, x, y),
                    self.binary(Binary::AtMost, y, x),
                );
                let terms = [self.times(is_below, below), self.times(is_above, above)];
                self.sum(terms)
            }
            _ => ZERO,
        }
    }

    /// f'(x).
    fn derivative_of(&mut self, function: Function, x: Id) -> Id {
        use Function::*;

        // a + b x², or the function `outer` of that.
        let mut quadratic = |a: f64, b: f64, outer: Option<Function>| {
            let square = self.times(x, x);
            let terms = [self.number(a), self.scaled(b, square)];
            let sum = self.sum(terms);
            outer.map_or(sum, |outer| self.call(outer, sum))
        };
        let bell = std::f64::consts::FRAC_2_SQRT_PI;
        let (number, factor, power) = match function {
            Asin => (1.0, quadratic(1.0, -1.0, Some(Sqrt)), -1),
            Acos => (-1.0, quadratic(1.0, -1.0, Some(Sqrt)), -1),
            Atan => (1.0, quadratic(1.0, 1.0, None), -1),
            Asinh => (1.0, quadratic(1.0, 1.0, Some(Sqrt)), -1),
            // Not √(x² - 1), which has the other sign for a complex x in the left half-plane.
            Acosh => {
                let acosh = self.call(Acosh, x);
                (1.0, self.call(Sinh, acosh), -1)
            }
            Atanh => (1.0, quadratic(1.0, -1.0, None), -1),
            Erf => (bell, quadratic(0.0, -1.0, Some(Exp)), 1),
            Erfc => (-bell, quadratic(0.0, -1.0, Some(Exp)), 1),
            Sqrt => (0.5, self.call(Sqrt, x), -1),
            Exp => (1.0, self.call(Exp, x), 1),
            Log => (1.0, x, -1),
            Sin => (1.0, self.call(Cos, x), 1),
            Cos => (-1.0, self.call(Sin, x), 1),
            Tan => (1.0, self.call(Cos, x), -2),
            Sinh => (1.0, self.call(Cosh, x), 1),
            Cosh => (1.0, self.call(Sinh, x), 1),
            Tanh => (1.0, self.call(Sech, x), 2),
            Sech => {
                let [sech, tanh] = [Sech, Tanh].map(|function| self.call(function, x));
                (-1.0, self.times(sech, tanh), 1)
            }
            BesselJ(n) | BesselY(n) => {
                let kind = if function == BesselJ(n) {
                    BesselJ
                } else {
                    BesselY
                };
                let [below, above] = [n - 1, n + 1].map(|n| self.call(kind(n), x));
                (0.5, self.difference(below, above), 1)
            }
            Sign | Floor | Abs | Conj | Re | Im => return ZERO,
        };
        let number = self.number(number);
        self.product([(number, 1), (factor, power)])
    }
}

fn added(x: Orders, y: Orders) -> Orders {
    [0, 1, 2].map(|axis| x[axis] + y[axis])
}
