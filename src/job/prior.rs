//! The [prior] section.

use std::ops::Range;

use ndarray::{Array1, ArrayD, arr1};
use toml::Value;

use super::section::{Numbers, Section, column, list_of};
use crate::error::Result;
use crate::io::array::read_real;
use crate::io::fault::quoted;
use crate::operator::WaveletFamily;
use crate::prior::Adaptive;
use crate::spec::{Basis, BoundsSpec, ColumnRef, ElementwiseSpec, PriorKind, PriorSpec};

/// Is told whether the unknown is an image.
type PriorReader = fn(Section, bool) -> Result<PriorKind>;

/// Each kind of prior, with the key of its hyperparameter and the function that reads its other keys.
const PRIORS: [(&str, (&str, PriorReader)); 7] = [
    ("l1", ("lambda", elementwise)),
    ("elastic-net", ("lambda", elastic_net)),
    ("group", ("lambda", group)),
    ("horseshoe", ("scale", horseshoe)),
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
    let hyperparameter = section.number_or_auto(hyperparameter, Numbers::NonNegative)?;
    let has_hyperprior = hyperparameter.is_none() && section.document.record.borrow().encoding.is_some();
    Ok(PriorSpec {
        hyperparameter,
        hyperprior: if has_hyperprior { section.number("hyperprior", Numbers::Positive)? } else { None },
        kind: read_kind(section, is_image)?,
    })
}

fn elementwise(section: Section, is_image: bool) -> Result<PriorKind> {
    Ok(PriorKind::Elementwise(Box::new(ElementwiseSpec {
        ridge: section.number("ridge", Numbers::NonNegative)?,
        basis: if is_image { section.choice("basis", &BASES)? } else { None },
        levels: if is_image { section.count("levels", 0..=64)? } else { None },
        per_band: section.flag("per_band")?.unwrap_or(false),
        weights: weights(section)?,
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
    Ok(PriorKind::Adaptive {
        tail,
        imaginary: section.number("imaginary", Numbers::Positive)?,
        bounds: bounds(section)?,
    })
}

fn horseshoe(section: Section, _: bool) -> Result<PriorKind> {
    Ok(PriorKind::Horseshoe { weights: weights(section)?, slab: section.number("slab", Numbers::Positive)? })
}

fn group(section: Section, _: bool) -> Result<PriorKind> {
    let wanted =
        "lists of column names or coefficient numbers from 0, such as [[0, 1], [\"age\", \"sex\"], \"site\"]";
    let listed = section.parsed("groups", wanted, |value| {
        value.as_array()?.iter().map(|group| list_of(group, column)).collect()
    })?;
    let listed: Vec<Vec<ColumnRef>> = listed.ok_or_else(|| section.missing("groups", wanted))?;
    let members = |member: &ColumnRef| match member {
        ColumnRef::Number(number) => Ok(*number..number + 1),
        ColumnRef::Name(name) => coefficients(section, "groups", name),
    };
    let expanded = |group: &Vec<ColumnRef>| {
        Ok(group.iter().map(members).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    };
    let mut groups: Vec<Vec<usize>> = listed.iter().map(expanded).collect::<Result<_>>()?;
    let mut weights = weights(section)?;
    if let Some(named) = weights.as_mut().filter(|_| section.raw("weights").is_some_and(Value::is_table)) {
        let alone: Vec<usize> =
            (0..named.len()).filter(|index| !groups.iter().any(|group| group.contains(index))).collect();
        groups.extend(alone.into_iter().map(|index| vec![index]));
        let of_group = |group: &Vec<usize>| {
            group.iter().filter_map(|&index| named.get(index).copied()).find(|&weight| weight != 1.0)
        };
        *named =
            groups.iter().map(|group| of_group(group).unwrap_or(1.0)).collect::<Array1<f64>>().into_dyn();
    }
    Ok(PriorKind::Group { groups, weights })
}

/// Those that a table's column or one of its levels has.
fn coefficients(section: Section, key: &str, name: &str) -> Result<Range<usize>> {
    let found =
        section.document.record.borrow().encoding.as_ref().map(|encoding| encoding.coefficients(name));
    found.unwrap_or(Err("only a table's have names".into())).map_err(|suggestion| {
        section.fault(key, format!("lists {}, which is none of the coefficients; {suggestion}", quoted(name)))
    })
}

/// Those that are not named are 1.
fn weights(section: Section) -> Result<Option<ArrayD<f64>>> {
    if !section.raw("weights").is_some_and(Value::is_table) {
        return one_or_many(section, "weights", Numbers::NonNegative);
    }
    let pairs = |value: &Value| {
        value
            .as_table()?
            .iter()
            .map(|(name, weight)| Some((name.clone(), Numbers::NonNegative.admit(weight)?)))
            .collect()
    };
    let named: Option<Vec<(String, f64)>> =
        section.parsed("weights", "columns with weights from 0 up, such as { age = 0 }", pairs)?;
    let count =
        section.document.record.borrow().encoding.as_ref().map_or(1, |encoding| encoding.names().len());
    let mut weights = vec![1.0; count];
    for (name, weight) in named.unwrap_or_default() {
        weights[coefficients(section, "weights", &name)?].fill(weight);
    }
    Ok(Some(arr1(&weights).into_dyn()))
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
