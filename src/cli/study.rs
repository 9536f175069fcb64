//! The result of `converge`: its tables, its JSON and its exit status.

use clap::ValueEnum;
use serde_json::json;

use super::output;
use super::plot::PlotFile;
use super::series::{Measurement, Row, Series};
use super::sweep::Setting;
use super::{Failure, plot};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Against {
    /// The closed form, so the grid's error is included
    Exact,
    /// A solution computed on the same grid
    Grid,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Norm {
    L2,
    Max,
}

/// All that was measured. The first series is the main method's.
pub struct Study {
    pub problem: String,
    /// What the errors are, in whole lines.
    pub heading: String,
    /// Of the interval.
    pub length: f64,
    pub norm: Norm,
    pub against: Against,
    /// `None` for a closed form, and if no run needed a reference.
    pub reference_accuracy: Option<f64>,
    pub series: Vec<Series>,
    /// Whether all series share one table, as with `--versus`.
    pub is_side_by_side: bool,
}

impl Study {
    pub fn publish(&self, picture: Option<PlotFile>, as_json: bool) -> Result<(), Failure> {
        if let Some(file) = picture {
            file.draw(&plot::convergence::panels(&self.problem, &self.series))?;
        }
        match as_json {
            true => output::print_json(&to_json(self))?,
            false => output::print(self.heading.clone() + &self.tables())?,
        }
        // A compared scheme may fail, as an explicit one does on a stiff problem: that is a result.
        let mut rows = self.series[0].rows.iter();
        match rows.find_map(|row| Some((row.setting, row.result.as_ref().err()?))) {
            Some((setting, cause)) => Err(Failure::Failed(format!(
                "the run with {setting} failed: {cause}"
            ))),
            None => Ok(()),
        }
    }

    fn tables(&self) -> String {
        if self.is_side_by_side {
            return side_by_side(&self.series, self.length);
        }
        let titled = |series: &Series| format!("\n{}\n{}", series.name, table(series, self.length));
        self.series.iter().map(titled).collect()
    }
}

/// A series' titles, and a line for each run.
fn table(series: &Series, end: f64) -> String {
    let titles = match series.rows[0].setting {
        Setting::Steps(_) => ["steps", "h", "error", "order"],
        Setting::Rtol(_) => ["rtol", "steps", "rel. error", "evals"],
    };
    let [first, second, third, fourth] = titles;
    let mut text = format!(
        "{first:>10} {second:>11} {third:>11} {fourth:>6} {:>10}\n",
        "seconds"
    );
    for Row { setting, result } in &series.rows {
        let run = result.as_ref().ok();
        let [first, second, fourth] = match *setting {
            Setting::Steps(steps) => [
                Some(steps.to_string()),
                Some(format!("{:.3e}", end / steps as f64)),
                run.and_then(|run| run.order)
                    .map(|order| format!("{order:.2}")),
            ],
            Setting::Rtol(rtol) => [
                Some(format!("{rtol:e}")),
                run.map(|run| run.steps.to_string()),
                run.map(|run| run.evaluations.to_string()),
            ],
        }
        .map(Option::unwrap_or_default);
        let rest = match result {
            Ok(run) => format!("{:>11.3e} {fourth:>6} {:>10.4}", run.error, run.seconds),
            Err(cause) => format!("  failed: {}", without_advice(cause)),
        };
        text += &format!("{first:>10} {second:>11} {rest}\n");
    }
    text
}

/// A list of the series, and one table with three columns for each.
fn side_by_side(all: &[Series], end: f64) -> String {
    let (mut text, mut failures) = (String::from("\n"), String::new());
    let (first, second, last) = match all[0].rows[0].setting {
        Setting::Steps(_) => ("steps", "h", "order"),
        Setting::Rtol(_) => ("rtol", "", "evals"),
    };
    let mut titles = format!("{first:>8} {second:>9}");
    for (number, series) in (1..).zip(all) {
        text += &format!("[{number}] {}\n", series.name);
        titles += &format!(
            " {:>12} {last:>6} {:>8}",
            format!("error [{number}]"),
            "seconds"
        );
    }
    text += &format!("\n{titles}\n");
    for (k, &Row { setting, .. }) in all[0].rows.iter().enumerate() {
        let mut line = match setting {
            Setting::Steps(steps) => format!("{steps:>8} {:>9.2e}", end / steps as f64),
            Setting::Rtol(rtol) => format!("{rtol:>8e} {:9}", ""),
        };
        for (number, series) in (1..).zip(all) {
            line += &match &series.rows[k].result {
                Ok(run) => {
                    let last = match setting {
                        Setting::Steps(_) => run
                            .order
                            .map_or(String::new(), |order| format!("{order:.2}")),
                        Setting::Rtol(_) => run.evaluations.to_string(),
                    };
                    format!(" {:>12.3e} {last:>6} {:>8.4}", run.error, run.seconds)
                }
                Err(cause) => {
                    failures += &format!(
                        "\n[{number}] with {setting} failed: {}",
                        without_advice(cause)
                    );
                    format!(" {:>12} {:15}", "failed", "")
                }
            };
        }
        text += &format!("{}\n", line.trim_end());
    }
    match failures.is_empty() {
        true => text,
        false => text + &failures + "\n",
    }
}

/// When a run failed and how, without the advice that follows.
fn without_advice(cause: &str) -> String {
    cause
        .split([':', ';'])
        .take(2)
        .collect::<Vec<_>>()
        .join(":")
}

fn to_json(study: &Study) -> serde_json::Value {
    let row = |Row { setting, result }: &Row| {
        let mut object = match result {
            Ok(run) => json!({
                "steps": run.steps,
                "h": run.h,
                "evaluations": run.evaluations,
                "solves": run.solves,
                "error": run.error,
                "order": run.order,
                "seconds": run.seconds,
            }),
            Err(cause) => json!({"failure": cause}),
        };
        if let Ok(Measurement {
            energy_drift: Some(drift),
            ..
        }) = result
        {
            object["energy_drift"] = (*drift).into();
        }
        match *setting {
            Setting::Steps(steps) => {
                object["steps"] = steps.into();
                object["h"] = (study.length / steps as f64).into();
            }
            Setting::Rtol(rtol) => object["rtol"] = rtol.into(),
        }
        object
    };
    let series = |series: &Series| json!({"name": series.name, "runs": series.rows.iter().map(row).collect::<Vec<_>>()});
    json!({
        "problem": study.problem,
        "norm": if study.norm == Norm::L2 { "l2" } else { "max" },
        "reference": if study.against == Against::Grid { "grid" } else { "exact" },
        "reference_accuracy": study.reference_accuracy,
        "series": study.series.iter().map(series).collect::<Vec<_>>(),
    })
}
