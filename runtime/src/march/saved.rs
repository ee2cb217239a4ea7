//! A simulation to a checkpoint, and back.

use super::clock::Clock;
use super::error::ErrorGauge;
use super::levels::{Level, Levels};
use super::{Simulation, observe};
use crate::problem::Problem;
use crate::solve::{Habits, SaddleWatch, System};
use crate::store::checkpoint::{Checkpoint, Header, SavedLevel, SavedMesh, SavedSolver, Written};

impl<'p> Simulation<'p> {
    pub fn checkpoint(&self, declarations: Vec<(String, String)>, written: Written) -> Checkpoint {
        let (problem, Habits { watch, single_error, keeps_to_double }) = (self.system.problem, self.habits);
        let mut values = Vec::new();
        for level in self.levels.iter() {
            values.extend_from_slice(&level.state);
            self.system.evolving().for_each(|k| values.extend_from_slice(level.potential.component(k)));
        }
        let header = Header {
            declarations,
            written,
            step: self.row.step,
            end: problem.time.as_ref().map_or(0.0, |time| time.end),
            mesh: SavedMesh::of(&problem.domain),
            components: problem.components.iter().map(|component| component.name.clone()).collect(),
            cell_unknowns: problem.cell_unknowns,
            levels: self.levels.iter().map(|level| SavedLevel { time: level.time, order: level.order }).collect(),
            stopped: self.stopped,
            next_step: self.clock.as_ref().map_or(0.0, |clock| clock.wanted),
            longest_step: self.clock.as_ref().map_or(0.0, |clock| clock.longest),
            scales: self.gauge.saved(),
            solver: SavedSolver {
                steps_unprobed: watch.unchecked,
                probe_margin: watch.margin,
                single_error,
                keeps_to_double,
            },
        };
        Checkpoint { header, values }
    }

    /// `None` if the checkpoint is not of this problem.
    pub fn resume(problem: &'p Problem, Checkpoint { header, values }: &Checkpoint) -> Option<Self> {
        let system = System::new(problem);
        let fits = header.mesh == SavedMesh::of(&problem.domain)
            && header.components.iter().eq(problem.components.iter().map(|component| &component.name))
            && header.cell_unknowns == problem.cell_unknowns
            && header.scales.len() == system.evolving().count()
            && (header.next_step > 0.0) == problem.time.is_some();
        if !fits {
            return None;
        }
        let mut rest = &values[..];
        let mut fill = |target: &mut [f64]| rest.split_off(..target.len()).map(|values| target.copy_from_slice(values));
        let mut levels = Vec::new();
        for &SavedLevel { time, order } in &header.levels {
            let (mut state, mut potential) = (system.zeros(), system.zeros());
            fill(&mut state)?;
            system.evolving().try_for_each(|k| fill(potential.component_mut(k)))?;
            levels.push(Level { time, state, potential, order });
        }
        let dt = levels.get(1).map_or(0.0, |before| levels[0].time - before.time);
        let SavedSolver { steps_unprobed, probe_margin, single_error, keeps_to_double } = header.solver;
        Some(Simulation {
            row: observe::measure(&system, &levels[0], header.step, dt).ok()?.0,
            levels: Levels::new(levels),
            clock: problem.time.clone().map(|plan| Clock {
                plan,
                wanted: header.next_step,
                longest: header.longest_step,
            }),
            gauge: ErrorGauge::restore(&system, &header.scales),
            habits: Habits {
                watch: SaddleWatch { unchecked: steps_unprobed, margin: probe_margin },
                single_error,
                keeps_to_double,
            },
            frame_due: false,
            stopped: header.stopped,
            system,
        })
    }
}
