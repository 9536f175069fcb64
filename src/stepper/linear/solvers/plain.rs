//! What connects a solver on ordinary slices to the packed fields.

use crate::stepper::linear::{
    Counters, Frame, SolveError, StageSolver, StageSystem, Task, WholeSolver, norm,
};
use crate::stepper::packed::{Field, Layout, Scalar, Team};

/// A [`StageSolver`] as a [`WholeSolver`].
pub struct Plain<T> {
    solver: Box<dyn StageSolver<T>>,
    layout: Layout,
    iterates: bool,
    system: StageSystem<T>,
    slopes: Vec<T>,
    x: Vec<T>,
    reaction: Option<Field>,
}

impl<T: Scalar> Plain<T> {
    /// It allocates on first use, so a fallback costs nothing until it is needed.
    pub fn new(
        solver: Box<dyn StageSolver<T>>,
        layout: Layout,
        frame: Frame,
        iterates: bool,
    ) -> Self {
        Self {
            solver,
            layout,
            iterates,
            system: StageSystem::new(frame),
            slopes: Vec::new(),
            x: Vec::new(),
            reaction: None,
        }
    }

    /// Sets `slopes` to Lu + M (γ_j u + φ_j).
    fn load(&mut self, task: &Task) {
        let system = &mut self.system;
        let (n, s) = (system.size(), system.stages());
        system.u.resize(n, T::zero());
        let entries = system.frame.shape.entries(n);
        system.gamma.resize(entries * s, T::zero());
        let guesses = if self.iterates { n * s } else { 0 };
        system.guess.resize(guesses, T::zero());
        self.slopes.resize(n * s, T::zero());
        self.x.resize(n * s, T::zero());

        system.h = task.h;
        system.tolerance = task.precision.tolerance;
        task.u.unpack(&mut system.u);
        task.reaction.gamma.unpack(&mut system.gamma);
        system.source_norm = task.reaction.phi.map_or(0.0, |phi| {
            phi.unpack(&mut self.x);
            task.h.abs() * norm(&self.x)
        });
        let reaction = self.reaction.get_or_insert_with(|| task.u.zeros_like(s));
        task.reaction.at(&mut Team::new(1), task.u, None, reaction);
        reaction.unpack(&mut self.slopes);
        let l_u = &mut self.x[..n];
        system.apply_mass(&mut self.slopes, l_u);
        self.solver.apply(&system.u, l_u);
        for slope in self.slopes.chunks_mut(n) {
            slope.iter_mut().zip(&*l_u).for_each(|(sum, &x)| *sum += x);
        }
    }
}

impl<T: Scalar> WholeSolver for Plain<T> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn solve(
        &mut self,
        task: &Task,
        z: &mut Field,
        _: &mut Team,
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        self.load(task);
        z.unpack(&mut self.system.guess);
        self.system.integrate(&self.slopes, &mut self.x);
        self.solver.solve(&self.system, &mut self.x, counters)?;
        z.pack(&self.x);
        Ok(())
    }

    fn slope(&mut self, task: &Task, out: &mut Field) -> Result<(), SolveError> {
        self.load(task);
        if self.system.frame.mass.is_some() {
            // With h = 0 the system's matrix is M.
            self.system.h = 0.0;
            self.system.guess.fill(T::zero());
            let uncounted = &mut Counters::default();
            self.solver
                .solve(&self.system, &mut self.slopes, uncounted)?;
        }
        out.pack(&self.slopes[..self.layout.points]);
        Ok(())
    }
}
