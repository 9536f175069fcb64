//! The transforms along x. Two real rows a and b are transformed as a + ib, and four such pairs at
//! once.

use std::f64::consts::FRAC_1_SQRT_2;

use bytemuck::{Zeroable, cast_slice_mut};
use pulp::{Simd, f64x4};

use super::batch::BatchFft;
use super::tiles::{Entry, FourLanes, four_lines, in_four_lanes, split_evenly, transposed};
use crate::stepper::packed::Lanes;

/// Four wavenumbers in x, as the backward transform takes them.
struct Batch {
    /// The factors of the real and of the imaginary parts.
    scales: Entry,
    /// The places of each wavenumber and of its negative.
    places: [[usize; 2]; 4],
}

impl Batch {
    fn new(x: &BatchFft, first: usize, columns: usize) -> Self {
        let wavenumbers = [0, 1, 2, 3].map(|k| first + k);
        let scales = wavenumbers.map(|k| match k {
            _ if k >= columns => [0.0; 2],
            _ if is_real(x, k) => [1.0, 0.0],
            _ => [FRAC_1_SQRT_2; 2],
        });
        Self {
            scales: [0, 1].map(|part| bytemuck::cast(scales.map(|own| own[part]))),
            places: wavenumbers.map(|k| [x.backward_place(k), x.places[k]]),
        }
    }
}

/// Whether the mode of a real line at this wavenumber is real.
#[inline(always)]
fn is_real(x: &BatchFft, k: usize) -> bool {
    k == 0 || 2 * k == x.length()
}

pub struct Rows {
    simd: FourLanes,
    pub fft: BatchFft,
    /// The wavenumbers that are kept, from 0 on.
    pub columns: usize,
    batches: Vec<Batch>,
    /// Where the backward transform wants zeros.
    zero_places: Vec<usize>,
}

impl Rows {
    pub fn new(simd: FourLanes, points: usize, columns: usize) -> Option<Self> {
        let fft = BatchFft::new(points)?;
        let batch = |first| Batch::new(&fft, first, columns);
        Some(Self {
            batches: (0..columns).step_by(4).map(batch).collect(),
            zero_places: (columns..=points - columns)
                .map(|k| fft.places[k])
                .collect(),
            simd,
            fft,
            columns,
        })
    }

    /// The wavenumbers, in whole batches.
    pub fn width(&self) -> usize {
        4 * self.batches.len()
    }

    /// From the `values` of eight rows, or four, to the modes of each four in turn.
    pub fn forward(&self, values: &[f64], line: &mut [Entry], out: &mut [Entry]) {
        let (simd, length) = (self.simd, self.fft.length());
        let (of_a, of_b) = out.split_at_mut(self.width());
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                for part in 0..2 {
                    let [a, b, c, d] = four_lines(values, length, 4 * part);
                    for (j, places) in self.fft.places.as_chunks::<4>().0.iter().enumerate() {
                        let tile = simd.deinterleave_shfl_f64s([a[j], b[j], c[j], d[j]]);
                        for k in 0..4 {
                            line[places[k]][part] = tile[k];
                        }
                    }
                }
                self.fft.transform(simd, line);
                for k in 0..self.columns {
                    let (mirror, scale) = match is_real(&self.fft, k) {
                        true => (k, 0.5),
                        false => (length - k, FRAC_1_SQRT_2),
                    };
                    let own = Lanes::of(simd, line[k]).scaled(scale);
                    let mirror = Lanes::of(simd, line[mirror]).scaled(scale);
                    let (sum, difference) = ((own + mirror).parts(), (own - mirror).parts());
                    of_a[k] = [sum[0], difference[1]];
                    if let Some(b) = of_b.get_mut(k) {
                        *b = [sum[1], (mirror - own).parts()[0]];
                    }
                }
            },
        );
    }

    /// From the planes in `halfway` to the `values` of eight rows from the `first` on, or of four.
    pub fn backward(
        &self,
        first: usize,
        halfway: &[Entry],
        line: &mut [Entry],
        values: &mut [f64],
    ) {
        let (simd, length) = (self.simd, self.fft.length());
        let count = halfway.len() / self.batches.len();
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                for &place in &self.zero_places {
                    line[place] = Entry::zeroed();
                }
                // A lane beyond the last column may write to the place of an earlier one.
                for (plane, batch) in halfway.chunks_exact(count).zip(&self.batches).rev() {
                    let tiles = plane[first..].as_chunks::<4>().0;
                    let pairs = tiles[0].iter().zip(tiles.get(1).unwrap_or(&tiles[0]));
                    let [mut own, mut mirrors] = [[Entry::zeroed(); 4]; 2];
                    // a + ib, and the conjugate of a - ib.
                    for (k, (a, b)) in pairs.enumerate() {
                        let [of_re, of_im] = batch.scales;
                        let (re, im) = (simd.mul_f64s(of_re, a[0]), simd.mul_f64s(of_re, b[0]));
                        own[k] = [
                            simd.negate_mul_add_f64s(of_im, b[1], re),
                            simd.mul_add_f64s(of_im, a[1], im),
                        ];
                        mirrors[k] = [
                            simd.mul_add_f64s(of_im, b[1], re),
                            simd.negate_mul_add_f64s(of_im, a[1], im),
                        ];
                    }
                    let [own, mirrors] = [transposed(simd, own), transposed(simd, mirrors)];
                    for k in (0..4).rev() {
                        line[batch.places[k][0]] = own[k];
                        line[batch.places[k][1]] = mirrors[k];
                    }
                }
                self.fft.transform(simd, line);
                let halves = cast_slice_mut::<_, f64x4>(values).chunks_mut(length);
                for (part, half) in halves.enumerate() {
                    let rows: [_; 4] = split_evenly(half, length / 4);
                    for (j, [a, b, c, d]) in line.as_chunks().0.iter().enumerate() {
                        let tile = simd.interleave_shfl_f64s([a[part], b[part], c[part], d[part]]);
                        for k in 0..4 {
                            rows[k][j] = tile[k];
                        }
                    }
                }
            },
        );
    }
}
