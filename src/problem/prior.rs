//! Completes a problem with its prior, which may change the model's coordinates.

use ndarray::ArrayD;

use super::decisions::Decisions;
use super::hierarchy;
use super::parts::{DataFit, Floor, Form, Problem};
use super::values::{bound_keys, for_each, intervals};
use crate::error::{Error, Result};
use crate::model::{Frame, LessGradientNorm, Model, Modes, Units};
use crate::operator::{Differences, Space, Wavelet, WaveletFamily};
use crate::prior::{Adaptive, Bounded, Elementwise, GroupLasso, Imaginary, Prior, Term, TotalVariation};
use crate::sampler::Target;
use crate::sampler::empirical_bayes::{Unknowns, guess_hyperparameter};
use crate::spec::{Basis, BoundsSpec, ElementwiseSpec, PriorKind, PriorSpec, SamplerSpec};

/// A model in the coordinates that the prior acts on.
struct Setting {
    model: Box<dyn Model>,
    units: Units,
    /// The shape of the points that the prior covers. Any further coordinates come last, and have a flat prior.
    covered: Vec<usize>,
    floor: Option<Floor>,
}

pub(super) fn complete(
    fit: DataFit,
    spec: PriorSpec,
    sampler: &SamplerSpec,
    is_refined: bool,
    decisions: &mut Decisions,
) -> Result<Problem> {
    let DataFit { form, subject, least_noise_sd, floor, scales, is_nearly_real, size } = fit;
    let mut setting = setting(form, floor, &spec.kind, decisions)?;
    let (is_horseshoe, slab) =
        if let PriorKind::Horseshoe { slab, .. } = spec.kind { (true, slab) } else { (false, None) };
    let request =
        hierarchy::Request { given: spec.hyperparameter, hyperprior: spec.hyperprior, is_horseshoe, slab };
    // An ensemble of fits has no exact sweep to estimate λ with. 1/d is the paper's; training may relax a larger one.
    let lambda_times_dimension = if sampler.stops_early { 3.0 } else { 1.0 };
    let for_ensemble = (setting.model.modes() == Modes::Countless)
        .then(|| lambda_times_dimension / setting.model.dimension() as f64);
    let given = spec.hyperparameter.filter(|_| !is_horseshoe).or(for_ensemble);
    let strength = given.unwrap_or(1.0);
    let prior: Box<dyn Prior> = match spec.kind {
        PriorKind::Elementwise(spec) if spec.per_band => Box::new(per_band(&spec, given, &setting.units)?),
        PriorKind::Elementwise(spec) => Box::new(elementwise(&spec, strength, &mut setting)?),
        PriorKind::Group { groups, weights } => Box::new(group(groups, weights, strength, &setting)?),
        // It has no prox, so any flow before its sweeps runs under the lasso.
        PriorKind::Horseshoe { weights, .. } => Box::new(elementwise(
            &ElementwiseSpec { weights, ..ElementwiseSpec::default() },
            strength,
            &mut setting,
        )?),
        PriorKind::TotalVariation(bounds) => {
            bounded(total_variation(strength, &setting.units.scene())?, &bounds, &mut setting)?
        }
        PriorKind::L1LessL2(bounds) => {
            let prior = total_variation(strength, &setting.units.scene())?;
            let differences = prior.differences.clone();
            setting.model =
                Box::new(LessGradientNorm { inner: setting.model, differences, lambda: strength });
            bounded(prior, &bounds, &mut setting)?
        }
        PriorKind::Adaptive { tail, imaginary, bounds } => {
            check_field(&setting.units.scene(), "prior.scale", strength)?;
            let usual = if is_nearly_real && given.is_none() {
                Imaginary::Estimated(0.6)
            } else {
                Imaginary::Fixed(1.0)
            };
            let prior = Adaptive::new(&setting.units.scene(), strength, tail)
                .with_imaginary(imaginary.map_or(usual, Imaginary::Fixed));
            bounded(prior.with_least_scale(floor.map(|floor| floor.roughness)), &bounds, &mut setting)?
        }
    };
    let mut target = Target { model: setting.model, prior, beta: sampler.beta };
    if given.is_none() {
        if target.prior.estimator().is_none() {
            let fault =
                "cannot be \"auto\" with a ridge, bounds other than 0, or nothing to penalise; give a number";
            return Err(Error::in_key("prior.lambda", fault));
        }
        guess_hyperparameter(&mut target);
    }
    let unknowns = Unknowns {
        hyperparameter: given.is_none(),
        noise_sd: least_noise_sd.is_some(),
        least_noise_sd: least_noise_sd.unwrap_or(0.0),
    };
    let hierarchy = hierarchy::build(&target, scales, is_refined, request)?;
    let relaxes_lambda = sampler.stops_early && spec.hyperparameter.is_none();
    Ok(Problem { target, units: setting.units, subject, unknowns, hierarchy, relaxes_lambda, size })
}

