//! The error weights of a run to a tolerance: the one place that says how large each species is,
//! and what error it may have.
//!
//! As in CVODE, the error test, the iterations and the difference Jacobian all read them. Species s
//! may be off by atol_s + rtol · scale_s in the root mean square, and the norm of an error is the
//! largest of its species' ratios. So a species' unit changes nothing.

use std::sync::Arc;

use super::Species;
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, LANES, ROUND_OFF, Ranks, SMALLEST, larger, root_mean_square};
use crate::stepper::saved::{Record, Stored, check_valid, stored};

/// The scale follows a decaying species by this factor a step, so that it rides over a zero...
const SCALE_DECAY: f64 = 0.4;
/// ...down to this fraction of its largest norm.
pub const MIN_SCALE_RATIO: f64 = 1e-6;
/// What round-off makes of an error estimate, relative to the terms that are rounded.
const FLOOR: f64 = 8.0 * ROUND_OFF;
/// A relative tolerance below this is lost in round-off.
pub const MIN_TOLERANCE: f64 = 50.0 * f64::EPSILON;
/// A species that has never been above this fraction of its terms is taken for their round-off.
const ONLY_ROUND_OFF: f64 = 1e-13;
/// Round-off is forgiven up to this fraction of an error that the user has allowed.
const FORGIVEN: f64 = 0.01;

#[derive(Clone, Debug)]
pub struct ErrorWeights {
    pub rtol: f64,
    /// As given: one for all unknowns, or else one for each, and not all equal.
    pub atol: Vec<f64>,
    /// Of all u together: its largest norm so far, and the norm that follows it as `scales` do.
    pub largest: f64,
    pub scale: f64,
    /// For each species: its largest norm so far, its latest, and what `rtol` is relative to.
    peaks: Vec<f64>,
    latest: Vec<f64>,
    scales: Vec<f64>,
    /// For each species: the size of the terms in its right-hand side, whose round-off it inherits;
    /// and, if it starts from zero, the size that they could give it over the whole run.
    pub term_sizes: Vec<f64>,
    pub potentials: Vec<f64>,

    pub species: Arc<Species>,
    /// Whether any rank has several species.
    is_split: bool,
    has_source: bool,
    /// The least `atol` in each species.
    atols: Vec<f64>,
    /// For each unknown, the root of its quadrature weight over the mean in its species.
    quadrature: Option<Arc<[f64]>>,
    ranks: Ranks,
    /// For each species, the round-off in u and its terms that the step at hand forgives: in the
    /// error test, and in an iteration.
    floors: Vec<[f64; 2]>,
    /// For each species, the error of round-off in the source as a function of t.
    noise: Vec<f64>,
}

stored!(ErrorWeights {
    "rtol" => rtol,
    "atol" => atol,
    "largest" => largest,
    "scale" => scale,
    "species.peaks" => peaks,
    "species.scales" => scales,
    "species.term_sizes" => term_sizes,
    "species.potentials" => potentials,
});

/// What the weights need to know of an equation.
pub struct Unknowns<'a> {
    pub species: Arc<Species>,
    /// The connected components of L, unless the species are given.
    pub components: Option<&'a Species>,
    /// The volume that each unknown stands for. Empty on an even grid.
    pub quadrature: &'a [f64],
    pub has_source: bool,
    pub ranks: &'a Ranks,
}

