//! A method: its stability region, its eigenvalues, its gain, its reaction limit and its noise.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::colours::GREY;
use super::panel::AREA;
use super::{Curve, Map, Mark, Panel};
use crate::analysis::gain::Gain;
use crate::analysis::linear_stability::StabilityFunction;
use crate::analysis::reaction_limit::ReactionStep;
use crate::analysis::report::{counted_corrections, short, significant};
use crate::analysis::{Analysis, ReactionLimit, noise, noise_curves};
use crate::exact::complex_roots::roots;
use crate::exact::parallel::map_rows;
use crate::exact::polynomial::Polynomial;
use crate::exact::unit_disc::root_radius;
use crate::method::Method;

const PIXELS: usize = 500;
/// The width of a panel's axes over their height, by which a circle stays round.
const ASPECT: f64 = AREA.0 / AREA.1;

pub fn panels(method: &Method, analysis: &Analysis) -> Vec<Panel> {
    let gain = Gain::new(&method.feedback());
    let curve = (0..400)
        .map(|k| (f64::from(k) + 0.5) / 400.0)
        .map(|x| (x, gain.at(PI * x)));
    let title = gain
        .peak()
        .map_or("gain, with an infinite peak".into(), |peak| {
            format!("gain, with the peak G = {}", short(peak))
        });
    let gain = Panel {
        title,
        labels: ["angle per step / π", "gain"].map(String::from),
        curves: vec![Curve::new("", Mark::Line, 0, curve)],
        ..Panel::default()
    };
    let r = StabilityFunction::new(method.nodes.algebra.polynomial());
    let mut panels = vec![
        region(&r),
        eigenvalues(&method.spectrum.chi[0]),
        gain,
        reaction(method, analysis),
    ];
    panels.extend(noise_curves(method, analysis.corrections).map(noise));
    panels
}

/// The spectral radius of a step, which passes 1 at the reaction limit.
fn reaction(method: &Method, analysis: &Analysis) -> Panel {
    const SAMPLES: usize = 60;
    const HIGHEST: f64 = 1.25;
    let limits = analysis.reaction_limits;
    let reach = |limit: f64| if limit > 0.0 { 1.5 * limit } else { 1.0 };
    let right = reach(limits[0].value().max(limits[1].value()));
    let curves = |(colour, limit): (usize, &ReactionLimit)| {
        let step = ReactionStep::new(method, limit.corrections);
        let mut points = map_rows(SAMPLES + 1, |k| {
            let x = right.min(reach(limit.value())) * k as f64 / SAMPLES as f64;
            (x, root_radius(&step.characteristic_polynomial(x), HIGHEST))
        });
        points.retain(|point| point.1 < HIGHEST);
        let corrections = counted_corrections(limit.corrections);
        let name = format!("{corrections}: {}", significant(limit.value(), 3));
        [
            Curve::new(&name, Mark::Line, colour, points),
            Curve::new("", Mark::Crosses, colour, [(limit.value(), 1.0)]),
        ]
    };
    let one = Curve::new("", Mark::Line, GREY, [(0.0, 1.0), (right, 1.0)]);
    let curves = limits.iter().enumerate().flat_map(curves);
    Panel {
        title: "reaction limit".into(),
        labels: ["h |N'(u)u|", "spectral radius of a step"].map(String::from),
        ranges: [Some([0.0, right]), Some([0.0, HIGHEST])],
        curves: [one].into_iter().chain(curves).collect(),
        ..Panel::default()
    }
}

fn noise(curves: [noise::Curve; 2]) -> Panel {
    let curve = |(colour, (name, curve)): (usize, (&str, noise::Curve))| {
        let points = curve.0.into_iter().map(|(y, sigma)| (y.log10(), sigma));
        Curve::new(name, Mark::Line, colour, points)
    };
    let named = ["focusing", "defocusing"].into_iter().zip(curves);
    Panel {
        title: "noise grows like exp(σ |N| t)".into(),
        labels: ["log10 hω", "σ at h |N| = 0.01"].map(String::from),
        curves: named.enumerate().map(curve).collect(),
        ..Panel::default()
    }
}

fn crosses(points: &[Complex64]) -> Curve {
    Curve::new("", Mark::Crosses, 1, points.iter().map(|z| (z.re, z.im)))
}

/// A square view of the plane that holds the points, and the disc of radius `least`.
fn plane(title: &str, points: &[Complex64], least: f64) -> (Panel, f64) {
    let reach = 1.25
        * points
            .iter()
            .map(|z| z.norm())
            .filter(|r| r.is_finite())
            .fold(least, f64::max);
    let panel = Panel {
        title: title.into(),
        labels: ["real part", "imaginary part"].map(String::from),
        ranges: [
            Some([-ASPECT * reach, ASPECT * reach]),
            Some([-reach, reach]),
        ],
        ..Panel::default()
    };
    (panel, reach)
}

fn eigenvalues(chi: &Polynomial) -> Panel {
    let lambdas = roots(chi);
    let circle = (0..=200).map(|k| (TAU * f64::from(k) / 200.0).sin_cos());
    Panel {
        curves: vec![Curve::new("", Mark::Line, GREY, circle), crosses(&lambdas)],
        ..plane("eigenvalues and the unit circle", &lambdas, 1.0).0
    }
}

/// The roots, each as often as it is repeated.
fn all_roots(p: &Polynomial) -> Vec<Complex64> {
    let repeats = std::iter::successors(Some(p.clone()), |p| Some(p.gcd(&p.derivative())));
    repeats
        .take_while(|p| p.degree() > 0)
        .flat_map(|p| roots(&p))
        .collect()
}

fn region(r: &StabilityFunction) -> Panel {
    // R(0) = 1, so its zeros and poles give it, and without cancellation.
    let (zeros, poles) = (all_roots(&r.numerator), all_roots(&r.denominator));
    let log_size = |roots: &[Complex64], z: Complex64| {
        roots
            .iter()
            .map(|root| (1.0 - z / root).norm().ln())
            .sum::<f64>()
    };
    let singular = roots(&r.determinant);
    let (mut panel, reach) = plane("|R(z)| ≤ 1 (shaded) and the poles", &singular, 3.0);
    let along = |k: f64| reach * (2.0 * k / PIXELS as f64 - 1.0);
    let pixel = |k: usize| {
        let [x, y] = [k % PIXELS, k / PIXELS].map(|index| along(index as f64 + 0.5));
        let z = Complex64::new(ASPECT * x, -y);
        if log_size(&zeros, z) <= log_size(&poles, z) {
            0
        } else {
            u8::MAX
        }
    };
    panel.map = Some(Map {
        width: PIXELS,
        pixels: (0..PIXELS * PIXELS).map(pixel).collect(),
        scale: None,
    });
    panel.curves = vec![
        Curve::new("", Mark::Line, GREY, [(0.0, -reach), (0.0, reach)]),
        crosses(&singular),
    ];
    panel
}
