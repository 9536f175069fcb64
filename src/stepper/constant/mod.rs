//! The paper's method: a constant step, whose γ comes from a recurrence.

mod alarm;
pub mod clock;
mod difference_form;
mod growth;
mod history;
mod stepper;

use crate::stepper::collocation::{
    Collocation, DEFAULT_TOLERANCE, Goal, MAX_CORRECTIONS, Nodes, TOLERANCES,
};
use crate::stepper::equation::{Step, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{Control, Precision};
use crate::stepper::packed::{Field, largest};
use crate::stepper::saved::{DAMAGED, Record, Stored, stored};
use crate::stepper::scheme::{LastStep, Point, Scheme, SchemeKind};
use crate::table::Table;
use alarm::Alarm;
use history::History;
pub use stepper::Stepper;

pub struct Recurrence {
    pub solution: Collocation,
    history: History,
    alarm: Alarm,
    pub corrections: usize,
    /// Where iterations stop, relative to u.
    pub tolerance: f64,
}

stored!(Recurrence {
    "corrections" => corrections,
    "tolerance" => tolerance,
    "gamma" => solution.work.gamma.field,
    "history" => history,
    "alarm" => alarm,
});

impl Recurrence {
    pub fn new(system: &mut System, table: &Table) -> Result<Self, ErrorKind> {
        let m = table.eigenvalue_count();
        let solution = Collocation::new(system, Nodes::of(table), Control::None, m)?;
        Ok(Self {
            history: History::new(table, &solution.current, system.terms.source_depends_on_u()),
            solution,
            alarm: Alarm::new(),
            corrections: 0,
            tolerance: DEFAULT_TOLERANCE,
        })
    }

    /// Works out one step. With no source and no corrections, it is the paper's.
    pub fn attempt(&mut self, system: &mut System, h: f64, end: f64) -> Result<(), ErrorKind> {
        self.solution.evaluate(system)?;
        self.alarm.note(&self.solution.current);
        if !self.solution.stages.solver.route.eliminates() {
            self.solution.guess(system, h);
        }
        let Collocation {
            stages,
            current,
            work,
            ..
        } = &mut self.solution;
        let (step, history) = (
            Step {
                from: current,
                h,
                end,
            },
            &mut self.history,
        );
        let precision = Precision::of_each_species(self.tolerance);

        // Γ_n = D Γ_{n-1} + θ N(u_n), in difference form; and φ likewise from f(u_n).
        history.predict(&mut system.team, current, work);
        stages.force(system, step, work)?;
        if !history.is_full() {
            // The start: fully implicit steps, which need no history.
            let goal = Goal::unchecked(stages, system, [self.tolerance; 2]);
            return stages.implicit_step(system, (step, work), goal);
        }
        // U_i = u_n + h Σ_j a_ij ((L + γ_j) U_j + φ_j)
        stages.solve(system, (step, work), precision)?;
        for _ in 0..self.corrections {
            // γ_i = N(t_n + c_i h, U_i) and φ_i = f(t_n + c_i h, U_i)
            stages.correct(system, step, work)?;
            stages.solve(system, (step, work), precision)?;
        }
        // u_{n+1} = u_n + h Σ_i b_i ((L + γ_i) U_i + φ_i)
        stages.finish(system, (step, work), precision, history.expected())?;

        let f = work.to.f.as_ref().filter(|_| history.f.is_some());
        let m = history.table.eigenvalue_count();
        self.alarm.watch(m, step, (&work.to, f), history.expected())
    }

    pub fn accept(&mut self, h: f64) {
        self.solution.accept(h);
        self.history.is_ahead = false;
    }

    /// About the relative error that γ has left in the last step, after one correction.
    pub fn error_of_gamma(&self) -> f64 {
        match self.corrections {
            0 | 1 => (self.solution.last.h * self.alarm.n.recent[0]).powi(2),
            _ => 0.0,
        }
    }

    pub fn resume(system: &mut System, record: &Record) -> Result<Self, ErrorKind> {
        let mut method = Self::new(system, &record.table()?)?;
        method.solution.restore("core", record)?;
        method.restore("core", record)?;
        let Collocation { current, work, .. } = &mut method.solution;
        work.gamma.sizes = largest(current.u.parts, &work.gamma.field.packs);
        let is_sound = method.history.count <= method.history.table.eigenvalue_count()
            && current.time.is_finite()
            && method.corrections <= MAX_CORRECTIONS
            && TOLERANCES.contains(&method.tolerance)
            && method.alarm.limit > 0.0
            && method.alarm.n.growth.point < current.n.field.layout.points
            && method.alarm.f.growth.point < current.u.layout.points;
        is_sound.then_some(method).ok_or(DAMAGED)
    }
}

impl Scheme for Recurrence {
    fn kind(&self) -> SchemeKind {
        SchemeKind::Collocation
    }

    fn describe(&self) -> String {
        self.solution.stages.describe()
    }

    fn current(&self) -> Point<'_> {
        self.solution.current.point()
    }

    fn last_step(&self) -> &LastStep {
        &self.solution.last
    }

    fn start_from(&mut self, point: Point) {
        self.restart();
        self.alarm = Alarm::new();
        self.solution.start_from(point.time, point.u);
    }

    fn restart(&mut self) {
        let History { table, f, .. } = &self.history;
        self.history = History::new(table, &self.solution.current, f.is_some());
        self.solution.is_evaluated = false;
    }

    fn sketch(
        &mut self,
        _: &mut System,
        fractions: &[f64],
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        self.solution.sketch(fractions, see);
        Ok(())
    }

    fn retrace(
        &mut self,
        system: &mut System,
        fractions: &[f64],
        slack: f64,
        see: &mut dyn FnMut(&Field),
    ) -> Result<(), ErrorKind> {
        let goal = Goal::unchecked(&self.solution.stages, system, [self.tolerance, slack]);
        self.solution.retrace(system, fractions, goal, see)
    }

    fn save(&self, record: &mut Record) {
        self.solution.store("core", record);
        self.store("core", record);
    }
}
