//! The stages of a step by Newton's simplified iteration, for a stiff G = Nu + f.
//!
//! With J near G's Jacobian, and the same at all stages, each round falls apart along the
//! eigenvectors of A, as in Hairer and Wanner's RADAU5:
//!
//! ```text
//! (M / hμ_k - L - MJ) Δw_k = (V^-1 (L (u + Z) + M G))_k - M w_k / hμ_k,    Z = V w
//! ```
//!
//! A complex G is differentiable only as a real function, so all of this works on floats: the real
//! and imaginary parts of each unknown in turn.

mod jacobian;
mod pattern;
mod shifted;

use num_complex::Complex64;

use crate::stepper::equation::state::{State, Step, Work};
use crate::stepper::equation::system::System;
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::convergence::Convergence;
use crate::stepper::linear::solvers::eigenbasis::{Eigenbasis, Mode};
use crate::stepper::linear::tableau::Tableau;
use crate::stepper::linear::task::{Precision, Scale};
use crate::stepper::packed::field::{Field, LANES};
use crate::stepper::packed::lanes::{in_lanes, larger};
use crate::stepper::packed::scalar::{ROUND_OFF, SMALLEST};
use crate::stepper::saved::{Record, Stored, stored};
use jacobian::Jacobian;
pub use pattern::Pattern;
use shifted::Shifted;

/// An iteration that needs more rounds than this is better off with a shorter step.
const MAX_ROUNDS: usize = 10;
/// J is kept while the iteration leaves less than this of its error: if factors are cheap, and
/// otherwise. It is never kept for more than so many steps.
const GOOD_RATE: [f64; 2] = [0.01, 0.15];
const MAX_AGE: usize = 20;
/// A species is iterated to its own size, down to this fraction of the largest. An error that turned
/// its sign could make the kinetics unstable.
const LEAST_SIZE: f64 = 1e-3;

pub struct Newton {
    jacobian: Jacobian,
    shifted: Shifted,
    modes: Vec<Mode>,
    /// The steps since J was found; and in the last of them, h and the iteration's rate.
    age: usize,
    last: [f64; 2],
    /// Lu, and what a change of each float is measured against.
    l_u: Vec<f64>,
    weights: Vec<f64>,
    /// Stage by stage: Z, its change, G, and room.
    z: Vec<f64>,
    change: Vec<f64>,
    g: Vec<f64>,
    slopes: Vec<f64>,
    w: Vec<Vec<Complex64>>,
    /// G at the stages.
    pub reactions: Field,
}

stored!(Newton {
    "age" => age,
    "last" => last,
    "jacobian" => jacobian,
});

impl Newton {
    /// `None` if the table or the operator does not allow it.
    pub fn new(system: &System, tableau: &Tableau, pattern: Pattern) -> Option<Self> {
        let modes = modes_of(tableau);
        let jacobian = Jacobian::new(pattern, system);
        let shifted = Shifted::new(&system.linear, &jacobian.matrix, tableau)?;
        let floats = |count| vec![0.0; count * jacobian.matrix.size];
        (1..=LANES).contains(&modes.len()).then_some(Self {
            age: MAX_AGE,
            last: [0.0; 2],
            l_u: floats(1),
            weights: floats(1),
            z: floats(tableau.stages()),
            change: floats(tableau.stages()),
            g: floats(tableau.stages()),
            slopes: floats(tableau.stages()),
            w: vec![vec![Complex64::ZERO; jacobian.matrix.size]; modes.len()],
            reactions: system.u_field(&system.linear.natural_layout(), tableau.stages()),
            modes,
            shifted,
            jacobian,
        })
    }

    /// Readies it for a table of as many stages, and for fields like this Z.
    pub fn fit(&mut self, tableau: &Tableau, z: &Field) {
        (self.modes, self.reactions) = (modes_of(tableau), z.clone());
    }

    pub fn pattern(&self) -> &Pattern {
        &self.jacobian.pattern
    }

    pub fn has_cheap_factors(&self) -> bool {
        self.shifted.is_cheap()
    }

    pub fn describe(&self) -> String {
        format!("Newton's iteration with {}", self.shifted.describe())
    }

