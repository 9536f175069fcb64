//! The Fourier modes of a state, and where they are stored. `transforms.rs` goes to and from them.
//!
//! The modes of each species lie together, in whole blocks of rows. A real state stores only half
//! of them. They are scaled so that the sum of a species' squared modes is its mean square.
//!
//! An eigenbasis adds a change of basis before the Fourier transform, and one after it.

mod transforms;

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::classes::DistinctEigenvalues;
use crate::stepper::linear::eigenvectors::CoupledModes;
use crate::stepper::linear::solvers::fourier::workspaces::{
    SpeciesTransform, SpeciesWorkspace, axes_of,
};
use crate::stepper::linear::symbol::{Axis, Eigenbasis, Symbol, first_of};
use crate::stepper::linear::{NOISE, WeightedNorm};
use crate::stepper::packed::{BLOCK, Field, LANES, Layout, Pack, largest};

pub struct FourierSpace {
    parts: usize,
    /// The numbers of points and of modes in each species.
    points: usize,
    modes: usize,
    /// The rows of a block, and the blocks of a species. Sums are taken block by block, so that
    /// threads change no bit of them.
    pub block: usize,
    pub blocks: usize,
    /// The points of a Fourier transform.
    fourier_points: usize,
    eigenbasis: Option<Arc<Eigenbasis>>,
    /// The values in the order of the unknowns, unless the one workspace can hold them.
    nodal: Vec<f64>,
    /// The coupled modes that are stored, by their places; and for each species, the one in whose
    /// unit its modes are.
    pairs: Vec<CoupledModes>,
    units: Vec<usize>,
    /// Each unknown's species and point. And the unknown at each point of each species. Both are empty if `nodal` is.
    places: Vec<[u32; 2]>,
    unknowns: Vec<u32>,
    /// The pairs of a species here and one of the error weights that share an unknown.
    overlaps: OnceLock<BTreeSet<[usize; 2]>>,
    transform: SpeciesTransform,
    /// The modes of all species, before and after a function of modes.
    modal: [Vec<f64>; 2],
    workspaces: Vec<SpeciesWorkspace>,
    pub symbol: DistinctEigenvalues,
    /// The wavenumbers along each axis of the modes, the fastest axis first.
    wavenumbers: Vec<Vec<f64>>,
    /// The number of points along each axis of the grid, the fastest axis first.
    lengths: Vec<usize>,
}

impl FourierSpace {
    /// The symbol must have at least one axis.
    pub fn new(symbol: Symbol, parts: usize) -> Self {
        let (axes, fourier_axes) = (symbol.all_axes(), symbol.axes.len());
        let (values, eigenbasis) = (symbol.values, symbol.eigenbasis);
        let is_in_order = axes.is_sorted_by_key(|axis| axis.stride);
        let lengths: Vec<_> = axes.iter().map(|axis| axis.points).collect();
        let points = lengths.iter().product::<usize>();
        let is_first = |unknown: &usize| first_of(&axes, *unknown) == *unknown;
        let firsts: Vec<_> = (0..values.len())
            .filter(is_first)
            .take(values.len() / points)
            .collect();
        // The offset from a species' first unknown to the one at an index of an array with these
        // axes.
        let offset = |own: &[Axis], place: usize| -> usize {
            let steps = own
                .iter()
                .zip(&axes)
                .map(|(own, axis)| own.index(place) * axis.stride);
            steps.sum()
        };
        let is_in_order = is_in_order && firsts.len() == 1;
        let has_vectors = eigenbasis.as_ref().is_some_and(|own| own.vectors.is_some());
        let count = if is_in_order && !has_vectors {
            0
        } else {
            values.len()
        };
        let (mut places, mut unknowns) = (vec![[0; 2]; count], Vec::with_capacity(count));
        let full = axes_of(&lengths);
        for k in 0..places.len() {
            let (species, point) = (k / points, k % points);
            let unknown = firsts[species] + offset(&full, point);
            places[unknown] = [species as u32, point as u32];
            unknowns.push(unknown as u32);
        }

        let fourier_points = lengths[..fourier_axes].iter().product();
        let transform = SpeciesTransform::new(&lengths, fourier_axes, parts);
        let (kept, order, modes) = (&transform.axes, &transform.order, transform.order.len());
        let blocks = modes.div_ceil(BLOCK * LANES);
        let block = modes.div_ceil(blocks * LANES);

        // The lanes past the last mode hold zeros, which the first eigenvalue does not change.
        let is_plain = parts == 2 && is_in_order;
        let value = |first: usize, place: usize| match order.get(place) {
            Some(&mode) if is_plain => values[mode as usize],
            Some(&mode) => values[first + offset(kept, mode as usize)],
            None => values[first],
        };
        let of_species = |&first: &usize| (0..blocks * block * LANES).map(move |k| value(first, k));
        // The Nyquist mode of an even grid stands for both k and -k.
        let along = |(full, kept): (&Axis, &Axis)| {
            let n = full.points as f64;
            let wavenumber = |k: f64| f64::from(2.0 * k != n) * (k - n * (k / n).round());
            (0..kept.points).map(|k| wavenumber(k as f64)).collect()
        };
        let mut wavenumbers: Vec<Vec<_>> = full.iter().zip(kept).map(along).collect();
        (wavenumbers[fourier_axes..].iter_mut()).for_each(|axis| axis.fill(0.0));
        wavenumbers.rotate_left(usize::from(fourier_axes > 1));

        let (mut pairs, mut units) = (Vec::new(), (0..firsts.len()).collect::<Vec<_>>());
        if let Some(own) = eigenbasis.as_ref().filter(|own| !own.pairs.is_empty()) {
            let (mut stored, length) = (vec![None; values.len()], blocks * block * LANES);
            for (species, first) in firsts.iter().enumerate() {
                for (place, &mode) in order.iter().enumerate() {
                    stored[first + offset(kept, mode as usize)] = Some(species * length + place);
                }
            }
            for &(mut pair) in &own.pairs {
                if let [Some(u), Some(v)] = pair.modes.map(|mode| stored[mode]) {
                    pair.modes = [u, v];
                    pairs.push(pair);
                    units[v / length] = units[u / length];
                }
            }
        }

        Self {
            workspaces: firsts.iter().map(|_| transform.workspace()).collect(),
            modal: Default::default(),
            nodal: vec![0.0; count * parts],
            unknowns,
            fourier_points,
            eigenbasis,
            pairs,
            units,
            symbol: DistinctEigenvalues::new(firsts.iter().flat_map(of_species)),
            wavenumbers,
            lengths: full.iter().map(|axis| axis.points).collect(),
            parts,
            points,
            modes,
            block,
            blocks,
            places,
            overlaps: OnceLock::new(),
            transform,
        }
    }

