//! Reasons to stop at a checkpoint: a signal, or the time limit.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stop {
    Signal,
    Time,
}

impl fmt::Display for Stop {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if *self == Self::Signal { "a signal" } else { "the time limit" })
    }
}

pub(crate) struct Watch {
    is_signalled: Arc<AtomicBool>,
    started: Instant,
    pub limit: Option<Duration>,
}

impl Watch {
    /// From now on SIGUSR1, SIGTERM and Ctrl-C only ask the run to stop. A second Ctrl-C ends it at once.
    pub(crate) fn start() -> Result<Self> {
        let is_signalled = Arc::<AtomicBool>::default();
        let is_interrupted = Arc::<AtomicBool>::default();
        let register = || {
            flag::register_conditional_default(SIGINT, is_interrupted.clone())?;
            flag::register(SIGINT, is_interrupted.clone())?;
            // Caught, a limit on file size becomes a failed write instead of a death.
            flag::register(SIGXFSZ, Arc::default())?;
            [SIGINT, SIGTERM, SIGUSR1]
                .into_iter()
                .try_for_each(|signal| flag::register(signal, is_signalled.clone()).map(drop))
        };
        register().map_err(|error| Error::failed(format!("signals cannot be caught ({error})")))?;
        Ok(Self::of(is_signalled))
    }

    /// For a host that catches signals itself, and raises this flag.
    pub(crate) fn of(is_signalled: Arc<AtomicBool>) -> Self {
        Self { is_signalled, started: Instant::now(), limit: None }
    }

    pub(super) fn reason(&self) -> Option<Stop> {
        if self.is_signalled.load(Ordering::Relaxed) {
            return Some(Stop::Signal);
        }
        self.limit.filter(|&limit| self.started.elapsed() >= limit).map(|_| Stop::Time)
    }
}
