//! An image's measurements one by one, to hold them against its draws.

use ndarray::{Array2, Array4};

use crate::comm::Team;
use crate::fit::{DataGrid, Domain, Scores};
use crate::likelihood::Detector;
use crate::math::normal;
use crate::math::random::{Purpose, Stream};
use crate::math::rows::flat;
use crate::model::{Measurement, Units};
use crate::operator::{Composition, Operator};

/// The draws whose residuals are checked, unless they would come to more than this many values.
const CHECKED_DRAWS: usize = 8;
const MOST_VALUES: usize = 1 << 21;
/// A score is at most this large, since the chances beyond it are lost in rounding.
const LARGEST_SCORE: f64 = 8.0;

/// Some measurements, with the operator that predicts them from the scene's pixels.
pub(crate) struct Readings {
    pub operator: Composition,
    pub data: Vec<f64>,
}

impl Readings {
    pub(crate) fn predict(&self, x: &[f64], units: &Units, predicted: &mut [f64]) {
        self.operator.apply(&units.to_scene(x), predicted);
    }
}

/// Where each of a model's measurements lies.
pub(crate) struct Layout {
    pub domain: Domain,
    /// (layers, rows, columns).
    pub shape: [usize; 3],
    pub places: Vec<u32>,
    pub grid: DataGrid,
}

impl Layout {
    fn checked_draws(&self) -> usize {
        (MOST_VALUES / self.shape.iter().product::<usize>()).clamp(1, CHECKED_DRAWS)
    }

    /// Values held while the residuals are checked.
    pub(crate) fn footprint(&self) -> usize {
        (2 * self.checked_draws() + 1) * self.shape.iter().product::<usize>()
    }

    /// Of the first particles. `unmerged` stands in for the model's own measurements.
    pub(crate) fn scores(
        &self,
        team: Team,
        x: &Array2<f64>,
        model: &Measurement,
        unmerged: Option<&Readings>,
        units: &Units,
    ) -> Scores<'_> {
        let len: usize = self.shape.iter().product();
        let shards = team.shards.first(self.checked_draws());
        let data = unmerged.map_or(model.data(), |readings| &readings.data);
        let mut own = Vec::new();
        for (particle, x) in shards.range(team.comm.rank()).zip(flat(x).chunks(x.ncols())) {
            let mut predicted = vec![0.0; data.len()];
            match unmerged {
                Some(readings) => readings.predict(x, units, &mut predicted),
                None => model.operator().apply(x, &mut predicted),
            }
            let mut stream = Stream::new(0, Purpose::Holdout, 1, particle);
            let first = own.len();
            own.resize(first + len, f64::NAN);
            for (index, (&place, (predicted, &observed))) in
                self.places.iter().zip(predicted.into_iter().zip(data)).enumerate()
            {
                let mut chance = model.family().chance_below(predicted, observed, stream.uniform());
                if let Some(clip) = model.clip(index) {
                    chance = clip.unseen_chance(chance, stream.uniform());
                }
                own[first + place as usize] =
                    score(model.family(), predicted, observed, chance, model.clip(index).is_none());
            }
        }
        let all = team.comm.gather_rows(&shards, &own, len);
        let [layers, rows, columns] = self.shape;
        let values =
            Array4::from_shape_vec((shards.total(), layers, rows, columns), all).expect("whole draws");
        Scores { domain: self.domain, grid: &self.grid, values }
    }
}

fn score(family: &dyn Detector, predicted: f64, observed: f64, chance: f64, is_seen: bool) -> f64 {
    match family.noise_sd().filter(|_| family.is_gaussian() && is_seen) {
        Some(sd) => (observed - predicted) / sd,
        None => normal::quantile(chance.clamp(normal::cdf(-LARGEST_SCORE), normal::cdf(LARGEST_SCORE))),
    }
}
