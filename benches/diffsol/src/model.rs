//! The equations y' = Ly + g(t, y), as both solvers get them.

pub struct Problem {
    pub y0: Vec<f64>,
    /// Row, column and value for each entry of L, with zeros where only g has one.
    pub entries: Vec<(usize, usize, f64)>,
    pub g: Nonlinearity,
    pub end: f64,
    pub tolerance: f64,
}

#[derive(Clone, Copy)]
pub enum Nonlinearity {
    /// iq|u|²u, with real and imaginary parts side by side.
    Schrodinger(f64),
    /// (linear + cubic u²) u.
    Reaction(f64, f64),
    /// With the weight of the boundary values.
    Brusselator(f64),
    /// With the source at the first point, until t = 5.
    Akzo(f64),
    /// Three species at each point.
    Robertson,
    Oregonator,
}

impl Nonlinearity {
    /// The unknowns at a point.
    pub fn species(self) -> usize {
        match self {
            Self::Reaction(..) => 1,
            Self::Schrodinger(_) | Self::Brusselator(_) | Self::Akzo(_) => 2,
            Self::Robertson | Self::Oregonator => 3,
        }
    }

    pub fn value(self, t: f64, y: &[f64], i: usize) -> f64 {
        match self {
            Self::Robertson => {
                let [u, v, w] = three(y, i);
                let (r, q) = (1e4 * v * w - 0.04 * u, 3e7 * v * v);
                [r, -r - q, q][i % 3]
            }
            Self::Oregonator => {
                let [u, v, w] = three(y, i);
                [
                    77.27 * (v + u * (1.0 - 8.375e-6 * u - v)),
                    (w - (1.0 + u) * v) / 77.27,
                    0.161 * (u - w),
                ][i % 3]
            }
            Self::Brusselator(side) => {
                let (u, v) = (y[i & !1], y[i | 1]);
                let boundary = side * f64::from(i < 2 || i + 2 >= y.len());
                [
                    1.0 + boundary + (u * v - 4.0) * u,
                    3.0 * boundary + (3.0 - u * v) * u,
                ][i % 2]
            }
            Self::Akzo(inflow) => inflow * f64::from(i == 0 && t <= 5.0) - 100.0 * y[i] * y[i ^ 1],
            Self::Reaction(linear, cubic) => (linear + cubic * y[i] * y[i]) * y[i],
            Self::Schrodinger(q) => sign(i) * q * (y[i] * y[i] + y[i ^ 1] * y[i ^ 1]) * y[i ^ 1],
        }
    }

    pub fn derivative(self, y: &[f64], i: usize, j: usize) -> f64 {
        match self {
            Self::Reaction(linear, cubic) if i == j => linear + 3.0 * cubic * y[i] * y[i],
            Self::Schrodinger(q) if i == j => sign(i) * q * 2.0 * y[i] * y[i ^ 1],
            Self::Schrodinger(q) if i ^ 1 == j => sign(i) * q * (y[i] * y[i] + 3.0 * y[j] * y[j]),
            Self::Brusselator(_) if i / 2 == j / 2 => {
                let (u, v) = (y[i & !1], y[i | 1]);
                [[2.0 * u * v - 4.0, u * u], [3.0 - 2.0 * u * v, -u * u]][i % 2][j % 2]
            }
            Self::Robertson if i / 3 == j / 3 => {
                let [_, v, w] = three(y, i);
                let (r, q) = ([-0.04, 1e4 * w, 1e4 * v][j % 3], [0.0, 6e7 * v, 0.0][j % 3]);
                [r, -r - q, q][i % 3]
            }
            Self::Oregonator if i / 3 == j / 3 => {
                let [u, v, _] = three(y, i);
                let rows = [
                    [1.0 - 1.675e-5 * u - v, 1.0 - u, 0.0],
                    [-v, -1.0 - u, 1.0],
                    [1.0, 0.0, -1.0],
                ];
                [77.27, 77.27f64.recip(), 0.161][i % 3] * rows[i % 3][j % 3]
            }
            Self::Akzo(_) if i / 2 == j / 2 => -100.0 * y[j ^ 1],
            _ => 0.0,
        }
    }
}

/// The species at the point of unknown i.
fn three(y: &[f64], i: usize) -> [f64; 3] {
    [0, 1, 2].map(|k| y[i - i % 3 + k])
}

fn sign(i: usize) -> f64 {
    if i.is_multiple_of(2) { -1.0 } else { 1.0 }
}
