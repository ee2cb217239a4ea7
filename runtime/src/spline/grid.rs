//! Tensor grids of points, with the basis tabulated on them. Quadrature in the volume and on
//! faces, sampling for output and probing a single point are all passes over such a grid.

use std::ops::Range;

use super::{Axis, gauss_legendre};
use crate::algebra::Aligned;
use crate::problem::{Face, MAX_ORDER};

/// Elements along x that are processed side by side.
pub const LANES: usize = 8;
pub type Lanes = [f64; LANES];

/// The same fractions of each of a run of elements.
pub struct AxisRule {
    /// The axis's index of this rule's element 0.
    pub first: usize,
    pub elements: usize,
    /// Per element.
    pub points: usize,
    /// Functions per element.
    pub support: usize,
    /// Functions along the whole axis.
    pub functions: usize,
    positions: Vec<f64>,
    weights: Vec<f64>,
    basis: Vec<f64>,
}

impl AxisRule {
    /// `nodes` are fractions of an element, each with its weight per unit width.
    fn new(axis: &Axis, elements: Range<usize>, nodes: &[(f64, f64)]) -> Self {
        let mut rule = AxisRule {
            first: elements.start,
            elements: elements.len(),
            points: nodes.len(),
            support: axis.degree + 1,
            functions: axis.functions(),
            positions: Vec::new(),
            weights: Vec::new(),
            basis: Vec::new(),
        };
        for e in elements {
            for &(s, weight) in nodes {
                rule.positions.push(axis.position(e, s));
                rule.weights.push(weight * axis.width(e));
                rule.basis.extend((0..=MAX_ORDER).flat_map(|order| axis.basis(e, s, order)));
            }
        }
        rule
    }

    fn gauss(axis: &Axis, points: usize) -> Self {
        AxisRule::new(axis, 0..axis.elements, &gauss_legendre(points))
    }

    fn single(axis: &Axis, (element, s): (usize, f64)) -> Self {
        let mut rule = AxisRule::new(axis, element..element + 1, &[(s, 1.0)]);
        rule.weights[0] = 1.0;
        rule
    }

    pub fn position(&self, element: usize, point: usize) -> f64 {
        self.positions[element * self.points + point]
    }

    pub fn weight(&self, element: usize, point: usize) -> f64 {
        self.weights[element * self.points + point]
    }

    pub fn basis(&self, element: usize, point: usize, order: u8) -> &[f64] {
        let entry = (element * self.points + point) * (MAX_ORDER + 1) + usize::from(order);
        &self.basis[entry * self.support..][..self.support]
    }

    /// The axis's index of the function `offset` places after the rule's first.
    pub fn function(&self, offset: usize) -> usize {
        (self.first + offset) % self.functions
    }
}

/// The rule along x again, with [`LANES`] elements side by side and zeros past the last.
pub struct LaneTables {
    pub blocks: usize,
    points: usize,
    support: usize,
    positions: Vec<Lanes>,
    weights: Vec<Lanes>,
    basis: Aligned,
    weighted_basis: Aligned,
}

impl LaneTables {
    fn new(rule: &AxisRule) -> Self {
        let (blocks, points, support) = (rule.elements.div_ceil(LANES), rule.points, rule.support);
        let size = blocks * (MAX_ORDER + 1) * points * support * LANES;
        let mut tables = LaneTables {
            blocks,
            points,
            support,
            positions: vec![[0.0; LANES]; blocks * points],
            weights: vec![[0.0; LANES]; blocks * points],
            basis: Aligned::zeros(size),
            weighted_basis: Aligned::zeros(size),
        };
        for e in 0..rule.elements {
            let (block, lane) = (e / LANES, e % LANES);
            for q in 0..points {
                tables.positions[block * points + q][lane] = rule.position(e, q);
                tables.weights[block * points + q][lane] = rule.weight(e, q);
                for order in 0..=MAX_ORDER as u8 {
                    let start = tables.entries(block, order).start;
                    for (a, value) in rule.basis(e, q, order).iter().enumerate() {
                        let at = start + (q * support + a) * LANES + lane;
                        tables.basis[at] = *value;
                        tables.weighted_basis[at] = value * rule.weight(e, q);
                    }
                }
            }
        }
        tables
    }

    #[inline(always)]
    fn entries(&self, block: usize, order: u8) -> Range<usize> {
        let size = self.points * self.support * LANES;
        let start = (block * (MAX_ORDER + 1) + usize::from(order)) * size;
        start..start + size
    }

    pub fn positions(&self, block: usize) -> &[Lanes] {
        &self.positions[block * self.points..][..self.points]
    }

    pub fn weights(&self, block: usize) -> &[Lanes] {
        &self.weights[block * self.points..][..self.points]
    }

    /// For each point, the `N` functions of its element.
    #[inline(always)]
    pub fn basis<const N: usize>(&self, block: usize, order: u8) -> &[[Lanes; N]] {
        self.basis[self.entries(block, order)].as_chunks().0.as_chunks().0
    }

    /// [`Self::basis`] times the quadrature weights.
    #[inline(always)]
    pub fn weighted_basis<const N: usize>(&self, block: usize, order: u8) -> &[[Lanes; N]] {
        self.weighted_basis[self.entries(block, order)].as_chunks().0.as_chunks().0
    }
}

pub struct Grid {
    pub rules: [AxisRule; 3],
    pub lanes: LaneTables,
}

impl Grid {
    fn new(rule: impl Fn(usize) -> AxisRule) -> Self {
        let rules = std::array::from_fn(rule);
        let lanes = LaneTables::new(&rules[0]);
        Grid { rules, lanes }
    }

    /// Degree + 1 Gauss points in each direction.
    pub fn volume(axes: &[Axis; 3]) -> Self {
        Grid::new(|a| AxisRule::gauss(&axes[a], axes[a].degree + 1))
    }

    /// The midpoint rule, for averages that need not be exact.
    pub fn centres(axes: &[Axis; 3]) -> Self {
        Grid::new(|a| AxisRule::gauss(&axes[a], 1))
    }

    pub fn face(axes: &[Axis; 3], face: Face) -> Self {
        Grid::new(|a| {
            if a == face.axis {
                AxisRule::single(&axes[a], axes[a].end(face.side))
            } else {
                AxisRule::gauss(&axes[a], axes[a].degree + 1)
            }
        })
    }

    pub fn point(axes: &[Axis; 3], position: [f64; 3]) -> Self {
        Grid::new(|a| AxisRule::single(&axes[a], axes[a].locate(position[a])))
    }

    /// Each element cut into `cuts` equal parts, with both of its ends.
    pub fn lattice(axes: &[Axis; 3], cuts: usize) -> Self {
        Grid::new(|a| {
            let points = if axes[a].degree == 0 { 1 } else { cuts + 1 };
            let nodes: Vec<_> = (0..points).map(|q| (q as f64 / cuts as f64, 0.0)).collect();
            AxisRule::new(&axes[a], 0..axes[a].elements, &nodes)
        })
    }
}
