//! The first mesh of a search: one that resolves the problem's data.

use num_complex::Complex64;

use super::basis::Basis;
use super::basis::elements::Elements;
use super::basis::hp::FIRST_DEGREE;
use super::mesh::{Mesh, Spectra, outer_product};
use super::sampling::sample;
use super::spectra::{MeshAnalyser, norm, raise};
use super::uniform::resolution::{first_cells, wide_cells};
use crate::pde::algebra::{Id, Samples, flags};
use crate::pde::features::Features;
use crate::pde::method::{Form, Kind, Method};
use crate::pde::model::Model;

/// The most rounds of refinement. Each may narrow an element sixteenfold.
const MAX_ROUNDS: usize = 48;
/// A Fourier axis resolves the data only this well at first, as its cost is global and a solution
/// is often smoother than its data.
const ROUGHLY: f64 = 1e-3;
/// Where each node costs as much as under a matrix in 2D, data are first resolved to so many tolerances.
const FACTORED: f64 = 20.0;
/// No element fits a jump along a curve, so it is resolved only this well at first.
const UNALIGNED: f64 = 0.05;
/// Data are singular if the finest elements leave a tail above so many tolerances, or above this.
const SINGULAR: (f64, f64) = (100.0, 1e-2);
/// An element hides a feature if its interpolant misses the probes by this many times its tail.
const HIDDEN: f64 = 30.0;
/// Variation below this fraction of a datum's size is only round-off.
const ROUND_OFF: f64 = 1e-14;

/// The fewest points along an axis on which the stencils fit.
pub fn fewest_points(model: &Model, method: &Method, axis: usize) -> usize {
    match method.kinds[axis] {
        Kind::Differences { accuracy } if !model.axes[axis].is_periodic => {
            accuracy
                + model
                    .highest_orders()
                    .iter()
                    .map(|own| own[axis])
                    .fold(2, usize::max)
                + 1
        }
        _ => 4,
    }
}

/// The mesh with these numbers of points, but for axes of elements. Those get one between each two
/// jumps or kinks.
pub fn mesh_of(
    model: &Model,
    features: &Features,
    method: &Method,
    points: &[usize],
    rtol: f64,
) -> Mesh {
    let basis = |(axis, &points): (usize, &usize)| match method.kinds[axis] {
        Kind::Fourier => Basis::Fourier { points },
        Kind::Differences { accuracy } => Basis::Differences { points, accuracy },
        Kind::Elements => {
            let (own, max_degree) = (&model.axes[axis], method.max_degree(rtol));
            let (inner, degree) = match &features.axes[axis].breaks[..] {
                [] if max_degree >= 2 * FIRST_DEGREE => (Vec::new(), 2 * FIRST_DEGREE),
                [] => (vec![own.ends[0].midpoint(own.ends[1])], max_degree),
                breaks => (breaks.into(), FIRST_DEGREE.min(max_degree)),
            };
            let breaks = [&own.ends[..1], &inner, &own.ends[1..]].concat();
            let elements = Elements {
                corners: model.domain.cuts[axis].clone(),
                ..Elements::on(own, breaks, degree)
            };
            Basis::Elements {
                elements,
                max_degree,
            }
        }
    };
    Mesh {
        axes: model.axes.clone(),
        holes: model.domain.holes.clone(),
        bases: points.iter().enumerate().map(basis).collect(),
    }
}

