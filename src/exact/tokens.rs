//! Text as the symbols of an arithmetic expression, with its decimals read exactly.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Pow;

use super::integer::ratio;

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
const WORDS: [&str; 8] = ["sqrt", "exp", "pi", "e", "i", "j", "z", "x"];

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

    pub fn starts_operand(&self) -> bool {
        !matches!(self.symbol, Symbol::Mark(_)) || self.is("(")
    }

    pub fn ends_operand(&self) -> bool {
        match self.symbol {
            Symbol::Mark(mark) => mark == ')',
            Symbol::Word(word) => word != "sqrt" && word != "exp",
            Symbol::Literal(_) => true,
        }
    }
}

pub fn tokenize(text: &str) -> Result<Vec<Token>, String> {
    let ascii = text.to_lowercase().replace("**", "^");
    let ascii = ascii.replace(['−', '–'], "-").replace(['·', '×'], "*");
    let ascii = ascii.replace('√', "sqrt").replace('π', "pi");
    let (mut rest, mut tokens) = (ascii.as_str(), Vec::new());
    loop {
        let after_space = rest.starts_with(char::is_whitespace);
        rest = rest.trim_start();
        let Some(first) = rest.chars().next() else {
            return Ok(tokens);
        };
        let (symbol, length) = if first.is_ascii_digit() || first == '.' {
            let length = literal_length(rest);
            (Symbol::Literal(decimal(&rest[..length])?), length)
        } else if "+-*/^(),;[]{}".contains(first) {
            (Symbol::Mark(first), 1)
        } else {
            let word = word_at(rest)?;
            (Symbol::Word(word), word.len())
        };
        let text = rest[..length].to_owned();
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

/// The first word of a run of letters that consists of known words, as `ipi` does.
fn word_at(text: &str) -> Result<&'static str, String> {
    let known = |text: &str| WORDS.into_iter().find(|word| text.starts_with(word));
    let letters = text.split(|c: char| !c.is_alphabetic()).next();
    let letters = letters.unwrap_or_default();
    let mut rest = letters;
    while let Some(word) = known(rest) {
        rest = &rest[word.len()..];
    }
    known(letters).filter(|_| rest.is_empty()).ok_or_else(|| {
        let shown: String = text
            .chars()
            .take(letters.chars().count().clamp(1, 20))
            .collect();
        format!("{shown:?} is not part of a number")
    })
}

fn literal_length(text: &str) -> usize {
    let span = |from: usize, extra: u8| {
        let bytes = text.bytes().skip(from);
        from + bytes
            .take_while(|&b| b.is_ascii_digit() || b == extra)
            .count()
    };
    let mantissa = span(0, b'.');
    let marker = ["e-", "e+", "e"]
        .into_iter()
        .find(|e| text[mantissa..].starts_with(e));
    let digits = marker.map(|e| mantissa + e.len());
    let exponent_end = digits.and_then(|from| Some(span(from, b'0')).filter(|&end| end > from));
    exponent_end.unwrap_or(mantissa)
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

pub fn too_large() -> String {
    format!("a number in it needs more than {MAX_DIGITS} digits, which is the limit")
}
