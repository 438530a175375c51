//! Priors that act on each coordinate by itself: L1 with weights or a λ for each band, the elastic net, and bounds.

use std::ops::Range;

use super::estimator::Rates;
use super::scale_mixture::laplace_precision;
use super::{Bounds, Estimator, Prior, ScaleMixture, SteinKernel, Term, Tilted};
use crate::math::blocks::in_blocks;
use crate::math::random::{Random, Stream};
use crate::math::scratch::scratch;
use crate::math::vector::{sum_pairs, vectorized};

pub(crate) struct Elementwise {
    /// One for each run of coordinates that share it.
    terms: Vec<Term>,
    /// Where each run starts, and then the dimension.
    edges: Vec<usize>,
    /// The terms' slopes at λ = 1.
    weights: Vec<f64>,
    /// The runs take these in turn.
    lambdas: Vec<f64>,
    is_bounded: bool,
}

impl Elementwise {
    /// One term for each coordinate, or one for all. Their slopes are weights, which λ multiplies.
    pub(crate) fn new(mut terms: Vec<Term>, lambda: f64, dimension: usize) -> Self {
        assert!(terms.len() == 1 || terms.len() == dimension);
        if terms.iter().all(|term| *term == terms[0]) {
            terms = vec![terms[0]];
        }
        let lens = vec![dimension / terms.len(); terms.len()];
        Self::of_runs(terms, &lens, &[lambda])
    }

    pub(crate) fn l1(lambda: f64, dimension: usize) -> Self {
        Self::new(vec![Term::l1(1.0)], lambda, dimension)
    }

    /// L1 with a λ for each band, at first all the same. Each of the `parts` has bands of these lengths.
    pub(crate) fn per_band(band_lens: &[usize], parts: usize, lambda: f64) -> Self {
        let lens = band_lens.repeat(parts);
        Self::of_runs(vec![Term::l1(1.0); lens.len()], &lens, &vec![lambda; band_lens.len()])
    }

    fn of_runs(terms: Vec<Term>, lens: &[usize], lambdas: &[f64]) -> Self {
        let mut edges = vec![0];
        lens.iter().for_each(|len| edges.push(edges[edges.len() - 1] + len));
        let mut prior = Self {
            weights: terms.iter().map(|term| term.slope).collect(),
            is_bounded: terms.iter().any(Term::is_bounded),
            lambdas: Vec::new(),
            terms,
            edges,
        };
        prior.set_hyperparameter(lambdas);
        prior
    }

    pub(crate) fn dimension(&self) -> usize {
        self.edges[self.terms.len()]
    }

