//! Conjugate gradients, which are also Lanczos steps: they meet a direction of negative
//! curvature as soon as the Krylov space holds one.

use crate::algebra::dot;
use crate::spline::Fields;

pub enum Outcome {
    Solved(Fields),
    /// The best solution so far.
    OutOfSteps(Fields),
    NotPositive {
        solution: Fields,
        direction: Fields,
    },
}

impl Outcome {
    pub fn solution(self) -> Fields {
        match self {
            Outcome::Solved(solution) | Outcome::OutOfSteps(solution) | Outcome::NotPositive { solution, .. } => {
                solution
            }
        }
    }
}

/// Solves `apply(x) = residual` from x = 0, until `small` accepts the residual.
pub fn conjugate_gradients(
    mut apply: impl FnMut(&Fields) -> Fields,
    mut residual: Fields,
    small: impl Fn(&Fields) -> bool,
    steps: usize,
) -> Outcome {
    let (mut solution, mut direction) = (residual.zeros_like(), residual.clone());
    let mut size = dot(&residual, &residual);
    for _ in 0..steps {
        if small(&residual) {
            return Outcome::Solved(solution);
        }
        let image = apply(&direction);
        let curvature = dot(&direction, &image);
        if !curvature.is_finite() {
            break;
        }
        if curvature <= 0.0 {
            return Outcome::NotPositive { solution, direction };
        }
        solution.add(size / curvature, &direction);
        residual.add(-size / curvature, &image);
        let previous = std::mem::replace(&mut size, dot(&residual, &residual));
        for (d, r) in direction.iter_mut().zip(residual.iter()) {
            *d = r + size / previous * *d;
        }
    }
    Outcome::OutOfSteps(solution)
}
