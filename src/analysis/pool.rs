//! Pools the sweeps after warm-up into streaming summaries, and keeps a bounded number of them.

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::convergence::Convergence;
use super::derived::Derived;
use super::histogram::{self, Histogram};
use super::thinned::{Spacing, Thinned};
use super::{Draws, Summary, in_user_units, means_and_sds};
use crate::comm::{Dataset, Shards, Team};
use crate::error::Result;
use crate::math::rows::{flat, flat_mut};
use crate::math::scratch::scratch;
use crate::math::stats::{mean, scattered_indices};
use crate::math::vector::vectorized;
use crate::sampler::StepStatistics;

/// Values stored by default, over all ranks: once for the draws and once for the monitored coordinates.
const BUDGET: usize = 1 << 22;
/// With fewer stored draws than this, quantiles come from a histogram of all sweeps.
const ENOUGH_FOR_QUANTILES: usize = 8000;
/// Values converted to the user's units at a time.
const BLOCK: usize = 1 << 19;
/// The names of the thinned records in a checkpoint.
const RECORDS: [&str; 3] = ["pool_draws", "pool_potentials", "pool_monitor"];

#[derive(Clone)]
pub(crate) struct PoolPlan {
    /// The most stored for each chain.
    pub draws: usize,
    /// The coordinates that the user sees.
    dimension: usize,
    /// The coordinates that convergence is judged by, and the most draws of them kept for each chain.
    pub monitored: Vec<usize>,
    monitor_length: usize,
    has_histogram: bool,
}

impl PoolPlan {
    pub(crate) fn new(chains: usize, dimension: usize, draws: Option<usize>) -> Self {
        let share = BUDGET / chains;
        let most = if dimension > 512 { 64 } else { 512 };
        let draws = draws.unwrap_or((share / dimension).clamp(1, 1000));
        let monitor_length = (share / 5).clamp(16, (40_000 / chains).clamp(200, 4000));
        let monitored = scattered_indices(dimension, (share / monitor_length).clamp(4, most));
        Self {
            draws,
            dimension,
            monitored,
            monitor_length,
            has_histogram: chains >= 4 && chains.saturating_mul(draws) < ENOUGH_FOR_QUANTILES,
        }
    }

    /// Values held for each chain, and values held by each rank.
    pub(crate) fn footprint(&self, derived: usize, is_judged_midway: bool) -> (f64, f64) {
        let width = self.dimension + derived;
        let stored = if self.draws > 1 { self.draws as f64 * self.dimension as f64 } else { 0.0 };
        let monitor = (1 + usize::from(is_judged_midway)) * self.monitor_length * (self.monitored.len() + 1);
        let histogram = usize::from(self.has_histogram) * (histogram::WIDTH + 2) * width;
        (stored + (2 * width + monitor) as f64, histogram as f64)
    }
}

/// The pool's part of a checkpoint, beside its matrices.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PoolMetadata {
    count: usize,
    spacings: [Spacing; 3],
    has_histogram: bool,
}

pub(crate) struct Pool {
    monitored: Vec<usize>,
    /// Sweeps pooled.
    count: usize,
    /// For each chain: Welford's running mean and sum of squares, of the coordinates and then the derived values. A
    /// checkpoint of format 1 has no derived ones.
    means: Array2<f64>,
    squares: Array2<f64>,
    histogram: Option<Histogram>,
    draws: Thinned,
    potentials: Thinned,
    /// The potential, then the monitored coordinates.
    monitor: Thinned,
}

/// What the refined chains came to.
pub(crate) struct Pooled {
    pub draws: Draws,
    pub summary: Summary,
    pub derived: Option<Summary>,
    /// Of the potential, then of each monitored coordinate. Empty if the chains are too short to tell.
    pub convergence: Vec<Convergence>,
    /// Of all ranks' monitored draws.
    pub potentials: Vec<f64>,
}

impl Pool {
    fn empty(plan: &PoolPlan, (chains, width): (usize, usize)) -> Self {
        Self {
            monitored: plan.monitored.clone(),
            count: 0,
            means: Array2::zeros((chains, width)),
            squares: Array2::zeros((chains, width)),
            histogram: None,
            draws: Thinned::new(chains, plan.dimension, plan.draws),
            potentials: Thinned::new(chains, 1, plan.draws),
            monitor: Thinned::new(chains, plan.monitored.len() + 1, plan.monitor_length),
        }
    }

