//! A problem on its mesh: what every solve shares.

use super::modes::{End, Ends, ModeLibrary, Modes};
use super::rigid::{RigidMotion, free_motions};
use crate::algebra::Precision;
use crate::operator::Mesh;
use crate::problem::{Holds, Problem, Region};
use crate::spline::Fields;

pub struct System<'p> {
    pub problem: &'p Problem,
    pub mesh: Mesh,
    /// For each component, what is held at the ends of each axis.
    pub(super) ends: Vec<[Ends; 3]>,
    pub(super) rigid: Vec<RigidMotion>,
    pub(super) library: ModeLibrary,
}

impl<'p> System<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let mut ends = vec![[[End::default(); 2]; 3]; problem.components.len()];
        for constraint in &problem.constraints {
            let face = constraint.face;
            let end = &mut ends[constraint.component][face.axis][face.side as usize];
            match constraint.holds {
                Holds::Value => end.value = true,
                Holds::Slope => end.slope = true,
            }
        }
        System {
            problem,
            mesh: Mesh::new(&problem.domain),
            rigid: free_motions(problem, &ends),
            ends,
            library: ModeLibrary::default(),
        }
    }

    pub fn zeros(&self) -> Fields {
        let components = self.problem.components.len();
        Fields::zeros(components, self.mesh.size(), self.problem.cell_unknowns)
    }

    /// The indices of the components that follow a rate equation.
    pub fn evolving(&self) -> impl Iterator<Item = usize> {
        let components = self.problem.components.iter().enumerate();
        components.filter(|(_, c)| c.kind.evolves()).map(|(index, _)| index)
    }

    pub(crate) fn modes(&self, component: usize) -> Modes {
        self.library.modes(&self.mesh, &self.ends[component])
    }

    /// The evolving components' potentials, from the energy's derivative: M mu = dPi/dc.
    /// Where a value is prescribed the derivative is a reaction, and is left out.
    pub fn potentials(&self, force: &Fields) -> Fields {
        let mut potentials = self.zeros();
        for k in self.evolving() {
            let modes = self.modes(k);
            let values = potentials.component_mut(k);
            values.copy_from_slice(force.component(k));
            modes.test(Precision::Double, values);
            modes.synthesise(Precision::Double, values);
        }
        potentials
    }

    pub(super) fn measure(&self, region: Region) -> f64 {
        let domain = &self.mesh.domain;
        match region {
            Region::Volume => domain.volume(),
            Region::Face(face) => domain.volume() / domain.size[face.axis],
            Region::Point(_) => 1.0,
        }
    }
}
