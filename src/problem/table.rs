//! Splits a table into training rows and test rows.

use crate::error::{Error, Result};
use crate::math::random::{Purpose, Stream};
use crate::model::Rows;
use crate::spec::Holdout;

pub(super) fn split(rows: Rows, holdout: Holdout, seed: u64) -> Result<(Rows, Option<Rows>)> {
    let total = rows.len();
    let held_out = match holdout {
        Holdout::Rows(rows) => rows,
        Holdout::Fraction(fraction) => {
            let count = ((fraction * total as f64).ceil() as usize).min(total);
            Stream::new(seed, Purpose::Mask, 0, 0).choose(total, count)
        }
    };
    let mut is_test = vec![false; total];
    held_out.into_iter().for_each(|row| is_test[row] = true);
    let (test, training): (Vec<usize>, Vec<usize>) = (0..total).partition(|&row| is_test[row]);
    if training.len() < 2 {
        return Err(Error::in_key(
            "model.data",
            "has fewer than two rows left to fit; add rows, or hold fewer out",
        ));
    }
    Ok(if test.is_empty() { (rows, None) } else { (rows.select(&training), Some(rows.select(&test))) })
}
