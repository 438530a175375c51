//! Gives each finding its name and dimensions. docs/results.md describes them for users.

use ndarray::{Array2, ArrayD};
use serde::{Deserialize, Serialize};

use super::appraisal::Appraisal;
use super::conclusion::Conclusion;
use crate::analysis::convergence::Convergence;
use crate::analysis::trace::TracePoint;
use crate::analysis::{Draws, QUANTILES, Summary, hpd, scores};
use crate::job::{Identity, Job, Predictor};
use crate::operator::{AxisName, Maps, Space};
use crate::posterior::{Axis, Posterior};
use crate::problem::{ImageData, Plan, Problem, Subject};

/// How the last stretch of a run went, from its first iteration or its resumption to its last step.
#[derive(Serialize, Deserialize)]
pub(super) struct RunFacts {
    pub ranks: usize,
    pub threads: usize,
    /// Iterations and sweeps.
    pub steps: usize,
    pub seconds: f64,
    /// The part of that spent moving particles, and not on traces, summaries or checkpoints.
    pub moving_seconds: f64,
    /// By rank 0, from the other ranks.
    pub bytes_received: u64,
}

pub(super) fn posterior(job: &Job, conclusion: Conclusion, facts: &RunFacts) -> Posterior {
    let mut posterior = Posterior { warnings: conclusion.warnings, ..Posterior::default() };
    let unknown = &name_unknown(&mut posterior, &job.problem);
    add_texts(&mut posterior, job, &conclusion.metadata.identity);
    posterior.set_json("notes", &conclusion.notes);
    posterior.set_json("run", facts);
    add_draws(&mut posterior, &job.plan, conclusion.draws, unknown);
    add_summary(&mut posterior, "summary", conclusion.summary, unknown);
    if let Some(magnitude) = conclusion.magnitude {
        add_summary(&mut posterior, "magnitude", magnitude, &unknown[..unknown.len() - 1]);
    }
    posterior.set_json("misfits", &conclusion.misfits.iter().map(ToString::to_string).collect::<Vec<_>>());
    add_appraisal(&mut posterior, conclusion.appraisal);
    for (name, draws) in
        conclusion.values.names.iter().zip(conclusion.values.draws.axis_chunks_iter(ndarray::Axis(1), 1))
    {
        posterior.set_draws(&format!("posterior/{name}"), &[], draws.as_standard_layout().into_owned());
    }
    if !conclusion.thresholds.is_empty() {
        posterior.set_axis("alpha", Axis::Numbers(hpd::alphas()));
        posterior.set("hpd/threshold", &["alpha"], conclusion.thresholds);
    }
    add_hyperparameter(&mut posterior, &job.problem);
    for (group, scalars) in [
        ("parameters", conclusion.parameters),
        ("diagnostics", conclusion.diagnostics),
        ("metrics", conclusion.metrics),
    ] {
        scalars.into_iter().for_each(|(name, value)| posterior.set_scalar(&format!("{group}/{name}"), value));
    }
    add_convergence(&mut posterior, &job.plan, &conclusion.convergence);
    add_data(&mut posterior, &job.problem.subject, unknown);
    add_trace(&mut posterior, &conclusion.metadata.trace.points, job.plan.iterations);
    posterior
}

/// Returns the names of the unknown's dimensions.
fn name_unknown(posterior: &mut Posterior, problem: &Problem) -> Vec<&'static str> {
    let axes = problem.units.space.user_axes();
    for &(name, extent) in &axes {
        let axis = match &problem.subject {
            _ if name == Space::PART => parts(),
            Subject::Table { names: Some(names), .. } => Axis::Names(names.clone()),
            _ => Axis::counting(extent),
        };
        posterior.set_axis(name, axis);
    }
    axes.into_iter().map(|(name, _)| name).collect()
}

