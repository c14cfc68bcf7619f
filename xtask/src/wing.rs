//! Makes the STL file of the shipped `wing`.

use anyhow::Result;
use std::f64::consts::PI;

/// The points on each side of a section.
const POINTS: usize = 24;

/// A NACA 0012 section in millimetres, at a `fraction` of the way from the root to the tip. The wing is tapered and swept.
fn section(fraction: f64) -> Vec<[f64; 3]> {
    let chord = 100.0 - 40.0 * fraction;
    let point = |k: usize| {
        let x = 0.5 + 0.5 * (PI * k as f64 / POINTS as f64).cos();
        let half = 0.6 * (0.2969 * x.sqrt() + x * (-0.126 + x * (-0.3516 + x * (0.2843 - 0.1036 * x))));
        [40.0 * fraction + chord * x, chord * if k < POINTS { half } else { -half }, 120.0 * fraction]
    };
    (0..2 * POINTS).map(point).collect()
}

fn triangles() -> Vec<[[f64; 3]; 3]> {
    let [root, tip] = [0.0, 1.0].map(section);
    let count = root.len();
    let mut triangles = Vec::new();
    for (k, next) in (0..count).map(|k| (k, (k + 1) % count)) {
        triangles.extend([[root[k], root[next], tip[next]], [root[k], tip[next], tip[k]]]);
    }
    for k in 1..count - 1 {
        triangles.extend([[root[0], root[k + 1], root[k]], [tip[0], tip[k], tip[k + 1]]]);
    }
    triangles
}

pub fn binary_stl(title: &str, triangles: &[[[f64; 3]; 3]]) -> Vec<u8> {
    let mut bytes = format!("{title:80}").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for corners in triangles {
        // The normal is left at zero, and so is the attribute word.
        bytes.extend([0; 12]);
        bytes.extend(corners.as_flattened().iter().flat_map(|&x| (x as f32).to_le_bytes()));
        bytes.extend([0; 2]);
    }
    bytes
}

pub fn run() -> Result<()> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../crates/stagger-io/cases/wing.stl");
    Ok(stagger_io::files::replace(
        path.as_ref(),
        binary_stl("Half of a tapered NACA 0012 wing, in millimetres", &triangles()),
    )?)
}
