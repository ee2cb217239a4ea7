//! The compiler from the outside: its messages, the files that it accepts, and its limits.

mod suite;
