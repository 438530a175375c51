//! An image given the prior's precisions is a Gaussian Markov random field. This visits its pixels in an order that
//! lets a whole row be worked on at once, and in a large image every other slab of rows.

use rayon::prelude::*;

use super::update::{Chain, Context, Update};
use crate::math::blocks::{BLOCK, LARGE, fill};
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;
use crate::prior::{Graph, Lag, add_degrees};
use crate::sampler::Target;

pub(super) const LINKS: &str = "links";
/// New precisions cost more than a mirroring, and damp it, so they serve for this many.
pub(super) const STEPS_A_DRAW: usize = 3;

/// Draws the prior's precisions given x, and keeps them as the weights of links.
pub(super) struct Links;

impl Update for Links {
    fn apply(&self, Context { target, repetition, .. }: Context, chain: &mut Chain) {
        if repetition > 0 && repetition % STEPS_A_DRAW != 1 {
            return;
        }
        let mixture = target.prior.scale_mixture().expect("chosen for this ability");
        let mut precisions = scratch(mixture.precision_count());
        mixture.draw_precisions(chain.x, target.beta, &mut chain.random, &mut precisions);
        let field = Field::of(target);
        field.write_links(&precisions, chain.blocks.write(LINKS, field.links_len()));
    }
}

/// One colour of one row. Given all other pixels, the prior holds each pixel of it by a Gaussian of precision
/// `degrees` about `pulls` over `degrees`.
pub(super) struct Row<'a> {
    /// The coordinate of its first pixel.
    pub first: usize,
    /// The pixels of the colour are those from this column on, `colours` apart.
    pub colour: usize,
    pub colours: usize,
    /// Each column's colour.
    pub colouring: &'a [u64],
    pub pulls: &'a [f64],
    pub degrees: &'a [f64],
}

/// Whole rows of one part, between the values that its links reach.
struct Slab<'a> {
    /// The coordinate of its first pixel.
    first: usize,
    before: &'a [f64],
    values: &'a mut [f64],
    after: &'a [f64],
}

pub(super) struct Field<'a> {
    graph: &'a dyn Graph,
    lags: Vec<Lag>,
    /// The longest lag.
    margin: usize,
}

impl<'a> Field<'a> {
    pub(super) fn of(target: &'a Target) -> Self {
        let graph = target.prior.graph().expect("chosen for this ability");
        let lags = graph.lags();
        Self { graph, margin: lags.iter().map(|lag| lag.distance).max().unwrap_or(0), lags }
    }

    /// One part's links are a margin of zeros, an image of weights for each lag, and an image of degrees.
    fn part_len(&self) -> usize {
        self.margin + (self.lags.len() + 1) * self.graph.space().points()
    }

    pub(super) fn links_len(&self) -> usize {
        self.part_len() * if self.graph.is_shared_by_parts() { 1 } else { self.graph.space().parts() }
    }

    pub(super) fn write_links(&self, precisions: &[f64], links: &mut [f64]) {
        for (part, links) in links.chunks_exact_mut(self.part_len()).enumerate() {
            let (margin, rest) = links.split_at_mut(self.margin);
            let (weights, degrees) = rest.split_at_mut(self.lags.len() * self.graph.space().points());
            margin.fill(0.0);
            fill(degrees, 0.0);
            self.graph.write_weights(precisions, part, weights);
            add_degrees(&self.lags, weights, degrees);
        }
    }

    /// Calls `visit` for each colour of each row, with the row's values to move. Make it `#[inline(always)]`.
    #[inline(always)]
    pub(super) fn visit(
        &self,
        links: &[f64],
        x: &mut [f64],
        is_reversed: bool,
        stream: &mut Stream,
        visit: impl Fn(Row, &mut [f64], &mut Stream) + Sync,
    ) {
        let points = self.graph.space().points();
        if x.len() <= LARGE {
            for (part, values) in x.chunks_exact_mut(points).enumerate() {
                let slab = Slab { first: part * points, before: &[], values, after: &[] };
                self.visit_slab(links, slab, is_reversed, stream, &visit);
            }
            return;
        }
        let stream = stream.fork();
        for parity in [usize::from(is_reversed), usize::from(!is_reversed)] {
            self.slabs(x, parity).into_par_iter().for_each(|slab| {
                let mut stream = stream(slab.first);
                self.visit_slab(links, slab, is_reversed, &mut stream, &visit);
            });
        }
    }

