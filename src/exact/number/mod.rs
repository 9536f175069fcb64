//! The numbers that people type: rational combinations of square roots and roots of unity.

mod text;

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::BigInt;
use num_complex::{Complex, Complex64};
use num_rational::{BigRational, Ratio};
use num_traits::{One, Signed, ToPrimitive, Zero};

pub use text::polynomial_text;

use super::integer::{content, gcd, lcm, ratio};

/// A fraction of a full turn, in [0, 1).
pub type Turn = Ratio<i64>;

/// √radicand · exp(2πi turn). The radicand is squarefree, and √-d means i√d.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Unit {
    turn: Turn,
    imaginary: bool,
    radicand: BigInt,
}

impl Unit {
    fn root(radicand: BigInt) -> Self {
        Self {
            turn: Turn::zero(),
            imaginary: radicand.is_negative(),
            radicand: radicand.abs(),
        }
    }

    fn is_one(&self) -> bool {
        self.turn.is_zero() && !self.imaginary && self.radicand.is_one()
    }
}

/// Σ coefficient · unit / denominator, reduced.
///
/// Equal forms are equal numbers. The converse holds unless √p meets a p-th root of unity for a
/// prime p ≥ 5, and no caller relies on it there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number {
    terms: BTreeMap<Unit, BigInt>,
    denominator: BigInt,
}

impl Number {
    fn new(mut terms: BTreeMap<Unit, BigInt>, mut denominator: BigInt) -> Self {
        terms.retain(|_, coefficient| !coefficient.is_zero());
        let common = content(&denominator, terms.values());
        if !common.is_one() {
            terms.values_mut().for_each(|c| *c /= &common);
            denominator /= common;
        }
        Self { terms, denominator }
    }

    fn unit(unit: Unit) -> Self {
        Self::new([(unit, BigInt::one())].into(), BigInt::one())
    }

    pub fn integer(value: impl Into<BigInt>) -> Self {
        BigRational::from_integer(value.into()).into()
    }

    pub fn i() -> Self {
        Self::unit(Unit::root((-1).into()))
    }

    /// √value, if what is left of it after squares and the primes up to 10^4 is at most 10^12.
    pub fn sqrt(value: &BigRational) -> Option<Self> {
        let mut rest = (value.numer() * value.denom()).abs();
        let (mut outside, mut inside) = (BigInt::one(), value.numer().signum());
        for factor in 2..=10_000u32 {
            if rest < BigInt::from(factor * factor) {
                break;
            }
            while (&rest % (factor * factor)).is_zero() {
                rest /= factor * factor;
                outside *= factor;
            }
            if (&rest % factor).is_zero() {
                rest /= factor;
                inside *= factor;
            }
        }
        // Up to 10^12, `rest` has at most two prime factors: it is a square or squarefree.
        let root = rest.sqrt();
        if &root * &root == rest {
            outside *= root;
        } else if rest <= BigInt::from(10u64.pow(12)) {
            inside *= rest;
        } else {
            return None;
        }
        let terms = [(Unit::root(inside), outside)];
        Some(Self::new(terms.into(), value.denom().clone()))
    }

