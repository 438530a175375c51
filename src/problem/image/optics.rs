//! The operator from an image to its observed values.

use ndarray::{Array2, ArrayD};

use super::psf::Spread;
use crate::error::{Error, Result};
use crate::math::random::{Purpose, Stream};
use crate::model::Frame;
use crate::operator::{Composition, InverseRealFourier, Multiplier, Pad, RealFourier, Select, Space, Sparse};
use crate::problem::Decisions;
use crate::spec::{Border, CameraSpec, Forward, SparseMatrix};

pub(super) struct Optics {
    /// The image that the user sees.
    pub space: Space,
    /// Present if the border is open.
    pub frame: Option<Frame>,
    /// Of the observed values. A matrix gives one column of them.
    pub grid: [usize; 2],
    pub mask: Option<Array2<bool>>,
    pub path: Path,
}

pub(super) enum Path {
    Camera { spread: Option<Spread>, stride: [usize; 2] },
    Matrix(SparseMatrix),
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
            Forward::Camera(spec) => camera(spec, shape, observed, decisions),
            Forward::Matrix(matrix) => sparse(space_for(matrix.columns, shape, observed)?, matrix, observed),
            Forward::Perturbation(sd) => {
                let space = space_for(observed.map_or(0, ArrayD::len), shape, observed)?;
                sparse(space.clone(), perturbed_identity(space.len(), sd, seed), observed)
            }
        }
    }

    pub(super) fn is_camera(&self) -> bool {
        matches!(self.path, Path::Camera { .. })
    }

    /// Whether light only adds.
    pub(super) fn is_positive(&self) -> bool {
        match &self.path {
            Path::Camera { spread, .. } => spread.as_ref().is_none_or(Spread::is_positive),
            Path::Matrix(matrix) => matrix.entries.iter().all(|entry| entry.2 >= 0.0),
        }
    }

    /// The mean that is observed of an even scene of 1.
    pub(super) fn throughput(&self) -> f64 {
        match &self.path {
            Path::Camera { spread, .. } => spread.as_ref().map_or(1.0, |spread| spread.weights.sum()),
            Path::Matrix(matrix) => {
                matrix.entries.iter().map(|entry| entry.2).sum::<f64>() / matrix.rows as f64
            }
        }
    }

    /// From the scene to those entries of the grid that are kept.
    pub(super) fn operator(&self, is_kept: &[bool]) -> Composition {
        let (operator, keep) = match &self.path {
            Path::Matrix(SparseMatrix { rows, columns, entries }) => (
                Composition::identity(*columns).then(Sparse::new(*rows, *columns, entries.clone())),
                is_kept.to_vec(),
            ),
            Path::Camera { spread, stride } => {
                let (operator, canvas) = self.blur(spread.as_ref());
                let mut keep = vec![false; canvas.scene().len()];
                for entry in (0..is_kept.len()).filter(|&entry| is_kept[entry]) {
                    let (row, column) = (entry / self.grid[1] * stride[0], entry % self.grid[1] * stride[1]);
                    keep[canvas.place(row * self.space.columns() + column)] = true;
                }
                (operator, keep)
            }
        };
        if keep.contains(&false) { operator.then(Select::new(keep)) } else { operator }
    }

    /// Also gives the picture's place in its output, which under an open border has a size that suits the FFT.
    fn blur(&self, spread: Option<&Spread>) -> (Composition, Frame) {
        let shape = [self.space.rows(), self.space.columns()];
        let mut canvas = self.frame.unwrap_or(Frame { shape, before: [0; 2], after: [0; 2] });
        let scene = canvas.scene();
        let mut operator = Composition::identity(scene.len());
        let Some(spread) = spread else { return (operator, canvas) };
        let mut sides = [scene.rows(), scene.columns()];
        if self.frame.is_some() {
            let padded = sides.map(fast_len);
            canvas.after = [0, 1].map(|axis| canvas.after[axis] + padded[axis] - sides[axis]);
            let is_in_scene = |point: usize| point / padded[1] < sides[0] && point % padded[1] < sides[1];
            operator = operator.then(Pad(Select::new((0..padded[0] * padded[1]).map(is_in_scene))));
            sides = padded;
        }
        let fourier = || RealFourier::new(sides[0], sides[1]);
        let transfer = Multiplier::new(fourier().transfer_function(&spread.wrapped(sides)));
        (operator.then(fourier()).then(transfer).then(InverseRealFourier(fourier())), canvas)
    }
}

/// The next multiple of 4 that has no prime factor above 5.
fn fast_len(len: usize) -> usize {
    let is_smooth = |&len: &usize| {
        let without = |mut len: usize, prime: usize| {
            while len.is_multiple_of(prime) {
                len /= prime;
            }
            len
        };
        [2, 3, 5].into_iter().fold(len, without) == 1
    };
    (len.next_multiple_of(4)..).step_by(4).find(is_smooth).expect("a power of 2 will come")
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
    let SparseMatrix { rows, columns, .. } = matrix;
    if columns != space.len() {
        let fault = format!("has {columns} columns; it needs one for each of the {} pixels", space.len());
        return Err(Error::in_key("model.matrix", fault));
    }
    if let Some(len) = observed.map(ArrayD::len).filter(|&len| len != rows) {
        let fault = format!("has {len} values; it needs one for each of the matrix's {rows} rows");
        return Err(Error::in_key("model.observed", fault));
    }
    Ok(Optics { space, frame: None, grid: [rows, 1], mask: None, path: Path::Matrix(matrix) })
}

fn camera(
    CameraSpec { psf, psf_centre, border, stride, mask }: CameraSpec,
    shape: Option<[usize; 2]>,
    observed: Option<&ArrayD<f64>>,
    decisions: &mut Decisions,
) -> Result<Optics> {
    let from_observed =
        || Some([observed?.shape().first()? * stride[0], observed?.shape().get(1)? * stride[1]]);
    let space = checked_space(shape.or_else(from_observed).unwrap_or([1, 1]))?;
    let (rows, columns) = (space.rows(), space.columns());
    let grid = [rows.div_ceil(stride[0]), columns.div_ceil(stride[1])];
    for (key, shape) in
        [("model.observed", observed.map(ArrayD::shape)), ("model.mask", mask.as_ref().map(Array2::shape))]
    {
        if let Some(shape) = shape.filter(|&shape| shape != grid) {
            let fault =
                format!("has shape {shape:?}, but must be a 2-D picture of {grid:?} to match the rest");
            return Err(Error::in_key(key, fault));
        }
    }
    if mask.as_ref().is_some_and(|mask| !mask.iter().any(|&is_measured| is_measured)) {
        return Err(Error::in_key("model.mask", "is all zeros; mark the measured pixels with 1"));
    }
    let mut spread = psf.map(|psf| Spread::new(psf, psf_centre, &space, decisions)).transpose()?;
    let frame = spread.as_mut().filter(|_| border == Border::Open).map(|spread| spread.open([rows, columns]));
    Ok(Optics { space, frame, grid, mask, path: Path::Camera { spread, stride } })
}
