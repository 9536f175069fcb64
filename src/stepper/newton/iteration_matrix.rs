//! The linear systems (M / hμ - L - MJ) x = r of a Newton iteration, on floats.
//!
//! The matrices are factored as bands if some ordering makes the band narrow, and otherwise as
//! sparse matrices. A Fourier L is replaced by finite differences in the factors, which then
//! precondition GMRES. They do so too where J lacks nonlocal terms, which makes this a Newton-Krylov
//! method.

use num_complex::Complex64;

use super::Jacobian;
use super::modes::{Pair, StageTransform, add_product, subtract};
use super::pattern::MAX_BLOCK;
use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
#[cfg(feature = "fourier")]
use crate::stepper::linear::StageSolver;
#[cfg(feature = "fourier")]
use crate::stepper::linear::solvers::fourier::ModeInverses;
#[cfg(feature = "fourier")]
use crate::stepper::linear::solvers::gmres;
#[cfg(feature = "sparse")]
use crate::stepper::linear::solvers::sparse::{
    ldu::{Ldu, LduFactors},
    lu::{Lu, Ordering},
};
use crate::stepper::linear::{
    Couplings, LinearPart, Matrix, Pencil, Structure, bandwidth, cuthill_mckee,
};
use crate::stepper::packed::Order;

/// Up to the first half-bandwidth, a band LU is quicker than a sparse one. Beyond the second, a
/// factorisation would take minutes.
const WIDTHS: [usize; 2] = if cfg!(feature = "sparse") {
    [48, 4000]
} else {
    [200; 2]
};

type Product = Box<dyn FnMut(&[f64], &mut [f64]) + Send>;

pub struct IterationMatrix {
    pub l: Matrix,
    pub mass: Option<Matrix>,
    /// Applies the true L, if `l` only approximates it.
    exact: Option<Product>,
    /// The elimination order, or `None` for the natural one.
    order: Option<Order>,
    /// L + MJ and M, in the elimination order.
    pencil: Pencil,
    /// The part of each entry of L + MJ that comes from L; and each term of MJ as (entry of the
    /// sum, entry of J, value in M).
    constant: Vec<Complex64>,
    products: Vec<(u32, u32, f64)>,
    /// The largest entry of J between the parts of one unknown, which no change of units alters.
    pub jacobian_norm: f64,
    own_entries: Vec<u32>,
    /// The h of the factorisation, and whether the band LU succeeded.
    factored: (f64, bool),
    /// 1 / hμ for that h.
    poles: Vec<Pair>,
    bands: Vec<Vec<Pair>>,
    spare: Vec<Pair>,
    #[cfg(feature = "sparse")]
    sparse: (Ordering, Vec<Option<Lu>>),
    /// For a wide band, these factors are tried before the pivoted ones.
    #[cfg(feature = "sparse")]
    unpivoted: (Option<Ldu>, Option<Vec<LduFactors<2>>>),
}

/// The real matrix that acts on real and imaginary parts as `matrix` acts on complex numbers.
fn on_floats(matrix: &Matrix, parts: usize) -> Matrix {
    let block = |(i, j, z): (usize, usize, Complex64)| {
        let entries = [(0, 0, z.re), (0, 1, -z.im), (1, 0, z.im), (1, 1, z.re)];
        let entries = entries.into_iter().take(parts * parts);
        entries.map(move |(p, q, x)| ((i * parts + p) as u32, (j * parts + q) as u32, x.into()))
    };
    Matrix::from_triplets(
        matrix.size * parts,
        matrix.triplets().flat_map(block).collect(),
    )
}

/// sum += A x, for a real linear map A on `size` floats.
fn add_image(apply: &mut dyn FnMut(&[f64], &mut [f64]), size: usize, x: &[Pair], sum: &mut [Pair]) {
    let (mut floats, mut image) = (vec![0.0; size], vec![0.0; size]);
    for (x, sum) in x.chunks(size).zip(sum.chunks_mut(size)) {
        for (part, k) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            (floats.iter_mut().zip(x)).for_each(|(float, x)| *float = [x.0, x.1][part][k]);
            apply(&floats, &mut image);
            (sum.iter_mut().zip(&image))
                .for_each(|(sum, y)| [&mut sum.0, &mut sum.1][part][k] += y);
        }
    }
}

