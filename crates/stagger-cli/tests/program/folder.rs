//! A run deletes or replaces only what it wrote.

use crate::common::{DUCT, Desk, finish, signal};

const ALL_OUTPUTS: &str =
    "output.arrays=true output.pictures=true output.fields_every=0.1 output.line={from=[2,0],to=[2,1]}";

#[test]
fn a_users_files_outlive_every_flag() {
    let desk = Desk::new();
    let names = [
        "pictures/mine.png",
        "lines/measured.csv",
        "arrays/exp/piv.npy",
        "arrays/step_00000000/mine.npy",
        "fields/mesh.vtu",
        "summary.json.part",
        "checkpoint.damaged",
        ".lock",
    ];
    names.iter().for_each(|name| desk.write(name, "mine"));
    desk.write("case.toml", DUCT);
    let mine = desk.tree(".");
    let run = format!("run case.toml --out . {ALL_OUTPUTS}");
    let are_kept = || mine.iter().all(|(name, contents)| desk.bytes(name) == *contents);
    desk.complains(&format!("{run} --resume"), 2, &["no run"]);
    assert!(desk.tree(".") == mine);
    for flags in
        ["output.checkpoint_every=0.15", "--resume time.end=0.3", "--overwrite output.checkpoint_every=0.15"]
    {
        desk.ok(&format!("{run} {flags}"));
        assert!(are_kept(), "{flags}");
    }
    desk.write("checkpoint.stg", "torn");
    desk.complains(&format!("{run} --resume"), 0, &["damaged"]);
    assert!(are_kept() && desk.text("case.as-run.toml").contains("arrays = true"));
    desk.ok("run case.toml --out . --overwrite output.fields=false");
    assert!(are_kept() && desk.tree("./arrays").len() == 2 && desk.tree("./pictures").len() == 1);
}

#[test]
fn a_users_file_with_the_name_of_an_output_stops_the_run_before_it_starts() {
    let names = [
        "history.csv",
        "summary.json",
        "checkpoint.stg",
        "pictures/speed.png",
        "lines/line1.csv",
        "fields/step_00000000.vtu",
    ];
    for (name, flag) in
        names.into_iter().flat_map(|name| ["", "--overwrite", "--resume"].map(|flag| (name, flag)))
    {
        let desk = Desk::new();
        desk.write(&format!("duct.run/{name}"), "mine");
        let before = desk.tree(".");
        finish(desk.spawn(&format!("run duct.toml {ALL_OUTPUTS} {flag}")), 2);
        assert!(desk.tree(".") == before, "{name} with {flag}");
    }
}

#[test]
fn an_output_that_was_edited_is_the_users() {
    let desk = Desk::new();
    desk.ok(&format!("run duct.toml {ALL_OUTPUTS}"));
    desk.write("duct.run/pictures/speed.png", "annotated");
    desk.write("duct.run/case.toml", format!("{DUCT}# my notes\n"));
    desk.complains(&format!("run duct.toml --overwrite {ALL_OUTPUTS}"), 2, &["speed.png is in the way"]);
    desk.ok("run duct.run/case.toml --resume time.end=0.3");
    desk.ok("run duct.toml --overwrite");
    assert!(
        desk.text("duct.run/pictures/speed.png") == "annotated"
            && desk.text("duct.run/case.toml").contains("my notes")
    );
}

#[test]
fn the_folder_is_locked_during_the_set_up() {
    let desk = Desk::new();
    // Opening a pipe for its first velocity holds the first run in its set-up.
    std::fs::create_dir(desk.path("source")).unwrap();
    assert!(
        std::process::Command::new("mkfifo")
            .arg(desk.path("source/checkpoint.stg"))
            .status()
            .unwrap()
            .success()
    );
    let mut slow = desk.spawn("run duct.toml --from source");
    desk.wait_for("duct.run/.lock");
    let lock = std::fs::File::open(desk.path("duct.run/.lock")).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert!(lock.try_lock_shared().is_err());
    desk.complains("run duct.toml", 2, &["another run"]);
    signal("KILL", slow.id());
    slow.wait().unwrap();
    desk.ok("run duct.toml");
}
