//! An image result, held against its data and its truth.

use ndarray::{Array2, ArrayD};

use crate::analysis::derived::Predictions;
use crate::analysis::{Summary, scores};
use crate::comm::Team;
use crate::fit::{Domain, Misfit, runaway};
use crate::job::Job;
use crate::problem::{ImageData, Problem};

/// Shorter chains may still be near their start.
const FEWEST_SWEEPS: usize = 30;

#[derive(Default)]
pub(super) struct Appraisal {
    /// On the grid of the measurements.
    pub residual: Option<ArrayD<f64>>,
    /// Those that only sampling has shown.
    pub misfits: Vec<Misfit>,
    pub metrics: Vec<(&'static str, f64)>,
    /// Each is an actual cover for every one of [`scores::LEVELS`].
    pub covers: Vec<(&'static str, Vec<f64>)>,
}

impl Appraisal {
    /// `x` holds the particles' last positions.
    pub(super) fn of_residuals(
        team: Team,
        Job { problem, plan, .. }: &Job,
        data: &ImageData,
        x: &Array2<f64>,
    ) -> Self {
        let model = problem.target.model.data_term().expect("an image has one");
        let scores = data.layout.scores(team, x, model, data.unmerged.as_ref(), &problem.units);
        let is_exact = plan.sweeps() >= FEWEST_SWEEPS && problem.target.beta == 1.0;
        let has_moved = is_exact || plan.iterations > 0;
        Self {
            residual: (scores.domain != Domain::List).then(|| scores.map()),
            misfits: if has_moved {
                scores.misfits(model.family().degrees().is_some(), is_exact)
            } else {
                Vec::new()
            },
            ..Self::default()
        }
    }

    /// `team` shards the stored `draws`.
    pub(super) fn score(
        &mut self,
        team: Team,
        problem: &Problem,
        data: &ImageData,
        summary: &Summary,
        draws: &Array2<f64>,
    ) {
        self.misfits.extend(data.range.and_then(|range| runaway(&summary.mean, range)));
        let Some(truth) = &data.truth else { return };
        let space = &problem.units.space;
        let psnr = |values: &[f64]| scores::psnr(values, truth, space.parts());
        self.metrics
            .extend([("psnr", psnr(&summary.mean)), ("psnr_back_projection", psnr(&data.back_projection))]);
        self.metrics.extend(scores::of_intervals(summary, truth, space));
        self.covers.push(("cover_by_level", scores::cover_by_level(team, draws, truth)));
    }

    pub(super) fn score_held_out(&mut self, predictions: &Predictions, data: &[f64]) {
        self.metrics.extend(predictions.scores(data));
        self.covers
            .push(("test_cover_by_level", scores::LEVELS.map(|level| predictions.cover(level)).into()));
    }
}
