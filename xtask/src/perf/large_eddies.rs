//! What the models of a large-eddy simulation add to a step of the shipped channel, and to its memory.

use super::growth::measure;
use super::{Output, in_turn, steps_of};
use anyhow::Result;
use xtask::table::ResultTable;

const STEPS: usize = 4;
/// Those of the grid on which the memory is measured.
const POINTS: f64 = (32 * 10 * 32 * 125) as f64;

fn bytes_per_point(model: &str) -> Result<f64> {
    let folder = tempfile::tempdir()?;
    let mut arguments = vec!["run", "channel-les", "--threads", "1", "--set", model];
    for setting in ["grid.x.elements=32", "grid.z.elements=32", "statistics=", "time.end=0.05"] {
        arguments.extend(["--set", setting]);
    }
    Ok(1024e3 * measure(folder.path(), &arguments)?[1] / POINTS)
}

pub(super) fn run(output: &Output) -> Result<()> {
    let channel = |setting| steps_of("channel-les", &["statistics=", setting], 0.5, STEPS);
    let mut plain = channel("boundary.0.model=none")?;
    let mut walls = channel("turbulence.model=none")?;
    let mut smagorinsky = channel("turbulence.model=smagorinsky")?;
    let mut vreman = channel("turbulence.model=vreman")?;
    let mut sigma = channel("turbulence.model=sigma")?;
    let [plain, walls, subgrid @ ..] =
        in_turn(15, [&mut plain, &mut walls, &mut smagorinsky, &mut vreman, &mut sigma])?;
    let bytes = bytes_per_point("turbulence.model=vreman")? - bytes_per_point("turbulence.model=none")?;
    let mut table = ResultTable::new("step_ms,wall_model,smagorinsky,vreman,sigma,bytes_of_subgrid");
    let figures = [1e3 * plain / STEPS as f64, walls / plain].into_iter();
    table.push(
        figures
            .chain(subgrid.map(|seconds| seconds / walls))
            .chain([bytes])
            .map(|figure| format!("{figure:.2}")),
    );
    output.table("large_eddies", &table)
}