impl IterationMatrix {
    /// `None` if L is the caller's own, or the factors would be too large.
    pub fn new(linear: &LinearPart, jacobian: &Matrix) -> Option<Self> {
        let (size, parts) = (jacobian.size, linear.parts);
        let (l, exact): (_, Option<Product>) = match &linear.structure {
            Structure::Matrix(l) => (on_floats(l, parts), None),
            #[cfg(feature = "fourier")]
            Structure::Fourier(spectrum) => {
                let mut solver = ModeInverses::new(spectrum.clone());
                let apply = move |x: &[f64], out: &mut [f64]| match parts {
                    1 => solver.apply(x, out),
                    _ => solver.apply(
                        bytemuck::cast_slice::<_, Complex64>(x),
                        bytemuck::cast_slice_mut(out),
                    ),
                };
                (
                    on_floats(&spectrum.as_differences(), parts),
                    Some(Box::new(apply)),
                )
            }
            Structure::Custom(_) => return None,
        };
        let mass = linear.mass.as_ref().map(|mass| on_floats(mass, parts));
        let weights = mass.clone().unwrap_or_else(|| Matrix::identity(size));
        let products = weights.triplets().flat_map(|(i, k, weight)| {
            (jacobian.places(k).zip(jacobian.row(k)))
                .map(move |(place, (j, _))| (i, j, place, weight.re))
        });
        let places = l
            .triplets()
            .map(|(i, j, _)| (i, j))
            .chain(products.clone().map(|(i, j, ..)| (i, j)));
        let sum = Matrix::from_triplets(
            size,
            places
                .map(|(i, j)| (i as u32, j as u32, Complex64::ONE))
                .collect(),
        );

        let alone = Couplings {
            mass: None,
            block: 1,
        };
        let orders = [None, Some(cuthill_mckee(&sum, alone))];
        let orders = orders.map(|order| (bandwidth(&sum, alone, order.as_ref()).max(1), order));
        let (width, order) = (orders.into_iter().min_by_key(|found| found.0))
            .filter(|found| found.0 <= WIDTHS[1])?;
        let ordered = |matrix: Matrix| {
            order
                .as_ref()
                .map(|order| matrix.in_order(order))
                .unwrap_or(matrix)
        };
        let position = |k| order.as_ref().map_or(k, |order| order.position(k));
        let sum = ordered(sum);
        let place = |i, j| sum.place(position(i), position(j));
        let mut constant = vec![Complex64::ZERO; sum.entries()];
        for (i, j, value) in l.triplets() {
            constant[place(i, j)?] = value;
        }
        let products =
            products.map(|(i, j, from, weight)| Some((place(i, j)? as u32, from as u32, weight)));
        let (products, ordered_mass) =
            (products.collect::<Option<_>>()?, mass.clone().map(ordered));
        Some(Self {
            #[cfg(feature = "sparse")]
            unpivoted: (
                (width > WIDTHS[0])
                    .then(|| Ldu::unweighted(&sum, ordered_mass.as_ref()))
                    .flatten(),
                None,
            ),
            pencil: Pencil::new(sum, ordered_mass, width),
            products,
            l,
            mass,
            exact,
            order,
            constant,
            jacobian_norm: 0.0,
            own_entries: (jacobian.triplets().zip(0..))
                .filter(|((i, j, _), _)| i / parts == j / parts)
                .map(|entry| entry.1)
                .collect(),
            factored: (f64::NAN, false),
            poles: Vec::new(),
            bands: Vec::new(),
            spare: Vec::new(),
            #[cfg(feature = "sparse")]
            sparse: Default::default(),
        })
    }

    /// Whether a factorisation costs about as much as one Newton iteration.
    pub fn is_cheap(&self) -> bool {
        self.pencil.width <= WIDTHS[0] / 4 || self.l.size <= MAX_BLOCK
    }

