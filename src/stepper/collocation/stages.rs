//! The parts of any collocation step: guess the stages, solve for them, and form the result.

use super::nodes::{Nodes, lagrange_weights};
use crate::stepper::equation::{Expected, State, Step, System, Values, Work, reaction};
use crate::stepper::error::{ErrorKind, check_limit};
use crate::stepper::linear::{Control, Convergence, MAX_FLOATS, Precision, Reaction, Solver, Task};
use crate::stepper::newton::Newton;
use crate::stepper::packed::{Field, largest, replace_item};

/// The equations for the stages of a step, with their solver.
pub struct Stages {
    pub nodes: Nodes,
    pub solver: Solver,
    /// Once Nu + f has proved stiff, it takes the place of the iteration on γ and φ.
    pub newton: Option<Newton>,
    pub control: Control,
    /// u + slope_weight · h · (the slope at u), for the tableaux that need it.
    lead: Option<Field>,
}

impl Stages {
    /// `depth` is the most values of N that the caller will keep at each point.
    pub fn new(
        system: &mut System,
        nodes: Nodes,
        control: Control,
        depth: usize,
    ) -> Result<Self, ErrorKind> {
        nodes.round_off()?;
        let entries = system.shape.entries(system.linear.size);
        check_limit(
            "the number of floats in the stages or the differences",
            entries.saturating_mul(depth.max(nodes.stages()) * system.linear.parts),
            MAX_FLOATS,
        )?;
        let solver = Solver::new(&mut system.linear, system.shape, &nodes.tableau, control)?;
        Ok(Self {
            lead: (nodes.slope_weight != 0.0).then(|| system.u_field(solver.layout(), 1)),
            nodes,
            solver,
            newton: None,
            control,
        })
    }

    /// The table and the solver, for a report.
    pub fn describe(&self) -> String {
        let (s, order) = (self.nodes.stages(), self.nodes.order);
        let family = match 2 * s - order {
            0 => "Gauss ",
            1 if self.nodes.damps() => "Radau ",
            2 if self.nodes.tableau.c[0] == 0.0 && self.nodes.slope_weight == 0.0 => "Lobatto ",
            _ => "",
        };
        let solver =
            (self.newton.as_ref()).map_or_else(|| self.solver.describe(), Newton::describe);
        format!("a table of {s} {family}nodes and order {order}, {solver}")
    }

    pub fn blank_work(&self, system: &System) -> Work {
        let (layout, s) = (self.solver.layout(), self.nodes.stages());
        let (gamma, phi) = system.values(layout, s);
        Work {
            gamma,
            phi,
            z: system.u_field(layout, s),
            to: system.blank_state(layout),
        }
    }

    /// Guesses that N and f stay as they are at the start of the step.
    pub fn hold_constant(
        &self,
        system: &mut System,
        step: Step,
        work: &mut Work,
    ) -> Result<(), ErrorKind> {
        let mut hold = |stages: &mut Values, values: &Values| {
            for i in 0..stages.field.width {
                replace_item(&mut system.team, &mut stages.field, i, &values.field);
            }
            stages.sizes = values.sizes;
        };
        hold(&mut work.gamma, &step.from.n);
        if let (Some(phi), Some(f)) = (&mut work.phi, &step.from.f) {
            hold(phi, f);
        }
        self.force(system, step, work)
    }

    /// Renews a Jacobian that no longer serves, within the predicted step. With no prediction, only
    /// the start is known to be near the solution.
    pub fn linearise(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
        precision: Precision,
    ) -> Result<(), ErrorKind> {
        /// J is nearest to those of all stages in the middle, and the later ones are predicted worst.
        const PLACE: f64 = 2.0 / 3.0;

        let newton = self.newton.as_mut();
        let Some(newton) = newton.filter(|newton| newton.is_stale(step.h)) else {
            return Ok(());
        };
        if largest(1, &work.z.packs)[0] == 0.0 {
            return newton.refresh(system, &[step.from], precision);
        }
        let (u, weights) = (&step.from.u, lagrange_weights(&self.nodes.tableau.c, PLACE));
        work.to.time = step.time_at(PLACE);
        system.combine(u, &weights, &work.z, Expected::NOTHING, &mut work.to)?;
        newton.refresh(system, &[&work.to, step.from], precision)
    }

    /// Takes φ from a source that depends on t alone.
    pub fn force(&self, system: &mut System, step: Step, work: &mut Work) -> Result<(), ErrorKind> {
        system.force(&self.nodes.tableau.c, step, work)
    }

    /// Takes γ and φ from the stages. Returns about how far that moves them, relatively.
    pub fn correct(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
    ) -> Result<f64, ErrorKind> {
        system.correct(&self.nodes.tableau.c, step, work)
    }

    pub fn task<'a>(
        &self,
        step: Step<'a>,
        reaction: Reaction<'a>,
        precision: Precision<'a>,
    ) -> Task<'a> {
        let mut task = Task {
            h: step.h,
            u: &step.from.u,
            u_size: step.from.u_size,
            reaction,
            precision,
            may_be_singular: false,
        };
        task.may_be_singular =
            self.newton.is_none() && self.solver.may_be_singular(&task, step.from.n.sizes);
        task
    }

    /// Solves Z_i = h Σ_j a_ij ((L + γ_j)(u + Z_j) + φ_j).
    pub fn solve(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
        precision: Precision,
    ) -> Result<(), ErrorKind> {
        let task = self.task(step, reaction(&work.gamma, &work.phi), precision);
        let System { team, counters, .. } = system;
        counters.solves += 1;
        let rounds = Convergence::default();
        Ok((self.solver).solve(&task, &mut work.z, rounds, team, counters)?)
    }

    /// Ends the step that `work` has solved: u_{n+1} is the collocation polynomial at 1.
    pub fn finish(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
        precision: Precision,
        expected: Expected,
    ) -> Result<(), ErrorKind> {
        let task = self.task(step, reaction(&work.gamma, &work.phi), precision);

        if let Some(lead) = &mut self.lead {
            self.solver.slope(&task, lead, &mut system.team)?;
            lead.scale(step.h * self.nodes.slope_weight);
            lead.add_multiple(1.0, &step.from.u);
        }
        let u = self.lead.as_ref().unwrap_or(&step.from.u);
        work.to.time = step.end;
        let result = system.combine(u, &self.nodes.end_weights, &work.z, expected, &mut work.to);
        if self.control == Control::None {
            self.solver
                .check_regular(&task, work.to.u_size, &mut system.team)?;
        }
        result
    }

    /// out = u' at a state. `room` is a step's work, whose γ and φ it may spoil.
    pub fn slope(
        &mut self,
        system: &mut System,
        state: &State,
        room: &mut Work,
        precision: Precision,
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let step = Step::new(state, 0.0);
        self.hold_constant(system, step, room)?;
        let task = self.task(step, room.reaction(), precision);
        Ok(self.solver.slope(&task, out, &mut system.team)?)
    }
}
