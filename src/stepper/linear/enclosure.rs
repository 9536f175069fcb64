//! Bounds on the eigenvalues of a matrix.

use num_complex::Complex64;

use super::{Matrix, SpectralBounds};

/// A rectangle that contains the numerical range of L.
pub fn numerical_range(l: &Matrix) -> SpectralBounds {
    gershgorin(l, |_, _| 1.0)
}

/// Gershgorin's bounds for (B + B*) / 2 and (B - B*) / 2i, where B_ij = L_ij `ratio(i, j)`.
fn gershgorin(l: &Matrix, ratio: impl Fn(usize, usize) -> f64) -> SpectralBounds {
    // Saves the square root for the usual entry, which is real or imaginary.
    let modulus = |z: Complex64| match z.re == 0.0 || z.im == 0.0 {
        true => z.l1_norm(),
        false => z.norm_sqr().sqrt(),
    };
    let mut radii = vec![Complex64::ZERO; l.size];
    l.triplets().for_each(|(i, j, value)| {
        if i != j {
            let (value, adjoint) = (value * ratio(i, j), l.get(j, i).conj() * ratio(j, i));
            let radius = Complex64::new(modulus(value + adjoint), modulus(value - adjoint)) / 2.0;
            radii[i] += radius;
            if adjoint == Complex64::ZERO {
                radii[j] += radius;
            }
        }
    });
    let discs = (0..l.size).map(|i| SpectralBounds::around(l.get(i, i), radii[i]));
    discs.fold(SpectralBounds::EMPTY, SpectralBounds::hull)
}

/// The smaller of the bounds on the numerical ranges of L and of D L D^-1, for the D of
/// [`balancing`]. With a lumped mass folded into L, the latter is the range in the mass's own norm.
pub fn balanced_range(l: &Matrix, imbalance: f64) -> SpectralBounds {
    if let Some(known) = l.spectrum {
        return known;
    }
    let plain = numerical_range(l);
    let Some(d) = balancing(l, imbalance) else {
        return plain;
    };
    if d.iter().all(|&d| d == 1.0) {
        return plain;
    }
    let balanced = gershgorin(l, |i, j| d[i] / d[j]);
    if balanced.area() < plain.area() {
        balanced
    } else {
        plain
    }
}

/// A rectangle that contains the eigenvalues, but perhaps not the numerical range in any norm.
#[cfg(feature = "pde")]
pub fn eigenvalue_range(l: &Matrix) -> SpectralBounds {
    let SpectralBounds { mut low, mut high } = balanced_range(l, f64::MAX);
    let disc = |i| {
        SpectralBounds::around(
            l.get(i, i),
            (l.row_sum(i) - l.get(i, i).l1_norm()) * Complex64::new(1.0, 1.0),
        )
    };
    let discs = (0..l.size)
        .map(disc)
        .fold(SpectralBounds::EMPTY, SpectralBounds::hull);
    (low.re, low.im) = (low.re.max(discs.low.re), low.im.max(discs.low.im));
    (high.re, high.im) = (high.re.min(discs.high.re), high.im.min(discs.high.im));
    SpectralBounds { low, high }
}

/// The phase c of a complex diffusivity, and the [`eigenvalue_range`] of L / c. The eigenvalues then lie
/// along a slanted line, which no upright rectangle holds tightly.
#[cfg(feature = "pde")]
pub fn rotated_range(l: &Matrix) -> Option<(Complex64, SpectralBounds)> {
    let (_, _, entry) = l
        .triplets()
        .find(|&(i, j, x)| i != j && x.re != 0.0 && x.im != 0.0)?;
    let (phase, mut rotated) = (entry / entry.norm(), l.clone());
    rotated.values_mut().iter_mut().for_each(|x| *x /= phase);
    Some((phase, eigenvalue_range(&rotated)))
}

/// The diagonal D for which the entries (i, j) and (j, i) of D L D^-1 have the same size, as far as
/// that is possible. `None` if an entry of D would be beyond `imbalance` or its inverse.
pub fn balancing(l: &Matrix, imbalance: f64) -> Option<Vec<f64>> {
    let mut d = vec![0.0; l.size];
    let mut pending = Vec::new();
    for root in 0..l.size {
        if d[root] == 0.0 {
            d[root] = 1.0;
            pending.push(root);
        }
        while let Some(i) = pending.pop() {
            for (j, value) in l.row(i) {
                if d[j] != 0.0 {
                    continue;
                }
                let ratio = (value.l1_norm() / l.get(j, i).l1_norm()).sqrt();
                if ratio.is_finite() {
                    d[j] = d[i] * ratio;
                    pending.push(j);
                }
                if d[j] != 0.0 && !(imbalance.recip()..imbalance).contains(&d[j]) {
                    return None;
                }
            }
        }
    }
    Some(d)
}
