//! The library's view of a posterior.

use super::Posterior;
use crate::analysis::QUANTILES;
use crate::math::rows::flat;

impl Posterior {
    /// The posterior means.
    pub fn mean(&self) -> &[f64] {
        self.values("summary/mean")
    }

    /// The posterior sds. They are approximate unless the settings have a `[refine]` section.
    pub fn sd(&self) -> &[f64] {
        self.values("summary/sd")
    }

    /// The quantiles at `level`, if that is one of 0.025, 0.05, 0.25, 0.5, 0.75, 0.95 and 0.975.
    pub fn quantile(&self, level: f64) -> Option<&[f64]> {
        let place = QUANTILES.iter().position(|known| (known - level).abs() < 1e-9)?;
        self.values("summary/quantiles").chunks(self.mean().len().max(1)).nth(place)
    }

    /// The stored draws, chain after chain. Under MPI each rank has some, and in rank order they make up all.
    pub fn draws(&self) -> impl Iterator<Item = &[f64]> {
        let held = self.sampled.get("posterior/x").map_or(&[][..], |draws| flat(&draws.held));
        held.chunks(self.mean().len().max(1))
    }

    /// Reasons to doubt the answer, such as chains that have not converged. Check that there are none.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
