//! Inputs that a host program holds in memory, in place of files.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::coding::Coded;
use super::sparse::{Stored, assemble};
use super::values::Values;
use crate::io::fault::{Parsed, refuse};
use crate::io::table::Table;
use crate::math::random::{Purpose, Stream};
use crate::math::vector::dot;
use crate::operator::LinearMap;

pub(crate) enum Held {
    Dense(Values),
    Sparse { shape: [usize; 2], places: Vec<(usize, usize)>, values: Vec<f64> },
    Table(Arc<Table>),
    Operator(Arc<dyn LinearMap>),
}

/// By the text that stands for each in a job.
pub(crate) type Holdings = BTreeMap<String, Arc<Held>>;

impl Held {
    pub(super) fn stored(&self) -> Parsed<Stored> {
        match self {
            Self::Dense(values) => Ok(Stored::Dense(Coded::from(values.clone()))),
            Self::Sparse { shape, places, values } => assemble(*shape, places, values, 1),
            Self::Table(_) | Self::Operator(_) => refuse!("it is not an array; give an array of numbers"),
        }
    }

    /// An operator is known only by what it does to a probe, to a few digits.
    pub(crate) fn digest(&self, digest: &mut blake3::Hasher) {
        let mut add = |numbers: &[f64]| _ = digest.update(bytemuck::cast_slice(numbers));
        match self {
            Self::Dense(values) => {
                values.shape().iter().for_each(|&len| add(&[len as f64]));
                match values {
                    Values::Real(array) => add(array.as_slice().expect("row-major")),
                    Values::Complex(array) => add(bytemuck::cast_slice(array.as_slice().expect("row-major"))),
                }
            }
            Self::Sparse { shape, places, values } => {
                add(&shape.map(|len| len as f64));
                add(&places
                    .iter()
                    .map(|&(row, column)| (row * shape[1] + column) as f64)
                    .collect::<Vec<_>>());
                add(values);
            }
            Self::Table(table) => table.digest(digest),
            Self::Operator(map) => {
                let [mut y, mut x] = map.shape().map(|len| vec![0.0; len]);
                Stream::new(0, Purpose::Probe, 0, 0).fill_normal(&mut x);
                map.apply(&x, &mut y);
                digest.update(format!("{:?} {:.3e}", map.shape(), dot(&y, &y)).as_bytes());
            }
        }
    }
}

impl fmt::Debug for Held {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Held")
    }
}
