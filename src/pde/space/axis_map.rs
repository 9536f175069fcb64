//! Real linear maps along one axis of an array: derivatives, interpolation and changes of basis.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::matrix_product::add_product;
use crate::pde::algebra::Samples;
use crate::stepper::packed::in_lanes;

/// The lines that are transformed together: two cache lines of each row.
const BATCH: usize = 16;
/// Up to this many points, a dense product is quicker than Fourier transforms.
const DENSE_FOURIER: usize = 48;

/// A map from lines of `columns` values to lines of `rows` values.
pub struct AxisMap {
    pub rows: usize,
    pub columns: usize,
    kind: Kind,
}

enum Kind {
    /// A sum of dense blocks.
    Blocks(Vec<Block>),
    /// A transform, a multiplier for each mode of the result, and a transform back.
    Spectral([Arc<dyn Fft<f64>>; 2], Vec<Complex64>),
    /// The Hartley transform, times a factor.
    Hartley(Arc<dyn Fft<f64>>, f64),
}

struct Block {
    rows: Range<usize>,
    columns: Range<usize>,
    /// The entries row by row, and column by column.
    entries: [Vec<f64>; 2],
}

impl AxisMap {
    pub fn zero(rows: usize, columns: usize) -> Self {
        let kind = Kind::Blocks(Vec::new());
        Self {
            rows,
            columns,
            kind,
        }
    }

    pub fn dense(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut map = Self::zero(rows, columns);
        map.add(0..rows, 0..columns, entry);
        map
    }

    /// The weighted sum of a line.
    pub fn mean(weights: &[f64]) -> Self {
        Self::dense(1, weights.len(), |_, j| weights[j])
    }

    /// To the coefficients of cos kx + sin kx, and back. This transform is real, and makes any even
    /// operator on a circle diagonal.
    pub fn hartley(points: usize) -> [Self; 2] {
        let plan = FftPlanner::new().plan_fft_forward(points);
        [(points as f64).recip(), 1.0].map(|factor| match points {
            ..=DENSE_FOURIER => Self::dense(points, points, |k, j| {
                let (sin, cos) = (TAU * (k * j % points) as f64 / points as f64).sin_cos();
                factor * (cos + sin)
            }),
            _ => Self {
                rows: points,
                columns: points,
                kind: Kind::Hartley(plan.clone(), factor),
            },
        })
    }

    /// Adds a dense block. `entry` takes indices within the block.
    pub fn add(
        &mut self,
        rows: Range<usize>,
        columns: Range<usize>,
        entry: impl Fn(usize, usize) -> f64,
    ) {
        let (m, n) = (rows.len(), columns.len());
        let entries = [
            (0..m * n).map(|k| entry(k / n, k % n)).collect(),
            (0..m * n).map(|k| entry(k % m, k / m)).collect(),
        ];
        if let Kind::Blocks(blocks) = &mut self.kind {
            blocks.push(Block {
                rows,
                columns,
                entries,
            });
        }
    }

    /// From equally spaced points on a circle to as many or more, with a real operator's multiplier
    /// for each signed wavenumber. The Nyquist mode is shared equally between k and -k.
    pub fn spectral(rows: usize, columns: usize, multiplier: impl Fn(isize) -> Complex64) -> Self {
        let (mut planner, half) = (FftPlanner::new(), columns as isize / 2);
        let mut multipliers = vec![Complex64::ZERO; rows];
        for k in -half..=half {
            let share = if 2 * k.unsigned_abs() == columns {
                0.5
            } else {
                1.0
            };
            multipliers[k.rem_euclid(rows as isize) as usize] +=
                multiplier(k) * share / columns as f64;
        }
        let plans = [
            planner.plan_fft_forward(columns),
            planner.plan_fft_inverse(rows),
        ];
        let kind = Kind::Spectral(plans, multipliers);
        let map = Self {
            rows,
            columns,
            kind,
        };
        if rows > DENSE_FOURIER {
            return map;
        }
        let identity: Vec<_> = (0..columns * columns)
            .map(|k| f64::from(k / columns == k % columns))
            .collect();
        let entries = map.of(&identity, columns);
        Self::dense(rows, columns, |i, j| entries[i * columns + j])
    }

