//! Finds an unknown that was unstable while it was too small for the error control to see, as a
//! prey species is when it recovers from a crash.

use super::algebra::ZERO;
use super::space::discretization::{Discretization, OutputMap};
use super::split::Split;
use crate::{Run, Scalar};

/// The most e-foldings that an unknown may grow by while it is below the error control.
const MAX_UNCONTROLLED_GROWTH: f64 = 3.0;

pub struct Regrowth {
    /// For each unknown, ∫ max(growth rate, 0) dt over the times at which its norm was below the
    /// scale of its error weight.
    growth: Vec<f64>,
    rates: Option<OutputMap>,
    start: f64,
    time: f64,
}

/// The growth rate of each unknown at each point, taken as 0 for one that has a source. `None` if
/// there is only one unknown, or all rates are 0.
fn rates(discrete: &Discretization) -> Option<OutputMap> {
    let (
        Split {
            linear, n, source, ..
        },
        mut model,
    ) = (&discrete.system.split, discrete.system.model.clone());
    let rate = |k: usize| {
        let algebra = &mut model.algebra;
        let is_alone = source[k] == ZERO && algebra.jets(linear[k]).iter().all(|jet| jet.0 == k);
        let own = algebra.partial(linear[k], (k, [0; 3]));
        if is_alone && n[k] != ZERO {
            algebra.sum([own, n[k]])
        } else {
            ZERO
        }
    };
    let rates: Vec<_> = (0..n.len()).map(rate).collect();
    (n.len() > 1 && rates.iter().any(|&rate| rate != ZERO))
        .then(|| discrete.values_of(&model, &rates))
}

impl Regrowth {
    pub fn new(discrete: &Discretization) -> Self {
        let model = &discrete.system.model;
        Self {
            growth: vec![0.0; model.species()],
            rates: rates(discrete),
            start: model.time_span[0],
            time: model.time_span[0],
        }
    }

    /// Records a step. The first step of a run that is repeated starts the record again.
    pub fn follow<T: Scalar>(&mut self, run: &Run<T>) {
        if run.steps() == 1 {
            self.growth.fill(0.0);
            self.time = self.start;
        }
        let h = run.time() - std::mem::replace(&mut self.time, run.time());
        let (Some(rates), Some((weights, norms))) = (&self.rates, run.species_norms()) else {
            return;
        };
        let (count, mut values) = (self.growth.len(), None);
        for k in (0..count).filter(|&k| norms[k] < weights.least_scale(k)) {
            let values = values.get_or_insert_with(|| rates.values(run.time(), &run.state()));
            let own = values[k..].iter().step_by(count);
            self.growth[k] += own.fold(0.0, |most, rate| (h * rate.re).max(most));
        }
    }

    pub fn uncontrolled(&self) -> Vec<usize> {
        (0..self.growth.len())
            .filter(|&k| self.growth[k] > MAX_UNCONTROLLED_GROWTH)
            .collect()
    }
}
