//! What the stepper derives from c and A. It works with the increments Z_i = U_i - u_n, whose
//! round-off is smaller than that of the stages.

use super::error::ErrorKind;
use crate::table::Table;

const MAX_ROUND_OFF: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Collocation {
    pub c: Vec<f64>,
    /// Row by row.
    pub a: Vec<f64>,
    /// u_{n+1} = u_n + Σ_i end_weights_i Z_i + slope_weight · h (L + γ_1) u_n: the collocation
    /// polynomial at 1, which unlike the sum with b does not multiply round-off by h‖L‖.
    pub end_weights: Vec<f64>,
    /// Zero unless 0 is a node and 1 is not.
    pub slope_weight: f64,
    /// Takes one step's Z to a guess at the next one's, row by row.
    pub extrapolation: Vec<f64>,
}

impl Collocation {
    pub fn new(table: &Table) -> Self {
        Self::from_nodes(table.c(), table.a_rows())
    }

    pub fn from_nodes(c: &[f64], a: &[f64]) -> Self {
        let at_one = lagrange_weights(c, 1.0);
        // With 0 as a node the polynomial's slope there is known, so 0 counts twice.
        let starts_at_zero = c[0] == 0.0;
        let end_weight = |(&w, &c): (&f64, &f64)| if starts_at_zero && c > 0.0 { w / c } else { w };
        let ahead = |c_i: &f64| {
            lagrange_weights(c, 1.0 + c_i)
                .into_iter()
                .zip(&at_one)
                .map(|(w, end)| w - end)
        };
        // Beyond that, extrapolation magnifies the last step's errors more than it helps.
        let extrapolates = f64::from(c.len() <= 6);
        Self {
            c: c.into(),
            a: a.into(),
            end_weights: at_one.iter().zip(c).map(end_weight).collect(),
            slope_weight: if starts_at_zero {
                c[1..].iter().map(|c| (c - 1.0) / c).product()
            } else {
                0.0
            },
            extrapolation: c.iter().flat_map(ahead).map(|w| w * extrapolates).collect(),
        }
    }

    pub fn stages(&self) -> usize {
        self.c.len()
    }

    /// An estimate of the relative round-off of a step. It is large for nodes that nearly
    /// coincide, and for some dozens of uniform ones; past `MAX_ROUND_OFF` it is an error.
    pub fn round_off(&self) -> Result<f64, ErrorKind> {
        let size = |row: &[f64]| row.iter().map(|entry| entry.abs()).sum::<f64>();
        let norm = self.a.chunks(self.stages()).map(size).fold(1.0, f64::max);
        let round_off = f64::EPSILON * norm * norm.max(size(&self.end_weights));
        (round_off <= MAX_ROUND_OFF)
            .then_some(round_off)
            .ok_or(ErrorKind::IllConditioned { round_off })
    }

    /// The weights of Z_1, ..., Z_s and of u_{n+1} - u_n that give u(t_n + τh) - u_n.
    pub fn output_weights(&self, tau: f64) -> (Vec<f64>, f64) {
        let end = (self.slope_weight != 0.0).then_some(1.0);
        let nodes: Vec<_> = self.c.iter().copied().chain(end).collect();
        let mut weights = lagrange_weights(&nodes, tau);
        let end_weight = end.and_then(|_| weights.pop());
        (weights, end_weight.unwrap_or(0.0))
    }
}

/// The weight of each node's value in the polynomial that also vanishes at 0, at τ.
fn lagrange_weights(nodes: &[f64], tau: f64) -> Vec<f64> {
    let weight = |&own: &f64| {
        let others = nodes.iter().filter(|&&other| other != own && other != 0.0);
        let product: f64 = others.map(|other| (tau - other) / (own - other)).product();
        if own == 0.0 { 0.0 } else { tau / own * product }
    };
    nodes.iter().map(weight).collect()
}
