//! The keys of `kind = "image"`.

use ndarray::ArrayD;

use super::axes::{self, squeezed};
use super::section::{Numbers, Section, list_of, whole};
use crate::error::Result;
use crate::fit::Camera;
use crate::io::array::{
    Geometry, Held, Measured, Source, Triplets, read_mask, read_matrix, read_measured, read_placed, read_real,
};
use crate::operator::AxisName::{self, Column, Depth, Row, Slice};
use crate::operator::{Space, arrange};
use crate::spec::{
    Border, CameraSpec, Forward, ImageSpec, ModelSpec, NoiseLevel, NoiseSpec, Observed, Psf, SparseMatrix,
    Storage, Tails,
};

const KEYS: [&str; 21] = [
    "kind",
    "observed",
    "truth",
    "axes",
    "slices",
    "noise",
    "noise_sd",
    "gain",
    "offset",
    "read_noise",
    "saturation",
    "black_level",
    "psf",
    "psf_centre",
    "border",
    "stride",
    "mask",
    "matrix",
    "perturbation",
    "shape",
    "test_fraction",
];

/// Photon noise has no tails to choose.
const NOISES: [(&str, Option<Tails>); 3] =
    [("gaussian", Some(Tails::Gaussian)), ("student", Some(Tails::Student)), ("poisson", None)];
const BORDERS: [(&str, Border); 2] = [("periodic", Border::Periodic), ("open", Border::Open)];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    let observed = section.source("observed")?.map(|source| measured(section, &source)).transpose()?;
    let truth = section.source("truth")?.map(|source| read_placed(&source)).transpose()?;
    let (truth, truth_geometry) = truth.unzip();
    let (mut observed, geometry) = observed.unzip();
    // The values that a matrix gives need not be a picture.
    let picture =
        observed.as_ref().map(|observed| &observed.values).filter(|_| section.raw("matrix").is_none());
    let stacking = match picture {
        Some(values) => Stacking::of(section, Some(values), geometry.flatten())?,
        None => Stacking::of(section, truth.as_ref(), truth_geometry.flatten())?,
    };
    if let Some(observed) = observed.as_mut().filter(|_| section.raw("matrix").is_none()) {
        observed.values = stacking.apply(std::mem::take(&mut observed.values));
    }
    Ok(ModelSpec::Image(Box::new(ImageSpec {
        truth: truth.map(|truth| picture_or_volume(section, "truth", stacking.apply(truth))).transpose()?,
        noise: noise(section, &stacking)?,
        observed,
        saturation: section.number("saturation", Numbers::Finite)?,
        black_level: section.number("black_level", Numbers::Finite)?,
        test_fraction: section.number("test_fraction", Numbers::NonNegative)?,
        shape: lengths(section, "shape", 1)?
            .map(|shape| if shape.len() == 1 { shape.repeat(2) } else { shape }),
        forward: forward(section, &stacking)?,
    })))
}

/// How the input's axes make a picture or a volume. Arrays with as many axes are taken alike.
struct Stacking {
    axes: Vec<AxisName>,
    slice: usize,
    slices: usize,
}

impl Stacking {
    fn of(section: Section, input: Option<&ArrayD<f64>>, geometry: Option<Geometry>) -> Result<Self> {
        let given = axes::named(section, "axes", &[Slice, Depth, Row, Column])?;
        let mut shape = input.map_or(vec![1, 1], |input| input.shape().to_vec());
        while let Some(axis) = shape
            .iter()
            .position(|&len| len == 1)
            .filter(|_| shape.len() > given.as_ref().map_or(2, Vec::len))
        {
            shape.remove(axis);
        }
        let has_slices = section.raw("slices").is_some();
        let axes = match (given, &shape[..]) {
            (Some(axes), _) => axes::check(section, &axes, &shape, true).map(|()| axes)?,
            (None, [_, _, _]) if has_slices && geometry.is_some() => vec![Row, Column, Slice],
            (None, [_, _, _]) if has_slices => vec![Slice, Row, Column],
            (None, [(5..), (5..), (5..)]) => vec![Depth, Row, Column],
            (None, [_, _, _]) if geometry.is_some() => vec![Depth, Row, Column],
            (None, [_, _, _, ..]) => {
                let wanted = format!(
                    "a name for each axis of the shape {shape:?}, such as [\"depth\", \"row\", \"column\"] for a volume, \
                     or [\"row\", \"column\", \"slice\"] for separate pictures or colours"
                );
                return Err(section.missing("axes", &wanted));
            }
            (None, _) => vec![Row, Column],
        };
        let count = axes::len_of(Slice, &axes, &shape);
        let slice = axes::slice(section, count)?;
        axes::keep_geometry(section, geometry, &axes, slice);
        Ok(Self { axes, slice, slices: count.unwrap_or(1) })
    }

