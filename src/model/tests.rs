use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;

use super::mri::Scan;
use super::*;
use crate::likelihood::{Bernoulli, Gaussian};
use crate::math::random::{test_normals, test_stream};
use crate::math::vector::{add_scaled, dot};
use crate::operator::{Differences, Maps, Space, Wavelet, WaveletFamily};

fn table(rows: usize, columns: usize) -> (Array2<f64>, Vec<f64>) {
    (Array2::from_shape_vec((rows, columns), test_normals(1, rows * columns)).unwrap(), test_normals(2, rows))
}

fn complex_normals(seed: u64, len: usize) -> Vec<Complex64> {
    bytemuck::cast_slice(&test_normals(seed, 2 * len)).to_vec()
}

fn scan(space: &Space, coils: usize) -> Scan {
    let len = coils * space.points();
    Scan::cartesian(
        space.clone(),
        complex_normals(3, len),
        test_normals(4, len).iter().map(|&z| z > 0.0).collect(),
    )
}

fn assert_gradient(model: &dyn Model, reach: f64, tolerance: f64) {
    let mut x = test_normals(5, model.dimension());
    model.draw_start(&mut test_stream(5), &mut x);
    let mut gradient = vec![f64::NAN; x.len()];
    let value = model.value_and_gradient(&x, &mut gradient);
    assert!((value - model.value(&x)).abs() <= 1e-12 * value.abs());
    for seed in 10..15 {
        let direction = test_normals(seed, x.len());
        let at = |shift: f64| {
            let mut moved = x.clone();
            add_scaled(&mut moved, shift, &direction);
            model.value(&moved)
        };
        let error = (at(reach) - at(-reach)) / (2.0 * reach) - dot(&gradient, &direction);
        assert!(error.abs() < tolerance * dot(&gradient, &gradient).sqrt(), "off by {error}");
    }
}

#[test]
fn every_gradient_matches_finite_differences() {
    let (x, y) = table(70, 5);
    let space = &Space::image(6, 7);
    let labels: Vec<f64> = y.iter().map(|&y| f64::from(y > 0.0)).collect();
    let complex = &space.clone().complex(true);
    let weighted = Rows {
        weights: Some(y.iter().map(|y| y * y).collect()),
        offsets: Some(test_normals(9, 70)),
        ..Rows::plain(&x * 0.3, labels.clone())
    };
    let models: [Box<dyn Model>; 9] = [
        Box::new(Regression::new(weighted.clone(), crate::likelihood::Counts { peak: 1.0, dispersion: 2.0 })),
        Box::new(Regression::new(weighted, crate::likelihood::Student { scale: 0.7 })),
        Box::new(Regression::new(Rows::plain(x.clone(), y.clone()), Gaussian { sd: 0.7 })),
        Box::new(Regression::new(Rows::plain(table(4, 9).0, y[..4].to_vec()), Gaussian { sd: 0.7 })),
        Box::new(Regression::new(Rows::plain(x.clone(), labels.clone()), Bernoulli)),
        Box::new(Mixture { centres: test_normals(6, 12), dimension: 4, sd: 1.3 }),
        Box::new(scan(space, 1).model(None, 0.3).in_basis(Wavelet::new(space, WaveletFamily::Db2, 2))),
        Box::new(scan(complex, 3).model(Some(&Maps::new(1, 3, complex_normals(7, 3 * 42))), 0.3)),
        Box::new(LessGradientNorm {
            inner: Box::new(scan(space, 1).model(None, 0.3)),
            differences: Differences::new(space),
            lambda: 4.0,
        }),
    ];
    models.iter().for_each(|model| assert_gradient(&**model, 1e-5, 1e-7));
    let (x, y) = table(300, 3);
    assert_gradient(&Network::new(Layers::new(3, &[7, 6]), x.view(), y, 10, 0), 1e-3, 1e-2);
}

