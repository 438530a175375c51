//! What a finished run has found, and how far to trust it.

use ndarray::Array2;
use rayon::prelude::*;

use super::appraisal::Appraisal;
use super::metadata::Metadata;
use super::state::State;
use crate::analysis::convergence::{Convergence, Doubt};
use crate::analysis::{Draws, Pool, Summary, health, holdout, hpd, in_user_units};
use crate::comm::Team;
use crate::error::{Error, Result};
use crate::fit::Misfit;
use crate::job::Job;
use crate::math::rows::{flat, rows};
use crate::math::scratch::release_spares;
use crate::math::stats::{median, quantile};
use crate::math::vector::all_finite;
use crate::model::{Modes, Response};
use crate::problem::{Problem, Subject};
use crate::sampler::{Step, Target};

type Scalars = Vec<(&'static str, f64)>;

pub(super) struct Conclusion {
    pub metadata: Metadata,
    pub draws: Draws,
    pub summary: Summary,
    /// Of a complex image.
    pub magnitude: Option<Summary>,
    pub appraisal: Appraisal,
    /// Those that the data showed by themselves, and those that sampling did.
    pub misfits: Vec<Misfit>,
    /// Of the potential, then of each monitored coordinate. Empty without refinement.
    pub convergence: Vec<Convergence>,
    pub thresholds: Vec<f64>,
    pub parameters: Scalars,
    pub diagnostics: Scalars,
    pub metrics: Scalars,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

impl Conclusion {
    pub(super) fn reach(
        team: Team,
        job: &Job,
        State { metadata, ensemble, flow_sds, pool, .. }: State,
    ) -> Result<Self> {
        let Job { problem, plan, record } = job;
        let Problem { target, units, .. } = problem;
        let mut x = ensemble.expect("the run is complete").x;
        release_spares();
        target.project(&mut x);
        let potentials: Vec<f64> = rows(&x).map(|x| target.potential(x)).collect();
        let mut appraisal =
            problem.image().map(|data| Appraisal::of_residuals(team, job, data, &x)).unwrap_or_default();
        let derived = problem.derived();
        let mut warnings = Vec::new();
        let (draws, summary, extras, convergence, potentials) = match &plan.refinement {
            Some(refinement) => {
                let pool = pool.unwrap_or_else(|| Pool::new(&refinement.pool, team, &x, derived));
                let pooled = pool.finish(team, x, &potentials, derived);
                (pooled.draws, pooled.summary, pooled.derived, pooled.convergence, pooled.potentials)
            }
            None => {
                warnings.extend(health::flow_warnings(
                    Step { team, target, seed: plan.seed, iteration: 0 },
                    &x,
                    &metadata.trace.points,
                ));
                let extras = (derived.len() > 0).then(|| Summary::of_draws(team, derived.of_rows(&x).view()));
                let x = in_user_units(x, units);
                let all = team.comm.gather_rows(team.shards, &potentials, 1);
                let summary = Summary::of_draws(team, x.view());
                (Draws { x, potentials, each: 1 }, summary, extras, Vec::new(), all)
            }
        };
        if ![&potentials, &summary.mean, &summary.sd].into_iter().all(|values| all_finite(values)) {
            let place = format!("iteration {}", plan.iterations);
            return Err(Error::failed(format!(
                "the particles have diverged, and their potential is not finite after {place}; lower sampler.step"
            )));
        }
        let draw_shards = team.shards.times(draws.each);
        let team = Team { shards: &draw_shards, ..team };
        let (magnitude, predictions) = extras.map_or((None, None), |extras| derived.split(extras));
        problem.image().into_iter().for_each(|data| appraisal.score(team, problem, data, &summary, &draws.x));
        if let Some((predictions, (test, _))) = predictions.zip(derived.test) {
            appraisal.score_held_out(&predictions, &test.data);
        }
        // A fault that the data showed by themselves is the likelier cause of what the residuals show.
        let found = if record.misfits.is_empty() { &appraisal.misfits[..] } else { &[] };
        let misfits = [&record.misfits[..], found].concat();
        warnings.extend(found.iter().map(Misfit::warning));
        let doubt = plan
            .refinement
            .as_ref()
            .and_then(|_| Convergence::doubt(judged(target, &convergence), metadata.sweeps));
        warnings.extend(doubt.map(|doubt| advice(doubt, plan.stops_by_itself(), misfits.is_empty())));
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let warnings = [&record.warnings[..], &metadata.warnings, &warnings].concat();
        let mut conclusion = Self {
            parameters: parameters(job, &metadata),
            diagnostics: diagnostics(job, &summary, judged(target, &convergence), flow_sds),
            metrics: std::mem::take(&mut appraisal.metrics),
            thresholds: hpd::thresholds(potentials),
            notes: notes(job, &convergence),
            magnitude,
            appraisal,
            misfits,
            metadata,
            draws,
            summary,
            convergence,
            warnings,
        };
        conclusion
            .diagnostics
            .extend(problem.image().map(|_| ("fits", f64::from(conclusion.misfits.is_empty()))));
        conclusion.score_table(team, problem);
        Ok(conclusion)
    }

    /// Measures against the test rows. `team` shards the stored draws.
    fn score_table(&mut self, team: Team, problem: &Problem) {
        let Subject::Table { response, test, training, .. } = &problem.subject else { return };
        let draws = &self.draws.x;
        let mut noise_sd = self.metadata.parameters.noise_sd.filter(|_| matches!(response, Response::Linear));
        if let Some(training) = training {
            noise_sd = Some(holdout::rmse(team, draws, response, training).max(f64::MIN_POSITIVE));
            self.parameters.extend(noise_sd.map(|sd| ("noise_sd", sd)));
        }
        self.metrics =
            test.iter().flat_map(|test| holdout::scores(team, draws, response, test, noise_sd)).collect();
    }
}

/// Under a prior that is not convex, f + g mixes far more slowly than any pixel, and only the HPD threshold needs it.
pub(super) fn judged<'a>(target: &Target, convergence: &'a [Convergence]) -> &'a [Convergence] {
    &convergence[usize::from(!target.prior.is_convex()).min(convergence.len())..]
}

