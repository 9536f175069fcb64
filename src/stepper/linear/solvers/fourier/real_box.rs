//! The transform of real values on a periodic box in 2D or 3D, four lines at a time.
//!
//! A row is a line of values along the fastest axis, x, and the plane is spanned by the other axes,
//! y and z. Two rows a and b are transformed as a + ib, and the planes of four wavenumbers in x
//! side by side. Each change of the lanes' meaning transposes tiles of 4 × 4 floats in registers.
//!
//! There may be fewer modes than points. The others are read as zeros, and are not computed.

use std::f64::consts::FRAC_1_SQRT_2;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use num_complex::Complex64;
use pulp::{Simd, f64x4};

use super::batch::{BatchFft, Entry, split_evenly};
use crate::stepper::packed::dispatch::{FourLanes, four_lanes, in_four_lanes};
use crate::stepper::packed::{Lanes, Pack, Team};

/// The transform along y or z.
struct PlaneAxis {
    fft: BatchFft,
    /// For each mode, its index among all wavenumbers of the points.
    indices: Vec<usize>,
    /// Where the backward transform wants each mode, and the zeros.
    mode_places: Vec<usize>,
    zero_places: Vec<usize>,
}

/// The backward transform is the forward one of the modes with their wavenumbers negated.
fn backward_place(fft: &BatchFft, index: usize) -> usize {
    fft.places[(fft.length() - index) % fft.length()]
}

impl PlaneAxis {
    fn new(points: usize, modes: usize) -> Option<Self> {
        let fft = BatchFft::new(points).filter(|_| modes.is_multiple_of(2))?;
        let dropped = modes / 2..points - modes / 2;
        let indices: Vec<_> = (0..points).filter(|k| !dropped.contains(k)).collect();
        Some(Self {
            mode_places: indices.iter().map(|&k| backward_place(&fft, k)).collect(),
            zero_places: dropped.map(|k| backward_place(&fft, k)).collect(),
            indices,
            fft,
        })
    }

    #[inline(always)]
    fn backward(&self, simd: FourLanes, line: &mut [Entry]) {
        for &place in &self.zero_places {
            line[place] = Entry::zeroed();
        }
        self.fft.transform(simd, line);
    }
}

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
            places: wavenumbers.map(|k| [backward_place(x, k), x.places[k]]),
        }
    }
}

/// Whether the mode of a real line at this wavenumber is real.
#[inline(always)]
fn is_real(x: &BatchFft, k: usize) -> bool {
    k == 0 || 2 * k == x.length()
}

struct Plan {
    simd: FourLanes,
    x: BatchFft,
    y: PlaneAxis,
    z: Option<PlaneAxis>,
    /// The wavenumbers in x, from 0 on.
    columns: usize,
    batches: Vec<Batch>,
    /// Where the backward transform along x wants zeros.
    zero_places: Vec<usize>,
    rows: usize,
    /// The modes in a plane.
    plane_modes: usize,
}

/// It is unnormalised. The modes lie in the order x, z, y, with y the fastest. One that also stands
/// for its conjugate is scaled by √2, so that it counts twice in a norm.
pub struct BoxTransform {
    plan: Plan,
    /// Between the two stages, the entries of each batch of the first.
    halfway: Vec<Pack>,
    /// For each piece of a parallel loop.
    scratch: Vec<Vec<Pack>>,
}

/// The first entries of a vector, which grows to have so many.
fn entries(packs: &mut Vec<Pack>, count: usize) -> &mut [Entry] {
    packs.resize(packs.len().max(count), Pack::default());
    cast_slice_mut(&mut packs[..count])
}

impl BoxTransform {
    /// For so many points and modes along each axis, the fastest first. `None` if the processor or
    /// one of the lengths does not suit.
    pub fn new(points: &[usize], modes: &[usize]) -> Option<Self> {
        let (x, columns) = (BatchFft::new(points[0])?, modes[0]);
        let batch = |first| Batch::new(&x, first, columns);
        let plan = Plan {
            simd: four_lanes().filter(|_| matches!(points.len(), 2 | 3))?,
            y: PlaneAxis::new(points[1], modes[1])?,
            z: match points.len() {
                3 => Some(PlaneAxis::new(points[2], modes[2])?),
                _ => None,
            },
            batches: (0..columns).step_by(4).map(batch).collect(),
            zero_places: (columns..=points[0] - columns)
                .map(|k| x.places[k])
                .collect(),
            x,
            columns,
            rows: points[1..].iter().product(),
            plane_modes: modes[1..].iter().product(),
        };
        Some(Self {
            plan,
            halfway: Vec::new(),
            scratch: Vec::new(),
        })
    }

