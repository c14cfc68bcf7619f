//! Reads the flow and the method of a case.

use super::node::{Fault, Node, Read, join};
use crate::picture::AXES;
use stagger::internal::AnyFlow;
use stagger::{
    Axis, Boundary, Flow, LinearSolver, Method, Picard, Scalar, Towards, Variant, Vector, Viscous,
};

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
        let towards = node.get("towards").pick(&[
            ("both", Towards::Both),
            ("start", Towards::Start),
            ("end", Towards::End),
        ])?;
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
    let kind = entry.get("type").word()?;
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
    let scheme = table.get("scheme").optional(Node::word)?.unwrap_or("rk3");
    let variant = table.get("variant").optional(Node::word)?.unwrap_or("stabilised");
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
            Ok(method.viscous(
                node.pick(&[("explicit", Viscous::Explicit), ("implicit", Viscous::Implicit)])?
                    .unwrap_or(Viscous::Auto),
            ))
        }),
        (&table, "solver", |method, node| {
            Ok(method
                .linear_solver(node.pick(&[("krylov", LinearSolver::Krylov)])?.unwrap_or(LinearSolver::Auto)))
        }),
        (&table, "solver_tolerance", |method, node| Ok(method.linear_tolerance(node.number()?))),
        (&table, "simd", |method, node| Ok(method.simd(node.word()?))),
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
        Invalid { setting: name @ ("solid" | "grid"), .. } => name.to_string(),
        Invalid { setting: name @ ("dt" | "max_dt" | "cfl"), .. } => join("time", name),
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
