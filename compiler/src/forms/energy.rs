//! The potential energy and its derivatives: the chemical potential's terms, P, B and the tangent.

use mcs_runtime::problem::{Energy, Input, Jet, Output, Reduction, Region, Slot, Term};

use super::Built;
use super::builder::{Builder, Outputs, Role, face_of};
use crate::graph::Id;
use crate::model::kinematics::determinant;
use crate::model::{Cell, Located, Subject, Symbol};

impl Subject {
    pub fn new(title: impl Into<String>, Located { value, span }: Located<Id>) -> Self {
        Subject { title: title.into(), span, value, requirement: None }
    }
}

fn is_state(input: Input) -> bool {
    matches!(input, Input::Jet(Slot::State, _) | Input::Cell(Slot::State, _))
}

impl Builder {
    pub fn stored_energy(&mut self, region: Region) -> Id {
        let total = self.model.total_energy(region != Region::Volume);
        let total = self.model.with_rounded_norms(total);
        let (total, of_slopes) =
            (self.lower_one(total, Slot::State, region), face_of(region).map(|face| self.slope_energy(face)));
        self.graph.add(total, of_slopes.unwrap_or(Id::ZERO))
    }

    /// The tractions on a region, by the model's component.
    pub fn tractions(&self, region: Region) -> Vec<(usize, Located<Id>)> {
        let tractions = self.model.boundary.tractions.iter();
        tractions
            .filter(|((face, _), _)| Some(*face) == face_of(region))
            .map(|(&(_, k), &traction)| (k, traction))
            .collect()
    }

    /// The density of the loads' work. A load that depends on the state reads it from `slot`.
    pub fn work(&mut self, region: Region, slot: Slot) -> Id {
        let mut terms = Vec::new();
        for (k, traction) in self.tractions(region) {
            let u = self.model.graph.variable(Symbol::Field(Jet::value(k)));
            terms.push((self.lower_one(traction.value, slot, region), self.lower_one(u, Slot::State, region)));
        }
        if let (Region::Volume, Some(Located { value: Cell::Stress(stress), .. })) = (region, self.model.cell.clone()) {
            let n = self.domain.dimension;
            for (k, stress) in self.lower(&stress, slot, region).into_iter().enumerate() {
                terms.push((stress, self.mean_gradient(Slot::State, k / n, k % n)));
            }
        }
        self.graph.dot(terms)
    }

    pub fn energy_subjects(&self, region: Region) -> Vec<Subject> {
        let energies = self.model.energies.iter().filter(|energy| energy.on_surface == (region != Region::Volume));
        let energies = energies
            .map(|e| Subject::new(format!("the energy `{}`", e.name), Located { value: e.density, span: e.span }));
        energies
            .chain(self.tractions(region).into_iter().map(|(_, traction)| Subject::new("a traction", traction)))
            .collect()
    }

    /// The derivatives of a density by everything that it reads of the state.
    pub fn first_variation(&mut self, density: Id) -> Outputs {
        let mut unknowns = self.graph.variables(&[density]);
        unknowns.retain(|&input| is_state(input));
        unknowns.sort_unstable();
        let mut outputs = Outputs::default();
        for (input, slope) in unknowns.iter().zip(self.graph.gradient(density, &unknowns)) {
            match *input {
                Input::Jet(_, jet) => self.add_to(&mut outputs, Output::Test(jet), slope),
                Input::Cell(_, k) => self.add_to(&mut outputs, Output::CellTest(k), slope),
                _ => {}
            }
        }
        outputs
    }

    /// det F, if the energy is one of finite strain.
    pub fn volume_ratio(&mut self) -> Option<Id> {
        let kinematics = self.model.kinematics().filter(|_| self.model.is_finite_strain())?;
        let f = kinematics.deformation(&mut self.model.graph);
        let f = self.lower(&f, Slot::State, Region::Volume);
        Some(determinant(&mut self.graph, &f))
    }

    /// `value` where `condition` holds and NaN elsewhere, which the runtime takes for infeasible.
    pub fn only_where(&mut self, condition: Id, value: Id) -> Id {
        let nan = self.graph.number(f64::NAN);
        self.graph.select(condition, value, nan)
    }

