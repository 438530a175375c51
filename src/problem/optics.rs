//! The operator from an image to its observed values.

use ndarray::{Array2, ArrayD};

use super::decisions::Decisions;
use crate::error::{Error, Result};
use crate::math::random::{Purpose, Stream};
use crate::operator::{Composition, InverseRealFourier, Multiplier, RealFourier, Select, Space, Sparse};
use crate::spec::{Forward, Psf, SparseMatrix};

pub(super) struct Optics {
    pub space: Space,
    pub operator: Composition,
    /// Which entries of the observed array are data.
    pub is_measured: Vec<bool>,
    pub mask: Option<Array2<bool>>,
}

impl Optics {
    /// `shape` is the image's, if it is known.
    pub(super) fn new(
        forward: Forward,
        shape: Option<[usize; 2]>,
        observed: Option<&ArrayD<f64>>,
        seed: u64,
        decisions: &mut Decisions,
    ) -> Result<Self> {
        match forward {
            Forward::Optics { psf, stride, mask } => camera(psf, stride, mask, shape, observed, decisions),
            Forward::Matrix(matrix) => sparse(space_for(matrix.columns, shape, observed)?, matrix, observed),
            Forward::Perturbation(sd) => {
                let space = space_for(observed.map_or(0, ArrayD::len), shape, observed)?;
                sparse(space.clone(), perturbed_identity(space.len(), sd, seed), observed)
            }
        }
    }
}

fn checked_space([rows, columns]: [usize; 2]) -> Result<Space> {
    if rows.saturating_mul(columns) > Space::MOST_POINTS {
        let most = Space::MOST_POINTS;
        let fault =
            format!("comes to {rows} × {columns}, past the limit of {most} pixels; use a smaller image");
        return Err(Error::in_key("model.shape", fault));
    }
    Ok(Space::image(rows, columns))
}

/// With no shape given, that of the observed picture if it has as many pixels, or else a square.
fn space_for(pixels: usize, shape: Option<[usize; 2]>, observed: Option<&ArrayD<f64>>) -> Result<Space> {
    let like_observed = observed.and_then(|observed| <[usize; 2]>::try_from(observed.shape()).ok());
    let like_observed =
        like_observed.filter(|&[rows, columns]| rows * columns == pixels && rows.min(columns) > 1);
    let square = Some([pixels.isqrt(); 2]).filter(|[side, _]| side * side == pixels);
    let shape = shape.or(like_observed).or(square);
    checked_space(shape.ok_or_else(|| Error::missing_key("model.shape", "the image's [rows, columns]"))?)
}

/// The paper's Example 3: the identity plus three random entries a row.
fn perturbed_identity(len: usize, sd: f64, seed: u64) -> SparseMatrix {
    let mut stream = Stream::new(seed, Purpose::Mask, 0, 0);
    let noise = (0..3 * len).map(|_| (stream.below(len), stream.below(len), sd * stream.normal()));
    let entries = (0..len).map(|pixel| (pixel, pixel, 1.0)).chain(noise).collect();
    SparseMatrix { rows: len, columns: len, entries }
}

fn sparse(space: Space, matrix: SparseMatrix, observed: Option<&ArrayD<f64>>) -> Result<Optics> {
    let SparseMatrix { rows, columns, entries } = matrix;
    if columns != space.len() {
        let fault = format!("has {columns} columns; it needs one for each of the {} pixels", space.len());
        return Err(Error::in_key("model.matrix", fault));
    }
    if let Some(len) = observed.map(ArrayD::len).filter(|&len| len != rows) {
        let fault = format!("has {len} values; it needs one for each of the matrix's {rows} rows");
        return Err(Error::in_key("model.observed", fault));
    }
    let operator = Composition::identity(columns).then(Sparse::new(rows, columns, entries));
    Ok(Optics { space, operator, is_measured: vec![true; rows], mask: None })
}

fn camera(
    psf: Option<Psf>,
    stride: [usize; 2],
    mask: Option<Array2<bool>>,
    shape: Option<[usize; 2]>,
    observed: Option<&ArrayD<f64>>,
    decisions: &mut Decisions,
) -> Result<Optics> {
    let from_observed =
        || Some([observed?.shape().first()? * stride[0], observed?.shape().get(1)? * stride[1]]);
    let space = checked_space(shape.or_else(from_observed).unwrap_or([1, 1]))?;
    let (rows, columns) = (space.rows(), space.columns());
    let sampled = [rows.div_ceil(stride[0]), columns.div_ceil(stride[1])];
    for (key, shape) in
        [("model.observed", observed.map(ArrayD::shape)), ("model.mask", mask.as_ref().map(Array2::shape))]
    {
        if let Some(shape) = shape.filter(|&shape| shape != sampled) {
            let fault =
                format!("has shape {shape:?}, but must be a 2-D picture of {sampled:?} to match the rest");
            return Err(Error::in_key(key, fault));
        }
    }
    let is_measured =
        mask.as_ref().map_or(vec![true; sampled[0] * sampled[1]], |mask| mask.iter().copied().collect());
    if !is_measured.contains(&true) {
        return Err(Error::in_key("model.mask", "is all zeros; mark the measured pixels with 1"));
    }
    let mut operator = Composition::identity(space.len());
    if let Some(psf) = psf {
        let fourier = || RealFourier::new(rows, columns);
        let blur = Multiplier::new(fourier().transfer_function(&wrapped_psf(psf, &space, decisions)?));
        operator = operator.then(fourier()).then(blur).then(InverseRealFourier(fourier()));
    }
    let is_kept = |pixel: usize| {
        let (row, column) = (pixel / columns, pixel % columns);
        row % stride[0] == 0
            && column % stride[1] == 0
            && is_measured[row / stride[0] * sampled[1] + column / stride[1]]
    };
    if !(0..space.len()).all(is_kept) {
        operator = operator.then(Select::new((0..space.len()).map(is_kept)));
    }
    Ok(Optics { space, operator, is_measured, mask })
}

/// The PSF as an image whose origin is pixel 0. Its centre is its entry (rows/2, columns/2), rounded down.
fn wrapped_psf(psf: Psf, space: &Space, decisions: &mut Decisions) -> Result<Vec<f64>> {
    let (rows, columns) = (space.rows(), space.columns());
    let psf = match psf {
        Psf::Given(psf) => psf,
        Psf::Gaussian(sd) => {
            let offset = |index: usize, len: usize| (index as f64 - (len / 2) as f64) / sd;
            let radius = |row, column| offset(row, rows).hypot(offset(column, columns));
            let bell = Array2::from_shape_fn((rows, columns), |(row, column)| {
                (-radius(row, column).powi(2) / 2.0).exp()
            });
            &bell / bell.sum()
        }
    };
    if psf.nrows() > rows || psf.ncols() > columns {
        let fault = format!("has shape {:?}, which is larger than the image; crop it", psf.shape());
        return Err(Error::in_key("model.psf", fault));
    }
    if (psf.sum() - 1.0).abs() > 0.01 {
        decisions.warn(format!(
            "the PSF sums to {:.4} and is used as it is; divide it by its sum to keep the brightness",
            psf.sum()
        ));
    }
    let wrap = |index: usize, size: usize, len: usize| (index + len - size / 2) % len;
    let mut wrapped = vec![0.0; space.len()];
    for ((row, column), &value) in psf.indexed_iter() {
        wrapped[wrap(row, psf.nrows(), rows) * columns + wrap(column, psf.ncols(), columns)] = value;
    }
    Ok(wrapped)
}
