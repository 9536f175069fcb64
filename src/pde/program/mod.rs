//! A register machine for expressions. Each instruction runs over a block of points.

mod compile;

use super::algebra::function::{Binary, Function};
use super::model::Model;
use crate::stepper::packed::{Team, in_lanes};

/// Points in a block: enough to hide the cost of an instruction, and few enough for the registers
/// to stay in the first-level cache.
const BLOCK: usize = 192;
/// With fewer operations than this for each thread's piece, threading costs more than it saves.
const OPERATIONS_PER_PIECE: usize = 20_000;

/// One float of each point, in one of the arrays that a program is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Column {
    pub array: usize,
    pub offset: usize,
    pub stride: usize,
}

/// The real and imaginary parts of a value at each point. A real value has no second column.
pub type Columns = [Option<Column>; 2];

impl Column {
    /// The columns of an array whose numbers have `parts` floats. Array 0 is the state.
    pub fn of_array(array: usize, parts: usize) -> Columns {
        [0, 1].map(|offset| {
            (offset < parts).then_some(Self {
                array,
                offset,
                stride: parts,
            })
        })
    }

    /// The columns of an unknown. The evolving ones lie side by side in the state, and each
    /// constrained one has an array of its own after that.
    pub fn of_unknown(model: &Model, k: usize) -> Columns {
        let (parts, unknowns) = (model.parts(), &model.unknowns);
        let column = |part| match k.checked_sub(model.species()) {
            None => Self {
                array: 0,
                offset: k * parts + part,
                stride: model.species() * parts,
            },
            Some(own) => Self {
                array: 1 + own,
                offset: part,
                stride: parts,
            },
        };
        [Some(column(0)), unknowns[k].is_complex.then(|| column(1))]
    }

    pub fn floats<'a>(self, arrays: &[&'a [f64]]) -> impl Iterator<Item = f64> + use<'a> {
        arrays[self.array]
            .chunks_exact(self.stride)
            .map(move |point| point[self.offset])
    }
}

/// Instruction k writes register k, and reads only earlier registers (static single assignment).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Instruction {
    /// The bits of a float.
    Constant(u64),
    Time,
    Load(Column),
    Add(usize, usize),
    Subtract(usize, usize),
    Multiply(usize, usize),
    /// xy + z.
    MultiplyAdd(usize, usize, usize),
    Divide(usize, usize),
    /// xy, but zero wherever x is zero, even if y is not finite.
    Mask(usize, usize),
    Hypot(usize, usize),
    Real(Function, usize),
    /// The real or the imaginary part of a function of x + iy.
    Complex(Function, usize, usize, usize),
    Pair(Binary, usize, usize),
}

pub struct Program {
    instructions: Vec<Instruction>,
    /// The live instructions: those that are the same at all points, and those that vary.
    uniform: Vec<usize>,
    varying: Vec<usize>,
    /// The register for each float of a point's result. `None` for zero.
    results: Vec<Option<usize>>,
    /// A register file for each thread's piece of the points.
    registers: Vec<Vec<f64>>,
}

impl Program {
    /// The number of floats in a point's result.
    pub fn width(&self) -> usize {
        self.results.len()
    }

    /// Evaluates the results at all points, interleaved in `out`.
    pub fn run(&mut self, team: &mut Team, time: f64, arrays: &[&[f64]], out: &mut [f64]) {
        let (width, mut registers) = (self.width(), std::mem::take(&mut self.registers));
        let points = out.len() / width;
        let block = BLOCK.min(points).max(1);
        let count =
            (points * (self.varying.len() + width) / OPERATIONS_PER_PIECE).clamp(1, team.pieces());
        let share = points.div_ceil(count).next_multiple_of(block).max(1);
        registers.resize(registers.len().max(count), Vec::new());
        // A single result that is computed last needs no register.
        let direct = (self.varying.last().copied()).filter(|&own| {
            self.results == [Some(own)] && !matches!(self.instructions[own], Instruction::Load(_))
        });
        let work = |(piece, (out, registers)): (usize, (&mut [f64], &mut Vec<f64>))| {
            registers.resize(self.instructions.len() * block, 0.0);
            in_lanes(
                #[inline(always)]
                || {
                    for &own in &self.uniform {
                        let (earlier, rest) = registers.split_at_mut(own * block);
                        self.execute(own, (earlier, block), (time, arrays), 0..1, &mut rest[..1]);
                        let value = rest[0];
                        rest[..block].fill(value);
                    }
                    for (k, out) in out.chunks_mut(block * width).enumerate() {
                        let first = piece * share + k * block;
                        let points = first..first + out.len() / width;
                        for &own in &self.varying {
                            let (earlier, rest) = registers.split_at_mut(own * block);
                            let to = match Some(own) == direct {
                                true => &mut *out,
                                false => &mut rest[..points.len()],
                            };
                            self.execute(own, (earlier, block), (time, arrays), points.clone(), to);
                        }
                        if direct.is_none() {
                            self.store(
                                |own| self.read(own, (registers, block), arrays, &points),
                                out,
                            );
                        }
                    }
                },
            );
        };
        let pieces = out
            .chunks_mut(share * width)
            .zip(&mut registers)
            .enumerate();
        match count {
            1 => pieces.for_each(work),
            _ => team.each(pieces, work),
        }
        self.registers = registers;
    }

