//! One scalar over the body: a curve in 1D, a map in 2D, and three faces of the box in 3D.

use mcs_runtime::Snapshot;

use super::canvas::{Align, Canvas, FAINT, INK, Point, mix};
use super::colour::{ColourScale, range};
use super::plot::Axes;

/// Pixels left of and above the data, and below it.
const CORNER: Point = [78.0, 40.0];
const FOOT: f64 = 52.0;
/// Pixels to the right, for the colour bar.
const BAR: f64 = 112.0;
/// Where a unit step along each axis goes on the screen, in 3D.
const VIEW: [Point; 3] = [[0.80, 0.24], [0.48, -0.40], [0.0, -0.88]];

pub struct Panel<'a> {
    pub title: String,
    pub note: &'a str,
    pub length_unit: &'a str,
    pub snapshot: &'a Snapshot,
    pub values: Vec<f64>,
    pub has_neutral_zero: bool,
    /// The longer side of the data, in pixels.
    pub size: f64,
}

/// A face of the lattice, and the parallelogram that it is drawn in.
struct Facet {
    origin: Point,
    edges: [Point; 2],
    axes: [usize; 2],
    /// The lattice's index of the face's first point.
    first: usize,
    shade: f64,
}

impl Panel<'_> {
    pub fn draw(&self) -> Canvas {
        let domain = &self.snapshot.domain;
        let extent = |a: usize| (domain.origin[a], domain.origin[a] + domain.size[a]);
        // A side is drawn at least a tenth as long as the longest, so that a strip can be seen.
        let longest = domain.size[..domain.dimension].iter().copied().fold(0.0, f64::max);
        let sides = domain.size.map(|size| (size / longest).max(0.1));
        let outline = |k: usize| (0..3).map(|a| sides[a] * VIEW[a][k].abs()).sum::<f64>();
        let zoom = self.size / outline(0).max(outline(1));
        let size = match domain.dimension {
            1 => [self.size, 0.6 * self.size],
            2 => [self.size * sides[0], self.size * sides[1]],
            _ => [zoom * outline(0), zoom * outline(1)],
        };
        let size = size.map(f64::round);
        let (width, height) = (size[0].max(240.0), size[1].max(160.0));
        let mut canvas = Canvas::new((CORNER[0] + width + BAR) as usize, (CORNER[1] + height + FOOT) as usize);
        canvas.text([CORNER[0], 20.0], Align::Left, 21.0, INK, &self.title);
        canvas.text([CORNER[0] + width, 20.0], Align::Right, 16.0, FAINT, self.note);
        let x_name =
            if self.length_unit.is_empty() { "x".to_owned() } else { format!("x [{}]", self.length_unit.trim()) };
        let axes = Axes { corner: CORNER, size, x: extent(0), y: extent(1) };
        if domain.dimension == 1 {
            self.curve(&mut canvas, axes, &x_name);
            return canvas;
        }

        let scale = ColourScale::new(&self.values, self.has_neutral_zero);
        scale.draw(&mut canvas, [CORNER[0] + width + 18.0, CORNER[1]], height);
        if domain.dimension == 2 {
            let facet = Facet {
                origin: [CORNER[0], CORNER[1] + size[1]],
                edges: [[size[0], 0.0], [0.0, -size[1]]],
                axes: [0, 1],
                first: 0,
                shade: 0.0,
            };
            self.fill(&mut canvas, &facet, &scale);
            axes.draw(&mut canvas, &x_name);
        } else {
            self.cube(&mut canvas, [0, 1, 2].map(|a| VIEW[a].map(|step| step * sides[a] * zoom)), &scale);
        }
        canvas
    }

    fn curve(&self, canvas: &mut Canvas, axes: Axes, x_name: &str) {
        let (low, high) = range(&self.values);
        let axes = Axes { y: (low - 0.05 * (high - low), high + 0.05 * (high - low)), ..axes };
        let x = |i: usize| axes.x.0 + (axes.x.1 - axes.x.0) * i as f64 / (self.values.len() - 1) as f64;
        let points: Vec<Point> =
            self.values.iter().enumerate().map(|(i, &value)| axes.pixel(x(i), value.clamp(low, high))).collect();
        canvas.polyline(&points, 2.0, [0, 114, 178]);
        axes.draw(canvas, x_name);
    }

    /// The faces ymin, xmax and zmax.
    fn cube(&self, canvas: &mut Canvas, edges: [Point; 3], scale: &ColourScale) {
        let [nx, ny, nz] = self.snapshot.points;
        let origin = [CORNER[0], CORNER[1] - edges[1][1] - edges[2][1]];
        let at = |steps: [f64; 3]| [0, 1].map(|k| origin[k] + (0..3).map(|a| steps[a] * edges[a][k]).sum::<f64>());
        let faces = [
            ([0, 2], [0.0; 3], 0, 0.06),
            ([1, 2], [1.0, 0.0, 0.0], nx - 1, 0.16),
            ([0, 1], [0.0, 0.0, 1.0], nx * ny * (nz - 1), 0.0),
        ];
        let facets = faces.map(|(axes, corner, first, shade)| Facet {
            origin: at(corner),
            edges: axes.map(|a| edges[a]),
            axes,
            first,
            shade,
        });
        facets.iter().for_each(|facet| self.fill(canvas, facet, scale));
        facets.iter().for_each(|facet| canvas.polyline(&facet.outline(), 1.2, INK));
        for (name, middle, [dx, dy]) in [
            ("x", [0.5, 0.0, 0.0], [-6.0, 16.0]),
            ("y", [1.0, 0.5, 0.0], [12.0, 14.0]),
            ("z", [0.0, 0.0, 0.5], [-14.0, 0.0]),
        ] {
            let [x, y] = at(middle);
            canvas.text([x + dx, y + dy], Align::Centre, 17.0, INK, name);
        }
    }

    fn fill(&self, canvas: &mut Canvas, facet: &Facet, scale: &ColourScale) {
        let points = self.snapshot.points;
        let (counts, strides) =
            (facet.axes.map(|a| points[a]), facet.axes.map(|a| points[..a].iter().product::<usize>()));
        let ([u, v], corners) = (facet.edges, facet.outline());
        let bound = |pick: fn(f64, f64) -> f64| {
            [0, 1].map(|k| corners.iter().map(|corner| corner[k]).fold(corners[0][k], pick))
        };
        let inverse_area = (u[0] * v[1] - u[1] * v[0]).recip();
        canvas.paint(bound(f64::min), bound(f64::max), |[x, y]| {
            let (x, y) = (x - facet.origin[0], y - facet.origin[1]);
            let fractions = [(x * v[1] - y * v[0]) * inverse_area, (y * u[0] - x * u[1]) * inverse_area];
            if !fractions.iter().all(|fraction| (0.0..=1.0).contains(fraction)) {
                return None;
            }
            let [(i, s), (j, t)] = [0, 1].map(|k| {
                let place = fractions[k] * (counts[k] - 1) as f64;
                let cell = (place as usize).min(counts[k] - 2);
                (cell, if scale.is_categorical { (place - cell as f64).round() } else { place - cell as f64 })
            });
            let value = |di: usize, dj: usize| self.values[facet.first + (i + di) * strides[0] + (j + dj) * strides[1]];
            let colour = scale.colour(
                (1.0 - t) * ((1.0 - s) * value(0, 0) + s * value(1, 0))
                    + t * ((1.0 - s) * value(0, 1) + s * value(1, 1)),
            );
            Some(if facet.shade == 0.0 { colour } else { mix(colour, [0; 3], facet.shade) })
        });
    }
}

impl Facet {
    fn outline(&self) -> [Point; 5] {
        let corner = |[a, b]: Point| [0, 1].map(|k| self.origin[k] + a * self.edges[0][k] + b * self.edges[1][k]);
        [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]].map(corner)
    }
}
