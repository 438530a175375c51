//! Pixels that no noise explains: lone spikes, and piles at a picture's least or greatest value.

use ndarray::ArrayView2;

use crate::math::stats::sort;

/// How far a spike stands beyond its neighbours: in sds of the noise, and in their own spread.
const SPIKE_SDS: f64 = 6.0;
const SPIKE_SPREADS: f64 = 2.0;
/// The same, where the texture may be as fine as a pixel.
const SPIKE_SPREADS_IF_SHARP: f64 = 4.0;

type Place = (usize, usize);

/// The measured ones within a square of this reach.
fn neighbours<'a>(
    picture: ArrayView2<'a, f64>,
    (row, column): Place,
    reach: usize,
) -> impl Iterator<Item = f64> + 'a {
    let span = move |at: usize, len: usize| at.saturating_sub(reach)..(at + reach + 1).min(len);
    let (rows, columns) = picture.dim();
    let places =
        span(row, rows).flat_map(move |near| span(column, columns).map(move |beside| (near, beside)));
    places
        .filter(move |&place| place != (row, column))
        .map(move |place| picture[place])
        .filter(|value| !value.is_nan())
}

/// `sd` gives the noise at a brightness. One neighbour may be a spike too. Where few are measured, those of a blurred
/// picture may be sought further off.
pub(super) fn spikes(picture: ArrayView2<f64>, is_blurred: bool, sd: impl Fn(f64) -> f64) -> Vec<Place> {
    let spreads = if is_blurred { SPIKE_SPREADS } else { SPIKE_SPREADS_IF_SHARP };
    let mut around = Vec::with_capacity(24);
    let mut is_spike = |place: Place, value: f64| {
        for reach in 1..=1 + usize::from(is_blurred) {
            around.clear();
            around.extend(neighbours(picture, place, reach));
            if around.len() >= 6 {
                sort(&mut around);
                let [low, high] = [around[1], around[around.len() - 2]];
                let excess = (value - high).max(low - value);
                return excess > SPIKE_SDS * sd(high.max(value)) && excess > spreads * (high - low);
            }
        }
        false
    };
    picture.indexed_iter().filter(|&(place, &value)| is_spike(place, value)).map(|(place, _)| place).collect()
}

/// Many pixels that share a picture's least or greatest value.
#[derive(Clone, Copy)]
pub(super) struct Pile {
    pub value: f64,
    /// Of the measured pixels: those in the pile, and those whose neighbours all are too.
    pub share: f64,
    pub solid_share: f64,
}

impl Pile {
    /// `side` is 1 for the greatest value, and −1 for the least.
    pub(super) fn find(picture: ArrayView2<f64>, side: f64) -> Option<Self> {
        let measured = || picture.iter().filter(|value| !value.is_nan()).map(|value| side * value);
        let top = measured().reduce(f64::max)?;
        let next = measured().filter(|&value| value < top).reduce(f64::max)?;
        let [count, beside] = [top, next].map(|level| measured().filter(|&value| value == level).count());
        if count < 8 || count < 3 * beside {
            return None;
        }
        let value = side * top;
        let piled = picture.indexed_iter().filter(|&(_, &own)| own == value);
        let solid =
            piled.filter(|&(place, _)| neighbours(picture, place, 1).all(|near| near == value)).count();
        let total = measured().count() as f64;
        Some(Self { value, share: count as f64 / total, solid_share: solid as f64 / total })
    }
}
