//! The updates that go pixel by pixel, against closed forms and quadrature.

use ndarray::{Array2, aview1};

use super::auxiliary::AUXILIARY;
use super::field::{Field, LINKS};
use super::sites::Sites;
use super::tests::{BETA, CHAINS, Law, SD, moved, positive, repeated, sparse, target, total_variation};
use super::update::{Move, Update};
use super::{Refiner, Solver, Tuning};
use crate::comm::alone;
use crate::likelihood::{Clip, Detector, Gaussian, Poisson, Student};
use crate::math::random::test_normals;
use crate::model::Measurement;
use crate::operator::tests::Opaque;
use crate::operator::{Composition, Gains, Operator, Space};
use crate::prior::{Adaptive, Bounded, Elementwise, Prior, Term};
use crate::sampler::{Step, Target};

#[test]
fn sites_reach_their_gaussian_field_and_mirrorings_keep_it() {
    for space in
        [Space::image(3, 4), Space::image(2, 2).complex(true), Space::image(1, 3), Space::image(3, 1)]
    {
        let len = space.len();
        let model = Measurement::new(Composition::identity(len), vec![0.0; len], Gaussian { sd: SD });
        let target = target(model, Adaptive::new(&space, 0.5, 0.1));
        let mixture = target.prior.scale_mixture().unwrap();
        let precisions: Vec<f64> =
            positive(mixture.precision_count()).iter().map(|value| 0.2 * value).collect();
        let weight = BETA / (SD * SD);
        let mut precision = Array2::<f64>::eye(len) * weight;
        for (unit, mut row) in Array2::eye(len).rows().into_iter().zip(precision.rows_mut()) {
            mixture.add_product(&precisions, unit.as_slice().unwrap(), row.as_slice_mut().unwrap());
        }
        let centres = test_normals(4, len);
        let law = Law::gaussian(&precision, &(&aview1(&centres) * weight));
        let field = Field::of(&target);
        let mut links = vec![f64::NAN; field.links_len()];
        field.write_links(&precisions, &mut links);
        let given = [(AUXILIARY, &centres[..]), (LINKS, &links[..])];
        let draws = [&Sites(Move::Draw) as &dyn Update; 12];
        law.assert_followed_by(&moved(&target, &repeated(&vec![0.0; len]), &given, &draws, None));
        let mirrorings = [&Sites(Move::Mirror) as &dyn Update; 3];
        law.assert_followed_by(&moved(&target, &law.draws(), &given, &mirrorings, None));
    }
}

fn seen(operator: impl Operator + 'static, data: [f64; 2], family: impl Detector) -> Measurement {
    Measurement::new(Composition::identity(2).then(operator), data.into(), family)
}

fn within(lower: f64, upper: f64, prior: impl Prior + 'static) -> Bounded {
    Bounded {
        inner: Box::new(prior),
        walls: Elementwise::new(vec![Term { lower, upper, ..Term::FLAT }; 2], 1.0, 2),
    }
}

fn assert_matches_quadrature(target: &Target, name: &str) {
    let refiner = Refiner::new(target, Solver::Auto, Some(3.0)).unwrap();
    assert_eq!(refiner.name(), name);
    let mut x = Array2::from_elem((CHAINS / 2, 2), 0.5);
    let mut tuning = Tuning::new(target);
    tuning.step_size = 0.6;
    alone(x.nrows(), |team| {
        for iteration in 0..24 {
            refiner.sweep(Step { team, target, seed: 1, iteration }, 0, &mut tuning, &mut x);
        }
    });
    let energy = |x: &[f64]| {
        let mut inside = x.to_vec();
        target.prior.project(&mut inside);
        if inside == x { target.beta * target.potential(x) } else { f64::INFINITY }
    };
    Law::by_quadrature(2, 1000, energy).assert_followed_by(&x);
}

#[test]
fn every_sweep_by_pixels_matches_quadrature() {
    let space = Space::image(1, 2);
    let adaptive = || Adaptive::new(&space, 0.4, 0.5);
    let gains = || Gains::new(vec![1.0, 1.6]);
    let blur = || sparse(&ndarray::array![[1.2, 0.5], [0.3, 1.1]]);
    let gaussian = Gaussian { sd: SD };
    let student = Student { scale: 0.3 };
    let photons = Poisson { gain: 0.4, offset: 0.0, read_noise: 0.0, dark: 1.0 };
    let clipped = |model: Measurement, clip| model.with_clipped(vec![(1, clip)]);
    let data = [0.9, -0.4];
    let counts = [0.0, 0.8];
    for target in [
        target(seen(gains(), data, gaussian), adaptive()),
        target(seen(gains(), data, gaussian), within(0.0, 1.0, total_variation(&space))),
        target(seen(gains(), data, student), adaptive()),
        target(seen(gains(), counts, photons), within(0.0, 5.0, adaptive())),
        target(clipped(seen(gains(), data, gaussian), Clip::Above), within(-2.0, 2.0, adaptive())),
        target(clipped(seen(gains(), data, student), Clip::Below), within(-2.0, 2.0, adaptive())),
    ] {
        assert_matches_quadrature(&target, "Gibbs by pixels");
    }
    for target in [
        target(seen(blur(), data, gaussian), adaptive()),
        target(seen(blur(), data, gaussian), within(0.0, 1.0, adaptive())),
    ] {
        assert_matches_quadrature(&target, "auxiliary Gibbs by pixels");
    }
    let untempered = |target: Target| Target { beta: 1.0, ..target };
    for (target, name) in [
        (target(seen(blur(), data, student), adaptive()), "auxiliary Gibbs by pixels"),
        (target(seen(blur(), data, student), total_variation(&space)), "auxiliary Gibbs by lines"),
        (target(seen(blur(), data, student), Elementwise::l1(1.3, 2)), "auxiliary Gibbs"),
        (
            untempered(target(
                clipped(seen(blur(), data, gaussian), Clip::Above),
                within(-2.0, 2.0, adaptive()),
            )),
            "auxiliary Gibbs by pixels",
        ),
        (
            untempered(target(clipped(seen(blur(), data, gaussian), Clip::Below), Elementwise::l1(2.0, 2))),
            "auxiliary Gibbs",
        ),
    ] {
        assert_matches_quadrature(&target, name);
    }
    for target in [
        target(clipped(seen(blur(), data, student), Clip::Below), within(-2.0, 2.0, adaptive())),
        target(seen(blur(), counts, photons), within(0.0, 5.0, total_variation(&space))),
        target(clipped(seen(blur(), data, gaussian), Clip::Above), within(-2.0, 2.0, adaptive())),
    ] {
        assert_matches_quadrature(&target, "auxiliary gradient trajectories");
    }
    let opaque = target(seen(Opaque(blur()), data, gaussian), adaptive());
    assert_matches_quadrature(&opaque, "scale-mixture Gibbs by conjugate gradients");
}
