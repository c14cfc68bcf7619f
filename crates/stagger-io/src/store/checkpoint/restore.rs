//! Puts the state in a checkpoint back into an engine.

use super::{AMBIENT, Checkpoint, DRIVE_SLOPE, carrier, relative};
use crate::error::{Error, Result};
use crate::files::agree;
use crate::store::format::CUT_CELLS;
use crate::store::snapshot::Snapshot;
use stagger::internal::{Engine, Kinematics, NamedField, Quantity};

/// How the engine's cut cells compare with the stored ones.
#[derive(Clone, Copy, PartialEq)]
enum Cells {
    /// They have the same nodes, or there are none.
    Same,
    /// Version 2 had other nodes in them.
    Renumbered,
    /// Version 2 cut the same walls into other cells.
    Recut,
}

impl Checkpoint {
    /// Puts the state into an engine of the same grid and degree. Says whether the engine's data and
    /// method are those that the state belongs to; if not, it needs a restart. The fingerprint of version 2 depends on
    /// the order of its cut cells, so there the caller must know whether the case `has_changed`.
    pub(crate) fn restore(&mut self, engine: &mut Engine, has_changed: bool) -> Result<bool> {
        let cells = self.compare_cells(engine);
        let differs = if *engine.mesh() != self.mesh || engine.degree() != self.degree() {
            Some("is of another grid or degree")
        } else if cells == Cells::Same && !self.has_cut_cells_of(engine)? {
            Some("has other curved solids")
        } else {
            (!engine.fields().iter().map(|field| &field.name).eq(self.fields()))
                .then_some("has other scalars")
        };
        if let Some(differs) = differs {
            return Err(Error::Input(format!(
                "{} {differs}: use --from instead of --resume to carry its flow over",
                self.path.display()
            )));
        }
        if cells == Cells::Recut {
            self.interpolate(engine)?;
        } else {
            self.restore_fields(engine, cells)?;
            self.restore_scalars(engine)?;
        }
        let slopes = self.record::<[f64; 3]>(DRIVE_SLOPE)?.unwrap_or_default();
        for (axis, force) in self.record::<Vec<(usize, f64)>>("drive")?.unwrap_or_default() {
            engine.set_drive(axis, force, slopes.get(axis).copied().unwrap_or(0.0));
        }
        if engine.has_motion() {
            let present = engine.state().kinematics();
            let at_rest = Kinematics { time: self.time(), pivot: present.pivot, ..Kinematics::REST };
            *engine.kinematics_mut() = self.kinematics(present)?.unwrap_or(at_rest);
        }
        engine.set_ambient(self.record(AMBIENT)?.unwrap_or_default());
        self.restore_state("ODE", "unknowns", |stored| {
            let unknowns = engine.unknowns_mut();
            if !unknowns.is_empty() && stored.len() != unknowns.len() {
                return Err(format!("it has {} values for {} unknowns", stored.len(), unknowns.len()));
            }
            unknowns.iter_mut().zip(stored).for_each(|(unknown, stored)| *unknown = *stored);
            Ok(())
        })?;
        for term in engine.terms_mut() {
            let name = term.name().to_owned();
            self.restore_state("term", &name, |state| term.restore(state))?;
        }
        engine.resume(self.clock.restore(engine.clock().start))?;
        Ok(match cells {
            Cells::Same => self.clock.fingerprint == Some(engine.state().fingerprint()),
            Cells::Renumbered => !has_changed,
            Cells::Recut => false,
        })
    }

    fn compare_cells(&self, engine: &Engine) -> Cells {
        match (self.mesh.cutting(), engine.mesh().cutting()) {
            (Some(stored), Some(own)) if self.version == 2 && stored.has_walls_of(own) => {
                if stored.has_cells_of(own) { Cells::Renumbered } else { Cells::Recut }
            }
            _ => Cells::Same,
        }
    }

