//! An evenly spaced record of each chain, in bounded room.
//!
//! When the room is full, every other draw goes and the spacing doubles. What is kept never depends on how long
//! the run is meant to be, so a run can be extended. One place is left for the last draw, which is always kept.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Spacing {
    stride: usize,
    held: usize,
}

#[derive(Clone)]
pub(super) struct Thinned {
    /// One row a chain: its draws, end to end.
    pub values: Array2<f64>,
    pub spacing: Spacing,
    width: usize,
}

impl Thinned {
    pub(super) fn new(chains: usize, width: usize, capacity: usize) -> Self {
        // With room for the last draw alone, nothing need be stored.
        let places = if capacity > 1 { capacity } else { 0 };
        Self {
            values: Array2::zeros((chains, places * width)),
            spacing: Spacing { stride: 1, held: 0 },
            width,
        }
    }

    /// The columns that hold draws.
    pub(super) fn filled(&self) -> usize {
        self.spacing.held * self.width
    }

    /// Takes over the filled columns of an earlier record, and spreads them out in place to spare a second copy.
    /// The room may have changed, but keeps all that was saved.
    pub(super) fn restore(&mut self, saved: Array2<f64>, spacing: Spacing) {
        let (chains, filled) = saved.dim();
        if filled > 0 {
            let room = self.values.ncols().max(filled + self.width);
            let mut values = saved.into_raw_vec_and_offset().0;
            values.reserve_exact(chains * (room - filled));
            values.resize(chains * room, 0.0);
            for chain in (1..chains).rev() {
                values.copy_within(chain * filled..(chain + 1) * filled, chain * room);
            }
            self.values = Array2::from_shape_vec((chains, room), values).expect("whole rows");
        }
        self.spacing = spacing;
    }

    /// Makes a place for the draw numbered `index`, if it is one to keep, and returns its first column.
    pub(super) fn open(&mut self, index: usize) -> Option<usize> {
        let Spacing { stride, held } = &mut self.spacing;
        let width = self.width;
        let room = (self.values.ncols() / width).checked_sub(1)?;
        if *held == room && index.is_multiple_of(*stride) {
            (*stride, *held) = (2 * *stride, held.div_ceil(2));
            for mut chain in self.values.rows_mut() {
                let chain = chain.as_slice_mut().expect("rows are contiguous");
                (1..*held).for_each(|draw| {
                    chain.copy_within(2 * draw * width..(2 * draw + 1) * width, draw * width)
                });
            }
        }
        (index.is_multiple_of(*stride) && *held < room).then(|| {
            *held += 1;
            (*held - 1) * width
        })
    }

    /// Adds each chain's last draw. Returns all draws, one a row, and how many each chain has.
    pub(super) fn close(self, last: Array2<f64>) -> (Array2<f64>, usize) {
        let held = self.filled();
        let width = self.width;
        let (chains, room) = self.values.dim();
        if held == 0 {
            return (last, 1);
        }
        let mut values = self.values.into_raw_vec_and_offset().0;
        for (chain, last) in last.rows().into_iter().enumerate() {
            let start = chain * (held + width);
            values.copy_within(chain * room..chain * room + held, start);
            values[start + held..].iter_mut().zip(last).for_each(|(place, value)| *place = *value);
        }
        let each = self.spacing.held + 1;
        values.truncate(chains * each * width);
        (Array2::from_shape_vec((chains * each, width), values).expect("whole draws"), each)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;

    #[test]
    fn keeps_evenly_spaced_draws_and_the_last_within_its_room_across_restorations() {
        for (capacity, count) in (1..12).flat_map(|capacity| (0..70).map(move |count| (capacity, count))) {
            let draw = |index: usize| {
                Array2::from_shape_fn((3, 2), |(chain, part)| (index * 100 + chain * 10 + part) as f64)
            };
            let mut record = Thinned::new(3, 2, capacity);
            for index in 0..count {
                if let Some(first) = record.open(index) {
                    record.values.slice_mut(s![.., first..first + 2]).assign(&draw(index));
                }
                if index % 5 == 0 {
                    let saved = record.values.slice(s![.., ..record.filled()]).to_owned();
                    let spacing = std::mem::replace(&mut record, Thinned::new(3, 2, capacity)).spacing;
                    record.restore(saved, spacing);
                }
            }
            let stride = record.spacing.stride;
            let (draws, each) = record.close(draw(count));
            assert!(each <= capacity && 2 * each >= capacity.min(count + 1));
            for (row, kept) in draws.rows().into_iter().enumerate() {
                let index = if row % each == each - 1 { count } else { row % each * stride };
                assert_eq!(kept, draw(index).row(row / each));
            }
        }
    }
}
