//! Fourier L where sweeps do not converge: GMRES, with I - h A⊗L inverted as one s × s matrix for
//! each mode.

use std::sync::Arc;

use num_complex::Complex64;

use super::Spectrum;
use super::transform::Room;
use crate::stepper::linear::elimination::{BandSystem, identity};
use crate::stepper::linear::solvers::gmres;
use crate::stepper::linear::solvers::gmres::Preconditioner;
use crate::stepper::linear::solvers::kept::Kept;
use crate::stepper::linear::{Counters, MAX_FLOATS, SolveError, StageSolver, StageSystem, Tableau};
use crate::stepper::packed::{Scalar, Team};
use crate::table::MAX_COUNT;

/// There is no direct solver to fall back on, so GMRES gets many cycles.
const MAX_CYCLES: usize = 40;

pub struct Inverses {
    spectrum: Arc<Spectrum>,
    /// For each stage.
    rooms: Vec<Room>,
    kept: Kept<Result<Vec<Complex64>, SolveError>>,
}

impl Inverses {
    /// It allocates on first use.
    pub fn new(spectrum: Arc<Spectrum>) -> Self {
        Self {
            spectrum,
            rooms: vec![Room::default()],
            kept: Kept::new(),
        }
    }
}

fn widen<T: Scalar>(x: &[T], room: &mut Room) {
    (room.values().iter_mut().zip(x)).for_each(|(value, x)| *value = x.widened());
}

fn narrow<T: Scalar>(room: &mut Room, x: &mut [T]) {
    (x.iter_mut().zip(room.values())).for_each(|(x, value)| *x = T::narrowed(*value));
}

/// (I - h λ A)^-1 for each mode, row by row.
fn inverses(symbol: &[Complex64], tableau: &Tableau, h: f64) -> Result<Vec<Complex64>, SolveError> {
    let s = tableau.stages();
    if symbol.len() * 2 * s * s > MAX_FLOATS {
        return Err(SolveError::NoConvergence);
    }
    let identity = identity::<Complex64>(s);
    let mut inverses = identity.repeat(symbol.len());
    let mut matrix = BandSystem::new(s, s, s);
    for (lambda, inverse) in symbol.iter().zip(inverses.chunks_mut(s * s)) {
        matrix.clear();
        for i in 0..s {
            for j in 0..s {
                matrix[(i, j)] = identity[i * s + j] - lambda * h * tableau.a[i * s + j];
            }
        }
        matrix.invert(inverse)?;
    }
    Ok(inverses)
}

/// x ← P^-1 x, with a room for each stage.
fn invert<T: Scalar>(spectrum: &Spectrum, inverses: &[Complex64], rooms: &mut [Room], x: &mut [T]) {
    let (s, size) = (rooms.len(), spectrum.values.len());
    let (transform, team) = (&spectrum.transform, &mut Team::new(1));
    for (x, room) in x.chunks(size).zip(rooms.iter_mut()) {
        widen(x, transform.fit(room));
        transform.forward(room, team);
    }
    let mut stages: Vec<_> = rooms.iter_mut().map(Room::values).collect();
    let mut old = [Complex64::ZERO; MAX_COUNT];
    for (k, inverse) in inverses.chunks_exact(s * s).enumerate() {
        (0..s).for_each(|j| old[j] = stages[j][k] / transform.points as f64);
        for (stage, row) in stages.iter_mut().zip(inverse.chunks_exact(s)) {
            stage[k] = row.iter().zip(&old).map(|(x, y)| x * y).sum();
        }
    }
    for (x, room) in x.chunks_mut(size).zip(rooms) {
        transform.backward(room, team);
        narrow(room, x);
    }
}

impl<T: Scalar> StageSolver<T> for Inverses {
    fn apply(&mut self, x: &[T], product: &mut [T]) {
        let room = self.spectrum.transform.fit(&mut self.rooms[0]);
        widen(x, room);
        self.spectrum.apply(room, &mut Team::new(1));
        narrow(room, product);
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let inverses = self.kept.get(system.h(), || {
            counters.factorisations += 1;
            inverses(&self.spectrum.values, &system.frame.tableau, system.h())
        });
        self.rooms.resize_with(system.stages(), Room::default);
        let inverses = inverses.as_ref().map_err(|error| *error)?;
        let constant_part = Preconditioner {
            invert: &mut |x| invert(&self.spectrum, inverses, &mut self.rooms, x),
            l: None,
            stiffness: 1.0 + system.h().abs() * self.spectrum.norm,
        };
        gmres::solve(constant_part, system, x, MAX_CYCLES, counters)
    }
}
