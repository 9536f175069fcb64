//! A problem by diffsol, given its sparse Jacobian.

use std::error::Error;
use std::time::Instant;

use diffsol::{
    ConstantOp, FaerContext, FaerSparseLU, FaerSparseMat, FaerVec, Matrix, NonLinearOp,
    NonLinearOpJacobian, OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverMethod,
    OdeSolverStopReason, Op, UnitCallable, Vector, VectorCommon,
};

use crate::model::{Nonlinearity, Problem};

type M = FaerSparseMat<f64>;
type V = FaerVec<f64>;
type Solver = FaerSparseLU<f64>;

struct System {
    y0: Vec<f64>,
    /// Column by column.
    entries: Vec<(usize, usize, f64)>,
    /// Each row's entries that are not zero.
    rows: Vec<(u32, f64)>,
    starts: Vec<usize>,
    pattern: M,
    g: Nonlinearity,
    context: FaerContext,
}

impl System {
    fn new(
        y0: Vec<f64>,
        mut entries: Vec<(usize, usize, f64)>,
        g: Nonlinearity,
    ) -> Result<Self, Box<dyn Error>> {
        let (n, context) = (y0.len(), FaerContext::default());
        entries.sort_by_key(|&(i, j, _)| (i, j));
        let nonzero: Vec<_> = entries.iter().filter(|entry| entry.2 != 0.0).collect();
        let starts = (0..=n)
            .map(|i| nonzero.partition_point(|entry| entry.0 < i))
            .collect();
        let rows = nonzero
            .iter()
            .map(|entry| (entry.1 as u32, entry.2))
            .collect();
        entries.sort_by_key(|&(i, j, _)| (j, i));
        let (places, values) = entries.iter().map(|&(i, j, value)| ((i, j), value)).unzip();
        let pattern = M::try_from_triplets(n, n, places, values, context)?;
        Ok(Self {
            y0,
            entries,
            rows,
            starts,
            pattern,
            g,
            context,
        })
    }
}

/// The system in the role of its right-hand side, or of its initial value.
struct Part<'a>(&'a System);

macro_rules! op {
    ($type:ty, |$this:ident| $system:expr) => {
        impl Op for $type {
            type T = f64;
            type V = V;
            type M = M;
            type C = FaerContext;

            fn context(&self) -> &FaerContext {
                let $this = self;
                &$system.context
            }
            fn nstates(&self) -> usize {
                let $this = self;
                $system.y0.len()
            }
            fn nout(&self) -> usize {
                self.nstates()
            }
            fn nparams(&self) -> usize {
                0
            }
        }
    };
}
op!(System, |this| this);
op!(Part<'_>, |this| this.0);

fn slice(v: &V) -> &[f64] {
    v.inner().col_as_slice(0)
}

fn slice_mut(v: &mut V) -> &mut [f64] {
    v.inner_mut().col_as_slice_mut(0)
}

impl NonLinearOp for Part<'_> {
    fn call_inplace(&self, y: &V, t: f64, slope: &mut V) {
        let (system, y) = (self.0, slice(y));
        for (i, (slope, span)) in slice_mut(slope)
            .iter_mut()
            .zip(system.starts.windows(2))
            .enumerate()
        {
            let row = &system.rows[span[0]..span[1]];
            *slope =
                row.iter().map(|&(j, l)| l * y[j as usize]).sum::<f64>() + system.g.value(t, y, i);
        }
    }
}

impl NonLinearOpJacobian for Part<'_> {
    fn jac_mul_inplace(&self, y: &V, _: f64, v: &V, product: &mut V) {
        let (y, v, product) = (slice(y), slice(v), slice_mut(product));
        product.fill(0.0);
        for &(i, j, l) in &self.0.entries {
            product[i] += (l + self.0.g.derivative(y, i, j)) * v[j];
        }
    }

    fn jacobian_sparsity(&self) -> Option<<M as Matrix>::Sparsity> {
        self.0
            .pattern
            .sparsity()
            .and_then(|pattern| pattern.to_owned().ok())
    }

    fn jacobian_inplace(&self, y: &V, _: f64, jacobian: &mut M) {
        for (value, &(i, j, l)) in jacobian.inner_mut()[0]
            .val_mut()
            .iter_mut()
            .zip(&self.0.entries)
        {
            *value = l + self.0.g.derivative(slice(y), i, j);
        }
    }
}

impl ConstantOp for Part<'_> {
    fn call_inplace(&self, _: f64, y: &mut V) {
        slice_mut(y).copy_from_slice(&self.0.y0);
    }
}

impl<'a> OdeEquationsRef<'a> for System {
    type Rhs = Part<'a>;
    type Init = Part<'a>;
    type Mass = diffsol::ParameterisedOp<'a, UnitCallable<M>>;
    type Root = Part<'a>;
    type Out = Part<'a>;
    type Reset = Part<'a>;
}

impl OdeEquations for System {
    fn rhs(&self) -> Part<'_> {
        Part(self)
    }
    fn init(&self) -> Part<'_> {
        Part(self)
    }
    fn mass(&self) -> Option<<Self as OdeEquationsRef<'_>>::Mass> {
        None
    }
    fn set_params(&mut self, _: &V) {}
    fn get_params(&self, _: &mut V) {}
}

fn integrate<'a>(
    mut solver: impl OdeSolverMethod<'a, System>,
    end: f64,
) -> Result<Vec<f64>, Box<dyn Error>> {
    solver.set_stop_time(end)?;
    while solver.step()? != OdeSolverStopReason::TstopReached {}
    Ok(slice(solver.state().y).into())
}

/// The seconds taken, and y(T).
pub fn solve(method: &str, problem: Problem) -> Result<(f64, Vec<f64>), Box<dyn Error>> {
    let Problem { end, tolerance, .. } = problem;
    let system = System::new(problem.y0, problem.entries, problem.g)?;
    let clock = Instant::now();
    let mut problem = OdeBuilder::<M>::new()
        .rtol(tolerance)
        .atol([tolerance])
        .build_from_eqn(system)?;
    problem.ode_options.max_number_timesteps = usize::MAX;
    let y = match method {
        "bdf" => integrate(problem.bdf::<Solver>()?, end)?,
        "esdirk34" => integrate(problem.esdirk34::<Solver>()?, end)?,
        _ => integrate(problem.tr_bdf2::<Solver>()?, end)?,
    };
    Ok((clock.elapsed().as_secs_f64(), y))
}
