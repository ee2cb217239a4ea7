//! L-BFGS with a line search that stays feasible and works down to rounding.

use super::history::History;
use crate::algebra::{combine, dot, norm};
use crate::spline::Fields;

pub trait Objective {
    /// The value at `z`, or `None` where it or the gradient is not finite.
    fn evaluate(&mut self, z: &Fields, gradient: &mut Fields) -> Option<f64>;
}

/// When to stop. Lengths and gradients are in the chart's norm, the root of an energy.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The gradient must fall to this fraction of the change that the solve makes.
    pub tolerance: f64,
    /// That change, as far as it is known beforehand.
    pub change: f64,
    /// The gradient that rounding is expected to leave.
    pub floor: f64,
    /// The energy of a change of order 1.
    pub energy_scale: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Stalled,
    Unbounded,
    OutOfIterations,
}

struct Point {
    z: Fields,
    gradient: Fields,
    value: f64,
}

/// After each method that succeeds, the objective was last evaluated at the current point.
pub struct Descent<'o, O> {
    pub objective: &'o mut O,
    pub goal: Goal,
    pub iterations: usize,
    here: Point,
    trial: Point,
    first_value: f64,
}

impl<'o, O: Objective> Descent<'o, O> {
    /// Starts at `z`, if the objective is finite there.
    pub fn start(objective: &'o mut O, z: Fields, mut goal: Goal) -> Option<Self> {
        let mut gradient = z.zeros_like();
        let value = objective.evaluate(&z, &mut gradient)?;
        goal.change = goal.change.max(norm(&gradient));
        Some(Descent {
            objective,
            goal,
            iterations: 0,
            trial: Point { z: z.clone(), gradient: z.clone(), value },
            here: Point { z, gradient, value },
            first_value: value,
        })
    }

    /// Descends until the goal is met, or [`Self::iterations`] reaches `limit`.
    pub fn minimise(&mut self, limit: usize) -> Result<(), Halt> {
        let mut history = History::default();
        let mut direction = self.here.z.zeros_like();
        // The expected floor cannot see cancellation inside the energy; this one allows for it.
        let noise = 1e3 * self.goal.floor.max(f64::EPSILON * self.goal.energy_scale.sqrt());
        let (mut best, mut best_at) = (f64::INFINITY, self.iterations);
        loop {
            let residual = norm(&self.here.gradient);
            if residual < 0.5 * best {
                (best, best_at) = (residual, self.iterations);
            }
            let change = self.goal.change.max(norm(&self.here.z).min(self.gain()));
            let stagnant = residual < noise && self.iterations > best_at + 10;
            if residual <= self.goal.floor.max(self.goal.tolerance * change) || stagnant {
                self.goal.change = change;
                return Ok(());
            }
            if self.iterations >= limit {
                self.goal.change = change;
                return Err(Halt::OutOfIterations);
            }
            self.iterations += 1;
            history.direction(&self.here.gradient, &mut direction);
            match self.search(&direction) {
                Ok(length) => history.record(length, &direction, &self.trial.gradient, &self.here.gradient),
                Err(Halt::Stalled) if !history.is_empty() => history.clear(),
                Err(Halt::Stalled) if residual < noise => return self.return_here(),
                Err(halt) => return Err(halt),
            }
        }
    }

    /// Moves along a direction of negative curvature. False if that gains no more than rounding.
    pub fn slide(&mut self, mut direction: Fields) -> Result<bool, Halt> {
        let downhill = if dot(&direction, &self.here.gradient) > 0.0 { -1.0 } else { 1.0 };
        let factor = downhill * 1e-4 * self.goal.energy_scale.sqrt() / norm(&direction);
        direction.iter_mut().for_each(|d| *d *= factor);
        let before = self.here.value;
        match self.search(&direction) {
            Ok(_) => Ok(self.here.value < before - self.value_noise()),
            Err(Halt::Stalled) => self.return_here().map(|()| false),
            Err(halt) => Err(halt),
        }
    }

    fn return_here(&mut self) -> Result<(), Halt> {
        let value = self.objective.evaluate(&self.here.z, &mut self.here.gradient);
        value.map(|_| ()).ok_or(Halt::Stalled)
    }

    /// The length of the move that the fall in energy accounts for.
    fn gain(&self) -> f64 {
        (2.0 * (self.first_value - self.here.value)).max(0.0).sqrt()
    }

    /// Energies closer than this cannot be told apart.
    fn value_noise(&self) -> f64 {
        1e-11 * self.here.value.abs() + 1e-13 * self.goal.energy_scale
    }

    /// Moves along `direction`, leaves the point before in `trial`, and returns the length.
    fn search(&mut self, direction: &Fields) -> Result<f64, Halt> {
        let (value, slope) = (self.here.value, dot(&self.here.gradient, direction));
        if slope > 0.0 {
            return Err(Halt::Stalled);
        }
        let abyss = self.first_value - 1e20 * (self.goal.energy_scale + self.goal.change.powi(2));
        let mut low = Sample { length: 0.0, value, slope };
        let (mut length, mut bracketed) = (1.0, false);
        for _ in 0..100 {
            combine(&mut self.trial.z, &[(1.0, &self.here.z), (length, direction)]);
            let evaluated = self.objective.evaluate(&self.trial.z, &mut self.trial.gradient);
            let sample = evaluated.map(|value| Sample { length, value, slope: dot(&self.trial.gradient, direction) });
            match sample {
                Some(sample) if sample.value < abyss => return Err(Halt::Unbounded),
                Some(sample) if low.is_improved_by(sample, self.value_noise()) => {
                    if bracketed || sample.slope >= 0.9 * slope {
                        self.trial.value = sample.value;
                        std::mem::swap(&mut self.here, &mut self.trial);
                        return Ok(length);
                    }
                    (low, length) = (sample, 4.0 * length);
                }
                _ => {
                    let fraction = sample.map_or(0.3, |high| low.minimum_towards(high));
                    (length, bracketed) = (low.length + fraction * (length - low.length), true);
                    if (length - low.length) * norm(direction)
                        < 1e-3 * self.goal.floor.max(1e-6 * norm(&self.here.gradient))
                    {
                        return Err(Halt::Stalled);
                    }
                }
            }
        }
        Err(if bracketed { Halt::Stalled } else { Halt::Unbounded })
    }
}

/// The objective along a line.
#[derive(Clone, Copy)]
struct Sample {
    length: f64,
    value: f64,
    slope: f64,
}

impl Sample {
    /// Armijo's test; where the two values are equal to rounding, its equivalent in slopes.
    fn is_improved_by(self, next: Sample, noise: f64) -> bool {
        let rise = next.value - self.value;
        if rise.abs() <= noise {
            next.slope <= -0.9 * self.slope
        } else {
            rise <= 1e-4 * (next.length - self.length) * self.slope
        }
    }

    /// The fraction of the way to `high` at which a parabola through them is least.
    fn minimum_towards(self, high: Sample) -> f64 {
        let drop = -self.slope * (high.length - self.length);
        let by_values = 0.5 * drop / (high.value - self.value + drop);
        let by_slopes = self.slope / (self.slope - high.slope);
        let fraction = if high.slope > 0.0 { by_values.max(by_slopes) } else { by_values };
        if fraction.is_nan() { 0.3 } else { fraction.clamp(0.05, 0.6) }
    }
}
