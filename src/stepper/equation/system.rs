//! An equation during a run, whichever scheme steps it.

use super::Equation;
use super::state::{State, TermValues};
use super::terms::Terms;
use crate::stepper::error::{ErrorKind, check_size};
use crate::stepper::linear::{Counters, LinearPart, Shape, Species, Structure, Unknowns};
use crate::stepper::packed::{Field, Layout, Scalar, Team, largest};
use crate::stepper::saved::{DAMAGED, Record, Stored, stored};

/// With fewer points than this for each thread, sharing costs more than it saves.
const POINTS_PER_THREAD: usize = 3000;

/// An [`Equation`] with its scalar type erased, and with its threads and work counters.
pub struct System {
    pub linear: LinearPart,
    pub shape: Shape,
    pub terms: Terms,
    pub team: Team,
    /// All counts but the evaluations, which `terms` holds.
    pub counters: Counters,
    species: Option<[usize; 2]>,
    quadrature: Vec<f64>,
}

stored!(System {
    "n_calls" => terms.n_calls,
    "source_calls" => terms.source_calls,
    "solves" => counters.solves,
    "factorisations" => counters.factorisations,
    "iterations" => counters.iterations,
    "jacobians" => counters.jacobians,
});

impl System {
    /// Starts with one thread.
    pub fn new<T: Scalar>(equation: Equation<T>) -> Result<Self, ErrorKind> {
        let shape = equation.shape;
        Ok(Self {
            linear: LinearPart::new(equation.operator, equation.mass, equation.ranks, shape)?,
            shape,
            terms: equation.terms,
            team: Team::new(1),
            counters: Counters::default(),
            species: equation.species,
            quadrature: equation.quadrature,
        })
    }

    /// What the error weights need to know of the equation.
    pub fn unknowns(&self) -> Unknowns<'_> {
        let LinearPart {
            size,
            species,
            ranks,
            ..
        } = &self.linear;
        let block = self.shape.block;
        let own = match self.species {
            // A rank sees only a piece of each species.
            _ if ranks.are_several() => Species::default(),
            Some([count, stride]) => Species::by_key(*size, |k| k / stride % count),
            // One component of strong couplings is one grid too.
            None => match &self.linear.structure {
                Structure::Matrix(l) if species.are_several() => {
                    Species::of_grids(l).inferred(*size, block)
                }
                _ => species.inferred(*size, block),
            },
        };
        Unknowns {
            species: own.into(),
            components: self.species.is_none().then_some(species),
            quadrature: &self.quadrature,
            has_source: self.terms.source.is_some(),
            ranks,
        }
    }

    /// At most `limit` threads, or as many as there are cores if it is 0.
    pub fn set_threads(&mut self, limit: usize) {
        let useful = self.linear.size / POINTS_PER_THREAD;
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get());
        self.team = Team::new(match (useful, limit) {
            (0 | 1, _) => 1,
            (_, 0) => useful.min(cores()),
            _ => useful.min(limit),
        });
    }

    pub fn work(&self) -> Counters {
        Counters {
            evaluations: self.terms.n_calls.max(self.terms.source_calls),
            ..self.counters
        }
    }

    /// Zeros for `width` values of u at each point.
    pub fn u_field(&self, layout: &Layout, width: usize) -> Field {
        Field::zeros(layout, width, self.linear.parts)
    }

    /// Zeros for `width` values of N at each point, and of the source if there is one.
    pub fn values(&self, layout: &Layout, width: usize) -> (TermValues, Option<TermValues>) {
        let zeros = |layout: &Layout| TermValues::zeros(self.u_field(layout, width));
        let n = match self.shape {
            Shape::DIAGONAL => zeros(layout),
            shape => zeros(&layout.of_entries(shape.block)),
        };
        (n, self.terms.source.as_ref().map(|_| zeros(layout)))
    }

    /// u = 0 at t = 0, not yet evaluated.
    pub fn zero_state(&self, layout: &Layout) -> State {
        let (n, f) = self.values(layout, 1);
        State {
            time: 0.0,
            u: self.u_field(layout, 1),
            u_size: 0.0,
            n,
            f,
        }
    }

    /// The evaluated state (time, u), in the natural order of the unknowns.
    pub fn state_at(&mut self, time: f64, u: &Field) -> Result<State, ErrorKind> {
        let mut state = self.zero_state(&self.linear.natural_layout());
        state.time = time;
        state.u.copy_from(u);
        self.evaluate(&mut state).map(|()| state)
    }

    /// Checks the size and finiteness of the initial condition, and packs it in the natural order.
    pub fn initial_condition<T: Scalar>(&self, u0: &[T]) -> Result<Field, ErrorKind> {
        check_size("the initial condition", self.linear.size, u0.len())?;
        let mut u = self.u_field(&self.linear.natural_layout(), 1);
        u.pack(u0);
        let [size, _] = self.linear.ranks.largest(largest(1, &u.packs));
        size.is_finite()
            .then_some(u)
            .ok_or(ErrorKind::NonFiniteState)
    }

    /// What a resumed equation must match: the parts of a number, the unknowns, the entries of N,
    /// and the kind of source (0 for none, 1 for one of t, 2 for one of u).
    fn signature(&self) -> [u64; 4] {
        let LinearPart { size, parts, .. } = self.linear;
        let source = self.terms.source.as_ref();
        let source = source.map_or(0, |source| 1 + usize::from(source.depends_on_u));
        [parts, size, self.shape.entries(size), source].map(|count| count as u64)
    }

    /// A record with the equation's signature and the work counters.
    pub fn save(&self) -> Record {
        let mut record = Record::default();
        record.put("equation", self.signature().into());
        self.store("core", &mut record);
        record
    }

    pub fn resume<T: Scalar>(equation: Equation<T>, record: &Record) -> Result<Self, ErrorKind> {
        let Some(&[parts, size, entries, source]) = record.get("equation") else {
            return Err(DAMAGED);
        };
        let mut system = Self::new(equation)?;
        system.set_threads(0);
        let own = system.signature();
        let differs = |cause| Err(ErrorKind::InvalidSavedState(cause));
        if parts != own[0] {
            return differs("one of it and the equation is real, and the other complex");
        }
        if source != own[3] {
            return differs("it and the equation do not have the same kind of source");
        }
        check_size("the saved state", own[1] as usize, size as usize)?;
        check_size("the saved N(u)", own[2] as usize, entries as usize)?;
        system.restore("core", record).map(|()| system)
    }
}
