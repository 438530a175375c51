//! A thread pool that lasts for one piece of work, and leaves the host's own threads and settings as they were.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;

use rayon::ThreadPoolBuilder;

use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::math::scratch::release_all;

/// Work that is handed over while its owner waits.
struct Lent<T>(T);

// SAFETY: `within_pool` runs the work on the calling thread itself, or else on one other thread while the caller is
// blocked. So nothing that it borrows is ever used by two threads at once.
unsafe impl<T> Send for Lent<T> {}

impl<T> Lent<T> {
    /// A closure that named the field would capture it alone, without the wrapper.
    fn take(self) -> T {
        self.0
    }
}

/// Does `work` with a pool of `threads`, of which the calling thread is one. So a single thread starts no other, and
/// MPI and callbacks stay on the thread that they were given.
///
/// If any rank cannot start its threads, none does the work.
pub(crate) fn within_pool<T>(comm: &Comm, threads: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = on_some_thread(threads, || Ok(comm.agree(Ok(())).and_then(|()| work())));
    outcome.unwrap_or_else(|error| comm.agree(Err(error)))
}

fn on_some_thread<T>(threads: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    if rayon::current_thread_index().is_none() {
        return lend_this_thread(threads, work);
    }
    // A thread can belong to one pool only, and this one is the host's.
    let work = Lent(work);
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().spawn_scoped(scope, || Lent(lend_this_thread(threads, work.take())));
        thread
            .map_err(|error| no_threads(threads, error))?
            .join()
            .unwrap_or_else(|panic| resume_unwind(panic))
            .take()
    })
}

/// Rayon's own `use_current_thread` would keep the thread for good.
fn lend_this_thread<T>(threads: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let mut outcome = None;
    let task: Box<dyn FnOnce() + '_> = Box::new(|| outcome = Some(catch_unwind(AssertUnwindSafe(work))));
    // SAFETY: only the lifetime changes. The task is run, or dropped with the pool, before this function returns.
    let task: Box<dyn FnOnce() + 'static> = unsafe { std::mem::transmute(task) };
    let task = Mutex::new(Some(Lent(task)));

    std::thread::scope(|scope| {
        let mut own_worker = None;
        let builder = ThreadPoolBuilder::new().num_threads(threads).spawn_handler(|worker| {
            if worker.index() == 0 {
                own_worker = Some(worker);
                return Ok(());
            }
            std::thread::Builder::new().spawn_scoped(scope, || worker.run()).map(drop)
        });
        let pool = builder.build().map_err(|error| no_threads(threads, error))?;
        pool.spawn_broadcast(move |worker| {
            if worker.index() == 0 {
                let task = task.lock().ok().and_then(|mut task| task.take());
                task.expect("it runs once").take()();
            }
        });
        // The workers stay until the task is done, and then leave.
        drop(pool);
        own_worker.expect("a pool has a first worker").run();
        Ok::<(), Error>(())
    })?;
    release_all();
    outcome.expect("the task has run").unwrap_or_else(|panic| resume_unwind(panic))
}

fn no_threads(threads: usize, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "{threads} threads cannot be started ({cause}); lower --threads, or raise ulimit -u and -v"
    ))
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn the_work_runs_on_the_calling_thread_which_is_then_free_again() {
        let caller = std::thread::current().id();
        for threads in [1, 3] {
            let facts = || {
                Ok((
                    std::thread::current().id(),
                    rayon::current_num_threads(),
                    (0..100).into_par_iter().sum(),
                ))
            };
            assert_eq!(within_pool(&Comm::solo(), threads, facts), Ok((caller, threads, 4950)));
            assert_eq!(rayon::current_thread_index(), None);
        }
    }

    #[test]
    fn a_panic_comes_back_as_it_was() {
        let broken = || {
            (0..9).into_par_iter().for_each(|number| assert!(number != 7, "seven"));
            Ok(())
        };
        let panic = catch_unwind(|| within_pool(&Comm::solo(), 2, broken)).unwrap_err();
        assert_eq!(panic.downcast_ref::<&str>(), Some(&"seven"));
    }
}
