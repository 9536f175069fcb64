//! The kinds of node in an expression, and the flags that tell what an expression holds.

use super::function::{Binary, Function};
use super::{Id, Orders};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of the real and imaginary parts.
    Number([u64; 2]),
    Time,
    Coordinate(usize),
    Unknown(usize),
    /// The part of an unknown that its boundary data give: its value when the state is zero.
    Lifting(usize),
    /// A derivative of the [`Field`](super::Field) with this index.
    Field(usize, Orders),
    Sum(Vec<Id>),
    /// Factors with their integer powers. A constant factor comes first.
    Product(Vec<(Id, i32)>),
    Call(Function, Id),
    Binary(Binary, Id, Id),
    /// A space derivative of an expression with an unknown. Any other derivative is expanded.
    Derivative(Id, Orders),
    /// The mean along some axes of the box, in their metric.
    Mean(Id, [bool; 3]),
    /// An unknown's derivative in t, of this order. No model holds one, nor either of the next two.
    TimeDerivative(usize, usize),
    UnitVector(usize),
    /// A component of ∇, or else Δ, that has not yet met its operand.
    Operator(Option<usize>),
}

/// Bit flags for what occurs anywhere in an expression.
pub mod flags {
    pub const TIME: u32 = 1;
    pub const SPACE: u32 = 1 << 1;
    pub const UNKNOWN: u32 = 1 << 2;
    pub const TIME_DERIVATIVE: u32 = 1 << 3;
    /// A derivative of an unknown, outside any mean.
    pub const DERIVATIVE: u32 = 1 << 4;
    /// A comparison, sign or floor of something that varies in space and has no unknown.
    pub const SPATIAL_JUMP: u32 = 1 << 5;
    /// A function of an unknown that has no complex derivative.
    pub const NON_HOLOMORPHIC: u32 = 1 << 6;
    pub const INFINITY: u32 = 1 << 7;
    pub const FIELD: u32 = 1 << 8;
    pub const MEAN: u32 = 1 << 9;
    pub const VECTOR: u32 = 1 << 10;
    pub const OPERATOR: u32 = 1 << 11;
    /// The coordinate of each axis, or a field.
    pub const AXES: [u32; 3] = [1 << 12, 1 << 13, 1 << 14];
    /// Anything that varies along each axis, unknowns too.
    pub const VARIES: [u32; 3] = [1 << 15, 1 << 16, 1 << 17];
}

impl Node {
    /// The unknown that it is, or is the lifting of.
    pub fn unknown(&self) -> Option<usize> {
        match *self {
            Self::Unknown(k) | Self::Lifting(k) => Some(k),
            _ => None,
        }
    }

    pub fn is_jump(&self) -> bool {
        matches!(
            self,
            Self::Binary(Binary::Less | Binary::AtMost, ..)
                | Self::Call(Function::Sign | Function::Floor, _)
        )
    }

    /// Whether it may have a jump or a kink.
    pub fn is_sharp(&self) -> bool {
        self.is_jump()
            || matches!(
                self,
                Self::Binary(Binary::Min | Binary::Max, ..) | Self::Call(Function::Abs, _)
            )
    }

    pub fn operands(&self) -> Vec<Id> {
        match self {
            Self::Sum(terms) => terms.clone(),
            Self::Product(factors) => factors.iter().map(|factor| factor.0).collect(),
            Self::Call(_, x) | Self::Derivative(x, _) | Self::Mean(x, _) => vec![*x],
            Self::Binary(_, x, y) => vec![*x, *y],
            _ => Vec::new(),
        }
    }

    /// The node's flags, given those that its operands hold, in a domain of so many `dimensions`.
    pub(super) fn flags(&self, held: u32, dimensions: usize) -> u32 {
        use flags::*;

        let everywhere = |bits: [u32; 3]| bits[..dimensions].iter().sum::<u32>();
        let own = match *self {
            Self::Number(bits) if !bits.iter().all(|&x| f64::from_bits(x).is_finite()) => INFINITY,
            Self::Time => TIME,
            Self::Coordinate(axis) => SPACE | AXES[axis] | VARIES[axis],
            Self::Unknown(_) | Self::Lifting(_) => UNKNOWN | everywhere(VARIES),
            Self::TimeDerivative(..) => UNKNOWN | TIME_DERIVATIVE | everywhere(VARIES),
            Self::Field(..) => SPACE | FIELD | everywhere(AXES) | everywhere(VARIES),
            Self::Derivative(..) => DERIVATIVE,
            Self::UnitVector(_) => VECTOR,
            Self::Operator(_) => OPERATOR,
            Self::Mean(_, axes) => {
                let averaged = (0..3).filter(|&axis| axes[axis]);
                let left = averaged.fold(held, |left, axis| left & !(AXES[axis] | VARIES[axis]));
                let gone = match left & everywhere(AXES) {
                    0 => SPACE | SPATIAL_JUMP | FIELD,
                    _ => 0,
                };
                return left & !(gone | DERIVATIVE | NON_HOLOMORPHIC) | MEAN;
            }
            _ if self.is_jump() && held & (SPACE | UNKNOWN) == SPACE => SPATIAL_JUMP,
            Self::Call(Function::Abs | Function::Conj | Function::Re | Function::Im, _)
                if held & UNKNOWN != 0 =>
            {
                NON_HOLOMORPHIC
            }
            _ => 0,
        };
        held | own
    }
}
