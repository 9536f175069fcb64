//! Finds the unknowns of a text, and declares all names, so that statements may come in any order.

use std::collections::BTreeSet;

use super::advice::PRESSURE;
use super::calls::is_differential;
use super::lexicon::{Lexicon, Piece, words};
use super::scope::{Binding, Scope, is_built_in};
use super::statement::{Statement, TokenSlice};
use super::tokens::{Symbol, Token};
use crate::pde::algebra::Node;
use crate::pde::error::{Diagnostic, Span};

const MAX_UNKNOWNS: usize = 48;

/// An unknown of the text.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub name: &'a str,
    /// Where it is first named.
    pub span: Span,
    /// The sides of the constraint that gives it.
    pub constraint: Option<[TokenSlice<'a>; 2]>,
}

pub fn name_of(token: &Token) -> &str {
    token.name().unwrap_or_default()
}

/// Mends the two guesses of a lexicon that only the tokens can show to be wrong. `Δψ = -w` and
/// `E_z = P` define no name if ψ or E is used and has no other meaning; and `k_t = 2` does, if k is no
/// unknown. Returns whether it has changed anything.
pub fn revise<'a>(lexicon: &mut Lexicon<'a>, lines: &[Vec<Token>], text: &'a str) -> bool {
    let is_condition = |line: &&Vec<Token>| line.iter().any(|token| token.name() == Some("at"));
    let conditioned: BTreeSet<_> = (lines.iter().filter(is_condition))
        .flat_map(|line| {
            line.iter()
                .take_while(|token| !token.is("="))
                .filter_map(Token::name)
        })
        .collect();
    let defined: BTreeSet<_> = lines
        .iter()
        .filter(|line| line.get(1).is_some_and(|own| own.is("=")) && !is_condition(line))
        .filter_map(|line| line[0].name())
        .collect();
    let all = || {
        lines.iter().flat_map(|line| {
            line.iter()
                .enumerate()
                .map(|(k, token)| (token, line.get(k + 1)))
        })
    };
    let uses = |name: &'a str| {
        all()
            .filter(move |own| own.0.name() == Some(name))
            .map(|own| own.1)
    };
    let (mut whole, mut split) = (Vec::new(), Vec::new());
    for line in lines.iter().filter(|line| !is_condition(line)) {
        let spelled = |first: &Token, last: &Token| &text[first.span.start..last.span.end];
        match &line[..] {
            [name, equals, ..] if name.name().is_some() && equals.is("=") => {
                let word = spelled(name, name);
                let derived = word
                    .rsplit_once('_')
                    .filter(|own| lexicon.variables_in(own.1).is_some());
                let base = derived.map_or(word, |own| own.0).trim_start_matches('Δ');
                let is_free = base != word
                    && !lexicon.defined.contains(base)
                    && !is_built_in(base)
                    && base != lexicon.time;
                if is_free
                    && uses(base).count() > 0
                    && !uses(base).flatten().any(Token::is_time_derivative)
                {
                    split.push((word, base));
                }
            }
            [
                name,
                rate @ Token {
                    symbol: Symbol::Subscript(1.., _),
                    ..
                },
                equals,
                value @ ..,
            ] if name.name().is_some() && equals.is("=") => {
                let base = spelled(name, name);
                let is_constant = |token: &Token| {
                    !token.is_derivative()
                        && !token.name().is_some_and(|name| conditioned.contains(name))
                };
                let alike = uses(base)
                    .flatten()
                    .filter(|next| next.symbol == rate.symbol)
                    .count();
                let is_alone = defined.contains(base) || alike == uses(base).count();
                if !conditioned.contains(base)
                    && alike > 1
                    && is_alone
                    && value.iter().all(is_constant)
                {
                    whole.push(spelled(name, rate));
                }
            }
            _ => {}
        }
    }
    for &(word, base) in &split {
        lexicon.defined.remove(word);
        lexicon.defined.insert(base);
    }
    lexicon.defined.extend(&whole);
    !(whole.is_empty() && split.is_empty())
}

