//! The limited-memory BFGS inverse Hessian, in the compact form of Byrd, Nocedal and Schnabel.
//! It reads the stored vectors twice an iteration, and needs one global sum.

use std::collections::VecDeque;

use crate::algebra::{combine, dots};

const MEMORY: usize = 8;

/// A step s, and the change y of the gradient over it.
#[derive(Default)]
struct Pair {
    s: Vec<f64>,
    y: Vec<f64>,
    /// The products of s and y with the current gradient.
    sg: f64,
    yg: f64,
    /// The products of s and y with this pair's y and each later one's.
    sy: Vec<f64>,
    yy: Vec<f64>,
}

#[derive(Default)]
pub struct History {
    pairs: VecDeque<Pair>,
}

impl History {
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
    }

    /// Records a step of `length * direction`, over which the gradient went from `old` to `new`.
    pub fn record(&mut self, length: f64, direction: &[f64], old: &[f64], new: &[f64]) {
        let recycled = (self.pairs.len() == MEMORY).then(|| self.pairs.pop_front());
        let mut pair = recycled.flatten().unwrap_or_default();
        pair.s.resize(new.len(), 0.0);
        pair.y.resize(new.len(), 0.0);
        combine(&mut pair.s, &[(length, direction)]);
        combine(&mut pair.y, &[(1.0, new), (-1.0, old)]);
        let own = dots(&pair.y, &[&pair.s, &pair.y]);
        let convex = own[0] > 0.0;

        let vectors = self.pairs.iter().chain([&pair]).flat_map(|p| [&p.s[..], &p.y[..]]);
        let products = dots(new, &vectors.collect::<Vec<_>>());
        for (older, products) in self.pairs.iter_mut().zip(products.chunks(2)) {
            if convex {
                older.sy.push(products[0] - older.sg);
                older.yy.push(products[1] - older.yg);
            }
            (older.sg, older.yg) = (products[0], products[1]);
        }
        if convex {
            (pair.sg, pair.yg) = (products[products.len() - 2], products[products.len() - 1]);
            (pair.sy, pair.yy) = (vec![own[0]], vec![own[1]]);
            self.pairs.push_back(pair);
        }
    }

    /// The quasi-Newton direction for the gradient last recorded.
    pub fn direction(&self, gradient: &[f64], direction: &mut [f64]) {
        let (pairs, m) = (&self.pairs, self.pairs.len());
        let gamma = pairs.back().map_or(1.0, |last| last.sy[0] / last.yy[0]);
        let sy = |i: usize, j: usize| pairs[i].sy[j - i];
        let yy = |i: usize, j: usize| pairs[i.min(j)].yy[i.abs_diff(j)];
        let (mut u, mut p) = (vec![0.0; m], vec![0.0; m]);
        for i in (0..m).rev() {
            u[i] = (pairs[i].sg - (i + 1..m).map(|j| sy(i, j) * u[j]).sum::<f64>()) / sy(i, i);
        }
        for i in 0..m {
            let pull = (0..m).map(|j| yy(i, j) * u[j]).sum::<f64>() - pairs[i].yg;
            let earlier: f64 = (0..i).map(|j| sy(j, i) * p[j]).sum();
            p[i] = u[i] + (gamma * pull - earlier) / sy(i, i);
        }
        let mut terms = vec![(-gamma, gradient)];
        for (i, pair) in pairs.iter().enumerate() {
            terms.extend([(-p[i], &pair.s[..]), (gamma * u[i], &pair.y[..])]);
        }
        combine(direction, &terms);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::{add_scaled, dot, norm};

    #[test]
    fn exact_line_searches_solve_an_n_dimensional_quadratic_in_n_steps() {
        let times = |x: &[f64]| -> Vec<f64> { x.iter().zip(1..).map(|(x, k)| x * f64::from(k * k)).collect() };
        let (mut history, mut gradient, mut direction) = (History::default(), vec![1.0; 6], vec![0.0; 6]);
        for _ in 0..6 {
            history.direction(&gradient, &mut direction);
            let length = -dot(&gradient, &direction) / dot(&direction, &times(&direction));
            let old = gradient.clone();
            add_scaled(&mut gradient, length, &times(&direction));
            history.record(length, &direction, &old, &gradient);
        }
        assert!(norm(&gradient) < 1e-10);
    }
}
