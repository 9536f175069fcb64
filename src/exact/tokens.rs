//! Text as the symbols of an arithmetic expression, with its decimals read exactly.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Pow, Zero};

use super::integer::ratio;
use crate::text::notation::{EXPONENT_LETTERS, literal_length, plain_operator, raised_digit};

/// The most digits in a numerator or a denominator, typed or computed.
pub const MAX_DIGITS: usize = 1000;
const MAX_TOKENS: usize = 5000;

#[derive(Clone, Debug, PartialEq)]
pub enum Symbol {
    Literal(BigRational),
    /// One of `WORDS`.
    Word(&'static str),
    /// One of `+-*/^(),;[]{}`.
    Mark(char),
}

/// Longer words come before their prefixes.
const WORDS: [&str; 11] = [
    "rational", "complex", "lambda", "sqrt", "exp", "pi", "e", "i", "j", "z", "x",
];

/// What other languages call our words.
const SYNONYMS: [(&str, &str); 6] = [
    ("im", "i"),
    ("fraction", "rational"),
    ("cmplx", "complex"),
    ("dcmplx", "complex"),
    ("dsqrt", "sqrt"),
    ("lam", "lambda"),
];

/// Modules, which a point follows, and conversions, which a bracket follows. Neither changes a value.
const MODULES: [&str; 7] = ["np", "numpy", "math", "cmath", "sp", "sympy", "fractions"];
const CONVERSIONS: [&str; 7] = ["float", "float64", "complex128", "dble", "big", "sym", "s"];

#[derive(Clone, Debug)]
pub struct Token {
    pub symbol: Symbol,
    /// In ASCII.
    pub text: String,
    pub after_space: bool,
}

impl Token {
    pub fn is(&self, marks: &str) -> bool {
        matches!(self.symbol, Symbol::Mark(mark) if marks.contains(mark))
    }

    pub fn depth_change(&self) -> i32 {
        i32::from(self.is("([{")) - i32::from(self.is(")]}"))
    }

    pub fn starts_operand(&self) -> bool {
        !matches!(self.symbol, Symbol::Mark(_)) || self.is("(")
    }

