//! The keys of `kind = "image"`: A is a sparse matrix, or a blur, then a stride, then a mask.

use ndarray::{Array2, ArrayD, Ix2};

use super::problem::Likelihood;
use super::section::{Numbers, Section, list_of, whole};
use crate::error::Result;
use crate::io::array::{read_matrix, read_real};
use crate::io::limits::MAX_PIXELS;
use crate::math::random::{Purpose, Stream};
use crate::math::stats::median;
use crate::model::LeastSquares;
use crate::operator::{Chain, Grid, InverseRealFourier, Multiplier, Operator, RealFourier, Select, Sparse};

const KEYS: [&str; 10] =
    ["kind", "observed", "truth", "noise_sd", "psf", "stride", "mask", "matrix", "perturbation", "shape"];

pub(super) fn read(section: Section, seed: u64) -> Result<Likelihood> {
    section.allow(&KEYS)?;
    let (truth, noise_sd) =
        (picture(section, "truth")?, section.number_or_auto("noise_sd", Numbers::Positive)?);
    let observed = section.source("observed")?.map(|source| read_real(&source)).transpose()?;
    if truth.is_none() && observed.is_none() {
        return Err(
            section.missing("observed", "the measured picture's file, or give model.truth to simulate one")
        );
    }
    let shape = pair(section, "shape")?.or(truth.as_ref().map(|truth| [truth.nrows(), truth.ncols()]));
    let is_sparse = section.raw("matrix").is_some() || section.raw("perturbation").is_some();
    let forward = if is_sparse {
        sparse(section, shape, observed.as_ref(), seed)
    } else {
        optical(section, shape, observed.as_ref())
    }?;
    let Forward { grid, chain, seen, mask } = forward;
    if let Some(truth) = truth.as_ref().filter(|truth| truth.dim() != (grid.rows, grid.columns)) {
        return Err(section
            .fault("truth", format!("has shape {:?}, unlike model.shape; make them agree", truth.shape())));
    }
    let truth: Option<Vec<f64>> = truth.map(|truth| truth.into_iter().collect());
    let noise_sd = match (noise_sd, &observed) {
        (Some(sd), _) => Some(sd),
        (None, Some(observed)) if !is_sparse => estimate_noise(observed, &seen),
        (None, _) => None,
    };
    let noise_sd = noise_sd.ok_or_else(|| {
        section.missing("noise_sd", "the noise's sd, which cannot be estimated from these data")
    })?;
    let data = match observed {
        Some(observed) => {
            observed.iter().zip(seen).filter_map(|(&value, seen)| seen.then_some(value)).collect()
        }
        None => {
            let mut data = vec![0.0; chain.output_len()];
            chain.apply(truth.as_ref().expect("one of the two is given"), &mut data);
            Stream::new(seed, Purpose::Data, 0, 0).add_normal(&mut data, noise_sd);
            data
        }
    };
    if !(1e-100..1e100).contains(&chain.bound()) {
        return Err(section.fault(
            if is_sparse { "matrix" } else { "psf" },
            "is all zeros, or too large or small to square; rescale it",
        ));
    }
    Ok(Likelihood::image(LeastSquares::new(chain, data, noise_sd), grid, truth, mask))
}

struct Forward {
    grid: Grid,
    chain: Chain,
    /// Which entries of the observed array are data.
    seen: Vec<bool>,
    mask: Option<ArrayD<f64>>,
}

fn picture(section: Section, key: &str) -> Result<Option<Array2<f64>>> {
    let Some(source) = section.source(key)? else { return Ok(None) };
    let array = read_real(&source)?;
    let fault =
        section.fault(key, format!("has shape {:?} in {source}; give one 2-D picture", array.shape()));
    array.into_dimensionality::<Ix2>().map(Some).map_err(|_| fault)
}

/// One number serves both rows and columns.
fn pair(section: Section, key: &str) -> Result<Option<[usize; 2]>> {
    section.parsed(key, "a positive whole number, or [rows, columns]", |value| {
        match list_of(value, |item| whole(item).filter(|count| (1..=MAX_PIXELS).contains(count)))?[..] {
            [both] => Some([both; 2]),
            [rows, columns] => Some([rows, columns]),
            _ => None,
        }
    })
}

fn checked_grid(section: Section, [rows, columns]: [usize; 2]) -> Result<Grid> {
    if rows.saturating_mul(columns) > MAX_PIXELS {
        return Err(section.fault(
            "shape",
            format!(
                "comes to {rows} × {columns}, past the limit of {MAX_PIXELS} pixels; use a smaller image"
            ),
        ));
    }
    Ok(Grid::real(rows, columns))
}

fn sparse(
    section: Section,
    shape: Option<[usize; 2]>,
    observed: Option<&ArrayD<f64>>,
    seed: u64,
) -> Result<Forward> {
    let matrix = section.source("matrix")?.map(|source| read_matrix(&source)).transpose()?;
    let pixels = matrix.as_ref().map(|matrix| matrix.columns).or(observed.map(ArrayD::len)).unwrap_or(0);
    let like_observed = observed.and_then(|observed| <[usize; 2]>::try_from(observed.shape()).ok());
    let like_observed =
        like_observed.filter(|&[rows, columns]| rows * columns == pixels && rows.min(columns) > 1);
    let shape =
        shape.or(like_observed).or(Some([pixels.isqrt(); 2]).filter(|[side, _]| side * side == pixels));
    let grid =
        checked_grid(section, shape.ok_or_else(|| section.missing("shape", "the image's [rows, columns]"))?)?;
    let (rows, entries) = match matrix {
        Some(matrix) if matrix.columns == grid.len() => (matrix.rows, matrix.entries),
        Some(_) => {
            return Err(section.fault(
                "matrix",
                format!("has {pixels} columns; it needs one for each of the {} pixels", grid.len()),
            ));
        }
        None => {
            // The paper's Example 3: the identity plus three random entries a row.
            let (sd, len) =
                (section.number("perturbation", Numbers::Positive)?.expect("it is there"), grid.len());
            let mut stream = Stream::new(seed, Purpose::Mask, 0, 0);
            let noise = (0..3 * len).map(|_| (stream.below(len), stream.below(len), sd * stream.normal()));
            (len, (0..len).map(|pixel| (pixel, pixel, 1.0)).chain(noise).collect())
        }
    };
    if let Some(len) = observed.map(ArrayD::len).filter(|&len| len != rows) {
        return Err(section.fault(
            "observed",
            format!("has {len} values; it needs one for each of the matrix's {rows} rows"),
        ));
    }
    let chain = Chain::identity(grid.len()).then(Sparse::new(rows, grid.len(), entries));
    Ok(Forward { grid, chain, seen: vec![true; rows], mask: None })
}

