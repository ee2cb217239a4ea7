//! Sum factorisation over one tile: z for a plane, y for a row, x along the row, and back.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::Sources;
use super::contract::{add_row, condense, expand, gather, keep, scatter};
use super::plan::Plan;
use super::sweep::{Block, Watcher};
use crate::algebra::Aligned;
use crate::problem::{Form, Input, ROW, Reduction, Row};
use crate::spline::{Grid, LANES, Lanes};

/// What all tiles of a pass share.
pub struct Pass<'a> {
    pub grid: &'a Grid,
    pub form: &'a Form,
    pub plan: &'a Plan,
    pub sources: Sources<'a>,
    pub watcher: Option<Watcher<'a>>,
}

impl Pass<'_> {
    /// The length of a row of coefficients, with room for the last element's functions.
    pub fn width(&self) -> usize {
        (self.grid.lanes.blocks + 1) * LANES
    }
}

/// A range of elements in y and z, and all of them in x.
pub struct Tile {
    pub y: Range<usize>,
    pub z: Range<usize>,
}

impl Tile {
    /// The functions that it touches along y and z.
    pub fn functions(&self, grid: &Grid) -> [usize; 2] {
        let [_, y, z] = &grid.rules;
        [self.y.len() + y.support - 1, self.z.len() + z.support - 1]
    }
}

pub struct TileSums {
    pub totals: Vec<f64>,
    tested: Aligned,
    stride: usize,
}

impl TileSums {
    /// The rows of one tested spline, y fastest.
    pub fn spline(&self, index: usize) -> &[f64] {
        &self.tested[index * self.stride..][..self.stride]
    }
}

/// One thread's buffers.
pub struct Workspace {
    /// The distance between planes.
    area: usize,
    planes: Aligned,
    rows: Aligned,
    inputs: Aligned,
    outputs: Aligned,
    test_parts: Aligned,
    test_planes: Aligned,
    totals: Vec<Lanes>,
}

impl Workspace {
    pub fn new(pass: &Pass, largest: &Tile) -> Self {
        let (plan, width) = (pass.plan, pass.width());
        let area = width * largest.functions(pass.grid)[0];
        let mut inputs = Aligned::zeros(pass.form.inputs.len() * ROW);
        for (row, input) in inputs.chunks_mut(ROW).zip(&pass.form.inputs) {
            row.fill(match *input {
                Input::Cell(slot, unknown) => pass.sources.fields(slot).cell()[unknown],
                Input::Time => pass.sources.time,
                Input::Rate => pass.sources.rate,
                Input::Reduced(slot) => pass.sources.reduced[slot],
                Input::Jet(..) | Input::Position(_) => 0.0,
            });
        }
        let parts = plan.test.rows.len() * pass.grid.rules[0].support;
        Workspace {
            area,
            planes: Aligned::zeros(plan.trial.planes.len() * area),
            rows: Aligned::zeros(plan.trial.rows.len() * width),
            inputs,
            outputs: Aligned::zeros(pass.form.outputs.len() * ROW),
            test_parts: Aligned::zeros(LANES + parts * width),
            test_planes: Aligned::zeros(plan.test.planes.len() * area),
            totals: Vec::new(),
        }
    }

    pub fn run(&mut self, pass: &Pass, tile: &Tile) -> TileSums {
        let [height, depth] = tile.functions(pass.grid);
        let stride = pass.width() * height * depth;
        let mut tested = Aligned::zeros(pass.plan.test.splines.len() * stride);
        let reductions = || pass.plan.totals.iter().map(|&(_, reduction)| reduction);
        self.totals = reductions().map(|r| [r.neutral(); LANES]).collect();
        Arch::new().dispatch(Job { work: self, pass, tile, tested: &mut tested });
        let totals = reductions().zip(&self.totals);
        let totals = totals.map(|(r, lanes)| lanes.iter().fold(r.neutral(), |a, &b| r.join(a, b)));
        TileSums { totals: totals.collect(), tested, stride }
    }
}

