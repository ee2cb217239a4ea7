//! Equilibria and time steps as minimisations that do not settle on saddles.

use super::chart::Chart;
use super::conjugate::{Outcome, conjugate_gradients};
use super::descent::{Descent, Goal, Halt};
use super::dissipation::{Dissipation, Step};
use super::functional::Functional;
use super::scales::Scales;
use super::system::System;
use crate::Cause;
use crate::algebra::{Precision, norm, uniform};
use crate::operator::Sources;
use crate::problem::Slot;
use crate::spline::Fields;

/// The iterations that one time step may take.
const STEP_ITERATIONS: usize = 10_000;
/// An equilibrium is sought in rounds, each with a preconditioner from the state reached.
const ROUND_ITERATIONS: usize = 200;
const ROUNDS: usize = 500;

/// How hard to look for negative curvature.
#[derive(Clone, Copy)]
struct Probe {
    lanczos_steps: usize,
    /// The residual's part along an unstable mode never shrinks, and starts near 0.6. So once the
    /// whole residual is below this, it is also about the chance that such a mode was missed.
    residual: f64,
}

const THOROUGH: Probe = Probe { lanczos_steps: 200, residual: 1e-5 };
/// What one time step misses, the next finds.
const QUICK: Probe = Probe { lanczos_steps: 24, residual: 0.05 };

pub struct Solution {
    pub state: Fields,
    /// The energy's derivative by each coefficient.
    pub force: Fields,
}

/// Decides which time steps look for negative curvature.
///
/// A descent can only rest on a saddle that it was led to by a symmetry. A long descent amplifies
/// rounding errors enough to break one within a few steps, so then a probe is needed only rarely.
#[derive(Clone, Copy, Default)]
pub struct SaddleWatch {
    steps_unchecked: usize,
}

impl SaddleWatch {
    fn is_due(&mut self, iterations: usize) -> bool {
        self.steps_unchecked += 1;
        let due = iterations < 20 || self.steps_unchecked >= 16;
        if due {
            self.steps_unchecked = 0;
        }
        due
    }
}

/// Minimises over the instantaneous fields, from a `state` that need not meet the constraints.
pub fn relax(system: &System, time: f64, mut state: Fields, tolerance: f64) -> Result<Solution, Cause> {
    let gradient = &system.problem.energy.gradient;
    let undefined = |state: &Fields| {
        let sources = Sources::at(time).with(Slot::State, state).with(Slot::Frozen, state);
        system.mesh.find_fault(gradient, sources)
    };
    let target = {
        let mut target = system.lift(Sources::at(time), &state)?;
        target.add(1.0, &state);
        target
    };
    // Where the whole of the prescribed motion would fold the mesh, apply it in parts.
    let mut next = target;
    for _ in 0..200 {
        let Some(fault) = undefined(&next) else {
            return settle(system, time, next, tolerance);
        };
        let lift = next.minus(&state);
        let part = (1..=6).map(|halvings| {
            let mut part = state.clone();
            part.add(0.5f64.powi(halvings), &lift);
            part
        });
        let Some(part) = part.into_iter().find(|part| undefined(part).is_none()) else {
            return Err(Some(fault).into());
        };
        state = settle(system, time, part, 1e-3).map_err(|_| Cause::from(Some(fault)))?.state;
        next = system.lift(Sources::at(time), &state)?;
        next.add(1.0, &state);
    }
    Err(undefined(&next).into())
}

