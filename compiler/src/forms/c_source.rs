//! The energy's kernel as C, so that a benchmark can set the JIT beside a C compiler.

use mcs_runtime::problem::Region;

use super::Compiled;
use crate::graph::{Binary, Id, Op, Program, Unary};

impl Compiled {
    /// Statements that read `in[row][q]` and write `out[row][q]`.
    pub fn energy_kernel_in_c(&self) -> String {
        let mut builder = self.builder.clone();
        let roots: Vec<Id> = builder.energy_and_gradient(Region::Volume).0.into_values().collect();
        let program = Program::new(&mut builder.graph, &roots);
        let name = |id: Id| format!("t{}", id.index());
        let steps = program.steps.iter().enumerate().map(|(k, &op)| {
            let value = match op {
                Op::Const(bits) => format!("{:?}", f64::from_bits(bits)).replace("NaN", "NAN"),
                Op::Var(row) => format!("in[{row}][q]"),
                Op::Label(_, a) => name(a),
                Op::Unary(f, a) => format!("{}({})", if f == Unary::Not { "!" } else { f.name() }, name(a)),
                Op::Binary(f @ (Binary::Pow | Binary::Atan2), a, b) => format!("{}({}, {})", sign(f), name(a), name(b)),
                Op::Binary(f, a, b) => format!("{} {} {}", name(a), sign(f), name(b)),
                Op::Select(condition, a, b) => format!("{} ? {} : {}", name(condition), name(a), name(b)),
            };
            format!("{} t{k} = {value};", if op.is_condition() { "long" } else { "double" })
        });
        steps
            .chain(program.outputs.iter().enumerate().map(|(row, &id)| format!("out[{row}][q] = {};", name(id))))
            .collect()
    }
}

fn sign(f: Binary) -> &'static str {
    ["+", "-", "*", "/", "pow", "atan2", "<", "<=", "==", "&&", "||"][f as usize]
}
