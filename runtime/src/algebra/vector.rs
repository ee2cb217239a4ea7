//! Operations on long vectors.

use pulp::Arch;
use rayon::prelude::*;

use super::Real;

/// Entries that one task takes: few enough to stay in the first-level cache.
const CHUNK: usize = 2048;
/// Chunks of one vector below which another thread costs more than it saves.
const GRAIN: usize = 12;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dots(a, &[b])[0]
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The largest magnitude.
#[inline(always)]
pub fn largest(a: &[f64]) -> f64 {
    let (chunks, rest) = a.as_chunks::<16>();
    let mut most = [0.0; 16];
    for chunk in chunks {
        most.iter_mut().zip(chunk).for_each(|(most, x)| *most = if x.abs() > *most { x.abs() } else { *most });
    }
    most.iter().chain(rest).fold(0.0, |most, x| x.abs().max(most))
}

/// The products of `a` with each of `others`, in one sweep over memory.
pub fn dots<R: Real>(a: &[f64], others: &[&[R]]) -> Vec<f64> {
    let count = others.len().max(1);
    let mut parts = vec![0.0; a.len().div_ceil(CHUNK) * count];
    let chunks = parts.par_chunks_mut(count).zip(a.par_chunks(CHUNK)).enumerate();
    chunks.with_min_len(GRAIN.div_ceil(count)).for_each(|(k, (part, a))| {
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for (sum, other) in part.iter_mut().zip(others) {
                    *sum = short_dot(a, &other[k * CHUNK..][..a.len()]);
                }
            },
        );
    });
    (0..others.len()).map(|j| parts.iter().skip(j).step_by(count).sum()).collect()
}

#[inline(always)]
fn short_dot<R: Real>(a: &[f64], b: &[R]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let mut sums = [0.0; 32];
    for (a, b) in a.iter().zip(b) {
        for i in 0..32 {
            sums[i] += a[i] * b[i].wide();
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b.wide()).sum();
    sums.iter().sum::<f64>() + rest
}

/// `y += factor * x`.
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    accumulate(y, None, &[(factor, x)]);
}

/// Sets `y` to `first` plus the other terms, in one sweep over memory.
pub fn combine<R: Real>(y: &mut [f64], first: (f64, &[f64]), terms: &[(f64, &[R])]) {
    accumulate(y, Some(first), terms);
}

fn accumulate<R: Real>(y: &mut [f64], first: Option<(f64, &[f64])>, terms: &[(f64, &[R])]) {
    let chunks = y.par_chunks_mut(CHUNK).enumerate();
    chunks.with_min_len(GRAIN.div_ceil(terms.len() + 1)).for_each(|(k, y)| {
        Arch::new().dispatch(
            #[inline(always)]
            || {
                if let Some((factor, x)) = first {
                    for (y, x) in y.iter_mut().zip(&x[k * CHUNK..]) {
                        *y = factor * x;
                    }
                }
                for &(factor, x) in terms {
                    for (y, x) in y.iter_mut().zip(&x[k * CHUNK..]) {
                        *y += factor * x.wide();
                    }
                }
            },
        );
    });
}
