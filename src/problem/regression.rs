//! Linear, logistic and Poisson regression on a table.

use ndarray::{Array2, Axis, aview1, concatenate};

use super::decisions::Decisions;
use super::parts::{DataFit, Form, Scales, Subject};
use super::table::split;
use crate::error::{Error, Result};
use crate::fit::table::{Residuals, overdispersion, separates, separation, ties};
use crate::fit::{Misfit, rounded};
use crate::io::fault::{listed, quoted};
use crate::likelihood::{Bernoulli, Counts, Gaussian, Student};
use crate::math::stats::{mean, median};
use crate::model::{Model, Regression, Response, Rows, Scaling, Units};
use crate::sampler::hierarchy::HalfT;
use crate::spec::{FamilySpec, RegressionSpec, TableSpec};

/// Of a standardised coefficient on the scale of a link. A lighter tail than a linear model's keeps the sds finite under
/// separation.
const ON_LINK_SCALE: HalfT = HalfT { degrees: 10.0, width: 1.0, floor: 0.0 };
/// No logarithm of an exposure or of odds is this large.
const LARGEST_OFFSET: f64 = 50.0;

/// The rows as they are sampled, and what the messages need.
struct Design<'a> {
    rows: Rows,
    names: &'a [String],
    target: &'a str,
    has_intercept: bool,
}

/// A family's model, and its scales for standardised columns.
type Fitted = (Box<dyn Model>, Response, Scales);

pub(super) fn build(spec: RegressionSpec, seed: u64, decisions: &mut Decisions) -> Result<DataFit> {
    let RegressionSpec {
        table: TableSpec { rows, mut names, target, holdout },
        standardize,
        intercept,
        family,
    } = spec;
    let (mut rows, test) = split(rows, holdout, seed)?;
    let penalised = rows.x.ncols();
    let dimension = penalised + usize::from(intercept);
    warn_of_oddities(&rows, &names, intercept, decisions);
    // Centring moves the intercept and nothing else, so it needs one.
    let scaling = Scaling::of_rows(&rows, intercept);
    let mut units = Units::plain(dimension);
    let mut column_sd = mean(&scaling.scales.iter().map(|scale| scale.ln()).collect::<Vec<_>>()).exp();
    if standardize {
        rows.x = scaling.apply(rows.x.view());
        units = Units::standardized(scaling, dimension);
        column_sd = 1.0;
    }
    if intercept {
        rows.x = concatenate![Axis(1), rows.x, Array2::ones((rows.len(), 1))];
        let mut candidates = (0..).map(|count| format!("intercept{}", "_".repeat(count)));
        names.push(candidates.find(|name| !names.contains(name)).expect("there is no end of them"));
    }
    let size = 3 * rows.x.len();
    let design = Design { rows, names: &names, target: &target, has_intercept: intercept };
    let (model, response, mut scales) = match family {
        FamilySpec::Linear { is_student, noise_sd, noise_prior } => {
            design.linear(is_student, noise_sd, noise_prior, decisions)
        }
        FamilySpec::Logistic => design.logistic(decisions),
        FamilySpec::Poisson { dispersion } => design.poisson(dispersion, decisions),
    }?;
    scales.coefficient.width /= column_sd;
    scales.resolution /= column_sd;
    Ok(DataFit {
        form: Form::Vector { model, units, penalised },
        subject: Subject::Table { names: Some(names), response, test, training: None },
        least_noise_sd: scales.noise.map(|prior| prior.floor),
        floor: None,
        scales: Some(scales),
        is_nearly_real: false,
        size,
    })
}

fn warn_of_oddities(rows: &Rows, names: &[String], has_intercept: bool, decisions: &mut Decisions) {
    let is_constant =
        |column: &usize| rows.x.column(*column).iter().all(|&value| value == rows.x[[0, *column]]);
    if let Some(column) = (0..names.len()).find(is_constant).filter(|_| has_intercept) {
        decisions.warn(format!(
            "column {:?} is constant, so its coefficient is only the prior's; list it in model.exclude",
            names[column]
        ));
    }
    let Some(weights) = &rows.weights else { return };
    let counted =
        format!("by their weights the {} rows count as {}", rows.len(), rounded(rows.total_weight()));
    match weights.iter().all(|weight| weight.fract() == 0.0) || (0.8..1.25).contains(&mean(weights)) {
        true => decisions.notes.push(counted),
        false => decisions.warn(format!("{counted}, which sets how wide the intervals are; if model.row_weights are only relative, divide them by their mean")),
    }
}

