//! Which partial contractions a form's jets share.

use crate::problem::{Form, Input, Jet, Output, Reduction, Slot};

/// The jets as a tree: contracting z gives planes, then y gives rows, then x gives points.
#[derive(Default)]
pub struct Stages {
    /// The splines involved.
    pub splines: Vec<(Slot, usize)>,
    pub planes: Vec<Stage>,
    pub rows: Vec<Stage>,
    /// For each row, the derivative along x and the kernel's index of each of its jets.
    pub jets: Vec<Vec<(u8, usize)>>,
}

/// One more axis contracted, with this derivative, from an entry of the stage before.
#[derive(Clone, Copy, PartialEq)]
pub struct Stage {
    pub from: usize,
    pub order: u8,
}

impl Stages {
    fn add(&mut self, slot: Slot, jet: Jet, index: usize) {
        let [x, y, z] = jet.order;
        let from = intern(&mut self.splines, (slot, jet.component));
        let from = intern(&mut self.planes, Stage { from, order: z });
        let row = intern(&mut self.rows, Stage { from, order: y });
        self.jets.resize(self.rows.len(), Vec::new());
        self.jets[row].push((x, index));
    }
}

fn intern<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

#[derive(Default)]
pub struct Plan {
    pub trial: Stages,
    pub test: Stages,
    /// The kernel's index of each coordinate, if it reads it.
    pub positions: [Option<usize>; 3],
    /// The outputs that reduce to one number each.
    pub totals: Vec<(usize, Reduction)>,
}

impl Plan {
    pub fn new(form: &Form) -> Self {
        let mut plan = Plan::default();
        for (index, input) in form.inputs.iter().enumerate() {
            match *input {
                Input::Jet(slot, jet) => plan.trial.add(slot, jet, index),
                Input::Position(axis) => plan.positions[axis] = Some(index),
                _ => {}
            }
        }
        for (index, output) in form.outputs.iter().enumerate() {
            match *output {
                Output::Test(jet) => plan.test.add(Slot::State, jet, index),
                Output::Reduce(_, reduction) => plan.totals.push((index, reduction)),
                Output::Sample => {}
                _ => plan.totals.push((index, Reduction::Integral)),
            }
        }
        plan
    }
}
