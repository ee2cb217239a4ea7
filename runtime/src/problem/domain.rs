//! The body and its faces.

/// A box, with its mesh. Axes from `dimension` on have size 1 and one element.
#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    pub dimension: usize,
    pub origin: [f64; 3],
    pub size: [f64; 3],
    pub elements: [usize; 3],
    pub periodic: [bool; 3],
    pub degree: usize,
}

impl Domain {
    /// The faces that are not periodic.
    pub fn faces(&self) -> impl Iterator<Item = Face> + '_ {
        (0..self.dimension)
            .filter(|&axis| !self.periodic[axis])
            .flat_map(|axis| Side::BOTH.map(|side| Face { axis, side }))
    }

    pub fn spacing(&self, axis: usize) -> f64 {
        self.size[axis] / self.elements[axis] as f64
    }

    pub fn volume(&self) -> f64 {
        self.size.iter().product()
    }

    /// Basis functions along one axis.
    pub fn functions(&self, axis: usize) -> usize {
        let clamped = axis < self.dimension && !self.periodic[axis];
        self.elements[axis] + if clamped { self.degree } else { 0 }
    }

    /// Coefficients of one scalar field; a float, since a mesh may be asked for that overflows.
    pub fn coefficients(&self) -> f64 {
        (0..3).map(|axis| self.functions(axis) as f64).product()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Face {
    pub axis: usize,
    pub side: Side,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Side {
    Low,
    High,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Low, Side::High];

    /// The outward normal's component along the face's axis.
    pub fn outward(self) -> f64 {
        match self {
            Side::Low => -1.0,
            Side::High => 1.0,
        }
    }
}
