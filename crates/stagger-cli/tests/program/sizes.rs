//! Grids from sizes.

use crate::common::Desk;
use stagger_io::{Case, Simulation};

const CASE: &str = "
[grid]
x = { from = -0.3, to = 0.9, size = 0.2 }
y = { from = -0.2, to = 0.2, size = 0.1 }

[[grid.refine]]
around = 'rod'
size = 0.02

[[solid]]
name = 'rod'
shape = 'x^2 + y^2 - 0.0004'

[[solid]]
name = 'block'
x = [0.31, 0.337]
y = [-0.05, 0.05]

[fluid]
viscosity = 0.01

[method]
degree = 2

[[boundary]]
on = ['x-', 'x+', 'y-', 'y+']
type = 'stream'
velocity = [1, 0]

[time]
end = 0.01
";

fn edges(text: &str, settings: &[&str]) -> Vec<Vec<f64>> {
    let settings: Vec<String> = settings.iter().map(|&setting| setting.into()).collect();
    let simulation = Simulation::new(Case::parse("case", text, &settings).unwrap()).unwrap();
    simulation.view().engine().mesh().axes[..2].iter().map(|axis| axis.edges().to_vec()).collect()
}

#[test]
fn the_edges_keep_the_sizes_the_boxes_and_the_symmetry() {
    let [x, y] = &edges(CASE, &[])[..] else { panic!() };
    assert!([0.31, 0.337].iter().all(|face| x.contains(face)) && y.contains(&0.05));
    assert!(y.iter().zip(y.iter().rev()).all(|(a, b)| (a + b).abs() < 1e-16));
    for (edges, size) in [(x, 0.2), (y, 0.1)] {
        let widths: Vec<f64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
        assert!(widths.windows(2).all(|pair| (pair[0] / pair[1]).max(pair[1] / pair[0]) <= 1.5));
        assert!(
            edges
                .windows(2)
                .all(|pair| pair[1] - pair[0] <= if pair[1] > -0.02 && pair[0] < 0.02 { 0.02 } else { size })
        );
    }
    assert!(x.len() < 32, "{x:?}");
    // Round numbers give round edges.
    assert_eq!(edges(CASE, &["solid=[]", "grid.refine="])[1].len(), 5);
}

#[test]
fn a_run_stores_its_edges_and_resumes_from_either_case() {
    let desk = Desk::new();
    desk.write("rod.toml", CASE);
    desk.ok("run rod.toml output.pictures=false");
    let stored = desk.text("rod.run/case.toml");
    assert!(!stored.contains("size") && !stored.contains("refine"), "{stored}");
    assert_eq!(edges(&stored, &[]), edges(CASE, &[]));
    desk.ok("run rod.toml --resume time.end=0.02");
    desk.ok("run rod.run/case.toml --resume time.end=0.03");
    desk.ok("check rod.toml --picture grid.png");
    assert!(desk.bytes("grid.png").starts_with(b"\x89PNG"));
    desk.complains("check rod.toml --picture rod.toml", 2, &[".png"]);
    assert_eq!(desk.text("rod.toml"), CASE);
}

#[test]
fn an_override_may_give_edges_to_an_axis_that_has_a_size() {
    let given = edges(
        CASE,
        &[
            "solid=[{name='rod',circle={centre=[0,0],radius=0.1}}]",
            "grid.x.edges=[-1,0,1]",
            "grid.y.edges=[-1,0,2]",
        ],
    );
    assert_eq!(given, [[-1.0, 0.0, 1.0], [-1.0, 0.0, 2.0]]);
}

#[test]
fn a_bad_size_is_refused_at_its_line() {
    let desk = Desk::new();
    for (old, new, words) in [
        ("size = 0.02", "size = 2e-9", ["bad.toml:8:", "too many elements"]),
        ("size = 0.2", "size = 1e-300", ["bad.toml:3:", "too many elements"]),
        ("size = 0.1", "size = -1", ["bad.toml:4:", "positive"]),
        ("size = 0.1", "size = 0.1, elements = 4", ["bad.toml:4:", "`elements` is given too"]),
        ("around = 'rod'", "around = 'rot'", ["bad.toml:7:", "did you mean `rod`"]),
        ("around = 'rod'", "x = [5, 6]", ["bad.toml:7:", "outside the box"]),
        ("around = 'rod'", "z = [0, 1]", ["bad.toml:7:", "no z axis"]),
        ("around = 'rod'", "", ["bad.toml:6:", "say where"]),
        ("[grid]", "[grid]\ngrowth = 1", ["bad.toml:3:", "above 1"]),
        (
            "size = 0.2 }\ny = { from = -0.2, to = 0.2, size = 0.1",
            "elements = 4 }\ny = { edges = [0, 1]",
            ["bad.toml:6:", "no effect"],
        ),
    ] {
        desk.write("bad.toml", CASE.replace(old, new));
        desk.complains("check bad.toml", 2, &words);
    }
}
