use std::io::{IoSlice, Result};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

/// Counts what crosses sockets, TLS included. Clones share their counts.
#[derive(Clone, Debug, Default)]
pub struct Traffic(Arc<Counts>);

#[derive(Debug, Default)]
struct Counts {
    sent: AtomicU64,
    received: AtomicU64,
    requests: AtomicU64,
}

impl Traffic {
    /// Bytes written.
    pub fn sent(&self) -> u64 {
        self.0.sent.load(Relaxed)
    }

    /// Bytes read.
    pub fn received(&self) -> u64 {
        self.0.received.load(Relaxed)
    }

    /// Requests made as a client.
    pub fn requests(&self) -> u64 {
        self.0.requests.load(Relaxed)
    }

    /// Counts `stream` from now on.
    pub fn meter(&self, stream: TcpStream) -> Metered {
        // Requests are written whole, so waiting for more only adds delay. Failure is harmless.
        drop(stream.set_nodelay(true));
        Metered { stream, traffic: self.clone() }
    }

    pub(super) fn count_request(&self) {
        self.0.requests.fetch_add(1, Relaxed);
    }
}

/// A socket whose bytes are counted.
#[derive(Debug)]
pub struct Metered {
    pub(super) stream: TcpStream,
    traffic: Traffic,
}

impl AsyncRead for Metered {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<Result<()>> {
        let before = buffer.filled().len();
        let poll = Pin::new(&mut self.stream).poll_read(context, buffer);
        self.traffic.0.received.fetch_add((buffer.filled().len() - before) as u64, Relaxed);
        poll
    }
}

impl AsyncWrite for Metered {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<Result<usize>> {
        let poll = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        if let Poll::Ready(Ok(written)) = poll {
            self.traffic.0.sent.fetch_add(written as u64, Relaxed);
        }
        poll
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
