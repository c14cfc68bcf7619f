//! The paper's three convergence tables, in both variants.

use crate::progress;
use anyhow::{Result, ensure};
use clap::ValueEnum;
use stagger::{Method, Norms, Picard, Variant};
use stagger_io::files::replace;
use stagger_io::plot::{Chart, Style, save_charts};
use std::f64::consts::TAU;
use std::path::Path;
use xtask::flows;
use xtask::table::{ResultTable, Row};

/// Each variant, its name, and how many times the paper's L2 error it may have.
pub const VARIANTS: [(Variant, &str, f64); 2] =
    [(Variant::Paper, "paper", 4.0), (Variant::Stabilised, "stabilised", 1.5)];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PaperFlow {
    Abc3d,
    Tgv2d,
    Womersley,
    All,
}

/// The error of u after `steps` steps with N = M = `degree` and M + 1 Picard iterations.
pub fn error(
    case: &str,
    variant: Variant,
    degree: usize,
    elements: usize,
    end: f64,
    steps: usize,
) -> Result<Norms> {
    let method = Method::space_time(degree, degree)
        .variant(variant)
        .picard(Picard::Iterations(degree + 1))
        .dt(end / steps as f64);
    Ok(match case {
        "abc3d" => flows::abc(elements)?.error(&method, end)?,
        "tgv2d" => flows::taylor_green(TAU, elements)?.error(&method, end)?,
        _ => flows::womersley(elements)?.error(&method, end)?,
    })
}

/// A row of one of the paper's tables, with our errors and the expected ones for each variant.
struct TableEntry<'a> {
    printed: Row<'a>,
    expected: [Row<'a>; 2],
    errors: [Norms; 2],
}

pub fn run(case: PaperFlow, quick: bool, check: bool, out: &Path) -> Result<()> {
    let printed = ResultTable::parse(include_str!("../data/paper_tables.csv"));
    let expected = ResultTable::parse(include_str!("../data/convergence.csv"));
    let mut misses = Vec::new();
    for (_, name) in
        [(PaperFlow::Womersley, "womersley"), (PaperFlow::Tgv2d, "tgv2d"), (PaperFlow::Abc3d, "abc3d")]
            .into_iter()
            .filter(|(this, _)| [*this, PaperFlow::All].contains(&case))
    {
        // Each degree has four grids. A quick run takes the two coarsest.
        let rows = printed
            .rows()
            .filter(|row| row.text("case") == name)
            .enumerate()
            .filter(|(index, _)| !quick || index % 4 < 2);
        let twins = |row: Row| {
            VARIANTS.map(|(_, variant, _)| {
                expected
                    .rows()
                    .find(|other| {
                        other.text("variant") == variant
                            && ["case", "degree", "elements"]
                                .iter()
                                .all(|key| other.text(key) == row.text(key))
                    })
                    .expect("the two data files list the same grids")
            })
        };
        let mut entries: Vec<TableEntry> = rows
            .map(|(_, printed)| TableEntry { printed, expected: twins(printed), errors: Default::default() })
            .collect();
        let work = |row: Row| {
            let nodes = row.count("degree") + 1;
            ((nodes * row.count("elements")).pow(if name == "abc3d" { 3 } else { 2 })
                * row.count("steps")
                * nodes
                * nodes) as u64
        };
        let bar = progress(entries.iter().map(|entry| work(entry.expected[0])).sum());
        for entry in &mut entries {
            let row = entry.expected[0];
            bar.set_message(format!("{name}: N = {}, {} elements", row.text("degree"), row.text("elements")));
            let error = |variant| {
                error(
                    name,
                    variant,
                    row.count("degree"),
                    row.count("elements"),
                    row.number("end"),
                    row.count("steps"),
                )
            };
            let (paper, stabilised) = rayon::join(|| error(Variant::Paper), || error(Variant::Stabilised));
            entry.errors = [paper?, stabilised?];
            bar.inc(work(row));
        }
        bar.finish_and_clear();
        report(name, &entries, &out.join("convergence"))?;
        misses.extend(entries.iter().flat_map(TableEntry::misses));
    }
    ensure!(!check || misses.is_empty(), "{} checks failed:\n{}", misses.len(), misses.join("\n"));
    if check {
        println!("Every row is within 1% of the independent implementation, and within bounds of the paper.");
    }
    Ok(())
}

impl TableEntry<'_> {
    /// For each compared norm of a variant: its name, our value and the expected one.
    fn comparisons(&self, variant: usize) -> [(&'static str, f64, f64); 3] {
        let errors = self.errors[variant];
        [("l2", errors.l2), ("l2_nodal", errors.l2_nodal), ("linf_nodal", errors.linf_nodal)]
            .map(|(norm, ours)| (norm, ours, self.expected[variant].number(norm)))
    }

    fn over_paper(&self, variant: usize) -> f64 {
        self.errors[variant].l2_nodal / self.printed.number("l2")
    }

    fn misses(&self) -> Vec<String> {
        let mut misses = Vec::new();
        for (index, (_, variant, bound)) in VARIANTS.into_iter().enumerate() {
            let place = format!(
                "{}, {variant}, N = {}, {} elements",
                self.printed.text("case"),
                self.printed.text("degree"),
                self.printed.text("elements")
            );
            let bounded =
                ("l2_nodal over the paper's", self.over_paper(index), bound, self.over_paper(index) < bound);
            let matched = self.comparisons(index).map(|(norm, ours, expected)| {
                (norm, ours, expected, (ours - expected).abs() <= 0.01 * expected + 1e-12)
            });
            let failed = matched.into_iter().chain([bounded]).filter(|check| !check.3);
            misses.extend(failed.map(|(what, ours, wanted, _)| {
                format!("{place}: {what} is {ours:.4e}, against {wanted:.4e}")
            }));
        }
        misses
    }
}