    pub fn species(&self) -> usize {
        self.workspaces.len()
    }

    /// Whether the modes are plane waves of single species.
    pub fn is_fourier(&self) -> bool {
        self.eigenbasis.is_none()
    }

    pub fn couples_species(&self) -> bool {
        !self.pairs.is_empty()
    }

    /// An unknown's species and point.
    pub fn place_of(&self, unknown: usize) -> [usize; 2] {
        (self.places.get(unknown)).map_or([0, unknown], |place| place.map(|k| k as usize))
    }

    /// For each species, the error weight: one over the smallest error allowed to any of its
    /// unknowns.
    pub fn scales(&self, norm: &WeightedNorm) -> Vec<f64> {
        let mut units = vec![f64::INFINITY; self.species()];
        let pairs = self.overlaps.get_or_init(|| {
            let pair = |k| [self.place_of(k)[0], norm.species().of_unknown(k)];
            (0..self.species() * self.points).map(pair).collect()
        });
        pairs
            .iter()
            .for_each(|&[own, s]| units[own] = units[own].min(norm.units[s]));
        let weight = |&species: &usize| units[species].max(f64::MIN_POSITIVE).recip();
        self.units.iter().map(weight).collect()
    }

    /// The points along each axis, in the order of the wavenumbers.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.lengths[1..].iter().chain(&self.lengths[..1]).copied()
    }

    /// exp(ik·x) at each point, with these periods along each axis.
    pub fn wave(&self, periods: &[f64]) -> Vec<Complex64> {
        let periods = periods.iter().cycle().skip(periods.len() - 1);
        (self.lengths.iter().zip(periods)).fold(vec![Complex64::ONE], |faster, (&n, k)| {
            let phases = (0..n).map(|j| Complex64::cis(TAU * k * j as f64 / n as f64));
            phases
                .flat_map(|phase| faster.iter().map(move |x| x * phase))
                .collect()
        })
    }

    pub fn axes(&self) -> usize {
        self.wavenumbers.len()
    }

    /// The indices of a species' modes.
    pub fn places_of(&self, species: usize) -> Range<usize> {
        let first = species * self.blocks * self.block * LANES;
        first..first + self.modes
    }

    /// Writes the vector k of a mode: 1 if u is complex, so that its phase can rotate, and then the
    /// number of periods along each axis.
    pub fn wavenumbers(&self, mut mode: usize, out: &mut [f64]) {
        out[0] = f64::from(self.parts == 2);
        for (out, axis) in out[1..].iter_mut().zip(&self.wavenumbers) {
            (*out, mode) = (axis[mode % axis.len()], mode / axis.len());
        }
    }

    /// Whether L keeps the norm of this species.
    pub fn is_skew(&self, species: usize) -> bool {
        !self.couples_species() && self.places_of(species).all(|k| self.symbol.at(k).re == 0.0)
    }

    /// The frequency ‖u_tt‖ / ‖u_t‖ under the oscillatory part of L, in the species where it is
    /// largest. A steady background does not affect it.
    pub fn frequency(&self, modes: &Field) -> f64 {
        let rows = self.blocks * self.block;
        let of_species = |(packs, classes): (&[Pack], &[[u32; LANES]])| {
            let size = largest(1, packs)[0];
            let [mut first, mut second] = [0.0; 2];
            for ([re, im], classes) in packs.as_chunks().0.iter().zip(classes) {
                for (lane, &class) in classes.iter().enumerate() {
                    let part = (re.0[lane].abs() + im.0[lane].abs()) / size;
                    let turning = self.symbol.distinct[class as usize].im.powi(2);
                    let weight = if part > NOISE {
                        turning * part * part
                    } else {
                        0.0
                    };
                    (first, second) = (first + weight, second + turning * weight);
                }
            }
            (second / first).sqrt()
        };
        (modes.pieces(rows).zip(self.symbol.rows.chunks(rows)))
            .map(of_species)
            .fold(0.0, f64::max)
    }

    pub fn layout(&self) -> Layout {
        Layout::natural(self.symbol.rows.len() * LANES)
    }

    /// A zero field with `width` numbers for each mode.
    pub fn zeros(&self, width: usize) -> Field {
        Field::zeros(&self.layout(), width, 2)
    }
}
