//! A data file's bytes, unpacked and within a limit.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::foreign;
use crate::report::{Error, Result, size};

/// The largest node or edge file, in bytes after unpacking.
pub const MAX_FILE_BYTES: usize = 1 << 30;

/// Unpacked from gzip.
pub(crate) fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let unreadable = |error| Error::in_file(path, format!("cannot be read: {error}"));
    let too_large =
        |how| Error::in_file(path, format!("{how} more than the limit of {}", size(limit)));
    let one_more = (limit as u64).saturating_add(1);

    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() >= one_more {
        return Err(too_large("holds"));
    }
    // A pipe has no length to ask for.
    let mut bytes = Vec::new();
    file.take(one_more).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > limit {
        return Err(too_large("holds"));
    }

    if bytes.starts_with(b"\x1f\x8b") {
        let packed = std::mem::take(&mut bytes);
        MultiGzDecoder::new(packed.as_slice()).take(one_more).read_to_end(&mut bytes).map_err(
            |error| Error::in_file(path, format!("the gzip file is damaged or cut short: {error}")),
        )?;
        if bytes.len() > limit {
            return Err(too_large("unpacks to"));
        }
    }
    foreign::advice(path, &bytes).map_or(Ok(bytes), |advice| Err(Error::in_file(path, advice)))
}

#[cfg(test)]
mod tests {
    use flate2::{Compression, read::GzEncoder};

    use super::*;

    #[test]
    fn size_limit_holds_before_and_after_unpacking() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |bytes: Vec<u8>| {
            std::fs::write(file.path(), bytes).unwrap();
            read_bytes(file.path(), 4096).map(|read| read.len()).map_err(|error| error.to_string())
        };
        let gzip = |bytes: &[u8]| {
            let mut packed = Vec::new();
            GzEncoder::new(bytes, Compression::fast()).read_to_end(&mut packed).unwrap();
            packed
        };
        assert_eq!(read(vec![b'a'; 4096]), Ok(4096));
        assert_eq!(read(gzip(&[b'a'; 4096])), Ok(4096));
        assert!(read(vec![b'a'; 4097]).unwrap_err().contains("holds more than the limit of 4 KiB"));
        assert!(
            read(gzip(&[b'a'; 100_000])).unwrap_err().contains("unpacks to more than the limit")
        );
    }
}
