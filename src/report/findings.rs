//! A posterior whose parts are known to fit together, as the reports see it.

use std::path::{Path, PathBuf};

use ndarray::{Array2, Axis};

use super::view::View;
use crate::analysis::QUANTILES;
use crate::error::{Error, Result};
use crate::io::array::Geometry;
use crate::io::result_reader::read_result;
use crate::math::stats::scattered_indices;
use crate::operator::Space;
use crate::posterior::{Posterior, Stack};

/// The places of the 95 % interval's ends among the quantiles.
pub(super) const INTERVAL: [usize; 2] = [0, QUANTILES.len() - 1];
pub(super) const DIAGNOSTICS: [&str; 3] = ["r_hat", "ess_bulk", "ess_tail"];

pub(crate) struct Findings {
    pub posterior: Posterior,
    /// Of its result file.
    pub path: PathBuf,
    pub job: toml::Table,
    /// Of the unknown, with a last axis of 2 if it is complex.
    pub shape: Vec<usize>,
    is_complex: bool,
    monitored: Vec<f64>,
}

/// One coefficient or pixel.
pub(super) struct Coordinate {
    pub name: String,
    pub mean: f64,
    pub sd: f64,
    pub quantiles: [f64; QUANTILES.len()],
    pub mcse: Option<f64>,
    /// As in [`DIAGNOSTICS`], if it was monitored.
    pub convergence: Option<[f64; 3]>,
}

impl Findings {
    /// With as many of the stored draws as `most_draws` asks for.
    pub(crate) fn read(path: &Path, most_draws: impl FnOnce(&Posterior) -> usize) -> Result<Self> {
        Self::new(read_result(path, most_draws)?, path)
    }

    pub(crate) fn new(posterior: Posterior, path: &Path) -> Result<Self> {
        let damaged = || {
            Error::in_file(
                path,
                "its parts do not fit together, so it has been edited or damaged; run the job again",
            )
        };
        let dimensions = &posterior.sampled.get("posterior/x").ok_or_else(damaged)?.dimensions;
        let findings = Self {
            path: path.into(),
            job: posterior.text("job").parse().map_err(|_| damaged())?,
            shape: posterior.extents(dimensions),
            is_complex: dimensions.last().is_some_and(|name| name == Space::PART),
            monitored: posterior.labels("monitored"),
            posterior,
        };
        if findings.is_whole() { Ok(findings) } else { Err(damaged()) }
    }

    fn is_whole(&self) -> bool {
        let len = |path: &str| self.posterior.values(path).len();
        let dimension: usize = self.shape.iter().product();
        !self.extents().is_empty()
            && !self.posterior.extents(&["chain", "draw"]).contains(&0)
            && dimension > 0
            && [len("summary/mean"), len("summary/sd"), len("summary/quantiles") / QUANTILES.len()]
                == [dimension; 3]
            && (len("hpd/threshold") > 0 || self.is_horseshoe())
            && DIAGNOSTICS.iter().all(|name| len(&format!("diagnostics/{name}")) == self.monitored.len())
    }

    pub(crate) fn mean(&self) -> &[f64] {
        self.posterior.mean()
    }

    pub(crate) fn sd(&self) -> &[f64] {
        self.posterior.sd()
    }

    /// The shape of the pixels or coefficients.
    pub(crate) fn extents(&self) -> &[usize] {
        &self.shape[..self.shape.len() - usize::from(self.is_complex)]
    }

    /// A text key of the job.
    pub(crate) fn setting(&self, section: &str, key: &str) -> Option<&str> {
        self.job.get(section)?.get(key)?.as_str()
    }

    pub(crate) fn kind(&self) -> &str {
        self.setting("model", "kind").unwrap_or("custom")
    }

    /// Its g has no closed form, so it has no HPD region.
    pub(crate) fn is_horseshoe(&self) -> bool {
        self.setting("prior", "kind") == Some("horseshoe")
    }

    pub(crate) fn is_image(&self) -> bool {
        self.extents().len() > 1
    }

