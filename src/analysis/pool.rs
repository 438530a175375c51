//! Pools the sweeps after warm-up into streaming summaries, and keeps a bounded number of them.

use std::ops::Range;

use ndarray::{Array2, Axis, aview1, concatenate, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::convergence::{Convergence, MANY_CHAINS};
use super::derived::Derived;
use super::histogram::{self, Histogram};
use super::pool_plan::{PoolPlan, Quantiles};
use super::sums::Sums;
use super::thinned::{Spacing, Thinned};
use super::{Draws, Summary, in_user_units, means_and_sds, ogive};
use crate::comm::{Dataset, Shards, Team};
use crate::error::Result;
use crate::math::rows::{flat, flat_mut};
use crate::math::scratch::{release_spares, scratch};
use crate::math::stats::mean;
use crate::sampler::StepStatistics;

/// Values converted to the user's units at a time.
const BLOCK: usize = 1 << 19;
/// The names of the thinned records in a checkpoint.
const RECORDS: [&str; 3] = ["pool_draws", "pool_potentials", "pool_monitor"];

/// The pool's part of a checkpoint, beside its matrices.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PoolMetadata {
    count: usize,
    spacings: [Spacing; 3],
    has_histogram: bool,
    #[serde(default)]
    has_ogive: bool,
    #[serde(default)]
    takes_controls: bool,
}

