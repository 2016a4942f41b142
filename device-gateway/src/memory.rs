//! A limit on the bytes of all messages and replies that a gateway holds at once.

use colo_protocol::{Reason, Refusal};
use tokio::sync::Semaphore;

use crate::for_now;

pub(crate) struct Memory(Semaphore);

/// One request's share, given back on drop.
pub(crate) struct Lease<'a> {
    memory: &'a Memory,
    bytes: usize,
}

impl Memory {
    pub(crate) fn new(bytes: usize) -> Self {
        Self(Semaphore::new(bytes))
    }

    pub(crate) fn lease(&self) -> Lease<'_> {
        Lease { memory: self, bytes: 0 }
    }
}

impl Lease<'_> {
    /// Holds at least `bytes`, or refuses at once.
    pub(crate) fn grow_to(&mut self, bytes: usize) -> Result<(), Refusal> {
        let more = u32::try_from(bytes.saturating_sub(self.bytes)).ok();
        let permit = more.and_then(|more| self.memory.0.try_acquire_many(more).ok());
        let full = || for_now(Reason::Overloaded, "the gateway's memory is full");
        permit.ok_or_else(full)?.forget();
        self.bytes = self.bytes.max(bytes);
        Ok(())
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.memory.0.add_permits(self.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leases_never_pass_the_limit_together_and_give_everything_back() {
        let memory = Memory::new(100);
        let (mut first, mut second) = (memory.lease(), memory.lease());
        for bytes in [30, 60, 10] {
            first.grow_to(bytes).unwrap();
        }
        second.grow_to(40).unwrap();
        assert_eq!(second.grow_to(41).unwrap_err().reason, Reason::Overloaded);
        drop((first, second));
        assert!(memory.lease().grow_to(101).is_err() && memory.lease().grow_to(100).is_ok());
    }
}