impl Design<'_> {
    fn constant_target(&self) -> Error {
        let cause = format!("is {}, which is the same in every row that is fitted", quoted(self.target));
        Error::in_key("model.target", format!("{cause}, so there is nothing to explain; name another column"))
    }

    fn check_offsets(&self) -> Result<()> {
        match self.rows.offsets.iter().flatten().find(|offset| offset.abs() > LARGEST_OFFSET) {
            Some(offset) => Err(Error::in_key(
                "model.offset",
                format!("holds {offset}, but is added to a logarithm; give the logarithm of the exposure"),
            )),
            None => Ok(()),
        }
    }

    fn linear(
        self,
        is_student: bool,
        noise_sd: Option<f64>,
        noise_prior: Option<f64>,
        decisions: &mut Decisions,
    ) -> Result<Fitted> {
        let targets = self.rows.net_targets();
        let middle = median(targets.iter().copied());
        let as_column = Rows {
            weights: self.rows.weights.clone(),
            ..Rows::plain(aview1(&targets).insert_axis(Axis(1)).to_owned(), Vec::new())
        };
        let spread = Scaling::of_rows(&as_column, true).scales[0];
        let residuals = Residuals::of(&self.rows);
        if targets.iter().all(|&target| target == middle) {
            noise_sd.ok_or_else(|| self.constant_target())?;
            decisions.misfits.push(Misfit::new(
                format!("the target {} is constant", quoted(self.target)),
                "name another in model.target",
            ));
        } else if let Some(misfit) = residuals.exact_fit(spread) {
            decisions
                .misfits
                .extend(noise_sd.is_none_or(|sd| sd < residuals.least_noise_sd(spread)).then_some(misfit));
        } else if is_student {
            decisions.misfits.extend(ties(&targets));
        } else {
            let outliers = residuals.outliers().map(|outliers| ties(&targets).unwrap_or(outliers));
            decisions.misfits.extend(outliers.or_else(|| residuals.understated_noise(noise_sd?)));
        }
        // Outliers must not widen the priors of a model that is there to ignore them.
        let robust = 1.4826 * median(targets.iter().map(|target| (target - middle).abs()));
        let width = if is_student && robust > 0.0 { spread.min(2.0 * robust) } else { spread };
        let coefficient = HalfT { degrees: 3.0, width, floor: 0.0 };
        let noise = HalfT {
            width: noise_prior.unwrap_or(width),
            floor: residuals.least_noise_sd(width),
            ..coefficient
        };
        let resolution = noise_sd.unwrap_or(width) / self.rows.total_weight().sqrt();
        let scales = Scales { noise: noise_sd.is_none().then_some(noise), coefficient, resolution };
        let sd = noise_sd.unwrap_or(width);
        if !is_student {
            return Ok((Box::new(Regression::new(self.rows, Gaussian { sd })), Response::Linear, scales));
        }
        let model = Regression::new(self.rows, Student { scale: sd }).guessing(if self.has_intercept {
            middle
        } else {
            0.0
        });
        Ok((Box::new(model), Response::Student, scales))
    }

    fn logistic(self, decisions: &mut Decisions) -> Result<Fitted> {
        let Rows { x, y, .. } = &self.rows;
        self.check_offsets()?;
        if self.has_intercept && y.iter().all(|&class| class == y[0]) {
            return Err(self.constant_target());
        }
        let each = self.names.iter().zip(x.columns()).filter(|_| y.len() > x.ncols());
        let separating: Vec<&String> =
            each.filter(|(_, column)| separates(column.view(), y)).map(|(name, _)| name).collect();
        decisions.notes.extend((!separating.is_empty()).then(|| separation(&listed(&separating))));
        let scales = Scales {
            noise: None,
            coefficient: ON_LINK_SCALE,
            resolution: 2.0 / self.rows.total_weight().sqrt(),
        };
        Ok((Box::new(Regression::new(self.rows, Bernoulli)), Response::Logistic, scales))
    }

    fn poisson(self, dispersion: f64, decisions: &mut Decisions) -> Result<Fitted> {
        let rows = &self.rows;
        self.check_offsets()?;
        let total =
            |of: &dyn Fn(usize) -> f64| (0..rows.len()).map(|row| rows.weight(row) * of(row)).sum::<f64>();
        let events = total(&|row| rows.y[row]);
        if events == 0.0 {
            return Err(self.constant_target());
        }
        decisions.misfits.extend(overdispersion(rows, dispersion));
        let intercept =
            if self.has_intercept { (events / total(&|row| rows.offset(row).exp())).ln() } else { 0.0 };
        let family = Counts { peak: rows.y.iter().copied().fold(0.0, f64::max), dispersion };
        let scales =
            Scales { noise: None, coefficient: ON_LINK_SCALE, resolution: (dispersion / events).sqrt() };
        Ok((
            Box::new(Regression::new(self.rows, family).guessing(intercept)),
            Response::Poisson { dispersion },
            scales,
        ))
    }
}
