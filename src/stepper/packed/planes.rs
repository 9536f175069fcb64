//! Complex values with each part in a plane of its own, so that neighbouring points are neighbours
//! in memory.

// The copies in and out serve the sparse and Fourier solvers alone.
#![cfg_attr(not(any(feature = "sparse", feature = "fourier")), expect(dead_code))]

use num_complex::Complex64;

use super::dispatch::in_lanes;
#[cfg(feature = "sparse")]
use super::field::Field;
use super::pack::{LANES, Pack};

/// The rows of zeros before the first row, and at least as many after the last.
pub const MARGIN: usize = 2;

#[derive(Clone, Default)]
pub struct Planes {
    packs: Vec<Pack>,
    rows: usize,
}

/// The same rows of both planes.
pub type PlaneRows<'a> = [&'a mut [Pack]; 2];

impl Planes {
    /// It has room for a whole number of margins.
    pub fn zeros(rows: usize) -> Self {
        let rows = rows.next_multiple_of(MARGIN);
        // Planes that are a multiple of 4 kB apart would crowd into the same sets of the cache.
        let stride = (rows + 2 * MARGIN) | 1;
        Self {
            packs: vec![Pack::default(); 2 * stride],
            rows,
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// With their margins.
    #[inline(always)]
    pub fn floats(&self) -> [&[f64]; 2] {
        let (re, im) = self.packs.split_at(self.packs.len() / 2);
        [bytemuck::cast_slice(re), bytemuck::cast_slice(im)]
    }

    /// The rows from `first` on.
    #[inline(always)]
    pub fn from(&self, first: usize) -> [&[Pack]; 2] {
        let (re, im) = self.packs.split_at(self.packs.len() / 2);
        let rows = MARGIN + first..MARGIN + self.rows;
        [&re[rows.clone()], &im[rows]]
    }

    pub fn all_mut(&mut self) -> PlaneRows<'_> {
        let half = self.packs.len() / 2;
        let (re, im) = self.packs.split_at_mut(half);
        [re, im].map(|plane| &mut plane[MARGIN..][..self.rows])
    }

    /// Consecutive pieces of `rows` rows.
    pub fn pieces_mut(&mut self, rows: usize) -> impl Iterator<Item = PlaneRows<'_>> + Send {
        let [re, im] = self.all_mut();
        let pairs = re.chunks_mut(rows).zip(im.chunks_mut(rows));
        pairs.map(|(re, im)| [re, im])
    }

    /// Copies in a field of one item.
    #[cfg(feature = "sparse")]
    pub fn load(&mut self, field: &Field) {
        for (part, plane) in self.all_mut().into_iter().enumerate() {
            let packs = field
                .pieces(1)
                .map(|row| row.get(part).copied().unwrap_or_default());
            let (own, padding) = plane.split_at_mut(field.layout.rows());
            own.iter_mut()
                .zip(packs)
                .for_each(|(own, pack)| *own = pack);
            padding.fill(Pack::default());
        }
    }

    /// The inverse of [`Planes::load`].
    #[cfg(feature = "sparse")]
    pub fn store(&self, field: &mut Field) {
        let planes = self.from(0);
        for (k, row) in field.pieces_mut(1).enumerate() {
            row.iter_mut()
                .zip(planes)
                .for_each(|(pack, plane)| *pack = plane[k]);
        }
    }

    /// Copies out the values from position `first` on.
    pub fn read(&self, first: usize, values: &mut [Complex64]) {
        let [re, im] = self.floats().map(|plane| &plane[MARGIN * LANES + first..]);
        in_lanes(
            #[inline(always)]
            || {
                for (value, (&re, &im)) in values.iter_mut().zip(re.iter().zip(im)) {
                    *value = Complex64::new(re, im);
                }
            },
        );
    }
}

/// The inverse of [`Planes::read`].
pub fn write([re, im]: PlaneRows, values: &[Complex64]) {
    let [re, im] = [re, im].map(bytemuck::cast_slice_mut::<Pack, f64>);
    in_lanes(
        #[inline(always)]
        || {
            for (value, (re, im)) in values.iter().zip(re.iter_mut().zip(&mut *im)) {
                (*re, *im) = (value.re, value.im);
            }
        },
    );
}
