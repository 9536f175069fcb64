//! L, N and the exact flow of u' = N(u)u, for each form of equation.

use num_complex::Complex64;

use super::grid::Grid;
use crate::{Equation, Error, Operator, Scalar};

pub trait Physics: Copy + Send + Sync + 'static {
    type Value: Scalar;

    /// L is this times the grid's Laplacian.
    const DIFFUSION: Self::Value;

    fn n(self, u: Self::Value) -> Self::Value;

    /// u' = N(u)u solved over a time h.
    fn flow(self, h: f64) -> impl Fn(Self::Value) -> Self::Value + Send + Sync + 'static;

    fn operator(self, grid: Grid) -> Result<Operator<Self::Value>, Error> {
        grid.laplacian(Self::DIFFUSION)
    }

    fn equation(self, grid: Grid) -> Result<Equation<Self::Value>, Error> {
        Ok(Equation::pointwise(self.operator(grid)?, move |u| {
            self.n(u)
        }))
    }
}

/// N(u) = -u.
#[derive(Clone, Copy, Debug)]
pub struct Quadratic;

impl Physics for Quadratic {
    type Value = f64;
    const DIFFUSION: f64 = 1.0;

    #[inline(always)]
    fn n(self, u: f64) -> f64 {
        -u
    }

    fn flow(self, h: f64) -> impl Fn(f64) -> f64 + 'static {
        move |u| u / (1.0 + h * u)
    }
}

/// N(u) = iq|u|².
#[derive(Clone, Copy, Debug)]
pub struct Schrodinger {
    pub q: f64,
}

impl Physics for Schrodinger {
    type Value = Complex64;
    const DIFFUSION: Complex64 = Complex64::I;

    #[inline(always)]
    fn n(self, u: Complex64) -> Complex64 {
        Complex64::new(0.0, self.q * u.norm_sqr())
    }

    fn flow(self, h: f64) -> impl Fn(Complex64) -> Complex64 + 'static {
        #[inline(always)]
        move |u| u * turn(h * self.q * u.norm_sqr())
    }
}

/// exp(iθ). The library's sine and cosine would take most of a splitting step's time, so small
/// angles go by the series, which is then exact to round-off.
#[inline(always)]
fn turn(angle: f64) -> Complex64 {
    if angle.abs() > 0.03 {
        return Complex64::cis(angle);
    }
    let x = angle * angle;
    let cos = 1.0 + x * (-1.0 / 2.0 + x * (1.0 / 24.0 + x * (-1.0 / 720.0)));
    let sin = 1.0 + x * (-1.0 / 6.0 + x * (1.0 / 120.0 + x * (-1.0 / 5040.0)));
    Complex64::new(cos, angle * sin)
}

/// N(u) = linear + cubic · u².
#[derive(Clone, Copy, Debug)]
pub struct Reaction {
    pub linear: f64,
    pub cubic: f64,
}

impl Physics for Reaction {
    type Value = f64;
    const DIFFUSION: f64 = 1.0;

    #[inline(always)]
    fn n(self, u: f64) -> f64 {
        self.linear + self.cubic * u * u
    }

    fn flow(self, h: f64) -> impl Fn(f64) -> f64 + 'static {
        let growth = (self.linear * h).exp();
        let time = if self.linear == 0.0 {
            2.0 * h
        } else {
            (2.0 * self.linear * h).exp_m1() / self.linear
        };
        move |u| u * growth / (1.0 - self.cubic * time * u * u).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_for_a_turn_is_exact_to_round_off() {
        for angle in [0.0, 1e-9, -0.01, 0.03, 0.031, 2.0] {
            assert!((turn(angle) - Complex64::cis(angle)).norm() <= f64::EPSILON);
        }
    }
}
