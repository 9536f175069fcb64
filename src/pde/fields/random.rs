//! Smooth random functions, after Filip, Javeed and Trefethen: a trigonometric sum with independent
//! normal coefficients, down to a shortest wavelength.
//!
//! A periodic axis has sines and cosines. A bounded one has the cosines that are flat at both ends,
//! so that the function meets a no-flux condition. Seeds must give the same function in every
//! release, so the generator here is fixed.

use std::f64::consts::{PI, SQRT_2, TAU};

use super::Tabulated;
use crate::pde::algebra::function::Function;
use crate::pde::algebra::print::short;
use crate::pde::algebra::{Algebra, Field, Id, ONE, Orders, Samples};
use crate::pde::domain::{Axis, Metric, polar_pair};
use crate::pde::space::axis_map::AxisMap;
use crate::pde::space::basis::Basis;
use crate::pde::space::basis::elements::Elements;
use crate::pde::space::grid::indices_of;
use crate::pde::space::mesh::{Mesh, points_of};
use crate::pde::space::sampling::with_constant_means;

/// By the dimension, the most wavelengths along an axis.
const MAX_WAVES: [f64; 4] = [0.0, 1024.0, 256.0, 48.0];
const MAX_POLAR_WAVES: [f64; 4] = [0.0, 0.0, 64.0, 8.0];

#[derive(Debug)]
struct Random {
    axes: Vec<Axis>,
    wavelength: f64,
    shape: [usize; 3],
    coefficients: Vec<f64>,
}

