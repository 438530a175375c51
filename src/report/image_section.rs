//! The report's pictures of an image result.

use std::f64::consts::PI;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::escape::number;
use super::picture::{Colours, Palette};
use super::view::View;
use super::{Findings, chart};
use crate::posterior::Stack;

pub(super) const DRAWS_SHOWN: usize = 3;

fn figure(title: &str, values: &[f64], view: &View, colours: Colours) -> String {
    let stops: Vec<String> = (0..=10)
        .map(|stop| colours.at(f64::from(stop) / 10.0))
        .map(|[r, g, b]| format!("rgb({r},{g},{b})"))
        .collect();
    let png = STANDARD.encode(colours.png(values, view));
    let stops = stops.join(",");
    let [low, high] = colours.range.map(number);
    format!(
        "<figure><figcaption>{title}</figcaption><img alt=\"{title}\" src='data:image/png;base64,{png}'>\
         <div class=colourbar style='background:linear-gradient(to right,{stops})'></div><div class=ends><span>{low}</span><span>{high}</span></div></figure>"
    )
}

pub(super) fn html(findings: &Findings) -> String {
    let grey = Colours::fitting(Palette::Grey, &findings.magnitudes(findings.mean()));
    let view = &findings.view(findings.extents());
    let like_mean = |title: &str, values: &[f64]| figure(title, &findings.magnitudes(values), view, grey);
    let data = if findings.kind() == "mri" { "Data, zero-filled" } else { "Data, back-projected" };
    let mut figures = Vec::from_iter(
        on_grid(findings, "Data", "data/observed", |_| grey)
            .or_else(|| Some(like_mean(data, whole(findings, "data/back_projection")?))),
    );
    figures.push(like_mean("Posterior mean", findings.mean()));
    figures.extend(whole(findings, "data/truth").map(|truth| like_mean("Truth", truth)));
    figures.extend(spreads(findings));
    figures.extend(on_grid(findings, "Measured points", "data/mask", |_| Colours {
        palette: Palette::Grey,
        range: [0.0, 1.0],
    }));
    let draws = findings.some_draws(DRAWS_SHOWN);
    let draws: String = draws.rows().into_iter().map(|draw| like_mean("A draw", &draw.to_vec())).collect();
    let caution = caption(findings, view);
    format!(
        "<h2>Image</h2>{caution}<div class=figures>{}</div>{}{}<h2>Sample draws</h2><div class=figures>{draws}</div>",
        figures.concat(),
        magnitude(findings, grey),
        checks(findings)
    )
}

/// An array that has the unknown's shape.
fn whole<'a>(findings: &'a Findings, path: &str) -> Option<&'a [f64]> {
    Some(findings.posterior.values(path)).filter(|values| values.len() == findings.mean().len())
}

/// An array on the grid of the measurements.
fn on_grid(
    findings: &Findings,
    title: &str,
    path: &str,
    colours: impl Fn(&[f64]) -> Colours,
) -> Option<String> {
    let variable = findings.posterior.variables.get(path)?;
    let extents = findings.posterior.extents(&variable.dimensions);
    let is_picture = (2..=3).contains(&extents.len().saturating_sub(usize::from(findings.is_stack())))
        && !extents.contains(&0);
    is_picture.then(|| figure(title, &variable.values, &findings.view(&extents), colours(&variable.values)))
}

fn caption(findings: &Findings, view: &View) -> String {
    let mut caption = String::new();
    if findings.is_stack() {
        let labels = findings.posterior.labels(Stack::AXIS);
        let shown: Vec<String> = view.slices().map(|place| labels[place].to_string()).collect();
        caption += &format!("<p>Row by row, these show slices {}.</p>", shown.join(", "));
    }
    if findings.extents().len() - usize::from(findings.is_stack()) == 3 {
        caption += "<p>A volume is shown by its three middle planes: row by column, row by depth beside that, and depth by column below.</p>";
    }
    if findings.parts() > 1 {
        caption += "<p>The image is complex: these show magnitudes, and spreads combine the two parts.</p>";
    }
    caption
}

/// The sd and the error share one scale, so that they can be compared by eye.
fn spreads(findings: &Findings) -> Vec<String> {
    let view = &findings.view(findings.extents());
    let sds = findings.magnitudes(findings.sd());
    let errors: Option<Vec<f64>> = whole(findings, "data/truth").map(|truth| {
        let errors: Vec<f64> =
            findings.mean().iter().zip(truth).map(|(mean, truth)| (mean - truth).abs()).collect();
        findings.magnitudes(&errors)
    });
    let heat = Colours::fitting(Palette::Heat, &[&sds[..], errors.as_deref().unwrap_or_default()].concat());
    let widths = findings.magnitudes(&findings.interval_widths());
    let mut figures = vec![figure("Posterior sd", &sds, view, heat)];
    figures.extend(errors.map(|errors| figure("Size of the error, on the sd's scale", &errors, view, heat)));
    figures.push(figure(
        "Width of the 95 % interval",
        &widths,
        view,
        Colours::fitting(Palette::Heat, &widths),
    ));
    if findings.parts() > 1 {
        let phases: Vec<f64> = findings.mean().chunks(2).map(|parts| parts[1].atan2(parts[0])).collect();
        figures.push(figure(
            "Phase of the mean",
            &phases,
            view,
            Colours { palette: Palette::Diverging, range: [-PI, PI] },
        ));
    }
    figures
}

fn magnitude(findings: &Findings, grey: Colours) -> String {
    let Some([mean, sd, lower, upper]) = findings.magnitude() else { return String::new() };
    let view = &findings.view(findings.extents());
    let figures = [
        figure("Mean of the magnitude", mean, view, grey),
        figure("Sd of the magnitude", sd, view, Colours::fitting(Palette::Heat, sd)),
        figure("Lower end of its 95 % interval", lower, view, grey),
        figure("Upper end of its 95 % interval", upper, view, grey),
    ];
    format!("<h2>Magnitude</h2><div class=figures>{}</div>", figures.concat())
}

/// The residual, and stated against actual cover.
fn checks(findings: &Findings) -> String {
    let (title, palette) = match findings.kind() {
        "mri" => ("Size of the residual in k-space, in sds of the noise", Palette::Heat),
        _ => ("Residual: data − fit, in sds of the noise", Palette::Diverging),
    };
    let mut figures = Vec::from_iter(on_grid(findings, title, "diagnostics/residual", |values| {
        Colours::fitting(palette, values)
    }));
    let levels = findings.posterior.labels("level");
    for (title, name) in
        [("Cover of the truth", "cover_by_level"), ("Cover of the held-out data", "test_cover_by_level")]
    {
        figures.extend(chart::cover(title, &levels, findings.posterior.values(&format!("metrics/{name}"))));
    }
    if figures.is_empty() {
        return String::new();
    }
    format!(
        "<h2 id=fit>Fit</h2><p>Where the model fits, the residual looks like noise, and the cover follows the diagonal.</p>\
         <div class=figures>{}</div>",
        figures.concat()
    )
}
