//! A recursive-descent parser for expressions. A definition is parsed when its name is first met.

use std::f64::consts::{E, PI};

use num_complex::Complex64;

use super::advice::DELAY;
use super::lexicon::NORMAL;
use super::scope::{Binding, Scope, too_large};
use super::tokens::{Symbol, Token};
use crate::pde::algebra::function::{Binary, Function};
use crate::pde::algebra::{Algebra, Id, MAX_DEPTH, Node, ONE, flags};
use crate::pde::error::{Diagnostic, Span};
use crate::text::notation::{MAX_NESTING, check_juxtaposed, too_deep};

pub const MAX_ORDER: usize = 8;

pub fn check_order(order: usize, span: Span) -> Result<(), Diagnostic> {
    match order > MAX_ORDER {
        true => Err(span.error(format!("a derivative's order may be up to {MAX_ORDER}"))),
        false => Ok(()),
    }
}

impl<'a> Scope<'a> {
    /// Parses an expression. `before` is the span to the left of the tokens, for a diagnostic if
    /// there are none.
    pub fn read(&mut self, tokens: &'a [Token], before: Span) -> Result<Id, Diagnostic> {
        let mut parser = Parser {
            scope: self,
            tokens,
            last: before,
            depth: 0,
            is_within_bars: false,
        };
        let value = parser.comparison();
        let rest = parser
            .tokens
            .first()
            .map(|token| parser.out_of_place(token));
        value.and_then(|value| rest.map_or(Ok(value), Err))
    }

    /// The value of a name. Its definition is parsed on first use.
    pub fn resolve(&mut self, name: &'a str, span: Span) -> Result<Id, Diagnostic> {
        let value = match (self.names.get(name), name) {
            (Some(&Binding::Resolved(value)), _) => return Ok(value),
            (Some(Binding::InProgress), _) => {
                return Err(span.error(format!("`{name}` is defined in terms of itself")));
            }
            (Some(Binding::Faulty(fault)), _) => return Err(fault.clone()),
            (Some(_), _) if self.depth > MAX_DEPTH => return Err(too_large(span)),
            (Some(&Binding::Unparsed(tokens)), _) => {
                self.names.insert(name, Binding::InProgress);
                let outer = (std::mem::take(&mut self.section), self.normal.take());
                self.depth += 1;
                let value = self.read(tokens, span);
                (self.depth, (self.section, self.normal)) = (self.depth - 1, outer);
                value
            }
            (None, "pi" | "π") => return Ok(self.algebra.number(PI)),
            (None, "e") => return Ok(self.algebra.number(E)),
            (None, "i") => return Ok(self.algebra.number(Complex64::I)),
            (None, NORMAL) if self.normal.is_some() => return Ok(self.unit_normal()),
            // A stand-in lets the other faults of the statement be found.
            (None, _) => {
                let fault = span.error(self.unknown_name(name));
                self.faults.push(fault);
                return Ok(ONE);
            }
        };
        self.names.insert(
            name,
            value
                .clone()
                .map_or_else(Binding::Faulty, Binding::Resolved),
        );
        value
    }
}

pub(super) struct Parser<'s, 'a> {
    pub scope: &'s mut Scope<'a>,
    pub tokens: &'a [Token],
    /// The span of the last token taken.
    pub last: Span,
    depth: usize,
    is_within_bars: bool,
}

pub(super) type Value = Result<Id, Diagnostic>;

