//! A sum of squares ‖Xθ − t‖²/2σ² that is the loss, or that stands for it where the chains are.

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate, s};
use serde::{Deserialize, Serialize};

use super::Shrinkage;
use super::walker::Carried;
use crate::math::dense::{product, weighted_gram};
use crate::math::factor::Cholesky;
use crate::math::rows::{flat, flat_mut};
use crate::math::vector::{add_scaled, dot};
use crate::model::Glm;
use crate::sampler::{Step, Target};

/// Sweeps of the warm-up between one surrogate and the next.
const WINDOW: usize = 16;

pub(super) struct Surrogate {
    /// Xᵀ. A tall table is reduced to a triangle.
    pub columns: Array2<f64>,
    pub targets: Vec<f64>,
    pub squared_norms: Vec<f64>,
    /// XᵀX, unless the table is wide.
    pub gram: Option<Array2<f64>>,
    /// The coordinates with a flat prior.
    pub free: Vec<usize>,
    pub is_exact: bool,
    /// The rows' summed information for each coefficient.
    pub information: f64,
}

/// The draws that the surrogate is fitted to. Every rank has the same, each followed by its noise sd.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Anchors {
    in_use: Vec<Vec<f64>>,
    latest: Vec<Vec<f64>>,
    #[serde(skip)]
    surrogate: Option<Surrogate>,
}

impl Anchors {
    /// While chains are settling, only their newest positions count.
    pub(super) fn note(&mut self, step: Step, x: &Array2<f64>, block: &Array2<f64>, is_settling: bool) {
        let table_rows = step.target.model.glm().expect("a hierarchy has one").columns().ncols();
        let most = ((1 << 19) / table_rows.max(2 * x.ncols())).clamp(4, 64);
        let few = step.team.shards.first(most);
        let own = few.range(step.team.comm.rank()).len();
        let joined =
            concatenate![Axis(1), x.slice(s![..own, ..]), block.slice(s![..own, Carried::SD..=Carried::SD])];
        let gathered =
            step.team.comm.gather_rows(&few, &joined.iter().copied().collect::<Vec<_>>(), joined.ncols());
        if is_settling {
            self.latest.clear();
        }
        self.latest.splice(..0, gathered.chunks(joined.ncols()).map(<[f64]>::to_vec));
        self.latest.truncate(most);
        if is_settling || (step.iteration + 1).is_multiple_of(WINDOW) {
            self.in_use = self.latest.clone();
            self.surrogate = None;
        }
    }

    pub(super) fn surrogate(&mut self, target: &Target, shrinkage: &Shrinkage) -> &Surrogate {
        self.surrogate.get_or_insert_with(|| match target.model.least_squares() {
            Some((x, y)) => Surrogate::new(x.t(), y.to_vec(), shrinkage.free(), None),
            None => Surrogate::near(
                &self.in_use,
                target.model.glm().expect("a hierarchy has one"),
                shrinkage.free(),
            ),
        })
    }
}

impl Surrogate {
    /// With no `information`, it is the loss itself.
    fn new(columns: ArrayView2<f64>, targets: Vec<f64>, free: Vec<usize>, information: Option<f64>) -> Self {
        let columns = columns.as_standard_layout().into_owned();
        let is_wide = 2 * columns.nrows() > 3 * targets.len() && free.len() < targets.len();
        Self {
            squared_norms: flat(&columns).chunks(targets.len()).map(|column| dot(column, column)).collect(),
            gram: (!is_wide).then(|| product(columns.view(), columns.t())),
            is_exact: information.is_none(),
            information: information.unwrap_or(f64::INFINITY) / columns.nrows() as f64,
            columns,
            targets,
            free,
        }
    }

    /// It has the loss's mean gradient and mean information over the anchors.
    fn near(anchors: &[Vec<f64>], glm: &dyn Glm, free: Vec<usize>) -> Self {
        let columns = glm.columns();
        let (dimension, rows) = columns.dim();
        let points =
            Array2::from_shape_fn((anchors.len(), dimension), |(anchor, index)| anchors[anchor][index]);
        let products = product(points.view(), columns);
        let of_row = |row: usize| {
            let mut sums = [0.0; 3];
            for (anchor, &product) in anchors.iter().zip(products.column(row)) {
                let (slope, information) = glm.slope_and_information(row, product, anchor[dimension]);
                add_scaled(&mut sums, 1.0 / anchors.len() as f64, &[product, slope, information]);
            }
            let [product, slope, information] = sums;
            let weight = information.max(1e-9);
            (weight, weight * product - slope)
        };
        let (weights, pulls): (Vec<f64>, Vec<f64>) = (0..rows).map(of_row).unzip();
        let information = Some(weights.iter().sum());
        if let Some((triangle, targets)) =
            (rows > dimension).then(|| triangle(columns, &weights, &pulls)).flatten()
        {
            return Self::new(triangle.t(), targets, free, information);
        }
        let roots = aview1(&weights).sqrt();
        Self::new((&columns * &roots).view(), (&aview1(&pulls) / &roots).to_vec(), free, information)
    }

    /// Of some of its `columns`, solved by their own equations.
    pub(super) fn part(&self, columns: Array2<f64>) -> Self {
        Self {
            gram: Some(product(columns.view(), columns.t())),
            columns,
            targets: self.targets.clone(),
            squared_norms: Vec::new(),
            free: Vec::new(),
            ..*self
        }
    }

    pub(super) fn column(&self, index: usize) -> &[f64] {
        &flat(&self.columns)[index * self.targets.len()..][..self.targets.len()]
    }

    /// t − Xθ.
    pub(super) fn residuals(&self, targets: &[f64], x: &[f64]) -> Vec<f64> {
        let mut residuals = targets.to_vec();
        x.iter().enumerate().for_each(|(index, &x)| add_scaled(&mut residuals, -x, self.column(index)));
        residuals
    }

    /// Xᵀ times `values`.
    pub(super) fn correlations(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        flat(&self.columns).chunks_exact(values.len()).map(move |column| dot(column, values))
    }
}

/// R and t with RᵀR = XᵀWX and Rᵀt = Xᵀ·pulls, nearly: a trace of a ridge lets columns be collinear.
fn triangle(columns: ArrayView2<f64>, weights: &[f64], pulls: &[f64]) -> Option<(Array2<f64>, Vec<f64>)> {
    let mut gram = weighted_gram(columns, weights);
    gram.diag_mut().mapv_inplace(|entry| entry * (1.0 + 1e-10) + 1e-200);
    let mut targets = columns.dot(&aview1(pulls)).to_vec();
    Cholesky::in_place(flat_mut(&mut gram), targets.len())?.solve_lower(&mut targets);
    // L by columns is R by rows.
    gram.indexed_iter_mut().filter(|((row, column), _)| column < row).for_each(|(_, entry)| *entry = 0.0);
    Some((gram, targets))
}
