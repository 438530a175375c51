//! Gradient delays, which move each sample by a symmetric matrix times the trajectory's step there.
//!
//! The matrix is the one under which the samples agree best where they cross.

use super::crossings::Crossings;
use super::{Sampling, Scan, length};

/// In samples. The search starts on a grid, as spokes also agree somewhat when they are a whole sample out.
const WIDEST: f64 = 2.0;
const GRID_STEP: f64 = 0.25;
const STARTS: usize = 4;
const FINEST_STEP: f64 = 1e-3;
/// Delays are believed if they leave at most this share of the disagreement.
const MOST_LEFT: f64 = 0.5;

/// In samples, by depth, row and column.
#[derive(Clone, Copy, Default)]
pub(crate) struct Delays([[f64; 3]; 3]);

impl Delays {
    pub(crate) fn along(&self, axis: usize) -> f64 {
        self.0[axis][axis]
    }

    fn plus(mut self, (first, second): (usize, usize), change: f64) -> Self {
        self.0[first][second] += change;
        self.0[second][first] = self.0[first][second];
        self
    }

    fn moved(&self, position: [f64; 3], step: [f64; 3]) -> [f64; 3] {
        [0, 1, 2]
            .map(|axis| position[axis] + (0..3).map(|other| self.0[axis][other] * step[other]).sum::<f64>())
    }
}

/// The axis of a trajectory's array along which time runs.
struct Readout<'a> {
    positions: &'a [[f64; 3]],
    stride: usize,
    len: usize,
}

impl<'a> Readout<'a> {
    /// It is the longest along which the radius changes, as it does not from one spoke or spiral arm to the next.
    fn of(positions: &'a [[f64; 3]], extents: &[usize]) -> Option<Self> {
        let along = |axis: usize| Self {
            positions,
            stride: extents[axis + 1..].iter().product(),
            len: extents[axis],
        };
        let goes_outwards = |readout: &Self| {
            let pairs = || (0..positions.len()).filter_map(|point| Some((point, readout.next(point)?)));
            let outwards: f64 =
                pairs().map(|(a, b)| (length(positions[a]) - length(positions[b])).abs()).sum();
            outwards > 0.01 * pairs().map(|(a, b)| length(readout.between(a, b))).sum::<f64>()
        };
        (0..extents.len()).map(along).filter(goes_outwards).max_by_key(|readout| readout.len)
    }

    fn next(&self, point: usize) -> Option<usize> {
        (point / self.stride % self.len + 1 < self.len).then_some(point + self.stride)
    }

    fn between(&self, from: usize, to: usize) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.positions[to][axis] - self.positions[from][axis])
    }

    /// The mean of the steps to and from a point. Where readouts are strung together, the long jump is no step.
    fn step(&self, point: usize) -> [f64; 3] {
        let before = point.checked_sub(self.stride).filter(|&before| self.next(before).is_some());
        let before = before.map(|before| self.between(before, point));
        let after = self.next(point).map(|after| self.between(point, after));
        match (before, after) {
            (Some(before), Some(after)) if length(before) > 4.0 * length(after) => after,
            (Some(before), Some(after)) if length(after) > 4.0 * length(before) => before,
            (Some(before), Some(after)) => [0, 1, 2].map(|axis| (before[axis] + after[axis]) / 2.0),
            _ => before.or(after).unwrap_or_default(),
        }
    }
}

impl Scan {
    fn readout(&self) -> Option<Readout<'_>> {
        let Sampling::Trajectory { positions, extents, .. } = &self.sampling else { return None };
        Readout::of(positions, extents)
    }

    /// Present if they explain most of what the samples disagree by.
    pub(crate) fn delays(&self) -> Option<Delays> {
        let readout = self.readout()?;
        let crossings = Crossings::of(self);
        let scored = |delays: Delays| {
            let position = |point: usize| delays.moved(readout.positions[point], readout.step(point));
            (crossings.error_variance(position, |_| 1.0).unwrap_or(f64::INFINITY), delays)
        };
        let by_score = |a: &(f64, Delays), b: &(f64, Delays)| a.0.total_cmp(&b.0);
        let uncorrected = Some(scored(Delays::default()).0).filter(|score| score.is_finite())?;

        let grid =
            || (0..=(2.0 * WIDEST / GRID_STEP) as usize).map(|place| place as f64 * GRID_STEP - WIDEST);
        let diagonal = |row: f64, column: f64| {
            Delays::default().plus((0, 0), (row + column) / 2.0).plus((1, 1), row).plus((2, 2), column)
        };
        let starts = grid().flat_map(|row| grid().map(move |column| diagonal(row, column)));
        let mut starts: Vec<(f64, Delays)> = starts.map(scored).collect();
        starts.sort_by(by_score);

        let axes = 3 - self.space.rank()..3;
        let entries: Vec<(usize, usize)> =
            axes.flat_map(|first| (first..3).map(move |second| (first, second))).collect();
        let descend = |mut best: (f64, Delays), mut step: f64, finest: f64| {
            while step >= finest {
                let nearby =
                    entries.iter().flat_map(|&entry| [-step, step].map(|step| best.1.plus(entry, step)));
                match nearby.map(scored).min_by(by_score).filter(|found| found.0 < 0.999 * best.0) {
                    Some(better) => best = better,
                    None => step /= 2.0,
                }
            }
            best
        };
        let rough = starts[..STARTS].iter().map(|&start| descend(start, GRID_STEP / 2.0, GRID_STEP / 8.0));
        let best = descend(rough.min_by(by_score)?, GRID_STEP / 16.0, FINEST_STEP);
        (best.0 < MOST_LEFT * uncorrected).then_some(best.1)
    }

    pub(crate) fn delay(&mut self, delays: &Delays) {
        let Some(readout) = self.readout() else { return };
        let moved = |(point, &position): (usize, &[f64; 3])| delays.moved(position, readout.step(point));
        let delayed = readout.positions.iter().enumerate().map(moved).collect();
        if let Sampling::Trajectory { positions, .. } = &mut self.sampling {
            *positions = delayed;
        }
    }
}
