//! `mcs verify`.

use std::path::PathBuf;

use mcs_runtime::{Order, Verifier};

use crate::input::ModelArguments;
use crate::memory;
use crate::stop::{Stop, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Writes the Jacobian at the starting state, on the free unknowns, in Matrix Market form
    #[arg(long, value_name = "J.mtx")]
    jacobian: Option<PathBuf>,
}

pub fn execute(arguments: &Arguments) -> Result<(), Stop> {
    let compiled = arguments.model.load(None)?.compile()?;
    memory::require(&compiled)?;
    let failed = |failure| Stop::failed(&compiled, &failure);
    let verifier = Verifier::new(&compiled.problem).map_err(failed)?;
    let tests = verifier.tests();
    say("The remainder f(x + h d) - f(x) - h f'(x) d must fall with order 2 in h.\n")?;
    say(format!("{:<15} {:<15} {:<10} order", "f", "f'", "d changes"))?;
    for test in &tests {
        let order = match test.order {
            Order::Exact => "exact: f is linear along d".to_owned(),
            Order::Measured(order) => format!("{order:.2}{}", if test.passed() { "" } else { "  FAILED" }),
        };
        say(format!("{:<15} {:<15} {:<10} {order}", test.pair[0], test.pair[1], test.along))?;
    }
    if let Some(path) = &arguments.jacobian {
        let matrix = verifier.jacobian().map_err(failed)?;
        sprs::io::write_matrix_market(path, &matrix).map_err(|error| Stop::writing(path, &error))?;
        say(format!("\nWrote {}: {} unknowns, {} entries.", path.display(), matrix.rows(), matrix.nnz()))?;
    }
    match tests.iter().filter(|test| !test.passed()).count() {
        0 => say(format!("\nAll {} tests passed.", tests.len())),
        failures => Err(Stop::run(format!(
            "{failures} of {} Taylor tests failed: the energy has a jump or a kink here, or a derivative is wrong",
            tests.len()
        ))),
    }
}
