//! Trains an ensemble of networks until its error on the rows that each leaves out stops falling.
//!
//! What is judged, and kept if it is the best so far, is each particle's mean over a window of iterations. That is free
//! of the minibatches' noise (Polyak and Juditsky 1992).

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Ensemble, Target};
use crate::comm::Team;
use crate::math::rows::{flat, rows, rows_mut};
use crate::math::vector::add_scaled;

const SHORTEST_WINDOW: usize = 100;
/// A window is this share of the iterations so far.
const WINDOW_SHARE: usize = 12;
/// Windows with no progress, after which λ is lowered or the training ends.
const PATIENCE: usize = 3;
/// Progress is a mean squared error below this share of the last that was.
const PROGRESS: f64 = 0.99;
const RELAXATION: f64 = 3.0;
const MOST_RELAXATIONS: usize = 5;
const BLOCKS: [&str; 2] = ["window_sum", "best"];

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Training {
    window_start: usize,
    /// The least error, with the λ that it came with.
    best: Option<(f64, f64)>,
    /// The error at the last progress.
    mark: Option<f64>,
    stalls: usize,
    relaxations: usize,
    has_gained_since_relaxing: bool,
    pub has_stopped: bool,
}

/// The mean square of the error of the particles that leave a row out, taken together. `None` without folds.
pub(crate) fn held_out_error(team: Team, target: &Target, x: &Array2<f64>) -> Option<f64> {
    let model = target.model.minibatches().filter(|model| model.folds() > 0)?;
    let first = team.own().start;
    let width = model.held_out_errors(0, &vec![0.0; x.ncols()]).len();
    let own: Vec<f64> = rows(x)
        .enumerate()
        .flat_map_iter(|(particle, x)| model.held_out_errors(first + particle, x))
        .collect();
    let particles = team.shards.total();
    let errors =
        Array2::from_shape_vec((particles, width), team.comm.gather_rows(team.shards, &own, width)).ok()?;
    let folds = model.folds().min(particles);
    let of_fold =
        |fold: usize| errors.slice(ndarray::s![fold..;model.folds(), ..]).mean_axis(Axis(0))?.pow2().mean();
    Some((0..folds).filter_map(of_fold).sum::<f64>() / folds as f64)
}

impl Training {
    pub(crate) fn blocks(x: &Array2<f64>) -> [(String, Array2<f64>); 2] {
        BLOCKS.map(|name| (name.into(), Array2::zeros(x.dim())))
    }

    /// Follows iteration number `done` of at most `most`. At the end it puts the best particles in the ensemble.
    pub(crate) fn follow(
        &mut self,
        team: Team,
        target: &mut Target,
        may_relax: bool,
        [done, most]: [usize; 2],
        ensemble: &mut Ensemble,
    ) {
        let Ensemble { x, blocks } = ensemble;
        let [.., (_, sum), (_, best)] = &mut blocks[..] else {
            unreachable!("they are placed with the particles")
        };
        rows_mut(sum).zip(flat(x).par_chunks(x.ncols())).for_each(|(sum, x)| add_scaled(sum, 1.0, x));
        let len = done - self.window_start;
        if len < SHORTEST_WINDOW.max(done / WINDOW_SHARE) && done < most {
            return;
        }
        *sum /= len as f64;
        let error = held_out_error(team, target, sum).expect("the plan has checked for folds");
        let lambda = target.prior.hyperparameter()[0];
        if self.best.is_none_or(|(least, _)| error < least) {
            self.best = Some((error, lambda));
            best.assign(sum);
        }
        sum.fill(0.0);
        self.window_start = done;
        self.stalls += 1;
        if self.mark.is_none_or(|mark| error < PROGRESS * mark) {
            (self.mark, self.stalls, self.has_gained_since_relaxing) = (Some(error), 0, true);
        }
        if self.stalls >= PATIENCE {
            self.has_stopped =
                !(may_relax && self.has_gained_since_relaxing && self.relaxations < MOST_RELAXATIONS);
            target.prior.set_hyperparameter(&[if may_relax { lambda / RELAXATION } else { lambda }]);
            (self.stalls, self.relaxations, self.has_gained_since_relaxing) =
                (0, self.relaxations + 1, false);
        }
        if let Some((_, lambda)) = self.best.filter(|_| self.has_stopped || done == most) {
            target.prior.set_hyperparameter(&[lambda]);
            x.assign(best);
        }
    }
}
