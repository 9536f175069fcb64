//! Approximate complex roots and values, for plots and messages. No verdict rests on them.

use num_bigint::BigInt;
use num_complex::{Complex, Complex64};
use num_rational::BigRational;
use num_traits::{FromPrimitive, Zero};

use super::parallel::map_rows;
use super::polynomial::Polynomial;
use super::rounding::to_f64;

/// p(z) / q(z). Only z and the result are rounded, so no cancellation spoils it.
pub fn quotient_at(p: &Polynomial, q: &Polynomial, z: Complex64) -> Complex64 {
    let shift = (60.0 - z.norm().log2()).clamp(0.0, 1000.0) as usize;
    let fixed = |x: f64| BigInt::from_f64(x * 2f64.powi(shift as i32)).unwrap_or_default();
    let z = Complex::new(fixed(z.re), fixed(z.im));
    let degree = p.degree().max(q.degree());
    let value = |p: &Polynomial, scale: &BigInt| {
        let step = |sum, k| sum * &z + (p.numerator(k) << (shift * (degree - k)));
        (0..=degree).rev().fold(Complex::zero(), step) * scale
    };
    let (top, bottom) = (value(p, q.denominator()), value(q, p.denominator()));
    if bottom.is_zero() {
        return f64::INFINITY.into();
    }
    let (top, norm) = (top * bottom.conj(), bottom.norm_sqr());
    let part = |n| to_f64(&BigRational::new_raw(n, norm.clone()));
    Complex64::new(part(top.re), part(top.im))
}

/// The distinct roots by increasing real part, by Aberth's iteration.
pub fn roots(polynomial: &Polynomial) -> Vec<Complex64> {
    let p = polynomial.squarefree();
    let (degree, slope) = (p.degree(), p.derivative());
    let lowest = usize::from(p.numerator(0).is_zero());
    let spread = p.numerator(lowest).bits() as f64 - p.numerator(degree).bits() as f64;
    let radius = (spread / degree.max(1) as f64).clamp(-500.0, 500.0).exp2();
    let start = |k| {
        Complex64::from_polar(
            radius,
            0.4 + std::f64::consts::TAU * k as f64 / degree as f64,
        )
    };
    let mut z: Vec<_> = (0..degree).map(start).collect();
    let mut settled = vec![false; degree];
    for _ in 0..500 {
        let newton = map_rows(degree, |k| {
            (!settled[k]).then(|| quotient_at(&p, &slope, z[k]))
        });
        for (k, newton) in newton.into_iter().enumerate() {
            let Some(newton) = newton else { continue };
            let others = z.iter().filter(|&&other| other != z[k]);
            let repulsion: Complex64 = others.map(|other| (z[k] - other).finv()).sum();
            let step = newton / (1.0 - newton * repulsion);
            settled[k] =
                !step.is_finite() || step.norm() <= 1e-14 * z[k].norm().max(1e-30 * radius);
            if step.is_finite() {
                z[k] -= step;
            }
        }
        if !settled.contains(&false) {
            break;
        }
    }
    z.sort_by(|a, b| a.re.total_cmp(&b.re));
    z
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_roots_of_wilkinsons_polynomial() {
        let factors: Vec<_> = (0..30)
            .map(|k| Polynomial::from_integers([-k, 1]))
            .collect();
        let found = roots(&Polynomial::product(&factors));
        assert_eq!(found.len(), 30);
        for (k, root) in found.into_iter().enumerate() {
            assert!((root - k as f64).norm() < 1e-12, "{root}");
        }
    }
}