    /// exp(2πi turn), in a basis that is chosen prime by prime.
    pub fn root_of_unity(turn: Turn) -> Self {
        let turn = turn - turn.floor();
        let mut factor = Self::integer(1);
        let mut turns = vec![Turn::zero()];
        for (prime, part) in prime_parts(turn) {
            // Eighth and third roots are surds. For other primes, 1 + ζ + ... + ζ^(p-1) = 0.
            let order = if prime == 2 { 8 } else { prime };
            let digit = (part * order).to_integer();
            let low = part - Turn::new(digit, order);
            let mut parts = vec![low];
            if prime <= 3 {
                let root = |d: i32| Self::unit(Unit::root(d.into()));
                let twice = match prime {
                    2 => &root(2) + &root(-2),
                    _ => &root(-3) - &root(1),
                };
                factor = &factor * &(&twice * &ratio(1, 2).into()).pow(digit as usize);
            } else if digit == prime - 1 {
                parts = (0..digit).map(|k| low + Turn::new(k, prime)).collect();
                factor = -&factor;
            } else {
                parts = vec![part];
            }
            let sums = |turn: Turn| parts.iter().map(move |part| (part + turn).fract());
            turns = turns.into_iter().flat_map(sums).collect();
        }
        let mut terms = BTreeMap::new();
        for (unit, coefficient) in factor.terms {
            for &turn in &turns {
                terms.insert(
                    Unit {
                        turn,
                        ..unit.clone()
                    },
                    coefficient.clone(),
                );
            }
        }
        Self::new(terms, factor.denominator)
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    /// The bits of the largest integer in it.
    pub fn height(&self) -> u64 {
        let parts = self.terms.iter().flat_map(|(unit, c)| [&unit.radicand, c]);
        let all = parts.chain([&self.denominator]);
        all.map(BigInt::bits).max().unwrap_or(0)
    }

    /// The lcm of the orders of its roots of unity; 1 for a sum of surds.
    pub fn conductor(&self) -> BigInt {
        let orders = self.terms.keys().map(|unit| (*unit.turn.denom()).into());
        lcm(&orders.collect::<Vec<_>>())
    }

    /// The d of each √d in it, other than 1.
    pub fn radicands(&self) -> impl Iterator<Item = &BigInt> {
        let all = self.terms.keys().map(|unit| &unit.radicand);
        all.filter(|radicand| !radicand.is_one())
    }

    pub fn to_rational(&self) -> Option<BigRational> {
        let rational = self.terms.keys().all(Unit::is_one);
        let numerator = self.terms.values().next().cloned().unwrap_or_default();
        rational.then(|| BigRational::new_raw(numerator, self.denominator.clone()))
    }

    pub fn to_gaussian(&self) -> Option<Complex<BigRational>> {
        let mut parts = [BigRational::zero(), BigRational::zero()];
        for (unit, coefficient) in &self.terms {
            if !unit.turn.is_zero() || !unit.radicand.is_one() {
                return None;
            }
            parts[usize::from(unit.imaginary)] = self.fraction(coefficient);
        }
        let [re, im] = parts;
        Some(Complex::new(re, im))
    }

    fn fraction(&self, coefficient: &BigInt) -> BigRational {
        ratio(coefficient.clone(), self.denominator.clone())
    }

    /// For messages; nothing is decided by it.
    pub fn approximate(&self) -> Complex64 {
        let term = |(unit, coefficient): (&Unit, &BigInt)| {
            let size = self.fraction(coefficient).to_f64().unwrap_or(f64::NAN)
                * unit.radicand.to_f64().unwrap_or(f64::NAN).sqrt();
            let turn = unit.turn + Turn::new(unit.imaginary.into(), 4);
            Complex64::from_polar(size, turn.to_f64().unwrap_or(0.0) * std::f64::consts::TAU)
        };
        self.terms.iter().map(term).sum()
    }

    /// Bounds on a real sum of surds, which close in on it as `bits` grows.
    pub fn enclosure(&self, bits: u64) -> Option<[BigRational; 2]> {
        let (mut middle, mut radius) = (BigInt::zero(), BigInt::zero());
        for (unit, coefficient) in &self.terms {
            if unit.imaginary || !unit.turn.is_zero() {
                return None;
            }
            middle += (&unit.radicand << (2 * bits)).sqrt() * coefficient;
            if !unit.is_one() {
                radius += coefficient.abs();
            }
        }
        let scale = &self.denominator << bits;
        Some([&middle - &radius, middle + radius].map(|n| ratio(n, scale.clone())))
    }

    /// Whether a real sum of surds is below zero. `None` for any other number.
    pub fn is_negative(&self) -> Option<bool> {
        let mut bits = 64;
        loop {
            let [low, high] = self.enclosure(bits)?;
            if low.is_negative() == high.is_negative() {
                return Some(low.is_negative());
            }
            bits *= 2;
        }
    }

    fn flipped(&self, flip: impl Fn(&Unit) -> bool) -> Self {
        let mut result = self.clone();
        for (_, coefficient) in result.terms.iter_mut().filter(|(unit, _)| flip(unit)) {
            *coefficient = -&*coefficient;
        }
        result
    }

    /// The complex conjugate.
    pub fn conjugate(&self) -> Self {
        let flipped = self.flipped(|unit| unit.imaginary);
        let term = |(unit, coefficient): (Unit, BigInt)| {
            let turn = Turn::zero();
            let terms = [(Unit { turn, ..unit }, coefficient)];
            &Self::new(terms.into(), self.denominator.clone()) * &Self::root_of_unity(-unit.turn)
        };
        flipped.terms.into_iter().map(term).sum()
    }

    /// a - b√d for a + b√d with b ≠ 0, where d may be negative.
    pub fn quadratic_conjugate(&self) -> Option<Self> {
        let mut surds = self.terms.keys().filter(|unit| !unit.is_one());
        let single = surds.next()?.turn.is_zero() && surds.next().is_none();
        single.then(|| self.flipped(|unit| !unit.is_one()))
    }

    /// `None` for zero, and for a sum whose modulus is no sum of surds.
    pub fn inverse(&self) -> Option<Self> {
        if let Some(value) = self.to_rational() {
            return (!value.is_zero()).then(|| value.recip().into());
        }
        let conjugate = self.conjugate();
        let partner = if conjugate != *self {
            conjugate
        } else if self.conductor().is_one() {
            // Each radicand is a multiple of `factor` or prime to it, so the product loses √factor.
            let refine = |factor: BigInt, radicand: &BigInt| {
                let common = gcd(&factor, radicand);
                if common.is_one() { factor } else { common }
            };
            let factor = self.radicands().fold(BigInt::zero(), refine);
            self.flipped(|unit| (&unit.radicand % &factor).is_zero())
        } else {
            return None;
        };
        Some(&partner * &(self * &partner).inverse()?)
    }

    pub fn pow(&self, exponent: usize) -> Self {
        (0..exponent).fold(Self::integer(1), |power, _| &power * self)
    }
}

/// The turn as a sum, modulo 1, of fractions whose denominators are powers of distinct primes.
fn prime_parts(turn: Turn) -> Vec<(i64, Turn)> {
    let (mut rest, mut parts) = (*turn.denom(), Vec::new());
    for prime in 2.. {
        if rest == 1 {
            break;
        }
        let mut power = 1;
        while rest % prime == 0 {
            rest /= prime;
            power *= prime;
        }
        let mut candidates = (1..power).map(|k| Turn::new(k, power));
        let part = candidates.find(|part| (turn - part).denom() % prime != 0);
        parts.extend(part.map(|part| (prime, part)));
    }
    parts
}

impl From<BigRational> for Number {
    fn from(value: BigRational) -> Self {
        let (numerator, denominator) = value.into_raw();
        let term = (!numerator.is_zero()).then(|| (Unit::root(BigInt::one()), numerator));
        let terms = term.into_iter().collect();
        Self { terms, denominator }
    }
}

impl Neg for &Number {
    type Output = Number;

