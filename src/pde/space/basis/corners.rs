//! Geometric grading toward the corners of a domain, after Babuška and Guo.
//!
//! A singularity at a corner pollutes the whole domain. That error falls about like the distance of the nearest
//! node, and is far more than the tail of the element that holds it.

use super::elements::{Element, Elements};
use super::hp::Decay;

/// Each element is this fraction of the last.
const GRADING: f64 = 0.16;
const LEAST_DEGREE: usize = 5;
/// The coefficients of a singular function fall like a low power of the degree, so that their rate of decay
/// times the degree stays below this. And they add up at the singular end, to so many times their sum at the other.
const SINGULAR_DECAY: f64 = 9.0;
const LOPSIDED: f64 = 2.0;
/// The pollution by a wide element, in its tails; and the most that it can be, over the relative distance of the
/// nearest node. Both are measured on a re-entrant right angle.
const POLLUTION: f64 = 6.0;
const STRONGEST: f64 = 1.0;

impl Elements {
    /// The end of an element that lies at a corner. No element has two.
    fn corner_of(&self, own: &Element) -> Option<usize> {
        (0..2).find(|&end| self.corners.contains(&own.ends[end]))
    }

    fn nearest_node(&self, own: &Element) -> f64 {
        own.width() / self.length() / own.degree.pow(2) as f64
    }

    /// The error that each element causes in the whole domain. The strength of a singularity is judged from
    /// both sides of its corner.
    pub(super) fn pollution(&self, decays: &[(Element, Decay)]) -> Vec<f64> {
        let strength = |(own, decay): &(Element, Decay)| {
            let end = self.corner_of(own)?;
            let [near, far] = [end, 1 - end].map(|end| decay.high_part[end * own.degree]);
            let error = POLLUTION * decay.tail() * (self.length() / own.width()).sqrt();
            let is_singular =
                near > LOPSIDED * far && decay.rate() * (own.degree as f64) < SINGULAR_DECAY;
            is_singular.then(|| (own.ends[end], STRONGEST.min(error / self.nearest_node(own))))
        };
        let strengths: Vec<_> = decays.iter().filter_map(strength).collect();
        let pollution = |(own, _): &(Element, Decay)| {
            let near = strengths
                .iter()
                .filter(|corner| own.ends.contains(&corner.0));
            near.fold(0.0, |most, corner| corner.1.max(most)) * self.nearest_node(own)
        };
        decays.iter().map(pollution).collect()
    }

    /// Whether an element could pollute by so much.
    pub(super) fn may_pollute(&self, own: &Element, error: f64) -> bool {
        STRONGEST * self.nearest_node(own) > error
    }

    /// The upper ends and degrees of an element's pieces, graded so that its pollution falls by about this `factor`.
    /// The smaller a piece, the lower its degree.
    pub(super) fn graded(&self, own: &Element, degree: usize, factor: f64) -> Vec<(f64, usize)> {
        let ([low, high], corner) = (
            own.ends,
            self.corner_of(own).filter(|_| self.can_split(own.ends)),
        );
        let levels = (-factor.log(GRADING)).clamp(1.0, 4.0).round() as usize;
        let width = |level: usize| own.width() * GRADING.powi(level as i32);
        let degree = |level: usize| degree.saturating_sub(level).max(degree.min(LEAST_DEGREE));
        match corner {
            None => vec![(high, degree(0))],
            Some(0) => (1..=levels)
                .rev()
                .map(|level| (low + width(level), degree(level)))
                .chain([(high, degree(0))])
                .collect(),
            Some(_) => (0..levels)
                .map(|level| (high - width(level + 1), degree(level)))
                .chain([(high, degree(levels))])
                .collect(),
        }
    }
}
