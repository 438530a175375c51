//! Panels of columns to solve, and the timing of those that a script sends.

use std::hint::black_box;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use brwp::internals::{GaussTransform, PANEL, Row};

/// Panels of equal height, one after another.
pub struct Panels {
    particles: usize,
    values: Vec<Row>,
    log_weights: Vec<Row>,
    width: f64,
    means: Vec<Row>,
    transform: GaussTransform,
}

impl Panels {
    pub fn new(particles: usize, values: Vec<Row>, log_weights: Vec<Row>, width: f64) -> Self {
        let means = vec![[0.0; PANEL]; values.len()];
        Self { particles, values, log_weights, width, means, transform: GaussTransform::default() }
    }

    pub fn value_count(&self) -> usize {
        self.values.len() * PANEL
    }

    pub fn solve(&mut self) {
        let inputs = self.values.chunks(self.particles).zip(self.log_weights.chunks(self.particles));
        for ((values, log_weights), means) in inputs.zip(self.means.chunks_mut(self.particles)) {
            self.transform.means(values, log_weights, self.width, means);
        }
    }
}

/// Reads native `f64`s from standard input: the particle count, the width, the seconds to spend, the
/// values and the log-weights. Writes the seconds that the fastest pass took, then the means.
pub fn time_given_panels() -> io::Result<()> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let numbers: Vec<f64> = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
    let (&[particles, width, seconds], arrays) =
        numbers.split_first_chunk().ok_or_else(|| io::Error::other("the input has no header"))?;
    let rows: &[Row] = arrays.as_chunks().0;
    let (values, log_weights) = rows.split_at(rows.len() / 2);
    let mut panels = Panels::new(particles as usize, values.to_vec(), log_weights.to_vec(), width);

    // The first pass allocates.
    panels.solve();
    let start = Instant::now();
    let mut fastest = Duration::MAX;
    while fastest == Duration::MAX || start.elapsed().as_secs_f64() < seconds {
        let pass = Instant::now();
        black_box(&mut panels).solve();
        fastest = fastest.min(pass.elapsed());
    }
    let mut output = io::stdout().lock();
    output.write_all(&fastest.as_secs_f64().to_ne_bytes())?;
    output.write_all(bytemuck::cast_slice(&panels.means))?;
    output.flush()
}
