//! Parses the calls of functions, and of the operators that are written like them.

use std::f64::consts::LOG10_E;

use num_complex::Complex64;

use super::expression::{MAX_ORDER, Parser, Value};
use super::tokens::Symbol;
use crate::pde::algebra::function::{Binary, Function, NAMES, RECIPROCALS};
use crate::pde::algebra::{Id, Node, flags};
use crate::pde::domain::measure;
use crate::pde::error::{Diagnostic, Span};
use crate::pde::fields::random_function;
use crate::pde::space::sampling::with_constant_means;

const DIFFERENTIAL: [&str; 5] = ["lap", "laplace", "laplacian", "grad", "div"];
const OF_TWO: [&str; 6] = ["mod", "atan2", "arctan2", "dot", "besselj", "bessely"];
const MAX_BESSEL_ORDER: f64 = 1000.0;
const OF_MANY: [&str; 4] = ["min", "max", "integral", "mean"];

pub fn function_names<'a>() -> impl Iterator<Item = &'a str> {
    let tabled = NAMES.iter().chain(&RECIPROCALS).map(|row| row.0);
    tabled
        .chain(DIFFERENTIAL)
        .chain(OF_TWO)
        .chain(OF_MANY)
        .chain(["log10", "random"])
}

pub fn is_differential(name: &str) -> bool {
    DIFFERENTIAL.contains(&name)
}

impl Parser<'_, '_> {
    /// `f(x)`, `f^2(x)` or `f x`.
    pub(super) fn call(&mut self, name: &str, start: Span) -> Value {
        let power = self.power_of_function(start)?;
        if name == "grad" && power % 2 == 0 {
            return self.call_with("lap", power / 2, start);
        }
        self.call_with(name, power, start)
    }

    fn power_of_function(&mut self, start: Span) -> Result<i32, Diagnostic> {
        let is_power = self.tokens.first().is_some_and(|token| token.is("^"));
        let power = match self
            .tokens
            .get(usize::from(is_power))
            .map(|token| &token.symbol)
        {
            Some(&Symbol::Number(n)) if is_power => Some(n),
            Some(&Symbol::Superscript(n)) => Some(n),
            _ => is_power.then_some(0.0),
        };
        if power.is_some_and(|n| !(1.0..=MAX_ORDER as f64).contains(&n) || n.fract() != 0.0) {
            return Err(self.ambiguous(start, "what this power of a function means"));
        }
        (0..usize::from(is_power) + usize::from(power.is_some()))
            .for_each(|_| _ = self.take_if(|_| true));
        Ok(power.unwrap_or(1.0) as i32)
    }

    fn call_with(&mut self, name: &str, power: i32, start: Span) -> Value {
        let is_differential = is_differential(name);
        if is_differential && name != "div" && self.next_factor().is_none() {
            return self.scope.operator(name == "grad", power, start);
        }
        let open = self.take_if(|token| token.is("("));
        let is_empty = open.is_some() && self.tokens.first().is_some_and(|token| token.is(")"));
        let arguments = match open {
            _ if is_empty && name == "random" => return self.random(None, start),
            Some(open) if OF_MANY.contains(&name) || name == "div" => {
                self.enclosed(open, ")", usize::MAX)?
            }
            Some(open) => self.enclosed(open, ")", 1 + usize::from(OF_TWO.contains(&name)))?,
            None => vec![self.nested(Self::differentiated)?],
        };
        let is_raised = self
            .tokens
            .first()
            .is_some_and(|token| token.is("^") || matches!(token.symbol, Symbol::Superscript(_)));
        let is_followed = self
            .next_factor()
            .is_some_and(|next| !next.name().is_some_and(|name| self.scope.is_function(name)));
        let is_divided = self.tokens.first().is_some_and(|token| token.is("/"));
        if is_raised && (open.is_none() || is_differential)
            || (is_followed || is_divided) && open.is_none() && !is_differential
        {
            return Err(self.ambiguous(
                start,
                &format!("where the argument of `{}` ends", self.text(start)),
            ));
        }

        let span = start.to(self.last);
        let value = match (name, &arguments[..]) {
            ("grad" | "div", _) if power > 1 => {
                return Err(self.ambiguous(start, "what this power of ∇ means"));
            }
            ("grad", &[x]) => return self.scope.gradient(x, span),
            ("div", _) => {
                let vector = self.scope.bracketed(&arguments, span)?;
                return self.scope.divergence(vector, span);
            }
            (_, &[x]) if is_differential => {
                return (0..power).try_fold(x, |x, _| self.scope.laplacian(x, span));
            }
            ("abs", &[x]) => self.scope.modulus(x, span)?,
            ("dot", &[x, y]) => self.scope.product(vec![(x, 1), (y, 1)], span)?,
            _ => self.of_scalars(name, &arguments, span)?,
        };
        let power = self.algebra().number(f64::from(power));
        self.scope.power(value, power, span)
    }

