//! An expression as text of the language, with its numbers to six digits.

use num_complex::Complex64;

use super::function::{Binary, Function};
use super::{Algebra, Id, Node, Orders};

/// An expression is cut off after about this many bytes.
const MAX_LENGTH: usize = 600;

pub struct Printer<'a> {
    pub algebra: &'a Algebra,
    pub unknowns: Vec<&'a str>,
    pub axes: Vec<&'a str>,
    pub time: &'a str,
}

/// A number to six significant digits, in exponent form if it is very large or small.
pub fn short(x: f64) -> String {
    let x: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    match x.abs() {
        0.0 | 1e-4..1e6 => x.to_string(),
        _ => format!("{x:e}"),
    }
}

/// Whether a coefficient is printed with a minus, and its text, which is empty for 1.
fn signed(z: Complex64) -> (bool, String) {
    let size = |x: f64| {
        if x.abs() == 1.0 {
            String::new()
        } else {
            short(x.abs())
        }
    };
    match z {
        _ if z.im == 0.0 => (z.re < 0.0, size(z.re)),
        _ if z.re == 0.0 => (z.im < 0.0, size(z.im) + "i"),
        _ => {
            let sign = if (z.im < 0.0) == (z.re < 0.0) {
                '+'
            } else {
                '-'
            };
            (
                z.re < 0.0,
                format!("({} {sign} {}i)", short(z.re.abs()), size(z.im)),
            )
        }
    }
}

impl Printer<'_> {
    pub fn text(&self, id: Id) -> String {
        let mut text = String::new();
        self.sum(id, &mut text);
        if let Some((cut, _)) = text.char_indices().find(|(at, _)| *at >= MAX_LENGTH) {
            text.replace_range(cut.., " ...");
        }
        text
    }

    fn sum(&self, id: Id, out: &mut String) {
        let terms = self.algebra.summands(id);
        if terms.is_empty() {
            out.push('0');
        }
        for (k, &term) in terms.iter().enumerate() {
            let (number, factors) = self.algebra.factors(term);
            let (is_negative, number) = signed(number);
            *out += [["", "-"], [" + ", " - "]][k.min(1)][usize::from(is_negative)];
            let (above, below): (Vec<_>, Vec<_>) = factors.iter().partition(|factor| factor.1 > 0);
            *out += if number.is_empty() && above.is_empty() {
                "1"
            } else {
                &number
            };
            for (k, (factor, power)) in above.into_iter().chain(below).enumerate() {
                *out += match power {
                    ..0 => "/",
                    _ if k == 0 && number.is_empty() => "",
                    _ => " ",
                };
                self.atom(factor, power.abs() > 1, out);
                if i32::abs(power) > 1 {
                    *out += &format!("^{}", power.abs());
                }
            }
        }
    }

    fn between(&self, [open, close]: [&str; 2], id: Id, out: &mut String) {
        *out += open;
        self.sum(id, out);
        *out += close;
    }

    fn subscript(&self, orders: Orders, out: &mut String) {
        out.extend((orders != [0; 3]).then_some('_'));
        out.extend((self.axes.iter().zip(orders)).map(|(name, order)| name.repeat(order)));
    }

    fn atom(&self, id: Id, is_base: bool, out: &mut String) {
        match self.algebra[id] {
            _ if out.len() > MAX_LENGTH => {}
            Node::Number(_) if self.algebra.real_value(id) > Some(0.0) => self.sum(id, out),
            Node::Time => *out += self.time,
            Node::Coordinate(axis) => *out += self.axes[axis],
            Node::Unknown(k) | Node::Lifting(k) => *out += self.unknowns[k],
            Node::Call(Function::Abs, x) => self.between(["|", "|"], x, out),
            Node::Call(function, x) => self.between([&function.opening(), ")"], x, out),
            Node::Binary(Binary::Power, x, y) if !is_base => {
                self.atom(x, true, out);
                out.push('^');
                self.atom(y, true, out);
            }
            Node::Binary(binary, x, y) if binary != Binary::Power => {
                let marks = match binary {
                    Binary::Min => ["min(", ", "],
                    Binary::Max => ["max(", ", "],
                    Binary::Less => ["(", " < "],
                    _ => ["(", " <= "],
                };
                self.between(marks, x, out);
                self.between(["", ")"], y, out);
            }
            Node::Derivative(x, orders) => {
                self.atom(x, true, out);
                self.subscript(orders, out);
            }
            Node::Field(k, orders) => {
                *out += &self.algebra.fields[k].name();
                self.subscript(orders, out);
            }
            Node::Mean(x, axes) => {
                let names: Vec<_> = (self.axes.iter().zip(axes))
                    .filter_map(|(&name, is_averaged)| is_averaged.then_some(name))
                    .collect();
                let close = match names.len() == self.axes.len() {
                    true => ")".into(),
                    false => format!(", {})", names.join(", ")),
                };
                self.between(["mean(", &close], x, out);
            }
            _ => self.between(["(", ")"], id, out),
        }
    }
}
