//! Work on all cores, when there is enough of it to be worth starting threads.

use rayon::prelude::*;

const ENOUGH_ROWS: usize = 16;

/// `(0..count).map(f)`.
pub fn map_rows<T: Send>(count: usize, f: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    match count < ENOUGH_ROWS {
        true => (0..count).map(f).collect(),
        false => (0..count).into_par_iter().map(f).collect(),
    }
}

/// Two pieces of work on tables with this many rows.
pub fn both<A: Send, B: Send>(
    rows: usize,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if rows < ENOUGH_ROWS {
        (a(), b())
    } else {
        rayon::join(a, b)
    }
}
