//! Evaluates the flow in a checkpoint at any point, reading only the rows that it needs.

use super::checkpoint::Checkpoint;
use super::curved::StoredCells;
use crate::error::{Error, Result};
use stagger::internal::{Element, Index, Mesh, PointSums, Reading};
use std::sync::{Mutex, PoisonError};

/// The rows of elements that are kept in memory.
const KEPT: usize = 48;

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
    pub fn new(checkpoint: Checkpoint) -> Result<Self> {
        let fields = checkpoint.fields().to_vec();
        Self::of_arrays(checkpoint, fields)
    }

    /// One whose fields are the arrays of these names.
    pub(super) fn of_arrays(mut checkpoint: Checkpoint, fields: Vec<String>) -> Result<Self> {
        Ok(Self {
            cut: StoredCells::read(&mut checkpoint, &fields)?,
            mesh: checkpoint.mesh.clone(),
            fields,
            nodes: checkpoint.degree() + 1,
            store: Mutex::new((checkpoint, Vec::new())),
        })
    }

    /// The nodal values of a field in an element.
    fn nodal_values(&self, field: usize, [x, y, z]: Index) -> Result<Vec<f64>> {
        let n = self.nodes;
        let [width, rows, _] = self.mesh.nodes(n - 1);
        let (checkpoint, tiles) = &mut *self.store.lock().unwrap_or_else(PoisonError::into_inner);
        let found = tiles.iter().position(|(key, _)| *key == [field, y, z]);
        if found.is_none() {
            let array = checkpoint.array(&self.fields[field]).unwrap_or_default();
            let mut tile = vec![0.0; width * n.pow(self.mesh.dimension as u32 - 1)];
            for (row, values) in tile.chunks_mut(width).enumerate() {
                let read = checkpoint.row(array, (z * n + row / n) * rows + y * n + row % n, values);
                read.map_err(|cause| Error::denied(&checkpoint.path, cause))?;
            }
            tiles.truncate(KEPT);
            tiles.insert(0, ([field, y, z], tile));
        }
        Ok(tiles[found.unwrap_or(0)].1.chunks(width).flat_map(|row| &row[x * n..][..n]).copied().collect())
    }

    pub(super) fn sums(&self, lattice: [&[f64]; 3], fields: &[usize]) -> Result<PointSums> {
        let readings: Vec<_> = fields.iter().copied().map(Reading::of).collect();
        let mut failure = None;
        let load = |index| {
            if !self.mesh.is_regular(index) {
                return None;
            }
            let values = |field| {
                if fields.contains(&field) { self.nodal_values(field, index) } else { Ok(Vec::new()) }
            };
            let fields = (0..self.fields.len()).map(values).collect::<Result<_>>();
            Some(Element {
                widths: self.mesh.widths(index),
                fields: fields.map_err(|error| failure = Some(error)).ok()?,
            })
        };
        let sums = PointSums::new(&self.mesh, self.nodes, lattice, &readings, load, &|cell, at| {
            self.cut.element(cell, at)
        });
        failure.map_or(Ok(sums), Err)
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
    pub fn at(&self, points: &[[f64; 3]]) -> Result<Vec<Option<Vec<f64>>>> {
        // In the order of the file, each row of elements is read once.
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by_cached_key(|&point| self.mesh.element_at(points[point]).map(|[_, y, z]| [z, y]));
        let fields: Vec<usize> = (0..self.fields.len()).collect();
        let mut values = vec![None; points.len()];
        for point in order {
            values[point] = self
                .sums(points[point].each_ref().map(std::slice::from_ref), &fields)?
                .rows()
                .next()
                .flatten();
        }
        Ok(values)
    }
}