/// Minimises over the instantaneous fields with their prescribed coefficients as they are.
fn settle(system: &System, time: f64, mut state: Fields, tolerance: f64) -> Result<Solution, Cause> {
    let energy = &system.problem.energy;
    let loads_follow = energy.gradient.iter().any(|term| term.form.reads(Slot::Frozen));
    let mut change = 0.0;
    for _ in 0..ROUNDS {
        let sources = Sources::at(time).with(Slot::Frozen, &state);
        system.check_balance(sources.with(Slot::State, &state))?;
        let scales = Scales::new(system, sources.with(Slot::State, &state));
        let chart = || Chart::instantaneous(system, &scales, &state);
        let coordinates = chart();
        let goal = goal(&coordinates, &scales, &state, tolerance, change);
        let mut functional = Functional::new(system, sources, coordinates, None, state.clone());
        let Some(mut descent) = Descent::start(&mut functional, system.zeros(), goal) else {
            return Err(explain(Halt::Stalled, &functional));
        };
        let outcome = descent.minimise(ROUND_ITERATIONS).and_then(|()| {
            let lagging = loads_follow && descent.iterations > 0;
            Ok(lagging || leave_saddle(&mut descent, &chart(), THOROUGH)?)
        });
        change = descent.goal.change;
        match outcome {
            Ok(false) => return Ok(Solution { state: functional.state, force: functional.force }),
            Ok(true) | Err(Halt::OutOfIterations) => state = functional.state,
            Err(halt) => return Err(explain(halt, &functional)),
        }
    }
    Err(Cause::NotConverged(ROUNDS * ROUND_ITERATIONS))
}

/// Takes one time step, from a guess that meets the constraints.
pub fn minimise_step(
    system: &System,
    step: Step,
    mut start: Fields,
    tolerance: f64,
    watch: &mut SaddleWatch,
) -> Result<Solution, Cause> {
    let sources = step.sources();
    system.check_balance(sources.with(Slot::State, &start))?;
    let scales = Scales::new(system, sources.with(Slot::State, &start));
    let mut chart = Chart::instantaneous(system, &scales, &start);
    let dissipation = Dissipation::new(system, step, &scales, &mut chart, &mut start)?;
    let goal = goal(&chart, &scales, &start, tolerance, dissipation.expected_change);
    let mut functional = Functional::new(system, sources, chart, Some(dissipation), start);
    let Some(mut descent) = Descent::start(&mut functional, system.zeros(), goal) else {
        return Err(explain(Halt::Stalled, &functional));
    };
    let outcome = descent.minimise(STEP_ITERATIONS).and_then(|()| {
        if system.problem.energy.can_buckle && watch.is_due(descent.iterations) {
            let chart = Chart::instantaneous(system, &scales, step.previous);
            while leave_saddle(&mut descent, &chart, QUICK)? {
                descent.iterations += 1;
                descent.minimise(STEP_ITERATIONS)?;
            }
        }
        Ok(())
    });
    match outcome {
        Ok(()) => Ok(Solution { state: functional.state, force: functional.force }),
        Err(halt) => Err(explain(halt, &functional)),
    }
}

fn goal(chart: &Chart, scales: &Scales, state: &Fields, tolerance: f64, change: f64) -> Goal {
    Goal { tolerance, change, floor: 2.0 * chart.rounding.sqrt(), energy_scale: scales.energy(state), is_far: true }
}

/// Looks for negative curvature among the instantaneous fields, and follows it if there is any.
/// The evolving fields are left out: a uniform state inside the spinodal is rightly at rest.
fn leave_saddle(descent: &mut Descent<Functional>, chart: &Chart, probe: Probe) -> Result<bool, Halt> {
    /// Curvature above minus this, relative to the preconditioner, is taken for a flat direction.
    const FLAT: f64 = 1e-6;
    let functional = &*descent.objective;
    let mut random = functional.system.zeros();
    let seed = functional.sources.time.to_bits() ^ descent.iterations as u64;
    random.iter_mut().zip(0..).for_each(|(z, i)| *z = uniform(seed, i));
    let apply = |z: &Fields| {
        let mut image = functional.tangent(chart, Precision::Double, z);
        image.add(FLAT, z);
        image
    };
    match conjugate_gradients(apply, chart.admit(random), |r| norm(r) < probe.residual, probe.lanczos_steps) {
        Outcome::NotPositive { direction, .. } => descent.slide(direction),
        Outcome::Solved(_) | Outcome::OutOfSteps(_) => Ok(false),
    }
}

fn explain(halt: Halt, functional: &Functional) -> Cause {
    match halt {
        Halt::Unbounded => Cause::Unbounded,
        Halt::Stalled => functional.obstacle().unwrap_or(Cause::Stalled),
        Halt::OutOfIterations => Cause::NotConverged(STEP_ITERATIONS),
    }
}
