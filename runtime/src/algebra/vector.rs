//! Operations on long vectors.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::Real;

/// Entries that one task takes: few enough to stay in the first-level cache.
pub(super) const CHUNK: usize = 2048;
/// Chunks of one vector below which another thread costs more than it saves.
pub(super) const GRAIN: usize = 12;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let chunks = a.par_chunks(CHUNK).zip(b.par_chunks(CHUNK)).with_min_len(GRAIN);
    chunks.map(|(a, b)| Arch::new().dispatch(Dot(a, b))).collect::<Vec<f64>>().iter().sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The product of two short vectors.
pub(super) struct Dot<'a, R>(pub &'a [R], pub &'a [R]);

impl<R: Real> WithSimd for Dot<'_, R> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (lanes, mut sums) = (R::lanes::<S>(), [R::splat(simd, R::of(0.0)); 4]);
        let (a, b) = (self.0.chunks_exact(4 * lanes), self.1.chunks_exact(4 * lanes));
        let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(a, b)| a.wide() * b.wide()).sum();
        for (a, b) in a.zip(b) {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = R::fused(simd, R::load::<S>(a, k * lanes), R::load::<S>(b, k * lanes), *sum);
            }
        }
        let one = R::splat(simd, R::of(1.0));
        let total = R::fused(simd, one, R::fused(simd, one, sums[0], sums[1]), R::fused(simd, one, sums[2], sums[3]));
        bytemuck::cast_slice::<_, R>(&[total]).iter().map(|sum| sum.wide()).sum::<f64>() + rest
    }
}

/// The largest magnitude.
#[inline(always)]
pub fn largest(a: &[f64]) -> f64 {
    // Magnitudes are ordered as their bits are, and integers' maxima vectorise.
    f64::from_bits(a.iter().fold(0, |most, x| most.max(x.abs().to_bits())))
}

/// `y += factor * x`.
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.par_chunks_mut(CHUNK).zip(x.par_chunks(CHUNK)).with_min_len(GRAIN).for_each(|(y, x)| {
        y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
    });
}

/// `y = start + factor * x`.
pub fn set_moved(y: &mut [f64], start: &[f64], factor: f64, x: &[f64]) {
    let chunks = y.par_chunks_mut(CHUNK).zip(start.par_chunks(CHUNK).zip(x.par_chunks(CHUNK)));
    chunks.with_min_len(GRAIN).for_each(|(y, (start, x))| {
        y.iter_mut().zip(start.iter().zip(x)).for_each(|(y, (start, x))| *y = start + factor * x);
    });
}
