//! The estimate of `stagger check` against the memory that a run takes.

use crate::common::Desk;
use stagger_io::case::SHIPPED;

/// The number that follows a label in a text, and the word after it.
fn figure<'a>(text: &'a str, label: &str) -> Option<(f64, &'a str)> {
    let mut words = text.split_once(label)?.1.split_whitespace();
    Some((words.next()?.parse().ok()?, words.next()?))
}

/// The peak of a short run over the estimate.
fn peak_over_estimate(case: &str) -> f64 {
    let desk = Desk::new();
    let report = desk.ok(&format!("check {case} --threads 2"));
    let (number, unit) = figure(&report, "about").unwrap();
    let estimate = number * if unit.starts_with("GB") { 1e9 } else { 1e6 };
    let (step, _) = figure(&report, "time step").unwrap();
    let start = if case.contains("channel") { "statistics.start=0" } else { "" };
    let mut child = desk.spawn(&format!("run {case} --threads 2 --out out time.end={} {start}", 3.0 * step));
    let mut peak = 0.0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak = figure(&status, "VmHWM:").map_or(peak, |(kilobytes, _)| 1024.0 * kilobytes);
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success(), "{case}");
    println!("{case}: {:.0} MB, or {:.2} times the estimate", peak / 1e6, peak / estimate);
    peak / estimate
}

fn check_all(cases: impl Iterator<Item = String>) {
    let ratios = cases.map(|case| (peak_over_estimate(&case), case));
    let misses: Vec<_> = ratios.filter(|(ratio, _)| !(1.0 / 1.5..=1.5).contains(ratio)).collect();
    assert!(misses.is_empty(), "{misses:?}");
}

#[test]
fn the_estimate_holds_for_each_kind_of_case() {
    let cases = [
        "cavity",
        "tgv3d",
        "step3d",
        "round-cylinder",
        "aerofoil method.degree=8",
        "pipe method.degree=8",
        "packed-bed",
    ];
    check_all(cases.into_iter().map(String::from));
}

#[test]
#[ignore = "takes minutes, and 9 GB"]
fn the_estimate_holds_for_every_shipped_case() {
    let names = SHIPPED.iter().map(|(name, _)| name);
    let higher =
        |name: &str| if ["sphere", "sphere-300", "packed-bed", "wing"].contains(&name) { 4 } else { 8 };
    check_all(names.flat_map(|name| [name.to_string(), format!("{name} method.degree={}", higher(name))]));
}
