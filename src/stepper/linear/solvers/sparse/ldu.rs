//! Sparse LDU factors of M / hμ - L, in a minimum degree order and with no pivoting. If row weights make
//! L symmetric they are LDLᵀ, at half the work.
//!
//! A few systems share one sparsity structure, so all of a step's are solved in one pass.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::stepper::linear::elimination::MAX_GROWTH;
use crate::stepper::linear::enclosure::balancing;
use crate::stepper::linear::solvers::sweeps::quads::SYSTEMS;
use crate::stepper::linear::{MAX_FLOATS, Matrix};
use crate::stepper::packed::{Bundle, Order, in_lanes};

/// How far from symmetric round-off may have left the weighted entries.
const MAX_SKEW: f64 = 1e-13;
/// With more entries in a typical column of the factors, faer's blocked LU is quicker.
const MAX_COLUMN: usize = 600;

/// The symbolic factorisation, which does not depend on h.
pub struct Ldu {
    pub order: Order,
    /// The weighted L and M, in that order.
    l: Matrix,
    pub mass: Matrix,
    /// Their transposes, unless they are symmetric.
    transposed: Option<[Matrix; 2]>,
    /// Below the diagonal of either factor or its transpose: where each column starts, and each entry's row.
    starts: Vec<usize>,
    rows: Vec<u32>,
    /// That pattern by rows: where each row starts, and each entry's column.
    row_starts: Vec<usize>,
    columns: Vec<u32>,
}

pub struct LduFactors<const K: usize> {
    /// The lower factor; and the transpose of the upper one, unless they are the same.
    lower: Vec<Bundle<K>>,
    upper: Vec<Bundle<K>>,
    inverse_pivots: Vec<Bundle<K>>,
}

fn transpose(matrix: &Matrix) -> Matrix {
    Matrix::from_triplets(
        matrix.size,
        matrix
            .triplets()
            .map(|(i, j, value)| (j as u32, i as u32, value))
            .collect(),
    )
}

impl Ldu {
    /// The symbolic factorisation. `None` if the factors would be too full.
    pub fn new(l: &Matrix, mass: Option<&Matrix>) -> Option<Self> {
        match Self::symmetrised(l, mass) {
            Some(pair) => Self::analysed(pair, true),
            None => Self::unweighted(l, mass),
        }
    }

    /// Likewise, with no row weights and no use of symmetry.
    pub fn unweighted(l: &Matrix, mass: Option<&Matrix>) -> Option<Self> {
        Self::analysed(
            [
                l.clone(),
                mass.cloned().unwrap_or_else(|| Matrix::identity(l.size)),
            ],
            false,
        )
    }

    /// Gives an [unweighted](Self::unweighted) L other values in its pattern.
    pub fn set_values(&mut self, l: &Matrix) {
        self.l = l.in_order(&self.order);
        self.transposed
            .iter_mut()
            .for_each(|own| own[0] = transpose(&self.l));
    }

    /// L and M under row weights that make both symmetric.
    fn symmetrised(l: &Matrix, mass: Option<&Matrix>) -> Option<[Matrix; 2]> {
        let weights: Vec<_> = match mass {
            Some(_) => vec![1.0; l.size],
            None => balancing(l, f64::MAX.sqrt().sqrt())?
                .iter()
                .map(|d| d * d)
                .collect(),
        };
        let [l, mass] = [
            l.clone(),
            mass.cloned().unwrap_or_else(|| Matrix::identity(l.size)),
        ]
        .map(|mut matrix| {
            matrix.divide_rows(|i| weights[i].recip().into());
            matrix
        });
        let is_symmetric = |matrix: &Matrix| {
            (matrix.triplets()).all(|(i, j, value)| {
                (value - matrix.get(j, i)).l1_norm() <= MAX_SKEW * value.l1_norm()
            })
        };
        (is_symmetric(&l) && is_symmetric(&mass)).then_some([l, mass])
    }

