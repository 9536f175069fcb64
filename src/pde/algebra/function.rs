//! The functions of the language, and their values.

use num_complex::Complex64;

use super::complex;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Abs,
    Sign,
    Floor,
    Conj,
    Re,
    Im,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Asin,
    Acos,
    Atan,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    /// Bessel's functions of the first and the second kind, with their order.
    BesselJ(i16),
    BesselY(i16),
}

use Function::*;

/// The first name of each is the one that is printed.
pub const NAMES: [(&str, Function); 31] = [
    ("abs", Abs),
    ("sign", Sign),
    ("floor", Floor),
    ("conj", Conj),
    ("re", Re),
    ("im", Im),
    ("sqrt", Sqrt),
    ("exp", Exp),
    ("log", Log),
    ("sin", Sin),
    ("cos", Cos),
    ("tan", Tan),
    ("sinh", Sinh),
    ("cosh", Cosh),
    ("tanh", Tanh),
    ("sech", Sech),
    ("asin", Asin),
    ("acos", Acos),
    ("atan", Atan),
    ("asinh", Asinh),
    ("acosh", Acosh),
    ("atanh", Atanh),
    ("erf", Erf),
    ("erfc", Erfc),
    ("ln", Log),
    ("arcsin", Asin),
    ("arccos", Acos),
    ("arctan", Atan),
    ("arcsinh", Asinh),
    ("arccosh", Acosh),
    ("arctanh", Atanh),
];
/// Each is 1 over its function.
pub const RECIPROCALS: [(&str, Function); 5] = [
    ("sec", Cos),
    ("csc", Sin),
    ("cot", Tan),
    ("csch", Sinh),
    ("coth", Tanh),
];

impl Function {
    /// How a call is written, up to its argument.
    pub fn opening(self) -> String {
        match self {
            BesselJ(n) => format!("besselj({n}, "),
            BesselY(n) => format!("bessely({n}, "),
            _ => format!(
                "{}(",
                NAMES
                    .iter()
                    .find(|row| row.1 == self)
                    .map_or("", |row| row.0)
            ),
        }
    }

    pub fn takes_complex(self) -> bool {
        !matches!(self, Sign | Floor | Erf | Erfc | BesselJ(_) | BesselY(_))
    }

    pub fn gives_real(self) -> bool {
        matches!(self, Abs | Re | Im) || !self.takes_complex()
    }

    /// The function of a real argument. It gives NaN where the value would be complex.
    pub fn on_reals(self) -> impl Fn(f64) -> f64 + Copy {
        let plain: fn(f64) -> f64 = match self {
            Abs => f64::abs,
            Sign => |x| if x == 0.0 { 0.0 } else { x.signum() },
            Floor => f64::floor,
            Conj | Re | BesselJ(_) | BesselY(_) => |x| x,
            Im => |_| 0.0,
            Sqrt => f64::sqrt,
            Exp => f64::exp,
            Log => f64::ln,
            Sin => f64::sin,
            Cos => f64::cos,
            Tan => f64::tan,
            Sinh => f64::sinh,
            Cosh => f64::cosh,
            Tanh => f64::tanh,
            Sech => |x| x.cosh().recip(),
            Asin => f64::asin,
            Acos => f64::acos,
            Atan => f64::atan,
            Asinh => libm::asinh,
            Acosh => libm::acosh,
            Atanh => libm::atanh,
            Erf => libm::erf,
            Erfc => libm::erfc,
        };
        move |x| match self {
            BesselJ(n) => libm::jn(n.into(), x),
            BesselY(n) => libm::yn(n.into(), x),
            _ => plain(x),
        }
    }

    /// The principal value.
    pub fn of(self, z: Complex64) -> Complex64 {
        match self {
            Abs => z.norm().into(),
            Sign => z / z.norm().max(f64::MIN_POSITIVE),
            Conj => z.conj(),
            Re => z.re.into(),
            Im => z.im.into(),
            Sqrt => complex::sqrt(z),
            Exp => z.exp(),
            Log => complex::log(z),
            Sin => z.sin(),
            Cos => z.cos(),
            Tan => complex::rotated(complex::tanh, z),
            Sinh => z.sinh(),
            Cosh => z.cosh(),
            Tanh => complex::tanh(z),
            Sech => complex::sech(z),
            Asin => complex::asin(z),
            Acos => complex::acos(z),
            Atan => complex::rotated(complex::atanh, z),
            Asinh => complex::rotated(complex::asin, z),
            Acosh => complex::acosh(z),
            Atanh => complex::atanh(z),
            Floor | Erf | Erfc | BesselJ(_) | BesselY(_) => f64::NAN.into(),
        }
    }
}

/// A function of two arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    /// With an exponent that is no small integer.
    Power,
    Min,
    Max,
    Less,
    AtMost,
}

impl Binary {
    pub fn compares(self) -> bool {
        matches!(self, Self::Less | Self::AtMost)
    }

    /// A NaN is passed on.
    #[inline(always)]
    pub fn of(self, x: f64, y: f64) -> f64 {
        match self {
            _ if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Power => x.powf(y),
            Self::Min => x.min(y),
            Self::Max => x.max(y),
            Self::Less => f64::from(x < y),
            Self::AtMost => f64::from(x <= y),
        }
    }
}
