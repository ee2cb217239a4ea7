//! The fields at time zero, before equilibrium.

use faer::Mat;

use crate::Cause;
use crate::algebra::{kronecker, product, uniform};
use crate::operator::{Mesh, Sources};
use crate::problem::{Fault, Form, Input, ROW, Region, Seed, Slot, Start};
use crate::solve::System;
use crate::spline::{Axis, Fields, gauss_legendre};

pub fn starting_fields(system: &System) -> Result<Fields, Cause> {
    let (problem, mesh) = (system.problem, &system.mesh);
    let mut seeds = Fields::zeros(problem.seeds.len(), mesh.size(), 0);
    for (k, seed) in problem.seeds.iter().enumerate() {
        let coefficients = match seed {
            Seed::Noise { seed } => noise(*seed, mesh.size()),
            Seed::SmoothNoise { seed, length } => smooth_noise(mesh, *seed, *length),
            Seed::Saved(saved) => project(mesh, &Axis::of(&saved.domain), &saved.coefficients),
            Seed::Greville(form) => at_greville_points(mesh, form, &seeds)?,
        };
        seeds.component_mut(k).copy_from_slice(&coefficients);
    }
    let mut fields = system.zeros();
    for (k, component) in problem.components.iter().enumerate() {
        let coefficients = match &component.start {
            Start::Coefficients(form) => at_greville_points(mesh, form, &seeds)?,
            Start::Projected(form) => {
                let sources = Sources::at(0.0).with(Slot::Seed, &seeds);
                mesh.test(Region::Volume, form, sources, &mut fields);
                if fields.component(k).iter().any(|value| !value.is_finite()) {
                    return Err(mesh.find_fault_in(Region::Volume, form, sources).into());
                }
                mesh.solve_mass(fields.component(k))
            }
        };
        fields.component_mut(k).copy_from_slice(&coefficients);
    }
    Ok(fields)
}

fn noise(seed: u64, count: usize) -> Vec<f64> {
    (0..count as u64).map(|index| uniform(seed, index)).collect()
}

/// A cubic spline with random coefficients on a lattice of its own, projected onto the mesh.
fn smooth_noise(mesh: &Mesh, seed: u64, length: f64) -> Vec<f64> {
    let domain = &mesh.domain;
    let lattice = [0, 1, 2].map(|a| {
        let cells = (domain.size[a] / length).round().max(1.0) as usize;
        if a < domain.dimension {
            Axis::uniform(domain.origin[a], domain.size[a], cells, 3, domain.periodic[a])
        } else {
            mesh.axes[a].clone()
        }
    });
    project(mesh, &lattice, &noise(seed, lattice.iter().map(Axis::functions).product()))
}

/// The L2 projection onto the mesh of a spline on other axes.
fn project(mesh: &Mesh, from: &[Axis; 3], coefficients: &[f64]) -> Vec<f64> {
    let projections = [0, 1, 2].map(|a| match &mesh.axes[a] {
        axis if *axis == from[a] => Mat::identity(axis.functions(), axis.functions()),
        axis => product(mesh.inverse_mass[a].as_ref(), overlaps(axis, &from[a]).as_ref()),
    });
    kronecker(projections.each_ref().map(Mat::as_ref), coefficients)
}

/// The integrals of each function of `axis` times each function of `lattice`.
fn overlaps(axis: &Axis, lattice: &Axis) -> Mat<f64> {
    let edges = |axis: &Axis| (0..axis.elements).map(|e| axis.position(e, 1.0)).collect::<Vec<_>>();
    let mut breaks = [vec![axis.origin], edges(axis), edges(lattice)].concat();
    breaks.retain(|x| (axis.origin..=axis.position(axis.elements - 1, 1.0)).contains(x));
    breaks.sort_by(f64::total_cmp);
    let (m, n) = (axis.functions(), lattice.functions());
    let (mut matrix, rule) = (Mat::zeros(m, n), gauss_legendre(6));
    for piece in breaks.windows(2) {
        let width = piece[1] - piece[0];
        for (s, weight) in &rule {
            let [(e, at), (f, there)] = [axis, lattice].map(|axis| axis.locate(piece[0] + s * width));
            for (a, left) in axis.basis(e, at, 0).iter().enumerate() {
                for (b, right) in lattice.basis(f, there, 0).iter().enumerate() {
                    matrix[((e + a) % m, (f + b) % n)] += weight * width * left * right;
                }
            }
        }
    }
    matrix
}

fn at_greville_points(mesh: &Mesh, form: &Form, seeds: &Fields) -> Result<Vec<f64>, Cause> {
    let points = mesh.axes.each_ref().map(Axis::greville);
    let position = |flat: usize, axis: usize| points[axis][mesh.indices(flat)[axis]];
    let input = |input: Input, flat: usize| match input {
        Input::Position(axis) => position(flat, axis),
        Input::Jet(_, jet) => seeds.component(jet.component)[flat],
        _ => 0.0,
    };
    let (mut inputs, mut output) = (vec![[0.0; ROW]; form.inputs.len()], [[0.0; ROW]]);
    let mut values = Vec::with_capacity(mesh.size());
    for start in (0..mesh.size()).step_by(ROW) {
        let count = ROW.min(mesh.size() - start);
        for (row, &wanted) in inputs.iter_mut().zip(&form.inputs) {
            (0..count).for_each(|q| row[q] = input(wanted, start + q));
        }
        form.kernel.run(&inputs, &mut output, 0..ROW);
        values.extend_from_slice(&output[0][..count]);
    }
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(values),
        Some(flat) => Err(Cause::Undefined(Box::new(Fault {
            origin: form.origin,
            position: [0, 1, 2].map(|axis| position(flat, axis)),
            inputs: form.inputs.iter().map(|&wanted| (wanted, input(wanted, flat))).collect(),
        }))),
    }
}
