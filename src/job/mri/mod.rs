//! The keys of `kind = "mri"`.

mod companions;
mod input;
mod trajectory;

use ndarray::{ArrayD, Axis};

use super::axes;
use super::section::{Numbers, Section};
use crate::error::Result;
use crate::io::array::{Geometry, Source};
use crate::io::raw::{RawFile, RawScan};
use crate::math::stats::median;
use crate::operator::AxisName::{self, Coil};
use crate::spec::{Acquisition, ModelSpec, MriSpec, Tails, Trajectory};
use companions::Layout;
use input::Input;

const KEYS: [&str; 20] = [
    "kind",
    "kspace",
    "truth",
    "axes",
    "slices",
    "mask",
    "fraction",
    "trajectory",
    "shape",
    "chop",
    "noise",
    "noise_sd",
    "noise_scan",
    "whiten",
    "correct_delays",
    "scatter",
    "test_fraction",
    "complex",
    "sensitivities",
    "maps",
];

const NOISES: [(&str, Tails); 2] = [("gaussian", Tails::Gaussian), ("student", Tails::Student)];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    let source = section.source("kspace")?;
    let raw = source.as_ref().map(RawFile::open).transpose()?.flatten();
    // A job that names the axes of fastMRI's array has it read as it is.
    let raw = raw.filter(|file| !file.is_array() || section.raw("axes").is_none());
    let has_known_axes = raw.is_some() || section.raw("axes").is_some();
    let mut truth = None;
    let (mut acquisition, layout) = match (raw, source) {
        (Some(file), _) => from_scanner(section, &file)?,
        (None, Some(source)) => from_array(section, &source)?,
        (None, None) => {
            let (image, layout) = input::simulated(section)?;
            let trajectory = trajectory::read(section)?
                .map(|stored| stored.settle(section, Some(image.shape())))
                .transpose()?;
            truth = Some(image);
            (Acquisition { trajectory, ..Acquisition::default() }, layout)
        }
    };
    let layout = layout.completed_by(&acquisition);
    truth = if truth.is_some() { truth } else { layout.truth(section)? };
    if let Some(mut mask) = layout.mask(section, acquisition.kspace.as_ref())? {
        if let Some(measured) = acquisition.mask.take() {
            let spread = mask.broadcast(measured.shape()).map(|spread| &spread & &measured);
            mask = spread.unwrap_or(mask);
        }
        acquisition.mask = Some(mask);
    }
    acquisition.noise_scan = layout.noise_scan(section)?.or(acquisition.noise_scan);
    let scatter = section.number("scatter", Numbers::NonNegative)?;
    if let Some(share) = scatter.filter(|&share| share > 1.0) {
        return Err(
            section.fault("scatter", format!("is {share}, but is a share of the signal; give 0 to 1"))
        );
    }
    let corrects_delays = section.flag("correct_delays")?.unwrap_or(false);
    let is_on_trajectory = acquisition.kspace.is_some() && acquisition.trajectory.is_some();
    for (key, is_set) in [("scatter", scatter.is_some()), ("correct_delays", corrects_delays)] {
        if is_set && !is_on_trajectory {
            return Err(section.fault(key, "is for samples measured on a trajectory; remove it"));
        }
    }
    let estimator = estimator(section);
    let is_mask_simulated =
        acquisition.kspace.is_none() && acquisition.mask.is_none() && acquisition.trajectory.is_none();
    Ok(ModelSpec::Mri(Box::new(MriSpec {
        acquisition,
        truth,
        sensitivities: if estimator.is_some() { None } else { layout.sensitivities(section)? },
        uses_espirit: estimator == Some("espirit"),
        sets: section.count("maps", 1..=2)?,
        fraction: is_mask_simulated
            .then(|| section.number_or("fraction", Numbers::Fraction, 0.25))
            .transpose()?,
        whitens: section.flag("whiten")?,
        chop: axes::named(section, "chop", AxisName::spatial(layout.image.len()))?,
        has_known_axes,
        noise_sd: section.number_or_auto("noise_sd", Numbers::Positive)?,
        scatter,
        corrects_delays,
        tails: section.choice("noise", &NOISES)?.unwrap_or(Tails::Gaussian),
        test_fraction: section.number("test_fraction", Numbers::NonNegative)?,
        is_complex: section.flag("complex")?,
    })))
}

fn from_array(section: Section, source: &Source) -> Result<(Acquisition, Layout)> {
    let stored = trajectory::read(section)?;
    let input = Input::of_kspace(section, source, stored.as_ref().map(|stored| stored.points()))?;
    let (kspace, layout) = input.into_slice(section, &[Coil])?;
    let Some(stored) = stored else {
        return Ok((Acquisition { kspace: Some(kspace), ..Acquisition::default() }, layout));
    };
    let trajectory = stored.settle(section, None)?;
    let points = &trajectory.positions.shape()[..trajectory.positions.ndim() - 1];
    let long = |shape: &[usize]| shape.iter().copied().filter(|&len| len > 1).collect::<Vec<_>>();
    if long(&kspace.shape()[1..]) != long(points) {
        let fault = format!(
            "has {points:?} samples, but each coil of model.kspace has {:?}; make them agree",
            &kspace.shape()[1..]
        );
        return Err(section.fault("trajectory", fault));
    }
    let shape = [&kspace.shape()[..1], points].concat();
    let kspace = kspace.into_shape_with_order(shape).expect("as many values");
    Ok((Acquisition { kspace: Some(kspace), trajectory: Some(trajectory), ..Acquisition::default() }, layout))
}

fn from_scanner(section: Section, file: &RawFile) -> Result<(Acquisition, Layout)> {
    let slice = axes::slice(section, Some(file.slices()))?;
    let RawScan { kspace, counts, trajectory, calibration, noise, shown, spacing, notes } =
        file.read(slice)?;
    let mut record = section.document.record.borrow_mut();
    notes.into_iter().for_each(|note| record.note(note));
    record.geometry = spacing.map(|spacing| Geometry::of_spacing(&spacing));
    let measured = || counts.iter().flatten().copied().filter(|&count| count > 0.0);
    let usual = if counts.is_some() { median(measured()).floor().max(1.0) } else { 1.0 };
    let weights = counts.as_ref().filter(|_| measured().any(|count| count != usual));
    let axes = [&[Coil], AxisName::spatial(kspace.ndim() - 1)].concat();
    let layout = Layout::new(axes, kspace.shape().to_vec(), slice, file.slices());
    let as_mask = |counts: &ArrayD<f64>| counts.mapv(|count| count > 0.0).insert_axis(Axis(0));
    let acquisition = Acquisition {
        mask: counts.as_ref().map(as_mask),
        weights: weights.map(|counts| counts.iter().map(|count| count / usual).collect()),
        kspace: Some(kspace),
        trajectory: trajectory.map(|(positions, extents)| Trajectory { positions, extents }),
        calibration,
        noise_scan: noise.map(|noise| noise / usual.sqrt()),
        shown,
    };
    Ok((acquisition, layout))
}

/// How the sensitivities are estimated, unless they are in a file.
fn estimator(section: Section) -> Option<&'static str> {
    let name = match section.raw("sensitivities").map_or(Some("auto"), |value| value.as_str())? {
        "auto" => "auto",
        // BART's users may well have a pair of files by that name.
        "espirit"
            if !Source::parse("espirit", &section.document.record.borrow().folder).files()[0].exists() =>
        {
            "espirit"
        }
        _ => return None,
    };
    section.fill("sensitivities", name);
    Some(name)
}
