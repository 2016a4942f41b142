use tokio_util::sync::CancellationToken;

/// Ends a wake-up early, from another thread. Use it for one wake-up.
#[derive(Default, uniffi::Object)]
pub(crate) struct Cancellation(pub(crate) CancellationToken);

#[uniffi::export]
impl Cancellation {
    /// One that has not been cancelled.
    #[uniffi::constructor]
    fn new() -> Self {
        Self::default()
    }

    /// Returns at once. The wake-up stops waiting, and returns when any computation under way has ended.
    pub(crate) fn cancel(&self) {
        self.0.cancel();
    }
}
