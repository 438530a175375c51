//! Columns that strain each path: where the values lie, and how they are weighted.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand_distr::StandardNormal;

#[derive(Clone)]
pub(super) struct Input {
    pub name: String,
    pub values: Vec<f64>,
    pub log_weights: Vec<f64>,
    pub width: f64,
}

/// A name, and the place in widths of the value with a given index.
type Layout = (&'static str, fn(usize, &mut Rng) -> f64);

/// A name, and the log-weight of a value at a given place.
type Weighting = (&'static str, fn(f64, &mut Rng) -> f64);

fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

pub(super) const LAYOUTS: &[Layout] = &[
    ("all equal", |_, _| 3.7),
    ("nearly equal", |_, rng| 1.0 + 1e-12 * normal(rng)),
    ("narrow", |_, rng| 0.3 * normal(rng)),
    ("normal", |_, rng| 5.0 * normal(rng)),
    ("wide", |_, rng| 200.0 * normal(rng)),
    ("huge spread", |_, rng| 1e12 * normal(rng)),
    ("far from zero", |_, rng| 1e4 + 5.0 * normal(rng)),
    ("very far from zero", |_, rng| -1e13 + 5.0 * normal(rng)),
    ("ties", |_, rng| 2.5 * (2.0 * normal(rng)).round()),
    ("near outlier", |i, rng| if i == 1 { 45.0 } else { 3.0 * normal(rng) }),
    ("far outlier", |i, rng| if i == 1 { -1e7 } else { 5.0 * normal(rng) }),
    ("outliers on both sides", |i, rng| [1e5, -1e5, 1e30].get(i).copied().unwrap_or(5.0 * normal(rng))),
    ("clusters", |i, rng| 1e4 * (i % 7) as f64 + normal(rng)),
    ("heavy tails", |_, rng| 5.0 * normal(rng) / normal(rng)),
    ("every scale", |_, rng| normal(rng) * 10f64.powf(rng.random_range(-20.0..40.0))),
    ("even steps", |i, _| 2.9 * i as f64),
];

pub(super) const WEIGHTINGS: &[Weighting] = &[
    ("flat", |_, _| 0.0),
    ("gentle", |place, _| 0.1 * place.abs()),
    ("sloping", |place, _| 2.0 * place.abs()),
    ("steep", |place, _| 15.0 * place.abs()),
    ("very steep", |place, _| -1e5 * place),
    ("large common part", |_, rng| 1e15 + 3.0 * normal(rng)),
    ("rough", |_, rng| 10.0 * normal(rng)),
    ("very rough", |_, rng| 1e3 * normal(rng)),
    ("a few heavy", |_, rng| if rng.random_bool(0.05) { 150.0 } else { 0.0 }),
    ("peaked", |place, _| -0.05 * place * place),
    // Cancels the kernel's decay, so that a target at zero sees every source alike.
    ("balancing", |place, _| 0.5 * place * place),
];

impl Input {
    pub fn draw(layout: &Layout, weighting: &Weighting, len: usize, width: f64, rng: &mut Rng) -> Self {
        let places: Vec<f64> = (0..len).map(|i| layout.1(i, rng)).collect();
        Self {
            name: format!("{len} values, {}, {} weights", layout.0, weighting.0),
            values: places.iter().map(|place| place * width).collect(),
            log_weights: places.iter().map(|&place| weighting.1(place, rng)).collect(),
            width,
        }
    }

    /// The column that the separable kernel makes of `values` for g = λ|·|.
    pub fn under_l1_prior(values: Vec<f64>, lambda: f64, h: f64, beta: f64) -> Self {
        let envelope = |value: f64| {
            let pull = value.abs().min(lambda * h);
            lambda * (value.abs() - pull) + pull * pull / (2.0 * h)
        };
        let log_weights = values.iter().map(|&value| beta * envelope(value) / 2.0).collect();
        Self { name: format!("λ = {lambda}"), values, log_weights, width: (2.0 * h / beta).sqrt() }
    }
}
