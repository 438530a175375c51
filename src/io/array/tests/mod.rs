//! The values that tests/fixtures/readers/make_fixtures.py writes, and what the tests share.

mod formats;
mod properties;
mod refusals;
mod stored;

use std::path::{Path, PathBuf};

use ndarray::{Array, ArrayD};
use num_complex::Complex64;

use super::{Source, Values, read_array};

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/readers")
}

fn fixture(text: &str) -> Source {
    Source::parse(text, &fixtures())
}

fn fixture_bytes(file: &str) -> Vec<u8> {
    std::fs::read(fixtures().join(file)).unwrap()
}

fn read(text: &str) -> Values {
    read_array(&fixture(text)).unwrap()
}

fn ramp() -> ArrayD<f64> {
    Array::from_shape_fn((3, 4), |(row, column)| (40 * row + 3 * column + 1) as f64).into_dyn()
}

fn stack() -> ArrayD<f64> {
    Array::from_shape_fn((2, 3, 4), |(layer, row, column)| ramp()[[row, column]] + 100.0 * layer as f64)
        .into_dyn()
}

fn mask() -> ArrayD<f64> {
    ramp().mapv(|value| f64::from(value % 2.0 == 0.0))
}

fn complex(real: &ArrayD<f64>) -> Values {
    Values::Complex(real.mapv(|value| Complex64::new(value, -value / 2.0)))
}

/// A folder for the files that a test writes.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn source(&self, text: &str) -> Source {
        Source::parse(text, self.0.path())
    }

    /// `text` is `FILE` or `FILE:NAME`.
    fn write(&self, text: &str, bytes: impl AsRef<[u8]>) -> Source {
        let source = self.source(text);
        std::fs::create_dir_all(source.path.parent().unwrap()).unwrap();
        std::fs::write(&source.path, bytes).unwrap();
        source
    }
}