    fn neg(self) -> Number {
        self.flipped(|_| true)
    }
}

impl Add for &Number {
    type Output = Number;

    fn add(self, other: Self) -> Number {
        let denominator = lcm([&self.denominator, &other.denominator]);
        let mut terms = BTreeMap::new();
        for number in [self, other] {
            let scale = &denominator / &number.denominator;
            for (unit, coefficient) in &number.terms {
                *terms.entry(unit.clone()).or_default() += coefficient * &scale;
            }
        }
        Number::new(terms, denominator)
    }
}

impl Sub for &Number {
    type Output = Number;

    fn sub(self, other: Self) -> Number {
        self + &-other
    }
}

impl Mul for &Number {
    type Output = Number;

    fn mul(self, other: Self) -> Number {
        let denominator = &self.denominator * &other.denominator;
        let mut by_turn: BTreeMap<Turn, BTreeMap<Unit, BigInt>> = BTreeMap::new();
        for (x, a) in &self.terms {
            for (y, b) in &other.terms {
                let common = gcd(&x.radicand, &y.radicand);
                let mut unit = Unit::root(&x.radicand / &common * &y.radicand / &common);
                unit.imaginary = x.imaginary != y.imaginary;
                let sign = if x.imaginary && y.imaginary { -1 } else { 1 };
                // Only a product of two roots of unity can leave the basis.
                let mut excess = x.turn + y.turn;
                if x.turn.is_zero() || y.turn.is_zero() {
                    unit.turn = std::mem::take(&mut excess);
                }
                let terms = by_turn.entry(excess).or_default();
                *terms.entry(unit).or_default() += a * b * common * sign;
            }
        }
        let parts = by_turn.into_iter().map(|(turn, terms)| {
            let part = Number::new(terms, denominator.clone());
            match turn.is_zero() {
                true => part,
                false => &part * &Number::root_of_unity(turn),
            }
        });
        parts.sum()
    }
}

impl std::iter::Sum for Number {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        let sum = terms.reduce(|sum, term| &sum + &term);
        sum.unwrap_or_else(|| Self::integer(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_of_unity_have_their_value_and_their_order() {
        for order in [1, 2, 3, 5, 7, 8, 9, 12, 15, 16, 20, 35, 49, 60] {
            for k in 0..order {
                let root = Number::root_of_unity(Turn::new(k, order));
                let angle = std::f64::consts::TAU * k as f64 / order as f64;
                assert!((root.approximate() - Complex64::cis(angle)).norm() < 1e-12);
                assert_eq!(root.pow(order as usize), Number::integer(1), "{k}/{order}");
                assert_eq!(root.inverse(), Some(root.conjugate()));
            }
        }
    }

    #[test]
    fn a_sum_of_surds_is_inverted() {
        let root = |d| Number::sqrt(&ratio(d, 1)).unwrap();
        let sum: Number = [1, 6, 10, -15].into_iter().map(root).sum();
        assert_eq!(&sum * &sum.inverse().unwrap(), Number::integer(1));
        assert_eq!(Number::integer(0).inverse(), None);
    }

    #[test]
    fn square_roots_are_simplified() {
        let text = |p: i64, q: i64| Number::sqrt(&ratio(p, q)).unwrap().to_string();
        assert_eq!(text(1, 12), "sqrt(3)/6");
        assert_eq!(text(-8, 1), "2*sqrt(2)*i");
        assert_eq!(text(0, 1), "0");
        assert_eq!(text(10007 * 10007 * 3, 1), "10007*sqrt(3)");
    }
}
