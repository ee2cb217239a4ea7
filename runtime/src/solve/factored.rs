//! A mobility that varies a great deal, inverted directly.
//!
//! With mu as the unknown, the mobility enters the Hessian squared, and no preconditioner with
//! constant coefficients copes with a contrast of 60. Where the mobility's matrix K is small
//! enough to factorise, c stays the unknown instead, and the step adds w.K^-1 w/(2 tau) with
//! w = M (c - c*) - tau b.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use faer::{ColMut, Side};

use super::system::System;
use crate::algebra::{add_scaled, dot};
use crate::operator::{Sources, assemble};
use crate::problem::Domain;

/// The least ratio of K's diagonal entries. Below it the field is all but frozen somewhere, and
/// mu is the better unknown.
const CONTRAST: f64 = 1e-5;

pub struct Factored {
    pub component: usize,
    factors: Llt<usize, f64>,
    tau: f64,
    /// w at the starting guess.
    misfit: Vec<f64>,
}

impl Factored {
    /// Whether the factors' fill stays within a few hundred entries an unknown.
    pub fn is_affordable(domain: &Domain) -> bool {
        domain.coefficients() * (domain.degree * domain.degree) as f64
            <= [f64::INFINITY, 6e5, 2e4][domain.dimension - 1]
    }

    /// For the only component with a general mobility, which exchanges nothing through its faces.
    pub fn new(system: &System, component: usize, sources: Sources, tau: f64, misfit: Vec<f64>) -> Option<Self> {
        let (size, matrix) =
            (system.mesh.size(), assemble(&system.mesh, &system.problem.kinetics.transport, sources, &system.zeros()));
        let first = component * size;
        let lower = matrix.iter().filter(|(_, (row, column))| row >= column);
        let mut entries: Vec<_> =
            lower.map(|(&value, (row, column))| Triplet::new(row - first, column - first, value)).collect();
        let diagonal = || entries.iter().filter(|entry| entry.row == entry.col).map(|entry| entry.val);
        let largest = diagonal().fold(0.0, f64::max);
        if diagonal().filter(|&value| value > CONTRAST * largest).count() < size {
            return None;
        }
        // K does not see a constant. Since w sums to zero, pinning one coefficient changes nothing.
        entries.push(Triplet::new(0, 0, largest));
        let factors = SparseColMat::try_new_from_triplets(size, size, &entries).ok()?.sp_cholesky(Side::Lower).ok()?;
        Some(Factored { component, factors, tau, misfit })
    }

    /// The term's value after a change of the component, and its derivative by that change.
    pub fn evaluate(&self, system: &System, change: &[f64]) -> (f64, Vec<f64>) {
        let mut w = system.mesh.apply_mass(change);
        add_scaled(&mut w, 1.0, &self.misfit);
        // Single precision leaves the sum of w a little off zero.
        let mean = w.iter().sum::<f64>() / system.mesh.domain.volume();
        add_scaled(&mut w, -mean, &system.mesh.integrals);
        let mut potential: Vec<f64> = w.iter().map(|w| w / self.tau).collect();
        self.factors.solve_in_place(ColMut::from_slice_mut(&mut potential));
        (0.5 * dot(&w, &potential), system.mesh.apply_mass(&potential))
    }
}
