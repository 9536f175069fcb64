//! Integer routines under everything else: gcd, reduced fractions and dot products.

use num_bigint::{BigInt, BigUint, Sign};
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

/// The non-negative gcd, by Lehmer's algorithm. num-bigint's removes one bit a pass; this, 30.
pub fn gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (mut a, mut b) = (a.magnitude(), b.magnitude());
    if a < b {
        (a, b) = (b, a);
    }
    if b.is_zero() {
        return a.clone().into();
    }
    let (mut a, mut b) = (b.to_u64_digits(), (a % b).to_u64_digits());
    while b.len() > 1 {
        b.resize(a.len(), 0);
        match lehmer_cofactors(&a, &b) {
            Some(cofactors) => combine(&mut a, &mut b, cofactors),
            None => {
                let remainder = from_limbs(&a) % from_limbs(&b);
                a = std::mem::replace(&mut b, remainder.to_u64_digits());
            }
        }
        for limbs in [&mut a, &mut b] {
            while limbs.last() == Some(&0) {
                limbs.pop();
            }
        }
    }
    let Some(&word) = b.first() else {
        return from_limbs(&a).into();
    };
    let step = |high: u64, &low: &u64| {
        ((u128::from(high) << 64 | u128::from(low)) % u128::from(word)) as u64
    };
    word.gcd(&a.iter().rev().fold(0, step)).into()
}

/// The Euclidean steps on a ≥ b that their leading 62 bits decide (Knuth, algorithm 4.5.2L).
fn lehmer_cofactors(a: &[u64], b: &[u64]) -> Option<[i64; 4]> {
    let top = a.len() - 1;
    let leading = |x: &[u64]| {
        let pair = u128::from(x[top]) << 64 | u128::from(x[top - 1]);
        (pair << a[top].leading_zeros() >> 66) as i64
    };
    let (mut x, mut y) = (leading(a), leading(b));
    let [mut p, mut q, mut r, mut s] = [1, 0, 0, 1];
    while y + r != 0 && y + s != 0 {
        let quotient = (x + p) / (y + r);
        if quotient != (x + q) / (y + s) {
            break;
        }
        [p, q, r, s] = [r, s, p - quotient * r, q - quotient * s];
        (x, y) = (y, x - quotient * y);
    }
    (q != 0).then_some([p, q, r, s])
}

/// (a, b) ← (pa + qb, ra + sb), both known to be non-negative and no longer than a.
fn combine(a: &mut [u64], b: &mut [u64], cofactors: [i64; 4]) {
    let [p, q, r, s] = cofactors.map(i128::from);
    let (mut carry_a, mut carry_b) = (0, 0);
    for (a, b) in a.iter_mut().zip(b) {
        let (x, y) = (i128::from(*a), i128::from(*b));
        carry_a += p * x + q * y;
        carry_b += r * x + s * y;
        (*a, *b) = (carry_a as u64, carry_b as u64);
        carry_a >>= 64;
        carry_b >>= 64;
    }
}

fn from_limbs(limbs: &[u64]) -> BigUint {
    let halves = limbs.iter().flat_map(|&x| [x as u32, (x >> 32) as u32]);
    BigUint::new(halves.collect())
}

/// The gcd of `start` and all of `values`.
pub fn content<'a>(start: &BigInt, values: impl IntoIterator<Item = &'a BigInt>) -> BigInt {
    let mut common = start.abs();
    for value in values {
        if common.is_one() {
            break;
        }
        common = gcd(&common, value);
    }
    common
}

/// The least common multiple of positive integers.
pub fn lcm<'a>(values: impl IntoIterator<Item = &'a BigInt>) -> BigInt {
    values.into_iter().fold(BigInt::one(), |multiple, value| {
        value / gcd(&multiple, value) * multiple
    })
}

/// The reduced fraction. The denominator is not zero.
pub fn ratio(numerator: impl Into<BigInt>, denominator: impl Into<BigInt>) -> BigRational {
    let (numerator, denominator) = (numerator.into(), denominator.into());
    let common = gcd(&numerator, &denominator) * denominator.signum();
    BigRational::new_raw(numerator / &common, denominator / &common)
}

/// An integer as bare limbs, so that [`dot`] allocates once a sum and not once a product.
pub struct Limbs {
    negative: bool,
    magnitude: Vec<u64>,
}

impl From<&BigInt> for Limbs {
    fn from(value: &BigInt) -> Self {
        let (sign, magnitude) = value.to_u64_digits();
        let negative = sign == Sign::Minus;
        Self {
            negative,
            magnitude,
        }
    }
}

/// Σ x_k y_k.
pub fn dot(x: &[Limbs], y: &[Limbs]) -> BigInt {
    let length = |(x, y): (&Limbs, &Limbs)| x.magnitude.len() + y.magnitude.len();
    let longest = x.iter().zip(y).map(length).max().unwrap_or(0);
    let mut sums = [vec![0; longest + 1], vec![0; longest + 1]];
    for (x, y) in x.iter().zip(y) {
        let sum = &mut sums[usize::from(x.negative != y.negative)];
        let (mut short, mut long) = (&x.magnitude, &y.magnitude);
        if short.len() > long.len() {
            (short, long) = (long, short);
        }
        for (shift, &word) in short.iter().enumerate() {
            add_multiple(&mut sum[shift..], long, word);
        }
    }
    BigInt::from(from_limbs(&sums[0])) - BigInt::from(from_limbs(&sums[1]))
}

/// sum += word · x, where the result fits.
fn add_multiple(sum: &mut [u64], x: &[u64], word: u64) {
    let (low, high) = sum.split_at_mut(x.len());
    let mut carry = 0;
    for (sum, &x) in low.iter_mut().zip(x) {
        let wide = u128::from(x) * u128::from(word) + u128::from(*sum) + u128::from(carry);
        (*sum, carry) = (wide as u64, (wide >> 64) as u64);
    }
    for sum in high {
        let overflowed;
        (*sum, overflowed) = sum.overflowing_add(carry);
        if !overflowed {
            break;
        }
        carry = 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    fn integer() -> impl Strategy<Value = BigInt> {
        let limb = prop_oneof![any::<u64>(), Just(0), Just(1), Just(u64::MAX)];
        (prop::collection::vec(limb, 0..9), any::<bool>()).prop_map(|(limbs, negative)| {
            BigInt::from(from_limbs(&limbs)) * if negative { -1 } else { 1 }
        })
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn gcd_agrees_with_num_bigint(a in integer(), b in integer(), common in integer()) {
            let (a, b) = (a * &common, b * &common);
            prop_assert_eq!(gcd(&a, &b), a.gcd(&b));
        }

        #[test]
        fn dot_agrees_with_num_bigint(pairs in prop::collection::vec((integer(), integer()), 0..6)) {
            let (x, y): (Vec<Limbs>, Vec<Limbs>) =
                pairs.iter().map(|(x, y)| (x.into(), y.into())).unzip();
            prop_assert_eq!(dot(&x, &y), pairs.iter().map(|(x, y)| x * y).sum::<BigInt>());
        }
    }
}
