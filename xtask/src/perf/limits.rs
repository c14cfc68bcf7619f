//! Operators at about 128³ points, against a field copy and the peak rate of multiply-adds.

use super::{Output, in_turn};
use anyhow::Result;
use stagger::internal::{Bench, Engine, Operation, engine};
use stagger::{LinearSolver, Method, Solver};
use stagger_io::plot::{Chart, Style, save_charts};
use stagger_kernels::Simd;
use std::f64::consts::TAU;
use std::hint::black_box;
use std::time::Instant;
use xtask::flows::{torus, transition};
use xtask::table::ResultTable;

/// Degrees and element counts, prime ones among them.
const GRIDS: [(usize, usize); 7] = [(3, 32), (4, 26), (5, 21), (6, 19), (7, 16), (7, 17), (8, 14)];

fn vortex(elements: usize, method: &Method) -> Result<Engine> {
    Ok(engine(Solver::new(&transition(torus::<3>(TAU, elements)?), method)?))
}

/// The operations and the bytes of main memory that a point needs, with `n` nodes per element.
/// Mirror symmetry is counted in, and a multiply-add counts twice.
fn model(operation: Operation, n: f64, elements: f64) -> (f64, f64) {
    let three_blocks = 3.0 * n + 5.0;
    match operation {
        Operation::Laplacian => (3.0 * three_blocks, 24.0),
        Operation::Transport => (9.0 * (three_blocks + n + 15.0), 72.0),
        _ => (12.0 * (2.0 + elements / if elements % 2.0 == 0.0 { 4.0 } else { 2.0 } + n), 80.0),
    }
}

pub(super) fn operators(output: &Output) -> Result<()> {
    let simd = Simd::best();
    let mut operations = 0;
    let [seconds] = in_turn(
        9,
        [&mut || {
            operations = simd.saturate(2_000_000);
            Ok(())
        }],
    )?;
    let peak = operations as f64 / seconds / 1e9;
    let mut table = ResultTable::new(
        "degree,elements,copy_ns,peak_gflops,h_copies,transport_copies,solve_copies,step_copies,step_ns",
    );
    let timed = [Operation::Laplacian, Operation::Transport, Operation::PressureSolve];
    let mut dots = [(); 3].map(|()| Vec::new());
    let mut bandwidth = 0.0;
    for (degree, elements) in GRIDS {
        let mut engine = vortex(elements, &Method::rk3(degree))?;
        let points = engine.points() as f64;
        let source = vec![1.0_f64; engine.points()];
        let mut target = vec![2.0; engine.points()];
        let mut copy = || {
            black_box(&mut target).copy_from_slice(black_box(&source));
            Ok(())
        };
        let [copied, step] = in_turn(9, [&mut copy, &mut || Ok(engine.step_towards(10.0)?)])?;
        let mut bench = Bench::new(&mut engine);
        let mut copies = vec![copied];
        let mut times = Vec::new();
        for (operation, dots) in timed.into_iter().zip(&mut dots) {
            let [copied, seconds] = in_turn(25, [&mut copy, &mut || Ok(bench.run(operation)?)])?;
            let (flops, bytes) = model(operation, degree as f64 + 1.0, elements as f64);
            dots.push((flops / bytes, flops * points / seconds / 1e9));
            copies.push(copied);
            times.push(seconds);
        }
        copies.sort_by(f64::total_cmp);
        let copied = 0.5 * (copies[1] + copies[2]);
        bandwidth += 16.0 * points / copied / 1e9 / GRIDS.len() as f64;
        let ratios = times.into_iter().chain([step]).map(|seconds| format!("{:.1}", seconds / copied));
        let first = [
            degree.to_string(),
            elements.to_string(),
            format!("{:.2}", 1e9 * copied / points),
            format!("{peak:.1}"),
        ];
        table.push(first.into_iter().chain(ratios).chain([format!("{:.0}", 1e9 * step / points)]));
    }
    output.table("operators", &table)?;
    let mut chart = Chart::new(
        &format!("Roofline, one core, {}, N = 3 to 8", simd.name()),
        "operations per byte",
        "GFLOP/s",
    )
    .logarithmic(true, true);
    chart.add(
        "copy rate and peak rate",
        Style::Line,
        7,
        [(0.5, 0.5 * bandwidth), (peak / bandwidth, peak), (10.0, peak)],
    );
    for (colour, (label, dots)) in
        ["H", "convection and viscosity", "pressure solve"].into_iter().zip(dots).enumerate()
    {
        chart.add(label, Style::Markers, colour, dots);
    }
    Ok(save_charts(&output.0.join("roofline.svg"), 1, &[chart])?)
}

pub(super) fn krylov(output: &Output) -> Result<()> {
    let degree = 7;
    let elements = 16;
    let mut direct = vortex(elements, &Method::rk3(degree))?;
    let mut bench = Bench::new(&mut direct);
    let [direct] = in_turn(5, [&mut || Ok(bench.run(Operation::PressureSolve)?)])?;
    let mut iterative = vortex(elements, &Method::semi_implicit(degree).linear_solver(LinearSolver::Krylov))?;
    let before = iterative.iterations()[1];
    let mut bench = Bench::new(&mut iterative);
    let start = Instant::now();
    bench.run(Operation::PressureSolve)?;
    let seconds = start.elapsed().as_secs_f64();
    let mut table = ResultTable::new("degree,elements,direct_s,cg_s,cg_iterations,cg_over_direct");
    let iterations = iterative.iterations()[1] - before;
    table.push([
        degree.to_string(),
        elements.to_string(),
        format!("{direct:.4}"),
        format!("{seconds:.2}"),
        iterations.to_string(),
        format!("{:.0}", seconds / direct),
    ]);
    output.table("krylov", &table)
}
