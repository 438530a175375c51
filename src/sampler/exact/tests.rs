//! Each update against quadrature or a closed form, in spreads and correlations as well as means.

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, aview1};

use super::auxiliary::{AUXILIARY, AuxiliaryPoint};
use super::conjugate_gradient::ConjugateGradient;
use super::dense_gaussian::DenseGaussian;
use super::lines::Lines;
use super::precisions::{PRECISIONS, Precisions};
use super::separable::Separable;
use super::update::{Chain, Context, Move, Update};
use super::{Refiner, Solver, Tuning};
use crate::comm::alone;
use crate::likelihood::Gaussian;
use crate::math::factor::symmetric_power;
use crate::math::random::{Purpose, Stream, test_normals};
use crate::model::{Measurement, Model, Regression};
use crate::operator::tests::Opaque;
use crate::operator::{Composition, Differences, Operator, Space, Sparse};
use crate::prior::{Elementwise, Prior, Term, TotalVariation};
use crate::sampler::{Step, Target};

pub(super) const CHAINS: usize = 20_000;
pub(super) const BETA: f64 = 1.5;
pub(super) const SD: f64 = 0.8;

pub(super) struct Law {
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
}

impl Law {
    /// Of the density exp(−xᵀPx/2 + xᵀb).
    pub(super) fn gaussian(precision: &Array2<f64>, b: &Array1<f64>) -> Self {
        let covariance = symmetric_power(precision, -1.0, 0.0).unwrap();
        Self { mean: covariance.dot(b), covariance }
    }

    /// By the midpoint rule on [−5, 5] in each coordinate.
    pub(super) fn by_quadrature(dimension: usize, points: usize, energy: impl Fn(&[f64]) -> f64) -> Self {
        let mut total = 0.0;
        let mut first = Array1::zeros(dimension);
        let mut second = Array2::zeros((dimension, dimension));
        for node in ndarray::indices(vec![points; dimension]) {
            let x = Array1::from_shape_fn(dimension, |axis| {
                10.0 * (node[axis] as f64 + 0.5) / points as f64 - 5.0
            });
            let weight = (-energy(x.as_slice().unwrap())).exp();
            total += weight;
            first.scaled_add(weight, &x);
            second.indexed_iter_mut().for_each(|((i, j), sum): (_, &mut f64)| *sum += weight * x[i] * x[j]);
        }
        let mean = first / total;
        Self {
            covariance: Array2::from_shape_fn(second.dim(), |(i, j)| {
                second[[i, j]] / total - mean[i] * mean[j]
            }),
            mean,
        }
    }

    /// Of a Gaussian law.
    pub(super) fn draws(&self) -> Array2<f64> {
        let root = symmetric_power(&self.covariance, 0.5, 0.0).unwrap();
        random(99, CHAINS, self.mean.len()).dot(&root) + &self.mean
    }

    /// Within about five standard errors.
    pub(super) fn assert_followed_by(&self, draws: &Array2<f64>) {
        let sds = self.covariance.diag().sqrt();
        let tolerance = 5.0 / (draws.nrows() as f64).sqrt();
        let errors = draws - &self.mean;
        for (error, sd) in errors.mean_axis(Axis(0)).unwrap().iter().zip(&sds) {
            assert!(error.abs() < tolerance * sd, "a mean is off by {} sds", error / sd);
        }
        for ((i, j), found) in (errors.t().dot(&errors) / draws.nrows() as f64).indexed_iter() {
            let error = (found - self.covariance[[i, j]]) / (sds[i] * sds[j]);
            assert!(error.abs() < 1.6 * tolerance, "covariance ({i}, {j}) is off by {error}");
        }
    }
}

fn random(seed: u64, rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_vec((rows, columns), test_normals(seed, rows * columns)).unwrap()
}

fn dense(operator: &dyn Operator) -> Array2<f64> {
    let mut transposed = Array2::zeros((operator.input_len(), operator.output_len()));
    for (unit, mut image) in Array2::eye(operator.input_len()).rows().into_iter().zip(transposed.rows_mut()) {
        operator.apply(unit.as_slice().unwrap(), image.as_slice_mut().unwrap());
    }
    transposed.reversed_axes()
}

pub(super) fn sparse(matrix: &Array2<f64>) -> Sparse {
    let entries = matrix.indexed_iter().map(|((row, column), &value)| (row, column, value));
    Sparse::new(matrix.nrows(), matrix.ncols(), entries.collect())
}

fn measured_by(operator: impl Operator + 'static) -> Measurement {
    let data = test_normals(2, operator.output_len());
    Measurement::new(Composition::identity(operator.input_len()).then(operator), data, Gaussian { sd: SD })
}

pub(super) fn target(model: impl Model + 'static, prior: impl Prior + 'static) -> Target {
    Target { model: Box::new(model), prior: Box::new(prior), beta: BETA }
}

pub(super) fn total_variation(space: &Space) -> TotalVariation {
    TotalVariation { differences: Differences::new(space), lambda: 1.3 }
}

pub(super) fn positive(len: usize) -> Vec<f64> {
    test_normals(3, len).iter().map(|z| z.exp()).collect()
}

