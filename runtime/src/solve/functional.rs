//! What a solve minimises: the energy, and in a time step the dissipation, over a chart.

use super::chart::Chart;
use super::descent::Objective;
use super::dissipation::Dissipation;
use super::system::System;
use crate::Cause;
use crate::algebra::norm;
use crate::operator::Sources;
use crate::problem::Slot;
use crate::spline::Fields;

pub struct Functional<'a> {
    pub system: &'a System<'a>,
    pub sources: Sources<'a>,
    chart: Chart,
    dissipation: Option<Dissipation<'a>>,
    /// The state at z = 0.
    origin: Fields,
    /// The state last evaluated, and the energy's derivative there.
    pub state: Fields,
    pub force: Fields,
    /// The last state at which the energy was not finite.
    infeasible: Option<Fields>,
}

impl<'a> Functional<'a> {
    pub fn new(
        system: &'a System<'a>,
        sources: Sources<'a>,
        chart: Chart,
        dissipation: Option<Dissipation<'a>>,
        origin: Fields,
    ) -> Self {
        Functional {
            system,
            sources,
            chart,
            dissipation,
            state: origin.zeros_like(),
            force: origin.zeros_like(),
            origin,
            infeasible: None,
        }
    }

    /// What made the energy undefined, if the search ever met such a state.
    pub fn obstacle(&self) -> Option<Cause> {
        let sources = self.sources.with(Slot::State, self.infeasible.as_ref()?);
        Some(self.system.mesh.find_fault(&self.system.problem.energy.gradient, sources).into())
    }

    /// The energy's tangent at the last state, times `z`, in the coordinates of `chart`.
    pub fn tangent(&self, chart: &Chart, z: &Fields) -> Fields {
        let mut work = z.zeros_like();
        chart.expand(z, &mut work);
        let sources = self.sources.with(Slot::State, &self.state).with(Slot::Direction, &work);
        let force = self.system.mesh.apply(&self.system.problem.energy.tangent, sources, z);
        chart.restrict(&force, &mut work);
        work
    }
}

impl Objective for Functional<'_> {
    fn evaluate(&mut self, z: &Fields, gradient: &mut Fields) -> Option<f64> {
        self.chart.expand(z, &mut self.state);
        let (mut value, memo) = match &self.dissipation {
            Some(dissipation) => dissipation.push_forward(&mut self.state),
            None => (0.0, None),
        };
        self.state.add(1.0, &self.origin);

        self.force.fill(0.0);
        let sources = self.sources.with(Slot::State, &self.state);
        let terms = &self.system.problem.energy.gradient;
        let energies = self.system.mesh.integrate(terms, sources, Some(&mut self.force));
        value += energies.iter().map(|tally| tally.value).sum::<f64>();
        if !(value.is_finite() && norm(&self.force).is_finite()) {
            self.infeasible = Some(self.state.clone());
            return None;
        }

        let pulled = self.dissipation.as_ref().zip(memo).map(|(d, memo)| d.pull_back(memo, &self.force));
        self.chart.restrict(pulled.as_ref().unwrap_or(&self.force), gradient);
        value += self.dissipation.as_ref().map_or(0.0, |d| d.add_modal(z, gradient));
        Some(value)
    }
}
