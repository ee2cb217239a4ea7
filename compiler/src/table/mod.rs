//! Tables of numbers as smooth functions.
//!
//! | step | from | to |
//! |---|---|---|
//! | `sheet`, `cells` | text, as people save it | rows of cells |
//! | `layout`, `headings` | the rows | the columns of numbers, with their names and units |
//! | `body` | the rows and two columns | the rows that are points, and warnings about the rest |
//! | `columns` | those cells, read by `numeral` | points |
//! | `fit` | points | a quintic spline |
//! | `curve` | the spline | its derivatives and antiderivative, for graphs and kernels |
//! | `doubts` | the curve and its points | warnings, where it goes astray |

mod body;
mod cells;
mod columns;
mod curve;
mod doubts;
mod fit;
mod headings;
mod layout;
mod numeral;
mod sheet;
#[cfg(test)]
mod tests;

pub use columns::{Column, Point, Selection, read};
pub use curve::{Curve, Extension, Order};
pub use doubts::{overshoot, reversal};
pub use fit::Spline;
pub use numeral::Decimal;
