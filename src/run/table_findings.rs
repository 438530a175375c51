//! What a table's run has found beside its coefficients: the sampled values, a network's noise, and test scores.

use ndarray::Array2;
use rayon::prelude::*;

use crate::analysis::convergence::Convergence;
use crate::analysis::derived::Derived;
use crate::analysis::{Draws, Pool, Pooled, holdout};
use crate::comm::Team;
use crate::fit::Misfit;
use crate::fit::table::{classifies_all, separation, vanished_noise};
use crate::job::Job;
use crate::math::rows::rows;
use crate::math::scratch::scratch;
use crate::model::{Response, Units};
use crate::problem::{Problem, Subject};
use crate::sampler::training::held_out_error;

/// The noise sd and the like, where they are sampled.
#[derive(Default)]
pub(super) struct SampledValues {
    pub names: Vec<&'static str>,
    pub means: Vec<f64>,
    /// One row for each stored draw of this rank.
    pub draws: Array2<f64>,
    /// Of the loss, then of each value.
    pub convergence: Vec<Convergence>,
}

impl SampledValues {
    /// The chains end with the values `last`, and these `losses`.
    pub(super) fn pooled(
        team: Team,
        Job { problem, plan, .. }: &Job,
        pool: Option<Pool>,
        last: Option<Array2<f64>>,
        losses: &[f64],
    ) -> Self {
        let (Some(last), Some(hierarchy), Some(refinement)) = (last, &problem.hierarchy, &plan.refinement)
        else {
            return Self::default();
        };
        let units = Units::plain(last.ncols());
        let derived = Derived::nothing(&units);
        let pool = pool.unwrap_or_else(|| {
            Pool::new(&refinement.value_pool(plan.particles, hierarchy), team, &last, derived)
        });
        let Pooled { draws, summary, convergence, .. } = pool.finish(team, last, losses, derived);
        Self { names: hierarchy.names(), means: summary.mean, draws: draws.x, convergence }
    }

    /// Of each stored draw.
    pub(super) fn noise_sds(&self) -> Option<Vec<f64>> {
        self.names.iter().position(|&name| name == "noise_sd").map(|place| self.draws.column(place).to_vec())
    }

    pub(super) fn misfit(&self, problem: &Problem) -> Option<Misfit> {
        let prior = problem.hierarchy.as_ref()?.noise?;
        vanished_noise(self.means[self.names.iter().position(|&name| name == "noise_sd")?], prior.floor)
    }

    /// Turns a hierarchy's losses into f + g at the values' means, so that any point can be compared with them.
    pub(super) fn complete_potentials(
        &self,
        Problem { target, units, hierarchy, .. }: &Problem,
        draws: &mut Draws,
    ) {
        let Some(hierarchy) = hierarchy else { return };
        rows(&draws.x).zip(&mut draws.potentials).for_each(|(user, potential)| {
            let mut x = scratch(user.len());
            units.to_sampled(user, &mut x);
            *potential = hierarchy.potential_at(target, &self.means, &x, *potential);
        });
    }
}

/// The error of an ensemble's mean, and a warning if that could only be measured on rows that it trained on. The
/// particles `x` have left out their folds unless they began without any.
pub(super) fn network_noise(
    team: Team,
    problem: &Problem,
    x: &Array2<f64>,
    has_folds: bool,
) -> Option<(f64, Option<String>)> {
    let Subject::Table { response: response @ Response::Network { output, .. }, test, training, .. } =
        &problem.subject
    else {
        return None;
    };
    let on_folds = has_folds.then(|| held_out_error(team, &problem.target, x)).flatten();
    let unseen = on_folds
        .map(|square| output.scales[0] * square.sqrt())
        .or_else(|| Some(holdout::rmse(team, x, response, test.as_ref()?)));
    let warning = unseen.is_none().then(|| {
        "the noise sd is the networks' error on their own training rows, so predictive intervals are too narrow; run it afresh with model.folds = 10".into()
    });
    let sd = unseen.or_else(|| Some(holdout::rmse(team, x, response, training.as_ref()?)))?;
    Some((sd.max(f64::MIN_POSITIVE), warning))
}

/// Present if the posterior `mean` puts every row in its class, and no single column has been found to.
pub(super) fn separation_note(Job { problem, record, .. }: &Job, mean: &[f64]) -> Option<String> {
    let glm = problem
        .target
        .model
        .glm()
        .filter(|_| matches!(problem.subject, Subject::Table { response: Response::Logistic, .. }))?;
    let mut x = vec![0.0; mean.len()];
    problem.units.to_sampled(mean, &mut x);
    let is_known = record.notes.iter().any(|note| note.contains("separated"));
    (!is_known && classifies_all(glm, &x)).then(|| separation("the predictors together"))
}
