//! Priors that act on each coordinate by itself: L1 with weights, the elastic net, and bounds.

use super::{Prior, Term, Tilted};
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::math::vector::{sum_pairs, vectorized};

pub(crate) struct Elementwise {
    /// One for each coordinate, or one that serves them all.
    terms: Vec<Term>,
    /// The slopes at λ = 1.
    weights: Vec<f64>,
    lambda: f64,
    dimension: usize,
}

impl Elementwise {
    /// The slopes of `terms` are weights, which λ multiplies.
    pub(crate) fn new(mut terms: Vec<Term>, lambda: f64, dimension: usize) -> Self {
        assert!(terms.len() == 1 || terms.len() == dimension);
        if terms.iter().all(|term| *term == terms[0]) {
            terms = vec![terms[0]];
        }
        let mut prior =
            Self { weights: terms.iter().map(|term| term.slope).collect(), terms, lambda, dimension };
        prior.set_lambda(lambda);
        prior
    }

    pub(crate) fn l1(lambda: f64, dimension: usize) -> Self {
        Self::new(vec![Term::l1(1.0)], lambda, dimension)
    }

    /// The terms, without repeats if all are the same.
    pub(crate) fn terms(&self) -> &[Term] {
        &self.terms
    }

    #[inline(always)]
    pub(crate) fn term(&self, coordinate: usize) -> Term {
        self.terms[coordinate.min(self.terms.len() - 1)]
    }

    pub(crate) fn is_plain_l1(&self) -> bool {
        self.terms.iter().all(|term| *term == Term::l1(term.slope))
    }

    /// Draws from exp(−‖x − means‖²/2·variance − βg(x)).
    pub(crate) fn draw_tilted(
        &self,
        means: &[f64],
        variance: f64,
        beta: f64,
        stream: &mut Stream,
        x: &mut [f64],
    ) {
        let run = self.dimension / self.terms.len();
        for ((&term, means), x) in self.terms.iter().zip(means.chunks(run)).zip(x.chunks_mut(run)) {
            Tilted::new(term, variance, beta).draw_each(means, stream, x);
        }
    }

    /// Moves x to the far side of [`Self::draw_tilted`]'s law, and keeps that law.
    pub(crate) fn reflect_tilted(
        &self,
        means: &[f64],
        variance: f64,
        beta: f64,
        stream: &mut Stream,
        x: &mut [f64],
    ) {
        let (run, mut margins) = (self.dimension / self.terms.len(), scratch(x.len()));
        stream.bulk().fill_exponential(&mut margins);
        for (((&term, means), margins), x) in
            self.terms.iter().zip(means.chunks(run)).zip(margins.chunks(run)).zip(x.chunks_mut(run))
        {
            Tilted::new(term, variance, beta).reflect_each(means, margins, x);
        }
    }

    /// The log normaliser of [`Self::draw_tilted`]'s law, up to a constant.
    pub(crate) fn log_tilted_normalizer(&self, means: &[f64], variance: f64, beta: f64) -> f64 {
        let of =
            |(coordinate, &mean)| Tilted::new(self.term(coordinate), variance, beta).log_normalizer(mean);
        means.iter().enumerate().map(of).sum()
    }

    #[inline(always)]
    fn apply(&self, x: &[f64], out: &mut [f64], update: impl Fn(&Term, f64, f64) -> f64 + Copy) {
        if let [term] = self.terms[..] {
            vectorized!([term, update] for (out, &x) in out.iter_mut().zip(x) {
                *out = update(&term, x, *out);
            });
        } else {
            out.iter_mut().zip(x).zip(&self.terms).for_each(|((out, &x), term)| *out = update(term, x, *out));
        }
    }
}

impl Prior for Elementwise {
    fn value(&self, x: &[f64]) -> f64 {
        match self.terms[..] {
            [term] => vectorized!(sum_pairs(x, x, |x, _| term.value(x))),
            _ => self.terms.iter().zip(x).map(|(term, &x)| term.value(x)).sum(),
        }
    }

    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        self.apply(y, out, move |term, y, _| term.prox(y, h));
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.apply(x, gradient, |term, x, gradient| gradient + term.subgradient(x));
    }

    fn project(&self, x: &mut [f64]) {
        if self.terms.iter().any(Term::is_bounded) {
            x.iter_mut().enumerate().for_each(|(coordinate, x)| *x = self.term(coordinate).project(*x));
        }
    }

    fn stiffness(&self, beta: f64) -> f64 {
        let of = |term: &Term| {
            let of_box = 12.0 / (beta * (term.upper - term.lower).powi(2));
            (beta * term.slope * term.slope / 2.0 + term.ridge).max(of_box)
        };
        self.terms.iter().map(of).fold(0.0, f64::max)
    }

    fn lambda(&self) -> f64 {
        self.lambda
    }

    fn set_lambda(&mut self, lambda: f64) {
        self.lambda = lambda;
        self.terms.iter_mut().zip(&self.weights).for_each(|(term, weight)| term.slope = lambda * weight);
    }

    fn degrees_of_freedom(&self) -> Option<usize> {
        let scales =
            |term: &Term| term.ridge == 0.0 && [term.lower, term.upper].iter().all(|end| !end.is_normal());
        let penalised = self.weights.iter().filter(|&&weight| weight > 0.0).count();
        self.terms.iter().all(scales).then_some(penalised * self.dimension / self.terms.len())
    }
}
