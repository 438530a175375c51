//! The separable kernel's inner routine on one thread. Throughput counts values.
//!
//!     cargo bench --features bench-internals --bench separable
//!
//! With `--time` as its first argument, it times given arrays for speed/separable.py instead.

mod support;

use std::hint::black_box;
use std::{env, io};

use brwp::internals::Row;
use criterion::{BenchmarkId, Criterion, Throughput};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use support::Panels;

/// Enough different values that the branch predictor cannot learn them.
const MIN_ROWS: usize = 2000;

/// An ensemble under the prior λ|·|, at β = 1.
struct Case {
    name: &'static str,
    particles: &'static [usize],
    lambda: f64,
    h: f64,
    /// Draws a coordinate of the particle with a given index.
    draw: fn(usize, &mut Rng) -> f64,
}

const CASES: &[Case] = &[
    Case { name: "normal", particles: &[20, 100, 1000, 10_000, 100_000], lambda: 1.0, h: 0.02, draw: normal },
    Case {
        name: "outlier",
        particles: &[100, 1000, 100_000],
        lambda: 1.0,
        h: 0.02,
        draw: |i, rng| if i == 0 { 1e6 } else { normal(i, rng) },
    },
    Case { name: "mri-like", particles: &[100], lambda: 45.0, h: 4e-5, draw: |_, rng| 0.03 * laplace(rng) },
    Case { name: "sparse", particles: &[200], lambda: 1.0, h: 1.25e-5, draw: |_, rng| laplace(rng) },
    // Steep enough to need the sort.
    Case { name: "steep", particles: &[100, 1000, 100_000], lambda: 300.0, h: 0.02, draw: normal },
];

fn normal(_: usize, rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Laplace with unit variance.
fn laplace(rng: &mut Rng) -> f64 {
    (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)) / 2f64.sqrt()
}

impl Case {
    fn panels(&self, particles: usize) -> Panels {
        let mut rng = Rng::seed_from_u64(0);
        let values: Vec<Row> = (0..MIN_ROWS.next_multiple_of(particles))
            .map(|i| std::array::from_fn(|_| (self.draw)(i % particles, &mut rng)))
            .collect();
        let log_weights = values.iter().map(|row| row.map(|value| self.envelope(value) / 2.0)).collect();
        Panels::new(particles, values, log_weights, (2.0 * self.h).sqrt())
    }

    fn envelope(&self, value: f64) -> f64 {
        let pull = value.abs().min(self.lambda * self.h);
        self.lambda * (value.abs() - pull) + pull * pull / (2.0 * self.h)
    }
}

fn main() -> io::Result<()> {
    if env::args().nth(1).is_some_and(|first| first == "--time") {
        return support::time_given_panels();
    }
    let mut criterion = Criterion::default().configure_from_args();
    for case in CASES {
        let mut group = criterion.benchmark_group(case.name);
        for &particles in case.particles {
            let mut panels = case.panels(particles);
            group.throughput(Throughput::Elements(panels.value_count() as u64));
            group.sample_size(20).bench_function(BenchmarkId::from_parameter(particles), |bencher| {
                bencher.iter(|| black_box(&mut panels).solve());
            });
        }
        group.finish();
    }
    criterion.final_summary();
    Ok(())
}
