//! The inner kernels, opened to benches/. Not part of the supported API.

use crate::kernel::gauss_transform;

/// Columns transformed in one call.
pub const PANEL: usize = gauss_transform::PANEL;
/// One particle's entries in the columns of a panel.
pub type Row = [f64; PANEL];

/// The separable kernel's inner routine.
#[derive(Default)]
pub struct GaussTransform(gauss_transform::GaussTransform);

impl GaussTransform {
    /// The softmax mean of each column, as seen from each of its values.
    pub fn means(&mut self, values: &[Row], log_weights: &[Row], width: f64, means: &mut [Row]) {
        self.0.means(values, log_weights, width, 0..values.len(), means);
    }
}
