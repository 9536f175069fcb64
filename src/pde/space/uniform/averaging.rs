//! Cell averages of data that jump in space. Point values would move a jump to a grid point, and to
//! the same one on a finer grid, so that two grids would agree and both be wrong.
//!
//! An average is weighted by a hat function over two cells, which keeps a source's mass and its
//! centre. A conductivity between two points gets the harmonic mean over their cell, as resistances
//! in series add up.

use std::collections::HashMap;

use num_complex::Complex64;

use super::jumps::{moved, near_jumps};
use super::projection::projected;
use crate::pde::algebra::{Algebra, Id, Node, Samples, flags};
use crate::pde::space::grid::{Grid, Location, PointSet, indices_of};
use crate::pde::space::sampling::sample_points;

/// The quadrature points of all averages together, and the fewest and the most for one.
const SAMPLES: usize = 1 << 20;
const SAMPLES_PER_AVERAGE: [usize; 2] = [32, 1 << 15];
/// Irrational strides along the second and third axes: a Kronecker sequence, which fills a cell
/// evenly.
const STRIDES: [f64; 2] = [0.618_033_988_749_895, 0.414_213_562_373_095];

/// Samples an expression of space alone, with averages at the points next to a jump.
pub fn averaged_over_jumps(grid: &Grid, algebra: &Algebra, id: Id, location: Location) -> Samples {
    let mut values = grid.sample(algebra, id, location, 0.0);
    if algebra.contains(id, flags::FIELD | flags::MEAN) {
        return values;
    }
    let is_whole = |set: &PointSet| matches!(set, PointSet::Interior | PointSet::All);
    let is_rough = || (algebra.subexpressions(&[id]).iter()).any(|&part| algebra[part].is_sharp());
    if grid.is_wide && location.iter().all(is_whole) && is_rough() {
        let means = projected(grid, algebra, id, location).floats;
        let pairs = values.floats.iter_mut().zip(means);
        pairs
            .filter(|pair| pair.1.is_finite())
            .for_each(|(value, mean)| *value = mean);
        return values;
    } else if !algebra.contains(id, flags::SPATIAL_JUMP) {
        return values;
    }
    let is_conductivity = location.contains(&PointSet::Midpoints)
        && values.parts == 1
        && values.floats.iter().all(|a| a * values.floats[0] > 0.0);
    let near = near_jumps(grid, algebra, id, location);
    let count = (SAMPLES / near.len().max(1)).clamp(SAMPLES_PER_AVERAGE[0], SAMPLES_PER_AVERAGE[1]);
    // A finer grid uses other quadrature points, so the quadrature error shows in the distance
    // between grids.
    let count = count + grid.size(location).ilog2() as usize;
    let coordinates = grid.coordinates(location);
    let samples = sample_points(algebra, id, (near.len() * count, 0.0), |axis| {
        let stride = [1.0 / count as f64, STRIDES[0], STRIDES[1]][axis];
        let offset = |index: usize| {
            let even = ((index as f64 + 0.5) * stride).fract() - 0.5;
            let under_a_hat = (1.0 - (1.0 - 2.0 * even.abs()).sqrt()).copysign(even);
            if is_conductivity { even } else { under_a_hat }
        };
        let offsets: &Vec<_> = &(0..count).map(offset).collect();
        let around = |&point: &usize| {
            let x = coordinates[axis][indices_of(point, grid.shape(location))[axis]];
            (offsets.iter()).map(move |&cells| moved(grid, (axis, location), x, cells))
        };
        near.iter().flat_map(around).collect()
    });
    let turned = |x: f64| if is_conductivity { x.recip() } else { x };
    for (&point, samples) in near
        .iter()
        .zip(samples.floats.chunks(count * samples.parts))
    {
        for part in 0..values.parts {
            let own = samples[part..].iter().step_by(values.parts);
            let mean = turned(own.map(|&x| turned(x)).sum::<f64>() / count as f64);
            if mean.is_finite() {
                values.floats[point * values.parts + part] = mean;
            }
        }
    }
    values
}

/// Groups the time-independent factors of each discontinuous product, so that they are averaged as
/// one.
pub fn with_jumps_gathered(algebra: &mut Algebra, root: Id) -> Id {
    let mut gathered = HashMap::new();
    for id in algebra.subexpressions(&[root]) {
        let (number, factors) = algebra.factors(id);
        let (mut moving, fixed): (Vec<_>, Vec<_>) = (factors.into_iter())
            .partition(|factor| algebra.contains(factor.0, flags::TIME | flags::UNKNOWN));
        let jumps = fixed
            .iter()
            .any(|own| algebra.contains(own.0, flags::SPATIAL_JUMP));
        if jumps && fixed.len() > 1 && !moving.is_empty() {
            let product = algebra.monomial(Complex64::ONE, fixed);
            moving.push((algebra.intern(Node::Sum(vec![product])), 1));
            gathered.insert(id, algebra.monomial(number, moving));
        }
    }
    match gathered.is_empty() {
        true => root,
        false => algebra.substituted(root, |id, _| gathered.get(&id).copied()),
    }
}
