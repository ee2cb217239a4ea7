//! The dimension, the domain, and the names of its faces.

use mcs_runtime::problem::{Domain, Face, Region, Side};

use super::expression::Env;
use super::options::Options;
use super::value::Value;
use super::{Checked, Checker, all};
use crate::diagnostic::{Diagnostic, choices};
use crate::number::short;
use crate::source::Span;
use crate::syntax::{ExprKind, StatementKind};
use crate::units::Unit;

const AXES: [&str; 3] = ["x", "y", "z"];
const FACES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];

pub fn unit_box(dimension: usize) -> Domain {
    Domain { dimension, origin: [0.0; 3], size: [1.0; 3], elements: [1; 3], periodic: [false; 3], degree: 2 }
}

impl<'t> Checker<'t> {
    /// The material's dimension: the one declared, or else the domain's.
    pub(super) fn stated_dimension(mut self) -> Option<usize> {
        if let Ok(Some(dimension)) = self.dimension() {
            return Some(dimension);
        }
        let domain = self.scope.block("domain")?;
        let sized = |key: &str| domain.item.entries.iter().find(|entry| entry.target.as_name() == Some(key));
        let value = &sized("size").or_else(|| sized("elements"))?.value;
        let count = match &value.kind {
            ExprKind::List(items) => items.len(),
            _ => self.evaluate(value, &Env::of(domain.file)).ok()?.entries.len(),
        };
        Some(count.clamp(1, 3))
    }

    pub(super) fn dimension(&mut self) -> Checked<Option<usize>> {
        let Some(declared) = self.scope.single("dimension") else { return Ok(None) };
        let StatementKind::Dimension(value) = declared.item else { return Ok(None) };
        let value = self.evaluate(value, &Env::of(declared.file))?;
        self.count(value, 1..=3, "the dimension").map(Some)
    }

    pub(super) fn check_domain(&mut self) -> Checked<Domain> {
        let Some(block) = self.scope.block("domain") else { return Ok(unit_box(self.model.dimension)) };
        let shape = &block.item.labels[0];
        if shape.text != "box" {
            return self.fail(
                Diagnostic::error(format!("unknown shape of domain `{}`", shape.text))
                    .at(shape.span, "")
                    .help(choices(&shape.text, &["box"])),
            );
        }
        let options = self.options(block, "domain box", &["size", "elements", "degree", "origin", "periodic"])?;
        let size = self.required(&options, "size", Self::lengths)?;
        let (n, mut domain) = (size.len(), unit_box(size.len()));
        if n > self.model.dimension {
            let declared = self.scope.single("dimension").map_or(block.span, |declared| declared.span);
            let message = format!("the domain is {n}D, but the material is {}D", self.model.dimension);
            return self.fail(
                Diagnostic::error(message)
                    .at(options.get("size").map_or(block.span, |size| size.span), "")
                    .at(declared, "the material's dimension"),
            );
        }
        let elements = self.required(&options, "elements", |checker, value, what| {
            let value = if value.shape.is_empty() {
                value
            } else {
                checker.expect_shape(value, &[n], "`elements`, like `size`,")?
            };
            checker.each(value, |checker, count| checker.count(count, 1..=usize::MAX, what))
        });
        let degree = self.optional(&options, "degree", |checker, value, what| checker.count(value, 2..=5, what));
        let origin = self.optional(&options, "origin", |checker, value, what| checker.coordinates(value, n, what));
        (domain.periodic, domain.degree, domain.origin) =
            (self.periodic(&options, n)?, degree?.unwrap_or(2), origin?.unwrap_or_default());
        for (axis, count) in elements?.into_iter().cycle().take(n).enumerate() {
            (domain.size[axis], domain.elements[axis]) = (size[axis], count);
        }
        self.model.domain =
            Some((domain.clone(), options.get("elements").map_or(block.span, |elements| elements.span)));
        Ok(domain)
    }

