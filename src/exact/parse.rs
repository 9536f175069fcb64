//! Arithmetic expressions, read exactly: `1/4 + √3i/4`, `exp(i*pi/3)/2`, `z^6 - 1/64`.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::integer::ratio;
use super::number::{Number, Turn};
use super::tokens::{MAX_DIGITS, Symbol, Token, tokenize, too_large};
use crate::text::notation::{MAX_NESTING, check_juxtaposed, too_deep};

const MAX_BITS: u64 = MAX_DIGITS as u64 * 3322 / 1000;
const MAX_DEGREE: usize = 64;
/// The most terms in one number, and the highest order of a root of unity.
pub const MAX_TERMS: usize = 256;
/// The products of terms that one expression may ask for.
const MAX_WORK: usize = 100_000;

/// The value of an expression.
pub fn number(text: &str) -> Result<Number, String> {
    evaluate(&tokenize(without_semicolon(text))?)
}

/// A statement of MATLAB, Julia or C may be pasted with its end.
fn without_semicolon(text: &str) -> &str {
    text.trim_end().strip_suffix(';').unwrap_or(text)
}

pub fn evaluate(tokens: &[Token]) -> Result<Number, String> {
    constant(Parser::run(tokens, &[])?)
}

/// The coefficients of a polynomial in z, x or λ, constant term first.
pub fn polynomial(text: &str) -> Result<Vec<Number>, String> {
    let tokens = tokenize(without_semicolon(text))?;
    let is_used = |&word: &&'static str| tokens.iter().any(|t| t.symbol == Symbol::Word(word));
    let variable = ["z", "x", "lambda"].into_iter().find(is_used);
    Parser::run(&tokens, variable.as_slice())
}

/// A polynomial in the parser's variable, without trailing zeros.
type Value = Vec<Number>;

fn constant(mut value: Value) -> Result<Number, String> {
    match value.len() {
        0 | 1 => Ok(value.pop().unwrap_or_else(|| Number::integer(0))),
        _ => Err("a divisor, an exponent or a square root must be a plain number".into()),
    }
}

fn within_limits(mut value: Value) -> Result<Value, String> {
    while value.last().is_some_and(Number::is_zero) {
        value.pop();
    }
    if value.len() > MAX_DEGREE + 1 {
        return Err(format!("its degree is above the limit of {MAX_DEGREE}"));
    }
    if value.iter().any(|c| c.height() > MAX_BITS) {
        return Err(too_large());
    }
    if value
        .iter()
        .any(|c| c.term_count() > MAX_TERMS || c.conductor() > MAX_TERMS.into())
    {
        return Err(too_many_roots());
    }
    Ok(value)
}

pub fn too_many_roots() -> String {
    format!("it goes past the limit of {MAX_TERMS} on terms and on the order of a root of unity")
}

struct Parser<'a> {
    tokens: &'a [Token],
    /// The word that stands for the variable. Inside `exp` it is `pi`.
    variable: &'a [&'a str],
    depth: usize,
    work: usize,
}