/// One round of Steele, Lea and Flood's SplitMix64.
fn mixed(state: u64) -> u64 {
    let z = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// A standard normal number for each key, by Box and Muller's method.
fn normal(key: impl Iterator<Item = u64>) -> f64 {
    let bits = key.fold(0, |state, word| mixed(state ^ word));
    let [a, b] = [bits, mixed(bits)].map(|bits| ((bits >> 11) + 1) as f64 / (1_u64 << 53) as f64);
    (-2.0 * libm::log(a)).sqrt() * libm::cos(TAU * b)
}

/// The wavenumber and the phase of an axis's function with this index: cos(k (x - a) - phase).
fn wave(axis: &Axis, index: usize) -> (f64, f64) {
    match axis.is_periodic {
        true => (
            TAU * index.div_ceil(2) as f64 / axis.length(),
            f64::from(index > 0 && index.is_multiple_of(2)) * PI / 2.0,
        ),
        false => (PI * index as f64 / axis.length(), 0.0),
    }
}

/// The function for one occurrence in a text. Over the domain its mean is 0, and its variance 1.
pub fn random_function(
    algebra: &mut Algebra,
    wavelength: f64,
    key: [u64; 2],
) -> Result<Id, String> {
    let own = match polar_pair(&algebra.axes) {
        Some(pair) => algebra.field(on_polar_axes(&algebra.axes, pair, wavelength, key)?),
        None => algebra.field(Random::new(&algebra.axes, wavelength, MAX_WAVES, key)?),
    };
    if algebra.indicator == ONE && algebra.axes.iter().all(|axis| axis.metric.power() == 0) {
        return Ok(own);
    }
    let mean = algebra.average(own, [true; 3]);
    let mean = with_constant_means(algebra, mean).0;
    let deviation = algebra.difference(own, mean);
    let square = algebra.times(deviation, deviation);
    let variance = algebra.average(square, [true; 3]);
    let variance = with_constant_means(algebra, variance).0;
    let scale = algebra.call(Function::Sqrt, variance);
    Ok(algebra.product([(deviation, 1), (scale, -1)]))
}

/// A function of x and y, and so smooth at the centre, interpolated to near round-off.
fn on_polar_axes(
    axes: &[Axis],
    [radius, angle]: [usize; 2],
    wavelength: f64,
    key: [u64; 2],
) -> Result<Tabulated, String> {
    /// The degree that holds two wavelengths.
    const DEGREE: usize = 26;

    let (outer, mut square) = (axes[radius].ends[1], axes.to_vec());
    for axis in [radius, angle] {
        square[axis] = Axis {
            ends: [-outer, outer],
            ..Axis::default()
        };
    }
    let plain = Random::new(&square, wavelength, MAX_POLAR_WAVES, key)?;
    let basis = |axis: &Axis| {
        let waves = axis.length() / wavelength
            * if axis.metric == Metric::Angle {
                outer
            } else {
                1.0
            };
        let count = (waves / 2.0)
            .ceil()
            .max(axis.length() * f64::from(axis.metric == Metric::Angle))
            as usize;
        let breaks = (0..=count).map(|k| axis.ends[0] + axis.length() * k as f64 / count as f64);
        match axis.is_periodic && axis.length() >= TAU {
            true => Basis::Fourier {
                points: 2 * (waves + 10.0 * waves.cbrt()) as usize + 9,
            },
            false => Basis::Elements {
                elements: Elements::on(axis, breaks.collect(), DEGREE),
                max_degree: DEGREE,
            },
        }
    };
    let mesh = Mesh::new(axes, axes.iter().map(basis).collect());
    let at = |point: Vec<f64>| {
        let mut place: Vec<_> = point.iter().map(|&x| vec![x]).collect();
        place[radius][0] = point[radius] * libm::cos(point[angle]);
        place[angle][0] = point[radius] * libm::sin(point[angle]);
        plain.sample([0; 3], &place).at(0)
    };
    let values: Vec<_> = points_of(&mesh.coordinates()).map(at).collect();
    Ok(Tabulated::new(&plain.name(), mesh, &values))
}

impl Random {
    /// Over the box its mean is 0, and its variance 1.
    fn new(
        axes: &[Axis],
        wavelength: f64,
        max_waves: [f64; 4],
        [seed, occurrence]: [u64; 2],
    ) -> Result<Self, String> {
        let longest = axes.iter().map(Axis::length).fold(0.0, f64::max);
        let least = longest / max_waves[axes.len()];
        if wavelength < least {
            return Err(format!(
                "the shortest wavelength of `random` must be at least {}",
                short(least)
            ));
        }
        let highest = TAU / wavelength * (1.0 + 1e-12);
        let count = |own: &Axis| {
            (0..)
                .take_while(|&index| wave(own, index).0 <= highest)
                .count()
        };
        let shape = [0, 1, 2].map(|axis| axes.get(axis).map_or(1, count));
        let coefficient = |mode: usize| {
            let indices = indices_of(mode, shape);
            let squares = axes
                .iter()
                .zip(indices)
                .map(|(own, index)| wave(own, index).0.powi(2));
            match mode > 0 && squares.sum::<f64>() <= highest * highest {
                true => normal(
                    [seed, occurrence]
                        .into_iter()
                        .chain(indices.map(|k| k as u64)),
                ),
                false => 0.0,
            }
        };
        let coefficients: Vec<_> = (0..shape.iter().product()).map(coefficient).collect();
        let norm = coefficients.iter().map(|x| x * x).sum::<f64>().sqrt();
        if norm == 0.0 {
            return Err("no wave as long as this fits into the domain".into());
        }
        Ok(Self {
            axes: axes.into(),
            wavelength,
            shape,
            coefficients: coefficients.iter().map(|x| x / norm).collect(),
        })
    }
}

impl Field for Random {
    fn name(&self) -> String {
        format!("random({})", short(self.wavelength))
    }

    fn is_complex(&self) -> bool {
        false
    }

    fn sample(&self, orders: Orders, coordinates: &[Vec<f64>]) -> Samples {
        let map = |(axis, own): (usize, &Axis)| {
            AxisMap::dense(coordinates[axis].len(), self.shape[axis], |i, index| {
                let ((k, phase), order) = (wave(own, index), orders[axis] as f64);
                let angle = k * (coordinates[axis][i] - own.ends[0]) - phase + order * PI / 2.0;
                [1.0, SQRT_2][index.min(1)] * k.powi(order as i32) * libm::cos(angle)
            })
        };
        let maps: Vec<_> = self.axes.iter().enumerate().map(map).collect();
        super::mapped(
            Samples {
                floats: self.coefficients.clone(),
                parts: 1,
            },
            &maps,
        )
    }

    fn knots(&self, _: usize) -> Vec<f64> {
        Vec::new()
    }
}
