//! A small dense matrix product, in tiles that the compiler vectorises.

/// A matrix row by row, with the distance between its rows.
type Rows<'a> = (&'a [f64], usize);

/// C += AB, where C is m × n and A is m × k.
#[inline(always)]
pub fn add_product([m, n, k]: [usize; 3], a: Rows, b: Rows, c: (&mut [f64], usize)) {
    let mut i = 0;
    while i < m {
        let (a, c) = ((&a.0[i * a.1..], a.1), (&mut c.0[i * c.1..], c.1));
        i += match m - i {
            4.. => add_rows::<4>([n, k], a, b, c),
            2.. => add_rows::<2>([n, k], a, b, c),
            _ => add_rows::<1>([n, k], a, b, c),
        };
    }
}

#[inline(always)]
fn add_rows<const M: usize>([n, k]: [usize; 2], a: Rows, b: Rows, c: (&mut [f64], usize)) -> usize {
    let rows: [&[f64]; M] = std::array::from_fn(|i| &a.0[i * a.1..][..k]);
    let mut j = 0;
    while j < n {
        let (b, c) = ((&b.0[j..], b.1), (&mut c.0[j..], c.1));
        j += match n - j {
            8.. => add_tile::<M, 8>(rows, b, c),
            4.. => add_tile::<M, 4>(rows, b, c),
            _ => add_tile::<M, 1>(rows, b, c),
        };
    }
    M
}

/// A tile of the product, which stays in registers.
#[inline(always)]
fn add_tile<const M: usize, const N: usize>(
    a: [&[f64]; M],
    b: Rows,
    c: (&mut [f64], usize),
) -> usize {
    let mut sums = [[0.0; N]; M];
    for l in 0..a[0].len() {
        let b = &b.0[l * b.1..][..N];
        for i in 0..M {
            for j in 0..N {
                sums[i][j] += a[i][l] * b[j];
            }
        }
    }
    for i in 0..M {
        let c = &mut c.0[i * c.1..][..N];
        for j in 0..N {
            c[j] += sums[i][j];
        }
    }
    N
}
