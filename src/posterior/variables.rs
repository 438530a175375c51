//! Named variables with named dimensions, under the paths that docs/results.md lists.

use std::collections::BTreeMap;

use ndarray::Array2;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The labels along a dimension.
#[derive(Clone, Debug)]
pub(crate) enum Axis {
    Indices(Vec<usize>),
    Numbers(Vec<f64>),
    Names(Vec<String>),
}

impl Axis {
    pub(crate) fn counting(len: usize) -> Self {
        Self::Indices((0..len).collect())
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Indices(labels) => labels.len(),
            Self::Numbers(labels) => labels.len(),
            Self::Names(labels) => labels.len(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Variable {
    pub dimensions: Vec<String>,
    /// Row-major.
    pub values: Vec<f64>,
}

/// A variable that has a value for each chain and draw, of which this process may hold only some.
#[derive(Clone, Debug)]
pub(crate) struct Draws {
    /// Those after `chain` and `draw`.
    pub dimensions: Vec<String>,
    /// One row a draw.
    pub held: Array2<f64>,
}

/// The summaries of each coordinate, the stored draws, and reasons to doubt them.
#[derive(Clone, Debug, Default)]
pub struct Posterior {
    pub(crate) axes: BTreeMap<String, Axis>,
    /// By "group/name". They are the same on every rank.
    pub(crate) variables: BTreeMap<String, Variable>,
    /// Likewise by path. After a run, each rank holds those of its own particles.
    pub(crate) sampled: BTreeMap<String, Draws>,
    /// The job, the notes and the like.
    pub(crate) texts: BTreeMap<String, String>,
    pub(crate) warnings: Vec<String>,
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

impl Posterior {
    pub(crate) fn set_axis(&mut self, name: &str, axis: Axis) {
        self.axes.insert(name.into(), axis);
    }

    pub(crate) fn set(&mut self, path: &str, dimensions: &[&str], values: Vec<f64>) {
        let variable = Variable { dimensions: owned(dimensions), values };
        assert_eq!(
            variable.values.len(),
            self.extents(&variable.dimensions).iter().product::<usize>(),
            "{path}"
        );
        self.variables.insert(path.into(), variable);
    }

    pub(crate) fn set_scalar(&mut self, path: &str, value: f64) {
        self.set(path, &[], vec![value]);
    }

    pub(crate) fn set_draws(&mut self, path: &str, dimensions: &[&str], held: Array2<f64>) {
        self.sampled.insert(path.into(), Draws { dimensions: owned(dimensions), held });
    }

    pub(crate) fn set_text(&mut self, name: &str, text: impl Into<String>) {
        self.texts.insert(name.into(), text.into());
    }

    pub(crate) fn set_json(&mut self, name: &str, value: &impl Serialize) {
        self.set_text(name, serde_json::to_string(value).expect("plain data"));
    }

    /// The length of each dimension; 0 for one that is unknown.
    pub(crate) fn extents(&self, dimensions: &[impl AsRef<str>]) -> Vec<usize> {
        dimensions.iter().map(|name| self.axes.get(name.as_ref()).map_or(0, Axis::len)).collect()
    }

    /// Empty if the variable is absent.
    pub(crate) fn values(&self, path: &str) -> &[f64] {
        self.variables.get(path).map_or(&[], |variable| &variable.values)
    }

    pub(crate) fn scalar(&self, path: &str) -> Option<f64> {
        self.variables.get(path).filter(|variable| variable.dimensions.is_empty())?.values.first().copied()
    }

    /// Each single number in a group, in the order of their names.
    pub(crate) fn scalars(&self, group: &str) -> Vec<(&str, f64)> {
        let paths = self.variables.keys();
        paths
            .filter_map(|path| Some((path.strip_prefix(group)?.strip_prefix('/')?, self.scalar(path)?)))
            .collect()
    }

    /// A dimension's labels, if they are numbers.
    pub(crate) fn labels(&self, dimension: &str) -> Vec<f64> {
        match self.axes.get(dimension) {
            Some(Axis::Indices(labels)) => labels.iter().map(|&label| label as f64).collect(),
            Some(Axis::Numbers(labels)) => labels.clone(),
            _ => Vec::new(),
        }
    }

    /// A dimension's labels, if they are names.
    pub(crate) fn names(&self, dimension: &str) -> &[String] {
        if let Some(Axis::Names(names)) = self.axes.get(dimension) { names } else { &[] }
    }

    /// Empty if it is absent.
    pub(crate) fn text(&self, name: &str) -> &str {
        self.texts.get(name).map_or("", String::as_str)
    }

    /// `None` if the text is absent, or is not such JSON.
    pub(crate) fn json<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.text(name)).ok()
    }
}