    #[inline(always)]
    pub(crate) fn term(&self, coordinate: usize) -> Term {
        match self.terms.len() {
            1 => self.terms[0],
            len if len == self.dimension() => self.terms[coordinate],
            _ => self.terms[self.edges.partition_point(|&edge| edge <= coordinate) - 1],
        }
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = (Term, Range<usize>)> {
        self.terms.iter().zip(self.edges.windows(2)).map(|(&term, edges)| (term, edges[0]..edges[1]))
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
        for (term, run) in self.runs() {
            let tilted = Tilted::new(term, variance, beta);
            let means = &means[run.clone()];
            stream.in_blocks(&mut x[run], |first, x, stream| {
                tilted.draw_each(&means[first..][..x.len()], stream, x)
            });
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
        let mut margins = scratch(x.len());
        stream.bulk().fill_exponential(&mut margins);
        for (term, run) in self.runs() {
            let tilted = Tilted::new(term, variance, beta);
            in_blocks(&mut x[run.clone()], 1, |first, x| {
                let block = run.start + first..run.start + first + x.len();
                tilted.reflect_each(&means[block.clone()], &margins[block], x);
            });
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
        if self.terms.len() == x.len() {
            out.iter_mut().zip(x).zip(&self.terms).for_each(|((out, &x), term)| *out = update(term, x, *out));
            return;
        }
        for (term, run) in self.runs() {
            let pairs = out[run.clone()].iter_mut().zip(&x[run]);
            vectorized!([term, update] for (out, &x) in pairs {
                *out = update(&term, x, *out);
            });
        }
    }

    /// The part of g that goes with each λ.
    fn penalties(&self, x: &[f64]) -> Vec<f64> {
        if self.lambdas.len() == 1 {
            return vec![self.value(x)];
        }
        let mut penalties = vec![0.0; self.lambdas.len()];
        for (index, (term, run)) in self.runs().enumerate() {
            penalties[index % self.lambdas.len()] += value_of_run(term, &x[run]);
        }
        penalties
    }
}

fn value_of_run(term: Term, x: &[f64]) -> f64 {
    vectorized!(sum_pairs(x, x, |x, _| term.value(x)))
}

impl Prior for Elementwise {
    fn value(&self, x: &[f64]) -> f64 {
        if self.terms.len() == x.len() {
            return self.terms.iter().zip(x).map(|(term, &x)| term.value(x)).sum();
        }
        self.runs().map(|(term, run)| value_of_run(term, &x[run])).sum()
    }

    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        self.apply(y, out, move |term, y, _| term.prox(y, h));
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.apply(x, gradient, |term, x, gradient| gradient + term.subgradient(x));
    }

    fn stiffness(&self, beta: f64) -> f64 {
        let of = |term: &Term| {
            let of_box = 12.0 / (beta * (term.upper - term.lower).powi(2));
            (beta * term.slope * term.slope / 2.0 + term.ridge).max(of_box)
        };
        self.terms.iter().map(of).fold(0.0, f64::max)
    }

    fn hyperparameter(&self) -> Vec<f64> {
        self.lambdas.clone()
    }

    fn set_hyperparameter(&mut self, lambdas: &[f64]) {
        self.lambdas = lambdas.to_vec();
        for ((term, weight), lambda) in self.terms.iter_mut().zip(&self.weights).zip(lambdas.iter().cycle()) {
            term.slope = lambda * weight;
        }
    }

    /// A ridge, or a bound other than 0, has a scale of its own, and then the normaliser is no power of λ.
    fn estimator(&self) -> Option<Box<dyn Estimator + '_>> {
        let has_own_scale =
            |term: &Term| term.ridge != 0.0 || term.lower.is_normal() || term.upper.is_normal();
        if self.terms.iter().any(has_own_scale) {
            return None;
        }
        let mut counts = vec![0; self.lambdas.len()];
        for (index, (_, run)) in self.runs().enumerate().filter(|&(index, _)| self.weights[index] > 0.0) {
            counts[index % self.lambdas.len()] += run.len();
        }
        Rates { lambdas: self.lambdas.clone(), counts, penalties: |x: &[f64]| self.penalties(x) }.boxed()
    }

    fn bounds(&self) -> Option<&dyn Bounds> {
        self.is_bounded.then_some(self)
    }

    fn separable(&self) -> Option<&Elementwise> {
        Some(self)
    }

    fn scale_mixture(&self) -> Option<&dyn ScaleMixture> {
        self.terms.iter().all(|term| term.centre == 0.0).then_some(self)
    }

    fn stein_kernel(&self) -> Option<&dyn SteinKernel> {
        (!self.is_bounded).then_some(self)
    }
}

impl Bounds for Elementwise {
    fn interval(&self, coordinate: usize) -> (f64, f64) {
        let term = self.term(coordinate);
        (term.lower, term.upper)
    }
}

/// Q is diagonal, with a precision for each coordinate.
impl ScaleMixture for Elementwise {
    fn precision_count(&self) -> usize {
        self.dimension()
    }

    fn draw_precisions(&self, x: &[f64], beta: f64, random: &mut Random, precisions: &mut [f64]) {
        let stream = &mut random.stream;
        for (term, run) in self.runs() {
            for (precision, &x) in precisions[run.clone()].iter_mut().zip(&x[run]) {
                *precision = beta * term.ridge;
                if term.slope > 0.0 {
                    *precision += laplace_precision(beta * term.slope, x, stream.normal(), stream.uniform());
                }
            }
        }
    }

    fn add_product(&self, precisions: &[f64], x: &[f64], out: &mut [f64]) {
        vectorized!(for ((out, precision), x) in out.iter_mut().zip(precisions).zip(x) {
            *out += precision * x;
        });
    }

    fn add_diagonal(&self, precisions: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(precisions).for_each(|(out, precision)| *out += precision);
    }

    fn add_noise(&self, precisions: &[f64], random: &mut Random, out: &mut [f64]) {
        let mut normals = scratch(out.len());
        random.stream.fill_normal(&mut normals);
        for ((out, precision), normal) in out.iter_mut().zip(precisions).zip(normals.iter()) {
            *out += precision.sqrt() * normal;
        }
    }
}
