//! What goes to stderr: logs, and progress as a bar on a terminal or as plain lines elsewhere.

use std::fmt;
use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::run::Progress;

/// The wait before each plain line starts here and doubles up to the second value.
const LINE_SECONDS: [u64; 2] = [2, 60];

struct PlainLines;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for PlainLines
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        if *event.metadata().level() <= Level::WARN {
            writer.write_str("warning: ")?;
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}

pub(super) fn start_logging(quiet: bool) {
    let level = if quiet { Level::WARN } else { Level::INFO };
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(stderr)
        .log_internal_errors(false)
        .event_format(PlainLines)
        .init();
}

/// Shows one phase of a run.
pub(super) struct Meter {
    first: Progress,
    started: Instant,
    bar: Option<ProgressBar>,
    next_line: Duration,
}

impl Meter {
    fn new(first: Progress) -> Self {
        let bar = stderr().is_terminal().then(|| {
            let template = match first.may_end_sooner {
                true => "{prefix} {pos}, of at most {len} {spinner} {elapsed}",
                false => "{prefix} {pos}/{len} {wide_bar} {eta} left",
            };
            let style = ProgressStyle::with_template(template).expect("the template is sound");
            let bar = ProgressBar::new(first.total as u64)
                .with_style(style)
                .with_prefix(first.unit())
                .with_position(first.done as u64);
            bar.reset_eta();
            bar
        });
        Self { first, started: Instant::now(), bar, next_line: Duration::from_secs(LINE_SECONDS[0]) }
    }

    pub(super) fn show(current: &mut Option<Self>, progress: Progress) {
        current.take_if(|meter| meter.first.phase != progress.phase);
        let meter = current.get_or_insert_with(|| Self::new(progress));
        let Progress { done, total, .. } = progress;
        let unit = progress.unit();
        let elapsed = meter.started.elapsed();
        if done == total {
            *current = None;
            tracing::info!("{unit} {done}/{total}");
        } else if let Some(bar) = &meter.bar {
            bar.set_position(done as u64);
        } else if elapsed >= meter.next_line {
            let left = elapsed.mul_f64((total - done) as f64 / (done - meter.first.done).max(1) as f64);
            let bound = if progress.may_end_sooner { "at most " } else { "" };
            tracing::info!("{unit} {done}/{total}, {bound}{} left", HumanDuration(left));
            meter.next_line = elapsed + elapsed.min(Duration::from_secs(LINE_SECONDS[1]));
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
