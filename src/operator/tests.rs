//! Every operator against its adjoint, and every measurement's noise against its covariance.

use bytemuck::cast_slice;

use super::*;
use crate::math::random::{test_normals, test_stream};
use crate::math::vector::{distance_squared, dot};

const SIZES: [(usize, usize); 7] = [(1, 1), (1, 6), (2, 2), (5, 7), (8, 16), (23, 18), (12, 9)];

fn assert_adjoint(operator: &dyn Operator) {
    let (x, y) = (test_normals(1, operator.input_len()), test_normals(2, operator.output_len()));
    let (mut forward, mut back) = (vec![f64::NAN; y.len()], vec![f64::NAN; x.len()]);
    operator.apply(&x, &mut forward);
    operator.adjoint(&y, &mut back);
    assert!((dot(&forward, &y) - dot(&x, &back)).abs() < 1e-11);
}

fn assert_isometry(operator: &dyn Operator) {
    assert_adjoint(operator);
    let x = test_normals(3, operator.input_len());
    let (mut image, mut back) = (vec![0.0; operator.output_len()], x.clone());
    operator.apply(&x, &mut image);
    operator.adjoint(&image, &mut back);
    assert!(distance_squared(&x, &back) < 1e-24);
}

fn measurements(grid: Grid) -> [Chain; 3] {
    let (len, fourier) = (grid.pixels(), || RealFourier::new(grid.rows, grid.columns));
    let every_other = |len| Select::new((0..len).map(|entry| entry % 3 != 1));
    let blur = Multiplier::new(fourier().transfer_function(&test_normals(4, len)));
    let coils = Coils::new(Grid { planes: 2, ..grid }, cast_slice(&test_normals(5, 4 * len)).to_vec());
    let entries =
        test_normals(6, 3 * len).into_iter().enumerate().map(|(k, value)| (k % 4, k * 7 % len, value));
    [
        Chain::identity(len)
            .then(fourier())
            .then(blur)
            .then(InverseRealFourier(fourier()))
            .then(every_other(len)),
        Chain::identity(2 * len)
            .then(coils)
            .then(Fourier::new(grid.rows, grid.columns, 2))
            .then(every_other(4 * len)),
        Chain::identity(len).then(Sparse::new(5, len, entries.collect())),
    ]
}

#[test]
fn every_operator_has_its_adjoint() {
    for (rows, columns) in SIZES {
        let grid = Grid { rows, columns, planes: 2 };
        assert_isometry(&Fourier::new(rows, columns, 2));
        assert_isometry(&RealFourier::new(rows, columns));
        assert_adjoint(&Differences(grid));
        assert_adjoint(&Coils::new(
            Grid::real(rows, columns),
            cast_slice(&test_normals(5, 6 * grid.pixels())).to_vec(),
        ));
        measurements(grid).iter().for_each(|chain| assert_adjoint(chain));
        for family in [Family::Haar, Family::Db2, Family::Db4] {
            (0..=Wavelet::most_levels(grid))
                .for_each(|levels| assert_isometry(&Wavelet::new(grid, family, levels)));
        }
    }
}

#[test]
fn the_real_transform_is_the_first_half_of_the_complex_one() {
    for (rows, columns) in SIZES {
        let (real, image) = (RealFourier::new(rows, columns), test_normals(8, rows * columns));
        let complex: Vec<f64> = image.iter().flat_map(|&pixel| [pixel, 0.0]).collect();
        let (mut half, mut whole) = (vec![0.0; real.output_len()], complex.clone());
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
    for family in [Family::Haar, Family::Db2, Family::Db4] {
        let mut coefficients = vec![0.0; 16 * 32];
        Wavelet::new(Grid::real(16, 32), family, 3).adjoint(&[1.0; 16 * 32], &mut coefficients);
        assert!(coefficients[..8].iter().all(|value| (value - 8.0).abs() < 1e-12));
        assert!(coefficients[8..].iter().all(|value| value.abs() < 1e-12));
    }
}

#[test]
fn complement_noise_has_the_missing_covariance() {
    for chain in measurements(Grid::real(3, 4)) {
        let (mut stream, draws) = (test_stream(7), 20_000);
        let (mut noise, mut image) = (vec![0.0; chain.input_len()], vec![0.0; chain.output_len()]);
        let silence = image.clone();
        for seed in 10..14 {
            let direction = test_normals(seed, chain.input_len());
            chain.apply(&direction, &mut image);
            let expected = 4.0 * (chain.bound() * dot(&direction, &direction) - dot(&image, &image));
            let mut squares = 0.0;
            for _ in 0..draws {
                chain.noisy_adjoint(&silence, Some((2.0, &mut stream)), &mut noise);
                squares += dot(&noise, &direction).powi(2);
            }
            assert!((squares / draws as f64 / expected - 1.0).abs() < 0.04);
        }
    }
}
