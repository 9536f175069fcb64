//! An equation u' = Lu + N(u)u: an operator, and N in one of its forms.

use super::field::{self, Field, LANES, Layout, Pack};
use super::operator::Operator;
use super::scalar::Scalar;
use super::simd::arch;

/// The equation u' = Lu + N(u)u.
pub struct Equation<T> {
    pub(crate) operator: Operator<T>,
    pub(crate) nonlinearity: Nonlinearity,
    /// Whether N(u) has n² entries rather than n.
    pub(crate) is_matrix: bool,
}

/// Applies a function to each point of some rows, the first of which has the given number.
pub(crate) type PackedMap = Box<dyn Fn(Layout, usize, &[Pack], &mut [Pack]) + Send + Sync>;
type WholeMap = Box<dyn FnMut(&Field, &mut Field) + Send>;

pub(crate) enum Nonlinearity {
    Pointwise(PackedMap),
    Whole(WholeMap),
}

impl<T: Scalar> Equation<T> {
    /// N(u) is the diagonal matrix with entries `n(u_k)`. This form is the fastest.
    pub fn pointwise(l: Operator<T>, n: impl Fn(T) -> T + Send + Sync + 'static) -> Self {
        Self::pointwise_indexed(l, move |_, u| n(u))
    }

    /// N(u) is the diagonal matrix with entries `n(k, u_k)`, as with a potential V(x_k).
    pub fn pointwise_indexed(
        l: Operator<T>,
        n: impl Fn(usize, T) -> T + Send + Sync + 'static,
    ) -> Self {
        Self {
            operator: l,
            nonlinearity: Nonlinearity::Pointwise(packed(n)),
            is_matrix: false,
        }
    }

    /// N(u) is a diagonal matrix that depends on all of u, as when species react. `n(u, diagonal)`
    /// fills it in; it starts as zeros.
    pub fn diagonal(l: Operator<T>, n: impl FnMut(&[T], &mut [T]) + Send + 'static) -> Self {
        Self::whole(l, n, false)
    }

    /// N(u) is a full matrix, for small systems. `n(u, matrix)` fills it in row by row; it starts
    /// as zeros. The step is solved as a dense system, whatever the structure of L.
    pub fn matrix(l: Operator<T>, n: impl FnMut(&[T], &mut [T]) + Send + 'static) -> Self {
        Self::whole(l, n, true)
    }

    fn whole(
        l: Operator<T>,
        mut n: impl FnMut(&[T], &mut [T]) + Send + 'static,
        is_matrix: bool,
    ) -> Self {
        // These grow to their size when the stepper is set up, after it has checked that size.
        let (mut u, mut values) = (Vec::new(), Vec::new());
        let evaluate = move |state: &Field, out: &mut Field| {
            u.resize(state.layout.points, T::zero());
            values.clear();
            values.resize(out.layout.points, T::zero());
            state.unpack(&mut u);
            n(&u, &mut values);
            out.pack(&values);
        };
        Self {
            operator: l,
            nonlinearity: Nonlinearity::Whole(Box::new(evaluate)),
            is_matrix,
        }
    }
}

/// Compiles `f` into a loop over lanes, which the compiler vectorises if `f` allows it.
pub(crate) fn packed<T: Scalar>(f: impl Fn(usize, T) -> T + Send + Sync + 'static) -> PackedMap {
    Box::new(move |layout, first_row, u, out| {
        arch().dispatch(
            #[inline(always)]
            || {
                let rows = u.chunks_exact(T::PARTS).zip(out.chunks_exact_mut(T::PARTS));
                for ((u, out), first) in rows.zip(layout.first_points(first_row)) {
                    let mut values = [Pack::default(); 2];
                    let mut fill = |lane: usize| {
                        let value = f(first + lane * layout.run, field::get(u, 0, lane));
                        field::set(&mut values, 0, lane, value);
                    };
                    if first + (LANES - 1) * layout.run < layout.points {
                        for lane in 0..LANES {
                            fill(lane);
                        }
                    } else {
                        (0..layout.points.saturating_sub(first).div_ceil(layout.run))
                            .for_each(fill);
                    }
                    out.copy_from_slice(&values[..T::PARTS]);
                }
            },
        );
    })
}
