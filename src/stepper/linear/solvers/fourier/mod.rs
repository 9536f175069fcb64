//! L diagonal in Fourier space, where each 1 - h μ L is a number for each mode.

mod inverses;
#[cfg(any(feature = "pde", feature = "presets"))]
mod real;
#[cfg(any(feature = "pde", feature = "presets"))]
mod real_box;
pub mod transform;
#[cfg(any(feature = "pde", feature = "presets"))]
pub mod workspaces;

use std::sync::Arc;

use num_complex::Complex64;
use pulp::Simd;

use super::adapter::SliceAdapter;
use super::sweeps::{Resolvent, ShiftedSystems};
use crate::stepper::linear::eigenvectors::Eigenvectors;
use crate::stepper::linear::symbol::{Axis, Eigenbasis, Symbol, first_of};
use crate::stepper::linear::{Counters, Matrix, SpectralBounds, StageStructure};
use crate::stepper::packed::{Field, LANES, Layout, ROUND_OFF, Scalar, Team, planes, vectorized};
pub use inverses::ModeInverses;
use transform::{FftWorkspace, Transform};

/// L, with its eigenvalues in the order in which its transform leaves the modes.
pub struct Spectrum {
    axes: Vec<Axis>,
    transform: Transform,
    eigenbasis: Option<Arc<Eigenbasis>>,
    /// Where the transform leaves each pair of coupled modes.
    pairs: Vec<[usize; 2]>,
    pub values: Vec<Complex64>,
    pub norm: f64,
}

impl Spectrum {
    pub fn new(symbol: Symbol) -> Arc<Self> {
        let transform = Transform::new(&symbol.axes, symbol.values.len());
        let mut pairs = Vec::new();
        if let Some(own) = (symbol.eigenbasis.as_ref()).filter(|own| !own.pairs.is_empty()) {
            let mut places = vec![0; symbol.values.len()];
            let modes = transform.arranged((0..places.len()).collect());
            (modes.into_iter().enumerate()).for_each(|(place, mode)| places[mode] = place);
            pairs.extend(own.pairs.iter().map(|pair| pair.modes.map(|k| places[k])));
        }
        Arc::new(Self {
            norm: symbol.norm(),
            values: transform.arranged(symbol.values),
            axes: symbol.axes,
            eigenbasis: symbol.eigenbasis,
            pairs,
            transform,
        })
    }

    #[cfg(feature = "presets")]
    pub fn has_axes(&self) -> bool {
        !self.axes.is_empty() || self.eigenbasis.is_some()
    }

    #[cfg(feature = "presets")]
    pub fn couples_species(&self) -> bool {
        !self.pairs.is_empty()
    }

    fn vectors(&self) -> Option<&dyn Eigenvectors> {
        self.eigenbasis.as_ref()?.vectors.as_deref()
    }

    fn map_pairs(&self, direction: usize, modes: &mut [Complex64]) {
        let pairs = self.eigenbasis.iter().flat_map(|own| &own.pairs);
        for (pair, &[u, v]) in pairs.zip(&self.pairs) {
            [modes[u], modes[v]] = pair.mapped(direction, [modes[u], modes[v]]);
        }
    }

    /// Replaces the workspace's values by the coordinates in which L is diagonal.
    fn forward(&self, workspace: &mut FftWorkspace, team: &mut Team) {
        if let Some(vectors) = self.vectors() {
            vectors.forward(bytemuck::cast_slice_mut(workspace.values()), 2);
        }
        self.transform.forward(workspace, team);
        self.map_pairs(0, workspace.values());
    }

    fn backward(&self, workspace: &mut FftWorkspace, team: &mut Team) {
        self.map_pairs(1, workspace.values());
        self.transform.backward(workspace, team);
        if let Some(vectors) = self.vectors() {
            vectors.backward(bytemuck::cast_slice_mut(workspace.values()), 2);
        }
    }

