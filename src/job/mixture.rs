//! The keys of `kind = "mixture"`.

use super::problem::Likelihood;
use super::section::{Numbers, Section, list_of};
use crate::error::Result;
use crate::io::array::read_real;
use crate::math::random::{Purpose, Stream};
use crate::model::Mixture;

pub(super) fn read(section: Section, seed: u64) -> Result<Likelihood> {
    section.allow(&["kind", "centers", "dimension", "components", "sd"])?;
    let (centres, dimension) = match section.raw("centers") {
        Some(value) if value.is_str() => {
            let array = read_real(&section.source("centers")?.expect("it is there"))?;
            if !(1..=2).contains(&array.ndim()) {
                return Err(section
                    .fault("centers", format!("has shape {:?}; give one row a component", array.shape())));
            }
            (array.iter().copied().collect(), array.shape()[array.ndim() - 1])
        }
        Some(_) => {
            let row = |row: &toml::Value| {
                list_of(row, |value| Numbers::Any.admit(value).filter(|number| number.is_finite()))
            };
            let is_even = |rows: &Vec<Vec<f64>>| {
                !rows.is_empty() && rows.iter().all(|row| !row.is_empty() && row.len() == rows[0].len())
            };
            let wanted = "a file, or lists of one length such as [[0, 1], [2, 3]]";
            let rows = section
                .parsed("centers", wanted, |value| list_of(value, row).filter(is_even))?
                .expect("it is there");
            (rows.concat(), rows[0].len())
        }
        None => {
            let dimension = section.count("dimension", 1..=1 << 24)?;
            let dimension = dimension
                .ok_or_else(|| section.missing("dimension", "a whole number, or give model.centers"))?;
            let (count, mut stream) = (
                section.count_or("components", 1..=(1 << 26) / dimension, 4)?,
                Stream::new(seed, Purpose::Data, 0, 0),
            );
            ((0..count * dimension).map(|_| 20.0 * stream.uniform() - 10.0).collect::<Vec<f64>>(), dimension)
        }
    };
    Ok(Likelihood::plain(Mixture {
        centres,
        dimension,
        sd: section.number_or("sd", Numbers::Positive, 4.0)?,
    }))
}
