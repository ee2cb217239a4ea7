//! `mcs run`.

use std::path::PathBuf;
use std::time::Instant;

use mcs_compiler::{Compiled, Model, short};
use mcs_runtime::store::{FieldFiles, Series};
use mcs_runtime::{Simulation, Snapshot};
use rayon::prelude::*;

use crate::folder::{self, FRAMES, Folder, SERIES};
use crate::input::ModelArguments;
use crate::progress::Progress;
use crate::stop::{Stop, say, warn};
use crate::{memory, picture};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The folder to write to [default: a new one under runs/]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Replaces an earlier run in the folder
    #[arg(long)]
    force: bool,
    /// Prints only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

pub fn execute(arguments: &Arguments) -> Result<(), Stop> {
    let model = arguments.model.load(None)?;
    let compiled = model.compile()?;
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, usize::from)).use_current_thread();
    pool.build_global().map_err(|error| Stop::run(format!("cannot start the threads: {error}")))?;
    memory::require(&compiled)?;
    model.survey().warnings.iter().for_each(|warning| warn(warning));
    let folder = match &arguments.output {
        Some(path) => Folder::named(path, arguments.force)?,
        None => Folder::fresh(&arguments.model.stem())?,
    };

    let (started, problem) = (Instant::now(), &compiled.problem);
    let progress = Progress::new(problem.time.as_ref().map(|time| time.end), arguments.quiet);
    let failed = |failure| Stop::failed(&compiled, &failure);
    // An earlier run is cleared only once this one is known to start.
    let start = Simulation::start(problem).and_then(|simulation| Ok((simulation.snapshot()?, simulation)));
    let (first, mut simulation) = start.map_err(failed).inspect_err(|_| folder.abandon())?;
    let mut output = Output::create(&folder, &model, &compiled, arguments)?;
    output.row(&simulation)?;
    output.frame(first)?;
    while !simulation.finished() {
        progress.show(simulation.row());
        if let Err(failure) = simulation.advance() {
            if let (false, Ok(last)) = (simulation.frame_due(), simulation.snapshot()) {
                output.frame(last)?;
            }
            return Err(failed(failure));
        }
        output.row(&simulation)?;
        if simulation.frame_due() {
            output.frame(simulation.snapshot().map_err(failed)?)?;
        }
    }
    drop(progress);
    if arguments.quiet { Ok(()) } else { output.summarise(&simulation, started.elapsed().as_secs_f64()) }
}

/// The files of a run in progress.
struct Output<'a> {
    folder: &'a Folder,
    compiled: &'a Compiled,
    series: Series,
    fields: FieldFiles,
    frames: usize,
}

impl<'a> Output<'a> {
    fn create(folder: &'a Folder, model: &Model, compiled: &'a Compiled, arguments: &Arguments) -> Result<Self, Stop> {
        let (path, problem) = (&folder.path, &compiled.problem);
        folder.clear()?;
        folder.record(
            model,
            &arguments.model.settings,
            problem.shows.quantities.iter().map(|quantity| &quantity.name[..]).collect(),
        )?;
        Ok(Output {
            series: Series::create(&path.join(SERIES), &problem.measures)
                .map_err(|error| Stop::writing(&path.join(SERIES), &error))?,
            fields: FieldFiles::create(path).map_err(|error| Stop::writing(path, &error))?,
            frames: 0,
            folder,
            compiled,
        })
    }

    fn row(&mut self, simulation: &Simulation) -> Result<(), Stop> {
        self.series.append(simulation.row()).map_err(|error| Stop::writing(&self.folder.path.join(SERIES), &error))
    }

    fn frame(&mut self, snapshot: Snapshot) -> Result<(), Stop> {
        let (path, compiled, frame) = (&self.folder.path, self.compiled, self.frames);
        self.fields.append(&snapshot).map_err(|error| Stop::writing(&path.join(FieldFiles::FOLDER), &error))?;
        self.frames += 1;
        snapshot.quantities.par_iter().try_for_each(|values| {
            let file = path.join(FRAMES).join(format!("{}_{frame:04}.png", values.quantity.name));
            folder::write(&file, &picture::frame(compiled, &snapshot, values).png())
        })
    }

    fn summarise(&self, simulation: &Simulation, seconds: f64) -> Result<(), Stop> {
        let (row, problem) = (simulation.row(), &self.compiled.problem);
        say(match problem.time {
            Some(_) => format!("Reached t = {} in {} steps and {seconds:.1} s.", short(row.time), row.step),
            None => format!("Found the equilibrium in {seconds:.1} s."),
        })?;
        for (column, &value) in problem.measures.reports.iter().zip(&row.reports) {
            let unit = self.compiled.unit_of(&column.name, true).map(|unit| format!(" {unit}"));
            say(format!("  {} = {}{}", column.name, short(value), unit.unwrap_or_default()))?;
        }
        let place = |name: &str| self.folder.path.join(name).display().to_string();
        say(format!("Pictures:  {}", place(FRAMES)))?;
        say(format!("Numbers:   {}", place(SERIES)))?;
        say(format!("ParaView:  {}", place(FieldFiles::INDEX)))
    }
}
