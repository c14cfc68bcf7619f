//! Evaluates the flow in a checkpoint at any point, reading only the rows that it needs.

use super::checkpoint::Checkpoint;
use super::curved::StoredCells;
use crate::error::{Error, Result};
use crate::picture::AXES;
use stagger::internal::{AnyFlow, Element, Index, Mesh, PointSums, Reading, full, significant};
use stagger::{Formula, Scalar};
use std::sync::{Arc, Mutex, PoisonError};

/// The rows of elements that are kept in memory.
const KEPT: usize = 48;

/// The share of a period by which a longer box may miss a whole number of them.
const SEAM: f64 = 1e-3;

/// The rows of one field through one row of elements, by field, y and z.
type Tiles = Vec<([usize; 3], Vec<f64>)>;

/// A stored flow.
pub struct Snapshot {
    /// Its geometry.
    pub mesh: Mesh,
    /// The names of its fields.
    pub fields: Vec<String>,
    nodes: usize,
    cut: StoredCells,
    store: Mutex<(Checkpoint, Tiles)>,
}

impl Snapshot {
    /// Takes over an open checkpoint.
    pub fn new(mut checkpoint: Checkpoint) -> Result<Self> {
        Ok(Self {
            cut: StoredCells::read(&mut checkpoint)?,
            mesh: checkpoint.mesh.clone(),
            fields: checkpoint.fields().into(),
            nodes: checkpoint.degree() + 1,
            store: Mutex::new((checkpoint, Vec::new())),
        })
    }

    /// The nodal values of a field in an element. A row that has become unreadable is NaN.
    fn nodal_values(&self, field: usize, [x, y, z]: Index) -> Vec<f64> {
        let (n, [width, rows, _]) = (self.nodes, self.mesh.nodes(self.nodes - 1));
        let (checkpoint, tiles) = &mut *self.store.lock().unwrap_or_else(PoisonError::into_inner);
        let found = tiles.iter().position(|(key, _)| *key == [field, y, z]).unwrap_or_else(|| {
            let mut tile = vec![f64::NAN; width * n.pow(self.mesh.dimension as u32 - 1)];
            for (row, values) in tile.chunks_mut(width).enumerate() {
                let array = checkpoint.array(&self.fields[field]).unwrap_or_default();
                let _ = checkpoint.row(array, (z * n + row / n) * rows + y * n + row % n, values);
            }
            tiles.truncate(KEPT);
            tiles.insert(0, ([field, y, z], tile));
            0
        });
        tiles[found].1.chunks(width).flat_map(|row| &row[x * n..][..n]).copied().collect()
    }

    fn sums(&self, lattice: [&[f64]; 3], fields: &[usize]) -> PointSums {
        let readings: Vec<_> = fields.iter().copied().map(Reading::of).collect();
        let load = |index| {
            let values =
                |field| if fields.contains(&field) { self.nodal_values(field, index) } else { Vec::new() };
            let element = || Element {
                widths: self.mesh.widths(index),
                fields: (0..self.fields.len()).map(values).collect(),
            };
            self.mesh.is_regular(index).then(element)
        };
        PointSums::new(&self.mesh, self.nodes, lattice, &readings, load, &|cell, at| {
            self.cut.element(cell, at)
        })
    }

    /// The degree N.
    pub fn degree(&self) -> usize {
        self.nodes - 1
    }

    /// The time of its state.
    pub fn time(&self) -> f64 {
        self.store.lock().unwrap_or_else(PoisonError::into_inner).0.time()
    }

    /// A field at every combination of the nodes, x running fastest.
    pub fn field(&self, name: &str) -> Result<Vec<f64>> {
        if !self.fields.iter().any(|field| field == name) {
            return Err(Error::Input(format!(
                "no field is called \"{name}\": choose from {}",
                self.fields.join(", ")
            )));
        }
        let [width, height, depth] = self.mesh.nodes(self.degree());
        let checkpoint = &mut self.store.lock().unwrap_or_else(PoisonError::into_inner).0;
        checkpoint.attachment(name, [height * depth, width], &(0..height * depth).collect::<Vec<_>>())
    }

    /// Every field at each point; `None` outside the fluid.
    pub fn at(&self, points: &[[f64; 3]]) -> Vec<Option<Vec<f64>>> {
        // In the order of the file, each row of elements is read once.
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by_cached_key(|&point| self.mesh.element_at(points[point]).map(|[_, y, z]| [z, y]));
        let fields: Vec<usize> = (0..self.fields.len()).collect();
        let mut values = vec![None; points.len()];
        for point in order {
            values[point] = self
                .sums(points[point].each_ref().map(std::slice::from_ref), &fields)
                .rows()
                .next()
                .flatten();
        }
        values
    }

    /// Makes this flow the initial data of `flow`, on its `mesh`. A 2D flow extends along z, and a periodic one repeats.
    /// Fluid that was solid
    /// starts at rest, and keeps its initial scalars. So does all fluid for a scalar whose name is not stored.
    pub fn seed(self, flow: &mut AnyFlow, mesh: &Mesh) -> Result<()> {
        let refuse =
            |reason: String| Err(Error::Input(format!("--from cannot carry this flow over: {reason}")));
        if mesh.dimension < self.mesh.dimension {
            return refuse("it is 3D, and the case is 2D".into());
        }
        for axis in 0..self.mesh.dimension {
            let [old, new] = [&self.mesh, mesh].map(|mesh| mesh.ends(axis));
            if !self.mesh.axes[axis].is_periodic() && !new.iter().all(|&end| self.mesh.spans(axis, end)) {
                return refuse(format!(
                    "its box covers {} = {} to {}, and the case needs {} to {}",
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
            }
        }
        let snapshot = Arc::new(self);
        let stored = |field: usize, in_solids: f64| {
            Scalar::from_formula(StoredField { snapshot: snapshot.clone(), field, in_solids })
        };
        let component =
            |c: usize| if c < snapshot.mesh.dimension { stored(c, 0.0) } else { Scalar::from(0.0) };
        flow.set_initial([0, 1, 2].map(component).into());
        for (tracer, wanted) in flow.fields()[mesh.dimension + 1..].iter().enumerate() {
            if let Some(field) = snapshot.fields.iter().position(|name| *name == wanted.name) {
                flow.overlay_initial(tracer, stored(field, f64::NAN));
            }
        }
        Ok(())
    }
}

struct StoredField {
    snapshot: Arc<Snapshot>,
    field: usize,
    in_solids: f64,
}

impl Formula for StoredField {
    fn fill(&self, [x, y, z]: [&[f64]; 3], _: f64, values: &mut [f64]) {
        let mesh = &self.snapshot.mesh;
        let lattice = [x, y, if mesh.dimension == 3 { z } else { &[0.0] }];
        let wrapped = [0, 1, 2].map(|axis| {
            let [start, end] = mesh.ends(axis);
            let wrap =
                |&x: &f64| if mesh.spans(axis, x) { x } else { start + (x - start).rem_euclid(end - start) };
            lattice[axis].iter().map(wrap).collect::<Vec<_>>()
        });
        let sums = self.snapshot.sums(wrapped.each_ref().map(Vec::as_slice), &[self.field]);
        let means: Vec<_> = sums.means(0).collect();
        values
            .iter_mut()
            .zip(means.iter().cycle())
            .for_each(|(value, mean)| *value = mean.unwrap_or(self.in_solids));
    }

    fn is_steady(&self) -> bool {
        true
    }
}
