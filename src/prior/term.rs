//! The potential of one coordinate.

/// slope·|x| + ridge·(x − centre)²/2, on [lower, upper].
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct Term {
    pub slope: f64,
    pub ridge: f64,
    pub centre: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Term {
    pub(crate) const FLAT: Self = Self::l1(0.0);

    pub(crate) const fn l1(slope: f64) -> Self {
        Self { slope, ridge: 0.0, centre: 0.0, lower: f64::NEG_INFINITY, upper: f64::INFINITY }
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.lower.is_finite() || self.upper.is_finite()
    }

    #[inline(always)]
    pub(crate) fn value(&self, x: f64) -> f64 {
        self.slope * x.abs() + 0.5 * self.ridge * (x - self.centre) * (x - self.centre)
    }

    #[inline(always)]
    pub(crate) fn subgradient(&self, x: f64) -> f64 {
        let kink = if x == 0.0 { 0.0 } else { self.slope.copysign(x) };
        kink + self.ridge * (x - self.centre)
    }

    #[inline(always)]
    pub(crate) fn prox(&self, y: f64, h: f64) -> f64 {
        let pulled = y + h * self.ridge * self.centre;
        let reach = self.slope * h;
        self.project((pulled - clamp(pulled, -reach, reach)) * (1.0 / (1.0 + h * self.ridge)))
    }

    #[inline(always)]
    pub(crate) fn project(&self, x: f64) -> f64 {
        clamp(x, self.lower, self.upper)
    }
}

/// Lets NaN through, and has no panic to stop a loop from vectorising.
#[inline(always)]
fn clamp(x: f64, low: f64, high: f64) -> f64 {
    let raised = if x < low { low } else { x };
    if raised > high { high } else { raised }
}