struct Job<'a> {
    work: &'a mut Workspace,
    pass: &'a Pass<'a>,
    tile: &'a Tile,
    tested: &'a mut [f64],
}

/// An element and one of its nodes, along one axis.
type Node = (usize, usize);

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match self.pass.grid.rules[0].support {
            3 => self.planes::<S, 3>(simd),
            4 => self.planes::<S, 4>(simd),
            5 => self.planes::<S, 5>(simd),
            6 => self.planes::<S, 6>(simd),
            _ => unreachable!("the degree is 2 to 5"),
        }
    }
}

impl Job<'_> {
    #[inline(always)]
    fn planes<S: Simd, const N: usize>(&mut self, simd: S) {
        let [_, y, z] = &self.pass.grid.rules;
        for ez in self.tile.z.clone() {
            for qz in 0..z.points {
                self.load_planes((ez, qz));
                for ey in self.tile.y.clone() {
                    for qy in 0..y.points {
                        self.row::<S, N>(simd, [(ey, qy), (ez, qz)]);
                    }
                }
                self.unload_planes((ez, qz));
            }
        }
    }

    #[inline(always)]
    fn load_planes(&mut self, (ez, qz): Node) {
        let (pass, work) = (self.pass, &mut *self.work);
        let ([x, y, z], trial, width) = (&pass.grid.rules, &pass.plan.trial, pass.width());
        let [height, _] = self.tile.functions(pass.grid);
        let needed = x.elements + x.support - 1;
        let stored = needed.min(x.functions - x.first);
        for (stage, plane) in trial.planes.iter().zip(work.planes.chunks_mut(work.area)) {
            let (slot, component) = trial.splines[stage.from];
            let spline = pass.sources.fields(slot).component(component);
            plane.fill(0.0);
            for (j, row) in plane.chunks_mut(width).take(height).enumerate() {
                let j = y.function(self.tile.y.start + j);
                for (a, &basis) in z.basis(ez, qz, stage.order).iter().enumerate() {
                    let start = (z.function(ez + a) * y.functions + j) * x.functions + x.first;
                    add_row(row, basis, &spline[start..start + stored]);
                }
                for wrapped in stored..needed {
                    row[wrapped] = row[wrapped - stored];
                }
            }
        }
    }

    #[inline(always)]
    fn unload_planes(&mut self, (ez, qz): Node) {
        let (pass, work) = (self.pass, &mut *self.work);
        let z = &pass.grid.rules[2];
        let [height, depth] = self.tile.functions(pass.grid);
        let area = pass.width() * height;
        for (stage, plane) in pass.plan.test.planes.iter().zip(work.test_planes.chunks_mut(work.area)) {
            for (a, basis) in z.basis(ez, qz, stage.order).iter().enumerate() {
                let layer = stage.from * depth + ez - self.tile.z.start + a;
                add_row(&mut self.tested[layer * area..], basis * z.weight(ez, qz), &plane[..area]);
            }
            plane.fill(0.0);
        }
    }

    #[inline(always)]
    fn row<S: Simd, const N: usize>(&mut self, simd: S, across: [Node; 2]) {
        let pass = self.pass;
        let (y, plan, width) = (&pass.grid.rules[1], pass.plan, pass.width());
        let ((ey, qy), area) = (across[0], self.work.area);
        let offset = (ey - self.tile.y.start) * width;
        for (stage, row) in plan.trial.rows.iter().zip(self.work.rows.chunks_mut(width)) {
            let plane = &self.work.planes[stage.from * area + offset..];
            match y.basis(ey, qy, stage.order) {
                basis @ [_] => gather::<S, 1>(simd, plane, basis, row),
                basis => gather::<S, N>(simd, plane, basis, row),
            }
        }
        for block in 0..pass.grid.lanes.blocks {
            self.block::<S, N>(simd, block, across);
        }
        for (r, stage) in plan.test.rows.iter().enumerate() {
            let parts = &self.work.test_parts[r * N * width..];
            let plane = &mut self.work.test_planes[stage.from * area + offset..];
            let weighted = (y.basis(ey, qy, stage.order), y.weight(ey, qy));
            match y.support {
                1 => scatter::<S, N, 1>(simd, parts, width, weighted, plane),
                _ => scatter::<S, N, N>(simd, parts, width, weighted, plane),
            }
        }
    }

    #[inline(always)]
    fn block<S: Simd, const N: usize>(&mut self, simd: S, block: usize, across: [Node; 2]) {
        let (pass, work) = (self.pass, &mut *self.work);
        let (grid, plan, width) = (pass.grid, pass.plan, pass.width());
        let inputs: &mut [Row] = work.inputs.as_chunks_mut().0;
        let outputs: &mut [Row] = work.outputs.as_chunks_mut().0;
        let (first, nodes) = (block * LANES, grid.rules[0].points);
        let live = LANES.min(grid.rules[0].elements - first);

        let rows: &[f64] = &work.rows;
        for (r, jets) in plan.trial.jets.iter().enumerate() {
            let coefficients = &rows[r * width + first..];
            for &(order, index) in jets {
                expand::<S, N>(simd, coefficients, grid.lanes.basis(block, order), &mut inputs[index]);
            }
        }
        if let Some(index) = plan.positions[0] {
            inputs[index][..nodes * LANES].copy_from_slice(grid.lanes.positions(block).as_flattened());
        }
        let mut weight = 1.0;
        for (axis, (element, node)) in [(1, across[0]), (2, across[1])] {
            weight *= grid.rules[axis].weight(element, node);
            if let Some(index) = plan.positions[axis] {
                inputs[index].fill(grid.rules[axis].position(element, node));
            }
        }

        run_kernel(pass.form, inputs, outputs, nodes, live);
        if let Some(watcher) = pass.watcher {
            watcher(&Block { inputs, outputs, elements: first..first + live, nodes, across });
        }

        for (&(index, reduction), total) in plan.totals.iter().zip(&mut work.totals) {
            let values = outputs[index].as_chunks::<LANES>().0;
            for (values, weights) in values.iter().zip(grid.lanes.weights(block)) {
                if reduction == Reduction::Integral {
                    for lane in 0..LANES {
                        total[lane] += values[lane] * (weights[lane] * weight);
                    }
                } else {
                    for lane in 0..live {
                        total[lane] = reduction.join(total[lane], values[lane]);
                    }
                }
            }
        }
        let parts: &mut [f64] = &mut work.test_parts;
        for (r, jets) in plan.test.jets.iter().enumerate() {
            for lane in 0..LANES / S::F64_LANES {
                let lane = lane * S::F64_LANES;
                let mut sums = [simd.splat_f64s(0.0); N];
                for &(order, index) in jets {
                    let basis = grid.lanes.weighted_basis(block, order);
                    condense::<S, N>(simd, &outputs[index], basis, lane, &mut sums);
                }
                keep::<S, N>(&sums, parts, width, r * N * width + first + lane);
            }
        }
    }
}

/// Runs the kernel on the `live` lanes of each node, and leaves zeros in the others.
#[inline(always)]
fn run_kernel(form: &Form, inputs: &[Row], outputs: &mut [Row], nodes: usize, live: usize) {
    if live == LANES {
        return form.kernel.run(inputs, outputs, 0..nodes * LANES);
    }
    for start in (0..nodes * LANES).step_by(LANES) {
        form.kernel.run(inputs, outputs, start..start + live.next_multiple_of(2));
    }
    for row in outputs {
        for values in &mut row.as_chunks_mut::<LANES>().0[..nodes] {
            for (lane, value) in values.iter_mut().enumerate() {
                *value = if lane < live { *value } else { 0.0 };
            }
        }
    }
}
