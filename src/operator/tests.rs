//! Every operator against its adjoint, and every measurement's noise against its covariance.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::*;
use crate::math::dense::largest_eigenvalue;
use crate::math::random::{test_normals, test_stream};
use crate::math::vector::{distance_squared, dot};

const SIZES: [&[usize]; 10] =
    [&[1, 1], &[1, 6], &[2, 2], &[5, 7], &[8, 16], &[23, 18], &[12, 9], &[2, 3, 4], &[5, 8, 3], &[6, 7, 9]];

/// An operator that says no more of itself than it must.
pub(crate) struct Opaque<A>(pub A);

impl<A: Operator> Operator for Opaque<A> {
    fn input_len(&self) -> usize {
        self.0.input_len()
    }

    fn output_len(&self) -> usize {
        self.0.output_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.0.adjoint(y, x);
    }

    fn norm_bound(&self) -> f64 {
        self.0.norm_bound()
    }
}

fn assert_adjoint(operator: &dyn Operator) {
    let x = test_normals(1, operator.input_len());
    let y = test_normals(2, operator.output_len());
    let mut forward = vec![f64::NAN; y.len()];
    let mut back = vec![f64::NAN; x.len()];
    operator.apply(&x, &mut forward);
    operator.adjoint(&y, &mut back);
    assert!((dot(&forward, &y) - dot(&x, &back)).abs() < 1e-11);
    let norm = largest_eigenvalue(x.len(), |x, out| operator.normal(x, out));
    assert!(norm <= operator.norm_bound() * (1.0 + 1e-6));
}

fn assert_isometry(operator: &dyn Operator) {
    assert_adjoint(operator);
    let x = test_normals(3, operator.input_len());
    let mut image = vec![0.0; operator.output_len()];
    let mut back = x.clone();
    operator.apply(&x, &mut image);
    operator.adjoint(&image, &mut back);
    assert!(distance_squared(&x, &back) < 1e-24);
}

/// Scattered over all frequencies, and a little past them.
fn positions(space: &Space, count: usize) -> Vec<[f64; 3]> {
    let mut stream = test_stream(9);
    let along = |stream: &mut Stream, side: usize| {
        if side > 1 { 1.1 * side as f64 * (stream.uniform() - 0.5) } else { 0.0 }
    };
    (0..count).map(|_| space.sides().map(|side| along(&mut stream, side))).collect()
}

/// Two coils, whose maps are zero at one pixel of each set.
fn sense(
    space: &Space,
    sets: usize,
    transform: impl Operator + 'static,
    convolution: Option<Convolution>,
) -> Composition {
    let pixels = space.points();
    let mut values: Vec<Complex64> = cast_slice(&test_normals(5, 4 * sets * pixels)).to_vec();
    (0..2 * sets).filter(|_| pixels > 2).for_each(|map| values[map * pixels + map / 2] = Complex64::ZERO);
    let sense = Sense::new(
        space,
        Maps::new(sets, 2, values),
        vec![Arc::new(transform) as Arc<dyn Operator>; 2],
        convolution,
    );
    Composition::identity(sense.input_len()).then(sense)
}

/// Keeps the entries of the spectrum that `is_kept` says.
fn cartesian(space: &Space, sets: usize, is_kept: impl Fn(usize) -> bool) -> Composition {
    let weights: Vec<f64> = (0..space.points()).map(|entry| is_kept(entry).into()).collect();
    let select = Select::new((0..2 * space.points()).map(|entry| is_kept(entry / 2)));
    let transform = Composition::identity(2 * space.points()).then(Fourier::new(space)).then(select);
    sense(space, sets, transform, Some(Convolution::new(space, space, &weights)))
}

fn non_cartesian(space: &Space, sets: usize) -> Composition {
    let nufft = Nufft::new(space, positions(space, 9))
        .with_gains((1..=9).map(|gain| f64::from(gain) / 9.0).collect());
    let convolution = nufft.convolution();
    sense(space, sets, nufft, Some(convolution))
}