    fn lengths(&mut self, value: Value, what: &str) -> Checked<Vec<f64>> {
        let span = value.span;
        let lengths = self.each(value, |checker, length| checker.positive(length, Unit::METRE, what))?;
        if lengths.len() > 3 {
            return self.error(span, format!("a box has 1, 2 or 3 dimensions, not {}", lengths.len()));
        }
        if lengths.iter().any(|length| !(1e-20..=1e20).contains(length)) {
            return self.error(span, format!("{what} must be between 1e-20 and 1e20"));
        }
        Ok(lengths)
    }

    /// A point of an `n`-dimensional domain. It may have as many entries as the material has.
    fn coordinates(&mut self, value: Value, n: usize, what: &str) -> Checked<[f64; 3]> {
        let shape = match value.shape[..] {
            [] if n == 1 => vec![],
            [given] if given == self.model.dimension => vec![given],
            _ => vec![n],
        };
        let value = self.expect_shape(value, &shape, what)?;
        self.expect_unit(&value, Unit::METRE, what)?;
        let numbers = self.constants(&value, what)?;
        Ok(std::array::from_fn(|axis| if axis < n { numbers[axis] } else { 0.0 }))
    }

    fn periodic(&mut self, options: &Options<'t>, n: usize) -> Checked<[bool; 3]> {
        let mut periodic = [false; 3];
        let Some(list) = options.get("periodic") else { return Ok(periodic) };
        let labels = if matches!(list.kind, ExprKind::List(_)) { list.children() } else { vec![list] };
        for label in labels {
            let Some(axis) = AXES[..n].iter().position(|axis| label.as_name() == Some(axis)) else {
                return self
                    .error(label.span, format!("`periodic` lists axes by name, out of {}", AXES[..n].join(", ")));
            };
            periodic[axis] = true;
        }
        Ok(periodic)
    }

    /// The faces that some labels name, each once.
    pub(super) fn faces<'a>(&mut self, labels: impl IntoIterator<Item = (&'a str, Span)>) -> Checked<Vec<Face>> {
        let domain = self.domain.clone()?;
        let named = all(labels.into_iter().map(|(label, span)| {
            let known = [&FACES[..2 * domain.dimension], &["all"]].concat();
            match known.iter().position(|face| *face == label) {
                Some(_) if label == "all" => Ok(domain.faces().collect()),
                Some(k) if domain.periodic[k / 2] => {
                    self.error(span, format!("there is no face `{label}`: the domain is periodic in {}", AXES[k / 2]))
                }
                Some(k) => Ok(vec![Face { axis: k / 2, side: Side::BOTH[k % 2] }]),
                None => {
                    let habit = ["left", "right", "bottom", "top"]
                        .iter()
                        .position(|word| *word == label)
                        .and_then(|k| known.get(k));
                    let help = if FACES.contains(&label) {
                        format!("the domain is {}D", domain.dimension)
                    } else {
                        choices(habit.unwrap_or(&label), &known)
                    };
                    self.fail(Diagnostic::error(format!("there is no face `{label}`")).at(span, "").help(help))
                }
            }
        }))?;
        let mut faces: Vec<Face> = Vec::new();
        named.concat().into_iter().for_each(|face| faces.extend((!faces.contains(&face)).then_some(face)));
        Ok(faces)
    }

    /// The point of `at`.
    pub(super) fn point(&mut self, value: Value) -> Checked<Region> {
        let (span, domain) = (value.span, self.domain.clone()?);
        let point = self.coordinates(value, domain.dimension, "the point of `at`")?;
        let outside = |&a: &usize| !(-1e-9..=1.0 + 1e-9).contains(&((point[a] - domain.origin[a]) / domain.size[a]));
        match (0..domain.dimension).find(outside).filter(|_| self.model.has_domain()) {
            Some(a) => {
                let [low, high] = [domain.origin[a], domain.origin[a] + domain.size[a]].map(short);
                self.error(
                    span,
                    format!("this point is outside the domain, where {} runs from {low} to {high}", AXES[a]),
                )
            }
            None => Ok(Region::Point(point)),
        }
    }
}
