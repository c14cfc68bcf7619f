//! Outflows and streams leave a flow as it is, and stable layers rest beside them and beside curved bodies.

use crate::common::{Desk, finish};
use approx::{assert_abs_diff_eq, assert_relative_eq};

/// A uniform stream that crosses its box at an angle.
const OBLIQUE: &str = "
constants = { U = 0.8, V = 0.6 }
grid.x = { from = 0, to = 6, elements = 6 }
grid.y = { from = -2, to = 2, elements = 4, stretch = 2 }
fluid.viscosity = 0.01
boundary = [{ on = ['x-', 'x+', 'y-', 'y+'], type = 'stream', velocity = ['U', 'V'] }]
exact.velocity = ['U', 'V']
time.end = 20
";

/// A layered stream between slip walls, which leaves through an outflow.
const LAYERED: &str = "
grid.x = { from = 0, to = 3, elements = 6 }
grid.y = { from = 0, to = 1, elements = 3, stretch = 2 }
fluid.viscosity = 0.01
initial.velocity = [1, 0]
boundary = [{ on = ['y-', 'y+'], type = 'slip' }, { on = 'x-', type = 'velocity', velocity = [1, 0] }, { on = 'x+', type = 'outflow' }]
exact.velocity = [1, 0]
time.end = 6
[[scalar]]
name = 'T'
diffusivity = 0.01
initial = '290 + y'
exact = '290 + y'
buoyancy = [0, 1]
reference = 280
boundary = [{ on = ['x-', 'y-', 'y+'], value = '290 + y' }]
";

/// Stable layers at rest in a box, stirred a little.
const RESTING: &str = "
grid.x = { from = -2, to = 2, elements = 5 }
grid.y = { from = -2, to = 2, elements = 5 }
fluid.viscosity = 1e-4
initial.noise = 1e-9
boundary = [{ on = ['x-', 'x+', 'y-'], type = 'wall' }, { on = 'y+', type = 'wall' }]
scalar = [{ name = 'T', diffusivity = 0, initial = 'y', exact = 'y', buoyancy = [0, 1] }]
exact.velocity = [0, 0]
time.end = 100
";

fn desk_with(case: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        "case.toml",
        ["output = { fields = false, pictures = false }\nmethod.degree = 3\n", case].concat(),
    );
    desk
}

/// The largest error of any field in a run with these settings, which must warn of nothing.
fn error(desk: &Desk, settings: &str) -> f64 {
    let output = finish(desk.spawn(&format!("run case.toml --overwrite {settings}")), 0);
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(!said.contains("warning"), "{said}");
    let summary = desk.summary("case.run");
    summary["errors"]
        .as_object()
        .unwrap()
        .values()
        .map(|error| error["linf"].as_f64().unwrap())
        .fold(0.0, f64::max)
}

/// The space-time scheme stops at the tolerance of its iteration.
fn round_off(settings: &str, of_others: f64) -> f64 {
    if settings.contains("space-time") { 1e-8 } else { of_others }
}

#[test]
fn a_stream_crosses_its_sides_at_any_angle() {
    let desk = desk_with(OBLIQUE);
    for settings in [
        "",
        "constants.U=1 constants.V=0",
        "constants.U=-1 constants.V=0.01 fluid.viscosity=0",
        "fluid.rotation=0.3",
        "method.scheme=space-time time.end=2",
        "method.scheme=semi-implicit time.end=2",
    ] {
        let error = error(&desk, settings);
        assert!(error < round_off(settings, 1e-11), "{settings}: {error:e}");
    }
    // It flushes out what was there.
    assert!(error(&desk, "initial.velocity=[0.5,0] initial.noise=0.1 time.end=150") < 1e-4);
}

#[test]
fn a_stream_that_changes_with_time_needs_its_pressure() {
    let desk = desk_with(OBLIQUE);
    let gust = "boundary.0.velocity=['1+0.2*sin(t)',0] exact.velocity=['1+0.2*sin(t)',0]";
    desk.complains(&format!("check case.toml {gust}"), 2, &["pressure", "accelerates"]);
    let error = error(&desk, &format!("{gust} boundary.0.pressure=-0.2*cos(t)*x"));
    assert!(error < 1e-4, "{error:e}");
}