    /// Whether G draws nearby states together, for time that runs in this direction.
    pub fn is_dissipative(&self, direction: f64) -> bool {
        let diagonal = (0..self.l_u.len()).map(|i| self.jacobian.matrix.get(i, i).re);
        let [trace, size] = diagonal.fold([0.0; 2], |[trace, size], x| [trace + x, size + x.abs()]);
        direction * trace < -size / 10.0
    }

    /// Finds J at the start of a step of this size, unless the last one still serves.
    pub fn refresh(
        &mut self,
        system: &mut System,
        state: &State,
        h: f64,
        scale: Scale,
    ) -> Result<(), ErrorKind> {
        let [last_h, rate] = self.last;
        // New factors are due anyway if h has changed.
        let good_rate = GOOD_RATE[usize::from(h == last_h && !self.shifted.is_cheap())];
        if self.age >= MAX_AGE || self.age > 0 && rate > good_rate {
            self.jacobian.update(system, state, scale)?;
            self.shifted.update(&self.jacobian.matrix);
            self.age = 0;
        }
        Ok(())
    }

    /// Of a try. Returns whether its J was fresh.
    pub fn note(&mut self, h: f64, rate: f64) -> bool {
        self.last = [h, rate];
        self.age == 0
    }

    pub fn grow_older(&mut self) {
        self.age += 1;
    }

    pub fn forget(&mut self) {
        self.age = MAX_AGE;
    }

    pub fn resume(&mut self, name: &str, record: &Record) -> Result<(), ErrorKind> {
        self.restore(name, record)?;
        self.shifted.update(&self.jacobian.matrix);
        Ok(())
    }

    /// From the Z in `work`, and its γ and φ. Returns the rate if it has converged.
    pub fn iterate(
        &mut self,
        system: &mut System,
        (step, work): (Step, &mut Work),
        c: &[f64],
        Precision { tolerance, scale }: Precision,
    ) -> Result<Option<f64>, ErrorKind> {
        work.z.unpack_floats(&mut self.z);
        self.begin(&step.from.u);
        self.weigh(system, scale);
        let mut rounds = Convergence::default();
        for round in (0..MAX_ROUNDS).rev() {
            (work.reaction(system.shape)).at(
                &mut system.team,
                &step.from.u,
                Some(&work.z),
                &mut self.reactions,
            );
            self.reactions.unpack_floats(&mut self.g);
            self.round(system, step.h)?;
            work.z.pack_floats(&self.z);
            rounds.note(self.size_of_change());
            // At rest the changes are round-off, and have no rate.
            if rounds.error() <= tolerance
                || rounds.change() <= (tolerance * tolerance.sqrt()).max(ROUND_OFF)
            {
                self.jacobian.add_product(&self.change, &mut self.g);
                self.reactions.pack_floats(&self.g);
                return Ok(Some(
                    rounds.rate().unwrap_or(0.0).min(1.0)
                        * f64::from(rounds.change() > ROUND_OFF * 100.0),
                ));
            }
            let hope = rounds
                .rate()
                .map_or(0.0, |rate| rounds.change() * rate.powi(round as i32));
            if rounds.change().is_nan() || hope > tolerance {
                break;
            }
            system.terms.correct(&mut system.team, c, step, work)?;
        }
        Ok(None)
    }

    /// The Z of y' = Ly + φ + J (y - u) from y = u, or without a φ of y' = Ly + Jy.
    pub fn respond(
        &mut self,
        system: &mut System,
        (h, u): (f64, &Field),
        phi: Option<&Field>,
        z: &mut Field,
    ) -> Result<(), ErrorKind> {
        self.begin(u);
        match phi {
            Some(phi) => phi.unpack_floats(&mut self.g),
            None => {
                self.g.fill(0.0);
                (self.g.chunks_mut(self.l_u.len()))
                    .for_each(|g| self.jacobian.add_product(&self.weights, g));
            }
        }
        self.z.fill(0.0);
        self.round(system, h)?;
        z.pack_floats(&self.z);
        Ok(())
    }