fn measurements(space: &Space) -> [Composition; 7] {
    let len = space.points();
    let fourier = || RealFourier::new(space);
    let blur = Multiplier::new(fourier().transfer_function(&test_normals(4, len)));
    let complex = &space.clone().complex(true);
    let entries =
        test_normals(6, 3 * len).into_iter().enumerate().map(|(k, value)| (k % 4, k * 7 % len, value));
    [
        Composition::identity(len)
            .then(fourier())
            .then(blur)
            .then(IsometricAdjoint(fourier()))
            .then(Select::new((0..len).map(|entry| entry % 3 != 1))),
        cartesian(complex, 1, |entry| entry % 3 != 1),
        cartesian(complex, 2, |entry| entry % 3 != 1),
        cartesian(space, 2, |entry| entry % 3 != 1),
        non_cartesian(complex, 1),
        Composition::identity(len)
            .then(IsometricAdjoint(Select::new((0..len + 2).map(|entry| entry >= 2))))
            .then(Gains::new(test_normals(7, len + 2).iter().map(|z| (0.5 * z).exp()).collect())),
        Composition::identity(len).then(Sparse::new(5, len, entries.collect())),
    ]
}

fn assert_near(found: &[f64], exact: &[f64], tolerance: f64) {
    let error = (distance_squared(found, exact) / dot(exact, exact)).sqrt();
    assert!(error < tolerance, "off by {error}");
}

fn applied(operator: &dyn Operator, x: &[f64]) -> Vec<f64> {
    let mut y = vec![f64::NAN; operator.output_len()];
    operator.apply(x, &mut y);
    y
}

#[test]
fn every_operator_has_its_adjoint() {
    for space in SIZES.map(Space::spatial) {
        let complex = &space.clone().complex(true);
        assert_isometry(&Fourier::new(&space));
        assert_isometry(&RealFourier::new(&space));
        assert_adjoint(&Differences::new(complex));
        measurements(&space).iter().for_each(|operator| assert_adjoint(operator));
        for family in [WaveletFamily::Haar, WaveletFamily::Db2, WaveletFamily::Db4] {
            (0..=Wavelet::most_levels(complex))
                .for_each(|levels| assert_isometry(&Wavelet::new(complex, family, levels)));
        }
    }
}