#[test]
fn an_outflow_that_lets_a_stream_in_is_warned_of() {
    let sides = "{ on = 'x-', type = 'velocity', velocity = ['U', 'V'] }, { on = ['x+', 'y-', 'y+'], type = 'outflow' }";
    let case =
        OBLIQUE.replace("{ on = ['x-', 'x+', 'y-', 'y+'], type = 'stream', velocity = ['U', 'V'] }", sides);
    let desk = desk_with(&format!("initial.velocity = ['U', 'V']{case}"));
    desk.complains("run case.toml constants.V=0.02", 0, &["warning", "\"y-\"", "stream"]);
    assert!(error(&desk, "constants.V=0") < 1e-11);
}

#[test]
fn a_body_that_crosses_a_stream_s_side_lets_nothing_more_through() {
    let desk = desk_with(&format!(
        "solid = [{{ name = 'rod', circle = {{ centre = [6, 0.1], radius = 0.6 }} }}]{OBLIQUE}"
    ));
    desk.ok("run case.toml fluid.viscosity=0.1 time.end=2");
    let energy = desk.summary("case.run")["kinetic_energy"].as_f64().unwrap();
    assert!(
        (0.35..0.55).contains(&energy) && desk.summary("case.run")["max_divergence"].as_f64().unwrap() < 1e-9
    );
}

#[test]
fn an_outflow_bears_the_weight_of_layers() {
    let desk = desk_with(LAYERED);
    for settings in
        ["", "scalar.0.reference=290.5", "method.viscous=implicit", "method.scheme=space-time time.end=1"]
    {
        let error = error(&desk, settings);
        assert!(error < round_off(settings, 1e-10), "{settings}: {error:e}");
    }
    // No wave grows, whether the stream is faster than the waves or slower.
    for (buoyancy, diffusivity) in [(1, 0.01), (20, 0.0005), (100, 0.01), (100, 0.0005)] {
        let error = error(
            &desk,
            &format!(
                "scalar.0.buoyancy=[0,{buoyancy}] scalar.0.diffusivity={diffusivity} initial.noise=1e-8 time.end=90"
            ),
        );
        assert!(error < 1e-7, "{buoyancy}: {error:e}");
    }
    assert!(
        error(&desk, "boundary.2.pressure=0 scalar.0.reference=290.5") > 0.01,
        "a given pressure holds as it is"
    );
}

#[test]
fn an_outflow_bears_the_coriolis_force() {
    let duct = "
        grid.x = { from = 0, to = 3, elements = 4 }
        grid.y = { from = -1, to = 1, elements = 3 }
        grid.z = { from = 0, to = 1, elements = 2, periodic = true }
        fluid = { viscosity = 0.02, rotation = [0, 0, 1] }
        initial.velocity = ['1 - y^2', 0, 0]
        exact.velocity = ['1 - y^2', 0, 0]
        boundary = [
            { on = ['y-', 'y+'], type = 'wall' },
            { on = 'x-', type = 'velocity', velocity = ['1 - y^2', 0, 0] },
            { on = 'x+', type = 'outflow' },
        ]
        time.end = 5";
    let desk = desk_with(duct);
    for (settings, tolerance) in
        [("", 1e-11), ("fluid.rotation=[0,0,5] initial.noise=1e-8 time.end=40", 1e-7)]
    {
        let error = error(&desk, settings);
        assert!(error < tolerance, "{settings}: {error:e}");
    }
}

