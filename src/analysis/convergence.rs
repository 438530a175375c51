//! Rank-normalised split R-hat, effective sample sizes and Monte Carlo error (Vehtari, Gelman, Simpson, Carpenter
//! and Bürkner 2021), with the conventions of ArviZ.

use ndarray::ArrayView2;

use crate::comm::Team;
use crate::math::normal;
use crate::math::stats::{mean, mean_and_variance, quantile_of_sorted};
use crate::math::vector::dot;

pub(crate) const LARGEST_R_HAT: f64 = 1.01;
/// From so many chains on, each may be too short for R-hat, and the nested one takes its place.
pub(crate) const MANY_CHAINS: usize = 32;
const SUPERCHAINS: usize = 4;
/// No chance among thousands of coordinates gives this, once the monitored ones have converged.
const GROSS_R_HAT: f64 = 1.1;
const LEAST_ESS: f64 = 400.0;
const LEAST_DRAWS: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Convergence {
    pub r_hat: f64,
    /// Present for many chains.
    pub nested_r_hat: Option<f64>,
    pub ess_bulk: f64,
    pub ess_tail: f64,
    /// Of the mean.
    pub mcse: f64,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Doubt {
    pub finding: String,
    /// About as many as would settle it.
    pub sweeps: usize,
}

impl Convergence {
    /// Of each column, whose rows are chains of `length` draws, end to end. None if they are too short.
    pub(super) fn of_columns(team: Team, draws: ArrayView2<f64>, length: usize) -> Vec<Self> {
        if length < LEAST_DRAWS {
            return Vec::new();
        }
        let count = team.shards.total() / length * (length / 2 * 2);
        let scores: Vec<f64> = (1..=count).map(|rank| score(rank as f64, count)).collect();
        let table = team.map_columns(draws, |values| judge(values, length, &scores));
        table
            .rows()
            .into_iter()
            .map(|row| Self {
                r_hat: row[0],
                ess_bulk: row[1],
                ess_tail: row[2],
                mcse: row[3],
                nested_r_hat: Some(row[4]).filter(|value| !value.is_nan()),
            })
            .collect()
    }

    /// From the variance among the chains' means over that within them, if it is gross.
    pub(super) fn of_variance_ratio(ratio: f64) -> Option<Self> {
        let r_hat = (1.0 + ratio).sqrt().min(1e3);
        let (ess_bulk, ess_tail) = (f64::INFINITY, f64::INFINITY);
        (r_hat > GROSS_R_HAT).then_some(Self { r_hat, nested_r_hat: None, ess_bulk, ess_tail, mcse: 0.0 })
    }

    /// The largest, if the verdict goes by it.
    pub(crate) fn worst_nested(all: &[Self]) -> Option<f64> {
        all.first()?.nested_r_hat?;
        all.iter().map(|one| one.nested_r_hat.unwrap_or(one.r_hat)).reduce(f64::max)
    }

    /// The largest R-hat and the smallest effective sample size.
    pub(crate) fn worst(all: &[Self]) -> Option<(f64, f64)> {
        all.iter()
            .map(|one| (one.r_hat, one.ess_bulk.min(one.ess_tail)))
            .reduce(|a, b| (a.0.max(b.0), a.1.min(b.1)))
    }

    /// Why chains of `sweeps` sweeps cannot be trusted yet.
    pub(crate) fn doubt(all: &[Self], sweeps: usize) -> Option<Doubt> {
        let nested = Self::worst_nested(all);
        let name = if nested.is_some() { "nested R-hat" } else { "R-hat" };
        let (finding, factor) = match Self::worst(all).map(|(r_hat, ess)| (nested.unwrap_or(r_hat), ess)) {
            None => ("too few sweeps are left after warm-up to judge by".into(), 200.0 / sweeps as f64),
            Some((r_hat, _)) if r_hat > LARGEST_R_HAT => (
                format!("{name} reaches {r_hat:.3}, above {LARGEST_R_HAT}"),
                1.5 * (r_hat - 1.0) / (LARGEST_R_HAT - 1.0),
            ),
            Some((_, ess)) if ess < LEAST_ESS => (
                format!("the effective sample size is as low as {ess:.0}, below {LEAST_ESS}"),
                1.5 * LEAST_ESS / ess,
            ),
            Some(_) => return None,
        };
        let more = ((sweeps as f64 * factor.clamp(2.0, 10.0)) as usize).next_multiple_of(100);
        Some(Doubt { finding, sweeps: more })
    }
}

fn score(rank: f64, count: usize) -> f64 {
    normal::quantile((rank - 0.375) / (count as f64 + 0.25))
}

fn judge(values: &mut [f64], length: usize, scores: &[f64]) -> [f64; 5] {
    let half = length / 2;
    let halves: Vec<f64> = values
        .chunks(length)
        .flat_map(|chain| [&chain[..half], &chain[length - half..]])
        .flatten()
        .copied()
        .collect();
    let sd = mean_and_variance(values).1.sqrt();
    let mut order: Vec<(f64, usize)> = halves.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let bulk = normal_scores(&order, scores);

    let middle = (order[order.len() / 2 - 1].0 + order[order.len() / 2].0) / 2.0;
    order.iter_mut().for_each(|(value, _)| *value = (*value - middle).abs());
    // Two sorted runs, which the stable sort merges in linear time.
    order[..halves.len() / 2].reverse();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let folded = normal_scores(&order, scores);

    let tail = [0.05, 0.95].map(|p| {
        let place = p * (values.len() - 1) as f64;
        let (_, &mut below, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
        let limit =
            quantile_of_sorted(&[below, above.iter().copied().fold(f64::INFINITY, f64::min)], place.fract());
        effective_size(halves.iter().map(|&value| f64::from(value <= limit)).collect(), half)
    });
    let r_hat = r_hat(&bulk, half).max(r_hat(&folded, half));
    let is_nested = values.len() / length >= MANY_CHAINS;
    let nested =
        if is_nested { nested_r_hat(&bulk, half).max(nested_r_hat(&folded, half)) } else { f64::NAN };
    [
        r_hat,
        effective_size(bulk, half),
        tail[0].min(tail[1]),
        sd / effective_size(halves, half).sqrt(),
        nested,
    ]
}

/// Of Margossian and others (2024), for chains of two halves each. It asks whether superchains have forgotten the start
/// that they share. Here a superchain is the chains that begin nearest together in this value, and is split in time too.
fn nested_r_hat(values: &[f64], half: usize) -> f64 {
    let mut chains: Vec<&[f64]> = values.chunks(2 * half).collect();
    chains.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let of_group = |group: usize| {
        let [first, end] = [group / 2, group / 2 + 1].map(|edge| edge * chains.len() / SUPERCHAINS);
        let draws: Vec<f64> =
            chains[first..end].iter().flat_map(|chain| &chain[group % 2 * half..][..half]).copied().collect();
        mean_and_variance(&draws)
    };
    let (means, variances): (Vec<f64>, Vec<f64>) = (0..2 * SUPERCHAINS).map(of_group).unzip();
    (1.0 + mean_and_variance(&means).1 / mean(&variances)).sqrt().min(1e3)
}

/// Each value's normal score, back in its own place. Ties share their mean rank.
fn normal_scores(sorted: &[(f64, usize)], scores: &[f64]) -> Vec<f64> {
    let mut placed = vec![0.0; sorted.len()];
    let mut before = 0;
    for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
        let rank = before as f64 + (ties.len() + 1) as f64 / 2.0;
        let score = if ties.len() == 1 { scores[before] } else { score(rank, sorted.len()) };
        ties.iter().for_each(|&(_, place)| placed[place] = score);
        before += ties.len();
    }
    placed
}

/// Chains that never move get a large finite value, where the formula has none.
fn r_hat(values: &[f64], length: usize) -> f64 {
    let (means, variances): (Vec<f64>, Vec<f64>) = values.chunks(length).map(mean_and_variance).unzip();
    (mean_and_variance(&means).1 / mean(&variances) + (length - 1) as f64 / length as f64).sqrt().min(1e3)
}

/// By Geyer's initial monotone sequence.
fn effective_size(mut values: Vec<f64>, length: usize) -> f64 {
    let total = values.len() as f64;
    let n = length as f64;
    let centre = |chain: &mut [f64]| {
        let centre = mean(chain);
        chain.iter_mut().for_each(|value| *value -= centre);
        centre
    };
    let means: Vec<f64> = values.chunks_mut(length).map(centre).collect();
    let covariance = |lag: usize| {
        values.chunks(length).map(|chain| dot(&chain[..length - lag], &chain[lag..])).sum::<f64>() / total
    };
    let within = covariance(0) * n / (n - 1.0);
    let pooled = covariance(0) + mean_and_variance(&means).1;
    if pooled == 0.0 {
        return total;
    }
    let correlation = |lag: usize| 1.0 - (within - covariance(lag)) / pooled;
    let mut even = 1.0;
    let mut odd = correlation(1);
    let mut lag = 1;
    let mut sum = 0.0;
    let mut ceiling = f64::INFINITY;
    while lag + 3 < length && even + odd > 0.0 {
        ceiling = ceiling.min(even + odd);
        sum += ceiling;
        (even, odd, lag) = (correlation(lag + 1), correlation(lag + 2), lag + 2);
    }
    let last = if even + odd >= 0.0 { even } else { even.max(0.0) };
    total / (2.0 * sum - 1.0 + last).max(1.0 / total.log10())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::alone;
    use crate::math::random::test_normals;

    fn judged(values: &[f64], length: usize) -> Vec<Convergence> {
        let column = ArrayView2::from_shape((values.len(), 1), values).unwrap();
        alone(values.len(), |team| Convergence::of_columns(team, column, length))
    }

    #[test]
    fn an_autoregression_has_its_known_effective_size() {
        let mut values = test_normals(1, 80_000);
        (1..values.len()).for_each(|t| values[t] = 0.6 * values[t - 1] + 0.8 * values[t]);
        let found = judged(&values, 2000);
        let expected = 80_000.0 * 0.4 / 1.6;
        assert!((found[0].ess_bulk / expected - 1.0).abs() < 0.08);
        assert!((found[0].mcse * f64::sqrt(expected) - 1.0).abs() < 0.05);
        assert_eq!(Convergence::doubt(&found, 2000), None);
    }

    #[test]
    fn many_short_chains_pass_unless_they_stick_or_drift() {
        let chains = |memory: f64, drift: f64| {
            let mut values = test_normals(3, 400 * 40);
            for chain in values.chunks_mut(40) {
                (1..40).for_each(|t| {
                    chain[t] = memory * chain[t - 1] + (1.0 - memory * memory).sqrt() * chain[t]
                });
                (0..40).for_each(|t| chain[t] += drift * t as f64);
            }
            judged(&values, 40)
        };
        assert!(chains(0.5, 0.0)[0].r_hat > 1.03 && Convergence::doubt(&chains(0.5, 0.0), 40).is_none());
        for faulty in [chains(0.95, 0.0), chains(0.5, 0.02)] {
            assert!(Convergence::doubt(&faulty, 40).unwrap().finding.contains("nested R-hat"));
        }
    }

    #[test]
    fn chains_that_differ_in_place_or_width_or_never_move_are_doubted() {
        let changes: [fn(&mut f64); 3] = [|value| *value += 1.5, |value| *value *= 6.0, |value| *value = 0.0];
        for change in changes {
            let mut values = test_normals(2, 4000);
            values[..2000].iter_mut().for_each(change);
            assert!(Convergence::doubt(&judged(&values, 1000), 1000).unwrap().finding.contains("R-hat"));
        }
    }
}
