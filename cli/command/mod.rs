//! One file for each command.

pub mod check;
pub mod eval;
pub mod run;
pub mod verify;
