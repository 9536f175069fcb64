//! Spectral bounds: a rectangle in the complex plane that contains eigenvalues.

use num_complex::Complex64;

/// A rectangle in the complex plane, by two opposite corners.
#[derive(Clone, Copy, Debug)]
pub struct SpectralBounds {
    pub low: Complex64,
    pub high: Complex64,
}

impl SpectralBounds {
    pub const EMPTY: Self = Self {
        low: Complex64::new(f64::INFINITY, f64::INFINITY),
        high: Complex64::new(f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    pub const PLANE: Self = Self {
        low: Self::EMPTY.high,
        high: Self::EMPTY.low,
    };

    /// `radius` holds half the width and half the height.
    pub fn around(centre: Complex64, radius: Complex64) -> Self {
        Self {
            low: centre - radius,
            high: centre + radius,
        }
    }

    pub fn holding(points: impl Iterator<Item = Complex64>) -> Self {
        let dots = points.map(|z| Self::around(z, Complex64::ZERO));
        dots.fold(Self::EMPTY, Self::hull)
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: Complex64::new(self.low.re.min(other.low.re), self.low.im.min(other.low.im)),
            high: Complex64::new(
                self.high.re.max(other.high.re),
                self.high.im.max(other.high.im),
            ),
        }
    }

    /// The Minkowski sum: all sums of a point of each rectangle.
    pub fn plus(self, other: Self) -> Self {
        Self {
            low: self.low + other.low,
            high: self.high + other.high,
        }
    }

    pub fn area(self) -> f64 {
        (self.high.re - self.low.re) * (self.high.im - self.low.im)
    }

    /// The least rectangle that holds this one times a number.
    #[cfg(feature = "sparse")]
    pub fn times(self, factor: Complex64) -> Self {
        let Self { low, high } = self;
        let corners = [
            low,
            high,
            Complex64::new(low.re, high.im),
            Complex64::new(high.re, low.im),
        ];
        Self::holding(corners.into_iter().map(|corner| corner * factor))
    }

    /// The distance from 0 to the farthest corner.
    pub fn radius(self) -> f64 {
        let farther = |low: f64, high: f64| low.abs().max(high.abs());
        farther(self.low.re, self.high.re).hypot(farther(self.low.im, self.high.im))
    }

    pub fn distance_to(self, z: Complex64) -> f64 {
        let re = (self.low.re - z.re).max(z.re - self.high.re).max(0.0);
        let im = (self.low.im - z.im).max(z.im - self.high.im).max(0.0);
        (re * re + im * im).sqrt()
    }
}
