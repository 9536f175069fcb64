//! Trigonometric polynomials on a periodic axis, held by their values at equally spaced points.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::pde::space::axis_map::{AxisMap, for_paired_lines};

/// The least number of points from `least` on that is quick to transform, also on 3/2 as many.
pub fn fast_size(least: usize) -> usize {
    let sizes = [4, 5, 6].map(|odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(2));
    sizes.into_iter().min().unwrap_or(least)
}

/// The weights of `count` points in the value at this fraction of the period, by the barycentric
/// formula.
pub fn interpolation(count: usize, fraction: f64) -> Vec<f64> {
    let position = fraction * count as f64;
    if position.fract() == 0.0 {
        return (0..count)
            .map(|j| f64::from(j == position as usize % count))
            .collect();
    }
    let term = |j: usize| {
        let angle = PI * (position - j as f64) / count as f64;
        let kernel = if count.is_multiple_of(2) {
            angle.tan()
        } else {
            angle.sin()
        };
        [1.0, -1.0][j % 2] / kernel
    };
    let terms: Vec<_> = (0..count).map(term).collect();
    let sum: f64 = terms.iter().sum();
    terms.into_iter().map(|term| term / sum).collect()
}

/// The signed wavenumber of the mode with this index among `count`.
pub fn wavenumber(index: usize, count: usize) -> isize {
    index as isize
        - if 2 * index >= count {
            count as isize
        } else {
            0
        }
}

/// The factor (ik)^order by which a derivative multiplies the mode with so many `waves` in a period.
pub fn multiplier(waves: isize, period: f64, order: usize) -> Complex64 {
    Complex64::new(0.0, TAU * waves as f64 / period).powi(order as i32)
}

pub fn derivative(count: usize, period: f64, order: usize) -> AxisMap {
    AxisMap::spectral(count, count, |k| multiplier(k, period, order))
}

/// Gives the sum over all lines of the squared coefficients of ±k, for k = 0, 1, ..., count/2.
pub fn analyser(count: usize) -> super::Analyser {
    let plan = FftPlanner::new().plan_fft_forward(count);
    Box::new(move |values, inner| {
        let mut energies = vec![0.0; count / 2 + 1];
        for_paired_lines(values, count, inner, |_, lines| {
            plan.process(lines);
            for (k, mode) in lines.chunks(count).flat_map(|line| line.iter().enumerate()) {
                energies[k.min(count - k)] += mode.norm_sqr() / (count as f64).powi(2);
            }
        });
        energies
    })
}

/// The norm of the band of modes that ends at wavenumber k. It is an eighth of the spectrum, so
/// that a symmetry that leaves out some modes does not hide it.
fn band(spectrum: &[f64], k: usize) -> f64 {
    let first = k.saturating_sub((spectrum.len() / 8).max(2));
    spectrum[first..=k]
        .iter()
        .fold(0.0, |norm: f64, x| norm.hypot(*x))
}

pub fn tail(spectrum: &[f64]) -> f64 {
    band(spectrum, spectrum.len() - 1)
}

/// The fewest points that leave out no band above the `target`.
pub fn coarsened(spectrum: &[f64], target: f64) -> usize {
    let last = (0..spectrum.len()).rfind(|&k| band(spectrum, k) > target);
    fast_size(2 * last.unwrap_or(0))
}

/// The number of points at which the tail would meet the `target`, if the spectrum goes on decaying
/// as it does over its upper half.
pub fn adapted(count: usize, spectrum: &[f64], target: f64) -> usize {
    let tail = tail(spectrum);
    if tail <= target {
        return count;
    }
    let decay = (band(spectrum, spectrum.len() / 2) / tail).ln();
    let growth = match decay > 1.0 {
        true => 1.0 + (tail / target).ln() / decay / 2.0,
        false => 2.0,
    };
    fast_size((growth.clamp(1.1, 3.0) * count as f64) as usize)
}
