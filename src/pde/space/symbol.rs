//! L as a symbol: its eigenvalue in each mode, or a 2 × 2 block for two unknowns.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use num_complex::Complex64;

use super::basis::Basis;
use super::basis::elements::Elements;
use super::basis::fourier::{multiplier, wavenumber};
use super::galerkin::eigenvectors::{AxisModes, ProductModes};
use super::galerkin::matrix;
use super::grid::{indices_of, point_at};
use super::mesh::Mesh;
use super::probing::Hartley;
use super::spectral::combination::{Atom, Combiner};
use crate::pde::algebra::ZERO;
use crate::pde::separation::{Monomial, Separable};
use crate::pde::system::System;
use crate::stepper::linear::Matrix;
use crate::stepper::linear::eigenvectors::CoupledModes;
use crate::stepper::linear::symbol::{Eigenbasis, Symbol};

/// The symbol on a mesh whose nodes have this shape. `None` if an axis has no eigenvectors, or a
/// value is not finite.
pub fn symbol(
    system: &System,
    parts: &[Separable],
    mesh: &Mesh,
    shape: [usize; 3],
) -> Option<Symbol> {
    let (model, species) = (&system.model, parts.len());
    let is_by_modes = parts[0].is_by_modes;
    let mut known: HashMap<_, Arc<AxisModes>> = HashMap::new();
    let mut modes = vec![[None, None, None]; species];
    for (k, axis) in (0..species).flat_map(|k| [(k, 0), (k, 1), (k, 2)]) {
        let Some(own) = parts[k].operators[axis] else {
            continue;
        };
        modes[k][axis] = Some(
            match known.entry((axis, own.unknown, own.operator, own.mass)) {
                Entry::Occupied(found) => found.get().clone(),
                Entry::Vacant(room) => room
                    .insert(AxisModes::new(model, mesh, axis, own, is_by_modes)?.into())
                    .clone(),
            },
        );
    }

    // On a periodic box, L also acts through the constrained unknowns.
    let grid = mesh.uniform().filter(|_| model.has_constraints());
    let combinations = grid.as_ref().map(|grid| {
        let mode =
            |point| [0, 1, 2].map(|axis| wavenumber(indices_of(point, shape)[axis], shape[axis]));
        let mut combiner = Combiner::new(model, grid, (0..mesh.size()).map(mode).collect(), false);
        (0..species)
            .map(|k| combiner.of_linear(system.split.linear[k], system.masses[k]))
            .collect::<Vec<_>>()
    });
    // The entry that takes unknown j to the equation of k.
    let entry = |k: usize, j: usize, indices: [usize; 3]| -> Complex64 {
        if let Some(all) = &combinations {
            return (all[k].get(&Atom::State(j)))
                .map_or(Complex64::ZERO, |own| own[point_at(indices, shape)]);
        }
        // Such a mode stays zero.
        if (0..3).any(|axis| {
            modes[k][axis]
                .as_ref()
                .is_some_and(|own| !own.free.contains(&indices[axis]))
        }) {
            return Complex64::ZERO;
        }
        let eigenvalue = |axis: usize| Some(modes[k][axis].as_ref()?.eigenvalue(indices));
        let of_monomial = |own: &Monomial| {
            let along = |axis: usize| match eigenvalue(axis) {
                Some(eigenvalue) => eigenvalue.powi(own.orders[axis] as i32 / 2).into(),
                None => multiplier(
                    wavenumber(indices[axis], shape[axis]),
                    mesh.axes[axis].length(),
                    own.orders[axis],
                ),
            };
            own.number * (0..mesh.axes.len()).map(along).product::<Complex64>()
        };
        let of_axes = (0..3).filter_map(|axis| {
            let own = parts[k].operators[axis].filter(|own| own.unknown == j)?;
            Some(own.factor * eigenvalue(axis)?)
        });
        let monomials = parts[k].monomials.iter().filter(|own| own.unknown == j);
        let sum: Complex64 = monomials.map(of_monomial).chain(of_axes).sum();
        match parts[k].mass.iter().map(of_monomial).sum() {
            // No M, or a mode that stays zero.
            Complex64::ZERO => sum,
            mass => sum.fdiv(mass),
        }
    };
    let fourier: Vec<_> = (0..mesh.axes.len())
        .filter(|&axis| modes[0][axis].is_none() && !is_by_modes)
        .collect();
    let entries = |from: &dyn Fn(usize) -> usize| {
        let points = (0..shape.iter().product()).map(|point| indices_of(point, shape));
        let values = points.flat_map(|at| (0..species).map(move |k| entry(k, from(k), at)));
        Symbol::new(
            &[&shape[..], &[species]].concat(),
            &fourier,
            values.collect(),
            !model.is_complex(),
        )
        .ok()
    };
    let (mut symbol, mut pairs) = (entries(&|k| k)?, Vec::new());
    if parts.iter().any(|own| own.partner.is_some()) {
        let across = entries(&|k| parts[k].partner.unwrap_or(k))?.values;
        let slowest = (model.time_span[1] - model.time_span[0]).abs().recip();
        let order = |k: usize| {
            let others = parts[k].monomials.iter().filter(|own| own.unknown != k);
            (
                others
                    .map(|own| own.orders.iter().sum())
                    .max()
                    .unwrap_or(usize::MAX),
                k,
            )
        };
        for u in 0..across.len() {
            let k = u % species;
            let Some(partner) = parts[k].partner.filter(|&other| order(k) < order(other)) else {
                continue;
            };
            let v = u - k + partner;
            let mut pair = [[u, v], [v, u]].into_iter();
            if let Some([u, v]) = pair.find(|&[u, _]| across[u] != Complex64::ZERO) {
                let block = [[symbol.values[u], across[u]], [across[v], symbol.values[v]]];
                let (pair, values) = CoupledModes::new([u, v], block, slowest);
                [symbol.values[u], symbol.values[v]] = values;
                pairs.push(pair);
            }
        }
    }
    let vectors = (fourier.len() < mesh.axes.len()).then(|| {
        Box::new(ProductModes {
            modes,
            shape,
            dimensions: mesh.axes.len(),
            hartley: is_by_modes.then(|| Hartley::new(mesh, shape)),
            workspace: Default::default(),
        }) as _
    });
    if vectors.is_some() || !pairs.is_empty() {
        let (system, mesh) = (system.clone(), mesh.clone());
        let approximation = Box::new(move || low_order_matrix(&system, &mesh, shape));
        symbol.eigenbasis = Some(
            Eigenbasis {
                vectors,
                pairs,
                approximation,
            }
            .into(),
        );
    }
    Some(symbol)
}

