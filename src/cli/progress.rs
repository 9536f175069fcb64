//! Progress on standard error, shown only on a terminal.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Quicker work than this shows nothing.
const DELAY: Duration = Duration::from_millis(400);
const LENGTH: u64 = 1 << 20;

const BAR: &str = "{msg} [{bar:30}] {percent}%, {eta} left";

type Report<'a> = dyn Fn(f64) + Sync + 'a;
type StageReport<'a> = dyn Fn(Option<String>, f64) + Sync + 'a;

/// Does some work of unknown length, with a spinner and the time taken.
pub fn spinning<R>(message: &str, work: impl FnOnce() -> R) -> R {
    shown("{spinner} {msg} ({elapsed})", message, |_| work())
}

/// Does some work with a bar. The work calls its argument with the fraction that is done.
pub fn counting<R>(message: &str, work: impl FnOnce(&Report) -> R) -> R {
    shown(BAR, message, |report| work(&|done| report(None, done)))
}

/// The same for work in stages. The bar starts again whenever it is given the name of one.
#[cfg(feature = "cli")]
pub fn in_stages<R>(work: impl FnOnce(&StageReport) -> R) -> R {
    shown(BAR, "", work)
}

fn shown<R>(template: &str, message: &str, work: impl FnOnce(&StageReport) -> R) -> R {
    if !std::io::stderr().is_terminal() {
        return work(&|_, _| {});
    }
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = &ProgressBar::with_draw_target(Some(LENGTH), ProgressDrawTarget::hidden())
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
        work(&|stage, done| {
            if let Some(stage) = stage {
                bar.set_message(stage);
                bar.reset_eta();
            }
            bar.set_position((done * LENGTH as f64) as u64);
        })
    })
}
