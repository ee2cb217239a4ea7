//! A time step by Newton's method, on an assembled Jacobian with a sparse LU factorisation.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{ColMut, Mat};
use sprs::{CsMat, TriMat};

use super::dissipation::Step;
use super::minimise::Solution;
use super::modes::free_unknowns;
use super::system::System;
use crate::Cause;
use crate::algebra::{add_scaled, dot, largest};
use crate::operator::{Sources, assemble};
use crate::problem::{Kind, Slot, Term};
use crate::spline::Fields;

const ITERATIONS: usize = 50;

/// Solves `residual = 0` from a guess that meets the constraints.
pub fn newton_step(
    system: &System,
    step: Step,
    (residual, jacobian): (&[Term], &[Term]),
    start: Fields,
    tolerance: f64,
) -> Result<Solution, Cause> {
    let mesh = &system.mesh;
    system.rates(step.sources())?;
    system.check_balance(step.sources().with(Slot::State, &start))?;
    let mut sources = Sources::at(step.time).with(Slot::Frozen, step.past);
    sources.rate = step.tau.recip();
    let (free, units) = (Free::new(system), units(system, &start));
    let size = |x: &Fields| x.iter().zip(units.iter()).fold(0.0, |most, (x, unit)| f64::max(most, (x / unit).abs()));
    let gauges: Vec<Vec<f64>> = system.rigid.iter().map(|motion| free.restrict(&motion.gauge(system))).collect();
    let evaluate = |here: &Iterate| {
        let mut values = free.restrict(&mesh.apply(residual, sources.with(Slot::State, &here.state), &here.state));
        gauges.iter().zip(&here.reactions).for_each(|(gauge, &reaction)| add_scaled(&mut values, reaction, gauge));
        values.iter().all(|value| value.is_finite()).then_some(values)
    };

    let mut here = Iterate { state: start, reactions: vec![0.0; gauges.len()] };
    let mut values =
        evaluate(&here).ok_or_else(|| mesh.find_fault(residual, sources.with(Slot::State, &here.state)))?;
    let mut kept: Option<Factors> = None;
    for _ in 0..ITERATIONS {
        let factors = match kept.take() {
            Some(factors) => factors,
            None => {
                let matrix = free_matrix(system, jacobian, sources.with(Slot::State, &here.state));
                Factors::new(matrix, &free.pick(&units), &gauges)?
            }
        };
        let update = factors.update(values, &free, &gauges)?;
        // Damped until the next correction, by the same factors, is the smaller.
        let rounding = 1e-11 * size(&here.state);
        let damped = (0..12).find_map(|halvings| {
            let next = here.moved(0.5f64.powi(halvings), &update);
            let values = evaluate(&next)?;
            let correction = factors.update(values.clone(), &free, &gauges).ok()?;
            (size(&correction.state) <= size(&update.state).max(rounding)).then_some((next, values, correction))
        });
        let (next, next_values, correction) = damped.ok_or(Cause::Stalled)?;
        let (remaining, taken) = (size(&correction.state), size(&update.state));
        let at_floor = remaining <= rounding && remaining >= 0.5 * taken;
        if remaining <= tolerance * size(&next.state.minus(step.previous)) || at_floor {
            let state = next.moved(1.0, &correction).state;
            let sources = Sources::at(step.time).with(Slot::State, &state).with(Slot::Frozen, &state);
            let mut force = system.zeros();
            let gradient = &system.problem.energy.gradient;
            if mesh.integrate(gradient, sources, Some(&mut force)).iter().any(|tally| !tally.value.is_finite()) {
                return Err(mesh.find_fault(gradient, sources).into());
            }
            return Ok(Solution { state, force });
        }
        kept = (remaining < 0.2 * taken).then_some(factors);
        (here, values) = (next, next_values);
    }
    Err(Cause::NotConverged(ITERATIONS))
}

/// The matrix of `terms` on the unknowns that no boundary condition holds.
pub fn free_matrix(system: &System, terms: &[Term], sources: Sources) -> CsMat<f64> {
    let (free, like) = (Free::new(system), system.zeros());
    let mut matrix = TriMat::new((free.count, free.count));
    for (&value, (row, column)) in &assemble(&system.mesh, terms, sources, &like) {
        if let (Some(row), Some(column)) = (free.index[row], free.index[column]) {
            matrix.add_triplet(row, column, value);
        }
    }
    matrix.to_csc()
}

/// A state, with the forces that keep a free body in place.
struct Iterate {
    state: Fields,
    reactions: Vec<f64>,
}

impl Iterate {
    fn moved(&self, factor: f64, by: &Iterate) -> Iterate {
        let (mut state, mut reactions) = (self.state.clone(), self.reactions.clone());
        state.add(factor, &by.state);
        add_scaled(&mut reactions, factor, &by.reactions);
        Iterate { state, reactions }
    }
}

