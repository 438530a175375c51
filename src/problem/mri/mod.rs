//! The model of a scan, measured or simulated.

mod coils;
mod scan;

use std::sync::Arc;

use ndarray::ArrayD;
use num_complex::Complex64;

use super::decisions::Decisions;
use super::parts::{DataFit, Form, ImageData, Subject};
use super::values::held_out;
use crate::analysis::readings::{Layout, Readings};
use crate::error::{Error, Result};
use crate::fit::{DataGrid, Domain, kspace, rounded};
use crate::likelihood::Student;
use crate::math::random::{Purpose, Stream};
use crate::model::mri::Scan;
use crate::model::{Frame, Measurement, Model, Units};
use crate::operator::{Maps, Operator, Space};
use crate::spec::{MriSpec, Tails};

/// Estimated maps are kept for the result if they have no more values than this.
const MOST_KEPT_MAPS: usize = 1 << 21;

/// A prior that `keeps_texture` can partly tell it from noise, so the noise sd is then left to empirical Bayes.
pub(super) fn build(
    mut spec: MriSpec,
    keeps_texture: bool,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<DataFit> {
    let is_measured = spec.acquisition.kspace.is_some();
    let has_phase = spec.truth.iter().flatten().any(|value| value.im != 0.0);
    let is_complex = decisions.settle("model.complex", spec.is_complex, is_measured || has_phase);
    let mut scan = scan::build(&mut spec, is_complex, seed, decisions)?;
    let shown = spec.acquisition.shown.as_deref().map(|extents| Space::spatial(extents).complex(is_complex));
    let space = shown.unwrap_or_else(|| scan.space.clone());
    let truth = spec.truth.take().map(|truth| planes(&truth, &space)).transpose()?;
    let given = coils::given(&mut spec, &scan)?;
    if !is_measured {
        let sd = spec
            .noise_sd
            .ok_or_else(|| Error::missing_key("model.noise_sd", "the sd of the noise to simulate"))?;
        let truth = truth.as_ref().expect("a scan is measured or simulated");
        let image =
            frame(&space, &scan, given.as_ref()).map_or_else(|| truth.clone(), |frame| frame.surround(truth));
        scan.simulate(&image, given.as_ref(), sd, &mut Stream::new(seed, Purpose::Data, 0, 0));
    }
    let estimated = coils::estimate(&mut spec, &scan, is_measured, given.is_some(), decisions)?;
    let kept_maps =
        estimated.clone().filter(|maps| scan.space.rank() == 2 && maps.values.len() <= MOST_KEPT_MAPS);
    let is_nearly_real = is_complex && estimated.is_some();
    let mut maps = given.or(estimated);
    let scanned_sd = coils::whiten(&spec, &mut scan, maps.as_mut(), decisions)?;
    let maps = maps.as_ref();

    let is_sd_given = spec.noise_sd.is_some();
    let noise_sd = spec
        .noise_sd
        .or(scanned_sd)
        .or_else(|| Some(scan.noise_sd()).filter(|sd| (1e-100..1e100).contains(sd)));
    let noise_sd = noise_sd.ok_or_else(|| {
        Error::missing_key("model.noise_sd", "the noise's sd: the edge of this k-space shows none")
    })?;
    if is_measured {
        let is_known = is_sd_given || scanned_sd.is_some();
        decisions.misfits.extend(kspace::misfits(&scan, noise_sd, is_known, spec.tails == Tails::Student));
        let allowed = spec.scatter.unwrap_or(0.0);
        decisions.misfits.extend(kspace::disagreement(&scan, noise_sd, allowed, spec.corrects_delays));
        let origin = match (is_sd_given, is_known) {
            (true, _) => "as given",
            (_, true) => "by the noise scan",
            _ => "at the edge of k-space",
        };
        decisions.notes.push(format!("{}; noise sd {} {origin}", in_words(&scan, &space), rounded(noise_sd)));
    }
    if let Some(share) = spec.scatter {
        scan.allow_scatter(share, noise_sd);
    }
    let shown_mask =
        ArrayD::from_shape_vec(scan.extents(), scan.mask[..scan.points()].to_vec()).expect("one a point");
    let test = hold_out(&mut scan, spec.test_fraction, seed)?.map(|held_out| readings(&held_out, maps));
    let model = match spec.tails {
        Tails::Gaussian => scan.model(maps, noise_sd),
        Tails::Student => {
            robust_model(&scan, maps, if is_sd_given { noise_sd } else { Student::SCALE_OVER_SD * noise_sd })
        }
    };
    let frame = frame(&space, &scan, maps);
    let zero_filled = if scan.is_cartesian() { zero_filled(&model, maps) } else { model.guess() };
    let (sites, places) = scan.places_of_readings();
    let data = ImageData {
        truth: truth.map(|truth| Units::presented(&space, None, &truth)),
        back_projection: Units::presented(&space, frame.as_ref(), &zero_filled),
        observed: None,
        mask: Some(shown_mask).filter(|_| scan.is_cartesian()),
        maps: kept_maps.map(|maps| (maps, scan.space.extents())),
        range: None,
        layout: Layout {
            domain: Domain::Kspace,
            shape: [2 * scan.coils(), 1, sites.len()],
            places,
            grid: DataGrid { extents: scan.extents(), sites: Some(sites) },
        },
        unmerged: (spec.tails == Tails::Gaussian && scan.folds(maps)).then(|| readings(&scan, maps)),
        test,
    };
    // One coil measures nothing twice, so its data alone cannot tell noise from texture.
    let least_share = if scan.coils() > 1 { 0.1 } else { 0.6 };
    Ok(DataFit {
        scales: None,
        size: size(&scan, maps, &model),
        least_noise_sd: (keeps_texture && !is_sd_given)
            .then_some(scanned_sd.unwrap_or(least_share * noise_sd)),
        floor: None,
        is_nearly_real,
        form: Form::Image(model, space, frame),
        subject: Subject::Image(Box::new(data)),
    })
}

fn planes(truth: &ArrayD<Complex64>, space: &Space) -> Result<Vec<f64>> {
    if truth.shape() != space.extents() {
        let fault =
            format!("has shape {:?}, but the image is {:?}; make them agree", truth.shape(), space.extents());
        return Err(Error::in_key("model.truth", fault));
    }
    let real = truth.iter().map(|value| value.re);
    Ok(real.chain(truth.iter().map(|value| value.im)).take(space.len()).collect())
}

fn frame(shown: &Space, scan: &Scan, maps: Option<&Maps>) -> Option<Frame> {
    let is_kept = |maps: &Maps| maps.powers()[maps.pixels()..].iter().map(|&power| power > 0.0).collect();
    let overlay = maps.filter(|maps| maps.sets > 1).map(|maps| Arc::new(is_kept(maps)));
    (overlay.is_some() || *shown != scan.space)
        .then(|| Frame { overlay, ..Frame::centred(shown.clone(), &scan.space) })
}

/// Whitened maps vary in power, which would shade the plain back-projection.
fn zero_filled(model: &Measurement, maps: Option<&Maps>) -> Vec<f64> {
    let mut image = model.back_projection();
    if let Some(powers) = maps.filter(|maps| maps.is_whitened).map(Maps::powers) {
        let largest = powers.iter().copied().fold(0.0, f64::max);
        image
            .iter_mut()
            .zip(powers.iter().cycle())
            .for_each(|(value, power)| *value *= largest / power.max(0.01 * largest));
    }
    image
}

fn in_words(scan: &Scan, shown: &Space) -> String {
    let coils = match scan.coils() {
        1 => "1 coil".into(),
        coils => format!("{coils} coils"),
    };
    let measured = scan.mask.iter().filter(|&&is_measured| is_measured).count() / scan.coils();
    let share = rounded(100.0 * measured as f64 / scan.space.points() as f64);
    let image = shown.in_words();
    match scan.is_cartesian() {
        true if *shown == scan.space => format!("read {coils} of {image} k-space, {share} % measured"),
        true => format!(
            "read {coils} of {} k-space, {share} % measured, for the middle {image} of its image",
            scan.space.in_words()
        ),
        false => format!(
            "read {coils} of {measured} samples on a trajectory, {share} % as many as the {image} image has pixels"
        ),
    }
}

/// The values that the model keeps, with its work buffers.
fn size(scan: &Scan, maps: Option<&Maps>, model: &Measurement) -> usize {
    let pixels = scan.space.points();
    let of_maps = maps.map_or(2 * pixels, |maps| 2 * maps.values.len());
    let samples = model.operator().output_len();
    let of_transform = match scan.is_cartesian() {
        true => 6 * pixels,
        false => 8 * (pixels << scan.space.rank()) + 17 * samples / scan.coils(),
    };
    of_maps + 5 * samples / 2 + of_transform
}

fn readings(scan: &Scan, maps: Option<&Maps>) -> Readings {
    let (operator, data) = scan.readings(maps);
    Readings { operator, data }
}

/// It starts from the zero-filled image without the spikes, since a chain that has fitted one is slow to let it go.
fn robust_model(scan: &Scan, maps: Option<&Maps>, scale: f64) -> Measurement {
    let mut despiked = scan.clone();
    for place in kspace::spikes(scan) {
        despiked.kspace[place..].iter_mut().step_by(scan.points()).for_each(|value| *value = Complex64::ZERO);
    }
    let model = |scan: &Scan| scan.measurement(maps, Student { scale });
    model(scan).with_guess(Some(model(&despiked).guess()))
}

/// Takes points out of every coil at once. The centre stays: nothing else would tell the image's mean, and the coils'
/// sensitivities come from there.
fn hold_out(scan: &mut Scan, fraction: Option<f64>, seed: u64) -> Result<Option<Scan>> {
    let sides = scan.space.sides();
    let is_eligible: Vec<bool> = {
        let frequency = scan.frequencies();
        let is_outer =
            |point: usize| (0..3).any(|axis| frequency(point)[axis].abs() > (sides[axis] / 32).max(1) as f64);
        (0..scan.points()).map(|point| fraction.is_some() && scan.mask[point] && is_outer(point)).collect()
    };
    let is_held_out = held_out(fraction, &is_eligible, seed)?;
    Ok(is_held_out.contains(&true).then(|| {
        let mut test = scan.clone();
        for ((kept, tested), &is_held_out) in
            scan.mask.iter_mut().zip(&mut test.mask).zip(is_held_out.iter().cycle())
        {
            *tested &= is_held_out;
            *kept &= !is_held_out;
        }
        test
    }))
}