    pub fn ends_operand(&self) -> bool {
        match self.symbol {
            Symbol::Mark(mark) => mark == ')',
            Symbol::Word(word) => !["sqrt", "exp", "rational", "complex"].contains(&word),
            Symbol::Literal(_) => true,
        }
    }
}

pub fn tokenize(text: &str) -> Result<Vec<Token>, String> {
    let ascii = in_ascii(text);
    let (mut rest, mut tokens) = (ascii.as_str(), Vec::new());
    loop {
        let after_space = rest.starts_with(char::is_whitespace);
        rest = without_decoration(rest.trim_start());
        let Some(first) = rest.chars().next() else {
            return Ok(tokens);
        };
        let (symbol, text, length) = if first.is_ascii_digit() || first == '.' {
            let length = literal_length(rest);
            let text = rest[..length].replace(EXPONENT_LETTERS, "e");
            let kind = kind_length(&text, &rest[length..])?;
            (Symbol::Literal(decimal(&text)?), text, length + kind)
        } else if "+-*/^(),;[]{}".contains(first) {
            let length = if rest.starts_with("//") { 2 } else { 1 };
            (Symbol::Mark(first), rest[..length].into(), length)
        } else {
            let (word, length) = word_at(rest)?;
            (Symbol::Word(word), word.into(), length)
        };
        tokens.push(Token {
            symbol,
            text,
            after_space,
        });
        if tokens.len() > MAX_TOKENS {
            return Err(format!("it has more than {MAX_TOKENS} symbols"));
        }
        rest = &rest[length..];
    }
}

fn in_ascii(text: &str) -> String {
    let (mut ascii, mut is_raised) = (String::new(), false);
    for c in text.to_lowercase().chars() {
        let raised = raised_digit(c);
        match (c, raised) {
            (_, Some(digit)) if is_raised => ascii.insert_str(ascii.len() - 1, &digit.to_string()),
            (_, Some(digit)) => ascii += &format!("^({digit})"),
            ('√', _) => ascii += "sqrt",
            ('π', _) => ascii += "pi",
            ('λ', _) => ascii += "lambda",
            _ => ascii.push(plain_operator(c)),
        }
        is_raised = raised.is_some();
    }
    // Python's power, and the quotes of Fraction("1/3").
    let ascii = ascii.replace("**", "^");
    let ascii = ascii.replace("(\"", "(").replace("\")", ")");
    ascii.replace("('", "(").replace("')", ")")
}

fn name_length(text: &str) -> usize {
    let is_of_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    text.find(|c| !is_of_name(c)).unwrap_or(text.len())
}

/// Skips `np.`, the name in `float(`, and the point of MATLAB's `.^`.
fn without_decoration(mut text: &str) -> &str {
    loop {
        let (name, rest) = text.split_at(name_length(text));
        text = match rest.as_bytes() {
            [b'.', b'a'..=b'z', ..] if MODULES.contains(&name) => &rest[1..],
            [b'.', b'^' | b'*' | b'/', ..] if name.is_empty() => &rest[1..],
            [b'(', ..] if CONVERSIONS.contains(&name) => rest,
            _ => return text,
        };
    }
}

/// The length of a Fortran kind such as `_dp` after a literal.
fn kind_length(literal: &str, rest: &str) -> Result<usize, String> {
    let kind = &rest[..name_length(rest)];
    match kind.as_bytes() {
        [b'_', b'a'..=b'z', ..] => Ok(kind.len()),
        [b'_', b'0'..=b'9', ..] => Err(format!(
            "it is ambiguous whether `_` after {literal} starts a Fortran kind or more digits; \
             remove the kind or the `_`"
        )),
        _ => Ok(0),
    }
}

/// The first word of a run of letters that consists of known words, as `ipi` does, and its length.
fn word_at(text: &str) -> Result<(&'static str, usize), String> {
    if text.starts_with('\u{FFFD}') {
        return Err("it has a character that is not in UTF-8; write it in UTF-8 or ASCII".into());
    }
    let known = |text: &str| WORDS.into_iter().find(|word| text.starts_with(word));
    let letters = text.split(|c: char| !c.is_alphabetic()).next();
    let letters = letters.unwrap_or_default();
    if let Some((_, word)) = SYNONYMS.into_iter().find(|row| row.0 == letters) {
        return Ok((word, letters.len()));
    }
    let mut rest = letters;
    while let Some(word) = known(rest) {
        rest = &rest[word.len()..];
    }
    let word = known(letters).filter(|_| rest.is_empty());
    word.map(|word| (word, word.len())).ok_or_else(|| {
        let shown: String = text
            .chars()
            .take(letters.chars().count().clamp(1, 20))
            .collect();
        format!("{shown:?} is not part of a number")
    })
}

/// An unsigned decimal with an optional exponent, such as `2.5e-1`, exactly.
pub fn decimal(text: &str) -> Result<BigRational, String> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    if !is_digits(&digits) || !is_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent)) {
        return Err(format!("{text:?} is not a number"));
    }
    // The range of a 128-bit float, so that `check` can read any literal.
    let exponent = exponent.parse::<i64>().ok();
    let exponent = exponent.filter(|e| e.unsigned_abs() <= 5000 && digits.len() <= 5000);
    let exponent = exponent.ok_or_else(too_large)? - fraction.len() as i64;
    let digits: BigInt = digits.parse().map_err(|_| too_large())?;
    let power = BigInt::from(10).pow(exponent.unsigned_abs());
    Ok(match exponent < 0 {
        true => ratio(digits, power),
        false => (digits * power).into(),
    })
}

/// How a number is written as a decimal, without trailing zeros after the point.
pub struct DecimalForm {
    /// The digits after the point.
    pub places: usize,
    /// The digits from the first that is not zero.
    pub digits: usize,
}

/// `None` for an integer, and for a fraction whose decimal does not end.
pub fn decimal_form(value: &BigRational) -> Option<DecimalForm> {
    let twos = value.denom().trailing_zeros()? as usize;
    let (mut rest, mut fives) = (value.denom() >> twos, 0);
    while (&rest % 5u8).is_zero() {
        rest /= 5u8;
        fives += 1;
    }
    let places = twos.max(fives);
    (places > 0 && rest == BigInt::from(1)).then(|| {
        let scaled = value.numer() * BigInt::from(10).pow(places) / value.denom();
        DecimalForm {
            places,
            digits: scaled.magnitude().to_string().len(),
        }
    })
}

pub fn too_large() -> String {
    format!("a number in it needs more than {MAX_DIGITS} digits, which is the limit")
}
