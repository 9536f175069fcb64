//! Direct solvers for the operator of a constraint.

use num_complex::Complex64;

use super::axis_map::AxisMap;
use super::line_maps::Lines;
use super::mesh::Mesh;
use super::probing::{Hartley, Triplets};
use crate::stepper::linear::Matrix;
use crate::stepper::linear::solvers::sparse::ldu::Ldu;
use crate::stepper::linear::solvers::sparse::lu::{Entry, Lu, Ordering};
use crate::stepper::linear::symbol::Symbol;
use crate::stepper::packed::Bundle;

/// Up to this many nodes along a line, a product with its inverse is quicker than sparse factors.
const MAX_DENSE: usize = 160;
/// An operator is singular if solving misses a known solution by this fraction.
const SINGULAR: f64 = 1e-3;
/// Factors need no pivoting if they miss it by less than this.
const STABLE: f64 = 1e-9;

pub struct Inverse {
    hartley: Hartley,
    parts: usize,
    kind: Kind,
    spare: Vec<f64>,
}

enum Kind {
    /// Fast diagonalisation. The symbol has the inverses of the eigenvalues.
    Diagonal(Symbol),
    Factored(Factors, Option<Pin>),
}

type Solver = Box<dyn Fn(&mut [Complex64]) + Send>;

enum Factors {
    Sparse(Solver, Vec<Complex64>),
    Dense(Lines, Vec<AxisMap>),
}

/// A floating operator A is factored with one diagonal entry doubled. If that gives y for f and z for
/// a constant, then A (y - λz) = f - λ for the λ that makes y - λz vanish at the entry.
struct Pin {
    node: usize,
    of_constant: Vec<Complex64>,
}

fn at(floats: &[f64], parts: usize, node: usize) -> Complex64 {
    Complex64::new(
        floats[node * parts],
        if parts == 2 {
            floats[2 * node + 1]
        } else {
            0.0
        },
    )
}

fn set(floats: &mut [f64], parts: usize, node: usize, value: Complex64) {
    floats[node * parts..][..parts].copy_from_slice(&[value.re, value.im][..parts]);
}

impl Inverse {
    /// `None` if the operator is singular, beyond the constant that a floating one leaves free.
    pub fn of_symbol(
        mesh: &Mesh,
        (shape, parts): ([usize; 3], usize),
        mut symbol: Symbol,
        is_floating: bool,
    ) -> Option<Self> {
        let mut sizes: Vec<_> = symbol.values.iter().map(|value| value.norm()).collect();
        sizes.sort_by(f64::total_cmp);
        // A mode that stays zero under Dirichlet conditions has the eigenvalue 0 exactly.
        sizes.retain(|&size| size > 0.0 || is_floating);
        let (least, regular) = sizes.split_at(usize::from(is_floating).min(sizes.len()));
        (regular.first()? > &(1e-9 * regular.get(regular.len().min(8) - 1)?)).then_some(())?;
        for value in &mut symbol.values {
            *value = if value.norm() > *least.first().unwrap_or(&0.0) {
                value.finv()
            } else {
                Complex64::ZERO
            };
        }
        Some(Self {
            hartley: Hartley::new(mesh, shape),
            parts,
            kind: Kind::Diagonal(symbol),
            spare: Vec::new(),
        })
    }

