//! Random numbers as a pure function of a seed and an index, so that no order of evaluation,
//! thread count or partition can change them.

/// Uniform in [-1, 1). Users' results depend on these exact values: never change them.
pub fn uniform(seed: u64, index: u64) -> f64 {
    let bits = mix(mix(seed).wrapping_add(index.wrapping_mul(GOLDEN)));
    (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// One step of SplitMix64.
fn mix(state: u64) -> u64 {
    let z = state.wrapping_add(GOLDEN);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_have_the_moments_of_independent_uniform_numbers() {
        let n = 200_000;
        let mean = |f: &dyn Fn(u64) -> f64| (0..n).map(f).sum::<f64>() / n as f64;
        assert!(mean(&|i| uniform(1, i)).abs() < 5e-3);
        assert!((mean(&|i| uniform(1, i).powi(2)) - 1.0 / 3.0).abs() < 5e-3);
        assert!(mean(&|i| uniform(1, i) * uniform(1, i + 1)).abs() < 5e-3);
        assert!(mean(&|i| uniform(1, i) * uniform(2, i)).abs() < 5e-3);
    }
}
