//! Reads the constants, the flow and the method of a case.

use super::node::{Fault, Node, Read, join};
use crate::expression::is_reserved;
use crate::picture::AXES;
use serde_json::Value as Json;
use stagger::internal::AnyFlow;
use stagger::{
    Axis, Boundary, Flow, LinearSolver, Method, Picard, Scalar, Towards, Variant, Vector, Viscous,
};
use std::collections::BTreeMap;

/// The constants may come in any order, so each pass takes those whose parts are known.
pub(super) fn constants(tree: &Json) -> Read<BTreeMap<String, f64>> {
    let mut known = BTreeMap::new();
    let table =
        Node { value: tree, path: String::new(), constants: &known }.table("constants")?.value.clone();
    let mut pending: Vec<_> = table.as_object().into_iter().flatten().collect();
    while !pending.is_empty() {
        let (count, mut faults) = (pending.len(), Vec::new());
        for (name, value) in std::mem::take(&mut pending) {
            // A name that is still to come must not be taken for `e`, or for another spelling.
            let waits = |text: &str| {
                text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                    .any(|word| table.get(word).is_some() && !known.contains_key(word))
            };
            let node = Node { value, path: join("constants", name), constants: &known };
            if is_reserved(name)
                || name.starts_with(|letter: char| letter.is_ascii_digit())
                || !name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
            {
                return Err(
                    node.fault("choose another name: letters, digits and _, and not x, y, z, t or pi")
                );
            } else if value.as_str().is_some_and(waits) {
                faults.push(node.fault("this constant is defined in a circle, in terms of itself"));
                pending.push((name, value));
                continue;
            }
            match node.number() {
                Ok(number) => drop(known.insert(name.clone(), number)),
                Err(fault) => {
                    faults.insert(0, fault);
                    pending.push((name, value));
                }
            }
        }
        if pending.len() == count {
            return Err(faults.swap_remove(0));
        }
    }
    Ok(known)
}

fn axis(node: &Node) -> Read<Axis> {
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
        let towards = node.get("towards").optional(|node| {
            node.choice(&[("both", Towards::Both), ("start", Towards::Start), ("end", Towards::End)])
        })?;
        let (from, to, elements) =
            (node.get("from").number()?, node.get("to").number()?, node.get("elements").count(1, 1_000_000)?);
        Axis::stretched(from, to, elements, stretch.unwrap_or(1.0), towards.unwrap_or(Towards::Both))
    };
    let axis = axis.map_err(|error| match error {
        stagger::Error::Invalid { setting: "ratio", reason } => node.get("stretch").fault(reason),
        error => node.fault(error.to_string()),
    })?;
    Ok(if node.get("periodic").flag(false)? { axis.periodic() } else { axis })
}

pub(super) fn flow(root: &Node, start: f64) -> Read<AnyFlow> {
    let grid = root.table("grid")?;
    let (x, y) = (axis(&grid.table("x")?)?, axis(&grid.table("y")?)?);
    match grid.table("z")?.optional(axis)? {
        Some(z) => flow_along(root, [x, y, z], start),
        None => flow_along(root, [x, y], start),
    }
}

fn vector<const D: usize>(node: &Node) -> Read<Vector<D>> {
    let components: Vec<Scalar<D>> =
        node.components(D)?.iter().map(|component| component.field(D, true)).collect::<Read<_>>()?;
    Ok(std::array::from_fn(|c| components[c].clone()).into())
}

fn flow_along<const D: usize>(root: &Node, axes: [Axis; D], start: f64) -> Read<AnyFlow> {
    let (fluid, whole) =
        (root.table("fluid")?, axes.each_ref().map(|axis| [axis.edges()[0], axis.edges()[axis.elements()]]));
    let mut flow = Flow::new(axes, fluid.get("viscosity").number()?)
        .convection(fluid.get("convection").flag(true)?)
        .starting_at(start);
    if let Some(force) = fluid.get("force").optional(vector)? {
        flow = flow.force(force);
    }
    if let Some(velocity) = root.table("initial")?.get("velocity").optional(vector)? {
        flow = flow.initial(velocity);
    }
    for (index, solid) in root.tables("solid")?.iter().enumerate() {
        let mut extent = whole;
        for (axis, name) in AXES.into_iter().enumerate() {
            match extent.get_mut(axis) {
                Some(ends) => *ends = solid.get(name).optional(Node::interval)?.unwrap_or(*ends),
                None => solid.get(name).forbid("the grid has no z axis")?,
            }
        }
        flow = flow
            .solid(solid.get("name").optional(Node::text)?.unwrap_or(&format!("solid{}", index + 1)), extent);
    }
    for entry in root.tables("boundary")? {
        let on = entry.get("on");
        let names = if on.value.is_array() { on.list()? } else { vec![on.clone()] };
        if names.is_empty() {
            return on.expected("at least one side or solid");
        }
        flow = flow.boundary(names.iter().map(Node::text).collect::<Read<Vec<_>>>()?, boundary(&entry)?);
    }
    Ok(flow.into())
}

