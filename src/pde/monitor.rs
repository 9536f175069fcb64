//! Follows how well a mesh resolves a run. An error that was made early is carried along, so the
//! spectra are gathered over the whole run, and not only at its frames.

use num_complex::Complex64;

use super::space::mesh::{Mesh, Spectra};
use super::space::spectra::{MeshAnalyser, norm, raise};

/// A state is sampled after this fraction of the interval, or once the elapsed time has doubled.
const SAMPLING: f64 = 1.0 / 32.0;
/// A run is under-resolved once this fraction of its norm lies at the finest scale, tested every so
/// many steps. A grid that lacks the short waves that damp a solution may let it grow for ever.
const UNDER_RESOLVED: (f64, u64) = (0.15, 256);
/// A run risks an aliasing instability once this fraction of its norm lies at the finest scale. One
/// without dealiasing is tested every so many steps.
pub const ALIASED: (f64, u64) = (1e-3, 32);

/// What a run has shown of its mesh.
#[derive(Clone, Default)]
pub struct Resolution {
    /// The largest, over the frames, of their own spectra and of the mean spectra up to them.
    pub spectra: Spectra,
    /// The time and the tail of each sample.
    pub history: Vec<(f64, f64)>,
    /// For each unknown: the median of its initial condition, and its largest distance from that.
    pub medians: Vec<f64>,
    pub variations: Vec<f64>,
}

pub struct Monitor<'a> {
    mesh: &'a Mesh,
    analyser: MeshAnalyser,
    weights: Vec<f64>,
    time_span: [f64; 2],
    /// The time from the start to the first frame after it.
    first_frame: f64,
    /// The time from the start to the latest sample, and the integral of the spectra until then.
    elapsed: f64,
    integral: Spectra,
    found: Resolution,
}

impl<'a> Monitor<'a> {
    pub fn new(mesh: &'a Mesh, time_span: [f64; 2], times: &[f64], initial: &[Complex64]) -> Self {
        let (analyser, species) = (MeshAnalyser::new(mesh), initial.len() / mesh.size());
        let weights = mesh.point_weights();
        let median = |k: usize| {
            let values = initial[k..].iter().step_by(species).map(|value| value.re);
            let mut pairs: Vec<_> = values.zip(&weights).collect();
            pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let mut below = 0.0;
            let middle = pairs.into_iter().find(|(_, weight)| {
                below += **weight;
                below >= 0.5
            });
            middle.map_or(0.0, |pair| pair.0)
        };
        let zeros = analyser.spectra(&vec![Complex64::ZERO; mesh.size()], &[1.0]);
        let elapsed = times
            .iter()
            .chain(&time_span[1..])
            .map(|time| (time - time_span[0]).abs());
        let mut monitor = Self {
            first_frame: elapsed
                .filter(|&elapsed| elapsed > 0.0)
                .fold(f64::MAX, f64::min),
            elapsed: 0.0,
            found: Resolution {
                spectra: zeros.clone(),
                history: Vec::new(),
                medians: (0..species).map(median).collect(),
                variations: vec![0.0; species],
            },
            integral: zeros,
            mesh,
            analyser,
            weights,
            time_span,
        };
        monitor.follow_variations(initial);
        monitor
    }

    fn follow_variations(&mut self, values: &[Complex64]) {
        let Resolution {
            medians,
            variations,
            ..
        } = &mut self.found;
        for (k, (variation, median)) in variations.iter_mut().zip(&*medians).enumerate() {
            let own = values[k..].iter().step_by(medians.len());
            *variation = norm(own.map(|value| value - median), &self.weights).max(*variation);
        }
    }

    pub fn is_due(&self, time: f64, steps: u64) -> bool {
        let [start, end] = self.time_span;
        let wait = self.elapsed.min(SAMPLING * (end - start).abs());
        let elapsed = (time - start).abs();
        steps.is_multiple_of(UNDER_RESOLVED.1)
            || elapsed - self.elapsed >= wait && elapsed >= SAMPLING.powi(2) * self.first_frame
    }

    /// Records a state within the run, given the size of each unknown. Returns whether it is so far
    /// from resolved that the run is not worth finishing.
    pub fn sample(
        &mut self,
        (time, steps): (f64, u64),
        values: &[Complex64],
        scales: &[f64],
    ) -> bool {
        let (spectra, elapsed) = (
            self.analyser.spectra(values, scales),
            (time - self.time_span[0]).abs(),
        );
        let length = elapsed - std::mem::replace(&mut self.elapsed, elapsed);
        let pairs = self
            .integral
            .iter_mut()
            .flatten()
            .zip(spectra.iter().flatten());
        pairs.for_each(|(sum, own)| *sum += length * own);
        raise(
            &mut self.found.spectra,
            &self.integral,
            elapsed.max(self.first_frame).recip(),
        );
        self.follow_variations(values);
        let tail = self.mesh.tails(&spectra).into_iter().fold(0.0, f64::hypot);
        self.found.history.push((time, tail));
        steps.is_multiple_of(UNDER_RESOLVED.1) && tail > UNDER_RESOLVED.0
    }

    /// Whether the latest sample needs dealiasing.
    pub fn is_aliased(&self) -> bool {
        (self.found.history.last()).is_some_and(|&(_, tail)| tail > ALIASED.0)
    }

    /// Records a frame that is returned, or the state at which the run has ended.
    pub fn frame(&mut self, values: &[Complex64], scales: &[f64]) {
        raise(
            &mut self.found.spectra,
            &self.analyser.spectra(values, scales),
            1.0,
        );
        self.follow_variations(values);
    }

    /// Forgets the samples, as a run starts again.
    pub fn restart(&mut self) {
        self.elapsed = 0.0;
        self.found.history.clear();
        (self.integral.iter_mut().chain(&mut self.found.spectra)).for_each(|own| own.fill(0.0));
    }

    pub fn finish(self) -> Resolution {
        self.found
    }
}
