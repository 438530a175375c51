//! The operator from an image to its observed values.

use ndarray::ArrayD;

use super::psf::Spread;
use crate::error::{Error, Result};
use crate::math::random::{Purpose, Stream};
use crate::model::Frame;
use crate::operator::{
    Composition, Filter, Foreign, IsometricAdjoint, Operator, Select, Space, Sparse, fast_len, padded, ravel,
    unravel,
};
use crate::problem::Decisions;
use crate::spec::{Border, CameraSpec, Forward, SparseMatrix};

pub(super) struct Optics {
    /// The image that the user sees.
    pub space: Space,
    /// Present if the border is open.
    pub frame: Option<Frame>,
    /// Of the observed values. A matrix gives one column of them.
    pub grid: Vec<usize>,
    pub mask: Option<ArrayD<bool>>,
    pub path: Path,
}

pub(super) enum Path {
    Camera { spread: Option<Spread>, stride: [usize; 3] },
    Matrix(SparseMatrix),
    Operator(Foreign),
}

impl Optics {
    /// `shape` is the image's, if it is known.
    pub(super) fn new(
        forward: Forward,
        shape: Option<Vec<usize>>,
        observed: Option<&ArrayD<f64>>,
        seed: u64,
        decisions: &mut Decisions,
    ) -> Result<Self> {
        match forward {
            Forward::Camera(spec) => camera(*spec, shape, observed, decisions),
            Forward::Matrix(matrix) => sparse(space_for(matrix.columns, shape, observed)?, matrix, observed),
            Forward::Operator(map) => {
                let space = space_for(map.shape()[1], shape, observed)?;
                let grid = grid_for(map.shape(), &space, observed)?;
                let operator = Foreign::probed(map).map_err(|fault| Error::in_key("model.matrix", fault))?;
                Ok(Self { space, frame: None, grid, mask: None, path: Path::Operator(operator) })
            }
            Forward::Perturbation(sd) => {
                let space = space_for(observed.map_or(0, ArrayD::len), shape, observed)?;
                sparse(space.clone(), perturbed_identity(space.len(), sd, seed), observed)
            }
        }
    }

    /// The rows and columns of the observed values, with a volume's planes one below the other.
    pub(super) fn sheet(&self) -> [usize; 2] {
        let [depth, rows, columns] = padded(&self.grid, 1);
        [depth * rows, columns]
    }

    pub(super) fn is_camera(&self) -> bool {
        matches!(self.path, Path::Camera { .. })
    }

    /// Whether light only adds.
    pub(super) fn is_positive(&self) -> bool {
        match &self.path {
            Path::Camera { spread, .. } => spread.as_ref().is_none_or(Spread::is_positive),
            Path::Matrix(matrix) => matrix.entries.iter().all(|entry| entry.2 >= 0.0),
            Path::Operator(operator) => operator.is_positive,
        }
    }

    /// The mean that is observed of an even scene of 1.
    pub(super) fn throughput(&self) -> f64 {
        match &self.path {
            Path::Camera { spread, .. } => spread.as_ref().map_or(1.0, |spread| spread.weights.sum()),
            Path::Matrix(matrix) => {
                matrix.entries.iter().map(|entry| entry.2).sum::<f64>() / matrix.rows as f64
            }
            Path::Operator(operator) => operator.throughput,
        }
    }

    /// From the scene to those entries of the grid that are kept.
    pub(super) fn operator(&self, is_kept: &[bool]) -> Composition {
        let (operator, keep) = match &self.path {
            Path::Matrix(SparseMatrix { rows, columns, entries }) => (
                Composition::identity(*columns).then(Sparse::new(*rows, *columns, entries.clone())),
                is_kept.to_vec(),
            ),
            Path::Operator(operator) => {
                (Composition::identity(operator.input_len()).then(operator.clone()), is_kept.to_vec())
            }
            Path::Camera { spread, stride } => {
                let (operator, canvas) = self.blur(spread.as_ref());
                let mut keep = vec![false; canvas.scene().len()];
                let place = canvas.places();
                let [grid, sides] = [padded(&self.grid, 1), self.space.sides()];
                for entry in (0..is_kept.len()).filter(|&entry| is_kept[entry]) {
                    let index = unravel(entry, grid);
                    keep[place(ravel([0, 1, 2].map(|axis| index[axis] * stride[axis]), sides))] = true;
                }
                (operator, keep)
            }
        };
        if keep.contains(&false) { operator.then(Select::new(keep)) } else { operator }
    }

    /// Also gives the picture's place in its output, which under an open border has a size that suits the FFT.
    fn blur(&self, spread: Option<&Spread>) -> (Composition, Frame) {
        let mut canvas =
            self.frame.clone().unwrap_or_else(|| Frame::centred(self.space.clone(), &self.space));
        let scene = canvas.scene();
        let mut operator = Composition::identity(scene.len());
        let Some(spread) = spread else { return (operator, canvas) };
        if self.frame.is_some() {
            let sides = scene.sides();
            let wide = padded(&scene.extents().into_iter().map(fast_len).collect::<Vec<_>>(), 1);
            canvas.after = [0, 1, 2].map(|axis| canvas.after[axis] + wide[axis] - sides[axis]);
            let is_in_scene =
                |point: usize| unravel(point, wide).iter().zip(sides).all(|(&index, side)| index < side);
            operator =
                operator.then(IsometricAdjoint(Select::new((0..wide.iter().product()).map(is_in_scene))));
        }
        let space = canvas.scene();
        (operator.then(Filter::blur(&space, &spread.wrapped(space.sides()))), canvas)
    }
}

