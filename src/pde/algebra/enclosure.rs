//! Interval arithmetic: a rectangle that holds an expression's values over a box. Ends are not
//! rounded outward, since an enclosure only tells where to look.

use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::function::{Binary, Function};
use super::{Algebra, Id, Node};

pub type Interval = [f64; 2];
/// The real and imaginary parts.
pub type Enclosure = [Interval; 2];

const ZERO: Interval = [0.0; 2];
const ALL: Interval = [f64::NEG_INFINITY, f64::INFINITY];

fn hull(values: impl IntoIterator<Item = f64>) -> Interval {
    let widen = |[low, high]: Interval, x: f64| match x.is_nan() {
        true => ALL,
        false => [low.min(x), high.max(x)],
    };
    values.into_iter().fold([ALL[1], ALL[0]], widen)
}

fn plus(x: Interval, y: Interval) -> Interval {
    hull([x[0] + y[0], x[1] + y[1]])
}

fn times(x: Interval, y: Interval) -> Interval {
    let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
    hull(x.into_iter().flat_map(|a| y.map(|b| product(a, b))))
}

fn complex_times([a, b]: Enclosure, [c, d]: Enclosure) -> Enclosure {
    let bd = times(b, d);
    [
        plus(times(a, c), [-bd[1], -bd[0]]),
        plus(times(a, d), times(b, c)),
    ]
}

/// For a function that is monotone on either side of 0.
fn of_ends(x: Interval, f: impl Fn(f64) -> f64) -> Interval {
    hull([x[0], x[1], 0f64.max(x[0]).min(x[1])].map(f))
}

fn cosine(x: Interval) -> Interval {
    let holds = |at: f64| at + TAU * ((x[0] - at) / TAU).ceil() <= x[1];
    let end = |at: f64, pick: fn(f64, f64) -> f64| match holds(at) {
        true => at.cos(),
        false => pick(x[0].cos(), x[1].cos()),
    };
    [end(PI, f64::min), end(0.0, f64::max)]
}

fn sine(x: Interval) -> Interval {
    cosine(x.map(|x| x - FRAC_PI_2))
}

fn power([re, im]: Enclosure, n: i32) -> Enclosure {
    match im {
        ZERO if n < 0 && re[0] <= 0.0 && 0.0 <= re[1] => [ALL, ZERO],
        ZERO => [of_ends(re, |x| x.powi(n)), ZERO],
        _ if n < 0 => {
            let square = plus(power([re, ZERO], 2)[0], power([im, ZERO], 2)[0]);
            power(
                complex_times([re, [-im[1], -im[0]]], power([square, ZERO], -1)),
                -n,
            )
        }
        _ if n <= 8 => (1..n).fold([re, im], |x, _| complex_times(x, [re, im])),
        _ => [ALL; 2],
    }
}

fn call(function: Function, [re, im]: Enclosure) -> Enclosure {
    use Function::*;

    let real = match function {
        Exp if im != ZERO => return [cosine(im), sine(im)].map(|own| times(re.map(f64::exp), own)),
        Conj => return [re, [-im[1], -im[0]]],
        Re => re,
        Im => im,
        Abs => [0, 1].map(|end| of_ends(re, f64::abs)[end].hypot(of_ends(im, f64::abs)[end])),
        _ if im != ZERO => return [ALL; 2],
        BesselJ(_) if re[0] < re[1] => plus(
            [function.on_reals()(re[0]); 2],
            [-1.0, 1.0].map(|x| x * (re[1] - re[0]).min(2.0)),
        ),
        BesselY(_) if re[0] < re[1] => ALL,
        Sin => sine(re),
        Cos => cosine(re),
        Tan => times(sine(re), power([cosine(re), ZERO], -1)[0]),
        Sqrt | Log => of_ends(re.map(|x| x.max(0.0)), function.on_reals()),
        _ => of_ends(re, function.on_reals()),
    };
    [real, ZERO]
}

impl Algebra {
    /// Encloses the last of some `parts`, which have no unknown and come after their operands.
    pub fn enclosure(&self, parts: &[Id], time: f64, sides: &[Interval]) -> Enclosure {
        let (mut known, mut last) = (HashMap::<Id, Enclosure>::new(), [ZERO; 2]);
        for &id in parts {
            last = match self[id] {
                Node::Number(bits) => bits.map(|x| [f64::from_bits(x); 2]),
                Node::Time => [[time; 2], ZERO],
                Node::Coordinate(axis) => [sides[axis], ZERO],
                Node::Sum(ref terms) => (terms.iter()).fold([ZERO; 2], |sum, term| {
                    [0, 1].map(|part| plus(sum[part], known[term][part]))
                }),
                Node::Product(ref factors) => (factors.iter())
                    .fold([[1.0; 2], ZERO], |x, (y, n)| {
                        complex_times(x, power(known[y], *n))
                    }),
                Node::Call(function, x) => call(function, known[&x]),
                Node::Binary(binary, x, y) => {
                    let ([x, x_im], [y, y_im]) = (known[&x], known[&y]);
                    let x = if binary == Binary::Power {
                        x.map(|x| x.max(0.0))
                    } else {
                        x
                    };
                    match [x_im, y_im] {
                        [ZERO, ZERO] => [
                            hull(x.into_iter().flat_map(|x| y.map(|y| binary.of(x, y)))),
                            ZERO,
                        ],
                        _ => [ALL; 2],
                    }
                }
                _ => [ALL; 2],
            };
            known.insert(id, last);
        }
        last
    }
}

#[cfg(test)]
mod tests {
    use crate::pde::Pde;
    use crate::pde::space::sampling::sample;

    #[test]
    fn enclosures_hold_the_samples_and_are_sharp_for_one_occurrence() {
        for (text, is_sharp) in [
            ("exp(-((x - 0.3)/0.1)^2)", true),
            ("1/(1 + 9(x - 0.5)^2)", true),
            ("sech(5 sin(7x))", true),
            ("max(0.2, |x - 0.5|)^1.5", true),
            ("x exp(3i x - x^2)/(x + i)", false),
        ] {
            let text = format!("u_t = 0; x in [0, 1]; t in [0, 1]; u = {text} at t = 0");
            let model = Pde::new(&text).unwrap().model;
            let (algebra, id) = (&model.algebra, model.unknowns[0].initial.value);
            let [[low, high], _] =
                algebra.enclosure(&algebra.subexpressions(&[id]), 0.0, &[[0.0, 1.0]]);
            let points = (0..=10_000).map(|k| f64::from(k) / 1e4).collect();
            let [least, most] =
                super::hull(sample(algebra, id, &[points], 0.0).values().map(|z| z.re));
            assert!(low <= least + 1e-15 && most <= high + 1e-15, "{text}");
            assert_eq!(high - low < most - least + 1e-5, is_sharp, "{text}");
        }
    }
}