fn setting(form: Form, floor: Option<Floor>, kind: &PriorKind, decisions: &mut Decisions) -> Result<Setting> {
    let (mut model, space, frame) = match form {
        Form::Vector { model, units, penalised } => {
            return Ok(Setting { model, units, covered: vec![penalised], floor });
        }
        Form::Image(model, space, frame) => (model, space, frame),
    };
    let wavelet = match kind {
        PriorKind::Elementwise(spec) => {
            wavelet(spec, &frame.as_ref().map_or(space.clone(), Frame::scene), floor.is_some(), decisions)?
        }
        _ => None,
    };
    if let Some(wavelet) = &wavelet {
        model = model.in_basis(wavelet.clone());
    }
    Ok(Setting {
        model: Box::new(model),
        covered: space.extents(),
        units: Units::image(space, wavelet).framed(frame),
        floor,
    })
}

fn wavelet(
    spec: &ElementwiseSpec,
    space: &Space,
    has_floor: bool,
    decisions: &mut Decisions,
) -> Result<Option<Wavelet>> {
    let most = Wavelet::most_levels(space);
    let pixel_key = spec.weights.as_ref().map(|_| "prior.weights").or(bound_keys(&spec.bounds).next());
    let basis = spec.basis.unwrap_or_else(|| {
        let is_by_pixel = most == 0 || has_floor || pixel_key.is_some() || spec.bounds.nonnegative.is_some();
        decisions.record("prior.basis", if is_by_pixel { "pixel" } else { "db4" });
        if is_by_pixel { Basis::Pixel } else { Basis::Wavelet(WaveletFamily::Db4) }
    });
    let Basis::Wavelet(family) = basis else {
        decisions.ignore("prior.levels");
        return Ok(None);
    };
    if has_floor {
        let fault = "is a wavelet, but photon noise needs pixels that are not negative; use prior.kind = \"adaptive\" or \"tv\"";
        return Err(Error::in_key("prior.basis", fault));
    }
    if let Some(key) = pixel_key {
        return Err(Error::in_key(
            key,
            "acts on pixels, but the prior is on wavelets; set prior.basis = \"pixel\"",
        ));
    }
    let levels = decisions.settle("prior.levels", spec.levels, most.min(3));
    if levels > most {
        let side = (1_u64 << (levels - 1)) + 1;
        let cause = format!("a {} image allows at most {most}", space.in_words());
        let cure = format!("set it to {most} or less, or use an image of at least {side} × {side}");
        return Err(Error::in_key("prior.levels", format!("is {levels}, but {cause}; {cure}")));
    }
    Ok(Some(Wavelet::new(space, family, levels)))
}

/// `term` gives a point's term, which both parts of a complex one share. This adds its bounds.
fn terms(bounds: &BoundsSpec, setting: &mut Setting, term: impl Fn(usize) -> Term) -> Result<Vec<Term>> {
    let Setting { model, units, covered, floor } = setting;
    let intervals = intervals(bounds, floor.map(|floor| floor.level), covered)?;
    let points: Vec<usize> = (0..intervals.len()).collect();
    let points = units
        .frame
        .as_ref()
        .map_or(points.clone(), |frame| frame.extend(&points))
        .repeat(units.space.parts());
    let bounded = |(coordinate, &point): (usize, &usize)| {
        let (lower, upper) = intervals[point];
        Term { lower: lower * units.scale(coordinate), upper: upper * units.scale(coordinate), ..term(point) }
    };
    let mut terms: Vec<Term> = points.iter().enumerate().map(bounded).collect();
    terms.resize(model.dimension(), Term::FLAT);
    if terms.iter().any(Term::is_bounded) {
        units.set_bounds(&intervals);
    }
    Ok(terms)
}

