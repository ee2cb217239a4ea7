//! `series.csv`: one row for each accepted step.

use std::fs::File;
use std::io;
use std::path::Path;

use crate::Row;
use crate::problem::{Column, Measures};

pub struct Series(csv::Writer<File>);

impl Series {
    /// Keeps the file's first `length` bytes, and goes on after them.
    pub fn open(path: &Path, measures: &Measures, length: u64) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path)?;
        file.set_len(length)?;
        let mut writer = csv::Writer::from_writer(file);
        let names = |columns: &[Column]| columns.iter().map(|column| column.name.clone()).collect();
        let fixed = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let header: [Vec<String>; 4] = [
            fixed(&["step", "time", "dt"]),
            names(&measures.totals),
            fixed(&["evaluations"]),
            names(&measures.reports),
        ];
        if length == 0 {
            writer.write_record(header.concat())?;
        }
        Ok(Series(writer))
    }

    /// Makes the rows so far durable, and returns their length.
    pub fn sync(&self) -> io::Result<u64> {
        self.0.get_ref().sync_data()?;
        Ok(self.0.get_ref().metadata()?.len())
    }

    /// The row is flushed, so that it can be plotted while the run goes on.
    pub fn append(&mut self, row: &Row) -> io::Result<()> {
        // The shortest digits that read back exactly.
        let numbers = |values: &[f64]| values.iter().map(|value| format!("{value:?}")).collect();
        let record: [Vec<String>; 5] = [
            vec![row.step.to_string()],
            numbers(&[row.time, row.dt]),
            numbers(&row.totals),
            vec![row.evaluations.to_string()],
            numbers(&row.reports),
        ];
        self.0.write_record(record.concat())?;
        self.0.flush()
    }
}
