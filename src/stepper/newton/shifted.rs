//! The systems (M / hμ - L - MJ) x = r of a round, on floats.
//!
//! They are factored as a band if some order makes them one, and otherwise as sparse matrices. For a
//! Fourier L, finite differences stand in for it in the factors, and a few iterations make up for that.

use num_complex::Complex64;

use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::matrix::Matrix;
use crate::stepper::linear::part::{LinearPart, Structure};
use crate::stepper::linear::pattern::{bandwidth, breadth_first};
use crate::stepper::linear::reaction::Shape;
use crate::stepper::linear::solvers::eigenbasis::Mode;
#[cfg(feature = "sparse")]
use crate::stepper::linear::solvers::sparse::lu::{Entry, Lu, Ordering};
use crate::stepper::linear::solvers::sweeps::banded::{Numbers, Pencil, each_lane};
use crate::stepper::linear::stage_solver::Frame;
#[cfg(feature = "fourier")]
use crate::stepper::linear::stage_solver::StageSolver;
use crate::stepper::linear::tableau::Tableau;
use crate::stepper::packed::field::{Pack, get, set};
use crate::stepper::packed::layout::Order;

/// Up to this many diagonals on either side, a band is quicker than a sparse matrix. Beyond the
/// second, factors would take minutes.
const WIDTHS: [usize; 2] = if cfg!(feature = "sparse") {
    [48, 4000]
} else {
    [200; 2]
};
/// What the iterations for a Fourier L leave of the residual, and the most that they take.
const REDUCTION: f64 = 1e-4;
const MAX_ITERATIONS: usize = 30;

type Product = Box<dyn FnMut(&[f64], &mut [f64]) + Send>;

pub struct Shifted {
    l: Matrix,
    mass: Option<Matrix>,
    /// Applies L, if `l` only stands in for it.
    exact: Option<Product>,
    order: Order,
    /// L + MJ and M, in that order.
    pencil: Pencil,
    /// What L gives each entry of the sum; and where each product of an entry of M and one of J goes.
    constant: Vec<Complex64>,
    products: Vec<(u32, u32, f64)>,
    /// The h of the factors, and whether those of the band are sound.
    factored: (f64, bool),
    band: Vec<Pack>,
    x: Vec<Numbers>,
    #[cfg(feature = "sparse")]
    sparse: (Ordering, Vec<Option<Lu>>),
}

/// The same map, on real and imaginary parts.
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

