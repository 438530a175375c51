//! Each check must find its fault, and leave a clean picture alone.

use ndarray::{Array2, Array4};

use super::*;
use crate::likelihood::{Family, Gaussian, Poisson};
use crate::math::random::{test_normals, test_stream};

const SIDE: usize = 96;
const SD: f64 = 0.02;

/// A ramp from 0.1 to 0.8 with a bright square.
fn scene() -> Array2<f64> {
    Array2::from_shape_fn((SIDE, SIDE), |(row, column)| {
        let is_in_square = (30..60).contains(&row) && (20..50).contains(&column);
        if is_in_square { 0.85 } else { 0.1 + 0.7 * column as f64 / SIDE as f64 }
    })
}

fn seen(mut scene: Array2<f64>, family: impl Family, seed: u64) -> Array2<f64> {
    family.draw(scene.as_slice_mut().unwrap(), &mut test_stream(seed));
    scene
}

fn cures(picture: &Array2<f64>) -> Vec<String> {
    let inspection = Inspection::of(picture.view());
    let assumed = Assumed {
        sd: inspection.patch_sd().or(inspection.count_sd()),
        is_sd_given: false,
        camera: None,
        is_robust: false,
        is_blurred: false,
        is_censored: [false; 2],
        is_lossy: false,
        divisor: 1.0,
    };
    inspection.misfits(&assumed).into_iter().map(|misfit| misfit.cure).collect()
}

#[test]
fn white_noise_is_measured_and_raises_no_alarm() {
    for seed in 0..20 {
        let picture = seen(scene(), Gaussian { sd: SD }, seed);
        assert!((Inspection::of(picture.view()).patch_sd().unwrap() / SD - 1.0).abs() < 0.1);
        assert_eq!(cures(&picture), [""; 0], "seed {seed}");
    }
}

#[test]
fn each_fault_is_named_first_with_its_key() {
    let clean = seen(scene(), Gaussian { sd: SD }, 1);
    let changed = |change: &dyn Fn(usize, usize) -> f64| {
        Array2::from_shape_fn(clean.dim(), |(row, column)| change(row, column))
    };
    let smoothed = |row: usize, column: usize| {
        let near = |at: usize, step: usize| (at + step).min(SIDE - 1);
        [(0, 0), (0, 1), (1, 0), (1, 1)]
            .iter()
            .map(|&(down, right)| clean[[near(row, down), near(column, right)]] / 4.0)
            .sum()
    };
    let photons = Poisson { gain: 0.002, offset: 0.05, read_noise: 0.004, dark: 1.0 };
    for (picture, wanted) in [
        (clean.mapv(|value| value.min(0.75)), "model.saturation"),
        (clean.mapv(|value| (value - 0.115).max(0.0)), "model.black_level"),
        (changed(&|row, column| if row < 30 { 0.0 } else { clean[[row, column]] }), "model.mask"),
        (
            changed(&|row, column| {
                if (row * SIDE + column).is_multiple_of(101) {
                    2.0 + row as f64
                } else {
                    clean[[row, column]]
                }
            }),
            "student",
        ),
        (changed(&smoothed), "raw picture"),
        (seen(scene(), Gaussian { sd: 1e-9 }, 1), "really has"),
        (seen(scene(), photons, 1), "poisson"),
        (seen(scene(), Poisson { gain: 2.0, offset: 0.0, read_noise: 0.0, dark: 1.0 }, 1), "poisson"),
    ] {
        let cures = cures(&picture);
        assert!(cures.first().is_some_and(|cure| cure.contains(wanted)), "{wanted}: {cures:?}");
    }
}

#[test]
fn a_camera_is_calibrated_from_its_picture() {
    for (gain, offset, read_noise) in [(0.002, 0.05, 0.004), (0.01, 0.0, 0.0), (0.5, 0.0, 0.0)] {
        let picture = seen(scene(), Poisson { gain, offset, read_noise, dark: 1.0 }, 2);
        let truth = Camera { gain, offset, read_noise };
        for given in [Camera::default(), Camera { offset: Some(offset), ..Camera::default() }] {
            let found = given.completed_by(picture.view()).unwrap();
            for brightness in [0.2, 0.8] {
                assert!((found.variance(brightness) / truth.variance(brightness) - 1.0).abs() < 0.2);
            }
        }
    }
}

#[test]
fn only_a_compact_psf_off_its_middle_is_recentred() {
    let bell = |centre: [f64; 2]| {
        let gap = |at: usize, centre: f64| (at as f64 - centre + 24.0) % 16.0 - 8.0;
        Array2::from_shape_fn((16, 16), |(row, column)| {
            (-gap(row, centre[0]).powi(2) - gap(column, centre[1]).powi(2)).exp()
        })
    };
    let remedy = |psf: Array2<f64>| off_centre(psf.view()).map(|misfit| misfit.remedy.unwrap().1.to_string());
    assert_eq!(remedy(bell([8.0, 8.0])), None);
    assert_eq!(remedy(bell([7.5, 7.5])), None);
    assert_eq!(remedy(Array2::ones((1, 9))), None);
    assert_eq!(remedy(bell([11.0, 6.0])).unwrap(), "[11,6]");
    assert_eq!(remedy(bell([0.0, 0.0])).unwrap(), "[0,0]");
}

#[test]
fn residuals_are_judged_by_size_tails_and_neighbours() {
    let normals = Array4::from_shape_vec((2, 4, 40, 40), test_normals(1, 12_800)).unwrap();
    let cause = |domain, change: &dyn Fn([usize; 4], f64) -> f64| {
        let values = Array4::from_shape_fn(normals.dim(), |place| change(place.into(), normals[place]));
        Scores { domain, grid: &super::DataGrid { extents: vec![40, 40], sites: None }, values }
            .misfits(false, true)
            .first()
            .map_or(String::new(), |misfit| misfit.cause.clone())
    };
    assert_eq!(cause(Domain::Picture, &|_, z| z), "");
    assert_eq!(cause(Domain::Kspace, &|_, z| z), "");
    let in_two_tiles =
        |[.., row, column]: [usize; 4], z: f64| if row < 16 && column < 32 { 1.45 * z } else { z };
    assert!(cause(Domain::Picture, &in_two_tiles).contains("pattern in 2 tiles"));
    assert!(cause(Domain::Picture, &|_, z| 0.5 * z).contains("times as large"));
    assert!(
        cause(Domain::Picture, &|[.., row, column], z| if (row, column) == (3, 5) { 9.0 } else { z })
            .contains("[3, 5]")
    );
    assert!(
        cause(Domain::Picture, &|[.., row, _], z| 0.7 * z + (row as f64 / 3.0).sin()).contains("correlated")
    );
    assert!(
        cause(Domain::Kspace, &|[_, layer, ..], z| if layer < 2 { 0.6 * z } else { 1.3 * z })
            .contains("coils")
    );
}