impl ErrorWeights {
    pub fn new(rtol: f64, atol: &[f64], unknowns: Unknowns) -> Self {
        let ends = |[most, least]: [f64; 2], &each: &f64| [most.max(each), least.max(-each)];
        let [most, negated_least] = unknowns
            .ranks
            .largest(atol.iter().fold([f64::MIN; 2], ends));
        let (atol, species) = match most == -negated_least {
            true => (&atol[..1], unknowns.species),
            false => (
                atol,
                unknowns.species.split_by(atol, unknowns.components).into(),
            ),
        };
        let zeros = vec![0.0; species.count()];
        let mut atols = vec![if let [all] = atol { *all } else { f64::MAX }; species.count()];
        for (k, &atol) in atol.iter().enumerate() {
            let own = &mut atols[species.of_unknown(k)];
            *own = own.min(atol);
        }
        Self {
            rtol,
            atol: atol.into(),
            largest: 0.0,
            scale: 0.0,
            peaks: zeros.clone(),
            latest: zeros.clone(),
            scales: zeros.clone(),
            term_sizes: zeros.clone(),
            potentials: zeros,
            is_split: species.are_several() || atol.len() > 1,
            has_source: unknowns.has_source,
            atols,
            quadrature: normalised(unknowns.quadrature, &species),
            ranks: unknowns.ranks.clone(),
            floors: vec![[0.0; 2]; species.count()],
            noise: Vec::new(),
            species,
        }
    }

    /// From a saved state. One that has no history of the species starts it at u.
    pub fn restored(
        name: &str,
        record: &Record,
        unknowns: Unknowns,
        u: &Field,
    ) -> Result<Self, ErrorKind> {
        let (mut rtol, mut atol) = (0.0, Vec::new());
        rtol.restore(&format!("{name}.rtol"), record)?;
        atol.restore(&format!("{name}.atol"), record)?;
        check_valid([1, u.layout.points].contains(&atol.len()))?;
        let mut weights = Self::new(rtol, &atol, unknowns);
        weights.restore(name, record)?;
        let histories = [
            &weights.peaks,
            &weights.scales,
            &weights.term_sizes,
            &weights.potentials,
        ];
        if histories
            .iter()
            .any(|history| history.len() != weights.species.count())
        {
            return Err(ErrorKind::InvalidSavedState(
                "the equation has other species than it had",
            ));
        }
        weights.latest = weights.norms(u);
        if record.get(&format!("{name}.species.peaks")).is_none() {
            (weights.peaks, weights.scales) = match weights.is_split {
                true => (weights.latest.clone(), weights.latest.clone()),
                false => (vec![weights.largest], vec![weights.scale]),
            };
        }
        Ok(weights)
    }

    pub fn are_several(&self) -> bool {
        self.is_split
    }

    /// The root mean square of x in each species, under the quadrature weights.
    pub fn norms(&self, x: &Field) -> Vec<f64> {
        match (&self.quadrature, self.is_split) {
            (None, false) => vec![root_mean_square(x)],
            (None, true) => self.species.norms(x),
            (Some(roots), _) => {
                let mut weighted = x.clone();
                for (packs, first) in weighted.pieces_mut(1).zip(x.layout.first_positions(0)) {
                    let mut own = [0.0; LANES];
                    x.layout.each_lane(first, |lane, k| own[lane] = roots[k]);
                    for pack in packs {
                        pack.0 = std::array::from_fn(|lane| pack.0[lane] * own[lane]);
                    }
                }
                self.species.norms(&weighted)
            }
        }
    }

    /// The largest of a value for each species, on all ranks. NaN if any is.
    pub fn worst(&self, values: impl Iterator<Item = f64>) -> f64 {
        let own = values.fold(0.0, larger);
        match self.is_split {
            true => self.ranks.largest([own])[0],
            false => own,
        }
    }

    /// Takes note of an accepted state.
    pub fn update(&mut self, u: &Field) {
        let norms = self.norms(u);
        let norm = if self.is_split {
            root_mean_square(u)
        } else {
            norms[0]
        };
        self.largest = self.largest.max(norm);
        for (s, &norm) in norms.iter().enumerate() {
            self.peaks[s] = self.peaks[s].max(norm);
            let least = self.least_scale(s);
            // A scale that lags lengthens the steps, and so lags ever more. That must not happen
            // where `atol` asks to follow a species down, as it may grow back.
            let earlier = match self.atol.len() > 1 || least < MIN_SCALE_RATIO * self.peaks[s] {
                true => self.latest[s],
                false => self.scales[s],
            };
            self.scales[s] = norm.max(SCALE_DECAY * earlier).max(least);
        }
        self.latest = norms;
        self.scale = match self.is_split {
            true => norm
                .max(SCALE_DECAY * self.scale)
                .max(MIN_SCALE_RATIO * self.largest),
            false => self.scales[0],
        };
    }

