//! Finds a stage system that is singular to working precision, whichever solver solved it.
//!
//! Round-off seldom leaves a pivot of exactly zero, and u need not point the way of the null
//! vector. But the system is singular only if an eigenvalue of L + γ is a pole 1 / hμ of the method.
//! Bounds rule that out for most equations, and for the others inverse iteration decides.

use num_complex::Complex64;

use super::{Precision, Reaction, Rectangle, Shape, SolveError, Tableau, Task};
use crate::stepper::packed::{Field, larger, largest, scattered};

/// An eigenvalue that is this fraction of a pole's modulus away from it is harmless.
const CLEARANCE: f64 = 0.25;
/// A system that magnifies some vector this much has no digits to spare.
const SINGULAR_GAIN: f64 = 1e9;
/// A gain is wanted to a few digits only.
pub const PROBE_TOLERANCE: f64 = 1e-4;

/// Whether a rectangle of eigenvalues comes near a pole.
pub fn is_near_a_pole(eigenvalues: Rectangle, tableau: &Tableau, h: f64) -> bool {
    let is_clear = |pole: Complex64| eigenvalues.distance_to(pole) >= CLEARANCE * pole.l1_norm();
    !tableau.poles(h).all(is_clear)
}

/// Holds the numerical range of each γ_i, and 0.
pub fn enclose(Task { u, reaction, .. }: &Task) -> Rectangle {
    let (shape, gamma, size) = (reaction.shape(u), reaction.gamma, u.layout.points);
    let disc = |i: usize, row: usize| {
        let mirrored = |column: usize| gamma.at(i, column * shape.block + row % shape.block).conj();
        let others = shape.row(row).filter(|&(_, column)| column != row);
        let radii = others.map(|(entry, column)| {
            let (value, adjoint) = (gamma.at(i, entry), mirrored(column));
            Complex64::new((value + adjoint).l1_norm(), (value - adjoint).l1_norm()) / 2.0
        });
        Rectangle::around(mirrored(row).conj(), radii.sum())
    };
    let origin = Rectangle::around(Complex64::ZERO, Complex64::ZERO);
    if shape == Shape::DIAGONAL {
        return origin.hull(Rectangle::holding(gamma.lanes()));
    }
    let discs = (0..gamma.width).flat_map(|i| (0..size).map(move |row| disc(i, row)));
    discs.fold(origin, Rectangle::hull)
}

type Map<'a> = &'a mut dyn FnMut(&Field, &mut Field) -> Result<(), SolveError>;

/// Whether a linear map magnifies some vector of the shape of `x` by `limit`, by the power method.
/// The first rounds' gains may come from how the unknowns are scaled, so only a lasting one counts.
pub fn magnifies(mut x: Field, limit: f64, map: Map) -> Result<bool, SolveError> {
    x.fill(&|i, point| scattered(i + 64 * point));
    let mut gain = 1.0;
    for round in 0..4 {
        let zeros = x.zeros_like(x.width);
        let mut unit = std::mem::replace(&mut x, zeros);
        unit.scale(1.0 / gain);
        map(&unit, &mut x)?;
        gain = larger(largest(1, &x.packs)[0], f64::MIN_POSITIVE.sqrt());
        if round > 0 && gain < limit {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Inverse iteration on a task's system.
pub fn probe(
    task: &Task,
    solve: &mut dyn FnMut(&Task, &mut Field) -> Result<(), SolveError>,
) -> Result<(), SolveError> {
    let zero = task.u.zeros_like(1);
    let mut inverse = |x: &Field, z: &mut Field| {
        let mut phi = x.clone();
        phi.scale(task.h.recip());
        let probe = Task {
            u: &zero,
            u_size: 0.0,
            reaction: Reaction {
                phi: Some(&phi),
                ..task.reaction
            },
            precision: Precision::of_each_species(PROBE_TOLERANCE),
            ..*task
        };
        solve(&probe, z)
    };
    let stages = task.u.zeros_like(task.reaction.gamma.width);
    match magnifies(stages, SINGULAR_GAIN, &mut inverse)? {
        true => Err(SolveError::Singular),
        false => Ok(()),
    }
}
