//! The transforms between a state and its Fourier modes.
//!
//! The modes of each species lie together, in whole blocks of rows. A real state stores only half
//! of them. They are scaled so that the sum of a species' squared modes is its mean square.
//!
//! An eigenbasis adds a change of basis before the Fourier transform, and one after it.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::classes::DistinctEigenvalues;
use super::workspaces::{RealTransform, SpeciesWorkspace};
use crate::stepper::equation::{Expected, State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::eigenvectors::CoupledModes;
use crate::stepper::linear::solvers::fourier::transform::Transform;
use crate::stepper::linear::symbol::{Axis, Eigenbasis, Symbol, first_of};
use crate::stepper::linear::{NOISE, WeightedNorm};
use crate::stepper::packed::{
    BLOCK, Field, LANES, Layout, Pack, Team, largest, to_packs, vectorized,
};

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
    transform: Transform,
    real_transform: Option<RealTransform>,
    workspaces: Vec<SpeciesWorkspace>,
    pub symbol: DistinctEigenvalues,
    /// The wavenumbers along each axis of the modes, the fastest axis first.
    wavenumbers: Vec<Vec<f64>>,
    /// The number of points along each axis of the grid, the fastest axis first.
    lengths: Vec<usize>,
}

/// The axes of a contiguous array with these lengths, the fastest first.
fn axes_of(lengths: &[usize]) -> Vec<Axis> {
    let axis = |k: usize| Axis {
        points: lengths[k],
        stride: lengths[..k].iter().product(),
    };
    (0..lengths.len()).map(axis).collect()
}

/// Copies these unknowns to a species' values if `direction` is 0, and back if it is 1.
fn exchange<const PARTS: usize>(
    direction: usize,
    nodal: &mut [f64],
    unknowns: &[u32],
    values: &mut [f64],
) {
    let nodal = nodal.as_chunks_mut::<PARTS>().0;
    let pairs = values.as_chunks_mut::<PARTS>().0.iter_mut().zip(unknowns);
    match direction {
        0 => pairs.for_each(|(value, &k)| *value = nodal[k as usize]),
        _ => pairs.for_each(|(value, &k)| nodal[k as usize] = *value),
    }
}

