//! What turbulent runs need besides their statistics.

use crate::common::{Desk, TURBULENT};
use approx::{assert_abs_diff_eq, assert_relative_eq};

#[test]
fn the_shipped_noise_trips_the_minimal_channel_with_any_seed() {
    /// The drive of the laminar flow, 3 / Re. The turbulent one is near four times that.
    const LAMINAR: f64 = 3.0 / 2825.0;
    let desk = Desk::new();
    for seed in 0..3 {
        desk.ok(&format!("run channel-minimal initial.seed={seed} time.end=70 statistics.start=45 output.pictures=false --overwrite"));
        let statistics = &desk.summary("channel-minimal.run")["statistics"];
        let drive = statistics["drive_x"]["mean"].as_f64().unwrap();
        assert!(drive > 2.5 * LAMINAR, "seed {seed}: {drive}");
        let drag: f64 = ["y-", "y+"]
            .map(|wall| statistics["forces"][wall]["force_x"]["mean"].as_f64().unwrap())
            .iter()
            .sum();
        assert_relative_eq!(drag, drive * 0.8 * std::f64::consts::PI.powi(2), max_relative = 2e-3);
    }
}

#[test]
fn from_repeats_a_periodic_flow_in_a_longer_box() {
    let desk = Desk::new();
    desk.write("channel.toml", TURBULENT);
    desk.write("points.csv", "x,y,z\n0.4,0.3,0.2\n3.4,0.3,0.2\n");
    desk.ok("run channel.toml time.end=0.5");
    let longer = "run channel.toml --from channel.run --out longer --overwrite time.end=0 statistics={} grid.x.elements=6";
    let sample = || {
        desk.write("sampled.csv", desk.ok("sample longer --points points.csv"));
        ["u", "T"].map(|name| desk.named("sampled.csv", name))
    };
    desk.complains(&format!("{longer} grid.x.to=6"), 0, &["noise"]);
    sample().iter().for_each(|values| assert_abs_diff_eq!(values[0], values[1], epsilon = 1e-11));
    let energy = |run| desk.summary(run)["kinetic_energy"].as_f64().unwrap();
    assert_relative_eq!(energy("longer"), energy("channel.run"), max_relative = 2e-3);
    desk.ok(&format!("{longer} grid.x.to=6 initial.noise=0.05"));
    assert!(sample().iter().all(|values| (values[0] - values[1]).abs() > 1e-5));
    desk.complains(&format!("{longer} grid.x.to=5"), 2, &["whole number of periods"]);
    desk.complains(&format!("{longer} grid.x.to=2"), 0, &["jump at the periodic seam"]);
}

#[test]
fn forces_can_leave_out_the_ambient_pressure() {
    let desk = Desk::new();
    let run = "run step method.degree=2 time.end=0.2 output.pictures=false";
    let outlet = stagger_io::case::shipped("step")
        .unwrap()
        .split("[[boundary]]")
        .skip(1)
        .position(|entry| entry.contains("outflow"))
        .unwrap();
    desk.ok(&format!("{run} --out gauge"));
    desk.ok(&format!("{run} boundary.{outlet}.pressure=1e5 output.reference_pressure=1e5 --out absolute"));
    assert_eq!(desk.text("gauge/forces.csv"), desk.text("absolute/forces.csv"));
}

#[test]
fn the_relative_steady_criterion_stops_at_the_same_step_in_any_units() {
    let desk = Desk::new();
    let steps = [(1.0, 1.0), (1e-3, 1e-6)].map(|(length, speed)| {
        let units = format!("grid.x.to={length} grid.y.to={length} boundary.1.velocity=[{speed},0] fluid.viscosity={}", 0.05 * length * speed);
        desk.ok(&format!("run cavity --overwrite method.degree=2 output.line=[] {units} time.end={} time.steady_relative=1e-5", 100.0 * length / speed));
        assert_eq!(desk.summary("cavity.run")["status"], "steady");
        desk.summary("cavity.run")["steps"].as_u64().unwrap()
    });
    assert!(steps[0] > 50 && steps[0] == steps[1], "{steps:?}");
}

#[test]
fn check_counts_on_the_longer_steps_of_a_channel() {
    let desk = Desk::new();
    let case = "channel-minimal time.end=70 statistics= output.pictures=false --threads 1";
    let report = desk.ok(&format!("check {case}"));
    let predicted: f64 =
        report.split_once("at that rate ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
    desk.ok(&format!("run {case}"));
    assert_relative_eq!(
        predicted,
        desk.summary("channel-minimal.run")["steps"].as_f64().unwrap(),
        max_relative = 0.4
    );
}
