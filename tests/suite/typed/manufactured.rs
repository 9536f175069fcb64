//! A seeded family of manufactured solutions, with layers, fronts, thin peaks, kinks, jumps and
//! physical units. In every frame the true error is within twice the sum of the estimates.

use fastrand::Rng;
use limgen::pde::Solution;

use super::{solved, to};

/// What round-off in the thinnest features' sources may add, which two runs can share.
const ROUND_OFF: f64 = 5e-8;

struct Case {
    /// Ranges and definitions, among them the solution w.
    shared: String,
    equation: String,
    offset: f64,
    duration: f64,
    rtol: f64,
}

fn power_of_ten(rng: &mut Rng, low: f64, high: f64) -> f64 {
    10f64.powf(low + (high - low) * rng.f64())
}

/// In the scaled variables X and τ: a shape W, a diffusivity K, and (K W_X)_X if the language cannot
/// differentiate it.
fn shape(rng: &mut Rng, is_periodic: bool, thinnest: f64) -> (String, String, Option<String>) {
    let (a, width) = (0.25 + 0.5 * rng.f64(), power_of_ten(rng, thinnest, -1.0));
    let (small, k) = (power_of_ten(rng, -2.0, 0.0), power_of_ten(rng, -2.0, 2.0));
    let wave = format!("cos({}π X + τ)", 2 * rng.u8(1..4));
    let peak = format!("exp(-(sin(π (X - {a}))/{width})^2)");
    let smooth = |text: String| (text, "1".into(), None);
    match rng.u8(..if is_periodic { 3 } else { 8 }) {
        0 => smooth(format!("{wave} + {small} {peak} (1 + τ)")),
        1 => smooth(format!("{wave} + {peak} * 20τ exp(-20τ)")),
        2 => (
            format!("exp(sin(2π (X - τ))/{a})"),
            format!("1 + {k} sin(π X)^2"),
            None,
        ),
        3 => smooth(format!("{small} {wave} + exp(-X/{width}) sin(1 + 2τ)")),
        4 => smooth(format!(
            "tanh((X - {a} - {} τ)/{width})",
            (5.0 * width).min(0.2)
        )),
        5 => smooth(format!("(1 + τ)/(1 + ((X - {a})/{width})^2) + {small} X")),
        6 => (
            format!("(2 + sin(3τ)) (min(X - {a}, 0) + max(X - {a}, 0)/{k})"),
            format!("(X < {a}) + {k} (X >= {a})"),
            Some("0".into()),
        ),
        _ => (
            format!("cos(τ) (X + {k} max(X - {a}, 0)^2)"),
            "1".into(),
            Some(format!("2 cos(τ) * {k} (X > {a})")),
        ),
    }
}

fn case(seed: u64) -> Case {
    let rng = &mut Rng::with_seed(seed);
    let (is_periodic, has_y) = (rng.u8(..4) == 0, rng.u8(..8) == 0);
    let (shape, k, divergence) = shape(rng, is_periodic, if has_y { -2.0 } else { -4.5 });
    let [length, duration, size] = [(); 3].map(|()| power_of_ten(rng, -6.0, 6.0));
    let offset = size * [0.0, 0.0, 30.0, 1e4][rng.usize(..4)];
    let (diffusivity, speed) = (power_of_ten(rng, -2.5, 1.0), [0.0, 1.0][rng.usize(..2)]);
    let (across, y) = match has_y {
        true => ("cos(2y)", "y in [0, 1]"),
        false => ("1", ""),
    };
    let shared = format!(
        "x in [0, {length}]{}; {y}; X = x/{length}; τ = t/{duration}; K = {k}
        W = ({shape}) * {across}; w = {offset} + {size} W",
        if is_periodic { ", periodic" } else { "" }
    );
    let divergence = divergence.map_or(format!("{length}^2 (K W_x)_x"), |own| {
        format!("{own} * {across}")
    });
    let reaction = |u: &str| ["0".into(), format!("-({u})^3/9")][seed as usize % 2].clone();
    let (v, in_y) = (
        format!("(u - {offset})/{size}"),
        if has_y { "+ (u - w)_yy" } else { "" },
    );
    let mut equation = format!(
        "{duration} u_t = {diffusivity} * ({length}^2 (K u_x)_x - {size} ({divergence}) {in_y}) +
          {duration} w_t - {speed} * {length} (u_x - w_x) + {size} ({} - ({}))
        t in [0, {duration}]; u = w at t = 0",
        reaction(&v),
        reaction("W"),
    );
    if !is_periodic {
        let far = [
            "u = w".into(),
            "u_x = w_x".into(),
            format!("{length} (u_x - w_x) = w - u"),
        ];
        equation += &format!("; u = w at x = 0; {} at x = {length}", far[rng.usize(..3)]);
    }
    if has_y {
        equation += "; u = w at y = 0; u_y = w_y at y = 1";
    }
    let rtol = [1e-3, 1e-4, 1e-6][rng.usize(..if has_y { 2 } else { 3 })];
    Case {
        shared,
        equation,
        offset,
        duration,
        rtol,
    }
}

/// The largest error of a frame, relative to the solution's norm; or to its largest variation,
/// where it has an offset.
fn true_error(case: &Case, found: &Solution) -> f64 {
    let points: Vec<_> = found.grid.iter().map(Vec::len).collect();
    let norm = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::hypot);
    let (mut worst, mut size) = (0.0_f64, 0.0_f64);
    for (time, frame) in found.times.iter().zip(&found.frames) {
        let text = format!(
            "v_t = 0; v = w at t = {time}; t in [{time}, {}]\n{}",
            time + case.duration,
            case.shared
        );
        let exact = &solved(&text, to(0.1).with_grid(&points)).frames[0];
        let own = norm(&mut exact.iter().map(|w| w.re - case.offset));
        size = if case.offset == 0.0 {
            own
        } else {
            own.max(size)
        };
        worst = worst.max(norm(&mut frame.iter().zip(exact).map(|(u, w)| u.re - w.re)) / size);
    }
    worst
}

fn assert_honest(seeds: std::ops::Range<u64>) {
    let (mut misses, mut warned) = (Vec::new(), 0);
    for seed in seeds.clone() {
        let case = case(seed);
        let times = [0.0, 0.05, 0.3, 1.0].map(|part| part * case.duration);
        let text = format!("{}\n{}", case.equation, case.shared);
        let found = solved(&text, to(case.rtol).with_times(&times));
        let stated = found.grid_error.unwrap_or(0.0) + found.time_error.unwrap_or(0.0);
        let (error, has_warning) = (true_error(&case, &found), !found.warnings.is_empty());
        let line = format!(
            "{seed}: {error:.1e}, stated {stated:.1e} at {:.0e}",
            case.rtol
        );
        warned += u64::from(has_warning);
        if !has_warning && error > 2.0 * stated + ROUND_OFF {
            misses.push(format!("{line}\n{text}"));
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n\n"));
    assert!(20 * warned <= seeds.end - seeds.start, "{warned} warnings");
}

#[test]
fn the_stated_errors_hold_in_every_frame() {
    assert_honest(0..40);
}

#[test]
#[ignore = "takes minutes"]
fn the_stated_errors_hold_for_every_family() {
    assert_honest(40..600);
}
