//! The shape of an unknown.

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

    pub(crate) fn image(rows: usize, columns: usize) -> Self {
        Self::new(&[("row", rows), ("column", columns)])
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
