//! Reads the parts of a large-eddy simulation: the subgrid model, the wall models, turbulent inflows and an initial spectrum.

use super::node::{Node, Read};
use stagger::Scalar;
use stagger::internal::{
    AnyFlow, EDDY_VISCOSITY, FieldFormula, InflowTurbulence, Spectrum, Strength, Subgrid, SubgridModel,
};
use std::sync::Arc;

/// The turbulent Prandtl number.
const PRANDTL: f64 = 0.7;

pub(super) fn add(root: &Node, flow: &mut AnyFlow, dimension: usize, scalars: &[&str]) -> Read<()> {
    let table = root.table("turbulence")?;
    if table.is_given() {
        if let Some(scalar) = scalars.iter().position(|name| name.eq_ignore_ascii_case(EDDY_VISCOSITY)) {
            return Err(root.tables("scalar")?[scalar]
                .get("name")
                .fault("this is the name of the eddy viscosity: choose another"));
        }
        flow.set_subgrid(subgrid(&table, dimension, has_walls(root)?)?);
    }
    for (number, entry) in root.tables("boundary")?.iter().enumerate() {
        let kind = entry.get("type").word()?;
        if entry.get("model").optional(Node::word)? == Some("log-law") {
            if !["wall", "velocity"].contains(&kind) {
                entry.get("model").forbid(&format!(
                    "a wall model belongs to a wall, and the type \"{kind}\" has no friction"
                ))?;
            }
            entry.get("turbulence").forbid("this belongs to an inflow, and `model` makes this a wall")?;
            flow.set_wall_model(number, entry.get("roughness").optional(Node::not_negative)?.unwrap_or(0.0));
        } else {
            entry.get("roughness").forbid("this has no effect without model = \"log-law\"")?;
        }
        if kind != "velocity" {
            entry
                .get("turbulence")
                .forbid(&format!("this belongs to the type \"velocity\", and \"{kind}\" does not use it"))?;
        }
        if let Some(turbulence) = entry.table("turbulence")?.optional(|table| inflow(table, dimension))? {
            flow.set_inflow_turbulence(number, turbulence);
        }
    }
    if let Some(spectrum) = root.table("initial")?.get("spectrum").optional(spectrum)? {
        flow.set_spectrum(spectrum);
    }
    Ok(())
}

fn has_walls(root: &Node) -> Read<bool> {
    let mut found = !root.tables("solid")?.is_empty();
    for entry in root.tables("boundary")? {
        found |= entry.get("type").word()? == "wall" || entry.get("model").is_given();
    }
    Ok(found)
}

/// Between walls no model gains what it costs. Without them, the scheme's own dissipation leaves too much energy in the small eddies.
fn subgrid(table: &Node, dimension: usize, has_walls: bool) -> Read<Subgrid> {
    use SubgridModel::*;
    let choice = table.get("model");
    let model = match choice.is_given() {
        true => choice.pick(&[("smagorinsky", Smagorinsky), ("vreman", Vreman), ("sigma", Sigma)])?,
        false => (!has_walls).then_some(Vreman),
    };
    if model == Some(Sigma) && dimension == 2 {
        return Err(choice.fault("the sigma model vanishes in any 2D flow: choose another"));
    } else if model.is_none() {
        table.get("constant").forbid("this has no effect without a `model` that has one")?;
    }
    Ok(Subgrid {
        model,
        constant: table.get("constant").optional(Node::not_negative)?,
        prandtl: table.get("prandtl").optional(Node::positive)?.unwrap_or(PRANDTL),
    })
}

fn inflow(table: &Node, dimension: usize) -> Read<InflowTurbulence> {
    let stresses = table.get("stresses");
    let strength = if stresses.is_given() {
        table.get("intensity").forbid("`stresses` already say how strong the eddies are")?;
        let fields = stresses
            .list()?
            .iter()
            .map(|stress| stress.field(dimension, false))
            .collect::<Read<Vec<Scalar<3>>>>()?;
        let zero = || Scalar::from(0.0);
        Strength::Stresses(match (&fields[..], dimension) {
            ([uu, vv, uv], 2) => [uu.clone(), vv.clone(), zero(), uv.clone(), zero(), zero()],
            (_, 2) => return stresses.expected("three fields: uu, vv and uv"),
            _ => fields.try_into().or_else(|_| stresses.expected("six fields: uu, vv, ww, uv, uw and vw"))?,
        })
    } else if table.get("intensity").is_given() {
        Strength::Intensity(table.get("intensity").field(dimension, false)?)
    } else {
        return Err(table.fault("this needs an `intensity`, or the `stresses`"));
    };
    Ok(InflowTurbulence { length: table.get("length").positive()?, strength })
}

/// A formula of k, or a table. That is joined by powers of k, rises as k⁴ before its first row, and ends with its last.
fn spectrum(node: &Node) -> Read<Spectrum> {
    if !node.value.is_array() {
        if node.constants.contains_key("k") {
            return Err(node
                .fault("k is the wave number here, but a constant has that name too: rename the constant"));
        }
        let formula = node.expression([false; 4], &["k"])?;
        return Ok(Arc::new(move |number| {
            let (numbers, mut energy) = ([number], [0.0]);
            formula.fill([&[0.0]; 3], 0.0, &|_| &numbers, &mut energy);
            energy[0]
        }));
    }
    let mut rows: Vec<[f64; 2]> = Vec::new();
    for entry in node.list()? {
        match entry.list()?.iter().map(Node::positive).collect::<Read<Vec<_>>>()?[..] {
            [number, energy] if rows.last().is_none_or(|last| last[0] < number) => {
                rows.push([number, energy])
            }
            _ => return entry.expected("a wave number above the last one, and its energy"),
        }
    }
    if rows.len() < 2 {
        return node.expected("at least two pairs of a wave number and its energy");
    }
    Ok(Arc::new(move |number| match rows.partition_point(|row| row[0] < number) {
        0 => rows[0][1] * (number / rows[0][0]).powi(4),
        next if next == rows.len() => 0.0,
        next => {
            let [low, high] = [rows[next - 1], rows[next]];
            low[1] * (high[1] / low[1]).powf((number / low[0]).ln() / (high[0] / low[0]).ln())
        }
    }))
}
