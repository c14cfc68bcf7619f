//! Reads the motion of the solids.

use super::node::{Node, Read, scalar};
use crate::expression::Expression;
use stagger::internal::{ANGLE, AnyFlow, COORDINATES, Coordinate, Mount, significant};

/// The variables of a function of time alone.
const OF_TIME: [bool; 4] = [false, false, false, true];

/// The tables with an entry for each free coordinate.
const BY_COORDINATE: [&str; 4] = ["stiffness", "damping", "force", "velocity"];

/// Gives a flow the motion of its case, if that has one. The run covers this `span` of time.
pub(super) fn add(root: &Node, flow: &mut AnyFlow, dimension: usize, span: [f64; 2]) -> Read<()> {
    let table = root.table("motion")?;
    if !table.is_given() {
        return Ok(());
    }

    let is_free = freedoms(&table.get("free"), dimension)?;
    for key in BY_COORDINATE {
        for (name, _) in COORDINATES.into_iter().zip(is_free).filter(|(_, is_free)| !is_free) {
            table
                .table(key)?
                .get(name)
                .forbid(&format!("\"{name}\" is not in `free`, so this has no effect"))?;
        }
    }
    if !is_free[..ANGLE].contains(&true) {
        table.get("mass").forbid("no axis is in `free`, so this has no effect")?;
    }
    if !is_free[ANGLE] {
        table.get("inertia").forbid("\"angle\" is not in `free`, so this has no effect")?;
    }
    let position = table.get("position").optional(|node| node.components(dimension))?.unwrap_or_default();
    let coordinate = |number: usize| {
        let node = if number == ANGLE {
            table.get("angle")
        } else {
            position.get(number).cloned().unwrap_or(table.get(""))
        };
        let given = node.optional(|node| node.expression(OF_TIME, &[]))?.unwrap_or(Expression::number(0.0));
        match given.constant() {
            Some(start) if is_free[number] => mount(&table, number, start).map(Coordinate::Free),
            None if is_free[number] => Err(node.fault(format!(
                "\"{}\" is free, so this is only where it starts: give a number, and its first speed under `velocity`",
                COORDINATES[number]
            ))),
            _ => prescribed(&node, given, span),
        }
    };
    let turns = is_free[ANGLE] || table.get("angle").is_given();
    let pivot = if turns { pivot(root, dimension)? } else { [0.0; 3] };
    flow.set_motion([coordinate(0)?, coordinate(1)?, coordinate(2)?, coordinate(ANGLE)?], pivot);
    Ok(())
}

fn freedoms(node: &Node, dimension: usize) -> Read<[bool; 4]> {
    let mut is_free = [false; 4];
    for entry in node.names()? {
        let name = entry.text()?;
        match COORDINATES.iter().position(|known| known.eq_ignore_ascii_case(name)) {
            Some(2) if dimension == 2 => {
                return Err(entry.fault("the grid has no z axis: \"angle\" turns about that"));
            }
            Some(number) => is_free[number] = true,
            None => return entry.expected("\"x\", \"y\", \"z\" or \"angle\""),
        }
    }
    Ok(is_free)
}

fn mount(table: &Node, number: usize, start: f64) -> Read<Mount> {
    let entry = |key: &str| table.get(key).get(COORDINATES[number]);
    let or_zero =
        |key: &str, read: fn(&Node) -> Read<f64>| entry(key).optional(read).map(Option::unwrap_or_default);
    let inertia = table.get(if number == ANGLE { "inertia" } else { "mass" });
    if !inertia.is_given() {
        return inertia.expected("that of the body over the density of the fluid");
    }
    let force = entry("force").optional(|node| node.expression(OF_TIME, &[]))?;
    Ok(Mount {
        start: [start, or_zero("velocity", |node| node.number())?],
        inertia: inertia.not_negative()?,
        damping: or_zero("damping", |node| node.not_negative())?,
        stiffness: or_zero("stiffness", |node| node.number())?,
        force: force.map_or(0.0.into(), scalar),
    })
}

fn prescribed(node: &Node, position: Expression, span: [f64; 2]) -> Read<Coordinate> {
    let velocity = position.derivative().map_err(|message| node.fault(message))?;
    let acceleration = velocity.derivative().map_err(|message| node.fault(message))?;
    if let Some(time) = find_jump(&position, &velocity, span) {
        return Err(node.fault(format!(
            "this jumps at t = {}, which would take an infinite speed: join its pieces",
            significant(time, 6)
        )));
    }
    Ok(Coordinate::Prescribed([position, velocity, acceleration].map(scalar)))
}

/// A time at which a position changes by far more than its velocity explains, however closely one looks.
fn find_jump(position: &Expression, velocity: &Expression, [start, end]: [f64; 2]) -> Option<f64> {
    const INTERVALS: u32 = 1000;
    const HALVINGS: usize = 40;
    /// The least jump, as a share of the largest position.
    const JUMP: f64 = 1e-4;
    position.constant().is_none().then_some(())?;
    let time = |number: u32| start + (end - start) * f64::from(number) / f64::from(INTERVALS);
    let least = JUMP * (0..=INTERVALS).map(|number| position.at_time(time(number)).abs()).fold(0.0, f64::max);
    let unexplained = |[from, to]: [f64; 2]| {
        (position.at_time(to) - position.at_time(from) - (to - from) * velocity.at_time(from.midpoint(to)))
            .abs()
    };
    (0..INTERVALS).find_map(|number| {
        let mut interval = [time(number), time(number + 1)];
        for _ in 0..HALVINGS {
            let middle = interval[0].midpoint(interval[1]);
            let [first, second] = [[interval[0], middle], [middle, interval[1]]];
            interval = if unexplained(first) > unexplained(second) { first } else { second };
            (unexplained(interval) > least).then_some(())?;
        }
        Some(interval[1])
    })
}

/// That of the solids, which they must agree on. Without any it is the origin.
fn pivot(root: &Node, dimension: usize) -> Read<[f64; 3]> {
    let mut found: Option<[f64; 3]> = None;
    for node in root.tables("solid")?.iter().map(|solid| solid.get("pivot")).filter(Node::is_given) {
        let point = node.point(dimension)?;
        if found.get_or_insert(point)[..2] != point[..2] {
            return Err(node.fault("all the solids turn as one body, about one pivot: give each the same, or only one of them any"));
        }
    }
    Ok(found.unwrap_or_default())
}
