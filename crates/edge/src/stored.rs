//! A device's secrets between two steps, as bytes of one length whatever its neighbours.

use zeroize::Zeroizing;

use crate::DecodeError;
use crate::codec::FieldReader;

const VERSION: u8 = 1;

/// A step that a device can put down and take up again.
pub(crate) trait Stored: Sized {
    type Context;
    /// Keeps one step from being read as another, which could repeat it.
    const KIND: u8;

    fn context(&self) -> &Self::Context;
    fn len(context: &Self::Context) -> usize;
    fn write(&self, output: &mut Vec<u8>);
    fn read(context: &Self::Context, reader: &mut FieldReader) -> Result<Self, DecodeError>;

    fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        // With all the room it needs, so that growing leaves no copy behind.
        let mut bytes = Zeroizing::new(Vec::with_capacity(2 + Self::len(self.context())));
        bytes.extend([VERSION, Self::KIND]);
        self.write(&mut bytes);
        bytes
    }

    fn from_bytes(context: &Self::Context, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("a stored step", bytes, 2 + Self::len(context))?;
        reader.version(VERSION)?;
        reader.field("kind", 1, |kind| (kind == [Self::KIND]).then_some(()))?;
        Self::read(context, &mut reader)
    }
}

/// A flag, and then what `write` makes of the value, or `length` zeros.
pub(crate) fn put_optional<T>(
    output: &mut Vec<u8>,
    length: usize,
    value: Option<T>,
    write: impl FnOnce(T, &mut Vec<u8>),
) {
    output.push(value.is_some().into());
    match value {
        Some(value) => write(value, output),
        None => output.resize(output.len() + length, 0),
    }
}

/// Reads what [`put_optional`] writes.
pub(crate) fn read_optional<T>(
    reader: &mut FieldReader,
    length: usize,
    read: impl FnOnce(&mut FieldReader) -> Result<T, DecodeError>,
) -> Result<Option<T>, DecodeError> {
    if reader.flag()? { read(reader).map(Some) } else { reader.bytes(length).map(|_| None) }
}
