//! The usual path: spread the sources onto an even grid, then gather the targets from it.
//!
//! In widths, exp(−(t − x)²/2) ∝ ∫ exp(−(t − u)²) exp(−(u − x)²) du, and the mean of u under the
//! integrand is (t + x)/2. The trapezoid rule with spacing δ gets every pair right to a *relative*
//! 2 exp(−π²/2δ²), which moves a mean by less than 3e-11 widths. All terms are positive, so a light
//! region is as accurate as a heavy one. Cutting the sum to a [`window`] adds at most 5e-11 widths.
//!
//! A block is one vector of nodes. A value at offset f from the middle of its window gives the node at
//! offset d the factor exp(−d²) · exp(2df) · exp(−f²): a table, a geometric sequence and a constant.
//! So a value costs two exponentials and a few multiplications a block, whatever N and the spread.
//! That is the fast Gaussian gridding of Greengard and Lee (2004), "Accelerating the nonuniform fast Fourier transform".

mod stencils;
mod window;

use std::cell::Cell;
use std::ops::Range;

use pulp::Simd;

use super::column::{Column, Extent};
use super::lanes::{Lanes, MAX_LANES, Scratch};
use stencils::{Stencils, block_number};

/// δ, the distance between nodes in widths.
const SPACING: f64 = 0.415;

/// Weights are centred on 1 and never rescaled, so their logs must fit well inside ±709.
const MAX_WEIGHT_RANGE: f64 = 800.0;

/// The most nodes in a window, at any level.
const MAX_NODES: usize = (2.0 * window::MAX_REACH / SPACING) as usize + 2 * MAX_LANES;

/// Values in flight at once, to hide the latency of each one's chain of multiplications.
const BATCH: usize = 4;

/// The widest span, in widths, on which clearing and surveying the grid costs less than another path.
fn max_span(len: usize) -> f64 {
    // An empty stretch is cheap while the grid fits in the cache.
    (200 + 3 * len + (13 * len).min(10_000)) as f64
}

#[derive(Default)]
pub(super) struct Gridding {
    nodes: Scratch,
    stencils: Scratch,
    table: Scratch,
    sums: Scratch,
}

/// The fixed part of a window of a given length.
#[derive(Clone, Copy)]
struct Window<'a> {
    /// exp(−d²) at each node's offset d from the middle.
    gaussian: &'a [f64],
    /// The first node's offset.
    start: f64,
}

impl Gridding {
    pub fn reserve(&mut self, len: usize) {
        self.nodes.reserve((max_span(len) / SPACING) as usize + MAX_NODES + 2 * MAX_LANES);
        self.stencils.reserve(Stencils::scratch_len(len));
        self.table.reserve(MAX_NODES);
        self.sums.reserve(2 * len.next_multiple_of(BATCH));
    }

    /// The reach in widths that meets the error bound, if the grid can do so at linear cost.
    pub fn plan(&mut self, column: Column, extent: Extent) -> Option<f64> {
        let fits = extent.span <= max_span(column.len()) && extent.weight_range <= MAX_WEIGHT_RANGE;
        fits.then(|| window::reach(column, extent, &mut self.nodes))
            .filter(|&reach| reach <= window::MAX_REACH)
    }

    /// The means at `targets`, given the `reach` from [`Self::plan`].
    pub fn means<S: Simd>(
        &mut self,
        simd: S,
        column: Column,
        extent: Extent,
        reach: f64,
        targets: Range<usize>,
        means: &mut [f64],
    ) {
        let lanes = S::F64_LANES;
        // A value lies within half a block of its window's middle; the first node left out is
        // half a spacing beyond the window's end.
        let window_len = ((2.0 * reach / SPACING) as usize + lanes).next_multiple_of(lanes);
        let window = Window::new(simd, self.table.take(MAX_NODES), window_len);
        let nodes = self.nodes.take(((extent.span / SPACING) as usize / lanes + 2) * lanes + window_len);
        nodes.fill(0.0);
        let stencils = Stencils::new(simd, column, extent, window.start, &mut self.stencils);
        spread(simd, &stencils, column.len(), window, nodes);
        let first = targets.start / BATCH;
        let end = targets.end.div_ceil(BATCH);
        let (masses, moments) = self.sums.take(2 * BATCH * (end - first)).split_at_mut(BATCH * (end - first));
        gather(simd, &stencils, first, window, nodes, masses, moments);

        let sums = masses[targets.start % BATCH..].iter().zip(&moments[targets.start % BATCH..]);
        let places = column.values[targets.clone()].iter().zip(&stencils.offsets[targets]);
        for (mean, ((mass, moment), (value, offset))) in means.iter_mut().zip(sums.zip(places)) {
            *mean = value + 2.0 * column.width * (moment / mass - offset);
        }
    }
}

/// Each lane's distance in widths from the first node of its block.
#[inline(always)]
fn lane_offsets<S: Simd>(simd: S) -> Lanes<S> {
    Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0) * SPACING
}

