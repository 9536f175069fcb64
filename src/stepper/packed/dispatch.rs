//! Runs a kernel with the best instruction set of this processor.
//!
//! A kernel keeps its vector instructions only if all of it is inlined into the function that
//! pulp dispatches to. Hence `#[inline(always)]`, and loops in place of closures.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use pulp::{Arch, Simd};

/// Runs `$body`, with `$simd` bound to the best instruction set of this processor. The body sees
/// the listed variables and the generic parameters in brackets, and nothing else.
macro_rules! vectorized {
    (
        [$($generic:ident $(: $bound:path)?)? $(, const $count:ident)?]
        |$simd:ident, $($name:ident: $type:ty),* $(,)?| -> $output:ty $body:block
    ) => {{
        struct Kernel<'a, $($generic $(: $bound)?,)? $(const $count: usize)?> {
            $($name: $type,)*
            marker: std::marker::PhantomData<&'a ($($generic,)?)>,
        }
        impl<'a, $($generic $(: $bound)?,)? $(const $count: usize)?> pulp::WithSimd
            for Kernel<'a, $($generic,)? $($count)?>
        {
            type Output = $output;

            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, $simd: S) -> $output {
                let Self { $($name,)* .. } = self;
                $body
            }
        }
        let marker = std::marker::PhantomData;
        $crate::stepper::packed::dispatch::arch().dispatch(Kernel::<$($generic,)? $($count)?> { $($name,)* marker })
    }};
}
pub(crate) use vectorized;

/// Runs plain loops with the best instruction set, for the compiler to vectorise. The closure must
/// be `#[inline(always)]`. pulp would call it through a shim that is not. Loop over floats: with
/// AVX-512, a loop over packs is vectorised across them, by gathers that are ten times slower.
#[inline(always)]
pub fn in_lanes(work: impl FnMut()) {
    arch().dispatch(ClosureKernel(work));
}

pub struct ClosureKernel<F>(pub F);

impl<F: FnMut()> pulp::WithSimd for ClosureKernel<F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        (self.0)();
    }
}

/// Whether [`with_each_arch`] was ever called. Until then no kernel reads a thread-local, which
/// costs a function call in a shared library.
static MAY_BE_FORCED: AtomicBool = AtomicBool::new(false);
thread_local!(static FORCED: Cell<Option<Arch>> = const { Cell::new(None) });

#[inline(always)]
pub fn arch() -> Arch {
    if MAY_BE_FORCED.load(Relaxed) {
        forced_arch()
    } else {
        Arch::new()
    }
}

#[cold]
#[inline(never)]
fn forced_arch() -> Arch {
    FORCED.get().unwrap_or_default()
}

/// Runs a test on this thread with each instruction set that the processor has.
///
/// It serves `tests/suite/twins.rs`. As unit tests, those would compile the stepper a second time.
pub fn with_each_arch(test: impl Fn()) {
    #[cfg(target_arch = "x86_64")]
    let avx2 = pulp::x86::V3::try_new().map(Arch::V3);
    #[cfg(not(target_arch = "x86_64"))]
    let avx2 = None;
    MAY_BE_FORCED.store(true, Relaxed);
    for arch in [Some(Arch::Scalar), avx2, None] {
        FORCED.set(arch);
        test();
    }
}
