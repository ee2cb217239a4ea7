//! `mcs derive`.

use crate::input::ModelArguments;
use crate::stop::{Stop, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    /// A whole document
    Latex,
    /// A Python module
    Sympy,
}

pub fn execute(arguments: &Arguments) -> Result<(), Stop> {
    say(arguments.model.load(None)?.derive(match arguments.format {
        Format::Text => mcs_compiler::Format::Text,
        Format::Latex => mcs_compiler::Format::Latex,
        Format::Sympy => mcs_compiler::Format::Sympy,
    }))
}
