//! Stiffness detection: switches from fixed-point iteration to Newton's once N or the source proves
//! stiff in u.

use super::Collocation;
use super::nodes::Nodes;
use super::stages::Stages;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{ErrorControl, LinearTolerance, Scale};
use crate::stepper::newton::{Jacobian, Newton, SparsityPattern};
use crate::stepper::saved::{DAMAGED, Record, Stored, check_valid, stored};
use crate::stepper::scheme::{ErrorTest, Point, StepLimit, StepRequest};

/// The number of attempts that the iteration must have limited. Where factorisations are expensive,
/// each accepted step with another limit cancels one.
const EVIDENCE: usize = 2;
/// The steps that must lie ahead for a switch to pay; and the larger number where factorisations
/// are expensive, or the nodes are Gauss's.
const MIN_STEPS_AHEAD: f64 = 10.0;
const MIN_STEPS_AHEAD_IF_EXPENSIVE: f64 = 200.0;
/// If the iteration still limits the steps, the Jacobian may lack entries. The evidence needed for
/// probing its pattern again grows by this factor each time.
const BACKOFF: usize = 12;

#[derive(Clone, Copy)]
pub struct StiffnessDetector {
    evidence: usize,
    needed: usize,
    /// Whether limgen has chosen the table, and whether it has changed it.
    is_table_automatic: bool,
    has_changed_table: bool,
}

stored!(StiffnessDetector {
    "strain" => evidence,
    "needed" => needed,
    "is_table_ours" => is_table_automatic,
    "has_changed_table" => has_changed_table,
});

impl StiffnessDetector {
    pub fn new(is_table_automatic: bool) -> Self {
        Self {
            evidence: 0,
            needed: EVIDENCE,
            is_table_automatic,
            has_changed_table: false,
        }
    }

    /// Makes the switch due at once, as another scheme has found the reaction stiff.
    pub fn assume(&mut self) {
        self.evidence = self.needed;
    }

    /// Whether the iteration still limited the steps after an attempt to linearise G.
    pub fn has_persisted(&self) -> bool {
        self.needed > EVIDENCE * BACKOFF
    }

    /// Counts an attempt as evidence for or against stiffness.
    pub fn note(&mut self, stages: &Stages, error_test: ErrorTest, request: StepRequest) {
        // Noise in the source hides that u is nearly steady, so the switch cannot wait for that
        // sign.
        let is_cheap = (stages.solver.kind.has_cheap_factors() && !stages.nodes.is_gauss()
            || request.weights.has_source_noise())
            && stages.newton.is_none();
        let is_limited = match error_test.limit {
            StepLimit::Stiffness => {
                is_cheap || request.steps_ahead() > MIN_STEPS_AHEAD_IF_EXPENSIVE
            }
            StepLimit::Iteration | StepLimit::Sweeps => is_cheap,
            _ => false,
        };
        // A rejected step cancels no evidence, as such steps alternate with those that show
        // stiffness.
        if is_limited && request.steps_ahead() > MIN_STEPS_AHEAD {
            self.evidence += 1;
        } else if error_test.is_accepted() && error_test.cause() != StepLimit::Growth && !is_cheap {
            self.evidence = self.evidence.saturating_sub(1);
        }
    }

    /// Linearises G at the current state, if there is enough evidence. Returns whether it did.
    pub fn switch_to_newton(
        &mut self,
        system: &mut System,
        solution: &mut Collocation,
        criterion: LinearTolerance,
    ) -> Result<bool, ErrorKind> {
        if self.evidence < self.needed {
            return Ok(false);
        }
        (self.evidence, self.needed) = (0, self.needed.saturating_mul(BACKOFF).min(1 << 40));
        let state = &solution.integrator.current;
        let Some(pattern) = SparsityPattern::discover(system, state, criterion)? else {
            return Ok(false);
        };
        if (solution.stages.newton.as_ref()).is_some_and(|newton| *newton.pattern() == pattern) {
            return Ok(false);
        }
        let mut jacobian = Jacobian::new(pattern, system);
        // Gauss nodes are not L-stable, so they would never damp the transients of a stiff
        // reaction.
        let mut must_damp = self.is_table_automatic && solution.stages.nodes.is_gauss();
        if must_damp {
            jacobian.update(system, &[state], criterion)?;
            must_damp = !jacobian.is_nearly_traceless();
        }
        let nodes = &solution.stages.nodes;
        let Some(mut linearised) = linearised(system, nodes, must_damp, jacobian)? else {
            return Ok(false);
        };
        linearised.restart(Some(solution.integrator.point()));
        *solution = linearised;
        self.has_changed_table |= must_damp;
        Ok(true)
    }

