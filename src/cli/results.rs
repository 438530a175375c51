//! The commands that read a result file.

use std::path::{Path, PathBuf};

use super::arguments::{HpdArguments, PredictArguments, ReportArguments, SummaryArguments};
use super::output::{refuse_same_file, repeat_warnings};
use crate::error::{Error, Result};
use crate::io::array::{Source, Values, read_array};
use crate::io::durable::{with_suffix, write_whole};
use crate::io::table::TableOptions;
use crate::job::{Document, Job};
use crate::report::predict::Predictions;
use crate::report::{Findings, html, predict, summary};
use crate::sampler::Parameters;

pub(super) fn summary(arguments: &SummaryArguments) -> Result<String> {
    let findings = Findings::read(&arguments.file, |_| 0)?;
    if arguments.csv {
        repeat_warnings(&findings.posterior);
        return Ok(summary::csv(&findings));
    }
    if arguments.json {
        Ok(summary::json(&findings))
    } else {
        Ok(summary::warnings(&findings) + &summary::text(&findings, usize::MAX))
    }
}

pub(super) fn report(ReportArguments { file, out }: &ReportArguments) -> Result<String> {
    let page = html::page(&Findings::read(file, html::draws_wanted)?);
    let out = out.clone().unwrap_or_else(|| file.with_extension("html"));
    refuse_same_file(&out, file)?;
    write_whole(&out, page.as_bytes())?;
    Ok(format!("{}\n", out.display()))
}

pub(super) fn predict(arguments: &PredictArguments) -> Result<String> {
    let findings = Findings::read(&arguments.file, |_| predict::MOST_DRAWS)?;
    let source = Source::parse(&arguments.table, Path::new(""));
    repeat_warnings(&findings.posterior);
    let options = TableOptions {
        header: arguments.header,
        delimiter: arguments.delimiter,
        decimal: arguments.decimal,
        sheet: None,
    };
    Ok(Predictions::of(&findings, || source.table(options), arguments.level)?.csv())
}

pub(super) fn hpd(arguments: &HpdArguments) -> Result<String> {
    let findings = Findings::read(&arguments.file, |_| 0)?;
    let source = Source::parse(&arguments.image, Path::new(""));
    if findings.is_stack() {
        let folder = with_suffix(&findings.path, ".slices");
        return Err(Error::in_file(
            &findings.path,
            format!("each slice has its own region; name its result in {}", folder.display()),
        ));
    }
    if findings.is_horseshoe() {
        let fault = "the horseshoe's density has no closed form, so it has no HPD region; test a point against /summary/quantiles instead";
        return Err(Error::in_file(&findings.path, fault));
    }
    let problem = rebuild(&findings, arguments.folder.clone())?.problem;
    if problem.units.frame.is_some() {
        let fault = "more is sampled than is shown (an open border, oversampling or two sets of maps), so its region is one of whole scenes; test a picture against /summary/quantiles instead";
        return Err(Error::in_file(&findings.path, fault));
    }
    let point = read_point(&source, &findings)?;
    let mut x = vec![0.0; point.len()];
    problem.units.to_sampled(&point, &mut x);
    let is_allowed =
        point.iter().enumerate().all(|(coordinate, &value)| problem.units.clamp(coordinate, value) == value);
    let potential = if is_allowed { problem.target.potential(&x) } else { f64::INFINITY };

    let thresholds = findings.posterior.values("hpd/threshold");
    let alpha = arguments.alpha;
    let threshold = crate::math::stats::quantile_of_sorted(thresholds, ((alpha - 0.01) / 0.98).min(1.0));
    let is_inside = potential <= threshold;
    repeat_warnings(&findings.posterior);
    if findings.posterior.scalar("diagnostics/converged").is_none() {
        tracing::warn!("the run was not refined, so its threshold is approximate; add [refine]");
    }
    if findings.posterior.scalar("diagnostics/potential_r_hat").is_some_and(|r_hat| r_hat > 1.05) {
        tracing::warn!("f + g has not converged, so the threshold is only rough");
    }
    if arguments.json {
        return Ok(format!(
            "{:#}\n",
            serde_json::json!({"inside": is_inside, "potential": potential, "threshold": threshold, "alpha": alpha})
        ));
    }
    let verdict = if is_inside { "inside" } else { "outside" };
    let percent = crate::report::number((1e4 * (1.0 - alpha)).round() / 100.0);
    Ok(format!(
        "{verdict} the {percent} % HPD region: f + g = {potential:.2}, and η({alpha}) = {threshold:.2}\n"
    ))
}

/// The model and prior that made a result, with the values that its run used.
fn rebuild(findings: &Findings, folder: Option<PathBuf>) -> Result<Job> {
    let posterior = &findings.posterior;
    let mut settings = findings.job.clone();
    if findings.setting("model", "kind").is_none() {
        return Err(Error::in_file(
            &findings.path,
            "its f is a library user's own; compare your own f + g with /hpd/threshold",
        ));
    }
    settings.retain(|section, _| ["seed", "model", "prior"].contains(&section));
    let label = format!("the job in {} (--folder says where its data are now)", findings.path.display());
    let mut document = Document::parse(
        &settings.to_string(),
        &label,
        folder.unwrap_or(posterior.text("job_folder").into()),
    )?;
    document.set("sampler.method=myula")?;
    let mut job = Job::from_document(document, 1)?;
    let target = &mut job.problem.target;
    let stored = |(name, _)| posterior.values(&format!("parameters/{name}")).to_vec();
    let hyperparameter: Vec<f64> =
        target.prior.named_hyperparameters().into_iter().flat_map(stored).collect();
    if hyperparameter.len() != target.prior.hyperparameter().len() {
        return Err(Error::in_file(&findings.path, "its parameters do not fit its job; run the job again"));
    }
    target.set_parameters(&Parameters { hyperparameter, noise_sd: posterior.scalar("parameters/noise_sd") });
    let digests: std::collections::BTreeMap<String, String> =
        posterior.json("input_digests").unwrap_or_default();
    match job.record.identity()?.digests.into_iter().find(|(key, digest)| digests.get(key) != Some(digest)) {
        Some((key, _)) => Err(Error::in_file(
            &findings.path,
            format!("the file that {key} names has changed since the run; restore it, or run the job again"),
        )),
        None => Ok(job),
    }
}

/// In the layout of the unknown. A real picture may stand for a complex one.
fn read_point(source: &Source, findings: &Findings) -> Result<Vec<f64>> {
    let (shape, values) = match read_array(source)? {
        Values::Complex(array) if findings.parts() == 2 => {
            ([array.shape(), &[2]].concat(), array.iter().flat_map(|value| [value.re, value.im]).collect())
        }
        Values::Complex(array) if array.iter().all(|value| value.im == 0.0) => {
            (array.shape().to_vec(), array.iter().map(|value| value.re).collect())
        }
        Values::Complex(_) => {
            return Err(Error::input(format!(
                "{source}: is complex, but the result is real; give its real part"
            )));
        }
        Values::Real(array) if findings.parts() == 2 && array.len() < findings.mean().len() => {
            ([array.shape(), &[2]].concat(), array.iter().flat_map(|&value| [value, 0.0]).collect())
        }
        Values::Real(array) => (array.shape().to_vec(), array.iter().copied().collect()),
    };
    if !shape.iter().filter(|&&len| len > 1).eq(findings.shape.iter().filter(|&&len| len > 1)) {
        return Err(Error::input(format!(
            "{source}: has shape {shape:?}, but the result's unknown is {:?}; make them agree",
            findings.shape
        )));
    }
    Ok(values)
}
