//! Why a search has ended above its tolerance.

use super::{Limit, Search, sized};
use crate::pde::algebra::print::short;
use crate::pde::integrate::RunResult;
use crate::pde::space::uniform::resolution::unprobed_feature;

/// A solution whose tail is below this fraction of its error is resolved.
const RESOLVED: f64 = 1e-4;
/// A shock leaves a larger tail than this.
const SHOCK: f64 = 2e-3;

impl Search<'_, '_> {
    pub(super) fn limit_warning(&self, found: &RunResult, limit: Limit) -> String {
        let (size, errors) = (
            sized(&found.mesh.nodes()),
            self.grid_errors.iter().flatten(),
        );
        let mut errors: Vec<_> = errors
            .zip(&self.pde.model.outputs)
            .map(|(error, own)| (*error, &own.name))
            .collect();
        errors.sort_by(|a, b| b.0.total_cmp(&a.0));
        let reached = match errors[..] {
            [] => "the grid's error is not known".into(),
            [(error, _), ..] if error <= self.target_rtol => {
                "the error of the time stepping is not checked".into()
            }
            [(error, name), ref others @ ..] => {
                let others = others
                    .iter()
                    .take(3)
                    .map(|(error, name)| format!(", and in {name} {error:.1e}"));
                format!(
                    "the grid's error in {name} is about {error:.1e}, above rtol{}",
                    others.collect::<String>()
                )
            }
        };
        let limit = match limit {
            Limit::RoundOff => {
                return format!(
                    "{reached}: beyond {size} points, the round-off of the derivatives outweighs it"
                );
            }
            Limit::Time => {
                return format!(
                    "{reached}: the time limit stopped the refinement at {size} points"
                );
            }
            Limit::Size => "size",
            Limit::Work => "work",
        };
        let cause = self.cause(found, errors.first().map_or(0.0, |worst| worst.0));
        format!(
            "{reached}: the limit on the {limit} stopped the refinement at {size} points. {cause}"
        )
    }

    /// What the tails of a run and the text say about its `error`.
    fn cause(&self, found: &RunResult, error: f64) -> String {
        let (features, history) = (&self.pde.features, &found.resolution.history);
        let worst = history.iter().fold(0.0, |most, own| own.1.max(most));
        let errors = self.grid_errors.as_deref().unwrap_or_default();
        let has_good_unknown = errors.iter().any(|&own| own <= self.target_rtol);
        let onset = history.iter().position(|own| own.1 > worst / 10.0);
        match onset {
            _ if error < self.round_off(found) => "The round-off of the derivatives is as large".into(),
            _ if found.tail() < RESOLVED * error => {
                "The solution looks resolved, so it is sensitive to small errors, as a chaotic one is".into()
            }
            _ if features.instability.growth > (self.target_rtol / f64::EPSILON).ln() => format!(
                "The solution invades an unstable state, which may amplify small errors by e^{:.0}, \
                 so it is as sensitive as a chaotic one",
                features.instability.growth
            ),
            _ if features.is_rough || features.has_moving_jumps => {
                "A jump or a kink in the text makes the grids converge slowly".into()
            }
            _ if has_good_unknown && error > self.target_rtol && found.tail() < SHOCK => {
                "Others are within rtol, so this one may be a small difference of larger terms, or zero".into()
            }
            Some(sample) if sample > 0 && history[0].1 < worst / 100.0 => format!(
                "From about {} = {} the solution steepens beyond the grid, as at a shock or in a \
                 thin layer; a viscosity would limit that",
                self.pde.model.time_name,
                short(format!("{:.1e}", history[sample].0).parse().unwrap_or_default())
            ),
            _ => "The solution is not resolved from the start, as when its initial condition is \
                  singular or does not meet its boundary conditions".into(),
        }
    }

    /// A warning for each feature of the data that may lie between equally spaced points.
    pub(super) fn unseen_features(&self, found: &RunResult) -> Vec<String> {
        let of_axis = |axis: usize| {
            let (own, basis) = (&found.mesh.axes[axis], &found.mesh.bases[axis]);
            let (place, width) = unprobed_feature(&self.pde.model, &self.pde.features, axis)?;
            (basis.elements().is_none() && width * (basis.len() as f64) < own.length()).then(|| {
                format!(
                    "the data have a feature about {width:.0e} wide near {} = {}, which {} equally \
                     spaced points cannot resolve; the stated errors may leave it out",
                    own.name,
                    short(place),
                    basis.len()
                )
            })
        };
        (0..found.mesh.axes.len()).filter_map(of_axis).collect()
    }
}