impl Shifted {
    /// `None` if L is the caller's own, or the factors would be too large.
    pub fn new(linear: &LinearPart, jacobian: &Matrix, tableau: &Tableau) -> Option<Self> {
        let (size, parts) = (jacobian.size, linear.parts);
        let (l, exact): (_, Option<Product>) = match &linear.structure {
            Structure::Matrix(l) => (on_floats(l, parts), None),
            #[cfg(feature = "fourier")]
            Structure::Fourier(spectrum) => {
                let mut solver =
                    crate::stepper::linear::solvers::fourier::Inverses::new(spectrum.clone());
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

        let frame = Frame {
            size,
            tableau: tableau.clone(),
            shape: Shape::DIAGONAL,
            mass: None,
            species: Default::default(),
        };
        let orders = [
            Order::new((0..size as u32).collect()),
            breadth_first(&sum, &frame),
        ];
        let orders = orders
            .into_iter()
            .map(|order| (bandwidth(&sum, &frame, Some(&order)).max(1), order));
        let (width, order) = orders
            .min_by_key(|found| found.0)
            .filter(|found| found.0 <= WIDTHS[1])?;
        let sum = sum.in_order(&order);
        let place = |i, j| sum.place(order.position(i), order.position(j));
        let mut constant = vec![Complex64::ZERO; sum.entries()];
        for (i, j, value) in l.triplets() {
            constant[place(i, j)?] = value;
        }
        let products =
            products.map(|(i, j, from, weight)| Some((place(i, j)? as u32, from as u32, weight)));
        Some(Self {
            products: products.collect::<Option<_>>()?,
            pencil: Pencil {
                l: sum,
                mass: mass.as_ref().map(|mass| mass.in_order(&order)),
                width,
            },
            l,
            mass,
            exact,
            order,
            constant,
            factored: (f64::NAN, false),
            band: Vec::new(),
            x: vec![Numbers::default(); size],
            #[cfg(feature = "sparse")]
            sparse: Default::default(),
        })
    }

    /// Whether its factors cost about as much as a round.
    pub fn is_cheap(&self) -> bool {
        self.pencil.width <= WIDTHS[0] / 4 || self.l.size <= WIDTHS[0]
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

    pub fn apply_mass(&self, x: &[f64], out: &mut [f64]) {
        match &self.mass {
            Some(mass) => mass.apply(x, out),
            None => out.copy_from_slice(x),
        }
    }

    /// Takes the values of a new J.
    pub fn update(&mut self, jacobian: &Matrix) {
        let values = self.pencil.l.values_mut();
        values.copy_from_slice(&self.constant);
        for &(to, from, weight) in &self.products {
            values[to as usize].re += weight * jacobian.values()[from as usize].re;
        }
        self.factored.0 = f64::NAN;
    }

    /// Replaces the r of each mode by its x.
    pub fn solve(
        &mut self,
        system: &mut System,
        (h, modes): (f64, &[Mode]),
        jacobian: &Matrix,
        r: &mut [Vec<Complex64>],
    ) -> Result<(), ErrorKind> {
        let poles: Vec<_> = modes.iter().map(|mode| (h * mode.mu).finv()).collect();
        if self.factored.0 != h {
            self.factor(system, h, &poles);
        }
        if self.exact.is_none() {
            return self.substitute(r);
        }
        // The generalised conjugate residual method, for all modes in step.
        let (mut residuals, mut directions) = (r.to_vec(), Vec::<[Vec<Vec<Complex64>>; 2]>::new());
        let goals: Vec<_> = r.iter().map(|r| REDUCTION * length(r)).collect();
        r.iter_mut().for_each(|x| x.fill(Complex64::ZERO));
        while residuals
            .iter()
            .zip(&goals)
            .any(|(residual, &goal)| length(residual) > goal)
        {
            (directions.len() < MAX_ITERATIONS)
                .then_some(())
                .ok_or(ErrorKind::NoConvergence)?;
            system.counters.iterations += 1;
            let mut steps = residuals.clone();
            self.substitute(&mut steps)?;
            let mut images: Vec<_> = steps
                .iter()
                .zip(&poles)
                .map(|(x, &pole)| self.image(pole, jacobian, x))
                .collect();
            for (k, (step, image)) in steps.iter_mut().zip(&mut images).enumerate() {
                for [old_steps, old_images] in &directions {
                    let part = projection(&old_images[k], image);
                    add_multiple(image, -part, &old_images[k]);
                    add_multiple(step, -part, &old_steps[k]);
                }
                let part = projection(image, &residuals[k]);
                add_multiple(&mut residuals[k], -part, image);
                add_multiple(&mut r[k], part, step);
            }
            directions.push([steps, images]);
        }
        Ok(())
    }

    /// (pole - L - J) x. A Fourier L has no mass matrix.
    fn image(&mut self, pole: Complex64, jacobian: &Matrix, x: &[Complex64]) -> Vec<Complex64> {
        let [re, im] = [0, 1].map(|part| {
            let (x, mut out): (Vec<_>, _) = (
                x.iter().map(|x| [x.re, x.im][part]).collect(),
                vec![0.0; x.len()],
            );
            self.apply_l(&x, &mut out);
            out
        });
        let mut image = x.to_vec();
        jacobian.apply(x, &mut image);
        (0..x.len()).for_each(|k| image[k] = pole * x[k] - image[k] - Complex64::new(re[k], im[k]));
        image
    }

    /// A band is not pivoted, so the sparse factors step in if its entries grow.
    fn factor(&mut self, system: &mut System, h: f64, poles: &[Complex64]) {
        system.counters.factorisations += poles.len() as u64;
        let lanes = each_lane(|k| *poles.get(k).unwrap_or(&poles[0]));
        let is_band = self.pencil.width <= WIDTHS[0]
            && self.pencil.factor((lanes, poles.len()), &mut self.band);
        self.factored = (h, is_band);
        #[cfg(feature = "sparse")]
        if !is_band {
            let ((ordering, lus), Pencil { l, mass, .. }) = (&mut self.sparse, &self.pencil);
            *lus = poles.iter().map(|_| None).collect();
            let mass = &mass.clone().unwrap_or_else(|| Matrix::identity(l.size));
            system.team.each(lus.iter_mut().zip(poles), |(lu, pole)| {
                let entries = l.triplets().map(|(i, j, value)| Entry::new(i, j, -value));
                let entries = entries.chain(
                    mass.triplets()
                        .map(|(i, j, value)| Entry::new(i, j, pole * value)),
                );
                *lu = Lu::new(l.size, &entries.collect::<Vec<_>>(), ordering);
            });
        }
    }

    fn substitute(&mut self, r: &mut [Vec<Complex64>]) -> Result<(), ErrorKind> {
        let order = &self.order;
        if self.factored.1 {
            for (k, r) in r.iter().enumerate() {
                (self.x.iter_mut().enumerate())
                    .for_each(|(position, x)| set(x, 0, k, r[order.point(position)]));
            }
            self.pencil.substitute((&self.band, r.len()), &mut self.x);
            for (k, r) in r.iter_mut().enumerate() {
                (self.x.iter().enumerate())
                    .for_each(|(position, x)| r[order.point(position)] = get(x, 0, k));
            }
            return Ok(());
        }
        #[cfg(feature = "sparse")]
        if self.sparse.1.iter().all(Option::is_some) {
            for (r, lu) in r.iter_mut().zip(self.sparse.1.iter().flatten()) {
                let mut x: Vec<_> = (0..r.len())
                    .map(|position| r[order.point(position)])
                    .collect();
                lu.solve(&mut x);
                (x.into_iter().enumerate()).for_each(|(position, x)| r[order.point(position)] = x);
            }
            return Ok(());
        }
        Err(ErrorKind::Singular)
    }
}

fn length(x: &[Complex64]) -> f64 {
    crate::stepper::linear::stage_solver::norm(x)
}

/// The multiple of x that is nearest to y.
fn projection(x: &[Complex64], y: &[Complex64]) -> Complex64 {
    let scale = length(x).max(f64::MIN_POSITIVE).recip();
    x.iter()
        .zip(y)
        .map(|(x, y)| (x * scale).conj() * y)
        .sum::<Complex64>()
        * scale
}

fn add_multiple(sum: &mut [Complex64], factor: Complex64, x: &[Complex64]) {
    sum.iter_mut()
        .zip(x)
        .for_each(|(sum, x)| *sum += factor * x);
}
