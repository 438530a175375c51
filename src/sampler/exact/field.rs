//! An image given the prior's precisions is a Gaussian Markov random field. This visits its pixels in an order that
//! lets a whole row be worked on at once.

use super::update::{Chain, Context, Update};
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
            degrees.fill(0.0);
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
        mut visit: impl FnMut(Row, &mut [f64]),
    ) {
        let space = self.graph.space();
        let points = space.points();
        let width = space.columns();
        let colours =
            1 + self.lags.iter().filter(|lag| lag.is_in_row).map(|lag| lag.distance).max().unwrap_or(0);
        let colouring: Vec<u64> = (0..width).map(|column| (column % colours) as u64).collect();
        let ordered = |index: usize, count: usize| if is_reversed { count - 1 - index } else { index };
        let mut padded = scratch(points + 2 * self.margin);
        let mut from_other_rows = scratch(width);
        let mut pulls = scratch(width);
        padded[..self.margin].fill(0.0);
        padded[self.margin + points..].fill(0.0);
        vectorized!(for (part, x) in x.chunks_exact_mut(points).enumerate() {
            let links = &links[part * self.part_len() % links.len()..][..self.part_len()];
            padded[self.margin..][..points].copy_from_slice(x);
            for row in 0..points / width {
                let pixel = ordered(row, points / width) * width;
                let at = self.margin + pixel;
                from_other_rows.fill(0.0);
                self.add_pulls(links, &padded, at, false, &mut from_other_rows);
                for colour in 0..colours {
                    pulls.copy_from_slice(&from_other_rows);
                    self.add_pulls(links, &padded, at, true, &mut pulls);
                    let row = Row {
                        first: part * points + pixel,
                        colour: ordered(colour, colours),
                        colours,
                        colouring: &colouring,
                        pulls: &pulls,
                        degrees: &links[at + self.lags.len() * points..][..width],
                    };
                    visit(row, &mut padded[at..][..width]);
                }
            }
            x.copy_from_slice(&padded[self.margin..][..points]);
        });
    }

    /// Adds the weighted neighbours of the row at `at`, which are in that row or else outside it.
    #[inline(always)]
    fn add_pulls(&self, links: &[f64], padded: &[f64], at: usize, is_in_row: bool, pulls: &mut [f64]) {
        let points = padded.len() - 2 * self.margin;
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