    pub fn describe(&self) -> &'static str {
        if self.pencil.width <= WIDTHS[0] {
            "band factors"
        } else {
            "sparse factors"
        }
    }

    pub fn apply_l(&mut self, x: &[f64], out: &mut [f64]) {
        match &mut self.exact {
            Some(apply) => apply(x, out),
            None => self.l.apply(x, out),
        }
    }

    /// sum += L x.
    fn add_l(&mut self, x: &[Pair], sum: &mut [Pair]) {
        match &mut self.exact {
            Some(apply) => add_image(apply, self.l.size, x, sum),
            None => add_product(&self.l, x, sum),
        }
    }

    /// Takes the values of a new J.
    pub fn update(&mut self, jacobian: &Matrix) {
        let values = self.pencil.l.values_mut();
        values.copy_from_slice(&self.constant);
        for &(to, from, weight) in &self.products {
            values[to as usize].re += weight * jacobian.values()[from as usize].re;
        }
        self.jacobian_norm = (self.own_entries.iter()).fold(0.0, |most, &k| {
            jacobian.values()[k as usize].re.abs().max(most)
        });
        self.factored.0 = f64::NAN;
        #[cfg(feature = "sparse")]
        self.unpivoted
            .0
            .iter_mut()
            .for_each(|ldu| ldu.set_values(&self.pencil.l));
    }

    /// Factors the matrices for this h, unless that is done already.
    pub fn factor(
        &mut self,
        system: &mut System,
        h: f64,
        modes: &StageTransform,
    ) -> Result<(), ErrorKind> {
        if self.factored.0 != h {
            self.factor_anew(system, h, modes);
        }
        let is_regular = self.factored.1;
        #[cfg(feature = "sparse")]
        let is_regular =
            is_regular || self.unpivoted.1.is_some() || self.sparse.1.iter().all(Option::is_some);
        is_regular.then_some(()).ok_or(ErrorKind::Singular)
    }

    /// The band LU does not pivot, so the sparse LU replaces it if its entries grow.
    fn factor_anew(&mut self, system: &mut System, h: f64, modes: &StageTransform) {
        system.counters.factorisations += modes.count() as u64;
        self.poles = modes.each(|mode| (h * mode.mu).finv()).collect();
        self.bands.resize(self.poles.len(), Vec::new());
        let is_band = self.pencil.width <= WIDTHS[0]
            && (self.poles.iter().zip(&mut self.bands))
                .all(|(&poles, band)| self.pencil.factor(poles, band));
        self.factored = (h, is_band);
        #[cfg(feature = "sparse")]
        if let (Some(ldu), factors) = &mut self.unpivoted {
            *factors = self.poles.iter().map(|&poles| ldu.factor(poles)).collect();
        }
        #[cfg(feature = "sparse")]
        if !is_band && self.unpivoted.1.is_none() {
            let ((ordering, lus), Pencil { l, mass, .. }) = (&mut self.sparse, &self.pencil);
            *lus = (0..modes.count()).map(|_| None).collect();
            let poles = self
                .poles
                .iter()
                .flat_map(|pair| [pair.get(0), pair.get(1)]);
            system.team.each(lus.iter_mut().zip(poles), |(lu, pole)| {
                *lu = Lu::of_pencil(l, mass.as_ref(), [pole, Complex64::ONE], ordering);
            });
        }
    }

    /// g ← M (g - w / hμ) + Lw, where no w means zero.
    pub fn residual(&mut self, w: Option<&[Pair]>, g: &mut Vec<Pair>) {
        if let Some(w) = w {
            subtract(g, &self.poles, w);
        }
        if let Some(mass) = &self.mass {
            self.spare.clear();
            self.spare.resize(g.len(), Pair::default());
            add_product(mass, g, &mut self.spare);
            std::mem::swap(g, &mut self.spare);
        }
        if let Some(w) = w {
            self.add_l(w, g);
        }
    }

    /// Replaces r by x.
    #[cfg_attr(not(feature = "fourier"), expect(unused_variables))]
    pub fn solve(
        &mut self,
        system: &mut System,
        jacobian: &mut Jacobian,
        r: &mut [Pair],
    ) -> Result<(), ErrorKind> {
        self.substitute(r);
        #[cfg(feature = "fourier")]
        if self.exact.is_some() || jacobian.base.is_some() {
            self.refine(system, jacobian, r)?;
        }
        Ok(())
    }

    /// sum += M (G' - J) x, where G' is the whole derivative of G.
    #[cfg(feature = "fourier")]
    fn add_nonlocal(
        &self,
        system: &mut System,
        jacobian: &mut Jacobian,
        x: &[Pair],
        sum: &mut [Pair],
    ) {
        let Some(base) = &mut jacobian.base else {
            return;
        };
        let mut remainder = |x: &[f64], out: &mut [f64]| {
            let mut whole = base.along(system, x);
            jacobian.matrix.apply(x, out);
            (whole.iter_mut().zip(&*out)).for_each(|(whole, local)| *whole -= local);
            match &self.mass {
                Some(mass) => mass.apply(&whole, out),
                None => out.copy_from_slice(&whole),
            }
        };
        add_image(&mut remainder, self.l.size, x, sum);
    }

    /// Corrects the solution from the factors to that for the true L and G', by GMRES on all modes at
    /// once.
    #[cfg(feature = "fourier")]
    fn refine(
        &mut self,
        system: &mut System,
        jacobian: &mut Jacobian,
        x: &mut [Pair],
    ) -> Result<(), ErrorKind> {
        /// The residual reduction asked of GMRES. The next Newton iteration removes the rest.
        const REDUCTION: f64 = 1e-4;

        let numbers =
            |x: &[Pair]| -> Vec<_> { x.iter().flat_map(|x| [x.get(0), x.get(1)]).collect() };
        let pairs =
            |x: &[Complex64]| -> Vec<_> { x.chunks(2).map(|x| Pair::new(|k| x[k])).collect() };
        let mut solution = numbers(x);
        let (mut sizes, length) = (vec![0.0; system.linear.size], 2 * system.linear.parts);
        for modes in solution.chunks(2 * self.l.size) {
            for (size, own) in sizes.iter_mut().zip(modes.chunks(length)) {
                *size = own.iter().fold(*size, |most, x| x.l1_norm().max(most));
            }
        }
        system.linear.species.spread_max(&mut sizes);
        let sizes = sizes
            .iter()
            .flat_map(|&size| std::iter::repeat_n(size, length));
        let mut small_term = |x: &[Complex64], out: &mut [Complex64]| {
            system.counters.iterations += 1;
            let (x, mut gap) = (pairs(x), vec![Pair::default(); x.len() / 2]);
            add_product(&self.l, &x, &mut gap);
            (gap.iter_mut()).for_each(|gap| *gap = Pair::default().plus_scaled(-1.0, gap));
            self.add_l(&x, &mut gap);
            self.add_nonlocal(system, jacobian, &x, &mut gap);
            self.substitute(&mut gap);
            out.copy_from_slice(&numbers(&gap));
        };
        gmres::reduce(&mut small_term, &mut solution, sizes.collect(), REDUCTION)?;
        x.copy_from_slice(&pairs(&solution));
        Ok(())
    }

    fn substitute(&mut self, r: &mut [Pair]) {
        let mut x = std::mem::take(&mut self.spare);
        for (group, r) in r.chunks_mut(self.l.size).enumerate() {
            let Some(order) = &self.order else {
                self.substitute_in_order(group, r);
                continue;
            };
            x.clear();
            x.extend((0..r.len()).map(|position| r[order.point(position)]));
            self.substitute_in_order(group, &mut x);
            (x.iter().enumerate()).for_each(|(position, &x)| r[order.point(position)] = x);
        }
        self.spare = x;
    }

    fn substitute_in_order(&self, group: usize, x: &mut [Pair]) {
        #[cfg(feature = "sparse")]
        if let (Some(ldu), Some(factors)) = &self.unpivoted {
            return ldu.solve_unordered(&factors[group], x);
        } else if !self.factored.1 {
            let mut solved = Vec::new();
            let lus = self.sparse.1[2 * group..].iter().flatten().take(2);
            for (k, lu) in lus.enumerate() {
                solved.push(x.iter().map(|x| x.get(k)).collect::<Vec<_>>());
                lu.solve(&mut solved[k]);
            }
            return (0..x.len()).for_each(|i| x[i] = Pair::new(|k| solved[k % solved.len()][i]));
        }
        self.pencil.substitute(&self.bands[group], x);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stepper::linear::Tableau;
    use crate::stepper::packed::Layout;
    use crate::{Equation, Operator};

    #[test]
    fn a_step_that_meets_a_pole_is_singular() {
        let l = Operator::dense(&[[2.0, 0.0], [1.0, -1.0]]).unwrap();
        let system = &mut System::new(Equation::new(l)).unwrap();
        let (euler, jacobian) = (Tableau::new(&[1.0], &[1.0]), Matrix::identity(2));
        let modes = StageTransform::new(&euler, &system.u_field(&Layout::natural(2), 1)).unwrap();
        let mut iteration_matrix = IterationMatrix::new(&system.linear, &jacobian).unwrap();
        iteration_matrix.update(&jacobian);
        assert!(iteration_matrix.factor(system, 0.5, &modes).is_ok());
        let at_the_pole = iteration_matrix.factor(system, 1.0 / 3.0, &modes);
        assert!(matches!(at_the_pole, Err(ErrorKind::Singular)));
    }
}