    pub fn energy_and_gradient(&mut self, region: Region) -> Outputs {
        let (stored, work) = (self.stored_energy(region), self.work(region, Slot::Frozen));
        let mut density = self.graph.sub(stored, work);
        let variation = self.first_variation(density);
        if let (Region::Volume, Some(ratio)) = (region, self.volume_ratio()) {
            let unfolded = self.graph.less(Id::ZERO, ratio);
            density = self.only_where(unfolded, density);
        }
        let mut outputs = Outputs::default();
        self.add_to(&mut outputs, Output::Energy, density);
        outputs.0.extend(variation.0);
        outputs
    }

    fn fence(&mut self) -> Built<Vec<Term>> {
        /// Above where an energy that is quadratic in E goes soft in compression.
        const REACH: f64 = 0.7;
        let Some(ratio) = self.volume_ratio() else { return Ok(Vec::new()) };
        let (reach, strength) = (self.graph.number(REACH), self.graph.variable(Input::Reduced(0)));
        let depth = self.graph.sub(reach, ratio);
        let depth = self.graph.max(depth, Id::ZERO);
        let square = self.graph.square(depth);
        let density = self.graph.mul(strength, square);
        let mut outputs = self.first_variation(density);
        outputs.0.extend([(Output::Energy, density), (Output::Reduce(0, Reduction::Minimum), ratio)]);
        Ok(Vec::from_iter(self.term(None, Region::Volume, &outputs, &[])?))
    }

    /// The energy's forms, and which of the runtime's components float.
    pub fn energy(&mut self) -> Built<(Energy, Vec<bool>)> {
        let evolves: Vec<bool> = self.kept().iter().map(|&(k, _)| self.model.components[k].kind.evolves()).collect();
        let is_instant =
            |input: Input| is_state(input) && !matches!(input, Input::Jet(_, jet) if evolves[jet.component]);
        let mut floats: Vec<bool> = evolves.iter().map(|evolves| !evolves).collect();
        let mut energy = Energy {
            gradient: vec![],
            tangent: vec![],
            scales: vec![],
            loads: vec![],
            fence: self.fence()?,
            rotates_freely: true,
            can_buckle: false,
        };
        let mut variations = Vec::new();
        for region in self.regions() {
            let (stored, subjects) = (self.stored_energy(region), self.energy_subjects(region));
            let outputs = self.energy_and_gradient(region);
            let mut variation = outputs.clone();
            variation.0.shift_remove(&Output::Energy);
            energy.gradient.extend(self.term(Role::in_both("energy and gradient"), region, &outputs, &subjects)?);
            let (tangent, scales) = (self.linearise(&variation), self.scales(&variation, region, stored));
            energy.tangent.extend(self.term(Role::in_both("tangent's action"), region, &tangent, &subjects)?);
            energy.scales.extend(self.term(None, region, &scales, &subjects)?);

            for (&output, &slope) in &variation.0 {
                if let Output::Test(jet @ Jet { order: [0, 0, 0], .. }) = output {
                    floats[jet.component] &= !self.graph.reads(&[slope], is_instant);
                }
            }
            energy.can_buckle |= !self.is_quadratic(stored, is_instant);
            energy.rotates_freely &= self.is_objective(stored);
            variations.push((region, variation, subjects));
        }
        for (region, variation, subjects) in variations {
            let mut loads = Outputs::default();
            for k in (0..floats.len()).filter(|&k| floats[k]) {
                let load = self.graph.neg(variation.0.get(&Output::Test(Jet::value(k))).copied().unwrap_or(Id::ZERO));
                self.add_to(&mut loads, Output::Test(Jet::value(k)), load);
            }
            energy.loads.extend(self.term(None, region, &loads, &subjects)?);
        }
        Ok((energy, floats))
    }

    fn scales(&mut self, variation: &Outputs, region: Region, density: Id) -> Outputs {
        let (mut scales, curved_face) = (Outputs::default(), face_of(region).filter(|_| self.curved.is_some()));
        for (&output, &slope) in &variation.0 {
            // On a curved face, the face's own axis stands for the normal, and no other derivative counts.
            if let (Some(face), Output::Test(jet)) = (curved_face, output)
                && jet.total_order() > 0
            {
                if jet == Jet::value(jet.component).along(face.axis) {
                    let curvature = (0..2).fold(density, |of, _| self.by_normal(of, jet.component, 1, face));
                    self.add_root(&mut scales, Output::Curvature(jet), curvature);
                }
                continue;
            }
            let (input, output) = match output {
                Output::Test(jet) => {
                    let force = self.graph.square(slope);
                    self.add_to(&mut scales, Output::Force(jet), force);
                    (Input::Jet(Slot::State, jet), Output::Curvature(jet))
                }
                Output::CellTest(k) => (Input::Cell(Slot::State, k), Output::CellCurvature(k)),
                _ => continue,
            };
            let curvature = self.graph.partial(slope, input);
            self.add_root(&mut scales, output, curvature);
        }
        scales
    }