    pub fn forward(&mut self, team: &mut Team, values: &[f64], modes: &mut [Complex64]) {
        let (plan, width) = (&self.plan, self.plan.columns.next_multiple_of(4));
        let halfway = entries(&mut self.halfway, plan.rows / 4 * width);
        self.scratch.resize(team.pieces(), Vec::new());

        let (length, share) = (8 * plan.x.length(), team.share(plan.rows.div_ceil(8)));
        let pieces = (values.chunks(share * length)).zip(halfway.chunks_mut(share * 2 * width));
        team.each(pieces.zip(&mut self.scratch), |((values, out), scratch)| {
            for (values, out) in values.chunks(length).zip(out.chunks_mut(2 * width)) {
                plan.rows_forward(values, entries(scratch, plan.x.length()), out);
            }
        });

        let (length, share) = (4 * plan.plane_modes, team.share(width / 4));
        let pieces = modes[..plan.columns * plan.plane_modes].chunks_mut(share * length);
        let pieces = pieces.zip(&mut self.scratch).enumerate();
        team.each(pieces, |(piece, (modes, scratch))| {
            let scratch = entries(scratch, plan.rows + plan.depth());
            for (batch, modes) in (piece * share..).zip(modes.chunks_mut(length)) {
                plan.planes_forward(4 * batch, halfway, scratch, modes);
            }
        });
    }

    pub fn backward(&mut self, team: &mut Team, modes: &[Complex64], values: &mut [f64]) {
        let (plan, batches) = (&self.plan, self.plan.batches.len());
        let halfway = entries(&mut self.halfway, batches * plan.rows);
        self.scratch.resize(team.pieces(), Vec::new());

        let share = team.share(batches);
        let pieces = halfway.chunks_mut(share * plan.rows).zip(&mut self.scratch);
        team.each(pieces.enumerate(), |(piece, (planes, scratch))| {
            for (batch, plane) in (piece * share..).zip(planes.chunks_mut(plan.rows)) {
                plan.planes_backward(4 * batch, modes, entries(scratch, plan.depth()), plane);
            }
        });

        let (length, share) = (8 * plan.x.length(), team.share(plan.rows.div_ceil(8)));
        let pieces = values.chunks_mut(share * length).zip(&mut self.scratch);
        team.each(pieces.enumerate(), |(piece, (values, scratch))| {
            let line = entries(scratch, plan.x.length());
            for (batch, values) in (piece * share..).zip(values.chunks_mut(length)) {
                plan.rows_backward(8 * batch, halfway, line, values);
            }
        });
    }
}

/// Transposes the real parts, and the imaginary parts.
#[inline(always)]
fn transposed(simd: FourLanes, [a, b, c, d]: [Entry; 4]) -> [Entry; 4] {
    let re = simd.deinterleave_shfl_f64s([a[0], b[0], c[0], d[0]]);
    let im = simd.deinterleave_shfl_f64s([a[1], b[1], c[1], d[1]]);
    [
        [re[0], im[0]],
        [re[1], im[1]],
        [re[2], im[2]],
        [re[3], im[3]],
    ]
}

/// Four lines of this length in floats, from the `first` on. The last stands in for any that lack.
#[inline(always)]
fn four_lines(floats: &[f64], length: usize, first: usize) -> [&[f64x4]; 4] {
    let (vectors, length): (&[f64x4], _) = (cast_slice(floats), length / 4);
    let mut lines = [vectors; 4];
    for (k, line) in lines.iter_mut().enumerate() {
        *line = &vectors[((first + k) * length).min(vectors.len() - length)..][..length];
    }
    lines
}

impl Plan {
    /// The points along z.
    fn depth(&self) -> usize {
        self.z.as_ref().map_or(1, |z| z.fft.length())
    }

