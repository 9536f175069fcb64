//! Parses the statements of a text into a draft.

use super::draft::{Draft, DraftUnknown, Role};
use super::names::{Declared, name_of};
use super::scope::{Binding, Scope, is_built_in};
use super::statement::{Statement, TokenSlice};
use super::tokens::{Symbol, Token};
use crate::pde::domain::Domain;
use crate::pde::error::Diagnostic;
use crate::pde::model::{Output, Spanned};

impl<'a> Draft<'a> {
    pub fn new(mut scope: Scope<'a>, unknowns: &[Declared], time_span: [f64; 2]) -> Self {
        let output = |(k, own): (usize, &Declared)| Output {
            name: own.name.into(),
            value: scope.algebra.unknown(k),
            is_complex: false,
            exact: None,
        };
        let unknown = |own: &Declared| DraftUnknown {
            name: own.name.into(),
            span: own.span,
            role: Role::Evolving(None),
            rate: None,
            derivative_of: None,
        };
        Self {
            outputs: unknowns.iter().enumerate().map(output).collect(),
            unknowns: unknowns.iter().map(unknown).collect(),
            domain: Domain::whole(&scope.axes),
            equations: Vec::new(),
            initial_conditions: Default::default(),
            boundary_conditions: Vec::new(),
            reports: Vec::new(),
            scope,
            time_span,
        }
    }

    /// Returns whether all equations could be read.
    pub fn read_statements(
        &mut self,
        statements: &[Statement<'a>],
        unknowns: &[Declared<'a>],
    ) -> bool {
        let mut has_equations = true;
        for statement in statements {
            // Other statements may use a report's name.
            if let Statement::Report(name, value, at) = statement
                && let Some(name) = name.name().filter(|own| {
                    at.is_empty() && own.span != value.span && !is_built_in(name_of(own))
                })
            {
                _ = self
                    .scope
                    .define((name_of(name), name.span), Binding::Unparsed(value.tokens));
            }
        }
        for statement in statements {
            let read = match statement {
                Statement::Definition(token, _)
                    if self.scope.names.contains_key(name_of(token)) =>
                {
                    self.scope.resolve(name_of(token), token.span).map(drop)
                }
                Statement::Equation(sides) => self
                    .read_equation(*sides)
                    .inspect_err(|_| has_equations = false),
                Statement::Exact(token, value) => self.read_closed_form(token, *value),
                Statement::Report(name, value, at) => self.read_report(*name, *value, at),
                Statement::Condition {
                    sides,
                    variables,
                    values,
                    limits,
                } => self
                    .read_condition(sides, variables, [values, limits])
                    .inspect_err(|_| self.scope.faults.has_gaps = true),
                _ => Ok(()),
            };
            self.scope.faults.note(read);
        }
        for (k, sides) in unknowns
            .iter()
            .enumerate()
            .filter_map(|(k, own)| Some((k, own.constraint?)))
        {
            let zero = self.difference(sides);
            match self.scope.faults.note(zero) {
                Some(zero) => self.unknowns[k].role = Role::Constrained(zero),
                None => has_equations = false,
            }
        }
        has_equations
    }

    pub fn scalar(&mut self, slice: TokenSlice<'a>) -> Result<Spanned, Diagnostic> {
        let (value, span) = (self.scope.read(slice.tokens, slice.span)?, slice.span);
        self.scope
            .check_scalars(&[value], span)
            .map(|()| Spanned { value, span })
    }

    /// The left side less the right.
    pub fn difference(&mut self, sides: [TokenSlice<'a>; 2]) -> Result<Spanned, Diagnostic> {
        let [left, right] = sides.map(|side| self.scalar(side));
        if let (Err(_), Err(fault)) = (&left, &right) {
            self.scope.faults.push(fault.clone());
        }
        let (left, right) = (left?, right?);
        Ok(Spanned {
            value: self.scope.algebra.difference(left.value, right.value),
            span: left.span.to(right.span),
        })
    }

    fn read_equation(&mut self, sides: [TokenSlice<'a>; 2]) -> Result<(), Diagnostic> {
        let rates = || {
            sides
                .iter()
                .flat_map(|side| side.tokens)
                .filter(|token| token.is_time_derivative())
        };
        let is_prime = |token: &&Token| matches!(token.symbol, Symbol::Primes(_));
        if let Some(prime) = rates()
            .find(is_prime)
            .filter(|_| !rates().all(|token| is_prime(&token)))
        {
            return Err(prime
                .span
                .error("a prime is a derivative in t; write one in x as `u_x`"));
        }
        self.difference(sides).map(|zero| self.equations.push(zero))
    }
}