    pub(crate) fn is_stack(&self) -> bool {
        self.posterior.axes.contains_key(Stack::AXIS)
    }

    pub(crate) fn geometry(&self) -> Option<Geometry> {
        self.posterior.json("geometry")
    }

    /// Of an array of these extents, such as the unknown's.
    pub(super) fn view(&self, extents: &[usize]) -> View {
        View::new(extents, self.is_stack())
    }

    /// 2 for a complex image.
    pub(crate) fn parts(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    /// The size of each pixel, from values that have the unknown's shape. A real value keeps its sign.
    pub(crate) fn magnitudes(&self, values: &[f64]) -> Vec<f64> {
        values
            .chunks(self.parts())
            .map(|parts| parts.iter().copied().reduce(f64::hypot).unwrap_or_default())
            .collect()
    }

    /// Of a complex image: the mean, the sd, and the ends of the 95 % interval.
    pub(crate) fn magnitude(&self) -> Option<[&[f64]; 4]> {
        let pixels = self.mean().len() / 2;
        let part = |name: &str, index: usize| {
            self.posterior
                .values(&format!("magnitude/{name}"))
                .get(index * pixels..(index + 1) * pixels)
                .filter(|_| self.is_complex)
        };
        Some([
            part("mean", 0)?,
            part("sd", 0)?,
            part("quantiles", INTERVAL[0])?,
            part("quantiles", INTERVAL[1])?,
        ])
    }

    /// Each with its cure.
    pub(super) fn misfits(&self) -> Vec<String> {
        self.posterior.json("misfits").unwrap_or_default()
    }

    /// Those that are not about a misfit.
    pub(super) fn other_warnings(&self) -> impl Iterator<Item = &String> {
        let misfits = self.misfits();
        self.posterior
            .warnings
            .iter()
            .filter(move |warning| !misfits.iter().any(|misfit| warning.ends_with(misfit)))
    }

    /// A network's weights mean nothing one by one.
    pub(super) fn has_coefficients(&self) -> bool {
        !self.is_image() && self.kind() != "bnn"
    }

    /// At a place among [`QUANTILES`].
    pub(super) fn quantiles(&self, level: usize) -> &[f64] {
        &self.posterior.values("summary/quantiles")[level * self.mean().len()..][..self.mean().len()]
    }

    pub(super) fn interval_widths(&self) -> Vec<f64> {
        let [lower, upper] = INTERVAL.map(|level| self.quantiles(level));
        upper.iter().zip(lower).map(|(upper, lower)| upper - lower).collect()
    }

    pub(super) fn coordinate(&self, index: usize) -> Coordinate {
        let place = |axis: usize| {
            (index / self.shape[axis + 1..].iter().product::<usize>() % self.shape[axis]).to_string()
        };
        let unnamed = || format!("x[{}]", (0..self.shape.len()).map(place).collect::<Vec<_>>().join(","));
        let monitored = self.monitored.binary_search_by(|known| known.total_cmp(&(index as f64))).ok();
        Coordinate {
            name: self.posterior.names("coefficient").get(index).cloned().unwrap_or_else(unnamed),
            mean: self.mean()[index],
            sd: self.sd()[index],
            quantiles: std::array::from_fn(|level| self.quantiles(level)[index]),
            mcse: self.posterior.values("summary/mcse").get(index).copied(),
            convergence: monitored.map(|place| {
                DIAGNOSTICS.map(|name| self.posterior.values(&format!("diagnostics/{name}"))[place])
            }),
        }
    }

    /// Up to `most` of the draws that are held, one a row.
    pub(super) fn some_draws(&self, most: usize) -> Array2<f64> {
        self.some_draws_of("posterior/x", most).expect("a whole posterior has them")
    }

    /// Of another variable, at the same draws.
    pub(super) fn some_draws_of(&self, path: &str, most: usize) -> Option<Array2<f64>> {
        let held = &self.posterior.sampled.get(path)?.held;
        Some(held.select(Axis(0), &scattered_indices(held.nrows(), most)))
    }
}
