//! Reads the scalars of a case.

use super::constants::is_name;
use super::node::{Node, Read, scalar};
use crate::expression::Expression;
use crate::files::off_devices;
use stagger::internal::{AnyFlow, FieldFormula, FieldValues};
use stagger::{Tracer, TracerBoundary};
use std::cell::RefCell;
use std::sync::Arc;

/// Names that would share a file with the arrays of the axes, where a disk ignores letter case.
const AXIS_ARRAYS: [&str; 6] = ["x", "y", "z", "x_weights", "y_weights", "z_weights"];

/// Columns of the tables, arrays of the VTK files, and fields of the pictures.
const OUTPUTS: [&str; 7] = ["step", "probe", "velocity", "pressure", "vorticity", "q_criterion", "speed"];

const MAX_NAME: usize = 60;

/// Their names. The library checks them against each other and against the flow's own fields.
pub(super) fn names<'a>(root: &Node<'a>) -> Read<Vec<&'a str>> {
    let name = |entry: &Node<'a>| {
        let node = entry.get("name");
        let name = node.text()?;
        let reason = if name.is_empty() || name.len() > MAX_NAME || !is_name(name) {
            format!(
                "must have up to {MAX_NAME} letters, digits and _, start with no digit, and not be x, y, z, t or pi"
            )
        } else if node.constants.contains_key(name) {
            "is that of a constant too".into()
        } else if AXIS_ARRAYS.contains(&name.to_lowercase().as_str()) || OUTPUTS.contains(&name) {
            "means something else in the outputs".into()
        } else if off_devices(name).is_some() {
            "is kept by Windows for a device, and cannot be that of a file".into()
        } else {
            return Ok(name);
        };
        Err(node.fault(format!("the name \"{name}\" {reason}: choose another")))
    };
    root.tables("scalar")?.iter().map(name).collect()
}

/// One scalar. What depends on the fields has a stand-in, until [`add_responses`].
pub(super) fn tracer<const D: usize>(entry: &Node, name: &str, names: &[&str]) -> Read<Tracer<D>> {
    let mut tracer = Tracer::new(name, entry.get("diffusivity").number()?)
        .noise(entry.get("noise").optional(Node::number)?.unwrap_or(0.0));
    if let Some(initial) = entry.get("initial").optional(|node| node.field(D, true))? {
        tracer = tracer.initial(initial);
    }
    match entry.get("buoyancy").optional(|node| node.point(D))? {
        Some(buoyancy) => {
            let reference = entry.get("reference").optional(Node::number)?.unwrap_or(0.0);
            tracer = tracer.buoyancy(std::array::from_fn(|axis| buoyancy[axis]), reference);
        }
        None => entry.get("reference").forbid("this has no effect without `buoyancy`")?,
    }
    for condition in entry.tables("boundary")? {
        tracer = tracer.boundary(condition.get("on").surfaces()?, boundary(&condition, names)?);
    }
    Ok(match entry.get("source").optional(|node| node.of_flow(D, names))? {
        Some(source) if !source.reads_fields() => tracer.source(scalar(source)),
        _ => tracer,
    })
}

/// Gives a scalar of a flow the source and the boundary fluxes that depend on the fields.
pub(super) fn add_responses(
    flow: &mut AnyFlow,
    tracer: usize,
    entry: &Node,
    dimension: usize,
    names: &[&str],
) -> Read<()> {
    let read = |entry: &Node, key| entry.get(key).optional(|node| node.of_flow(dimension, names));
    if let Some(source) = read(entry, "source")?.filter(Expression::reads_fields) {
        flow.set_source(tracer, Arc::new(source));
    }
    for (number, condition) in entry.tables("boundary")?.iter().enumerate() {
        if let Some(flux) = read(condition, "flux")?.filter(Expression::reads_fields) {
            flow.set_wall_law(tracer, number, "flux", Arc::new(flux));
        } else if let (Some(coefficient), Some(ambient)) =
            (read(condition, "transfer")?, read(condition, "ambient")?)
            && (coefficient.constant().is_none() || ambient.reads_fields())
        {
            flow.set_wall_law(
                tracer,
                number,
                "transfer",
                Arc::new(VaryingTransfer { coefficient, ambient, field: dimension + tracer }),
            );
        }
    }
    Ok(())
}

/// The flux `coefficient` · (`ambient` − T) of the scalar with this `field` number. It is NaN where the coefficient is negative.
struct VaryingTransfer {
    coefficient: Expression,
    ambient: Expression,
    field: usize,
}

impl FieldFormula for VaryingTransfer {
    fn fill(&self, lattice: [&[f64]; 3], time: f64, fields: &FieldValues, values: &mut [f64]) {
        thread_local!(static AMBIENT: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
        AMBIENT.with_borrow_mut(|ambient| {
            ambient.resize(values.len(), 0.0);
            FieldFormula::fill(&self.ambient, lattice, time, fields, ambient);
            FieldFormula::fill(&self.coefficient, lattice, time, fields, values);
            for ((value, ambient), own) in
                values.iter_mut().zip(ambient).zip(fields(self.field).iter().cycle())
            {
                *value = if *value < 0.0 { f64::NAN } else { *value * (*ambient - own) };
            }
        });
    }

    fn is_steady(&self) -> bool {
        FieldFormula::is_steady(&self.coefficient) && FieldFormula::is_steady(&self.ambient)
    }

    fn varies_along(&self, axis: usize) -> bool {
        self.coefficient.uses(axis) || self.ambient.uses(axis)
    }

    fn reads(&self, field: usize) -> bool {
        field == self.field || self.coefficient.reads(field) || self.ambient.reads(field)
    }
}

fn boundary<const D: usize>(entry: &Node, names: &[&str]) -> Read<TracerBoundary<D>> {
    let mut kinds = ["value", "flux", "transfer"].into_iter().filter(|key| entry.get(key).is_given());
    let kind = kinds.next().ok_or_else(|| {
        entry.fault("this condition needs a `value`, a `flux`, or a `transfer` with an `ambient`")
    })?;
    if let Some(second) = kinds.next() {
        entry.get(second).forbid(&format!("`{kind}` is given too, and a face cannot have two conditions"))?;
    } else if kind != "transfer" {
        entry.get("ambient").forbid("this has no effect without `transfer`")?;
    }
    let field = |key| Ok(scalar(entry.get(key).of_flow(D, names)?));
    let condition = match kind {
        "value" => TracerBoundary::value(entry.get(kind).field(D, true)?),
        "flux" => TracerBoundary::flux(field(kind)?),
        _ => TracerBoundary::transfer(
            entry.get(kind).of_flow(D, names)?.constant().unwrap_or(0.0),
            field("ambient")?,
        ),
    };
    Ok(match entry.get("where").optional(|node| node.field(D, false))? {
        Some(indicator) => condition.only_where(indicator),
        None => condition,
    })
}
