//! Reads the method of a case.

use super::node::{Node, Read};
use stagger::{HighestMode, LinearSolver, Method, Picard, Variant, Viscous};

/// The method, its degree, and a few words that describe it.
pub(super) fn method(root: &Node) -> Read<(Method, usize, String)> {
    let table = root.table("method")?;
    let time = root.table("time")?;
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
    for (node, key, rival) in [
        (&table, "picard_tolerance", "picard_iterations"),
        (&time, "cfl", "dt"),
        (&time, "max_dt", "dt"),
        (&time, "steady_relative", "steady"),
    ] {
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
    let setters: [(&Node, &str, Setter); 11] = [
        (&table, "highest_mode", |method, node| {
            let choices = [("full", HighestMode::Full), ("slowed", HighestMode::Slowed)];
            Ok(method.highest_mode(node.pick(&choices)?.unwrap_or(HighestMode::Auto)))
        }),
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
    Ok((method, degree, format!("{scheme}, {variant}, {degrees}")))
}
