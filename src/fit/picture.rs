//! What a picture says of its own noise before any sampling, and where that goes against its model.

use ndarray::{Array2, ArrayView2};

use super::extremes::{Pile, spikes};
use super::misfit::{Misfit, percent, rounded};
use super::patches::{Level, Patches};
use super::photons::{Camera, growth, lattice};
use crate::math::stats::{mean_and_variance, median};

/// The least shares of the pixels that matter.
const SATURATED: f64 = 0.003;
const CLIPPED: f64 = 0.02;
const ZEROED: f64 = 0.02;
/// A sharp picture may have a few glints of its own.
const SPIKES_IF_SHARP: f64 = 0.002;
/// The middle band over the fine one, beyond which the noise is not white.
const CORRELATED: f64 = 1.8;
/// Over the picture's largest value.
const ROUND_OFF: f64 = 3e-6;

/// The model's side of the matter.
pub(crate) struct Assumed {
    /// Present for Gaussian or Student-t noise that is the same at every pixel.
    pub sd: Option<f64>,
    pub is_sd_given: bool,
    /// Present for photon noise.
    pub camera: Option<Camera>,
    pub is_robust: bool,
    pub is_blurred: bool,
    /// Whether it takes pixels at the top of the range, and at the bottom, as bounds.
    pub is_censored: [bool; 2],
    pub is_lossy: bool,
    /// What the file's integers were divided by.
    pub divisor: f64,
}

pub(crate) struct Inspection<'a> {
    picture: ArrayView2<'a, f64>,
    /// Without its piles.
    unclipped: Array2<f64>,
    patches: Option<Patches>,
    /// Present if the picture's values count photons, and its variance shows it.
    counter: Option<Camera>,
}

impl<'a> Inspection<'a> {
    pub(crate) fn of(picture: ArrayView2<'a, f64>) -> Self {
        let piles = [1.0, -1.0].map(|side| Pile::find(picture, side).filter(|pile| pile.share >= SATURATED));
        let is_piled = |value: f64| piles.iter().flatten().any(|pile| pile.value == value);
        let unclipped = picture.mapv(|value| if is_piled(value) { f64::NAN } else { value });
        Self { picture, patches: Patches::of(unclipped.view()), unclipped, counter: counter(picture) }
    }

    /// The picture, less any pile at its top.
    pub(crate) fn unsaturated(&self) -> Array2<f64> {
        let top = Pile::find(self.picture, 1.0).map(|pile| pile.value);
        self.picture.mapv(|value| if Some(value) == top { f64::NAN } else { value })
    }

    /// From the flattest patches, which suits a prior that keeps fine texture.
    pub(crate) fn patch_sd(&self) -> Option<f64> {
        Some(self.patches.as_ref()?.flattest().bands.fine.sqrt()).filter(|sd| sd.is_normal())
    }

    /// The median size of the finest diagonal Haar details (Donoho and Johnstone 1994).
    pub(crate) fn median_sd(&self) -> Option<f64> {
        let of = |picture: ArrayView2<f64>| {
            let blocks = picture.windows((2, 2)).into_iter();
            let details = blocks
                .map(|block| (block[[0, 0]] - block[[0, 1]] - block[[1, 0]] + block[[1, 1]]).abs() / 2.0);
            Some(median(details.filter(|size| !size.is_nan())) / 0.6745).filter(|sd| sd.is_normal())
        };
        of(self.unclipped.view()).filter(|_| self.counter.is_none()).or_else(|| of(self.picture))
    }

    /// If the picture counts photons.
    pub(crate) fn count_sd(&self) -> Option<f64> {
        let brightness = mean_and_variance(&self.values()).0;
        self.counter.map(|camera| camera.variance(brightness).sqrt())
    }

    fn values(&self) -> Vec<f64> {
        self.picture.iter().copied().filter(|value| !value.is_nan()).collect()
    }

    fn without(&self, places: &[(usize, usize)]) -> Array2<f64> {
        let mut picture = self.picture.to_owned();
        places.iter().for_each(|&place| picture[place] = f64::NAN);
        picture
    }

