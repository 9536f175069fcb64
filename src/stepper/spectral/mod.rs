//! The schemes that take L exactly, where it is diagonal in Fourier space.

mod classes;
mod exponential;
mod passage;
mod rooms;
mod space;
mod splitting;
mod turn;

use crate::stepper::equation::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::solvers::fourier::Spectrum;
use crate::stepper::linear::{Precision, Structure};
use crate::stepper::scheme::{Point, Scheme, SchemeKind, Sight};
use exponential::Exponential;
use splitting::Splitting;

/// A sketch shows u each time that it has moved by about this much of itself, or its waves by this angle.
const MOTION: f64 = 0.7;

/// L's spectrum, if the form of the equation allows the scheme.
pub fn check(scheme: SchemeKind, system: &System) -> Result<&Spectrum, ErrorKind> {
    let cause = "L is not a Fourier operator with an axis to transform, or N is a full matrix";
    let spectrum = match &system.linear.structure {
        Structure::Fourier(spectrum) if spectrum.has_axes() => spectrum,
        _ => return Err(ErrorKind::Unfit { scheme, cause }),
    };
    if scheme == SchemeKind::Splitting {
        splitting::check_form(system, &spectrum.values)?;
    }
    Ok(spectrum)
}

/// Given a `probe`, it also fails if N there rules the scheme out.
pub fn build(
    scheme: SchemeKind,
    system: &mut System,
    probe: Option<Point>,
) -> Result<Box<dyn Scheme>, ErrorKind> {
    let symbol = check(scheme, system)?.symbol();
    if scheme != SchemeKind::Splitting {
        return Ok(Box::new(Exponential::new(system, symbol)));
    }
    probe.map_or(Ok(()), |point| splitting::check_at(system, point))?;
    Ok(Box::new(Splitting::new(system, symbol)))
}

/// [`Scheme::sketch`], for a u whose waves have this `frequency`. A step need not resolve them.
fn sketch(
    scheme: &mut dyn Scheme,
    system: &mut System,
    size: f64,
    frequency: f64,
    see: Sight,
) -> Result<(), ErrorKind> {
    let motion = scheme.track().last.h.abs() * frequency.max(scheme.speed(system)? / size);
    let parts = (motion / MOTION).ceil().clamp(1.0, 1e6).max(1.0);
    let fractions = vec![parts.recip(); parts as usize - 1];
    scheme.retrace(system, &fractions, Precision::of_each_species(1.0), see)
}
