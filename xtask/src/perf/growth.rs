//! What ten times as many elements, snapshots, probes, solids and sample points cost the program.

use super::Output;
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use xtask::table::ResultTable;

const ROUNDS: usize = 3;

/// Something to multiply, how many of it to start from, and the case that has so many.
type Growth = (&'static str, usize, fn(usize) -> String);

const GROWTHS: [Growth; 8] = [
    ("elements on a periodic axis", 4096, |count| channel(count, "periodic = true", "", "")),
    ("the same; a prime count", 4099, |count| {
        channel(if count > 4099 { 40_993 } else { count }, "periodic = true", "", "")
    }),
    ("elements between walls", 4096, |count| channel(count, "periodic = false", "", "")),
    ("the same; space-time", 1024, |count| {
        channel(count, "periodic = false", "scheme = 'space-time'\ntime_degree = 1", "")
    }),
    ("snapshots", 200, |count| {
        channel(2, "periodic = true", "", &format!("fields = true\nfields_every = {}", 0.003 / count as f64))
    }),
    ("probes", 3000, |count| {
        let probe = |k: usize| format!("[[output.probe]]\nat = [{}, 0.5]\n", k as f64 / count as f64);
        channel(
            2,
            "periodic = true",
            "",
            &format!("fields = false\n{}", (0..count).map(probe).collect::<String>()),
        )
    }),
    ("solids", 1024, |count| {
        let solid = |k: usize| format!("[[solid]]\nx = [{}, {}]\ny = [0, 0.5]\n", 2 * k, 2 * k + 1);
        channel(2 * count, "periodic = false", "", "") + &(0..count).map(solid).collect::<String>()
    }),
    ("sample points", 20_000, |_| {
        let axes: String = ["x", "y", "z"]
            .map(|axis| format!("{axis} = {{ from = 0, to = 1, elements = 12, periodic = true }}\n"))
            .concat();
        format!(
            "[grid]\n{axes}[fluid]\nviscosity = 1\n[method]\ndegree = 3\n[time]\nend = 0\n[output]\npictures = false\n"
        )
    }),
];

/// Three steps in a driven channel of so many elements.
fn channel(elements: usize, ends: &str, method: &str, output: &str) -> String {
    let sides = if ends.ends_with("true") { "" } else { "'x-', 'x+', " };
    let output = if output.is_empty() { "fields = false" } else { output };
    format!(
        "[grid]\nx = {{ from = 0, to = {elements}, elements = {elements}, {ends} }}\ny = {{ from = 0, to = 1, elements = 2 }}\n\
         [fluid]\nviscosity = 0.01\nforce = ['y', 0]\n[method]\ndegree = 2\n{method}\n[[boundary]]\non = [{sides}'y-', 'y+']\ntype = 'wall'\n\
         [time]\nend = 0.003\ndt = 0.001\n[output]\npictures = false\n{output}\n"
    )
}

/// The seconds and the peak megabytes of one call of the program, by GNU time.
pub(super) fn measure(folder: &Path, arguments: &[&str]) -> Result<[f64; 2]> {
    let program = std::env::current_exe()?.with_file_name("stagger");
    ensure!(program.exists(), "build the program first: cargo build --release");
    let mut command = Command::new("time");
    command.args(["-f", "%M"]).arg(program).args(arguments).current_dir(folder).stdout(Stdio::null());
    let start = std::time::Instant::now();
    let output = command.output().context("GNU time is needed")?;
    let report = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{report}");
    Ok([start.elapsed().as_secs_f64(), report.lines().last().unwrap_or("").parse::<f64>()? / 1e3])
}

pub(super) fn run(output: &Output) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder: PathBuf = scratch.path().into();
    let mut table = ResultTable::new("what,count,seconds,megabytes,time_for_ten_times,memory_for_ten_times");
    for (what, count, case) in GROWTHS {
        let mut least = [[f64::INFINITY; 2]; 2];
        for (size, count) in (0..ROUNDS).flat_map(|_| [count, 10 * count].into_iter().enumerate()) {
            std::fs::write(folder.join("case.toml"), case(count))?;
            let _ = std::fs::remove_dir_all(folder.join("case.run"));
            let mut cost = measure(&folder, &["run", "case.toml", "--threads", "1"])?;
            if what == "sample points" {
                let point = |k: usize| {
                    [0.8191725, 0.6710436, 0.5497005]
                        .map(|step| (k as f64 * step).fract().to_string())
                        .join(",")
                        + "\n"
                };
                std::fs::write(folder.join("points.csv"), (0..count).map(point).collect::<String>())?;
                cost = measure(&folder, &["sample", "case.run", "--points", "points.csv"])?;
            }
            least[size] = [0, 1].map(|k| least[size][k].min(cost[k]));
        }
        let [[seconds, megabytes], [more_seconds, more_megabytes]] = least;
        let ratios = [more_seconds / seconds, more_megabytes / megabytes].map(|ratio| format!("{ratio:.1}"));
        table.push(
            [what.into(), count.to_string(), format!("{seconds:.3}"), format!("{megabytes:.0}")]
                .into_iter()
                .chain(ratios),
        );
    }
    output.table("growth", &table)
}