#[test]
fn a_value_on_an_outflow_acts_only_on_what_enters() {
    let desk = desk_with(
        "
        constants.U = 1
        grid.x = { from = 0, to = 2, elements = 8 }
        grid.y = { from = 0, to = 1, elements = 1, periodic = true }
        fluid.viscosity = 0.05
        initial.velocity = ['U', 0]
        boundary = [{ on = 'x-', type = 'velocity', velocity = ['U', 0] }, { on = 'x+', type = 'outflow' }]
        time.end = 4
        [[scalar]]
        name = 'T'
        diffusivity = 0.05
        initial = 1
        boundary = [{ on = 'x-', value = 1 }, { on = 'x+', value = 0 }]",
    );
    for (speed, at_exit, tolerance) in [(1, 1.0, 1e-13), (-1, 0.0, 1e-8)] {
        desk.ok(&format!("run case.toml --overwrite constants.U={speed} output.probe=[{{at=[1.98,0.5]}}]"));
        assert_abs_diff_eq!(
            *desk.named("case.run/probes.csv", "T").last().unwrap(),
            at_exit,
            epsilon = tolerance
        );
    }
}

#[test]
fn layers_rest_under_an_open_top() {
    let desk = desk_with(RESTING);
    for kind in ["outflow", "pressure"] {
        let error = error(&desk, &format!("boundary.1.type={kind}"));
        assert!(error < 1e-8, "{kind}: {error:e}");
    }
}

#[test]
fn layers_rest_beside_open_sides() {
    let desk = desk_with(RESTING);
    for (walls, open) in
        [("['x-','y-','y+']", "'x+'"), ("['y-','y+']", "['x-','x+']"), ("'y-'", "['x-','x+','y+']")]
    {
        let error = error(
            &desk,
            &format!("boundary.0.on={walls} boundary.1.on={open} boundary.1.type=outflow time.end=300"),
        );
        assert!(error < 1e-7, "{open}: {error:e}");
    }
}

#[test]
fn an_outflow_comes_to_bear_the_layers_that_reach_it_and_a_resumed_run_remembers_them() {
    let desk = desk_with(LAYERED);
    let error = error(&desk, "scalar.0.initial=290.5 time.end=80");
    assert!(error < 1e-7, "{error:e}");
    let run = "run case.toml scalar.0.initial=290.5 output.fields_every=2";
    desk.ok(&format!("{run} --out whole"));
    desk.ok(&format!("{run} --out parts time.end=4"));
    desk.ok(&format!("{run} --out parts --resume"));
    assert_eq!(desk.text("whole/history.csv"), desk.text("parts/history.csv"));
}

#[test]
fn layers_rest_beside_a_curved_body() {
    let desk = desk_with(&format!(
        "solid = [{{ name = 'rod', circle = {{ centre = [0.1, 0.05], radius = 0.7 }} }}]{RESTING}"
    ));
    for settings in [
        "",
        "method.degree=2",
        "method.degree=5 time.end=60",
        "solid.0.circle.centre=[0.4,-0.27] method.degree=4",
    ] {
        let error = error(&desk, settings);
        assert!(error < 1e-7, "{settings}: {error:e}");
    }
}

/// Between slip walls, a box of this size gives a tenth more.
#[test]
fn a_rod_in_a_stream_has_nearly_the_drag_of_an_endless_fluid() {
    let desk = desk_with(
        "
        grid.x.edges = [-12, -6, -3, -1.5, -0.8, -0.3, 0.3, 0.8, 1.5, 2.5, 4, 7, 11, 16]
        grid.y.edges = [-12, -6, -3, -1.5, -0.8, -0.3, 0.3, 0.8, 1.5, 3, 6, 12]
        solid = [{ name = 'rod', circle = { centre = [0, 0], radius = 0.5 } }]
        fluid.viscosity = 0.05
        boundary = [{ on = ['x-', 'x+', 'y-', 'y+'], type = 'stream', velocity = [1, 0] }]
        time.end = 40",
    );
    desk.ok("run case.toml");
    // Fornberg (1980) has 2.00 at Re = 20.
    assert_relative_eq!(
        2.0 * desk.named("case.run/forces.csv", "force_x").last().unwrap(),
        2.0,
        max_relative = 0.03
    );
}
