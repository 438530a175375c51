//! The commands that read a result file.

use std::path::{Path, PathBuf};

use ndarray::ArrayD;
use num_complex::Complex64;

use super::arguments::{
    ArrayFormat, ExportArguments, HpdArguments, PredictArguments, ReportArguments, SummaryArguments,
};
use super::run::refuse_same_file;
use crate::error::{Error, Result};
use crate::io::array::{Source, Values, read_array, write_cfl, write_npy};
use crate::io::durable::{with_suffix, write_whole};
use crate::io::table::TableOptions;
use crate::job::{Document, Job};
use crate::report::{Findings, html, predict, summary};

pub(super) fn repeat_warnings(findings: &Findings) {
    findings.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
}

pub(super) fn summary(arguments: &SummaryArguments) -> Result<String> {
    let findings = Findings::read(&arguments.file)?;
    if arguments.csv {
        repeat_warnings(&findings);
        return Ok(summary::csv(&findings));
    }
    if arguments.json {
        summary::json(&findings)
    } else {
        Ok(summary::warnings(&findings) + &summary::text(&findings, usize::MAX)?)
    }
}

pub(super) fn report(ReportArguments { file, out }: &ReportArguments) -> Result<String> {
    let (page, out) =
        (html::page(&Findings::read(file)?)?, out.clone().unwrap_or_else(|| file.with_extension("html")));
    refuse_same_file(&out, file)?;
    write_whole(&out, page.as_bytes())?;
    Ok(format!("{}\n", out.display()))
}

pub(super) fn predict(arguments: &PredictArguments) -> Result<String> {
    let (findings, Source { path, name }) =
        (Findings::read(&arguments.file)?, Source::parse(&arguments.table, Path::new("")));
    repeat_warnings(&findings);
    let options = TableOptions {
        header: arguments.header,
        delimiter: arguments.delimiter,
        decimal: arguments.decimal,
        sheet: name,
    };
    predict::csv(&findings, &path, &options, arguments.level)
}

pub(super) fn export(ExportArguments { file, format, out }: &ExportArguments) -> Result<String> {
    let (findings, prefix) = (Findings::read(file)?, out.clone().unwrap_or_else(|| file.with_extension("")));
    let shape = &findings.shape[..findings.shape.len().min(2)];
    let real = |values| {
        Values::Real(ArrayD::from_shape_vec(shape, findings.magnitudes(values)).expect("one value a pixel"))
    };
    let mean = match findings.parts() {
        1 => real(&findings.mean),
        _ => Values::Complex(ArrayD::from_shape_fn(shape, |at| {
            let parts = &findings.mean[2 * (at[0] * shape[1] + at[1])..];
            Complex64::new(parts[0], parts[1])
        })),
    };
    let mut written = String::new();
    for (name, values) in [("mean", mean), ("sd", real(&findings.sd))] {
        let path = with_suffix(
            &prefix,
            &format!(".{name}.{}", if *format == ArrayFormat::Npy { "npy" } else { "cfl" }),
        );
        if *format == ArrayFormat::Npy { write_npy(&path, &values) } else { write_cfl(&path, &values) }?;
        written += &format!("{}\n", path.display());
    }
    Ok(written)
}

pub(super) fn hpd(arguments: &HpdArguments) -> Result<String> {
    let findings = Findings::read(&arguments.file)?;
    let (source, problem) = (
        Source::parse(&arguments.image, Path::new("")),
        rebuild(&findings, arguments.folder.clone())?.problem,
    );
    let point = read_point(&source, &findings)?;
    let mut x = vec![0.0; point.len()];
    problem.units.to_sampled(&point, &mut x);
    let is_allowed =
        point.iter().enumerate().all(|(coordinate, &value)| problem.units.clamp(coordinate, value) == value);
    let potential = if is_allowed { problem.target.potential(&x) } else { f64::INFINITY };

    let (thresholds, alpha) = (findings.file.array("hpd/threshold")?.into_flat().to_vec(), arguments.alpha);
    let threshold = crate::math::stats::quantile_of_sorted(&thresholds, ((alpha - 0.01) / 0.98).min(1.0));
    let is_inside = potential <= threshold;
    repeat_warnings(&findings);
    if !findings.file.has("diagnostics") {
        tracing::warn!("the run was not refined, so its threshold is approximate; add [refine]");
    }
    if arguments.json {
        return Ok(format!(
            "{:#}\n",
            serde_json::json!({"inside": is_inside, "potential": potential, "threshold": threshold, "alpha": alpha})
        ));
    }
    let (verdict, percent) = (
        if is_inside { "inside" } else { "outside" },
        crate::report::number((1e4 * (1.0 - alpha)).round() / 100.0),
    );
    Ok(format!(
        "{verdict} the {percent} % HPD region: f + g = {potential:.2}, and η({alpha}) = {threshold:.2}\n"
    ))
}

/// The model and prior that made a result, with the values that its run used.
fn rebuild(findings: &Findings, folder: Option<PathBuf>) -> Result<Job> {
    let (file, mut settings) = (&findings.file, findings.job.clone());
    if findings.setting("model", "kind").is_none() {
        return Err(Error::in_file(
            file.path(),
            "its f is a library user's own; compare your own f + g with /hpd/threshold",
        ));
    }
    settings.retain(|section, _| ["seed", "model", "prior"].contains(&section));
    let label = format!("the job in {} (--folder says where its data are now)", file.path().display());
    let mut document =
        Document::parse(&settings.to_string(), &label, folder.unwrap_or(file.text("job_folder")?.into()))?;
    for (name, value) in &findings.parameters {
        for section in
            ["model", "prior"].into_iter().filter(|section| findings.setting(section, name) == Some("auto"))
        {
            document.set(&format!("{section}.{name}={value:e}"))?;
        }
    }
    document.set("sampler.method=myula")?;
    let job = Job::from_document(document, 1)?;
    let digests: std::collections::BTreeMap<String, String> = file.json("input_digests")?;
    match job.record.identity()?.digests.into_iter().find(|(key, digest)| digests.get(key) != Some(digest)) {
        Some((key, _)) => Err(Error::in_file(
            file.path(),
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
        Values::Real(array) if findings.parts() == 2 && array.len() < findings.mean.len() => {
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
