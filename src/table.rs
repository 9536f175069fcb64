//! The floats that generated code holds and the stepper reads.

/// The most stages, and the most eigenvalues, that a method may have.
pub(crate) const MAX_COUNT: usize = 64;

/// A method in difference form: c, A, b, the feedback f and the basis E.
///
/// Take one from `presets`, from a generated module with [`table!`](crate::table!), or from the
/// generator at run time.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    c: Vec<f64>,
    a: Vec<f64>,
    b: Vec<f64>,
    feedback: Vec<f64>,
    basis: Vec<f64>,
}

/// Why some arrays are not a [`Table`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TableError {
    /// s or m is not from 1 to 64, or the arrays do not agree on them.
    #[error("a table has from 1 to 64 stages and eigenvalues, the same in all its arrays")]
    Shape,
    /// An entry is infinite or NaN.
    #[error("an entry of the table is not finite")]
    NotFinite,
    /// The nodes do not increase within [0, 1].
    #[error("the nodes of the table do not increase within [0, 1]")]
    Nodes,
    /// A, b or the basis is far from what the nodes imply: transposed, or of another method.
    #[error("A, b or the basis does not belong to the table's nodes")]
    Mismatched,
}

/// Makes the [`Table`] of a module that limgen generated, as a `Result`.
///
/// ```
/// # mod lim { include!("../generated/order4.rs"); }
/// let table = limgen::table!(lim)?;
/// assert_eq!(table.stages(), 4);
/// # Ok::<(), limgen::Error>(())
/// ```
#[macro_export]
macro_rules! table {
    ($($module:ident)::+) => {
        $crate::Table::new(
            &$($module)::+::C,
            &$($module)::+::A,
            &$($module)::+::B,
            &$($module)::+::FEEDBACK,
            &$($module)::+::BASIS,
        )
    };
}

impl Table {
    /// From the arrays of a generated module, in f64 or f32.
    ///
    /// It catches arrays that were mixed up, to single precision. `limgen check` proves every bit.
    pub fn new<F: Copy + Into<f64>, const S: usize, const M: usize>(
        c: &[F; S],
        a: &[[F; S]; S],
        b: &[F; S],
        feedback: &[F; M],
        basis: &[[F; M]; S],
    ) -> Result<Self, TableError> {
        let wide = |values: &[F]| values.iter().map(|&x| x.into()).collect();
        let (a, basis) = (a.as_flattened(), basis.as_flattened());
        Self::from_rows(wide(c), wide(a), wide(b), wide(feedback), wide(basis))
    }

    pub(crate) fn from_rows(
        c: Vec<f64>,
        a: Vec<f64>,
        b: Vec<f64>,
        feedback: Vec<f64>,
        basis: Vec<f64>,
    ) -> Result<Self, TableError> {
        let (s, m) = (c.len(), feedback.len());
        let counts = [s, m].iter().all(|count| (1..=MAX_COUNT).contains(count));
        if !counts || (a.len(), b.len(), basis.len()) != (s * s, s, s * m) {
            return Err(TableError::Shape);
        }
        let table = Self {
            c,
            a,
            b,
            feedback,
            basis,
        };
        if !table
            .arrays()
            .iter()
            .copied()
            .flatten()
            .all(|x| x.is_finite())
        {
            return Err(TableError::NotFinite);
        }
        if !table.c.is_sorted_by(|x, y| x < y) || table.c[0] < 0.0 || table.c[s - 1] > 1.0 {
            return Err(TableError::Nodes);
        }
        table
            .belongs_to_nodes()
            .then_some(table)
            .ok_or(TableError::Mismatched)
    }

    fn belongs_to_nodes(&self) -> bool {
        const TOLERANCE: f64 = 1e-5;
        let s = self.stages();
        let integrates = |weights: &[f64], end: f64| {
            let size: f64 = weights.iter().map(|w| w.abs()).sum();
            (1..=s as i32).all(|k| {
                let sum: f64 = weights
                    .iter()
                    .zip(&self.c)
                    .map(|(w, c)| w * c.powi(k - 1))
                    .sum();
                (sum - end.powi(k) / f64::from(k)).abs() <= TOLERANCE * size.max(1.0)
            })
        };
        let is_binomial = |i: usize| {
            let mut expected = binomials(self.c[i] - 1.0).zip(self.basis(i));
            expected.all(|(x, y)| (x - y).abs() <= TOLERANCE)
        };
        integrates(&self.b, 1.0)
            && (0..s).all(|i| integrates(self.a(i), self.c[i]) && is_binomial(i))
    }

    /// s, the number of stages.
    pub fn stages(&self) -> usize {
        self.c.len()
    }

    /// m, the number of eigenvalues.
    pub fn eigenvalue_count(&self) -> usize {
        self.feedback.len()
    }

    /// The nodes.
    pub fn c(&self) -> &[f64] {
        &self.c
    }

    /// Row `i` of A, from 0. It panics unless `i` is below s.
    pub fn a(&self, i: usize) -> &[f64] {
        &self.a[i * self.stages()..][..self.stages()]
    }

    /// The weights.
    pub fn b(&self) -> &[f64] {
        &self.b
    }

    /// The feedback f.
    pub fn feedback(&self) -> &[f64] {
        &self.feedback
    }

    /// Row `i` of the basis E, from 0. It panics unless `i` is below s.
    pub fn basis(&self, i: usize) -> &[f64] {
        &self.basis[i * self.eigenvalue_count()..][..self.eigenvalue_count()]
    }

    pub(crate) fn a_rows(&self) -> &[f64] {
        &self.a
    }

    pub(crate) fn basis_rows(&self) -> &[f64] {
        &self.basis
    }

    /// c, A, b, f and E, matrices row by row.
    pub(crate) fn arrays(&self) -> [&[f64]; 5] {
        [&self.c, &self.a, &self.b, &self.feedback, &self.basis]
    }
}

/// binom(x, 0), binom(x, 1), ...
pub(crate) fn binomials(x: f64) -> impl Iterator<Item = f64> {
    (0..).scan(1.0, move |next: &mut f64, k| {
        let k = f64::from(k);
        Some(std::mem::replace(next, *next * (x - k) / (k + 1.0)))
    })
}
