//! `series.csv`: one row for each accepted step.

use std::fs::File;
use std::io;
use std::path::Path;

use crate::Row;
use crate::problem::{Column, Measures};

pub struct Series(csv::Writer<File>);

impl Series {
    pub fn create(path: &Path, measures: &Measures) -> io::Result<Self> {
        let mut writer = csv::Writer::from_path(path)?;
        let names = |columns: &[Column]| columns.iter().map(|column| column.name.clone()).collect();
        let fixed = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let header: [Vec<String>; 4] = [
            fixed(&["step", "time", "dt"]),
            names(&measures.totals),
            fixed(&["evaluations"]),
            names(&measures.reports),
        ];
        writer.write_record(header.concat())?;
        Ok(Series(writer))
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
