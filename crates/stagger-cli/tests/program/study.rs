//! `stagger study`.

use crate::common::{Desk, TURBULENT};

/// Exact: u = 1 − exp(−1) at the probe.
const SUCTION: &str = include_str!("../../../../xtask/data/known/suction.toml");
const QUIET: &str = "output.fields=false output.pictures=false";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("suction.toml", SUCTION);
    desk
}

#[test]
fn a_study_states_an_error_that_holds_and_its_case_gives_its_value() {
    let desk = desk();
    let log = desk.ok(&format!("study suction.toml --tolerance 1e-5 {QUIET}"));
    let study = &desk.summary("suction.study")["study"];
    let [value, error] =
        ["value", "error"].map(|key| study["quantities"]["probes.a.u"][key].as_f64().unwrap());
    assert!(
        study["converged"] == true && error < 1e-5 && (value - 1.0 + (-1_f64).exp()).abs() < error,
        "{log}"
    );
    let table = desk.text("suction.study/study.csv");
    assert!(table.starts_with("level,degree,points,seconds,quantity,value,error\n"));
    assert!(["forces.y-.force_x", "kinetic_energy"].iter().all(|name| table.contains(name)));
    assert!(desk.bytes("suction.study/study.png").starts_with(b"\x89PNG"));
    desk.ok("run suction.study/case.toml --out alone");
    assert!((desk.named("alone/probes.csv", "u").last().unwrap() - value).abs() < error);
}

#[test]
fn a_study_that_runs_out_of_time_says_so_and_resumes_to_the_same_values() {
    let desk = desk();
    let study = format!("study suction.toml --quantity probes {QUIET}");
    desk.ok(&format!("{study} --out whole"));
    desk.complains(&format!("{study} --budget 1e-9"), 0, &["not converged", "budget"]);
    assert_eq!(desk.summary("suction.study")["study"]["converged"], false);
    (0..3).for_each(|_| drop(desk.ok(&format!("{study} --budget 0.02 --resume"))));
    desk.complains(&study, 2, &["--resume"]);
    desk.complains(&format!("{study} --resume constants.nu=1"), 2, &["another case"]);
    desk.ok(&format!("{study} --resume"));
    assert_eq!(
        desk.summary("suction.study")["study"]["quantities"],
        desk.summary("whole")["study"]["quantities"]
    );
}

#[test]
fn a_study_of_the_first_format_goes_on_to_a_tighter_tolerance() {
    let desk = desk();
    desk.copy_fixture("study-v1", "old");
    desk.ok("study old/given.toml --out old --resume --tolerance 1e-5 --quantity probes.a.u");
    let study = &desk.summary("old")["study"];
    assert!(study["converged"] == true && study["levels"].as_u64().unwrap() > 3);
    assert!(
        (study["quantities"]["probes.a.u"]["value"].as_f64().unwrap() - 1.0 + (-1_f64).exp()).abs() < 1e-5
    );
}

#[test]
fn bad_input_costs_an_earlier_study_nothing_and_overwriting_spares_a_users_file() {
    let desk = desk();
    let study = format!("study suction.toml {QUIET} --overwrite");
    desk.ok(&format!("{study} --tolerance 1e-5"));
    desk.write("suction.study/level-03/notes.txt", "mine");
    let before = desk.tree("suction.study");
    desk.complains(&format!("{study} --quantity probes.a.x"), 2, &["no quantity", "did you mean"]);
    desk.complains(&format!("{study} --tolerance -1"), 2, &["tolerance"]);
    desk.complains(&format!("{study} --budget 0"), 2, &["budget"]);
    assert!(before == desk.tree("suction.study"));
    desk.ok(&format!("{study} --budget 1e-9"));
    assert!(
        desk.text("suction.study/level-03/notes.txt") == "mine"
            && !desk.path("suction.study/level-03/history.csv").exists()
    );
}

#[test]
fn the_force_on_a_lid_never_converges() {
    let desk = Desk::new();
    let study = format!(
        "study cavity method= constants.Re=1 grid.x.elements=3 grid.y.elements=3 {QUIET} --tolerance 0.1"
    );
    desk.complains(&format!("{study} --quantity forces.y+.force_x"), 0, &["not converged", "no limit"]);
    assert!(desk.ok(&format!("{study} --resume")).contains("without bound"));
    assert_eq!(desk.summary("cavity.study")["study"]["converged"], true);
}

#[test]
fn means_keep_their_scatter_apart() {
    let desk = Desk::new();
    desk.write("channel.toml", TURBULENT);
    desk.complains(
        &format!(
            "study channel.toml {QUIET} fluid.viscosity=0.01 --quantity forces.y-.force_x --tolerance 1e-4"
        ),
        0,
        &["scatters"],
    );
    let scatter = desk.named("channel.study/study.csv", "scatter");
    let mean = &desk.summary("channel.study")["statistics"]["forces"]["y-"]["force_x"]["mean"];
    let value = *desk.named("channel.study/study.csv", "value").last().unwrap();
    assert!((value - mean.as_f64().unwrap()).abs() < *scatter.last().unwrap());
}
