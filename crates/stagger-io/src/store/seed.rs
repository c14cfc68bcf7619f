//! Carries a stored flow over to another grid, by its L2 projection. That keeps every integral, and adds no variance.

use super::snapshot::Snapshot;
use crate::error::{Error, Result};
use crate::picture::AXES;
use stagger::internal::{AnyFlow, Basis, Index, Mesh, full, indices, significant};
use stagger::{Formula, Scalar};
use std::sync::{Arc, OnceLock};

/// The share of a period by which a longer box may miss a whole number of them.
const SEAM: f64 = 1e-3;

/// Edges of the two grids that lie within this share of an element are the same.
const SAME_EDGE: f64 = 1e-9;

impl Snapshot {
    /// Makes this flow the initial data of `flow`, on its `mesh` and at its `degree`. A 2D flow extends along z, and a periodic one repeats.
    /// Fluid that was solid starts at rest, and keeps its initial scalars. So does all fluid for a scalar whose name
    /// is not stored. Beyond the stored box, the flow keeps all its initial data.
    pub fn seed(
        self,
        flow: &mut AnyFlow,
        mesh: &Mesh,
        degree: usize,
        warn: &dyn Fn(&str),
    ) -> Result<Unreadable> {
        let refuse =
            |reason: String| Err(Error::Input(format!("--from cannot carry this flow over: {reason}")));
        if mesh.dimension < self.mesh.dimension {
            return refuse("it is 3D, and the case is 2D".into());
        }
        for axis in 0..self.mesh.dimension {
            let [old, new] = [&self.mesh, mesh].map(|mesh| mesh.ends(axis));
            if !self.mesh.axes[axis].is_periodic() && (new[0] >= old[1] || new[1] <= old[0]) {
                return refuse(format!(
                    "its box covers {} = {} to {}, which does not meet the case's {} to {}",
                    AXES[axis],
                    full(old[0]),
                    full(old[1]),
                    full(new[0]),
                    full(new[1])
                ));
            }
            let repeats = (new[1] - new[0]) / (old[1] - old[0]);
            if mesh.axes[axis].is_periodic() && repeats > 1.0 && (repeats - repeats.round()).abs() > SEAM {
                return refuse(format!(
                    "the case is {} times as long along {}, and only a whole number of periods joins up",
                    significant(repeats, 6),
                    AXES[axis]
                ));
            } else if mesh.axes[axis].is_periodic() && repeats < 1.0 - SEAM {
                warn(&format!(
                    "--from keeps only {} of the stored flow along {}, so it starts with a jump at the periodic seam, unless it repeats at that length",
                    significant(repeats, 3),
                    AXES[axis]
                ));
            }
        }
        let snapshot = Arc::new(self);
        let unreadable = Unreadable::default();
        let stored = |field: usize, in_solids: f64| {
            Scalar::from_formula(StoredField {
                snapshot: snapshot.clone(),
                onto: mesh.clone(),
                nodes: degree + 1,
                field,
                in_solids,
                unreadable: unreadable.clone(),
            })
        };
        for c in 0..mesh.dimension {
            flow.overlay_velocity(
                c,
                if c < snapshot.mesh.dimension { stored(c, 0.0) } else { Scalar::from(0.0) },
            );
        }
        for (tracer, wanted) in flow.fields()[mesh.dimension + 1..].iter().enumerate() {
            if let Some(field) = snapshot.fields.iter().position(|name| *name == wanted.name) {
                flow.overlay_initial(tracer, stored(field, f64::NAN));
            }
        }
        Ok(unreadable)
    }
}

/// What kept a stored flow from being read, once the solver has asked for its values.
pub type Unreadable = Arc<OnceLock<Error>>;

/// One field of a stored flow, projected onto the elements of another mesh, which have so many `nodes` along an axis.
struct StoredField {
    snapshot: Arc<Snapshot>,
    onto: Mesh,
    nodes: usize,
    field: usize,
    in_solids: f64,
    unreadable: Unreadable,
}

/// Along one axis: the positions at which the stored field is read, and for each wanted one the first of those that it needs,
/// with their weights.
#[derive(Default)]
struct Quadrature {
    positions: Vec<f64>,
    rows: Vec<(usize, Vec<f64>)>,
}

impl StoredField {
    /// The stored edges between two positions, with both of those. A periodic flow repeats.
    fn breaks(&self, axis: usize, [from, to]: [f64; 2]) -> Vec<f64> {
        let [start, end] = self.snapshot.mesh.ends(axis);
        let periods =
            ((from - start) / (end - start)).floor() as i64..=((to - start) / (end - start)).floor() as i64;
        let edges = periods.flat_map(|period| {
            self.snapshot.mesh.axes[axis].edges()[1..]
                .iter()
                .map(move |edge| edge + period as f64 * (end - start))
        });
        let margin = SAME_EDGE * (to - from);
        [from]
            .into_iter()
            .chain(edges.filter(|&edge| edge > from + margin && edge < to - margin))
            .chain([to])
            .collect()
    }

