//! What the tests share.

use std::path::{Path, PathBuf};
use std::process::Command;

use limgen::method::{Coefficients, Method, Recipe};
use limgen::{Complex64, Equation, Operator, Scalar, Stepper, Table};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_limgen");
pub const I: Complex64 = Complex64::I;

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn of(command: &mut Command) -> Self {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        Self {
            status: output.status.code().expect("ended by a signal"),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.success()).unwrap()
    }

    #[track_caller]
    pub fn fails(self, status: i32, cause: &str) {
        assert!(
            self.status == status && self.stderr.contains(cause),
            "wanted {status}, `{cause}`: {self:?}"
        );
    }
}

/// Runs the program. The arguments are parted by spaces.
pub fn limgen(arguments: &str) -> Output {
    Output::of(Command::new(PROGRAM).args(arguments.split_whitespace()))
}

/// A temporary folder in which to run programs.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, program: impl AsRef<Path>, arguments: &str) -> Output {
        Output::of(
            Command::new(program.as_ref())
                .args(arguments.split_whitespace())
                .current_dir(&self.0),
        )
    }

    pub fn limgen(&self, arguments: &str) -> Output {
        self.run(PROGRAM, arguments)
    }
}

pub fn preset(name: &str) -> Method {
    Recipe::new().preset(name).build().unwrap()
}

pub fn family(points: &str, s: usize) -> Recipe {
    Recipe::new().points(points).stages(s)
}

pub fn table(recipe: Recipe) -> Table {
    recipe.build().unwrap().table().unwrap()
}

/// The exact forms: entries parted by spaces and rows by semicolons, with `?` where there is none.
pub fn exact(method: &Method, of: Coefficients) -> String {
    let rows = method.entries(of).unwrap().into_iter().map(|row| {
        let entries = row
            .into_iter()
            .map(|entry| entry.exact.unwrap_or("?".into()));
        entries.collect::<Vec<_>>().join(" ")
    });
    rows.collect::<Vec<_>>().join("; ")
}

pub fn values(method: &Method, of: Coefficients) -> Vec<Vec<f64>> {
    let rows = method.entries(of).unwrap().into_iter();
    rows.map(|row| row.iter().map(|entry| entry.value).collect())
        .collect()
}

pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

pub fn distance<T: Scalar + Into<Complex64>>(u: &[T], v: &[T]) -> f64 {
    assert_eq!(u.len(), v.len());
    u.iter()
        .zip(v)
        .map(|(&u, &v)| (u - v).into().norm())
        .max_by(f64::total_cmp)
        .unwrap()
}

/// u' = -u - u².
pub fn scalar_equation() -> Equation<f64> {
    Equation::pointwise(Operator::dense(&[[-1.0]]).unwrap(), |u| -u)
}

/// Its solution from u(0) = 1/3.
pub fn scalar_solution(t: f64) -> f64 {
    1.0 / (4.0 * t.exp() - 1.0)
}

pub fn scalar_stepper(table: &Table, h: f64) -> Stepper<f64> {
    Stepper::new(table, scalar_equation(), &[1.0 / 3.0], h).unwrap()
}

/// The interior points of [-half_width, half_width], and their spacing.
pub fn line(points: usize, half_width: f64) -> (Vec<f64>, f64) {
    let dx = 2.0 * half_width / (points + 1) as f64;
    (
        (1..=points).map(|k| k as f64 * dx - half_width).collect(),
        dx,
    )
}

#[derive(Clone, Copy, Debug)]
pub enum Structure {
    Tridiagonal,
    Banded,
    Sparse,
    /// Periodic, unlike the others.
    Fourier,
}

/// factor · (the second difference), through the solver for one structure.
pub fn second_difference<T: Scalar + Into<Complex64>>(
    structure: Structure,
    n: usize,
    factor: T,
) -> Operator<T> {
    if let Structure::Fourier = structure {
        let symbol = |k: f64| factor.into() * (2.0 * k.cos() - 2.0);
        return Operator::fourier_1d(n, n as f64, symbol).unwrap();
    }
    tridiagonal_as(structure, n, |i, j| factor * [-2.0, 1.0][i.abs_diff(j)])
}

