//! The files that hold a run's numbers.

pub(crate) mod checkpoint;
mod series;
mod vtk;

pub use checkpoint::{Checkpoint, Header, Unreadable, Written};
pub use series::Series;
pub use vtk::FieldFiles;
