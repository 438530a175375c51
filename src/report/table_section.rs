//! The report's interval plot, marginals and table of coefficients.

use super::chart::{self, Scale};
use super::escape;
use super::findings::{Coordinate, Findings};
use super::summary::{HEADINGS, cells};

const MOST_PLOTTED: usize = 60;
const MOST_LISTED: usize = 2000;
const ROW: f64 = 20.0;
const NAME_LETTERS: usize = 30;

/// For the marginals of this many coefficients.
pub(super) fn draws_used(dimension: usize) -> usize {
    ((1 << 23) / dimension.max(1)).clamp(100, 4000)
}

pub(super) fn html(findings: &Findings) -> String {
    let all: Vec<Coordinate> = (0..findings.mean().len()).map(|index| findings.coordinate(index)).collect();
    let clearest = |most: usize| {
        let mut order = (0..all.len()).collect::<Vec<_>>();
        let clarity = |index: usize| (all[index].mean / all[index].sd).abs();
        order.sort_by(|&a, &b| clarity(b).total_cmp(&clarity(a)));
        order.truncate(most);
        order.sort_unstable();
        let caution = format!("<p>Of {} coefficients, these {most} lie most sds from zero.</p>", all.len());
        (order, if all.len() > most { caution } else { String::new() })
    };
    let (plotted, plot_caution) = clearest(MOST_PLOTTED);
    let (listed, list_caution) = clearest(MOST_LISTED);
    let draws = findings.some_draws(draws_used(all.len()));
    let marginals: String = plotted
        .iter()
        .map(|&index| chart::histogram(&all[index].name, &draws.column(index).to_vec()))
        .collect();
    let intervals = intervals(&plotted.iter().map(|&index| &all[index]).collect::<Vec<_>>());

    let rows: Vec<Vec<String>> = listed.iter().map(|&index| cells(&all[index])).collect();
    let headings: String = HEADINGS[..rows.iter().map(Vec::len).max().unwrap_or(0)]
        .iter()
        .map(|heading| format!("<th>{heading}"))
        .collect();
    let row = |cells: &Vec<String>| {
        cells.iter().fold("<tr>".to_string(), |row, cell| row + "<td>" + &escape::html(cell))
    };
    format!(
        "<h2>Intervals</h2>{plot_caution}<p>The mean, with its 50 % and 95 % credible intervals. Columns have different units, so each row is drawn \
         in its own sds. A blue interval leaves out zero.</p>{intervals}\
         <h2>Coefficients</h2>{list_caution}<table class=numbers><tr>{headings}</tr>{}</table><h2>Marginals</h2><div class=figures>{marginals}</div>",
        rows.iter().map(row).collect::<String>()
    )
}

fn intervals(coordinates: &[&Coordinate]) -> String {
    let in_sds = |one: &Coordinate| {
        [one.quantiles[0], one.quantiles[2], one.mean, one.quantiles[4], one.quantiles[6]]
            .map(|value| value / one.sd.max(1e-300))
    };
    let scale = Scale::covering(coordinates.iter().flat_map(|one| in_sds(one)).chain([0.0]), [220.0, 680.0]);
    let bottom = ROW * coordinates.len() as f64;
    let mut svg = format!("<path class=axis d='M{:.1} 0V{bottom}M220 {bottom}H680'/>", scale.at(0.0));
    for (place, label) in scale.ticks() {
        svg += &format!("<text x={place:.1} y={} text-anchor=middle>{label}</text>", bottom + 15.0);
    }
    for (row, one) in coordinates.iter().enumerate() {
        let y = ROW * (row as f64 + 0.5);
        let [outer_low, low, mean, high, outer_high] = in_sds(one).map(|value| scale.at(value));
        let class = if one.quantiles[0] > 0.0 || one.quantiles[6] < 0.0 { "clear" } else { "unclear" };
        let name: String = one
            .name
            .chars()
            .take(NAME_LETTERS)
            .chain(one.name.chars().nth(NAME_LETTERS).map(|_| '…'))
            .collect();
        let [name, value, lower, upper] = [
            escape::html(&name),
            escape::number(one.mean),
            escape::number(one.quantiles[0]),
            escape::number(one.quantiles[6]),
        ];
        svg += &format!(
            "<text x=210 y={0} text-anchor=end>{name}</text><g class={class}><path d='M{outer_low:.1} {y}H{outer_high:.1}'/>\
             <path stroke-width=5 d='M{low:.1} {y}H{high:.1}'/><circle cx={mean:.1} cy={y} r='3' /></g><text x=692 y={0}>{value} [{lower}, {upper}]</text>",
            y + 4.0
        );
    }
    format!(
        "<svg class=wide viewBox='0 0 900 {}' role=img aria-label='Credible intervals'>{svg}<text x=450 y={} text-anchor=middle>sds from zero</text></svg>",
        bottom + 36.0,
        bottom + 31.0
    )
}
