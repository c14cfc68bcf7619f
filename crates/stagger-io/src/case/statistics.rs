//! Reads which statistics a case wants.

use super::node::{Node, Read};
use super::output::on_axis;
use crate::picture::AXES;
use serde::{Deserialize, Serialize};
use stagger::internal::{Mesh, NamedField, full};
use std::collections::HashSet;

/// By the number of axes that are left: the steps between samples, and the most batches that the errors come from.
const EVERY: [u64; 4] = [1, 1, 4, 8];
const BATCHES: [usize; 4] = [64, 64, 32, 16];
const EVERY_WITH_BUDGETS: u64 = 4;

/// What is gathered. A resumed run goes on only with the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gathering {
    /// `None` for the start of the run.
    pub(crate) start: Option<f64>,
    /// By axis. A 2D flow counts as averaged along z.
    pub(crate) averaged: [bool; 3],
    pub(crate) spectra: Vec<f64>,
    pub(crate) budgets: bool,
    pub(crate) every: u64,
}

impl Gathering {
    /// The axes that are left.
    pub(crate) fn kept(&self) -> Vec<usize> {
        (0..3).filter(|&axis| !self.averaged[axis]).collect()
    }

    pub(crate) fn batches(&self) -> usize {
        BATCHES[self.kept().len()]
    }

    /// An estimate of the bytes that each of `ranks` ranks needs, on a grid of so many `nodes`.
    pub(crate) fn memory(&self, nodes: [usize; 3], fields: usize, ranks: usize) -> f64 {
        /// The samples and results beside the batches, and the values that a bin of the budget has at most.
        const SPARE: usize = 5;
        const BUDGET: usize = 50;
        let bins: f64 = self.kept().iter().map(|&axis| nodes[axis] as f64).product();
        let values = (self.batches() + SPARE) * (1 + fields * (fields + 3) / 2)
            + usize::from(self.budgets) * SPARE * BUDGET;
        8.0 * bins * values as f64 / if self.kept().len() == 3 { ranks as f64 } else { 1.0 }
    }
}

/// The pairs of fields that get a covariance, in the order of their columns.
pub(crate) fn pairs(dimension: usize, fields: usize) -> Vec<[usize; 2]> {
    let velocity = 0..dimension;
    let scalars = dimension + 1..fields;
    let mut pairs: Vec<_> = velocity.clone().map(|c| [c, c]).collect();
    pairs.extend(velocity.clone().flat_map(|a| (a + 1..dimension).map(move |b| [a, b])));
    pairs.push([dimension; 2]);
    pairs.extend(
        scalars.clone().flat_map(|scalar| [scalar].into_iter().chain(0..dimension).map(move |c| [c, scalar])),
    );
    pairs.extend(velocity.map(|c| [c, dimension]));
    pairs.extend(scalars.flat_map(|scalar| (dimension..scalar).map(move |other| [other, scalar])));
    pairs
}

/// The names of the means, and then of the covariances.
pub(crate) fn column_names(dimension: usize, fields: &[NamedField]) -> Vec<String> {
    let of_pair = |pair: [usize; 2]| pair.map(|field| fields[field].name.as_str()).concat();
    fields
        .iter()
        .map(|field| field.name.clone())
        .chain(pairs(dimension, fields.len()).into_iter().map(of_pair))
        .collect()
}

pub(super) fn gathering(table: &Node, mesh: &Mesh, fields: &[NamedField], end: f64) -> Read<Gathering> {
    let start = table.get("start").optional(Node::number)?;
    if let Some(start) = start.filter(|&start| start >= end) {
        let reason = format!("must lie before the end of the run at {}, but is {}", full(end), full(start));
        return Err(table.get("start").fault(reason));
    }
    let averaged = averaged(&table.get("average"), mesh)?;
    let kept: Vec<_> = (0..3).filter(|&axis| !averaged[axis]).collect();
    let is_extruded = |solid: &[std::ops::Range<usize>; 3]| {
        (0..3).all(|axis| !averaged[axis] || solid[axis] == (0..mesh.counts()[axis]))
    };

    let budgets = table.get("budgets").flag(false)?;
    if budgets && kept.len() == 3 {
        return Err(table.get("budgets").fault("in 3D this needs an `average` along a periodic axis"));
    } else if budgets && mesh.curved.is_some() {
        return Err(table.get("budgets").fault("this is not available with curved solids"));
    } else if budgets && !mesh.solids.iter().all(is_extruded) {
        return Err(table.get("budgets").fault("this needs every solid to span the axes of `average`"));
    }
    let position = |node: &Node| {
        let &[axis] = &kept[..] else {
            return Err(
                node.fault("spectra need an `average` along all axes but one, on which these positions lie")
            );
        };
        let position = on_axis(node, mesh, axis, node.number()?)?;
        if !mesh.has_fluid_plane(axis, position) {
            return Err(node.fault("this plane meets a solid: move it into the fluid"));
        }
        Ok(position)
    };
    let mut names = HashSet::new();
    let columns = column_names(mesh.dimension, fields);
    if let Some(name) = columns
        .iter()
        .flat_map(|name| [name.clone(), format!("{name}_error")])
        .find(|name| !names.insert(name.to_lowercase()))
    {
        return Err(table.fault(format!("two columns would be called \"{name}\": rename a scalar")));
    }
    let every = if budgets { EVERY_WITH_BUDGETS } else { EVERY[kept.len()] };
    Ok(Gathering {
        start,
        averaged,
        spectra: table
            .get("spectra")
            .optional(Node::list)?
            .unwrap_or_default()
            .iter()
            .map(position)
            .collect::<Read<_>>()?,
        budgets,
        every: table
            .get("every")
            .optional(|node| node.count(1, 1_000_000))?
            .map_or(every, |every| every as u64),
    })
}

fn averaged(node: &Node, mesh: &Mesh) -> Read<[bool; 3]> {
    let mut averaged = [false, false, mesh.dimension == 2];
    for entry in node.names()? {
        let name = entry.text()?;
        let axes = &AXES[..mesh.dimension];
        let axis = axes.iter().position(|axis| axis.eq_ignore_ascii_case(name));
        let axis = axis.ok_or_else(|| {
            entry.fault(format!("\"{name}\" is no axis of the grid: choose from {}", axes.join(", ")))
        })?;
        if !mesh.axes[axis].is_periodic() {
            return Err(entry.fault(format!(
                "the {name} axis is not periodic, so the flow is not the same along it: leave it out"
            )));
        }
        averaged[axis] = true;
    }
    Ok(averaged)
}
