//! Progress on standard error, shown only on a terminal.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Quicker work than this shows nothing.
const DELAY: Duration = Duration::from_millis(400);

/// Does some work of unknown length, with a spinner and the time taken.
pub fn spinning<R>(message: &str, work: impl FnOnce() -> R) -> R {
    shown(None, "{spinner} {msg} ({elapsed})", message, |_| work())
}

/// Does `steps` steps of work, with a bar. The work calls its argument after each.
pub fn counting<R>(message: &str, steps: u64, work: impl FnOnce(&dyn Fn()) -> R) -> R {
    shown(
        Some(steps),
        "{msg} [{bar:30}] {pos}/{len} steps, {eta} left",
        message,
        work,
    )
}

fn shown<R>(
    length: Option<u64>,
    template: &str,
    message: &str,
    work: impl FnOnce(&dyn Fn()) -> R,
) -> R {
    if !std::io::stderr().is_terminal() {
        return work(&|| {});
    }
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = &ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden())
        .with_style(style.progress_chars("=> "))
        .with_message(message.to_owned());
    let (working, done) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if done.recv_timeout(DELAY) == Err(RecvTimeoutError::Timeout) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                while done.recv_timeout(DELAY / 4) == Err(RecvTimeoutError::Timeout) {
                    bar.tick();
                }
                bar.finish_and_clear();
            }
        });
        let _working = working;
        work(&|| bar.inc(1))
    })
}