fn checked_space(extents: &[usize]) -> Result<Space> {
    let space = Space::spatial(extents);
    if extents.iter().copied().fold(1, usize::saturating_mul) > Space::MOST_POINTS {
        let most = Space::MOST_POINTS;
        let fault =
            format!("comes to {}, past the limit of {most} pixels; use a smaller image", space.in_words());
        return Err(Error::in_key("model.shape", fault));
    }
    Ok(space)
}

/// With no shape given, that of the observed picture if it has as many pixels, or else a square.
fn space_for(pixels: usize, shape: Option<Vec<usize>>, observed: Option<&ArrayD<f64>>) -> Result<Space> {
    let is_alike = |observed: &&ArrayD<f64>| {
        (2..=3).contains(&observed.ndim()) && !observed.shape().contains(&1) && observed.len() == pixels
    };
    let like_observed = observed.filter(is_alike).map(|observed| observed.shape().to_vec());
    let square = Some(vec![pixels.isqrt(); 2]).filter(|sides| sides[0] * sides[1] == pixels);
    let shape = shape.or(like_observed).or(square);
    checked_space(&shape.ok_or_else(|| Error::missing_key("model.shape", "the image's [rows, columns]"))?)
}

/// The paper's Example 3: the identity plus three random entries a row.
fn perturbed_identity(len: usize, sd: f64, seed: u64) -> SparseMatrix {
    let mut stream = Stream::new(seed, Purpose::Mask, 0, 0);
    let noise = (0..3 * len).map(|_| (stream.below(len), stream.below(len), sd * stream.normal()));
    let entries = (0..len).map(|pixel| (pixel, pixel, 1.0)).chain(noise).collect();
    SparseMatrix { rows: len, columns: len, entries }
}

fn sparse(space: Space, matrix: SparseMatrix, observed: Option<&ArrayD<f64>>) -> Result<Optics> {
    let grid = grid_for([matrix.rows, matrix.columns], &space, observed)?;
    Ok(Optics { space, frame: None, grid, mask: None, path: Path::Matrix(matrix) })
}

/// Of the values that a matrix of this shape gives.
fn grid_for(
    [rows, columns]: [usize; 2],
    space: &Space,
    observed: Option<&ArrayD<f64>>,
) -> Result<Vec<usize>> {
    if columns != space.len() {
        let fault = format!("has {columns} columns; it needs one for each of the {} pixels", space.len());
        return Err(Error::in_key("model.matrix", fault));
    }
    if let Some(len) = observed.map(ArrayD::len).filter(|&len| len != rows) {
        let fault = format!("has {len} values; it needs one for each of the matrix's {rows} rows");
        return Err(Error::in_key("model.observed", fault));
    }
    Ok(vec![rows, 1])
}

fn camera(
    CameraSpec { psf, psf_centre, border, stride, mask }: CameraSpec,
    shape: Option<Vec<usize>>,
    observed: Option<&ArrayD<f64>>,
    decisions: &mut Decisions,
) -> Result<Optics> {
    let of_observed = observed.map(ArrayD::shape).filter(|shape| (2..=3).contains(&shape.len()));
    let rank = shape.as_deref().or(of_observed).map_or(2, <[_]>::len);
    let stride = match stride[..] {
        [all] => padded(&vec![all; rank], 1),
        _ if stride.len() > rank => {
            return Err(Error::in_key("model.stride", "has three numbers, but the image has two axes"));
        }
        _ => padded(&stride, 1),
    };
    let strides = &stride[3 - rank..];
    let from_observed =
        of_observed.map(|shape| shape.iter().zip(strides).map(|(len, stride)| len * stride).collect());
    let space = checked_space(&shape.or(from_observed).unwrap_or(vec![1, 1]))?;
    let grid: Vec<usize> =
        space.extents().iter().zip(strides).map(|(len, &stride)| len.div_ceil(stride)).collect();
    // A picture's mask serves every plane of a volume.
    let mask = mask.map(|mask| match mask.ndim() < rank && grid.ends_with(mask.shape()) {
        true => mask.broadcast(&grid[..]).expect("its sides agree").to_owned(),
        false => mask,
    });
    for (key, shape) in
        [("model.observed", observed.map(ArrayD::shape)), ("model.mask", mask.as_ref().map(ArrayD::shape))]
    {
        if let Some(shape) = shape.filter(|&shape| shape != grid) {
            let kind = if rank == 2 { "2-D picture" } else { "volume" };
            let fault = format!("has shape {shape:?}, but must be a {kind} of {grid:?} to match the rest");
            return Err(Error::in_key(key, fault));
        }
    }
    if mask.as_ref().is_some_and(|mask| !mask.iter().any(|&is_measured| is_measured)) {
        return Err(Error::in_key("model.mask", "is all zeros; mark the measured pixels with 1"));
    }
    let mut spread = psf.map(|psf| Spread::new(psf, psf_centre.as_deref(), &space, decisions)).transpose()?;
    let frame = spread.as_mut().filter(|_| border == Border::Open).map(|spread| spread.open(&space));
    Ok(Optics { space, frame, grid, mask, path: Path::Camera { spread, stride } })
}
