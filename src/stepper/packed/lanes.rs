//! Real and complex arithmetic on as many lanes as the processor has, chosen at run time.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use num_complex::Complex64;
use pulp::Simd;

use super::pack::{LANES, Pack};
use super::scalar::Scalar;

/// A number of type T in each lane of a vector register. For a real T, `im` is never touched.
#[derive(Clone, Copy)]
// pulp's vectors are aligned only as floats are, so on the stack they would straddle cache lines.
#[repr(align(64))]
pub struct Lanes<S: Simd, T> {
    simd: S,
    re: S::f64s,
    im: S::f64s,
    scalar: PhantomData<T>,
}

/// Which register's worth of a pack a kernel is working on.
#[derive(Clone, Copy)]
pub struct Slot<S> {
    pub simd: S,
    index: usize,
}

/// One slot with AVX-512, two with AVX2.
#[inline(always)]
pub fn slots<S: Simd>(simd: S) -> impl Iterator<Item = Slot<S>> {
    (0..LANES / S::F64_LANES).map(move |index| Slot { simd, index })
}

impl Slot<pulp::Scalar> {
    /// One lane, in scalar arithmetic.
    #[inline(always)]
    pub fn lane(index: usize) -> Self {
        let simd = pulp::Scalar::new();
        Self { simd, index }
    }
}

impl<S: Simd> Slot<S> {
    #[inline(always)]
    pub fn first(simd: S) -> Self {
        Self { simd, index: 0 }
    }

    #[inline(always)]
    fn read(self, floats: &[f64]) -> S::f64s {
        S::as_simd_f64s(&floats[..LANES]).0[self.index]
    }

    #[inline(always)]
    fn write(self, floats: &mut [f64], value: S::f64s) {
        S::as_mut_simd_f64s(&mut floats[..LANES]).0[self.index] = value;
    }

    #[inline(always)]
    pub fn splat<T: Scalar>(self, value: Complex64) -> Lanes<S, T> {
        let simd = self.simd;
        let scalar = PhantomData;
        let (re, im) = (simd.splat_f64s(value.re), simd.splat_f64s(value.im));
        Lanes {
            simd,
            re,
            im,
            scalar,
        }
    }

    #[inline(always)]
    pub fn zero<T: Scalar>(self) -> Lanes<S, T> {
        self.splat(Complex64::ZERO)
    }

    /// Loads number `item` of a row of packs.
    #[inline(always)]
    pub fn load<T: Scalar>(self, row: &[Pack], item: usize) -> Lanes<S, T> {
        let packs = &row[item * T::PARTS..][..T::PARTS];
        self.load_parts(&packs[0].0, &packs[T::PARTS - 1].0)
    }

    /// Loads from the first eight floats of each slice, which need not be aligned.
    #[inline(always)]
    pub fn load_parts<T: Scalar>(self, re: &[f64], im: &[f64]) -> Lanes<S, T> {
        self.zero().with(self.read(re), self.read(im))
    }

    #[inline(always)]
    pub fn store<T: Scalar>(self, row: &mut [Pack], item: usize, value: Lanes<S, T>) {
        let packs = &mut row[item * T::PARTS..][..T::PARTS];
        for part in 0..T::PARTS {
            self.store_part(&mut packs[part].0, part, value);
        }
    }

    /// Loads one number as complex, whether it has one part or two.
    #[inline(always)]
    pub fn load_widened(self, number: &[Pack]) -> Lanes<S, Complex64> {
        match number.len() {
            1 => self.load::<f64>(number, 0).widened(),
            _ => self.load(number, 0),
        }
    }

    #[inline(always)]
    pub fn store_narrowed(self, number: &mut [Pack], value: Lanes<S, Complex64>) {
        for (part, pack) in number.iter_mut().enumerate() {
            self.store_part(&mut pack.0, part, value);
        }
    }

    /// Loads from a row of the planes of real and of imaginary parts.
    #[inline(always)]
    pub fn load_planes<T: Scalar>(self, [re, im]: [&[Pack]; 2], row: usize) -> Lanes<S, T> {
        self.load_parts(&re[row].0, &im[row].0)
    }

    #[inline(always)]
    pub fn store_planes<T: Scalar>(
        self,
        planes: &mut [&mut [Pack]; 2],
        row: usize,
        value: Lanes<S, T>,
    ) {
        for part in 0..T::PARTS {
            self.store_part(&mut planes[part][row].0, part, value);
        }
    }

    #[inline(always)]
    fn store_part<T: Scalar>(self, floats: &mut [f64], part: usize, value: Lanes<S, T>) {
        self.write(floats, if part == 0 { value.re } else { value.im });
    }
}

