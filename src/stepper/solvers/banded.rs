//! Banded L: with the stages of each point side by side, the stage system is a band too.

use num_complex::Complex64;

use super::elimination::BandSystem;
use super::{Counters, SolveError, StageSolver, StageSystem};
use crate::stepper::error::{ErrorKind, check_limit};
use crate::stepper::operator::MAX_FLOATS;
use crate::stepper::scalar::Scalar;

#[derive(Clone, Debug)]
pub struct Band {
    pub size: usize,
    pub lower: usize,
    pub upper: usize,
    /// Row by row, with zeros where the band leaves the matrix.
    entries: Vec<Complex64>,
}

impl Band {
    pub fn try_from_fn<E>(
        size: usize,
        lower: usize,
        upper: usize,
        mut entry: impl FnMut(usize, usize) -> Result<Complex64, E>,
    ) -> Result<Self, E> {
        let entries = vec![Complex64::ZERO; size * (lower + upper + 1)];
        let mut band = Self {
            size,
            lower,
            upper,
            entries,
        };
        for i in 0..size {
            for j in band.columns(i) {
                let place = band.place(i, j);
                band.entries[place] = entry(i, j)?;
            }
        }
        Ok(band)
    }

    fn place(&self, i: usize, j: usize) -> usize {
        i * (self.lower + self.upper) + self.lower + j
    }

    fn columns(&self, i: usize) -> std::ops::Range<usize> {
        i.saturating_sub(self.lower)..self.size.min(i + self.upper + 1)
    }

    /// Zero outside the band and outside the matrix.
    pub fn get(&self, i: usize, j: usize) -> Complex64 {
        match i < self.size && self.columns(i).contains(&j) {
            true => self.entries[self.place(i, j)],
            false => Complex64::ZERO,
        }
    }
}

pub struct Banded<T> {
    band: Band,
    stages: usize,
    matrix: BandSystem<T>,
    /// The unknowns point by point.
    interleaved: Vec<T>,
}

impl<T: Scalar> Banded<T> {
    /// It allocates on first use.
    pub fn new(band: Band, s: usize) -> Result<Self, ErrorKind> {
        let matrix = BandSystem::new(
            band.size * s,
            (band.lower + 1) * s - 1,
            (band.upper + 1) * s - 1,
        );
        check_limit(
            "the number of floats in the banded stage system",
            matrix.floats(),
            MAX_FLOATS,
        )?;
        Ok(Self {
            band,
            stages: s,
            matrix,
            interleaved: Vec::new(),
        })
    }

    pub fn allocated(mut self) -> Self {
        self.clear();
        self
    }

    fn clear(&mut self) {
        self.matrix.clear();
        self.interleaved
            .resize(self.band.size * self.stages, T::zero());
    }
}

impl<T: Scalar> StageSolver<T> for Banded<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let band = &self.band;
        for (i, out) in out.iter_mut().enumerate() {
            *out = band
                .columns(i)
                .map(|j| T::narrowed(band.entries[band.place(i, j)]) * x[j])
                .sum();
        }
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        self.clear();
        let (n, s) = (self.band.size, self.stages);
        for p in 0..n {
            for q in self.band.columns(p) {
                let l = T::narrowed(self.band.get(p, q));
                for j in 0..s {
                    let entry = if p == q { l + system.gamma(j)[p] } else { l };
                    for i in 0..s {
                        self.matrix[(p * s + i, q * s + j)] =
                            -entry * (system.h() * system.a(i, j));
                    }
                }
            }
            for i in 0..s {
                self.matrix[(p * s + i, p * s + i)] += T::one();
                self.interleaved[p * s + i] = x[i * n + p];
            }
        }
        counters.factorisations += 1;
        self.matrix.solve(&mut self.interleaved)?;
        for (p, stages) in self.interleaved.chunks(s).enumerate() {
            stages
                .iter()
                .enumerate()
                .for_each(|(i, &value)| x[i * n + p] = value);
        }
        Ok(())
    }
}