    /// `x` holds the chains at the end of warm-up.
    pub(crate) fn new(plan: &PoolPlan, team: Team, x: &Array2<f64>, derived: Derived) -> Self {
        let frames = || {
            let mut frames = means_and_sds(team, in_user_units(x.clone(), derived.units).view());
            if derived.len() > 0 {
                let more = means_and_sds(team, derived.of_rows(x).view());
                frames.iter_mut().zip(more).for_each(|(frame, more)| frame.extend(more));
            }
            frames
        };
        let histogram = plan.has_histogram.then(|| Histogram::new(frames()));
        Self { histogram, ..Self::empty(plan, (x.nrows(), plan.dimension + derived.len())) }
    }

    /// Pools `x`, then lets `sweep` move it. A sweep finds the potentials of its starting points on its way.
    pub(crate) fn observe(
        &mut self,
        team: Team,
        x: &mut Array2<f64>,
        derived: Derived,
        sweep: impl FnOnce(&mut Array2<f64>) -> StepStatistics,
    ) -> StepStatistics {
        let [draw, potential, monitor] =
            [&mut self.draws, &mut self.potentials, &mut self.monitor].map(|record| record.open(self.count));
        self.add(team, x, derived, draw, monitor);
        let statistics = sweep(x);
        for (record, column) in [(&mut self.potentials, potential), (&mut self.monitor, monitor)] {
            column
                .into_iter()
                .for_each(|column| record.values.column_mut(column).assign(&aview1(&statistics.potentials)));
        }
        statistics
    }

    /// `draw` and `monitor` are the columns at which to store this sweep, if it is to be stored.
    fn add(
        &mut self,
        team: Team,
        x: &Array2<f64>,
        derived: Derived,
        draw: Option<usize>,
        monitor: Option<usize>,
    ) {
        self.count += 1;
        let d = derived.units.space.len();
        let width = self.means.ncols();
        let weight = 1.0 / self.count as f64;
        let is_countable = self.count * team.shards.total() < histogram::MOST_DRAWS;
        let chains_a_block = (BLOCK / width).max(rayon::current_num_threads());
        for (index, block) in flat(x).chunks(chains_a_block * x.ncols()).enumerate() {
            let mut user = scratch(block.len() / x.ncols() * width);
            let first = index * chains_a_block;
            let [means, squares] = [&mut self.means, &mut self.squares]
                .map(|sums| flat_mut(sums)[first * width..].par_chunks_mut(width));
            let each = block.par_chunks(x.ncols()).zip(user.par_chunks_mut(width)).zip(means.zip(squares));
            each.with_min_len(4096 / d + 1).for_each(|((x, user), (means, squares))| {
                let (coordinates, rest) = user.split_at_mut(d);
                derived.units.to_user(x, coordinates);
                if !rest.is_empty() {
                    derived.write(x, coordinates, rest);
                }
                vectorized!([weight] for ((value, mean), square) in
                    user.iter().zip(means.iter_mut()).zip(squares.iter_mut())
                {
                    let residual = value - *mean;
                    *mean += weight * residual;
                    *square += residual * (value - *mean);
                });
            });
            self.histogram.iter_mut().filter(|_| is_countable).for_each(|histogram| histogram.add(&user));
            for (chain, user) in (first..).zip(user.chunks(width)) {
                if let Some(column) = draw {
                    self.draws.values.slice_mut(s![chain, column..column + d]).assign(&aview1(&user[..d]));
                }
                if let Some(column) = monitor {
                    let places = self.monitor.values.slice_mut(s![chain, column + 1..]);
                    places
                        .into_iter()
                        .zip(&self.monitored)
                        .for_each(|(place, &coordinate)| *place = user[coordinate]);
                }
            }
        }
    }

    /// If the chains ended at `last`, in the user's units. It copies the monitored draws.
    pub(crate) fn convergence(&self, team: Team, last: &Array2<f64>, potentials: &[f64]) -> Vec<Convergence> {
        judge(team, self.monitor.clone(), &self.monitored, last, potentials).0
    }

    /// Pools the chains' last positions, which have these potentials.
    pub(crate) fn finish(
        mut self,
        team: Team,
        x: Array2<f64>,
        potentials: &[f64],
        derived: Derived,
    ) -> Pooled {
        let units = derived.units;
        self.add(team, &x, derived, None, None);
        let last = in_user_units(x, units);
        let (convergence, all_potentials) = judge(team, self.monitor, &self.monitored, &last, potentials);
        let potentials = aview1(potentials).insert_axis(Axis(1));
        let (x, each) = self.draws.close(last);
        let potentials = self.potentials.close(potentials.to_owned()).0.into_iter().collect();
        let mut quantiles = match self.histogram {
            Some(histogram) => histogram.quantiles(team.comm),
            None => {
                let of = |draws: &Array2<f64>| {
                    Summary::of_draws(Team { shards: &team.shards.times(each), ..team }, draws.view())
                        .quantiles
                };
                derived
                    .of_stored(&x)
                    .map_or_else(|| of(&x), |magnitudes| concatenate![Axis(0), of(&x), of(&magnitudes)])
            }
        };
        quantiles
            .indexed_iter_mut()
            .for_each(|((coordinate, _), value)| *value = units.clamp(coordinate, *value));
        let mut summary = summarize(team, self.means.view(), self.squares.view(), self.count, quantiles);
        let derived = Some(summary.split_off(units.space.len())).filter(|derived| !derived.mean.is_empty());
        Pooled {
            draws: Draws { x, potentials, each },
            summary,
            derived,
            convergence,
            potentials: all_potentials,
        }
    }

