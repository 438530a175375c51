//! Proposition 2: a softmax for each coordinate by itself, which is a weighted Gauss transform of each column.

use std::array::from_fn;
use std::cell::RefCell;
use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::gauss_transform::{GaussTransform, PANEL, Row};
use crate::comm::{Exchange, Team};
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;
use crate::prior::{Elementwise, Term};

/// Values that a thread copies out at once. Several panels side by side make the reads long enough to prefetch.
const STRIP_VALUES: usize = 1 << 14;

thread_local!(static TRANSFORM: RefCell<GaussTransform> = RefCell::default());

pub(super) fn half_step(
    team: Team,
    exchange: Exchange,
    y: &mut Array2<f64>,
    g: &Elementwise,
    h: f64,
    beta: f64,
) {
    team.update_columns(exchange, y.view_mut(), |mut tile, first_column, targets| {
        let for_every_thread = tile.ncols() / (4 * PANEL * rayon::current_num_threads());
        let width = PANEL * (STRIP_VALUES / PANEL / tile.nrows()).min(for_every_thread).clamp(1, 8);
        tile.axis_chunks_iter_mut(Axis(1), width).into_par_iter().enumerate().for_each(|(index, strip)| {
            // Lanes past the last column only pad, and may have any term.
            let term = |column: usize| g.term((first_column + index * width + column).min(g.dimension() - 1));
            update_strip(strip, &targets, term, h, beta);
        });
    });
}

fn update_strip(
    mut strip: ArrayViewMut2<f64>,
    targets: &Range<usize>,
    term: impl Fn(usize) -> Term,
    h: f64,
    beta: f64,
) {
    let (rows, columns) = strip.dim();
    let mut buffer = scratch(rows * columns.next_multiple_of(PANEL));
    let panels = buffer.as_chunks_mut::<PANEL>().0;
    for (row, values) in strip.outer_iter().enumerate() {
        let (whole, rest) = values.as_slice().expect("rows are contiguous").as_chunks::<PANEL>();
        whole.iter().enumerate().for_each(|(panel, values)| panels[panel * rows + row] = *values);
        if !rest.is_empty() {
            panels[whole.len() * rows + row] = from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
        }
    }
    for (index, panel) in panels.chunks_exact_mut(rows).enumerate() {
        update_panel(panel, targets, from_fn(|lane| term(index * PANEL + lane)), h, beta);
    }
    for (row, mut values) in targets.clone().zip(strip.slice_mut(s![targets.clone(), ..]).outer_iter_mut()) {
        let (whole, rest) = values.as_slice_mut().expect("rows are contiguous").as_chunks_mut::<PANEL>();
        whole.iter_mut().enumerate().for_each(|(panel, values)| *values = panels[panel * rows + row]);
        if !rest.is_empty() {
            rest.copy_from_slice(&panels[whole.len() * rows + row][..rest.len()]);
        }
    }
}

fn update_panel(y: &mut [Row], targets: &Range<usize>, terms: [Term; PANEL], h: f64, beta: f64) {
    let mut buffer = scratch(PANEL * (2 * y.len() + targets.len()));
    let (proxes, rest) = buffer.as_chunks_mut::<PANEL>().0.split_at_mut(y.len());
    let (log_weights, means) = rest.split_at_mut(y.len());
    let weigh = move |term: &Term, y: f64| {
        let prox = term.prox(y, h);
        (prox, beta / 2.0 * (term.value(prox) + (prox - y) * (prox - y) * (0.5 / h)))
    };
    if terms.iter().all(|term| *term == terms[0]) {
        vectorized!([weigh] {
            let term = terms[0];
            let out = proxes.as_flattened_mut().iter_mut().zip(log_weights.as_flattened_mut());
            for ((prox, log_weight), &y) in out.zip(y.as_flattened()) {
                (*prox, *log_weight) = weigh(&term, y);
            }
        });
    } else {
        for ((prox, log_weight), y) in proxes.iter_mut().zip(log_weights.iter_mut()).zip(y.iter()) {
            (0..PANEL).for_each(|lane| (prox[lane], log_weight[lane]) = weigh(&terms[lane], y[lane]));
        }
    }
    let width = (2.0 * h / beta).sqrt();
    TRANSFORM.with_borrow_mut(|transform| transform.means(y, log_weights, width, targets.clone(), means));
    let pulls = proxes[targets.clone()].as_flattened().iter().zip(means.as_flattened());
    vectorized!(for (y, (prox, mean)) in y[targets.clone()].as_flattened_mut().iter_mut().zip(pulls) {
        *y += 0.5 * (prox - mean);
    });
}
