//! What a run writes. tests/check_files.py reads the VTK and NumPy files with their own readers.

use crate::common::{DUCT, Desk};
use approx::assert_abs_diff_eq;
use stagger_io::case::SHIPPED;

fn snapshot_times(desk: &Desk, folder: &str) -> Vec<f64> {
    desk.text(&format!("{folder}/fields.pvd"))
        .split("timestep=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn every_shipped_case_runs() {
    let desk = Desk::new();
    let list = desk.ok("cases");
    for (name, _) in SHIPPED {
        assert!(list.contains(name));
        desk.ok(&format!("new {name}"));
        let smaller = if name.starts_with("tgv3d") {
            "grid.x.elements=3 grid.y.elements=3 grid.z.elements=3"
        } else if name.starts_with("channel") {
            "grid.x.elements=3 statistics.start=0"
        } else if ["building", "flapping-foil"].contains(name) {
            "method.degree=2 statistics.start=0"
        } else if ["sphere", "sphere-300", "packed-bed", "wing"].contains(name) {
            "method.degree=1 output.pictures=false"
        } else {
            ""
        };
        desk.ok(&format!("run {name}.toml time.end=0.002 output.fields=false {smaller}"));
        assert_eq!(desk.summary(&format!("{name}.run"))["status"], "finished");
    }
    desk.complains("new cavity", 2, &["exists"]);
}

#[test]
fn a_run_writes_the_promised_files() {
    let desk = Desk::new();
    assert!(desk.ok("check tgv2d").contains("324 points"));
    assert!(desk.ok("run tgv2d --out out --threads 3 grid.x.elements=4").contains("stepping"));
    let summary = desk.summary("out");
    assert!(
        summary["status"] == "finished"
            && summary["time"] == 1.0
            && summary["points"] == 432
            && summary["threads"] == 3
    );
    assert!(
        ["setup", "stepping", "output"].iter().all(|phase| summary["seconds"][phase].as_f64().unwrap() > 0.0)
    );
    assert!(["u", "v", "p"].iter().all(|field| {
        ["l2", "linf", "l2_nodal", "linf_nodal"]
            .iter()
            .all(|norm| summary["errors"][field][norm].as_f64().unwrap() < 5e-3)
    }));
    assert!(summary["max_divergence"].as_f64().unwrap() < 1e-12);
    assert!(
        desk.text("out/history.csv")
            .starts_with("step,t,dt,kinetic_energy,dissipation,enstrophy,max_divergence\n")
    );
    let [time, energy, dissipation, enstrophy] =
        [1, 3, 4, 5].map(|column| desk.column("out/history.csv", column));
    for row in (0..time.len()).filter(|&row| row != 1) {
        let exact = 0.25 * (-0.4 * time[row]).exp();
        assert_abs_diff_eq!(
            [energy[row], dissipation[row], enstrophy[row]][..],
            [exact, 0.4 * exact, 2.0 * exact][..],
            epsilon = 2e-4
        );
    }
    assert!(desk.text("out/case.toml").contains("elements = 4"));
    assert!(
        ["history.png", "pictures/speed.png"]
            .iter()
            .all(|name| desk.bytes(&format!("out/{name}")).starts_with(b"\x89PNG"))
    );
    desk.write("points.csv", "x,y\n1,0\n");
    let sampled = desk.ok("sample out --points points.csv");
    let u: f64 =
        sampled.strip_prefix("x,y,u,v,p\n1.0,0.0,").unwrap().split(',').next().unwrap().parse().unwrap();
    assert_abs_diff_eq!(u, 1_f64.sin() * (-0.2_f64).exp(), epsilon = 1e-3);
    desk.write("points.csv", "x,y\n1,0\n7,0\n");
    desk.complains("sample out --points points.csv", 2, &["points.csv:3", "outside"]);
}

#[test]
fn a_steady_flow_stops_the_run() {
    let desk = Desk::new();
    desk.ok("run poiseuille output.pictures=false");
    let summary = desk.summary("poiseuille.run");
    assert!(summary["status"] == "steady" && summary["errors"]["u"]["linf"].as_f64().unwrap() < 1e-7);
    assert_abs_diff_eq!(*desk.column("poiseuille.run/forces.csv", 3).last().unwrap(), 0.4, epsilon = 1e-7);
}

#[test]
fn round_off_does_not_change_the_number_of_outputs() {
    let desk = Desk::new();
    desk.ok("run poiseuille time.end=10 output.fields_every=0.1 output.pictures=false");
    assert_eq!(
        snapshot_times(&desk, "poiseuille.run"),
        (0..=100).map(|i| f64::from(i) / 10.0).collect::<Vec<_>>()
    );
}

#[test]
fn an_awkward_output_interval_does_not_spoil_the_pressure() {
    let desk = Desk::new();
    for scheme in ["rk3", "semi-implicit", "space-time"] {
        let [plain, awkward] = ["9", "0.3+1e-13"].map(|every| {
            desk.ok(&format!("run tgv2d --overwrite method.scheme={scheme} time.end=0.9 time.dt=0.1 output.fields_every={every} output.pictures=false"));
            assert_eq!(desk.summary("tgv2d.run")["steps"], 9);
            desk.summary("tgv2d.run")["errors"]["p"]["l2"].as_f64().unwrap()
        });
        assert_abs_diff_eq!(plain, awkward, epsilon = 1e-10);
    }
}

#[test]
fn a_users_names_stay_text() {
    let desk = Desk::new();
    desk.write("names.toml", DUCT.replace("\"wake\"", "'=1+1,\"<a>\"'").replace("\"block\"", "'../@&'"));
    desk.ok("run names.toml");
    assert!(
        desk.text("names.run/probes.csv").contains(",\"'=1+1,\"\"<a>\"\"\",")
            && desk.text("names.run/forces.csv").contains(",../@&,")
    );
    let chart = stagger_io::plot::Chart::new("<a> & \u{1}", "x", "y");
    stagger_io::plot::save_charts(&desk.path("chart.svg"), 1, &[chart]).unwrap();
    assert!(desk.text("chart.svg").contains("&lt;a&gt; &amp;") && !desk.text("chart.svg").contains('\u{1}'));
}

#[test]
fn an_existing_run_is_never_overwritten_unasked() {
    let desk = Desk::new();
    desk.ok("run duct.toml output.fields_every=0.1");
    let history = desk.text("duct.run/history.csv");
    desk.write("duct.run/notes.txt", "mine");
    desk.complains("run duct.toml", 2, &["--resume", "--overwrite"]);
    desk.complains("run duct.toml --overwrite fluid.viscosity=-1", 2, &["viscosity"]);
    assert_eq!(desk.text("duct.run/history.csv"), history);
    desk.ok("run duct.toml --overwrite output.fields=false output.checkpoint=false");
    assert!(
        desk.text("duct.run/notes.txt") == "mine"
            && !desk.path("duct.run/fields.pvd").exists()
            && !desk.path("duct.run/checkpoint.stg").exists()
    );
}

#[test]
fn a_diverging_run_says_when_and_where_and_keeps_its_checkpoint() {
    let desk = Desk::new();
    desk.ok("run duct.toml");
    let checkpoint = desk.bytes("duct.run/checkpoint.stg");
    desk.complains(
        "run duct.toml --resume time.end=1000 time.dt=2",
        3,
        &["diverged at t = ", "near (", "smaller dt"],
    );
    assert!(
        desk.summary("duct.run")["status"] == "diverged"
            && desk.summary("duct.run")["time"].as_f64().unwrap() < 30.0
    );
    assert_eq!(desk.bytes("duct.run/checkpoint.stg"), checkpoint);
}

#[test]
fn a_run_is_not_steady_while_its_data_change_or_have_yet_to() {
    let desk = Desk::new();
    let run = "run poiseuille --overwrite output.pictures=false time.steady=1e-4";
    for force in ["0.2*if(t<10,(1-cos(pi*t/10))/2,1)", "0.2*(t>100)", "0.2+0.2*(t>100)*(t<100.1)"] {
        desk.ok(&format!("{run} fluid.force.0={force}"));
        let summary = desk.summary("poiseuille.run");
        assert!(
            summary["status"] == "steady" && summary["errors"]["u"]["linf"].as_f64().unwrap() < 1e-3,
            "{force}"
        );
        assert!(summary["time"].as_f64().unwrap() > if force.contains("100") { 100.1 } else { 10.0 });
    }
    desk.ok(&format!("{run} fluid.force.0=0.2+1e-7*t"));
    assert_eq!(desk.summary("poiseuille.run")["status"], "finished");
}

#[test]
fn messages_show_significant_digits() {
    let desk = Desk::new();
    assert!(desk.ok("run duct.toml time.dt=6.25e-10 time.end=1.25e-9").contains("t = 6.25e-10"));
    desk.complains(
        "run duct.toml --overwrite time.dt=1e-7 time.end=1e-6 boundary.1.velocity.0=1/(t<2.9e-7)",
        2,
        &["t = 3e-7"],
    );
}

#[test]
fn the_published_filter_warns_where_it_misleads() {
    let desk = Desk::new();
    let warns = |settings: &str| {
        let output = crate::common::finish(desk.spawn(&format!("run duct.toml --overwrite {settings}")), 0);
        String::from_utf8_lossy(&output.stderr).matches("warning: this method filters").count()
    };
    let misleading = [
        "method.scheme=semi-implicit time.dt=1e-3",
        "method.variant=paper time.cfl=0.02",
        "method.scheme=space-time method.variant=paper",
    ];
    assert_eq!(misleading.map(warns), [1; 3]);
    assert_eq!(
        ["time.dt=1e-3", "method.scheme=semi-implicit", "method.scheme=space-time"].map(warns),
        [0; 3]
    );
}

#[test]
fn a_name_that_windows_keeps_for_a_device_gets_another() {
    let desk = Desk::new();
    desk.complains("run duct.toml output.line={name='CON',from=[2,0],to=[2,1]}", 0, &["Windows"]);
    assert_eq!(desk.tree("duct.run/lines").into_keys().collect::<Vec<_>>(), ["duct.run/lines/CON_.csv"]);
}

#[cfg(unix)]
#[test]
fn slurm_can_start_a_farm_of_serial_runs() {
    let desk = Desk::new();
    for command in ["cases", "run duct.toml"] {
        crate::common::finish(desk.spawn_after("export SLURM_STEP_NUM_TASKS=4", command), 0);
    }
}