fn add_texts(posterior: &mut Posterior, Job { problem, record, .. }: &Job, identity: &Identity) {
    let folder = std::path::absolute(record.folder.join(".")).unwrap_or_default();
    posterior.set_text("brwp_version", env!("CARGO_PKG_VERSION"));
    posterior.set_text("job", record.settings.to_string());
    posterior.set_text("job_folder", folder.to_string_lossy());
    posterior.set_json("input_digests", &identity.digests);
    posterior.set_json("identity", identity);
    record.geometry.iter().for_each(|geometry| posterior.set_json("geometry", geometry));
    if let (Subject::Table { response, .. }, Some(encoding)) = (&problem.subject, &record.encoding) {
        posterior
            .set_json("predictor", &Predictor { response: response.clone(), encoding: encoding.clone() });
    }
}

fn add_draws(posterior: &mut Posterior, plan: &Plan, Draws { x, potentials, each }: Draws, unknown: &[&str]) {
    let are_chains = plan.refinement.is_some() || !plan.flow.interacts();
    posterior.set_axis("chain", Axis::counting(if are_chains { plan.particles } else { 1 }));
    posterior.set_axis("draw", Axis::counting(if are_chains { each } else { plan.particles }));
    let potentials = Array2::from_shape_vec((x.nrows(), 1), potentials).expect("one a draw");
    posterior.set_draws("posterior/x", unknown, x);
    posterior.set_draws("sample_stats/potential", &[], potentials);
}

fn add_summary(
    posterior: &mut Posterior,
    group: &str,
    Summary { mean, sd, quantiles, mcse }: Summary,
    unknown: &[&str],
) {
    let path = |name: &str| format!("{group}/{name}");
    posterior.set(&path("mean"), unknown, mean);
    posterior.set(&path("sd"), unknown, sd);
    mcse.into_iter().for_each(|mcse| posterior.set(&path("mcse"), unknown, mcse));
    posterior.set_axis("quantile", Axis::Numbers(QUANTILES.into()));
    // If they are stored level by level, this moves them without a copy.
    let by_level = match quantiles.t().is_standard_layout() && quantiles.nrows() > 1 {
        true => quantiles.into_raw_vec_and_offset().0,
        false => quantiles.t().iter().copied().collect(),
    };
    posterior.set(&path("quantiles"), &[&["quantile"], unknown].concat(), by_level);
}

/// An array on the grid of the measurements, whose dimensions are named for `grid`.
fn add_on_grid(posterior: &mut Posterior, path: &str, grid: &str, values: ArrayD<f64>) {
    let dimensions = name_grid(posterior, grid, values.shape());
    posterior.set(
        path,
        &dimensions.iter().map(String::as_str).collect::<Vec<_>>(),
        values.into_iter().collect(),
    );
}

fn name_grid(posterior: &mut Posterior, grid: &str, extents: &[usize]) -> Vec<String> {
    let name = |(axis, &len): (&AxisName, &usize)| {
        let name = format!("{grid}_{}", axis.name());
        posterior.set_axis(&name, Axis::counting(len));
        name
    };
    AxisName::spatial(extents.len()).iter().zip(extents).map(name).collect()
}

fn add_maps(posterior: &mut Posterior, maps: &Maps, extents: &[usize]) {
    let grid = name_grid(posterior, "coil", extents);
    posterior.set_axis("map", Axis::counting(maps.sets));
    posterior.set_axis("coil", Axis::counting(maps.coils));
    posterior.set_axis(Space::PART, parts());
    let dimensions: Vec<&str> =
        ["map", "coil"].into_iter().chain(grid.iter().map(String::as_str)).chain([Space::PART]).collect();
    posterior.set("data/sensitivities", &dimensions, bytemuck::cast_slice(&maps.values).to_vec());
}

fn parts() -> Axis {
    Axis::Names(vec!["real".into(), "imaginary".into()])
}

