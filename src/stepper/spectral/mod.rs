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
use crate::stepper::linear::Structure;
use crate::stepper::linear::solvers::fourier::Spectrum;
use crate::stepper::scheme::{Adaptive, SchemeKind};
use exponential::Exponential;
use splitting::Splitting;

/// L's spectrum, if the form of the equation allows the scheme.
pub fn check(scheme: SchemeKind, system: &System) -> Result<&Spectrum, ErrorKind> {
    let cause = "L is not a Fourier operator with an axis to transform, or N is a full matrix";
    match &system.linear.structure {
        Structure::Fourier(spectrum) if spectrum.has_axes() => match scheme {
            SchemeKind::Splitting => {
                Splitting::check_form(system, &spectrum.values).map(|()| &**spectrum)
            }
            _ => Ok(spectrum),
        },
        _ => Err(ErrorKind::Unfit { scheme, cause }),
    }
}

pub fn build(scheme: SchemeKind, system: &System) -> Result<Box<dyn Adaptive>, ErrorKind> {
    let symbol = check(scheme, system)?.symbol();
    Ok(match scheme {
        SchemeKind::Splitting => Box::new(Splitting::new(system, symbol)),
        _ => Box::new(Exponential::new(system, symbol)),
    })
}