    /// How far a species is followed as it decays. Without a source its round-off decays with it,
    /// so it can be followed down to a smaller `atol`; and so it is to an `atol` of its own.
    pub fn least_scale(&self, s: usize) -> f64 {
        let is_own = self.atol.len() > 1;
        let asked = match self.atols[s] {
            0.0 if is_own && !self.has_source => f64::EPSILON * self.largest,
            atol if atol > 0.0 && (is_own || !self.has_source) => atol / self.rtol,
            _ => f64::INFINITY,
        };
        asked.min(MIN_SCALE_RATIO * self.peaks[s])
    }

    /// Whether some species is being followed below a millionth of its largest norm.
    pub fn is_any_deep(&self) -> bool {
        let pairs = self.scales.iter().zip(&self.peaks);
        self.worst(pairs.map(|(&scale, peak)| f64::from(scale < MIN_SCALE_RATIO * peak))) > 0.0
    }

    pub fn peaks(&self) -> &[f64] {
        &self.peaks
    }

    pub fn atols(&self) -> &[f64] {
        &self.atols
    }

    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// The size whose round-off species s still carries.
    fn rounded_size(&self, s: usize) -> f64 {
        self.peaks[s].min(self.scales[s] / MIN_SCALE_RATIO)
    }

    /// Sets the floors for a step of this `length`, which ends after this `elapsed` time.
    ///
    /// A small species may be the difference of large terms. Their round-off is forgiven, but never
    /// so much of it that the species would be held more loosely than the largest.
    pub fn begin_step(&mut self, length: f64, elapsed: f64) {
        let count = self.species.count();
        let largest = self.worst((0..count).map(|s| self.rounded_size(s)));
        for s in 0..count {
            let terms = |time: f64| self.potentials[s].max(time * self.term_sizes[s]);
            let (level, inherited) = (ONLY_ROUND_OFF * terms(elapsed), FLOOR * terms(length));
            // The measure of the terms is an upper bound. An iteration that stopped at it could
            // change the sign of a stiff species, so that is held to the largest one's round-off.
            let floors = match self.peaks[s] <= level {
                true => [level.min(largest * FLOOR.max(FORGIVEN * self.rtol)); 2],
                false => {
                    let harmless = FORGIVEN * self.rtol * self.scales[s].max(FORGIVEN * largest);
                    [harmless.max(FLOOR * largest), FLOOR * largest].map(|cap| inherited.min(cap))
                }
            };
            let own_atol = Some(self.atols[s]).filter(|&atol| self.atol.len() > 1 && atol > 0.0);
            let cap = own_atol.map_or(f64::INFINITY, |atol| FORGIVEN * atol);
            self.floors[s] = floors.map(|floor| {
                (floor.max(FLOOR * self.rounded_size(s)).min(cap)).max(FLOOR * self.scales[s])
            });
        }
        self.noise.clear();
    }

    /// Adds, for each species, the error of round-off in the source. Empty if there is none.
    pub fn set_source_noise(&mut self, noise: Vec<f64>) {
        self.noise = noise;
    }

    pub fn has_source_noise(&self) -> bool {
        !self.noise.is_empty()
    }

    pub fn source_noise(&self, s: usize) -> f64 {
        *self.noise.get(s).unwrap_or(&0.0)
    }

    /// By this factor, or as far as round-off allows. Returns the factor that it took.
    pub fn tighten(&mut self, factor: f64) -> f64 {
        let factor = factor.max(2.0 * MIN_TOLERANCE / self.relative()).min(1.0);
        self.scale_tolerance(factor);
        factor
    }

    pub fn scale_tolerance(&mut self, factor: f64) {
        self.rtol *= factor;
        (self.atol.iter_mut().chain(&mut self.atols)).for_each(|atol| *atol *= factor);
    }