    /// The symbol, with its values in the natural order.
    pub fn symbol(&self) -> Symbol {
        let mut values = vec![Complex64::ZERO; self.values.len()];
        let modes = self.transform.arranged((0..values.len() as u32).collect());
        (modes.into_iter().zip(&self.values))
            .for_each(|(mode, &value)| values[mode as usize] = value);
        Symbol {
            axes: self.axes.clone(),
            values,
            eigenbasis: self.eigenbasis.clone(),
        }
    }

    /// A finite-difference approximation of L: its convolution kernel, tapered as central
    /// differences of order 4 taper that of a derivative.
    pub fn as_differences(&self) -> Matrix {
        const TAPER: [f64; 3] = [1.0, 2.0 / 3.0, 1.0 / 6.0];

        if let Some(own) = &self.eigenbasis {
            return (own.approximation)();
        }
        let Symbol { axes, values, .. } = self.symbol();
        let first = |unknown| first_of(&axes, unknown);
        let mut workspace = FftWorkspace::default();
        let impulses = self
            .transform
            .fit(&mut workspace)
            .values()
            .iter_mut()
            .enumerate();
        impulses.for_each(|(unknown, value)| *value = f64::from(first(unknown) == unknown).into());
        self.apply(&mut workspace, &mut Team::new(1));
        let kernel = workspace.values();

        // Each neighbour is a place in the kernel, with its weight.
        let mut neighbours = vec![(0, 1.0)];
        for axis in &axes {
            let near =
                (0..axis.points).map(|k| (k * axis.stride, TAPER.get(k.min(axis.points - k))));
            let near: Vec<_> = near
                .filter_map(|(offset, weight)| Some((offset, *weight?)))
                .collect();
            let along = |&(place, weight): &(usize, f64)| {
                near.iter().map(move |own| (place + own.0, weight * own.1))
            };
            neighbours = neighbours.iter().flat_map(along).collect();
        }
        let mut triplets = Vec::new();
        for j in 0..values.len() {
            // The diagonal is set so that a constant keeps its eigenvalue.
            let mut diagonal = values[first(j)];
            for &(place, weight) in &neighbours[1..] {
                let entry = weight * kernel[first(j) + place];
                if entry.l1_norm()
                    > ROUND_OFF.sqrt()
                        * kernel[first(j)].l1_norm().max(ROUND_OFF.sqrt() * self.norm)
                {
                    let moved = axes.iter().map(|axis| {
                        (axis.index(j) + axis.index(place)) % axis.points * axis.stride
                    });
                    triplets.push(((first(j) + moved.sum::<usize>()) as u32, j as u32, entry));
                    diagonal -= entry;
                }
            }
            triplets.push((j as u32, j as u32, diagonal));
        }
        Matrix::from_triplets(values.len(), triplets)
    }

    pub fn range(&self) -> SpectralBounds {
        SpectralBounds::holding(self.values.iter().copied())
    }

    /// Replaces the workspace's values g by Lg; or given a `shift` σ, by σ (1 - σL)^-1 g.
    fn filter(&self, workspace: &mut FftWorkspace, team: &mut Team, shift: Option<Complex64>) {
        let scale = (self.transform.points as f64).recip();
        let change = |first: usize, modes: &mut [Complex64]| {
            let lambdas = &self.values[first..][..modes.len()];
            vectorized!([] |simd, modes: &'a mut [Complex64], lambdas: &'a [Complex64], shift: Option<Complex64>, scale: f64| -> () {
                let (modes, last_modes) = S::as_mut_simd_c64s(modes);
                let (lambdas, last_lambdas) = S::as_simd_c64s(lambdas);
                for (mode, &lambda) in modes.iter_mut().zip(lambdas) {
                    *mode = filtered(simd, *mode, lambda, shift, scale);
                }
                for (mode, &lambda) in last_modes.iter_mut().zip(last_lambdas) {
                    *mode = filtered(pulp::Scalar::new(), *mode, lambda, shift, scale);
                }
            })
        };
        if self.eigenbasis.is_none() {
            return self.transform.filter(workspace, team, &change);
        }
        self.forward(workspace, team);
        change(0, workspace.values());
        self.backward(workspace, team);
    }

