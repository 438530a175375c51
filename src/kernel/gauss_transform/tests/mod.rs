//! Holds every path and SIMD level to the oracle's answers and to a direct sum.

mod exact;
mod inputs;

use std::cell::Cell;
use std::ops::Range;

use pulp::Arch;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use serde_json::Value;

use super::level::Level;
use super::{GaussTransform, PANEL, Row};
use exact::exact_mean;
use inputs::{Input, LAYOUTS, WEIGHTINGS};

/// The paths taken and the work done on this thread.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub grids: usize,
    pub cuts: usize,
    pub series: usize,
    /// Sources read, summed over the nodes of the tree.
    pub tree_visits: usize,
}

thread_local!(static TALLY: Cell<Tally> = Cell::default());

pub(super) fn record(change: impl FnOnce(&mut Tally)) {
    let mut tally = TALLY.get();
    change(&mut tally);
    TALLY.set(tally);
}

fn tally_of(input: &Input) -> Tally {
    TALLY.take();
    solve(&mut GaussTransform::default(), input);
    TALLY.take()
}

fn at_level(level: Level) -> GaussTransform {
    GaussTransform { level, ..GaussTransform::default() }
}

fn solve_panel(transform: &mut GaussTransform, columns: [&Input; PANEL], targets: Range<usize>) -> Vec<Row> {
    let len = columns[0].values.len();
    let values: Vec<Row> = (0..len).map(|i| columns.map(|column| column.values[i])).collect();
    let log_weights: Vec<Row> = (0..len).map(|i| columns.map(|column| column.log_weights[i])).collect();
    let mut means = vec![[f64::NAN; PANEL]; targets.len()];
    transform.means(&values, &log_weights, columns[0].width, targets, &mut means);
    means
}

fn solve(transform: &mut GaussTransform, input: &Input) -> Vec<f64> {
    solve_panel(transform, [input; PANEL], 0..input.values.len()).iter().map(|row| row[PANEL - 1]).collect()
}

/// Every layout under every weighting.
fn hard_inputs(len: usize, width: f64) -> impl Iterator<Item = Input> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(len as u64);
    let pairs = LAYOUTS.iter().flat_map(|layout| WEIGHTINGS.iter().map(move |weighting| (layout, weighting)));
    pairs.map(move |(layout, weighting)| Input::draw(layout, weighting, len, width, &mut rng))
}

/// Checks every level at about `checks` evenly spaced targets, and at the extreme values.
fn assert_matches_direct_sum(input: &Input, checks: usize) {
    let len = input.values.len();
    let by_value = |a: &usize, b: &usize| input.values[*a].total_cmp(&input.values[*b]);
    let ends = [(0..len).min_by(by_value), (0..len).max_by(by_value)];
    let targets = (0..len).step_by(len.div_ceil(checks)).chain(ends.into_iter().flatten());
    let expected: Vec<_> = targets.map(|i| (i, exact_mean(input, i))).collect();
    for (level_name, level) in Level::available() {
        let means = solve(&mut at_level(level), input);
        for (i, exact) in &expected {
            let error = (means[*i] - exact.mean).abs();
            assert!(
                error <= exact.tolerance,
                "{}, {level_name}, target {i}: off by {:e} widths, {:e} allowed",
                input.name,
                error / input.width,
                exact.tolerance / input.width,
            );
        }
    }
}

#[test]
fn matches_the_reference_vectors() {
    let text = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reference/vectors.json"));
    let vectors: Value = serde_json::from_str(text).unwrap();
    let cases = vectors["kernel_means"].as_array().unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let [lambda, h, beta] = ["lambda", "h", "beta"].map(|key| case[key].as_f64().unwrap());
        let [y, expected]: [Vec<Vec<f64>>; 2] =
            ["y", "separable"].map(|key| serde_json::from_value(case[key].clone()).unwrap());
        for c in 0..y[0].len() {
            let input = Input::under_l1_prior(y.iter().map(|row| row[c]).collect(), lambda, h, beta);
            for (level_name, level) in Level::available() {
                for (mean, row) in solve(&mut at_level(level), &input).iter().zip(&expected) {
                    let error = (mean - row[c]).abs() / input.width;
                    assert!(error <= 1e-10, "{}, {level_name}: off by {error:e} widths", case["name"]);
                }
            }
        }
    }
}

#[test]
fn matches_the_direct_sum_on_hard_inputs() {
    for (len, width) in [(1, 0.2), (2, 1.0), (12, 3e7), (13, 0.2), (37, 1e-100), (100, 0.009), (257, 1e100)] {
        hard_inputs(len, width).for_each(|input| assert_matches_direct_sum(&input, 100));
    }
}

#[test]
fn matches_the_direct_sum_on_long_columns() {
    hard_inputs(3001, 0.2).for_each(|input| assert_matches_direct_sum(&input, 20));
}

#[test]
fn a_long_grid_loses_no_digits_at_its_far_end() {
    // The first value sees two heavy ones 6 widths to either side, and is very sensitive to their
    // places. The rest of the column only moves the grid's origin far away.
    let len = 100_000;
    let place = |i: usize| [0.0, -6.01, 6.02].get(i).copied().unwrap_or(-50.0 - 2.9 * i as f64);
    let values: Vec<f64> = (0..len).map(|i| 0.3 * place(i)).collect();
    let log_weights = (0..len).map(|i| if i == 0 { 0.0 } else { 30.0 }).collect();
    let input = Input { name: "long grid".into(), values, log_weights, width: 0.3 };
    assert_eq!(tally_of(&input).grids, 1);
    assert_matches_direct_sum(&input, 1);
}

