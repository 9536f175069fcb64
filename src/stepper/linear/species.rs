//! Species: the sets of unknowns that are measured on one scale, and the size of a field in each.
//!
//! An error that was judged by the largest unknown alone would lose a small species beside a large
//! one, and would depend on the species' units.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::Matrix;
use crate::stepper::packed::{Field, LANES, Layout, SMALLEST};

/// L ties two unknowns to one scale if it couples them both ways, and neither coupling is weaker
/// than this beside the rest of their rows...
const STRONG_IN_ROW: f64 = 1e-3;
/// ...or than this beside the largest row.
const STRONG_OVERALL: f64 = 1e-6;
/// So few unknowns that L ties together are levels or compartments, and not the points of a grid.
const MAX_CLUSTER: usize = 8;
/// So few unknowns that are on no grid are a system of ODEs, in which each is a species.
const MAX_SYSTEM: usize = 48;

#[derive(Debug, Default)]
pub struct Species {
    /// The species of each unknown, numbered as they first occur. Empty if there is one species.
    labels: Vec<u32>,
    /// The unknowns in each species.
    counts: Vec<usize>,
    /// For the layout that was last measured.
    packing: Mutex<Option<Arc<Packing>>>,
}

/// The species in the lanes of each row. Few rows differ, so a field is summed by whole packs.
#[derive(Debug)]
struct Packing {
    layout: Layout,
    /// The distinct rows. A lane that holds no point has a label that is out of range.
    patterns: Vec<[u32; LANES]>,
    of_row: Vec<u32>,
}

impl Species {
    /// The unknowns with equal keys are a species.
    pub fn by_key<K: Ord>(size: usize, key: impl Fn(usize) -> K) -> Self {
        let (labels, keys) = numbered((0..size).map(key));
        let mut counts = vec![0; keys.len()];
        labels.iter().for_each(|&label| counts[label as usize] += 1);
        match counts.len() {
            0 | 1 => Self::default(),
            _ => Self {
                labels,
                counts,
                packing: Mutex::default(),
            },
        }
    }

    /// The connected components of L's strong couplings, within which a solver mixes round-off.
    pub fn of(l: &Matrix) -> Self {
        let largest = (0..l.size).map(|i| l.row_sum(i)).fold(0.0, f64::max);
        Self::connected(l, |[weaker, _], [first, second]| {
            weaker > (STRONG_OVERALL * largest).max(STRONG_IN_ROW * first.max(second))
        })
    }

    /// As [`Species::of`], but a grid stays whole however uneven it is.
    pub fn of_grids(l: &Matrix) -> Self {
        Self::connected(l, |[weaker, stronger], [first, second]| {
            weaker > STRONG_IN_ROW * stronger
                && (weaker / first) * (stronger / second) > STRONG_IN_ROW * STRONG_IN_ROW
        })
    }

    /// `ties` is given the sizes of L_ij and L_ji in increasing order, and the sums of both rows.
    fn connected(l: &Matrix, ties: impl Fn([f64; 2], [f64; 2]) -> bool) -> Self {
        let sums: Vec<_> = (0..l.size).map(|i| l.row_sum(i)).collect();
        let strong = l.triplets().filter(|&(i, j, value)| {
            j < i && {
                let (there, back) = (value.l1_norm(), l.get(j, i).l1_norm());
                ties([there.min(back), there.max(back)], [sums[i], sums[j]])
            }
        });
        let components = connected_parts(l.size, strong.map(|(i, j, _)| (i, j)));
        Self::by_key(l.size, |k| components[k])
    }

    /// From the components of L: the lone unknowns at each place of a `block` become one species.
    /// They are a field that does not diffuse, whose tails hold little but the errors of what
    /// feeds it.
    pub fn pooled(&self, block: usize) -> Self {
        Self::by_key(self.labels.len(), |k| {
            match self.counts[self.of_unknown(k)] {
                1 => Err(k % block),
                _ => Ok(self.of_unknown(k)),
            }
        })
    }

