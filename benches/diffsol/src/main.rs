//! Integrates y' = Ly + g(t, y) with diffsol, given its sparse Jacobian.
//!
//! Arguments: the solver, the tolerance, T, and then `schrodinger Q`, `reaction LINEAR CUBIC`,
//! `brusselator SIDE`, `akzo INFLOW`, `robertson` or `oregonator`.
//! Standard input, in little-endian doubles: n, y(0), then (row, column, value) for each entry of
//! L, with zeros where only g has one. Standard output: the seconds taken, then y(T).

use std::error::Error;
use std::io::{Read, Write};
use std::time::Instant;

use diffsol::{
    ConstantOp, FaerContext, FaerSparseLU, FaerSparseMat, FaerVec, Matrix, NonLinearOp,
    NonLinearOpJacobian, OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverMethod,
    OdeSolverStopReason, Op, UnitCallable, Vector, VectorCommon,
};

type M = FaerSparseMat<f64>;
type V = FaerVec<f64>;
type Solver = FaerSparseLU<f64>;

#[derive(Clone, Copy)]
enum Nonlinearity {
    /// iq|u|²u, with real and imaginary parts side by side.
    Schrodinger(f64),
    /// (linear + cubic u²) u.
    Reaction(f64, f64),
    /// With the weight of the boundary values.
    Brusselator(f64),
    /// With the source at the first point, until t = 5.
    Akzo(f64),
    /// Three species at each point.
    Robertson,
    Oregonator,
}

impl Nonlinearity {
    fn value(self, t: f64, y: &[f64], i: usize) -> f64 {
        match self {
            Self::Robertson => {
                let [u, v, w] = three(y, i);
                let (r, q) = (1e4 * v * w - 0.04 * u, 3e7 * v * v);
                [r, -r - q, q][i % 3]
            }
            Self::Oregonator => {
                let [u, v, w] = three(y, i);
                [
                    77.27 * (v + u * (1.0 - 8.375e-6 * u - v)),
                    (w - (1.0 + u) * v) / 77.27,
                    0.161 * (u - w),
                ][i % 3]
            }
            Self::Brusselator(side) => {
                let (u, v) = (y[i & !1], y[i | 1]);
                let boundary = side * f64::from(i < 2 || i + 2 >= y.len());
                [
                    1.0 + boundary + (u * v - 4.0) * u,
                    3.0 * boundary + (3.0 - u * v) * u,
                ][i % 2]
            }
            Self::Akzo(inflow) => inflow * f64::from(i == 0 && t <= 5.0) - 100.0 * y[i] * y[i ^ 1],
            Self::Reaction(linear, cubic) => (linear + cubic * y[i] * y[i]) * y[i],
            Self::Schrodinger(q) => sign(i) * q * (y[i] * y[i] + y[i ^ 1] * y[i ^ 1]) * y[i ^ 1],
        }
    }

    fn derivative(self, y: &[f64], i: usize, j: usize) -> f64 {
        match self {
            Self::Reaction(linear, cubic) if i == j => linear + 3.0 * cubic * y[i] * y[i],
            Self::Schrodinger(q) if i == j => sign(i) * q * 2.0 * y[i] * y[i ^ 1],
            Self::Schrodinger(q) if i ^ 1 == j => sign(i) * q * (y[i] * y[i] + 3.0 * y[j] * y[j]),
            Self::Brusselator(_) if i / 2 == j / 2 => {
                let (u, v) = (y[i & !1], y[i | 1]);
                [[2.0 * u * v - 4.0, u * u], [3.0 - 2.0 * u * v, -u * u]][i % 2][j % 2]
            }
            Self::Robertson if i / 3 == j / 3 => {
                let [_, v, w] = three(y, i);
                let (r, q) = ([-0.04, 1e4 * w, 1e4 * v][j % 3], [0.0, 6e7 * v, 0.0][j % 3]);
                [r, -r - q, q][i % 3]
            }
            Self::Oregonator if i / 3 == j / 3 => {
                let [u, v, _] = three(y, i);
                let rows = [
                    [1.0 - 1.675e-5 * u - v, 1.0 - u, 0.0],
                    [-v, -1.0 - u, 1.0],
                    [1.0, 0.0, -1.0],
                ];
                [77.27, 77.27f64.recip(), 0.161][i % 3] * rows[i % 3][j % 3]
            }
            Self::Akzo(_) if i / 2 == j / 2 => -100.0 * y[j ^ 1],
            _ => 0.0,
        }
    }
}

/// The species at the point of unknown i.
fn three(y: &[f64], i: usize) -> [f64; 3] {
    [0, 1, 2].map(|k| y[i - i % 3 + k])
}

fn sign(i: usize) -> f64 {
    if i.is_multiple_of(2) { -1.0 } else { 1.0 }
}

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

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let number = |k: usize| args[k].parse::<f64>();
    let (tolerance, end) = (number(1)?, number(2)?);
    let g = match args[3].as_str() {
        "schrodinger" => Nonlinearity::Schrodinger(number(4)?),
        "brusselator" => Nonlinearity::Brusselator(number(4)?),
        "akzo" => Nonlinearity::Akzo(number(4)?),
        "robertson" => Nonlinearity::Robertson,
        "oregonator" => Nonlinearity::Oregonator,
        _ => Nonlinearity::Reaction(number(4)?, number(5)?),
    };
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    let input: Vec<_> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&word| f64::from_le_bytes(word))
        .collect();
    let (y0, entries) = input[1..].split_at(input[0] as usize);
    let entries = entries
        .chunks(3)
        .map(|entry| (entry[0] as usize, entry[1] as usize, entry[2]));
    let system = System::new(y0.into(), entries.collect(), g)?;

    let clock = Instant::now();
    let mut problem = OdeBuilder::<M>::new()
        .rtol(tolerance)
        .atol([tolerance])
        .build_from_eqn(system)?;
    problem.ode_options.max_number_timesteps = usize::MAX;
    let y = match args[0].as_str() {
        "bdf" => integrate(problem.bdf::<Solver>()?, end)?,
        "esdirk34" => integrate(problem.esdirk34::<Solver>()?, end)?,
        _ => integrate(problem.tr_bdf2::<Solver>()?, end)?,
    };
    let output = [clock.elapsed().as_secs_f64()].into_iter().chain(y);
    Ok(std::io::stdout().write_all(&output.flat_map(f64::to_le_bytes).collect::<Vec<_>>())?)
}
