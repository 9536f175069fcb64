//! Typed equations beside the same ones with hand-written closures, on the same grid and to the same
//! tolerance. Prints the seconds of a whole run for each: typed and written, on one thread and on two.

use std::f64::consts::TAU;
use std::time::Instant;

use limgen::pde::{Options, Pde};
use limgen::{Complex64, Equation, Operator, Outputs, Run, Scalar, Settings};

const POINTS: usize = 256;
const LENGTH: f64 = 32.0;
const REPEATS: usize = 7;
const BOX: &str = "x, y in [-16, 16], periodic; r = x² + y²";

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// x² + y² at each point.
fn radii() -> Vec<f64> {
    let x = |k: usize| LENGTH * (k as f64 / POINTS as f64 - 0.5);
    (0..POINTS * POINTS)
        .map(|k| x(k / POINTS).powi(2) + x(k % POINTS).powi(2))
        .collect()
}

/// For each species, a + bΔ.
fn operator<T: Scalar>(species: &[(f64, Complex64)]) -> Outcome<Operator<T>> {
    let k = |index: usize| TAU / LENGTH * index.min(POINTS - index) as f64;
    let squares =
        (0..POINTS * POINTS).map(|mode| k(mode / POINTS).powi(2) + k(mode % POINTS).powi(2));
    let symbol: Vec<_> = squares
        .flat_map(|square| species.iter().map(move |(a, b)| a - b * square))
        .collect();
    Ok(Operator::fourier(
        &[POINTS, POINTS, species.len()],
        &[0, 1],
        &symbol,
    )?)
}

fn race<T: Scalar + Into<Complex64>>(
    name: &str,
    text: &str,
    u0: &[T],
    written: impl Fn() -> Outcome<Equation<T>>,
) -> Outcome {
    print!("{name}");
    for threads in [1, 2] {
        let (settings, mut best) = (Settings::rtol(1e-6).with_threads(threads), [f64::MAX; 2]);
        for _ in 0..REPEATS {
            let start = Instant::now();
            let pde = Pde::new(format!("{text}; {BOX}"))?;
            let typed = pde.solve(Options::new(settings.clone()).with_grid(&[POINTS]))?;
            let between = Instant::now();
            let own = Run::new(written()?, u0, pde.span(), &settings)?.finish(Outputs::new())?;
            best = [
                best[0].min((between - start).as_secs_f64()),
                best[1].min(between.elapsed().as_secs_f64()),
            ];
            let mut pairs = typed.run.state.iter().zip(own.state);
            assert!(pairs.all(|(typed, own)| (typed - own.into()).norm() < 1e-4));
        }
        print!("\t{}\t{}", best[0], best[1]);
    }
    println!();
    Ok(())
}

fn main() -> Outcome {
    let bump: Vec<_> = radii().iter().map(|r| (-r / 4.0).exp()).collect();
    let wave: Vec<_> = bump.iter().map(Complex64::from).collect();
    race(
        "Ginzburg-Landau",
        "u_t = Δu + u - (1 + 1.5i)|u|²u; t in [0, 3]; u = exp(-r/4) at t = 0",
        &wave,
        || {
            let l = operator(&[(1.0, 1.0.into())])?;
            Ok(Equation::pointwise(l, |u: Complex64| {
                -Complex64::new(1.0, 1.5) * u.norm_sqr()
            }))
        },
    )?;
    race(
        "a condensate in a trap",
        "i u_t = -Δu/2 + r u/2 + 20|u|²u; t in [0, 0.2]; u = exp(-r/4) at t = 0",
        &wave,
        || {
            let (l, r) = (operator(&[(0.0, Complex64::I / 2.0)])?, radii());
            Ok(Equation::pointwise_indexed(l, move |k, u: Complex64| {
                Complex64::new(0.0, -r[k] / 2.0 - 20.0 * u.norm_sqr())
            }))
        },
    )?;
    race(
        "Allen-Cahn",
        "u_t = Δu + u - u³; t in [0, 5]; u = exp(-r/4) at t = 0",
        &bump,
        || {
            Ok(Equation::pointwise(
                operator(&[(1.0, 1.0.into())])?,
                |u: f64| -u * u,
            ))
        },
    )?;
    let text = "u_t = Δu/5 - u v² + 0.04(1 - u); v_t = Δv/10 + u v² - v/10; t in [0, 50]
        u = 1 - exp(-r/4) at t = 0; v = exp(-r/4) at t = 0";
    race(
        "Gray-Scott",
        text,
        &bump.iter().flat_map(|&v| [1.0 - v, v]).collect::<Vec<_>>(),
        || {
            let l = operator(&[(-0.04, 0.2.into()), (-0.1, 0.1.into())])?;
            Ok(Equation::new(l).with_source(|_, u: &[f64], f| {
                for (&[u, v], f) in u.as_chunks().0.iter().zip(f.as_chunks_mut().0) {
                    *f = [0.04 - u * v * v, u * v * v];
                }
                Ok(())
            }))
        },
    )
}
