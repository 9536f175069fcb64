//! Between the values on a periodic box and their Fourier modes.

use num_complex::Complex64;

use crate::pde::program::Columns;
use crate::pde::space::basis::fourier::wavenumber;
use crate::pde::space::grid::{ALL, Grid, Location};
use crate::stepper::linear::solvers::fourier::workspaces::{SpeciesTransform, SpeciesWorkspace};
use crate::stepper::packed::{Team, vectorized};

/// The signed number of periods along each axis.
pub type Mode = [isize; 3];

/// Modes that start at a `first` number of an array, each times its multiplier.
pub struct Term {
    pub array: usize,
    pub first: usize,
    pub multipliers: Vec<Complex64>,
}

/// out = a sum of terms in some `runs`, and zero elsewhere. The runs are in order. Each has its
/// first index in the terms and in `out`, and its length.
pub fn combine(terms: &[Term], arrays: &[&[f64]], runs: &[[usize; 3]], out: &mut [Complex64]) {
    let mut end = 0;
    for &[_, slot, count] in runs.iter().filter(|_| !terms.is_empty()) {
        out[end..slot].fill(Complex64::ZERO);
        end = slot + count;
    }
    out[end..].fill(Complex64::ZERO);
    for (k, term) in terms.iter().enumerate() {
        let modes: &[Complex64] = bytemuck::cast_slice(&arrays[term.array][2 * term.first..]);
        let (multipliers, adds) = (&term.multipliers[..], k > 0);
        vectorized!([] |simd, modes: &'a [Complex64], multipliers: &'a [Complex64], runs: &'a [[usize; 3]], adds: bool, out: &'a mut [Complex64]| -> () {
            for &[first, slot, count] in runs {
                let out = S::as_mut_simd_c64s(&mut out[slot..][..count]);
                let x = S::as_simd_c64s(&modes[first..][..count]);
                let y = S::as_simd_c64s(&multipliers[first..][..count]);
                for (out, (&x, &y)) in out.0.iter_mut().zip(x.0.iter().zip(y.0)) {
                    let product = simd.mul_c64s(x, y);
                    *out = if adds { simd.add_c64s(*out, product) } else { product };
                }
                for (out, (x, y)) in out.1.iter_mut().zip(x.1.iter().zip(y.1)) {
                    *out = if adds { *out + x * y } else { x * y };
                }
            }
        });
    }
}

/// Whether a mode is a Nyquist mode, whose wavenumber along some axis has no sign.
pub fn is_nyquist(grid: &Grid, mode: Mode) -> bool {
    (grid.points.iter().zip(mode)).any(|(&points, k)| 2 * k.unsigned_abs() == points)
}

/// The transform between the values at a location and the modes of the grid. Those are in the order
/// and the scaling in which the stepper keeps them.
pub struct FourierTransform {
    transform: SpeciesTransform,
    workspace: SpeciesWorkspace,
    parts: usize,
    points: usize,
    /// The modes that the transform stores.
    pub modes: Vec<Mode>,
    /// Runs of the grid's modes that lie together here too: the first of each in both, and their
    /// number.
    runs: Vec<[usize; 3]>,
}

/// The points along each axis, the fastest first.
fn lengths(grid: &Grid, location: Location) -> Vec<usize> {
    let shape = grid.shape(location);
    shape[..grid.axes.len()].iter().rev().copied().collect()
}

impl FourierTransform {
    /// For values of `parts` floats on the grid's own points.
    pub fn new(grid: &Grid, parts: usize) -> Self {
        let lengths = lengths(grid, ALL);
        let own = Self::of(
            SpeciesTransform::new(&lengths, lengths.len(), parts),
            &lengths,
            grid.size(ALL),
            parts,
        );
        Self {
            runs: vec![[0, 0, own.modes.len()]],
            ..own
        }
    }

    /// The transform to and from more points. It drops the Nyquist modes.
    pub fn padded(&self, grid: &Grid, location: Location) -> Self {
        let ([unpadded, padded], parts) = ([ALL, location].map(|at| lengths(grid, at)), self.parts);
        let pruned = (parts == 1).then(|| SpeciesTransform::padded(&unpadded, &padded));
        let (transform, lengths) = match pruned.flatten() {
            Some(transform) => (transform, unpadded),
            None => (SpeciesTransform::new(&padded, padded.len(), parts), padded),
        };
        let mut own = Self::of(transform, &lengths, grid.size(location), parts);
        let slots: rustc_hash::FxHashMap<_, _> = own.modes.iter().copied().zip(0..).collect();
        for (k, mode) in self
            .modes
            .iter()
            .enumerate()
            .filter(|own| !is_nyquist(grid, *own.1))
        {
            match own.runs.last_mut() {
                Some([first, slot, count])
                    if [*first + *count, *slot + *count] == [k, slots[mode]] =>
                {
                    *count += 1
                }
                _ => own.runs.push([k, slots[mode], 1]),
            }
        }
        own
    }

    /// For a transform that stores the modes of axes of these `lengths`.
    fn of(transform: SpeciesTransform, lengths: &[usize], points: usize, parts: usize) -> Self {
        let dimensions = lengths.len();
        let mode = |&index: &u32| {
            let along = |axis: usize| {
                let own = dimensions - 1 - axis;
                wavenumber(transform.axes[own].index(index as usize), lengths[own])
            };
            [0, 1, 2].map(|axis| if axis < dimensions { along(axis) } else { 0 })
        };
        Self {
            modes: transform.order.iter().map(mode).collect(),
            workspace: transform.workspace(),
            points,
            runs: Vec::new(),
            transform,
            parts,
        }
    }

    pub fn forward(
        &mut self,
        team: &mut Team,
        columns: Columns,
        arrays: &[&[f64]],
        out: &mut [f64],
    ) {
        match columns[0] {
            Some(own) if self.parts == 1 && own.stride == 1 => {
                (self.transform).forward_from(team, arrays[own.array], &mut self.workspace.modes)
            }
            _ => {
                self.load(columns, arrays);
                self.transform.forward(team, &mut self.workspace);
            }
        }
        let (scale, all) = ((self.points as f64).recip(), self.workspace.values(2));
        for [first, slot, count] in self.runs.iter().map(|run| run.map(|k| 2 * k)) {
            (out[first..][..count].iter_mut().zip(&all[slot..]))
                .for_each(|(out, x)| *out = scale * x);
        }
    }

    fn load(&mut self, columns: Columns, arrays: &[&[f64]]) {
        let (values, parts) = (self.workspace.values_mut(self.parts), self.parts);
        for (part, column) in columns.into_iter().enumerate().take(parts) {
            match column {
                Some(own) => (values.chunks_exact_mut(parts).zip(own.floats(arrays)))
                    .for_each(|(point, x)| point[part] = x),
                None => values
                    .chunks_exact_mut(parts)
                    .for_each(|point| point[part] = 0.0),
            }
        }
    }

    /// The inverse transform of a sum.
    pub fn backward(
        &mut self,
        team: &mut Team,
        terms: &[Term],
        arrays: &[&[f64]],
        (out, is_complex): (&mut [f64], bool),
    ) {
        let modes = &mut self.workspace.modes;
        combine(terms, arrays, &self.runs, modes.values());
        let reals = if is_complex { &mut [] } else { &mut *out };
        self.transform.backward_to(team, modes, reals);
        if is_complex {
            out.copy_from_slice(bytemuck::cast_slice(modes.read()));
        }
    }
}