impl FourierSpace {
    /// The symbol must have at least one axis.
    pub fn new(symbol: Symbol, parts: usize) -> Self {
        let (axes, fourier_axes) = (symbol.all_axes(), symbol.axes.len());
        let (values, eigenbasis) = (symbol.values, symbol.eigenbasis);
        let is_in_order = axes.is_sorted_by_key(|axis| axis.stride);
        let is_halved = parts == 1 && fourier_axes > 0;
        let mut lengths: Vec<_> = axes.iter().map(|axis| axis.points).collect();
        let (line, points) = (lengths[0], lengths.iter().product::<usize>());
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
        lengths[0] = if is_halved { line / 2 + 1 } else { line };
        let (kept, modes) = (axes_of(&lengths), lengths.iter().product::<usize>());
        let transform = Transform::new(&kept[usize::from(is_halved)..fourier_axes], modes);
        let order = transform.arranged((0..modes as u32).collect());
        let blocks = modes.div_ceil(BLOCK * LANES);
        let block = modes.div_ceil(blocks * LANES);

        // The lanes past the last mode hold zeros, which the first eigenvalue does not change.
        let is_plain = parts == 2 && is_in_order;
        let value = |first: usize, place: usize| match order.get(place) {
            Some(&mode) if is_plain => values[mode as usize],
            Some(&mode) => values[first + offset(&kept, mode as usize)],
            None => values[first],
        };
        let of_species = |&first: &usize| (0..blocks * block * LANES).map(move |k| value(first, k));
        // The Nyquist mode of an even grid stands for both k and -k.
        let along = |(full, kept): (&Axis, &Axis)| {
            let n = full.points as f64;
            let wavenumber = |k: f64| f64::from(2.0 * k != n) * (k - n * (k / n).round());
            (0..kept.points).map(|k| wavenumber(k as f64)).collect()
        };
        let mut wavenumbers: Vec<Vec<_>> = full.iter().zip(&kept).map(along).collect();
        (wavenumbers[fourier_axes..].iter_mut()).for_each(|axis| axis.fill(0.0));
        wavenumbers.rotate_left(usize::from(fourier_axes > 1));

        let (mut pairs, mut units) = (Vec::new(), (0..firsts.len()).collect::<Vec<_>>());
        if let Some(own) = eigenbasis.as_ref().filter(|own| !own.pairs.is_empty()) {
            let (mut stored, length) = (vec![None; values.len()], blocks * block * LANES);
            for (species, first) in firsts.iter().enumerate() {
                for (place, &mode) in order.iter().enumerate() {
                    stored[first + offset(&kept, mode as usize)] = Some(species * length + place);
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

        let workspace = |_| {
            let mut workspaces = SpeciesWorkspace::default();
            transform.fit(&mut workspaces.modes).values();
            workspaces
                .reals
                .resize(if parts == 1 { points } else { 0 }, 0.0);
            workspaces
        };
        Self {
            workspaces: firsts.iter().map(workspace).collect(),
            real_transform: is_halved
                .then(|| RealTransform::new(line, &kept[..fourier_axes], &order)),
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

    /// Copies u into the workspaces.
    pub fn enter(&mut self, team: &mut Team, u: &Field) {
        match self.nodal.is_empty() {
            true => u.unpack_floats(team, self.workspaces[0].values_mut(self.parts)),
            false => u.unpack_floats(team, &mut self.nodal),
        }
    }

    /// Packs the values in the workspaces, for the rows from `first` on.
    fn read(&self, first: usize, out: &mut [Pack]) {
        let floats = match self.nodal.is_empty() {
            true => self.workspaces[0].values(self.parts),
            false => &self.nodal,
        };
        to_packs(
            &floats[first * LANES * self.parts..],
            1.0,
            [self.parts; 2],
            out,
        );
    }

    /// Makes the values in the workspaces a state at this time, and evaluates its N and f.
    pub fn evaluate(
        &self,
        system: &mut System,
        time: f64,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        let fill = |first, out: &mut [Pack]| {
            self.read(first, out);
            largest(1, out)[0]
        };
        to.time = time;
        system.evaluate_filled(&fill, Expected::NOTHING, to)
    }

    /// Copies the values in the workspaces to `out`.
    pub fn values(&self, team: &mut Team, out: &mut Field) {
        let rows = team.share(out.layout.rows());
        team.each(out.pieces_mut(rows).enumerate(), |(piece, out)| {
            self.read(piece * rows, out)
        });
    }

    /// Moves the nodal values to the species' workspaces, as coefficients of any eigenvectors, if
    /// `direction` is 0; and back, if it is 1.
    fn change_basis(&mut self, direction: usize) {
        let (parts, nodal) = (self.parts, &mut self.nodal[..]);
        let vectors = (self.eigenbasis.as_ref()).and_then(|own| own.vectors.as_deref());
        if let Some(vectors) = vectors.filter(|_| direction == 0) {
            vectors.forward(nodal, parts);
        }
        for (own, unknowns) in self
            .workspaces
            .iter_mut()
            .zip(self.unknowns.chunks(self.points))
        {
            match parts {
                1 => exchange::<1>(direction, nodal, unknowns, own.values_mut(1)),
                _ => exchange::<2>(direction, nodal, unknowns, own.values_mut(2)),
            }
        }
        if let Some(vectors) = vectors.filter(|_| direction == 1) {
            vectors.backward(nodal, parts);
        }
    }

    /// out = the modes of u.
    pub fn forward_transform(&mut self, team: &mut Team, u: &Field, out: &mut Field) {
        self.enter(team, u);
        self.change_basis(0);
        let scale = (self.fourier_points as f64).recip();
        for (workspaces, out) in
            (self.workspaces.iter_mut()).zip(out.pieces_mut(self.blocks * self.block))
        {
            match &mut self.real_transform {
                Some(real_transform) => real_transform.forward(team, workspaces),
                None => workspaces.widen(),
            }
            self.transform.forward(&mut workspaces.modes, team);
            team.pack(bytemuck::cast_slice(workspaces.modes.read()), scale, 2, out);
            // Enforce conjugate symmetry. Round-off that breaks it is no part of the real u, so
            // nothing else would check its growth.
            for &[own, other] in self
                .real_transform
                .iter()
                .flat_map(|real_transform| &real_transform.mirrors)
            {
                let [(re, im), (to_re, to_im)] =
                    [own, other].map(|k| (k / LANES * 2, k / LANES * 2 + 1));
                out[to_re].0[other % LANES] = out[re].0[own % LANES];
                out[to_im].0[other % LANES] = -out[im].0[own % LANES] * f64::from(own != other);
            }
        }
        for pair in &self.pairs {
            let rows = pair.modes.map(|k| (k / LANES * 2, k % LANES));
            let at = |(row, lane): (usize, usize)| {
                Complex64::new(out.packs[row].0[lane], out.packs[row + 1].0[lane])
            };
            for ((row, lane), w) in rows.into_iter().zip(pair.mapped(0, rows.map(at))) {
                (out.packs[row].0[lane], out.packs[row + 1].0[lane]) = (w.re, w.im);
            }
        }
    }

    /// Transforms the modes back, and leaves the values in the workspaces.
    pub fn inverse_transform(&mut self, team: &mut Team, modes: &Field) {
        for (workspaces, modes) in self
            .workspaces
            .iter_mut()
            .zip(modes.pieces(self.blocks * self.block))
        {
            team.unpack(
                modes,
                2,
                bytemuck::cast_slice_mut(workspaces.modes.values()),
            );
        }
        if self.couples_species() {
            let length = self.blocks * self.block * LANES;
            let mut all: Vec<_> = (self.workspaces.iter_mut())
                .map(|own| own.modes.values())
                .collect();
            for pair in &self.pairs {
                let [u, v] = pair.modes.map(|k| k / length);
                let k = pair.modes[0] - u * length;
                [all[u][k], all[v][k]] = pair.mapped(1, [all[u][k], all[v][k]]);
            }
        }
        for workspaces in &mut self.workspaces {
            self.transform.backward(&mut workspaces.modes, team);
            match &mut self.real_transform {
                Some(real_transform) => real_transform.backward(team, workspaces),
                None => workspaces.narrow(),
            }
        }
        self.change_basis(1);
    }

    /// The complex values, in the order of the unknowns.
    pub fn in_order(&mut self) -> &mut [Complex64] {
        match self.nodal.is_empty() {
            true => self.workspaces[0].modes.values(),
            false => bytemuck::cast_slice_mut(&mut self.nodal),
        }
    }

    /// Multiplies each mode of the complex values in the workspaces by the factor for its
    /// eigenvalue.
    pub fn multiply(&mut self, team: &mut Team, factors: &[Complex64]) {
        self.change_basis(0);
        let classes = self.symbol.rows.chunks(self.blocks * self.block);
        let scale = (self.fourier_points as f64).recip();
        for (workspaces, classes) in self.workspaces.iter_mut().zip(classes) {
            self.transform.filter(&mut workspaces.modes, team, &|first, modes| {
                let classes = &classes[first / LANES..];
                vectorized!([] |simd, modes: &'a mut [Complex64], classes: &'a [[u32; LANES]], factors: &'a [Complex64], scale: f64| -> () {
                    let (rows, rest) = modes.as_chunks_mut::<LANES>();
                    for (modes, classes) in rows.iter_mut().zip(classes) {
                        let mut own = [Complex64::ZERO; LANES];
                        (0..LANES).for_each(|lane| own[lane] = factors[classes[lane] as usize] * scale);
                        for (mode, &factor) in S::as_mut_simd_c64s(modes).0.iter_mut().zip(S::as_simd_c64s(&own).0) {
                            *mode = simd.mul_e_c64s(*mode, factor);
                        }
                    }
                    for (mode, &class) in rest.iter_mut().zip(classes[rows.len()..].as_flattened()) {
                        *mode *= factors[class as usize] * scale;
                    }
                })
            });
        }
        self.change_basis(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stepper::packed::{root_mean_square, scattered};

    #[test]
    fn modes_keep_the_norm_and_lead_back() {
        let shapes: [(&[usize], &[usize]); 5] = [
            (&[9], &[0]),
            (&[6, 10], &[0, 1]),
            (&[5, 7, 2], &[0, 1]),
            (&[3, 700], &[1]),
            (&[4, 3, 6], &[0, 1, 2]),
        ];
        for ((shape, axes), parts) in shapes
            .into_iter()
            .flat_map(|shape| [(shape, 1), (shape, 2)])
        {
            let size = shape.iter().product();
            let symbol = Symbol::new(shape, axes, vec![Complex64::ONE; size], parts == 1).unwrap();
            let (mut space, team) = (FourierSpace::new(symbol, parts), &mut Team::new(2));
            let mut u = Field::zeros(&Layout::natural(size), 1, parts);
            u.fill(&|_, point| scattered(point));
            let (mut modes, mut back) = (space.zeros(1), u.zeros_like(1));
            space.forward_transform(team, &u, &mut modes);
            let squares: f64 = modes.floats().iter().map(|x| x * x).sum();
            assert!(
                (squares / space.species() as f64 - root_mean_square(&u).powi(2)).abs() < 1e-14
            );
            space.inverse_transform(team, &modes);
            space.values(team, &mut back);
            back.add_multiple(-1.0, &u);
            assert!(root_mean_square(&back) < 1e-15, "{shape:?}, {parts}");
        }
    }
}
