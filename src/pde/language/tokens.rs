//! The lexer: from text to statements, each a list of tokens with their spans.

use super::lexicon::{Lexicon, PRIMES, Piece, is_of_name, subscript_letter};
use crate::pde::error::{Diagnostic, Faults, Span};
use crate::text::notation::{EXPONENT_LETTERS, literal_length, plain_operator, raised_digit};

pub const MAX_BYTES: usize = 1 << 20;
const MAX_TOKENS: usize = 20_000;
const MAX_NAME: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub enum Symbol {
    Number(f64),
    Name(String),
    /// The order of a derivative in t, and its other variables.
    Subscript(usize, Vec<String>),
    /// So many derivatives in t.
    Primes(usize),
    /// An exponent in superscript digits.
    Superscript(f64),
    /// One of `+-*/^()[],=|<>≤≥√Δ∇∫`, or `÷` for ∇·.
    Punctuation(char),
}

#[derive(Clone, Debug)]
pub struct Token {
    pub symbol: Symbol,
    pub span: Span,
}

impl Token {
    pub fn is(&self, marks: &str) -> bool {
        matches!(self.symbol, Symbol::Punctuation(mark) if marks.contains(mark))
    }

    pub fn name(&self) -> Option<&str> {
        match &self.symbol {
            Symbol::Name(name) => Some(name),
            _ => None,
        }
    }

    /// The order of the derivative in t that it stands for, or 0.
    pub fn time_order(&self) -> usize {
        match self.symbol {
            Symbol::Subscript(order, _) | Symbol::Primes(order) => order,
            _ => 0,
        }
    }

    pub fn is_time_derivative(&self) -> bool {
        self.time_order() > 0
    }

    pub fn is_derivative(&self) -> bool {
        matches!(self.symbol, Symbol::Subscript(..) | Symbol::Primes(_))
    }
}

/// A continuation line is joined to the line before. A piece with a fault is left out.
pub fn statements(pieces: &[Piece], lexicon: &Lexicon, faults: &mut Faults) -> Vec<Vec<Token>> {
    let (mut statements, mut count): (Vec<Vec<Token>>, _) = (Vec::new(), 0);
    for &(start, piece) in pieces {
        let tokens = faults
            .note(tokenize(start, piece, lexicon))
            .unwrap_or_default();
        if let Some(token) = tokens.get(MAX_TOKENS - count) {
            faults.push(
                token
                    .span
                    .error(format!("the text has more than {MAX_TOKENS} symbols")),
            );
            return Vec::new();
        }
        count += tokens.len();
        let Some(first) = tokens.first() else {
            continue;
        };
        let is_whole = tokens
            .iter()
            .any(|token| token.is("=") || token.name() == Some("in"));
        let goes_on = |last: &&mut Vec<Token>| {
            !is_whole && (first.is("+-*/)") || last.last().is_some_and(|end| end.is("+-*/(,=")))
        };
        match statements.last_mut().filter(goes_on) {
            Some(last) => last.extend(tokens),
            None => statements.push(tokens),
        }
    }
    statements
}

fn is_greek(c: char) -> bool {
    matches!(c, 'Α'..='Ͽ' | 'µ' | 'ħ' | 'ℏ')
}

/// The longest prefix of `text` whose characters all belong.
fn prefix(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c| !belongs(c)).unwrap_or(text.len())]
}

fn tokenize(start: usize, text: &str, lexicon: &Lexicon) -> Result<Vec<Token>, Diagnostic> {
    let is_blank = |c: char| c.is_whitespace() || "\u{200B}\u{FEFF}\u{2060}\u{1A}".contains(c);
    let (mut rest, mut tokens) = (text.trim_start_matches(is_blank), Vec::new());
    while let Some(first) = rest.chars().next().filter(|_| tokens.len() <= MAX_TOKENS) {
        let start = start + text.len() - rest.len();
        let span = |length| Span {
            start,
            end: start + length,
        };
        let (symbol, length) =
            symbol_at(first, rest, lexicon).map_err(|cause| span(first.len_utf8()).error(cause))?;
        tokens.push(Token {
            symbol,
            span: span(length),
        });
        rest = rest[length..].trim_start_matches(is_blank);
    }
    Ok(tokens)
}

