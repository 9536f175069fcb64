//! Numbers and polynomials, written so that the parser reads them back.

use std::fmt;

use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::Number;

impl Number {
    /// Each term as its coefficient and the text of its unit, which is empty for 1.
    fn written_terms(&self) -> impl Iterator<Item = (BigRational, Vec<String>)> {
        self.terms.iter().map(|(unit, coefficient)| {
            let mut factors = Vec::new();
            if !unit.radicand.is_one() {
                factors.push(format!("sqrt({})", unit.radicand));
            }
            if unit.imaginary {
                factors.push("i".to_owned());
            }
            if !unit.turn.is_zero() {
                let angle = unit.turn * 2;
                factors.push(format!("exp({}*i*pi/{})", angle.numer(), angle.denom()));
            }
            match self.terms.len() {
                1 => (
                    BigRational::new_raw(coefficient.clone(), self.denominator.clone()),
                    factors,
                ),
                _ => (self.fraction(coefficient), factors),
            }
        })
    }
}

/// As the parser reads it: `1/4-sqrt(3)/6`.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_zero() {
            return f.write_str("0");
        }
        for (place, (coefficient, mut factors)) in self.written_terms().enumerate() {
            if coefficient.is_negative() {
                f.write_str("-")?;
            } else if place > 0 {
                f.write_str("+")?;
            }
            let numerator = coefficient.numer().magnitude();
            if factors.is_empty() || !numerator.is_one() {
                factors.insert(0, numerator.to_string());
            }
            f.write_str(&factors.join("*"))?;
            if !coefficient.is_integer() {
                write!(f, "/{}", coefficient.denom())?;
            }
        }
        Ok(())
    }
}

/// A polynomial as the parser reads it, highest power first: `z^2-1/2*z+1/16`.
pub fn polynomial_text(coefficients: &[Number], variable: &str) -> String {
    let mut text = String::new();
    for (power, coefficient) in coefficients.iter().enumerate().rev() {
        let monomial = match power {
            1 => variable.to_owned(),
            _ => format!("{variable}^{power}"),
        };
        let term = match coefficient.to_string().as_str() {
            "0" => continue,
            number if power == 0 => number.to_owned(),
            "1" => monomial,
            "-1" => format!("-{monomial}"),
            sum if coefficient.term_count() > 1 => format!("({sum})*{monomial}"),
            number => format!("{number}*{monomial}"),
        };
        if !text.is_empty() && !term.starts_with('-') {
            text.push('+');
        }
        text.push_str(&term);
    }
    if text.is_empty() { "0".into() } else { text }
}
