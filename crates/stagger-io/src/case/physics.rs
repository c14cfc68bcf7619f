//! Reads the flow of a case.

use super::node::{Node, Read, scalar};
use super::{scalars, solids};
use crate::picture::AXES;
use stagger::internal::{AnyFlow, Subject};
use stagger::{Axis, Boundary, Flow, Scalar, Towards, Vector};
use std::sync::Arc;

pub(super) fn axis(node: &Node) -> Read<Axis> {
    if !node.is_given() {
        return node.expected("`{ from = 0, to = 1, elements = 8 }` or the like");
    }
    let axis = if node.get("edges").is_given() {
        ["from", "to", "elements", "stretch", "towards"]
            .iter()
            .try_for_each(|key| node.get(key).forbid("`edges` already gives the elements"))?;
        Axis::from_edges(node.get("edges").list()?.iter().map(Node::number).collect::<Read<Vec<_>>>()?)
    } else {
        let stretch = node.get("stretch").optional(Node::positive)?;
        stretch
            .map_or_else(|| node.get("towards").forbid("this has no effect without `stretch`"), |_| Ok(()))?;
        let towards = node.get("towards").pick(&[
            ("both", Towards::Both),
            ("start", Towards::Start),
            ("end", Towards::End),
        ])?;
        let from = node.get("from").number()?;
        let to = node.get("to").number()?;
        if !node.get("elements").is_given() {
            return node.get("elements").expected("their number, or give the `size` of the widest");
        }
        let elements = node.get("elements").count(1, 1_000_000)?;
        Axis::stretched(from, to, elements, stretch.unwrap_or(1.0), towards.unwrap_or(Towards::Both))
    };
    let axis = axis.map_err(|error| match (error.subject(), error) {
        (Some(Subject::Ratio), stagger::Error::Invalid { reason, .. }) => node.get("stretch").fault(reason),
        (_, error) => node.fault(error.to_string()),
    })?;
    Ok(if node.get("periodic").flag(false)? { axis.periodic() } else { axis })
}

pub(super) fn flow(root: &Node, scalars: &[&str], start: f64) -> Read<AnyFlow> {
    let grid = root.table("grid")?;
    let x = axis(&grid.table("x")?)?;
    let y = axis(&grid.table("y")?)?;
    match grid.table("z")?.optional(axis)? {
        Some(z) => flow_along(root, [x, y, z], scalars, start),
        None => flow_along(root, [x, y], scalars, start),
    }
}

fn vector<const D: usize>(node: &Node) -> Read<Vector<D>> {
    let components: Vec<Scalar<D>> =
        node.components(D)?.iter().map(|component| component.field(D, true)).collect::<Read<_>>()?;
    Ok(std::array::from_fn(|c| components[c].clone()).into())
}

fn flow_along<const D: usize>(root: &Node, axes: [Axis; D], names: &[&str], start: f64) -> Read<AnyFlow> {
    let fluid = root.table("fluid")?;
    let whole = axes.each_ref().map(|axis| [axis.edges()[0], axis.edges()[axis.elements()]]);
    let mut flow = Flow::new(axes, fluid.get("viscosity").number()?)
        .convection(fluid.get("convection").flag(true)?)
        .rotation(fluid.get("rotation").optional(|node| rotation(node, D))?.unwrap_or_default())
        .starting_at(start);
    let initial = root.table("initial")?;
    let bulk = fluid.table("bulk_velocity")?;
    if D == 2 {
        bulk.get("z").forbid("the grid has no z axis")?;
    }
    flow = flow
        .noise(initial.get("noise").optional(Node::number)?.unwrap_or(0.0))
        .seed(initial.get("seed").optional(|node| node.count(0, u32::MAX as usize))?.unwrap_or(0) as u64);
    let force = fluid.get("force").optional(|node| node.components(D))?.unwrap_or_default();
    let force = force.iter().map(|component| component.of_flow(D, names)).collect::<Read<Vec<_>>>()?;
    let given =
        |c: usize| force.get(c).filter(|force| !force.reads_fields()).cloned().map_or(0.0.into(), scalar);
    flow = flow.force(std::array::from_fn(given));
    if let Some(velocity) = initial.get("velocity").optional(vector)? {
        flow = flow.initial(velocity);
    }
    flow = solids::add(root, flow, whole)?;
    for entry in root.tables("boundary")? {
        flow = flow.boundary(entry.get("on").surfaces()?, boundary(&entry)?);
    }
    for (entry, name) in root.tables("scalar")?.iter().zip(names) {
        flow = flow.tracer(scalars::tracer(entry, name, names)?);
    }
    let mut flow = AnyFlow::from(flow);
    for (tracer, entry) in root.tables("scalar")?.iter().enumerate() {
        scalars::add_responses(&mut flow, tracer, entry, D, names)?;
    }
    for (axis, name) in AXES[..D].iter().enumerate() {
        if let Some(speed) =
            bulk.get(name).optional(|node| node.expression([false, false, false, true], &[]))?
        {
            flow.set_bulk_velocity(axis, scalar(speed));
        }
    }
    for (component, force) in force.into_iter().enumerate().filter(|(_, force)| force.reads_fields()) {
        flow.set_force(component, Arc::new(force));
    }
    Ok(flow)
}

fn rotation(node: &Node, dimension: usize) -> Read<[f64; 3]> {
    match node.value.as_array().map(Vec::len) {
        Some(3) => node.point(3),
        None if dimension == 2 => Ok([0.0, 0.0, node.number()?]),
        _ if dimension == 2 => node.expected("one number, the rate of rotation about z"),
        _ => node.expected("a vector of three numbers"),
    }
}

fn boundary<const D: usize>(entry: &Node) -> Read<Boundary<D>> {
    let kind = entry.get("type").word()?;
    for (key, users) in
        [("velocity", &["velocity", "stream"][..]), ("pressure", &["pressure", "outflow", "stream"])]
    {
        if !users.contains(&kind) {
            entry.get(key).forbid(&format!(
                "this belongs to the type \"{}\", and \"{kind}\" does not use it",
                users[0]
            ))?;
        }
    }
    let pressure = entry.get("pressure").optional(|node| node.field(D, true))?;
    let velocity = entry.get("velocity");
    let condition = match (kind, pressure) {
        ("wall", _) => Boundary::wall(),
        ("velocity", _) => Boundary::velocity(vector(&velocity)?),
        ("slip", _) => Boundary::slip(),
        ("pressure", pressure) => Boundary::pressure(pressure.unwrap_or(0.0.into())),
        ("stream", Some(pressure)) => Boundary::stream_at(vector(&velocity)?, pressure),
        ("stream", None) => Boundary::stream(steady_stream(&velocity)?),
        (_, Some(pressure)) => Boundary::outflow(pressure),
        (_, None) => Boundary::stream([0.0; D]),
    };
    Ok(match entry.get("where").optional(|node| node.field(D, false))? {
        Some(indicator) => condition.only_where(indicator),
        None => condition,
    })
}

fn steady_stream<const D: usize>(node: &Node) -> Read<Vector<D>> {
    let velocity = vector(node)?;
    for component in node.components(D)? {
        if component.expression([true; 4], &[])?.uses(3) {
            return Err(node.fault(
                "a stream that changes with time needs the `pressure` that accelerates it, which is -x du/dt - y dv/dt - z dw/dt",
            ));
        }
    }
    Ok(velocity)
}