/// `None` if elements cannot resolve the data on any mesh that `fits`. An equally spaced grid is
/// coarsened until it does, unless it is only a trial.
pub fn first_mesh(
    model: &Model,
    features: &Features,
    method: &Method,
    rtol: f64,
    fits: &dyn Fn(&Mesh) -> bool,
) -> Option<Mesh> {
    let mut cells = match method
        .on_elements()
        .iter()
        .take(model.axes.len())
        .all(|&is_on| is_on)
    {
        true => vec![0; model.axes.len()],
        false => first_cells(model, features, rtol),
    };
    for (axis, own) in cells.iter_mut().enumerate().filter(|_| method.is_wide()) {
        *own = wide_cells(model, features, axis, *own);
    }
    let with_cells = |cells: &[usize]| {
        let points = |axis: usize| {
            let fewest = fewest_points(model, method, axis).next_power_of_two();
            cells[axis].max(fewest) + usize::from(!model.axes[axis].is_periodic)
        };
        mesh_of(
            model,
            features,
            method,
            &(0..cells.len()).map(points).collect::<Vec<_>>(),
            rtol,
        )
    };
    while !fits(&with_cells(&cells))
        && let Some(most) = cells.iter_mut().max().filter(|most| **most > 16)
    {
        (!method.is_trial).then_some(())?;
        *most /= 2;
    }
    let mut mesh = with_cells(&cells);
    if !method.has_elements() && (features.is_rough || !method.kinds.contains(&Kind::Fourier)) {
        return Some(mesh);
    }

    let targets: Vec<_> = method
        .on_elements()
        .map(|is_on| {
            if is_on && !features.is_aligned {
                UNALIGNED.max(rtol)
            } else if is_on && method.form == Form::Matrix && model.axes.len() > 1 {
                FACTORED * rtol
            } else if is_on {
                rtol
            } else {
                ROUGHLY.max(rtol)
            }
        })
        .into();
    let mut earlier = vec![f64::INFINITY; cells.len()];
    for _ in 0..MAX_ROUNDS {
        let survey = Survey::new(model, features, &mesh, rtol)?;
        let (mut next, tails) = (mesh.clone(), mesh.tails(&survey.spectra));
        for (axis, basis) in next.bases.iter_mut().enumerate() {
            match basis {
                Basis::Elements { elements, .. }
                    if features.is_aligned && survey.hidden[axis].iter().any(Option::is_some) =>
                {
                    *elements = zoomed(elements, &survey.hidden[axis]);
                }
                // Data that are not periodic converge too slowly to be worth it.
                Basis::Fourier { .. } if tails[axis] > earlier[axis] / 2.0 => {}
                _ => *basis = basis.adapted(&survey.spectra[axis], targets[axis]),
            }
        }
        if next == mesh || !fits(&next) {
            let is_resolved = |axis: usize| {
                mesh.bases[axis].elements().is_none()
                    || tails[axis] <= (SINGULAR.0 * rtol).min(SINGULAR.1)
                        && survey.hidden[axis].iter().all(Option::is_none)
            };
            return ((0..tails.len()).all(is_resolved) || model.needs_elements()).then_some(mesh);
        }
        (mesh, earlier) = (next, tails);
    }
    None
}

/// Cuts a narrow element out around each of these places.
fn zoomed(elements: &Elements, places: &[Option<f64>]) -> Elements {
    elements.rebuilt(elements.iter().zip(places).flat_map(|(own, place)| {
        let ([low, high], half) = (own.ends, own.width() / 32.0);
        let around = place.iter().flat_map(|x| [x - half, x + half]);
        let cuts: Vec<_> = around
            .filter(|x| (low + half..high - half).contains(x))
            .collect();
        let degree = if cuts.is_empty() {
            own.degree
        } else {
            FIRST_DEGREE
        };
        cuts.into_iter().chain([high]).map(move |end| (end, degree))
    }))
}

/// How well a mesh holds the data.
struct Survey {
    /// The largest over the data, each relative to its variation.
    spectra: Spectra,
    /// For each element of each axis, the place of a feature that lies between its nodes.
    hidden: Vec<Vec<Option<f64>>>,
}

