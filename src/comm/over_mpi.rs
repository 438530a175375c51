//! The transport over MPI. Only the thread that started it sends messages.

use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::environment::Universe;
use mpi::request::{Request, Scope};
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use mpi::{Count, Threading};

use super::{Meanwhile, Parts, Transport};
use crate::error::{Error, Result};

pub(super) struct Mpi {
    world: SimpleCommunicator,
    /// Finalises MPI when dropped. `None` if the calling program started MPI itself.
    _universe: Option<Universe>,
}

impl Mpi {
    pub(super) fn start() -> Result<Self> {
        if mpi::environment::is_finalized() {
            return Err(Error::failed(
                "MPI has been finalised and cannot start twice; keep one World for all runs",
            ));
        }
        let universe = mpi::initialize_with_threading(Threading::Funneled).map(|(universe, _)| universe);
        Ok(Self { world: SimpleCommunicator::world(), _universe: universe })
    }
}

/// Finalising waits for the other ranks, which may be waiting for this one in some collective.
impl Drop for Mpi {
    fn drop(&mut self) {
        if std::thread::panicking() && self.size() > 1 {
            self.abort()();
        }
    }
}

/// Counts and displacements. `Comm` has already cut the message to fit.
fn layout(counts: &[usize]) -> (Vec<Count>, Vec<Count>) {
    let counts: Vec<Count> = counts.iter().map(|&count| count as Count).collect();
    let starts = counts.iter().scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
    (counts, starts)
}

/// MPI advances a non-blocking collective only inside its own calls, hence the polling.
fn complete<'a, D: ?Sized, S: Scope<'a>>(request: Request<'a, D, S>, meanwhile: Meanwhile) {
    let mut pending = Some(request);
    meanwhile(&mut || pending = pending.take().and_then(|request| request.test().err()));
    if let Some(request) = pending {
        request.wait_without_status();
    }
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    fn size(&self) -> usize {
        self.world.size() as usize
    }

    fn all_gather(&self, send: &[f64], receive: &mut [f64], counts: &[usize], meanwhile: Meanwhile) {
        let (counts, starts) = layout(counts);
        let mut receive = PartitionMut::new(receive, counts, starts);
        mpi::request::scope(|scope| {
            complete(self.world.immediate_all_gather_varcount_into(scope, send, &mut receive), meanwhile);
        });
    }

    fn all_to_all(&self, send: Parts<&[f64]>, receive: Parts<&mut [f64]>, meanwhile: Meanwhile) {
        let (send_counts, send_starts) = layout(send.1);
        let (counts, starts) = layout(receive.1);
        // Two empty buffers would share one dangling address, which MPI takes for aliasing.
        let outgoing = if send.0.is_empty() { &[0.0][..0] } else { send.0 };
        let send = Partition::new(outgoing, send_counts, send_starts);
        let mut receive = PartitionMut::new(receive.0, counts, starts);
        mpi::request::scope(|scope| {
            complete(self.world.immediate_all_to_all_varcount_into(scope, &send, &mut receive), meanwhile);
        });
    }

    fn sum(&self, values: &mut [f64]) {
        let own = values.to_vec();
        self.world.all_reduce_into(&own[..], values, SystemOperation::sum());
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        self.world.process_at_rank(root as Count).broadcast_into(bytes);
    }

    fn gather_on_node(&self, value: &[u8]) -> Vec<Vec<u8>> {
        let node = self.world.split_shared(0);
        let mut all = vec![0; value.len() * node.size() as usize];
        node.all_gather_into(value, &mut all[..]);
        all.chunks(value.len()).map(<[u8]>::to_vec).collect()
    }

    fn split(&self, group: usize) -> Box<dyn Transport> {
        let world =
            self.world.split_by_color(Color::with_value(group as i32)).expect("every rank has a group");
        Box::new(Self { world, _universe: None })
    }

    fn abort(&self) -> fn() -> ! {
        || SimpleCommunicator::world().abort(1)
    }
}
