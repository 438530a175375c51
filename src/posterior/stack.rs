//! The posteriors of separate slices as one, whose unknown has a first axis more.

use std::collections::BTreeMap;

use ndarray::{Array2, s};

use super::{Axis, Draws, Posterior, Variable};

/// What stays in each slice's own result, since it differs in length or is only about that run.
const LEFT_OUT: [&str; 3] = ["trace/", "refine_trace/", "data/sensitivities"];

type Reduction = fn(f64, f64) -> f64;

/// The stack's verdicts, which are those of its worst slice.
const VERDICTS: [(&str, Reduction); 5] = [
    ("converged", f64::min),
    ("fits", f64::min),
    ("r_hat_max", f64::max),
    ("nested_r_hat_max", f64::max),
    ("ess_min", f64::min),
];

/// Texts, each with the slices that it is about.
#[derive(Default)]
struct Remarks(Vec<(String, Vec<usize>)>);

impl Remarks {
    fn add(&mut self, slice: usize, texts: impl IntoIterator<Item = String>) {
        for text in texts {
            match self.0.iter_mut().find(|(known, _)| *known == text) {
                Some((_, slices)) => slices.push(slice),
                None => self.0.push((text, vec![slice])),
            }
        }
    }

    fn texts(&self) -> Vec<String> {
        let listed = |slices: &[usize]| slices.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        let noun = |slices: &[usize]| if slices.len() == 1 { "slice" } else { "slices" };
        self.0.iter().map(|(text, slices)| format!("{text} ({} {})", noun(slices), listed(slices))).collect()
    }
}

pub(crate) struct Stack {
    slices: Vec<usize>,
    /// Kept of each chain.
    draws: usize,
    /// Whatever no slice has filled in is NaN.
    whole: Posterior,
    monitored: Vec<usize>,
    /// By path, the diagnostics of those.
    of_monitored: BTreeMap<String, Vec<f64>>,
    is_failed: Vec<f64>,
    warnings: Remarks,
    misfits: Remarks,
}

impl Stack {
    pub(crate) const AXIS: &str = "slice";

    /// Every slice has at least so many `draws` in each chain.
    pub(crate) fn new(slices: &[usize], draws: usize) -> Self {
        Self {
            slices: slices.to_vec(),
            draws,
            whole: Posterior::default(),
            monitored: Vec::new(),
            of_monitored: BTreeMap::new(),
            is_failed: vec![0.0; slices.len()],
            warnings: Remarks::default(),
            misfits: Remarks::default(),
        }
    }

    pub(crate) fn fail(&mut self, place: usize, cause: &str) {
        self.is_failed[place] = 1.0;
        self.warnings.add(self.slices[place], [format!("failed, and left as NaN: {cause}")]);
    }

    /// In the order of their places.
    pub(crate) fn add(&mut self, place: usize, mut part: Posterior) {
        self.warnings.add(self.slices[place], std::mem::take(&mut part.warnings));
        self.misfits.add(self.slices[place], part.json::<Vec<String>>("misfits").unwrap_or_default());
        if self.whole.axes.is_empty() {
            self.whole.axes = part.axes.clone();
            self.whole.texts = part.texts.clone();
        }
        let dimension = part.mean().len();
        self.monitored
            .extend(part.labels("monitored").into_iter().map(|index| place * dimension + index as usize));
        let each = part.extents(&["draw"])[0];
        for (path, draws) in std::mem::take(&mut part.sampled) {
            self.add_draws(place, path, draws, each);
        }
        for (path, variable) in std::mem::take(&mut part.variables) {
            if variable.dimensions == ["monitored"] {
                self.of_monitored.entry(path).or_default().extend(variable.values);
            } else if !LEFT_OUT.iter().any(|start| path.starts_with(start)) {
                self.add_variable(place, path, variable);
            }
        }
    }

