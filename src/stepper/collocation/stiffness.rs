//! Notices that N or the source is stiff in u, and from then on linearises them.

use super::Collocation;
use super::nodes::Nodes;
use super::stages::Stages;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Control, Precision, Scale};
use crate::stepper::newton::{Jacobian, Newton, Pattern};
use crate::stepper::saved::{DAMAGED, Record, Stored, check_sound, stored};
use crate::stepper::scheme::{Demand, Limit, Point, Trial};

/// The tries that the iteration must have held back, net of those that it has not where
/// factors are dear.
const EVIDENCE: usize = 2;
/// The steps that must lie ahead; and more where factors are dear, or the nodes conserve.
const SHORT_WAY: f64 = 10.0;
const LONG_WAY: f64 = 200.0;
/// If it still holds them back, the Jacobian may lack entries. The evidence for looking again grows
/// by this factor each time.
const PATIENCE: usize = 12;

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

    /// Whether the steps were still held back after a try at linearising G.
    pub fn has_persisted(&self) -> bool {
        self.needed > EVIDENCE * PATIENCE
    }

    pub fn note(&mut self, stages: &Stages, trial: Trial, demand: Demand) {
        // Noise hides how still u is, so it cannot wait for that.
        let is_cheap = (stages.solver.route.eliminates() && !stages.nodes.is_gauss()
            || !demand.noise.is_empty())
            && stages.newton.is_none();
        let is_held_back = match trial.limit {
            Limit::Stiffness => is_cheap || demand.steps_ahead() > LONG_WAY,
            Limit::Iteration | Limit::Sweeps => is_cheap,
            _ => false,
        };
        // A failed try comes between those that show why.
        if is_held_back && demand.steps_ahead() > SHORT_WAY {
            self.strain += 1;
        } else if trial.is_accepted() && trial.cause() != Limit::Growth && !is_cheap {
            self.strain = self.strain.saturating_sub(1);
        }
    }

    /// Linearises G at the current state, if that is due. Returns whether it has.
    pub fn act(
        &mut self,
        system: &mut System,
        solution: &mut Collocation,
        precision: Precision,
    ) -> Result<bool, ErrorKind> {
        if self.strain < self.needed {
            return Ok(false);
        }
        (self.strain, self.needed) = (0, self.needed.saturating_mul(PATIENCE).min(1 << 40));
        let state = &solution.track.current;
        let Some(pattern) = Pattern::discover(system, state, precision)? else {
            return Ok(false);
        };
        if (solution.stages.newton.as_ref()).is_some_and(|newton| *newton.pattern() == pattern) {
            return Ok(false);
        }
        let mut jacobian = Jacobian::new(pattern, system);
        // Gauss nodes would never damp what a stiff reaction does.
        let mut must_damp = self.is_table_ours && solution.stages.nodes.is_gauss();
        if must_damp {
            jacobian.update(system, &[state], precision)?;
            must_damp = !jacobian.keeps_volume();
        }
        let nodes = &solution.stages.nodes;
        let Some(mut linearised) = linearised(system, nodes, must_damp, jacobian)? else {
            return Ok(false);
        };
        linearised.restart(Some(solution.track.point()));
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
        if record.get("pattern.block").is_some() {
            let mut pattern = Pattern::default();
            pattern.restore("pattern", record)?;
            if Pattern::given(system).is_some_and(|given| given != pattern) {
                return Err(ErrorKind::InvalidSavedState(
                    "the equation has another Jacobian than it had",
                ));
            }
            check_sound(pattern.suits(system.linear.size * system.linear.parts))?;
            let (nodes, jacobian) = (&solution.stages.nodes, Jacobian::new(pattern, system));
            *solution =
                linearised(system, nodes, self.has_changed_table, jacobian)?.ok_or(DAMAGED)?;
            (solution.stages.newton.iter_mut())
                .try_for_each(|newton| newton.resume("newton", record))?;
        }
        Ok(())
    }
}

/// Whether G's Jacobian is sparse enough, there.
pub fn can_linearise(system: &mut System, point: Point, scale: Scale) -> Result<bool, ErrorKind> {
    let state = system.state_at(point.time, point.u)?;
    Ok(Pattern::discover(system, &state, Precision::new(0.0, scale))?.is_some())
}

/// A blank solution with these nodes, and with G linearised at this state.
pub fn linearised_at(
    system: &mut System,
    nodes: &Nodes,
    state: &State,
    precision: Precision,
) -> Result<Option<Collocation>, ErrorKind> {
    let Some(pattern) = Pattern::discover(system, state, precision)? else {
        return Ok(None);
    };
    let mut solution = linearised(system, nodes, false, Jacobian::new(pattern, system))?;
    for newton in solution.iter_mut().flat_map(|own| &mut own.stages.newton) {
        newton.refresh(system, &[state], precision)?;
    }
    Ok(solution)
}

/// A blank solution with these nodes, or with as many of Radau's. `None` if Newton's method cannot run.
fn linearised(
    system: &mut System,
    nodes: &Nodes,
    must_damp: bool,
    jacobian: Jacobian,
) -> Result<Option<Collocation>, ErrorKind> {
    let nodes = match (must_damp, nodes.stages()) {
        // limgen chooses no table without them.
        #[cfg(feature = "presets")]
        (true, 3) => Nodes::of(&crate::presets::radau3()),
        #[cfg(feature = "presets")]
        (true, _) => Nodes::of(&crate::presets::radau4()),
        _ => nodes.clone(),
    };
    let mut solution = Collocation::new(system, nodes, Control::Newton, 0)?;
    let Collocation { stages, work, .. } = &mut solution;
    stages.newton = Newton::new(system, jacobian, &stages.nodes.tableau, &work.z);
    Ok(stages.newton.is_some().then_some(solution))
}