    /// The map of an array whose later axes hold `inner` floats together.
    pub fn of(&self, values: &[f64], inner: usize) -> Vec<f64> {
        let mut out = vec![0.0; values.len() / self.columns * self.rows];
        self.apply(values, inner, &mut out);
        out
    }

    pub fn apply(&self, values: &[f64], inner: usize, out: &mut [f64]) {
        match &self.kind {
            Kind::Blocks(blocks) => self.apply_blocks(blocks, values, inner, out),
            Kind::Hartley(plan, factor) => {
                let (count, turn) = (self.rows, Complex64::new(0.5, 0.5) * factor);
                let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];
                for_paired_lines(values, count, inner, |batch, lines| {
                    for line in lines.chunks_mut(count) {
                        // A line of zeros takes no round-off from its partner.
                        let kept = [
                            line.iter().any(|z| z.re != 0.0),
                            line.iter().any(|z| z.im != 0.0),
                        ]
                        .map(f64::from);
                        plan.process_with_scratch(line, &mut scratch);
                        for (k, mirror) in (0..=count / 2).map(|k| (k, (count - k) % count)) {
                            let [x, y] = [line[k], line[mirror]];
                            [line[k], line[mirror]] =
                                [turn * x + turn.conj() * y, turn * y + turn.conj() * x]
                                    .map(|z| Complex64::new(kept[0] * z.re, kept[1] * z.im));
                        }
                    }
                    scatter(lines, batch, [count, inner], out);
                });
            }
            Kind::Spectral([forward, backward], multipliers) => {
                let room = forward
                    .get_inplace_scratch_len()
                    .max(backward.get_inplace_scratch_len());
                let [mut scratch, mut mapped] = [room, 0].map(|count| vec![Complex64::ZERO; count]);
                for_paired_lines(values, self.columns, inner, |batch, lines| {
                    forward.process_with_scratch(lines, &mut scratch);
                    let (columns, rows) = (self.columns, self.rows);
                    let lines = if rows == columns {
                        for line in lines.chunks_mut(columns) {
                            multiply(line, multipliers);
                        }
                        lines
                    } else {
                        mapped.clear();
                        mapped.resize(lines.len() / columns * rows, Complex64::ZERO);
                        for (line, mapped) in lines.chunks(columns).zip(mapped.chunks_mut(rows)) {
                            let (half, first) = (columns / 2, rows - columns / 2);
                            mapped[..=half].copy_from_slice(&line[..=half]);
                            mapped[first..].copy_from_slice(&line[columns - half..]);
                            multiply(mapped, multipliers);
                        }
                        &mut mapped[..]
                    };
                    backward.process_with_scratch(lines, &mut scratch);
                    scatter(lines, batch, [rows, inner], out);
                });
            }
        }
    }

    fn apply_blocks(&self, blocks: &[Block], values: &[f64], inner: usize, out: &mut [f64]) {
        out.fill(0.0);
        in_lanes(
            #[inline(always)]
            || {
                // Along the last axis, all lines together are one matrix.
                let count = if inner == 1 {
                    1
                } else {
                    values.len() / (self.columns * inner)
                };
                for line in 0..count {
                    for Block {
                        rows,
                        columns,
                        entries,
                    } in blocks
                    {
                        let (m, k) = (rows.len(), columns.len());
                        let x = &values[(line * self.columns + columns.start) * inner..];
                        let y = &mut out[(line * self.rows + rows.start) * inner..];
                        let (sizes, a, b, stride) = match inner {
                            1 => {
                                let sizes = [values.len() / self.columns, m, k];
                                (sizes, (x, self.columns), (&entries[1][..], m), self.rows)
                            }
                            _ => ([m, inner, k], (&entries[0][..], k), (x, inner), inner),
                        };
                        add_product(sizes, a, b, (y, stride));
                    }
                }
            },
        );
    }
}

/// Applies maps to values of this `shape`, in turn and each along its axis.
pub fn along_axes<'a>(
    mut values: Samples,
    mut shape: Vec<usize>,
    maps: impl IntoIterator<Item = (usize, &'a AxisMap)>,
) -> Samples {
    for (axis, map) in maps {
        let inner = values.parts * shape[axis + 1..].iter().product::<usize>();
        values.floats = map.of(&values.floats, inner);
        shape[axis] = map.rows;
    }
    values
}

