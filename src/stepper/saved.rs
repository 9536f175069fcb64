//! A stepper as bytes. docs/formats.md gives the layout, which every later release must read.

use num_complex::Complex64;

use super::Stepper;
use super::equation::Equation;
use super::error::{Error, ErrorKind, check_size};
use super::field::Field;
use super::scalar::Scalar;
use crate::table::{MAX_COUNT, Table};

const MAGIC: &[u8; 8] = b"LIMSTATE";
const VERSION: u64 = 1;

impl<T: Scalar> Stepper<T> {
    /// Everything but the equation and the thread count, for [`Stepper::resume`].
    pub fn save(&self) -> Vec<u8> {
        let (clock, recurrence, counters) = (&self.clock, &self.recurrence, &self.engine.counters);
        let (u, n) = (&self.current.u, &self.current.n);
        let sizes = [
            T::PARTS,
            u.layout.points,
            n.layout.points,
            self.z.width,
            self.table.eigenvalue_count(),
        ];
        let mut words = vec![VERSION];
        words.extend(sizes.map(|size| size as u64));
        words.extend([
            clock.steps,
            recurrence.history as u64,
            recurrence.is_ahead.into(),
            self.has_last_step.into(),
        ]);
        words.extend([
            counters.solves,
            counters.factorisations,
            counters.iterations,
        ]);
        let mut floats = vec![clock.start, clock.h, clock.time, self.engine.tolerance];
        floats.extend([
            recurrence.scale,
            recurrence.largest_defect,
            recurrence.defect_limit,
        ]);
        floats.extend(self.table.arrays().concat());
        let [u, before, z, gamma] =
            [u, &self.other.u, &self.z, &recurrence.gamma].map(Field::to_vec);
        for values in [u, before, z, recurrence.differences(), gamma] {
            let parts = |value: T| {
                [value.widened().re, value.widened().im]
                    .into_iter()
                    .take(T::PARTS)
            };
            floats.extend(values.into_iter().flat_map(parts));
        }
        words.extend(floats.into_iter().map(f64::to_bits));
        let mut bytes: Vec<u8> = MAGIC
            .iter()
            .copied()
            .chain(words.into_iter().flat_map(u64::to_le_bytes))
            .collect();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Goes on from [`Stepper::save`]. Given the same equation, release and instruction set, every
    /// later state has the bits that it would have had without the break.
    pub fn resume(equation: Equation<T>, saved: &[u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(saved)?;
        let [parts, size, entries, s, m] = reader.words()?.map(|word| word as usize);
        if parts != T::PARTS {
            return Err(
                invalid("one of it and the equation is real, and the other complex").into(),
            );
        }
        let [
            steps,
            history,
            is_ahead,
            has_last_step,
            solves,
            factorisations,
            iterations,
        ] = reader.words()?;
        let [
            start,
            h,
            time,
            tolerance,
            scale,
            largest_defect,
            defect_limit,
        ] = reader.words()?.map(f64::from_bits);
        if s.max(m) > MAX_COUNT || history > m as u64 || steps >> 62 != 0 {
            return Err(DAMAGED.into());
        }
        let mut array = |count| reader.values::<f64>(count);
        let table = Table::from_rows(
            array(s)?,
            array(s * s)?,
            array(s)?,
            array(m)?,
            array(s * m)?,
        );
        let table = table.map_err(|_| DAMAGED)?;
        check_size("the saved state", equation.operator.size, size)?;
        let mut stepper = Self::new(&table, equation, &reader.values(size)?, h)?
            .with_start_time(start)?
            .with_tolerance(tolerance)?
            .with_defect_limit(defect_limit)?;
        check_size("the saved N(u)", stepper.current.n.layout.points, entries)?;
        let Self {
            other,
            z,
            recurrence,
            clock,
            engine,
            ..
        } = &mut stepper;
        reader.fill::<T>(&mut other.u)?;
        reader.fill::<T>(z)?;
        let differences = reader.values::<T>(m * entries)?;
        reader.fill::<T>(&mut recurrence.gamma)?;
        recurrence.set_differences(&differences);
        (clock.steps, clock.time) = (steps, time);
        (recurrence.history, recurrence.is_ahead) = (history as usize, is_ahead != 0);
        (recurrence.scale, recurrence.largest_defect) = (scale, largest_defect);
        let counters = &mut engine.counters;
        (
            counters.solves,
            counters.factorisations,
            counters.iterations,
        ) = (solves, factorisations, iterations);
        stepper.has_last_step = has_last_step != 0;
        if reader.0.is_empty() {
            Ok(stepper)
        } else {
            Err(DAMAGED.into())
        }
    }
}

const fn invalid(cause: &'static str) -> ErrorKind {
    ErrorKind::InvalidSavedState(cause)
}

const DAMAGED: ErrorKind = invalid("it is cut short or damaged");

/// The words not yet read.
struct Reader<'a>(&'a [[u8; 8]]);

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self, ErrorKind> {
        let body = bytes
            .strip_prefix(MAGIC)
            .ok_or(invalid("it is not a state that limgen saved"))?;
        let (words, checksum) = body.as_chunks();
        let mut reader = Self(words);
        if reader.words()? != [VERSION] {
            return Err(invalid("its format is newer than this release"));
        }
        let expected = crc32fast::hash(&bytes[..bytes.len() - checksum.len()]);
        (checksum == expected.to_le_bytes())
            .then_some(reader)
            .ok_or(DAMAGED)
    }

    fn words<const N: usize>(&mut self) -> Result<[u64; N], ErrorKind> {
        let (words, rest) = self.0.split_first_chunk().ok_or(DAMAGED)?;
        self.0 = rest;
        Ok(words.map(u64::from_le_bytes))
    }

    fn values<T: Scalar>(&mut self, count: usize) -> Result<Vec<T>, ErrorKind> {
        let words = self
            .0
            .split_off(..count.saturating_mul(T::PARTS))
            .ok_or(DAMAGED)?;
        let value = |parts: &[[u8; 8]]| {
            let [re, im] = [parts[0], parts[T::PARTS - 1]].map(f64::from_le_bytes);
            T::narrowed(Complex64::new(re, im))
        };
        Ok(words.chunks(T::PARTS).map(value).collect())
    }

    fn fill<T: Scalar>(&mut self, field: &mut Field) -> Result<(), ErrorKind> {
        field.pack(&self.values::<T>(field.layout.points * field.width)?);
        Ok(())
    }
}
