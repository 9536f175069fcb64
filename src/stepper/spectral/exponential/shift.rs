//! A spectral shift: moves the mean rate at which G rotates a small wave from G into L.
//!
//! A mode that rotates by a radian or more in a step gets a wrong weight from the polynomial. If G
//! holds a multiple of that mode, as it does on a background or in a current, the mode then grows.
//! λ + iμ and G - iμu give the same equation for any μ = ω + c·k, and for the right μ, G holds no
//! such multiple.

use num_complex::Complex64;

use super::phase_velocity::PhaseVelocity;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::packed::{Field, Pack, ROUND_OFF, Team, slots, vectorized};
use crate::stepper::saved::stored;
use crate::stepper::spectral::space::FourierSpace;

/// μ is adopted if it is this fraction of the whole response to a wave. One term of μ, or a change
/// in μ, counts from the second fraction on.
const WORTH_TAKING: f64 = 0.4;
const WORTH_COUNTING: f64 = 0.05;
/// A change of μ restarts the history. So μ is measured after this many steps, and whenever their
/// number has doubled.
const FIRST_CHECK: usize = 256;

pub struct Shift {
    pub phase_velocity: PhaseVelocity,
    /// The number of steps so far, and the number at which μ is next measured.
    pub steps: usize,
    next_check: usize,
}

stored!(Shift {
    "velocities" => phase_velocity.velocities,
    "steps" => steps,
    "next_check" => next_check,
});

/// Measures the response of G to small waves on the evaluated state `at`.
pub struct WaveProbe<'a> {
    pub system: &'a mut System,
    pub space: &'a FourierSpace,
    pub at: &'a State,
    pub near: &'a mut State,
    pub workspace: &'a mut Field,
}

/// The response of G in one species, relative to the wave: its rate of rotation, and its norm. NaN
/// if it cannot be measured.
#[derive(Clone, Copy)]
struct Response {
    rotation: f64,
    whole: f64,
}

impl WaveProbe<'_> {
    /// The response to a wave with this number of periods along each axis.
    fn response(&mut self, periods: &[f64]) -> Result<Vec<Response>, ErrorKind> {
        let Self { space, at, .. } = *self;
        let (system, near, workspace) = (&mut *self.system, &mut *self.near, &mut *self.workspace);
        let (wave, unknowns) = (space.wave(periods), 0..at.u.layout.points);
        // The amplitudes have the sign of the largest value, so that a concentration stays
        // positive.
        let mut sizes = vec![0.0_f64; space.species()];
        for k in unknowns.clone() {
            let size = &mut sizes[space.place_of(k)[0]];
            let u = ROUND_OFF.sqrt() * at.u.at(0, k);
            if u.l1_norm() > size.abs() {
                *size = u.l1_norm().copysign(u.re);
            }
        }
        let offset = f64::from(at.u.parts == 1);
        near.time = at.time;
        near.u.fill(&|_, k| {
            let [species, point] = space.place_of(k);
            at.u.at(0, k) + (wave[point] + offset) * sizes[species]
        });
        match system.evaluate(near) {
            Err(error @ ErrorKind::Function { .. }) => return Err(error),
            Err(_) => workspace.scale(f64::NAN),
            Ok(()) => near.write_reaction(&mut system.team, workspace),
        }
        at.write_reaction(&mut system.team, &mut near.u);
        workspace.add_multiple(-1.0, &near.u);

        // A real wave has half the mean square.
        let weight = 2.0 / (at.u.parts * wave.len()) as f64;
        let mut sums = vec![[0.0; 2]; sizes.len()];
        for k in unknowns {
            let [species, point] = space.place_of(k);
            let response = workspace.at(0, k) / sizes[species];
            sums[species][0] += weight * (wave[point].conj() * response).im;
            sums[species][1] += weight * response.norm_sqr();
        }
        let response = |[rotation, squares]: [f64; 2]| Response {
            rotation,
            whole: squares.sqrt(),
        };
        Ok(sums.into_iter().map(response).collect())
    }
}

