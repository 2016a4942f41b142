//! CPU time, which unlike the wall clock says little about what else the machine is doing.

use rustix::time::{ClockId, clock_gettime};

fn read(clock: ClockId) -> f64 {
    let time = clock_gettime(clock);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

pub(crate) fn process_cpu() -> f64 {
    read(ClockId::ProcessCPUTime)
}

pub(crate) fn thread_cpu() -> f64 {
    read(ClockId::ThreadCPUTime)
}

/// Runs `work`, and adds its CPU time on this thread to `seconds`.
pub(crate) fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let before = thread_cpu();
    let output = work();
    *seconds += thread_cpu() - before;
    output
}

/// Runs `work` on a pool of one thread, whose clock therefore sees its parallel parts too.
pub(crate) async fn on_one_core<T: Send + 'static>(
    work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
) -> anyhow::Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    colo_runtime::Compute::on(pool.into()).run(work).await
}

/// The sample whose `seconds` are in the middle.
///
/// # Panics
/// If there is none.
pub(crate) fn median<T>(mut samples: Vec<T>, seconds: impl Fn(&T) -> f64) -> T {
    samples.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
    samples.swap_remove(samples.len() / 2)
}
