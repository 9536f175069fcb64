//! The transforms along y and z, for four wavenumbers in x at once.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use num_complex::Complex64;
use pulp::{Simd, f64x4};

use super::batch::BatchFft;
use super::tiles::{Entry, FourLanes, four_lines, in_four_lanes, transposed};

/// The transform along y or z.
struct PlaneAxis {
    fft: BatchFft,
    /// For each mode, its index among all wavenumbers of the points.
    indices: Vec<usize>,
    /// Where the backward transform wants each mode, and the zeros.
    mode_places: Vec<usize>,
    zero_places: Vec<usize>,
}

impl PlaneAxis {
    fn new(points: usize, modes: usize) -> Option<Self> {
        let fft = BatchFft::new(points).filter(|_| modes.is_multiple_of(2))?;
        let dropped = modes / 2..points - modes / 2;
        let indices: Vec<_> = (0..points).filter(|k| !dropped.contains(k)).collect();
        Some(Self {
            mode_places: indices.iter().map(|&k| fft.backward_place(k)).collect(),
            zero_places: dropped.map(|k| fft.backward_place(k)).collect(),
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

pub struct Planes {
    simd: FourLanes,
    y: PlaneAxis,
    z: Option<PlaneAxis>,
    /// The points and the modes of one plane.
    pub points: usize,
    pub modes: usize,
}

impl Planes {
    /// For so many points and modes along y; or along y and z.
    pub fn new(simd: FourLanes, points: &[usize], modes: &[usize]) -> Option<Self> {
        let axis = |k: usize| PlaneAxis::new(points[k], modes[k]);
        let (y, z) = match points.len() {
            1 => (axis(0)?, None),
            2 => (axis(0)?, Some(axis(1)?)),
            _ => return None,
        };
        Some(Self {
            simd,
            y,
            z,
            points: points.iter().product(),
            modes: modes.iter().product(),
        })
    }

    /// The points along z.
    pub fn depth(&self) -> usize {
        self.z.as_ref().map_or(1, |z| z.fft.length())
    }

    /// The indices along z that have modes.
    #[inline(always)]
    fn layers(&self) -> &[usize] {
        self.z.as_ref().map_or(&[0], |z| &z.indices)
    }

    /// From the rows in `halfway` to the `modes` of up to four wavenumbers in x, from the `first` on.
    pub fn forward(
        &self,
        first: usize,
        halfway: &[Entry],
        scratch: &mut [Entry],
        modes: &mut [Complex64],
    ) {
        let (simd, y, height) = (self.simd, &self.y, self.y.fft.length());
        let (plane, column) = scratch.split_at_mut(self.points);
        let width = halfway.len() / (self.points / 4);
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
                for &k in self.layers() {
                    let line = &plane[k * height..][..height];
                    for &[one, two] in y.indices.as_chunks().0 {
                        let tile = simd.interleave_shfl_f64s([line[one], line[two]]);
                        for (lane, &pair) in tile.as_flattened().iter().enumerate() {
                            if let Some(own) = vectors.get_mut(lane * self.modes / 2 + at) {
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
    pub fn backward(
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
                let [a, b, c, d] = four_lines(cast_slice(modes), 2 * self.modes, first);
                let mut j = 0;
                for &k in self.layers() {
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
