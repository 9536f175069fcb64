//! Band LU without pivoting for the systems (pole · M - L) x = r, a few poles at once.

use super::Matrix;
use super::elimination::{MAX_GROWTH, MAX_PIVOT};
use crate::stepper::packed::{Bundle, in_lanes};

/// L and M with their unknowns in the order of elimination.
pub struct Pencil {
    pub l: Matrix,
    pub mass: Option<Matrix>,
    /// The half-bandwidth: at least 1.
    pub width: usize,
    /// How far each row of the factors reaches to the left and to the right of the diagonal. Where
    /// dense blocks overlap, as those of spectral elements do, this envelope is half of the band.
    envelope: Vec<[usize; 2]>,
}

/// Up to this half-bandwidth, loops have a known length.
const FIXED: usize = 3;

/// The envelope that holds the LU factors of a sum of matrices.
pub fn envelope<'a>(size: usize, matrices: impl Iterator<Item = &'a Matrix>) -> Vec<[usize; 2]> {
    let mut envelope = vec![[1; 2]; size];
    for (i, j, _) in matrices.flat_map(Matrix::triplets) {
        let side = &mut envelope[i][usize::from(j > i)];
        *side = i.abs_diff(j).max(*side);
    }
    (1..size).for_each(|i| envelope[i][1] = envelope[i][1].max(envelope[i - 1][1] - 1));
    envelope
}

impl Pencil {
    pub fn new(l: Matrix, mass: Option<Matrix>, width: usize) -> Self {
        let envelope = match width {
            ..=FIXED => Vec::new(),
            _ => envelope(l.size, std::iter::once(&l).chain(&mass)),
        };
        Self {
            l,
            mass,
            width,
            envelope,
        }
    }

    #[inline(always)]
    fn reach(&self, w: usize, row: usize) -> [usize; 2] {
        if w <= FIXED {
            [w; 2]
        } else {
            self.envelope[row]
        }
    }

    /// Factors the matrices. Each row of `factors` holds 1 / pivot, between the entries of both
    /// triangular factors over the pivot. Returns false if a pivot grew too large.
    pub fn factor<const K: usize>(&self, poles: Bundle<K>, factors: &mut Vec<Bundle<K>>) -> bool {
        factors.resize(self.l.size * (2 * self.width + 1), Bundle::default());
        let mut is_valid = true;
        self.with_width(
            #[inline(always)]
            |w| is_valid = self.eliminate(w, poles, factors),
        );
        is_valid
    }

    /// Overwrites r with x.
    pub fn substitute<const K: usize>(&self, factors: &[Bundle<K>], x: &mut [Bundle<K>]) {
        let x = &mut x[..self.l.size];
        self.with_width(
            #[inline(always)]
            |w| {
                let rows = factors.chunks_exact(2 * w + 1).zip(0..x.len());
                // The nearest neighbour is on the critical path, so it stays in a register and
                // comes last.
                let mut last = Bundle::default();
                for (row, i) in rows.clone() {
                    let mut sum = x[i].times(&row[w]);
                    for back in (2..self.reach(w, i)[0] + 1).rev() {
                        if back <= i {
                            sum = sum.minus(&row[w - back], &x[i - back]);
                        }
                    }
                    last = sum.minus(&row[w - 1], &last);
                    x[i] = last;
                }
                last = Bundle::default();
                for (row, i) in rows.rev() {
                    let mut sum = x[i];
                    for ahead in (2..self.reach(w, i)[1] + 1).rev() {
                        if let Some(x) = x.get(i + ahead) {
                            sum = sum.minus(&row[w + ahead], x);
                        }
                    }
                    last = sum.minus(&row[w + 1], &last);
                    x[i] = last;
                }
            },
        );
    }

    #[inline(always)]
    fn with_width(&self, mut work: impl FnMut(usize)) {
        in_lanes(
            #[inline(always)]
            || match self.width {
                1 => work(1),
                2 => work(2),
                3 => work(3),
                w => work(w),
            },
        );
    }

    #[inline(always)]
    fn eliminate<const K: usize>(
        &self,
        w: usize,
        poles: Bundle<K>,
        factors: &mut [Bundle<K>],
    ) -> bool {
        let length = 2 * w + 1;
        let pole_size = (0..K).fold(0.0, |most, k| poles.get(k).l1_norm().max(most));
        let mut is_valid = true;
        for i in 0..self.l.size {
            let (above, row) = factors.split_at_mut(i * length);
            let row = &mut row[..length];
            let [left, right] = self.reach(w, i);
            row[w - left..=w + right].fill(Bundle::default());
            let mut size = 0.0;
            match &self.mass {
                None => (row[w], size) = (poles, pole_size),
                Some(mass) => {
                    for (j, value) in mass.row(i) {
                        row[w + j - i] = poles.times(&Bundle::splat(value));
                        size += pole_size * value.l1_norm();
                    }
                }
            }
            for (j, value) in self.l.row(i) {
                row[w + j - i] = row[w + j - i].plus_scaled(-1.0, &Bundle::splat(value));
                size += value.l1_norm();
            }
            for back in (1..left + 1).rev() {
                if back <= i {
                    let (multiplier, upper) =
                        (row[w - back], &above[(i - back) * length..][..length]);
                    let upper = &upper[w + 1..=w + self.reach(w, i - back)[1]];
                    for (entry, upper) in row[w + 1 - back..].iter_mut().zip(upper) {
                        *entry = entry.minus(&multiplier, upper);
                    }
                }
            }
            let (pivot, most) = (row[w], (MAX_GROWTH * size).min(MAX_PIVOT));
            for k in 0..K {
                is_valid &= (pivot.0[k].abs() <= most) & (pivot.1[k].abs() <= most);
            }
            let inverse = pivot.reciprocal();
            for entry in &mut row[w - left..=w + right] {
                *entry = inverse.times(entry);
            }
            row[w] = inverse;
        }
        is_valid
    }
}
