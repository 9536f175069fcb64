//! N and f as maps of packed fields, and their evaluation at a state and at the stages.

use super::state::{Expected, State, Step, Values, Work};
use crate::stepper::error::{BoxError, ErrorKind};
use crate::stepper::packed::{
    BLOCK, Field, Layout, Pack, Prediction, Team, larger, larger_each, pointwise,
};
use crate::table::MAX_COUNT;

/// At a time, maps each point of some rows, the first of which has the given number.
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
    /// Otherwise φ is known, and needs neither differences nor corrections.
    pub depends_on_u: bool,
}

/// The caller's own Jacobian of Nu + f, in blocks of this size.
pub struct GivenJacobian {
    pub fill: WholeMap,
    pub block: usize,
}

/// Where N and f may be called.
#[derive(Clone, Copy)]
pub struct Domain {
    /// The earliest and the latest time, which keep them to one side of a jump.
    pub times: [f64; 2],
    /// The least and the largest entry of a real run's first state. These and zero are where a term
    /// may end, as a square root does.
    pub edges: [f64; 2],
    /// The error that u may have, and that relative to its own largest entry. So far beyond an edge,
    /// a term that is not finite is taken on it.
    pub slack: [f64; 2],
}

impl Domain {
    /// Moves the entries that are just beyond an edge onto it. Returns whether there were any.
    fn pull_in(&self, u: &mut Field) -> bool {
        let ([low, high], mut has_moved) = (self.edges, false);
        let [size, _] = u.layout.ranks.largest(pointwise::largest(1, &u.packs));
        let slack = self.slack[0].max(self.slack[1] * size);
        for x in u.floats_mut() {
            for (edge, beyond) in [(0.0, -*x), (low, low - *x), (high, *x - high)] {
                if 0.0 < beyond && beyond <= slack {
                    (*x, has_moved) = (edge, true);
                    break;
                }
            }
        }
        u.layout.ranks.any(has_moved)
    }
}

pub struct Terms {
    pub n: Nonlinearity,
    pub source: Option<Source>,
    pub jacobian: Option<GivenJacobian>,
    pub domain: Domain,
    pub n_calls: u64,
    pub source_calls: u64,
}

fn measure(team: &mut Team, values: &mut Values, prediction: Prediction) {
    let (rows, parts) = (team.share(values.field.layout.rows()), values.field.parts);
    let pieces = values.field.pieces(rows).enumerate();
    let own = team.fold(pieces, [0.0; 3], larger_each, |(piece, packs)| {
        prediction.measure(parts, piece * rows, packs)
    });
    let [sizes @ .., delta] = values.field.layout.ranks.largest(own);
    (values.sizes, values.delta) = (sizes, delta);
}

fn check_finite(size: f64, otherwise: ErrorKind) -> Result<(), ErrorKind> {
    size.is_finite().then_some(()).ok_or(otherwise)
}

impl Terms {
    pub fn new() -> Self {
        Self {
            n: Nonlinearity::Zero,
            source: None,
            jacobian: None,
            domain: Domain {
                times: [f64::NEG_INFINITY, f64::INFINITY],
                edges: [0.0; 2],
                slack: [0.0; 2],
            },
            n_calls: 0,
            source_calls: 0,
        }
    }

    fn clamped(&self, time: f64) -> f64 {
        time.max(self.domain.times[0]).min(self.domain.times[1])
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
        let time = self.clamped(time);
        let Nonlinearity::Pointwise(n) = &self.n else {
            return None;
        };
        self.n_calls += 1;
        Some(move |first, u: &[Pack], out: &mut [Pack]| n(time, layout, first, u, out))
    }

    /// At the first of these states where it is finite.
    pub fn evaluate_jacobian(
        &mut self,
        team: &mut Team,
        states: &[&State],
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let mut result = Ok(());
        for state in states {
            let time = self.clamped(state.time);
            let failure = |error| ErrorKind::of_function("the Jacobian", time, error);
            if let Some(given) = &mut self.jacobian {
                (given.fill)(team, time, &state.u, out).map_err(failure)?;
            }
            if pointwise::largest(1, &out.packs)[0].is_finite() {
                return Ok(());
            }
            result = Err(failure("it is not finite".into()));
        }
        result
    }

