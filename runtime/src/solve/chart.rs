//! The coordinates that the minimiser works in. A change of the fields is V S z, with V the modes
//! and S chosen so that the tangent is near the identity: the preconditioner is a change of
//! variables, and the minimiser needs none of its own.

use rayon::prelude::*;

use super::modes::Modes;
use super::rigid::RigidMotion;
use super::scales::Scales;
use super::system::System;
use crate::algebra::{dot, norm};
use crate::spline::Fields;

/// One component's coordinates.
pub struct Block {
    pub modes: Modes,
    /// S; zero for a mode that may not change.
    pub scale: Vec<f64>,
}

impl Block {
    /// Scales each mode by its stiffness to the power -1/2.
    pub fn new(modes: Modes, stiffness: impl IntoIterator<Item = f64>) -> Self {
        let scale = stiffness.into_iter().map(inverse_root).collect();
        Block { modes, scale }
    }

    fn scaled(&self, amplitudes: &[f64]) -> Vec<f64> {
        amplitudes.iter().zip(&self.scale).map(|(a, s)| a * s).collect()
    }
}

fn inverse_root(stiffness: f64) -> f64 {
    if stiffness > 0.0 { stiffness.sqrt().recip() } else { 0.0 }
}

/// A component without a block is held.
pub struct Chart {
    pub blocks: Vec<Option<Block>>,
    cell: Vec<f64>,
    /// Orthonormal directions that z must avoid, to keep a free body from turning.
    gauges: Vec<Fields>,
    /// The square of the residual that rounding leaves.
    pub rounding: f64,
}

impl Chart {
    pub fn empty(system: &System) -> Self {
        Chart {
            blocks: system.problem.components.iter().map(|_| None).collect(),
            cell: vec![0.0; system.problem.cell_unknowns],
            gauges: Vec::new(),
            rounding: 0.0,
        }
    }

    /// Coordinates for the fields that minimise the energy at every instant.
    pub fn instantaneous(system: &System, scales: &Scales, state: &Fields) -> Self {
        let mut chart = Chart::empty(system);
        chart.cell = scales.cell_stiffness().into_iter().map(inverse_root).collect();
        for (k, component) in system.problem.components.iter().enumerate() {
            if !component.kind.evolves() {
                let modes = system.modes(k);
                let mut stiffness = scales.stiffness(k, &modes);
                if system.floats(k) {
                    stiffness[0] = 0.0;
                }
                chart.rounding += scales.rounding(k, &modes, &stiffness, state);
                chart.blocks[k] = Some(Block::new(modes, stiffness));
            }
        }
        for turn in system.rigid.iter().filter(|m| matches!(m, RigidMotion::Turn(..))) {
            let mut gauge = system.zeros();
            chart.restrict(&turn.gauge(system), &mut gauge);
            let length = norm(&gauge);
            gauge.iter_mut().for_each(|value| *value /= length);
            chart.gauges.push(gauge);
        }
        chart
    }

    /// `change = V S z`.
    pub fn expand(&self, z: &Fields, change: &mut Fields) {
        self.map(z, change, |block, z| block.modes.synthesise(&block.scaled(z)));
    }

    /// `gradient = S V^T force`, less its part along the gauges.
    pub fn restrict(&self, force: &Fields, gradient: &mut Fields) {
        self.map(force, gradient, |block, force| block.scaled(&block.modes.test(force)));
        self.keep_gauge(gradient);
    }

    /// Removes from `z` what does not move the fields, or would turn the body.
    pub fn admit(&self, z: &Fields) -> Fields {
        let mut admitted = z.zeros_like();
        let live = |block: &Block, z: &[f64]| {
            z.iter().zip(&block.scale).map(|(z, &s)| if s > 0.0 { *z } else { 0.0 }).collect()
        };
        self.map(z, &mut admitted, live);
        admitted.cell_mut().copy_from_slice(z.cell());
        self.keep_gauge(&mut admitted);
        admitted
    }

    fn keep_gauge(&self, z: &mut Fields) {
        for gauge in &self.gauges {
            z.add(-dot(z, gauge), gauge);
        }
    }

    fn map(&self, from: &Fields, to: &mut Fields, each: impl Fn(&Block, &[f64]) -> Vec<f64> + Sync) {
        let components = to.components_mut().into_par_iter().zip(&self.blocks).enumerate();
        components.for_each(|(k, (to, block))| match block {
            Some(block) => to.copy_from_slice(&each(block, from.component(k))),
            None => to.fill(0.0),
        });
        for ((to, from), scale) in to.cell_mut().iter_mut().zip(from.cell()).zip(&self.cell) {
            *to = from * scale;
        }
    }
}
