//! What makes a symbol more than a Fourier multiplier: eigenvectors along axes that are not
//! periodic, and pairs of species that each mode couples.

use num_complex::Complex64;

use super::Matrix;
use super::symbol::Axis;

/// The eigenvectors of L along the axes that have no Fourier transform. They are real.
pub trait Eigenvectors: Send + Sync {
    fn axes(&self) -> Vec<Axis>;

    /// Replaces values, of `parts` floats each, by their coefficients. Along each line, the squares
    /// of the coefficients add up to the mean square of the values.
    fn forward(&self, floats: &mut [f64], parts: usize);

    fn backward(&self, floats: &mut [f64], parts: usize);
}

/// A sparse approximation of L, for Newton's factors. It is built when it is first needed.
pub type Approximation = Box<dyn Fn() -> Matrix + Send + Sync>;

/// The same mode (u, v) of two species, and the maps to and from the coordinates in which their
/// block of L is diagonal.
#[derive(Clone, Copy, Debug)]
pub struct CoupledModes {
    pub modes: [usize; 2],
    maps: [[[Complex64; 2]; 2]; 2],
}

impl CoupledModes {
    /// Diagonalises the block [[a, b], [c, d]], with b ≠ 0, and also returns its eigenvalues. The
    /// coordinates have the unit of u. Rates below `slowest` do not matter over the run.
    ///
    /// A wave's block is defective at k = 0, and so is one that is critically damped. Its
    /// eigenvalues are then moved apart by `GAP`, which costs GAP² by the change and ε/GAP by
    /// round-off.
    #[cfg(feature = "pde")]
    pub fn new(
        modes: [usize; 2],
        [[a, b], [c, d]]: [[Complex64; 2]; 2],
        slowest: f64,
    ) -> (Self, [Complex64; 2]) {
        const GAP: f64 = 1e-5;

        let (mean, half) = ((a + d) / 2.0, (a - d) / 2.0);
        let (square, least) = (half * half + b * c, GAP * slowest.max(-mean.re));
        let (root, product) = match square.norm() < least * least {
            true => (least.into(), least * least - half * half),
            false => (square.sqrt(), b * c),
        };
        // m ± root, where the smaller comes from the product of the two, without cancellation.
        let both = |m: Complex64, product: Complex64| match [m + root, m - root] {
            [x, y] if 2.0 * y.norm() < x.norm() => [x, product / x],
            [x, y] if 2.0 * x.norm() < y.norm() => [product / y, y],
            pair => pair,
        };
        let [plus, minus] = both(half, -product);
        let scale = plus.norm().max(minus.norm()).max(slowest) * std::f64::consts::SQRT_2;
        let factor = scale / (2.0 * root);
        let maps = [
            [[plus / scale, b / scale], [minus / scale, b / scale]],
            [[factor, -factor], [-factor * minus / b, factor * plus / b]],
        ];
        (Self { modes, maps }, both(mean, a * d - product))
    }

    /// To the diagonal coordinates if `direction` is 0, and back if it is 1.
    #[inline(always)]
    pub fn mapped(&self, direction: usize, [u, v]: [Complex64; 2]) -> [Complex64; 2] {
        self.maps[direction].map(|[of_u, of_v]| of_u * u + of_v * v)
    }
}

#[cfg(all(test, feature = "pde"))]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_rebuilt_from_their_eigenvalues() {
        let blocks = [
            [[0.0, 1.0], [-9.0, 0.0]],
            [[0.0, 1.0], [0.0, 0.0]],
            [[0.0, 1.0], [-1.0, -2.0]],
            [[0.0, 1.0], [-1.0, -1e6]],
            [[-3.0, 1e-9], [2.0, -1.0]],
        ];
        for block in blocks.map(|rows| rows.map(|row| row.map(Complex64::from))) {
            let (pair, values) = CoupledModes::new([0, 1], block, 1.0);
            for column in 0..2 {
                let w = pair.mapped(0, [0, 1].map(|k| f64::from(k == column).into()));
                let product = pair.mapped(1, [0, 1].map(|k| values[k] * w[k]));
                for (found, row) in product.iter().zip(block) {
                    let allowed = 1e-9 * row[column].norm().max(1.0);
                    assert!((found - row[column]).norm() < allowed, "{block:?}");
                }
            }
        }
    }
}
