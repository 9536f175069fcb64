//! What to say of a name that the language lacks, and of the things that stay outside it.

use super::calls::function_names;
use super::scope::{Binding, Scope};
use crate::pde::algebra::flags;
use crate::pde::error::nearest;

const NOISE: &str = "noise in time is outside the language; use a solver of stochastic equations. For a \
    random function of space, write `random(ℓ)`, where ℓ is its shortest wavelength";
pub const CONVOLUTION: &str = "a convolution is outside the language. For the kernel exp(-|x|)/2, add \
    the constraint `v - v_xx = u`; for others, give Python's `limgen.solve` a source";
pub const DELAY: &str = "a delay is outside the language: an unknown cannot be delayed or shifted. For \
    a memory that fades, add an equation such as `τ v_t = u - v`; for a product, write `*`";
pub const PRESSURE: &str = "a pressure is outside the language, since this constraint does not hold it. \
    In 2D, write the flow with its vorticity and stream function, as in `Δψ = -w`";
pub const POINT_VALUE: &str = "only a `report` takes a value at a point. For a tank at an end, give the \
    condition a derivative in t, as in `u_t = -u_x at x = 1`; or average with a narrow weight in `integral`";
pub const MOVING_BOUNDARY: &str = "a moving boundary is outside the language, so this must be a real \
    constant. Map the domain to a fixed one, as by ξ = x/s(t), or melt by an apparent heat capacity";

impl Scope<'_> {
    /// The message for a name that is not defined.
    pub fn unknown_name(&self, name: &str) -> String {
        let is_known = |name: &str| {
            self.names.contains_key(name) || ["pi", "i"].contains(&name) || self.is_function(name)
        };
        let is_unknown = |name| match self.names.get(name) {
            Some(&Binding::Resolved(id)) => self.algebra.contains(id, flags::UNKNOWN),
            _ => false,
        };
        let is_variable = |name: &str| self.lexicon.variables_in(name).is_some();
        let cuts = || name.char_indices().skip(1).map(|(at, _)| name.split_at(at));
        let derivative = cuts().find(|(base, rest)| is_unknown(*base) && is_variable(rest));
        let product = cuts().find(|(x, y)| is_known(x) && is_known(y));
        let advice = match (&*name.to_lowercase(), derivative, product) {
            (
                "rand" | "randn" | "randnfun" | "noise" | "wiener" | "dw" | "normal" | "uniform"
                | "white_noise",
                ..,
            ) => NOISE.into(),
            ("conv" | "convolve" | "convolution" | "fft" | "ifft" | "hilbert", ..) => {
                CONVOLUTION.into()
            }
            ("delay" | "lag" | "past" | "history", ..) => DELAY.into(),
            _ if ["x", "y", "z"].contains(&name) => {
                format!("an axis needs a range, as in `{name} in [0, 1]`")
            }
            ("h" | "heaviside" | "step" | "theta" | "θ", ..) => {
                "a step is a comparison, as in `(x > 0)`".into()
            }
            ("nabla" | "del" | "curl" | "rot", ..) => {
                "the language has `grad`, `div` and `lap`, or `∇`, `∇·` and `Δ`".into()
            }
            ("int" | "integrate" | "integ" | "sum" | "avg" | "average" | "ave", ..) => {
                "write `integral(f)` or `mean(f)`, and along one axis `integral(f, y)`".into()
            }
            _ if name
                .strip_prefix('d')
                .is_some_and(|rest| is_unknown(rest) || is_variable(rest)) =>
            {
                format!(
                    "write a derivative as `u_x`, and an integral as `integral(f)` with no `{name}`"
                )
            }
            (_, Some((base, letters)), _) => {
                format!("write a derivative as `{base}_{letters}`, and a product with a space")
            }
            (.., Some((x, y))) => format!("write a product as `{x} {y}`"),
            _ => {
                let known = self
                    .names
                    .keys()
                    .copied()
                    .chain(["pi"])
                    .chain(function_names());
                match nearest(name, known) {
                    Some(other) => format!("the nearest is `{other}`"),
                    None => format!("define it, as in `{name} = 1`, or give it as data"),
                }
            }
        };
        format!("unknown name `{name}`; {advice}")
    }
}