impl<'a> Parser<'_, 'a> {
    pub fn algebra(&mut self) -> &mut Algebra {
        &mut self.scope.algebra
    }

    pub fn text(&self, span: Span) -> &'a str {
        &self.scope.text[span.start..span.end]
    }

    fn here(&self) -> Span {
        self.tokens.first().map_or(self.last, |token| token.span)
    }

    pub fn take_if(&mut self, is_wanted: impl FnOnce(&Token) -> bool) -> Option<&'a Token> {
        let (token, rest) = self
            .tokens
            .split_first()
            .filter(|(token, _)| is_wanted(token))?;
        (self.tokens, self.last) = (rest, token.span);
        Some(token)
    }

    fn eat(&mut self, marks: &str) -> bool {
        self.take_if(|token| token.is(marks)).is_some()
    }

    fn out_of_place(&self, token: &Token) -> Diagnostic {
        let advice = if token.is(",") {
            "; a decimal takes a point, and statements are parted by `;`"
        } else {
            ""
        };
        token.span.error(format!(
            "`{}` is out of place{advice}",
            self.text(token.span)
        ))
    }

    pub fn ambiguous(&self, start: Span, what: &str) -> Diagnostic {
        start
            .to(self.here())
            .error(format!("it is ambiguous {what}; add brackets"))
    }

    /// Applies a grammar rule one level deeper. Every recursion passes through here, which bounds
    /// the stack.
    pub fn nested(&mut self, rule: fn(&mut Self) -> Value) -> Value {
        if self.depth == MAX_NESTING {
            return Err(self.last.error(too_deep()));
        }
        (self.depth, self.scope.depth) = (self.depth + 1, self.scope.depth + 1);
        let value = rule(self);
        (self.depth, self.scope.depth) = (self.depth - 1, self.scope.depth - 1);
        value
    }

    /// `a < b < c` holds if both parts do.
    fn comparison(&mut self) -> Value {
        let (start, mut left, mut all) = (self.here(), self.sum()?, None);
        while let Some(mark) = self.take_if(|token| token.is("<>≤≥")) {
            let right = self.sum()?;
            self.scope
                .check_scalars(&[left, right], start.to(self.last))?;
            let binary = if mark.is("<>") {
                Binary::Less
            } else {
                Binary::AtMost
            };
            let [x, y] = if mark.is("<≤") {
                [left, right]
            } else {
                [right, left]
            };
            let holds = self.of_reals(binary, [x, y], start);
            (left, all) = (right, Some(self.algebra().times(all.unwrap_or(ONE), holds)));
        }
        Ok(all.unwrap_or(left))
    }

    pub fn of_reals(&mut self, binary: Binary, [x, y]: [Id; 2], start: Span) -> Id {
        self.scope
            .reals
            .extend([x, y].map(|id| (id, start.to(self.last))));
        self.algebra().binary(binary, x, y)
    }

    fn sum(&mut self) -> Value {
        let (start, mut terms) = (self.here(), vec![self.product()?]);
        while let Some(sign) = self.take_if(|token| token.is("+-")) {
            let term = self.product()?;
            terms.push(
                self.algebra()
                    .scaled(if sign.is("-") { -1.0 } else { 1.0 }, term),
            );
        }
        let is_vector = |&term: &Id| self.scope.is_vector(term);
        if terms.iter().any(is_vector) && !terms.iter().all(is_vector) {
            return Err(start.to(self.last).error("this adds a number to a vector"));
        }
        let sum = self.algebra().sum(terms);
        self.scope.checked(sum, start.to(self.last))
    }

    /// The next token, if a factor starts with it.
    pub fn next_factor(&self) -> Option<&'a Token> {
        self.tokens.first().filter(|token| match token.symbol {
            Symbol::Number(_) | Symbol::Name(_) => true,
            _ => token.is("([√Δ∇÷∫") || token.is("|") && !self.is_within_bars,
        })
    }

    fn product(&mut self) -> Value {
        let (start, mut factors) = (self.here(), vec![(self.signed()?, 1)]);
        loop {
            let (divides, before) = (self.eat("/"), self.last);
            let is_glued = |next: &Token| next.is("(") && next.span.start == before.end;
            let may_be_called = self.tokens.first().is_some_and(is_glued);
            let is_juxtaposed = !divides && !self.eat("*");
            let follows_fraction = is_juxtaposed && factors[factors.len() - 1].1 < 0;
            let next = match self.next_factor() {
                None if is_juxtaposed => break,
                next => next.filter(|_| is_juxtaposed),
            };
            let check = |parser: &Self, is_ambiguous| {
                next.map_or(Ok(()), |next| {
                    let is_literal = matches!(next.symbol, Symbol::Number(_));
                    check_juxtaposed(parser.text(next.span), is_literal, is_ambiguous)
                        .map_err(|cause| next.span.error(cause))
                })
            };
            check(self, follows_fraction && self.here().start == before.end)?;
            let factor = self.signed()?;
            // `i/2 u_xx` reads from left to right, but `1/2 π` may not be meant so.
            let is_operand = self
                .scope
                .algebra
                .contains(factor, flags::UNKNOWN | flags::OPERATOR);
            check(self, follows_fraction && !is_operand)?;
            if may_be_called && self.may_be_argument(factor, before) {
                let name = self.text(before);
                let is_delay = self.scope.algebra.contains(factor, flags::TIME)
                    && self
                        .scope
                        .algebra
                        .contains(factors[factors.len() - 1].0, flags::UNKNOWN);
                return Err(before.to(self.last).error(match is_delay {
                    true => DELAY.into(),
                    false => format!(
                        "`{name}` is no function, and cannot be delayed or shifted; write `*` \
                         for a product"
                    ),
                }));
            }
            factors.push((factor, if divides { -1 } else { 1 }));
        }
        self.scope.product(factors, start.to(self.last))
    }

    /// Whether `factor` looks like an argument of the name at `span`, as in `u(t - 1)`.
    fn may_be_argument(&self, factor: Id, span: Span) -> bool {
        let algebra = &self.scope.algebra;
        let is_variable = |id: Id| matches!(algebra[id], Node::Time | Node::Coordinate(_));
        let is_affine =
            algebra
                .summands(factor)
                .into_iter()
                .all(|term| match algebra.factors(term).1[..] {
                    [] => true,
                    [(only, 1)] => is_variable(only),
                    _ => false,
                });
        let varies = match self.scope.names.get(self.text(span)) {
            Some(&Binding::Resolved(id)) => algebra.value(id).is_none() && !is_variable(id),
            _ => false,
        };
        varies && is_affine && algebra.value(factor).is_none()
    }

    fn signed(&mut self) -> Value {
        if let Some(sign) = self.take_if(|token| token.is("+-")) {
            let value = self.nested(Self::signed)?;
            return Ok(self
                .algebra()
                .scaled(if sign.is("-") { -1.0 } else { 1.0 }, value));
        }
        let (start, base) = (self.here(), self.differentiated()?);
        let Some(exponent) = self.exponent()? else {
            return Ok(base);
        };
        // u^2v is u² v to everybody, but e^2t is not e² t.
        let is_glued = self
            .next_factor()
            .is_some_and(|next| next.span.start == self.last.end);
        let is_bare = self
            .text(self.last)
            .starts_with(|c: char| c.is_ascii_alphanumeric());
        if is_glued && is_bare && self.scope.algebra.value(base).is_some() {
            return Err(self.ambiguous(start, "where this exponent ends"));
        }
        self.scope.power(base, exponent, start.to(self.last))
    }

    fn exponent(&mut self) -> Result<Option<Id>, Diagnostic> {
        match self.take_if(|token| token.is("^") || matches!(token.symbol, Symbol::Superscript(_)))
        {
            None => Ok(None),
            Some(&Token {
                symbol: Symbol::Superscript(n),
                ..
            }) => match self.tokens.first().filter(|token| token.is_derivative()) {
                Some(_) => Err(self.ambiguous(self.last, "what is differentiated")),
                None => Ok(Some(self.algebra().number(n))),
            },
            Some(_) => self.nested(Self::signed).map(Some),
        }
    }

    /// An atom, with its subscripts.
    pub fn differentiated(&mut self) -> Value {
        let (start, faults) = (self.here(), self.scope.faults.count());
        let mut value = self.atom()?;
        let is_constant = self.scope.algebra.value(value).is_some() && self.last == start;
        while let Some(token) = self.take_if(Token::is_derivative) {
            let (span, mut orders) = (start.to(self.last), [0; 3]);
            if is_constant && faults == self.scope.faults.count() {
                return Err(span.error(
                    "this differentiates a constant; put brackets around all that is \
                     meant, or define this name",
                ));
            }
            let names = match &token.symbol {
                Symbol::Subscript(_, names) => &names[..],
                _ => &[],
            };
            check_order(token.time_order() + names.len(), span)?;
            for name in names {
                if name == NORMAL && self.scope.axis(name).is_none() {
                    value = self.scope.normal_derivative(value, span)?;
                    continue;
                }
                let missing = || {
                    span.error(format!(
                        "`{name}` has no range; give one, as in `{name} in [0, 1]`"
                    ))
                };
                orders[self.scope.axis(name).ok_or_else(missing)?] += 1;
            }
            for _ in 0..token.time_order() {
                value = self.algebra().differentiate(value, &Node::Time);
            }
            value = self.algebra().derivative(value, orders);
            self.scope.checked(value, span)?;
        }
        Ok(value)
    }

    fn atom(&mut self) -> Value {
        let token = self
            .take_if(|_| true)
            .ok_or_else(|| self.last.error("an expression is missing here"))?;
        match &token.symbol {
            &Symbol::Number(value) => Ok(self.algebra().number(value)),
            Symbol::Name(name) if self.scope.is_function(name) => self.call(name, token.span),
            Symbol::Name(name) => {
                let faults = self.scope.faults.count();
                let value = self.scope.resolve(name, token.span)?;
                let is_stand_in =
                    faults < self.scope.faults.count() && !self.scope.names.contains_key(&**name);
                match self.tokens {
                    [open, close, ..] if is_stand_in && open.is("(") && close.is(")") => {
                        self.tokens = &self.tokens[2..];
                        Ok(value)
                    }
                    [open, rest @ ..] if is_stand_in && open.is("(") => {
                        self.tokens = rest;
                        Ok(self.enclosed(open, ")", usize::MAX)?[0])
                    }
                    _ if self.scope.algebra.contains(value, flags::OPERATOR) => Ok(value),
                    [open, only, next, ..]
                        if open.is("(")
                            && open.span.start == token.span.end
                            && only.name().is_some()
                            && next.is("),") =>
                    {
                        Err(token.span.to(next.span).error(format!(
                            "`{name}` is no function; leave out its arguments, or write `*` \
                             for a product"
                        )))
                    }
                    _ => Ok(value),
                }
            }
            Symbol::Punctuation('Δ') => self.call("lap", token.span),
            Symbol::Punctuation('∇') => self.call("grad", token.span),
            Symbol::Punctuation('÷') => self.call("div", token.span),
            Symbol::Punctuation('∫') => self.call("integral", token.span),
            Symbol::Punctuation('√') => {
                let radicand = self.nested(Self::differentiated)?;
                self.scope
                    .check_scalars(&[radicand], token.span.to(self.last))?;
                Ok(self.algebra().call(Function::Sqrt, radicand))
            }
            &Symbol::Punctuation(open @ ('(' | '[')) => {
                let close = if open == '(' { ")" } else { "]" };
                let components = self.enclosed(token, close, self.scope.axes.len())?;
                self.scope.bracketed(&components, token.span.to(self.last))
            }
            Symbol::Punctuation('|') => {
                let inner = self.enclosed(token, "|", 1)?[0];
                self.scope.modulus(inner, token.span.to(self.last))
            }
            _ => Err(self.out_of_place(token)),
        }
    }

    /// Up to `most` expressions, and the bracket that closes them.
    pub fn enclosed(
        &mut self,
        open: &Token,
        close: &str,
        most: usize,
    ) -> Result<Vec<Id>, Diagnostic> {
        let outer = std::mem::replace(&mut self.is_within_bars, close == "|");
        let mut values = vec![self.nested(Self::comparison)?];
        while values.len() < most && self.eat(",") {
            values.push(self.nested(Self::comparison)?);
        }
        self.is_within_bars = outer;
        match self.tokens.first() {
            _ if self.eat(close) => Ok(values),
            Some(token) => Err(self.out_of_place(token)),
            None => Err(open.span.error(format!("a `{close}` is missing for this"))),
        }
    }
}