    /// From the components of L: the species that an error test tells apart, if the equation does
    /// not name them. Each grid is one. The other unknowns are one each if they are few. If they
    /// are many, they are fields that are laid out like the first grid, or like a `block` of N.
    pub fn inferred(&self, size: usize, block: usize) -> Self {
        let count = |k: usize| *self.counts.get(self.of_unknown(k)).unwrap_or(&size);
        let is_on_grid = |k: usize| count(k) > MAX_CLUSTER;
        let first = (0..size).find(|&k| is_on_grid(k));
        let (fields, stride) = match first.map(|k| (k, count(k))) {
            Some((k, points)) if points < size && size.is_multiple_of(points) => {
                let is_contiguous = self.of_unknown(k) == self.of_unknown(k + 1);
                (size / points, if is_contiguous { points } else { 1 })
            }
            _ if (0..size).filter(|&k| !is_on_grid(k)).count() <= MAX_SYSTEM => (size, 1),
            _ => (block, 1),
        };
        Self::by_key(size, |k| match is_on_grid(k) {
            true => Ok(self.of_unknown(k)),
            false => Err(k / stride % fields),
        })
    }

    /// Splits each species by the unknowns' `atol`, one for each. Where that varies along a grid,
    /// values within a factor of 2 stay together. A lone unknown with no `atol` stands alone.
    pub fn split_by(&self, atol: &[f64], components: Option<&Self>) -> Self {
        let are_few = numbered(atol.iter().map(|x| x.to_bits())).1.len() <= MAX_SYSTEM;
        let is_lone =
            |k| components.is_some_and(|own| own.counts.get(own.of_unknown(k)) == Some(&1));
        let key = |k: usize| match atol[k] {
            0.0 if is_lone(k) => Err(k),
            atol if are_few || is_lone(k) => Ok(atol.to_bits()),
            atol => Ok(atol.to_bits() >> 52),
        };
        Self::by_key(atol.len(), |k| (self.of_unknown(k), key(k)))
    }

    pub fn are_several(&self) -> bool {
        !self.labels.is_empty()
    }

    pub fn count(&self) -> usize {
        self.counts.len().max(1)
    }

    pub fn of_unknown(&self, k: usize) -> usize {
        self.labels.get(k).map_or(0, |&label| label as usize)
    }

    /// The largest of these values in each species, and never so small that its round-off would
    /// underflow.
    pub fn largest_of(&self, values: &[f64]) -> Vec<f64> {
        let mut largest = vec![SMALLEST; self.count()];
        for (k, value) in values.iter().enumerate() {
            let own = &mut largest[self.of_unknown(k)];
            *own = own.max(*value);
        }
        largest
    }

    /// Gives each unknown the value of its species.
    pub fn spread(&self, of_species: &[f64], values: &mut [f64]) {
        (values.iter_mut().enumerate()).for_each(|(k, x)| *x = of_species[self.of_unknown(k)]);
    }

    /// Replaces each unknown's size by the largest in its species.
    pub fn spread_max(&self, sizes: &mut [f64]) {
        match self.are_several() {
            true => self.spread(&self.largest_of(sizes), sizes),
            false => sizes.fill(sizes.iter().copied().fold(SMALLEST, f64::max)),
        }
    }

    /// The largest real or imaginary part of some items of x in each species, on this rank.
    pub fn maxima(&self, x: &Field, items: Range<usize>) -> Vec<f64> {
        let larger = |most: f64, x: f64| if x > most { x } else { most };
        self.reduce(x, items, |most, x| larger(most, x.abs()), larger)
    }

    /// The root mean square of x in each species, on this rank.
    pub fn norms(&self, x: &Field) -> Vec<f64> {
        let scaled = |scale: f64| {
            let mut sums = self.reduce(x, 0..1, |sum, x| sum + (scale * x).powi(2), |a, b| a + b);
            for (s, sum) in sums.iter_mut().enumerate() {
                let count = *self.counts.get(s).unwrap_or(&x.layout.points);
                *sum = (*sum / count as f64).sqrt() / scale;
            }
            sums
        };
        // Again for the species whose squares leave the range of a float.
        let mut norms = scaled(1.0);
        for (range, scale) in [(0.0..=1e-140, 1e170), (1e140..=f64::INFINITY, 1e-170)] {
            if norms.iter().any(|norm| range.contains(norm)) {
                let pairs = norms.iter_mut().zip(scaled(scale));
                pairs
                    .filter(|(norm, _)| range.contains(norm))
                    .for_each(|(norm, again)| *norm = again);
            }
        }
        norms
    }

    /// Accumulates the floats of some items in each lane of each pattern, and then merges the lanes
    /// of each species.
    fn reduce(
        &self,
        x: &Field,
        items: Range<usize>,
        accumulate: impl Fn(f64, f64) -> f64,
        merge: impl Fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let packing = self.packing(&x.layout);
        let mut lanes = vec![[0.0; LANES]; packing.patterns.len()];
        for (row, &pattern) in x.pieces(1).zip(&packing.of_row) {
            let own = &mut lanes[pattern as usize];
            for pack in &row[items.start * x.parts..items.end * x.parts] {
                *own = std::array::from_fn(|lane| accumulate(own[lane], pack.0[lane]));
            }
        }
        let mut totals = vec![0.0; self.count()];
        for (&label, &value) in (packing.patterns.as_flattened().iter()).zip(lanes.as_flattened()) {
            if let Some(total) = totals.get_mut(label as usize) {
                *total = merge(*total, value);
            }
        }
        totals
    }

