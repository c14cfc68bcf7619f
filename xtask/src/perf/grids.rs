//! How the cost of a step changes with threads, instruction sets, size and geometry.

use super::{Output, in_turn, with_threads};
use anyhow::Result;
use stagger::internal::{Engine, engine};
use stagger::{Axis, Boundary, Flow, Method, Solver, Vector, Viscous};
use stagger_kernels::Simd;
use std::f64::consts::TAU;
use xtask::flows::transition;
use xtask::table::ResultTable;

fn vortex<const D: usize>(side: usize, periodic: bool, method: &Method) -> Result<Engine> {
    let axis = Axis::uniform(0.0, TAU, side / 8)?;
    let axis = if periodic { axis.periodic() } else { axis };
    Ok(engine(Solver::new(&transition::<D>(std::array::from_fn(|_| axis.clone())), method)?))
}

/// Adds the nanoseconds per point and step of two runs, and their ratio.
fn compare(
    table: &mut ResultTable,
    label: String,
    rounds: usize,
    threads: [usize; 2],
    [mut a, mut b]: [Engine; 2],
) -> Result<()> {
    let [pool_a, pool_b] =
        threads.map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
    let pool_a = pool_a?;
    let pool_b = pool_b?;
    let seconds = in_turn(
        rounds,
        [&mut || Ok(pool_a.install(|| a.step_towards(100.0))?), &mut || {
            Ok(pool_b.install(|| b.step_towards(100.0))?)
        }],
    )?;
    let [first, second] = [1e9 * seconds[0] / a.points() as f64, 1e9 * seconds[1] / b.points() as f64];
    table.push([label, format!("{first:.0}"), format!("{second:.0}"), format!("{:.2}", first / second)]);
    Ok(())
}

pub(super) fn scaling(output: &Output) -> Result<()> {
    let mut table = ResultTable::new("comparison,first_ns,second_ns,ratio");
    let method = Method::rk3(7);
    let cube = |method: &Method| vortex::<3>(128, true, method);
    compare(&mut table, "128³: one thread over two".into(), 21, [1, 2], [cube(&method)?, cube(&method)?])?;
    for pair in Simd::available().windows(2) {
        let [slow, fast] = [pair[0].name(), pair[1].name()];
        compare(
            &mut table,
            format!("128³: {slow} over {fast}"),
            3,
            [1, 1],
            [cube(&method.clone().simd(slow))?, cube(&method.clone().simd(fast))?],
        )?;
    }
    // Left to choose, the finer grid of a pair might treat viscosity otherwise.
    let method = method.viscous(Viscous::Explicit);
    for (periodic, sides) in [(true, "periodic"), (false, "walls")] {
        let cubes = with_threads(2, || {
            Ok([vortex::<3>(256, periodic, &method)?, vortex::<3>(64, periodic, &method)?])
        })?;
        compare(&mut table, format!("{sides}: 256³ over 64³"), 3, [1, 1], cubes)?;
        let squares = with_threads(2, || {
            Ok([vortex::<2>(2048, periodic, &method)?, vortex::<2>(256, periodic, &method)?])
        })?;
        compare(&mut table, format!("{sides}: 2048² over 256²"), 9, [1, 1], squares)?;
    }
    output.table("scaling", &table)
}

/// The paper's step at Re = 100, or the plain channel around it, with a fixed stable step.
fn channel<const D: usize>(degree: usize, elements: [usize; D], step: bool) -> Result<Engine> {
    let extent = [[-10.0, 20.0], [0.0, 1.0], [0.0, 40.0]];
    let axes: Vec<Axis> = (0..D)
        .map(|axis| Axis::uniform(extent[axis][0], extent[axis][1], elements[axis]))
        .collect::<Result<_, _>>()?;
    let inflow = Vector::steady(|x: [f64; D]| {
        std::array::from_fn(|c| if c == 0 { (24.0 * (x[1] - 0.5) * (1.0 - x[1])).max(0.0) } else { 0.0 })
    });
    let mut flow = Flow::new(std::array::from_fn(|axis| axes[axis].clone()), 0.01)
        .boundary(&["y-", "y+", "z-", "z+"][..2 * D - 2], Boundary::wall())
        .boundary(["x-"], Boundary::velocity(inflow))
        .boundary(["x+"], Boundary::outflow(0.0));
    if step {
        flow = flow.solid("step", std::array::from_fn(|axis| [[-10.0, 0.0], [0.0, 0.5], extent[2]][axis]));
    }
    let method = Method::rk3(degree).viscous(Viscous::Implicit).dt(0.1 / elements[0] as f64);
    let mut engine = engine(Solver::new(&flow, &method)?);
    engine.prepare(100.0)?;
    Ok(engine)
}

/// A stream over `count` × `count` cubes on a wall, a few steps after its start.
fn cubes(count: usize) -> Result<Engine> {
    let axes = [
        Axis::uniform(0.0, 16.0, 16)?.periodic(),
        Axis::uniform(0.0, 10.0, 10)?,
        Axis::uniform(0.0, 12.0, 12)?.periodic(),
    ];
    let stream = Vector::steady(|[x, y, _]| [1.0, 0.0, 0.1 * (3.0 * x + 2.0 * y).sin()]);
    let mut flow = Flow::new(axes, 1e-3).initial(stream).boundary(["y-", "y+"], Boundary::wall());
    let [length, height, width] = if count == 1 { [4.0, 5.0, 4.0] } else { [2.0; 3] };
    for (x, z) in (0..count * count).map(|k| (1.0 + 4.0 * (k / count) as f64, 1.0 + 3.0 * (k % count) as f64))
    {
        flow = flow.solid("cubes", [[x, x + length], [0.0, height], [z, z + width]]);
    }
    let mut engine = engine(Solver::new(&flow, &Method::rk3(4))?);
    (0..5).try_for_each(|_| engine.step_towards(100.0))?;
    Ok(engine)
}

pub(super) fn solids(output: &Output) -> Result<()> {
    fn pair<const D: usize>(table: &mut ResultTable, degree: usize, elements: [usize; D]) -> Result<()> {
        let engines =
            with_threads(2, || Ok([channel(degree, elements, true)?, channel(degree, elements, false)?]))?;
        let label = format!("{D}D: step over box; N = {degree}; {} points", engines[0].points());
        compare(table, label, if D == 2 { 41 } else { 7 }, [1, 1], engines)
    }
    let mut table = ResultTable::new("comparison,step_ns,box_ns,ratio");
    pair(&mut table, 6, [30, 4])?;
    pair(&mut table, 6, [99, 12])?;
    pair(&mut table, 3, [30, 4, 20])?;
    pair(&mut table, 3, [66, 8, 46])?;
    for count in [1, 4] {
        compare(
            &mut table,
            format!("3D: {} cubes over box; N = 4", count * count),
            7,
            [1, 1],
            [cubes(count)?, cubes(0)?],
        )?;
    }
    output.table("solids", &table)
}