    /// The likeliest cause comes first.
    pub(crate) fn misfits(&self, assumed: &Assumed) -> Vec<Misfit> {
        if let Some(misfit) = self.wrong_units(assumed).or_else(|| self.round_off(assumed)) {
            return vec![misfit];
        }
        let flat_sd = self.patch_sd().or(self.median_sd()).into_iter().chain(assumed.sd).reduce(f64::max);
        let growing = assumed.sd.and_then(|_| self.growing()).and_then(|found| {
            // Hot pixels make their patches both bright and noisy, so the growth must hold without them.
            let hot = spikes(self.picture, assumed.is_blurred, |_| flat_sd.unwrap_or(f64::NAN));
            match hot.is_empty() || self.counter.is_some() {
                true => Some(found),
                false => Inspection::of(self.without(&hot).view()).growing(),
            }
        });
        let camera = assumed.camera.or(growing.as_ref().map(|(camera, _)| *camera));
        let sd = |brightness: f64| camera.map(|camera| camera.variance(brightness).sqrt()).or(flat_sd);
        let is_even = assumed.sd.is_some() || camera.is_some();
        let spikes = if is_even {
            spikes(self.picture, assumed.is_blurred, |brightness| sd(brightness).unwrap_or(f64::NAN))
        } else {
            Vec::new()
        };
        let despiked = self.without(&spikes);

        // Dead or hot pixels may share one value too.
        let pile = |side: f64| {
            let whole = Pile::find(self.picture, side)?;
            Pile::find(despiked.view(), side).filter(|rest| rest.share > 0.7 * whole.share)
        };
        let mut misfits = Vec::from_iter(pile(1.0).and_then(|pile| saturated(pile, assumed)));
        misfits.extend(growing.map(|(_, misfit)| misfit));
        if camera.is_none() {
            misfits.extend(self.smoothed(assumed));
            misfits.extend(pile(-1.0).and_then(|pile| floored(pile, assumed)));
        }
        misfits.extend(self.outliers(&spikes, assumed, camera.is_some()));
        misfits
    }

    fn wrong_units(&self, assumed: &Assumed) -> Option<Misfit> {
        let sd = assumed.sd.filter(|_| assumed.is_sd_given)?;
        let values = self.values();
        let spread = mean_and_variance(&values).1.sqrt();
        (values.len() >= 30 && spread > 0.0 && sd > 3.0 * spread).then(|| {
            let cause =
                format!("model.noise_sd is {} times the sd of the whole picture", rounded(sd / spread));
            let scaled = rounded(sd / assumed.divisor);
            match assumed.divisor > 1.0 && scaled <= 3.0 * spread {
                true => {
                    let cause = format!("{cause}, whose stored counts were divided by {}", assumed.divisor);
                    Misfit::new(cause, format!("set model.noise_sd = {scaled}"))
                        .mended_by("model.noise_sd", scaled)
                }
                false => Misfit::new(cause, "give model.noise_sd in the picture's units, or as \"auto\""),
            }
        })
    }

    fn round_off(&self, assumed: &Assumed) -> Option<Misfit> {
        let sd = assumed.sd.filter(|_| !assumed.is_sd_given)?;
        let peak = self.values().iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        (sd < ROUND_OFF * peak).then(|| {
            let cause = format!("the noise that was estimated, {sd:.1e}, is only round-off");
            Misfit::new(cause, "set model.noise_sd to the error that the picture really has")
        })
    }

    fn growing(&self) -> Option<(Camera, Misfit)> {
        let (camera, cause) = match self.counter {
            Some(camera) => {
                (camera, "the values are photon counts, whose noise grows with brightness".into())
            }
            None => {
                let levels = self.patches.as_ref().filter(|patches| !patches.are_pairs)?.by_brightness();
                let ratio = growth(&levels)?.sqrt();
                let cause = format!(
                    "the noise grows with brightness, {ratio:.1} times from the dark parts to the bright"
                );
                (Camera::default().regressed(&levels)?, cause)
            }
        };
        let cure = "set model.noise = \"poisson\", or give model.noise_sd as a file with one value a pixel";
        Some((camera, Misfit::new(cause, cure).mended_by("model.noise", "poisson")))
    }

    fn outliers(&self, spikes: &[(usize, usize)], assumed: &Assumed, is_counted: bool) -> Option<Misfit> {
        let fewest =
            if assumed.is_blurred { 1.0 } else { (SPIKES_IF_SHARP * self.values().len() as f64).max(3.0) };
        let (row, column) = spikes.first().filter(|_| !assumed.is_robust && spikes.len() as f64 >= fewest)?;
        let cause = format!(
            "{} pixels are outliers, as dead or hot ones are; the first is at [{row}, {column}]",
            spikes.len()
        );
        Some(match is_counted {
            true => Misfit::new(cause, "leave them out with model.mask"),
            false => Misfit::new(cause, "set model.noise = \"student\", or leave them out with model.mask")
                .mended_by("model.noise", "student"),
        })
    }