/// A tridiagonal matrix, with entries too small to matter that keep it from a cheaper solver than
/// this structure's. That takes some hundred unknowns.
pub fn tridiagonal_as<T: Scalar>(
    structure: Structure,
    n: usize,
    entry: impl Fn(usize, usize) -> T,
) -> Operator<T> {
    let entry = &entry;
    let row = |i: usize| {
        let far: Vec<_> = match structure {
            Structure::Banded => (i + 2..n).take(1).collect(),
            Structure::Sparse => [11, 37, n / 3].map(|offset| (i + offset) % n).into(),
            _ => Vec::new(),
        };
        let own = (i.saturating_sub(1)..n.min(i + 2)).map(move |j| (i, j, entry(i, j)));
        own.chain(far.into_iter().map(move |j| (i, j, 1e-100.into())))
    };
    Operator::sparse(n, (0..n).flat_map(row)).unwrap()
}

/// i u_t = -u_xx - 4|u|²u on [-20, 20], with a moving soliton.
pub fn schrodinger(structure: Structure, points: usize) -> (Equation<Complex64>, Vec<Complex64>) {
    let (x, dx) = line(points, 20.0);
    let l = second_difference(structure, points, I / (dx * dx));
    let u0 = x
        .iter()
        .map(|x| Complex64::from_polar(0.5f64.sqrt() / x.cosh(), 0.5 * x))
        .collect();
    (Equation::pointwise(l, |u| 4.0 * I * u.norm_sqr()), u0)
}

/// ‖u - v‖ / ‖v‖ in L².
pub fn relative_error<T: Scalar + Into<Complex64>>(u: &[T], v: &[T]) -> f64 {
    assert_eq!(u.len(), v.len());
    let difference: Vec<_> = u.iter().zip(v).map(|(&u, &v)| u - v).collect();
    (mass(&difference) / mass(v)).sqrt()
}

/// Σ |u_k|².
pub fn mass<T: Copy + Into<Complex64>>(u: &[T]) -> f64 {
    u.iter().map(|&u| u.into().norm_sqr()).sum()
}

pub fn dense<T: Scalar>(n: usize, entry: impl Fn(usize, usize) -> T) -> Operator<T> {
    let row = |i| (0..n).map(|j| entry(i, j)).collect::<Vec<_>>();
    Operator::dense(&(0..n).map(row).collect::<Vec<_>>()).unwrap()
}

pub fn sparse<T: Scalar>(n: usize, entry: impl Fn(usize, usize) -> T) -> Operator<T> {
    let all = (0..n * n).map(|k| (k / n, k % n, entry(k / n, k % n)));
    Operator::sparse(n, all.filter(|triplet| !triplet.2.is_zero())).unwrap()
}

/// A small tridiagonal matrix through each solver for matrices: the solver's name, the operator, and
/// how many copies of the matrix that holds along its diagonal.
pub fn in_every_form<T: Scalar>(
    n: usize,
    entry: impl Fn(usize, usize) -> T,
) -> [(&'static str, Operator<T>, usize); 4] {
    let entry = |i: usize, j: usize| match i / n == j / n {
        true => entry(i % n, j % n),
        false => T::zero(),
    };
    [
        ("small", Structure::Tridiagonal, 1),
        ("tridiagonal", Structure::Tridiagonal, 192 / n),
        ("banded", Structure::Banded, 192 / n),
        ("sparse", Structure::Sparse, 192 / n),
    ]
    .map(|(name, structure, copies)| (name, tridiagonal_as(structure, n * copies, entry), copies))
}

/// log2 of the error with n steps over the error with 2n.
pub fn observed_order(n: u32, error: impl Fn(u32) -> f64) -> f64 {
    (error(n) / error(2 * n)).log2()
}

/// Numbers in [-1, 1) with no pattern, the same on every run.
pub fn noise(seed: u64) -> impl Iterator<Item = f64> {
    let next = |x: &u64| {
        Some(
            x.wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407),
        )
    };
    let states = std::iter::successors(Some(seed), next).skip(3);
    states.map(|x| (x >> 11) as f64 / 2f64.powi(52) - 1.0)
}

/// -⟨u, Δu⟩ without the cell size.
pub fn gradient_squared<T: Copy + Into<Complex64>>(u: &[T], dx: f64) -> f64 {
    let padded: Vec<Complex64> = [Complex64::ZERO]
        .into_iter()
        .chain(u.iter().map(|&u| u.into()))
        .chain([Complex64::ZERO])
        .collect();
    padded
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).norm_sqr())
        .sum::<f64>()
        / (dx * dx)
}

/// u' = Lu, with these rates on the diagonal of L.
pub fn diagonal<T: Scalar>(rates: &[T]) -> Equation<T> {
    Equation::new(dense(rates.len(), |i, j| rates[i] * f64::from(i == j)))
}
