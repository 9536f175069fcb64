//! The symbol table: what each name of a text is bound to.

use std::collections::BTreeMap;

use super::calls::function_names;
use super::lexicon::Lexicon;
use super::tokens::Token;
use crate::pde::algebra::{Algebra, AlgebraError, Id, MAX_DEPTH, MAX_PARTS, Node, flags};
use crate::pde::error::{Diagnostic, Faults, Span};
use crate::pde::model::Axis;

const KEYWORDS: [&str; 6] = ["pi", "π", "in", "at", "exact", "periodic"];

#[derive(Clone)]
pub enum Binding<'a> {
    Unparsed(&'a [Token]),
    InProgress,
    Resolved(Id),
    Faulty(Diagnostic),
}

/// The names of a text, and the expressions made of them.
pub struct Scope<'a> {
    pub text: &'a str,
    pub lexicon: &'a Lexicon<'a>,
    pub faults: &'a mut Faults,
    pub algebra: Algebra,
    pub names: BTreeMap<&'a str, Binding<'a>>,
    /// Each is [0, 1] until its range is read.
    pub axes: Vec<Axis>,
    /// The axes that a report holds fixed, and that its integrals so leave out.
    pub section: [bool; 3],
    /// While a boundary condition is parsed, the axis and the sign of the outward normal.
    pub normal: Option<(usize, f64)>,
    /// The expressions that must be real, with their spans.
    pub reals: Vec<(Id, Span)>,
    /// The lengths of vectors.
    pub lengths: Vec<Id>,
    /// The depth of nesting, through all the definitions that are being parsed.
    pub depth: usize,
    pub seed: u64,
    /// The offset of each `random` in the text.
    pub randoms: Vec<usize>,
    pub quadrature_error: f64,
}

impl<'a> Scope<'a> {
    pub fn new(text: &'a str, lexicon: &'a Lexicon<'a>, faults: &'a mut Faults) -> Self {
        let (axes, mut names) = (lexicon.axes(), BTreeMap::new());
        let axis = |name: &&str| Axis {
            name: name.to_string(),
            ends: [0.0, 1.0],
            ..Axis::default()
        };
        let mut algebra = Algebra::new(&axes.iter().map(axis).collect::<Vec<_>>());
        names.insert(lexicon.time, Binding::Resolved(algebra.intern(Node::Time)));
        for (axis, &name) in axes.iter().enumerate() {
            names.insert(
                name,
                Binding::Resolved(algebra.intern(Node::Coordinate(axis))),
            );
        }
        Self {
            axes: algebra.axes.clone(),
            normal: None,
            section: [false; 3],
            reals: Vec::new(),
            lengths: Vec::new(),
            depth: 0,
            seed: 0,
            randoms: Vec::new(),
            quadrature_error: 0.0,
            text,
            lexicon,
            faults,
            algebra,
            names,
        }
    }

    pub fn define(
        &mut self,
        (name, span): (&'a str, Span),
        binding: Binding<'a>,
    ) -> Result<(), Diagnostic> {
        if KEYWORDS.contains(&name) || self.names.contains_key(name) {
            return Err(span.error(format!("`{name}` has a meaning already")));
        }
        self.names.insert(name, binding);
        Ok(())
    }

    pub fn is_function(&self, name: &str) -> bool {
        !self.names.contains_key(name) && function_names().any(|own| own == name)
    }

    pub fn axis(&self, name: &str) -> Option<usize> {
        self.axes.iter().position(|axis| axis.name == name)
    }

    /// Returns `value`, or the error that the algebra met while building it.
    pub fn checked(&mut self, value: Id, span: Span) -> Result<Id, Diagnostic> {
        let cause = match self.algebra.error {
            Some(AlgebraError::TooLarge) => return Err(too_large(span)),
            Some(AlgebraError::DerivativeOfJump) => {
                self.algebra.error = None;
                "this is the derivative of a jump, which is no function"
            }
            None if self.algebra.contains(value, flags::INFINITY) => {
                "this is not finite: it divides by zero, or overflows"
            }
            None => return Ok(value),
        };
        Err(span.error(cause))
    }
}

pub fn too_large(span: Span) -> Diagnostic {
    span.error(format!(
        "with their names and derivatives written out, the expressions \
         pass the limit of {MAX_PARTS} parts or of {MAX_DEPTH} levels"
    ))
}

/// Whether the language gives a name a meaning unless the text does.
pub fn is_built_in(name: &str) -> bool {
    KEYWORDS.contains(&name)
        || ["e", "i"].contains(&name)
        || function_names().any(|own| own == name)
}