    /// Filtering and compression take the fine noise, by which the rest is judged.
    fn smoothed(&self, assumed: &Assumed) -> Option<Misfit> {
        let sd = assumed.sd?;
        let level = self.patches.as_ref().map(Patches::flattest);
        let is_correlated =
            self.patches.as_ref().is_some_and(|patches| is_correlated(patches, assumed.is_blurred));
        let cause = match (assumed.is_lossy, is_correlated) {
            (true, _) => "JPEG compression has smoothed the noise, and hides its size",
            (_, true) => {
                "the noise is correlated between pixels, as after filtering or resizing, or lost in fine texture"
            }
            _ => return None,
        };
        let rounding = lattice(self.picture).map_or(0.0, |(_, step)| step * step / 12.0);
        let coarse =
            level.map(|level| rounded(level.bands.coarse.max(level.bands.middle).max(rounding).sqrt()));
        // What is uneven, or makes up much of the picture's own spread, may well be texture.
        let is_noise = |coarse: &f64| {
            let is_small = *coarse > 0.0 && *coarse < 0.35 * mean_and_variance(&self.values()).1.sqrt();
            is_small && (assumed.is_lossy || self.patches.as_ref().is_some_and(is_even))
        };
        let coarse = coarse.filter(is_noise);
        if assumed.is_sd_given && coarse.is_none_or(|coarse| sd > 0.7 * coarse) {
            return None;
        }
        Some(match coarse {
            Some(coarse) => {
                let cure = format!(
                    "use the raw picture, or set model.noise_sd = {coarse}, its size at coarser scales"
                );
                Misfit::new(cause, cure).mended_by("model.noise_sd", coarse)
            }
            None => Misfit::new(cause, "use the raw picture, or give model.noise_sd"),
        })
    }
}

/// A blurred scene has more at middle frequencies too, but unevenly, and far more still at coarse ones.
fn is_correlated(patches: &Patches, is_blurred: bool) -> bool {
    let Level { bands, freedom } = patches.flattest();
    let is_coloured = bands.middle > CORRELATED.max((6.0 / freedom.sqrt()).exp()) * bands.fine;
    is_coloured && (!is_blurred || (is_even(patches) && bands.coarse < 6.0 * bands.middle))
}

/// Whether the middle frequencies are alike from place to place, as noise is and texture seldom.
fn is_even(patches: &Patches) -> bool {
    patches.flatter_half().bands.middle < 1.6 * patches.flattest().bands.middle
}

/// Gaussian noise may have the variance of counts by chance at one brightness, but not at several, nor with many zeros.
fn counter(picture: ArrayView2<f64>) -> Option<Camera> {
    lattice(picture)?;
    let patches = Patches::of(picture)?;
    let camera = Camera::default().counting(picture, Some(&patches))?;
    let levels = patches.by_brightness();
    let expected: Vec<f64> = levels.iter().map(|level| camera.variance(level.bands.brightness)).collect();
    let follows = levels
        .iter()
        .zip(&expected)
        .all(|(level, expected)| (0.5..2.0).contains(&(level.bands.fine / expected)));
    let [darkest, brightest] = [0, levels.len() - 1].map(|bin| levels[bin].bands.fine);
    let is_faint = levels[0].bands.brightness - camera.offset < 2.0 * camera.gain;
    (is_faint || (follows && expected[levels.len() - 1] > 1.5 * expected[0] && brightest > 1.3 * darkest))
        .then_some(camera)
}

fn saturated(pile: Pile, assumed: &Assumed) -> Option<Misfit> {
    let pile = Some(pile).filter(|pile| pile.share >= SATURATED && !assumed.is_censored[0])?;
    let cause = format!("{} of the pixels are saturated, at {}", percent(pile.share), pile.value);
    Some(
        Misfit::new(cause, format!("set model.saturation = {}", pile.value))
            .mended_by("model.saturation", pile.value),
    )
}

/// Noise that was cut off at black, or a region that was filled with it.
fn floored(pile: Pile, assumed: &Assumed) -> Option<Misfit> {
    let Pile { value, share, solid_share } = Some(pile).filter(|_| !assumed.is_censored[1])?;
    if solid_share > 0.4 * share {
        let sd = rounded(assumed.sd.filter(|_| !assumed.is_sd_given && share >= ZEROED)?);
        let cause = format!(
            "{} of the pixels were zeroed, filled in or cut off, at {value}, and show no noise",
            percent(share)
        );
        let cure = format!(
            "leave them out with model.mask, or if they are right set model.noise_sd = {sd}, as the rest show"
        );
        return Some(Misfit::new(cause, cure).mended_by("model.noise_sd", sd));
    }
    (share >= CLIPPED).then(|| {
        let cause = format!("{} of the pixels are clipped, at {value}", percent(share));
        Misfit::new(cause, format!("set model.black_level = {value}")).mended_by("model.black_level", value)
    })
}