impl Survey {
    /// `None` if data on elements are not finite.
    fn new(model: &Model, features: &Features, mesh: &Mesh, rtol: f64) -> Option<Self> {
        let (analyser, weights) = (MeshAnalyser::new(mesh), mesh.point_weights());
        let count = |basis: &Basis| basis.elements().map_or(0, |own| own.degrees.len());
        let mut survey = Self {
            spectra: analyser.spectra(&vec![Complex64::ZERO; mesh.size()], &[1.0]),
            hidden: mesh
                .bases
                .iter()
                .map(|basis| vec![None; count(basis)])
                .collect(),
        };
        let has_elements = mesh.uniform().is_none();
        let is_initial = |&&id: &&Id| model.unknowns.iter().any(|own| own.initial.value == id);
        for &id in features
            .whole_data
            .iter()
            .filter(|id| has_elements || is_initial(id))
        {
            for &time in features.times_for(&model.algebra, id) {
                let at = |coordinates: &[Vec<f64>]| sample(&model.algebra, id, coordinates, time);
                let values: Vec<_> = at(&mesh.coordinates()).values().collect();
                if !values.iter().all(|value| value.is_finite()) {
                    (!has_elements || model.needs_elements()).then_some(())?;
                    continue;
                }
                let mean: Complex64 = values
                    .iter()
                    .zip(&weights)
                    .map(|(x, weight)| x * weight)
                    .sum();
                let scale = norm(values.iter().map(|x| x - mean), &weights)
                    .max(ROUND_OFF / rtol * mean.norm());
                let spectra = analyser.spectra(&values, &[scale]);
                raise(&mut survey.spectra, &spectra, 1.0);
                for axis in (0..mesh.axes.len())
                    .filter(|&axis| model.algebra.contains(id, flags::AXES[axis]))
                {
                    let Some(elements) = mesh.bases[axis].elements() else {
                        continue;
                    };
                    let misses = misses(mesh, features, axis, &at);
                    for (k, (own, tail)) in elements
                        .iter()
                        .zip(elements.tails(&spectra[axis]))
                        .enumerate()
                    {
                        let within = misses
                            .iter()
                            .filter(|miss| (own.ends[0]..own.ends[1]).contains(&miss.0));
                        let worst = within.max_by(|a, b| a.1.total_cmp(&b.1));
                        let allowed = scale * (HIDDEN * tail).max(rtol / 10.0);
                        let found =
                            worst.filter(|miss| miss.1 > allowed && elements.can_split(own.ends));
                        survey.hidden[axis][k] =
                            survey.hidden[axis][k].or(found.map(|miss| miss.0));
                    }
                }
            }
        }
        Some(survey)
    }
}

/// For each probe along an axis, its place and its part in the root mean square of the error of
/// interpolation. Along the other axes the probes join the mesh's points.
fn misses(
    mesh: &Mesh,
    features: &Features,
    axis: usize,
    at: &dyn Fn(&[Vec<f64>]) -> Samples,
) -> Vec<(f64, f64)> {
    /// By the dimension, the most probes along another axis.
    const MAX_ACROSS: [usize; 4] = [0, 0, 256, 48];

    let (probes, mut coordinates) = (&features.axes[axis].probes, mesh.coordinates());
    if probes.is_empty() {
        return Vec::new();
    }
    let mut weights = Vec::new();
    for (other, own) in coordinates.iter_mut().enumerate() {
        if other != axis {
            let more = &features.axes[other].probes;
            own.extend(
                more.iter()
                    .step_by(more.len() / MAX_ACROSS[mesh.axes.len()] + 1),
            );
            own.sort_by(f64::total_cmp);
        }
        let points = if other == axis { probes } else { &*own };
        let (last, length) = (points.len() - 1, mesh.axes[other].length());
        let share = |k: usize| (points[last.min(k + 1)] - points[k.max(1) - 1]) / 2.0 / length;
        weights.push((0..=last).map(share).collect::<Vec<_>>());
    }
    let on_nodes = at(&coordinates);
    let inner = coordinates[axis + 1..]
        .iter()
        .map(Vec::len)
        .product::<usize>();
    let map = mesh.bases[axis].map_to(&mesh.axes[axis], probes);
    let interpolated = Samples {
        floats: map.of(&on_nodes.floats, inner * on_nodes.parts),
        ..on_nodes
    };
    coordinates[axis] = probes.clone();
    let (mut norms, exact) = (vec![0.0_f64; probes.len()], at(&coordinates));
    for (point, weight) in outer_product(&weights).into_iter().enumerate() {
        let miss = weight * (exact.at(point) - interpolated.at(point)).norm_sqr();
        norms[point / inner % probes.len()] += if miss.is_finite() { miss } else { 0.0 };
    }
    probes
        .iter()
        .copied()
        .zip(norms.into_iter().map(f64::sqrt))
        .collect()
}
