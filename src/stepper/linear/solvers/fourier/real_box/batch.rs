//! The discrete Fourier transform of four lines at once, with one in each lane of a vector.
//!
//! It is Cooley and Tukey's, decimated in time and in place. Lanes never mix, so it needs none of
//! the shuffles that the transform of a single line does.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use num_complex::Complex64;

use super::tiles::{Entry, FourLanes, in_four_lanes, split_evenly};
use crate::stepper::packed::{Lanes, Slot};

type Number = Lanes<FourLanes, Complex64>;

pub struct BatchFft {
    /// The radix of each pass, and its twiddle factors: that many for each butterfly of a block.
    passes: Vec<(usize, Vec<Complex64>)>,
    /// Where the transform wants each entry of its input: the digit-reversed order.
    pub places: Vec<usize>,
}

impl BatchFft {
    /// `None` unless the length is a multiple of 4 with no prime factor above 5.
    pub fn new(length: usize) -> Option<Self> {
        let twos = length.trailing_zeros();
        let mut radix = match (twos % 2, length % 3) {
            _ if twos < 2 => return None,
            (0, _) => 4,
            (_, 0) => 6,
            _ => 8,
        };
        let (mut passes, mut places) = (Vec::new(), vec![0]);
        loop {
            let (done, block) = (places.len(), places.len() * radix);
            let angle = |k: usize| -TAU * (k / radix * (k % radix)) as f64 / block as f64;
            passes.push((radix, (0..block).map(angle).map(Complex64::cis).collect()));
            places = (0..block)
                .map(|k| k % radix * done + places[k / radix])
                .collect();
            if block == length {
                return Some(Self { passes, places });
            }
            radix = [5, 3, 4]
                .into_iter()
                .find(|&own| (length / block).is_multiple_of(own))?;
        }
    }

    pub fn length(&self) -> usize {
        self.places.len()
    }

    /// The place of a mode in the backward transform, which is the forward one with the wavenumbers
    /// negated.
    pub fn backward_place(&self, index: usize) -> usize {
        self.places[(self.length() - index) % self.length()]
    }

    /// The unnormalised forward transform, from entries at their `places` to the natural order.
    #[inline(never)]
    pub fn transform(&self, simd: FourLanes, entries: &mut [Entry]) {
        in_four_lanes(
            simd,
            #[inline(always)]
            || {
                match self.passes[0].0 {
                    4 => first_pass::<4>(simd, entries),
                    6 => first_pass::<6>(simd, entries),
                    _ => first_pass::<8>(simd, entries),
                }
                for (radix, twiddles) in &self.passes[1..] {
                    match radix {
                        3 => pass::<3>(simd, entries, twiddles),
                        4 => pass::<4>(simd, entries, twiddles),
                        _ => pass::<5>(simd, entries, twiddles),
                    }
                }
            },
        );
    }
}

/// Its twiddle factors are all 1.
#[inline(always)]
fn first_pass<const R: usize>(simd: FourLanes, entries: &mut [Entry])
where
    [Number; R]: Butterfly,
{
    for block in entries.as_chunks_mut::<R>().0 {
        let mut numbers = [Number::of(simd, block[0]); R];
        for k in 1..R {
            numbers[k] = Number::of(simd, block[k]);
        }
        let numbers = numbers.transformed();
        for k in 0..R {
            block[k] = numbers[k].parts();
        }
    }
}

#[inline(always)]
fn pass<const R: usize>(simd: FourLanes, entries: &mut [Entry], twiddles: &[Complex64])
where
    [Number; R]: Butterfly,
{
    let (twiddles, slot) = (twiddles.as_chunks::<R>().0, Slot::first(simd));
    for block in entries.chunks_exact_mut(R * twiddles.len()) {
        let rows: [_; R] = split_evenly(block, twiddles.len());
        for (j, twiddles) in twiddles.iter().enumerate() {
            let mut numbers = [Number::of(simd, rows[0][j]); R];
            for k in 1..R {
                numbers[k] = slot.splat(twiddles[k]) * Number::of(simd, rows[k][j]);
            }
            let numbers = numbers.transformed();
            for k in 0..R {
                rows[k][j] = numbers[k].parts();
            }
        }
    }
}

/// x - icy and x + icy.
#[inline(always)]
fn conjugate_pair(x: Number, c: f64, y: Number) -> [Number; 2] {
    [x.plus_i_scaled(-c, y), x.plus_i_scaled(c, y)]
}

/// The transform of a few numbers, written out.
trait Butterfly {
    fn transformed(self) -> Self;
}

impl Butterfly for [Number; 3] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let [a, b, c] = self;
        let [one, two] = conjugate_pair(a.plus_scaled(-0.5, b + c), 0.75f64.sqrt(), b - c);
        [a + (b + c), one, two]
    }
}

impl Butterfly for [Number; 4] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let [a, b, c, d] = self;
        let [one, three] = conjugate_pair(a - c, 1.0, b - d);
        [(a + c) + (b + d), one, (a + c) - (b + d), three]
    }
}

impl Butterfly for [Number; 5] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let [a, b, c, d, e] = self;
        let [(s1, c1), (s2, c2)] = [(0.4 * PI).sin_cos(), (0.8 * PI).sin_cos()];
        let [one, four] = conjugate_pair(
            a.plus_scaled(c1, b + e).plus_scaled(c2, c + d),
            s1,
            (b - e).plus_scaled(s2 / s1, c - d),
        );
        let [two, three] = conjugate_pair(
            a.plus_scaled(c2, b + e).plus_scaled(c1, c + d),
            -s1,
            (c - d).plus_scaled(-s2 / s1, b - e),
        );
        [a + (b + e) + (c + d), one, two, three, four]
    }
}

/// By Good and Thomas's indices, which need no twiddle factors.
impl Butterfly for [Number; 6] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let [a, b, c] = [self[0], self[2], self[4]].transformed();
        let [d, e, f] = [self[3], self[5], self[1]].transformed();
        [a + d, b - e, c + f, a - d, b + e, c - f]
    }
}

impl Butterfly for [Number; 8] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let [a, b, c, d] = [self[0], self[2], self[4], self[6]].transformed();
        let [e, f, g, h] = [self[1], self[3], self[5], self[7]].transformed();
        let (f, h) = (f.plus_i_scaled(-1.0, f), h.plus_i_scaled(1.0, h));
        let ([two, six], s) = (conjugate_pair(c, 1.0, g), FRAC_1_SQRT_2);
        let [one, five] = [b.plus_scaled(s, f), b.plus_scaled(-s, f)];
        let [three, seven] = [d.plus_scaled(-s, h), d.plus_scaled(s, h)];
        [a + e, one, two, three, a - e, five, six, seven]
    }
}
