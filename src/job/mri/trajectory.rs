//! The keys `trajectory` and `shape`.

use std::f64::consts::{PI, TAU};

use ndarray::{ArrayD, Axis, Slice, stack};

use crate::error::Result;
use crate::io::array::{Values, read_array};
use crate::job::axes::squeezed;
use crate::job::image::lengths;
use crate::job::section::Section;
use crate::math::stats::median;
use crate::spec::Trajectory;

/// As (*points, components), in the file's units.
pub(super) struct Stored(ArrayD<f64>);

pub(super) fn read(section: Section) -> Result<Option<Stored>> {
    let Some(source) = section.source("trajectory")? else { return Ok(None) };
    let array = match read_array(&source)? {
        Values::Complex(array) if array.iter().any(|value| value.im != 0.0) => {
            let parts = [array.mapv(|value| value.re), array.mapv(|value| value.im)];
            stack(Axis(array.ndim()), &parts.each_ref().map(|part| part.view())).expect("they are alike")
        }
        values => values.into_complex().mapv(|value| value.re),
    };
    let mut array = squeezed(array, 2);
    let is_bart = source.files().len() > 1;
    match array.shape() {
        [_, .., 2 | 3] if array.ndim() <= 4 && !(is_bart && array.shape()[0] == 3) => {}
        [2 | 3, _, ..] if array.ndim() <= 4 => {
            let order: Vec<usize> = (1..array.ndim()).chain([0]).collect();
            array = array.permuted_axes(order);
        }
        shape => {
            let fault = format!(
                "has shape {shape:?} in {source}; give (*samples, 2 or 3), with up to three axes of samples"
            );
            return Err(section.fault("trajectory", fault));
        }
    }
    let last = Axis(array.ndim() - 1);
    if array.len_of(last) == 3 && array.index_axis(last, 2).iter().all(|&value| value == 0.0) {
        array.slice_axis_inplace(last, Slice::from(..2));
    }
    Ok(Some(Stored(array.as_standard_layout().into_owned())))
}

impl Stored {
    pub(super) fn points(&self) -> &[usize] {
        &self.0.shape()[..self.0.ndim() - 1]
    }

    /// The usual distance between neighbours along the axis on which it is least: the readout.
    fn spacing(&self) -> f64 {
        let along = |axis: usize| {
            let [later, earlier] =
                [Slice::from(1..), Slice::from(..-1)].map(|part| self.0.slice_axis(Axis(axis), part));
            let steps = (&later - &earlier).pow2().sum_axis(Axis(self.0.ndim() - 1));
            median(steps.into_iter().map(f64::sqrt))
        };
        (0..self.0.ndim() - 1).map(along).filter(|&step| step > 0.0).fold(f64::NAN, f64::min)
    }

    /// In cycles per field of view. One that stays within half a cycle, or within π, is in units of a pixel.
    pub(super) fn settle(self, section: Section, of_truth: Option<&[usize]>) -> Result<Trajectory> {
        let last = Axis(self.0.ndim() - 1);
        let rank = self.0.len_of(last);
        let reaches: Vec<f64> =
            self.0.axis_iter(last).map(|k| k.fold(0.0, |reach: f64, k| reach.max(k.abs()))).collect();
        let reach = reaches.iter().copied().fold(0.0, f64::max);
        let given = lengths(section, "shape", 1)?
            .map(|shape| if shape.len() == 1 { shape.repeat(rank) } else { shape });
        let given = given.or(of_truth.map(<[_]>::to_vec));
        if given.as_ref().is_some_and(|shape| shape.len() != rank) {
            return Err(section.fault(
                "trajectory",
                format!("has {rank} components, unlike the image's axes; make them agree"),
            ));
        }
        let is_small = given.as_ref().is_some_and(|shape| shape.iter().all(|&len| len <= 16));
        let cycle = [(0.505, 1.0, "cycles"), (1.01 * PI, TAU, "radians")]
            .into_iter()
            .find(|units| reach <= units.0 && !is_small);
        let even = |len: f64| (2.0 * (len / 2.0 - 0.01).ceil()).clamp(2.0, 1e9) as usize;
        let extents = match (given, cycle) {
            (Some(shape), _) => shape,
            (None, Some((_, cycle, _))) if (8.0..=2048.0).contains(&(cycle / self.spacing())) => {
                vec![even(cycle / self.spacing()); rank]
            }
            (None, Some(_)) => {
                return Err(section
                    .missing("shape", "the image's, which a trajectory in units of a pixel does not show"));
            }
            // Spokes seldom lie just along an axis.
            (None, None) => {
                reaches.iter().map(|&own| even(2.0 * if own > 0.85 * reach { reach } else { own })).collect()
            }
        };
        section.fill("shape", extents.iter().map(|&len| len as i64).collect::<Vec<_>>());
        let mut positions = self.0;
        if let Some((_, cycle, units)) = cycle {
            positions.axis_iter_mut(last).zip(&extents).for_each(|(mut k, &len)| k *= len as f64 / cycle);
            let note =
                format!("model.trajectory reaches only {reach:.2}, so it is taken to be in {units} a pixel");
            section.document.record.borrow_mut().note(note);
        }
        Ok(Trajectory { positions, extents })
    }
}
