//! Evaluates the flow in a checkpoint at any point, reading only the rows that it needs.

use crate::checkpoint::Checkpoint;
use crate::error::{Error, Result};
use crate::picture::AXES;
use stagger::internal::{Array, Column, Element, Index, Mesh, Sums};
use stagger::{Formula, Scalar, Vector};
use std::sync::{Arc, Mutex, PoisonError};

/// The rows of elements that are kept in memory.
const KEPT: usize = 48;

/// The rows of one field through one row of elements, by field, y and z.
type Tiles = Vec<([usize; 3], Vec<f64>)>;

/// A stored flow.
pub struct Snapshot {
    /// Its geometry.
    pub mesh: Mesh,
    nodes: usize,
    store: Mutex<(Checkpoint, Tiles)>,
}

impl Snapshot {
    /// Takes over an open checkpoint.
    pub fn new(checkpoint: Checkpoint) -> Self {
        Self {
            mesh: checkpoint.mesh.clone(),
            nodes: checkpoint.degree + 1,
            store: Mutex::new((checkpoint, Vec::new())),
        }
    }

    /// The nodal values of u, v, w or p in an element. A row that has become unreadable is NaN.
    fn nodal_values(&self, field: usize, [x, y, z]: Index) -> Vec<f64> {
        let array = match field {
            3 => Array::Pressure,
            _ if field < self.mesh.dimension => Array::Velocity(field),
            _ => return Vec::new(),
        };
        let (n, [width, rows, _]) = (self.nodes, array.extents(&self.mesh, self.nodes - 1));
        let (checkpoint, tiles) = &mut *self.store.lock().unwrap_or_else(PoisonError::into_inner);
        let found = tiles.iter().position(|(key, _)| *key == [field, y, z]).unwrap_or_else(|| {
            let mut tile = vec![f64::NAN; width * n.pow(self.mesh.dimension as u32 - 1)];
            for (row, values) in tile.chunks_mut(width).enumerate() {
                let _ = checkpoint.row(array, (z * n + row / n) * rows + y * n + row % n, values);
            }
            tiles.truncate(KEPT);
            tiles.insert(0, ([field, y, z], tile));
            0
        });
        tiles[found].1.chunks(width).flat_map(|row| &row[x * n..][..n]).copied().collect()
    }

    fn sums(&self, lattice: [&[f64]; 3], fields: &[usize]) -> Sums {
        let columns: Vec<_> = fields.iter().map(|&field| Column { field, derivative: None }).collect();
        let load = |index| {
            let values =
                |field| if fields.contains(&field) { self.nodal_values(field, index) } else { Vec::new() };
            self.mesh
                .solid_at(index)
                .is_none()
                .then(|| Element { widths: self.mesh.widths(index), fields: [0, 1, 2, 3].map(values) })
        };
        Sums::new(&self.mesh, self.nodes, lattice, Some(&columns), load)
    }

    /// u, v, w and p at a point; `None` outside the fluid.
    pub fn at(&self, point: [f64; 3]) -> Option<[f64; 4]> {
        let sums = self.sums(point.each_ref().map(std::slice::from_ref), &[0, 1, 2, 3]);
        let [u, v, w, p] = [0, 1, 2, 3].map(|column| sums.means(column).next().flatten());
        Some([u?, v?, w?, p?])
    }

    /// The velocity as initial data on `mesh`. A 2D flow extends along z, and fluid that was solid
    /// starts at rest.
    pub fn velocity(self, mesh: &Mesh) -> Result<Vector<3>> {
        let refuse =
            |reason: String| Err(Error::Input(format!("--from cannot carry this flow over: {reason}")));
        if mesh.dimension < self.mesh.dimension {
            return refuse("it is 3D, and the case is 2D".into());
        }
        for axis in 0..self.mesh.dimension {
            let [old, new] = [&self.mesh, mesh].map(|mesh| {
                [mesh.axes[axis].edges()[0], mesh.axes[axis].edges()[mesh.axes[axis].elements()]]
            });
            let slack = 1e-12 * (old[1] - old[0]);
            if new[0] < old[0] - slack || new[1] > old[1] + slack {
                return refuse(format!(
                    "its box covers {} = {} to {}, and the case needs {} to {}",
                    AXES[axis], old[0], old[1], new[0], new[1]
                ));
            }
        }
        let snapshot = Arc::new(self);
        Ok([0, 1, 2].map(|field| Scalar::from_formula(Component(snapshot.clone(), field))).into())
    }
}

struct Component(Arc<Snapshot>, usize);

impl Formula for Component {
    fn fill(&self, [x, y, z]: [&[f64]; 3], _: f64, values: &mut [f64]) {
        let sums = self.0.sums([x, y, if self.0.mesh.dimension == 3 { z } else { &[0.0] }], &[self.1]);
        let means: Vec<_> = sums.means(0).collect();
        values.iter_mut().zip(means.iter().cycle()).for_each(|(value, mean)| *value = mean.unwrap_or(0.0));
    }

    fn is_steady(&self) -> bool {
        true
    }
}
