//! The [prior] section.

use toml::Value;

use super::design::ColumnRef;
use super::problem::{Form, Likelihood, Problem, Subject};
use super::section::{Numbers, Section, list_of};
use crate::error::Result;
use crate::io::array::read_real;
use crate::model::{LessGradientNorm, Model, Units};
use crate::operator::{Differences, Family, Grid, Wavelet};
use crate::prior::{Elementwise, GroupLasso, Prior, Term, TotalVariation};
use crate::sampler::Target;
use crate::sampler::calibrate::{Unknowns, guess_lambda};

pub(super) const KEYS: &[&str] =
    &["kind", "lambda", "basis", "levels", "weights", "ridge", "lower", "upper", "nonnegative", "groups"];

/// The model and its coordinates, which a prior may change.
struct Setting<'a> {
    section: Section<'a>,
    model: Box<dyn Model>,
    units: Units,
    /// The prior covers this many coordinates, from the first.
    penalised: usize,
    names: &'a [String],
    /// Of an image in pixels.
    grid: Option<Grid>,
    is_in_wavelets: bool,
}

type PriorReader = fn(Setting, f64) -> Result<(Target, Units)>;

/// Each kind of prior, with whether it takes a basis and the function that reads its keys given λ.
const PRIORS: [(&str, (bool, PriorReader)); 5] = [
    ("l1", (true, |setting, lambda| elementwise(setting, lambda, false))),
    ("elastic-net", (true, |setting, lambda| elementwise(setting, lambda, true))),
    ("group", (false, group)),
    ("tv", (false, |setting, lambda| total_variation(setting, lambda, false))),
    ("l1-2", (false, |setting, lambda| total_variation(setting, lambda, true))),
];

pub(super) fn read(
    section: Section,
    Likelihood { form, subject, is_noise_unknown, size }: Likelihood,
) -> Result<Problem> {
    let (takes_basis, read_prior) = section.choice_or("kind", &PRIORS, "l1")?;
    let names = if let Subject::Table { names: Some(names), .. } = &subject { &names[..] } else { &[] };
    let setting = match form {
        Form::Vector { model, units, penalised } => {
            Setting { section, model, units, penalised, names, grid: None, is_in_wavelets: false }
        }
        Form::Image(model, grid) => {
            let wavelet = if takes_basis { basis(section, grid)? } else { None };
            let model =
                Box::new(wavelet.iter().cloned().fold(model, |model, wavelet| model.in_basis(wavelet)));
            let (is_in_wavelets, units) = (wavelet.is_some(), Units::image(grid, wavelet));
            Setting { section, model, units, penalised: grid.len(), names, grid: Some(grid), is_in_wavelets }
        }
    };
    // The paper's choice for a network, which has no exact kernel to estimate λ with.
    let for_network = setting.model.minibatches().map(|_| 1.0 / setting.penalised as f64);
    let lambda = section.number_or_auto("lambda", Numbers::NonNegative)?.or(for_network);
    let (mut target, units) = read_prior(setting, lambda.unwrap_or(1.0))?;
    if lambda.is_none() {
        if target.prior.degrees_of_freedom().is_none_or(|count| count == 0) {
            return Err(section.fault(
                "lambda",
                "cannot be \"auto\" with a ridge, bounds other than 0, or nothing to penalise; give a number",
            ));
        }
        guess_lambda(&mut target);
    }
    Ok(Problem {
        target,
        units,
        subject,
        unknowns: Unknowns { lambda: lambda.is_none(), noise_sd: is_noise_unknown },
        size,
    })
}

fn basis(section: Section, grid: Grid) -> Result<Option<Wavelet>> {
    let families = [
        ("pixel", None),
        ("haar", Some(Family::Haar)),
        ("db2", Some(Family::Db2)),
        ("db4", Some(Family::Db4)),
    ];
    let (most, by_pixel) = (
        Wavelet::most_levels(grid),
        ["weights", "lower", "upper", "nonnegative"].iter().any(|key| section.raw(key).is_some()),
    );
    let Some(family) =
        section.choice_or("basis", &families, if most == 0 || by_pixel { "pixel" } else { "db4" })?
    else {
        return Ok(None);
    };
    let levels = section.count_or("levels", 0..=64, most.min(3))?;
    if levels > most {
        let (Grid { rows, columns, .. }, side) = (grid, (1_u64 << (levels - 1)) + 1);
        let cure = format!("set it to {most} or less, or use an image of at least {side} × {side}");
        return Err(section.fault(
            "levels",
            format!("is {levels}, but a {rows} × {columns} image allows at most {most}; {cure}"),
        ));
    }
    Ok(Some(Wavelet::new(grid, family, levels)))
}

impl Setting<'_> {
    fn with(self, prior: impl Prior) -> (Target, Units) {
        (Target { model: self.model, prior: Box::new(prior), beta: 1.0 }, self.units)
    }

    /// One number for all, or a list or a file with one for each of `count`.
    fn each(&self, key: &str, numbers: Numbers, count: usize) -> Result<Option<Vec<f64>>> {
        let section = self.section;
        let wanted = format!("{}, or a list or file of {count} such", numbers.description());
        let values = match section.raw(key) {
            None => return Ok(None),
            Some(_) if self.is_in_wavelets => {
                return Err(section.fault(
                    key,
                    "acts on pixels, but the prior is on wavelets; set prior.basis = \"pixel\"",
                ));
            }
            Some(Value::String(_)) => {
                let array = read_real(&section.source(key)?.expect("it is there"))?;
                array.iter().map(|&value| numbers.admit(&value.into())).collect()
            }
            Some(_) => section.parsed(key, &wanted, |value| list_of(value, |item| numbers.admit(item)))?,
        };
        // A complex image may have one for each pixel, which serves both its parts.
        let planes = self.grid.map_or(1, |grid| grid.planes);
        match values {
            Some(values) if values.len() == 1 || values.len() * planes == count => {
                Ok(Some(values.repeat(count / values.len())))
            }
            _ => Err(section.fault(
                key,
                format!("must be {}", wanted.replace(&count.to_string(), &(count / planes).to_string())),
            )),
        }
    }
}

