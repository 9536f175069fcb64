//! The difference form's state, how it is started, and the watch on its defect δ.

use num_complex::Complex64;

use super::difference_form::DifferenceStep;
use super::engine::{Engine, State};
use super::error::ErrorKind;
use super::field::Field;
use super::pointwise::largest;
use super::scalar::Scalar;
use super::simd::larger;
use super::solvers::elimination::inverse;
use crate::table::{MAX_COUNT, Table, binomials};

const DEFAULT_DEFECT_LIMIT: f64 = 2.0;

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
    /// max |δ| over `scale`: the last one, and the largest.
    pub defect: f64,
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
            defect: 0.0,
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

    /// Takes in N(u_n) and gives the step's γ, or the alarm.
    pub fn advance(
        &mut self,
        table: &Table,
        engine: &mut Engine,
        h: f64,
        state: &State,
    ) -> Result<(), ErrorKind> {
        if !self.is_ahead {
            // With f_k = binom(j, k + 1), q becomes the polynomial through the last j values.
            let mut interpolating = [0.0; MAX_COUNT];
            let feedback = match self.is_started() {
                true => table.feedback(),
                false => {
                    let weights = binomials((self.history + 1) as f64).skip(1);
                    interpolating
                        .iter_mut()
                        .zip(weights)
                        .for_each(|(f, w)| *f = w.round());
                    &interpolating[..self.q[0].width]
                }
            };

            let (basis, parts, mut delta) = (table.arrays()[4], self.q.len(), 0.0);
            for (part, q) in self.q.iter_mut().enumerate() {
                self.is_zero[part] &= state.n_sizes[part] == 0.0;
                if !self.is_zero[part] {
                    let step = DifferenceStep {
                        feedback,
                        basis,
                        part,
                        parts,
                    };
                    delta = larger(
                        delta,
                        step.run(&mut engine.team, &state.n, q, &mut self.gamma),
                    );
                }
            }
            self.scale = self.scale.max(state.n_size());
            if self.is_started() && self.scale > 0.0 {
                self.defect = delta / self.scale;
                self.largest_defect = self.largest_defect.max(self.defect);
            }
            self.history = self.q[0].width.min(self.history + 1);
            self.is_ahead = true;
        }
        // h max |δ| is about the relative error of a step. A tiny one is harmless however small N(u)
        // has been. A large one catches N(u) itself exploding, where the defect stays near 1.
        let limit = match h.abs() * self.defect * self.scale {
            ..1e-3 => f64::INFINITY,
            1e-3..=1.0 => self.defect_limit,
            _ => self.defect_limit / 4.0,
        };
        match self.defect <= limit {
            true => Ok(()),
            false => Err(ErrorKind::Unstable {
                defect: self.defect,
            }),
        }
    }

    /// Starts from values of N(u) at the [`history_points`], one after the other.
    pub fn start_from<T: Scalar>(&mut self, table: &Table, values: &[T]) -> Result<(), ErrorKind> {
        let (m, size) = (self.q[0].width, self.gamma.layout.points);
        let basis = history_points(table)
            .into_iter()
            .flat_map(|x| binomials(x).take(m));
        let weights = inverse(&basis.collect::<Vec<_>>()).ok_or(ErrorKind::Singular)?;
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
        (self.history, self.is_ahead, self.defect) = (m, false, 0.0);
        Ok(())
    }
}

/// The times, in steps from now, at which a caller gives N(u): c_i - 1 if m = s, else -m, ..., -1.
pub fn history_points(table: &Table) -> Vec<f64> {
    let m = table.eigenvalue_count();
    match m == table.stages() {
        true => table.c().iter().map(|c| c - 1.0).collect(),
        false => (0..m).map(|k| k as f64 - m as f64).collect(),
    }
}
