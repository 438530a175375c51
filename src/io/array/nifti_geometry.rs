//! Where a volume's voxels lie, as NIfTI says it; and arrays written as NIfTI-1.

use std::io::Write;
use std::path::Path;

use ndarray::{ArrayD, Axis};
use serde::{Deserialize, Serialize};

use super::output::{check_single_precision, write_file};
use crate::error::{Error, Result};

const MILLIMETRES: u8 = 2;

/// A result keeps it as JSON.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Geometry {
    /// The qform's handedness, then the voxel's sides.
    pixdim: [f64; 4],
    /// Of the qform and of the sform; 0 if it is absent.
    codes: [i16; 2],
    quaternion: [f64; 3],
    origin: [f64; 3],
    affine: [[f64; 4]; 3],
    units: u8,
    /// The file's axis for each of the array's.
    pub axes: Vec<usize>,
}

impl Geometry {
    /// With no orientation. The `spacing` is in millimetres.
    pub(crate) fn of_spacing(spacing: &[f64]) -> Self {
        let mut pixdim = [1.0; 4];
        pixdim[1..=spacing.len()].copy_from_slice(spacing);
        Self {
            axes: (0..spacing.len()).collect(),
            ..Self::of_header(&pixdim, [0; 2], &[0.0; 18], MILLIMETRES)
        }
    }

    /// `forms` are the quaternion, its origin and the affine's three rows.
    pub(super) fn of_header(pixdim: &[f64], codes: [i16; 2], forms: &[f64], units: u8) -> Self {
        fn first<const LEN: usize>(values: &[f64]) -> [f64; LEN] {
            std::array::from_fn(|index| values[index])
        }
        Self {
            pixdim: first(pixdim),
            codes,
            quaternion: first(forms),
            origin: first(&forms[3..]),
            affine: [6, 10, 14].map(|start| first(&forms[start..])),
            units,
            axes: vec![0, 1, 2],
        }
    }

    /// Of the part that starts at the voxel `corner` and spans these of the file's axes.
    pub(crate) fn of_part(mut self, axes: Vec<usize>, corner: [usize; 3]) -> Self {
        let [b, c, d] = self.quaternion;
        let a = (1.0 - b * b - c * c - d * d).max(0.0).sqrt();
        let rotation = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c],
        ];
        for (row, axis) in ndarray::indices((3, 3)) {
            let handedness = if axis == 2 && self.pixdim[0] < 0.0 { -1.0 } else { 1.0 };
            self.origin[row] +=
                rotation[row][axis] * handedness * self.pixdim[1 + axis] * corner[axis] as f64;
            self.affine[row][3] += self.affine[row][axis] * corner[axis] as f64;
        }
        Self { axes, ..self }
    }

    /// Of a stack of these `slices`, whose first axis they are, if they follow one another.
    pub(crate) fn of_stack(self, slices: &[usize]) -> Option<Self> {
        let across = (0..3).find(|axis| !self.axes.contains(axis))?;
        let axes = [vec![across], self.axes.clone()].concat();
        slices.windows(2).all(|pair| pair[1] == pair[0] + 1).then_some(Self { axes, ..self })
    }

    /// Of a stack whose slice `offset` this is.
    pub(crate) fn back_by(self, offset: usize) -> Self {
        let mut corner = [0; 3];
        corner[self.axes[0]] = offset;
        let moved = self.clone().of_part(self.axes.clone(), corner);
        let mut back = self;
        for row in 0..3 {
            back.origin[row] += back.origin[row] - moved.origin[row];
            back.affine[row][3] += back.affine[row][3] - moved.affine[row][3];
        }
        back
    }
}

/// In single precision, with its axes back in the order that the `geometry` came with.
pub(crate) fn write_nifti(path: &Path, array: &ArrayD<f64>, geometry: Option<Geometry>) -> Result<()> {
    check_single_precision(path, array.iter().copied())?;
    let is_usable = |geometry: &Geometry| {
        geometry.axes.len() == array.ndim()
            && (0..3).filter(|axis| geometry.axes.contains(axis)).count() == array.ndim()
    };
    let geometry =
        geometry.filter(is_usable).unwrap_or_else(|| Geometry::of_spacing(&[1.0; 3][..array.ndim()]));
    let mut axes = geometry.axes.clone();
    let mut volume = array.view();
    for axis in (0..3).filter(|axis| !geometry.axes.contains(axis)) {
        volume.insert_axis_inplace(Axis(axes.len()));
        axes.push(axis);
    }
    let order: Vec<usize> =
        (0..3).filter_map(|wanted| axes.iter().position(|&axis| axis == wanted)).collect();
    let volume = volume.permuted_axes(order);
    let sides: Option<Vec<i16>> = volume.shape().iter().map(|&len| len.try_into().ok()).collect();
    let sides =
        sides.ok_or_else(|| Error::in_file(path, "a side is too long for NIfTI-1; write npy instead"))?;

    let mut header = [0; 352];
    let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
    let shorts = |values: &[i16]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let floats =
        |values: &[f64]| values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect::<Vec<u8>>();
    put(0, &348_i32.to_le_bytes());
    put(40, &shorts(&[&[3], &sides[..], &[1; 4]].concat()));
    // The datatype float32, and its bits.
    put(70, &shorts(&[16, 32]));
    put(76, &floats(&[geometry.pixdim, [1.0; 4]].concat()));
    // The offset of the data, and the slope.
    put(108, &floats(&[352.0, 1.0]));
    put(123, &[geometry.units]);
    put(252, &shorts(&geometry.codes));
    put(256, &floats(&[&geometry.quaternion, &geometry.origin, geometry.affine.as_flattened()].concat()));
    put(344, b"n+1\0");
    write_file(path, |writer| {
        writer.write_all(&header)?;
        volume.t().iter().try_for_each(|&value| writer.write_all(&(value as f32).to_le_bytes()))
    })
}
