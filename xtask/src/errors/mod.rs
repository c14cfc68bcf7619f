//! Holds the warning of under-resolution, and the errors that a study states, against known answers.

mod known;

use anyhow::{Context, Result, ensure};
use known::Known;
use serde_json::Value as Json;
use stagger_io::study::{Front, Study};
use stagger_io::{Case, Earlier, Options, Simulation};
use std::path::Path;
use std::time::Instant;
use xtask::table::ResultTable;

/// A run that is further off than the first must warn, and one within the second must not.
const WRONG: f64 = 0.05;
const RIGHT: f64 = 1e-3;

struct Silent;

impl Front for Silent {
    fn admit(&mut self, _: &Case) -> stagger_io::Result<()> {
        Ok(())
    }

    fn begin(&mut self, _: usize, _: &mut Simulation) -> stagger_io::Result<()> {
        Ok(())
    }

    fn report(&mut self, _: &str) {}
}

/// A quantity at the end of a run.
fn value(simulation: &Simulation, summary: &Json, name: &str) -> Option<f64> {
    let view = simulation.view();
    match name.split('.').collect::<Vec<_>>()[..] {
        ["forces", surface, part] => {
            let force = view.forces().into_iter().find(|force| force.surface == surface)?;
            Some(if part == "torque_z" { force.torque[2] } else { force.pressure[0] + force.viscous[0] })
        }
        ["fluxes", surface, _] => Some(view.fluxes().into_iter().find(|flux| flux.surface == surface)?.flux),
        ["probes", probe, field] => {
            let (_, point) = simulation.case().probes().iter().find(|(name, _)| name == probe)?;
            Some(
                view.sample(&point[..view.nodes().len()]).ok()?
                    [view.field_names().iter().position(|name| *name == field)?],
            )
        }
        _ => summary[name].as_f64().or(summary["statistics"][name]["mean"].as_f64()),
    }
}

/// Runs a case in a folder, and gives its summary.
fn run_in(folder: &Path, case: Case) -> Result<(Simulation, Json)> {
    let mut simulation = Simulation::with(case, Options::default().folder(folder, Earlier::Overwrite))?;
    simulation.run()?;
    Ok((simulation, serde_json::from_slice(&std::fs::read(folder.join("summary.json"))?)?))
}

fn warnings(flows: &[Known], scratch: &Path) -> Result<(ResultTable, usize)> {
    let mut table = ResultTable::new(
        "flow,degree,true_error,velocity,pressure,scalar,numerical_dissipation,wall_spacing,warns,verdict",
    );
    let mut misses = 0;
    for (flow, degree) in flows.iter().flat_map(|flow| flow.degrees.iter().map(move |degree| (flow, degree)))
    {
        let (simulation, summary) = run_in(scratch, flow.case(&[format!("method.degree={degree}")])?)?;
        let mut error = 0_f64;
        let scales = simulation.view().engine().state().indicator().scales;
        for &(name, answer) in flow.answers.iter().chain(&flow.rough_answers) {
            // As in a study, a probe counts against the range of its field.
            let scale = if name.starts_with("probes") {
                scales[2 * usize::from(name.ends_with('T'))]
            } else {
                answer.abs()
            };
            error = error.max((value(&simulation, &summary, name).context(name)? - answer).abs() / scale);
        }
        let warns = summary["warnings"].to_string().contains("under-resolved");
        let is_missed = if warns { error < RIGHT } else { error > WRONG };
        misses += usize::from(is_missed);
        let resolution = &summary["resolution"];
        let of_fields = ["velocity", "pressure", "T"].map(|field| &resolution["fields"][field]["error"]);
        let figures = of_fields
            .into_iter()
            .chain(["numerical_dissipation", "wall_spacing"].map(|key| &resolution[key]));
        let figures =
            figures.map(|figure| figure.as_f64().map_or(String::new(), |figure| format!("{figure:.1e}")));
        let start = [flow.name.into(), degree.to_string(), format!("{error:.1e}")];
        table.push(
            start
                .into_iter()
                .chain(figures)
                .chain([warns.to_string(), if is_missed { "MISS" } else { "ok" }.into()]),
        );
    }
    Ok((table, misses))
}

fn studies(flows: &[Known], scratch: &Path) -> Result<(ResultTable, usize)> {
    let mut table = ResultTable::new(
        "flow,quantity,tolerance,converged,true_error,stated_error,stated_over_true,seconds,over_last_level,verdict",
    );
    let mut misses = 0;
    for (flow, tolerance) in flows.iter().filter_map(|flow| Some((flow, flow.tolerance?))) {
        let folder = scratch.join(flow.name);
        let quantities = flow.answers.iter().map(|(name, _)| name.to_string()).collect();
        let start = Instant::now();
        let conclusion = Study { tolerance, quantities, budget: 120.0 }.run(
            &flow.case(&[])?,
            &Options::default().folder(&folder, Earlier::Refuse),
            &mut Silent,
        )?;
        let seconds = start.elapsed().as_secs_f64();
        run_in(&folder.join("alone"), Case::load(&folder.join("case.toml"), &[])?)?;
        let cost = seconds / (start.elapsed().as_secs_f64() - seconds);
        let mut holds = true;
        for &(name, answer) in &flow.answers {
            let stated = conclusion.quantities.iter().find(|own| own.name == name).context(name)?;
            let [error, bound] = [(stated.value - answer).abs(), stated.error.unwrap_or(f64::NAN)];
            holds &= error <= bound;
            let start = [
                flow.name.into(),
                name.into(),
                format!("{tolerance:e}"),
                conclusion.shortfall.is_none().to_string(),
            ];
            let errors = [error, bound].map(|error| format!("{:.1e}", error / stated.scale));
            let figures = [bound / error, seconds, cost].map(|figure| format!("{figure:.1}"));
            table.push(
                start.into_iter().chain(errors).chain(figures).chain([if error <= bound {
                    "ok"
                } else {
                    "MISS"
                }
                .into()]),
            );
        }
        misses += usize::from(!holds);
    }
    Ok((table, misses))
}

/// A `quick` run leaves out the turbulent flows and the cylinders.
pub fn run(quick: bool, out: &Path) -> Result<()> {
    let mut flows = known::all();
    flows.retain(|flow| !quick || flow.tolerance.is_some() && !flow.name.starts_with("cylinder"));
    let scratch = tempfile::tempdir()?;
    let save = |name: &str, (table, misses): (ResultTable, usize)| -> Result<usize> {
        println!("{}", table.markdown());
        stagger_io::files::replace(&out.join("errors").join(name), table.csv())?;
        Ok(misses)
    };
    let warnings = save("warnings.csv", warnings(&flows, &scratch.path().join("run"))?)?;
    let studies = save("studies.csv", studies(&flows, scratch.path())?)?;
    ensure!(warnings == 0, "{warnings} runs lack a warning, or have a false one");
    ensure!(
        10 * studies <= flows.iter().filter(|flow| flow.tolerance.is_some()).count(),
        "{studies} studies state too small an error"
    );
    Ok(())
}
