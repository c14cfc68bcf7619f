use super::{embed, extract, read};
use std::io::Write;

const PYRAMID: [[[f64; 3]; 3]; 2] = [
    [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.5, 0.0]],
    [[0.0, 0.0, 0.0], [1.0, 1.5, 0.0], [-0.25, 1.0, 2.0]],
];

fn read_as(name: &str, bytes: &[u8]) -> Result<Vec<[[f64; 3]; 3]>, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read(&folder.path().join(name)).map_err(|error| error.to_string())
}

fn binary(header: &str, count: u32) -> Vec<u8> {
    let mut bytes = format!("{header:80}").into_bytes();
    bytes.extend(count.to_le_bytes());
    for triangle in PYRAMID {
        bytes.extend([0; 12]);
        bytes.extend(triangle.as_flattened().iter().flat_map(|&x| (x as f32).to_le_bytes()));
        bytes.extend(b"  ");
    }
    bytes
}

fn text() -> String {
    let facet = |triangle: [[f64; 3]; 3]| {
        let vertices: String = triangle.map(|[x, y, z]| format!("\tVERTEX {x:e} {y} {z:+}\r\n")).concat();
        format!(
            " solid a vertex of mine\r\nfacet normal 0 0 0\r\nouter loop\r\n{vertices}EndLoop\r\nendfacet\r\nendsolid\r\n"
        )
    };
    PYRAMID.map(facet).concat()
}

#[test]
fn every_dialect_gives_the_same_triangles() {
    let obj = "mtllib absent.mtl\nv 0 0 0 1 0 0\nv 1 0 0\ng one\nv 1 1.5 0 # note\nv -0.25 1 \\\n 2\nl 1 2\nf 1/1/1 2//1 -2 -1/3\n";
    let wide: Vec<u8> = obj.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    zipped.write_all(text().as_bytes()).unwrap();
    let files = [
        ("a.STL", binary("solid, though binary", 2)),
        ("a.stl", [binary("", 2), b"\n".into()].concat()),
        ("a.stl", text().into()),
        ("a.stl.gz", zipped.finish().unwrap()),
        ("a.obj", obj.into()),
        ("a.OBJ", wide),
    ];
    for (name, bytes) in files {
        assert_eq!(read_as(name, &bytes).unwrap(), PYRAMID, "{name}");
    }
    assert_eq!(extract(&embed(&PYRAMID)).unwrap(), PYRAMID);
}

#[test]
fn a_damaged_file_is_refused_with_the_cause() {
    let files: [(&str, Vec<u8>, &str); 8] = [
        ("a.stl", binary("", 3), "2 of its 3"),
        ("a.stl", binary("", 0), "no triangles"),
        ("a.stl", binary("", 3_000_000), "over 2000000"),
        ("a.stl", text().replacen("1.5", "1,5", 1).into(), "line 6"),
        ("a.stl", text()[..text().rfind("EndLoop").unwrap()].into(), "cut short"),
        ("a.obj", "v 0 0 0\nf 1 2 3".into(), "line 2"),
        ("a.obj", "v 0 0 nan".into(), "line 1"),
        ("a.step", Vec::new(), ".stl or .obj"),
    ];
    for (name, bytes, cause) in files {
        let message = read_as(name, &bytes).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(extract(&embed(&PYRAMID)[..30]), None);
}
