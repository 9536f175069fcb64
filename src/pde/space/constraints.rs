//! Finds the constrained unknowns of a state, so that the stepper sees an ordinary equation.

use std::sync::{Arc, Mutex, PoisonError};

use super::evaluator::Evaluator;
use super::inverse::Inverse;
use super::mesh::Mesh;
use super::probing::Pattern;
use crate::stepper::packed::Team;

/// An operator that changes is solved by defect correction with earlier factors. They are renewed
/// when a correction is more than this fraction of the last.
const SLOW: f64 = 0.05;
/// The iteration ends at a correction of this relative size; with new factors also at the second, if
/// it has stalled.
const CONVERGED: [f64; 2] = [1e-13, 1e-7];
const MAX_CORRECTIONS: usize = 40;

/// The solver of one constraint A ψ + f = 0.
pub struct Constraint {
    /// f, with what the boundary data add through A.
    pub rest: Evaluator,
    /// A ψ, unless the `inverse` is exact at all times.
    pub operator: Option<(Evaluator, Pattern)>,
    pub inverse: Option<Inverse>,
    /// An evaluator of the mean of ψ at each node, if that is to be zero.
    pub mean: Option<Evaluator>,
}

pub struct Constraints {
    mesh: Mesh,
    /// `None` for those that nothing needs.
    each: Vec<Option<Constraint>>,
    values: Vec<Vec<f64>>,
    /// The latest time and state, and which values are theirs.
    latest: (f64, Vec<f64>),
    is_known: Vec<bool>,
    workspaces: [Vec<f64>; 2],
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// The arrays of an evaluation: the state, and the constrained unknowns.
fn arrays<'a>(state: &'a [f64], values: &'a [Vec<f64>]) -> Vec<&'a [f64]> {
    [state]
        .into_iter()
        .chain(values.iter().map(Vec::as_slice))
        .collect()
}

impl Constraints {
    /// Each unknown has this many `floats`.
    pub fn new(mesh: &Mesh, each: Vec<Option<Constraint>>, floats: usize) -> Self {
        Self {
            mesh: mesh.clone(),
            values: vec![vec![0.0; floats]; each.len()],
            latest: (f64::NAN, Vec::new()),
            is_known: vec![false; each.len()],
            workspaces: [vec![0.0; floats], vec![0.0; floats]],
            each,
        }
    }

    fn update(&mut self, team: &mut Team, time: f64, state: &[f64], needed: &[usize]) {
        if self.latest.0 != time || self.latest.1 != state {
            self.latest.0 = time;
            state.clone_into(&mut self.latest.1);
            self.is_known.fill(false);
        }
        for &k in needed {
            if !std::mem::replace(&mut self.is_known[k], true)
                && self.solve(team, time, state, k).is_none()
            {
                self.values[k].fill(f64::NAN);
            }
        }
    }

    fn solve(&mut self, team: &mut Team, time: f64, state: &[f64], k: usize) -> Option<()> {
        let (own, values, [rest, change]) = (
            self.each[k].as_mut()?,
            &mut self.values,
            &mut self.workspaces,
        );
        own.rest.run(team, time, &arrays(state, values), rest);
        if let Some((operator, pattern)) = &mut own.operator {
            if !values[k].iter().all(|x| x.is_finite()) {
                values[k].fill(0.0);
            }
            let (mut last, mut is_fresh) = (f64::INFINITY, false);
            for count in 0.. {
                (count < MAX_CORRECTIONS).then_some(())?;
                if own.inverse.is_none() {
                    let triplets = pattern.triplets(&self.mesh, &[0], &mut |probe, out| {
                        let mut given = arrays(state, values);
                        given[1 + k] = probe;
                        operator.run(team, time, &given, out);
                    });
                    own.inverse = Inverse::of_matrix(
                        &self.mesh,
                        (pattern.shape, pattern.parts),
                        triplets,
                        [own.mean.is_some(), false],
                    );
                    (last, is_fresh) = (f64::INFINITY, true);
                }
                operator.run(team, time, &arrays(state, values), change);
                (change.iter_mut().zip(&*rest)).for_each(|(change, rest)| *change += rest);
                own.inverse.as_mut()?.solve(change);
                (values[k].iter_mut().zip(&*change)).for_each(|(value, change)| *value -= change);
                let (size, scale) = (largest(change), largest(&values[k]));
                let is_slow = size > SLOW * std::mem::replace(&mut last, size);
                if size <= CONVERGED[usize::from(is_slow && is_fresh)] * scale {
                    break;
                } else if is_slow && !is_fresh {
                    own.inverse = None;
                }
            }
        } else {
            own.inverse.as_mut()?.solve(rest);
            (values[k].iter_mut().zip(&*rest)).for_each(|(value, x)| *value = -x);
        }
        if let Some(mean) = &mut own.mean {
            mean.run(team, time, &arrays(state, values), change);
            (values[k].iter_mut().zip(&*change)).for_each(|(value, mean)| *value -= mean);
        }
        Some(())
    }
}

/// An evaluator of a state alone. All those of a run share the constraints, which so are solved once
/// for each state.
pub struct StateFunction {
    pub evaluator: Evaluator,
    /// With the indices of those that it needs.
    pub constraints: Option<(Arc<Mutex<Constraints>>, Vec<usize>)>,
}

impl StateFunction {
    pub fn run(&mut self, team: &mut Team, time: f64, state: &[f64], out: &mut [f64]) {
        let Some((shared, needed)) = &self.constraints else {
            return self.evaluator.run(team, time, &[state], out);
        };
        let mut constraints = shared.lock().unwrap_or_else(PoisonError::into_inner);
        constraints.update(team, time, state, needed);
        self.evaluator
            .run(team, time, &arrays(state, &constraints.values), out);
    }
}