impl<S: Simd, T: Scalar> Lanes<S, T> {
    const IS_COMPLEX: bool = T::PARTS == 2;

    #[inline(always)]
    fn with(self, re: S::f64s, im: S::f64s) -> Self {
        let im = if Self::IS_COMPLEX { im } else { self.im };
        Self { re, im, ..self }
    }

    /// self + x y.
    #[inline(always)]
    pub fn plus(self, x: Self, y: Self) -> Self {
        self.plus_real(x.part(x.re), y)
            .plus_imaginary(x.part(x.im), y)
    }

    /// self - x y.
    #[inline(always)]
    pub fn minus(self, x: Self, y: Self) -> Self {
        let s = self.simd;
        let mut re = s.negate_mul_add_e_f64s(x.re, y.re, self.re);
        if Self::IS_COMPLEX {
            re = s.mul_add_e_f64s(x.im, y.im, re);
        }
        let im = s.negate_mul_add_e_f64s(x.re, y.im, self.im);
        self.with(re, s.negate_mul_add_e_f64s(x.im, y.re, im))
    }

    #[inline(always)]
    fn part(self, re: S::f64s) -> Lanes<S, f64> {
        Lanes {
            simd: self.simd,
            re,
            im: re,
            scalar: PhantomData,
        }
    }

    /// self + x y for a real x.
    #[inline(always)]
    pub fn plus_real(self, x: Lanes<S, f64>, y: Self) -> Self {
        let s = self.simd;
        self.with(
            s.mul_add_e_f64s(x.re, y.re, self.re),
            s.mul_add_e_f64s(x.re, y.im, self.im),
        )
    }

    /// self + i x y for a real x. A real T has no such term.
    #[inline(always)]
    pub fn plus_imaginary(self, x: Lanes<S, f64>, y: Self) -> Self {
        if !Self::IS_COMPLEX {
            return self;
        }
        let s = self.simd;
        self.with(
            s.negate_mul_add_e_f64s(x.re, y.im, self.re),
            s.mul_add_e_f64s(x.re, y.re, self.im),
        )
    }

    /// self + x y for a constant x.
    #[inline(always)]
    pub fn plus_scaled(self, x: f64, y: Self) -> Self {
        self.plus_real(self.part(self.simd.splat_f64s(x)), y)
    }

    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        let s = self.simd;
        let one = self.simd.splat_f64s(1.0);
        if !Self::IS_COMPLEX {
            return self.with(s.div_f64s(one, self.re), self.im);
        }
        let scale = s.div_f64s(
            one,
            s.mul_add_e_f64s(self.re, self.re, s.mul_f64s(self.im, self.im)),
        );
        self.with(
            s.mul_f64s(self.re, scale),
            s.mul_f64s(s.neg_f64s(self.im), scale),
        )
    }

    /// As a complex number.
    #[inline(always)]
    pub fn widened(self) -> Lanes<S, Complex64> {
        let zero = self.simd.splat_f64s(0.0);
        Lanes {
            simd: self.simd,
            re: self.re,
            im: if Self::IS_COMPLEX { self.im } else { zero },
            scalar: PhantomData,
        }
    }

    /// A real type drops the imaginary part.
    #[inline(always)]
    pub fn narrowed(value: Lanes<S, Complex64>) -> Self {
        Self {
            simd: value.simd,
            re: value.re,
            im: value.im,
            scalar: PhantomData,
        }
    }

    /// The smaller of each part.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(
            self.simd.min_f64s(self.re, other.re),
            self.simd.min_f64s(self.im, other.im),
        )
    }

    /// The smallest of each part over the lanes.
    #[inline(always)]
    pub fn smallest(self) -> Complex64 {
        let im = if Self::IS_COMPLEX {
            self.simd.reduce_min_f64s(self.im)
        } else {
            0.0
        };
        Complex64::new(self.simd.reduce_min_f64s(self.re), im)
    }
}

#[cfg(all(feature = "fourier", any(feature = "pde", feature = "presets")))]
impl<S: Simd, T: Scalar> Lanes<S, T> {
    #[inline(always)]
    pub fn scaled(self, x: f64) -> Self {
        let (s, x) = (self.simd, self.simd.splat_f64s(x));
        self.with(s.mul_f64s(x, self.re), s.mul_f64s(x, self.im))
    }
}

