//! What a finished run has found, and how far to trust it.

use ndarray::Array2;

use super::appraisal::Appraisal;
use super::metadata::Metadata;
use super::state::{self, State};
use super::table_findings::{SampledValues, network_noise, separation_note};
use crate::analysis::convergence::{Convergence, Doubt};
use crate::analysis::{Draws, Pool, Summary, health, holdout, hpd, in_user_units};
use crate::comm::Team;
use crate::error::{Error, Result};
use crate::fit::Misfit;
use crate::job::Job;
use crate::math::rows::flat;
use crate::math::scratch::release_spares;
use crate::math::stats::{median, quantile};
use crate::math::vector::all_finite;
use crate::model::Modes;
use crate::problem::{Problem, Subject};
use crate::sampler::Step;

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
    pub values: SampledValues,
    /// Empty if g has no closed form.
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
        State { metadata, ensemble, flow_sds, pool, value_pool, .. }: State,
    ) -> Result<Self> {
        let Job { problem, plan, record } = job;
        let Problem { target, units, .. } = problem;
        let mut ensemble = ensemble.expect("the run is complete");
        release_spares();
        target.project(&mut ensemble.x);
        let potentials = state::potentials(problem, &ensemble);
        let values = SampledValues::pooled(
            team,
            job,
            value_pool,
            state::sampled_values(problem, &ensemble),
            &potentials,
        );
        let disagreement = pool.as_ref().and_then(|pool| disagreement(team, problem, pool));
        let x = ensemble.x;
        drop(ensemble.blocks);
        let (network_sd, of_network) = network_noise(team, problem, &x, metadata.may_sample_values).unzip();
        let mut appraisal =
            problem.image().map(|data| Appraisal::of_residuals(team, job, data, &x)).unwrap_or_default();
        let derived = problem.derived();
        let mut warnings: Vec<String> = of_network.flatten().into_iter().collect();
        let (mut draws, summary, extras, convergence, mut potentials) = match &plan.refinement {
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
        if let Some(hierarchy) = &problem.hierarchy {
            values.complete_potentials(problem, &mut draws);
            let has_region = !hierarchy.is_horseshoe();
            potentials = if has_region {
                team.comm.gather_rows(team.shards, &draws.potentials, 1)
            } else {
                Vec::new()
            };
        }
        let (magnitude, predictions) = extras.map_or((None, None), |extras| derived.split(extras));
        problem.image().into_iter().for_each(|data| appraisal.score(team, problem, data, &summary, &draws.x));
        if let Some((predictions, (test, _))) = predictions.zip(derived.test) {
            appraisal.score_held_out(&predictions, &test.data);
        }
        appraisal.misfits.extend(values.misfit(problem));
        // A fault that the data showed by themselves is the likelier cause of what the residuals show.
        let found = if record.misfits.is_empty() { &appraisal.misfits[..] } else { &[] };
        let misfits = [&record.misfits[..], found].concat();
        warnings.extend(found.iter().map(Misfit::warning));
        let judged = judged(problem, &convergence, &values.convergence, disagreement);
        let doubt = plan.refinement.as_ref().and_then(|_| Convergence::doubt(&judged, metadata.sweeps));
        let has_converged = doubt.is_none();
        warnings.extend(doubt.map(|doubt| advice(doubt, plan.stops_by_itself(), misfits.is_empty())));
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let warnings = [&record.warnings[..], &metadata.warnings, &warnings].concat();
        let mut conclusion = Self {
            parameters: parameters(job, &metadata, &values, network_sd),
            diagnostics: diagnostics(job, &summary, &judged, has_converged, flow_sds),
            metrics: std::mem::take(&mut appraisal.metrics),
            thresholds: if potentials.is_empty() { potentials } else { hpd::thresholds(potentials) },
            notes: notes(job, &convergence).into_iter().chain(separation_note(job, &summary.mean)).collect(),
            magnitude,
            appraisal,
            misfits,
            metadata,
            draws,
            summary,
            convergence,
            values,
            warnings,
        };
        if conclusion.metadata.training.as_ref().is_some_and(|training| !training.has_stopped) {
            let note =
                "the held-out error was still falling at sampler.max_iterations; raise that for a closer fit";
            conclusion.notes.push(note.into());
        }
        if problem.image().is_some() || target.model.glm().is_some() {
            conclusion.diagnostics.push(("fits", f64::from(conclusion.misfits.is_empty())));
        }
        conclusion.score_table(team, problem, network_sd);
        Ok(conclusion)
    }

    /// Measures against the test rows. `team` shards the stored draws.
    fn score_table(&mut self, team: Team, problem: &Problem, network_sd: Option<f64>) {
        let Subject::Table { response, test: Some(test), .. } = &problem.subject else { return };
        let draws = &self.draws.x;
        let fixed = network_sd.or(self.metadata.parameters.noise_sd).unwrap_or(1.0);
        let noise_sds = self.values.noise_sds().unwrap_or_else(|| vec![fixed; draws.nrows()]);
        self.metrics = holdout::scores(team, draws, response, test, &noise_sds);
    }
}

