//! The few collectives that brwp uses, for one process and for MPI. No other folder names `mpi`.

mod blocks;
mod columns;
mod dataset;
#[cfg(feature = "mpi")]
mod over_mpi;
mod shards;
mod solo;
mod team;

use std::cell::Cell;
use std::io::Write;

pub(crate) use columns::Exchange;
pub(crate) use dataset::Dataset;
pub(crate) use shards::Shards;
pub(crate) use team::Team;
#[cfg(test)]
pub(crate) use team::alone;

use crate::error::{Error, Result};

/// Lets a message in flight advance. Long work should call it now and then.
pub(crate) type Poll<'a> = &'a mut dyn FnMut();
/// Work to do while a message is in flight.
type Meanwhile<'a> = &'a mut dyn FnMut(Poll);

/// Moves messages that fit MPI's 32-bit counts. Parts lie end to end in rank order.
trait Transport {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    fn all_gather(&self, send: &[f64], receive: &mut [f64], counts: &[usize], meanwhile: Meanwhile);
    fn all_to_all(&self, send: Parts<&[f64]>, receive: Parts<&mut [f64]>, meanwhile: Meanwhile);
    fn sum(&self, values: &mut [f64]);
    fn broadcast(&self, root: usize, bytes: &mut [u8]);
    /// The value of each rank that shares this node, this one included.
    fn gather_on_node(&self, value: &[u8]) -> Vec<Vec<u8>>;
    /// The ranks that give the same `group`, in their order.
    fn split(&self, group: usize) -> Box<dyn Transport>;
    /// A function that ends every rank, from any thread.
    fn abort(&self) -> fn() -> !;
}

/// A buffer, and the length of each rank's part of it.
type Parts<'a, Buffer> = (Buffer, &'a [usize]);

/// The ranks of a run. Every method is collective: all ranks call it, in the same order.
pub(crate) struct Comm {
    transport: Box<dyn Transport>,
    /// The most values in one message; longer ones go in pieces.
    limit: usize,
    received: Cell<u64>,
}