    /// From the `values` of eight rows, or four, to the modes of each four in turn.
    fn rows_forward(&self, values: &[f64], line: &mut [Entry], out: &mut [Entry]) {
        let (simd, length) = (self.simd, self.x.length());
        let (of_a, of_b) = out.split_at_mut(self.columns.next_multiple_of(4));
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                for part in 0..2 {
                    let [a, b, c, d] = four_lines(values, length, 4 * part);
                    for (j, places) in self.x.places.as_chunks::<4>().0.iter().enumerate() {
                        let tile = simd.deinterleave_shfl_f64s([a[j], b[j], c[j], d[j]]);
                        for k in 0..4 {
                            line[places[k]][part] = tile[k];
                        }
                    }
                }
                self.x.transform(simd, line);
                for k in 0..self.columns {
                    let (mirror, scale) = match is_real(&self.x, k) {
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
    fn rows_backward(
        &self,
        first: usize,
        halfway: &[Entry],
        line: &mut [Entry],
        values: &mut [f64],
    ) {
        let (simd, length) = (self.simd, self.x.length());
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                for &place in &self.zero_places {
                    line[place] = Entry::zeroed();
                }
                // A lane beyond the last column may write to the place of an earlier one.
                for (plane, batch) in halfway.chunks_exact(self.rows).zip(&self.batches).rev() {
                    let tiles = plane[first..].as_chunks::<4>().0;
                    let pairs = tiles[0].iter().zip(tiles.get(1).unwrap_or(&tiles[0]));
                    let [mut own, mut mirrors] = [[Entry::zeroed(); 4]; 2];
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
                self.x.transform(simd, line);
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

    /// From the rows in `halfway` to the `modes` of up to four wavenumbers in x, from the `first` on.
    fn planes_forward(
        &self,
        first: usize,
        halfway: &[Entry],
        scratch: &mut [Entry],
        modes: &mut [Complex64],
    ) {
        let (simd, y, height) = (self.simd, &self.y, self.y.fft.length());
        let (plane, column) = scratch.split_at_mut(self.rows);
        let width = self.columns.next_multiple_of(4);
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                let mut rows = halfway.chunks_exact(width);
                for line in plane.chunks_exact_mut(height) {
                    for (places, rows) in y.fft.places.as_chunks::<4>().0.iter().zip(&mut rows) {
                        let tile = transposed(simd, rows[first..].as_chunks().0[0]);
                        for k in 0..4 {
                            line[places[k]] = tile[k];
                        }
                    }
                    y.fft.transform(simd, line);
                }
                if let Some(z) = &self.z {
                    for &j in &y.indices {
                        for (k, &place) in z.fft.places.iter().enumerate() {
                            column[place] = plane[k * height + j];
                        }
                        z.fft.transform(simd, column);
                        for &k in &z.indices {
                            plane[k * height + j] = column[k];
                        }
                    }
                }
                let (vectors, mut at): (&mut [f64x4], _) = (cast_slice_mut(modes), 0);
                for &k in self.z.as_ref().map_or(&[0][..], |z| &z.indices) {
                    let line = &plane[k * height..][..height];
                    for &[one, two] in y.indices.as_chunks().0 {
                        let tile = simd.interleave_shfl_f64s([line[one], line[two]]);
                        for (lane, &pair) in tile.as_flattened().iter().enumerate() {
                            if let Some(own) = vectors.get_mut(lane * self.plane_modes / 2 + at) {
                                *own = pair;
                            }
                        }
                        at += 1;
                    }
                }
            },
        );
    }

    /// From the `modes` of four wavenumbers in x, from the `first` on, to their `plane`.
    fn planes_backward(
        &self,
        first: usize,
        modes: &[Complex64],
        column: &mut [Entry],
        plane: &mut [Entry],
    ) {
        let (simd, y, height) = (self.simd, &self.y, self.y.fft.length());
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                let [a, b, c, d] = four_lines(cast_slice(modes), 2 * self.plane_modes, first);
                let mut j = 0;
                for &k in self.z.as_ref().map_or(&[0][..], |z| &z.indices) {
                    let line = &mut plane[k * height..][..height];
                    for &[one, two] in y.mode_places.as_chunks().0 {
                        let tile = simd.deinterleave_shfl_f64s([a[j], b[j], c[j], d[j]]);
                        (line[one], line[two]) = ([tile[0], tile[1]], [tile[2], tile[3]]);
                        j += 1;
                    }
                    y.backward(simd, line);
                }
                if let Some(z) = &self.z {
                    for j in 0..height {
                        for (&k, &place) in z.indices.iter().zip(&z.mode_places) {
                            column[place] = plane[k * height + j];
                        }
                        z.backward(simd, column);
                        for (k, &own) in column.iter().enumerate() {
                            plane[k * height + j] = own;
                        }
                    }
                }
            },
        );
    }
}
