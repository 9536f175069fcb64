//! Transforms real lines a and b in pairs, as one complex line a + ib.
//!
//! The values are a matrix with an even number of rows, each of whole lines, and a pair has its lines
//! in successive rows. The modes are stored transposed, ready for a transform along the columns.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::transform::numbers;
use crate::stepper::packed::{Pack, Team, in_lanes};

/// One mode of both lines.
type Pair = [Complex64; 2];

pub struct PairedLines {
    /// Forward and backward.
    plans: [Arc<dyn Fft<f64>>; 2],
    pairs: usize,
    /// The modes of a line that are wanted. The others are left undefined, or read as zeros.
    pub kept: usize,
    /// Whether the values of each two rows are stored as a + ib already.
    pub is_interleaved: bool,
    /// The modes before they are transposed.
    spare: Vec<Pair>,
    /// For each piece of a parallel loop.
    scratch: Vec<Vec<Pack>>,
}

impl PairedLines {
    pub fn new(line: usize, rows: usize) -> Self {
        let mut planner = FftPlanner::new();
        Self {
            plans: [
                planner.plan_fft_forward(line),
                planner.plan_fft_inverse(line),
            ],
            pairs: rows / 2,
            kept: line / 2 + 1,
            is_interleaved: false,
            spare: Vec::new(),
            scratch: Vec::new(),
        }
    }

    pub fn forward(&mut self, team: &mut Team, values: &[f64], modes: &mut [Complex64]) {
        let (plan, pairs, kept) = (&self.plans[0], self.pairs, self.kept);
        let (line, width, share) = (plan.len(), values.len() / (2 * pairs), team.share(pairs));
        // The last line needs no room for the modes that it drops.
        let columns = modes.len() / (2 * pairs) - (line / 2 + 1 - kept);
        // An odd stride spreads a column over the cache.
        let stride = columns | 1;
        self.spare.resize(pairs * stride, Pair::default());
        self.scratch.resize(team.pieces(), Vec::new());
        let pieces = (values.chunks(2 * share * width)).zip(self.spare.chunks_mut(share * stride));
        team.each(
            pieces.zip(&mut self.scratch),
            |((values, modes), scratch)| {
                let [both, all, scratch] = split(scratch, width, plan.get_immutable_scratch_len());
                for (values, modes) in values.chunks(2 * width).zip(modes.chunks_mut(stride)) {
                    let both = match self.is_interleaved {
                        true => bytemuck::cast_slice(values),
                        false => interleave(values, both),
                    };
                    plan.process_immutable_with_scratch(both, all, scratch);
                    for (all, modes) in all.chunks(line).zip(modes.chunks_mut(line / 2 + 1)) {
                        separate(all, &mut modes[..kept]);
                    }
                }
            },
        );
        let (share, modes) = (
            team.share(columns),
            &mut modes.as_chunks_mut().0[..pairs * columns],
        );
        team.each(
            modes.chunks_mut(share * pairs).enumerate(),
            |(piece, modes)| {
                for (column, modes) in (piece * share..).zip(modes.chunks_exact_mut(pairs)) {
                    let rows = self.spare.chunks_exact(stride);
                    (modes.iter_mut().zip(rows)).for_each(|(pair, row)| *pair = row[column]);
                }
            },
        );
    }

    pub fn backward(&mut self, team: &mut Team, modes: &[Complex64], values: &mut [f64]) {
        let (plan, pairs, modes) = (&self.plans[1], self.pairs, modes.as_chunks().0);
        let (line, width, share) = (plan.len(), values.len() / (2 * pairs), team.share(pairs));
        self.scratch.resize(team.pieces(), Vec::new());
        let pieces = values.chunks_mut(2 * share * width).zip(&mut self.scratch);
        team.each(pieces.enumerate(), |(piece, (values, scratch))| {
            let [both, all, scratch] = split(scratch, width, plan.get_outofplace_scratch_len());
            for (pair, values) in (piece * share..).zip(values.chunks_mut(2 * width)) {
                for (modes, all) in modes
                    .chunks((line / 2 + 1) * pairs)
                    .zip(all.chunks_mut(line))
                {
                    join(
                        modes[..self.kept * pairs]
                            .chunks_exact(pairs)
                            .map(|column| column[pair]),
                        all,
                    );
                }
                if self.is_interleaved {
                    plan.process_outofplace_with_scratch(
                        all,
                        bytemuck::cast_slice_mut(values),
                        scratch,
                    );
                } else {
                    plan.process_outofplace_with_scratch(all, both, scratch);
                    deinterleave(both, values);
                }
            }
        });
    }
}

/// Two rows of numbers, and so many more.
fn split(scratch: &mut Vec<Pack>, width: usize, more: usize) -> [&mut [Complex64]; 3] {
    let (first, rest) = numbers(scratch, 2 * width + more).split_at_mut(width);
    let (second, rest) = rest.split_at_mut(width);
    [first, second, rest]
}

/// a + ib, from a and b in turn.
fn interleave<'a>(values: &[f64], both: &'a mut [Complex64]) -> &'a [Complex64] {
    let (a, b) = values.split_at(both.len());
    in_lanes(
        #[inline(always)]
        || (both.iter_mut().zip(a).zip(b)).for_each(|((z, &a), &b)| *z = Complex64::new(a, b)),
    );
    both
}

fn deinterleave(both: &[Complex64], values: &mut [f64]) {
    let (a, b) = values.split_at_mut(both.len());
    in_lanes(
        #[inline(always)]
        || (a.iter_mut().zip(&mut *b).zip(both)).for_each(|((a, b), z)| (*a, *b) = (z.re, z.im)),
    );
}

/// All modes of a + ib, from the first ones of a and b.
fn join(mut modes: impl ExactSizeIterator<Item = Pair>, all: &mut [Complex64]) {
    let (line, kept) = (all.len(), modes.len());
    let real = |[a, b]: Pair| Complex64::new(a.re, b.re);
    all[kept..kept.max(line + 1 - kept)].fill(Complex64::ZERO);
    all[0] = modes.next().map_or(Complex64::ZERO, real);
    let (positive, negative) = all[1..].split_at_mut((line - 1) / 2);
    let places = positive.iter_mut().zip(negative.iter_mut().rev());
    for ((own, mirror), [a, b]) in places.zip(&mut modes) {
        let (a, b) = (a * FRAC_1_SQRT_2, b * FRAC_1_SQRT_2);
        *own = Complex64::new(a.re - b.im, a.im + b.re);
        *mirror = Complex64::new(a.re + b.im, b.re - a.im);
    }
    if let Some(nyquist) = modes.next() {
        all[line / 2] = real(nyquist);
    }
}

/// The first modes of a and b, from all of a + ib.
fn separate(all: &[Complex64], modes: &mut [Pair]) {
    let mirrored = all[1..].iter().zip(all.iter().rev());
    for (pair, (x, y)) in modes[1..].iter_mut().zip(mirrored) {
        let (x, y) = (x * FRAC_1_SQRT_2, y * FRAC_1_SQRT_2);
        *pair = [
            Complex64::new(x.re + y.re, x.im - y.im),
            Complex64::new(x.im + y.im, y.re - x.re),
        ];
    }
    for k in [0, all.len().div_ceil(2)] {
        if let Some(pair) = modes.get_mut(k) {
            *pair = [all[k].re.into(), all[k].im.into()];
        }
    }
}
