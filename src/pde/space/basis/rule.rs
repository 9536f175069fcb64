//! Polynomials on [-1, 1], held by their values at the nodes of a Gauss-Lobatto or a Gauss-Radau rule.

use std::f64::consts::PI;
use std::sync::OnceLock;

pub const MAX_DEGREE: usize = 96;

pub struct Rule {
    pub nodes: Vec<f64>,
    /// The quadrature weights, which add up to 2.
    pub weights: Vec<f64>,
    /// The Legendre polynomials P_0, ..., P_p at each node.
    pub legendre: Vec<Vec<f64>>,
    /// One over the barycentric weight of each node, up to a common factor.
    scales: Vec<f64>,
}

fn legendre(degree: usize, z: f64) -> Vec<f64> {
    let mut values = vec![1.0, z];
    for k in 1..degree {
        let n = k as f64;
        values.push(((2.0 * n + 1.0) * z * values[k] - n * values[k - 1]) / (n + 1.0));
    }
    values
}

impl Rule {
    /// With nodes at both ends, for a degree from 1 to `MAX_DEGREE`.
    pub fn lobatto(p: usize) -> &'static Self {
        static ALL: [OnceLock<Rule>; MAX_DEGREE + 1] = [const { OnceLock::new() }; _];
        ALL[p].get_or_init(|| {
            // Newton's iteration on z P_p - P_{p-1}, from the Chebyshev points.
            let improve = |z: f64, _| {
                let values = legendre(p, z);
                z - (z * values[p] - values[p - 1]) / ((p + 1) as f64 * values[p])
            };
            let guess = |j: usize| (PI * (j as f64 / p as f64 - 0.5)).sin();
            let nodes = (0..=p).map(|j| (0..8).fold(guess(j), improve));
            Self::new(nodes.collect(), |_, value| {
                (2.0 / (p * (p + 1)) as f64, value)
            })
        })
    }

    /// With a node at the upper end only.
    pub fn radau(p: usize) -> &'static Self {
        static ALL: [OnceLock<Rule>; MAX_DEGREE + 1] = [const { OnceLock::new() }; _];
        ALL[p].get_or_init(|| {
            // Newton's iteration on P_{p+1} - P_p, whose derivative is (p + 1)(P_{p+1} + P_p)/(1 + z).
            let improve = |z: f64, _| {
                let values = legendre(p + 1, z);
                z - (1.0 + z) * (values[p + 1] - values[p])
                    / ((p + 1) as f64 * (values[p + 1] + values[p]))
            };
            let guess = |j: usize| (2.0 * PI * (p - j) as f64 / (2 * p + 1) as f64).cos();
            let nodes = (0..=p).map(|j| {
                if j == p {
                    1.0
                } else {
                    (0..12).fold(guess(j), improve)
                }
            });
            Self::new(nodes.collect(), |z, value| {
                ((1.0 + z) / (p + 1).pow(2) as f64, value / (1.0 + z))
            })
        })
    }

    /// From a node z and P_p(z), `of_node` gives its weight times P_p(z)², and its scale.
    fn new(nodes: Vec<f64>, of_node: impl Fn(f64, f64) -> (f64, f64)) -> Self {
        let p = nodes.len() - 1;
        let legendre: Vec<_> = nodes.iter().map(|&z| legendre(p, z)).collect();
        let each = nodes.iter().zip(&legendre).map(|(&z, own)| {
            let (weight, scale) = of_node(z, own[p]);
            (weight / (own[p] * own[p]), scale)
        });
        let (weights, scales) = each.unzip();
        Self {
            nodes,
            weights,
            legendre,
            scales,
        }
    }

    fn degree(&self) -> usize {
        self.nodes.len() - 1
    }

    /// The weights of the derivative at node i. They add up to zero.
    pub fn derivative(&self, i: usize) -> Vec<f64> {
        let (p, z) = (self.degree(), &self.nodes);
        let weight = |j: usize| match j == i {
            true => 0.0,
            false => self.scales[i] / self.scales[j] / (z[i] - z[j]),
        };
        let mut weights: Vec<_> = (0..=p).map(weight).collect();
        weights[i] = -weights.iter().sum::<f64>();
        weights
    }

    /// The weights of the value at z, by the barycentric formula.
    pub fn interpolation(&self, z: f64) -> Vec<f64> {
        let (p, nodes) = (self.degree(), &self.nodes);
        if nodes.contains(&z) {
            return nodes.iter().map(|&node| f64::from(node == z)).collect();
        }
        let term = |j: usize| (self.scales[j] * (z - nodes[j])).recip();
        let sum: f64 = (0..=p).map(term).sum();
        (0..=p).map(|j| term(j) / sum).collect()
    }

    /// The weight of node j in the coefficient of P_k.
    pub fn coefficient(&self, k: usize, j: usize) -> f64 {
        let p = self.degree();
        let inverse_square = if k == p && self.nodes[0] == -1.0 {
            p as f64 / 2.0
        } else {
            k as f64 + 0.5
        };
        self.weights[j] * self.legendre[j][k] * inverse_square
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_polynomial_is_integrated_differentiated_and_interpolated() {
        for (p, own) in [2, 7, MAX_DEGREE]
            .into_iter()
            .flat_map(|p| [(p, Rule::lobatto(p)), (p, Rule::radau(p))])
        {
            let n = p as i32;
            let of = |weights: Vec<f64>, n: i32| -> f64 {
                (weights.iter().zip(&own.nodes))
                    .map(|(w, z)| w * z.powi(n))
                    .sum()
            };
            let misses = [
                of(own.weights.clone(), 2 * n - 2) - 2.0 / (2 * n - 1) as f64,
                of(own.derivative(p), n) / n as f64 - 1.0,
                of(own.interpolation(0.99), n) - 0.99_f64.powi(n),
                of((0..=p).map(|j| own.coefficient(2, j)).collect(), 2) - 2.0 / 3.0,
            ];
            assert!(misses.iter().all(|miss| miss.abs() < 1e-12), "{misses:?}");
        }
    }
}