    pub fn add_root(&mut self, outputs: &mut Outputs, output: Output, value: Id) {
        let size = self.graph.abs(value);
        let root = self.graph.unary(crate::graph::Unary::Sqrt, size);
        self.add_to(outputs, output, root);
    }

    /// Whether the second derivatives by some inputs are free of those inputs.
    fn is_quadratic(&mut self, density: Id, among: impl Fn(Input) -> bool) -> bool {
        let mut inputs = self.graph.variables(&[density]);
        inputs.retain(|&input| among(input));
        let slopes = self.graph.gradient(density, &inputs);
        // Any variable will do as a direction, so long as no two are the same.
        let direction = |input| inputs.iter().position(|&known| known == input).map(Input::Reduced);
        let curvatures = self.graph.forward(&slopes, |graph, op| match op {
            crate::graph::Op::Var(input) => direction(input).map(|direction| graph.variable(direction)),
            _ => None,
        });
        !self.graph.reads(&curvatures, among)
    }

    /// Whether the density is blind to rigid rotations, finite or infinitesimal: tested on
    /// arbitrary states, by the work of its stresses along each rotation.
    fn is_objective(&mut self, density: Id) -> bool {
        let Some(kinematics) = self.model.kinematics() else { return true };
        let n = self.domain.dimension;
        let first = self.value(kinematics.first).component;
        let variation = self.first_variation(density);
        let stresses = variation.0.iter().filter_map(|(output, &slope)| match *output {
            Output::Test(jet) if (first..first + n).contains(&jet.component) && jet.total_order() > 0 => {
                Some((jet, slope))
            }
            _ => None,
        });
        let stresses: Vec<(Jet, Id)> = stresses.collect();
        let roots: Vec<Id> = stresses.iter().map(|&(_, slope)| slope).collect();
        let mut invariant = [true; 2];
        for trial in 1..=8 {
            let arbitrary = |input: Input| self.arbitrary(input, trial);
            let values = self.graph.evaluate(&roots, arbitrary);
            for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
                for (finite, invariant) in [true, false].into_iter().zip(&mut invariant) {
                    let works = stresses.iter().map(|&(jet, slope)| {
                        let (other, sign) = match jet.component - first {
                            own if own == i => (j, 1.0),
                            own if own == j => (i, -1.0),
                            _ => return 0.0,
                        };
                        let identity = f64::from(jet.total_order() == 1 && jet.order[other] == 1);
                        let moved = if finite {
                            arbitrary(Input::Jet(Slot::State, Jet { component: first + other, ..jet }))
                        } else {
                            0.0
                        };
                        sign * values[&slope] * (identity + moved)
                    });
                    let (net, gross) = works.fold((0.0, 0.0), |(net, gross), work| (net + work, gross + work.abs()));
                    *invariant &= f64::is_nan(net) || f64::abs(net) <= 1e-9 * gross;
                }
            }
        }
        invariant.contains(&true)
    }

    /// A value of a plausible size that no two inputs or trials share.
    fn arbitrary(&self, input: Input, trial: usize) -> f64 {
        let fraction = |k: usize| (((k + 1) * (trial + 2)) as f64 * 0.754_877_666).fract();
        match input {
            Input::Jet(_, jet) => {
                let fraction = fraction(jet.order.iter().fold(jet.component, |k, &n| 3 * k + usize::from(n)));
                match jet.total_order() {
                    0 => fraction,
                    order => 0.1 * (fraction - 0.5) * self.domain.size[0].powi(1 - order as i32),
                }
            }
            Input::Position(axis) => self.domain.origin[axis] + fraction(axis) * self.domain.size[axis],
            _ => 0.0,
        }
    }
}