/// Under a prior that is not convex, f + g mixes far more slowly than any pixel, and only the HPD threshold needs it.
pub(super) fn judged(
    problem: &Problem,
    convergence: &[Convergence],
    of_values: &[Convergence],
    disagreement: Option<Convergence>,
) -> Vec<Convergence> {
    let of_unknown = convergence.iter().skip(usize::from(!problem.target.prior.is_convex()));
    of_unknown.chain(of_values.iter().skip(1)).copied().chain(disagreement).collect()
}

/// A wide table's few large coefficients are seldom among those that are monitored.
pub(super) fn disagreement(team: Team, problem: &Problem, pool: &Pool) -> Option<Convergence> {
    problem.hierarchy.as_ref().and_then(|_| pool.disagreement(team))
}

fn advice(Doubt { finding, sweeps }: Doubt, is_auto: bool, fits: bool) -> String {
    let key = if is_auto { "max_sweeps" } else { "sweeps" };
    let cure = match fits {
        true => format!("raise refine.{key} to about {sweeps} (--resume carries on from here)"),
        false => "a model that does not fit is slow to sample, so mend that first".into(),
    };
    format!("the refinement has not converged: {finding}; {cure}")
}

fn parameters(
    Job { problem, plan, .. }: &Job,
    metadata: &Metadata,
    values: &SampledValues,
    network_sd: Option<f64>,
) -> Scalars {
    let mut parameters = vec![("beta", problem.target.beta), ("step", plan.step(&problem.target))];
    parameters.extend(network_sd.or(metadata.parameters.noise_sd).map(|sd| ("noise_sd", sd)));
    parameters.extend(problem.target.model.data_term().iter().flat_map(|model| model.family().constants()));
    if let Some(refinement) = &plan.refinement {
        let effort =
            metadata.tuning.as_ref().map_or(refinement.effort.unwrap_or(1) as f64, |tuning| tuning.effort);
        parameters.extend([("warmup", metadata.warmup as f64), ("effort", effort)]);
        parameters.extend(refinement.is_auto.then_some(("sweeps", metadata.sweeps as f64)));
    }
    parameters.extend(plan.stops_early.then_some(("iterations", metadata.iterations as f64)));
    let horseshoe = problem.hierarchy.as_ref().filter(|hierarchy| hierarchy.is_horseshoe());
    parameters.extend(horseshoe.map(|hierarchy| ("scale", hierarchy.first_scale)));
    // A sampled value's mean takes the place of its first guess.
    parameters.retain(|(name, _)| !values.names.contains(name));
    parameters.extend(values.names.iter().copied().zip(values.means.iter().copied()));
    parameters
}

fn diagnostics(
    job: &Job,
    summary: &Summary,
    convergence: &[Convergence],
    has_converged: bool,
    flow_sds: Option<Array2<f64>>,
) -> Scalars {
    let Some(flow_sds) = flow_sds else { return Vec::new() };
    let mut diagnostics = vec![("converged", f64::from(has_converged))];
    if let Some((r_hat, ess)) = Convergence::worst(convergence) {
        diagnostics.extend([("r_hat_max", r_hat), ("ess_min", ess)]);
    }
    diagnostics.extend(Convergence::worst_nested(convergence).map(|r_hat| ("nested_r_hat_max", r_hat)));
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
    notes.push(match plan.sweep_name(problem) {
        Some(name) => format!("refined by {name}, an exact Markov kernel"),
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
    if let Some(hierarchy) = &problem.hierarchy {
        let names = hierarchy.names().join(", ");
        notes.extend(
            (!names.is_empty())
                .then(|| format!("sampled with the coefficients, and shown as means: {names}")),
        );
        let has_stand_in = hierarchy.is_horseshoe() && plan.iterations > 0;
        notes.extend(
            has_stand_in
                .then(|| "the horseshoe has no prox, so the flow ran under the lasso, as a start".into()),
        );
    }
    notes.extend(record.notes.iter().cloned());
    notes
}
