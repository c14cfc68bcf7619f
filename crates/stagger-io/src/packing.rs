//! Many numbers as one word of text, for a case file or the head of a checkpoint: little-endian doubles, in zlib's format, in Base64.

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::read::{ZlibDecoder, ZlibEncoder};
use std::io::Read;

/// More bytes than any surface has that may be read.
const MAX_BYTES: u64 = 1 << 30;

pub(crate) fn pack(numbers: &[f64]) -> String {
    let bytes: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
    let mut packed = Vec::new();
    // Reading from memory cannot fail.
    let _ = ZlibEncoder::new(&bytes[..], Compression::fast()).read_to_end(&mut packed);
    BASE64_STANDARD.encode(packed)
}

/// `None` if the text is damaged.
pub(crate) fn unpack(text: &str) -> Option<Vec<f64>> {
    let mut bytes = Vec::new();
    ZlibDecoder::new(&BASE64_STANDARD.decode(text).ok()?[..]).take(MAX_BYTES).read_to_end(&mut bytes).ok()?;
    let (numbers, []) = bytes.as_chunks() else { return None };
    Some(numbers.iter().copied().map(f64::from_le_bytes).collect())
}
