//! A sparse matrix from the matrix-free operator, by probing: basis functions that are too far
//! apart to share a row are applied together, so a few passes give every column.

use sprs::{CsMat, TriMat};

use super::{Mesh, Sources};
use crate::problem::{Input, Output, Slot, Term};
use crate::spline::{Axis, Fields};

/// The matrix of `terms`, which are linear in [`Slot::Direction`]. The rows of cell unknowns are
/// taken from their columns, so the terms must be symmetric if there are any.
pub fn assemble(mesh: &Mesh, terms: &[Term], sources: Sources, like: &Fields) -> CsMat<f64> {
    let colourings = mesh.axes.each_ref().map(Colouring::new);
    let [cx, cy, cz] = colourings.each_ref().map(|colouring| colouring.owners.len());
    let ([nx, ny, _], size) = (mesh.shape(), mesh.size());
    let splines = like.len() - like.cell().len();
    let apply = |probe: &Fields| mesh.apply(terms, sources.with(Slot::Direction, probe), like);
    let is_read = |component: usize| {
        let mut inputs = terms.iter().flat_map(|term| &term.form.inputs);
        inputs.any(|input| matches!(input, Input::Jet(Slot::Direction, jet) if jet.component == component))
    };
    let mut matrix = TriMat::new((like.len(), like.len()));

    for colour in 0..cx * cy * cz {
        let colour = [colour % cx, colour / cx % cy, colour / (cx * cy)];
        let owner = |flat: usize| {
            let indices = mesh.indices(flat);
            let [i, j, k] = [0, 1, 2].map(|a| colourings[a].owners[colour[a]][indices[a]]);
            Some((k? * ny + j?) * nx + i?)
        };
        let owners: Vec<Option<usize>> = (0..size).map(owner).collect();
        for offset in (0..splines).step_by(size).filter(|offset| is_read(offset / size)) {
            let mut probe = like.zeros_like();
            owners.iter().flatten().for_each(|column| probe[offset + column] = 1.0);
            for (row, &value) in apply(&probe)[..splines].iter().enumerate() {
                if let Some(column) = owners[row % size].filter(|_| value != 0.0) {
                    matrix.add_triplet(row, offset + column, value);
                }
            }
        }
    }
    for column in (splines..like.len()).filter(|_| {
        terms.iter().flat_map(|term| &term.form.outputs).any(|output| matches!(output, Output::CellTest(_)))
    }) {
        let mut probe = like.zeros_like();
        probe[column] = 1.0;
        for (row, &value) in apply(&probe).iter().enumerate() {
            matrix.add_triplet(row, column, value);
            if row < splines {
                matrix.add_triplet(column, row, value);
            }
        }
    }
    matrix.to_csc()
}

struct Colouring {
    /// For each colour and function, the one function of that colour that overlaps it, if any.
    owners: Vec<Vec<Option<usize>>>,
}

impl Colouring {
    fn new(axis: &Axis) -> Self {
        let (n, p) = (axis.functions(), axis.degree);
        let stencil = 2 * p + 1;
        // Around a ring, every run of colours must be a full stencil long.
        let starts: Vec<usize> = if axis.periodic {
            let runs = (n / stencil).max(1);
            (0..=runs).map(|run| run * n / runs).collect()
        } else {
            (0..n).step_by(stencil).chain([n]).collect()
        };
        let mut owners = Vec::new();
        for run in starts.windows(2) {
            for (colour, function) in (run[0]..run[1]).enumerate() {
                owners.resize(owners.len().max(colour + 1), vec![None; n]);
                for shifted in function..function + stencil {
                    if axis.periodic || (p..n + p).contains(&shifted) {
                        owners[colour][(shifted + (n - 1) * p) % n] = Some(function);
                    }
                }
            }
        }
        Colouring { owners }
    }
}
