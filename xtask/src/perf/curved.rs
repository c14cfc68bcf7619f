//! A step of the round cylinder against one of its box alone, on the shipped grid and on ten times as many elements.

use super::{Output, in_turn};
use anyhow::Result;
use stagger::internal::Engine;
use stagger_io::{Case, Simulation};
use std::time::Instant;
use xtask::table::ResultTable;

/// The edges of an axis, with `factor` times as many elements.
fn refined(edges: &[f64], factor: f64) -> Vec<f64> {
    let old = edges.len() - 1;
    let new = ((edges.len() - 1) as f64 * factor).round() as usize;
    let edge = |k: usize| {
        let at = k * old / new;
        let rest = (k * old % new) as f64 / new as f64;
        edges[at] + rest * (edges[(at + 1).min(old)] - edges[at])
    };
    (0..=new).map(edge).collect()
}

fn started(settings: &[String]) -> Result<Engine> {
    let mut engine = Simulation::new(Case::load("round-cylinder".as_ref(), settings)?)?.into_engine();
    engine.step_towards(1.0)?;
    Ok(engine)
}

pub(super) fn run(output: &Output) -> Result<()> {
    let shipped = started(&["solid=[]".into()])?.mesh().clone();
    let mut table = ResultTable::new("dimension,elements,cut_cells,setup_seconds,step_ms,over_plain");
    // The refinement of each axis of the cross-section, and the elements along the cylinder.
    for (factor, layers) in [(1.0, 0), (10_f64.sqrt(), 0), (1.0, 1), (1.0, 10)] {
        let edges = |(axis, name): (usize, &str)| {
            format!("grid.{name}.edges={:?}", refined(shipped.axes[axis].edges(), factor))
        };
        let mut settings: Vec<_> = ["x", "y"].into_iter().enumerate().map(edges).collect();
        settings.extend(["time.dt=1e-4", "method.viscous=implicit"].map(String::from));
        if layers > 0 {
            settings.push(format!(
                "grid.z={{from=0,to={},elements={layers},periodic=true}}",
                0.1 * f64::from(layers)
            ));
            settings.extend(
                ["initial.velocity", "boundary.0.velocity"]
                    .map(|key| format!("{key}=['6*U*y*(H - y)/H^2',0,0]")),
            );
            settings.push("solid.0.pivot=".into());
        }
        let start = Instant::now();
        let mut curved = started(&settings)?;
        let setup = start.elapsed().as_secs_f64();
        settings.push("solid=[]".into());
        let mut plain = started(&settings)?;
        let [with, without] =
            in_turn(7, [&mut || Ok(curved.step_towards(1.0)?), &mut || Ok(plain.step_towards(1.0)?)])?;
        let mesh = curved.mesh();
        let counts = [
            mesh.dimension,
            mesh.counts().iter().product(),
            mesh.curved.as_ref().map_or(0, |cutting| cutting.count()),
        ];
        table.push(
            counts
                .map(|count| count.to_string())
                .into_iter()
                .chain([setup, 1e3 * with, with / without].map(|figure| format!("{figure:.2}"))),
        );
    }
    output.table("curved", &table)
}