    /// The projection along an axis, at the `wanted` positions.
    fn quadrature(&self, axis: usize, wanted: &[f64]) -> Quadrature {
        let basis = Basis::new(self.nodes);
        let rule = Basis::new(self.nodes.max(self.snapshot.degree() + 1));
        let edges = self.onto.axes[axis].edges();
        let mut all = Quadrature::default();
        // The last element, the first of its positions, and their weights.
        let mut known = (usize::MAX, 0, Vec::new());
        for &x in wanted {
            let element = edges.partition_point(|&edge| edge <= x).clamp(1, edges.len() - 1) - 1;
            let [from, to] = [edges[element], edges[element + 1]];
            let breaks =
                if axis < self.snapshot.mesh.dimension { self.breaks(axis, [from, to]) } else { Vec::new() };
            if breaks.is_empty() || breaks.len() == 2 && self.nodes > self.snapshot.degree() {
                // The element holds the stored polynomial as it is.
                all.rows.push((all.positions.len(), vec![1.0]));
                all.positions.push(x);
                continue;
            }
            if known.0 != element {
                known = (element, all.positions.len(), Vec::new());
                for piece in breaks.windows(2) {
                    all.positions
                        .extend(rule.nodes.iter().map(|node| piece[0] + node * (piece[1] - piece[0])));
                    known.2.extend(
                        rule.weights.iter().map(|weight| weight * (piece[1] - piece[0]) / (to - from)),
                    );
                }
            }
            let value = |i: usize, x: f64| basis.value(i, (x - from) / (to - from));
            let kernel =
                |y: f64| (0..self.nodes).map(|i| value(i, x) * value(i, y) / basis.weights[i]).sum::<f64>();
            all.rows.push((
                known.1,
                known
                    .2
                    .iter()
                    .zip(&all.positions[known.1..])
                    .map(|(weight, &y)| weight * kernel(y))
                    .collect(),
            ));
        }
        all
    }

    /// The stored field on a lattice, with NaN where it had no fluid.
    fn read(&self, [x, y, z]: [&[f64]; 3]) -> Result<Vec<f64>> {
        let mesh = &self.snapshot.mesh;
        let lattice = [x, y, if mesh.dimension == 3 { z } else { &[0.0] }];
        let wrapped = [0, 1, 2].map(|axis| {
            let [start, end] = mesh.ends(axis);
            let wrap = |&x: &f64| {
                if mesh.spans(axis, x) || !mesh.axes[axis].is_periodic() {
                    x
                } else {
                    start + (x - start).rem_euclid(end - start)
                }
            };
            lattice[axis].iter().map(wrap).collect::<Vec<_>>()
        });
        let sums = self.snapshot.sums(wrapped.each_ref().map(Vec::as_slice), &[self.field])?;
        let values: Vec<f64> = sums.means(0).map(|mean| mean.unwrap_or(f64::NAN)).collect();
        Ok(values.repeat(z.len() / lattice[2].len()))
    }

    /// An element that had a solid in it, or reaches beyond the stored box, has no projection, and gets the stored values at its own nodes.
    fn project(&self, lattice: [&[f64]; 3]) -> Result<Vec<f64>> {
        let rules = [0, 1, 2].map(|axis| self.quadrature(axis, lattice[axis]));
        let mut values = self.read(rules.each_ref().map(|rule| &rule.positions[..]))?;
        // Each pass sums over the fastest index, and makes the new one the slowest.
        for rule in &rules {
            let sum = |(first, weights): &(usize, Vec<f64>), line: &[f64]| {
                weights.iter().zip(&line[*first..]).map(|(weight, value)| weight * value).sum()
            };
            let lines = values.chunks(rule.positions.len());
            values = rule.rows.iter().flat_map(|row| lines.clone().map(move |line| sum(row, line))).collect();
        }
        if values.iter().any(|value| value.is_nan()) {
            let mesh = &self.snapshot.mesh;
            let is_stored = |at: Index| {
                (0..mesh.dimension)
                    .all(|axis| mesh.axes[axis].is_periodic() || mesh.spans(axis, lattice[axis][at[axis]]))
            };
            let nodes = indices(lattice.map(|along| 0..along.len())).zip(self.read(lattice)?);
            for (value, (at, at_node)) in values.iter_mut().zip(nodes).filter(|(value, _)| value.is_nan()) {
                *value = if at_node.is_nan() && is_stored(at) { self.in_solids } else { at_node };
            }
        }
        Ok(values)
    }
}

impl Formula for StoredField {
    fn fill(&self, lattice: [&[f64]; 3], _: f64, values: &mut [f64]) {
        match self.project(lattice) {
            Ok(projected) => values.copy_from_slice(&projected),
            Err(error) => drop(self.unreadable.set(error)),
        }
    }

    fn is_steady(&self) -> bool {
        true
    }
}
