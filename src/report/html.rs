//! The report: one HTML page with no scripts and nothing to fetch.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{Findings, chart, escape, image_section, picture, summary, table_section};
use crate::posterior::Posterior;

const SERIES: [(&str, &str); 4] = [
    ("potential", "mean of f + g"),
    ("spread", "spread"),
    ("self_weight", "softmax weight on self"),
    ("acceptance", "acceptance rate"),
];

/// How many of the stored draws a page can use.
pub(crate) fn draws_wanted(posterior: &Posterior) -> usize {
    if posterior.axes.contains_key("coefficient") {
        table_section::draws_used(posterior.mean().len())
    } else {
        image_section::DRAWS_SHOWN
    }
}

/// A piece of a notebook's page: `text`, and an image's mean and sd.
pub(crate) fn preview(findings: &Findings, text: &str) -> String {
    let figure = |(name, png): (&str, Vec<u8>)| {
        format!(
            "<figure style='display:inline-block;margin:0 1em 0 0'>\
             <img alt={name} width=300 style='image-rendering:pixelated' src='data:image/png;base64,{}'>\
             <figcaption>{name}</figcaption></figure>",
            BASE64_STANDARD.encode(png)
        )
    };
    let pictures = findings.is_image().then(|| picture::mean_and_sd(findings));
    format!(
        "<pre>{}</pre>{}",
        escape::html(text),
        pictures.into_iter().flatten().map(figure).collect::<String>()
    )
}

pub(crate) fn page(findings: &Findings) -> String {
    let posterior = &findings.posterior;
    let title = escape::html(&findings.path.file_name().unwrap_or_default().to_string_lossy());
    let warnings: String = findings
        .other_warnings()
        .map(|warning| format!("<p class=warning><b>Warning:</b> {}</p>", escape::html(warning)))
        .collect();
    let verdict = |misfit: &String| {
        let link = "<a href='#fit'>See the residual.</a>";
        format!(
            "<p class=warning><b>The model does not fit the data:</b> {}. {link}</p>",
            escape::html(misfit)
        )
    };
    let warnings = findings.misfits().iter().map(verdict).collect::<String>() + &warnings;
    let facts: String = summary::facts(findings)
        .iter()
        .map(|(label, fact)| format!("<tr><th>{label}<td>{}", escape::html(fact)))
        .collect();
    let body = match (findings.is_image(), findings.has_coefficients()) {
        (true, _) => image_section::html(findings),
        (_, true) => table_section::html(findings),
        _ => String::new(),
    };
    let mut charts = String::new();
    for (group, phase, unit) in [("trace", "Flow", "iteration"), ("refine_trace", "Refinement", "sweep")] {
        let steps = posterior.labels(unit);
        for (name, meaning) in SERIES {
            charts += &chart::line(
                &format!("{phase}: {meaning}"),
                unit,
                &steps,
                posterior.values(&format!("{group}/{name}")),
            );
        }
    }
    let of_the_run = if findings.is_stack() {
        "<h2>Convergence</h2><p>Each slice's own result, in the folder beside this one's, has its traces and its credible region.</p>".into()
    } else {
        let thresholds = chart::line(
            "HPD threshold η(α)",
            "α",
            &posterior.labels("alpha"),
            posterior.values("hpd/threshold"),
        );
        let region = format!(
            "<h2>Credible region</h2><p>The points whose f + g is at most η(α) hold 1 − α of the posterior. <code>brwp hpd</code> tests one.</p>\
             <div class=figures>{thresholds}</div>\n"
        );
        let region = if findings.is_horseshoe() { "" } else { &region };
        format!(
            "{region}<h2>Convergence</h2><p>Each trace should be level well before its end.</p><div class=figures>{charts}</div>"
        )
    };
    let job = posterior.text("job").lines().map(escape::html).collect::<Vec<_>>().join("\n");
    let style = include_str!("report.css");
    let version = escape::html(posterior.text("brwp_version"));
    format!(
        "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'><link rel=icon href='data:,'>\
         <title>{title}</title><style>{style}</style>\n<h1>{title}</h1>{warnings}<table>{facts}</table>\n{body}\n\
         {of_the_run}\n<h2>Job</h2><pre>{job}</pre><p>Sampled by brwp {version}.</p></html>\n"
    )
}