fn boundary<const D: usize>(entry: &Node) -> Read<Boundary<D>> {
    let kind = entry
        .get("type")
        .choice(&["wall", "velocity", "slip", "pressure", "outflow"].map(|name| (name, name)))?;
    for (key, users) in [("velocity", &["velocity"][..]), ("pressure", &["pressure", "outflow"])] {
        if !users.contains(&kind) {
            entry.get(key).forbid(&format!(
                "this belongs to the type \"{}\", and \"{kind}\" does not use it",
                users[0]
            ))?;
        }
    }
    let pressure = entry.get("pressure").optional(|node| node.field(D, true))?.unwrap_or(0.0.into());
    let condition = match kind {
        "wall" => Boundary::wall(),
        "velocity" => Boundary::velocity(vector(&entry.get("velocity"))?),
        "slip" => Boundary::slip(),
        "pressure" => Boundary::pressure(pressure),
        _ => Boundary::outflow(pressure),
    };
    Ok(match entry.get("where").optional(|node| node.field(D, false))? {
        Some(indicator) => condition.only_where(indicator),
        None => condition,
    })
}

/// The method, and a few words that describe it.
pub(super) fn method(root: &Node) -> Read<(Method, String)> {
    let (table, time) = (root.table("method")?, root.table("time")?);
    let degree_of = |key| table.get(key).optional(|node| node.count(0, 12));
    let degree = degree_of("degree")?.unwrap_or(6);
    let time_degree = degree_of("time_degree")?.unwrap_or(degree);
    let scheme = table
        .get("scheme")
        .optional(|node| node.choice(&["rk3", "semi-implicit", "space-time"].map(|name| (name, name))))?
        .unwrap_or("rk3");
    let variant = table
        .get("variant")
        .optional(|node| node.choice(&["stabilised", "paper"].map(|name| (name, name))))?
        .unwrap_or("stabilised");
    let owners = [
        ("theta", "semi-implicit"),
        ("time_degree", "space-time"),
        ("picard_iterations", "space-time"),
        ("picard_tolerance", "space-time"),
    ];
    for (key, owner) in owners.into_iter().filter(|(_, owner)| *owner != scheme) {
        table
            .get(key)
            .forbid(&format!("this belongs to scheme = \"{owner}\", and \"{scheme}\" does not use it"))?;
    }
    for (node, key, rival) in
        [(&table, "picard_tolerance", "picard_iterations"), (&time, "cfl", "dt"), (&time, "max_dt", "dt")]
    {
        node.get(rival).optional(|_| {
            node.get(key).forbid(&format!("`{rival}` is given too, and only one of them can hold"))
        })?;
    }
    let (mut method, degrees) = match scheme {
        "rk3" => (Method::rk3(degree), format!("N = {degree}")),
        "semi-implicit" => (Method::semi_implicit(degree), format!("N = {degree}")),
        _ => (Method::space_time(degree, time_degree), format!("N = {degree}, M = {time_degree}")),
    };
    method = method.variant(if variant == "paper" { Variant::Paper } else { Variant::Stabilised });
    type Setter = fn(Method, &Node) -> Read<Method>;
    let setters: [(&Node, &str, Setter); 10] = [
        (&table, "theta", |method, node| Ok(method.theta(node.number()?))),
        (&table, "picard_iterations", |method, node| {
            Ok(method.picard(Picard::Iterations(node.count(1, 10_000)?)))
        }),
        (&table, "picard_tolerance", |method, node| Ok(method.picard(Picard::Tolerance(node.number()?)))),
        (&table, "viscous", |method, node| {
            Ok(method.viscous(node.choice(&[
                ("auto", Viscous::Auto),
                ("explicit", Viscous::Explicit),
                ("implicit", Viscous::Implicit),
            ])?))
        }),
        (&table, "solver", |method, node| {
            Ok(method.linear_solver(
                node.choice(&[("auto", LinearSolver::Auto), ("krylov", LinearSolver::Krylov)])?,
            ))
        }),
        (&table, "solver_tolerance", |method, node| Ok(method.linear_tolerance(node.number()?))),
        (&table, "simd", |method, node| {
            Ok(method.simd(node.choice(&["portable", "avx2", "avx512"].map(|name| (name, name)))?))
        }),
        (&time, "dt", |method, node| Ok(method.dt(node.positive()?))),
        (&time, "cfl", |method, node| Ok(method.cfl(node.positive()?))),
        (&time, "max_dt", |method, node| Ok(method.max_dt(node.positive()?))),
    ];
    for (node, key, set) in setters.into_iter().filter(|(node, key, _)| node.get(key).is_given()) {
        method = set(method, &node.get(key))?;
    }
    Ok((method, format!("{scheme}, {variant}, {degrees}")))
}

/// The key that an error of the library is about, if it is about one.
pub(super) fn blame(error: &stagger::Error) -> Option<Fault> {
    use stagger::Error::*;
    let path = match error {
        Invalid { setting: "viscosity", .. } => "fluid.viscosity".into(),
        Invalid { setting: "linear_tolerance", .. } => "method.solver_tolerance".into(),
        Invalid { setting: "solid", .. } => "solid".into(),
        Invalid { setting, .. } if setting.starts_with("the ") => "time".into(),
        Invalid { setting, .. } | Degree { setting, .. } => join("method", setting),
        Boundary { boundary, .. } => format!("boundary.{boundary}.on"),
        Solid { solid, .. } => format!("solid.{solid}"),
        MissingCondition { side, .. } => join("grid", &side[..1]),
        TooManyRanks { .. } => "grid".into(),
        NotFinite { data: "force", .. } => "fluid.force".into(),
        NotFinite { data: "initial velocity", .. } => "initial.velocity".into(),
        NotFinite { data: "exact solution", .. } => "exact".into(),
        NotFinite { .. } | Imbalance { .. } => "boundary".into(),
        _ => return None,
    };
    Some(Fault { path, message: error.to_string() })
}
