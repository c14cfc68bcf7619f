//! Checkpoints, and runs that are stopped, killed or moved.

use crate::common::{Desk, PROGRAM, finish, signal};
use approx::assert_abs_diff_eq;
use std::process::Command;
use std::time::Duration;

const SERIES: [&str; 3] = ["history.csv", "probes.csv", "forces.csv"];

/// The same rows, and the same last state to the bit.
fn assert_same_run(desk: &Desk, a: &str, b: &str) {
    let last = format!("fields/step_{:08}.vtu", desk.summary(a)["steps"].as_u64().unwrap());
    for name in SERIES.into_iter().chain([last.as_str()]) {
        assert!(desk.bytes(&format!("{a}/{name}")) == desk.bytes(&format!("{b}/{name}")), "{name} differs");
    }
}

#[test]
fn a_run_stopped_and_resumed_twice_equals_the_unbroken_one() {
    for method in [
        "method.viscous=explicit",
        "method.viscous=implicit",
        "method.scheme=semi-implicit method.theta=0.6",
        "method.scheme=space-time method.time_degree=1",
    ] {
        let (desk, run) = (Desk::new(), format!("run duct.toml output.fields_every=0.1 {method}"));
        desk.ok(&format!("{run} time.end=0.3 --out whole"));
        desk.ok(&format!("{run} time.end=0.1 --out parts"));
        desk.ok(&format!("{run} time.end=0.2 --out parts --resume"));
        desk.ok(&format!("{run} time.end=0.3 --out parts --resume"));
        assert_same_run(&desk, "whole", "parts");
        assert_eq!(desk.text("whole/fields.pvd"), desk.text("parts/fields.pvd"));
        // The wall limit stops a run after a single step, between its outputs.
        desk.ok(&format!("{run} time.end=0.3 --out cut time.wall_limit=1e-9"));
        desk.ok(&format!("{run} time.end=0.3 --out cut time.wall_limit=1e-9 --resume"));
        assert!(desk.summary("cut")["status"] == "interrupted" && desk.summary("cut")["steps"] == 2);
        desk.ok(&format!("{run} time.end=0.3 --out cut --resume"));
        assert_same_run(&desk, "whole", "cut");
    }
}

#[test]
fn a_signal_leaves_a_checkpoint() {
    for name in ["INT", "TERM"] {
        let desk = Desk::new();
        let child = desk.spawn("run duct.toml time.end=1e6");
        desk.wait_for("duct.run/history.csv");
        desk.complains("run duct.toml --overwrite", 2, &["another run"]);
        signal(name, child.id());
        finish(child, 0);
        assert_eq!(desk.summary("duct.run")["status"], "interrupted");
        desk.ok(&format!("run duct.toml --resume time.end={}+0.1", desk.summary("duct.run")["time"]));
    }
}

#[test]
fn a_run_killed_at_any_moment_resumes() {
    let (desk, mut rng) = (Desk::new(), fastrand::Rng::with_seed(1));
    let run = "run duct.toml time.end=3 output.checkpoint_every=0.01 output.fields_every=0.5";
    desk.ok(&format!("{run} --out whole"));
    for attempt in 0..12 {
        let mut child =
            desk.spawn(&format!("{run} --out killed {}", if attempt > 0 { "--resume" } else { "" }));
        desk.wait_for("killed/case.toml");
        std::thread::sleep(Duration::from_micros(rng.u64(..10_000 * attempt + 1)));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    desk.ok(&format!("{run} --out killed --resume"));
    assert_same_run(&desk, "whole", "killed");
    assert_eq!(desk.text("whole/fields.pvd"), desk.text("killed/fields.pvd"));
}

#[test]
fn a_damaged_checkpoint_is_named_and_the_one_before_is_used() {
    let (desk, run) = (Desk::new(), "run duct.toml output.checkpoint_every=0.15");
    desk.ok(&format!("{run} --out whole"));
    desk.ok(run);
    let damages: [fn(&mut Vec<u8>); 2] = [|bytes| bytes.truncate(3000), |bytes| bytes[3000] ^= 4];
    for damage in damages {
        let mut bytes = desk.bytes("duct.run/checkpoint.stg");
        damage(&mut bytes);
        desk.write("duct.run/checkpoint.stg", bytes);
        desk.complains(
            &format!("{run} --resume"),
            0,
            &["checkpoint.stg is damaged", "checkpoint.previous.stg"],
        );
        assert_same_run(&desk, "whole", "duct.run");
    }
}

#[test]
fn a_full_disk_is_reported_and_leaves_the_checkpoint_whole() {
    let desk = Desk::new();
    desk.ok("run duct.toml method.degree=12 time.end=1e-4 time.dt=1e-4");
    let (checkpoint, mut limited) = (desk.bytes("duct.run/checkpoint.stg"), Command::new("sh"));
    limited.args(["-c", "ulimit -f 40; exec \"$0\" \"$@\"", PROGRAM]);
    let output =
        finish(desk.launch(limited, "run duct.toml method.degree=12 time.end=2e-4 time.dt=1e-4 --resume"), 1);
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write duct.run/checkpoint.stg"));
    assert!(
        desk.bytes("duct.run/checkpoint.stg") == checkpoint
            && !desk.path("duct.run/checkpoint.stg.part").exists()
    );
}

#[test]
fn resuming_refuses_a_change_that_was_not_asked_for() {
    let desk = Desk::new();
    desk.complains("run duct.toml --resume", 2, &["no run"]);
    desk.ok("run duct.toml constants.Re=20");
    desk.complains("run duct.toml --resume time.end=1", 2, &["constants.Re", "differs"]);
    desk.complains("run duct.run/case.toml --resume method.degree=4", 2, &["--from"]);
    desk.complains("run duct.run/case.toml --resume time.end=0.1", 2, &["later end"]);
    desk.ok("run duct.run/case.toml --resume time.end=0.3");
    assert_eq!(desk.summary("duct.run")["time"], 0.3);
}

#[test]
fn from_carries_a_flow_onto_another_grid_and_degree() {
    let desk = Desk::new();
    desk.ok("run tgv2d --out first method.degree=9 method.time_degree=2 time.end=0.5 output.pictures=false");
    desk.ok("run tgv2d --from first --out second grid.x.elements=5 method.degree=7 initial.velocity=[0,0] time.start=0.5 output.pictures=false");
    assert!(desk.summary("second")["errors"]["u"]["l2"].as_f64().unwrap() < 1e-5);
    desk.complains("run tgv2d --from first grid.x.to=7", 2, &["box covers"]);
}

#[test]
fn the_checkpoint_of_format_one_still_opens_and_resumes() {
    let desk = Desk::new();
    desk.write("old/checkpoint.stg", include_bytes!("../fixtures/checkpoint-v1.stg"));
    desk.write("points.csv", "2,0.3");
    desk.ok("run duct.toml --out new");
    for end in [0.2, 0.3] {
        let [old, new] = ["old", "new"].map(|folder| {
            desk.ok(&format!("run duct.toml --resume --out {folder} time.end={end}"));
            desk.write("sample.csv", desk.ok(&format!("sample {folder} --points points.csv")));
            desk.column("sample.csv", 2)[0]
        });
        assert_abs_diff_eq!(old, new, epsilon = 1e-3);
        assert_abs_diff_eq!(new, *desk.column("new/probes.csv", 5).last().unwrap(), epsilon = 1e-14);
    }
}
