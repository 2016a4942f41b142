//! Keeps the process's memory close to what it holds.

/// Has the C library give each chunk of onions back to the system as soon as it is freed.
///
/// Left alone, glibc comes to keep blocks of that size for the thread that made them. Chunks are made
/// on one thread and freed on another, so a round then takes up to three times what its onions do.
pub(crate) fn release_chunks_at_once() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code, reason = "there is no safe binding")]
    // SAFETY: it takes two integers, and is called before the process has a second thread.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, (colo_mixnet::CHUNK_BYTES / 4) as libc::c_int);
    }
}