    /// The relative tolerance of the species that is held most tightly.
    pub fn relative(&self) -> f64 {
        let in_atols = (self.atols.iter().zip(&self.scales)).map(|(&atol, scale)| match atol {
            0.0 => f64::INFINITY,
            _ => scale / atol,
        });
        self.rtol + self.worst(in_atols).recip()
    }

    /// The error that species s may have at the end of the run, at its present scale.
    pub fn allowed(&self, s: usize) -> f64 {
        self.atols[s] + self.rtol * self.scales[s]
    }

    /// The error that species s may have had at its largest.
    pub fn slack(&self, s: usize) -> f64 {
        self.atols[s] + self.rtol.max(FLOOR) * self.peaks[s]
    }

    /// The size below which an iteration does not follow species s. It is far below the error
    /// allowed, since a small species that changed its sign could make the kinetics unstable.
    pub fn least_size(&self, s: usize) -> f64 {
        match self.atols[s] {
            0.0 => self.least_scale(s).max(SMALLEST),
            atol => atol.max(SMALLEST),
        }
    }

    /// Replaces each unknown's magnitude by the largest in its species, or by its least size.
    pub fn spread_sizes(&self, sizes: &mut [f64]) {
        let mut largest = self.species.largest_of(sizes);
        (largest.iter_mut().enumerate()).for_each(|(s, size)| *size = size.max(self.least_size(s)));
        self.species.spread(&largest, sizes);
    }

    /// The change of species s that round-off may hide from an iteration.
    pub fn iteration_noise(&self, s: usize) -> f64 {
        self.floors[s][1] * (ROUND_OFF / FLOOR) + self.source_noise(s)
    }

    /// The error of species s that the error test forgives, if it ends the step with this norm.
    pub(super) fn floor(&self, s: usize, norm: f64) -> f64 {
        self.floors[s][0].max(FLOOR * norm.max(f64::MIN_POSITIVE)) + self.source_noise(s)
    }
}

/// The roots of the quadrature weights, each over the mean in its species.
fn normalised(weights: &[f64], species: &Species) -> Option<Arc<[f64]>> {
    let mut sums = vec![[0.0; 2]; species.count()];
    for (k, weight) in weights.iter().enumerate() {
        let [sum, count] = &mut sums[species.of_unknown(k)];
        (*sum, *count) = (*sum + weight, *count + 1.0);
    }
    let root = |(k, weight): (usize, &f64)| {
        let [sum, count] = sums[species.of_unknown(k)];
        (weight * count / sum).sqrt()
    };
    (!weights.is_empty()).then(|| weights.iter().enumerate().map(root).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stepper::packed::Layout;

    #[test]
    fn quadrature_weights_give_the_norm_of_the_function_on_an_uneven_grid() {
        // The midpoints of cells that crowd toward 0, for the two species x and 1e9 x².
        let edge = |j: usize| (j as f64 / 200.0).powi(3);
        let x = |k: usize| edge(k / 2).midpoint(edge(k / 2 + 1));
        let widths: Vec<_> = (0..400).map(|k| edge(k / 2 + 1) - edge(k / 2)).collect();
        let mut u = Field::zeros(&Layout::natural(400), 1, 1);
        u.fill(&|_, k| [x(k), 1e9 * x(k) * x(k)][k % 2].into());
        let norms = |quadrature| {
            let unknowns = Unknowns {
                species: Species::by_key(400, |k| k % 2).into(),
                components: None,
                quadrature,
                has_source: false,
                ranks: &Ranks::default(),
            };
            ErrorWeights::new(1e-6, &[0.0], unknowns).norms(&u)
        };
        let exact = [3f64.sqrt().recip(), 1e9 / 5f64.sqrt()];
        let misses = |norms: Vec<f64>| [0, 1].map(|s| (norms[s] / exact[s] - 1.0).abs());
        assert!(misses(norms(&widths)).iter().all(|&miss| miss < 1e-3));
        assert!(misses(norms(&[])).iter().all(|&miss| miss > 0.3));
    }
}
