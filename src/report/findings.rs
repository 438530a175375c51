//! The small parts of a result file, read whole.

use std::path::Path;

use ndarray::Array2;

use crate::analysis::QUANTILES;
use crate::error::{Error, Result};
use crate::io::result_reader::ResultFile;
use crate::math::stats::scattered_indices;

pub(crate) type Scalars = Vec<(String, f64)>;
/// The places of the 95 % interval's ends among the quantiles.
pub(super) const INTERVAL: [usize; 2] = [0, QUANTILES.len() - 1];
pub(super) const DIAGNOSTICS: [&str; 3] = ["r_hat", "ess_bulk", "ess_tail"];

pub(crate) struct Findings {
    pub file: ResultFile,
    pub job: toml::Table,
    /// Of the unknown.
    pub shape: Vec<usize>,
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    pub parameters: Scalars,
    pub warnings: Vec<String>,
    pub(super) chains: usize,
    pub(super) draws: usize,
    pub(super) diagnostics: Scalars,
    pub(super) metrics: Scalars,
    pub(super) notes: Vec<String>,
    /// Empty unless the coefficients have names.
    names: Vec<String>,
    quantiles: Vec<f64>,
    mcse: Vec<f64>,
    monitored: Vec<f64>,
    convergence: [Vec<f64>; 3],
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

pub(crate) fn lookup(scalars: &Scalars, name: &str) -> Option<f64> {
    scalars.iter().find(|(known, _)| known == name).map(|&(_, value)| value)
}

impl Findings {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let file = ResultFile::open(path)?;
        let damaged = || {
            Error::in_file(
                path,
                "its parts do not fit together, so it has been edited or damaged; run the job again",
            )
        };
        let [chains, draws, ref shape @ ..] = file.shape("posterior/x")?[..] else { return Err(damaged()) };
        let [r_hat, bulk, tail] = DIAGNOSTICS.map(|name| file.values(&format!("diagnostics/{name}")));
        let findings = Self {
            job: file.text("job")?.parse().map_err(|_| damaged())?,
            shape: shape.to_vec(),
            mean: file.values("summary/mean")?,
            sd: file.values("summary/sd")?,
            parameters: file.scalars("parameters")?,
            warnings: file.json("warnings")?,
            chains,
            draws,
            diagnostics: file.scalars("diagnostics")?,
            metrics: file.scalars("metrics")?,
            notes: file.json("notes")?,
            names: file.names("summary/coefficient").unwrap_or_default(),
            quantiles: file.values("summary/quantiles")?,
            mcse: file.values("summary/mcse")?,
            monitored: file.values("diagnostics/monitored")?,
            convergence: [r_hat?, bulk?, tail?],
            file,
        };
        let dimension: usize = findings.shape.iter().product();
        let lengths = [findings.mean.len(), findings.sd.len(), findings.quantiles.len() / QUANTILES.len()];
        let is_whole = lengths == [dimension; 3]
            && findings.convergence.iter().all(|values| values.len() == findings.monitored.len());
        if is_whole && (1..=3).contains(&findings.shape.len()) && chains * draws * dimension > 0 {
            Ok(findings)
        } else {
            Err(damaged())
        }
    }

    /// A text key of the job.
    pub(crate) fn setting(&self, section: &str, key: &str) -> Option<&str> {
        self.job.get(section)?.get(key)?.as_str()
    }

    pub(crate) fn kind(&self) -> &str {
        self.setting("model", "kind").unwrap_or("custom")
    }

    pub(crate) fn is_image(&self) -> bool {
        self.shape.len() > 1
    }

    /// 2 for a complex image.
    pub(crate) fn parts(&self) -> usize {
        self.shape.get(2).copied().unwrap_or(1)
    }

    /// The size of each pixel, from values that have the unknown's shape. A real value keeps its sign.
    pub(crate) fn magnitudes(&self, values: &[f64]) -> Vec<f64> {
        values
            .chunks(self.parts())
            .map(|parts| parts.iter().copied().reduce(f64::hypot).unwrap_or_default())
            .collect()
    }

    /// A network's weights mean nothing one by one.
    pub(super) fn has_coefficients(&self) -> bool {
        !self.is_image() && self.kind() != "bnn"
    }

    pub(super) fn interval_widths(&self) -> Vec<f64> {
        let [lower, upper] =
            INTERVAL.map(|level| &self.quantiles[level * self.mean.len()..][..self.mean.len()]);
        upper.iter().zip(lower).map(|(upper, lower)| upper - lower).collect()
    }

    pub(super) fn coordinate(&self, index: usize) -> Coordinate {
        let place = |axis: usize| {
            (index / self.shape[axis + 1..].iter().product::<usize>() % self.shape[axis]).to_string()
        };
        let unnamed = || format!("x[{}]", (0..self.shape.len()).map(place).collect::<Vec<_>>().join(","));
        let monitored = self.monitored.binary_search_by(|known| known.total_cmp(&(index as f64))).ok();
        Coordinate {
            name: self.names.get(index).cloned().unwrap_or_else(unnamed),
            mean: self.mean[index],
            sd: self.sd[index],
            quantiles: std::array::from_fn(|level| self.quantiles[level * self.mean.len() + index]),
            mcse: self.mcse.get(index).copied(),
            convergence: monitored.map(|place| self.convergence.each_ref().map(|values| values[place])),
        }
    }

    /// Up to `most` of the stored draws, one a row.
    pub(super) fn some_draws(&self, most: usize) -> Result<Array2<f64>> {
        let (chosen, mut values) = (scattered_indices(self.chains * self.draws, most), Vec::new());
        for &draw in &chosen {
            values.extend(self.file.part("posterior/x", &[draw / self.draws, draw % self.draws])?);
        }
        Ok(Array2::from_shape_vec((chosen.len(), self.mean.len()), values).expect("the shapes were checked"))
    }
}