    /// Factors a matrix whose Fourier axes hold Hartley modes. One that `is_steady` is worth more
    /// work.
    pub fn of_matrix(
        mesh: &Mesh,
        (shape, parts): ([usize; 3], usize),
        triplets: Triplets,
        [is_floating, is_steady]: [bool; 2],
    ) -> Option<Self> {
        let (size, hartley) = (shape.iter().product::<usize>(), Hartley::new(mesh, shape));
        let mut entries: Vec<_> = triplets
            .into_iter()
            .map(|(i, j, x)| Entry::new(i, j, x))
            .collect();
        let mut rows = vec![0.0_f64; size];
        entries
            .iter()
            .for_each(|entry| rows[entry.row] += entry.val.l1_norm());
        let (mut constant, mut spare): (Vec<_>, _) = (
            rows.iter().map(|&row| f64::from(row > 0.0)).collect(),
            Vec::new(),
        );
        hartley.apply(0, 1, &mut constant, &mut spare);
        // The row of a node with a Dirichlet condition is empty.
        entries.extend(
            (0..size)
                .filter(|&i| rows[i] == 0.0)
                .map(|i| Entry::new(i, i, Complex64::ONE)),
        );
        let candidates = (0..size).filter(|&node| is_floating && constant[node] > 0.5);
        let pinned = candidates.min_by(|&a, &b| rows[a].total_cmp(&rows[b]));
        entries.extend(
            entries
                .iter()
                .find(|entry| Some(entry.row) == pinned && entry.row == entry.col)
                .copied(),
        );
        let known: Vec<_> = (0..size)
            .map(|k| 1.0 + (k as f64 * 0.618_033_988_749_895).fract())
            .collect();
        let mut found = vec![Complex64::ZERO; size];
        entries
            .iter()
            .for_each(|entry| found[entry.row] += entry.val * known[entry.col]);
        let is_right = |solve: &Solver, allowed: f64| {
            let mut found = found.clone();
            solve(&mut found);
            (found.iter().zip(&known)).all(|(found, known)| (found - known).norm() < allowed)
        };
        let pivoted = || {
            Lu::new(size, &entries, &Ordering::new())
                .map(|lu| Box::new(move |x: &mut _| lu.solve(x)) as Solver)
        };
        let lu = (unpivoted(size, &entries).filter(|own| is_right(own, STABLE)))
            .or_else(|| pivoted().filter(|own| is_right(own, SINGULAR)))?;

        let pin = pinned.map(|node| {
            let mut of_constant: Vec<_> = constant.iter().map(Complex64::from).collect();
            lu(&mut of_constant);
            Pin { node, of_constant }
        });
        let is_real = entries.iter().all(|entry| entry.val.im == 0.0);
        let local: Vec<_> = (0..mesh.axes.len())
            .filter(|&axis| !mesh.bases[axis].is_fourier())
            .collect();
        let factors = match local[..] {
            [axis] if is_steady && is_real && shape[axis] <= MAX_DENSE => {
                dense(&lu, Lines { shape, axis })
            }
            _ => Factors::Sparse(lu, found),
        };
        Some(Self {
            hartley,
            parts,
            kind: Kind::Factored(factors, pin),
            spare,
        })
    }

    /// Solves A x = f in place; if A is floating, for f less a constant.
    pub fn solve(&mut self, x: &mut Vec<f64>) {
        let (parts, size) = (self.parts, x.len() / self.parts);
        self.hartley.apply(0, parts, x, &mut self.spare);
        match &mut self.kind {
            Kind::Diagonal(symbol) => {
                let vectors = symbol
                    .eigenbasis
                    .as_ref()
                    .and_then(|own| own.vectors.as_deref());
                vectors.inspect(|own| own.forward(x, parts));
                for (node, inverse) in symbol.values.iter().enumerate() {
                    let value = inverse * at(x, parts, node);
                    set(x, parts, node, value);
                }
                vectors.inspect(|own| own.backward(x, parts));
            }
            Kind::Factored(factors, pin) => {
                match factors {
                    Factors::Dense(lines, inverses) => lines.apply(inverses, parts, x),
                    Factors::Sparse(lu, values) => {
                        (0..size).for_each(|node| values[node] = at(x, parts, node));
                        lu(values);
                        (0..size).for_each(|node| set(x, parts, node, values[node]));
                    }
                }
                if let Some(Pin { node, of_constant }) = pin {
                    let excess = at(x, parts, *node) / of_constant[*node];
                    for (node, z) in of_constant.iter().enumerate() {
                        let value = at(x, parts, node) - excess * z;
                        set(x, parts, node, value);
                    }
                }
            }
        }
        self.hartley.apply(1, parts, x, &mut self.spare);
    }
}

fn unpivoted(size: usize, entries: &[Entry]) -> Option<Solver> {
    let negated = entries
        .iter()
        .map(|entry| (entry.row as u32, entry.col as u32, -entry.val));
    let ldu = Ldu::unweighted(&Matrix::from_triplets(size, negated.collect()), None)?;
    let factors = ldu.factor(Bundle::<1>::default())?;
    Some(Box::new(move |x| {
        let mut bundles: Vec<_> = x.iter().copied().map(Bundle::splat).collect();
        ldu.solve_unordered(&factors, &mut bundles);
        x.iter_mut()
            .zip(bundles)
            .for_each(|(x, own)| *x = own.get(0));
    }))
}

/// The inverse of each line's block.
fn dense(lu: &Solver, lines: Lines) -> Factors {
    let column = |j: usize| {
        let mut values = vec![Complex64::ZERO; lines.shape.iter().product()];
        (0..lines.class_count()).for_each(|class| values[lines.node(class, j)] = Complex64::ONE);
        lu(&mut values);
        values
    };
    let columns: Vec<_> = (0..lines.shape[lines.axis]).map(column).collect();
    let inverse = |class| {
        AxisMap::dense(columns.len(), columns.len(), |i, j| {
            columns[j][lines.node(class, i)].re
        })
    };
    Factors::Dense(lines, (0..lines.class_count()).map(inverse).collect())
}
