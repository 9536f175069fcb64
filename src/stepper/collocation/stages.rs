//! The parts of any collocation step: guess the stages, solve for them, and form the result.

use super::nodes::{Nodes, lagrange_weights, resampling};
use crate::stepper::equation::{Expected, State, Step, System, Values, Work, reaction};
use crate::stepper::error::{ErrorKind, check_limit};
use crate::stepper::linear::{
    Control, Convergence, MAX_FLOATS, Precision, Reaction, Scale, Solver, Task,
};
use crate::stepper::newton::Newton;
use crate::stepper::packed::{Field, largest, mix, replace_item};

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
        format!(
            "a table of {s} {family}nodes and order {order}, {}",
            self.newton
                .as_ref()
                .map_or_else(|| self.solver.describe(), Newton::describe)
        )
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

    /// Guesses the Z of a step that starts and lasts these fractions of one that has been solved.
    pub fn guess(
        &self,
        system: &mut System,
        solved: &Field,
        [start, length]: [f64; 2],
        z: &mut Field,
    ) {
        let matrix = match [start, length] {
            [1.0, 1.0] => &self.nodes.extrapolation,
            _ => &resampling(&self.nodes.tableau.c, start, length),
        };
        mix(&mut system.team, matrix, solved, z);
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
        (step, work): (Step, &mut Work),
        scale: Scale,
    ) -> Result<(), ErrorKind> {
        /// J is nearest to those of all stages in the middle, and the later ones are predicted worst.
        const PLACE: f64 = 2.0 / 3.0;

        let Some(newton) = self
            .newton
            .as_mut()
            .filter(|newton| newton.is_stale(step.h))
        else {
            return Ok(());
        };
        if largest(1, &work.z.packs)[0] == 0.0 {
            return newton.refresh(system, &[step.from], scale);
        }
        let within = (&lagrange_weights(&self.nodes.tableau.c, PLACE)[..], &work.z);
        work.to.time = step.time_at(PLACE);
        (system.terms).combine(
            &mut system.team,
            &step.from.u,
            within,
            Expected::NOTHING,
            &mut work.to,
        )?;
        newton.refresh(system, &[&work.to, step.from], scale)
    }

    /// Takes φ from a source that depends on t alone.
    pub fn force(&self, system: &mut System, step: Step, work: &mut Work) -> Result<(), ErrorKind> {
        (system.terms).force(&mut system.team, &self.nodes.tableau.c, step, work)
    }

    /// Takes γ and φ from the stages. Returns about how far that moves them, relatively.
    pub fn correct(
        &mut self,
        system: &mut System,
        step: Step,
        work: &mut Work,
    ) -> Result<f64, ErrorKind> {
        (system.terms).correct(&mut system.team, &self.nodes.tableau.c, step, work)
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
        (step, work): (Step, &mut Work),
        precision: Precision,
    ) -> Result<(), ErrorKind> {
        let task = self.task(
            step,
            reaction(system.shape, &work.gamma, &work.phi),
            precision,
        );
        let System { team, counters, .. } = system;
        counters.solves += 1;
        Ok((self.solver).solve((&task, &mut work.z), Convergence::default(), team, counters)?)
    }

    /// Ends the step that `work` has solved: u_{n+1} is the collocation polynomial at 1.
    pub fn finish(
        &mut self,
        system: &mut System,
        (step, work): (Step, &mut Work),
        precision: Precision,
        expected: Expected,
    ) -> Result<(), ErrorKind> {
        let task = self.task(
            step,
            reaction(system.shape, &work.gamma, &work.phi),
            precision,
        );
        let System { terms, team, .. } = system;
        if let Some(lead) = &mut self.lead {
            self.solver.slope(&task, lead, team)?;
            lead.scale(step.h * self.nodes.slope_weight);
            lead.add_multiple(1.0, &step.from.u);
        }
        let u = self.lead.as_ref().unwrap_or(&step.from.u);
        work.to.time = step.end;
        let result = terms.combine(
            team,
            u,
            (&self.nodes.end_weights, &work.z),
            expected,
            &mut work.to,
        );
        if self.control == Control::None {
            self.solver.check_regular(&task, work.to.u_size, team)?;
        }
        result
    }

    /// out = u' at a state. `room` is a step's work, whose γ and φ it may spoil.
    pub fn slope(
        &mut self,
        system: &mut System,
        (state, room): (&State, &mut Work),
        precision: Precision,
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let step = Step::new(state, 0.0);
        self.hold_constant(system, step, room)?;
        let task = self.task(step, room.reaction(system.shape), precision);
        Ok(self.solver.slope(&task, out, &mut system.team)?)
    }
}
