//! Arrays as PNG pictures.

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};

use super::Findings;
use super::view::View;
use crate::math::stats::quantile;

/// Between planes, and for a slice that failed.
const BLANK: [u8; 3] = [225; 3];
/// Steps along a palette.
const SHADES: usize = 255;

#[derive(Clone, Copy)]
pub(super) enum Palette {
    Grey,
    /// For sizes, from 0.
    Heat,
    /// For signed values, white at 0.
    Diverging,
}

/// How values become colours.
#[derive(Clone, Copy)]
pub(super) struct Colours {
    pub palette: Palette,
    pub range: [f64; 2],
}

impl Colours {
    /// A few extreme pixels saturate, so that they do not flatten the rest.
    pub(super) fn fitting(palette: Palette, values: &[f64]) -> Self {
        let stride = (values.len() >> 18) | 1;
        let [low, high] = [0.001, 0.999]
            .map(|p| quantile(values.iter().copied().step_by(stride).filter(|value| !value.is_nan()), p));
        let range = match palette {
            Palette::Grey => [if low > -0.2 * high { 0.0 } else { low }, high],
            Palette::Heat => [0.0, high],
            Palette::Diverging => [-high.max(-low), high.max(-low)],
        };
        Self { palette, range }
    }

    /// `share` runs from 0 to 1 over the range.
    pub(super) fn at(self, share: f64) -> [u8; 3] {
        let share = if share.is_nan() { 0.5 } else { share.clamp(0.0, 1.0) };
        match self.palette {
            Palette::Grey => [(255.0 * share).round() as u8; 3],
            Palette::Heat => colorous::INFERNO.eval_continuous(share).into_array(),
            Palette::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - share).into_array(),
        }
    }

    pub(super) fn png(self, values: &[f64], view: &View) -> Vec<u8> {
        let values = view.flatten(values);
        let [low, high] = self.range;
        let mut bytes = Vec::new();
        let (channels, kind) = if matches!(self.palette, Palette::Grey) {
            (1, ExtendedColorType::L8)
        } else {
            (3, ExtendedColorType::Rgb8)
        };
        let shades: Vec<[u8; 3]> = (0..=SHADES).map(|shade| self.at(shade as f64 / SHADES as f64)).collect();
        let colour = |share: f64| match share.is_nan() {
            true => self.at(share),
            false => shades[(share.clamp(0.0, 1.0) * SHADES as f64 + 0.5) as usize],
        };
        let pixels: Vec<u8> = values
            .iter()
            .map(|value| if value.is_nan() { BLANK } else { colour((value - low) / (high - low)) })
            .flat_map(|colour| colour.into_iter().take(channels))
            .collect();
        PngEncoder::new(&mut bytes)
            .write_image(&pixels, values.ncols() as u32, values.nrows() as u32, kind)
            .expect("whole rows, into memory");
        bytes
    }
}

/// An image result's mean and sd, by name. A mean that looks scaled to [0, 1] keeps that scale.
pub(crate) fn mean_and_sd(findings: &Findings) -> [(&'static str, Vec<u8>); 2] {
    let mean = findings.magnitudes(findings.mean());
    let sd = findings.magnitudes(findings.sd());
    let view = findings.view(findings.extents());
    let mut grey = Colours::fitting(Palette::Grey, &mean);
    if grey.range[0] == 0.0 && (0.5..1.2).contains(&grey.range[1]) {
        grey.range[1] = 1.0;
    }
    [("mean", grey.png(&mean, &view)), ("sd", Colours::fitting(Palette::Heat, &sd).png(&sd, &view))]
}
