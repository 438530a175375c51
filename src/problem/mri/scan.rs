//! Which samples a scan has, and where they lie.

use ndarray::ArrayD;
use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::fit::{kspace, rounded};
use crate::math::random::{Purpose, Stream};
use crate::model::mri::{Sampling, Scan, variable_density_mask};
use crate::operator::{AxisName, Nufft, Space, padded};
use crate::problem::Decisions;
use crate::spec::{MriSpec, Trajectory};

/// Takes the k-space out of `spec`. That of a simulation is still zero.
pub(super) fn build(
    spec: &mut MriSpec,
    is_complex: bool,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<Scan> {
    let kspace = spec.acquisition.kspace.take();
    let trajectory = spec.acquisition.trajectory.take();
    let of_data =
        kspace.as_ref().map(|kspace| &kspace.shape()[1..]).or(spec.truth.as_ref().map(ArrayD::shape));
    let wanted = "the measured k-space's file, or give model.truth to simulate one";
    let of_data = of_data.ok_or_else(|| Error::missing_key("model.kspace", wanted))?;
    let space = Space::spatial(trajectory.as_ref().map_or(of_data, |trajectory| &trajectory.extents))
        .complex(is_complex);
    let sampling = match trajectory {
        Some(trajectory) => along(&trajectory, &space, decisions)?,
        None => Sampling::Grid { weights: spec.acquisition.weights.take() },
    };
    let mut scan = Scan { space, sampling, kspace: Vec::new(), mask: Vec::new() };
    let of_maps = spec.sensitivities.as_ref().map_or(1, |maps| maps.shape()[1]);
    let shape = [vec![kspace.as_ref().map_or(of_maps, |kspace| kspace.shape()[0])], scan.extents()].concat();
    let len = shape.iter().product();
    let given_mask = spec.acquisition.mask.take().map(|mask| spread(&mask, &shape)).transpose()?;
    let Some(kspace) = kspace else {
        scan.kspace = vec![Complex64::ZERO; len];
        scan.mask = match (given_mask, spec.fraction) {
            (Some(mask), _) => mask,
            (None, Some(fraction)) => {
                variable_density_mask(&scan.space, fraction, &mut Stream::new(seed, Purpose::Mask, 0, 0))
                    .repeat(shape[0])
            }
            (None, None) => vec![true; len],
        };
        return finish(scan, "model.mask");
    };
    scan.kspace = kspace.into_raw_vec_and_offset().0;
    let key = if given_mask.is_some() { "model.mask" } else { "model.kspace" };
    mark_measured(
        &mut scan,
        given_mask,
        spec.whitens == Some(true) || spec.acquisition.noise_scan.is_some(),
        decisions,
    );
    let mut scan = finish(scan, key)?;
    if scan.kspace.iter().zip(&scan.mask).all(|(value, &is_measured)| !is_measured || value.l1_norm() == 0.0)
    {
        return Err(Error::in_key("model.kspace", "is all zeros, so nothing is measured; check the file"));
    }
    if scan.is_cartesian() {
        check_grid(&mut scan, spec, decisions)?;
    } else if spec.chop.as_ref().is_some_and(|axes| !axes.is_empty()) {
        return Err(Error::in_key("model.chop", "is for Cartesian k-space; remove it"));
    } else if spec.corrects_delays {
        correct_delays(&mut scan, decisions);
    }
    Ok(scan)
}

fn correct_delays(scan: &mut Scan, decisions: &mut Decisions) {
    let Some(delays) = scan.delays() else {
        return decisions.notes.push("the samples show no gradient delays, so the trajectory stands".into());
    };
    scan.delay(&delays);
    let each: Vec<String> =
        (3 - scan.space.rank()..3).map(|axis| format!("{:.3}", delays.along(axis))).collect();
    decisions.notes.push(format!(
        "the trajectory is corrected for gradient delays of [{}] samples along the image's axes",
        each.join(", ")
    ));
}

fn finish(scan: Scan, key: &str) -> Result<Scan> {
    if !scan.mask.contains(&true) {
        return Err(Error::in_key(key, "is all zeros, so nothing is measured; check the file"));
    }
    if !scan.is_cartesian() && !scan.shares_its_mask() {
        return Err(Error::in_key(
            key,
            "differs between the coils, which a trajectory does not allow; give one for all",
        ));
    }
    Ok(scan)
}

fn along(trajectory: &Trajectory, space: &Space, decisions: &mut Decisions) -> Result<Sampling> {
    let sides = space.sides();
    let is_too_large = |sides: [usize; 3]| {
        sides.iter().any(|&side| side > Nufft::LONGEST_SIDE)
            || sides.iter().product::<usize>() > Space::MOST_POINTS
    };
    if is_too_large(sides) {
        let fault =
            format!("comes to {}, which is too large; check the units of model.trajectory", space.in_words());
        return Err(Error::in_key("model.shape", fault));
    }
    let (_, extents) = trajectory.positions.shape().split_last().expect("it has an axis of components");
    let positions: Vec<[f64; 3]> =
        trajectory.positions.rows().into_iter().map(|k| padded(&k.to_vec(), 0.0)).collect();
    if positions.iter().any(|k| (0..3).any(|axis| k[axis].abs() > sides[axis] as f64 / 2.0 + 1.0)) {
        decisions.warn(format!(
            "the trajectory goes past the highest frequency of a {} image, so it wraps around; raise model.shape",
            space.in_words()
        ));
    }
    Ok(Sampling::Trajectory { positions, extents: extents.to_vec(), weights: None })
}

fn spread(mask: &ArrayD<bool>, shape: &[usize]) -> Result<Vec<bool>> {
    let fault = format!("has shape {:?}, but the k-space is {shape:?}; make them agree", mask.shape());
    Ok(mask.broadcast(shape).ok_or_else(|| Error::in_key("model.mask", fault))?.iter().copied().collect())
}

/// NaN is never data. Without a mask, nor is zero or round-off. Coils that `will_mix` must agree on what is.
fn mark_measured(scan: &mut Scan, given: Option<Vec<bool>>, will_mix: bool, decisions: &mut Decisions) {
    let points = scan.points();
    let is_given = given.is_some();
    scan.mask = given.unwrap_or_else(|| scan.kspace.iter().map(|&value| value != Complex64::ZERO).collect());
    let as_one =
        will_mix || !scan.is_cartesian() || matches!(scan.sampling, Sampling::Grid { weights: Some(_) });
    let blanks: Vec<usize> = (0..scan.kspace.len()).filter(|&place| scan.kspace[place].is_nan()).collect();
    if as_one && !is_given {
        let in_any: Vec<bool> =
            (0..points).map(|point| scan.mask[point..].iter().step_by(points).any(|&is| is)).collect();
        scan.mask = in_any.repeat(scan.coils());
    }
    let drop_point = |scan: &mut Scan, point: usize| {
        scan.mask[point..].iter_mut().step_by(points).for_each(|is| *is = false)
    };
    for &place in &blanks {
        scan.kspace[place] = Complex64::ZERO;
        drop_point(scan, place % points);
    }
    if !blanks.is_empty() {
        decisions
            .notes
            .push(format!("{} values of model.kspace are NaN, and count as not measured", blanks.len()));
    }
    if let Some(level) = (!is_given).then(|| kspace::round_off_level(scan)).flatten() {
        let powers = scan.powers();
        let faint: Vec<usize> = (0..points).filter(|&point| powers[point] < level * level).collect();
        faint.iter().for_each(|&point| drop_point(scan, point));
        let share = rounded(100.0 * faint.len() as f64 / points as f64);
        decisions
            .notes
            .push(format!("{share} % of the k-space holds only round-off, and counts as not measured"));
    }
}

fn check_grid(scan: &mut Scan, spec: &MriSpec, decisions: &mut Decisions) -> Result<()> {
    if !spec.has_known_axes && kspace::looks_like_spokes(scan) {
        let wanted = "the file of the samples' positions: every line of model.kspace has the same peak, as spokes and \
                      spirals do (if it is Cartesian, give model.axes)";
        return Err(Error::missing_key("model.trajectory", wanted));
    }
    for name in spec.chop.iter().flatten() {
        let axis = AxisName::spatial(3).iter().position(|axis| axis == name).expect("it is spatial");
        scan.chop(axis);
    }
    if scan.looks_uncentred() {
        decisions.warn("the k-space looks uncentred: its energy lies at the edges; fftshift it, so that zero frequency is at (rows/2, columns/2)");
    }
    Ok(())
}