impl<'a> Window<'a> {
    fn new<S: Simd>(simd: S, table: &'a mut [f64], len: usize) -> Self {
        let start = -0.5 * (len - 1) as f64 * SPACING;
        simd.vectorize(
            #[inline(always)]
            || {
                for at in (0..len).step_by(S::F64_LANES) {
                    let offset = lane_offsets(simd) + (start + at as f64 * SPACING);
                    (offset * offset * -1.0).exp().store(table, at);
                }
            },
        );
        Self { gaussian: &table[..len], start }
    }
}

/// `ratio` to the power of each lane's number, and to the power of the number of lanes.
#[inline(always)]
fn powers<S: Simd>(simd: S, ratio: f64) -> (Lanes<S>, Lanes<S>) {
    const LANE_BITS: [[f64; MAX_LANES]; 3] = [
        [0., 1., 0., 1., 0., 1., 0., 1.],
        [0., 0., 1., 1., 0., 0., 1., 1.],
        [0., 0., 0., 0., 1., 1., 1., 1.],
    ];
    let one = Lanes::splat(simd, 1.0);
    let mut ramp = one;
    let mut power = Lanes::splat(simd, ratio);
    for bits in &LANE_BITS[..S::F64_LANES.ilog2() as usize] {
        ramp = ramp * Lanes::load(simd, bits, 0).if_below(one, one, power);
        power = power * power;
    }
    (ramp, power)
}

#[inline(always)]
fn batches(entries: &[f64]) -> &[[f64; BATCH]] {
    entries.as_chunks().0
}

/// Adds the weighted Gaussians of the `len` sources to the nodes.
fn spread<S: Simd>(simd: S, stencils: &Stencils, len: usize, window: Window, nodes: &mut [f64]) {
    simd.vectorize(
        #[inline(always)]
        || {
            let gaussian = S::as_simd_f64s(window.gaussian).0;
            // The windows of one batch may overlap.
            let nodes = Cell::from_mut(S::as_mut_simd_f64s(nodes).0).as_slice_of_cells();
            let blocks = &batches(stencils.blocks)[..len.div_ceil(BATCH)];
            let factors = batches(stencils.amplitudes).iter().zip(batches(stencils.ratios));
            for (blocks, (amplitudes, ratios)) in blocks.iter().zip(factors) {
                let mut reached = [&nodes[..gaussian.len()]; BATCH];
                let mut factors = [Lanes::splat(simd, 0.0); BATCH];
                let mut steps = factors;
                for k in 0..BATCH {
                    reached[k] = &nodes[block_number(blocks[k])..][..gaussian.len()];
                    (factors[k], steps[k]) = powers(simd, ratios[k]);
                    factors[k] = factors[k] * amplitudes[k];
                }
                for (block, &gaussian) in gaussian.iter().enumerate() {
                    let gaussian = Lanes::new(simd, gaussian);
                    for k in 0..BATCH {
                        let node = &reached[k][block];
                        node.set(factors[k].mul_add(gaussian, Lanes::new(simd, node.get())).raw);
                        factors[k] = factors[k] * steps[k];
                    }
                }
            }
        },
    );
}

/// Writes what each target sees of the nodes, from `first_batch` on: their mass, and their moment
/// about the middle of its window. The two share an arbitrary factor.
fn gather<S: Simd>(
    simd: S,
    stencils: &Stencils,
    first_batch: usize,
    window: Window,
    nodes: &[f64],
    masses: &mut [f64],
    moments: &mut [f64],
) {
    simd.vectorize(
        #[inline(always)]
        || {
            let gaussian = S::as_simd_f64s(window.gaussian).0;
            let nodes = S::as_simd_f64s(nodes).0;
            let first_offsets = lane_offsets(simd) + window.start;
            let block_size = S::F64_LANES as f64 * SPACING;
            let targets =
                batches(stencils.blocks)[first_batch..].iter().zip(&batches(stencils.ratios)[first_batch..]);
            let results =
                masses.as_chunks_mut::<BATCH>().0.iter_mut().zip(moments.as_chunks_mut::<BATCH>().0);
            for ((blocks, ratios), (masses, moments)) in targets.zip(results) {
                let mut reached = [&nodes[..gaussian.len()]; BATCH];
                let mut sums = [Lanes::splat(simd, 0.0); BATCH];
                let mut derivatives = sums;
                let mut ramps = sums;
                let mut steps = sums;
                for k in 0..BATCH {
                    reached[k] = &nodes[block_number(blocks[k])..][..gaussian.len()];
                    (ramps[k], steps[k]) = powers(simd, ratios[k]);
                }
                // Horner's rule in the step. The derivative weights each block by its number.
                for block in (0..gaussian.len()).rev() {
                    for k in 0..BATCH {
                        let term = Lanes::new(simd, gaussian[block]) * Lanes::new(simd, reached[k][block]);
                        derivatives[k] = derivatives[k].mul_add(steps[k], sums[k]);
                        sums[k] = sums[k].mul_add(steps[k], term);
                    }
                }
                for k in 0..BATCH {
                    let moment = sums[k].mul_add(first_offsets, derivatives[k] * (steps[k] * block_size));
                    (masses[k], moments[k]) = ((sums[k] * ramps[k]).sum(), (moment * ramps[k]).sum());
                }
            }
        },
    );
}
