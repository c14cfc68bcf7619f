//! What a scalar adds to a step at about 128³ points, in time and in memory.

use super::{Output, in_turn};
use anyhow::{Context, Result};
use stagger::internal::{Engine, engine};
use stagger::{Flow, Method, Scalar, Solver, Tracer};
use std::f64::consts::TAU;
use xtask::flows::{torus, transition};
use xtask::table::Table;

/// The bytes that this process holds, as Linux reports them.
fn resident() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).context("no VmRSS")?;
    Ok(1024.0 * line.trim_end_matches("kB").trim().parse::<f64>()?)
}

/// A flow after its first step, and the bytes a point that it takes.
fn started(flow: &Flow<3>, degree: usize) -> Result<(Engine, f64)> {
    let before = resident()?;
    let mut engine = engine(Solver::new(flow, &Method::rk3(degree))?);
    engine.step_towards(10.0)?;
    let bytes = (resident()? - before) / engine.points() as f64;
    Ok((engine, bytes))
}

pub(super) fn run(output: &Output) -> Result<()> {
    let mut table = Table::new(
        "degree,elements,step_ns,one_scalar,two_scalars,buoyant,bytes,bytes_of_first,bytes_of_second",
    );
    for (degree, elements) in [(3, 32), (4, 26), (5, 21), (7, 16)] {
        let plain = transition(torus::<3>(TAU, elements)?);
        let dye = |name| {
            Tracer::new(name, 1.0 / 1600.0)
                .initial(Scalar::steady(|[x, y, z]: [f64; 3]| (x + y).sin() * z.cos()))
        };
        let (mut one, with_one) = started(&plain.clone().tracer(dye("a")), degree)?;
        let (mut two, with_two) = started(&plain.clone().tracer(dye("a")).tracer(dye("b")), degree)?;
        let (mut buoyant, _) =
            started(&plain.clone().tracer(dye("a").buoyancy([0.0, 0.0, 0.1], 0.0)), degree)?;
        let (mut plain, bytes) = started(&plain, degree)?;
        let points = plain.points() as f64;
        let [plain, others @ ..] = in_turn(
            9,
            [
                &mut || Ok(plain.step_towards(10.0)?),
                &mut || Ok(one.step_towards(10.0)?),
                &mut || Ok(two.step_towards(10.0)?),
                &mut || Ok(buoyant.step_towards(10.0)?),
            ],
        )?;
        let first = [degree.to_string(), elements.to_string(), format!("{:.0}", 1e9 * plain / points)];
        let memory = [bytes, with_one - bytes, with_two - with_one].map(|bytes| format!("{bytes:.1}"));
        table.push(
            first.into_iter().chain(others.map(|seconds| format!("{:.2}", seconds / plain))).chain(memory),
        );
    }
    output.table("scalars", &table)
}