    pub(crate) fn metadata(&self) -> PoolMetadata {
        let spacings = [&self.draws, &self.potentials, &self.monitor].map(|record| record.spacing);
        PoolMetadata { count: self.count, spacings, has_histogram: self.histogram.is_some() }
    }

    pub(crate) fn datasets(&mut self, team: Team) -> Vec<Dataset<'_>> {
        let mut datasets = vec![
            Dataset::new("pool_means", team.shards, &self.means),
            Dataset::new("pool_squares", team.shards, &self.squares),
        ];
        for (name, record) in RECORDS.into_iter().zip([&self.draws, &self.potentials, &self.monitor]) {
            datasets.push(Dataset::new(name, team.shards, &record.values).narrowed(record.filled()));
        }
        if let Some(histogram) = &mut self.histogram {
            histogram.collect(team.comm);
            datasets.push(Dataset::on_root("pool_frames", team.comm, &histogram.frames));
            datasets.push(Dataset::on_root("pool_counts", team.comm, &histogram.counts));
        }
        datasets
    }

    /// From what [`Self::datasets`] gave. `read` gives this rank's rows of one, or with no shards rank 0's whole copy.
    pub(crate) fn restore(
        plan: &PoolPlan,
        metadata: &PoolMetadata,
        team: Team,
        read: &impl Fn(&str, Option<&Shards>) -> Result<Array2<f64>>,
    ) -> Result<Self> {
        let by_chain = |name| read(name, Some(team.shards));
        let means = by_chain("pool_means")?;
        let squares = by_chain("pool_squares")?;
        let mut pool = Self { count: metadata.count, squares, ..Self::empty(plan, means.dim()) };
        pool.means = means;
        let records = [&mut pool.draws, &mut pool.potentials, &mut pool.monitor];
        for ((name, record), spacing) in RECORDS.into_iter().zip(records).zip(metadata.spacings) {
            record.restore(by_chain(name)?, spacing);
        }
        if metadata.has_histogram {
            let mut frames = read("pool_frames", None)?;
            team.comm.sum(flat_mut(&mut frames));
            pool.histogram = Some(Histogram { frames, counts: read("pool_counts", None)? });
        }
        Ok(pool)
    }
}

/// Closes the `monitor` with the chains' `last` draws. Also gives the potentials of all ranks' monitored draws.
fn judge(
    team: Team,
    monitor: Thinned,
    monitored: &[usize],
    last: &Array2<f64>,
    potentials: &[f64],
) -> (Vec<Convergence>, Vec<f64>) {
    let watched =
        concatenate![Axis(1), aview1(potentials).insert_axis(Axis(1)), last.select(Axis(1), monitored)];
    let (monitor, length) = monitor.close(watched);
    let team = Team { shards: &team.shards.times(length), ..team };
    let convergence = Convergence::of_columns(team, monitor.view(), length);
    (convergence, team.comm.gather_rows(team.shards, &monitor.column(0).to_vec(), 1))
}

/// From each chain's mean and sum of squares over `count` sweeps. The chains are independent, so the scatter of
/// their means gives the Monte Carlo error, however slowly each mixes.
fn summarize(
    team: Team,
    means: ArrayView2<f64>,
    squares: ArrayView2<f64>,
    count: usize,
    quantiles: Array2<f64>,
) -> Summary {
    let chains = team.shards.total() as f64;
    let count = count as f64;
    let [centres, scatter] = means_and_sds(team, means);
    let within = team.map_columns(squares, |squares| [mean(squares)]);
    let sd = |(scatter, within): (&f64, &f64)| {
        ((chains * within + count * (chains - 1.0) * scatter * scatter) / (chains * count - 1.0).max(1.0))
            .sqrt()
    };
    let mcse = (chains > 1.0).then(|| scatter.iter().map(|scatter| scatter / chains.sqrt()).collect());
    Summary { mean: centres, sd: scatter.iter().zip(&within).map(sd).collect(), quantiles, mcse }
}
