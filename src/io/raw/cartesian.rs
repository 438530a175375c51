//! Puts the readouts of a Cartesian scan on their grid.

use ndarray::{Array3, Array4, ArrayD, Axis, s};
use num_complex::Complex64;

use super::RawScan;
use super::acquisitions::{Head, Readout};
use super::header::Header;
use super::readout::crop;
use crate::io::fault::{Parsed, refuse};
use crate::io::limits::MAX_VALUES;

/// The means of each point's measurements, and their number.
struct Grid {
    means: Array4<Complex64>,
    counts: Array3<f64>,
}

impl Grid {
    fn of<'a>(
        header: &Header,
        coils: usize,
        readouts: impl Iterator<Item = Parsed<(&'a Head, Readout)>>,
    ) -> Parsed<Self> {
        let sides @ [depth, rows, columns] = [0, 1, 2].map(|axis| header.sides(axis)[0]);
        if sides.into_iter().fold(2 * coils, usize::saturating_mul) > MAX_VALUES {
            refuse!(
                "its {coils} coils of {sides:?} are past the limit of {MAX_VALUES} values; compress the coils first"
            );
        }
        let mut means = Array4::zeros((coils, depth, rows, columns));
        let mut counts = Array3::zeros(sides);
        for read in readouts {
            let (head, Readout { samples, first, .. }) = read?;
            let steps = [head.idx.kspace_encode_step_2, head.idx.kspace_encode_step_1].map(usize::from);
            let place = |axis: usize| {
                let centre = header.centres[axis]
                    .filter(|_| sides[axis] > 1)
                    .unwrap_or(header.encoded.sides[axis] / 2);
                (steps[axis] + sides[axis] / 2).checked_sub(centre).filter(|&place| place < sides[axis])
            };
            // A writer that does not set the centre leaves it at 0.
            let centre = usize::from(if head.center_sample > 0 {
                head.center_sample
            } else {
                head.number_of_samples / 2
            });
            let start = (first + columns / 2) as isize - centre as isize;
            let kept = (-start).max(0)..(columns as isize - start).min(samples.ncols() as isize);
            let (Some(plane), Some(row), true) = (place(0), place(1), 2 * kept.len() > samples.ncols())
            else {
                refuse!(
                    "line {} of plane {}, with its centre at sample {centre}, lies outside the encoded matrix; mend the header",
                    steps[1],
                    steps[0]
                );
            };
            let span = start + kept.start..start + kept.end;
            let mut line = means.slice_mut(s![.., plane, row, span.clone()]);
            line += &samples.slice(s![.., kept]);
            counts.slice_mut(s![plane, row, span]).mapv_inplace(|count: f64| count + 1.0);
        }
        means.zip_mut_with(&counts, |sum: &mut Complex64, count| *sum /= count.max(1.0));
        Ok(Self { means, counts })
    }

    fn has_whole_lines(&self) -> bool {
        self.counts.rows().into_iter().all(|line| line.iter().all(|&count| count == line[0]))
    }

    /// With `columns` of them, and no depth for a picture.
    fn into_arrays(self, columns: usize, rank: usize) -> (ArrayD<Complex64>, ArrayD<f64>) {
        let means = crop(self.means.into_dyn(), 3, columns);
        let counts = self.counts.slice(s![.., .., ..columns]).as_standard_layout().into_owned().into_dyn();
        if rank == 2 { (means.remove_axis(Axis(1)), counts.remove_axis(Axis(0))) } else { (means, counts) }
    }
}

/// An oversampled readout is cropped in the data, which is exact only if every line is whole. Anything else that was
/// oversampled is sampled in full, and cropped in the result.
pub(super) fn assemble<'a, Readouts: Iterator<Item = Parsed<(&'a Head, Readout)>>>(
    header: &Header,
    coils: usize,
    readouts: Readouts,
    calibration: Option<Readouts>,
) -> Parsed<RawScan> {
    let rank = header.rank();
    let grid = Grid::of(header, coils, readouts)?;
    let calibration = calibration.map(|readouts| Grid::of(header, coils, readouts)).transpose()?;
    let shown: Vec<usize> = (3 - rank..3).map(|axis| header.sides(axis)[1]).collect();
    let columns = header.sides(2)[usize::from(grid.has_whole_lines())];
    let (kspace, counts) = grid.into_arrays(columns, rank);
    Ok(RawScan {
        kspace,
        counts: Some(counts),
        calibration: calibration.map(|grid| grid.into_arrays(columns, rank).0),
        spacing: header.spacing(&shown),
        shown: Some(shown),
        ..RawScan::default()
    })
}
