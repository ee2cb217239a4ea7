//! Pictures of the shown quantities.

mod canvas;
mod colour;
mod panel;
mod plot;

use mcs_compiler::{Compiled, short};
use mcs_runtime::{Snapshot, Values};

use canvas::Canvas;
use panel::Panel;

/// One quantity at one time: a panel for each entry, laid out as the tensor is.
pub fn frame(compiled: &Compiled, snapshot: &Snapshot, values: &Values) -> Canvas {
    let (quantity, problem) = (&values.quantity, &compiled.problem);
    let (entries, columns) = (quantity.entries(), quantity.shape.last().copied().unwrap_or(1).min(4));
    let bracketed = |unit: Option<String>| unit.map(|unit| format!(" [{unit}]")).unwrap_or_default();
    let unit = bracketed(compiled.unit_of(&quantity.name, false));
    let (second, metre) = if compiled.has_units() { (" s", " m") } else { ("", "") };
    let note = problem.time.as_ref().map(|_| format!("t = {}{second}", short(snapshot.time))).unwrap_or_default();
    let is_field = problem.components.iter().any(|c| c.name.replace('[', "_").trim_end_matches(']') == quantity.name);

    let panels = (0..entries).map(|entry| {
        let strides = (0..quantity.shape.len()).map(|k| quantity.shape[k + 1..].iter().product::<usize>());
        let indices: Vec<String> =
            strides.zip(&quantity.shape).map(|(stride, size)| (entry / stride % size + 1).to_string()).collect();
        let index = if indices.is_empty() { String::new() } else { format!("[{}]", indices.join(",")) };
        let panel = Panel {
            title: format!("{}{index}{unit}", quantity.name),
            note: &note,
            length_unit: metre,
            snapshot,
            values: values.values.iter().copied().skip(entry).step_by(entries).collect(),
            has_neutral_zero: !is_field,
            size: if entries == 1 { 520.0 } else { 320.0 },
        };
        panel.draw()
    });
    Canvas::grid(panels.collect(), columns)
}