#[test]
fn operators_that_share_out_a_large_image_keep_their_adjoints() {
    for space in [&[380, 365][..], &[37, 61, 66]].map(Space::spatial) {
        let complex = &space.clone().complex(true);
        let wavelet = Wavelet::new(&space, WaveletFamily::Db2, 2);
        let operators: [&dyn Operator; 4] = [
            &RealFourier::new(&space),
            &Differences::new(&space),
            &wavelet,
            &cartesian(complex, 1, |entry| entry % 3 != 1),
        ];
        for operator in operators {
            let x = test_normals(1, operator.input_len());
            let image = applied(operator, &x);
            let mut normal = x.clone();
            operator.fast_normal(&x, &mut normal);
            assert!((dot(&image, &image) / dot(&x, &normal) - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn the_transform_at_any_frequencies_is_within_a_millionth_of_the_sum() {
    for space in [&[1, 6][..], &[7, 5], &[32, 45], &[4, 9, 6], &[12, 16, 11]].map(Space::spatial) {
        let sides = space.sides();
        let positions = positions(&space, 60);
        let image: Vec<Complex64> = cast_slice(&test_normals(1, 2 * space.points())).to_vec();
        let sum = |k: &[f64; 3]| {
            let term = |(pixel, value): (usize, &Complex64)| {
                let index = unravel(pixel, sides);
                let turns = |axis: usize| {
                    k[axis] * (index[axis] as f64 - (sides[axis] / 2) as f64) / sides[axis] as f64
                };
                value * Complex64::cis(-TAU * (0..3).map(turns).sum::<f64>())
            };
            image.iter().enumerate().map(term).sum::<Complex64>() / (image.len() as f64).sqrt()
        };
        let exact: Vec<Complex64> = positions.iter().map(sum).collect();
        assert_near(&applied(&Nufft::new(&space, positions), cast_slice(&image)), cast_slice(&exact), 1e-6);
    }
}

#[test]
fn the_fast_normal_product_is_the_plain_one_to_single_precision() {
    let awkward: [&[usize]; 3] = [&[46, 35], &[64, 60], &[7, 18, 22]];
    for space in SIZES.into_iter().chain(awkward).map(|extents| Space::spatial(extents).complex(true)) {
        let rows = space.rows();
        let real = space.clone().complex(false);
        let blur =
            || Composition::identity(real.len()).then(Filter::blur(&real, &test_normals(3, real.len())));
        let operators = [
            cartesian(&space, 2, |entry| entry % 3 != 1),
            cartesian(&space, 1, |entry| entry % rows % 3 != 1),
            cartesian(&space, 1, |entry| entry / rows % space.columns() % 3 != 1),
            non_cartesian(&space, 1),
            blur(),
            blur().then(Select::new((0..space.points()).map(|pixel| pixel % 3 != 1))),
        ];
        for operator in operators {
            let x = test_normals(2, operator.input_len());
            let [mut fast, mut plain] = [x.clone(), x.clone()];
            operator.fast_normal(&x, &mut fast);
            operator.normal(&x, &mut plain);
            assert_near(&fast, &plain, 3e-6);
        }
    }
}

#[test]
fn the_real_transform_is_the_first_half_of_the_complex_one() {
    for space in SIZES.map(Space::spatial) {
        let [depth, rows, columns] = space.sides();
        let image = test_normals(8, space.points());
        let complex: Vec<Complex64> = image.iter().map(Complex64::from).collect();
        let mut half = applied(&RealFourier::new(&space), &image);
        let whole = applied(&Fourier::new(&space), cast_slice(&complex));
        for (entry, half) in cast_slice_mut::<_, Complex64>(&mut half).iter().enumerate() {
            let index = unravel(entry, [depth, columns / 2 + 1, rows]);
            let copies = if (2 * index[1]).is_multiple_of(columns) { 1.0 } else { 2.0_f64 };
            let whole = cast_slice::<_, Complex64>(&whole)[ravel(index, [depth, columns, rows])];
            assert!((half - copies.sqrt() * whole).norm() < 1e-12, "{space:?}, value {entry}");
        }
    }
}

#[test]
fn a_flat_image_has_only_coarse_coefficients() {
    for family in [WaveletFamily::Haar, WaveletFamily::Db2, WaveletFamily::Db4] {
        let mut coefficients = vec![0.0; 16 * 32];
        Wavelet::new(&Space::image(16, 32), family, 3).adjoint(&[1.0; 16 * 32], &mut coefficients);
        assert!(coefficients[..8].iter().all(|value| (value - 8.0).abs() < 1e-12));
        assert!(coefficients[8..].iter().all(|value| value.abs() < 1e-12));
    }
}

#[test]
fn auxiliary_noise_has_the_missing_covariance() {
    for operator in measurements(&Space::image(3, 4)) {
        let mut stream = test_stream(7);
        let draws = 20_000;
        let mut noise = vec![0.0; operator.input_len()];
        let mut image = vec![0.0; operator.output_len()];
        for seed in 10..14 {
            let direction = test_normals(seed, operator.input_len());
            operator.apply(&direction, &mut image);
            let expected = 4.0 * (operator.norm_bound() * dot(&direction, &direction) - dot(&image, &image));
            let mut squares = 0.0;
            for _ in 0..draws {
                noise.fill(0.0);
                operator.auxiliary_noise().unwrap().add(2.0, &mut stream, &mut noise);
                squares += dot(&noise, &direction).powi(2);
            }
            assert!((squares / draws as f64 / expected - 1.0).abs() < 0.04);
        }
    }
}

#[test]
fn one_stage_without_auxiliary_noise_leaves_the_composition_without() {
    let fourier = || Fourier::new(&Space::image(2, 3));
    assert!(Composition::identity(12).then(fourier()).auxiliary_noise().is_some());
    assert!(Composition::identity(12).then(fourier()).then(Opaque(fourier())).auxiliary_noise().is_none());
}

#[test]
fn differences_run_along_every_axis_of_a_volume() {
    let differences = Differences::new(&Space::new(&[("depth", 2), ("row", 3), ("column", 4)]));
    let ramp: Vec<f64> = (0..24).map(f64::from).collect();
    let mut slopes = vec![0.0; differences.output_len()];
    differences.apply(&ramp, &mut slopes);
    assert_eq!(slopes, [vec![1.0; 18], vec![4.0; 16], vec![12.0; 12]].concat());
    assert_adjoint(&differences);
}

#[test]
fn stripes_fall_in_one_band_of_the_finest_level() {
    let wavelet = Wavelet::new(&Space::image(6, 10), WaveletFamily::Haar, 2);
    assert_eq!(wavelet.band_lens(), [6, 3, 4, 2, 15, 15, 15]);
    let stripes: Vec<f64> = (0..60).map(|pixel| if pixel % 2 == 0 { 1.0 } else { -1.0 }).collect();
    let mut coefficients = vec![0.0; 60];
    wavelet.adjoint(&stripes, &mut coefficients);
    let filled: Vec<usize> = (0..60).filter(|&index| coefficients[index].abs() > 1e-12).collect();
    assert_eq!(filled, (15..30).collect::<Vec<_>>());
}
