//! The program under Open MPI's `mpirun`, on shared memory and loopback, with a time limit.

use crate::common::{Desk, PROGRAM, TURBULENT, finish, signal};
use std::process::{Child, Command};

fn mpirun(desk: &Desk, ranks: usize, arguments: &str) -> Child {
    let mut command = Command::new("timeout");
    command.args([
        "-k",
        "5",
        "120",
        "mpirun",
        "--oversubscribe",
        "--allow-run-as-root",
        "--quiet",
        "-n",
        &ranks.to_string(),
    ]);
    for (key, value) in
        [("pml", "ob1"), ("btl", "self,vader"), ("oob_tcp_if_include", "lo"), ("mpi_yield_when_idle", "1")]
    {
        command.args(["--mca", key, value]);
    }
    command.arg(PROGRAM);
    desk.launch(command, arguments)
}

fn children(process: u32) -> Vec<u32> {
    let listing = Command::new("pgrep").args(["-P", &process.to_string()]).output().unwrap().stdout;
    String::from_utf8(listing).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}

/// The largest difference between the last velocities and pressures of two runs. The pressure acts
/// through its integral over a step, and has the round-off of that.
fn distance(desk: &Desk, a: &str, b: &str) -> f64 {
    let values = |run: &str, name: &str| {
        desk.array(&format!("{run}/arrays/step_{:08}/{name}.npy", desk.summary(a)["steps"].as_u64().unwrap()))
    };
    let dt = *desk.column(&format!("{a}/history.csv"), 2).last().unwrap();
    let is_3d = desk.text(&format!("{a}/case.toml")).contains("\nz = ");
    let fields = &[("u", 1.0), ("v", 1.0), ("p", dt), ("w", 1.0)][..3 + usize::from(is_3d)];
    let gaps = fields.iter().flat_map(|&(name, weight)| {
        let a = values(a, name);
        let b = values(b, name);
        assert_eq!(a.len(), b.len());
        a.into_iter().zip(b).map(move |(a, b)| weight * (a - b).abs())
    });
    gaps.max_by(f64::total_cmp).unwrap()
}

#[test]
fn one_to_four_ranks_agree_with_the_serial_run() {
    let cases = [
        "tgv3d output.spectrum=true method.degree=3 grid.y.elements=5 grid.z.elements=6 time.end=0.3 --threads 2",
        "tgv2d grid.y.elements=5 time.end=0.2",
        "cavity3d method.degree=3 grid.y.elements=5 time.end=0.05",
        "cavity-paper grid.y.stretch=3 time.end=0.05",
        "step method.degree=4 time.dt=0.005 time.end=0.05",
        "rayleigh-benard method.degree=3 grid.x.elements=5 grid.y.elements=6 constants.Ra=1e4 time.end=0.5",
        "step3d method.degree=2 grid.z.elements=4 time.end=0.02",
        "round-cylinder method.degree=3 time.end=0.01",
        "vibrating-cylinder method.degree=2 time.end=0.1 method.solver_tolerance=1e-14",
        "channel-les method.degree=2 grid.x.elements=4 grid.z.elements=4 turbulence.model=vreman statistics= time.end=0.5",
        "building statistics= method.degree=1 time.end=0.3 method.solver_tolerance=1e-14",
        "packed-bed method.degree=1 time.end=0.05 method.solver_tolerance=1e-14",
    ];
    for case in cases {
        let desk = Desk::new();
        let run = format!("run {case} output.arrays=true");
        desk.ok(&format!("{run} --out serial"));
        for ranks in 1..=4 {
            let log = finish(mpirun(&desk, ranks, &format!("{run} --out shared --overwrite")), 0).stdout;
            let gap = distance(&desk, "serial", "shared");
            assert!(gap < 1e-11, "{case} on {ranks} ranks: {gap:e}");
            assert!(
                desk.summary("shared")["ranks"] == ranks
                    && String::from_utf8_lossy(&log).matches("finished").count() == 1
            );
            let [shared, serial] =
                ["shared", "serial"].map(|run| desk.summary(run)["resolution"]["error"].as_f64().unwrap());
            assert!((shared - serial).abs() < 1e-8, "{case} on {ranks} ranks: {shared} and {serial}");
            let fields = format!("fields/step_{:08}.vtu", desk.summary("serial")["steps"].as_u64().unwrap());
            assert_eq!(
                desk.bytes(&format!("shared/{fields}")).len(),
                desk.bytes(&format!("serial/{fields}")).len()
            );
            assert_eq!(desk.column("shared/history.csv", 0), desk.column("serial/history.csv", 0));
        }
    }
}

#[test]
fn two_ranks_make_the_serial_study_and_movie() {
    let desk = Desk::new();
    let study = "study duct.toml --tolerance 0.05 --quantity kinetic_energy output.pictures=true output.fields_every=0.1 output.picture={field='error',movie=true}";
    desk.ok(&format!("{study} --out serial"));
    finish(mpirun(&desk, 2, &format!("{study} --out shared")), 0);
    let [serial, shared] = ["serial", "shared"].map(|run| desk.named(&format!("{run}/study.csv"), "value"));
    assert!(serial.len() == shared.len() && serial.iter().zip(shared).all(|(a, b)| (a - b).abs() < 1e-9));
    assert!(desk.path("shared/level-00/pictures/error.gif").exists());
}