/// The first symbol, and its length.
fn symbol_at(first: char, text: &str, lexicon: &Lexicon) -> Result<(Symbol, usize), String> {
    let pairs = [
        ("**", '^'),
        ("<=", '≤'),
        (">=", '≥'),
        ("∇²", 'Δ'),
        ("∇^2", 'Δ'),
        ("∆", 'Δ'),
        (":=", '='),
    ];
    if let Some((pair, mark)) = pairs.into_iter().find(|row| text.starts_with(row.0)) {
        return Ok((Symbol::Punctuation(mark), pair.len()));
    }
    if let Some(rest) = text.strip_prefix('∇').map(str::trim_start)
        && let Some(dot) = rest.chars().next().filter(|&c| "·⋅∙•.*".contains(c))
    {
        return Ok((
            Symbol::Punctuation('÷'),
            text.len() - rest.len() + dot.len_utf8(),
        ));
    }
    let symbol = match plain_operator(first) {
        '0'..='9' | '.' => return number_at(text, lexicon),
        '_' => return subscript_at(text, lexicon),
        _ if subscript_letter(first).is_some() => {
            let letters = prefix(text, |c| subscript_letter(c).is_some());
            let plain: String = letters.chars().filter_map(subscript_letter).collect();
            return subscript(&plain, lexicon).map(|symbol| (symbol, letters.len()));
        }
        _ if first == '⁻' || raised_digit(first).is_some() => {
            let unsigned = text.strip_prefix('⁻').unwrap_or(text);
            let digits = prefix(unsigned, |c| raised_digit(c).is_some());
            let size = digits
                .chars()
                .filter_map(raised_digit)
                .fold(0.0, |size, digit| 10.0 * size + digit as f64);
            let exponent = if first == '⁻' { -size } else { size };
            let found = (
                Symbol::Superscript(exponent),
                text.len() - unsigned.len() + digits.len(),
            );
            return (!digits.is_empty())
                .then_some(found)
                .ok_or("an exponent is missing".into());
        }
        _ if first.is_alphabetic() => return name_at(first, text, lexicon),
        _ if PRIMES.contains(&first) => Symbol::Primes(1),
        '″' => Symbol::Primes(2),
        '∈' => Symbol::Name("in".into()),
        mark if "+-*/^()[],=|<>≤≥√∇∫".contains(mark) => Symbol::Punctuation(mark),
        '∙' | '•' => Symbol::Punctuation('*'),
        '⋆' | '⊛' | '★' => return Err(super::advice::CONVOLUTION.into()),
        '{' => Symbol::Punctuation('('),
        '}' => Symbol::Punctuation(')'),
        '∂' => {
            return Err("write derivatives as `u_t`, `u_x`, `(a u_x)_x` or `Δu`".into());
        }
        '%' | '!' => {
            return Err(format!(
                "`{first}` is no operator here; a comment starts with `#`"
            ));
        }
        '\u{FFFD}' => return Err("this character is not in UTF-8; save the file as UTF-8".into()),
        _ => {
            return Err(format!(
                "`{first}` (U+{:04X}) is no part of the language",
                u32::from(first)
            ));
        }
    };
    Ok((symbol, first.len_utf8()))
}

fn number_at(text: &str, lexicon: &Lexicon) -> Result<(Symbol, usize), String> {
    // A typeset minus may stand in the exponent too.
    let start: String = text.chars().take(400).map(plain_operator).collect();
    let literal = &start[..literal_length(&start)];
    let exponent = literal.trim_start_matches(|c: char| !c.is_alphabetic());
    let name = prefix(exponent, is_of_name);
    if !name.starts_with('e') && !name.is_empty() && lexicon.defined.contains(name) {
        return Err(format!(
            "it is ambiguous whether `{name}` in `{literal}` is the name or an \
             exponent; write a space, or `e`"
        ));
    }
    let value = literal.replace(EXPONENT_LETTERS, "e").parse::<f64>();
    let value = value.map_err(|_| format!("`{literal}` is not a number"))?;
    let length = text.chars().take(literal.len()).map(char::len_utf8).sum();
    Ok((Symbol::Number(value), length))
}

fn subscript(letters: &str, lexicon: &Lexicon) -> Result<Symbol, String> {
    let mut variables = (lexicon.variables_in(letters))
        .ok_or("a derivative takes the names of variables that have a range, as in `u_xx`")?;
    let count = variables.len();
    variables.retain(|&name| name != lexicon.time);
    Ok(Symbol::Subscript(
        count - variables.len(),
        variables.into_iter().map(Into::into).collect(),
    ))
}

/// `_xx` or `_{xx}`.
fn subscript_at(text: &str, lexicon: &Lexicon) -> Result<(Symbol, usize), String> {
    let braced = text[1..]
        .strip_prefix('{')
        .and_then(|rest| rest.split_once('}'));
    let belongs = |c: char| {
        c.is_ascii_alphanumeric()
            || lexicon
                .ranged
                .iter()
                .any(|name| c != '_' && name.contains(c))
    };
    let letters = braced.map_or(prefix(&text[1..], belongs), |pair| pair.0);
    let length = 1 + letters.len() + 2 * usize::from(braced.is_some());
    subscript(letters, lexicon).map(|symbol| (symbol, length))
}

/// A Greek letter stands for itself, as in `2πx`, unless it is part of a name that is defined.
fn name_at(first: char, text: &str, lexicon: &Lexicon) -> Result<(Symbol, usize), String> {
    let defined = &lexicon.defined;
    let word = &text[..text
        .char_indices()
        .take(4 * MAX_NAME)
        .find(|(_, c)| !is_of_name(*c))
        .map_or(text.len(), |found| found.0)];
    if word.chars().nth(MAX_NAME).is_some() {
        return Err(format!("a name may have up to {MAX_NAME} characters"));
    }
    let without_derivatives = |mut name: &'_ str| {
        while let Some((base, letters)) = name.rsplit_once('_').filter(|_| !defined.contains(name))
        {
            if !letters.is_empty() && lexicon.variables_in(letters).is_none() {
                break;
            }
            name = base;
        }
        name.len()
    };
    let mut name = &word[..without_derivatives(word)];
    if !defined.contains(name) {
        let (stem, after) = (name.split('_').next().unwrap_or(name), first.len_utf8());
        let starts_another = |c: char| is_greek(c) || is_greek(first) && c.is_alphabetic();
        let end = stem[after..]
            .find(starts_another)
            .map_or(name.len(), |at| after + at);
        if first == 'Δ' {
            return Ok((Symbol::Punctuation('Δ'), after));
        }
        name = &name[..end];
    }
    Ok((Symbol::Name(name.into()), name.len()))
}
