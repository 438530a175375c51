//! The shape of an unknown.

use super::AxisName;

/// Named axes in row-major order. While it is sampled, a complex unknown is all its real parts, then all its
/// imaginary parts; users see the two parts side by side, on a last axis.
#[derive(Clone, PartialEq, Debug)]
pub(crate) struct Space {
    axes: Vec<(&'static str, usize)>,
    is_complex: bool,
}

/// How one axis lies in a row-major array.
#[derive(Clone, Copy)]
pub(crate) struct Stride {
    /// The distance between neighbours along it.
    pub step: usize,
    /// The length of the stretches that hold its lines.
    pub run: usize,
}

impl Space {
    /// The name of the axis on which users see real and imaginary parts.
    pub(crate) const PART: &str = "part";
    pub(crate) const MOST_POINTS: usize = 1 << 26;

    /// A real space.
    pub(crate) fn new(axes: &[(&'static str, usize)]) -> Self {
        Self { axes: axes.to_vec(), is_complex: false }
    }

    pub(crate) fn vector(len: usize) -> Self {
        Self::new(&[("coefficient", len)])
    }

    #[cfg(test)]
    pub(crate) fn image(rows: usize, columns: usize) -> Self {
        Self::spatial(&[rows, columns])
    }

    /// A picture or a volume.
    pub(crate) fn spatial(extents: &[usize]) -> Self {
        let names = AxisName::names(AxisName::spatial(extents.len()));
        Self { axes: names.into_iter().zip(extents.iter().copied()).collect(), is_complex: false }
    }

    pub(crate) fn complex(self, is_complex: bool) -> Self {
        Self { is_complex, ..self }
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.is_complex
    }

    /// Whether its points have neighbours, as pixels do and coefficients do not.
    pub(crate) fn is_image(&self) -> bool {
        self.axes.len() > 1
    }

    /// The length of each axis.
    pub(crate) fn extents(&self) -> Vec<usize> {
        self.axes.iter().map(|&(_, extent)| extent).collect()
    }

    /// Of each axis that is longer than one point, from the last.
    pub(crate) fn strides(&self) -> Vec<Stride> {
        let mut step = 1;
        let stride = |extent: usize| {
            let stride = Stride { step, run: step * extent };
            step = stride.run;
            stride
        };
        self.extents().into_iter().rev().filter(|&extent| extent > 1).map(stride).collect()
    }

    pub(crate) fn rank(&self) -> usize {
        self.axes.len()
    }

    /// Depth, rows and columns. A picture has a depth of 1.
    pub(crate) fn sides(&self) -> [usize; 3] {
        padded(&self.extents(), 1)
    }

    /// Such as "64 × 48".
    pub(crate) fn in_words(&self) -> String {
        self.extents().iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
    }

    /// The length of an image's last axis but one.
    pub(crate) fn rows(&self) -> usize {
        self.axes[self.axes.len() - 2].1
    }

    /// The length of the last axis.
    pub(crate) fn columns(&self) -> usize {
        self.axes[self.axes.len() - 1].1
    }

    /// Pixels, voxels or coefficients.
    pub(crate) fn points(&self) -> usize {
        self.axes.iter().map(|&(_, extent)| extent).product()
    }

    /// Real coordinates a point.
    pub(crate) fn parts(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    /// Real coordinates.
    pub(crate) fn len(&self) -> usize {
        self.points() * self.parts()
    }

    /// The axes as users see them.
    pub(crate) fn user_axes(&self) -> Vec<(&'static str, usize)> {
        self.axes.iter().copied().chain(self.is_complex.then_some((Self::PART, 2))).collect()
    }

    pub(crate) fn user_shape(&self) -> Vec<usize> {
        self.user_axes().into_iter().map(|(_, extent)| extent).collect()
    }
}

/// Values for depth, row and column, of which the first may be left to the `filler`.
pub(crate) fn padded<T: Copy>(values: &[T], filler: T) -> [T; 3] {
    let mut all = [filler; 3];
    all[3 - values.len()..].copy_from_slice(values);
    all
}

/// The depth, row and column of a point that is counted in row-major order. It wraps around in depth.
#[inline]
pub(crate) fn unravel(point: usize, [depth, rows, columns]: [usize; 3]) -> [usize; 3] {
    [point / columns / rows % depth, point / columns % rows, point % columns]
}

#[inline]
pub(crate) fn ravel(index: [usize; 3], [_, rows, columns]: [usize; 3]) -> usize {
    (index[0] * rows + index[1]) * columns + index[2]
}

/// Such as "[3, 5]".
pub(crate) fn place_in_words(point: usize, extents: &[usize]) -> String {
    format!("{:?}", &unravel(point, padded(extents, 1))[3 - extents.len()..])
}
