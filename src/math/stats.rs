//! Small statistics of a slice.

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The variance has divisor n − 1, and is 0 for a single value.
pub(crate) fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    (centre, squares / (values.len().max(2) - 1) as f64)
}

pub(crate) fn sort(values: &mut [f64]) {
    values.sort_unstable_by(f64::total_cmp);
}

/// Interpolates between order statistics, as NumPy does by default.
pub(crate) fn quantile_of_sorted(sorted: &[f64], p: f64) -> f64 {
    let place = p * (sorted.len() - 1) as f64;
    let below = sorted[place.floor() as usize];
    let above = sorted[place.ceil() as usize];
    below + place.fract() * (above - below)
}

pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, p: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    // Only the two values about the quantile need to be in their places.
    let below = (p * last as f64) as usize;
    let above = values.select_nth_unstable_by(below, f64::total_cmp).2;
    if !above.is_empty() {
        above.select_nth_unstable_by(0, f64::total_cmp);
    }
    quantile_of_sorted(&values, p)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// Up to `count` different indices below `len`, ascending. Golden-ratio spacing keeps them off any one image column.
pub(crate) fn scattered_indices(len: usize, count: usize) -> Vec<usize> {
    if len <= count {
        return (0..len).collect();
    }
    let place = |k: usize| ((k as f64 * 0.618_033_988_749_895 + 0.5).fract() * len as f64) as usize;
    let mut indices: Vec<usize> = (0..count).map(place).collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}
