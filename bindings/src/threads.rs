use std::io;

use colo_device::Compute;

/// Runs `work` with threads of its own, and returns when they have ended. So no job of a wake-up that
/// was cancelled still has the folder open.
pub(crate) fn on_own_threads<T, F: Future<Output = T>>(
    work: impl FnOnce(Compute) -> F,
) -> io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut threads = Vec::new();
    let pool = rayon::ThreadPoolBuilder::new().spawn_handler(|thread| {
        threads.push(std::thread::Builder::new().spawn(|| thread.run())?);
        Ok(())
    });
    let pool = pool.build().map_err(io::Error::other)?;
    let output = runtime.block_on(work(Compute::on(pool.into())));
    // Otherwise this would wait for a lookup of a gateway's name that hangs.
    runtime.shutdown_background();
    threads.into_iter().for_each(|thread| drop(thread.join()));
    Ok(output)
}
