//! The Jacobian of G = Nu + f: the caller's own, or by differences.

use num_complex::Complex64;

use super::pattern::Pattern;
use crate::stepper::equation::state::State;
use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::matrix::Matrix;
use crate::stepper::linear::task::Scale;
use crate::stepper::packed::field::{Field, Layout};
use crate::stepper::packed::scalar::SMALLEST;
use crate::stepper::saved::Words;

/// The step of a difference, relative to the float's size: about the root of ε.
const STEP: f64 = 1.5e-8;
/// A float that is nearly zero has this fraction of the largest as its size, unless `atol` says less.
const LEAST_SIZE: f64 = 1e-4;

pub struct Jacobian {
    pub pattern: Pattern,
    /// It has the pattern's entries, zeros too.
    pub matrix: Matrix,
    /// Columns that are moved together, with their entries: each with its row, column and place.
    groups: Vec<(Vec<usize>, Vec<[u32; 3]>)>,
    /// For the caller's own.
    given: Option<Field>,
}

/// G near a state.
pub struct Probe {
    pub u: Vec<f64>,
    pub steps: Vec<f64>,
    g: Vec<f64>,
    state: State,
    room: Field,
}

impl Probe {
    /// The state holds its N and f.
    pub fn new(system: &mut System, state: &State, scale: Scale) -> Self {
        let parts = state.u.parts;
        let mut u = vec![0.0; state.u.layout.points * parts];
        state.u.unpack_floats(&mut system.team, &mut u);
        let least = if state.u_size > 0.0 {
            (LEAST_SIZE * state.u_size).max(SMALLEST)
        } else {
            LEAST_SIZE
        };
        let step = |(k, &u): (usize, &f64)| {
            let own = match scale {
                Scale::AtLeast(atol) if atol[k / parts] > 0.0 => {
                    least.min(atol[k / parts] / LEAST_SIZE)
                }
                _ => least,
            };
            // Away from zero, where a term may end; and by what the sum really adds.
            (u + (STEP * u.abs().max(own)).copysign(u + 0.0)) - u
        };
        let mut probe = Self {
            steps: u.iter().enumerate().map(step).collect(),
            g: u.clone(),
            room: state.u.clone(),
            state: state.clone(),
            u,
        };
        probe.g = probe.reaction(system);
        probe
    }

    fn reaction(&mut self, system: &mut System) -> Vec<f64> {
        (self.state.reaction(system.shape)).at(
            &mut system.team,
            &self.state.u,
            None,
            &mut self.room,
        );
        let mut g = vec![0.0; self.u.len()];
        self.room.unpack_floats(&mut system.team, &mut g);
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

    /// It stays where it is if G is not defined there.
    pub fn move_to(&mut self, system: &mut System, u: &[f64]) -> Result<(), ErrorKind> {
        if let Some(g) = self.at(system, u)? {
            (self.u, self.g) = (u.into(), g);
        }
        Ok(())
    }

    /// What G gains when these floats take their steps. Where it ends, they step back instead.
    pub fn change(
        &mut self,
        system: &mut System,
        columns: &[usize],
    ) -> Result<Vec<f64>, ErrorKind> {
        for sign in [1.0, -1.0] {
            let mut moved = self.u.clone();
            columns
                .iter()
                .for_each(|&k| moved[k] += sign * self.steps[k]);
            if let Some(g) = self.at(system, &moved)? {
                return Ok(g
                    .iter()
                    .zip(&self.g)
                    .map(|(new, old)| sign * (new - old))
                    .collect());
            }
        }
        Ok(vec![0.0; self.u.len()])
    }
}

impl Jacobian {
    pub fn new(pattern: Pattern, system: &System) -> Self {
        let (unknowns, size) = (system.linear.size, system.linear.size * system.linear.parts);
        let row = |i: usize| {
            pattern
                .columns(i, size)
                .map(move |j| (i as u32, j as u32, Complex64::ONE))
        };
        let mut matrix = Matrix::from_triplets(size, (0..size).flat_map(row).collect());
        matrix.values_mut().fill(Complex64::ZERO);
        let mut groups: Vec<_> = pattern
            .groups(size)
            .into_iter()
            .map(|columns| (columns, Vec::new()))
            .collect();
        let mut group_of = vec![0; size];
        for (group, (columns, _)) in groups.iter().enumerate() {
            columns.iter().for_each(|&column| group_of[column] = group);
        }
        for (place, (i, j, _)) in matrix.triplets().enumerate() {
            groups[group_of[j]].1.push([i, j, place].map(|k| k as u32));
        }
        let entries = |block| system.u_field(&Layout::natural(unknowns * block), 1);
        let given = system
            .terms
            .jacobian
            .as_ref()
            .map(|given| entries(given.block));
        Self {
            pattern,
            matrix,
            groups,
            given,
        }
    }

    /// At the first state, which holds its N and f. The caller's own may be finite only at a later one.
    pub fn update(
        &mut self,
        system: &mut System,
        states: &[&State],
        scale: Scale,
    ) -> Result<(), ErrorKind> {
        system.counters.jacobians += 1;
        let values = self.matrix.values_mut();
        if let Some(given) = &mut self.given {
            system
                .terms
                .evaluate_jacobian(&mut system.team, states, given)?;
            let (parts, block) = (given.parts, given.layout.points / system.linear.size);
            for [i, j, place] in self
                .groups
                .iter()
                .flat_map(|group| &group.1)
                .map(|entry| entry.map(|k| k as usize))
            {
                let entry = given.at(0, i / parts * block + j / parts % block);
                values[place].re =
                    [[entry.re, -entry.im], [entry.im, entry.re]][i % parts][j % parts];
            }
            return Ok(());
        }
        let mut probe = Probe::new(system, states[0], scale);
        for (columns, entries) in &self.groups {
            let changes = probe.change(system, columns)?;
            for &[i, j, place] in entries {
                values[place as usize].re = changes[i as usize] / probe.steps[j as usize];
            }
        }
        Ok(())
    }
}

impl Words for Jacobian {
    fn words(&self) -> Vec<u64> {
        self.matrix
            .triplets()
            .map(|entry| entry.2.re.to_bits())
            .collect()
    }

    fn set(&mut self, words: &[u64]) -> Option<()> {
        let values = Some(self.matrix.values_mut()).filter(|values| values.len() == words.len())?;
        (values.iter_mut().zip(words)).for_each(|(value, &word)| value.re = f64::from_bits(word));
        Some(())
    }
}