pub(crate) struct Pool {
    monitored: Vec<usize>,
    /// Sweeps pooled.
    count: usize,
    /// For each chain: Welford's running mean and sum of squares, of the coordinates and then the derived values. A
    /// checkpoint of format 1 has no derived ones.
    means: Array2<f64>,
    squares: Array2<f64>,
    /// An ogive is held in one too, once its frames are known.
    histogram: Option<Histogram>,
    has_ogive: bool,
    /// Sums that were begun without control variates go on so.
    takes_controls: bool,
    draws: Thinned,
    potentials: Thinned,
    /// The potential, then the monitored coordinates.
    monitor: Thinned,
    /// The last look at it, unless a sweep has been pooled since.
    judgement: Option<(Vec<Convergence>, Vec<f64>)>,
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
            has_ogive: plan.quantiles == Quantiles::Ogive,
            takes_controls: false,
            draws: Thinned::new(chains, plan.dimension, plan.draws),
            potentials: Thinned::new(chains, 1, plan.draws),
            monitor: Thinned::new(chains, plan.monitored.len() + 1, plan.monitor_length),
            judgement: None,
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
        let histogram =
            (plan.quantiles == Quantiles::Histogram).then(|| Histogram::new(frames(), histogram::WIDTH));
        // Many chains have draws to spare.
        let takes_controls = team.shards.total() < MANY_CHAINS;
        Self { histogram, takes_controls, ..Self::empty(plan, (x.nrows(), plan.dimension + derived.len())) }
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
        self.judgement = None;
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
        let count = self.count;
        let controls = derived.controls.filter(|_| self.takes_controls);
        let is_countable = match self.has_ogive {
            true => {
                self.ogive_draws(team)
                    == self.count.saturating_sub(ogive::FRAMING_SWEEPS) * team.shards.total()
            }
            false => self.count * team.shards.total() < histogram::MOST_DRAWS,
        };
        let chains_a_block =
            (BLOCK / width).max(if width > 4 * BLOCK { 1 } else { rayon::current_num_threads() });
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
                let sums = Sums { means, squares, count };
                let Some(controls) = controls else { return sums.add(user) };
                let [of_pixels, of_rest] = sums.split_at(d);
                of_pixels.add_controlled(coordinates, &controls.at(x));
                of_rest.add(rest);
            });
            match self.histogram.as_mut().filter(|_| is_countable) {
                Some(histogram) if self.has_ogive => ogive::add(histogram, &user),
                Some(histogram) => histogram.add(&user),
                None => {}
            }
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
        if self.has_ogive && self.count == ogive::FRAMING_SWEEPS {
            release_spares();
            let Summary { mean, sd, .. } = self.moments(team, 0..width);
            self.histogram = Some(Histogram::new([mean, sd], ogive::WIDTH));
        }
    }

    /// The draws that an ogive has counted. It stops when it is full.
    fn ogive_draws(&self, team: Team) -> usize {
        let chains = team.shards.total();
        self.count.saturating_sub(ogive::FRAMING_SWEEPS).min(ogive::MOST_DRAWS / chains) * chains
    }

    /// Of some columns, with no quantiles yet. The chains are independent, so the scatter of their means gives the Monte
    /// Carlo error, however slowly each mixes.
    fn moments(&self, team: Team, columns: Range<usize>) -> Summary {
        let chains = team.shards.total() as f64;
        let count = self.count as f64;
        let [centres, mut scatter] = means_and_sds(team, self.means.slice(s![.., columns.clone()]));
        let within =
            team.map_columns(self.squares.slice(s![.., columns]), |squares| [mean(squares).max(0.0)]);
        let sd = |(scatter, within): (&f64, &f64)| {
            ((chains * within + count * (chains - 1.0) * scatter * scatter) / (chains * count - 1.0).max(1.0))
                .sqrt()
        };
        let sd = scatter.iter().zip(&within).map(sd).collect();
        scatter.iter_mut().for_each(|scatter| *scatter /= chains.sqrt());
        Summary {
            mean: centres,
            sd,
            quantiles: Array2::zeros((0, 0)),
            mcse: (chains > 1.0).then_some(scatter),
        }
    }

    /// A coarse look at every coordinate, where only some are monitored. Present if the chains plainly disagree on one.
    pub(crate) fn disagreement(&self, team: Team) -> Option<Convergence> {
        if self.monitored.len() == self.means.ncols() || team.shards.total() < 2 {
            return None;
        }
        let [_, scatter] = means_and_sds(team, self.means.view());
        let within = team.map_columns(self.squares.view(), |squares| [mean(squares) / self.count as f64]);
        let ratios = scatter.iter().zip(&within).map(|(scatter, within)| scatter * scatter / within);
        Convergence::of_variance_ratio(ratios.fold(0.0, f64::max))
    }

    /// If the chains ended at `last`, in the user's units. It copies the monitored draws.
    pub(crate) fn convergence(
        &mut self,
        team: Team,
        last: &Array2<f64>,
        potentials: &[f64],
    ) -> Vec<Convergence> {
        self.judgement.insert(judge(team, self.monitor.clone(), &self.monitored, last, potentials)).0.clone()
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
        let take = |record: &mut Thinned| std::mem::replace(record, Thinned::new(0, 1, 0));
        let monitor = take(&mut self.monitor);
        let (convergence, all_potentials) =
            self.judgement.take().unwrap_or_else(|| judge(team, monitor, &self.monitored, &last, potentials));
        let potentials = aview1(potentials).insert_axis(Axis(1));
        let (x, each) = take(&mut self.draws).close(last);
        let potentials = take(&mut self.potentials).close(potentials.to_owned()).0.into_iter().collect();
        release_spares();
        let table = self.quantile_table(team, &x, each, derived);
        let summarize = |columns: Range<usize>, with_quantiles: usize| {
            let mut summary = self.moments(team, columns.clone());
            let first = columns.start;
            summary.quantiles = match &table {
                Some(table) => table.slice(s![first..first + with_quantiles, ..]).to_owned(),
                None => {
                    let counts = self.histogram.as_ref().map(|histogram| (histogram, self.ogive_draws(team)));
                    ogive::quantiles(counts, first..first + with_quantiles, &summary.mean, &summary.sd)
                }
            };
            summary
        };
        let dimension = units.space.len();
        let width = self.means.ncols();
        let mut summary = summarize(0..dimension, dimension);
        summary
            .quantiles
            .indexed_iter_mut()
            .for_each(|((coordinate, _), value)| *value = units.clamp(coordinate, *value));
        let mut extras = (width > dimension).then(|| summarize(dimension..width, derived.magnitudes()));
        extras.iter_mut().for_each(|extras| extras.quantiles.mapv_inplace(|magnitude| magnitude.max(0.0)));
        Pooled {
            draws: Draws { x, potentials, each },
            summary,
            derived: extras,
            convergence,
            potentials: all_potentials,
        }
    }

    /// Of the coordinates and magnitudes, unless they are to come from the ogive, whose counts this then sums over the
    /// ranks. There are `each` of the `stored` draws for each chain.
    fn quantile_table(
        &mut self,
        team: Team,
        stored: &Array2<f64>,
        each: usize,
        derived: Derived,
    ) -> Option<Array2<f64>> {
        if self.has_ogive && each < self.count {
            self.histogram.iter_mut().for_each(|histogram| team.comm.sum(flat_mut(&mut histogram.counts)));
            return None;
        }
        if let Some(histogram) = self.histogram.take().filter(|_| !self.has_ogive) {
            return Some(histogram.quantiles(team.comm));
        }
        let of = |draws: &Array2<f64>| {
            Summary::of_draws(Team { shards: &team.shards.times(each), ..team }, draws.view()).quantiles
        };
        Some(
            derived
                .of_stored(stored)
                .map_or_else(|| of(stored), |magnitudes| concatenate![Axis(0), of(stored), of(&magnitudes)]),
        )
    }

    pub(crate) fn metadata(&self) -> PoolMetadata {
        let spacings = [&self.draws, &self.potentials, &self.monitor].map(|record| record.spacing);
        PoolMetadata {
            count: self.count,
            spacings,
            has_histogram: self.histogram.is_some(),
            has_ogive: self.has_ogive,
            takes_controls: self.takes_controls,
        }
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
        let mut pool = Self {
            count: metadata.count,
            has_ogive: metadata.has_ogive,
            takes_controls: metadata.takes_controls,
            squares,
            ..Self::empty(plan, means.dim())
        };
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
