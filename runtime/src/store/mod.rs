//! The files that hold a run's numbers.

mod series;
mod vtk;

pub use series::Series;
pub use vtk::FieldFiles;
