use ndarray::Array2;

use super::*;
use crate::comm::alone;
use crate::math::random::test_normals;
use crate::prior::Elementwise;
use crate::reference::{largest_difference, matrix, vectors};

const SEPARABLE: Kernel = Kernel::Separable(Exchange::AllGather);

/// m, recovered from a half step.
fn means(kernel: Kernel, y: &Array2<f64>, lambda: f64, h: f64, beta: f64) -> Array2<f64> {
    let g = Elementwise::l1(lambda, y.ncols());
    let mut moved = y.clone();
    alone(y.nrows(), |team| kernel.half_step(team, &mut moved, &g, h, beta));
    y.mapv(|y| g.term(0).prox(y, h)) - (moved - y) * 2.0
}

fn normals(rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_vec((rows, columns), test_normals(1, rows * columns)).unwrap()
}

#[test]
fn every_kernel_matches_the_reference_vectors() {
    for case in vectors()["kernel_means"].as_array().unwrap() {
        let y = matrix(&case["y"]);
        let number = |key: &str| case[key].as_f64();
        let gaussian = Kernel::Gaussian(number("bandwidth"));
        for (name, kernel, tolerance) in
            [("separable", SEPARABLE, 1e-11), ("joint", Kernel::Joint, 1e-11), ("gaussian", gaussian, 1e-8)]
        {
            if name == "gaussian" && case[name].is_null() {
                continue;
            }
            let found =
                means(kernel, &y, number("lambda").unwrap(), number("h").unwrap(), number("beta").unwrap());
            let error = largest_difference(&found, &matrix(&case[name]));
            assert!(error < tolerance, "{name} on {}: {error}", case["name"]);
        }
    }
}

#[test]
fn the_gaussian_kernel_tends_to_the_joint_one() {
    let y = normals(12, 3) * 0.3;
    let joint = means(Kernel::Joint, &y, 2.0, 0.05, 1.5);
    let error =
        |bandwidth| largest_difference(&means(Kernel::Gaussian(Some(bandwidth)), &y, 2.0, 0.05, 1.5), &joint);
    assert!(error(0.1) > 1e-3 && error(1e-3) < 1e-4 && error(1e-6) < 1e-9);
    let far = means(Kernel::Gaussian(None), &(y + 2000.0), 2.0, 0.05, 1.5);
    assert!(far.iter().all(|mean| (mean - 2000.0).abs() < 2.0));
}

#[test]
fn tiles_and_far_clusters_lose_no_digits_in_the_joint_kernel() {
    let mut y = normals(1100, 4) * 0.3;
    y.outer_iter_mut().step_by(3).for_each(|mut row| row += 1e5);
    assert_joint_means_are_direct_sums(&y, 37);
}

#[test]
fn long_particles_are_skipped_only_when_far_from_all_others() {
    let mut y = normals(100, 1030);
    let nudges = normals(100, 1030) * 0.01;
    for (row, twin) in [(99, 70), (71, 72), (3, 98)] {
        let near = &y.row(twin) + &nudges.row(row);
        y.row_mut(row).assign(&near);
    }
    assert_joint_means_are_direct_sums(&y, 1);
}

fn assert_joint_means_are_direct_sums(y: &Array2<f64>, stride: usize) {
    let found = means(Kernel::Joint, y, 0.0, 0.05, 1.0);
    for row in (0..y.nrows()).step_by(stride) {
        let shifts = y - &y.row(row);
        let weights = shifts.pow2().sum_axis(ndarray::Axis(1)).mapv(|distance| (-distance / 0.2).exp());
        let expected = weights.dot(&shifts) / weights.sum() + y.row(row);
        assert!((expected - found.row(row)).iter().all(|error| error.abs() < 2e-10), "row {row}");
    }
}

#[test]
fn the_separable_kernel_is_the_joint_one_column_by_column() {
    let y = normals(40, 75) * 0.4;
    let term = |column: usize| crate::prior::Term {
        ridge: 0.5,
        lower: -0.3,
        ..crate::prior::Term::l1(column as f64 / 30.0)
    };
    let mut together = y.clone();
    let g = Elementwise::new((0..75).map(term).collect(), 2.0, 75);
    alone(40, |team| SEPARABLE.half_step(team, &mut together, &g, 0.03, 2.0));
    for column in 0..75 {
        let mut single = y.select(ndarray::Axis(1), &[column]);
        let g = Elementwise::new(vec![term(column)], 2.0, 1);
        alone(40, |team| Kernel::Joint.half_step(team, &mut single, &g, 0.03, 2.0));
        assert!(largest_difference(&single, &together.select(ndarray::Axis(1), &[column])) < 1e-10);
    }
}
