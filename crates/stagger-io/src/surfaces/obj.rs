//! Wavefront OBJ files. Only their vertices and faces count.

/// The next three words.
pub(super) fn point<'a>(words: &mut impl Iterator<Item = &'a str>) -> Option<[f64; 3]> {
    let mut next = || words.next()?.parse::<f64>().ok().filter(|x| x.is_finite());
    Some([next()?, next()?, next()?])
}

/// Each face becomes a fan. Where it is concave, the triangles that stick out cancel in pairs.
pub(super) fn parse(text: &str) -> Result<Vec<[[f64; 3]; 3]>, String> {
    let mut vertices = Vec::new();
    let mut faces = Vec::new();
    let mut statement = String::new();
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or("").trim_end();
        statement.push_str(line.strip_suffix('\\').unwrap_or(line));
        statement.push(' ');
        if line.ends_with('\\') {
            continue;
        }
        let mut words = statement.split_whitespace();
        match words.next() {
            Some("v") => vertices.push(
                point(&mut words).ok_or(format!("line {number}: a vertex needs three finite numbers"))?,
            ),
            Some("f") => {
                let vertex = |word: &str| {
                    let index: isize = word.split('/').next()?.parse().ok()?;
                    if index < 0 {
                        vertices.len().checked_add_signed(index)
                    } else {
                        index.unsigned_abs().checked_sub(1)
                    }
                };
                let face = words.map(vertex).collect::<Option<Vec<usize>>>().filter(|face| face.len() >= 3);
                faces.push((
                    number,
                    face.ok_or(format!("line {number}: a face needs the numbers of three vertices or more"))?,
                ));
            }
            Some("surf") => {
                return Err(format!(
                    "line {number}: this is a free-form surface: export the part as a mesh of polygons"
                ));
            }
            _ => {}
        }
        statement.clear();
    }
    let mut triangles = Vec::new();
    for (number, face) in faces {
        if let Some(missing) = face.iter().find(|&&vertex| vertex >= vertices.len()) {
            return Err(format!(
                "line {number}: the face has vertex {}, but there are only {}",
                missing + 1,
                vertices.len()
            ));
        }
        triangles
            .extend((2..face.len()).map(|k| [face[0], face[k - 1], face[k]].map(|vertex| vertices[vertex])));
    }
    Ok(triangles)
}
