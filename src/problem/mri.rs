//! The model of a Cartesian scan, measured or simulated.

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use super::decisions::Decisions;
use super::parts::{DataFit, Form, ImageData, Subject};
use super::values::held_out;
use crate::analysis::readings::{Layout, Readings};
use crate::error::{Error, Result};
use crate::fit::{Domain, kspace};
use crate::likelihood::Student;
use crate::math::random::{Purpose, Stream};
use crate::model::mri::{Scan, variable_density_mask};
use crate::model::{Measurement, Units};
use crate::operator::Space;
use crate::spec::{MriSpec, Tails};

/// A prior that `keeps_texture` can partly tell it from noise, so the noise sd is then left to empirical Bayes.
pub(super) fn build(
    spec: MriSpec,
    keeps_texture: bool,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<DataFit> {
    let shape @ [coils, rows, columns] = checked_shape(&spec)?;
    let mask = mask(&spec, shape, seed)?;
    let MriSpec {
        kspace,
        truth,
        sensitivities,
        uses_espirit,
        noise_sd,
        is_complex,
        tails,
        test_fraction,
        ..
    } = spec;
    let is_measured = kspace.is_some();
    let is_sd_given = noise_sd.is_some();
    let has_phase = truth.iter().flatten().any(|value| value.im != 0.0);
    let is_complex = decisions.settle("model.complex", is_complex, kspace.is_some() || has_phase);
    let space = Space::image(rows, columns).complex(is_complex);
    let truth: Option<Vec<f64>> = truth.map(|truth| {
        let real = truth.iter().map(|value| value.re);
        real.chain(truth.iter().map(|value| value.im)).take(space.len()).collect()
    });
    let mut maps: Option<Vec<Complex64>> = sensitivities.map(|maps| maps.into_iter().collect());
    if maps.as_ref().is_some_and(|maps| maps.iter().all(|value| value.norm() < 1e-50)) {
        return Err(Error::in_key(
            "model.sensitivities",
            "is all zeros; leave it out to have them estimated",
        ));
    }

    let mut scan = Scan { space: space.clone(), kspace: vec![Complex64::ZERO; mask.len()], mask };
    match (kspace, &truth, noise_sd) {
        (Some(kspace), ..) => scan.kspace = kspace.into_iter().collect(),
        (None, Some(truth), Some(sd)) => {
            scan.simulate(truth, maps.as_deref(), sd, &mut Stream::new(seed, Purpose::Data, 0, 0))
        }
        _ => return Err(Error::missing_key("model.noise_sd", "the sd of the noise to simulate")),
    }
    if scan.looks_uncentred() {
        decisions.warn("the k-space looks uncentred: its energy lies at the edges; fftshift it, so that zero frequency is at (rows/2, columns/2)");
    }
    if maps.is_none() && coils > 1 {
        let wanted = "a file of them: estimating needs a fully sampled centre of 5 × 5 or more";
        let estimated = maps
            .insert(scan.sensitivities().ok_or_else(|| Error::missing_key("model.sensitivities", wanted))?);
        if uses_espirit {
            scan.refine_by_espirit(estimated);
        }
    }
    let noise_sd = noise_sd.or_else(|| Some(scan.noise_sd()).filter(|sd| (1e-100..1e100).contains(sd)));
    let noise_sd = noise_sd.ok_or_else(|| {
        Error::missing_key("model.noise_sd", "the noise's sd: the edge of this k-space shows none")
    })?;
    if is_measured {
        decisions.misfits.extend(kspace::misfits(&scan, noise_sd, is_sd_given, tails == Tails::Student));
    }
    let shown_mask =
        Array2::from_shape_fn((rows, columns), |(row, column)| scan.mask[row * columns + column]);
    let maps = maps.as_deref();
    let test = hold_out(&mut scan, test_fraction, seed)?.map(|held_out| readings(&held_out, maps));
    let model = match tails {
        Tails::Gaussian => scan.model(maps, noise_sd),
        Tails::Student => {
            robust_model(&scan, maps, if is_sd_given { noise_sd } else { Student::SCALE_OVER_SD * noise_sd })
        }
    };
    let presented = |planes: Vec<f64>| {
        let mut user = vec![0.0; planes.len()];
        Units::image(space.clone(), None).to_user(&planes, &mut user);
        user
    };
    let data = ImageData {
        truth: truth.map(presented),
        back_projection: presented(model.back_projection()),
        observed: None,
        mask: Some(shown_mask),
        range: None,
        layout: Layout {
            domain: Domain::Kspace,
            shape: [2 * coils, rows, columns],
            places: scan.places_of_readings(),
        },
        unmerged: (tails == Tails::Gaussian && scan.folds(maps)).then(|| readings(&scan, maps)),
        test,
    };
    Ok(DataFit {
        size: 8 * model.operator().widest(),
        // One coil measures nothing twice, so its data alone cannot tell noise from texture.
        least_noise_sd: (keeps_texture && !is_sd_given)
            .then_some(if coils > 1 { 0.1 } else { 0.6 } * noise_sd),
        floor: None,
        form: Form::Image(model, space, None),
        subject: Subject::Image(Box::new(data)),
    })
}

fn readings(scan: &Scan, maps: Option<&[Complex64]>) -> Readings {
    let (operator, data) = scan.readings(maps);
    Readings { operator, data }
}

/// It starts from the zero-filled image without the spikes, since a chain that has fitted one is slow to let it go.
fn robust_model(scan: &Scan, maps: Option<&[Complex64]>, scale: f64) -> Measurement {
    let model = |scan: &Scan| {
        let (operator, data) = scan.readings(maps);
        Measurement::new(operator, data, Student { scale })
    };
    let mut despiked = scan.clone();
    for place in kspace::spikes(scan) {
        despiked.kspace[place..]
            .iter_mut()
            .step_by(scan.space.points())
            .for_each(|value| *value = Complex64::ZERO);
    }
    model(scan).with_guess(Some(model(&despiked).back_projection()))
}

/// Takes points out of every coil at once. The centre stays: nothing else would tell the image's mean, and the coils'
/// sensitivities come from there.
fn hold_out(scan: &mut Scan, fraction: Option<f64>, seed: u64) -> Result<Option<Scan>> {
    let (rows, columns) = (scan.space.rows(), scan.space.columns());
    let is_outer = |point: usize| {
        (point / columns).abs_diff(rows / 2) > (rows / 32).max(1)
            || (point % columns).abs_diff(columns / 2) > (columns / 32).max(1)
    };
    let is_eligible: Vec<bool> =
        (0..rows * columns).map(|point| scan.mask[point] && is_outer(point)).collect();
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

/// (coils, rows, columns), on which all the arrays agree.
fn checked_shape(MriSpec { kspace, truth, sensitivities, .. }: &MriSpec) -> Result<[usize; 3]> {
    let Some((_, rows, columns)) = kspace.as_ref().or(truth.as_ref()).map(Array3::dim) else {
        let wanted = "the measured k-space's file, or give model.truth to simulate one";
        return Err(Error::missing_key("model.kspace", wanted));
    };
    let coils = kspace.as_ref().or(sensitivities.as_ref()).map_or(1, |stack| stack.dim().0);
    for (key, array, coils) in [("model.truth", truth, 1), ("model.sensitivities", sensitivities, coils)] {
        let wanted = [coils, rows, columns];
        if let Some(found) = array.as_ref().map(Array3::shape).filter(|&found| found != wanted) {
            return Err(Error::in_key(
                key,
                format!("is {found:?} as (coils, rows, columns), but must be {wanted:?}"),
            ));
        }
    }
    let shape = [coils, rows, columns];
    if coils > columns && coils > rows.min(64) {
        let fault = format!("has shape {shape:?}; put the coils first, as (coils, rows, columns)");
        return Err(Error::in_key("model.kspace", fault));
    }
    Ok(shape)
}

/// For every coil and point, whether it is measured.
fn mask(spec: &MriSpec, shape @ [coils, rows, columns]: [usize; 3], seed: u64) -> Result<Vec<bool>> {
    let (key, mask) = match (&spec.mask, &spec.kspace) {
        (Some(mask), _) => ("model.mask", mask.clone()),
        (None, Some(kspace)) => ("model.kspace", kspace.mapv(|value| value != Complex64::ZERO)),
        (None, None) => {
            let fraction =
                spec.fraction.ok_or_else(|| Error::missing_key("model.fraction", "the share to measure"))?;
            let mut stream = Stream::new(seed, Purpose::Mask, 0, 0);
            return Ok(
                variable_density_mask(&Space::image(rows, columns), fraction, &mut stream).repeat(coils)
            );
        }
    };
    let Some(spread) = mask.broadcast(shape) else {
        let fault = format!("has shape {:?}, but the k-space is {shape:?}; make them agree", mask.shape());
        return Err(Error::in_key(key, fault));
    };
    if !mask.iter().any(|&is_measured| is_measured) {
        return Err(Error::in_key(key, "is all zeros, so nothing is measured; check the file"));
    }
    Ok(spread.iter().copied().collect())
}