#[cfg(all(feature = "fourier", feature = "presets"))]
impl<S: Simd, T: Scalar> Lanes<S, T> {
    /// The real part of a complex self times the conjugate of `other`.
    #[inline(always)]
    pub fn dot(self, other: Self) -> Lanes<S, f64> {
        let s = self.simd;
        self.part(s.mul_add_e_f64s(self.re, other.re, s.mul_f64s(self.im, other.im)))
    }

    /// The larger of the real parts.
    #[inline(always)]
    pub fn max(self, other: Self) -> Lanes<S, f64> {
        self.part(self.simd.max_f64s(self.re, other.re))
    }

    /// The sum of the real parts over the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.reduce_sum_f64s(self.re)
    }
}

#[cfg(all(feature = "fourier", any(feature = "pde", feature = "presets")))]
impl<S: Simd> Lanes<S, Complex64> {
    #[inline(always)]
    pub fn of(simd: S, [re, im]: [S::f64s; 2]) -> Self {
        Slot::first(simd).zero().with(re, im)
    }

    #[inline(always)]
    pub fn parts(self) -> [S::f64s; 2] {
        [self.re, self.im]
    }

    /// self + i x y for a constant x.
    #[inline(always)]
    pub fn plus_i_scaled(self, x: f64, y: Self) -> Self {
        self.plus_imaginary(self.part(self.simd.splat_f64s(x)), y)
    }
}

impl<S: Simd> Lanes<S, Complex64> {
    #[inline(always)]
    pub fn times_i(self) -> Self {
        self.with(
            self.simd.sub_f64s(self.simd.splat_f64s(0.0), self.im),
            self.re,
        )
    }
}

impl<S: Simd, T: Scalar> Add for Lanes<S, T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.with(
            self.simd.add_f64s(self.re, other.re),
            self.simd.add_f64s(self.im, other.im),
        )
    }
}

impl<S: Simd, T: Scalar> Sub for Lanes<S, T> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.with(
            self.simd.sub_f64s(self.re, other.re),
            self.simd.sub_f64s(self.im, other.im),
        )
    }
}

impl<S: Simd, T: Scalar> Mul for Lanes<S, T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let s = self.simd;
        let by_real_part = self.with(s.mul_f64s(self.re, other.re), s.mul_f64s(self.re, other.im));
        by_real_part.plus_imaginary(self.part(self.im), other)
    }
}

/// The largest real or imaginary part seen, in absolute value.
#[derive(Clone, Copy)]
pub struct Largest<S: Simd> {
    simd: S,
    most: S::f64s,
    /// The processor's maximum may drop a NaN.
    has_no_nan: S::m64s,
}

impl<S: Simd> Largest<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let most = simd.splat_f64s(0.0);
        let has_no_nan = simd.equal_f64s(most, most);
        Self {
            simd,
            most,
            has_no_nan,
        }
    }

    #[inline(always)]
    pub fn include<T: Scalar>(&mut self, value: Lanes<S, T>) {
        let s = self.simd;
        // pulp's own `abs_f64s` is not always inlined.
        let unsigned = s.splat_f64s(f64::from_bits(u64::MAX >> 1));
        let (mut most, mut has_no_nan) = (
            s.and_f64s(value.re, unsigned),
            s.equal_f64s(value.re, value.re),
        );
        if T::PARTS == 2 {
            most = s.max_f64s(most, s.and_f64s(value.im, unsigned));
            has_no_nan = s.and_m64s(has_no_nan, s.equal_f64s(value.im, value.im));
        }
        self.join(Self {
            simd: s,
            most,
            has_no_nan,
        });
    }

    #[inline(always)]
    pub fn join(&mut self, other: Self) {
        self.most = self.simd.max_f64s(self.most, other.most);
        self.has_no_nan = self.simd.and_m64s(self.has_no_nan, other.has_no_nan);
    }

    #[inline(always)]
    pub fn in_each_lane(self) -> Lanes<S, f64> {
        let s = self.simd;
        let re = s.select_f64s(self.has_no_nan, self.most, s.splat_f64s(f64::NAN));
        Slot::first(s).zero::<f64>().part(re)
    }

    /// The maximum over the lanes. Not finite if any value included was not.
    #[inline(always)]
    pub fn get(self) -> f64 {
        // Bits order as the floats do, and put NaN above infinity.
        let lanes = [self.in_each_lane().re];
        let bits: &[u64] = bytemuck::cast_slice(&lanes);
        f64::from_bits(bits.iter().copied().max().unwrap_or(0))
    }
}

/// The larger of two sizes, or NaN if either is.
pub fn larger(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

pub fn larger_each<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    std::array::from_fn(|k| larger(a[k], b[k]))
}
