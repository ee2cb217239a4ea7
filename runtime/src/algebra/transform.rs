//! A square matrix along one axis that is applied in every iteration, and so is worth preparing.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pulp::Arch;
use rayon::prelude::*;

use super::kronecker::task_columns;
use super::{Precision, Real, largest};

/// What a matrix does under the reflection of an axis. Mirrored ends make the first half of the
/// modes even and the rest odd, which halves the work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Symmetry {
    None,
    /// The columns are modes.
    OfColumns,
    /// The rows are modes.
    OfRows,
}

pub struct Transform {
    size: usize,
    symmetry: Symmetry,
    /// The matrices are stored divided by this, so that any units fit single precision.
    factor: f64,
    /// The whole matrix, or its even and odd blocks.
    double: Vec<Mat<f64>>,
    single: Vec<Mat<f32>>,
}

impl Transform {
    pub fn new(matrix: MatRef<'_, f64>, symmetry: Symmetry) -> Self {
        let (n, factor) = (matrix.nrows(), power_of_two(matrix.norm_max()));
        let (even, odd) = (n.div_ceil(2), n / 2);
        let blocks = match symmetry {
            Symmetry::None => vec![matrix],
            Symmetry::OfColumns => vec![matrix.get(..even, ..even), matrix.get(even.., even..)],
            Symmetry::OfRows => vec![matrix.get(..even, ..even), matrix.get(even.., ..odd)],
        };
        fn scaled<R: Real>(block: MatRef<'_, f64>, factor: f64) -> Mat<R> {
            // Subnormal entries would slow every product.
            let entry = |value: f64| if value.abs() < 1e-25 { 0.0 } else { value };
            Mat::from_fn(block.nrows(), block.ncols(), |i, j| R::of(entry(block[(i, j)] / factor)))
        }
        Transform {
            size: n,
            symmetry,
            factor,
            double: blocks.iter().map(|&block| scaled(block, factor)).collect(),
            single: blocks.iter().map(|&block| scaled(block, factor)).collect(),
        }
    }

    /// Applies the matrix along the slowest axis of `x`, and makes that the fastest in `y`.
    #[inline(always)]
    fn rotate<R: Real>(&self, blocks: &[Mat<R>], x: &mut [R], y: &mut [R]) {
        let (n, rest) = (self.size, x.len() / self.size);
        let (even, odd) = (n.div_ceil(2), n / 2);
        if self.symmetry == Symmetry::OfRows {
            let (low, high) = x.split_at_mut(even * rest);
            for (low, high) in low.chunks_mut(rest).zip(high.chunks_mut(rest).rev()) {
                low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
            }
        }
        let x = MatRef::from_row_major_slice(x, n, rest);
        let parts = match self.symmetry {
            Symmetry::None => [x, x],
            Symmetry::OfColumns => [x.get(..even, ..), x.get(even.., ..)],
            Symmetry::OfRows => [x.get(..even, ..), x.get(even.., ..).reverse_rows()],
        };
        let columns = task_columns(n * n, rest);
        y.par_chunks_mut(n * columns).enumerate().for_each(|(task, y)| {
            let width = y.len() / n;
            let mut target = MatMut::from_column_major_slice_mut(y, n, width);
            for ((block, part), first) in blocks.iter().zip(parts).zip([0, even]) {
                let target = target.as_mut().subrows_mut(first, block.nrows());
                matmul(target, Accum::Replace, block, part.subcols(task * columns, width), R::of(1.0), Par::Seq);
            }
            if self.symmetry == Symmetry::OfColumns {
                for column in y.chunks_mut(n) {
                    let (low, high) = column.split_at_mut(even);
                    low[..odd].iter_mut().zip(high.iter_mut().rev()).for_each(|(a, b)| (*a, *b) = (*a - *b, *a + *b));
                }
            }
        });
    }
}

/// Scaling by it is exact.
fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().floor().exp2() } else { 1.0 }
}

/// Applies one transform along each axis of `x`, whose first axis runs fastest.
pub fn transform(along: [&Transform; 3], precision: Precision, x: &mut [f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        || match precision {
            Precision::Double => apply(along, |transform| &transform.double, 1.0, x),
            Precision::Single => apply(along, |transform| &transform.single, power_of_two(largest(x)), x),
        },
    );
}

#[inline(always)]
fn apply<R: Real>(along: [&Transform; 3], blocks: fn(&Transform) -> &[Mat<R>], size: f64, x: &mut [f64]) {
    let (mut factor, inverse) = (size, size.recip());
    let mut buffer = vec![R::of(0.0); 2 * x.len()];
    let (mut from, mut to) = buffer.split_at_mut(x.len());
    for (from, x) in from.iter_mut().zip(&*x) {
        *from = R::of(x * inverse);
    }
    for transform in along.into_iter().rev() {
        factor *= transform.factor;
        if transform.size == 1 {
            factor *= transform.double[0][(0, 0)];
        } else {
            transform.rotate(blocks(transform), from, to);
            std::mem::swap(&mut from, &mut to);
        }
    }
    for (x, y) in x.iter_mut().zip(from) {
        *x = factor * y.wide();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::{kronecker, uniform};

    #[test]
    fn folded_transforms_equal_the_plain_product_in_both_precisions() {
        let modes = [7, 1, 6].map(|n: usize| {
            Mat::from_fn(n, n, |i, k| {
                let side = if k < n.div_ceil(2) { 1.0 } else { ((n - 1) as f64 - 2.0 * i as f64).clamp(-1.0, 1.0) };
                1e9 * side * uniform(k as u64, i.min(n - 1 - i) as u64)
            })
        });
        let x: Vec<f64> = (0..42).map(|i| 1e-60 * uniform(9, i)).collect();
        for symmetry in [Symmetry::None, Symmetry::OfColumns, Symmetry::OfRows] {
            let matrices =
                modes.each_ref().map(|m| if symmetry == Symmetry::OfRows { m.transpose() } else { m.as_ref() });
            let (expected, along) = (kronecker(matrices, &x), matrices.map(|m| Transform::new(m, symmetry)));
            for (precision, tolerance) in [(Precision::Double, 1e-14), (Precision::Single, 1e-6)] {
                let mut got = x.clone();
                transform(along.each_ref(), precision, &mut got);
                assert!(got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < tolerance * largest(&expected)));
            }
        }
    }
}
