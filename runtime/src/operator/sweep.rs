//! One pass of a form over a grid: cut into tiles, run in parallel, summed in a fixed order.

use std::ops::Range;

use rayon::prelude::*;

use super::Sources;
use super::contract::add_row;
use super::plan::Plan;
use super::tile::{Pass, Tile, TileSums, Workspace};
use crate::problem::{Form, Output, Row};
use crate::spline::{Fields, Grid, LANES};

/// The kernel's inputs and outputs on up to [`LANES`] neighbouring elements along x.
pub struct Block<'a> {
    pub inputs: &'a [Row],
    pub outputs: &'a [Row],
    pub(super) elements: Range<usize>,
    pub(super) nodes: usize,
    /// The element and node along y and z.
    pub(super) across: [(usize, usize); 2],
}

pub struct Point {
    /// Its place in the block's rows.
    pub slot: usize,
    pub element: [usize; 3],
    pub node: [usize; 3],
}

impl Block<'_> {
    pub fn points(&self) -> impl Iterator<Item = Point> {
        let [(ey, qy), (ez, qz)] = self.across;
        self.elements.clone().flat_map(move |ex| {
            (0..self.nodes).map(move |qx| Point {
                slot: qx * LANES + ex % LANES,
                element: [ex, ey, ez],
                node: [qx, qy, qz],
            })
        })
    }
}

pub type Watcher<'a> = &'a (dyn Fn(&Block) + Sync);

/// Adds the tested outputs to `tested`, shows each block to `watcher`, and returns the totals.
pub fn sweep(
    grid: &Grid,
    form: &Form,
    sources: Sources,
    mut tested: Option<&mut Fields>,
    watcher: Option<Watcher>,
) -> Vec<(Output, f64)> {
    let plan = Plan::new(form);
    let pass = Pass { grid, form, plan: &plan, sources, watcher };
    let tiles = tiles(grid);
    let sums: Vec<TileSums> =
        tiles.par_iter().map_init(|| Workspace::new(&pass, &tiles[0]), |work, tile| work.run(&pass, tile)).collect();

    let mut totals = Vec::new();
    for (k, &(index, reduction)) in plan.totals.iter().enumerate() {
        let parts = sums.iter().map(|sums| sums.totals[k]);
        let total = parts.fold(reduction.neutral(), |a, b| reduction.join(a, b));
        match (form.outputs[index], tested.as_deref_mut()) {
            (Output::CellTest(unknown), Some(tested)) => tested.cell_mut()[unknown] += total,
            (output, _) => totals.push((output, total)),
        }
    }
    if let Some(tested) = tested {
        let components = tested.components_mut().into_par_iter().enumerate();
        components.for_each(|(component, target)| {
            if let Some(spline) = plan.test.splines.iter().position(|s| s.1 == component) {
                for (tile, sums) in tiles.iter().zip(&sums) {
                    merge(&pass, tile, sums.spline(spline), target);
                }
            }
        });
    }
    totals
}

/// The cut depends on the grid alone. The first tile is as large as any.
fn tiles(grid: &Grid) -> Vec<Tile> {
    let [_, y, z] = &grid.rules;
    let (height, depth) = match z.elements {
        1 => (8, 1),
        ..32 => (32, 2),
        _ => (32, 4),
    };
    let cut = |n: usize, most: usize| {
        let size = n.div_ceil(n.div_ceil(most));
        (0..n).step_by(size).map(move |start| start..n.min(start + size))
    };
    cut(z.elements, depth).flat_map(|z| cut(y.elements, height).map(move |y| Tile { y, z: z.clone() })).collect()
}

fn merge(pass: &Pass, tile: &Tile, sums: &[f64], target: &mut [f64]) {
    let [x, y, z] = &pass.grid.rules;
    let [height, _] = tile.functions(pass.grid);
    for (r, row) in sums.chunks(pass.width()).enumerate() {
        let (j, k) = (y.function(tile.y.start + r % height), z.function(tile.z.start + r / height));
        let target = &mut target[(k * y.functions + j) * x.functions..][..x.functions];
        // More than one piece only where a periodic axis wraps.
        for piece in row[..x.elements + x.support - 1].chunks(x.functions) {
            add_row(&mut target[x.first..], 1.0, piece);
        }
    }
}
