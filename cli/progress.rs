//! The progress bar. It draws only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use mcs_compiler::short;
use mcs_runtime::Row;

const TICKS: u64 = 100_000;

pub struct Progress {
    bar: ProgressBar,
    end: Option<f64>,
}

impl Progress {
    pub fn new(end: Option<f64>, quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(TICKS) };
        let bar = bar
            .with_style(style("{spinner} finding the starting equilibrium, {elapsed}"))
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(std::time::Duration::from_millis(200));
        }
        Progress { bar, end }
    }

    pub fn show(&self, row: &Row) {
        let Some(end) = self.end else { return };
        if self.bar.message().is_empty() {
            self.bar.set_style(style("{bar:30} {percent:>3}%  {eta} left  {wide_msg}"));
        }
        self.bar.set_message(format!("step {}, t = {}, dt = {}", row.step, short(row.time), short(row.dt)));
        self.bar.set_position((row.time / end * TICKS as f64) as u64);
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates above are valid")
}
