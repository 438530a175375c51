//! A softmax over all particles for each local one, in tiles: two products and an online softmax, never N × N.
//! The online softmax is Milakov and Gimelshein's (2018), and the tiling that of FlashAttention (Dao and others 2022).

use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::comm::Team;
use crate::math::dense::{multiply, multiply_add};
use crate::math::rows::{flat, rows, rows_mut};
use crate::math::scratch::{Spare, scratch, spare};
use crate::math::vector::{distance_squared, dot, exp_nonpositive, largest, scale, sum_pairs, vectorized};

const KEYS_A_BLOCK: usize = 1024;
/// A weight this far below the largest, in logs, changes no digit.
const NEGLIGIBLE: f64 = 46.0;
/// Past this precision × squared norm, a score from the product of two points has lost too many digits.
const TRUSTED_SCORE: f64 = 3e5;

/// The points less a centre that a few outliers cannot drag away, so that their products keep their digits.
pub(crate) fn centred(team: Team, points: &Array2<f64>) -> Spare {
    let few = team.shards.first(5);
    let width = points.ncols();
    let mut sample =
        team.comm.gather_rows(&few, &flat(points)[..few.range(team.comm.rank()).len() * width], width);
    // A bubble sort of every column at once, as far as the median.
    for row in (few.total() / 2..few.total()).rev().flat_map(|settled| 0..settled) {
        let (low, high) = sample[row * width..].split_at_mut(width);
        vectorized!(for (low, high) in low.iter_mut().zip(high) {
            let is_sorted = *low < *high;
            (*low, *high) = (if is_sorted { *low } else { *high }, if is_sorted { *high } else { *low });
        });
    }
    let median = &sample[few.total() / 2 * width..];
    let mut centred = spare(points.dim());
    rows_mut(&mut centred).zip(rows(points)).for_each(|(centred, point)| {
        vectorized!(for ((centred, value), median) in centred.iter_mut().zip(point).zip(median) {
            *centred = value - median;
        });
    });
    centred
}

/// Particle i's weights are softmax_j(bias_j − precision·‖key_i − key_j‖²/2).
pub(crate) struct Attention {
    /// Σ_j weight_ij·(value_j − value_i).
    pub pulls: Spare,
    /// weight_ii.
    pub self_weights: Vec<f64>,
}

/// A softmax over the other particles seen so far.
#[derive(Clone, Copy)]
struct Running {
    /// The largest score, the particle's own included. Weights are relative to it.
    top: f64,
    total: f64,
    has_sums: bool,
}

/// Some particles' rows. A note holds a key's squared norm, its bias, and the squared norm of its [`head`].
#[derive(Clone, Copy)]
struct Block<'a> {
    first: usize,
    keys: ArrayView2<'a, f64>,
    notes: ArrayView2<'a, f64>,
}

impl Attention {
    /// `keys` should be [`centred`]. With no `values`, the keys are the values.
    pub(crate) fn new(
        team: Team,
        keys: &Array2<f64>,
        values: Option<&Array2<f64>>,
        biases: &[f64],
        precision: f64,
    ) -> Self {
        let mut notes = Array2::zeros((biases.len(), 3));
        rows_mut(&mut notes).zip(rows(keys)).zip(biases).for_each(|((note, key), &bias)| {
            let head = &key[..head(key.len())];
            note.copy_from_slice(&[dot(key, key), bias, dot(head, head)]);
        });
        let mut running: Vec<_> =
            biases.iter().map(|&top| Running { top, total: 0.0, has_sums: false }).collect();
        let mut pulls = spare(keys.dim());
        let first = team.own().start;
        // Tall tiles use each packed block more; the height must not depend on the number of threads.
        let height =
            keys.nrows().div_ceil(if keys.nrows() > 600 { 4 } else { 8 }).next_multiple_of(8).clamp(32, 256);
        let height = if keys.ncols() < 512 { height.min(96) } else { height };
        let mut absorb = |block: Block, values: ArrayView2<f64>| {
            let tiles = pulls
                .axis_chunks_iter_mut(Axis(0), height)
                .into_par_iter()
                .zip(running.par_chunks_mut(height));
            tiles.enumerate().for_each(|(tile, (sums, running))| {
                let rows = ndarray::s![tile * height..tile * height + running.len(), ..];
                let queries =
                    Block { first: first + tile * height, keys: keys.slice(rows), notes: notes.slice(rows) };
                absorb_block(queries, block, values, precision, running, sums);
            });
        };
        match values {
            None => team.for_each_block(
                [keys.view(), notes.view()],
                KEYS_A_BLOCK,
                |first, [keys, notes], poll| {
                    poll();
                    absorb(Block { first, keys: keys.view(), notes: notes.view() }, keys);
                },
            ),
            Some(values) => {
                let locals = [keys.view(), notes.view(), values.view()];
                team.for_each_block(locals, KEYS_A_BLOCK, |first, [keys, notes, values], poll| {
                    poll();
                    absorb(Block { first, keys: keys.view(), notes: notes.view() }, values);
                });
            }
        }
        let each = rows_mut(&mut pulls).zip(rows(values.unwrap_or(keys))).zip(running).zip(biases);
        let finish = each.map(|(((pull, own), Running { top, total, .. }), bias)| {
            let own_weight = (bias - top).exp();
            let share = 1.0 / (total + own_weight);
            vectorized!([total, share] for (sum, own) in pull.iter_mut().zip(own) {
                *sum = if total > 0.0 { (*sum - total * own) * share } else { 0.0 };
            });
            own_weight * share
        });
        Self { self_weights: finish.collect(), pulls }
    }
}

