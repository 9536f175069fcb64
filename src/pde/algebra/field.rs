//! Functions of space that no formula gives.

use num_complex::Complex64;

use super::Orders;

/// Real values, or complex ones with their real and imaginary parts interleaved.
#[derive(Clone)]
pub struct Samples {
    pub floats: Vec<f64>,
    pub parts: usize,
}

impl Samples {
    pub fn at(&self, point: usize) -> Complex64 {
        match self.parts {
            1 => self.floats[point].into(),
            _ => Complex64::new(self.floats[2 * point], self.floats[2 * point + 1]),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = Complex64> {
        (0..self.floats.len() / self.parts).map(|point| self.at(point))
    }
}

/// A random function, or the interpolant of some data.
pub trait Field: std::fmt::Debug + Send + Sync {
    /// How a text writes it.
    fn name(&self) -> String;

    fn is_complex(&self) -> bool;

    /// A derivative on the tensor product of these coordinates.
    fn sample(&self, orders: Orders, coordinates: &[Vec<f64>]) -> Samples;

    /// The coordinates along an axis at which it is given. A narrow feature may lie at any of them.
    fn knots(&self, axis: usize) -> Vec<f64>;
}
