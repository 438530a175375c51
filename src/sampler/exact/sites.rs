//! An image, pixel by pixel, given the prior's links and a Gaussian that holds each pixel by itself.

use std::sync::Arc;

use super::auxiliary::{AUXILIARY, auxiliary_variance};
use super::field::{Field, LINKS, Row};
use super::update::{Chain, Context, Move, Update};
use crate::likelihood::Bell;
use crate::math::normal::draw_between;
use crate::math::random::{Random, Stream};
use crate::math::scratch::{scratch, scratch_copy};
use crate::math::vector::scale;
use crate::sampler::Target;

/// A mirroring would often cross a bound that is within this many sds of its centre, so there the pixel is drawn.
const NEAR_BOUND: f64 = 1.0;

/// A precision and a centre for each coordinate. One row of precisions may serve all rows.
#[derive(Clone, Copy)]
pub(super) struct Tethers<'a> {
    pub precisions: &'a [f64],
    pub centres: &'a [f64],
}

/// Tethered to the auxiliary point.
pub(super) struct Sites(pub Move);

impl Update for Sites {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let mut precisions =
            scratch(target.prior.graph().expect("chosen for this ability").space().columns());
        precisions.fill(auxiliary_variance(target, &chain.blocks).recip());
        let tethers = Tethers { precisions: &precisions, centres: chain.blocks.read(AUXILIARY) };
        tethers.move_sites(target, chain.blocks.read(LINKS), self.0, false, &mut chain.random, chain.x);
    }
}

/// Tethered to its own measurement, where each sees one pixel through Gaussian noise.
#[derive(Clone)]
pub(super) struct MeasuredSites {
    how: Move,
    /// At a noise sd of 1.
    precisions: Arc<[f64]>,
    centres: Arc<[f64]>,
}

impl MeasuredSites {
    pub(super) fn new(target: &Target) -> Self {
        let [precisions, centres] = target.model.measurement().expect("chosen for this ability").pixelwise();
        Self { how: Move::Draw, precisions: precisions.into(), centres: centres.into() }
    }

    pub(super) fn mirrored(&self) -> Self {
        Self { how: Move::Mirror, ..self.clone() }
    }
}

impl Update for MeasuredSites {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let family = target.model.measurement().expect("chosen for this ability").family();
        let mut precisions = scratch_copy(&self.precisions);
        scale(&mut precisions, target.beta * family.precision());
        let tethers = Tethers { precisions: &precisions, centres: &self.centres };
        tethers.move_sites(target, chain.blocks.read(LINKS), self.how, false, &mut chain.random, chain.x);
    }
}

impl<'a> Tethers<'a> {
    #[inline(always)]
    fn precisions_from(self, row: &Row) -> &'a [f64] {
        &self.precisions[row.first % self.precisions.len()..]
    }

    /// Reversing the order gives the reverse Markov kernel.
    pub(super) fn move_sites(
        self,
        target: &Target,
        links: &[f64],
        how: Move,
        is_reversed: bool,
        random: &mut Random,
        x: &mut [f64],
    ) {
        let field = Field::of(target);
        if let Some(bounds) = target.prior.bounds() {
            return field.visit(links, x, is_reversed, &mut random.stream, |row, values, stream| {
                let precisions = self.precisions_from(&row);
                for column in (row.colour..values.len()).step_by(row.colours) {
                    let at = row.first + column;
                    let precision = row.degrees[column] + precisions[column];
                    let centre = (row.pulls[column] + precisions[column] * self.centres[at]) / precision;
                    let bell = Bell { centre, precision };
                    values[column] = move_within(bell, bounds.interval(at), how, values[column], stream);
                }
            });
        }
        let mut normals = scratch(if how == Move::Draw { x.len() } else { 0 });
        random.bulk().fill_single_normal(&mut normals);
        field.visit(
            links,
            x,
            is_reversed,
            &mut random.stream,
            #[inline(always)]
            |row, values, _| match how {
                Move::Draw => self.draw_row(&row, &normals[row.first..], values),
                Move::Mirror => self.mirror_row(&row, values),
            },
        );
    }

    /// For every column, whether it has the colour, and its centre and variance. Working out all and keeping some
    /// vectorises, and so costs less than striding.
    #[inline(always)]
    fn laws(self, row: &Row) -> impl Iterator<Item = (bool, f64, f64)> {
        let colour = row.colour as u64;
        let priors = row.pulls.iter().zip(row.degrees);
        let tethers = self.precisions_from(row).iter().zip(&self.centres[row.first..]);
        row.colouring.iter().zip(priors.zip(tethers)).map(
            move |(&own, ((pull, degree), (precision, centre)))| {
                let variance = 1.0 / (degree + precision);
                (own == colour, (pull + precision * centre) * variance, variance)
            },
        )
    }

    #[inline(always)]
    fn draw_row(self, row: &Row, normals: &[f64], values: &mut [f64]) {
        for ((value, normal), (is_own, centre, variance)) in
            values.iter_mut().zip(normals).zip(self.laws(row))
        {
            *value = if is_own { centre + variance.sqrt() * normal } else { *value };
        }
    }

    #[inline(always)]
    fn mirror_row(self, row: &Row, values: &mut [f64]) {
        for (value, (is_own, centre, _)) in values.iter_mut().zip(self.laws(row)) {
            *value = if is_own { 2.0 * centre - *value } else { *value };
        }
    }
}

/// A reversible move under a Gaussian that is cut to an interval.
#[inline(always)]
pub(super) fn move_within(
    bell: Bell,
    (lower, upper): (f64, f64),
    how: Move,
    x: f64,
    stream: &mut Stream,
) -> f64 {
    let sharpness = bell.precision.sqrt();
    let low = (lower - bell.centre) * sharpness;
    let high = (upper - bell.centre) * sharpness;
    if how == Move::Draw || low > -NEAR_BOUND || high < NEAR_BOUND {
        return (bell.centre + draw_between(low, high, stream) / sharpness).max(lower).min(upper);
    }
    Some(2.0 * bell.centre - x).filter(|mirrored| (lower..=upper).contains(mirrored)).unwrap_or(x)
}
