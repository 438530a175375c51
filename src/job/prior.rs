//! The [prior] section.

use ndarray::{ArrayD, arr1};
use toml::Value;

use super::section::{Numbers, Section, column, list_of};
use crate::error::Result;
use crate::io::array::read_real;
use crate::operator::WaveletFamily;
use crate::prior::Adaptive;
use crate::spec::{Basis, BoundsSpec, ElementwiseSpec, PriorKind, PriorSpec};

/// Is told whether the unknown is an image.
type PriorReader = fn(Section, bool) -> Result<PriorKind>;

/// Each kind of prior, with the key of its hyperparameter and the function that reads its other keys.
const PRIORS: [(&str, (&str, PriorReader)); 6] = [
    ("l1", ("lambda", elementwise)),
    ("elastic-net", ("lambda", elastic_net)),
    ("group", ("lambda", group)),
    ("tv", ("lambda", |section, _| bounds(section).map(PriorKind::TotalVariation))),
    ("l1-2", ("lambda", |section, _| bounds(section).map(PriorKind::L1LessL2))),
    ("adaptive", ("scale", adaptive)),
];

const BASES: [(&str, Basis); 4] = [
    ("pixel", Basis::Pixel),
    ("haar", Basis::Wavelet(WaveletFamily::Haar)),
    ("db2", Basis::Wavelet(WaveletFamily::Db2)),
    ("db4", Basis::Wavelet(WaveletFamily::Db4)),
];

pub(super) fn read(section: Section, is_image: bool) -> Result<PriorSpec> {
    let (hyperparameter, read_kind) = section.choice_or("kind", &PRIORS, "l1")?;
    // "auto" asks for nothing, so it may stay when a job's prior is changed.
    for key in ["lambda", "scale"]
        .into_iter()
        .filter(|&key| section.raw(key).and_then(Value::as_str) == Some("auto"))
    {
        section.fill(key, "auto");
    }
    Ok(PriorSpec {
        hyperparameter: section.number_or_auto(hyperparameter, Numbers::NonNegative)?,
        kind: read_kind(section, is_image)?,
    })
}

fn elementwise(section: Section, is_image: bool) -> Result<PriorKind> {
    Ok(PriorKind::Elementwise(Box::new(ElementwiseSpec {
        ridge: section.number("ridge", Numbers::NonNegative)?,
        basis: if is_image { section.choice("basis", &BASES)? } else { None },
        levels: if is_image { section.count("levels", 0..=64)? } else { None },
        per_band: section.flag("per_band")?.unwrap_or(false),
        weights: one_or_many(section, "weights", Numbers::NonNegative)?,
        bounds: bounds(section)?,
    })))
}

fn elastic_net(section: Section, is_image: bool) -> Result<PriorKind> {
    section.raw("ridge").ok_or_else(|| section.missing("ridge", "the weight of ‖x‖²/2"))?;
    elementwise(section, is_image)
}

fn adaptive(section: Section, _: bool) -> Result<PriorKind> {
    if section.raw("lambda").is_some_and(|value| !value.is_str()) {
        return Err(section
            .fault("lambda", "does not go with the adaptive prior; remove it, or set prior.kind = \"tv\""));
    }
    let tail = section.number_or("tail", Numbers::Positive, Adaptive::USUAL_TAIL)?;
    Ok(PriorKind::Adaptive { tail, bounds: bounds(section)? })
}

fn group(section: Section, _: bool) -> Result<PriorKind> {
    let wanted = "lists of coefficient names or numbers from 0, such as [[0, 1], [\"age\", \"sex\"]]";
    let members = |group: &Value| group.as_array()?.iter().map(column).collect();
    let groups = section.parsed("groups", wanted, |value| value.as_array()?.iter().map(members).collect())?;
    Ok(PriorKind::Group {
        groups: groups.ok_or_else(|| section.missing("groups", wanted))?,
        weights: one_or_many(section, "weights", Numbers::NonNegative)?,
    })
}

fn bounds(section: Section) -> Result<BoundsSpec> {
    Ok(BoundsSpec {
        lower: one_or_many(section, "lower", Numbers::Any)?,
        upper: one_or_many(section, "upper", Numbers::Any)?,
        nonnegative: section.flag("nonnegative")?,
    })
}

/// One number, a list or a file.
fn one_or_many(section: Section, key: &str, numbers: Numbers) -> Result<Option<ArrayD<f64>>> {
    let wanted = format!("{}, or a list or file of such", numbers.description());
    if !section.raw(key).is_some_and(Value::is_str) {
        let list = section.parsed(key, &wanted, |value| list_of(value, |item| numbers.admit(item)))?;
        return Ok(list.map(|list| arr1(&list).into_dyn()));
    }
    let array = read_real(&section.source(key)?.expect("it is there"))?;
    match array.iter().find(|&&value| numbers.admit(&value.into()).is_none()) {
        Some(value) => Err(section.fault(key, format!("holds {value}, but must be {wanted}"))),
        None => Ok(Some(array)),
    }
}