    fn packing(&self, layout: &Layout) -> Arc<Packing> {
        let mut cached = self
            .packing
            .lock()
            .expect("nothing panics while it is held");
        cached.take_if(|packing| !packing.layout.is_same_as(layout));
        let build = || {
            let row = |first| {
                let mut labels = [u32::MAX; LANES];
                layout.each_lane(first, |lane, k| labels[lane] = self.of_unknown(k) as u32);
                labels
            };
            let (of_row, patterns) =
                numbered(layout.first_positions(0).take(layout.rows()).map(row));
            Arc::new(Packing {
                layout: layout.clone(),
                patterns,
                of_row,
            })
        };
        cached.get_or_insert_with(build).clone()
    }
}

/// The number of each key, counting distinct keys as they first occur; and those keys.
fn numbered<K: Ord>(keys: impl Iterator<Item = K>) -> (Vec<u32>, Vec<K>) {
    let mut numbers = BTreeMap::new();
    let number = |key| {
        let next = numbers.len() as u32;
        *numbers.entry(key).or_insert(next)
    };
    let labels = keys.map(number).collect();
    let mut distinct: Vec<_> = numbers.into_iter().collect();
    distinct.sort_unstable_by_key(|entry| entry.1);
    (labels, distinct.into_iter().map(|entry| entry.0).collect())
}

/// For each of so many unknowns, the first one that a chain of these links leads to (union-find).
pub fn connected_parts(size: usize, links: impl Iterator<Item = (usize, usize)>) -> Vec<u32> {
    fn root(labels: &mut [u32], mut i: usize) -> usize {
        while labels[i] as usize != i {
            labels[i] = labels[labels[i] as usize];
            i = labels[i] as usize;
        }
        i
    }
    let mut labels: Vec<_> = (0..size as u32).collect();
    for (i, j) in links {
        let [a, b] = [i, j].map(|k| root(&mut labels, k));
        labels[a.max(b)] = a.min(b) as u32;
    }
    (0..size).for_each(|i| labels[i] = labels[labels[i] as usize]);
    labels
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stepper::packed::{Order, scattered};

    fn labels(species: &Species, size: usize) -> Vec<usize> {
        (0..size).map(|k| species.of_unknown(k)).collect()
    }

    #[test]
    fn fields_that_do_not_diffuse_are_laid_out_like_the_one_that_does() {
        let (stacked, interleaved) = (|k: usize| k / 60, |k: usize| k % 3);
        for field in [stacked, interleaved] {
            let components = Species::by_key(180, |k| (field(k) != 1).then_some(k));
            assert_eq!(
                labels(&components.inferred(180, 1), 180),
                (0..180).map(field).collect::<Vec<_>>()
            );
        }
        let lone = |size, block| Species::by_key(size, |k| k).inferred(size, block).count();
        assert_eq!([lone(48, 1), lone(60, 1), lone(60, 3)], [48, 1, 3]);
        assert_eq!(
            [8, 9].map(|size| Species::default().inferred(size, 1).count()),
            [8, 1]
        );
    }

    #[test]
    fn norms_are_those_of_a_plain_loop_in_any_layout_and_unit() {
        let (size, units) = (45, [1e-200, 1.0, 1e200]);
        let species = Species::by_key(size, |k| k % 3);
        let tiled = Layout {
            run: 3,
            tiles: 2,
            order: Some(Order::folded(size).into()),
            ..Layout::natural(size)
        };
        for layout in [Layout::natural(size), tiled] {
            let mut x = Field::zeros(&layout, 1, 2);
            x.fill(&|_, k| scattered(k) * units[k % 3]);
            for (s, unit) in units.into_iter().enumerate() {
                let own = || (s..size).step_by(3).map(scattered);
                let norm = (own().map(|z| z.norm_sqr()).sum::<f64>() / 15.0).sqrt();
                assert!((species.norms(&x)[s] / unit - norm).abs() < 1e-14);
                let largest = own().fold(0.0, |most, z| z.re.abs().max(z.im.abs()).max(most));
                assert_eq!(species.maxima(&x, 0..1)[s], largest * unit);
            }
        }
    }
}
