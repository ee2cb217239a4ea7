//! The vectorised one-dimensional contractions. `N` is the number of functions on an element.
//! Rows are whole numbers of [`LANES`] long. Closures are avoided: they would not inherit the
//! caller's instruction set.

use pulp::Simd;

use crate::problem::Row;
use crate::spline::{LANES, Lanes};

#[inline(always)]
fn load<S: Simd>(x: &[f64], at: usize) -> S::f64s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&x[at..at + S::F64_LANES]))
}

#[inline(always)]
fn store<S: Simd>(x: &mut [f64], at: usize, value: S::f64s) {
    x[at..at + S::F64_LANES].copy_from_slice(bytemuck::cast_slice(std::slice::from_ref(&value)));
}

#[inline(always)]
fn splat<S: Simd, const N: usize>(simd: S, weights: &[f64], factor: f64) -> [S::f64s; N] {
    let mut vectors = [simd.splat_f64s(0.0); N];
    for a in 0..N {
        vectors[a] = simd.splat_f64s(weights[a] * factor);
    }
    vectors
}

/// Along y: `row` becomes the weighted sum of `N` consecutive rows of `plane`.
#[inline(always)]
pub fn gather<S: Simd, const N: usize>(simd: S, plane: &[f64], basis: &[f64], row: &mut [f64]) {
    let (basis, width) = (splat::<S, N>(simd, basis, 1.0), row.len());
    let plane = &plane[..N * width];
    for i in 0..width / S::F64_LANES {
        let i = i * S::F64_LANES;
        let mut sum = simd.mul_f64s(basis[0], load::<S>(plane, i));
        for (a, &basis) in basis.iter().enumerate().skip(1) {
            sum = simd.mul_add_e_f64s(basis, load::<S>(plane, a * width + i), sum);
        }
        store::<S>(row, i, sum);
    }
}

/// Along x: one block of elements, from a row's coefficients to its points.
#[inline(always)]
pub fn expand<S: Simd, const N: usize>(simd: S, coefficients: &[f64], basis: &[[Lanes; N]], points: &mut Row) {
    let coefficients = &coefficients[..2 * LANES];
    for lane in 0..LANES / S::F64_LANES {
        let lane = lane * S::F64_LANES;
        let mut shifted = [simd.splat_f64s(0.0); N];
        for (a, shifted) in shifted.iter_mut().enumerate() {
            *shifted = load::<S>(coefficients, lane + a);
        }
        for (basis, points) in basis.iter().zip(points.as_chunks_mut::<LANES>().0) {
            let mut sum = simd.mul_f64s(shifted[0], load::<S>(&basis[0], lane));
            for a in 1..N {
                sum = simd.mul_add_e_f64s(shifted[a], load::<S>(&basis[a], lane), sum);
            }
            store::<S>(points, lane, sum);
        }
    }
}

/// The transpose of [`expand`], for the lanes from `lane` on: adds to each function's `sums`.
#[inline(always)]
pub fn condense<S: Simd, const N: usize>(
    simd: S,
    points: &Row,
    basis: &[[Lanes; N]],
    lane: usize,
    sums: &mut [S::f64s; N],
) {
    for (basis, points) in basis.iter().zip(points.as_chunks::<LANES>().0) {
        let value = load::<S>(points, lane);
        for a in 0..N {
            sums[a] = simd.mul_add_e_f64s(value, load::<S>(&basis[a], lane), sums[a]);
        }
    }
}

/// Keeps the sums of each element's function `a` in row `a` of `parts`. Adding them to the
/// coefficients at once would make overlapping stores, which stall.
#[inline(always)]
pub fn keep<S: Simd, const N: usize>(sums: &[S::f64s; N], parts: &mut [f64], width: usize, at: usize) {
    for (a, &sum) in sums.iter().enumerate() {
        store::<S>(parts, LANES + a * width + at, sum);
    }
}

/// The transpose of [`gather`], onto `M` rows of `plane`, for the row that [`keep`] left in
/// `parts`. Each part ends in zeros, and `parts` starts with them, so shifted loads are safe.
#[inline(always)]
pub fn scatter<S: Simd, const N: usize, const M: usize>(
    simd: S,
    parts: &[f64],
    width: usize,
    (basis, weight): (&[f64], f64),
    plane: &mut [f64],
) {
    let basis = splat::<S, M>(simd, basis, weight);
    let (parts, plane) = (&parts[..LANES + N * width], &mut plane[..M * width]);
    for i in 0..width / S::F64_LANES {
        let i = i * S::F64_LANES;
        let mut value = load::<S>(parts, LANES + i);
        for a in 1..N {
            value = simd.add_f64s(value, load::<S>(parts, LANES + a * width + i - a));
        }
        for (a, &basis) in basis.iter().enumerate() {
            let sum = simd.mul_add_e_f64s(basis, value, load::<S>(plane, a * width + i));
            store::<S>(plane, a * width + i, sum);
        }
    }
}

/// `y += factor * x`, over the shorter of the two.
#[inline(always)]
pub fn add_row(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}
