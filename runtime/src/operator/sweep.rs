//! One pass of a form over a grid: cut into tiles, run in parallel, summed in a fixed order.

use std::ops::Range;

use rayon::prelude::*;

use super::Sources;
use super::plan::Plan;
use super::tile::{Pass, Tile, TileSums, Workspace};
use crate::algebra::{Precision, Real};
use crate::problem::{Form, Output, Reduction, Row};
use crate::spline::{Fields, Grid};

/// The kernel's inputs and outputs at one node of some neighbouring elements along x, and some
/// nodes of one element along y.
pub struct Block<'a, R = f64> {
    pub inputs: &'a [Row<R>],
    pub outputs: &'a [Row<R>],
    /// The element and node of the first point.
    pub(super) element: [usize; 3],
    pub(super) node: [usize; 3],
    pub(super) lanes: usize,
    pub(super) elements: usize,
    pub(super) nodes: usize,
}

pub struct Point {
    /// Its place in the block's rows.
    pub slot: usize,
    pub element: [usize; 3],
    pub node: [usize; 3],
}

impl Block<'_> {
    pub fn points(&self) -> impl Iterator<Item = Point> {
        let ([ex, ey, ez], [qx, qy, qz]) = (self.element, self.node);
        (0..self.nodes).flat_map(move |q| {
            (0..self.elements).map(move |e| Point {
                slot: q * self.lanes + e,
                element: [ex + e, ey, ez],
                node: [qx, qy + q, qz],
            })
        })
    }
}

pub type Watcher<'a, R = f64> = &'a (dyn Fn(&Block<R>) + Sync);

/// Adds the tested outputs to `tested`, shows each block to `watcher`, and returns the totals.
pub fn sweep(
    grid: &Grid,
    form: &Form,
    sources: Sources,
    tested: Option<&mut Fields>,
    watcher: Option<Watcher>,
) -> Vec<(Output, f64)> {
    let plan = &Plan::new(form);
    match &form.single {
        Some(kernel) if sources.precision == Precision::Single && watcher.is_none() => {
            run(&Pass { grid, form, plan, sources, kernel: &**kernel, tables: &grid.single, watcher: None }, tested)
        }
        _ => run(&Pass { grid, form, plan, sources, kernel: &*form.kernel, tables: &grid.double, watcher }, tested),
    }
}

fn run<R: Real>(pass: &Pass<R>, mut tested: Option<&mut Fields>) -> Vec<(Output, f64)> {
    let (plan, tiles, mut totals) = (pass.plan, tiles(pass.grid), Vec::new());
    totals.extend(plan.totals.iter().map(|(_, reduction)| reduction.neutral()));
    // In batches, so that a large mesh's sums are merged while they are still in cache.
    for tiles in tiles.chunks(16 * rayon::current_num_threads()) {
        let work = tiles.par_iter().with_max_len(tiles.len().div_ceil(4 * rayon::current_num_threads()));
        let sums: Vec<TileSums<R>> = work.map_init(Workspace::default, |work, tile| work.run(pass, tile)).collect();
        for (k, (total, (_, reduction))) in totals.iter_mut().zip(&plan.totals).enumerate() {
            *total = sums.iter().fold(*total, |total, sums| reduction.join(total, sums.totals[k]));
        }
        let Some(tested) = tested.as_deref_mut() else { continue };
        tested.components_mut().into_par_iter().enumerate().for_each(|(component, target)| {
            if let Some(spline) = plan.test.splines.iter().position(|spline| spline.1 == component) {
                tiles.iter().zip(&sums).for_each(|(tile, sums)| merge(pass, tile, sums.spline(spline), target));
            }
        });
    }

    let mut others = Vec::new();
    for (&(index, reduction), total) in plan.totals.iter().zip(totals) {
        let total = if reduction == Reduction::Integral { total * pass.grid.unit() } else { total };
        match (pass.form.outputs[index], tested.as_deref_mut()) {
            (Output::CellTest(unknown), Some(tested)) => tested.cell_mut()[unknown] += total,
            (output, _) => others.push((output, total)),
        }
    }
    others
}

/// The cut depends on the grid alone.
fn tiles(grid: &Grid) -> Vec<Tile> {
    let [_, y, z] = &grid.rules;
    let (height, depth) = match z.elements {
        1 => ((y.elements / 8).clamp(8, 32), 1),
        _ => (24, 4),
    };
    let cut = |n: usize, most: usize| -> Vec<Range<usize>> {
        let pieces = n.div_ceil(most);
        (0..pieces).map(|k| k * n / pieces..(k + 1) * n / pieces).collect()
    };
    cut(z.elements, depth)
        .into_iter()
        .flat_map(|z| cut(y.elements, height).into_iter().map(move |y| Tile { y, z: z.clone() }))
        .collect()
}

fn merge<R: Real>(pass: &Pass<R>, tile: &Tile, sums: &[R], target: &mut [f64]) {
    let (x, unit) = (&pass.grid.rules[0], pass.grid.unit());
    for (row, start) in sums.chunks(pass.width()).zip(tile.rows(pass.grid)) {
        // More than one piece only where a periodic axis wraps.
        for piece in row[..x.elements + x.support - 1].chunks(x.functions) {
            target[start..].iter_mut().zip(piece).for_each(|(target, sum)| *target += unit * sum.wide());
        }
    }
}