#[test]
fn table_models_equal_their_formulas() {
    let (x, y) = table(70, 5);
    let theta = ndarray::Array1::from(test_normals(3, 5)) * 9.0;
    let labels: Vec<f64> = y.iter().map(|&y| f64::from(y > 0.0)).collect();
    let predictors = x.dot(&theta);
    let theta = theta.to_vec();
    let squares: f64 = predictors.iter().zip(&y).map(|(z, y)| (z - y).powi(2) / (2.0 * 0.49)).sum();
    let entropy: f64 = predictors.iter().zip(&labels).map(|(z, y)| z.exp().ln_1p() - y * z).sum();
    assert!(
        (Regression::new(Rows::plain(x.clone(), labels.clone()), Bernoulli).value(&theta) / entropy - 1.0)
            .abs()
            < 1e-13
    );
    assert!(
        (Regression::new(Rows::plain(x.clone(), y.clone()), Gaussian { sd: 0.7 }).value(&theta) / squares
            - 1.0)
            .abs()
            < 1e-13
    );
}

#[test]
fn mri_equals_the_centred_transform_summed_term_by_term() {
    let cases: [(&[usize], usize, usize); 8] = [
        (&[4, 6], 1, 1),
        (&[5, 7], 1, 1),
        (&[5, 4], 2, 1),
        (&[3, 5], 2, 2),
        (&[4, 3], 1, 2),
        (&[3, 4, 5], 1, 1),
        (&[4, 3, 6], 1, 1),
        (&[5, 2, 3], 2, 2),
    ];
    for (extents, planes, coils) in cases {
        let space = &Space::spatial(extents).complex(planes == 2);
        let sides = space.sides();
        let pixels = space.points();
        let scan = scan(space, coils);
        let u = test_normals(8, space.len());
        let maps = complex_normals(9, coils * pixels);
        let turns = |a: usize, b: usize, len: usize| {
            (a as f64 - (len / 2) as f64) * (b as f64 - (len / 2) as f64) / len as f64
        };
        let residual = |place: usize| {
            let term = |pixel: usize| {
                let [frequency, index] = [place, pixel].map(|point| crate::operator::unravel(point, sides));
                let phase: f64 = (0..3).map(|axis| turns(frequency[axis], index[axis], sides[axis])).sum();
                let map = if coils > 1 { maps[place / pixels * pixels + pixel] } else { Complex64::ONE };
                map * Complex64::new(u[pixel], *u.get(pixels + pixel).unwrap_or(&0.0))
                    * Complex64::cis(-TAU * phase)
            };
            (0..pixels).map(term).sum::<Complex64>() / (pixels as f64).sqrt() - scan.kspace[place]
        };
        let measured = (0..coils * pixels).filter(|&place| scan.mask[place]);
        let expected: f64 = measured.map(|place| residual(place).norm_sqr() / (2.0 * 0.09)).sum();
        let found = scan.model((coils > 1).then_some(&Maps::new(1, coils, maps.clone())), 0.3).value(&u);
        assert!((found / expected - 1.0).abs() < 1e-12, "{space:?} with {coils} coils");
    }
}

#[test]
fn units_go_there_and_back() {
    let space = &Space::image(2, 3).complex(true);
    let scaling = Scaling::standardizing(table(9, 11).0.view(), true);
    let wavelet = Wavelet::new(space, WaveletFamily::Haar, 1);
    for units in [
        Units::image(space.clone(), None),
        Units::image(space.clone(), Some(wavelet)),
        Units::standardized(scaling, 12),
    ] {
        let x = test_normals(1, 12);
        let mut user = vec![0.0; 12];
        let mut back = vec![0.0; 12];
        units.to_user(&x, &mut user);
        units.to_sampled(&user, &mut back);
        assert_ne!(x, user);
        assert!(x.iter().zip(back).all(|(x, back)| (x - back).abs() < 1e-13));
    }
}
