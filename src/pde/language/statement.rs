//! Tells the kinds of statement apart, and cuts each into its expressions.

use std::collections::BTreeSet;

use super::advice::POINT_VALUE;
use super::calls::is_differential;
use super::tokens::Token;
use crate::pde::error::{Diagnostic, Span};

const RANGE_KINDS: [&str; 5] = ["periodic", "time", "polar", "cylindrical", "spherical"];

/// The tokens of an expression, and a span that is valid even if there are none.
#[derive(Clone, Copy)]
pub struct TokenSlice<'a> {
    pub tokens: &'a [Token],
    pub span: Span,
}

pub enum Statement<'a> {
    Equation([TokenSlice<'a>; 2]),
    /// An equation with no derivative in t.
    Constraint([TokenSlice<'a>; 2]),
    Definition(&'a Token, TokenSlice<'a>),
    /// A name, its value, and the coordinates at which that is taken.
    Report(
        TokenSlice<'a>,
        TokenSlice<'a>,
        Vec<(&'a Token, TokenSlice<'a>)>,
    ),
    Exact(&'a Token, TokenSlice<'a>),
    Range {
        names: Vec<&'a Token>,
        ends: [TokenSlice<'a>; 2],
        /// The word after the range, such as `periodic`.
        kind: Option<&'a str>,
    },
    /// An initial or a boundary condition. All `sides` are equal wherever one of the `variables`
    /// has one of the `values`, within the `limits`. With no variable, it is `on boundary`.
    Condition {
        sides: Vec<TokenSlice<'a>>,
        variables: Vec<&'a Token>,
        values: Vec<TokenSlice<'a>>,
        limits: Vec<TokenSlice<'a>>,
    },
    /// The comparisons that hold in a box that is taken out.
    Without(Vec<TokenSlice<'a>>),
}

impl<'a> TokenSlice<'a> {
    /// `fallback` is the span if there are no tokens.
    pub fn new(tokens: &'a [Token], fallback: Span) -> Self {
        let ends = tokens.first().zip(tokens.last());
        let span = ends.map_or(fallback, |(first, last)| first.span.to(last.span));
        Self { tokens, span }
    }

    /// Splits at each token that `parts` accepts, but not at a comma within brackets.
    fn split(self, parts: impl Fn(&Token) -> bool) -> Vec<Self> {
        let (mut pieces, mut start, mut depth, mut last) = (Vec::new(), 0, 0, self.span);
        for (at, token) in self.tokens.iter().enumerate() {
            depth += i32::from(token.is("([")) - i32::from(token.is(")]"));
            // Only a comma can belong within brackets.
            if parts(token) && (depth == 0 || !token.is(",")) {
                pieces.push(Self::new(&self.tokens[start..at], token.span));
                (start, last, depth) = (at + 1, token.span, 0);
            }
        }
        pieces.push(Self::new(&self.tokens[start..], last));
        pieces
    }

    fn at_marks(self, mark: &str) -> Vec<Self> {
        self.split(|token| token.is(mark))
    }

    fn at_word(self, word: &str) -> Vec<Self> {
        self.split(|token| token.name() == Some(word))
    }

    fn list(self) -> Vec<Self> {
        self.at_marks(",")
    }

    pub fn name(self) -> Option<&'a Token> {
        self.tokens
            .first()
            .filter(|token| self.tokens.len() == 1 && token.name().is_some())
    }

    /// A list of variables.
    fn variables(self) -> Result<Vec<&'a Token>, Diagnostic> {
        let variable = |item: Self| {
            item.name()
                .ok_or_else(|| item.span.error("the name of a variable must stand here"))
        };
        self.at_marks(",").into_iter().map(variable).collect()
    }
}

impl<'a> Statement<'a> {
    /// A word that the text defines is no keyword.
    pub fn of(whole: TokenSlice<'a>, defined: &BTreeSet<&str>) -> Result<Self, Diagnostic> {
        let keyword = |token: &'a Token| token.name().filter(|name| !defined.contains(name));
        if let [word, rest @ ..] = whole.tokens
            && !rest.is_empty()
        {
            let rest = TokenSlice::new(rest, word.span);
            match keyword(word) {
                Some("report") => return Self::report(rest),
                Some("without") => return Ok(Self::Without(rest.list())),
                _ => {}
            }
        }
        if let [equal, place] =
            whole.split(|token| token.name() == Some("on") && !defined.contains("on"))[..]
        {
            return match place.tokens.iter().map(Token::name).collect::<Vec<_>>()[..] {
                [Some("boundary")] | [Some("the"), Some("boundary")] => {
                    Self::condition(equal, Vec::new(), Vec::new())
                }
                _ => Err(place.span.error(
                    "write `on boundary` for all that has no other condition, or name a side, \
                     as in `at x = 0`",
                )),
            };
        }
        if let [names, rest] = whole.at_word("in")[..] {
            if names.at_word("at").len() > 1 {
                return Err(rest
                    .span
                    .error("limit a side by comparisons, as in `at x = 0, 1 < y < 2`"));
            }
            return Self::range(names, rest);
        }
        if let [equal, at] = whole.at_word("at")[..] {
            let count = |marks| equal.tokens.iter().filter(|own| own.is(marks)).count();
            if count("(") > count(")") && at.tokens.iter().any(|own| own.is(")")) {
                return Err(at.span.error(POINT_VALUE));
            }
            let [variables, values] = at.at_marks("=")[..] else {
                return Err(at.span.error(
                    "say where as in `at t = 0`, `at x = 0, 1`, `at x, y = 0` or `at x = 0, y < 1`",
                ));
            };
            return Self::condition(equal, variables.variables()?, values.list());
        }
        let [left, right] = match whole.at_marks("=")[..] {
            [left, right] => [left, right],
            [_, _, third, ..] => {
                return Err(third
                    .span
                    .error("a statement has one `=`; part statements by `;`"));
            }
            _ => {
                return Err(whole.span.error(
                    "this is no statement: it has no `=` and no `in`. A range is \
                     written `x in [0, 1]`, and a comment starts with `#`",
                ));
            }
        };
        match left.tokens {
            [word, name] if word.name() == Some("exact") && name.name().is_some() => {
                Ok(Self::Exact(name, right))
            }
            _ if left.tokens.iter().any(Token::is_time_derivative) => {
                Ok(Self::Equation([left, right]))
            }
            [name] if name.name().is_some() => Ok(Self::Definition(name, right)),
            _ if right.tokens.iter().any(Token::is_time_derivative) => {
                Ok(Self::Equation([left, right]))
            }
            [name, open, .., close]
                if name.name().is_some_and(|name| !is_differential(name))
                    && open.is("(")
                    && close.is(")")
                    && open.span.start == name.span.end
                    && !left
                        .tokens
                        .iter()
                        .any(|token| token.is_derivative() || token.is("Δ∇÷")) =>
            {
                Err(left.span.error(
                    "a name takes no arguments. Write an initial condition as `u = ... \
                     at t = 0`, a boundary condition as `u = ... at x = 0`, and a \
                     definition as `f = ...`",
                ))
            }
            _ => Ok(Self::Constraint([left, right])),
        }
    }

    fn condition(
        equal: TokenSlice<'a>,
        variables: Vec<&'a Token>,
        places: Vec<TokenSlice<'a>>,
    ) -> Result<Self, Diagnostic> {
        let sides = equal.at_marks("=");
        if sides.len() < 2 {
            return Err(equal.span.error("an `=` is missing"));
        }
        let count = 1 + places
            .iter()
            .skip(1)
            .take_while(|own| !own.tokens.iter().any(|token| token.is("<>≤≥")))
            .count();
        let (values, limits) = places.split_at(count.min(places.len()));
        Ok(Self::Condition {
            sides,
            variables,
            values: values.into(),
            limits: limits.into(),
        })
    }

    /// `name = value at x = 0, y = 1`, or a name alone.
    fn report(rest: TokenSlice<'a>) -> Result<Self, Diagnostic> {
        let form = || {
            rest.span
                .error("write a report as `report mass = integral(u)` or `report top = u at x = 0`")
        };
        let (equal, places) = match rest.at_word("at")[..] {
            [equal] => (equal, Vec::new()),
            [equal, at] => (equal, at.at_marks(",")),
            _ => return Err(form()),
        };
        // In `at x, y = 0`, a variable without a value takes the next one.
        let (mut point, mut waiting) = (Vec::new(), Vec::new());
        for place in places {
            let sides = place.at_marks("=");
            let (value, names) = match &sides[..] {
                [names @ .., value] if !names.is_empty() => (Some(*value), names),
                names => (None, names),
            };
            for name in names {
                waiting.push(name.name().ok_or_else(form)?);
            }
            if let Some(value) = value {
                point.extend(waiting.drain(..).map(|name| (name, value)));
            }
        }
        match equal.at_marks("=")[..] {
            _ if !waiting.is_empty() => Err(form()),
            [name] => Ok(Self::Report(name, name, point)),
            [name, value] => Ok(Self::Report(name, value, point)),
            _ => Err(form()),
        }
    }

    fn range(names: TokenSlice<'a>, rest: TokenSlice<'a>) -> Result<Self, Diagnostic> {
        let is_kind = |word: &Token| word.name().is_some_and(|name| RANGE_KINDS.contains(&name));
        let (kind, tokens) = match rest.tokens {
            [tokens @ .., comma, word] if comma.is(",") && is_kind(word) => (word.name(), tokens),
            [tokens @ .., word] if is_kind(word) => (word.name(), tokens),
            tokens => (None, tokens),
        };
        let ends = match tokens {
            [open, inner @ .., close] if open.is("([") && close.is(")]") => {
                TokenSlice::new(inner, open.span).at_marks(",")
            }
            _ => Vec::new(),
        };
        match ends[..] {
            [first, last] => Ok(Self::Range {
                names: names.variables()?,
                ends: [first, last],
                kind,
            }),
            _ => Err(rest
                .span
                .error("write a range as `[0, 1]` or `[0, 1], periodic`")),
        }
    }
}
