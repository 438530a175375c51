//! Samples an f of our own: regression with Student-t errors, which shrugs off outliers, under an L1 prior.
//!
//!     cargo run --release --example robust_regression
//!     cargo build --release --features mpi --examples
//!     mpirun -n 4 target/release/examples/robust_regression

use brwp::{Potential, Run, World};

const TRUTH: [f64; 4] = [2.0, 0.0, -1.0, 0.0];
const DEGREES_OF_FREEDOM: f64 = 4.0;
const SCALE: f64 = 0.3;

const SETTINGS: &str = r#"
[prior]
lambda = 1.0

[sampler]
particles = 64

[refine]
sweeps = 200
"#;

struct RobustRegression {
    rows: Vec<([f64; 4], f64)>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl RobustRegression {
    /// Every tenth row is far off.
    fn simulated() -> Self {
        let row = |index: u32| {
            let wave = |rate: f64| (rate * f64::from(index)).sin();
            let x = [0.7, 1.3, 2.1, 2.9].map(wave);
            (x, dot(&x, &TRUTH) + SCALE * wave(5.9) + if index.is_multiple_of(10) { 20.0 } else { 0.0 })
        };
        Self { rows: (0..100).map(row).collect() }
    }
}

impl Potential for RobustRegression {
    fn dimension(&self) -> usize {
        TRUTH.len()
    }

    fn value_and_gradient(&self, coefficients: &[f64], gradient: &mut [f64]) -> f64 {
        let width = DEGREES_OF_FREEDOM * SCALE * SCALE;
        let power = (DEGREES_OF_FREEDOM + 1.0) / 2.0;
        gradient.fill(0.0);
        let mut value = 0.0;
        for (x, y) in &self.rows {
            let residual = dot(x, coefficients) - y;
            value += power * (residual * residual / width).ln_1p();
            let slope = 2.0 * power * residual / (width + residual * residual);
            gradient.iter_mut().zip(x).for_each(|(total, x)| *total += slope * x);
        }
        value
    }

    /// Far from the data this f is nearly flat, so measuring its curvature there would mislead.
    fn curvature(&self) -> Option<f64> {
        Some(self.rows.len() as f64 / (SCALE * SCALE))
    }
}

fn main() -> Result<(), brwp::Error> {
    #[cfg(feature = "mpi")]
    let world = World::mpi()?;
    #[cfg(not(feature = "mpi"))]
    let world = World::single();

    let posterior = Run::new(RobustRegression::simulated(), SETTINGS).sample(&world)?;
    if world.rank() == 0 {
        posterior.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        for ((truth, mean), sd) in TRUTH.iter().zip(posterior.mean()).zip(posterior.sd()) {
            println!("truth {truth:5.2}  mean {mean:7.4}  sd {sd:.4}");
        }
    }
    Ok(())
}
