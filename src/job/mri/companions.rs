//! The arrays that go with a scan: mask, truth, sensitivities and noise. Their axes are told by their lengths.

use ndarray::{Array2, ArrayD, Axis, Ix2};
use num_complex::Complex64;

use super::input::{complex, trailing_part};
use crate::error::Result;
use crate::io::array::{Labelled, read_labelled, read_mask};
use crate::job::axes::{self, squeezed};
use crate::job::section::Section;
use crate::operator::AxisName::{self, Coil, Column, Depth, Map, Row, Slice};
use crate::operator::arrange;
use crate::spec::Acquisition;

/// How a scan's own array was stored, and what it came to.
pub(super) struct Layout {
    stored_axes: Vec<AxisName>,
    stored_shape: Vec<usize>,
    slice: usize,
    slices: usize,
    /// Unknown in a simulation.
    coils: Option<usize>,
    /// The extents of one coil's k-space, of its image, and of the part of that which is shown.
    points: Vec<usize>,
    pub image: Vec<usize>,
    shown: Vec<usize>,
}

impl Layout {
    pub(super) fn new(
        stored_axes: Vec<AxisName>,
        stored_shape: Vec<usize>,
        slice: usize,
        slices: usize,
    ) -> Self {
        let len = |axis: &AxisName| {
            axes::len_of(*axis, &stored_axes, &stored_shape).filter(|&len| len > 1 || *axis != Depth)
        };
        let points: Vec<usize> = AxisName::spatial(3).iter().filter_map(len).collect();
        Self {
            stored_axes,
            stored_shape,
            slice,
            slices,
            coils: None,
            image: points.clone(),
            shown: points.clone(),
            points,
        }
    }

    pub(super) fn completed_by(mut self, acquisition: &Acquisition) -> Self {
        if let Some(trajectory) = &acquisition.trajectory {
            self.points = trajectory.positions.shape()[..trajectory.positions.ndim() - 1].to_vec();
            self.image = trajectory.extents.clone();
        }
        self.shown = acquisition.shown.clone().unwrap_or_else(|| self.image.clone());
        Self { coils: acquisition.kspace.as_ref().map(|kspace| kspace.shape()[0]), ..self }
    }

    /// Whether an array of this shape could have these axes, in a space of these extents.
    fn suits(&self, axes: &[AxisName], shape: &[usize], extents: &[usize]) -> bool {
        let has_len = |(&axis, &len): (&AxisName, &usize)| match axis {
            Slice => len == self.slices,
            Coil => self.coils.is_none_or(|coils| len == coils),
            Map => len <= 2,
            _ => axes::len_of(axis, AxisName::spatial(extents.len()), extents) == Some(len),
        };
        axes.len() == shape.len() && axes.iter().zip(shape).all(has_len)
    }

    /// Those of the scan's own array, and then each of `leading` before the axes of space.
    fn candidates(&self, leading: &[&[AxisName]], rank: usize) -> Vec<Vec<AxisName>> {
        let is_allowed =
            |axis: &&AxisName| axis.is_spatial() || leading.iter().any(|axes| axes.contains(axis));
        let own: Vec<AxisName> = self.stored_axes.iter().filter(is_allowed).copied().collect();
        let of_one_slice = own.iter().copied().filter(|&axis| axis != Slice).collect();
        [own, of_one_slice]
            .into_iter()
            .chain(leading.iter().map(|axes| [axes, AxisName::spatial(rank)].concat()))
            .collect()
    }

    /// With the `wanted` axes before those of space. If nothing suits, the last axes are taken for those.
    fn image(
        &self,
        section: Section,
        key: &str,
        wanted: &[AxisName],
        leading: &[&[AxisName]],
        extents: &[usize],
    ) -> Result<Option<ArrayD<Complex64>>> {
        let Some(source) = section.source(key)? else { return Ok(None) };
        let Labelled { values, axes: labels, .. } = read_labelled(&source)?;
        let whole = |len: &usize| *len == values.shape().iter().product::<usize>();
        let is_one_real_image = Some(extents.iter().product()).filter(whole).is_some();
        let part = trailing_part(&values).filter(|_| !is_one_real_image);
        let array = squeezed(complex(section, key, values, part)?, 2);
        if array.iter().any(|value| value.is_nan()) {
            return Err(section.fault(key, format!("holds NaN in {source}; replace those with numbers")));
        }
        let order = [wanted, AxisName::spatial(extents.len())].concat();
        let mut candidates = self.candidates(leading, extents.len()).into_iter();
        let is_usable = |axes: &Vec<AxisName>| {
            axes.iter()
                .zip(array.shape())
                .all(|(axis, &len)| order.contains(axis) || (*axis == Slice && len == self.slices))
        };
        let axes = labels
            .filter(|axes| self.suits(axes, array.shape(), extents) || axes.contains(&Map))
            .filter(is_usable);
        let axes = axes.or_else(|| candidates.find(|axes| self.suits(axes, array.shape(), extents)));
        let last = order.len().checked_sub(array.ndim()).map(|first| order[first..].to_vec());
        let fault = || {
            section.fault(
                key,
                format!(
                    "has shape {:?} in {source}, but the image is {extents:?}; make them agree",
                    array.shape()
                ),
            )
        };
        let axes = axes.or(last).ok_or_else(fault)?;
        Ok(Some(arrange(array, &axes, &order, self.slice)))
    }