fn elementwise(spec: &ElementwiseSpec, lambda: f64, setting: &mut Setting) -> Result<Elementwise> {
    let weights = spec
        .weights
        .as_ref()
        .map(|weights| for_each("prior.weights", weights, &setting.covered))
        .transpose()?;
    let term = |point: usize| Term {
        ridge: spec.ridge.unwrap_or(0.0),
        ..Term::l1(weights.as_ref().map_or(1.0, |weights| weights[point]))
    };
    Ok(Elementwise::new(terms(&spec.bounds, setting, term)?, lambda, setting.model.dimension()))
}

fn bounded(
    prior: impl Prior + 'static,
    bounds: &BoundsSpec,
    setting: &mut Setting,
) -> Result<Box<dyn Prior>> {
    if setting.floor.is_none() && bound_keys(bounds).next().is_none() {
        return Ok(Box::new(prior));
    }
    let walls = Elementwise::new(terms(bounds, setting, |_| Term::FLAT)?, 1.0, setting.model.dimension());
    Ok(Box::new(Bounded { inner: Box::new(prior), walls }))
}

fn per_band(spec: &ElementwiseSpec, lambda: Option<f64>, units: &Units) -> Result<Elementwise> {
    let fault = match units.wavelet() {
        None => "needs an image in wavelets; set prior.basis = \"db4\", or remove it",
        Some(_) if lambda.is_some() => {
            "finds each band's λ from the data; set prior.lambda = \"auto\", or remove it"
        }
        Some(_) if spec.ridge.is_some_and(|ridge| ridge > 0.0) => {
            "does not go with a ridge; remove one of them"
        }
        Some(wavelet) => return Ok(Elementwise::per_band(&wavelet.band_lens(), units.space.parts(), 1.0)),
    };
    Err(Error::in_key("prior.per_band", fault))
}

fn group(
    groups: Vec<Vec<usize>>,
    weights: Option<ArrayD<f64>>,
    lambda: f64,
    setting: &Setting,
) -> Result<GroupLasso> {
    let [count] = setting.covered[..] else {
        let fault = "is \"group\", which is for coefficients; an image takes \"adaptive\", \"l1\", \"tv\" or \"l1-2\"";
        return Err(Error::in_key("prior.kind", fault));
    };
    let mut is_taken = vec![false; count];
    for &index in groups.iter().flatten() {
        let fault = match is_taken.get_mut(index).map(|is_taken| std::mem::replace(is_taken, true)) {
            Some(false) => continue,
            Some(true) => format!("lists coefficient {index} twice; groups may not overlap"),
            None => format!("lists {index}, which is none of the {count} coefficients; check it"),
        };
        return Err(Error::in_key("prior.groups", fault));
    }
    let weights = match weights {
        Some(weights) => for_each("prior.weights", &weights, &[groups.len()])?,
        None => vec![1.0; groups.len()],
    };
    let alone = (0..count).filter(|&index| !is_taken[index]).map(|index| (1.0, vec![index]));
    Ok(GroupLasso::new(weights.into_iter().zip(groups).chain(alone).collect(), lambda))
}

/// For a prior that ties neighbouring pixels, whose hyperparameter has this key and value.
fn check_field(space: &Space, key: &str, value: f64) -> Result<()> {
    if !space.is_image() || space.points() < 2 {
        let fault = "needs an image's neighbouring pixels; use \"l1\", \"elastic-net\" or \"group\" here";
        return Err(Error::in_key("prior.kind", fault));
    }
    if value == 0.0 {
        return Err(Error::in_key(key, "is 0, which leaves no prior; give a positive number"));
    }
    Ok(())
}

fn total_variation(lambda: f64, space: &Space) -> Result<TotalVariation> {
    check_field(space, "prior.lambda", lambda)?;
    Ok(TotalVariation { differences: Differences::new(space), lambda })
}