    /// Gives the engine the true values of the velocity and the scalars, at the nodes of its own cut cells.
    fn interpolate(&self, engine: &mut Engine) -> Result<()> {
        let snapshot = Snapshot::new(self.clone())?;
        let sampled = agree(engine.ranks(), snapshot.at(engine.cut_points()))?;
        for (field, name) in self.fields().iter().enumerate() {
            if engine.fields()[field].quantity == Quantity::Pressure {
                continue;
            }
            engine.load_array(field, &agree(engine.ranks(), snapshot.field(name))?, false);
            // A node that the stored flow has in a solid keeps the value that was fitted to the array.
            let fitted = engine.state().cut_rows(field, true).concat();
            let values: Vec<f64> = sampled
                .iter()
                .zip(fitted)
                .map(|(row, fitted)| row.as_ref().map_or(fitted, |row| row[field]))
                .collect();
            engine.load_cut_rows(field, &values);
        }
        Ok(())
    }

    /// Whether the engine's cut cells have the stored nodes, but for round-off.
    fn has_cut_cells_of(&self, engine: &Engine) -> Result<bool> {
        let stored = self.record::<Vec<Vec<f64>>>(CUT_CELLS)?.unwrap_or_default().concat();
        let own = engine.cut_bases().concat();
        let size = (0..self.mesh.dimension)
            .flat_map(|axis| self.mesh.ends(axis))
            .fold(0.0, |size, end| end.abs().max(size));
        Ok(stored.len() == own.len()
            && stored
                .iter()
                .zip(own)
                .all(|(stored, own)| (stored - own).abs() <= 1e-10 * size.max(own.abs())))
    }

    /// Loads each field as the solver stored it, which may be less a level.
    fn restore_fields(&mut self, engine: &mut Engine, cells: Cells) -> Result<()> {
        // A velocity that is relative to a moving grid is of no use on one that has been stopped.
        let as_stored = |field: &NamedField| {
            let is_usable = engine.has_motion() || !matches!(field.quantity, Quantity::Velocity(_));
            let name = relative(&field.name);
            if is_usable && self.array(&name).is_some() { name } else { field.name.clone() }
        };
        let names: Vec<String> = engine.fields().iter().map(as_stored).collect();
        for (field, name) in names.iter().enumerate() {
            let array = self.array(name).unwrap_or_default();
            let loaded = engine.load_rows(field, |number, row| self.row(array, number, row));
            agree(engine.ranks(), loaded.map_err(|cause| Error::denied(&self.path, cause)))?;
            let values = self.cut_values(name)?;
            if values.len() != engine.cut_points().len() {
                return Err(self.malformed(CUT_CELLS, "it does not fit their values"));
            }
            engine.load_cut_rows(field, &values);
        }
        if cells == Cells::Renumbered {
            let sampled = Snapshot::of_arrays(self.clone(), names)?.at(engine.cut_points());
            let sampled: Option<Vec<_>> = agree(engine.ranks(), sampled)?.into_iter().collect();
            let sampled = sampled.ok_or_else(|| self.malformed(CUT_CELLS, "it does not fit the walls"))?;
            for field in 0..self.fields().len() {
                engine.load_cut_rows(field, &sampled.iter().map(|row| row[field]).collect::<Vec<_>>());
            }
        }
        Ok(())
    }

    /// Puts back what the scalars have besides their values.
    fn restore_scalars(&mut self, engine: &mut Engine) -> Result<()> {
        let Some([rows, width]) = engine.carrier_size() else { return Ok(()) };
        let scales = self
            .record::<Vec<[f64; 3]>>("scalars")?
            .filter(|scales| scales.len() == engine.tracers().count());
        let scales = scales.ok_or_else(|| self.malformed("scalars", "it needs an entry for each"))?;
        scales.into_iter().enumerate().for_each(|(scalar, scales)| engine.set_tracer_scales(scalar, scales));
        for axis in 0..self.mesh.dimension {
            let fits = |&array: &usize| {
                let stored = &self.description.arrays[array];
                [stored.rows, stored.width] == [rows, width].map(|size| size as u64)
            };
            let array = self
                .array(&carrier(axis))
                .filter(fits)
                .ok_or_else(|| self.malformed("scalars", "their carrier is missing"))?;
            let loaded = engine.load_carrier(axis, |number, row| self.row(array, number, row));
            agree(engine.ranks(), loaded.map_err(|cause| Error::denied(&self.path, cause)))?;
        }
        Ok(())
    }
}