    pub fn save(&self, solution: &Collocation, record: &mut Record) {
        self.store("stiffness", record);
        if let Some(newton) = &solution.stages.newton {
            newton.pattern().store("pattern", record);
            newton.store("newton", record);
        }
    }

    /// Restores the detector, and the table and the Newton solver of `solution`.
    pub fn resume(
        &mut self,
        system: &mut System,
        solution: &mut Collocation,
        record: &Record,
    ) -> Result<(), ErrorKind> {
        // Format 2 does not say who chose the table, so it is not replaced.
        self.is_table_automatic = false;
        self.restore("stiffness", record)?;
        if record.get("pattern.block").is_some() {
            let mut pattern = SparsityPattern::default();
            pattern.restore("pattern", record)?;
            if SparsityPattern::given(system).is_some_and(|given| given != pattern) {
                return Err(ErrorKind::InvalidSavedState(
                    "the equation has another Jacobian than it had",
                ));
            }
            check_valid(pattern.suits(system.linear.size * system.linear.parts))?;
            let (nodes, jacobian) = (&solution.stages.nodes, Jacobian::new(pattern, system));
            *solution =
                linearised(system, nodes, self.has_changed_table, jacobian)?.ok_or(DAMAGED)?;
            (solution.stages.newton.iter_mut())
                .try_for_each(|newton| newton.resume("newton", record))?;
        }
        Ok(())
    }
}

/// Whether the Jacobian of G at this point is sparse enough for Newton's iteration.
pub fn can_linearise(system: &mut System, point: Point, scale: Scale) -> Result<bool, ErrorKind> {
    let state = system.state_at(point.time, point.u)?;
    Ok(SparsityPattern::discover(system, &state, LinearTolerance::new(0.0, scale))?.is_some())
}

/// A new collocation method with these nodes, and with G linearised at this state.
pub fn linearised_at(
    system: &mut System,
    nodes: &Nodes,
    state: &State,
    criterion: LinearTolerance,
) -> Result<Option<Collocation>, ErrorKind> {
    let Some(pattern) = SparsityPattern::discover(system, state, criterion)? else {
        return Ok(None);
    };
    let mut solution = linearised(system, nodes, false, Jacobian::new(pattern, system))?;
    for newton in solution.iter_mut().flat_map(|own| &mut own.stages.newton) {
        newton.refresh(system, &[state], criterion)?;
    }
    Ok(solution)
}

/// A new collocation method with Newton's iteration, on these nodes or, if it `must_damp`, on as
/// many Radau nodes. `None` if Newton's iteration is not possible.
fn linearised(
    system: &mut System,
    nodes: &Nodes,
    must_damp: bool,
    jacobian: Jacobian,
) -> Result<Option<Collocation>, ErrorKind> {
    let nodes = match (must_damp, nodes.stages()) {
        // Without the presets limgen chooses no table, so `must_damp` is false.
        #[cfg(feature = "presets")]
        (true, 3) => Nodes::of(&crate::presets::radau3()),
        #[cfg(feature = "presets")]
        (true, _) => Nodes::of(&crate::presets::radau4()),
        _ => nodes.clone(),
    };
    let mut solution = Collocation::new(system, nodes, ErrorControl::Newton, 0)?;
    let Collocation { stages, work, .. } = &mut solution;
    stages.newton = Newton::new(system, jacobian, &stages.nodes.tableau, &work.z);
    Ok(stages.newton.is_some().then_some(solution))
}
