//! N, f and the caller's Jacobian as maps of packed fields.

use super::domain::Domain;
use super::state::State;
use crate::stepper::error::{BoxError, ErrorKind};
use crate::stepper::packed::{Field, Layout, Pack, Team, largest};

/// A pointwise N on some rows: `(t, layout, index of the first row, u, out)`.
pub type PackedMap = Box<dyn Fn(f64, &Layout, usize, &[Pack], &mut [Pack]) + Send + Sync>;
pub type WholeMap =
    Box<dyn FnMut(&mut Team, f64, &Field, &mut Field) -> Result<(), BoxError> + Send>;

pub enum Nonlinearity {
    Zero,
    Pointwise(PackedMap),
    Whole(WholeMap),
}

pub struct Source {
    pub f: WholeMap,
    /// If false, φ is known exactly, and needs neither extrapolation nor corrections.
    pub depends_on_u: bool,
}

/// The caller's own Jacobian of Nu + f, in blocks of this size.
pub struct GivenJacobian {
    pub fill: WholeMap,
    pub block: usize,
}

pub struct Terms {
    pub n: Nonlinearity,
    pub source: Option<Source>,
    pub jacobian: Option<GivenJacobian>,
    /// The Fourier modes of all of Nu + f from those of u, which spares their transforms. The modes
    /// of each species lie together, as a `SpeciesTransform` leaves them, over the number of points.
    #[cfg_attr(not(all(feature = "fourier", feature = "presets")), allow(dead_code))]
    pub in_modes: Option<super::FloatMap>,
    /// For each unknown, those to which Nu + f couples it, if that is known. The relation is symmetric.
    pub sparsity: Option<Vec<Vec<u32>>>,
    /// Whether Nu + f also couples all unknowns, as an integral does. Newton's iteration then gets that
    /// part of the Jacobian from directional differences.
    #[cfg_attr(not(feature = "fourier"), allow(dead_code))]
    pub is_nonlocal: bool,
    pub domain: Domain,
    pub n_calls: u64,
    pub source_calls: u64,
}

impl Terms {
    pub fn new() -> Self {
        Self {
            n: Nonlinearity::Zero,
            source: None,
            jacobian: None,
            in_modes: None,
            sparsity: None,
            is_nonlocal: false,
            domain: Domain::EVERYWHERE,
            n_calls: 0,
            source_calls: 0,
        }
    }

    pub fn has_n(&self) -> bool {
        !matches!(self.n, Nonlinearity::Zero)
    }

    pub fn source_depends_on_u(&self) -> bool {
        self.source.as_ref().is_some_and(|f| f.depends_on_u)
    }

    /// Whether each entry of Nu + f is known to depend on its own unknown alone.
    pub fn is_pointwise(&self) -> bool {
        !matches!(self.n, Nonlinearity::Whole(_)) && !self.source_depends_on_u()
    }

    /// A pointwise N at this time, for one evaluation: it maps rows, given the number of the first.
    #[cfg(all(feature = "fourier", feature = "presets"))]
    pub fn on_rows(
        &mut self,
        time: f64,
        layout: &Layout,
    ) -> Option<impl Fn(usize, &[Pack], &mut [Pack]) + Sync> {
        let time = self.domain.clamped(time);
        let Nonlinearity::Pointwise(n) = &self.n else {
            return None;
        };
        self.n_calls += 1;
        Some(move |first, u: &[Pack], out: &mut [Pack]| n(time, layout, first, u, out))
    }

    /// Returns whether the function of modes exists and has succeeded.
    #[cfg(all(feature = "fourier", feature = "presets"))]
    pub fn evaluate_in_modes(
        &mut self,
        team: &mut Team,
        time: f64,
        modes: &[f64],
        out: &mut [f64],
    ) -> bool {
        self.n_calls += u64::from(self.has_n());
        self.source_calls += u64::from(self.source.is_some());
        let time = self.domain.clamped(time);
        (self.in_modes.as_mut()).is_some_and(|g| g(team, time, modes, out).is_ok())
    }

    /// Evaluates the user's Jacobian at the first of these states where it is finite.
    pub fn evaluate_jacobian(
        &mut self,
        team: &mut Team,
        states: &[&State],
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let mut result = Ok(());
        for state in states {
            let time = self.domain.clamped(state.time);
            let failure = |error| ErrorKind::of_function("the Jacobian", time, error);
            if let Some(given) = &mut self.jacobian {
                (given.fill)(team, time, &state.u, out).map_err(failure)?;
            }
            if largest(1, &out.packs)[0].is_finite() {
                return Ok(());
            }
            result = Err(failure("it is not finite".into()));
        }
        result
    }

    /// out = N(t, u). Without an N, `out` is unchanged.
    pub fn evaluate_n(
        &mut self,
        team: &mut Team,
        time: f64,
        u: &Field,
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let time = self.domain.clamped(time);
        self.n_calls += u64::from(self.has_n());
        match &mut self.n {
            Nonlinearity::Zero => {}
            Nonlinearity::Pointwise(n) => n(time, &u.layout, 0, &u.packs, &mut out.packs),
            Nonlinearity::Whole(n) => {
                n(team, time, u, out).map_err(|error| ErrorKind::of_function("N", time, error))?
            }
        }
        Ok(())
    }

    /// out = f(t, u). Without a source, `out` is unchanged.
    pub fn evaluate_f(
        &mut self,
        team: &mut Team,
        time: f64,
        u: &Field,
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let time = self.domain.clamped(time);
        let Some(source) = &mut self.source else {
            return Ok(());
        };
        self.source_calls += 1;
        (source.f)(team, time, u, out)
            .map_err(|error| ErrorKind::of_function("the source", time, error))
    }
}
