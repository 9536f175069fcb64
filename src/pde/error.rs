//! Why a text is refused, or its equation could not be solved.

use std::fmt;

/// The most characters of a line that a diagnostic shows on either side of its column.
const SHOWN: usize = 70;
const MAX_FAULTS: usize = 10;

/// A range of bytes in the source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Self) -> Self {
        let end = last.end;
        Self { end, ..self }
    }

    pub fn error(self, cause: impl Into<String>) -> Diagnostic {
        let cause = cause.into();
        Diagnostic {
            span: self,
            cause,
            is_omission: false,
        }
    }

    /// An error for a statement that the text lacks.
    pub fn omission(self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic {
            is_omission: true,
            ..self.error(cause)
        }
    }
}

/// An error message with its span. With the source text it becomes a [`TextError`].
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub span: Span,
    pub cause: String,
    is_omission: bool,
}

impl Diagnostic {
    pub fn in_text(self, text: &str) -> TextError {
        let (before, after) = text.split_at(self.span.start.min(text.len()));
        let lead = before.rsplit('\n').next().unwrap_or_default();
        let rest = after.split('\n').next().unwrap_or_default();
        let column = lead.chars().count();
        let shown =
            (lead.chars().skip(column.saturating_sub(SHOWN))).chain(rest.chars().take(SHOWN));
        let length = self.span.end.saturating_sub(self.span.start);
        let marked = rest.char_indices().take_while(|(at, _)| *at < length);
        TextError {
            line: 1 + before.matches('\n').count(),
            column: 1 + column,
            cause: printable(self.cause.chars()),
            excerpt: printable(shown),
            marked: marked.count().clamp(1, SHOWN),
            others: Vec::new(),
        }
    }
}

/// The faults of a text, as they are found.
#[derive(Debug, Default)]
pub struct Faults {
    found: Vec<Diagnostic>,
    /// Whether a statement could not be read, so that what seems to be omitted may not be.
    pub has_gaps: bool,
    /// Whether the model holds stand-ins for faulty parts, so that only its omissions count.
    pub has_stand_ins: bool,
}

impl Faults {
    pub fn count(&self) -> usize {
        self.found.len()
    }

    /// Keeps the fault of a result.
    pub fn note<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|fault| self.push(fault)).ok()
    }

    pub fn push(&mut self, fault: Diagnostic) {
        if ![self.has_stand_ins, self.has_gaps][usize::from(fault.is_omission)]
            || self.found.is_empty()
        {
            self.found.push(fault);
        }
    }

    pub fn lies_in(&self, bytes: std::ops::Range<usize>) -> bool {
        self.found
            .iter()
            .take(4 * MAX_FAULTS)
            .any(|fault| bytes.contains(&fault.span.start))
    }

    /// Puts a fault in the place of all that start within it. Its statement may hold what seemed omitted.
    pub fn replace_within(&mut self, fault: Diagnostic) {
        let bytes = fault.span.start..=fault.span.end;
        self.found
            .retain(|own| !own.is_omission && !bytes.contains(&own.span.start));
        self.found.push(fault);
    }

    /// Fails with all faults in the order of the text, and then the omissions. Each cause is named
    /// once.
    pub fn check(mut self, text: &str) -> Result<(), TextError> {
        self.found
            .sort_by_key(|fault| (fault.is_omission, fault.span.start));
        let mut kept: Vec<Diagnostic> = Vec::new();
        for fault in self.found {
            let is_said = |own: &Diagnostic| own.cause == fault.cause;
            if kept.len() < MAX_FAULTS && !kept.iter().any(is_said) {
                kept.push(fault);
            }
        }
        let mut all = kept.into_iter().map(|fault| fault.in_text(text));
        all.next().map_or(Ok(()), |first| {
            Err(TextError {
                others: all.collect(),
                ..first
            })
        })
    }
}

/// Replaces control characters and bidirectional overrides, which could garble a terminal.
pub(crate) fn printable(text: impl Iterator<Item = char>) -> String {
    let shown = |c: char| match c {
        _ if c.is_whitespace() => ' ',
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}' => '\u{FFFD}',
        _ if c.is_control() => '\u{FFFD}',
        _ => c,
    };
    text.map(shown).collect()
}

/// The known name at the least edit distance (optimal string alignment) from `name`, if it is near
/// enough to be what a slip was meant for.
pub fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let distance = |other: &str| strsim::osa_distance(&name, &other.to_lowercase());
    let is_unlike = |other: &str| {
        !other
            .to_lowercase()
            .chars()
            .take(1)
            .eq(name.chars().take(1))
    };
    let near = known
        .filter(|other| 3 * distance(other) <= name.chars().count().max(other.chars().count()));
    near.min_by_key(|other| (distance(other), is_unlike(other)))
}

/// A text that states no well-posed problem. It prints each offending line, with the span marked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextError {
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// What is wrong there.
    pub cause: String,
    /// The faults that follow this one in the text.
    pub others: Vec<TextError>,
    excerpt: String,
    marked: usize,
}

impl fmt::Display for TextError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let indent = " ".repeat((self.column - 1).min(SHOWN));
        let (excerpt, mark) = (self.excerpt.trim_end(), "^".repeat(self.marked));
        write!(
            f,
            "line {}: {}\n    {excerpt}\n    {indent}{mark}",
            self.line, self.cause
        )?;
        self.others
            .iter()
            .try_for_each(|other| write!(f, "\n{other}"))
    }
}

impl std::error::Error for TextError {}

/// Why there is no solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text has an error.
    #[error(transparent)]
    Text(#[from] TextError),
    /// An option or a constant that the caller has set does not suit the equation.
    #[error("{0}")]
    Option(String),
    /// The run failed, on the finest grid that was tried.
    #[error("{}", .0.failure.as_ref().map_or(String::new(), ToString::to_string))]
    Run(Box<super::Solution>),
}