fn add_appraisal(posterior: &mut Posterior, Appraisal { residual, covers, .. }: Appraisal) {
    residual
        .into_iter()
        .for_each(|residual| add_on_grid(posterior, "diagnostics/residual", "data", residual));
    for (name, covers) in covers {
        posterior.set_axis("level", Axis::Numbers(scores::LEVELS.into()));
        posterior.set(&format!("metrics/{name}"), &["level"], covers);
    }
}

fn add_hyperparameter(posterior: &mut Posterior, Problem { target, hierarchy, .. }: &Problem) {
    if hierarchy.as_ref().is_some_and(|hierarchy| hierarchy.is_horseshoe()) {
        return;
    }
    for (name, values) in target.prior.named_hyperparameters() {
        let path = format!("parameters/{name}");
        if values.len() == 1 {
            posterior.set(&path, &[], values);
        } else {
            posterior.set_axis("band", Axis::counting(values.len()));
            posterior.set(&path, &["band"], values);
        }
    }
}

fn add_convergence(posterior: &mut Posterior, plan: &Plan, convergence: &[Convergence]) {
    let Some(((potential, coordinates), refinement)) =
        convergence.split_first().zip(plan.refinement.as_ref())
    else {
        return;
    };
    posterior.set_axis("monitored", Axis::Indices(refinement.pool.monitored.clone()));
    let numbers = |one: &Convergence| [one.r_hat, one.ess_bulk, one.ess_tail, one.mcse];
    for (which, name) in ["r_hat", "ess_bulk", "ess_tail", "mcse"].into_iter().enumerate() {
        let values = coordinates.iter().map(|one| numbers(one)[which]).collect();
        posterior.set(&format!("diagnostics/{name}"), &["monitored"], values);
        posterior.set_scalar(&format!("diagnostics/potential_{name}"), numbers(potential)[which]);
    }
}

fn add_data(posterior: &mut Posterior, subject: &Subject, unknown: &[&str]) {
    match subject {
        Subject::Mixture { centres } => {
            posterior.set_axis("component", Axis::counting(centres.nrows()));
            posterior.set("data/centers", &["component", "coefficient"], centres.iter().copied().collect());
        }
        Subject::Image(data) => {
            let ImageData { truth, back_projection, observed, mask, maps, .. } = &**data;
            maps.iter().for_each(|(maps, extents)| add_maps(posterior, maps, extents));
            posterior.set("data/back_projection", unknown, back_projection.clone());
            truth.iter().for_each(|truth| posterior.set("data/truth", unknown, truth.clone()));
            mask.iter().for_each(|mask| add_on_grid(posterior, "data/mask", "mask", mask.mapv(f64::from)));
            if let Some(observed) = observed {
                add_on_grid(
                    posterior,
                    "data/observed",
                    "data",
                    observed.mapv(|value| if value.is_nan() { 0.0 } else { value }),
                );
            }
        }
        Subject::Table { .. } | Subject::Plain => {}
    }
}

/// The flow's points go by iteration and the refinement's by sweep, so that no series has gaps.
fn add_trace(posterior: &mut Posterior, points: &[TracePoint], iterations: usize) {
    type Series = (&'static str, fn(&TracePoint) -> Option<f64>);
    let series: [Series; 5] = [
        ("potential", |point| Some(point.potential)),
        ("potential_sd", |point| Some(point.potential_sd)),
        ("spread", |point| Some(point.spread)),
        ("self_weight", |point| point.self_weight),
        ("acceptance", |point| point.acceptance),
    ];
    let (flow, refinement) = points.split_at(points.partition_point(|point| point.step < iterations));
    for (group, dimension, points, first) in
        [("trace", "iteration", flow, 0), ("refine_trace", "sweep", refinement, iterations)]
    {
        posterior.set_axis(dimension, Axis::Indices(points.iter().map(|point| point.step - first).collect()));
        for (name, of_point) in series {
            let values: Option<Vec<f64>> = points.iter().map(of_point).collect();
            if let Some(values) = values.filter(|values| !values.is_empty()) {
                posterior.set(&format!("{group}/{name}"), &[dimension], values);
            }
        }
    }
}
