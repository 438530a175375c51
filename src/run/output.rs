//! Lays out the result file. docs/results.md describes it for users.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Conclusion;
use crate::analysis::convergence::Convergence;
use crate::analysis::trace::TracePoint;
use crate::analysis::{QUANTILES, hpd};
use crate::comm::Team;
use crate::error::Result;
use crate::io::result_writer::{Axis, ResultWriter};
use crate::job::{Job, Subject};
use crate::math::rows::flat;
use crate::model::Mixture;

/// How the last stretch of a run went, from its start or resumption to its last step.
#[derive(Serialize, Deserialize)]
pub(crate) struct RunFacts {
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

pub(super) fn write(
    team: Team,
    out: &Path,
    job: &Job,
    conclusion: &Conclusion,
    facts: &RunFacts,
) -> Result<()> {
    let (draws, particles) = (&conclusion.draws, job.plan.particles);
    let are_chains = job.plan.refinement.is_some() || !job.plan.sampler.interacts();
    let mut writer = team.comm.is_root().then(|| ResultWriter::create(out));
    if let Some(writer) = &mut writer {
        let (chains, each) = if are_chains { (particles, draws.each) } else { (1, particles) };
        writer.axis("chain", Axis::counting(chains));
        writer.axis("draw", Axis::counting(each));
        let unknown = name_unknown(writer, job);
        writer.declare("posterior/x", &[&["chain", "draw"], unknown].concat());
        writer.declare("sample_stats/potential", &["chain", "draw"]);
        write_texts(writer, job, conclusion, facts);
        write_findings(writer, job, conclusion, unknown);
        write_trace(writer, &conclusion.book.trace.points, job.plan.iterations);
    }
    for (path, values, width) in
        [("posterior/x", flat(&draws.x), draws.x.ncols()), ("sample_stats/potential", &draws.potentials, 1)]
    {
        team.comm.stream_to_root(team.shards, values, width * draws.each, |first, block| {
            writer.iter_mut().for_each(|writer| writer.slab(path, usize::from(!are_chains), first, block));
        });
    }
    team.comm.agree(writer.map(ResultWriter::publish).transpose()).map(drop)
}

/// Returns the names of the unknown's dimensions.
fn name_unknown(writer: &mut ResultWriter, job: &Job) -> &'static [&'static str] {
    let shape = &job.problem.units.shape;
    let axes = match &job.problem.subject {
        Subject::Image { .. } => vec![
            Axis::counting(shape[0]),
            Axis::counting(shape[1]),
            Axis::Names(vec!["real".into(), "imaginary".into()]),
        ],
        Subject::Table { names: Some(names), .. } => vec![Axis::Names(names.clone())],
        _ => vec![Axis::counting(shape[0])],
    };
    let names: &[&str] =
        if axes.len() == 1 { &["coefficient"] } else { &["row", "column", "part"][..shape.len()] };
    names.iter().zip(axes).for_each(|(name, axis)| writer.axis(name, axis));
    names
}

fn write_texts(
    writer: &mut ResultWriter,
    Job { problem, record, .. }: &Job,
    conclusion: &Conclusion,
    facts: &RunFacts,
) {
    fn json(value: &impl Serialize) -> String {
        serde_json::to_string(value).expect("plain data")
    }
    let folder = std::path::absolute(record.folder.join(".")).unwrap_or_default();
    writer.text("brwp_version", env!("CARGO_PKG_VERSION"));
    writer.text("job", &record.settings.to_string());
    writer.text("job_folder", &folder.to_string_lossy());
    writer.text("input_digests", &json(&conclusion.book.identity.digests));
    writer.text("identity", &json(&conclusion.book.identity));
    writer.text("warnings", &json(&conclusion.warnings));
    writer.text("notes", &json(&conclusion.notes));
    writer.text("run", &json(facts));
    if let Subject::Table { predictor, .. } = &problem.subject {
        writer.text("predictor", &json(predictor));
    }
}

