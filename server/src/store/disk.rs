//! Whether the disk has room for what devices send.

use super::{Result, Store, StoreError};

/// SQLite needs room even to delete, or to record a failure, so devices never get the last of it.
const RESERVE_BYTES: u64 = 64 << 20;

impl Store {
    /// Fails unless `bytes` more fit. PostgreSQL does not say, and fails when it writes.
    pub(crate) async fn check_disk(&self, bytes: usize) -> Result<()> {
        let Some(Ok(disk)) = self.file.as_ref().map(rustix::fs::statvfs) else { return Ok(()) };
        let (free, needed) =
            (disk.f_bavail.saturating_mul(disk.f_frsize), RESERVE_BYTES + bytes as u64);
        if free >= needed {
            return Ok(());
        }
        // The file never shrinks, but pages that a purge freed are used again. Its log cannot use them.
        let unused =
            "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size";
        let unused: i64 = sqlx::query_scalar(unused).fetch_one(&self.pool).await?;
        let fits = free >= RESERVE_BYTES / 2 && free + unused.unsigned_abs() >= needed;
        if fits { Ok(()) } else { Err(StoreError::Full) }
    }
}