fn elementwise(mut setting: Setting, lambda: f64, needs_ridge: bool) -> Result<(Target, Units)> {
    let (section, count, dimension) = (setting.section, setting.penalised, setting.model.dimension());
    let ridge = section.number("ridge", Numbers::NonNegative)?;
    if needs_ridge && ridge.is_none() {
        return Err(section.missing("ridge", "the weight of ‖x‖²/2"));
    }
    let weights = setting.each("weights", Numbers::NonNegative, count)?;
    let (lower, upper) =
        (setting.each("lower", Numbers::Any, count)?, setting.each("upper", Numbers::Any, count)?);
    let floor = if section.flag("nonnegative")? == Some(true) { 0.0 } else { f64::NEG_INFINITY };
    if floor == 0.0 && setting.is_in_wavelets {
        return Err(section.fault(
            "nonnegative",
            "acts on pixels, but the prior is on wavelets; set prior.basis = \"pixel\"",
        ));
    }
    let at = |values: &Option<Vec<f64>>, index: usize, default| {
        values.as_ref().map_or(default, |values| values[index])
    };
    let bounds = |index| (at(&lower, index, floor).max(floor), at(&upper, index, f64::INFINITY));
    if let Some((lower, upper)) = (0..count).map(bounds).find(|(lower, upper)| lower >= upper) {
        return Err(section
            .fault("upper", format!("is {upper}, which is not above the lower bound {lower}; widen them")));
    }
    let term = |index: usize| {
        let ((lower, upper), scale) = (bounds(index), setting.units.scale(index));
        Term {
            ridge: ridge.unwrap_or(0.0),
            lower: lower * scale,
            upper: upper * scale,
            ..Term::l1(at(&weights, index, 1.0))
        }
    };
    let terms: Vec<Term> =
        (0..dimension).map(|index| if index < count { term(index) } else { Term::FLAT }).collect();
    if terms.iter().any(Term::is_bounded) {
        // The user's layout interleaves the planes, which share their bounds.
        let planes = setting.grid.map_or(1, |grid| grid.planes);
        setting.units.bounds = (0..count).map(|index| bounds(index / planes)).collect();
    }
    Ok(setting.with(Elementwise::new(terms, lambda, dimension)))
}

fn group(setting: Setting, lambda: f64) -> Result<(Target, Units)> {
    let (section, count) = (setting.section, setting.penalised);
    if setting.grid.is_some() {
        return Err(section.fault(
            "kind",
            "is \"group\", which is for coefficients; an image takes \"l1\", \"tv\" or \"l1-2\"",
        ));
    }
    let wanted = "lists of coefficient names or numbers from 0, such as [[0, 1], [\"age\", \"sex\"]]";
    let lists = |value: &Value| {
        value
            .as_array()?
            .iter()
            .map(|group| group.as_array()?.iter().map(super::table::column).collect())
            .collect()
    };
    let listed: Vec<Vec<ColumnRef>> =
        section.parsed("groups", wanted, lists)?.ok_or_else(|| section.missing("groups", wanted))?;
    let mut is_taken = vec![false; count];
    let mut resolve = |member: &ColumnRef| {
        let (index, shown) = match member {
            ColumnRef::Number(number) => (Some(*number), number.to_string()),
            ColumnRef::Name(name) => {
                let exact = setting.names.iter().position(|known| known == name);
                (
                    exact.or_else(|| {
                        setting.names.iter().position(|known| known.to_lowercase() == name.to_lowercase())
                    }),
                    format!("{name:?}"),
                )
            }
        };
        match index.filter(|&index| index < count) {
            Some(index) if !std::mem::replace(&mut is_taken[index], true) => Ok(index),
            Some(_) => Err(section.fault("groups", format!("lists {shown} twice; groups may not overlap"))),
            None => Err(section.fault(
                "groups",
                format!("lists {shown}, which is none of the {count} coefficients; check it"),
            )),
        }
    };
    let groups: Vec<Vec<usize>> =
        listed.iter().map(|group| group.iter().map(&mut resolve).collect()).collect::<Result<_>>()?;
    let weights =
        setting.each("weights", Numbers::NonNegative, groups.len())?.unwrap_or(vec![1.0; groups.len()]);
    let alone = (0..count).filter(|&index| !is_taken[index]).map(|index| (1.0, vec![index]));
    Ok(setting.with(GroupLasso::new(weights.into_iter().zip(groups).chain(alone).collect(), lambda)))
}

fn total_variation(mut setting: Setting, lambda: f64, less_norm: bool) -> Result<(Target, Units)> {
    let section = setting.section;
    let Some(grid) = setting.grid.filter(|grid| grid.pixels() > 1) else {
        return Err(section.fault(
            "kind",
            "needs an image's neighbouring pixels; use \"l1\", \"elastic-net\" or \"group\" here",
        ));
    };
    if lambda == 0.0 {
        return Err(section.fault("lambda", "is 0, which leaves no prior; give a positive number"));
    }
    let differences = Differences(grid);
    if less_norm {
        setting.model = Box::new(LessGradientNorm { inner: setting.model, differences, lambda });
    }
    Ok(setting.with(TotalVariation { differences, lambda }))
}
