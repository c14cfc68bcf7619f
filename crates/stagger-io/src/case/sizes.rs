//! Reads the sizes of a grid, and turns them into edges.

use super::blame::blame;
use super::node::{Node, Read};
use super::solids;
use crate::grading::{Grading, Zone};
use crate::picture::AXES;
use crate::text::suggest;
use stagger::internal::{AnyFlow, SolidExtent, full};
use stagger::{Axis, Flow};

const GROWTH: f64 = 1.5;
/// More elements than these, along an axis and in all, are surely a slip of the hand.
const MOST_ELEMENTS: [usize; 2] = [100_000, 10_000_000];
/// The elements along each axis of the grid on which curved walls are looked for.
const SURVEY: usize = 64;

/// The edges of each axis that has a `size`.
pub(super) type SizedAxes = Vec<(&'static str, Vec<f64>)>;

/// `None` if the grid has none of the keys for sizes. `is_overridden` says whether an override has changed the grid.
pub(super) fn edges(root: &Node, is_overridden: bool) -> Read<Option<SizedAxes>> {
    let grid = root.table("grid")?;
    let dimension = 2 + usize::from(grid.get("z").is_given());
    let lines: Vec<Node> = AXES[..dimension].iter().map(|name| grid.table(name)).collect::<Read<_>>()?;
    let refinements = grid.tables("refine")?;
    if !lines.iter().any(|line| line.get("size").is_given()) {
        let unused: Vec<_> =
            ["growth", "refine"].map(|key| grid.get(key)).into_iter().filter(Node::is_given).collect();
        return match unused.first() {
            Some(key) if !is_overridden => {
                Err(key.fault("this has no effect unless an axis has a `size` in place of its elements"))
            }
            first => Ok(first.map(|_| Vec::new())),
        };
    }
    let growth = grid.get("growth").optional(Node::number)?.unwrap_or(GROWTH);
    if growth <= 1.0 {
        return Err(grid
            .get("growth")
            .fault(format!("is the largest ratio of neighbours, and must be above 1, not {growth}")));
    }
    let surveyed: Vec<Axis> = lines.iter().map(survey).collect::<Read<_>>()?;
    let around: Vec<&str> = refinements.iter().filter_map(|entry| entry.get("around").text().ok()).collect();
    let flow =
        if dimension == 2 { bare_flow::<2>(root, &surveyed) } else { bare_flow::<3>(root, &surveyed) }?;
    let extents = flow.solid_extents(&|name| around.contains(&name));
    let extents = extents.map_err(|error| blame(&error).unwrap_or_else(|| root.fault(error.to_string())))?;
    let whole: Vec<[f64; 2]> =
        surveyed.iter().map(|axis| [axis.edges()[0], axis.edges()[axis.elements()]]).collect();
    let mut zones = Vec::new();
    for entry in &refinements {
        let size = entry.get("size").positive()?;
        let stretches = stretches(root, entry, &extents, &whole)?;
        if !is_overridden && stretches.iter().all(|(axis, _)| !lines[*axis].get("size").is_given()) {
            return Err(entry.fault("this has no effect, since no axis along which it ends has a `size`"));
        }
        zones
            .extend(stretches.into_iter().map(|(axis, ends)| (axis, Zone { ends, size }, entry.get("size"))));
    }

    let mut sized = Vec::new();
    let mut total = 1;
    for (axis, line) in lines.iter().enumerate().filter(|(_, line)| line.get("size").is_given()) {
        let own = || zones.iter().filter(|(of, ..)| *of == axis);
        let grading = Grading {
            ends: whole[axis],
            is_periodic: surveyed[axis].is_periodic(),
            size: line.get("size").positive()?,
            growth,
            zones: own().map(|(_, zone, _)| *zone).collect(),
            fixed: extents
                .iter()
                .filter(|extent| extent.is_box)
                .filter_map(|extent| extent.ends[axis])
                .flatten()
                .collect(),
        };
        let Some(edges) = grading.edges(MOST_ELEMENTS[0].min(MOST_ELEMENTS[1] / total)) else {
            let count = |Zone { ends, size }: Zone| (ends[1] - ends[0]) / size;
            let of_axis = (count(Zone { ends: grading.ends, size: grading.size }), line.get("size"));
            let candidates = own().map(|(_, zone, node)| (count(*zone), node.clone()));
            let (_, culprit) =
                candidates.fold(of_axis, |most, other| if other.0 > most.0 { other } else { most });
            return Err(culprit.fault(format!(
                "this makes too many elements, over {} along an axis or {} in all: check its units, or refine a smaller part of the box",
                MOST_ELEMENTS[0], MOST_ELEMENTS[1]
            )));
        };
        total *= edges.len() - 1;
        sized.push((AXES[axis], edges));
    }
    Ok(Some(sized))
}

/// An axis with the ends of the case's.
fn survey(line: &Node) -> Read<Axis> {
    if !line.get("size").is_given() {
        return super::physics::axis(line);
    }
    if let Some(rival) =
        ["elements", "edges", "stretch", "towards"].into_iter().find(|key| line.get(key).is_given())
    {
        return Err(line.get("size").fault(format!(
            "`{rival}` is given too, and only one of `size` and `{rival}` can hold: remove the other"
        )));
    }
    let axis = Axis::uniform(line.get("from").number()?, line.get("to").number()?, SURVEY);
    let axis = axis.map_err(|error| line.fault(error.to_string()))?;
    Ok(if line.get("periodic").flag(false)? { axis.periodic() } else { axis })
}

/// The solids alone.
fn bare_flow<const D: usize>(root: &Node, axes: &[Axis]) -> Read<AnyFlow> {
    let whole =
        std::array::from_fn(|axis| [axes[axis].edges()[0], axes[axis].edges()[axes[axis].elements()]]);
    Ok(solids::add(root, Flow::<D>::new(std::array::from_fn(|axis| axes[axis].clone()), 0.0), whole)?.into())
}

/// The stretches that an entry of `grid.refine` covers, each with its axis.
fn stretches(
    root: &Node,
    entry: &Node,
    extents: &[SolidExtent],
    whole: &[[f64; 2]],
) -> Read<Vec<(usize, [f64; 2])>> {
    let mut found = Vec::new();
    let Some(name) = entry.get("around").optional(Node::text)? else {
        for (axis, name) in AXES.into_iter().enumerate().filter(|(_, name)| entry.get(name).is_given()) {
            let node = entry.get(name);
            let Some(&[start, end]) = whole.get(axis) else {
                return Err(node.fault("the grid has no z axis: remove this key"));
            };
            let [low, high] = solids::ends_of(&node)?;
            if high < start || low > end {
                return Err(node.fault(format!(
                    "this lies outside the box, which runs from {} to {}",
                    full(start),
                    full(end)
                )));
            }
            found.push((axis, [low.max(start), high.min(end)]));
        }
        if found.is_empty() {
            return Err(entry.fault("say where to refine: `around` a solid, or in a box given by x, y and z"));
        }
        return Ok(found);
    };
    AXES.iter().try_for_each(|axis| entry.get(axis).forbid("`around` already says where to refine"))?;
    for SolidExtent { ends, is_box, .. } in extents.iter().filter(|extent| extent.name == name) {
        // A box has no faces along an axis that it spans.
        let has_faces = |axis: usize| !is_box || ends[axis] != Some(whole[axis]);
        found.extend(
            (0..whole.len()).filter(|&axis| has_faces(axis)).filter_map(|axis| Some((axis, ends[axis]?))),
        );
    }
    if found.is_empty() {
        let names = solids::names(root)?;
        let remedy = if names.is_empty() {
            "the case has none".into()
        } else {
            suggest(name, names.iter().map(String::as_str))
        };
        return Err(entry.get("around").fault(format!("no solid is called \"{name}\": {remedy}")));
    }
    Ok(found)
}
