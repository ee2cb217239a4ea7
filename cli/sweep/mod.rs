//! One run for each combination of some params, and what compares them.

mod compare;
mod folders;
mod plan;
mod workers;

pub use compare::{PICTURE, TABLE, write_page, write_table};
pub use plan::{Case, Plan, State};
pub use workers::Workers;
