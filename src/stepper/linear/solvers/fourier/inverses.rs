//! Fourier L where sweeps do not converge: GMRES, with I - h A⊗L inverted as one s × s matrix for
//! each mode.

use std::sync::Arc;

use num_complex::Complex64;

use super::Spectrum;
use super::transform::FftWorkspace;
use crate::stepper::linear::elimination::{BandSystem, identity};
use crate::stepper::linear::solvers::cache::FactorisationCache;
use crate::stepper::linear::solvers::gmres;
use crate::stepper::linear::solvers::gmres::Preconditioner;
use crate::stepper::linear::{Counters, MAX_FLOATS, SolveError, StageSolver, StageSystem, Tableau};
use crate::stepper::packed::{Scalar, Team};
use crate::table::MAX_COUNT;

/// There is no direct solver to fall back on, so GMRES gets many cycles.
const MAX_CYCLES: usize = 40;

pub struct ModeInverses {
    spectrum: Arc<Spectrum>,
    /// A workspace for each stage.
    workspaces: Vec<FftWorkspace>,
    cache: FactorisationCache<Result<Vec<Complex64>, SolveError>>,
}

impl ModeInverses {
    /// Allocates on first use.
    pub fn new(spectrum: Arc<Spectrum>) -> Self {
        Self {
            spectrum,
            workspaces: vec![FftWorkspace::default()],
            cache: FactorisationCache::new(),
        }
    }
}

fn widen<T: Scalar>(x: &[T], workspace: &mut FftWorkspace) {
    (workspace.values().iter_mut().zip(x)).for_each(|(value, x)| *value = x.widened());
}

fn narrow<T: Scalar>(workspace: &mut FftWorkspace, x: &mut [T]) {
    (x.iter_mut().zip(workspace.values())).for_each(|(x, value)| *x = T::narrowed(*value));
}

/// (I - h λ A)^-1 for each mode, row by row.
fn inverses(symbol: &[Complex64], tableau: &Tableau, h: f64) -> Result<Vec<Complex64>, SolveError> {
    let s = tableau.stages();
    if symbol.len() * 2 * s * s > MAX_FLOATS {
        return Err(SolveError::NoConvergence);
    }
    let identity = identity::<Complex64>(s);
    let mut inverses = identity.repeat(symbol.len());
    let mut matrix = BandSystem::new(s, s, s);
    for (lambda, inverse) in symbol.iter().zip(inverses.chunks_mut(s * s)) {
        matrix.clear();
        for i in 0..s {
            for j in 0..s {
                matrix[(i, j)] = identity[i * s + j] - lambda * h * tableau.a[i * s + j];
            }
        }
        matrix.invert(inverse)?;
    }
    Ok(inverses)
}

/// x ← P^-1 x, with a workspace for each stage.
fn invert<T: Scalar>(
    spectrum: &Spectrum,
    inverses: &[Complex64],
    workspaces: &mut [FftWorkspace],
    x: &mut [T],
) {
    let (s, size) = (workspaces.len(), spectrum.values.len());
    let (transform, team) = (&spectrum.transform, &mut Team::new(1));
    for (x, workspace) in x.chunks(size).zip(workspaces.iter_mut()) {
        widen(x, transform.fit(workspace));
        spectrum.forward(workspace, team);
    }
    let mut stages: Vec<_> = workspaces.iter_mut().map(FftWorkspace::values).collect();
    let mut old = [Complex64::ZERO; MAX_COUNT];
    for (k, inverse) in inverses.chunks_exact(s * s).enumerate() {
        (0..s).for_each(|j| old[j] = stages[j][k] / transform.points as f64);
        for (stage, row) in stages.iter_mut().zip(inverse.chunks_exact(s)) {
            stage[k] = row.iter().zip(&old).map(|(x, y)| x * y).sum();
        }
    }
    for (x, workspace) in x.chunks_mut(size).zip(workspaces) {
        spectrum.backward(workspace, team);
        narrow(workspace, x);
    }
}

impl<T: Scalar> StageSolver<T> for ModeInverses {
    fn apply(&mut self, x: &[T], product: &mut [T]) {
        let workspace = self.spectrum.transform.fit(&mut self.workspaces[0]);
        widen(x, workspace);
        self.spectrum.apply(workspace, &mut Team::new(1));
        narrow(workspace, product);
    }

    fn solve(
        &mut self,
        system: &StageSystem<T>,
        x: &mut [T],
        counters: &mut Counters,
    ) -> Result<(), SolveError> {
        let inverses = self.cache.get(system.h(), || {
            counters.factorisations += 1;
            inverses(
                &self.spectrum.values,
                &system.stage_structure.tableau,
                system.h(),
            )
        });
        self.workspaces
            .resize_with(system.stages(), FftWorkspace::default);
        let inverses = inverses.as_ref().map_err(|error| *error)?;
        let constant_part = Preconditioner {
            invert: &mut |x| invert(&self.spectrum, inverses, &mut self.workspaces, x),
            l: None,
            stiffness: 1.0 + system.h().abs() * self.spectrum.norm,
        };
        gmres::solve(constant_part, system, x, MAX_CYCLES, counters)
    }
}
