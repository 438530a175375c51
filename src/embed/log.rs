//! The notes and warnings that a program would print, kept for the host.

use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// One line of a run's log.
pub struct Message {
    /// Else it is a note.
    pub is_warning: bool,
    /// Without a label.
    pub text: String,
}

#[derive(Clone, Default)]
pub(super) struct Log(Arc<Mutex<Vec<Message>>>);

impl<S: Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let is_warning = *event.metadata().level() <= Level::WARN;
        event.record(&mut |_: &Field, text: &dyn Debug| {
            self.0.lock().expect("no holder panics").push(Message { is_warning, text: format!("{text:?}") });
        });
    }
}

impl Log {
    /// Keeps what `work` says on this thread.
    pub(super) fn hear<T>(&self, work: impl FnOnce() -> T) -> T {
        tracing::subscriber::with_default(tracing_subscriber::registry().with(self.clone()), work)
    }

    pub(super) fn take(&self) -> Vec<Message> {
        std::mem::take(&mut self.0.lock().expect("no holder panics"))
    }
}