impl Shift {
    pub fn none(space: &FourierSpace) -> Self {
        Self {
            phase_velocity: PhaseVelocity::none(space),
            steps: 0,
            next_check: FIRST_CHECK,
        }
    }

    pub fn is_due(&self) -> bool {
        self.steps >= self.next_check
    }

    /// Measures μ: one evaluation shows whether it is off, and a few more find it. Returns whether
    /// it has changed.
    pub fn measure(&mut self, mut probe: WaveProbe) -> Result<bool, ErrorKind> {
        self.next_check = FIRST_CHECK.max(2 * self.steps);
        let (space, is_complex) = (probe.space, probe.at.u.parts == 2);
        if !space.is_fourier() {
            self.next_check = usize::MAX;
            return Ok(false);
        }
        // The wavenumbers differ between the axes, so that a diagonal current cannot cancel.
        let periods: Vec<_> = (space.lengths().zip(4..))
            .map(|(n, part)| (n / part) as f64)
            .collect();
        let first = probe.response(&periods)?;
        let is_off = |own: &[f64], first: &Response| {
            let is_taken = own.iter().any(|&x| x != 0.0);
            let least = if is_taken {
                WORTH_COUNTING
            } else {
                WORTH_TAKING
            };
            (first.rotation - rate(own, &periods)).abs() > least * first.whole
        };
        let mut velocities = self.phase_velocity.velocities.clone();
        let width = 1 + periods.len();
        if !(velocities.chunks(width).zip(&first)).any(|(own, first)| is_off(own, first)) {
            return Ok(false);
        }

        let mut mirrored = Vec::new();
        for axis in 0..periods.len() {
            let mut periods = periods.clone();
            periods[axis] *= -1.0;
            mirrored.push(probe.response(&periods)?);
        }
        // A term that is filtered, or of a higher order, has another μ for a shorter wave.
        let short: Vec<_> = space.lengths().map(|n| (2 * n / 5) as f64).collect();
        let check = probe.response(&short)?;
        for (species, own) in velocities.chunks_mut(width).enumerate() {
            let Response { rotation, whole } = first[species];
            let mut found = vec![0.0; width];
            for (axis, mirrored) in mirrored.iter().enumerate() {
                let part = (rotation - mirrored[species].rotation) / 2.0;
                if part.abs() > WORTH_COUNTING * whole {
                    found[1 + axis] = part / periods[axis];
                }
            }
            found[0] = f64::from(is_complex) * (rotation - rate(&found, &periods));
            let miss = (check[species].rotation - rate(&found, &short)).abs();
            if is_off(own, &first[species]) {
                match miss <= WORTH_COUNTING * check[species].whole {
                    true => own.copy_from_slice(&found),
                    false => own.fill(0.0),
                }
            }
        }
        let has_changed = velocities != self.phase_velocity.velocities;
        self.phase_velocity.velocities = velocities;
        self.phase_velocity.update(space);
        Ok(has_changed)
    }

    /// g ← g - iμv, for modes.
    pub fn subtract(&self, team: &mut Team, v: &Field, g: &mut Field) {
        let Some(rates) = &self.phase_velocity.rates else {
            return;
        };
        let rows = team.share(v.layout.rows());
        let pieces = g
            .pieces_mut(rows)
            .zip(v.pieces(rows))
            .zip(rates.pieces(rows));
        team.each(pieces, |((g, v), rates)| {
            vectorized!([] |simd, g: &'a mut [Pack], v: &'a [Pack], rates: &'a [Pack]| -> () {
                for row in 0..rates.len() {
                    for slot in slots(simd) {
                        let (g_k, rate) = (slot.load::<Complex64>(g, row), slot.load(rates, row));
                        slot.store(g, row, g_k.plus_imaginary(slot.zero() - rate, slot.load(v, row)));
                    }
                }
            })
        });
    }
}

/// ω + c·k.
fn rate(velocities: &[f64], periods: &[f64]) -> f64 {
    let moving = velocities[1..].iter().zip(periods).map(|(c, k)| c * k);
    velocities[0] + moving.sum::<f64>()
}
