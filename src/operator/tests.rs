//! Every operator against its adjoint, and every measurement's noise against its covariance.

use bytemuck::cast_slice;

use super::*;
use crate::math::dense::largest_eigenvalue;
use crate::math::random::{test_normals, test_stream};
use crate::math::vector::{distance_squared, dot};

const SIZES: [(usize, usize); 7] = [(1, 1), (1, 6), (2, 2), (5, 7), (8, 16), (23, 18), (12, 9)];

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
    assert!(norm <= operator.norm_bound() * (1.0 + 1e-9));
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

fn measurements(space: &Space) -> [Composition; 4] {
    let len = space.points();
    let fourier = || RealFourier::new(space.rows(), space.columns());
    let every_other = |len| Select::new((0..len).map(|entry| entry % 3 != 1));
    let blur = Multiplier::new(fourier().transfer_function(&test_normals(4, len)));
    let coils = Coils::new(&space.clone().complex(true), cast_slice(&test_normals(5, 4 * len)).to_vec());
    let entries =
        test_normals(6, 3 * len).into_iter().enumerate().map(|(k, value)| (k % 4, k * 7 % len, value));
    [
        Composition::identity(len)
            .then(fourier())
            .then(blur)
            .then(InverseRealFourier(fourier()))
            .then(every_other(len)),
        Composition::identity(2 * len)
            .then(coils)
            .then(Fourier::new(space.rows(), space.columns(), 2))
            .then(every_other(4 * len)),
        Composition::identity(len)
            .then(Pad(Select::new((0..len + 2).map(|entry| entry >= 2))))
            .then(Gains::new(test_normals(7, len + 2).iter().map(|z| (0.5 * z).exp()).collect())),
        Composition::identity(len).then(Sparse::new(5, len, entries.collect())),
    ]
}

#[test]
fn every_operator_has_its_adjoint() {
    for (rows, columns) in SIZES {
        let space = &Space::image(rows, columns).complex(true);
        assert_isometry(&Fourier::new(rows, columns, 2));
        assert_isometry(&RealFourier::new(rows, columns));
        assert_adjoint(&Differences::new(space));
        assert_adjoint(&Coils::new(
            &Space::image(rows, columns),
            cast_slice(&test_normals(5, 6 * space.points())).to_vec(),
        ));
        measurements(space).iter().for_each(|operator| assert_adjoint(operator));
        for family in [WaveletFamily::Haar, WaveletFamily::Db2, WaveletFamily::Db4] {
            (0..=Wavelet::most_levels(space))
                .for_each(|levels| assert_isometry(&Wavelet::new(space, family, levels)));
        }
    }
}

#[test]
fn the_real_transform_is_the_first_half_of_the_complex_one() {
    for (rows, columns) in SIZES {
        let real = RealFourier::new(rows, columns);
        let image = test_normals(8, rows * columns);
        let complex: Vec<f64> = image.iter().flat_map(|&pixel| [pixel, 0.0]).collect();
        let mut half = vec![0.0; real.output_len()];
        let mut whole = complex.clone();
        real.apply(&image, &mut half);
        Fourier::new(rows, columns, 1).apply(&complex, &mut whole);
        for (at, (half, whole)) in half.iter().zip(whole).enumerate() {
            let copies = if (at / (2 * rows) * 2).is_multiple_of(columns) { 1.0 } else { 2.0_f64 };
            assert!((half - copies.sqrt() * whole).abs() < 1e-12, "{rows} × {columns}, value {at}");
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
    let fourier = || Fourier::new(2, 3, 1);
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
