//! The Jacobian of G = Nu + f: the user's own, or by finite differences with the column grouping of
//! Curtis, Powell and Reid.

use num_complex::Complex64;

use super::differences::FiniteDifferences;
use super::pattern::SparsityPattern;
use crate::stepper::equation::{State, System};
use crate::stepper::error::ErrorKind;
use crate::stepper::linear::{LinearTolerance, Matrix};
use crate::stepper::packed::{Field, Layout};
use crate::stepper::saved::Words;

pub struct Jacobian {
    pub pattern: SparsityPattern,
    /// Holds every entry of the pattern, zeros too.
    pub matrix: Matrix,
    /// The groups of columns that are perturbed together, with their entries as [row, column, index
    /// among the values].
    groups: Vec<(Vec<usize>, Vec<[u32; 3]>)>,
    /// Workspace for the user's Jacobian.
    given: Option<Field>,
    /// The point of the linearisation, if G has nonlocal terms that the matrix lacks.
    pub base: Option<FiniteDifferences>,
}

impl Jacobian {
    pub fn new(pattern: SparsityPattern, system: &System) -> Self {
        let (unknowns, size) = (system.linear.size, system.linear.size * system.linear.parts);
        let row = |i: usize| {
            pattern
                .columns(i, size)
                .map(move |j| (i as u32, j as u32, Complex64::ONE))
        };
        let mut matrix = Matrix::from_triplets(size, (0..size).flat_map(row).collect());
        matrix.values_mut().fill(Complex64::ZERO);
        let mut groups: Vec<_> = pattern
            .groups(size)
            .into_iter()
            .map(|columns| (columns, Vec::new()))
            .collect();
        let mut group_of = vec![0; size];
        for (group, (columns, _)) in groups.iter().enumerate() {
            columns.iter().for_each(|&column| group_of[column] = group);
        }
        for (place, (i, j, _)) in matrix.triplets().enumerate() {
            groups[group_of[j]].1.push([i, j, place].map(|k| k as u32));
        }
        let entries = |block| system.u_field(&Layout::natural(unknowns * block), 1);
        let given = system
            .terms
            .jacobian
            .as_ref()
            .map(|given| entries(given.block));
        Self {
            pattern,
            matrix,
            groups,
            given,
            base: None,
        }
    }

    /// Whether the trace of J is small beside its diagonal, so that G mostly rotates nearby states.
    /// A G that drives them apart counts as damping, as it will soon draw them together.
    pub fn is_nearly_traceless(&self) -> bool {
        let diagonal = (0..self.matrix.size).map(|i| self.matrix.get(i, i).re);
        let [trace, size] = diagonal.fold([0.0; 2], |[trace, size], x| [trace + x, size + x.abs()]);
        trace.abs() <= size / 10.0
    }

    /// Evaluates J at the first state, which holds its N and f. Where the user's Jacobian is not
    /// finite, the later states are tried.
    pub fn update(
        &mut self,
        system: &mut System,
        states: &[&State],
        criterion: LinearTolerance,
    ) -> Result<(), ErrorKind> {
        system.counters.jacobians += 1;
        let mut differences = FiniteDifferences::new(system, states[0], criterion);
        self.base = system.terms.is_nonlocal.then(|| differences.clone());
        if let Some(given) = &mut self.given {
            (system.terms).evaluate_jacobian(&mut system.team, states, given)?;
            let (parts, block) = (given.parts, given.layout.points / system.linear.size);
            let entries = self.groups.iter().flat_map(|group| &group.1);
            for [i, j, place] in entries.map(|entry| entry.map(|k| k as usize)) {
                let Complex64 { re, im } = given.at(0, i / parts * block + j / parts % block);
                self.matrix.values_mut()[place].re = [[re, -im], [im, re]][i % parts][j % parts];
            }
            if self.base.is_some() || self.is_credible(system, &mut differences)? {
                return Ok(());
            }
        }
        let values = self.matrix.values_mut();
        for (columns, entries) in &self.groups {
            let changes = differences.linear_change(system, columns)?;
            for &[i, j, place] in entries {
                values[place as usize].re = changes[i as usize] / differences.steps[j as usize];
            }
        }
        Ok(())
    }

    /// Checks the user's J against one finite difference. A J that is far too large makes every
    /// Newton update look like round-off, so the iteration cannot detect it.
    fn is_credible(
        &self,
        system: &mut System,
        differences: &mut FiniteDifferences,
    ) -> Result<bool, ErrorKind> {
        /// A J too large by this factor would cost far more steps than differences cost
        /// evaluations.
        const MAX_EXCESS: f64 = 100.0;

        let mut claimed = differences.u.clone();
        self.matrix.apply(&differences.steps, &mut claimed);
        let columns: Vec<_> = (0..claimed.len()).collect();
        let [claimed, found] = [claimed, differences.change(system, &columns)?]
            .map(|changes| changes.iter().fold(0.0, |most, x| x.abs().max(most)));
        Ok(claimed <= MAX_EXCESS * found)
    }
}

impl Words for Jacobian {
    fn words(&self) -> Vec<u64> {
        self.matrix
            .triplets()
            .map(|entry| entry.2.re.to_bits())
            .collect()
    }

    fn set(&mut self, words: &[u64]) -> Option<()> {
        let values = Some(self.matrix.values_mut()).filter(|values| values.len() == words.len())?;
        (values.iter_mut().zip(words)).for_each(|(value, &word)| value.re = f64::from_bits(word));
        Some(())
    }
}
