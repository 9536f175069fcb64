//! What `converge` measures, for its report and its plot.

use super::sweep::Setting;

/// One scheme's results.
pub struct Series {
    pub name: String,
    pub rows: Vec<Row>,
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
