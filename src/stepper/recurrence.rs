//! The difference form's state, how it is started, and the watch on its defect δ.

use num_complex::Complex64;

use super::difference_form::DifferenceStep;
use super::engine::{Engine, State};
use super::error::ErrorKind;
use super::field::Field;
use super::pointwise::{Prediction, largest};
use super::scalar::Scalar;
use super::solvers::elimination::inverse;
use super::team::Team;
use crate::table::{MAX_COUNT, Table, binomials};

const DEFAULT_DEFECT_LIMIT: f64 = 2.0;
/// h max |δ| is about the relative error of a step. Below `HARMLESS` it raises no alarm, however
/// small N(u) has been. From `GROSS` on, the alarm comes sooner.
const HARMLESS: f64 = 1e-3;
const GROSS: f64 = 1.0;
/// The most that the caller's round-off in γ may be magnified. The paper's order 6 is within it.
const MAX_HISTORY_WEIGHT: f64 = 1e6;

#[derive(Clone, Debug)]
pub struct Recurrence {
    /// The differences q_0, ..., q_{m-1}: their real parts, then any imaginary parts.
    q: Vec<Field>,
    pub gamma: Field,
    /// How many values of N(u) the differences have taken in, up to m.
    pub history: usize,
    /// Whether they have taken in the current one, as after a failed step.
    pub is_ahead: bool,
    /// The largest max |N(u_n)| so far. Unlike the current one, it does not pass through zero.
    pub scale: f64,
    /// The largest max |δ| over `scale`.
    pub largest_defect: f64,
    pub defect_limit: f64,
    /// For each part, whether it is zero in q and γ and so needs no work. In a Schrödinger
    /// equation the real part stays so.
    is_zero: [bool; 2],
}

impl Recurrence {
    pub fn new(table: &Table, engine: &Engine) -> Self {
        let gamma = engine.n_field(table.stages());
        Self {
            q: vec![Field::zeros(gamma.layout, table.eigenvalue_count(), 1); gamma.parts],
            gamma,
            history: 0,
            is_ahead: false,
            scale: 0.0,
            largest_defect: 0.0,
            defect_limit: DEFAULT_DEFECT_LIMIT,
            is_zero: [true; 2],
        }
    }

    /// q_0, ..., q_{m-1}, one after the other.
    pub fn differences<T: Scalar>(&self) -> Vec<T> {
        let [re, im] = [0, T::PARTS - 1].map(|part| self.q[part].to_vec::<f64>());
        re.into_iter()
            .zip(im)
            .map(|(re, im)| T::narrowed(Complex64::new(re, im)))
            .collect()
    }

    pub fn set_differences<T: Scalar>(&mut self, values: &[T]) {
        for (part, q) in self.q.iter_mut().enumerate() {
            let pick = |value: &T| [value.widened().re, value.widened().im][part];
            q.pack(&values.iter().map(pick).collect::<Vec<_>>());
        }
        self.rescan();
    }

    /// Call this when γ has been written from outside.
    pub fn rescan(&mut self) {
        let gamma = largest(self.gamma.parts, &self.gamma.packs);
        for (part, q) in self.q.iter().enumerate() {
            self.is_zero[part] = gamma[part] == 0.0 && largest(1, &q.packs)[0] == 0.0;
        }
    }

    /// Whether γ is good enough for a linearly implicit step.
    pub fn is_started(&self) -> bool {
        self.history == self.q[0].width
    }

    /// Takes in N(u_n), unless a failed step has done so, and gives the step's γ.
    pub fn advance(&mut self, table: &Table, team: &mut Team, state: &State) {
        if self.is_ahead {
            return;
        }
        let (m, mut interpolating) = (table.eigenvalue_count(), [0.0; MAX_COUNT]);
        let mut feedback = table.feedback();
        if !self.is_started() {
            // With f_k = binom(j, k + 1), q becomes the polynomial through the last j values.
            self.history += 1;
            let weights = binomials(self.history as f64).skip(1);
            interpolating
                .iter_mut()
                .zip(weights)
                .for_each(|(f, w)| *f = w.round());
            feedback = &interpolating[..m];
        }
        let (basis, parts) = (table.basis_rows(), self.q.len());
        for (part, q) in self.q.iter_mut().enumerate() {
            self.is_zero[part] &= state.n_sizes[part] == 0.0;
            if !self.is_zero[part] {
                DifferenceStep {
                    feedback,
                    basis,
                    part,
                    parts,
                }
                .run(team, &state.n, q, &mut self.gamma);
            }
        }
        self.scale = self.scale.max(state.n_size());
        self.is_ahead = true;
    }

    /// What N(u) should be at the end of the step: q_0.
    pub fn prediction(&self) -> Prediction<'_> {
        Prediction([0, 1].map(|part| self.q.get(part).filter(|_| !self.is_zero[part])))
    }

    /// Raises the alarm if the end of a step is too far from the prediction.
    pub fn watch(&mut self, h: f64, end: &State) -> Result<(), ErrorKind> {
        let defect = end.delta / self.scale.max(end.n_size()).max(f64::MIN_POSITIVE);
        let limit = match h.abs() * end.delta {
            ..HARMLESS => f64::INFINITY,
            HARMLESS..GROSS => self.defect_limit,
            // When N(u) itself explodes, the defect stays near 1.
            _ => self.defect_limit / 4.0,
        };
        self.largest_defect = self.largest_defect.max(defect);
        if defect <= limit {
            Ok(())
        } else {
            Err(ErrorKind::Unstable { defect })
        }
    }

    /// Starts from values of N(u) at the [`history_points`], one after the other.
    pub fn start_from<T: Scalar>(&mut self, table: &Table, values: &[T]) -> Result<(), ErrorKind> {
        let (m, size) = (self.q[0].width, self.gamma.layout.points);
        let weights = difference_weights(&history_points(table)).ok_or(ErrorKind::Singular)?;
        // The first value is taken out, so that a constant has differences of exactly zero.
        let difference = |index: usize| {
            let (k, point) = (index / size, index % size);
            let terms =
                (1..m).map(|j| (values[j * size + point] - values[point]) * weights[k * m + j]);
            terms.sum::<T>() + values[point] * f64::from(k == 0)
        };
        self.set_differences(&(0..m * size).map(difference).collect::<Vec<_>>());
        self.scale = values
            .iter()
            .map(|value| value.magnitude())
            .fold(0.0, f64::max);
        (self.history, self.is_ahead) = (m, false);
        Ok(())
    }
}

/// The times, in steps from now, at which a caller gives N(u). They are the paper's c_i - 1 if
/// m = s and that costs few digits, and otherwise -m, ..., -1.
pub fn history_points(table: &Table) -> Vec<f64> {
    let m = table.eigenvalue_count();
    let papers: Vec<_> = table.c().iter().map(|c| c - 1.0).collect();
    let is_benign = |weights: Vec<f64>| weights.iter().all(|w| w.abs() <= MAX_HISTORY_WEIGHT);
    match m == papers.len() && difference_weights(&papers).is_some_and(is_benign) {
        true => papers,
        false => (0..m).map(|k| k as f64 - m as f64).collect(),
    }
}

/// The matrix that takes a polynomial's values at the points to its forward differences at 0.
fn difference_weights(points: &[f64]) -> Option<Vec<f64>> {
    let basis = points.iter().flat_map(|&x| binomials(x).take(points.len()));
    inverse(&basis.collect::<Vec<_>>())
}
