//! The schemes that take L exactly, where it is diagonal in Fourier space or in an eigenbasis.

mod cfl;
mod classes;
mod exponential;
mod rotate;
mod space;
mod splitting;

use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::solvers::fourier::Spectrum;
use crate::stepper::linear::{LinearTolerance, Structure};
use crate::stepper::packed::root_mean_square;
use crate::stepper::scheme::{OutputCallback, Point, Scheme, SchemeKind};
use exponential::ExponentialAdams;
use splitting::Splitting;

/// Coarse output emits u each time that it has changed by about this fraction of itself, or its
/// waves have rotated by this angle.
const MOTION: f64 = 0.7;

/// The spectrum of L, or an error if the form of the equation does not allow the scheme.
pub fn check(scheme: SchemeKind, system: &System) -> Result<&Spectrum, ErrorKind> {
    let cause = "L is not a Fourier operator with an axis to transform, or N is a full matrix";
    let spectrum = match &system.linear.structure {
        Structure::Fourier(spectrum) if spectrum.has_axes() => spectrum,
        _ => return Err(ErrorKind::Unfit { scheme, cause }),
    };
    if scheme == SchemeKind::Splitting {
        splitting::check_form(system, spectrum)?;
    }
    Ok(spectrum)
}

/// Builds the scheme. Given a `probe`, also fails if N at that point rules it out.
pub fn build(
    scheme: SchemeKind,
    system: &mut System,
    probe: Option<Point>,
) -> Result<Box<dyn Scheme>, ErrorKind> {
    let symbol = check(scheme, system)?.symbol();
    if scheme != SchemeKind::Splitting {
        return Ok(Box::new(ExponentialAdams::new(system, symbol)));
    }
    probe.map_or(Ok(()), |point| splitting::check_at(system, point))?;
    Ok(Box::new(Splitting::new(system, symbol)))
}

/// [`Scheme::coarse_output`], for a u whose waves have this `frequency`, which a step need not
/// resolve.
fn coarse_output(
    scheme: &mut dyn Scheme,
    system: &mut System,
    size: f64,
    frequency: f64,
    emit: OutputCallback,
) -> Result<(), ErrorKind> {
    let motion = scheme.integrator().last.h.abs()
        * frequency.max(root_mean_square(&scheme.rhs(system)?) / size);
    let parts = (motion / MOTION).ceil().clamp(1.0, 1e6).max(1.0);
    let fractions = vec![parts.recip(); parts as usize - 1];
    scheme.dense_output(system, &fractions, LinearTolerance::per_species(1.0), emit)
}
