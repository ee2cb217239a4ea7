//! One file for each command.

pub mod check;
pub mod derive;
pub mod eval;
pub mod run;
pub mod verify;