/// A change of order 1 for each unknown: an element's length for the displacement.
fn units(system: &System, state: &Fields) -> Fields {
    let mut units = system.zeros();
    units.cell_mut().fill(1.0);
    for (k, component) in system.problem.components.iter().enumerate() {
        units.component_mut(k).fill(match component.kind {
            Kind::Displacement(axis) => system.mesh.domain.spacing(axis),
            _ => largest(state.component(k)).max(1.0),
        });
    }
    units
}

/// The free unknown that each coefficient follows.
struct Free {
    index: Vec<Option<usize>>,
    count: usize,
    zeros: Fields,
}

impl Free {
    fn new(system: &System) -> Self {
        let (mesh, mut index, mut count) = (&system.mesh, Vec::new(), 0);
        for ends in &system.ends {
            let along = [0, 1, 2].map(|a| free_unknowns(&mesh.axes[a], &ends[a]));
            let [nx, ny, nz] = along.each_ref().map(|free| free.iter().flatten().max().map_or(0, |last| last + 1));
            index.extend((0..mesh.size()).map(|flat| {
                let [i, j, k] = mesh.indices(flat);
                Some(count + (along[2][k]? * ny + along[1][j]?) * nx + along[0][i]?)
            }));
            count += nx * ny * nz;
        }
        let cell = system.problem.cell_unknowns;
        index.extend((count..count + cell).map(Some));
        Free { index, count: count + cell, zeros: system.zeros() }
    }

    fn pairs<'a>(&'a self, x: &'a Fields) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.index.iter().zip(x.iter()).filter_map(|(index, &value)| Some(((*index)?, value)))
    }

    fn restrict(&self, load: &Fields) -> Vec<f64> {
        let mut restricted = vec![0.0; self.count];
        self.pairs(load).for_each(|(index, value)| restricted[index] += value);
        restricted
    }

    fn pick(&self, x: &Fields) -> Vec<f64> {
        let mut picked = vec![0.0; self.count];
        self.pairs(x).for_each(|(index, value)| picked[index] = value);
        picked
    }

    fn extend(&self, x: &[f64]) -> Fields {
        let mut extended = self.zeros.clone();
        for (value, index) in extended.iter_mut().zip(&self.index) {
            *value = index.map_or(0.0, |index| x[index]);
        }
        extended
    }
}

/// The LU factors of the equilibrated Jacobian.
struct Factors {
    lu: Lu<usize, f64>,
    rows: Vec<f64>,
    columns: Vec<f64>,
    /// The response to each gauge's reaction.
    responses: Vec<Vec<f64>>,
}

impl Factors {
    fn new(mut matrix: CsMat<f64>, units: &[f64], gauges: &[Vec<f64>]) -> Result<Self, Cause> {
        let n = units.len();
        let mut rows = vec![0.0; n];
        for (value, (row, column)) in &matrix {
            rows[row] = f64::max(rows[row], (value * units[column]).abs());
        }
        for (column, mut entries) in matrix.outer_iterator_mut().enumerate() {
            for (row, value) in entries.iter_mut() {
                // A free body's matrix is singular. The shift makes it factorable, and slows
                // Newton's method a little without moving its root.
                let floats = row == column && gauges.iter().any(|gauge| gauge[row] != 0.0);
                *value *= units[column] / rows[row] * if floats { 1.0 + 1e-10 } else { 1.0 };
            }
        }
        let (pointers, indices, values) = matrix.into_raw_storage();
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &pointers, None, &indices);
        let lu = SparseColMatRef::new(pattern, &values).sp_lu().map_err(|_| Cause::Singular)?;
        let mut factors = Factors { lu, rows, columns: units.to_vec(), responses: Vec::new() };
        factors.responses = gauges.iter().map(|gauge| factors.solve(gauge.clone())).collect();
        Ok(factors)
    }

    fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.iter_mut().zip(&self.rows).for_each(|(x, row)| *x /= row);
        self.lu.solve_in_place(ColMut::from_slice_mut(&mut x));
        x.iter_mut().zip(&self.columns).for_each(|(x, column)| *x *= column);
        x
    }

    /// The Newton update for a residual, with reactions that leave each gauge unchanged.
    fn update(&self, mut residual: Vec<f64>, free: &Free, gauges: &[Vec<f64>]) -> Result<Iterate, Cause> {
        residual.iter_mut().for_each(|value| *value = -*value);
        let mut x = self.solve(residual);
        let mut reactions: Vec<f64> = gauges.iter().map(|gauge| dot(gauge, &x)).collect();
        let coupling = Mat::from_fn(gauges.len(), gauges.len(), |i, j| dot(&gauges[i], &self.responses[j]));
        coupling.partial_piv_lu().solve_in_place(ColMut::from_slice_mut(&mut reactions));
        self.responses.iter().zip(&reactions).for_each(|(response, reaction)| add_scaled(&mut x, -reaction, response));
        let finite = x.iter().all(|value| value.is_finite());
        finite.then(|| Iterate { state: free.extend(&x), reactions }).ok_or(Cause::Singular)
    }
}
