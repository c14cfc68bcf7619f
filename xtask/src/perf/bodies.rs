//! A sphere against its box alone, and ten times as many spheres or triangles, in the built program on two threads.

use super::Output;
use super::growth::measure;
use crate::wing::binary_stl;
use anyhow::{Context, Result};
use std::f64::consts::PI;
use std::path::Path;
use xtask::table::ResultTable;

/// A stream at Re = 300, in which a sphere is four elements across.
const STREAM: &str = "\
[grid]
x = { from = -1.5, to = 4.5, elements = 24 }
y = { from = -1.75, to = 1.75, elements = 14 }
z = { from = -1.75, to = 1.75, elements = 14 }
[fluid]
viscosity = '1/300'
[initial]
velocity = [1, 0, 0]
noise = 0.1
[[boundary]]
on = 'x-'
type = 'velocity'
velocity = [1, 0, 0]
[[boundary]]
on = 'x+'
type = 'outflow'
[[boundary]]
on = ['y-', 'y+', 'z-', 'z+']
type = 'slip'
";
const SPHERE: &str = "[[solid]]\nsphere = { centre = [0.03, 0.02, 0.01], radius = 0.5 }\n";

/// What one run costs, in seconds and megabytes.
struct Cost {
    setup: f64,
    step: f64,
    stepping: f64,
    memory: f64,
}

fn cost(folder: &Path, case: &str, degree: usize, time: &str) -> Result<Cost> {
    let output = "[output]\nfields = false\npictures = false\ncheckpoint = false\n";
    std::fs::write(
        folder.join("case.toml"),
        format!("{case}[method]\ndegree = {degree}\n[time]\n{time}\n{output}"),
    )?;
    let [_, memory] = measure(folder, &["run", "case.toml", "--threads", "2", "--overwrite"])?;
    let summary: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.join("case.run/summary.json"))?)?;
    let number =
        |pointer: &str| summary.pointer(pointer).and_then(|value| value.as_f64()).context("no such figure");
    let stepping = number("/seconds/stepping")?;
    Ok(Cost { setup: number("/seconds/setup")?, step: stepping / number("/steps")?, stepping, memory })
}

/// A periodic box with a cube of five elements a side for each of its `count` bodies.
fn row_of_cubes(count: usize) -> String {
    let axis = |name: &str, elements: usize| {
        format!("{name} = {{ from = 0, to = {elements}, elements = {elements}, periodic = true }}\n")
    };
    let axes = [axis("x", 5 * count), axis("y", 5), axis("z", 5)].concat();
    format!("[grid]\n{axes}[fluid]\nviscosity = 0.05\n[initial]\nvelocity = [1, 0, 0]\n")
}

fn spheres(count: usize) -> String {
    let sphere =
        |k: usize| format!("[[solid]]\nsphere = {{ centre = [{}.3, 2.4, 2.7], radius = 1.25 }}\n", 5 * k + 2);
    row_of_cubes(count) + &(0..count).map(sphere).collect::<String>()
}

/// Writes a globe of about 4 `bands`² triangles, and gives its case.
fn globe(folder: &Path, bands: usize) -> Result<String> {
    let vertex = |i: usize, j: usize| {
        let (sine, cosine) = (PI * i as f64 / bands as f64).sin_cos();
        let radius = if i == bands { 0.0 } else { 1.25 * sine };
        let longitude = PI * (j % (2 * bands)) as f64 / bands as f64;
        [2.3 + radius * longitude.cos(), 2.4 + radius * longitude.sin(), 2.7 + 1.25 * cosine]
    };
    let quadrangle = |k: usize| {
        let (i, j) = (k % bands, k / bands);
        [
            [vertex(i, j), vertex(i + 1, j), vertex(i + 1, j + 1)],
            [vertex(i, j), vertex(i + 1, j + 1), vertex(i, j + 1)],
        ]
    };
    let triangles: Vec<_> = (0..2 * bands * bands).flat_map(quadrangle).collect();
    std::fs::write(folder.join("globe.stl"), binary_stl("A globe", &triangles))?;
    Ok(row_of_cubes(1) + "[[solid]]\nsurface = 'globe.stl'\n")
}

pub(super) fn run(output: &Output) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    let mut table = ResultTable::new(
        "what,degree,setup_seconds,step_ms,megabytes,setup_ratio,step_ratio,stepping_ratio,memory_ratio",
    );
    let mut add = |what: &str, degree: usize, own: Cost, other: Cost| {
        let figures = [
            own.setup,
            1e3 * own.step,
            own.memory,
            own.setup / other.setup,
            own.step / other.step,
            own.stepping / other.stepping,
            own.memory / other.memory,
        ];
        table.push(
            [what.into(), degree.to_string()].into_iter().chain(figures.map(|figure| format!("{figure:.1}"))),
        );
    };
    for (what, time) in
        [("a sphere over none; equal steps", "end = 0.3\ndt = 0.005"), ("the same; default steps", "end = 2")]
    {
        for degree in [3, 4] {
            let with = cost(folder, &format!("{STREAM}{SPHERE}"), degree, time)?;
            add(what, degree, with, cost(folder, STREAM, degree, time)?);
        }
    }
    let short = |case: String| cost(folder, &case, 3, "end = 0.3\ndt = 0.03");
    add("ten spheres over one", 3, short(spheres(10))?, short(spheres(1))?);
    add(
        "200 thousand triangles over 20 thousand",
        3,
        short(globe(folder, 224)?)?,
        short(globe(folder, 71)?)?,
    );
    output.table("bodies", &table)
}
