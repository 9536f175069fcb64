//! Samples in a table with named columns: a row for each point, with or without its coordinates.

use super::Data;
use crate::pde::algebra::print::short;
use crate::pde::model::Axis;

/// How far a coordinate may be from its place, in spacings. Files often hold few digits.
const SLACK: f64 = 0.02;

impl Data {
    /// The column with this name, or the only one that is no coordinate, on the grid of its rows.
    pub(super) fn column(&self, name: &str, axes: &[Axis]) -> Result<Self, String> {
        let find = |name: &str| self.columns.iter().position(|own| own == name);
        let column = |k: usize| self.values[k..].iter().step_by(self.columns.len()).copied();
        let is_free = |k: &usize| axes.iter().all(|axis| axis.name != self.columns[*k]);
        let free: Vec<_> = (0..self.columns.len()).filter(is_free).collect();
        let own = find(name)
            .or((free.len() == 1).then(|| free[0]))
            .ok_or_else(|| {
                format!(
                    "it is ambiguous which of the columns {:?} is `{name}`; give one that name",
                    self.columns
                )
            })?;
        let rows = self.values.len() / self.columns.len();
        let (mut shape, mut places) = (Vec::new(), vec![0; rows]);
        for axis in axes {
            let Some(k) = find(&axis.name) else {
                if axes.len() > 1 {
                    return Err(format!(
                        "the table of `{name}` has no column `{}`",
                        axis.name
                    ));
                }
                (shape, places) = (vec![rows], (0..rows).collect());
                break;
            };
            let (count, indices) = indices_along(axis, column(k).map(|z| z.re).collect())
                .map_err(|cause| format!("in the table of `{name}`, {cause}"))?;
            shape.push(count);
            places
                .iter_mut()
                .zip(indices)
                .for_each(|(place, index)| *place = *place * count + index);
        }
        let mut pairs: Vec<_> = places.into_iter().zip(column(own)).collect();
        pairs.sort_by_key(|pair| pair.0);
        if !pairs
            .iter()
            .map(|pair| pair.0)
            .eq(0..shape.iter().product())
        {
            return Err(format!(
                "the table of `{name}` has {rows} rows, and must have one for each point of its grid of {shape:?}"
            ));
        }
        Self::new(&shape, pairs.into_iter().map(|pair| pair.1).collect())
            .map_err(|error| error.to_string())
    }
}

/// The number of distinct coordinates, and the index of each among those.
fn indices_along(axis: &Axis, coordinates: Vec<f64>) -> Result<(usize, Vec<usize>), String> {
    let mut distinct = coordinates.clone();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let spacing = axis.length() / (distinct.len() - usize::from(!axis.is_periodic)).max(1) as f64;
    let place = |x: f64| (x - axis.ends[0]) / spacing;
    match distinct
        .iter()
        .enumerate()
        .find(|&(k, &x)| (place(x) - k as f64).abs() > SLACK)
    {
        None => Ok((
            distinct.len(),
            coordinates
                .into_iter()
                .map(|x| place(x).round() as usize)
                .collect(),
        )),
        Some((k, &x)) => Err(format!(
            "{} = {} stands where {} belongs: the points must be equally spaced over the range, {}",
            axis.name,
            short(x),
            short(axis.ends[0] + k as f64 * spacing),
            if axis.is_periodic {
                "without its upper end"
            } else {
                "with both ends"
            }
        )),
    }
}