#[test]
fn three_ranks_gather_the_serial_statistics_across_a_resume() {
    let desk = Desk::new();
    desk.write("channel.toml", TURBULENT);
    let assert_close = |name: &str, [a, b]: [Vec<f64>; 2]| {
        let is_close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-10 || a.is_nan() && b.is_nan();
        assert!(a.len() == b.len() && a.iter().zip(&b).all(is_close), "{name}");
    };
    for average in
        ["['x','z']", "z statistics.spectra=[]", "[] statistics.spectra=[] statistics.budgets=false"]
    {
        let run = format!("run channel.toml output.fields_every=1 statistics.average={average}");
        desk.ok(&format!("{run} --out serial --overwrite"));
        finish(mpirun(&desk, 3, &format!("{run} time.end=2 --out shared --overwrite")), 0);
        finish(
            mpirun(
                &desk,
                2 + usize::from(average.starts_with("['")),
                &format!("{run} --out shared --resume"),
            ),
            0,
        );
        for file in desk.tree("serial").keys().map(|path| &path["serial/".len()..]) {
            let paths = ["serial", "shared"].map(|run| format!("{run}/{file}"));
            if file.ends_with(".npy") {
                assert_close(file, paths.each_ref().map(|path| desk.array(path)));
            } else if ["statistics.csv", "spectra.csv", "budget.csv"].contains(&file) {
                for name in desk.text(&paths[0]).lines().next().unwrap().split(',').skip(1) {
                    assert_close(name, paths.each_ref().map(|path| desk.named(path, name)));
                }
            }
        }
    }
}

const DUCT: &str = "run duct.toml output.arrays=true output.fields_every=0.1 time.dt=0.005";

#[test]
fn a_checkpoint_of_three_ranks_resumes_on_two_and_on_one() {
    let desk = Desk::new();
    desk.ok(&format!("{DUCT} time.end=0.4 --out serial"));
    finish(mpirun(&desk, 3, &format!("{DUCT} time.end=0.1")), 0);
    finish(mpirun(&desk, 2, &format!("{DUCT} time.end=0.2 --resume")), 0);
    finish(mpirun(&desk, 1, &format!("{DUCT} time.end=0.3 --resume")), 0);
    desk.ok(&format!("{DUCT} time.end=0.4 --resume"));
    assert!(distance(&desk, "serial", "duct.run") < 1e-11);
    finish(mpirun(&desk, 2, "run duct.toml --from serial --out finer method.degree=4"), 0);
}

#[test]
fn a_killed_rank_ends_the_run_and_a_signalled_one_stops_it() {
    for name in ["KILL", "TERM"] {
        let desk = Desk::new();
        let mut job =
            mpirun(&desk, 3, "run duct.toml time.end=1e4 time.dt=0.005 output.checkpoint_every=0.05");
        desk.wait_for("duct.run/checkpoint.previous.stg");
        signal(name, children(children(job.id())[0])[1]);
        let status = job.wait().unwrap().code();
        assert!(status != Some(124) && (status == Some(0)) == (name == "TERM"), "{status:?}");
        finish(mpirun(&desk, 2, "run duct.toml time.end=1e4 time.wall_limit=1e-9 --resume"), 0);
        assert!(desk.summary("duct.run")["time"].as_f64().unwrap() > 0.05);
    }
}

#[test]
fn a_failure_ends_all_ranks_with_one_message_and_the_right_status() {
    let desk = Desk::new();
    desk.write("blocked/fields", "a file where a folder should be");
    let failures = [
        (4, "", 2, "4 ranks"),
        (3, "fluid.viscosity=-1", 2, "viscosity"),
        (3, "fluid.force.0=sqrt(0.9-y*t*10)", 2, "force"),
        (3, "time.dt=2 time.end=1000", 3, "diverged"),
        (3, "--out blocked", 1, "cannot write"),
    ];
    for (ranks, arguments, status, word) in failures {
        let message = String::from_utf8(
            finish(mpirun(&desk, ranks, &format!("run duct.toml --overwrite {arguments}")), status).stderr,
        )
        .unwrap();
        assert!(message.matches("error:").count() == 1 && message.contains(word), "{message}");
    }
}

#[test]
fn ranks_find_the_steady_state_and_the_modes_of_the_serial_run() {
    let desk = Desk::new();
    let case = "stability cavity method.degree=3 stability.modes=2 stability.matrix_free=true solid=[{circle={centre=[0.4,0.45],radius=0.17}}]";
    desk.ok(&format!("{case} --out serial"));
    finish(mpirun(&desk, 3, &format!("{case} --out shared")), 0);
    for column in ["growth_rate", "frequency"] {
        let [serial, shared] =
            ["serial", "shared"].map(|run| desk.named(&format!("{run}/eigenvalues.csv"), column));
        assert!(
            serial.len() == 2 && serial.iter().zip(&shared).all(|(a, b)| (a - b).abs() < 1e-4),
            "{serial:?} {shared:?}"
        );
    }
}
