//! Checkpoints, and runs that are stopped, killed or moved.

use crate::common::{Desk, finish, signal};
use approx::assert_abs_diff_eq;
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
        let desk = Desk::new();
        let run = format!("run duct.toml output.fields_every=0.1 {method}");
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
fn a_repeat_of_ctrl_c_at_once_is_the_same_signal() {
    let desk = Desk::new();
    let child = desk.spawn("run tgv3d --out out");
    desk.wait_for("out/history.csv");
    (0..2).for_each(|_| signal("INT", child.id()));
    finish(child, 0);
    assert!(desk.summary("out")["status"] == "interrupted" && desk.path("out/checkpoint.stg").exists());
}

#[test]
fn a_failed_output_leaves_a_checkpoint() {
    let desk = Desk::new();
    let child = desk.spawn("run duct.toml time.end=1e4 output.fields_every=0.1");
    desk.wait_for("duct.run/fields.pvd");
    // A file takes the place of the folder of the snapshots, unless the run has made that anew meanwhile.
    for attempt in 0.. {
        let _ = std::fs::rename(desk.path("duct.run/fields"), desk.path(&format!("moved-{attempt}")));
        if std::fs::write(desk.path("duct.run/fields"), "").is_ok() {
            break;
        }
    }
    finish(child, 1);
    assert!(desk.path("duct.run/checkpoint.stg").exists());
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
    let desk = Desk::new();
    let mut rng = fastrand::Rng::with_seed(1);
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
    let desk = Desk::new();
    let run = "run duct.toml output.checkpoint_every=0.15";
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
    let checkpoint = desk.bytes("duct.run/checkpoint.stg");
    let output = finish(
        desk.spawn_after(
            "ulimit -f 40",
            "run duct.toml method.degree=12 time.end=2e-4 time.dt=1e-4 --resume",
        ),
        1,
    );
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write duct.run/checkpoint.stg"));
    assert!(
        desk.bytes("duct.run/checkpoint.stg") == checkpoint
            && !desk.path("duct.run/.checkpoint.stg.stagger-part").exists()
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
    desk.ok("run duct.toml");
    desk.complains("run cavity --from duct.run grid.y.from=7 grid.y.to=8 output.line=", 2, &["box covers"]);
}

#[test]
fn from_fills_a_larger_box_with_the_cases_own_initial_data() {
    let desk = Desk::new();
    desk.write(
        "box.toml",
        "grid = { x = { from = 0, to = 1, size = 0.5, periodic = true }, y = { from = 0, to = 1, size = 0.5 } }
         fluid.viscosity = 1\nmethod.degree = 3\ntime.end = 0\ninitial.velocity = ['y', 0]
         boundary = { on = ['y-', 'y+'], type = 'slip' }\nscalar = { name = 'c', diffusivity = 1, initial = 'y' }",
    );
    desk.write("points.csv", "x,y\n0.3,0.7\n0.3,1.7\n0.3,-0.2\n");
    desk.ok("run box.toml");
    desk.ok("run box.toml --from box.run --out larger grid.y.from=-0.5 grid.y.to=2 initial.velocity=[5,0] scalar.initial=7");
    desk.write("values.csv", desk.ok("sample larger --points points.csv"));
    for (field, expected) in [("u", [0.7, 5.0, 5.0]), ("c", [0.7, 7.0, 7.0])] {
        let values = desk.named("values.csv", field);
        assert!(
            values.iter().zip(expected).all(|(value, expected)| (value - expected).abs() < 1e-12),
            "{values:?}"
        );
    }
}

#[test]
fn the_checkpoint_of_each_format_opens_and_resumes() {
    // Each comes with the u at the probe that its own release printed.
    resumes_from_its_state(include_bytes!("../fixtures/checkpoint-v1.stg"), 1.0135325894537068);
    resumes_from_its_state(include_bytes!("../fixtures/checkpoint-v2.stg"), 0.9931969297806897);
}

fn resumes_from_its_state(checkpoint: &[u8], printed: f64) {
    let desk = Desk::new();
    desk.write("old/checkpoint.stg", checkpoint);
    desk.write("points.csv", "2,0.3");
    let sample = |folder: &str| {
        desk.write("sample.csv", desk.ok(&format!("sample {folder} --points points.csv")));
        desk.column("sample.csv", 2)[0]
    };
    assert_abs_diff_eq!(sample("old"), printed, epsilon = 1e-14);
    desk.ok("run duct.toml --resume --out old");
    assert_abs_diff_eq!(sample("old"), printed, epsilon = 1e-14);
    // Once the inflow has passed the probe, only the flow that both runs converge to is left.
    desk.ok("run duct.toml --resume --out old time.end=6");
    desk.ok("run duct.toml --out new time.end=6");
    assert_abs_diff_eq!(sample("old"), sample("new"), epsilon = 1e-3);
    assert_abs_diff_eq!(sample("old"), *desk.column("old/probes.csv", 5).last().unwrap(), epsilon = 1e-14);
    assert!(desk.column("old/history.csv", 1)[0] > 0.2);
}

#[test]
fn a_folder_of_the_first_release_resumes_whole() {
    let desk = Desk::new();
    desk.copy_fixture("run-v1", "old");
    desk.write("old/lines/measured.csv", "mine");
    let before = desk.tree("old");
    desk.ok("run old/case.toml --resume time.end=0.3");
    for (name, contents) in before
        .iter()
        .filter(|(name, _)| name.ends_with(".vtu") || SERIES.iter().any(|series| name.ends_with(series)))
    {
        assert!(desk.bytes(name).starts_with(contents), "{name} lost something");
    }
    assert_eq!(desk.text("old/fields.pvd").matches("<DataSet").count(), 4);
    desk.ok("run old/case.toml --resume time.end=6");
    desk.ok("run old/case.toml --out new");
    let [old, new] = ["old", "new"].map(|folder| {
        [5, 7].map(|column| *desk.column(&format!("{folder}/probes.csv"), column).last().unwrap())
    });
    assert_abs_diff_eq!(old[..], new[..], epsilon = 1e-3);

    desk.copy_fixture("run-v1", "replaced");
    desk.write("replaced/lines/measured.csv", "mine");
    desk.ok("run duct.toml --out replaced --overwrite output.fields=false");
    assert!(desk.tree("replaced/fields").is_empty() && desk.tree("replaced/lines").len() == 1);
}

#[test]
fn a_resume_drops_only_what_came_after_its_checkpoint() {
    let desk = Desk::new();
    let run = "run duct.toml time.dt=0.01";
    desk.ok(&format!("{run} time.end=0.1"));
    desk.ok(&format!("{run} time.end=0.2 --resume output.probe="));
    desk.ok(&format!("{run} time.end=0.25 --resume output.checkpoint=false"));
    desk.ok(&format!("{run} time.end=0.3 --resume"));
    assert_eq!(
        desk.column("duct.run/probes.csv", 0),
        (0..=10).chain(21..=30).map(f64::from).collect::<Vec<_>>()
    );
    assert!(desk.tree("duct.run/fields").len() == 3 && !desk.text("duct.run/fields.pvd").contains("0.25"));
}

#[test]
fn a_torn_row_is_never_spliced() {
    for (torn, lost) in [(0, 0), (9, 1)] {
        let desk = Desk::new();
        desk.ok("run duct.toml time.dt=0.01 time.end=0.1");
        let history = desk.text("duct.run/history.csv") + if torn == 0 { "11,0.1" } else { "" };
        desk.write("duct.run/history.csv", &history[..history.len() - torn]);
        desk.complains("run duct.toml time.dt=0.01 --resume", 0, &["inside a row"][..lost]);
        assert!(desk.text("duct.run/history.csv").lines().all(|row| row.split(',').count() == 7));
        assert_eq!(desk.column("duct.run/history.csv", 0).len(), 21 - lost);
    }
}

#[test]
fn a_run_that_filled_the_disk_before_its_first_checkpoint_starts_over() {
    let desk = Desk::new();
    let run = "run duct.toml method.degree=12 time.end=1e-4 time.dt=1e-4";
    finish(desk.spawn_after("ulimit -f 40", run), 1);
    assert!(desk.summary("duct.run")["message"].is_string());
    desk.ok(&format!("{run} --resume"));
    assert_eq!(desk.column("duct.run/history.csv", 0), [0.0, 1.0]);
    // One that wanted none has results to lose.
    desk.ok(&format!("{run} --overwrite output.checkpoint=false"));
    desk.complains(&format!("{run} --resume"), 2, &["no checkpoint"]);
}

#[test]
fn a_checkpoint_that_may_be_sound_is_not_passed_over() {
    let desk = Desk::new();
    let run = "run duct.toml output.checkpoint_every=0.15";
    desk.ok(run);
    let whole = desk.bytes("duct.run/checkpoint.stg");
    let end = 20 + usize::from(u16::from_le_bytes([whole[12], whole[13]]));
    let energies = whole.windows(8).position(|word| word == b"energies").unwrap();
    for (at, word) in [(8, "newer"), (energies, "record `run`")] {
        let mut edited = whole.clone();
        edited[at] += 9;
        let checksum = crc32fast::hash(&edited[..end]);
        edited[end..end + 4].copy_from_slice(&checksum.to_le_bytes());
        desk.write("duct.run/checkpoint.stg", edited);
        let before = desk.tree("duct.run");
        desk.complains(&format!("{run} --resume"), 2, &[word]);
        assert!(desk.tree("duct.run") == before);
    }
    // Permissions do not stop root, but nobody can read a link that leads to itself.
    std::fs::remove_file(desk.path("duct.run/checkpoint.stg")).unwrap();
    std::os::unix::fs::symlink("checkpoint.stg", desk.path("duct.run/checkpoint.stg")).unwrap();
    desk.complains(&format!("{run} --resume"), 1, &["cannot read"]);
}

#[test]
fn a_new_outlet_pressure_on_resuming_only_adds_to_the_pressure() {
    let desk = Desk::new();
    let run = "run duct.toml method.viscous=implicit output.fields_every=0.1";
    desk.ok(&format!("{run} --out level"));
    desk.ok(&format!("{run} time.end=0.1"));
    desk.ok(&format!("{run} --resume boundary.2.pressure=101325"));
    let last = |folder: &str, column| *desk.column(&format!("{folder}/probes.csv"), column).last().unwrap();
    assert_eq!(last("duct.run", 5), last("level", 5));
    assert_abs_diff_eq!(last("duct.run", 7), last("level", 7) + 101_325.0, epsilon = 1e-9);
}