    fn apply(&self, workspace: &mut FftWorkspace, team: &mut Team) {
        self.filter(workspace, team, None);
    }
}

#[inline(always)]
fn filtered<S: Simd>(
    simd: S,
    mode: S::c64s,
    lambda: S::c64s,
    shift: Option<Complex64>,
    scale: f64,
) -> S::c64s {
    let Some(shift) = shift else {
        return simd.mul_e_c64s(simd.mul_e_c64s(mode, simd.splat_c64s(scale.into())), lambda);
    };
    let one = simd.splat_c64s(Complex64::ONE);
    let divisor = simd.mul_add_e_c64s(simd.splat_c64s(-shift), lambda, one);
    let top = simd.mul_e_c64s(simd.splat_c64s(shift * scale), mode);
    let mut result = [simd.conj_mul_e_c64s(divisor, top)];
    let squares = [simd.abs2_c64s(divisor)];
    let floats: &mut [S::f64s] = bytemuck::cast_slice_mut(&mut result);
    for (float, &square) in floats.iter_mut().zip(bytemuck::cast_slice(&squares)) {
        *float = simd.div_f64s(*float, square);
    }
    result[0]
}

pub fn solvers<T: Scalar>(
    spectrum: Arc<Spectrum>,
    stage_structure: &StageStructure,
) -> (SliceAdapter<T>, Box<dyn Resolvent>) {
    let inverses = Box::new(ModeInverses::new(spectrum.clone()));
    let whole = SliceAdapter::new(
        inverses,
        Layout::natural(stage_structure.size),
        stage_structure.clone(),
        true,
    );
    let workspaces = vec![FftWorkspace::default()];
    (
        whole,
        Box::new(Fourier {
            spectrum,
            workspaces,
        }),
    )
}

struct Fourier {
    spectrum: Arc<Spectrum>,
    /// One workspace for each mode of A if the threads share out those modes, and otherwise one.
    workspaces: Vec<FftWorkspace>,
}

impl Resolvent for Fourier {
    fn begin(&mut self, u: &Field, l_u: &mut Field, team: &mut Team) {
        let workspace = self.spectrum.transform.fit(&mut self.workspaces[0]);
        u.unpack_widened(workspace.values());
        self.spectrum.apply(workspace, team);
        l_u.pack_narrowed(workspace.values());
    }

    fn solve(
        &mut self,
        shifted: ShiftedSystems,
        team: &mut Team,
        counters: &mut Counters,
    ) -> Option<f64> {
        counters.iterations += 1;
        let spectrum = &self.spectrum;
        let solve = |workspace: &mut FftWorkspace,
                     team: &mut Team,
                     mu: Complex64,
                     g: &mut planes::Planes| {
            let rows = team.share(g.rows());
            let length = rows * LANES;
            let workspace = spectrum.transform.fit(workspace);
            let pieces = workspace.values().chunks_mut(length).enumerate();
            team.each(pieces, |(piece, values)| g.read(piece * length, values));
            spectrum.filter(workspace, team, Some(shifted.h * mu));
            let pieces = g.pieces_mut(rows).zip(workspace.values().chunks(length));
            team.each(pieces, |(g, values)| planes::write(g, values));
        };
        let systems = shifted.modes.iter().map(|mode| mode.mu).zip(shifted.values);
        if team.size() > 1 && spectrum.transform.has_one_line() {
            self.workspaces
                .resize_with(shifted.modes.len().max(1), FftWorkspace::default);
            team.each(systems.zip(&mut self.workspaces), |((mu, g), workspace)| {
                solve(workspace, &mut Team::new(1), mu, g);
            });
        } else {
            systems.for_each(|(mu, g)| solve(&mut self.workspaces[0], team, mu, g));
        }
        Some(0.0)
    }
}