impl Comm {
    pub(crate) fn solo() -> Self {
        Self::over(Box::new(solo::Solo))
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn mpi() -> Result<Self> {
        Ok(Self::over(Box::new(over_mpi::Mpi::start()?)))
    }

    fn over(transport: Box<dyn Transport>) -> Self {
        let lowered = std::env::var("BRWP_MESSAGE_LIMIT").ok().and_then(|text| text.parse().ok());
        let limit = lowered.unwrap_or(usize::MAX).clamp(transport.size(), i32::MAX as usize);
        Self { transport, limit, received: Cell::new(0) }
    }

    pub(crate) fn rank(&self) -> usize {
        self.transport.rank()
    }

    pub(crate) fn size(&self) -> usize {
        self.transport.size()
    }

    /// The ranks that give the same `group`, in their order.
    pub(crate) fn split(&self, group: usize) -> Self {
        Self::over(self.transport.split(group))
    }

    pub(crate) fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// Without this, a panic on one rank would leave the others waiting for ever. It replaces the process's panic
    /// hook, so only the programs call it.
    pub(crate) fn end_all_on_panic(&self) {
        static IS_ENDING: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let abort = self.transport.abort();
        let rank = self.rank();
        std::panic::set_hook(Box::new(move |panic| {
            // When many threads or ranks panic at once, the first to speak ends the rest before they do.
            let _turn = IS_ENDING.lock();
            std::thread::sleep(std::time::Duration::from_millis(500 * rank.min(8) as u64));
            writeln!(std::io::stderr(), "error: rank {rank} {panic}").ok();
            abort()
        }));
    }

    /// Ends every rank, if there are others that would wait for this one.
    pub(crate) fn abandon(&self) {
        if self.size() > 1 {
            self.transport.abort()();
        }
    }

    /// For each wish, whether any rank has it.
    pub(crate) fn any<const K: usize>(&self, wishes: [bool; K]) -> [bool; K] {
        let mut votes = wishes.map(f64::from);
        self.sum(&mut votes);
        votes.map(|count| count > 0.0)
    }

    pub(crate) fn gather_on_node(&self, value: &[u8]) -> Vec<Vec<u8>> {
        self.transport.gather_on_node(value)
    }

    /// Bytes that gathers and all-to-alls have brought this rank from the others.
    pub(crate) fn bytes_received(&self) -> u64 {
        self.received.get()
    }

    fn count_received(&self, counts: &[usize]) {
        let from_others = counts.iter().sum::<usize>() - counts[self.rank()];
        self.received.set(self.received.get() + 8 * from_others as u64);
    }

    fn all_gather(&self, send: &[f64], receive: &mut [f64], counts: &[usize], meanwhile: Meanwhile) {
        self.count_received(counts);
        if receive.len() <= self.limit {
            return self.transport.all_gather(send, receive, counts, meanwhile);
        }
        let parts = Shards::of_sizes(counts);
        for (index, piece) in receive.chunks_mut(self.limit).enumerate() {
            let window = index * self.limit..index * self.limit + piece.len();
            let own = &send[parts.local_part(self.rank(), &window)];
            self.transport.all_gather(own, piece, &parts.counts_within(&window, 1), &mut |_| {});
        }
        meanwhile(&mut || {});
    }

    /// `longest` bounds the part that any rank sends to any other, and is the same on all.
    fn all_to_all(
        &self,
        send: Parts<&[f64]>,
        receive: Parts<&mut [f64]>,
        longest: usize,
        meanwhile: Meanwhile,
    ) {
        self.count_received(receive.1);
        let piece = self.limit / self.size();
        if longest <= piece {
            return self.transport.all_to_all(send, receive, meanwhile);
        }
        let sent = Shards::of_sizes(send.1);
        let received = Shards::of_sizes(receive.1);
        for skipped in (0..longest).step_by(piece) {
            let pieces = |parts: &Shards| -> (Vec<usize>, Vec<usize>) {
                let of_rank = |rank| parts.range(rank).skip(skipped).take(piece);
                let ranks = 0..self.size();
                (ranks.clone().flat_map(of_rank).collect(), ranks.map(|rank| of_rank(rank).len()).collect())
            };
            let (from, send_counts) = pieces(&sent);
            let (to, receive_counts) = pieces(&received);
            let outgoing: Vec<f64> = from.iter().map(|&place| send.0[place]).collect();
            let mut incoming = vec![0.0; to.len()];
            self.transport.all_to_all(
                (&outgoing, &send_counts),
                (&mut incoming, &receive_counts),
                &mut |_| {},
            );
            for (place, value) in to.into_iter().zip(incoming) {
                receive.0[place] = value;
            }
        }
        meanwhile(&mut || {});
    }

    /// Replaces each value by its sum over the ranks.
    pub(crate) fn sum(&self, values: &mut [f64]) {
        for piece in values.chunks_mut(self.limit.min(1 << 18)) {
            self.transport.sum(piece);
        }
    }

    /// The `root` rank's bytes, on every rank.
    fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let mut length = (bytes.len() as u64).to_le_bytes();
        self.transport.broadcast(root, &mut length);
        bytes.resize(u64::from_le_bytes(length) as usize, 0);
        for piece in bytes.chunks_mut(self.limit) {
            self.transport.broadcast(root, piece);
        }
        bytes
    }

    /// Every rank's items, in order.
    pub(crate) fn gather<T: serde::Serialize + serde::de::DeserializeOwned>(&self, own: &[T]) -> Vec<T> {
        let bytes = serde_json::to_vec(own).expect("plain data");
        let of_rank = |rank| {
            serde_json::from_slice::<Vec<T>>(&self.broadcast(rank, bytes.clone())).expect("as it was sent")
        };
        (0..self.size()).flat_map(of_rank).collect()
    }

    /// If any rank failed, all return the first such rank's error, so that none waits for ever.
    pub(crate) fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let statuses = [outcome.as_ref().err().map_or(0.0, |error| f64::from(error.exit_status()))];
        let statuses = self.gather_rows(&Shards::even(self.size(), self.size()), &statuses, 1);
        let Some(rank) = statuses.iter().position(|&status| status != 0.0) else { return outcome };
        let message =
            self.broadcast(rank, outcome.err().map(|error| error.to_string()).unwrap_or_default().into());
        let place = if rank == 0 { String::new() } else { format!("rank {rank}: ") };
        Err(Error::with_status(statuses[rank] as u8, place + &String::from_utf8_lossy(&message)))
    }

    /// Does `work` on rank 0 alone, and gives every rank its outcome.
    pub(crate) fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T>
    where
        T: serde::Serialize + serde::de::DeserializeOwned,
    {
        let lost =
            |error: serde_json::Error| Error::failed(format!("a message between ranks was garbled: {error}"));
        let encoded = self.is_root().then(|| serde_json::to_vec(&work()?).map_err(lost));
        let bytes = self.broadcast(0, self.agree(encoded.transpose())?.unwrap_or_default());
        serde_json::from_slice(&bytes).map_err(lost)
    }
}