fn optical(section: Section, shape: Option<[usize; 2]>, observed: Option<&ArrayD<f64>>) -> Result<Forward> {
    let stride = pair(section, "stride")?.unwrap_or([1, 1]);
    let from_observed =
        || Some([observed?.shape().first()? * stride[0], observed?.shape().get(1)? * stride[1]]);
    let grid = checked_grid(section, shape.or_else(from_observed).unwrap_or([1, 1]))?;
    let sampled = [grid.rows.div_ceil(stride[0]), grid.columns.div_ceil(stride[1])];
    let mask = picture(section, "mask")?.map(|mask| mask.mapv(|value| f64::from(value != 0.0)).into_dyn());
    for (key, array) in [("observed", observed), ("mask", mask.as_ref())] {
        if let Some(shape) = array.map(ArrayD::shape).filter(|&shape| shape != sampled) {
            return Err(section.fault(
                key,
                format!("has shape {shape:?}, but must be a 2-D picture of {sampled:?} to match the rest"),
            ));
        }
    }
    let seen: Vec<bool> = mask
        .as_ref()
        .map_or(vec![true; sampled[0] * sampled[1]], |mask| mask.iter().map(|&kept| kept > 0.0).collect());
    if !seen.contains(&true) {
        return Err(section.fault("mask", "is all zeros; mark the measured pixels with 1"));
    }
    let mut chain = Chain::identity(grid.len());
    if let Some(kernel) = blur_kernel(section, grid)? {
        let fourier = || RealFourier::new(grid.rows, grid.columns);
        let blur = Multiplier::new(fourier().transfer_function(&kernel));
        chain = chain.then(fourier()).then(blur).then(InverseRealFourier(fourier()));
    }
    let is_kept = |pixel: usize| {
        let (row, column) = (pixel / grid.columns, pixel % grid.columns);
        row % stride[0] == 0
            && column % stride[1] == 0
            && seen[row / stride[0] * sampled[1] + column / stride[1]]
    };
    if !(0..grid.len()).all(is_kept) {
        chain = chain.then(Select::new((0..grid.len()).map(is_kept)));
    }
    Ok(Forward { grid, chain, seen, mask })
}

/// The PSF as an image whose origin is pixel 0. Its centre is its entry (rows/2, columns/2), rounded down.
fn blur_kernel(section: Section, grid: Grid) -> Result<Option<Vec<f64>>> {
    let psf = match section.raw("psf") {
        None => return Ok(None),
        Some(value) if value.is_str() => picture(section, "psf")?.expect("it is there"),
        Some(_) => {
            let sd = section.number("psf", Numbers::Positive)?.expect("it is there");
            let offset = |index: usize, len: usize| (index as f64 - (len / 2) as f64) / sd;
            let radius = |row, column| offset(row, grid.rows).hypot(offset(column, grid.columns));
            let bell = Array2::from_shape_fn((grid.rows, grid.columns), |(row, column)| {
                (-radius(row, column).powi(2) / 2.0).exp()
            });
            &bell / bell.sum()
        }
    };
    if psf.nrows() > grid.rows || psf.ncols() > grid.columns {
        return Err(section
            .fault("psf", format!("has shape {:?}, which is larger than the image; crop it", psf.shape())));
    }
    if (psf.sum() - 1.0).abs() > 0.01 {
        section.warn(format!(
            "the PSF sums to {:.4} and is used as it is; divide it by its sum to keep the brightness",
            psf.sum()
        ));
    }
    let (mut kernel, wrapped) =
        (vec![0.0; grid.len()], |index: usize, size: usize, len: usize| (index + len - size / 2) % len);
    for ((row, column), &value) in psf.indexed_iter() {
        kernel[wrapped(row, psf.nrows(), grid.rows) * grid.columns
            + wrapped(column, psf.ncols(), grid.columns)] = value;
    }
    Ok(Some(kernel))
}

/// The median size of the finest diagonal Haar details (Donoho and Johnstone 1994), where all four pixels are seen.
fn estimate_noise(observed: &ArrayD<f64>, seen: &[bool]) -> Option<f64> {
    let (values, columns) = (observed.as_slice()?, observed.shape()[1]);
    let corners = (0..values.len() - columns).filter(|pixel| pixel % columns + 1 < columns);
    let blocks = corners.map(|pixel| [pixel, pixel + 1, pixel + columns, pixel + columns + 1]);
    let detail = |[a, b, c, d]: [usize; 4]| (values[a] - values[b] - values[c] + values[d]).abs() / 2.0;
    Some(median(blocks.filter(|block| block.iter().all(|&pixel| seen[pixel])).map(detail)) / 0.6745)
        .filter(|sd| sd.is_normal())
}
