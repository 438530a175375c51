//! A prior's half of empirical Bayes: the M step of Monte Carlo EM (Casella 2001, "Empirical Bayes Gibbs sampling").

/// Plain EM is slow when most coordinates are unobserved. Any factor below 2 is stable.
pub(super) const OVERRELAXATION: f64 = 1.5;
pub(crate) const SETTLED: f64 = 0.01;

/// `resolution` is the sd to which the data fix their best-seen direction.
pub(crate) trait Estimator: Sync {
    /// What the M step needs of one draw, at the present hyperparameter.
    fn statistics(&self, x: &[f64]) -> Vec<f64>;

    /// The next hyperparameter, from the draws' mean statistics.
    fn maximize(&self, statistics: &[f64], resolution: f64) -> Vec<f64>;

    /// A first hyperparameter, from a rough estimate of x.
    fn first_guess(&self, x: &[f64], resolution: f64) -> Vec<f64>;

    /// It has settled when its logarithm moves by less than this.
    fn tolerance(&self) -> f64 {
        SETTLED
    }

    /// Turns the likeliest values into those to sample with.
    fn calibrate(&self, _values: &mut [f64]) {}
}

/// For g = Σ λₖgₖ(x), where the integral of exp(−λₖgₖ) is proportional to λₖ^−countₖ.
pub(super) struct Rates<Penalties> {
    pub lambdas: Vec<f64>,
    pub counts: Vec<usize>,
    /// Gives each λₖgₖ(x).
    pub penalties: Penalties,
}

impl<Penalties: Fn(&[f64]) -> Vec<f64> + Sync> Rates<Penalties> {
    /// `None` if some λ has nothing to penalise.
    pub(super) fn boxed<'a>(self) -> Option<Box<dyn Estimator + 'a>>
    where
        Penalties: 'a,
    {
        if self.counts.contains(&0) { None } else { Some(Box::new(self)) }
    }

    fn each(&self, penalties: &[f64], next: impl Fn(f64, f64, f64) -> f64) -> Vec<f64> {
        let each = self.lambdas.iter().zip(&self.counts).zip(penalties);
        each.map(|((&lambda, &count), &penalty)| next(lambda, count as f64, penalty)).collect()
    }
}

impl<Penalties: Fn(&[f64]) -> Vec<f64> + Sync> Estimator for Rates<Penalties> {
    fn statistics(&self, x: &[f64]) -> Vec<f64> {
        (self.penalties)(x)
    }

    /// An exponential hyperprior, worth one coordinate's error, keeps λ finite when the data show no signal.
    fn maximize(&self, penalties: &[f64], resolution: f64) -> Vec<f64> {
        self.each(penalties, |lambda, count, penalty| {
            lambda * (count / (penalty + lambda * resolution)).powf(OVERRELAXATION)
        })
    }

    /// Among several, some have few coordinates, and are noisy.
    fn tolerance(&self) -> f64 {
        if self.lambdas.len() > 1 { 5.0 * SETTLED } else { SETTLED }
    }

    fn first_guess(&self, x: &[f64], resolution: f64) -> Vec<f64> {
        self.each(&self.statistics(x), |lambda, count, penalty| {
            count / (penalty / lambda + count * resolution)
        })
    }
}