fn multiply(line: &mut [Complex64], multipliers: &[Complex64]) {
    in_lanes(
        #[inline(always)]
        || (line.iter_mut().zip(multipliers)).for_each(|(x, y)| *x *= y),
    );
}

/// Calls `visit` with the index of each value of some real lines of an array, and with its index
/// among the floats of complex lines that hold two of them each. Both count in groups of N floats,
/// and N divides `inner`.
#[inline(always)]
fn pair_up<const N: usize>(
    lines: Range<usize>,
    [length, inner]: [usize; 2],
    mut visit: impl FnMut(usize, usize),
) {
    let mut firsts = [[0; 2]; BATCH];
    for (k, line) in lines.clone().enumerate().step_by(N) {
        let value = line / inner * length * inner + line % inner;
        firsts[k / N] = [value / N, (k / 2 * 2 * length + k % 2) / N];
    }
    for j in 0..length {
        for [value, float] in &firsts[..lines.len() / N] {
            visit(value + j * (inner / N), float + j * (2 / N));
        }
    }
}

/// Puts a `batch` of paired lines back into an array.
fn scatter(
    lines: &[Complex64],
    batch: Range<usize>,
    sizes @ [length, inner]: [usize; 2],
    out: &mut [f64],
) {
    let floats: &[f64] = bytemuck::cast_slice(lines);
    if inner == 2 {
        out[batch.start * length..][..floats.len()].copy_from_slice(floats);
    } else if inner % 2 == 0 {
        let out: &mut [Complex64] = bytemuck::cast_slice_mut(out);
        pair_up::<2>(batch, sizes, |value, own| out[value] = lines[own]);
    } else {
        pair_up::<1>(batch, sizes, |value, own| out[value] = floats[own]);
    }
}

fn gather(
    values: &[f64],
    batch: Range<usize>,
    sizes @ [length, inner]: [usize; 2],
    lines: &mut [Complex64],
) {
    if inner == 2 {
        lines.copy_from_slice(bytemuck::cast_slice(
            &values[batch.start * length..batch.end * length],
        ));
    } else if inner % 2 == 0 {
        let values: &[Complex64] = bytemuck::cast_slice(values);
        pair_up::<2>(batch, sizes, |value, own| lines[own] = values[value]);
    } else {
        let floats: &mut [f64] = bytemuck::cast_slice_mut(lines);
        pair_up::<1>(batch, sizes, |value, own| floats[own] = values[value]);
    }
}

/// Gives `work` the real lines of an array in batches, two to a complex line so that they share a
/// transform.
pub fn for_paired_lines(
    values: &[f64],
    length: usize,
    inner: usize,
    mut work: impl FnMut(Range<usize>, &mut [Complex64]),
) {
    let (count, mut lines) = (values.len() / length, Vec::new());
    for batch in (0..count)
        .step_by(BATCH)
        .map(|first| first..count.min(first + BATCH))
    {
        lines.resize(batch.len().div_ceil(2) * length, Complex64::ZERO);
        if batch.len() % 2 == 1 {
            lines.fill(Complex64::ZERO);
        }
        gather(values, batch.clone(), [length, inner], &mut lines);
        work(batch, &mut lines);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_multiply_as_plain_sums_do() {
        let entry = |i: usize, j: usize| (3 * i + j * j) as f64;
        let mut map = AxisMap::zero(16, 7);
        map.add(1..16, 2..7, entry);
        for (outer, inner) in [(1, 1), (7, 1), (1, 13), (3, 2)] {
            let values: Vec<_> = (0..outer * 7 * inner).map(|k| (k % 11) as f64).collect();
            for (k, found) in map.of(&values, inner).into_iter().enumerate() {
                let (line, row) = (k / (16 * inner), k / inner % 16);
                let at = |j: usize| values[(line * 7 + j + 2) * inner + k % inner];
                let terms = (0..5)
                    .filter(|_| row > 0)
                    .map(|j| entry(row - 1, j) * at(j));
                assert_eq!(found, terms.sum::<f64>());
            }
        }
    }
}