impl<'a> Parser<'a> {
    fn run(tokens: &'a [Token], variable: &'a [&'a str]) -> Result<Value, String> {
        let mut parser = Self {
            tokens,
            variable,
            depth: 0,
            work: 0,
        };
        let value = parser.sum()?;
        match parser.tokens.first() {
            None => Ok(value),
            Some(token) => Err(format!("`{}` is out of place", token.text)),
        }
    }

    fn eat(&mut self, mark: &str) -> bool {
        let found = self.tokens.first().is_some_and(|token| token.is(mark));
        self.tokens = &self.tokens[usize::from(found)..];
        found
    }

    fn sum(&mut self) -> Result<Value, String> {
        let mut sum = self.product()?;
        while self.tokens.first().is_some_and(|token| token.is("+-")) {
            let term = self.product()?;
            sum.resize(sum.len().max(term.len()), Number::integer(0));
            for (sum, term) in sum.iter_mut().zip(&term) {
                *sum = &*sum + term;
            }
            sum = within_limits(sum)?;
        }
        Ok(sum)
    }

    fn product(&mut self) -> Result<Value, String> {
        let mut product = self.signed()?;
        let mut after_division = false;
        loop {
            // Julia's `//` binds more tightly than `/`.
            if after_division && self.tokens.first().is_some_and(|token| token.text == "//") {
                return Err("it is ambiguous what `//` divides after a `/`; add brackets".into());
            }
            let divides = self.eat("/");
            if !divides && !self.eat("*") {
                let Some(next) = self.tokens.first().filter(|token| token.starts_operand()) else {
                    return Ok(product);
                };
                let is_literal = matches!(next.symbol, Symbol::Literal(_));
                check_juxtaposed(&next.text, is_literal, after_division)?;
            }
            let mut factor = self.signed()?;
            if divides {
                factor = reciprocal(factor)?;
            }
            product = self.times(&product, &factor)?;
            after_division = divides;
        }
    }

    /// Every recursion passes through here or through `atom`, which count it.
    fn signed(&mut self) -> Result<Value, String> {
        if self.eat("-") {
            let value = self.nested(Self::signed)?;
            return Ok(value.iter().map(|c| -c).collect());
        }
        if self.eat("+") {
            return self.nested(Self::signed);
        }
        let mut base = self.atom()?;
        if !self.eat("^") {
            return Ok(base);
        }
        let exponent = constant(self.nested(Self::signed)?)?.to_rational();
        let exponent = exponent.filter(|exponent| *exponent.denom() <= BigInt::from(2));
        let exponent = exponent.ok_or("an exponent must be an integer or half of one")?;
        if !exponent.is_integer() {
            base = within_limits(vec![square_root(base)?])?;
        }
        let exponent = exponent
            .numer()
            .to_i64()
            .filter(|e| e.unsigned_abs() <= MAX_BITS);
        let exponent = exponent.ok_or_else(too_large)?;
        if exponent < 0 {
            base = reciprocal(base)?;
        }
        let one = vec![Number::integer(1)];
        (0..exponent.abs()).try_fold(one, |power, _| self.times(&power, &base))
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Result<Value, String>) -> Result<Value, String> {
        if self.depth == MAX_NESTING {
            return Err(too_deep());
        }
        self.depth += 1;
        let value = rule(self);
        self.depth -= 1;
        value
    }

    fn atom(&mut self) -> Result<Value, String> {
        let (token, rest) = self.tokens.split_first().ok_or("a number is missing")?;
        self.tokens = rest;
        let value = match &token.symbol {
            Symbol::Literal(value) => value.clone().into(),
            Symbol::Mark('(') => {
                let inner = self.nested(Self::sum)?;
                return self
                    .eat(")")
                    .then_some(inner)
                    .ok_or("a `)` is missing".into());
            }
            Symbol::Word(word) if self.variable.contains(word) => {
                return Ok(vec![Number::integer(0), Number::integer(1)]);
            }
            Symbol::Word("i" | "j") => Number::i(),
            Symbol::Word("sqrt") => square_root(self.nested(Self::atom)?)?,
            Symbol::Word("rational") => {
                let (top, bottom) = self.arguments()?;
                let factor = bottom.map_or(Ok(vec![Number::integer(1)]), reciprocal)?;
                return self.times(&top, &factor);
            }
            Symbol::Word("complex") => {
                let (re, im) = self.arguments()?;
                &constant(re)? + &(&constant(im.unwrap_or_default())? * &Number::i())
            }
            Symbol::Word(word) if *word == "exp" || *word == "e" && self.eat("^") => {
                self.exponential()?
            }
            Symbol::Word("pi") => return Err("pi may only stand inside exp".into()),
            _ => return Err(format!("`{}` is out of place", token.text)),
        };
        within_limits(vec![value])
    }

    /// `(x)` or `(x, y)`.
    fn arguments(&mut self) -> Result<(Value, Option<Value>), String> {
        if !self.eat("(") {
            return Err("a `(` is missing".into());
        }
        let first = self.nested(Self::sum)?;
        let second = self.eat(",").then(|| self.nested(Self::sum)).transpose()?;
        match self.eat(")") {
            true => Ok((first, second)),
            false => Err("a `)` is missing".into()),
        }
    }

    fn exponential(&mut self) -> Result<Number, String> {
        let outer = std::mem::replace(&mut self.variable, &["pi"]);
        let argument = self.nested(Self::atom)?;
        self.variable = outer;
        let half_turns = match argument.as_slice() {
            [] => Some(ratio(0, 1)),
            [constant, slope] if constant.is_zero() => (slope * &-&Number::i()).to_rational(),
            _ => None,
        };
        let turn = half_turns.ok_or("exp takes a rational multiple of i*pi")? / BigInt::from(2);
        let turn = turn.fract();
        match (turn.numer().to_i64(), turn.denom().to_i64()) {
            (Some(p), Some(q)) if q <= MAX_TERMS as i64 => {
                Ok(Number::root_of_unity(Turn::new(p, q)))
            }
            _ => Err(too_many_roots()),
        }
    }

    fn times(&mut self, x: &Value, y: &Value) -> Result<Value, String> {
        let terms = |value: &Value| value.iter().map(Number::term_count).sum::<usize>().max(1);
        self.work += terms(x) * terms(y);
        if self.work > MAX_WORK {
            return Err(format!(
                "it takes more than {MAX_WORK} products, which is the limit"
            ));
        }
        let mut product = vec![Number::integer(0); x.len() + y.len()];
        for (i, x) in x.iter().enumerate() {
            for (j, y) in y.iter().enumerate() {
                product[i + j] = &product[i + j] + &(x * y);
            }
        }
        within_limits(product)
    }
}

fn square_root(value: Value) -> Result<Number, String> {
    let radicand = constant(value)?.to_rational();
    let radicand = radicand.ok_or("sqrt takes a rational number")?;
    Number::sqrt(&radicand).ok_or("the number under sqrt is above the limit of 10^12".into())
}

fn reciprocal(value: Value) -> Result<Value, String> {
    let value = constant(value)?;
    if value.is_zero() {
        return Err("division by zero".into());
    }
    let inverse = (value.radicands().count() <= 4)
        .then(|| value.inverse())
        .flatten();
    within_limits(vec![
        inverse.ok_or("limgen cannot divide by this sum of roots")?,
    ])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::number::polynomial_text;

    #[test]
    fn reads_what_people_type() {
        for (typed, value) in [
            ("0.25", "1/4"),
            ("2.5E-1", "1/4"),
            ("−.5", "-1/2"),
            ("-2^2", "-4"),
            ("2**-2", "1/4"),
            ("1/2 - √3/6", "1/2-sqrt(3)/6"),
            ("0.25+0.5J", "1/4+i/2"),
            ("1/(1+i)", "1/2-i/2"),
            ("EXP(i*PI/3)/2", "1/4+sqrt(3)*i/4"),
            ("e^(2πi/4)", "i"),
            ("2exp(ipi)", "-2"),
        ] {
            assert_eq!(number(typed).unwrap().to_string(), value, "{typed}");
        }
        let chi = polynomial("(z - 1/4)^2").unwrap();
        assert_eq!(polynomial_text(&chi, "z"), "z^2-1/2*z+1/16");
    }

    #[test]
    fn names_what_it_refuses() {
        let deep = format!("{}1{}", "(".repeat(40), ")".repeat(40));
        for (typed, cause) in [
            ("1/0", "division by zero"),
            ("0^-1", "division by zero"),
            ("1/2i", "ambiguous"),
            ("1e-999999999", "1000 digits"),
            ("1e-1001", "1000 digits"),
            ("9^9^9", "1000 digits"),
            ("exp(1)", "multiple of i*pi"),
            ("exp(i*pi/1000)", "limit of 256"),
            ("sqrt(100000000000031)", "10^12"),
            ("1.2.3", "not a number"),
            ("nan", "\"nan\""),
            ("inf", "\"inf\""),
            ("(1", "`)` is missing"),
            (&deep, "nests deeper"),
        ] {
            let message = number(typed).unwrap_err();
            assert!(message.contains(cause), "{typed}: {message}");
        }
    }
}