    /// The even or the odd slabs of every part. No link joins two of them.
    fn slabs<'x>(&self, x: &'x mut [f64], parity: usize) -> Vec<Slab<'x>> {
        let space = self.graph.space();
        let len = (2 * self.margin).max(BLOCK).next_multiple_of(space.columns());
        let mut slabs = Vec::new();
        for (part, x) in x.chunks_exact_mut(space.points()).enumerate() {
            let (moving, fixed): (Vec<_>, Vec<_>) =
                x.chunks_mut(len).enumerate().partition(|(index, _)| index % 2 == parity);
            let fixed: Vec<&[f64]> = fixed.into_iter().map(|(_, values)| &*values).collect();
            slabs.extend(moving.into_iter().map(|(index, values)| Slab {
                first: part * space.points() + index * len,
                before: if index > 0 { &fixed[(index - 1) / 2][len - self.margin..] } else { &[] },
                values,
                after: fixed.get(index.div_ceil(2)).map_or(&[], |next| &next[..self.margin.min(next.len())]),
            }));
        }
        // The parts may share their links, which are then still in cache.
        slabs.sort_by_key(|slab| slab.first % space.points());
        slabs
    }

    #[inline(always)]
    fn visit_slab(
        &self,
        links: &[f64],
        Slab { first, before, values, after }: Slab,
        is_reversed: bool,
        stream: &mut Stream,
        visit: &impl Fn(Row, &mut [f64], &mut Stream),
    ) {
        let points = self.graph.space().points();
        let width = self.graph.space().columns();
        let colours =
            1 + self.lags.iter().filter(|lag| lag.is_in_row).map(|lag| lag.distance).max().unwrap_or(0);
        let colouring: Vec<u64> = (0..width).map(|column| (column % colours) as u64).collect();
        let ordered = |index: usize, count: usize| if is_reversed { count - 1 - index } else { index };
        let links = &links[first / points * self.part_len() % links.len()..][first % points..self.part_len()];
        let mut padded = scratch(values.len() + 2 * self.margin);
        let mut from_other_rows = scratch(width);
        let mut pulls = scratch(width);
        let mut degrees = scratch(width);
        let factor = self.graph.factor(first / points);
        let end = self.margin + values.len();
        padded[..self.margin - before.len()].fill(0.0);
        padded[self.margin - before.len()..self.margin].copy_from_slice(before);
        padded[self.margin..end].copy_from_slice(values);
        padded[end..][..after.len()].copy_from_slice(after);
        padded[end + after.len()..].fill(0.0);
        vectorized!(for row in 0..values.len() / width {
            let pixel = ordered(row, values.len() / width) * width;
            let at = self.margin + pixel;
            let written = &links[at + self.lags.len() * points..];
            degrees.iter_mut().zip(written).for_each(|(degree, written)| *degree = factor * written);
            from_other_rows.fill(0.0);
            self.add_pulls(links, points, &padded, at, false, &mut from_other_rows);
            for colour in 0..colours {
                pulls.copy_from_slice(&from_other_rows);
                self.add_pulls(links, points, &padded, at, true, &mut pulls);
                if factor != 1.0 {
                    pulls.iter_mut().for_each(|pull| *pull *= factor);
                }
                let row = Row {
                    first: first + pixel,
                    colour: ordered(colour, colours),
                    colours,
                    colouring: &colouring,
                    pulls: &pulls,
                    degrees: &degrees,
                };
                visit(row, &mut padded[at..][..width], stream);
            }
        });
        values.copy_from_slice(&padded[self.margin..end]);
    }

    /// Adds the weighted neighbours of the row at `at`, which are in that row or else outside it.
    #[inline(always)]
    fn add_pulls(
        &self,
        links: &[f64],
        points: usize,
        padded: &[f64],
        at: usize,
        is_in_row: bool,
        pulls: &mut [f64],
    ) {
        for (index, lag) in self.lags.iter().enumerate().filter(|(_, lag)| lag.is_in_row == is_in_row) {
            let own = at + index * points;
            let ahead = links[own..].iter().zip(&padded[at + lag.distance..]);
            // Before the first pixel this reads another lag's weights, which the margin's zeros cancel.
            let behind = links[own - lag.distance..].iter().zip(&padded[at - lag.distance..]);
            for (pull, ((weight, later), (other, earlier))) in pulls.iter_mut().zip(ahead.zip(behind)) {
                *pull += weight * later + other * earlier;
            }
        }
    }
}
