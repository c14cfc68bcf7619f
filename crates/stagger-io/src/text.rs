//! Reads text as editors and spreadsheets save it, and suggests corrections.

use crate::error::{Error, Result};
use std::io::Read;
use std::path::Path;

/// No case file or list of points comes near this; a wrong file or a device might.
const MAX_BYTES: u64 = 256 << 20;

/// Stands for bytes that are not UTF-8. They are harmless in a comment or a title.
pub(crate) const UNREADABLE: char = char::REPLACEMENT_CHARACTER;

pub(crate) fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        .map_err(|cause| Error::reading(path, cause))?;
    if bytes.len() as u64 == MAX_BYTES {
        return Err(Error::reading(path, "it is larger than 256 MB"));
    }
    Ok(decode(&bytes))
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and evens out line ends,
/// spaces and minus signs.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    let widest = |unit: fn([u8; 4]) -> u32| {
        bytes.as_chunks().0.iter().map(|&four| char::from_u32(unit(four)).unwrap_or(UNREADABLE)).collect()
    };
    let text = match bytes {
        [_, _, 0, 0, ..] => widest(u32::from_le_bytes),
        [0, 0, ..] => widest(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_end_matches(['\0', '\u{1A}']).replace("\r\r\n", "\n").replace("\r\n", "\n");
    let plain = |letter| match letter {
        '\u{FEFF}' | '\u{200B}' => None,
        '\r' => Some('\n'),
        '\u{A0}' | '\u{202F}' => Some(' '),
        '\u{2212}' => Some('-'),
        other => Some(other),
    };
    text.chars().filter_map(plain).collect()
}

/// A remedy for an unknown `word`: the nearest of `known` if one is near, and otherwise all of them.
pub(crate) fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let word = word.to_lowercase();
    let distance = |name: &str| strsim::damerau_levenshtein(&word, &name.to_lowercase());
    match known.iter().min_by_key(|name| (distance(name), !word.starts_with(**name))) {
        Some(name) if distance(name) <= (name.len() / 3).max(1) + usize::from(name.len() > 3) => {
            format!("did you mean `{name}`?")
        }
        Some(_) => format!("choose from {}", known.join(", ")),
        None => "there are none to choose from".into(),
    }
}
