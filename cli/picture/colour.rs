//! From values to colours, and the bar that says how.

use super::canvas::{Align, Canvas, INK, Point, Rgb};
use super::plot::ticks;

/// Grey for 0, then colours of Okabe and Ito's that all readers can tell apart.
const CATEGORIES: [Rgb; 7] =
    [[215, 215, 215], [213, 94, 0], [0, 114, 178], [240, 228, 66], [0, 158, 115], [204, 121, 167], [86, 180, 233]];

pub struct ColourScale {
    pub low: f64,
    pub high: f64,
    /// Whether the values are labels, such as the number of a variant, that must not be blended.
    pub is_categorical: bool,
    /// Whether a few values lie beyond its ends.
    is_clipped: bool,
    table: Vec<Rgb>,
}

/// The least and greatest value, moved apart if they differ only by rounding.
pub fn range(values: &[f64]) -> (f64, f64) {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &v| (v.min(low), v.max(high)));
    let (low, high) = (low.clamp(-1e300, 1e300), high.clamp(-1e300, 1e300));
    let size = low.abs().max(high.abs());
    match size {
        _ if high - low > 1e-11 * size && size > 1e-290 => (low, high),
        ..1e-290 => (-1.0, 1.0),
        _ => (low - 0.05 * size, high + 0.05 * size),
    }
}

impl ColourScale {
    /// Diverging about zero where zero is neutral, as for a strain, or lies in the middle.
    pub fn new(values: &[f64], has_neutral_zero: bool) -> Self {
        let (low, high) = range(values);
        let is_label = |value: &f64| value.fract() == 0.0 && (0.0..CATEGORIES.len() as f64).contains(value);
        if has_neutral_zero && values.iter().all(is_label) && values.iter().any(|&value| value != values[0]) {
            return ColourScale {
                low: -0.5,
                high: high + 0.5,
                is_categorical: true,
                is_clipped: false,
                table: CATEGORIES[..=high as usize].to_vec(),
            };
        }
        // A singular corner must not wash out the rest.
        let (mut sorted, outliers) = (values.to_vec(), values.len() / 2000);
        let ends =
            [outliers, values.len() - 1 - outliers].map(|rank| *sorted.select_nth_unstable_by(rank, f64::total_cmp).1);
        let is_clipped = (0.1..0.8).contains(&((ends[1] - ends[0]) / (high - low)));
        let (low, high) = if is_clipped { range(&ends) } else { (low, high) };
        let reach = high.max(-low);
        let diverges = high.min(-low) > reach * if has_neutral_zero { 0.02 } else { 0.8 };
        let colour = |k: usize| {
            if diverges {
                colorous::RED_BLUE.eval_rational(255 - k, 256)
            } else {
                colorous::VIRIDIS.eval_rational(k, 256)
            }
        };
        let (low, high) = if diverges { (-reach, reach) } else { (low, high) };
        ColourScale {
            low,
            high,
            is_categorical: false,
            is_clipped,
            table: (0..256).map(|k| colour(k).into_array()).collect(),
        }
    }

    pub fn colour(&self, value: f64) -> Rgb {
        let place = (value - self.low) / (self.high - self.low) * self.table.len() as f64;
        self.table[(place as usize).min(self.table.len() - 1)]
    }

    /// The bar, with its numbers to the right.
    pub fn draw(&self, canvas: &mut Canvas, [left, top]: Point, height: f64) {
        let (right, bottom) = (left + 16.0, top + height);
        canvas.paint([left, top], [right, bottom], |[_, y]| {
            Some(self.colour(self.low + (bottom - y) / height * (self.high - self.low)))
        });
        canvas.frame([left, top], [right, bottom]);
        for (base, tip, value) in
            [(top, top - 9.0, self.high), (bottom, bottom + 9.0, self.low)].into_iter().filter(|_| self.is_clipped)
        {
            let middle = 0.5 * (left + right);
            let inside = |[x, y]: Point| (x - middle).abs() <= 8.0 * (y - tip) / (base - tip);
            canvas.paint([left, base.min(tip)], [right, base.max(tip)], |point| {
                inside(point).then(|| self.colour(value))
            });
            canvas.polyline(&[[left, base], [middle, tip], [right, base]], 1.0, INK);
        }
        for (value, label) in ticks(self.low, self.high, height / 70.0)
            .into_iter()
            .filter(|(value, _)| !self.is_categorical || value.fract() == 0.0)
        {
            let y = (bottom - height * (value - self.low) / (self.high - self.low)).floor() + 0.5;
            canvas.line([right, y], [right + 4.0, y], 1.0, INK);
            canvas.text([right + 8.0, y], Align::Left, 15.0, INK, &label);
        }
    }
}
