//! The sparsity pattern of the Jacobian of G, found by perturbing a few single unknowns.
//!
//! The pattern is a guess, which the convergence rate checks: with a J that lacks a stiff entry,
//! Newton's iteration does not converge.

use std::collections::BTreeMap;

use super::differences::FiniteDifferences;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::LinearTolerance;
use crate::stepper::saved::stored;

/// A system of up to this many floats is taken as full, and a point may have this many.
pub const MAX_BLOCK: usize = 48;
/// The columns probed: this many adjacent ones, and as many spread over the grid.
const SAMPLES: usize = 7;
/// Entries that sum to at most this fraction of the largest may be dropped from J.
const LEFT_OUT: f64 = 0.1;

/// Square blocks along the diagonal, whole diagonals that wrap around, or a list of entries.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SparsityPattern {
    /// The block size, or 0 for diagonals.
    block: usize,
    /// For each diagonal, row minus column, modulo the size.
    offsets: Vec<usize>,
    /// The columns of each row. Only typed equations have these, and no saved state holds one.
    rows: Vec<Vec<u32>>,
}

stored!(SparsityPattern {
    "block" => block,
    "offsets" => offsets,
});

impl SparsityPattern {
    fn blocks(block: usize) -> Self {
        Self {
            block,
            ..Self::default()
        }
    }

    /// The pattern of the user's Jacobian, if there is one.
    pub fn given(system: &System) -> Option<Self> {
        let given = system.terms.jacobian.as_ref()?;
        Some(Self::blocks(given.block * system.linear.parts))
    }

    /// Probes for the pattern. `None` if L is the user's own solver, or if G couples all points and
    /// not mostly neighbours. A small species is perturbed at its own scale, or its terms would
    /// swamp those that feed it.
    pub fn discover(
        system: &mut System,
        state: &State,
        criterion: LinearTolerance,
    ) -> Result<Option<Self>, ErrorKind> {
        let (parts, size) = (
            system.linear.parts,
            system.linear.size * system.linear.parts,
        );
        match Self::given(system) {
            _ if !system.linear.has_entries() => return Ok(None),
            Some(given) => return Ok(Some(given)),
            None if system.terms.is_pointwise() => return Ok(Some(Self::blocks(parts))),
            None if size <= MAX_BLOCK => return Ok(Some(Self::blocks(size))),
            None => {}
        }
        if let Some(rows) = &system.terms.sparsity {
            let floats =
                |&unknown: &u32| (0..parts as u32).map(move |part| unknown * parts as u32 + part);
            let rows = (0..size).map(|row| rows[row / parts].iter().flat_map(floats).collect());
            return Ok(Some(Self {
                rows: rows.collect(),
                ..Self::default()
            }));
        }
        // Probe near u and not at it, where a species that is still zero would hide what it
        // multiplies.
        let mut differences = FiniteDifferences::new(system, state, criterion);
        let perturbed = differences.u.iter().zip(&differences.steps);
        let perturbed: Vec<_> = perturbed.map(|(u, step)| u + 2e4 * step).collect();
        differences.move_to(system, &perturbed)?;

        let apart = (1..SAMPLES)
            .map(|k| k * size / SAMPLES)
            .chain([0, size - 1]);
        let mut columns: Vec<_> = apart.chain((size / 2..).take(SAMPLES)).collect();
        // Each entry found, with its row, its column and its size.
        let mut entries = Vec::new();
        let mut probe_column = |column: usize, entries: &mut Vec<_>| {
            let changes = differences
                .change(system, &[column])?
                .into_iter()
                .enumerate();
            let found = changes.filter(|(_, change)| *change != 0.0);
            entries.extend(found.map(|(row, change)| (row, column, change.abs())));
            Ok::<_, ErrorKind>(())
        };
        let mut side_by_side = SAMPLES;
        while let Some(column) = columns.pop() {
            let known = entries.len();
            probe_column(column, &mut entries)?;
            for &(row, ..) in &entries[known..] {
                // A point with many species needs as many columns.
                let reach = 2 * usize::abs_diff(row, column);
                if (side_by_side..=MAX_BLOCK).contains(&reach) {
                    columns.extend((side_by_side..=reach).map(|k| (size / 2 + k) % size));
                    side_by_side = reach + 1;
                }
            }
        }

        let holds_all = |&block: &usize| {
            size.is_multiple_of(block) && entries.iter().all(|(i, j, _)| i / block == j / block)
        };
        // Only columns that reach across a block's edge can show that there is one.
        if let Some(block) = (1..=side_by_side).find(holds_all) {
            return Ok(Some(Self::blocks(block)));
        }
        // A one-sided stencil at a boundary reaches further.
        for column in (1..=2 * side_by_side).flat_map(|k| [k % size, size - 1 - k % size]) {
            probe_column(column, &mut entries)?;
        }
        let mut strengths = BTreeMap::from([(0, 0.0)]);
        for (row, column, change) in entries {
            for offset in [row + size - column, column + size - row] {
                let strength = strengths.entry(offset % size).or_insert(0.0);
                *strength = change.max(*strength);
            }
        }
        // If a term couples all points, its strongest diagonals may still hold the stiff part.
        let mut offsets: Vec<_> = strengths.keys().copied().collect();
        offsets.sort_by(|a, b| strengths[b].total_cmp(&strengths[a]));
        if offsets.len() > 2 * MAX_BLOCK {
            let left_out = offsets.split_off(SAMPLES + 2);
            let left_out: f64 = left_out.iter().map(|offset| strengths[offset]).sum();
            if left_out > LEFT_OUT * strengths[&offsets[0]] {
                return Ok(None);
            }
        }
        Ok(Some(Self {
            offsets,
            ..Self::default()
        }))
    }

    /// Whether the pattern is valid for a system of this many floats.
    pub fn suits(&self, size: usize) -> bool {
        match self.block {
            0 => {
                (1..=2 * MAX_BLOCK).contains(&self.offsets.len())
                    && self.offsets.iter().all(|&offset| offset < size)
            }
            block => size.is_multiple_of(block),
        }
    }

    /// The columns of a row's entries.
    pub fn columns(&self, row: usize, size: usize) -> impl Iterator<Item = usize> {
        let first = row - row % self.block.max(1);
        (first..first + self.block)
            .chain(
                self.offsets
                    .iter()
                    .map(move |offset| (row + size - offset) % size),
            )
            .chain(self.listed(row))
    }

    fn listed(&self, row: usize) -> impl Iterator<Item = usize> {
        self.rows
            .get(row)
            .into_iter()
            .flatten()
            .map(|&column| column as usize)
    }

    /// Groups of columns that share no row, so that one evaluation gives a whole group: the greedy
    /// colouring of Curtis, Powell and Reid.
    pub fn groups(&self, size: usize) -> Vec<Vec<usize>> {
        let (mut colours, mut groups) = (vec![usize::MAX; size], Vec::<Vec<usize>>::new());
        let mut is_taken = Vec::new();
        for column in 0..size {
            is_taken.clear();
            is_taken.resize(groups.len() + 1, false);
            let rows = self.offsets.iter().map(|offset| (column + offset) % size);
            for other in rows
                .chain(self.listed(column))
                .flat_map(|row| self.columns(row, size))
                .filter(|&other| other < column)
            {
                is_taken[colours[other]] = true;
            }
            colours[column] = match self.block {
                0 => is_taken.iter().take_while(|&&is_taken| is_taken).count(),
                block => column % block,
            };
            groups.resize(groups.len().max(colours[column] + 1), Vec::new());
            groups[colours[column]].push(column);
        }
        groups
    }
}
