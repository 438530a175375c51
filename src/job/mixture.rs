//! The keys of `kind = "mixture"`.

use ndarray::Array2;
use toml::Value;

use super::section::{Numbers, Section, list_of};
use crate::error::Result;
use crate::io::array::read_real;
use crate::spec::{MixtureCentres, ModelSpec};

const KEYS: [&str; 5] = ["kind", "centers", "dimension", "components", "sd"];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    Ok(ModelSpec::Mixture {
        centres: centres(section)?,
        sd: section.number_or("sd", Numbers::Positive, 4.0)?,
    })
}

fn centres(section: Section) -> Result<MixtureCentres> {
    if section.raw("centers").is_some_and(Value::is_str) {
        let array = read_real(&section.source("centers")?.expect("it is there"))?;
        let shape = match *array.shape() {
            [dimension] => (1, dimension),
            [components, dimension] => (components, dimension),
            ref shape => {
                return Err(
                    section.fault("centers", format!("has shape {shape:?}; give one row a component"))
                );
            }
        };
        return Ok(MixtureCentres::Given(array.into_shape_clone(shape).expect("as many values")));
    }
    if let Some(centres) =
        section.parsed("centers", "a file, or lists of one length such as [[0, 1], [2, 3]]", matrix)?
    {
        return Ok(MixtureCentres::Given(centres));
    }
    let dimension = section.count("dimension", 1..=1 << 24)?;
    let dimension =
        dimension.ok_or_else(|| section.missing("dimension", "a whole number, or give model.centers"))?;
    Ok(MixtureCentres::Drawn {
        dimension,
        components: section.count_or("components", 1..=(1 << 26) / dimension, 4)?,
    })
}

fn matrix(value: &Value) -> Option<Array2<f64>> {
    let finite = |value: &Value| Numbers::Any.admit(value).filter(|number| number.is_finite());
    let rows = list_of(value, |row| list_of(row, finite))?;
    let width = rows.first()?.len();
    let is_even = width > 0 && rows.iter().all(|row| row.len() == width);
    Array2::from_shape_vec((rows.len(), width), rows.concat()).ok().filter(|_| is_even)
}