    pub(super) fn truth(&self, section: Section) -> Result<Option<ArrayD<Complex64>>> {
        self.image(section, "truth", &[], &[&[], &[Slice]], &self.shown)
    }

    pub(super) fn sensitivities(&self, section: Section) -> Result<Option<ArrayD<Complex64>>> {
        let leading: [&[AxisName]; 6] =
            [&[], &[Coil], &[Slice, Coil], &[Map, Coil], &[Slice], &[Slice, Map, Coil]];
        self.image(section, "sensitivities", &[Map, Coil], &leading, &self.image)
    }

    /// Of several ways to read it, the one that takes the fewest zeros of the `kspace` for measurements.
    pub(super) fn mask(
        &self,
        section: Section,
        kspace: Option<&ArrayD<Complex64>>,
    ) -> Result<Option<ArrayD<bool>>> {
        let Some(source) = section.source("mask")? else { return Ok(None) };
        let mut mask = read_mask(&source)?;
        if matches!(mask.shape(), [_, _, .., 2]) && mask.shape() != self.stored_shape {
            mask = mask.map_axis(Axis(mask.ndim() - 1), |parts| parts[0] || parts[1]);
        }
        let order = [&[Coil], AxisName::spatial(self.points.len())].concat();
        let is_on_stored = |axes: &&[AxisName]| {
            let lens = mask.shape().iter().rev().zip(self.stored_shape.iter().rev());
            let is_kept =
                |(axis, &len): (&AxisName, &usize)| order.contains(axis) || *axis == Slice || len == 1;
            axes.len() > 1
                && self.points.iter().all(|len| self.stored_shape.contains(len))
                && lens.into_iter().all(|(&len, &whole)| len == whole || len == 1)
                && axes.iter().zip(mask.shape()).all(is_kept)
                && axes.iter().filter(|axis| axis.is_spatial()).count() > 1
        };
        let broadcast = self
            .stored_axes
            .len()
            .checked_sub(mask.ndim())
            .map(|first| &self.stored_axes[first..])
            .filter(is_on_stored);
        let mut readings =
            Vec::from_iter(broadcast.map(|axes| arrange(mask.clone(), axes, &order, self.slice)));
        let mask = squeezed(mask, 1);
        let mut candidates = self.candidates(&[&[], &[Coil], &[Slice], &[Slice, Coil]], self.points.len());
        candidates.extend(
            [&[Column][..], &[Row], &[Depth], &[Row, Column], &[Depth, Row], &[Depth, Column]]
                .map(<[_]>::to_vec),
        );
        let suitable = candidates.iter().filter(|axes| self.suits(axes, mask.shape(), &self.points));
        let is_settled = !readings.is_empty() && self.points.len() == 2;
        readings.extend(
            suitable.filter(|_| !is_settled).map(|axes| arrange(mask.clone(), axes, &order, self.slice)),
        );
        let zeros = |mask: &ArrayD<bool>| {
            let pairs =
                kspace.and_then(|kspace| Some(mask.broadcast(kspace.shape())?.into_iter().zip(kspace)));
            pairs
                .into_iter()
                .flatten()
                .filter(|&(&is_measured, &value)| is_measured && value == Complex64::ZERO)
                .count()
        };
        let fault = format!(
            "has shape {:?} in {source}, but the k-space is {:?}; make them agree",
            mask.shape(),
            self.points
        );
        readings.into_iter().min_by_key(zeros).map(Some).ok_or_else(|| section.fault("mask", fault))
    }

    /// As (coils, samples). The coils may be on any axis that has their number.
    pub(super) fn noise_scan(&self, section: Section) -> Result<Option<Array2<Complex64>>> {
        let Some(source) = section.source("noise_scan")? else { return Ok(None) };
        let Labelled { values, .. } = read_labelled(&source)?;
        let part = trailing_part(&values);
        let mut array = complex(section, "noise_scan", values, part)?.insert_axis(Axis(0));
        let coils = self.coils.unwrap_or(1);
        let Some(axis) = array.shape().iter().position(|&len| len == coils) else {
            let fault = format!(
                "has shape {:?} in {source}; give it as ({coils} coils, samples)",
                &array.shape()[1..]
            );
            return Err(section.fault("noise_scan", fault));
        };
        array.swap_axes(0, axis);
        let samples = array.to_shape(vec![coils, array.len() / coils]).expect("as many values").into_owned();
        Ok(Some(samples.into_dimensionality::<Ix2>().expect("it has two axes")))
    }
}
