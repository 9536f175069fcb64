//! The forward start: steps of the fully implicit collocation method, which need no history.

use super::engine::{Engine, Solved, State};
use super::error::ErrorKind;
use super::field::Field;
use super::pointwise::{Prediction, replace_item};
use super::simd::larger;
use crate::table::MAX_COUNT;

const MAX_ITERATIONS: usize = 60;
/// A step is halved at most this many times.
const MAX_HALVINGS: u32 = 12;

/// How a fully implicit step takes γ from its own result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GammaRule {
    /// γ_i = N(U_i): collocation.
    AtStages,
    /// γ = (N(u_n) + N(u_{n+1})) / 2: with one stage, Crank and Nicolson's scheme.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    MeanOfEnds,
}

/// Where a step is worked out: its γ and Z, which come in as guesses, and its result.
pub struct Work<'a> {
    pub gamma: &'a mut Field,
    pub z: &'a mut Field,
    pub to: &'a mut State,
}

impl Work<'_> {
    pub fn finish(&mut self, engine: &mut Engine, h: f64, from: &State) -> Result<(), ErrorKind> {
        let (gamma, z) = (&*self.gamma, &*self.z);
        engine.finish(Solved { h, from, gamma, z }, Prediction::NONE, self.to)
    }
}

/// One fully implicit step, in substeps if the iteration on γ does not contract.
pub fn implicit_step(
    engine: &mut Engine,
    rule: GammaRule,
    h: f64,
    from: &State,
    mut work: Work,
) -> Result<(), ErrorKind> {
    let mut result = iterate(engine, rule, h, from, &mut work);
    for halvings in 1..=MAX_HALVINGS {
        if result.is_ok() {
            break;
        }
        result = in_substeps(engine, rule, h, 1 << halvings, from, &mut work);
    }
    result
}

fn iterate(
    engine: &mut Engine,
    rule: GammaRule,
    h: f64,
    from: &State,
    work: &mut Work,
) -> Result<(), ErrorKind> {
    let s = engine.collocation.stages();
    // h times the change of γ is the relative change that it makes to u.
    let mut last_change = f64::INFINITY;
    for _ in 0..MAX_ITERATIONS {
        // Early solves need be no better than their γ, but then a smaller change means nothing.
        let slack = if engine.is_iterative() {
            1e-3 * last_change.min(0.1)
        } else {
            0.0
        };
        engine.solve(h, from, work.gamma, work.z, slack)?;
        let (mut change, mut size) = (slack, 0.0);
        for i in 0..s {
            let mut pick = [0.0; MAX_COUNT];
            pick[i] = 1.0;
            if rule == GammaRule::AtStages {
                engine.combine(&from.u, &pick[..s], work.z, work.to)?;
            } else {
                work.finish(engine, h, from)?;
                work.to.n.blend(0.5, &from.n);
            }
            change = larger(
                change,
                h.abs() * replace_item(&mut engine.team, work.gamma, i, &work.to.n),
            );
            size = larger(size, h.abs() * work.to.n_size());
        }
        let stalls = change > 0.8 * last_change;
        // A stall this low is the round-off of the solves.
        if change <= engine.tolerance || stalls && change <= 1e-11 * size.max(1.0) {
            return work.finish(engine, h, from);
        }
        if stalls {
            break;
        }
        last_change = change;
    }
    Err(ErrorKind::NoConvergence)
}

/// The step in `count` equal parts. Z is filled in from them, for output between steps.
fn in_substeps(
    engine: &mut Engine,
    rule: GammaRule,
    h: f64,
    count: usize,
    from: &State,
    work: &mut Work,
) -> Result<(), ErrorKind> {
    let c = engine.collocation.c.clone();
    let (mut state, mut z, mut increment) =
        (from.clone(), engine.u_field(c.len()), engine.u_field(1));
    for substep in 0..count {
        for i in 0..c.len() {
            replace_item(&mut engine.team, work.gamma, i, &state.n);
        }
        let mut inner = Work {
            gamma: work.gamma,
            z: &mut z,
            to: work.to,
        };
        iterate(engine, rule, h / count as f64, &state, &mut inner)?;
        for (i, c) in c.iter().enumerate() {
            let tau = c * count as f64 - substep as f64;
            if (0.0..=1.0).contains(&tau) {
                super::output::interpolate(
                    &engine.collocation,
                    tau,
                    [&state.u, &work.to.u],
                    &z,
                    &mut increment,
                );
                increment.add_multiple(-1.0, &from.u, 0);
                replace_item(&mut engine.team, work.z, i, &increment);
            }
        }
        state.clone_from(work.to);
    }
    Ok(())
}
