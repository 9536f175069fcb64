//! The built-in equations, and the classical schemes that the paper compares with.

pub mod classical;
pub mod grid;
mod one_step;
pub mod outcome;
mod physics;
pub mod simulation;

use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2, TAU};

use num_complex::Complex64;

use grid::Grid;
use physics::{Reaction, Schrodinger};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Problem {
    /// u' = -u - u², T = 2
    Scalar,
    /// i u_t = -u_xx - 4|u|²u, a standing soliton, T = 5
    Soliton,
    /// The same equation, a soliton of speed 2, T = 5
    MovingSoliton,
    /// The same equation, a bound pair of solitons, T = 2
    Breather,
    /// i u_t = -u_xx + 2|u|²u, a bump on a condensate, T = 100
    Defocusing,
    /// u_t = u_xx + u³, T = 1
    Heat,
    /// i u_t = -Δu - |u|²u on an L-shaped domain, T = 0.5
    Nls2d,
    /// u_t = Δu + 100(1 - u²)u on the same domain, T = 0.1
    AllenCahn,
}

/// The form of an equation.
#[derive(Clone, Copy, Debug)]
pub enum Model {
    Quadratic,
    Schrodinger(Schrodinger),
    Reaction(Reaction),
}

fn sech(x: f64) -> f64 {
    x.cosh().recip()
}

impl Problem {
    pub fn model(self) -> Model {
        match self {
            Self::Scalar => Model::Quadratic,
            Self::Soliton | Self::MovingSoliton | Self::Breather => {
                Model::Schrodinger(Schrodinger { q: 4.0 })
            }
            Self::Defocusing => Model::Schrodinger(Schrodinger { q: -2.0 }),
            Self::Nls2d => Model::Schrodinger(Schrodinger { q: 1.0 }),
            Self::Heat => Model::Reaction(Reaction {
                linear: 0.0,
                cubic: 1.0,
            }),
            Self::AllenCahn => Model::Reaction(Reaction {
                linear: 100.0,
                cubic: -100.0,
            }),
        }
    }

    pub fn end_time(self) -> f64 {
        match self {
            Self::Scalar | Self::Breather => 2.0,
            Self::Soliton | Self::MovingSoliton => 5.0,
            Self::Defocusing => 100.0,
            Self::Heat => 1.0,
            Self::Nls2d => 0.5,
            Self::AllenCahn => 0.1,
        }
    }

    /// The grid for `--grid`, which is at least 1, or the default one.
    pub fn grid(self, resolution: Option<usize>) -> Grid {
        let line = |half_width, default| Grid::Line {
            half_width,
            points: resolution.unwrap_or(default),
        };
        match self {
            Self::Scalar => Grid::Point,
            Self::Soliton | Self::MovingSoliton => line(50.0, 16_384),
            Self::Breather | Self::Defocusing => line(20.0, 1024),
            Self::Heat => line(50.0, 1024),
            Self::Nls2d => Grid::LShape {
                j: resolution.unwrap_or(50),
            },
            Self::AllenCahn => Grid::LShape {
                j: resolution.unwrap_or(100),
            },
        }
    }

    pub fn initial_state(self, grid: Grid) -> Vec<Complex64> {
        let at = |[x, y]: [f64; 2]| match self {
            Self::Scalar => (1.0 / 3.0).into(),
            Self::Soliton => (sech(x) * FRAC_1_SQRT_2).into(),
            Self::MovingSoliton => Complex64::from_polar(sech(x + 5.0) * FRAC_1_SQRT_2, x + 5.0),
            Self::Breather => (SQRT_2 * sech(x)).into(),
            Self::Defocusing => ((20.0 - x.abs()).tanh() * (1.0 + (-x * x).exp() / 10.0)).into(),
            Self::Heat => ((PI * x / 100.0).cos() / 2.0).into(),
            Self::Nls2d => Complex64::from_polar((TAU * x).sin() * (TAU * y).sin(), TAU * x),
            Self::AllenCahn => ((PI * x).sin() * (PI * y).sin() / 2.0).into(),
        };
        grid.coordinates().into_iter().map(at).collect()
    }

    /// u(t, x), where the equation has a solution in closed form. For a PDE that is the solution on
    /// the whole line, not on the grid.
    pub fn closed_form(self) -> Option<fn(f64, f64) -> Complex64> {
        match self {
            Self::Scalar => Some(|t, _| (4.0 * t.exp() - 1.0).recip().into()),
            Self::Soliton => Some(|t, x| Complex64::from_polar(sech(x) * FRAC_1_SQRT_2, t)),
            Self::MovingSoliton => {
                Some(|t, x| Complex64::from_polar(sech(x + 5.0 - 2.0 * t) * FRAC_1_SQRT_2, x + 5.0))
            }
            // Satsuma and Yajima's.
            Self::Breather => Some(|t, x| {
                let top = (3.0 * x).cosh() + Complex64::from_polar(3.0 * x.cosh(), 8.0 * t);
                let bottom = (4.0 * x).cosh() + 4.0 * (2.0 * x).cosh() + 3.0 * (8.0 * t).cos();
                Complex64::from_polar(2.0 * SQRT_2 / bottom, t) * top
            }),
            Self::Defocusing | Self::Heat | Self::Nls2d | Self::AllenCahn => None,
        }
    }

    pub fn exact_state(self, grid: Grid, time: f64) -> Option<Vec<Complex64>> {
        let u = self.closed_form()?;
        Some(
            grid.coordinates()
                .into_iter()
                .map(|[x, _]| u(time, x))
                .collect(),
        )
    }

    /// What the Schrödinger equations conserve and the others dissipate.
    pub fn energy(self, grid: Grid, u: &[Complex64]) -> f64 {
        let potential = |u: &Complex64| match (self.model(), u.norm_sqr()) {
            (Model::Quadratic, square) => u.re * square / 3.0,
            (Model::Schrodinger(Schrodinger { q }), square) => -q * square * square / 4.0,
            (Model::Reaction(Reaction { linear, cubic }), square) => {
                -square * (linear / 2.0 + cubic * square / 4.0)
            }
        };
        grid.gradient_squared(u) / 2.0 + grid.cell() * u.iter().map(potential).sum::<f64>()
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write_name(self, f)
    }
}

/// A value's name on the command line.
fn write_name(value: &impl clap::ValueEnum, f: &mut std::fmt::Formatter) -> std::fmt::Result {
    value
        .to_possible_value()
        .map_or(Ok(()), |value| f.pad(value.get_name()))
}