fn advice(Doubt { finding, sweeps }: Doubt, is_auto: bool, fits: bool) -> String {
    let key = if is_auto { "max_sweeps" } else { "sweeps" };
    let cure = match fits {
        true => format!("raise refine.{key} to about {sweeps} (--resume carries on from here)"),
        false => "a model that does not fit is slow to sample, so mend that first".into(),
    };
    format!("the refinement has not converged: {finding}; {cure}")
}

fn parameters(Job { problem, plan, .. }: &Job, metadata: &Metadata) -> Scalars {
    let mut parameters = vec![("beta", problem.target.beta), ("step", plan.step(&problem.target))];
    parameters.extend(metadata.parameters.noise_sd.map(|sd| ("noise_sd", sd)));
    parameters.extend(problem.target.model.data_term().iter().flat_map(|model| model.family().constants()));
    if let Some(tuning) = &metadata.tuning {
        parameters.extend([("warmup", metadata.warmup as f64), ("effort", tuning.effort)]);
        parameters.extend(plan.stops_by_itself().then_some(("sweeps", metadata.sweeps as f64)));
    }
    parameters
}

fn diagnostics(
    job: &Job,
    summary: &Summary,
    convergence: &[Convergence],
    flow_sds: Option<Array2<f64>>,
) -> Scalars {
    let Some(flow_sds) = flow_sds else { return Vec::new() };
    let mut diagnostics =
        vec![("converged", f64::from(Convergence::doubt(convergence, job.plan.sweeps()).is_none()))];
    if let Some((r_hat, ess)) = Convergence::worst(convergence) {
        diagnostics.extend([("r_hat_max", r_hat), ("ess_min", ess)]);
    }
    let ratios = |values| over(values, &summary.sd);
    diagnostics.extend(summary.mcse.as_deref().map(|mcse| ("mcse_over_sd", median(ratios(mcse)))));
    if job.plan.iterations > 0 {
        let levels = [("sd_ratio_low", 0.05), ("sd_ratio", 0.5), ("sd_ratio_high", 0.95)];
        diagnostics.extend(levels.map(|(name, p)| (name, quantile(ratios(flat(&flow_sds)), p))));
    }
    diagnostics.retain(|(_, value)| value.is_finite());
    diagnostics
}

fn over<'a>(values: &'a [f64], sds: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    values.iter().zip(sds).filter(|(_, sd)| **sd > 0.0).map(|(value, sd)| value / sd)
}

fn notes(Job { problem, plan, record }: &Job, convergence: &[Convergence]) -> Vec<String> {
    let model = &problem.target.model;
    let mut notes = Vec::new();
    notes.push(match plan.refiner.as_ref().filter(|_| plan.refinement.is_some()) {
        Some(refiner) => format!("refined by {}, an exact Markov kernel", refiner.name()),
        None if model.modes() == Modes::Countless => {
            "the spreads are approximate: the particles are an ensemble of trained networks, not draws from the posterior".into()
        }
        None if plan.method == "prgo" => "the spreads are approximate until the chains converge, which was not checked; [refine] checks it".into(),
        None => "the spreads are approximate (the method can miss an sd by a factor of 2 or more); add [refine] for exact ones".into(),
    });
    if plan.refinement.is_some() && model.modes() == Modes::Several {
        notes.push("chains seldom cross between modes, so the modes' weights may not have mixed".into());
    }
    let potential = convergence.get(..1).filter(|_| !problem.target.prior.is_convex());
    if potential.is_some_and(|potential| Convergence::doubt(potential, plan.sweeps()).is_some()) {
        notes.push("f + g mixes more slowly than the pixels, so the HPD threshold is only rough".into());
    }
    notes.extend(record.notes.iter().cloned());
    notes
}
