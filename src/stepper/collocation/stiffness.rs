//! Notices that N or the source is stiff in u, and from then on linearises them.

use super::Collocation;
use super::nodes::Nodes;
use super::stages::Control;
use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::task::Scale;
use crate::stepper::newton::{Newton, Pattern};
use crate::stepper::saved::{DAMAGED, Record, Stored, stored};
use crate::stepper::scheme::Demand;
use crate::stepper::scheme::trial::{Limit, Trial};

/// The tries that the iteration must have held back, net of those that it has not.
const EVIDENCE: usize = 3;
/// Where factors are dear, or the nodes conserve, there must be this many such steps ahead.
const LONG_WAY: f64 = 200.0;
/// If it still holds them back, the Jacobian may lack entries. The evidence for looking again grows
/// by this factor each time.
const PATIENCE: usize = 8;

#[derive(Clone, Copy)]
pub struct Stiffness {
    strain: usize,
    needed: usize,
    /// Whether limgen has chosen the table, and whether it has changed it.
    is_table_ours: bool,
    has_changed_table: bool,
}

stored!(Stiffness {
    "strain" => strain,
    "needed" => needed,
    "is_table_ours" => is_table_ours,
    "has_changed_table" => has_changed_table,
});

impl Stiffness {
    pub fn new(is_table_ours: bool) -> Self {
        Self {
            strain: 0,
            needed: EVIDENCE,
            is_table_ours,
            has_changed_table: false,
        }
    }

    /// Takes another scheme's word for it.
    pub fn assume(&mut self) {
        self.strain = self.needed;
    }

    pub fn note(&mut self, solution: &Collocation, trial: Trial, demand: Demand) {
        let stages = &solution.stages;
        let is_cheap =
            stages.solver.route.eliminates() && !stages.nodes.is_gauss() && stages.newton.is_none();
        let is_held_back = match trial.limit {
            Limit::Stiffness => is_cheap || demand.ahead > LONG_WAY * demand.h.abs(),
            Limit::Iteration => is_cheap,
            _ => false,
        };
        // A failed try comes between those that show why.
        if is_held_back {
            self.strain += 1;
        } else if trial.is_accepted() {
            self.strain = self.strain.saturating_sub(1);
        }
    }

    /// Linearises G at the current state, if that is due. Returns whether the nodes have changed.
    pub fn act(
        &mut self,
        system: &mut System,
        solution: &mut Collocation,
        h: f64,
    ) -> Result<bool, ErrorKind> {
        if self.strain < self.needed || !system.linear.has_entries() {
            return Ok(false);
        }
        (self.strain, self.needed) = (0, self.needed.saturating_mul(PATIENCE).min(1 << 40));
        let pattern = Pattern::discover(system, &solution.current)?;
        if (solution.stages.newton.as_ref()).is_some_and(|newton| *newton.pattern() == pattern) {
            return Ok(false);
        }
        solution.linearise(system, pattern.clone());
        let Some(newton) = solution.stages.newton.as_mut() else {
            return Ok(false);
        };
        newton.refresh(system, &solution.current, h, Scale::Overall)?;
        // Gauss nodes would never damp what a stiff reaction does.
        let must_damp = self.is_table_ours
            && solution.stages.nodes.is_gauss()
            && newton.is_dissipative(h.signum());
        if must_damp {
            let mut damping = with_damping_nodes(system, solution)?;
            damping.start_from(solution.current.time, &solution.current.u);
            damping.linearise(system, pattern);
            (*solution, self.has_changed_table) = (damping, true);
        }
        Ok(must_damp)
    }

    pub fn save(&self, solution: &Collocation, record: &mut Record) {
        self.store("stiffness", record);
        if let Some(newton) = &solution.stages.newton {
            newton.pattern().store("pattern", record);
            newton.store("newton", record);
        }
    }

    /// Makes the solution's table and solver what they were.
    pub fn resume(
        &mut self,
        system: &mut System,
        solution: &mut Collocation,
        record: &Record,
    ) -> Result<(), ErrorKind> {
        // Format 2 does not say whose the table is, so it stays.
        self.is_table_ours = false;
        self.restore("stiffness", record)?;
        if self.has_changed_table {
            *solution = with_damping_nodes(system, solution)?;
        }
        if record.get("pattern.block").is_some() {
            let mut pattern = Pattern::default();
            pattern.restore("pattern", record)?;
            if system.terms.jacobian.is_some()
                && pattern != Pattern::discover(system, &solution.current)?
            {
                return Err(ErrorKind::InvalidSavedState(
                    "the equation has another Jacobian than it had",
                ));
            }
            pattern
                .suits(system.linear.size * system.linear.parts)
                .then_some(())
                .ok_or(DAMAGED)?;
            solution.linearise(system, pattern);
            solution
                .stages
                .newton
                .as_mut()
                .ok_or(DAMAGED)?
                .resume("newton", record)?;
        }
        Ok(())
    }
}

impl Collocation {
    fn linearise(&mut self, system: &System, pattern: Pattern) {
        self.stages.newton = Newton::new(system, &self.stages.nodes.tableau, pattern, &self.work.z);
    }
}

/// A blank solution, with as many Radau nodes as this one has Gauss nodes.
#[cfg(feature = "presets")]
fn with_damping_nodes(
    system: &mut System,
    solution: &Collocation,
) -> Result<Collocation, ErrorKind> {
    let table = match solution.stages.nodes.stages() {
        3 => crate::presets::radau3(),
        _ => crate::presets::radau4(),
    };
    Collocation::new(
        system,
        Nodes::of(&table),
        Control::Error,
        2 * table.stages() + 1,
    )
}

/// limgen chooses no table without them.
#[cfg(not(feature = "presets"))]
fn with_damping_nodes(
    system: &mut System,
    solution: &Collocation,
) -> Result<Collocation, ErrorKind> {
    Collocation::new(
        system,
        Nodes::clone(&solution.stages.nodes),
        Control::Error,
        0,
    )
}