    fn analysed(pair: [Matrix; 2], is_symmetric: bool) -> Option<Self> {
        let order = minimum_degree(&pair[0], &pair[1])?;
        let [l, mass] = pair.map(|matrix| matrix.in_order(&order));
        let transposed = (!is_symmetric).then(|| [&l, &mass].map(transpose));

        // The pattern of a row of the factors is the reach of the matrix's row k in the elimination tree.
        let size = l.size;
        let (mut parents, mut seen_in) = (vec![usize::MAX; size], vec![usize::MAX; size]);
        let (mut row_starts, mut columns, mut starts) = (vec![0], Vec::new(), vec![0; size + 1]);
        for k in 0..size {
            for (mut j, _) in [&l, &mass]
                .into_iter()
                .chain(transposed.iter().flatten())
                .flat_map(|own| own.row(k))
            {
                while j < k && std::mem::replace(&mut seen_in[j], k) != k {
                    columns.push(j as u32);
                    starts[j + 1] += 1;
                    parents[j] = parents[j].min(k);
                    j = parents[j];
                }
            }
            columns[row_starts[k]..].sort_unstable();
            row_starts.push(columns.len());
            (columns.len()
                <= (MAX_FLOATS / (if is_symmetric { 8 } else { 16 } * SYSTEMS))
                    .min(MAX_COLUMN * size))
            .then_some(())?;
        }
        (starts.iter().map(|count| count * count).sum::<usize>() <= MAX_COLUMN * columns.len())
            .then_some(())?;
        (0..size).for_each(|j| starts[j + 1] += starts[j]);
        let (mut rows, mut filled) = (vec![0; columns.len()], starts.clone());
        for k in 0..size {
            for &j in &columns[row_starts[k]..row_starts[k + 1]] {
                rows[filled[j as usize]] = k as u32;
                filled[j as usize] += 1;
            }
        }
        Some(Self {
            order,
            l,
            mass,
            transposed,
            starts,
            rows,
            row_starts,
            columns,
        })
    }

    /// Factors pole · M - L, row by row (up-looking). `None` if an entry has grown, or a pivot is
    /// zero.
    pub fn factor<const K: usize>(&self, poles: Bundle<K>) -> Option<LduFactors<K>> {
        self.factor_by_rows(|_| poles)
    }

    /// Likewise for a diagonal M, with a pole for each row in the elimination order.
    pub fn factor_by_rows<const K: usize>(
        &self,
        poles: impl Fn(usize) -> Bundle<K>,
    ) -> Option<LduFactors<K>> {
        let (size, zeros) = (self.l.size, |count| vec![Bundle::default(); count]);
        let sides = 1 + usize::from(self.transposed.is_some());
        let (mut lower, mut upper) = (zeros(self.rows.len()), zeros(self.rows.len() * (sides - 1)));
        let (mut row, mut column, mut inverse_pivots) =
            (zeros(size), zeros(size), Vec::with_capacity(size));
        let (mut filled, mut is_valid) = (self.starts.clone(), true);
        in_lanes(
            #[inline(always)]
            || {
                for k in 0..size {
                    let poles = poles(k);
                    scatter([&self.l, &self.mass], k, poles, &mut row);
                    if let Some([l, mass]) = &self.transposed {
                        scatter([l, mass], k, poles, &mut column);
                    }
                    let mut pivot = std::mem::take(&mut row[k]);
                    column[k] = Bundle::default();
                    for &j in &self.columns[self.row_starts[k]..self.row_starts[k + 1]] {
                        let j = j as usize;
                        let (mut own, above) =
                            (std::mem::take(&mut row[j]), self.starts[j]..filled[j]);
                        let (rows, inverse) = (&self.rows[above.clone()], &inverse_pivots[j]);
                        subtract(
                            rows,
                            &[&lower, &upper][sides - 1][above.clone()],
                            own,
                            &mut row,
                        );
                        lower[filled[j]] = own.times(inverse);
                        if sides == 2 {
                            own = std::mem::take(&mut column[j]);
                            subtract(rows, &lower[above], own, &mut column);
                            upper[filled[j]] = own.times(inverse);
                        }
                        pivot = pivot.minus(&lower[filled[j]], &own);
                        filled[j] += 1;
                    }
                    let (of_mass, of_l) = (self.mass.row_sum(k), self.l.row_sum(k));
                    for system in 0..K {
                        let ratio = pivot.get(system).l1_norm()
                            / (poles.get(system).l1_norm() * of_mass + of_l);
                        is_valid &= 0.0 < ratio && ratio <= MAX_GROWTH;
                    }
                    inverse_pivots.push(Bundle::new(|system| pivot.get(system).finv()));
                }
            },
        );
        is_valid.then_some(LduFactors {
            lower,
            upper,
            inverse_pivots,
        })
    }

