//! What motion adds to a step of the shipped cylinder on a spring, and of a square one in its place.

use super::{Output, in_turn, steps_of};
use anyhow::Result;
use xtask::table::ResultTable;

const STEPS: usize = 2;
const BODIES: [(&str, &str); 2] =
    [("round", "circle={centre=[0,0],radius=0.5}"), ("square", "x=[-0.5,0.5],y=[-0.5,0.5]")];

pub(super) fn run(output: &Output) -> Result<()> {
    let mut table = ResultTable::new("body,step_ms,shaken,turning,free");
    for (body, shape) in BODIES {
        let solid = format!("solid=[{{name='cylinder',{shape}}}]");
        let cylinder = |motion| steps_of("vibrating-cylinder", &[&solid, motion], 2.0, STEPS);
        let mut fixed = cylinder("motion=")?;
        let mut shaken = cylinder("motion={position=[0,'0.3*sin(t)']}")?;
        let mut turning = cylinder("motion={angle='0.02*sin(t)'}")?;
        let mut free = cylinder("motion.free='y'")?;
        let [fixed, moving @ ..] = in_turn(101, [&mut fixed, &mut shaken, &mut turning, &mut free])?;
        let figures = [1e3 * fixed / STEPS as f64].into_iter().chain(moving.map(|seconds| seconds / fixed));
        table.push([body.into()].into_iter().chain(figures.map(|figure| format!("{figure:.2}"))));
    }
    output.table("motion", &table)
}