/// The names among some tokens, each with whether it is differentiated.
fn names_in<'a>(sides: &[TokenSlice<'a>]) -> Vec<(&'a Token, bool)> {
    let mut found = Vec::new();
    for tokens in sides.iter().map(|side| side.tokens) {
        for (k, token) in tokens
            .iter()
            .enumerate()
            .filter(|own| own.1.name().is_some())
        {
            let before = tokens[..k]
                .iter()
                .rfind(|own| !own.is("(^") && !matches!(own.symbol, Symbol::Superscript(_)));
            let is_operand =
                before.is_some_and(|own| own.is("Δ∇") || is_differential(name_of(own)));
            found.push((
                token,
                is_operand || tokens.get(k + 1).is_some_and(Token::is_derivative),
            ));
        }
    }
    found
}

impl<'a> Scope<'a> {
    /// Declares the unknowns and the definitions. The names of `data` are declared later.
    pub fn declare(&mut self, statements: &[Statement<'a>], data: &[&str]) -> Vec<Declared<'a>> {
        let (mut differentiated, mut initialised) = (Vec::new(), Vec::new());
        let (mut defined, mut constraints) = (Vec::new(), Vec::new());
        for statement in statements {
            match statement {
                Statement::Equation(sides) => {
                    let pairs = sides.iter().flat_map(|side| side.tokens.windows(2));
                    differentiated.extend(
                        pairs
                            .filter(|pair| pair[0].name().is_some() && pair[1].is_time_derivative())
                            .map(|pair| &pair[0]),
                    );
                }
                Statement::Condition {
                    sides, variables, ..
                } if variables
                    .first()
                    .is_some_and(|own| name_of(own) == self.lexicon.time) =>
                {
                    let is_named = |side: &&TokenSlice| {
                        side.tokens.iter().skip(1).all(Token::is_time_derivative)
                    };
                    let firsts = sides[..sides.len() - 1]
                        .iter()
                        .filter(is_named)
                        .filter_map(|side| side.tokens.first());
                    initialised.extend(firsts.filter(|token| token.name().is_some()));
                }
                Statement::Definition(name, value) => defined.push((*name, *value)),
                Statement::Constraint(sides) => constraints.push(*sides),
                _ => {}
            }
        }
        let has = |all: &[&Token], name: &str| all.iter().any(|own| own.name() == Some(name));
        let definitions: Vec<_> = defined.iter().map(|own| own.0).collect();
        let is_defined = |token: &&Token| {
            has(&definitions, name_of(token)) && !has(&initialised, name_of(token))
        };
        // A defined name such as `f` in `u_t = f_t` is no unknown, unless there would then be none.
        if !initialised.is_empty() || !differentiated.iter().all(is_defined) {
            differentiated.retain(|token| !is_defined(token));
        }
        let mut taken: BTreeSet<_> = (differentiated.iter().chain(&definitions))
            .map(|own| name_of(own))
            .collect();
        taken.extend(self.names.keys().chain(data));
        let is_free = |name: &str| !taken.contains(name) && !is_built_in(name);

        // `w = -Δψ` constrains ψ if w evolves, and `c = Δc + n` constrains c.
        let mut implicit = Vec::new();
        defined.retain(|&(name, value)| {
            let operands = names_in(&[value])
                .into_iter()
                .filter(|own| own.1)
                .map(|own| name_of(own.0));
            let is_implicit = operands.clone().any(|own| own == name_of(name));
            let is_constraint = match has(&differentiated, name_of(name)) {
                true => operands.clone().any(is_free),
                false => is_implicit,
            };
            if is_constraint {
                implicit.extend(is_implicit.then_some(name_of(name)));
                constraints.push([
                    TokenSlice::new(std::slice::from_ref(name), name.span),
                    value,
                ]);
            }
            !is_constraint
        });
        let is_free =
            |name: &str| is_free(name) || implicit.contains(&name) && !has(&differentiated, name);
        let constrained = self.constrained(constraints, statements, is_free);

        let mut unknowns: Vec<Declared> = Vec::new();
        let is_evolving =
            |token: &&&Token| !constrained.iter().any(|own| own.name == name_of(token));
        let evolving = differentiated
            .iter()
            .chain(&initialised)
            .filter(is_evolving);
        let evolving = evolving.map(|&token| Declared {
            name: name_of(token),
            span: token.span,
            constraint: None,
        });
        for own in evolving.chain(constrained.iter().copied()) {
            if unknowns.iter().any(|other| other.name == own.name) {
                continue;
            } else if unknowns.len() == MAX_UNKNOWNS {
                self.faults.push(
                    own.span
                        .error(format!("there may be up to {MAX_UNKNOWNS} unknowns")),
                );
                return Vec::new();
            }
            let binding = Binding::Resolved(self.algebra.intern(Node::Unknown(unknowns.len())));
            let defined = self.define((own.name, own.span), binding);
            unknowns.extend(self.faults.note(defined).map(|()| own));
        }
        for (token, value) in defined {
            let defined = self.declare_definition(token, value, &unknowns);
            self.faults.note(defined);
        }
        unknowns
    }

    /// Gives a stand-in to each name in the pieces that could not be read, since those may define it.
    pub fn excuse_unread_names(&mut self, pieces: &[Piece<'a>]) {
        let time = self.algebra.intern(Node::Time);
        for (_, piece) in pieces
            .iter()
            .filter(|piece| self.faults.lies_in(piece.0..piece.0 + piece.1.len() + 1))
        {
            for word in words(piece).flat_map(|word| [word, word.split('_').next().unwrap_or(word)])
            {
                if !is_built_in(word) {
                    self.names.entry(word).or_insert(Binding::Resolved(time));
                }
            }
        }
    }

    fn declare_definition(
        &mut self,
        token: &'a Token,
        value: TokenSlice<'a>,
        unknowns: &[Declared],
    ) -> Result<(), Diagnostic> {
        let name = name_of(token);
        let is_variable = |own: &&str| ["x", "y", "z"].contains(own) || self.axis(own).is_some();
        let base = name.rsplit_once('_').filter(|own| {
            self.lexicon
                .variables_in(own.1)
                .is_some_and(|all| all.iter().all(is_variable))
        });
        if unknowns
            .iter()
            .any(|own| own.name == base.map_or(name, |base| base.0))
        {
            self.faults.has_gaps = true;
            return Err(token.span.error(
                "this needs an `at`: `at t = 0` for an initial condition, or `at x = 0` for a boundary condition",
            ));
        }
        let missing = || Binding::Faulty(value.span.error("an expression is missing here"));
        self.define(
            (name, token.span),
            if value.tokens.is_empty() {
                missing()
            } else {
                Binding::Unparsed(value.tokens)
            },
        )
    }

    /// Gives each constraint an unknown among the names that have no other meaning: by preference
    /// one that it differentiates.
    fn constrained(
        &mut self,
        mut constraints: Vec<[TokenSlice<'a>; 2]>,
        statements: &[Statement<'a>],
        is_free: impl Fn(&str) -> bool,
    ) -> Vec<Declared<'a>> {
        let mut found: Vec<Declared> = Vec::new();
        constraints.truncate(2 * MAX_UNKNOWNS);
        while !constraints.is_empty() {
            let candidates = |sides: &[TokenSlice<'a>]| {
                let mut all = names_in(sides);
                all.retain(|own| {
                    is_free(name_of(own.0))
                        && !found.iter().any(|other| other.name == name_of(own.0))
                });
                all.sort_by_key(|own| !own.1);
                all
            };
            let choices = |k: &usize| {
                candidates(&constraints[*k])
                    .iter()
                    .map(|own| name_of(own.0))
                    .collect::<BTreeSet<_>>()
                    .len()
            };
            let sides = constraints.remove((0..constraints.len()).min_by_key(choices).unwrap_or(0));
            if let Some(&(token, _)) = candidates(&sides).first() {
                found.push(Declared {
                    name: name_of(token),
                    span: token.span,
                    constraint: Some(sides),
                });
                continue;
            }
            let pressure = statements.iter().find_map(|statement| match statement {
                Statement::Equation(sides) => candidates(sides).into_iter().find(|own| own.1),
                _ => None,
            });
            if let Some((token, _)) = pressure {
                self.names.insert(
                    name_of(token),
                    Binding::Resolved(self.algebra.intern(Node::Time)),
                );
            }
            self.faults.has_gaps = true;
            self.faults.push(sides[0].span.error(pressure.map_or(
                "this equation has no derivative in t, which is written `u_t` or `u'`; no unknown of its own, \
                 as a constraint has; and no `at` that would make it a boundary condition",
                |_| PRESSURE,
            )));
        }
        found.sort_by_key(|own| own.span.start);
        found
    }
}
