//! Starting a flow, carrying it over, and the limits on its step.

use crate::common::Desk;
use approx::{assert_abs_diff_eq, assert_relative_eq};
use std::f64::consts::PI;

const QUIET: &str = "output = { fields = false, pictures = false }\n";

/// A periodic unit box, for a uniform stream.
const STREAM: &str = "
grid.x = { from = 0, to = 100, elements = 2, periodic = true }
grid.y = { from = 0, to = 100, elements = 2, periodic = true }
fluid.viscosity = 0
method.degree = 3
initial.velocity = [1, 0]
time.end = '20*pi'
";

const CHANNEL: &str = "
grid.x = { from = 0, to = 4, elements = 1, periodic = true }
grid.y = { from = -1, to = 1, elements = 4 }
fluid = { viscosity = 0.1, bulk_velocity = { x = 1 } }
method.degree = 6
boundary = [{ on = ['y-', 'y+'], type = 'wall' }]
time.end = 0.2
";

fn desk_with(case: &str) -> Desk {
    let desk = Desk::new();
    desk.write("case.toml", [QUIET, case].concat());
    desk
}

fn last(values: Vec<f64>) -> f64 {
    values[values.len() - 1]
}

#[test]
fn a_held_flow_rate_has_its_drive_from_the_start() {
    let pipe = "
        grid.x = { from = 0, to = 2, elements = 2, periodic = true }
        grid.y = { from = -1.2, to = 1.2, elements = 4 }
        grid.z = { from = -1.2, to = 1.2, elements = 4 }
        solid = [{ name = 'pipe', circle = { centre = [0, 0], radius = 1 }, inverted = true, along = 'x' }]
        fluid = { viscosity = 0.1, bulk_velocity = { x = 1 } }
        method.degree = 3
        initial.velocity = ['2*(1 - y^2 - z^2)', 0, 0]
        time.end = 0.2";
    let channel = format!("{CHANNEL}initial.velocity = ['1.5*(1 - y^2)', 0]");
    for (case, drive, force) in [(pipe, 0.8, 1.6 * PI), (&channel, 0.3, 1.2)] {
        let desk = desk_with(case);
        desk.ok("run case.toml --out first");
        desk.ok("run case.toml --out second --from first");
        for folder in ["first", "second"] {
            desk.named(&format!("{folder}/history.csv"), "drive_x")
                .iter()
                .for_each(|found| assert_relative_eq!(*found, drive, max_relative = 1e-7));
            desk.named(&format!("{folder}/forces.csv"), "force_x")
                .iter()
                .for_each(|found| assert_relative_eq!(*found, force, max_relative = 1e-7));
        }
    }
}

#[test]
fn a_flow_rate_that_varies_in_time_gives_womersleys_flow_and_its_drive() {
    let desk = desk_with(CHANNEL);
    desk.ok("run case.toml --out run fluid.bulk_velocity.x=sin(t) time.end=12.5*pi output.probe=[{name='centre',at=[2,0]}]");
    assert_abs_diff_eq!(last(desk.named("run/probes.csv", "u")), 1.3957, epsilon = 1e-4);
    let drives = desk.named("run/history.csv", "t").into_iter().zip(desk.named("run/history.csv", "drive_x"));
    for (t, drive) in drives.filter(|&(t, _)| t > 20.0) {
        assert_abs_diff_eq!(drive, 0.347314 * t.sin() + 1.179416 * t.cos(), epsilon = 5e-3);
    }
    desk.complains("run case.toml --out bad fluid.bulk_velocity.x=sqrt(0.1-t)", 2, &["bulk_velocity"]);
    desk.complains("run case.toml --out pole fluid.bulk_velocity.x=1/(0.1-t)", 2, &["singular"]);
    desk.complains("check case.toml fluid.bulk_velocity.x=y", 2, &["`y` cannot be used"]);
}