    fn apply<T: Clone>(&self, array: ArrayD<T>) -> ArrayD<T> {
        let array = squeezed(array, self.axes.len());
        let has_other_slices = || {
            axes::len_of(Slice, &self.axes, array.shape()).is_some_and(|len| len != self.slices && len != 1)
        };
        if array.ndim() != self.axes.len() || has_other_slices() {
            return array;
        }
        let is_volume = axes::len_of(Depth, &self.axes, array.shape()).is_some_and(|depth| depth > 1);
        arrange(array, &self.axes, AxisName::spatial(2 + usize::from(is_volume)), self.slice)
    }
}

fn measured(section: Section, source: &Source) -> Result<(Observed, Option<Geometry>)> {
    let Measured { values, divisor, shift, is_lossy, notes, geometry } = read_measured(source)?;
    notes.into_iter().for_each(|note| section.document.record.borrow_mut().note(note));
    Ok((Observed { values, storage: Storage { divisor, shift, is_lossy } }, geometry))
}

fn noise(section: Section, stacking: &Stacking) -> Result<NoiseSpec> {
    let Some(tails) = section.choice("noise", &NOISES)?.unwrap_or(Some(Tails::Gaussian)) else {
        // "auto" asks for nothing, so it may stay when a job's noise is changed.
        if section.raw("noise_sd").is_some_and(|value| value.as_str() == Some("auto")) {
            section.fill("noise_sd", "auto");
        }
        return Ok(NoiseSpec::Photons(Camera {
            gain: section.number_or_auto("gain", Numbers::Positive)?,
            offset: section.number_or_auto("offset", Numbers::Finite)?,
            read_noise: section.number_or_auto("read_noise", Numbers::NonNegative)?,
        }));
    };
    let level = match section.raw("noise_sd").and_then(|value| value.as_str()) {
        Some(name) if name.contains(['.', '/']) && name.parse::<f64>().is_err() => {
            let source = section.source("noise_sd")?.expect("it is there");
            Some(NoiseLevel::Each(stacking.apply(measured(section, &source)?.0.values)))
        }
        _ => section.number_or_auto("noise_sd", Numbers::Positive)?.map(NoiseLevel::Even),
    };
    Ok(NoiseSpec::Additive(tails, level))
}

fn forward(section: Section, stacking: &Stacking) -> Result<Forward> {
    if let Some(source) = section.source("matrix")? {
        if let Some(Held::Operator(map)) = source.held.as_deref() {
            return Ok(Forward::Operator(map.clone()));
        }
        let Triplets { rows, columns, entries } = read_matrix(&source)?;
        return Ok(Forward::Matrix(SparseMatrix { rows, columns, entries }));
    }
    if let Some(sd) = section.number("perturbation", Numbers::Positive)? {
        return Ok(Forward::Perturbation(sd));
    }
    let psf = match section.raw("psf") {
        Some(value) if value.is_str() => picture(section, "psf", read_real, stacking)?.map(Psf::Given),
        _ => section.number("psf", Numbers::Positive)?.map(Psf::Gaussian),
    };
    Ok(Forward::Camera(Box::new(CameraSpec {
        psf_centre: if let Some(Psf::Given(_)) = psf { lengths(section, "psf_centre", 0)? } else { None },
        psf,
        border: section.choice("border", &BORDERS)?.unwrap_or(Border::Periodic),
        stride: lengths(section, "stride", 1)?.unwrap_or(vec![1]),
        mask: picture(section, "mask", read_mask, stacking)?,
    })))
}

fn picture<T: Clone>(
    section: Section,
    key: &str,
    read: fn(&Source) -> Result<ArrayD<T>>,
    stacking: &Stacking,
) -> Result<Option<ArrayD<T>>> {
    section
        .source(key)?
        .map(|source| picture_or_volume(section, key, stacking.apply(read(&source)?)))
        .transpose()
}

fn picture_or_volume<T>(section: Section, key: &str, array: ArrayD<T>) -> Result<ArrayD<T>> {
    match array.ndim() {
        2 | 3 => Ok(array),
        _ => {
            Err(section
                .fault(key, format!("has shape {:?}; give one 2-D picture, or a volume", array.shape())))
        }
    }
}

/// One number for all axes, or one for each.
pub(super) fn lengths(section: Section, key: &str, least: usize) -> Result<Option<Vec<usize>>> {
    let wanted = match least {
        0 => "[row, column] or [depth, row, column], from 0",
        _ => "a positive whole number, or [rows, columns], or [depth, rows, columns]",
    };
    let length =
        |item: &toml::Value| whole(item).filter(|count| (least..=Space::MOST_POINTS).contains(count));
    section.parsed(key, wanted, |value| {
        list_of(value, length).filter(|lengths| (1..=3).contains(&lengths.len()))
    })
}