fn line<'a>(row: ArrayView1<'a, f64>) -> &'a [f64] {
    row.to_slice().expect("rows are contiguous")
}

/// How many of a long key's coordinates to try first.
fn head(dimension: usize) -> usize {
    if dimension < 1024 { 0 } else { (dimension / 8).min(1024) }
}

/// Whether the heads alone make every weight negligible, as they usually do in high dimension. The other
/// coordinates can only add to a distance.
fn are_far_apart(
    products: ArrayView2<f64>,
    queries: Block,
    block: Block,
    precision: f64,
    running: &[Running],
) -> bool {
    products.indexed_iter().all(|((row, column), product)| {
        let norms = (1.0 - 1e-12) * (queries.notes[[row, 2]] + block.notes[[column, 2]]);
        let most = block.notes[[column, 1]] - precision * (norms / 2.0 - product);
        most < running[row].top - NEGLIGIBLE || queries.first + row == block.first + column
    })
}

fn absorb_block(
    queries: Block,
    block: Block,
    values: ArrayView2<f64>,
    precision: f64,
    running: &mut [Running],
    mut sums: ArrayViewMut2<f64>,
) {
    let shape = (running.len(), block.keys.nrows());
    let mut buffer = scratch(shape.0 * shape.1);
    let mut weights = ArrayViewMut2::from_shape(shape, &mut buffer).expect("the length was just set");
    let split = head(block.keys.ncols());
    let [(query_heads, query_tails), (heads, tails)] =
        [queries.keys.view(), block.keys.view()].map(|keys| keys.split_at(Axis(1), split));
    if split == 0 {
        multiply(weights.view_mut(), query_tails, tails.t());
    } else {
        multiply(weights.view_mut(), query_heads, heads.t());
        if are_far_apart(weights.view(), queries, block, precision, running) {
            return;
        }
        multiply_add(weights.view_mut(), query_tails, tails.t());
    }
    let offsets: Vec<f64> =
        block.notes.outer_iter().map(|note| note[1] - precision * note[0] / 2.0).collect();
    let widest = block.notes.column(0).fold(0.0, |widest: f64, &norm| widest.max(norm));
    let mut any_weight = false;
    // Until a tile has some weight, its sums hold only what the buffer's last user left.
    let had_weight = running.iter().any(|running| running.has_sums);
    for (row, (scores, running)) in weights.outer_iter_mut().zip(&mut *running).enumerate() {
        let scores = scores.into_slice().expect("rows are contiguous");
        let norm = queries.notes[[row, 0]];
        vectorized!([precision, norm] for (score, offset) in scores.iter_mut().zip(&offsets) {
            *score = precision * (*score - norm / 2.0) + offset;
        });
        if precision * (norm + widest) > TRUSTED_SCORE {
            rescore(scores, line(queries.keys.row(row)), norm, block, precision, running.top);
        }
        if let Some(own) = (queries.first + row).checked_sub(block.first).and_then(|own| scores.get_mut(own))
        {
            *own = f64::NEG_INFINITY;
        }
        let top = largest(scores).max(running.top);
        if top > running.top && running.total > 0.0 {
            let fall = (running.top - top).exp();
            running.total *= fall;
            scale(sums.row_mut(row).into_slice().expect("rows are contiguous"), fall);
        }
        let added = vectorized!([top] {
            for score in scores.iter_mut() {
                let weight = exp_nonpositive(*score - top);
                *score = if *score - top < -NEGLIGIBLE { 0.0 } else { weight };
            }
            sum_pairs(scores, scores, |weight, _| weight)
        });
        (running.top, running.total) = (top, running.total + added);
        any_weight |= added != 0.0;
    }
    if any_weight {
        if had_weight {
            multiply_add(sums, weights.view(), values)
        } else {
            multiply(sums, weights.view(), values)
        }
        running.iter_mut().for_each(|running| running.has_sums = true);
    }
}

/// Takes from the differences themselves each doubtful score that could matter.
fn rescore(scores: &mut [f64], query: &[f64], norm: f64, block: Block, precision: f64, top: f64) {
    for ((score, key), note) in scores.iter_mut().zip(block.keys.outer_iter()).zip(block.notes.outer_iter()) {
        let size = precision * (norm + note[0]);
        if size > TRUSTED_SCORE && *score + 1e-12 * size > top - NEGLIGIBLE {
            *score = note[1] - precision * distance_squared(query, line(key)) / 2.0;
        }
    }
}
