//! A result in words, as JSON and as CSV.

use serde_json::{Map, Value, json};

use super::escape::{self, number};
use super::findings::{Coordinate, DIAGNOSTICS, Findings, INTERVAL};
use crate::analysis::QUANTILES;
use crate::job::Predictor;
use crate::math::stats::{median, quantile};
use crate::posterior::Stack;

pub(super) const HEADINGS: [&str; 9] =
    ["name", "mean", "sd", "2.5%", "97.5%", "mcse", "r_hat", "ess_bulk", "ess_tail"];

/// What was run and what came of it, as (label, text).
pub(super) fn facts(findings: &Findings) -> Vec<(&'static str, String)> {
    let posterior = &findings.posterior;
    let diagnostic = |name: &str| posterior.scalar(&format!("diagnostics/{name}"));
    let count = |section: &str, key: &str| {
        findings.job.get(section).and_then(|keys| keys.get(key)?.as_integer()).unwrap_or(0)
    };
    let shape = findings.shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
    let [prior, method] = [("prior", "kind"), ("sampler", "method")]
        .map(|(section, key)| findings.setting(section, key).unwrap_or_default());
    let particles = count("sampler", "particles");
    let iterations =
        posterior.scalar("parameters/iterations").map_or(count("sampler", "iterations"), |done| done as i64);
    let most_sweeps = posterior.values("parameters/sweeps").iter().copied().reduce(f64::max);
    let sweeps = most_sweeps.map_or(count("refine", "sweeps"), |sweeps| sweeps as i64);
    let listed = |group: &str| {
        posterior
            .scalars(group)
            .iter()
            .map(|(name, value)| format!("{name} {}", number(*value)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let mut facts = vec![
        ("model", format!("{}, {shape} unknowns, {prior} prior", findings.kind())),
        (
            "sampler",
            format!("{particles} particles, {iterations} iterations of {method}, {sweeps} exact sweeps"),
        ),
    ];
    if findings.is_stack() {
        facts.extend(slice_facts(findings));
    } else {
        facts.push(("values", listed("parameters")));
    }
    if let (bands @ [_, _, ..], false) = (posterior.values("parameters/lambda"), findings.is_stack()) {
        let lambdas: Vec<String> = bands.iter().map(|&lambda| number(lambda)).collect();
        facts.push(("lambda", format!("by band, from the coarsest: {}", lambdas.join(", "))));
    }
    let encoding = posterior.json("predictor").map(|predictor: Predictor| predictor.encoding);
    facts.extend(encoding.iter().map(|encoding| ("target", encoding.target.clone())));
    if let Some([zero, one]) = encoding.and_then(|encoding| encoding.labels) {
        facts.push(("classes", format!("{one:?} is 1 and {zero:?} is 0")));
    }
    if findings.is_image() {
        facts.extend(image_facts(findings));
    } else if !posterior.scalars("metrics").is_empty() {
        facts.push(("test rows", listed("metrics")));
    }
    facts.extend(
        posterior
            .values("hpd/threshold")
            .get(9)
            .filter(|_| !findings.is_stack())
            .map(|eta| ("HPD", format!("η(0.1) = {eta:.2}"))),
    );
    if let Some(converged) = diagnostic("converged") {
        let nested = diagnostic("nested_r_hat_max");
        let name = if nested.is_some() { "nested R-hat" } else { "R-hat" };
        let worst = nested.or(diagnostic("r_hat_max")).zip(diagnostic("ess_min"));
        let worst = worst.map_or(String::new(), |(r_hat, ess)| {
            format!(": {name} at most {r_hat:.3}, effective sample size at least {ess:.0}")
        });
        let verdict = match (converged > 0.0, diagnostic("fits") == Some(0.0)) {
            (true, false) => "yes",
            (true, true) => "yes, but to a model that does not fit",
            (false, _) => "NO",
        };
        facts.push(("converged", format!("{verdict}{worst}")));
    }
    facts.extend(
        (diagnostic("fits") == Some(1.0))
            .then(|| ("fits", "yes: no check found the data to contradict the model".into())),
    );
    facts.extend(findings.misfits().into_iter().map(|misfit| ("fits", format!("NO: {misfit}"))));
    facts.extend(
        diagnostic("mcse_over_sd")
            .map(|share| ("MC error", format!("{:.1} % of an sd in a typical mean", 100.0 * share))),
    );
    if let [Some(low), Some(middle), Some(high)] =
        ["sd_ratio_low", "sd_ratio", "sd_ratio_high"].map(diagnostic)
    {
        facts.push((
            "sds moved",
            format!("the flow's were {middle:.2} times the refined ones (90 % from {low:.2} to {high:.2})"),
        ));
    }
    facts.extend(notes(findings).into_iter().map(|note| ("note", note)));
    facts
}

fn slice_facts(findings: &Findings) -> Vec<(&'static str, String)> {
    let posterior = &findings.posterior;
    let slices = posterior.labels(Stack::AXIS);
    let of_slice = |(place, slice): (usize, &f64)| {
        let value = |path: &str| {
            Some(posterior.values(path))
                .filter(|values| values.len() == slices.len())
                .map(|values| values[place])
        };
        if value("slices/failed") == Some(1.0) {
            return ("slice", format!("{slice}: FAILED"));
        }
        let verdict = |name: &str| {
            Some(format!("{name} {}", if value(&format!("slices/{name}"))? > 0.0 { "yes" } else { "NO" }))
        };
        let setting = |name: &str| Some(format!("{name} {}", number(value(&format!("parameters/{name}"))?)));
        let verdicts = ["converged", "fits"].into_iter().filter_map(verdict);
        let parts: Vec<String> = verdicts
            .chain(["noise_sd", "lambda", "scale", "sweeps"].into_iter().filter_map(setting))
            .collect();
        ("slice", format!("{slice}: {}", parts.join(", ")))
    };
    slices.iter().enumerate().map(of_slice).collect()
}

fn image_facts(findings: &Findings) -> Vec<(&'static str, String)> {
    let metric = |name: &str| findings.posterior.scalar(&format!("metrics/{name}"));
    let percent = |name: &str| metric(name).map(|share| format!("{:.1} %", 100.0 * share));
    let range = |sds: &[f64]| {
        let [low, middle, high] =
            [0.05, 0.5, 0.95].map(|p| number(quantile(sds.iter().copied().filter(|sd| !sd.is_nan()), p)));
        format!("median {middle}, with 90 % from {low} to {high}")
    };
    let mut facts = vec![("pixel sd", range(&findings.magnitudes(findings.sd())))];
    facts
        .extend(findings.magnitude().map(|[_, sds, ..]| ("magnitude", format!("its sd has {}", range(sds)))));
    if let Some((psnr, before)) = metric("psnr").zip(metric("psnr_back_projection")) {
        let rival = if findings.kind() == "mri" { "zero-filled" } else { "back-projected data" };
        facts.push(("PSNR", format!("{psnr:.2} dB ({rival}: {before:.2} dB)")));
    }
    if let (Some(all), Some(edges), Some(score)) =
        (percent("cover"), percent("edge_cover"), metric("interval_score"))
    {
        let text = format!(
            "90 % intervals hold {all} of the truth, and {edges} at edges; interval score {}",
            number(score)
        );
        facts.push(("cover", text));
    }
    facts.extend(metric("tracking").map(|tracking| {
        ("tracking", format!("{tracking:.2}, the correlation of the sd with the error's size"))
    }));
    if let (Some(cover), Some(count), Some(rmse)) =
        (percent("test_cover"), metric("test_count"), metric("test_rmse"))
    {
        facts.push((
            "held out",
            format!("90 % predictive intervals hold {cover} of {count} measurements; RMSE {}", number(rmse)),
        ));
    }
    facts
}

fn notes(findings: &Findings) -> Vec<String> {
    findings.posterior.json("notes").unwrap_or_default()
}

/// Under [`HEADINGS`]. The diagnostics that a coordinate lacks are left off the end.
pub(super) fn cells(coordinate: &Coordinate) -> Vec<String> {
    let Coordinate { name, mean, sd, quantiles, mcse, convergence } = coordinate;
    let numbers = [*mean, *sd].into_iter().chain(INTERVAL.map(|level| quantiles[level])).map(number);
    let mut cells: Vec<String> = [name.clone()].into_iter().chain(numbers).collect();
    if mcse.is_some() || convergence.is_some() {
        cells.push(mcse.map(number).unwrap_or_default());
    }
    cells.extend(
        convergence.iter().flat_map(|[r_hat, bulk, tail]| {
            [format!("{r_hat:.3}"), format!("{bulk:.0}"), format!("{tail:.0}")]
        }),
    );
    cells
}

pub(crate) const COEFFICIENTS_SHOWN: usize = 40;

pub(crate) fn warnings(findings: &Findings) -> String {
    findings
        .other_warnings()
        .map(|warning| format!("{:<10} {}\n", "WARNING", escape::terminal(warning)))
        .collect()
}

/// With at most `most` coefficients.
pub(crate) fn text(findings: &Findings, most: usize) -> String {
    let mut text: String = facts(findings)
        .iter()
        .map(|(label, fact)| format!("{label:<10} {}\n", escape::terminal(fact)))
        .collect();
    if !findings.has_coefficients() {
        return text;
    }
    let shown = findings.mean().len().min(most);
    let escaped =
        |index| cells(&findings.coordinate(index)).iter().map(|cell| escape::terminal(cell)).collect();
    let mut rows: Vec<Vec<String>> = (0..shown).map(escaped).collect();
    rows.insert(
        0,
        HEADINGS[..rows.iter().map(Vec::len).max().unwrap_or(0)]
            .iter()
            .map(|&heading| heading.into())
            .collect(),
    );
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.chars().count().min(60))).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    for row in &rows {
        text += &format!("\n{:<1$}", row[0], widths[0]);
        text.extend(row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}")));
    }
    if shown < findings.mean().len() {
        text += &format!("\n… and {} more; `brwp summary` lists them all", findings.mean().len() - shown);
    }
    text + "\n"
}

/// Every column of a coordinate but its name.
fn columns(coordinate: &Coordinate) -> Vec<(String, Option<f64>)> {
    let mut columns = vec![("mean".into(), Some(coordinate.mean)), ("sd".into(), Some(coordinate.sd))];
    columns.extend(
        QUANTILES
            .iter()
            .zip(coordinate.quantiles)
            .map(|(p, value)| (format!("q{}", (p * 1000.0).round() / 10.0), Some(value))),
    );
    columns.push(("mcse".into(), coordinate.mcse));
    columns.extend(
        DIAGNOSTICS
            .iter()
            .enumerate()
            .map(|(which, &name)| (name.into(), coordinate.convergence.map(|values| values[which]))),
    );
    columns
}

pub(crate) fn json(findings: &Findings) -> String {
    let posterior = &findings.posterior;
    let object = |group: &str| {
        posterior
            .scalars(group)
            .into_iter()
            .map(|(name, value)| (name.into(), json!(value)))
            .collect::<Map<_, _>>()
    };
    let lengths = posterior.extents(&["chain", "draw"]);
    let entry = |index| {
        let coordinate = findings.coordinate(index);
        let numbers = columns(&coordinate).into_iter().map(|(name, value)| (name, json!(value)));
        Value::Object(numbers.chain([("name".into(), json!(coordinate.name))]).collect())
    };
    let listed = if findings.has_coefficients() { findings.mean().len() } else { 0 };
    let all = json!({
        "kind": findings.kind(),
        "target": posterior.json("predictor").map(|predictor: Predictor| predictor.encoding.target),
        "shape": findings.shape,
        "chains": lengths[0],
        "draws": lengths[1],
        "median_sd": median(findings.magnitudes(findings.sd()).into_iter().filter(|sd| !sd.is_nan())),
        "parameters": object("parameters"),
        "diagnostics": object("diagnostics"),
        "metrics": object("metrics"),
        "hpd": {"alpha": posterior.labels("alpha"), "threshold": posterior.values("hpd/threshold")},
        "warnings": findings.posterior.warnings,
        "misfits": findings.misfits(),
        "notes": notes(findings),
        "run": posterior.json::<Value>("run"),
        "coefficients": (0..listed).map(entry).collect::<Vec<_>>(),
    });
    format!("{all:#}\n")
}

/// One row for each coefficient or pixel.
pub(crate) fn csv(findings: &Findings) -> String {
    let mut text =
        columns(&findings.coordinate(0)).iter().fold("name".to_string(), |line, (name, _)| line + "," + name)
            + "\n";
    for coordinate in (0..findings.mean().len()).map(|index| findings.coordinate(index)) {
        text += &escape::csv(&coordinate.name);
        text.extend(
            columns(&coordinate)
                .iter()
                .map(|(_, value)| value.map_or(",".into(), |value| format!(",{value:?}"))),
        );
        text.push('\n');
    }
    text
}
