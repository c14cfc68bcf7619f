//! Statistics mean what they say: wall units, samples, resumes, torques and spectra.

use crate::common::Desk;
use approx::assert_relative_eq;
use serde_json::Value;

/// A channel of unit height over a wall, with a slip top.
const LAYER: &str = r#"
constants.drag = 0
grid.x = { from = 0, to = 4, elements = 1, periodic = true }
grid.y = { from = 0, to = 1, elements = 4 }
fluid = { viscosity = 0.05, force = ["1 - drag*u*(y < 0.25)", 0] }
method.degree = 3
initial.velocity = ["20*y*(1 - y/2)", 0]
boundary = [{ on = "y-", type = "wall" }, { on = "y+", type = "slip" }]
time.end = 0.5
statistics.average = "x"
output = { fields = false, pictures = false }
"#;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("layer.toml", LAYER);
    desk
}

fn statistics(desk: &Desk) -> Value {
    desk.summary("layer.run")["statistics"].clone()
}

fn reynolds(desk: &Desk) -> Option<f64> {
    statistics(desk)["friction_reynolds"].as_f64()
}

#[test]
fn a_free_stream_is_no_second_wall() {
    let desk = desk();
    let profile = "['1-exp(-y)',-0.01]";
    desk.ok(&format!(
        "run layer.toml grid.y={{from=0,to=10,elements=8,stretch=4,towards='start'}} method.degree=6 fluid={{viscosity=0.01}} \
        initial.velocity={profile} boundary=[{{on=['y-','y+'],type='velocity',velocity={profile}}}] time.end=10"
    ));
    assert_relative_eq!(statistics(&desk)["friction_velocity"].as_f64().unwrap(), 0.1, max_relative = 1e-6);
    assert_relative_eq!(reynolds(&desk).unwrap(), 100.0, max_relative = 1e-4);
}

#[test]
fn a_layer_of_drag_leaves_no_wall_units() {
    let desk = desk();
    desk.ok("run layer.toml");
    assert_relative_eq!(reynolds(&desk).unwrap(), 20.0, max_relative = 1e-9);
    desk.complains("run layer.toml --overwrite constants.drag=0.1", 0, &["no wall units"]);
    assert_eq!(reynolds(&desk), None);
}

#[test]
fn statistics_do_not_go_on_over_another_flow() {
    let desk = desk();
    desk.ok("run layer.toml");
    for change in ["fluid.viscosity=0.1", "constants.drag=1", "boundary.1.type=wall"] {
        desk.complains(
            &format!("run layer.toml --resume time.end=1 {change}"),
            2,
            &["another flow", "statistics.start=0.5"],
        );
    }
    desk.ok("run layer.toml --resume time.end=1 method.viscous=implicit");
    assert_relative_eq!(statistics(&desk)["duration"].as_f64().unwrap(), 1.0, max_relative = 1e-12);
    desk.ok("run layer.run/case.toml --resume time.end=1.5 fluid.viscosity=0.1 statistics.start=1");
    assert_relative_eq!(statistics(&desk)["duration"].as_f64().unwrap(), 0.5, max_relative = 1e-12);
}

#[test]
fn a_steady_stop_before_the_start_is_named() {
    desk().complains("run layer.toml time.end=9 time.steady=1e-3 statistics.start=8", 0, &["no statistics"]);
}

#[test]
fn data_that_change_in_time_are_sampled_at_every_step() {
    let desk = desk();
    let shaken = "run layer.toml --overwrite grid.y.periodic=true boundary=[] initial={} fluid.force=['2*pi*cos(2*pi*t)',0] statistics={} time.end=10";
    for step in ["time.dt=0.125", "time.cfl=0.5"] {
        desk.ok(&format!("{shaken} {step}"));
        assert_relative_eq!(desk.array("layer.run/statistics/uu.npy")[0], 0.5, max_relative = 0.01);
    }
}

#[test]
fn a_torque_has_its_mean() {
    let desk = desk();
    desk.ok("run layer.toml");
    // The floor bears the whole force of 4, at the height 0, and the pressure is zero.
    assert!(statistics(&desk)["forces"]["y-"]["torque_z"]["mean"].as_f64().unwrap().abs() < 1e-9);
    desk.ok(
        "run layer.toml --overwrite grid.y={from=2,to=3,elements=4} initial.velocity=['20*(y-2)*(2-y/2)',0]",
    );
    assert_relative_eq!(
        statistics(&desk)["forces"]["y-"]["torque_z"]["mean"].as_f64().unwrap(),
        -8.0,
        max_relative = 1e-9
    );
}

#[test]
fn the_shells_round_a_curved_body_add_up_to_the_energy() {
    let desk = desk();
    let run = "run layer.toml --overwrite grid.x.elements=8 grid.y={from=0,to=2,elements=4,periodic=true} boundary=[] initial={} statistics= output.spectrum=true";
    let bodies = [
        "x=[1.5,2.5],y=[0.5,1]",
        "outline=[[1.5,0.5],[2.5,0.5],[2.5,1],[1.5,1]]",
        "circle={centre=[1.9,0.95],radius=0.4}",
    ];
    let spectra = bodies.map(|body| {
        desk.ok(&format!("{run} solid=[{{{body}}}]"));
        let shells = desk.named("layer.run/spectrum.csv", "energy");
        let energy = desk.summary("layer.run")["kinetic_energy"].as_f64().unwrap();
        assert_relative_eq!(shells.iter().sum::<f64>(), energy, max_relative = 1e-10);
        assert!(shells[shells.len() - 1] < 1e-3 * energy, "{body}");
        shells
    });
    assert_relative_eq!(spectra[0][..4], spectra[1][..4], epsilon = 1e-12, max_relative = 0.03);
}

#[test]
fn a_plane_may_pass_through_cut_elements() {
    let desk = desk();
    let run = "run layer.toml --overwrite grid.x.elements=8 grid.y.to=2 initial={} solid=[{shape='y-0.35-0.2*cos(pi*x/2)'}]";
    desk.complains(&format!("{run} statistics.spectra=[0.54]"), 2, &["meets a solid"]);
    desk.complains(&format!("{run} statistics.spectra=[0.1]"), 2, &["meets a solid"]);
    // A plane through a row of nodes has the variance of that row.
    desk.ok(run);
    let row = desk.named("layer.run/statistics.csv", "y").iter().position(|&y| y > 0.8).unwrap();
    let [y, variance] = ["y", "uu"].map(|column| desk.named("layer.run/statistics.csv", column)[row]);
    desk.ok(&format!("{run} statistics.spectra=[{y}]"));
    assert_relative_eq!(
        desk.named("layer.run/spectra.csv", "uu").iter().sum::<f64>(),
        variance,
        max_relative = 1e-9
    );
}
