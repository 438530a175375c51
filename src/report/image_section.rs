//! The report's pictures of an image result.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::Findings;
use super::escape::number;
use super::picture::{Colours, Palette};

pub(super) const DRAWS_SHOWN: usize = 3;

fn figure(title: &str, values: &[f64], columns: usize, colours: Colours) -> String {
    let stops: Vec<String> = (0..=10)
        .map(|stop| colours.at(f64::from(stop) / 10.0))
        .map(|[r, g, b]| format!("rgb({r},{g},{b})"))
        .collect();
    let png = STANDARD.encode(colours.png(values, columns));
    let stops = stops.join(",");
    let [low, high] = colours.range.map(number);
    format!(
        "<figure><figcaption>{title}</figcaption><img alt=\"{title}\" src='data:image/png;base64,{png}'>\
         <div class=colourbar style='background:linear-gradient(to right,{stops})'></div><div class=ends><span>{low}</span><span>{high}</span></div></figure>"
    )
}

pub(super) fn html(findings: &Findings) -> String {
    let posterior = &findings.posterior;
    let columns = findings.shape[1];
    let is_complex = findings.parts() > 1;
    let grey = Colours::fitting(Palette::Grey, &findings.magnitudes(findings.mean()));
    let whole =
        |path: &str| Some(posterior.values(path)).filter(|values| values.len() == findings.mean().len());
    let like_mean = |title: &str, values: &[f64]| figure(title, &findings.magnitudes(values), columns, grey);
    let fitted = |title: &str, values: &[f64], palette| {
        let values = findings.magnitudes(values);
        figure(title, &values, columns, Colours::fitting(palette, &values))
    };
    let data = if findings.kind() == "mri" { "Data, zero-filled" } else { "Data, back-projected" };
    let mut figures: Vec<String> =
        whole("data/back_projection").iter().map(|values| like_mean(data, values)).collect();
    figures.push(like_mean("Posterior mean", findings.mean()));
    figures.push(fitted("Posterior sd", findings.sd(), Palette::Heat));
    figures.push(fitted("Width of the 95 % interval", &findings.interval_widths(), Palette::Heat));
    if let Some(truth) = whole("data/truth") {
        let error: Vec<f64> = findings.mean().iter().zip(truth).map(|(mean, truth)| mean - truth).collect();
        figures.push(like_mean("Truth", truth));
        figures.push(fitted(
            "Error: mean − truth",
            &error,
            if is_complex { Palette::Heat } else { Palette::Diverging },
        ));
    }
    if is_complex {
        let phases: Vec<f64> = findings.mean().chunks(2).map(|parts| parts[1].atan2(parts[0])).collect();
        let pi = std::f64::consts::PI;
        figures.push(figure(
            "Phase of the mean",
            &phases,
            columns,
            Colours { palette: Palette::Diverging, range: [-pi, pi] },
        ));
    }
    if let [(1..), columns @ (1..)] = posterior.extents(&["mask_row", "mask_column"])[..] {
        figures.push(figure(
            "Measured points",
            posterior.values("data/mask"),
            columns,
            Colours { palette: Palette::Grey, range: [0.0, 1.0] },
        ));
    }
    let draws = findings.some_draws(DRAWS_SHOWN);
    let draws: String = draws.rows().into_iter().map(|draw| like_mean("A draw", &draw.to_vec())).collect();
    let caution = if is_complex {
        "<p>The image is complex: these show magnitudes, and spreads combine the two parts.</p>"
    } else {
        ""
    };
    format!(
        "<h2>Image</h2>{caution}<div class=figures>{}</div><h2>Sample draws</h2><div class=figures>{draws}</div>",
        figures.concat()
    )
}
