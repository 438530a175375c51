//! The one place where a sweep is chosen, from what the model and the prior say that they can do.

use super::auxiliary::AuxiliaryPoint;
use super::conjugate_gradient::ConjugateGradient;
use super::dense_gaussian::DenseGaussian;
use super::detected::DetectedSites;
use super::field::Links;
use super::hamiltonian::Hamiltonian;
use super::latent;
use super::lines::Lines;
use super::metric::LARGEST_DENSE;
use super::precisions::Precisions;
use super::separable::Separable;
use super::sites::{MeasuredSites, Sites};
use super::sweep::Sweep;
use super::trajectory::Trajectory;
use super::tuning::EffortGoal;
use super::update::Move::{Draw, Mirror};
use super::update::Update;
use crate::operator::Operator;
use crate::sampler::Target;

/// How an image is drawn given the prior's precisions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Solver {
    /// Through an auxiliary point where the operator has one.
    Auto,
    ConjugateGradient,
}

macro_rules! updates {
    ($($update:expr),*) => { vec![$(Box::new($update)),*] };
}

const OVERRELAXED: EffortGoal = EffortGoal { autocorrelation: 0.25, most_effort: 48.0 };
const BY_PIXELS: EffortGoal = EffortGoal { autocorrelation: 0.3, ..OVERRELAXED };
/// A step is shorter by the root of the crowding. A few more than make up for that serve the slowest pixels.
const STRETCH_POWER: f64 = 0.6;
const PLAIN_GIBBS: EffortGoal = EffortGoal { autocorrelation: 0.4, most_effort: 32.0 };

/// Fails with the reason if no exact sweep applies.
pub(super) fn choose(target: &Target, solver: Solver) -> Result<Sweep, String> {
    let Target { model, prior, .. } = target;
    if let Some(obstacle) = model.obstacle_to_refinement() {
        return Err(obstacle.into());
    }
    let gaussian = model.measurement().filter(|measurement| measurement.is_gaussian());
    let has_auxiliary_point = model.measurement().is_some_and(|measurement| {
        measurement.operator().auxiliary_noise().is_some() && latent::serves(measurement, target.beta)
    });
    let is_gaussian_mixture = prior.scale_mixture().is_some() && prior.bounds().is_none();
    let can_solve = gaussian.is_some() && is_gaussian_mixture;
    let is_plane =
        prior.l1_of_differences().is_some_and(|prior| prior.differences.space().extents().len() == 2);

    // The most crowded measurements set the length of an auxiliary step.
    let stretch = model.measurement().map_or(1.0, |measurement| measurement.crowding().powf(STRETCH_POWER));
    let stretched = |sweep: Sweep| Sweep { stretch, ..sweep };

    if solver == Solver::ConjugateGradient {
        let objection = "refine.solver = \"cg\" is for an image with Gaussian noise and no bounds";
        return if can_solve { Ok(by_conjugate_gradients(target)) } else { Err(objection.into()) };
    }
    if has_auxiliary_point && prior.separable().is_some() {
        return Ok(stretched(by_coordinates()));
    }
    if has_auxiliary_point && is_gaussian_mixture && is_plane {
        return Ok(stretched(by_lines()));
    }
    if let Some((measurement, _)) = model.measurement().zip(prior.graph()) {
        match (measurement.operator().is_pointwise(), gaussian.is_some()) {
            (true, true) => {
                return Ok(by_measured_pixels(MeasuredSites::new(target), MeasuredSites::mirrored));
            }
            (true, false) => {
                return Ok(by_measured_pixels(DetectedSites::new(target), DetectedSites::mirrored));
            }
            _ if has_auxiliary_point => return Ok(stretched(by_pixels())),
            _ if !can_solve => return Ok(by_trajectories(target)),
            _ => {}
        }
    }
    if can_solve {
        return Ok(by_conjugate_gradients(target));
    }
    if model.least_squares().is_some() && is_gaussian_mixture && prior.separable().is_some() {
        return by_cholesky(target);
    }
    Ok(hamiltonian(target))
}

fn by_coordinates() -> Sweep {
    Sweep {
        name: "auxiliary Gibbs",
        first: updates![AuxiliaryPoint(Draw)],
        repeated: updates![Separable(Mirror), AuxiliaryPoint(Mirror)],
        last: updates![Separable(Draw)],
        goal: OVERRELAXED,
        is_batched: false,
        stretch: 1.0,
    }
}

fn by_lines() -> Sweep {
    Sweep {
        name: "auxiliary Gibbs by lines",
        first: updates![AuxiliaryPoint(Draw)],
        repeated: updates![Precisions { steps_a_draw: 2 }, Lines(Mirror), AuxiliaryPoint(Mirror)],
        last: updates![Precisions::EACH_STEP, Lines(Draw)],
        goal: OVERRELAXED,
        is_batched: false,
        stretch: 1.0,
    }
}

fn by_pixels() -> Sweep {
    Sweep {
        name: "auxiliary Gibbs by pixels",
        first: updates![AuxiliaryPoint(Draw)],
        repeated: updates![Links, Sites(Mirror), AuxiliaryPoint(Mirror)],
        last: updates![Links, Sites(Draw)],
        goal: BY_PIXELS,
        is_batched: false,
        stretch: 1.0,
    }
}

fn by_measured_pixels<U: Update + 'static>(draw: U, mirrored: fn(&U) -> U) -> Sweep {
    Sweep {
        name: "Gibbs by pixels",
        first: updates![],
        repeated: updates![Links, mirrored(&draw)],
        last: updates![Links, draw],
        goal: BY_PIXELS,
        is_batched: false,
        stretch: 1.0,
    }
}

/// Here the effort is the length of the one trajectory.
fn by_trajectories(target: &Target) -> Sweep {
    Sweep {
        name: "auxiliary gradient trajectories",
        first: updates![Trajectory::new(target)],
        repeated: updates![],
        last: updates![],
        goal: EffortGoal { autocorrelation: 0.5, most_effort: 32.0 },
        is_batched: false,
        stretch: 1.0,
    }
}

fn by_conjugate_gradients(target: &Target) -> Sweep {
    let solve = ConjugateGradient::new(target);
    Sweep {
        name: "scale-mixture Gibbs by conjugate gradients",
        first: updates![],
        repeated: updates![Precisions::EACH_STEP, solve.clone()],
        last: updates![Precisions::EACH_STEP, solve],
        goal: EffortGoal { most_effort: 4.0, ..PLAIN_GIBBS },
        is_batched: false,
        stretch: 1.0,
    }
}

fn by_cholesky(target: &Target) -> Result<Sweep, String> {
    let solve = std::sync::Arc::new(DenseGaussian::new(target)?);
    Ok(Sweep {
        name: "scale-mixture Gibbs",
        first: updates![],
        repeated: updates![Precisions::EACH_STEP, solve.clone()],
        last: updates![Precisions::EACH_STEP, solve],
        goal: PLAIN_GIBBS,
        is_batched: false,
        stretch: 1.0,
    })
}

/// Here the effort is the length of the one trajectory.
fn hamiltonian(target: &Target) -> Sweep {
    let most_effort = if target.dimension() <= LARGEST_DENSE { 4.0 } else { 32.0 };
    Sweep {
        name: "Hamiltonian Monte Carlo",
        first: updates![Hamiltonian],
        repeated: updates![],
        last: updates![],
        goal: EffortGoal { autocorrelation: 0.5, most_effort },
        is_batched: true,
        stretch: 1.0,
    }
}