    /// Without an N, `out` stays as it is.
    pub fn evaluate_n(
        &mut self,
        team: &mut Team,
        time: f64,
        u: &Field,
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let time = self.clamped(time);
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

    /// Likewise.
    pub fn evaluate_f(
        &mut self,
        team: &mut Team,
        time: f64,
        u: &Field,
        out: &mut Field,
    ) -> Result<(), ErrorKind> {
        let time = self.clamped(time);
        let Some(source) = &mut self.source else {
            return Ok(());
        };
        self.source_calls += 1;
        (source.f)(team, time, u, out)
            .map_err(|error| ErrorKind::of_function("the source", time, error))
    }

    /// Calls `evaluate` on u; and if that gives what is not finite, on u within its domain.
    fn within_domain<R>(
        &mut self,
        u: &Field,
        mut evaluate: impl FnMut(&mut Self, &Field) -> Result<R, ErrorKind>,
    ) -> Result<R, ErrorKind> {
        let result = evaluate(self, u);
        if let Err(ErrorKind::NonFiniteNonlinearity | ErrorKind::NonFiniteSource) = result {
            let mut inside = u.clone();
            if self.domain.pull_in(&mut inside) {
                return evaluate(self, &inside);
            }
        }
        result
    }

    fn update_n(
        &mut self,
        team: &mut Team,
        state: &mut State,
        expected: Expected,
    ) -> Result<(), ErrorKind> {
        self.within_domain(&state.u, |terms, u| {
            terms.evaluate_n(team, state.time, u, &mut state.n.field)?;
            if terms.has_n() {
                measure(team, &mut state.n, expected.n);
            }
            check_finite(state.n.size(), ErrorKind::NonFiniteNonlinearity)
        })
    }

    fn update_f(
        &mut self,
        team: &mut Team,
        state: &mut State,
        expected: Expected,
    ) -> Result<(), ErrorKind> {
        let Some(f) = &mut state.f else { return Ok(()) };
        self.within_domain(&state.u, |terms, u| {
            terms.evaluate_f(team, state.time, u, &mut f.field)?;
            measure(team, f, expected.f);
            check_finite(f.size(), ErrorKind::NonFiniteSource)
        })
    }

    /// Brings N, f and the sizes up to date with u.
    pub fn evaluate(&mut self, team: &mut Team, state: &mut State) -> Result<(), ErrorKind> {
        let size = |_, u: &mut [Pack]| pointwise::largest(1, u)[0];
        self.evaluate_filled(team, &size, Expected::NOTHING, state)
    }

    /// Sets the u of `to` to u + Σ_i weights_i Z_i, and evaluates it.
    pub fn combine(
        &mut self,
        team: &mut Team,
        u: &Field,
        (weights, z): (&[f64], &Field),
        expected: Expected,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        let fill = |first, out: &mut [Pack]| {
            let [old, z] = [u, z].map(|field| field.rows(first, out.len() / u.parts));
            pointwise::combine(u.parts, old, weights, z, out)
        };
        self.evaluate_filled(team, &fill, expected, to)
    }

    /// Fills in the u of `to`, and evaluates it: in one pass if N is pointwise. `fill` is given some
    /// rows and the number of the first, and returns their size.
    pub fn evaluate_filled(
        &mut self,
        team: &mut Team,
        fill: &(dyn Fn(usize, &mut [Pack]) -> f64 + Sync),
        expected: Expected,
        to: &mut State,
    ) -> Result<(), ErrorKind> {
        let (parts, layout) = (to.u.parts, &to.u.layout.clone());
        let rows = team.share(layout.rows());
        let Nonlinearity::Pointwise(n) = &self.n else {
            let pieces = to.u.pieces_mut(rows).enumerate();
            let size = team.fold(pieces, 0.0, larger, |(piece, u)| fill(piece * rows, u));
            [to.u_size] = layout.ranks.largest([size]);
            check_finite(to.u_size, ErrorKind::NonFiniteState)?;
            self.update_n(team, to, expected)?;
            return self.update_f(team, to, expected);
        };
        let time = self.clamped(to.time);
        let pieces = to.u.pieces_mut(rows).zip(to.n.field.pieces_mut(rows));
        let finish_piece = |(piece, (new_u, new_n)): (usize, (&mut [Pack], &mut [Pack]))| {
            let blocks = new_u.chunks_mut(BLOCK * parts);
            let mut sizes = [0.0; 4];
            for (k, (new_u, new_n)) in blocks.zip(new_n.chunks_mut(BLOCK * parts)).enumerate() {
                let first = piece * rows + k * BLOCK;
                let u_size = fill(first, new_u);
                n(time, layout, first, new_u, new_n);
                let [re, im, delta] = expected.n.measure(parts, first, new_n);
                sizes = larger_each(sizes, [u_size, re, im, delta]);
            }
            sizes
        };
        let sizes = team.fold(pieces.enumerate(), [0.0; 4], larger_each, finish_piece);
        self.n_calls += 1;
        [to.u_size, to.n.sizes[0], to.n.sizes[1], to.n.delta] = layout.ranks.largest(sizes);
        check_finite(to.u_size, ErrorKind::NonFiniteState)?;
        if !to.n.size().is_finite() {
            self.update_n(team, to, expected)?;
        }
        self.update_f(team, to, expected)
    }

    /// φ_i = f(t_n + c_i h), if f depends on t alone.
    pub fn force(
        &mut self,
        team: &mut Team,
        c: &[f64],
        step: Step,
        work: &mut Work,
    ) -> Result<(), ErrorKind> {
        if !self.source_depends_on_u() {
            for (i, &c) in c.iter().enumerate() {
                self.correct_phi(team, i, step.time_at(c), work)?;
            }
        }
        Ok(())
    }

    /// γ_i = N(t_n + c_i h, U_i), and φ_i likewise. It spoils the step's result. Returns about how
    /// far that moves the stages, relative to their size.
    pub fn correct(
        &mut self,
        team: &mut Team,
        c: &[f64],
        step: Step,
        work: &mut Work,
    ) -> Result<f64, ErrorKind> {
        let mut times = [0.0; MAX_COUNT];
        (times.iter_mut().zip(c)).for_each(|(time, &c)| *time = self.clamped(step.time_at(c)));
        let (times, u) = (&times[..c.len()], &step.from.u);
        // Until the new values are known to be finite, both parts count as written.
        work.gamma.sizes = [f64::INFINITY; 2];
        let (mut size, mut gamma, mut phi_change) = (0.0, [0.0; 3], 0.0);
        let mut needs_n = self.has_n();
        if let Nonlinearity::Pointwise(n) = &self.n {
            self.n_calls += c.len() as u64;
            let [stages, sizes @ ..] =
                (u.layout.ranks).largest(correct_pointwise(team, n, times, u, work));
            (size, gamma) = (stages, sizes);
            needs_n = !larger(gamma[0], gamma[1]).is_finite();
        }
        if needs_n {
            gamma = [0.0; 3];
        }
        for (i, &time) in times.iter().enumerate() {
            if needs_n || self.source_depends_on_u() {
                let own =
                    pointwise::stage(u.parts, &u.packs, &work.z.packs, i, &mut work.to.u.packs);
                size = larger(size, u.layout.ranks.largest([own])[0]);
            }
            check_finite(size, ErrorKind::NonFiniteState)?;
            if needs_n {
                gamma = larger_each(gamma, self.correct_gamma(team, i, time, work)?);
            }
            if self.source_depends_on_u() {
                phi_change = larger(phi_change, self.correct_phi(team, i, time, work)?);
            }
        }
        work.gamma.sizes = [gamma[0], gamma[1]];
        let size = size.max(step.from.u_size).max(f64::MIN_POSITIVE);
        // A value that was not finite has changed by an unknown amount.
        Ok((step.h.abs() * (gamma[2] + phi_change / size)).min(f64::MAX))
    }

    /// γ_i = N(time, the u of the step's result). Returns the sizes of its parts and of its change.
    fn correct_gamma(
        &mut self,
        team: &mut Team,
        i: usize,
        time: f64,
        Work { gamma, to, .. }: &mut Work,
    ) -> Result<[f64; 3], ErrorKind> {
        to.time = time;
        self.update_n(team, to, Expected::NOTHING)?;
        let own = pointwise::replace_item(team, &mut gamma.field, i, &to.n.field);
        Ok(to.u.layout.ranks.largest(own))
    }

    /// The same for φ_i. Returns the size of its change.
    fn correct_phi(
        &mut self,
        team: &mut Team,
        i: usize,
        time: f64,
        Work { phi, to, .. }: &mut Work,
    ) -> Result<f64, ErrorKind> {
        to.time = time;
        self.update_f(team, to, Expected::NOTHING)?;
        let (Some(phi), Some(f)) = (phi, &to.f) else {
            return Ok(0.0);
        };
        let own = pointwise::replace_item(team, &mut phi.field, i, &f.field);
        let [sizes @ .., change] = f.field.layout.ranks.largest(own);
        phi.sizes = larger_each(phi.sizes, sizes);
        Ok(change)
    }
}

/// Returns the size of the stages, the sizes of γ's parts, and its change.
fn correct_pointwise(
    team: &mut Team,
    n: &PackedMap,
    times: &[f64],
    u: &Field,
    work: &mut Work,
) -> [f64; 4] {
    let parts = u.parts;
    let s = times.len();
    let rows = team.share(u.layout.rows());
    let z = &work.z;
    let room = work
        .to
        .u
        .pieces_mut(rows)
        .zip(work.to.n.field.pieces_mut(rows));
    let pieces = work.gamma.field.pieces_mut(rows).zip(room).enumerate();
    team.fold(
        pieces,
        [0.0; 4],
        larger_each,
        |(piece, (gamma, (stage, value)))| {
            let mut sizes = [0.0; 4];
            for (k, gamma) in gamma.chunks_mut(BLOCK * s * parts).enumerate() {
                let first = piece * rows + k * BLOCK;
                let [old, z] = [u, z].map(|field| field.rows(first, BLOCK));
                let length = gamma.len() / s;
                let (stage, value) = (&mut stage[..length], &mut value[..length]);
                for (i, &time) in times.iter().enumerate() {
                    let size = pointwise::stage(parts, old, z, i, stage);
                    n(time, &u.layout, first, stage, value);
                    let [re, im, change] = pointwise::replace(parts, gamma, s, i, value);
                    sizes = larger_each(sizes, [size, re, im, change]);
                }
            }
            sizes
        },
    )
}