fn report(case: &str, entries: &[TableEntry], folder: &Path) -> Result<()> {
    let order = |index: usize, error: &dyn Fn(&TableEntry) -> f64| match entries[..=index] {
        [.., ref coarse, ref fine] if coarse.printed.text("degree") == fine.printed.text("degree") => {
            format!(
                "{:.2}",
                (error(coarse) / error(fine)).ln()
                    / (fine.printed.number("elements") / coarse.printed.number("elements")).ln()
            )
        }
        _ => String::new(),
    };
    let norms: [fn(Norms) -> f64; 4] =
        [|norms| norms.l2, |norms| norms.linf, |norms| norms.l2_nodal, |norms| norms.linf_nodal];
    let mut csv = ResultTable::new(
        "variant,degree,elements,steps,l2,linf,l2_nodal,linf_nodal,order_l2,order_linf,order_l2_nodal,order_linf_nodal,paper_l2,paper_linf",
    );
    let mut table = ResultTable::new(
        "N,elements,steps,printed L2,order,printed L∞,`paper` nodal L2,order,nodal L∞,true L2,order,`stabilised` nodal L2,order,nodal L∞,true L2,order",
    );
    for (index, entry) in entries.iter().enumerate() {
        let grid = ["degree", "elements", "steps"].map(|column| entry.expected[0].text(column).to_string());
        let printed = ["l2", "linf"].map(|column| entry.printed.number(column));
        let mut cells = [
            &grid[..],
            &[
                format!("{:.2e}", printed[0]),
                entry.printed.text("order_l2").into(),
                format!("{:.2e}", printed[1]),
            ],
        ]
        .concat();
        for (variant, (_, name, _)) in VARIANTS.into_iter().enumerate() {
            let errors = norms.map(|norm| norm(entry.errors[variant]));
            let orders = norms.map(|norm| order(index, &|entry| norm(entry.errors[variant])));
            csv.push(
                [
                    &[name.into()],
                    &grid[..],
                    &errors.map(|error| format!("{error:.5e}")),
                    &orders,
                    &printed.map(|error| format!("{error:.4e}")),
                ]
                .concat(),
            );
            let [l2, _, l2_nodal, linf_nodal] = errors.map(|error| format!("{error:.2e}"));
            cells.extend([l2_nodal, orders[2].clone(), linf_nodal, l2, orders[0].clone()]);
        }
        table.push(cells);
    }
    let mut text = format!(
        "# {case}\n\nErrors of u with N = M, beside those printed by Fambri and Dumbser (2016), which are nodal.\nMade by `cargo xtask convergence --case {case}`; docs/method.md gives the settings.\n\n{}\n",
        table.markdown()
    );
    let mut charts = Vec::new();
    for (variant, (_, name, _)) in VARIANTS.into_iter().enumerate() {
        // The paper's ABC rows of degree 4 are a copy of those of degree 3.
        let ratios = entries
            .iter()
            .filter(|entry| case != "abc3d" || entry.printed.count("degree") != 4)
            .map(|entry| entry.over_paper(variant));
        let (low, high) =
            ratios.fold((f64::INFINITY, 0.0_f64), |(low, high), ratio| (low.min(ratio), high.max(ratio)));
        let used = entries
            .iter()
            .flat_map(|entry| entry.comparisons(variant))
            .map(|(_, ours, expected)| (ours - expected).abs() / (expected + 1e-10));
        text += &format!(
            "- `{name}`: the nodal L2 error is {low:.3} to {high:.3} times the printed one, and within {:.3}% of the independent implementation's (plus 1e-10).\n",
            100.0 * used.fold(0.0, f64::max)
        );
        let mut chart = Chart::new(
            &format!("{case}: {name} variant (circles: printed)"),
            "elements per axis",
            "nodal L2 error of u",
        )
        .logarithmic(true, true);
        for rows in entries.chunk_by(|a, b| a.printed.text("degree") == b.printed.text("degree")) {
            let degree = rows[0].printed.count("degree");
            chart.add(
                &format!("N = {degree}"),
                Style::Dotted,
                degree - 1,
                rows.iter().map(|row| (row.printed.number("elements"), row.errors[variant].l2_nodal)),
            );
            chart.add(
                "",
                Style::Markers,
                degree - 1,
                rows.iter().map(|row| (row.printed.number("elements"), row.printed.number("l2"))),
            );
        }
        charts.push(chart);
    }
    println!("{text}");
    replace(&folder.join(format!("{case}.csv")), csv.csv())?;
    replace(&folder.join(format!("{case}.md")), text)?;
    Ok(save_charts(&folder.join(format!("{case}.svg")), 2, &charts)?)
}
