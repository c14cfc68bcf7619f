//! What a scalar adds to a step at about 128³ points, in time and in memory.

use super::growth::measure;
use super::{Output, in_turn};
use anyhow::Result;
use stagger::internal::{Engine, engine};
use stagger::{Flow, Method, Scalar, Solver, Tracer};
use stagger_io::case::shipped;
use std::f64::consts::TAU;
use xtask::flows::{torus, transition};
use xtask::table::ResultTable;

fn started(flow: &Flow<3>, degree: usize) -> Result<Engine> {
    let mut engine = engine(Solver::new(flow, &Method::rk3(degree))?);
    engine.step_towards(10.0)?;
    Ok(engine)
}

/// The peak bytes of the program on the same vortex, with so many scalars.
fn bytes(degree: usize, elements: usize, scalars: usize) -> Result<f64> {
    let folder = tempfile::tempdir()?;
    let dye =
        |number| format!("[[scalar]]\nname = 'c{number}'\ndiffusivity = '1/Re'\ninitial = 'sin(x + y)'\n");
    let case = shipped("tgv3d")?
        .replace("elements = 8", &format!("elements = {elements}"))
        .replace("degree = 7", &format!("degree = {degree}"));
    std::fs::write(folder.path().join("case.toml"), case + &(0..scalars).map(dye).collect::<String>())?;
    Ok(1024e3 * measure(folder.path(), &["run", "case.toml", "--threads", "1", "--set", "time.end=0.05"])?[1])
}

pub(super) fn run(output: &Output) -> Result<()> {
    let mut table = ResultTable::new(
        "degree,elements,step_ns,one_scalar,two_scalars,buoyant,bytes,bytes_of_first,bytes_of_second",
    );
    for (degree, elements) in [(3, 32), (4, 26), (5, 21), (7, 16)] {
        let plain = transition(torus::<3>(TAU, elements)?);
        let dye = |name| {
            Tracer::new(name, 1.0 / 1600.0)
                .initial(Scalar::steady(|[x, y, z]: [f64; 3]| (x + y).sin() * z.cos()))
        };
        let mut one = started(&plain.clone().tracer(dye("a")), degree)?;
        let mut two = started(&plain.clone().tracer(dye("a")).tracer(dye("b")), degree)?;
        let mut buoyant = started(&plain.clone().tracer(dye("a").buoyancy([0.0, 0.0, 0.1], 0.0)), degree)?;
        let mut plain = started(&plain, degree)?;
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
        let [bare, with_one, with_two] = [0, 1, 2].map(|scalars| bytes(degree, elements, scalars));
        let [bare, with_one, with_two] = [bare?, with_one?, with_two?];
        let memory =
            [bare, with_one - bare, with_two - with_one].map(|bytes| format!("{:.1}", bytes / points));
        table.push(
            first.into_iter().chain(others.map(|seconds| format!("{:.2}", seconds / plain))).chain(memory),
        );
    }
    output.table("scalars", &table)
}
