//! STL files, as text or binary. Their normals are often wrong, and are passed over.

const HEADER: usize = 84;
const RECORD: usize = 50;

/// The count of triangles in its header, unless it is text. Many binary files begin with `solid` too, so the start does not tell.
pub(super) fn count_if_binary(bytes: &[u8]) -> Option<usize> {
    let count = u32::from_le_bytes(*bytes.get(HEADER - 4..)?.first_chunk()?) as usize;
    let start = crate::text::decode(&bytes[..bytes.len().min(4096)]).to_lowercase();
    let is_text = start.trim_start().starts_with("solid")
        && ["vertex", "endsolid"].iter().any(|word| start.contains(word));
    (bytes.len() == HEADER + RECORD * count || !is_text).then_some(count)
}

pub(super) fn parse_binary(bytes: &[u8], count: usize) -> Result<Vec<[[f64; 3]; 3]>, String> {
    let (records, _) = bytes[HEADER..].as_chunks::<RECORD>();
    if records.len() < count {
        return Err(format!(
            "it is cut short, or no STL file: it has {} of its {count} triangles",
            records.len()
        ));
    }
    let triangle = |record: &[u8; RECORD]| {
        let (numbers, _) = record.as_chunks();
        [1, 2, 3]
            .map(|corner| [0, 1, 2].map(|axis| f64::from(f32::from_le_bytes(numbers[3 * corner + axis]))))
    };
    Ok(records[..count].iter().map(triangle).collect())
}

pub(super) fn parse_text(text: &str) -> Result<Vec<[[f64; 3]; 3]>, String> {
    let mut triangles = Vec::new();
    let mut corners = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let mut words = line.split_whitespace();
        while let Some(word) = words.next() {
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
            // A name may hold any word.
            if (is("solid") || is("endsolid")) && !line.to_lowercase().contains("endloop") {
                break;
            } else if is("vertex") {
                corners.push(
                    super::obj::point(&mut words)
                        .ok_or(format!("line {number}: a vertex needs three finite numbers"))?,
                );
            } else if is("endloop") {
                let triangle = <[_; 3]>::try_from(std::mem::take(&mut corners));
                triangles.push(triangle.map_err(|corners| {
                    format!("line {number}: a facet has {} vertices, and needs three", corners.len())
                })?);
            }
        }
    }
    if corners.is_empty() { Ok(triangles) } else { Err("it is cut short inside its last facet".into()) }
}