    #[inline(always)]
    fn execute(
        &self,
        own: usize,
        (earlier, block): (&[f64], usize),
        (time, arrays): (f64, &[&[f64]]),
        points: std::ops::Range<usize>,
        out: &mut [f64],
    ) {
        use Instruction::*;

        let at = |register: usize| self.read(register, (earlier, block), arrays, &points);
        match self.instructions[own] {
            Constant(bits) => out.fill(f64::from_bits(bits)),
            Time => out.fill(time),
            Load(Column {
                array,
                offset,
                stride,
            }) => {
                let values = &arrays[array][points.start * stride..points.end * stride];
                match stride {
                    // `read` takes a contiguous column from its array.
                    1 => {}
                    2 => load::<2>(out, values, offset),
                    _ => (out.iter_mut().zip(values.chunks_exact(stride)))
                        .for_each(|(out, point)| *out = point[offset]),
                }
            }
            Add(x, y) => each(out, at(x), at(y), |x, y| x + y),
            Subtract(x, y) => each(out, at(x), at(y), |x, y| x - y),
            Multiply(x, y) => each(out, at(x), at(y), |x, y| x * y),
            MultiplyAdd(x, y, z) => {
                for (out, ((x, y), z)) in out.iter_mut().zip(at(x).iter().zip(at(y)).zip(at(z))) {
                    *out = x * y + z;
                }
            }
            Divide(x, y) => each(out, at(x), at(y), |x, y| x / y),
            Mask(x, y) => each(out, at(x), at(y), |x, y| if x == 0.0 { 0.0 } else { x * y }),
            Hypot(x, y) => each(out, at(x), at(y), f64::hypot),
            Real(Function::Abs, x) => each(out, at(x), at(x), |x, _| x.abs()),
            Real(Function::Sqrt, x) => each(out, at(x), at(x), |x, _| x.sqrt()),
            Real(function, x) => {
                let function = function.on_reals();
                each(out, at(x), at(x), |x, _| function(x));
            }
            Complex(function, x, y, part) => each(out, at(x), at(y), |x, y| {
                let value = function.of(num_complex::Complex64::new(x, y));
                [value.re, value.im][part]
            }),
            Pair(binary, x, y) => each(out, at(x), at(y), |x, y| binary.of(x, y)),
        }
    }

    /// A register's values at some points. A contiguous column is read where it lies.
    #[inline(always)]
    fn read<'a>(
        &self,
        register: usize,
        (registers, block): (&'a [f64], usize),
        arrays: &[&'a [f64]],
        points: &std::ops::Range<usize>,
    ) -> &'a [f64] {
        match self.instructions[register] {
            Instruction::Load(Column {
                array, stride: 1, ..
            }) => &arrays[array][points.clone()],
            _ => &registers[register * block..][..points.len()],
        }
    }

    #[inline(always)]
    fn store<'a>(&self, at: impl Fn(usize) -> &'a [f64], out: &mut [f64]) {
        match self.results[..] {
            [Some(x)] => out.copy_from_slice(at(x)),
            [x, Some(y)] => {
                let points = out.as_chunks_mut().0.iter_mut().zip(at(y));
                match x {
                    Some(x) => points.zip(at(x)).for_each(|((out, &y), &x)| *out = [x, y]),
                    None => points.for_each(|(out, &y)| *out = [0.0, y]),
                }
            }
            _ => {
                for (offset, result) in self.results.iter().enumerate() {
                    let column = out
                        .chunks_exact_mut(self.results.len())
                        .map(|point| &mut point[offset]);
                    match *result {
                        Some(x) => column.zip(at(x)).for_each(|(out, &x)| *out = x),
                        None => column.for_each(|out| *out = 0.0),
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn each(out: &mut [f64], x: &[f64], y: &[f64], f: impl Fn(f64, f64) -> f64) {
    for (out, (&x, &y)) in out.iter_mut().zip(x.iter().zip(y)) {
        *out = f(x, y);
    }
}

#[inline(always)]
fn load<const STRIDE: usize>(out: &mut [f64], values: &[f64], offset: usize) {
    for (out, point) in out.iter_mut().zip(values.as_chunks::<STRIDE>().0) {
        *out = if offset == 0 {
            point[0]
        } else {
            point[STRIDE - 1]
        };
    }
}
