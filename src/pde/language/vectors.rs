//! Vector notation, and operators such as (1 + Δ)². Both are written out in components, so no model
//! holds either.

use super::expression::{MAX_ORDER, Value, check_order};
use super::scope::Scope;
use crate::pde::algebra::function::{Binary, Function};
use crate::pde::algebra::{Id, Node, ONE, ZERO, flags};
use crate::pde::domain::{Axis, Metric};
use crate::pde::error::{Diagnostic, Span};
use crate::pde::metric;

impl Scope<'_> {
    pub fn is_vector(&self, id: Id) -> bool {
        self.algebra.contains(id, flags::VECTOR)
    }

    fn is_operator(&self, id: Id) -> bool {
        self.algebra.contains(id, flags::OPERATOR)
    }

    pub fn check_scalars(&self, all: &[Id], span: Span) -> Result<(), Diagnostic> {
        if all.iter().any(|&id| self.is_operator(id)) {
            return Err(
                span.error("an expression is missing for Δ or ∇ to act on, as in `(1 + Δ)^2 u`")
            );
        }
        match all.iter().any(|&id| self.is_vector(id)) {
            true => Err(span.error(
                "a number is needed here, and this is a vector; take `div(...)`, `|...|` or a \
                 dot product",
            )),
            false => Ok(()),
        }
    }

    pub fn check_has_axes(&self, span: Span) -> Result<(), Diagnostic> {
        match self.axes.is_empty() {
            true => Err(span.error("there is no axis; give one a range, as in `x in [0, 1]`")),
            false => Ok(()),
        }
    }

    fn vector(&mut self, mut component: impl FnMut(&mut Self, usize) -> Id) -> Id {
        self.sum_over_axes(|scope, axis| {
            let (own, unit) = (
                component(scope, axis),
                scope.algebra.intern(Node::UnitVector(axis)),
            );
            scope.algebra.times(own, unit)
        })
    }

    fn component(&mut self, vector: Id, axis: usize) -> Id {
        self.algebra.substituted(vector, |_, node| match *node {
            Node::UnitVector(own) => Some(if own == axis { ONE } else { ZERO }),
            _ => None,
        })
    }

    fn sum_over_axes(&mut self, mut term: impl FnMut(&mut Self, usize) -> Id) -> Id {
        let terms: Vec<_> = (0..self.axes.len()).map(|axis| term(self, axis)).collect();
        self.algebra.sum(terms)
    }

    /// What stands in brackets: one expression, or a vector's components.
    pub fn bracketed(&mut self, parts: &[Id], span: Span) -> Value {
        match *parts {
            [only] => Ok(only),
            _ if parts.len() != self.axes.len() => {
                Err(span.error("a vector has one component for each axis"))
            }
            _ => self
                .check_scalars(parts, span)
                .map(|()| self.vector(|_, axis| parts[axis])),
        }
    }

    fn dot(&mut self, x: Id, y: Id) -> Id {
        self.sum_over_axes(|scope, axis| {
            let [x, y] = [x, y].map(|vector| scope.component(vector, axis));
            scope.algebra.times(x, y)
        })
    }

    pub fn modulus(&mut self, x: Id, span: Span) -> Value {
        if !self.is_vector(x) || self.is_operator(x) {
            return self
                .check_scalars(&[x], span)
                .map(|()| self.algebra.call(Function::Abs, x));
        }
        let square = self.sum_over_axes(|scope, axis| {
            let own = scope.component(x, axis);
            let own = scope.algebra.call(Function::Abs, own);
            scope.algebra.times(own, own)
        });
        let length = self.algebra.call(Function::Sqrt, square);
        self.lengths.push(length);
        Ok(length)
    }

    pub fn power(&mut self, base: Id, exponent: Id, span: Span) -> Value {
        self.check_scalars(&[exponent], span)?;
        let is_count = |n: f64| (1.0..=MAX_ORDER as f64).contains(&n) && n.fract() == 0.0;
        let power = match (
            self.algebra.real_value(exponent),
            self.algebra[base].clone(),
        ) {
            (Some(1.0), _) => base,
            (Some(2.0), _) if self.is_vector(base) && !self.is_operator(base) => {
                self.dot(base, base)
            }
            // |∇u|² has no root, and so has a derivative where ∇u = 0.
            (_, Node::Call(Function::Sqrt, square)) if self.lengths.contains(&base) => {
                let half = self.algebra.scaled(0.5, exponent);
                self.algebra.binary(Binary::Power, square, half)
            }
            (n, _) if self.is_operator(base) && !self.is_vector(base) => {
                match n.filter(|&n| is_count(n)) {
                    Some(n) => self.algebra.product([(base, n as i32)]),
                    None => {
                        return Err(span.error(format!(
                        "an operator takes the powers 1 to {MAX_ORDER}. For an inverse, add a constraint such as \
                         `v - Δv = u`; for a fractional power, give Python's `limgen.solve` its symbol"
                    )));
                    }
                }
            }
            _ => self
                .check_scalars(&[base], span)
                .map(|()| self.algebra.binary(Binary::Power, base, exponent))?,
        };
        self.checked(power, span)
    }

    /// Two vectors give their dot product, and an operator acts on the factor that follows it.
    pub fn product(&mut self, mut factors: Vec<(Id, i32)>, span: Span) -> Value {
        let divisors: Vec<_> = factors
            .iter()
            .filter(|own| own.1 < 0)
            .map(|own| own.0)
            .collect();
        self.check_scalars(&divisors, span)?;
        while let [first, second, ..] = (0..factors.len())
            .filter(|&k| self.is_vector(factors[k].0))
            .collect::<Vec<_>>()[..]
        {
            factors[second].0 = self.dot(factors[first].0, factors[second].0);
            factors.remove(first);
        }
        while let Some(at) = factors.iter().rposition(|own| self.is_operator(own.0)) {
            let varies = |&k: &usize| {
                self.algebra
                    .contains(factors[k].0, flags::UNKNOWN | flags::SPACE)
            };
            match (at + 1..factors.len()).filter(varies).collect::<Vec<_>>()[..] {
                [] => break,
                [only] if factors[only].1 > 0 => {
                    factors[only].0 = self.applied(factors[at].0, factors[only].0, span)?
                }
                _ => {
                    return Err(
                        span.error("it is ambiguous what this operator acts on; add brackets")
                    );
                }
            }
            factors.remove(at);
        }
        let operators = factors.iter().filter(|own| self.is_operator(own.0));
        if operators.clone().count() > 1
            && operators
                .clone()
                .any(|own| self.algebra.contains(own.0, flags::SPACE | flags::UNKNOWN))
        {
            return Err(span
                .error("these operators may not commute; let each act in turn, as in `A (B u)`"));
        }
        let product = self.algebra.product(factors);
        self.checked(product, span)
    }

    /// ∇ or a power of Δ, with no operand.
    pub fn operator(&mut self, is_gradient: bool, power: i32, span: Span) -> Value {
        self.check_has_axes(span)?;
        let operator = match is_gradient {
            true => self.vector(|scope, axis| scope.algebra.intern(Node::Operator(Some(axis)))),
            false => self.algebra.intern(Node::Operator(None)),
        };
        let power = self.algebra.number(f64::from(power));
        self.power(operator, power, span)
    }

    fn applied(&mut self, operator: Id, x: Id, span: Span) -> Value {
        let value = match self.algebra[operator].clone() {
            _ if !self.is_operator(operator) => self.algebra.times(operator, x),
            Node::Operator(None) => self.laplacian(x, span)?,
            Node::Operator(Some(axis)) => self.partial(x, axis),
            Node::Sum(terms) => {
                let terms: Result<Vec<_>, _> = terms
                    .iter()
                    .map(|&term| self.applied(term, x, span))
                    .collect();
                self.algebra.sum(terms?)
            }
            Node::Product(factors) => {
                let (operators, mut others): (Vec<_>, Vec<_>) =
                    factors.into_iter().partition(|own| self.is_operator(own.0));
                let is_partial = |own: &&(Id, i32)| self.algebra[own.0] != Node::Operator(None);
                if operators
                    .iter()
                    .filter(is_partial)
                    .map(|own| own.1)
                    .sum::<i32>()
                    > 1
                    && metric::radius(&mut self.algebra, &self.axes, 1) != ONE
                {
                    return Err(
                        span.error("with a radius, let each ∇ act in turn, as in `div(grad(u))`")
                    );
                }
                let mut each = operators
                    .into_iter()
                    .flat_map(|(own, power)| (0..power).map(move |_| own));
                others.push((each.try_fold(x, |x, own| self.applied(own, x, span))?, 1));
                self.algebra.product(others)
            }
            _ => return self.check_scalars(&[operator], span).map(|()| ZERO),
        };
        check_order(self.algebra.order(value), span)?;
        self.checked(value, span)
    }

    fn partial(&mut self, x: Id, axis: usize) -> Id {
        metric::partial(&mut self.algebra, &self.axes, x, axis)
    }

    fn outflow(&mut self, component: Id, axis: usize) -> Id {
        metric::outflow(&mut self.algebra, &self.axes, component, axis)
    }

    pub fn unit_normal(&mut self) -> Id {
        let (axis, sign) = self.normal.unwrap_or_default();
        let unit = self.algebra.intern(Node::UnitVector(axis));
        self.algebra.scaled(sign, unit)
    }

    pub fn normal_derivative(&mut self, x: Id, span: Span) -> Value {
        let (axis, sign) = self.normal.ok_or_else(|| {
            span.error("a normal derivative can only be written in a boundary condition itself")
        })?;
        let derivative = self.partial(x, axis);
        Ok(self.algebra.scaled(sign, derivative))
    }

    /// Fails where it is not clear along which axes ∇ acts.
    fn check_metric(&self, span: Span) -> Result<(), Diagnostic> {
        match self.axes.iter().find(|axis| axis.metric == Metric::Spherical) {
            Some(Axis { name: r, .. }) if self.axes.len() > 1 => Err(span.error(format!(
                "beside another axis, write a spherical operator out, as in `({r}^2 u_{r})_{r}/{r}^2`"
            ))),
            _ => self.check_has_axes(span),
        }
    }

    pub fn gradient(&mut self, x: Id, span: Span) -> Value {
        self.check_metric(span)
            .and(self.check_scalars(&[x], span))?;
        let gradient = self.vector(|scope, axis| scope.partial(x, axis));
        self.checked(gradient, span)
    }

    pub fn divergence(&mut self, vector: Id, span: Span) -> Value {
        self.check_metric(span)?;
        // In 1D a flux may be written as a number.
        if !self.is_vector(vector) && vector != ZERO && self.axes.len() > 1
            || self.is_operator(vector)
        {
            return Err(span.error("`div` takes a vector, as in `div(D grad(u))` or `div(u, v)`"));
        }
        let divergence = self.sum_over_axes(|scope, axis| {
            let component = scope.component(vector, axis);
            scope.outflow(component, axis)
        });
        self.checked(divergence, span)
    }

    pub fn laplacian(&mut self, x: Id, span: Span) -> Value {
        self.check_metric(span)
            .and(self.check_scalars(&[x], span))?;
        let sum = self.sum_over_axes(|scope, axis| {
            let component = scope.partial(x, axis);
            scope.outflow(component, axis)
        });
        self.checked(sum, span)
    }
}
