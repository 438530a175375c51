//! A sweep: a list of updates, whose middle is repeated as often as the effort says.

use super::tuning::EffortGoal;
use super::update::{Chain, Context, Update};

pub(super) type Updates = Vec<Box<dyn Update>>;

pub(super) struct Sweep {
    pub name: &'static str,
    pub first: Updates,
    /// About the effort less one times.
    pub repeated: Updates,
    pub last: Updates,
    pub goal: EffortGoal,
    /// Whether each update takes several chains at once. If not, one chain goes through all while it is in cache.
    pub is_batched: bool,
    /// Steps for each unit of effort.
    pub stretch: f64,
}

impl Sweep {
    pub(super) fn updates(&self) -> impl Iterator<Item = &dyn Update> {
        [&self.first, &self.repeated, &self.last].into_iter().flatten().map(|update| &**update)
    }

    /// Leaves each chain with the potential that it had before.
    pub(super) fn apply(&self, context: Context, chains: &mut [Chain]) {
        let run = |updates: &Updates, repetition: usize, chains: &mut [Chain]| {
            for update in updates {
                update.apply_to_batch(Context { repetition, ..context }, chains);
            }
        };
        run(&self.first, 0, chains);
        for chain in chains.iter_mut() {
            chain.potential.get_or_insert_with(|| context.target.potential(chain.x));
        }
        let steps =
            (1.0 + (context.tuning.effort * self.stretch - 1.0) * (0.5 + context.jitter)).round() as usize;
        (1..steps).for_each(|repetition| run(&self.repeated, repetition, chains));
        run(&self.last, 0, chains);
    }
}
