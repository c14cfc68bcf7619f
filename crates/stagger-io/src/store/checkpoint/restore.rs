//! Puts the state in a checkpoint back into an engine.

use super::{Checkpoint, carrier, relative};
use crate::error::{Error, Result};
use crate::files::agree;
use crate::store::format::CUT_CELLS;
use stagger::internal::Engine;

impl Checkpoint {
    /// Puts the state into an engine of the same grid and degree. Says whether the engine's data and
    /// method are those that the state belongs to; if not, it needs a restart.
    pub(crate) fn restore(&mut self, engine: &mut Engine) -> Result<bool> {
        let differs = if *engine.mesh() != self.mesh || engine.degree() != self.degree() {
            Some("is of another grid or degree")
        } else if !self.has_cut_cells_of(engine)? {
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
        let loaded = self.fields().to_vec().iter().enumerate().try_for_each(|(field, name)| {
            let array = self.array(&relative(name)).or(self.array(name)).unwrap_or_default();
            engine.load_rows(field, |number, row| self.row(array, number, row))
        });
        agree(engine.ranks(), loaded.map_err(|cause| Error::denied(&self.path, cause)))?;
        self.restore_cut_cells(engine)?;
        self.restore_scalars(engine)?;
        for (axis, force) in self.record::<Vec<(usize, f64)>>("drive")?.unwrap_or_default() {
            engine.set_drive(axis, force);
        }
        for term in engine.terms_mut() {
            let name = term.name().to_owned();
            self.restore_state("term", &name, |state| term.restore(state))?;
        }
        engine.resume(self.clock.restore(engine.clock().start))?;
        Ok(self.clock.fingerprint == Some(engine.fingerprint()))
    }

    /// Whether the engine's cut cells have the stored nodes, but for round-off.
    fn has_cut_cells_of(&self, engine: &Engine) -> Result<bool> {
        let (stored, own) = (
            self.record::<Vec<Vec<f64>>>(CUT_CELLS)?.unwrap_or_default().concat(),
            engine.cut_bases().concat(),
        );
        let size = (0..self.mesh.dimension)
            .flat_map(|axis| self.mesh.ends(axis))
            .fold(0.0, |size, end| end.abs().max(size));
        Ok(stored.len() == own.len()
            && stored
                .iter()
                .zip(own)
                .all(|(stored, own)| (stored - own).abs() <= 1e-10 * size.max(own.abs())))
    }

    fn restore_cut_cells(&mut self, engine: &mut Engine) -> Result<()> {
        for (field, name) in self.fields().to_vec().into_iter().enumerate() {
            let name =
                Some(relative(&name)).filter(|relative| self.array(relative).is_some()).unwrap_or(name);
            engine.load_cut_rows(field, &self.cut_values(&name)?);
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
