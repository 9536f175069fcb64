//! Finite differences of G = Nu + f near a state.

use super::MIN_RELATIVE_SIZE;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::LinearTolerance;
use crate::stepper::packed::{Field, SMALLEST, scattered};

/// The increment, relative to the size of the unknown: about √ε.
const STEP: f64 = 1.5e-8;
/// The increment is also at least this many times the noise, so that J keeps a digit or two.
const CLEARANCE: f64 = 16.0;
/// A relative truncation error in the forward difference of u² that would slow Newton's iteration.
const CURVATURE: f64 = 1e-3;

#[derive(Clone)]
pub struct FiniteDifferences {
    pub u: Vec<f64>,
    pub steps: Vec<f64>,
    g: Vec<f64>,
    state: State,
    workspace: Field,
}

impl FiniteDifferences {
    /// `state` must hold its N and f.
    pub fn new(system: &mut System, state: &State, criterion: LinearTolerance) -> Self {
        let parts = state.u.parts;
        let mut u = vec![0.0; state.u.layout.points * parts];
        state.u.unpack_floats(&mut system.team, &mut u);
        let mut sizes: Vec<f64> = (u.chunks(parts))
            .map(|z| z.iter().fold(0.0, |most, x| x.abs().max(most)))
            .collect();
        criterion.spread_sizes(&mut sizes);
        let overall = if state.u_size > 0.0 {
            state.u_size
        } else {
            1.0
        };
        let step = |(k, &u): (usize, &f64)| {
            let noise = criterion.noise_in(k / parts, state.u_size);
            // An empty species takes its unit from its noise, or else from the others.
            let own = match sizes[k / parts] {
                size if size > SMALLEST || noise > SMALLEST => MIN_RELATIVE_SIZE * size,
                _ => (MIN_RELATIVE_SIZE * overall).max(SMALLEST),
            };
            // The increments are unequal, so that they cannot cancel; point away from zero, where a
            // term's domain may end; and are rounded to what u + step really adds.
            let step =
                (STEP * u.abs().max(own)).max(CLEARANCE * noise) * (1.0 + scattered(k).re / 2.0);
            (u + step.copysign(u + 0.0)) - u
        };
        let mut differences = Self {
            steps: u.iter().enumerate().map(step).collect(),
            g: u.clone(),
            workspace: state.u.clone(),
            state: state.clone(),
            u,
        };
        differences.g = differences.reaction(system);
        differences
    }

    fn reaction(&mut self, system: &mut System) -> Vec<f64> {
        self.state
            .write_reaction(&mut system.team, &mut self.workspace);
        let mut g = vec![0.0; self.u.len()];
        self.workspace.unpack_floats(&mut system.team, &mut g);
        g
    }

    /// G at these floats. `None` if they are outside its domain.
    fn at(&mut self, system: &mut System, u: &[f64]) -> Result<Option<Vec<f64>>, ErrorKind> {
        self.state.u.pack_floats(&mut system.team, u);
        match system.evaluate(&mut self.state) {
            Ok(()) => Ok(Some(self.reaction(system))),
            Err(error @ ErrorKind::Function { .. }) => Err(error),
            Err(_) => Ok(None),
        }
    }

    /// Moves the base point to `u`, unless G is not defined there.
    pub fn move_to(&mut self, system: &mut System, u: &[f64]) -> Result<(), ErrorKind> {
        if let Some(g) = self.at(system, u)? {
            (self.u, self.g) = (u.into(), g);
        }
        Ok(())
    }

    /// The change in G when these columns are perturbed by their increments. Uses a backward
    /// difference if the forward one leaves the domain of G.
    pub fn change(
        &mut self,
        system: &mut System,
        columns: &[usize],
    ) -> Result<Vec<f64>, ErrorKind> {
        self.secant(system, columns, 1.0)
    }

    /// The part of that change which is linear in the increments, by a second-order difference
    /// where needed. It is exact for mass-action products, even if an unknown is smaller than its
    /// increment.
    pub fn linear_change(
        &mut self,
        system: &mut System,
        columns: &[usize],
    ) -> Result<Vec<f64>, ErrorKind> {
        let mut changes = self.change(system, columns)?;
        let needs_second_order =
            |&k: &usize| self.u[k] != 0.0 && self.steps[k].abs() > CURVATURE * self.u[k].abs();
        if columns.iter().any(needs_second_order) {
            let longer = self.secant(system, columns, 2.0)?;
            (changes.iter_mut().zip(longer))
                .for_each(|(change, longer)| *change += *change - longer);
        }
        Ok(changes)
    }

    /// The derivative of G in a direction, or zeros if that leaves its domain.
    #[cfg(feature = "fourier")]
    pub fn along(&mut self, system: &mut System, direction: &[f64]) -> Vec<f64> {
        /// Most entries move by far less than their increments, so the largest may move by more.
        const REACH: f64 = 100.0;

        let pairs = direction.iter().zip(&self.steps);
        let length = REACH / pairs.fold(0.0, |most, (x, step)| (x / step).abs().max(most));
        let moved: Vec<_> = self
            .u
            .iter()
            .zip(direction)
            .map(|(u, x)| u + length * x)
            .collect();
        match length.is_finite().then(|| self.at(system, &moved)) {
            Some(Ok(Some(g))) => g
                .iter()
                .zip(&self.g)
                .map(|(new, old)| (new - old) / length)
                .collect(),
            _ => vec![0.0; moved.len()],
        }
    }

    /// (G(u + k δ) - G(u)) / k, for the increments δ in these columns and k = ±`times`.
    fn secant(
        &mut self,
        system: &mut System,
        columns: &[usize],
        times: f64,
    ) -> Result<Vec<f64>, ErrorKind> {
        for times in [times, -times] {
            let mut moved = self.u.clone();
            (columns.iter()).for_each(|&k| moved[k] += times * self.steps[k]);
            if let Some(g) = self.at(system, &moved)? {
                let gains = g.iter().zip(&self.g).map(|(new, old)| (new - old) / times);
                return Ok(gains.collect());
            }
        }
        Ok(vec![0.0; self.u.len()])
    }
}