#[test]
fn waves_keep_their_energy_for_ten_periods_at_the_default_step() {
    let layers = "scalar=[{name='b',diffusivity=0,source='-u',buoyancy=[1,0]}]";
    for settings in ["fluid.rotation=0.5", "fluid.force=['v','-u']", layers] {
        let desk = desk_with(STREAM);
        desk.ok(&format!("run case.toml --out run {settings}"));
        assert_relative_eq!(last(desk.named("run/history.csv", "kinetic_energy")), 0.5, max_relative = 0.02);
    }
    // The gravest wave of a tank with N = 1 has the frequency 1/√2.
    let desk = desk_with(
        "grid.x = { from = 0, to = 'pi', elements = 2 }
        grid.y = { from = 0, to = 'pi', elements = 2 }
        fluid.viscosity = 0
        method.degree = 6
        initial.velocity = ['1e-4*sin(x)*cos(y)', '-1e-4*cos(x)*sin(y)']
        boundary = [{ on = ['x-', 'x+', 'y-', 'y+'], type = 'slip' }]
        scalar = [{ name = 'b', diffusivity = 0, initial = 'y', buoyancy = [0, 1] }]
        time.end = '20*pi*sqrt(2)'",
    );
    desk.ok("run case.toml --out run");
    assert_relative_eq!(last(desk.named("run/history.csv", "kinetic_energy")), 2.5e-9, max_relative = 0.02);
}

#[test]
fn a_singular_force_or_source_stops_the_run_by_name() {
    let desk = desk_with(STREAM);
    for force in ["-1/u", "-0.25/(u-0.5)", "2*u^2", "-4*sign(u)*sqrt(abs(u))"] {
        for degree in [2, 4] {
            let command = format!(
                "run case.toml --out run --overwrite time.end=1 method.degree={degree} fluid.force=['{force}',0]"
            );
            desk.complains(&command, 2, &["force", "singular"]);
            assert_abs_diff_eq!(last(desk.named("run/history.csv", "t")), 0.5, epsilon = 0.02);
        }
    }
    let source = "scalar=[{name='c',diffusivity=0,initial=1,source='-1/c'}]";
    desk.complains(&format!("run case.toml --out run --overwrite {source}"), 2, &["source", "singular"]);
}

#[test]
fn a_flow_that_is_carried_to_a_coarser_grid_keeps_its_dye() {
    let desk = desk_with(
        "constants.n = 16
        grid.x = { from = 0, to = 1, elements = 'n', periodic = true }
        grid.y = { from = 0, to = 1, elements = 'n', periodic = true }
        fluid.viscosity = 0.01
        method.degree = 4
        scalar = [{ name = 'c', diffusivity = 1e-5, initial = 'exp(-((x - 0.375)^2 + (y - 0.625)^2)/0.04^2)' }]
        time.end = 0.1",
    );
    desk.ok("run case.toml --out fine");
    let [mean, variance] =
        ["c_mean", "c_variance"].map(|column| last(desk.named("fine/history.csv", column)));
    let deeper = "grid.z={from=0,to=1,elements=1,periodic=true} constants.n=5";
    for settings in [
        "constants.n=4",
        "constants.n=3",
        "method.degree=1",
        "constants.n=21",
        "constants.n=7 grid.x.to=2",
        deeper,
    ] {
        desk.ok(&format!("run case.toml --out other --overwrite --from fine {settings}"));
        assert_relative_eq!(desk.named("other/history.csv", "c_mean")[0], mean, max_relative = 1e-11);
        assert!(desk.named("other/history.csv", "c_variance")[0] <= variance * (1.0 + 1e-11), "{settings}");
    }
}

#[test]
fn check_names_the_limit_that_binds_and_why_a_speed_up_is_off() {
    let desk = desk_with(STREAM);
    let dye = "scalar=[{name='dye',diffusivity=0}]";
    for (settings, words) in [
        ("", &["convection (binds)", "six stages: allowed", "moving frame: allowed"][..]),
        ("fluid.rotation=0.5", &["waves or growth that the force drives (binds)", "six stages: allowed"]),
        (dye, &["slowed highest mode: allowed", "moving frame: allowed"]),
        ("time.dt=0.1", &["the given dt (binds)", "six stages: off, as dt or cfl is given"]),
        ("time.max_dt=0.1", &["the given max_dt (binds)"]),
        (
            "solid=[{name='rod',circle={centre=[50,50],radius=20}}]",
            &["slowed highest mode: allowed", "moving frame: off, as there are solids"],
        ),
    ] {
        let text = desk.ok(&format!("check case.toml {settings}"));
        assert!(words.iter().all(|word| text.contains(word)), "{text}");
    }
}
