//! What motion adds to a step of the shipped cylinder on a spring.

use super::{Output, in_turn, steps_of};
use anyhow::Result;
use xtask::table::ResultTable;

const STEPS: usize = 20;

pub(super) fn run(output: &Output) -> Result<()> {
    let cylinder = |settings: &[&str]| steps_of("vibrating-cylinder", settings, 2.0, STEPS);
    let mut fixed = cylinder(&["motion="])?;
    let mut shaken = cylinder(&["motion={position=[0,'0.3*sin(t)']}"])?;
    let mut turning = cylinder(&["motion={angle='0.02*sin(t)'}"])?;
    let mut free = cylinder(&[])?;
    let [fixed, moving @ ..] = in_turn(15, [&mut fixed, &mut shaken, &mut turning, &mut free])?;
    let mut table = ResultTable::new("step_ms,shaken,turning,free");
    let ratios = moving.map(|seconds| seconds / fixed);
    table.push([1e3 * fixed / STEPS as f64].iter().chain(&ratios).map(|figure| format!("{figure:.2}")));
    output.table("motion", &table)
}