    /// The draws that are kept are evenly spaced, and include the last.
    fn add_draws(&mut self, place: usize, path: String, Draws { dimensions, held }: Draws, each: usize) {
        let width = held.ncols();
        let rows = held.nrows() / each * self.draws;
        let whole = self.whole.sampled.entry(path).or_insert_with(|| Draws {
            dimensions: [vec![Self::AXIS.into()], dimensions].concat(),
            held: Array2::from_elem((rows, self.slices.len() * width), f64::NAN),
        });
        for row in 0..rows {
            let kept = row / self.draws * each + (row % self.draws + 1) * each / self.draws - 1;
            whole.held.slice_mut(s![row, place * width..(place + 1) * width]).assign(&held.row(kept));
        }
    }

    fn add_variable(&mut self, place: usize, path: String, Variable { mut dimensions, values }: Variable) {
        let is_by_quantile = dimensions.first().is_some_and(|name| name == "quantile");
        let outer = if is_by_quantile { self.whole.extents(&["quantile"])[0] } else { 1 };
        dimensions.insert(usize::from(is_by_quantile), Self::AXIS.into());
        let len = self.slices.len() * values.len();
        let whole = self
            .whole
            .variables
            .entry(path)
            .or_insert_with(|| Variable { dimensions, values: vec![f64::NAN; len] });
        let inner = values.len() / outer;
        let places = whole.values.chunks_mut(inner).skip(place).step_by(self.slices.len());
        places
            .zip(values.chunks(inner))
            .filter(|(to, _)| to.len() == inner)
            .for_each(|(to, from)| to.copy_from_slice(from));
    }

    pub(crate) fn finish(self) -> Posterior {
        let mut whole = self.whole;
        whole.set_axis(Self::AXIS, Axis::Indices(self.slices.clone()));
        whole.set_axis("draw", Axis::counting(self.draws));
        whole.set_axis("monitored", Axis::Indices(self.monitored));
        self.of_monitored.into_iter().for_each(|(path, values)| whole.set(&path, &["monitored"], values));
        pool_scores(&mut whole);
        if self.is_failed.contains(&1.0) && whole.scalar("diagnostics/converged").is_some() {
            whole.set_scalar("diagnostics/converged", 0.0);
        }
        whole.set("slices/failed", &[Self::AXIS], self.is_failed);
        whole.warnings = self.warnings.texts();
        whole.set_json("misfits", &self.misfits.texts());
        let mut job: toml::Table = whole.text("job").parse().unwrap_or_default();
        if let Some(model) = job.get_mut("model").and_then(toml::Value::as_table_mut) {
            model.insert(
                "slices".into(),
                self.slices.iter().map(|&slice| slice as i64).collect::<Vec<_>>().into(),
            );
        }
        whole.set_text("job", job.to_string());
        whole.texts.remove("identity");
        whole
    }
}

/// Moves each slice's diagnostics and scores to the group `slices`, and puts the stack's in their place.
fn pool_scores(whole: &mut Posterior) {
    let is_score = |path: &String, variable: &mut Variable| {
        path.starts_with("metrics/") || (path.starts_with("diagnostics/") && variable.dimensions.len() == 1)
    };
    let is_moved = |path: &String, variable: &mut Variable| {
        is_score(path, variable) && variable.dimensions.first().is_some_and(|name| name == Stack::AXIS)
    };
    let scores: Vec<(String, Variable)> = whole.variables.extract_if(.., is_moved).collect();
    for (path, variable) in scores {
        let (group, name) = path.split_once('/').expect("a variable lies in a group");
        let width: usize = whole.extents(&variable.dimensions[1..]).iter().product();
        let known = |column: usize| {
            variable.values[column..].iter().step_by(width).copied().filter(|value| !value.is_nan())
        };
        let pooled = |column: usize| match VERDICTS.iter().find(|verdict| verdict.0 == name) {
            Some((_, worst)) => known(column).reduce(worst),
            None if name == "test_count" => Some(known(column).sum()),
            None => (group == "metrics").then(|| known(column).sum::<f64>() / known(column).count() as f64),
        };
        if let Some(values) = (0..width).map(pooled).collect() {
            whole
                .variables
                .insert(path.clone(), Variable { dimensions: variable.dimensions[1..].to_vec(), values });
        }
        whole.variables.insert(format!("slices/{name}"), variable);
    }
}
