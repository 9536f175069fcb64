//! The rules of arithmetic that a list of numbers and an equation both follow.

pub const MAX_NESTING: usize = 32;
/// Fortran also has `d` and `q`, and Julia has `f`.
pub const EXPONENT_LETTERS: [char; 8] = ['e', 'd', 'q', 'f', 'E', 'D', 'Q', 'F'];

/// The ASCII operator that a typeset one stands for. Any other character stays.
pub fn plain_operator(c: char) -> char {
    match c {
        '−' | '–' => '-',
        '·' | '×' | '⋅' | '∗' => '*',
        _ => c,
    }
}

pub fn raised_digit(c: char) -> Option<usize> {
    "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().position(|digit| digit == c)
}

/// Of the digits and points with which a text starts, and of their exponent.
pub fn literal_length(text: &str) -> usize {
    let span = |from: usize, extra: u8| {
        let bytes = text.bytes().skip(from);
        from + bytes
            .take_while(|&b| b.is_ascii_digit() || b == extra)
            .count()
    };
    let mantissa = span(0, b'.');
    let exponent = text[mantissa..].strip_prefix(EXPONENT_LETTERS);
    let digits = exponent.map(|rest| mantissa + 1 + usize::from(rest.starts_with(['+', '-'])));
    let exponent_end = digits.and_then(|from| Some(span(from, b'0')).filter(|&end| end > from));
    exponent_end.unwrap_or(mantissa)
}

/// A factor may follow another with nothing between them, unless it is a literal or the other
/// is a denominator.
pub fn check_juxtaposed(text: &str, is_literal: bool, after_division: bool) -> Result<(), String> {
    match (is_literal, after_division) {
        (true, _) => Err(format!("an operator is missing before `{text}`")),
        (_, true) => Err(format!(
            "it is ambiguous whether `{text}` is above or below the fraction bar; write `*` before \
             it, or brackets around the denominator"
        )),
        _ => Ok(()),
    }
}

pub fn too_deep() -> String {
    format!("it nests deeper than the limit of {MAX_NESTING}")
}