    /// Overwrites the weighted right-hand sides, given in the elimination order, with the
    /// solutions.
    pub fn solve<const K: usize>(&self, factors: &LduFactors<K>, x: &mut [Bundle<K>]) {
        let upper = if self.transposed.is_some() {
            &factors.upper
        } else {
            &factors.lower
        };
        in_lanes(
            #[inline(always)]
            || {
                for (j, ends) in self.starts.windows(2).enumerate() {
                    subtract(
                        &self.rows[ends[0]..ends[1]],
                        &factors.lower[ends[0]..],
                        x[j],
                        x,
                    );
                }
                for (j, ends) in self.starts.windows(2).enumerate().rev() {
                    let mut sum = x[j].times(&factors.inverse_pivots[j]);
                    for (&i, entry) in self.rows[ends[0]..ends[1]]
                        .iter()
                        .zip(&upper[ends[0]..ends[1]])
                        .rev()
                    {
                        sum = sum.minus(entry, &x[i as usize]);
                    }
                    x[j] = sum;
                }
            },
        );
    }

    /// Likewise in the natural order.
    pub fn solve_unordered<const K: usize>(&self, factors: &LduFactors<K>, x: &mut [Bundle<K>]) {
        let mut ordered: Vec<_> = (0..x.len())
            .map(|position| x[self.order.point(position)])
            .collect();
        self.solve(factors, &mut ordered);
        (0..x.len()).for_each(|position| x[self.order.point(position)] = ordered[position]);
    }
}

/// Writes row k of pole · M - L, up to its diagonal, over zeros.
#[inline(always)]
fn scatter<const K: usize>(
    [l, mass]: [&Matrix; 2],
    k: usize,
    poles: Bundle<K>,
    row: &mut [Bundle<K>],
) {
    for (j, value) in mass.row(k).take_while(|entry| entry.0 <= k) {
        row[j] = poles.times(&Bundle::splat(value));
    }
    for (j, value) in l.row(k).take_while(|entry| entry.0 <= k) {
        row[j] = row[j].plus_scaled(-1.0, &Bundle::splat(value));
    }
}

/// x -= factor · a sparse column.
#[inline(always)]
fn subtract<const K: usize>(
    rows: &[u32],
    entries: &[Bundle<K>],
    factor: Bundle<K>,
    x: &mut [Bundle<K>],
) {
    for (&i, entry) in rows.iter().zip(entries) {
        x[i as usize] = x[i as usize].minus(entry, &factor);
    }
}

/// faer's approximate minimum degree order.
fn minimum_degree(l: &Matrix, mass: &Matrix) -> Option<Order> {
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for j in 0..l.size {
        let mut column: Vec<_> = l.row(j).chain(mass.row(j)).map(|entry| entry.0).collect();
        column.sort_unstable();
        column.dedup();
        rows.extend(column);
        starts.push(rows.len());
    }
    let pattern = SymbolicSparseColMatRef::new_checked(l.size, l.size, &starts, None, &rows);
    let mut workspace = MemBuffer::try_new(amd::order_scratch::<usize>(l.size, rows.len())).ok()?;
    let (mut points, mut positions) = (vec![0; l.size], vec![0; l.size]);
    amd::order(
        &mut points,
        &mut positions,
        pattern,
        Default::default(),
        MemStack::new(&mut workspace),
    )
    .ok()?;
    Some(Order::new(
        points.into_iter().map(|point| point as u32).collect(),
    ))
}