    fn of_scalars(&mut self, name: &str, arguments: &[Id], span: Span) -> Value {
        self.scope.check_scalars(arguments, span)?;
        let find =
            |table: &[(&str, Function)]| table.iter().find(|row| row.0 == name).map(|row| row.1);
        Ok(match (name, arguments) {
            ("min" | "max", &[x, ref others @ ..]) if !others.is_empty() => {
                let binary = if name == "min" {
                    Binary::Min
                } else {
                    Binary::Max
                };
                others
                    .iter()
                    .fold(x, |x, &y| self.of_reals(binary, [x, y], span))
            }
            ("min" | "max", _) => {
                return Err(span.error(format!(
                    "`{name}` takes two or more arguments; take an extremum over space from \
                     the saved frames"
                )));
            }
            ("integral" | "mean", &[x, ref along @ ..]) => {
                self.integral(x, along, name == "mean", span)?
            }
            ("random", &[wavelength]) => self.random(Some(wavelength), span)?,
            ("log10", &[x]) => {
                let log = self.algebra().call(Function::Log, x);
                self.algebra().scaled(LOG10_E, log)
            }
            ("besselj" | "bessely", &[order, x]) => {
                let order = self
                    .scope
                    .algebra
                    .real_value(order)
                    .filter(|n| n.fract() == 0.0 && n.abs() <= MAX_BESSEL_ORDER);
                let order = order.ok_or_else(|| {
                    span.error(format!(
                        "the order comes first, and is a whole number up to {MAX_BESSEL_ORDER}"
                    ))
                })?;
                let kind = if name == "besselj" {
                    Function::BesselJ
                } else {
                    Function::BesselY
                };
                self.scope.reals.push((x, span));
                self.algebra().call(kind(order as i16), x)
            }
            ("mod", &[x, divisor]) => self.remainder(x, divisor, span),
            ("atan2" | "arctan2", &[y, x]) => self.angle(y, x, span),
            _ => {
                let found = find(&NAMES)
                    .map(|own| (own, 1))
                    .or(find(&RECIPROCALS).map(|own| (own, -1)));
                let (function, power) =
                    found.ok_or_else(|| span.error(format!("`{name}` takes two arguments")))?;
                self.scope
                    .reals
                    .extend((!function.takes_complex()).then_some((arguments[0], span)));
                let value = self.algebra().call(function, arguments[0]);
                self.algebra().product([(value, power)])
            }
        })
    }

    /// mod(x, d) = x - d floor(x/d), which has the sign of d.
    fn remainder(&mut self, x: Id, divisor: Id, span: Span) -> Id {
        let quotient = self.algebra().product([(x, 1), (divisor, -1)]);
        self.scope.reals.push((quotient, span));
        let count = self.algebra().call(Function::Floor, quotient);
        let whole = self.algebra().times(count, divisor);
        self.algebra().difference(x, whole)
    }

    /// atan2(y, x) = im(log(x + iy)).
    fn angle(&mut self, y: Id, x: Id, span: Span) -> Id {
        self.scope.reals.extend([(x, span), (y, span)]);
        let algebra = self.algebra();
        let terms = [x, algebra.scaled(Complex64::I, y)];
        let z = algebra.sum(terms);
        let log = algebra.call(Function::Log, z);
        algebra.call(Function::Im, log)
    }

    /// The integral or the mean `along` some coordinates, or over the whole domain.
    fn integral(&mut self, integrand: Id, along: &[Id], is_mean: bool, span: Span) -> Value {
        let scope = &mut *self.scope;
        scope.check_has_axes(span)?;
        let mut axes = [0, 1, 2]
            .map(|axis| along.is_empty() && axis < scope.axes.len() && !scope.section[axis]);
        for &variable in along {
            match scope.algebra[variable] {
                Node::Coordinate(axis) => axes[axis] = true,
                _ if scope.algebra.contains(variable, flags::TIME) => {
                    return Err(
                        span.error("for an integral over time, add an unknown such as `q_t = f`")
                    );
                }
                _ => {
                    return Err(span.error(
                        "an integral runs over whole axes, as in `integral(f, y)`. For a part of one, write \
                         `integral(f (x < 1))`; for a running integral, add the constraint `F_x = f`",
                    ));
                }
            }
        }
        let value = match is_mean {
            true => scope.algebra.average(integrand, axes),
            false => {
                let masked = scope.algebra.times(scope.algebra.indicator, integrand);
                let mean = scope.algebra.mean(masked, axes);
                scope.algebra.scaled(measure(&scope.axes, axes), mean)
            }
        };
        let (value, error) = with_constant_means(&mut scope.algebra, value);
        scope.quadrature_error = scope.quadrature_error.max(error);
        Ok(value)
    }

    fn random(&mut self, wavelength: Option<Id>, span: Span) -> Value {
        let scope = &mut *self.scope;
        scope.check_has_axes(span)?;
        let wavelength = wavelength
            .and_then(|id| scope.algebra.real_value(id))
            .filter(|&own| own > 0.0);
        let wavelength = wavelength.ok_or_else(|| {
            span.error(
                "`random` takes its shortest wavelength, a positive constant, as in \
                 `random(2)`. It is a function of space: noise in time is outside the \
                 language",
            )
        })?;
        let occurrence = scope.randoms.partition_point(|&start| start < span.start) as u64;
        let field = random_function(&mut scope.algebra, wavelength, [scope.seed, occurrence]);
        field.map_err(|cause| span.error(cause))
    }
}