    /// Leaves u itself in `weights`.
    fn begin(&mut self, u: &Field) {
        u.unpack_floats(&mut self.weights);
        self.shifted.apply_l(&self.weights, &mut self.l_u);
    }

    /// Turns u into the reciprocal of each float's size.
    fn weigh(&mut self, system: &System, scale: Scale) {
        let (parts, last_stage) = (
            system.linear.parts,
            &self.z[self.z.len() - self.l_u.len()..],
        );
        let ends = self.weights.chunks(parts).zip(last_stage.chunks(parts));
        let mut sizes: Vec<f64> = ends
            .map(|(u, z)| u.iter().chain(z).map(|x| x.abs()).sum())
            .collect();
        system.linear.species.level(&mut sizes);
        let least = LEAST_SIZE * sizes.iter().copied().fold(0.0, f64::max);
        for (k, weights) in self.weights.chunks_mut(parts).enumerate() {
            let least = match scale {
                Scale::AtLeast(own) if own[k] > 0.0 => own[k],
                _ => least,
            };
            weights.fill(sizes[k].max(least).max(SMALLEST).recip());
        }
    }

    /// Relative to u and to Z, which from rest is all there is.
    fn size_of_change(&self) -> f64 {
        let [change, size] = [&self.change, &self.z].map(|stages| {
            let mut most = [0_u64; LANES];
            in_lanes(
                #[inline(always)]
                || {
                    for stage in stages.chunks(self.weights.len()) {
                        let bits = stage
                            .iter()
                            .zip(&self.weights)
                            .map(|(x, weight)| (x * weight).abs().to_bits());
                        most[0] = bits.fold(most[0], u64::max);
                    }
                },
            );
            f64::from_bits(most[0])
        });
        change / larger(size, 1.0)
    }

    /// Improves `z` with the G in `g`, and leaves what it has added in `change`.
    fn round(&mut self, system: &mut System, h: f64) -> Result<(), ErrorKind> {
        let Self {
            shifted,
            modes,
            z,
            change,
            slopes,
            w,
            ..
        } = self;
        let size = self.l_u.len();
        let stages = z.chunks(size).zip(self.g.chunks(size));
        for ((z, g), (slope, weighed)) in
            stages.zip(slopes.chunks_mut(size).zip(change.chunks_mut(size)))
        {
            shifted.apply_l(z, slope);
            shifted.apply_mass(g, weighed);
            (slope.iter_mut().zip(&self.l_u).zip(&*weighed))
                .for_each(|((slope, l_u), g)| *slope += l_u + g);
            shifted.apply_mass(z, weighed);
        }
        in_lanes(
            #[inline(always)]
            || {
                for (mode, w) in modes.iter().zip(w.iter_mut()) {
                    w.fill(Complex64::ZERO);
                    for ((left, slope), z) in mode
                        .left
                        .iter()
                        .zip(slopes.chunks(size))
                        .zip(change.chunks(size))
                    {
                        let (left, of_z) = (*left, left * (h * mode.mu).finv());
                        for (w, (&slope, &z)) in w.iter_mut().zip(slope.iter().zip(z)) {
                            *w += left * slope - of_z * z;
                        }
                    }
                }
            },
        );
        system.counters.solves += 1;
        shifted.solve(system, (h, modes), &self.jacobian.matrix, w)?;
        in_lanes(
            #[inline(always)]
            || {
                change.fill(0.0);
                for (mode, w) in modes.iter().zip(w.iter()) {
                    for (right, change) in mode.right.iter().zip(change.chunks_mut(size)) {
                        // A conjugate adds as much again.
                        let right = right * if mode.mu.im > 0.0 { 2.0 } else { 1.0 };
                        for (change, w) in change.iter_mut().zip(w) {
                            *change += right.re * w.re - right.im * w.im;
                        }
                    }
                }
                for (z, change) in z.iter_mut().zip(change.iter()) {
                    *z += change;
                }
            },
        );
        Ok(())
    }
}

/// One of each conjugate pair. None if A cannot be diagonalised.
fn modes_of(tableau: &Tableau) -> Vec<Mode> {
    Eigenbasis::new(tableau, 1).map_or(Vec::new(), |basis| basis.implicit_modes().to_vec())
}
