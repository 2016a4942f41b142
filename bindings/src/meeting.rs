use std::sync::{Mutex, PoisonError};

use crate::error::ColoError;

/// One phone's half of meeting another. Use it once.
#[derive(uniffi::Object)]
pub(crate) struct Meeting {
    hello: Vec<u8>,
    unfinished: Mutex<Option<colo_device::Meeting>>,
}

#[uniffi::export]
impl Meeting {
    /// Begins a meeting.
    #[uniffi::constructor]
    fn new() -> Self {
        let meeting = colo_device::Meeting::begin();
        Self { hello: meeting.hello(), unfinished: Mutex::new(Some(meeting)) }
    }

    /// The bytes to give to the other phone, by NFC or a QR code. They name nobody.
    fn hello(&self) -> Vec<u8> {
        self.hello.clone()
    }

    /// Takes the other phone's hello, and gives the contact's secret. Store that as you would a key.
    fn finish(&self, their_hello: Vec<u8>) -> Result<Vec<u8>, ColoError> {
        let meeting = self.unfinished.lock().unwrap_or_else(PoisonError::into_inner).take();
        let meeting = meeting.ok_or(ColoError::invalid("this meeting is over"))?;
        Ok(meeting.finish(&their_hello)?.to_bytes().to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_meeting_ends_once_with_the_same_secret_at_opposite_ends() {
        let (one, other) = (Meeting::new(), Meeting::new());
        let (own, theirs) =
            (one.finish(other.hello()).unwrap(), other.finish(one.hello()).unwrap());
        assert!(own[2..] == theirs[2..] && own[1] != theirs[1]);
        assert!(matches!(one.finish(other.hello()), Err(ColoError::Invalid { .. })));
    }
}
