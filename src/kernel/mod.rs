//! How particles repel each other: the softmax kernels, and how each crosses ranks. "Kernel" means nothing else here.

mod attention;
pub(crate) mod gauss_transform;
mod gaussian;
mod joint;
mod separable;
#[cfg(test)]
mod tests;

use ndarray::Array2;

pub(crate) use attention::{Attention, centred};

use crate::comm::{Exchange, Team};
use crate::prior::Prior;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Kernel {
    Separable(Exchange),
    Joint,
    /// With no bandwidth, it follows the particles' spread.
    Gaussian(Option<f64>),
}

impl Kernel {
    /// Why this kernel cannot serve a prior, if it cannot.
    pub(crate) fn objection(self, prior: &dyn Prior) -> Option<&'static str> {
        match (self, prior.separable()) {
            (Self::Separable(_) | Self::Gaussian(_), None) => {
                Some("it weighs each coordinate by itself, but this prior ties coordinates together")
            }
            (Self::Gaussian(_), Some(prior)) if !prior.is_plain_l1() => {
                Some("its closed form holds for L1 alone, with no ridge and no bounds")
            }
            _ => None,
        }
    }

    /// y ← y + ½(prox(y) − m), the second line of Algorithm 1. A kernel over whole particles returns the
    /// softmax weight that each local particle gave itself.
    pub(crate) fn half_step(
        self,
        team: Team,
        y: &mut Array2<f64>,
        g: &dyn Prior,
        h: f64,
        beta: f64,
    ) -> Option<Vec<f64>> {
        let elementwise = || g.separable().expect("the kernel has raised no objection");
        match self {
            Self::Separable(exchange) => {
                separable::half_step(team, exchange, y, elementwise(), h, beta);
                None
            }
            Self::Joint => Some(joint::half_step(team, y, g, h, beta)),
            Self::Gaussian(bandwidth) => {
                Some(gaussian::half_step(team, y, elementwise(), h, beta, bandwidth))
            }
        }
    }
}
