//! Small SVG charts.

use super::escape::{self, number};

const WIDTH: f64 = 330.0;
const HEIGHT: f64 = 190.0;
const LEFT: f64 = 62.0;
const BELOW: f64 = 36.0;
const MOST_POINTS: usize = 1000;

/// Maps values to a stretch of the picture.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    values: [f64; 2],
    places: [f64; 2],
}

impl Scale {
    pub(super) fn covering(values: impl IntoIterator<Item = f64>, places: [f64; 2]) -> Self {
        let [low, high] = values
            .into_iter()
            .fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
        let margin = if high > low { 0.0 } else { 0.05 * low.abs().max(1e-9) };
        Self { values: [low - margin, high + margin], places }
    }

    pub(super) fn at(self, value: f64) -> f64 {
        let [low, high] = self.values;
        let [start, end] = self.places;
        start + (value - low) / (high - low) * (end - start)
    }

    /// Round values, each with its place and label.
    pub(super) fn ticks(self) -> Vec<(f64, String)> {
        let [low, high] = self.values;
        let decade = 10_f64.powf(((high - low) / 4.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * decade)
            .into_iter()
            .find(|step| (high - low) / step < 4.5)
            .unwrap_or(10.0 * decade);
        let label = |value: f64| match step {
            1e-4..1e6 => format!("{:.*}", (-step.log10().floor()).max(0.0) as usize, value + 0.0),
            _ => number(value),
        };
        let values = (0..6).map(|count| ((low / step).ceil() + f64::from(count)) * step);
        values.filter(|&value| value <= high).map(|value| (self.at(value), label(value))).collect()
    }
}

/// `draw` gets the two scales.
fn framed(
    title: &str,
    x_label: &str,
    x: &[f64],
    y: &[f64],
    draw: impl FnOnce(Scale, Scale) -> String,
) -> String {
    let base = HEIGHT - BELOW;
    let right = WIDTH - 16.0;
    let x = Scale::covering(x.iter().copied(), [LEFT, right]);
    let y = Scale::covering(y.iter().copied(), [base, 8.0]);
    let mut svg = String::new();
    for (place, label) in y.ticks() {
        svg += &format!(
            "<path class=grid d='M{LEFT} {place:.1}H{right}'/><text x={} y={:.1} text-anchor=end>{label}</text>",
            LEFT - 5.0,
            place + 4.0
        );
    }
    for (place, label) in x.ticks() {
        svg += &format!(
            "<path class=axis d='M{place:.1} {base}v4'/><text x={place:.1} y={} text-anchor=middle>{label}</text>",
            base + 16.0
        );
    }
    let title = escape::html(title);
    let middle = (LEFT + right) / 2.0;
    let marks = draw(x, y);
    format!(
        "<figure><figcaption>{title}</figcaption><svg viewBox='0 0 {WIDTH} {HEIGHT}' role=img aria-label=\"{title}\">{svg}{marks}\
         <path class=axis d='M{LEFT} {base}H{right}'/><text x={middle} y={} text-anchor=middle>{x_label}</text></svg></figure>",
        HEIGHT - 4.0
    )
}

/// Nothing, if there are no points.
pub(super) fn line(title: &str, x_label: &str, x: &[f64], y: &[f64]) -> String {
    if x.is_empty() || y.is_empty() {
        return String::new();
    }
    framed(title, x_label, x, y, |across, up| {
        let points = x
            .iter()
            .zip(y)
            .step_by(x.len().div_ceil(MOST_POINTS))
            .map(|(&x, &y)| format!("{:.1},{:.1} ", across.at(x), up.at(y)));
        format!("<polyline class=line points='{}'/>", points.collect::<String>())
    })
}

/// Actual against stated cover, if there are points.
pub(super) fn cover(title: &str, stated: &[f64], actual: &[f64]) -> Option<String> {
    let marks = |across: Scale, up: Scale| {
        let place = |(stated, actual): (&f64, &f64)| {
            format!("{:.1},{:.1} ", across.at(100.0 * stated), up.at(100.0 * actual))
        };
        let diagonal = [(&0.0, &0.0), (&1.0, &1.0)].map(place).concat();
        let points: String = stated.iter().zip(actual).map(place).collect();
        format!(
            "<polyline class=axis stroke-dasharray=4 points='{diagonal}'/><polyline class=line points='{points}'/>"
        )
    };
    (!actual.is_empty())
        .then(|| framed(&format!("{title}, %"), "stated cover, %", &[0.0, 100.0], &[0.0, 100.0], marks))
}

pub(super) fn histogram(title: &str, values: &[f64]) -> String {
    let bins = values.len().isqrt().clamp(5, 40);
    let binning = Scale::covering(values.iter().copied(), [0.0, bins as f64]);
    let mut shares = vec![0.0; bins + 1];
    values
        .iter()
        .for_each(|&value| shares[(binning.at(value) as usize).min(bins - 1)] += 1.0 / values.len() as f64);
    framed(title, "value (bars: share of draws)", values, &shares, |across, up| {
        let width = (across.places[1] - across.places[0]) / bins as f64;
        let bar = |(bin, &share): (usize, &f64)| {
            format!(
                "M{:.1} {:.1}V{:.1}h{:.1}V{1:.1}",
                LEFT + bin as f64 * width,
                up.at(0.0),
                up.at(share),
                width - 0.5
            )
        };
        format!("<path class=bar d='{}'/>", shares[..bins].iter().enumerate().map(bar).collect::<String>())
    })
}
