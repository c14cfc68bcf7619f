//! The error indicator, and the warning that comes of it.

use crate::common::{Desk, TURBULENT};
use stagger_io::{Case, Simulation};

const WIRE: &str = "
grid = { x = { from = 0, to = 4, size = 0.5 }, y = { from = 0, to = 2, size = 0.5 } }
solid = { name = 'wire', circle = { centre = [2, 1], radius = 0.001 } }
fluid.viscosity = 0.1
method.degree = 3
boundary = [
    { on = ['y-', 'y+'], type = 'wall' },
    { on = 'x-', type = 'velocity', velocity = ['1.5*y*(2 - y)', 0] },
    { on = 'x+', type = 'outflow' },
]
time.end = 0.3
output = { fields = false, pictures = false }
";

fn warnings(desk: &Desk, arguments: &str) -> String {
    desk.ok(&format!("run {arguments} --out out --overwrite output.pictures=false"));
    desk.summary("out")["warnings"].to_string()
}

#[test]
fn a_wire_that_is_thinner_than_its_element_is_named_with_its_place() {
    let desk = Desk::new();
    desk.write("wire.toml", WIRE);
    desk.complains("run wire.toml", 0, &["under-resolved", "\"wire\"", "grid.refine"]);
    let summary = desk.summary("wire.run");
    let resolution = &summary["resolution"];
    assert!(
        resolution["error"].as_f64().unwrap() > 0.5
            && resolution["field"] == "velocity"
            && resolution["time"] == 0.3
    );
    assert!(
        [2.0, 1.0]
            .iter()
            .enumerate()
            .all(|(axis, x)| (resolution["at"][axis].as_f64().unwrap() - x).abs() < 0.002)
    );
    assert_eq!(summary["warnings"].as_array().unwrap().len(), 1);
}

#[test]
fn corners_exact_flows_rest_and_a_sudden_start_do_not_warn() {
    let desk = Desk::new();
    for case in [
        "cavity method.degree=5 time.end=3",
        "step method.degree=5 time.end=3",
        "blasius time.end=0.3",
        "poiseuille method.degree=2",
        "rayleigh-benard constants.Ra=100 grid.x.elements=3 grid.y.elements=3 method.degree=3 scalar.0.initial=1-y time.end=1",
        "tgv2d method={} initial.velocity=[1e3,0] time={end=1e-3}",
        "tgv2d initial.velocity=[0,0]",
    ] {
        assert!(
            !warnings(&desk, case).contains("under-resolved"),
            "{case}: {}",
            desk.summary("out")["warnings"]
        );
    }
    assert!(
        warnings(&desk, "cavity constants.Re=1000 method.degree=2 time.end=20").contains("under-resolved")
    );
}

#[test]
fn a_turbulent_run_is_judged_by_its_walls_and_its_dissipation() {
    let desk = Desk::new();
    desk.write("channel.toml", TURBULENT);
    assert!(warnings(&desk, "channel.toml fluid.viscosity=1e-5").contains("wall units"));
    let vortex = "tgv3d-octant method.degree=3 grid.x.elements=3 grid.y.elements=3 grid.z.elements=3";
    assert!(warnings(&desk, vortex).contains("of the dissipation"));
}

/// The slow and obvious way: sample both sides of each face.
#[test]
fn the_indicator_is_half_the_largest_rms_jump_round_each_element() {
    let text = "grid = { x = { edges = [0, 1, 2.5, 4], periodic = true }, y = { edges = [0, 0.5, 2], periodic = true }, z = { edges = [0, 1, 3], periodic = true } }
        fluid.viscosity = 1\nmethod.degree = 2\ntime.end = 1\nscalar = { name = 'c', diffusivity = 1, initial = 'sin(2*x + y)*cos(3*y + z^2)' }";
    let simulation = Simulation::new(Case::parse("waves", text, &[]).unwrap()).unwrap();
    let view = simulation.view();
    let mesh = view.engine().mesh();
    let indicator = view.engine().state().indicator();
    let rule = stagger::internal::Basis::new(3);
    for element in mesh.elements() {
        let of_face = |face: usize| {
            let [axis, end] = [face / 2, face % 2];
            let mut beyond = element;
            beyond[axis] = (element[axis] + mesh.counts()[axis] + 2 * end - 1) % mesh.counts()[axis];
            let square = |node: usize| {
                let values = [(element, end), (beyond, 1 - end)].map(|(element, end)| {
                    let mut fractions =
                        [(end as f64 - 0.5) * (1.0 - 1e-8) + 0.5, rule.nodes[node % 3], rule.nodes[node / 3]];
                    fractions.rotate_right(axis);
                    view.sample(&mesh.point(element, fractions)).unwrap()[4]
                });
                rule.weights[node % 3] * rule.weights[node / 3] * (values[0] - values[1]).powi(2)
            };
            (0..9).map(square).sum::<f64>().sqrt() / (2.0 * indicator.scales[2])
        };
        approx::assert_relative_eq!(
            indicator.in_element(mesh, element)[2],
            (0..6).map(of_face).fold(0.0, f64::max),
            max_relative = 1e-6
        );
    }
}

#[test]
fn cut_cells_have_no_jumps_in_a_polynomial_and_ever_smaller_ones_in_a_wave() {
    for depth in ["", ", z = { edges = [0, 0.4, 1] }"] {
        let largest = |initial: &str, degree: usize| {
            let sides = if depth.is_empty() { "" } else { ", 'z-', 'z+'" };
            let initial = if depth.is_empty() { initial.replace('z', "1") } else { initial.into() };
            let text = format!(
                "grid = {{ x = {{ from = 0, to = 1, size = 0.25 }}, y = {{ from = 0, to = 1, size = 0.25 }}{depth} }}
                solid = {{ circle = {{ centre = [0.45, 0.52], radius = 0.2 }} }}\nboundary = {{ on = ['x-', 'x+', 'y-', 'y+'{sides}], type = 'wall' }}
                fluid.viscosity = 1\nmethod.degree = {degree}\ntime.end = 1\nscalar = {{ name = 'c', diffusivity = 1, initial = '{initial}' }}"
            );
            Simulation::new(Case::parse("rod", &text, &[]).unwrap())
                .unwrap()
                .view()
                .engine()
                .state()
                .indicator()
                .peaks[2]
                .error
        };
        assert!(largest("x*y^2 - z^2*x", 3) < 1e-11);
        let [coarse, fine] = [2, 3].map(|degree| largest("sin(4*x + 3*y + 2*z)", degree));
        assert!(coarse > 1e-3 && fine < 0.5 * coarse, "{coarse} {fine}");
    }
}

#[test]
fn a_resumed_run_has_the_verdict_of_the_unbroken_one() {
    let desk = Desk::new();
    let run = "run tgv2d method={degree=2} fluid.viscosity=0.5 time={dt=0.002} output.fields_every=0.5 output.pictures=false";
    desk.ok(&format!("{run} time.end=1 --out whole"));
    desk.ok(&format!("{run} time.end=0.5 --out parts"));
    desk.ok(&format!("{run} time.end=1 --out parts --resume"));
    assert_eq!(desk.summary("whole")["resolution"], desk.summary("parts")["resolution"]);
    assert!(desk.summary("whole")["resolution"]["time"].as_f64().unwrap() < 1.0);
}
