//! What `converge` measures, for its report and its plot.

use super::sweep::Setting;
use crate::Counters;

/// One scheme's results.
pub struct Series {
    pub name: String,
    pub rows: Vec<Row>,
}

impl Series {
    /// From the result for each setting. It finds the orders.
    pub fn new(
        name: String,
        settings: &[Setting],
        results: impl Iterator<Item = Result<Measurement, String>>,
    ) -> Self {
        let mut rows: Vec<Row> = Vec::new();
        for (&setting, mut result) in settings.iter().zip(results) {
            if let (
                Ok(own),
                Some(Row {
                    result: Ok(last), ..
                }),
            ) = (&mut result, rows.last())
            {
                let order = (last.error / own.error).ln() / (last.h / own.h).ln();
                own.order = order.is_finite().then_some(order);
            }
            rows.push(Row { setting, result });
        }
        Self { name, rows }
    }
}

pub struct Row {
    pub setting: Setting,
    /// Or why the run failed.
    pub result: Result<Measurement, String>,
}

#[derive(Clone, Copy)]
pub struct Measurement {
    pub steps: u64,
    /// With a tolerance, the mean.
    pub h: f64,
    pub evaluations: u64,
    pub solves: u64,
    pub error: f64,
    pub energy_drift: Option<f64>,
    /// From this row and the one before.
    pub order: Option<f64>,
    pub seconds: f64,
}

impl Measurement {
    /// Of a run over an interval of this length.
    pub fn new(length: f64, (steps, counters): (u64, Counters), error: f64, seconds: f64) -> Self {
        Self {
            steps,
            h: length / steps as f64,
            evaluations: counters.evaluations,
            solves: counters.solves,
            error,
            energy_drift: None,
            order: None,
            seconds,
        }
    }
}