/// Dᵀ diag(precisions) D.
fn edge_precision(space: &Space, precisions: &[f64]) -> Array2<f64> {
    let differences = dense(&Differences::new(space));
    (&differences.t() * &aview1(precisions)).dot(&differences)
}

/// Takes each row of `x`, with the `given` blocks, through `updates`. Returns x, or else the block `wanted`.
pub(super) fn moved(
    target: &Target,
    x: &Array2<f64>,
    given: &[(&'static str, &[f64])],
    updates: &[&dyn Update],
    wanted: Option<&str>,
) -> Array2<f64> {
    let tuning = Tuning::new(target);
    let mut values = Vec::new();
    for (number, row) in x.rows().into_iter().enumerate() {
        let mut point = row.to_vec();
        let mut chain = Chain::new(&mut point, Stream::new(1, Purpose::Refine, 0, number));
        given
            .iter()
            .for_each(|(name, values)| chain.blocks.write(name, values.len()).copy_from_slice(values));
        for (repetition, update) in updates.iter().enumerate() {
            update.apply(
                Context { target, tuning: &tuning, jitter: 0.5, repetition, is_warming: false },
                &mut chain,
            );
        }
        values.extend_from_slice(wanted.map_or(chain.x, |name| chain.blocks.read(name)));
    }
    Array2::from_shape_vec((x.nrows(), values.len() / x.nrows()), values).unwrap()
}

pub(super) fn repeated(point: &[f64]) -> Array2<f64> {
    aview1(point).broadcast((CHAINS, point.len())).unwrap().to_owned()
}

#[test]
fn the_auxiliary_point_has_its_gaussian_law_and_mirrors_in_its_mean() {
    let a = random(1, 2, 3);
    let bound = sparse(&a).norm_bound();
    let target = target(measured_by(sparse(&a)), Elementwise::l1(1.0, 3));
    let x = Array1::from(test_normals(4, 3));
    let law = Law {
        mean: &x - a.t().dot(&(a.dot(&x) - aview1(&test_normals(2, 2)))) / bound,
        covariance: (Array2::eye(3) * bound - a.t().dot(&a)) * (SD * SD / (BETA * bound * bound)),
    };
    let after =
        |updates: &[&dyn Update]| moved(&target, &repeated(&x.to_vec()), &[], updates, Some(AUXILIARY));
    let drawn = after(&[&AuxiliaryPoint(Move::Draw)]);
    law.assert_followed_by(&drawn);
    let mirrored = after(&[&AuxiliaryPoint(Move::Draw), &AuxiliaryPoint(Move::Mirror)]);
    assert!(((drawn + mirrored) / 2.0 - &law.mean).iter().all(|error| error.abs() < 1e-12));
}

#[test]
fn separable_draws_and_mirrorings_keep_the_law_of_quadrature() {
    let terms = vec![Term::l1(2.0), Term { lower: -0.5, upper: 1.0, ridge: 1.0, ..Term::l1(1.0) }];
    let model = Measurement::new(Composition::identity(2), vec![0.0; 2], Gaussian { sd: SD });
    let target = target(model, Elementwise::new(terms, 1.0, 2));
    let centres = [0.9, 0.4];
    let law = Law::by_quadrature(2, 600, |x| {
        let squares = (x[0] - centres[0]).powi(2) + (x[1] - centres[1]).powi(2);
        let is_inside = (-0.5..1.0).contains(&x[1]);
        if is_inside { BETA * (squares / (2.0 * SD * SD) + target.prior.value(x)) } else { f64::INFINITY }
    });
    let after = |updates: &[&dyn Update]| {
        moved(&target, &repeated(&[0.0; 2]), &[(AUXILIARY, &centres)], updates, None)
    };
    let drawn = after(&[&Separable(Move::Draw)]);
    law.assert_followed_by(&drawn);
    let mirrored = after(&[&Separable(Move::Draw), &Separable(Move::Mirror)]);
    law.assert_followed_by(&mirrored);
    // The slope outweighs the pull of the centre, so the mode is 0.
    let crossings =
        drawn.column(0).iter().zip(mirrored.column(0)).filter(|(before, after)| **before == -**after).count();
    assert!(crossings > CHAINS / 2, "only {crossings} chains crossed their mode");
}

/// For an inverse Gaussian precision, E τ = r/|x| and E 1/τ = |x|/r + 1/r².
#[test]
fn precisions_have_the_moments_of_the_inverse_gaussian() {
    let rate = BETA * 1.3;
    let sizes = [0.7, 0.3];
    let model = || measured_by(sparse(&random(1, 1, 3)));
    let of_coordinates = (target(model(), Elementwise::l1(1.3, 3)), [0.7, -0.3, 0.0]);
    let of_differences = (target(model(), total_variation(&Space::image(1, 3))), [0.0, 0.7, 0.4]);
    for (target, x) in [of_coordinates, of_differences] {
        let precisions = moved(&target, &repeated(&x), &[], &[&Precisions::EACH_STEP], Some(PRECISIONS));
        for (drawn, size) in precisions.columns().into_iter().zip(sizes) {
            assert!((drawn.mean().unwrap() / (rate / size) - 1.0).abs() < 0.04);
            assert!((drawn.recip().mean().unwrap() / (size / rate + 1.0 / (rate * rate)) - 1.0).abs() < 0.03);
        }
    }
}

#[test]
fn lines_reach_their_gaussian_field_and_mirrorings_keep_it() {
    for space in
        [Space::image(3, 4), Space::image(2, 3).complex(true), Space::image(1, 3), Space::image(3, 1)]
    {
        let len = space.len();
        let model = Measurement::new(Composition::identity(len), vec![0.0; len], Gaussian { sd: SD });
        let target = target(model, total_variation(&space));
        let centres = test_normals(4, len);
        let edges = positive(Differences::new(&space).output_len());
        let weight = BETA / (SD * SD);
        let precision = edge_precision(&space, &edges) + Array2::<f64>::eye(len) * weight;
        let law = Law::gaussian(&precision, &(&aview1(&centres) * weight));
        let given = [(AUXILIARY, &centres[..]), (PRECISIONS, &edges[..])];
        let draws = [&Lines(Move::Draw) as &dyn Update; 6];
        law.assert_followed_by(&moved(&target, &repeated(&vec![0.0; len]), &given, &draws, None));
        let mirrorings = [&Lines(Move::Mirror) as &dyn Update; 3];
        law.assert_followed_by(&moved(&target, &law.draws(), &given, &mirrorings, None));
    }
}

#[test]
fn a_table_is_drawn_from_its_gaussian_whether_tall_or_wide() {
    for (rows, columns) in [(12, 4), (3, 9)] {
        let x = random(1, rows, columns);
        let y = test_normals(2, rows);
        let mut terms = vec![Term::l1(1.0); columns];
        let mut precisions = positive(columns);
        terms[1] = Term::FLAT;
        precisions[1] = 0.0;
        let target = target(
            Regression::new(crate::model::Rows::plain(x.clone(), y.clone()), Gaussian { sd: SD }),
            Elementwise::new(terms, 1.0, columns),
        );
        let weight = BETA / (SD * SD);
        let precision = x.t().dot(&x) * weight + Array2::from_diag(&aview1(&precisions));
        let law = Law::gaussian(&precision, &(x.t().dot(&aview1(&y)) * weight));
        let update = Arc::new(DenseGaussian::new(&target).unwrap());
        let start = repeated(&vec![0.0; columns]);
        law.assert_followed_by(&moved(&target, &start, &[(PRECISIONS, &precisions)], &[&update], None));
    }
}

#[test]
fn conjugate_gradients_draw_the_gaussian_and_stay_exact_when_cut_short() {
    let space = Space::image(2, 3);
    let a = random(1, 4, 6);
    let target = target(measured_by(Opaque(sparse(&a))), total_variation(&space));
    let edges = positive(7);
    let weight = BETA / (SD * SD);
    let precision = a.t().dot(&a) * weight + edge_precision(&space, &edges);
    let law = Law::gaussian(&precision, &(a.t().dot(&aview1(&test_normals(2, 4))) * weight));
    let given = [(PRECISIONS, &edges[..])];
    let mut update = ConjugateGradient::new(&target);
    law.assert_followed_by(&moved(&target, &repeated(&[3.0; 6]), &given, &[&update], None));

    update.most_iterations = 2;
    let before = law.draws();
    let after = moved(&target, &before, &given, &[&update as &dyn Update; 5], None);
    law.assert_followed_by(&after);
    let unmoved =
        before.column(0).iter().zip(after.column(0)).filter(|(before, after)| before == after).count();
    assert!((1..CHAINS / 2).contains(&unmoved), "{unmoved} chains never moved");
}

#[test]
fn every_sweep_is_chosen_by_ability_and_matches_quadrature() {
    let a = random(5, 3, 2);
    let l1 = || Elementwise::l1(1.3, 2);
    let tv = || total_variation(&Space::image(1, 2));
    let table =
        Regression::new(crate::model::Rows::plain(a.clone(), test_normals(2, 3)), Gaussian { sd: SD });
    let by_solving = "scale-mixture Gibbs by conjugate gradients";
    for (target, name) in [
        (target(measured_by(sparse(&a)), l1()), "auxiliary Gibbs"),
        (target(measured_by(sparse(&a)), tv()), "auxiliary Gibbs by lines"),
        (target(measured_by(Opaque(sparse(&a))), l1()), by_solving),
        (target(measured_by(Opaque(sparse(&a))), tv()), by_solving),
        (target(table, l1()), "scale-mixture Gibbs"),
    ] {
        let refiner = Refiner::new(&target, Solver::Auto, Some(3.0)).unwrap();
        assert_eq!(refiner.name(), name);
        let mut x = Array2::zeros((CHAINS / 2, 2));
        let mut tuning = Tuning::new(&target);
        alone(x.nrows(), |team| {
            for iteration in 0..12 {
                refiner.sweep(Step { team, target: &target, seed: 1, iteration }, 0, &mut tuning, &mut x);
            }
        });
        Law::by_quadrature(2, 400, |x| BETA * target.potential(x)).assert_followed_by(&x);
    }
}
