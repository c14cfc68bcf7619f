//! Opens a file of triangles, and tells its format.

use super::{obj, stl};
use crate::error::{Error, Result};
use crate::text;
use stagger::internal::MOST_TRIANGLES;
use std::io::Read;
use std::path::Path;

/// A text of the most triangles is smaller.
const MAX_BYTES: u64 = 700 << 20;

pub(crate) fn read(path: &Path) -> Result<Vec<[[f64; 3]; 3]>> {
    let name = path.to_string_lossy().to_lowercase();
    let plain = name.strip_suffix(".gz").unwrap_or(&name);
    if !plain.ends_with(".stl") && !plain.ends_with(".obj") {
        return Err(Error::reading(
            path,
            "its name must end in .stl or .obj, perhaps with .gz: export the part in one of those formats",
        ));
    }
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).map_err(|cause| Error::reading(path, cause))?;
    let reader: Box<dyn Read> =
        if plain == name { Box::new(file) } else { Box::new(flate2::read::MultiGzDecoder::new(file)) };
    reader.take(MAX_BYTES).read_to_end(&mut bytes).map_err(|cause| Error::reading(path, cause))?;
    parse(path, &bytes)
}

/// The triangles in the contents of a file.
pub(crate) fn parse(path: &Path, bytes: &[u8]) -> Result<Vec<[[f64; 3]; 3]>> {
    let is_obj = path.to_string_lossy().to_lowercase().trim_end_matches(".gz").ends_with(".obj");
    let too_many = || {
        format!(
            "it has over {MOST_TRIANGLES} triangles: export it with a coarser tolerance, since the grid cannot see them"
        )
    };
    let triangles = match stl::count_if_binary(bytes) {
        _ if bytes.len() as u64 == MAX_BYTES => Err(too_many()),
        _ if is_obj => obj::parse(&text::decode(bytes)),
        Some(count) if count > MOST_TRIANGLES => Err(too_many()),
        Some(count) => stl::parse_binary(bytes, count),
        None => stl::parse_text(&text::decode(bytes)),
    };
    match triangles.map_err(|reason| Error::reading(path, reason))? {
        triangles if triangles.is_empty() => Err(Error::reading(path, "it has no triangles")),
        triangles if triangles.len() > MOST_TRIANGLES => Err(Error::reading(path, too_many())),
        triangles => Ok(triangles),
    }
}