/// L on linear elements between the same nodes: Orszag's preconditioner. It leaves out what is not
/// sparse: an equation with an M, and the constrained unknowns.
fn low_order_matrix(system: &System, mesh: &Mesh, shape: [usize; 3]) -> Matrix {
    let mut low = mesh.clone();
    for (basis, axis) in low.bases.iter_mut().zip(&mesh.axes) {
        let mut breaks = match basis.elements() {
            Some(all) => all
                .iter()
                .flat_map(|own| (0..own.degree).map(move |j| own.coordinate(j)))
                .collect(),
            None => basis.coordinates(axis),
        };
        breaks.push(axis.ends[1]);
        if axis.has_centre() {
            // The first of two Radau nodes lies at a third of their element.
            breaks[0] -= (breaks[1] - breaks[0]) / 2.0;
        }
        let elements = Elements::on(axis, breaks, 1);
        *basis = Basis::Elements {
            elements,
            max_degree: 1,
        };
    }
    let mut model = system.model.clone();
    let sparse = |(&linear, mass): (&_, &Option<_>)| {
        let mut terms = model.algebra.summands(mass.map_or(linear, |_| ZERO));
        terms.retain(|&term| model.algebra.is_linear(term));
        model.algebra.sum(terms)
    };
    let linear: Vec<_> = system
        .split
        .linear
        .iter()
        .zip(&system.masses)
        .map(sparse)
        .collect();
    let triplets = matrix::triplets(&model, &low, &linear).into_iter();
    let size = shape.iter().product::<usize>() * system.offsets.len();
    Matrix::from_triplets(
        size,
        triplets.map(|(i, j, x)| (i as u32, j as u32, x)).collect(),
    )
}