#[test]
fn a_spread_that_overflows_in_widths_is_still_solved() {
    for len in [5, 60, 300] {
        let values = (0..len).map(|i| f64::from(i / 3 - 7) * 1e280).collect();
        let log_weights = (0..len).map(|i| f64::from(i % 5 - 2) * 8e307).collect();
        let input = Input { name: "overflowing".into(), values, log_weights, width: 1e-280 };
        for (level_name, level) in Level::available() {
            assert_eq!(solve(&mut at_level(level), &input), input.values, "{len} values, {level_name}");
        }
    }
}

#[test]
fn a_heavy_source_pulls_correctly_from_every_distance() {
    // The worst case for every cut-off: all the other sources sit together at the edge of sight.
    for log_weight in [0.0, 5.0, 30.0, 40.0, 100.0, 200.0, 700.0, 5000.0] {
        for distance in (1..500).map(|step| f64::from(step) * 0.237) {
            let mut input = Input {
                name: format!("log-weight {log_weight} at {distance}"),
                values: vec![distance; 64],
                log_weights: vec![log_weight; 64],
                width: 1.0,
            };
            (input.values[0], input.log_weights[0]) = (0.0, 0.0);
            assert_matches_direct_sum(&input, 1);
        }
    }
}

#[test]
fn every_level_matches_scalar_code() {
    let mut scalar = at_level(Level(Arch::Scalar));
    let mut transforms: Vec<_> = Level::available().map(|(name, level)| (name, at_level(level))).collect();
    for len in (0..=40).chain([127, 1000]) {
        for input in hard_inputs(len, 0.2) {
            let expected = solve(&mut scalar, &input);
            for (level_name, transform) in &mut transforms {
                let means = solve(transform, &input);
                assert_eq!(means.len(), len);
                for (i, (mean, expected)) in means.iter().zip(&expected).enumerate() {
                    let error = (mean - expected).abs();
                    // Either side may carry the rounding. The first test spares most targets a direct sum.
                    let agrees =
                        error <= 1e-10 * input.width || error <= 2.0 * exact_mean(&input, i).tolerance;
                    assert!(agrees, "{}, {level_name}, target {i}: {mean} against {expected}", input.name);
                }
            }
        }
    }
}

#[test]
fn bits_ignore_the_targets_the_other_columns_and_earlier_calls() {
    for (level_name, level) in Level::available() {
        let mut reused = at_level(level);
        for len in [150, 7, 41] {
            let inputs: Vec<Input> = hard_inputs(len, 0.2).collect();
            for panel in inputs.chunks(PANEL) {
                let alone: Vec<_> = panel.iter().map(|input| solve(&mut at_level(level), input)).collect();
                let columns = std::array::from_fn(|c| &panel[c % panel.len()]);
                for targets in [0..len, 0..1, 3..3, 1..len / 2, len / 3..len - 1, len - 1..len] {
                    for (i, row) in targets.clone().zip(solve_panel(&mut reused, columns, targets)) {
                        for ((input, alone), mean) in panel.iter().zip(&alone).zip(row) {
                            assert_eq!(mean.to_bits(), alone[i].to_bits(), "{}, {level_name}", input.name);
                        }
                    }
                }
            }
        }
    }
}

#[test]
fn a_non_finite_entry_spoils_its_own_column_only() {
    let sound = Input::under_l1_prior((0..21).map(|i| f64::from(i).sin()).collect(), 1.0, 0.02, 1.0);
    for (_, level) in Level::available() {
        let expected = solve(&mut at_level(level), &sound);
        for (at, bad) in [(0, f64::NAN), (9, f64::INFINITY), (20, f64::NEG_INFINITY), (20, f64::NAN)] {
            let mut bad_value = sound.clone();
            let mut bad_weight = sound.clone();
            (bad_value.values[at], bad_weight.log_weights[at]) = (bad, bad);
            let mut columns = [&sound; PANEL];
            (columns[0], columns[1]) = (&bad_value, &bad_weight);
            for (row, &expected) in solve_panel(&mut at_level(level), columns, 0..21).iter().zip(&expected) {
                assert!(row[0].is_nan() && row[1].is_nan());
                assert_eq!(row[2..], [expected; PANEL - 2]);
            }
        }
    }
}

#[test]
fn an_ordinary_column_stays_on_the_grid_despite_outliers() {
    let mut values: Vec<f64> = (0..100).map(|i| 2.0 * f64::from(i).sin()).collect();
    for (outliers, outlier) in [2000.0, -1e9, 0.0].into_iter().enumerate() {
        let tally = tally_of(&Input::under_l1_prior(values.clone(), 1.0, 0.02, 1.0));
        assert_eq!((tally.grids, tally.cuts, tally.tree_visits), (1, outliers, 0));
        values[outliers] = outlier;
    }
}

#[test]
fn no_input_makes_the_tree_quadratic() {
    let len: usize = 8192;
    let mut series = 0;
    for input in hard_inputs(len, 0.2) {
        let tally = tally_of(&input);
        assert!(tally.tree_visits <= 8 * len * len.ilog2() as usize, "{}: {tally:?}", input.name);
        series += tally.series;
    }
    assert!(series > 0, "the inputs must reach the series");
}