fn write_findings(writer: &mut ResultWriter, job: &Job, conclusion: &Conclusion, unknown: &[&str]) {
    let summary = &conclusion.summary;
    writer.variable("summary/mean", unknown, &summary.mean);
    writer.variable("summary/sd", unknown, &summary.sd);
    summary.mcse.iter().for_each(|mcse| writer.variable("summary/mcse", unknown, mcse));
    writer.axis("quantile", Axis::Numbers(QUANTILES.into()));
    writer.declare("summary/quantiles", &[&["quantile"], unknown].concat());
    for (level, values) in summary.quantiles.columns().into_iter().enumerate() {
        writer.slab("summary/quantiles", 0, level, &values.to_vec());
    }
    writer.axis("alpha", Axis::Numbers(hpd::alphas()));
    writer.variable("hpd/threshold", &["alpha"], &conclusion.thresholds);
    for (group, scalars) in [
        ("parameters", &conclusion.parameters),
        ("diagnostics", &conclusion.diagnostics),
        ("metrics", &conclusion.metrics),
    ] {
        scalars.iter().for_each(|(name, value)| writer.scalar(&format!("{group}/{name}"), *value));
    }
    if let Some(((potential, coordinates), refinement)) =
        conclusion.convergence.split_first().zip(job.plan.refinement.as_ref())
    {
        writer.axis("monitored", Axis::Indices(refinement.pool.monitored.clone()));
        let numbers = |one: &Convergence| [one.r_hat, one.ess_bulk, one.ess_tail, one.mcse];
        for (which, name) in ["r_hat", "ess_bulk", "ess_tail", "mcse"].into_iter().enumerate() {
            let values: Vec<f64> = coordinates.iter().map(|one| numbers(one)[which]).collect();
            writer.variable(&format!("diagnostics/{name}"), &["monitored"], &values);
            writer.scalar(&format!("diagnostics/potential_{name}"), numbers(potential)[which]);
        }
    }
    if let Some(Mixture { centres, dimension, .. }) = job.problem.target.model.downcast() {
        writer.axis("component", Axis::counting(centres.len() / dimension));
        writer.variable("data/centers", &["component", "coefficient"], centres);
    }
    if let Subject::Image { truth, back_projection, mask } = &job.problem.subject {
        writer.variable("data/back_projection", unknown, back_projection);
        truth.iter().for_each(|truth| writer.variable("data/truth", unknown, truth));
        if let Some(mask) = mask {
            let dimensions = ["mask_row", "mask_column"];
            dimensions
                .iter()
                .zip(mask.shape())
                .for_each(|(name, &len)| writer.axis(name, Axis::counting(len)));
            writer.variable("data/mask", &dimensions, &mask.iter().copied().collect::<Vec<_>>());
        }
    }
}

/// The flow's points go by iteration and the refinement's by sweep, so that no series has gaps.
fn write_trace(writer: &mut ResultWriter, points: &[TracePoint], iterations: usize) {
    let (flow, refinement) = points.split_at(points.partition_point(|point| point.step < iterations));
    for (group, dimension, points, first) in
        [("trace", "iteration", flow, 0), ("refine_trace", "sweep", refinement, iterations)]
    {
        writer.axis(dimension, Axis::Indices(points.iter().map(|point| point.step - first).collect()));
        let numbers = |point: &TracePoint| {
            [
                Some(point.potential),
                Some(point.potential_sd),
                Some(point.spread),
                point.self_weight,
                point.acceptance,
            ]
        };
        for (which, name) in
            ["potential", "potential_sd", "spread", "self_weight", "acceptance"].into_iter().enumerate()
        {
            let values: Option<Vec<f64>> = points.iter().map(|point| numbers(point)[which]).collect();
            if let Some(values) = values.filter(|values| !values.is_empty()) {
                writer.variable(&format!("{group}/{name}"), &[dimension], &values);
            }
        }
    }
}
