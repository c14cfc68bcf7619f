//! Snapshots of the whole flow: VTK files, arrays, lines and pictures.

use super::names::{COLLECTION, WALLS, label};
use super::spectrum::Spectrum;
use super::{collection, npy, vtk, walls};
use crate::case::Outputs;
use crate::case::file_name;
use crate::error::{Error, Result};
use crate::files::ask_first;
use crate::plot::maps_png;
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::run::view::View;
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use crate::store::table::{point_cells, point_header};

pub(super) struct Snapshots {
    outputs: Outputs,
    /// The step of the last one that this observer wrote.
    written: Option<u64>,
    spectrum: Spectrum,
}

impl Observer for Snapshots {
    fn name(&self) -> &str {
        "snapshots"
    }

    fn schedule(&self) -> Schedule {
        self.outputs.fields_every.map_or(Schedule::Never, Schedule::Interval)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        match moment.folder.as_mut() {
            // The last one waits for the checkpoint.
            Some(folder) if !moment.is_at_end => self.write(folder, moment.view),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, moment: &mut Moment) -> Result<()> {
        let (Some(folder), false) = (moment.folder.as_mut(), moment.has_failed) else { return Ok(()) };
        if self.written != Some(moment.view.steps()) {
            self.write(folder, moment.view)?;
        }
        self.write_cuts(folder, moment.view, false)
    }
}

impl Snapshots {
    pub(super) fn new(outputs: &Outputs) -> Self {
        Self {
            outputs: Outputs { probes: Vec::new(), ..outputs.clone() },
            written: None,
            spectrum: Spectrum::default(),
        }
    }

    /// Writes the present fields and arrays and, in a series, numbered lines and pictures.
    fn write(&mut self, folder: &mut Folder, view: View) -> Result<()> {
        let engine = view.engine();
        let step = view.steps();
        let numbered = |path: &str| Entry { moment: Some((step, view.time())), ..Entry::named(path) };
        if self.outputs.arrays {
            npy::write(folder, engine, |name| numbered(&format!("arrays/{}/{name}.npy", label(step))))?;
        }
        if self.outputs.spectrum {
            self.spectrum.append(folder, engine)?;
        }
        if self.outputs.fields_every.is_some() {
            self.write_cuts(folder, view, true)?;
        }
        if self.outputs.fields {
            let file = format!("fields/{}.vtu", label(step));
            vtk::write(folder, engine, numbered(&file))?;
            let list = folder.path.join(COLLECTION);
            if self.written.is_none()
                || !ask_first(engine.ranks(), || collection::append(&list, view.time(), &file))?
            {
                collection::rewrite(folder, engine.ranks())?;
            }
        }
        self.written = Some(step);
        Ok(())
    }

    /// Writes the lines, the walls and the pictures, under their plain names unless they are `numbered`.
    fn write_cuts(&self, folder: &mut Folder, view: View, numbered: bool) -> Result<()> {
        let engine = view.engine();
        let fields = view.field_names();
        let dimension = engine.mesh().dimension;
        let suffix = if numbered { format!("_{}", label(view.steps())) } else { String::new() };
        let entry = |path: String| Entry {
            moment: numbered.then_some((view.steps(), view.time())),
            ..Entry::named(&path)
        };
        for (name, points) in &self.outputs.lines {
            let row = |(point, values): (&[f64; 3], _)| {
                point_cells(&point[..dimension], fields.len(), values) + "\n"
            };
            let rows: String = points.iter().zip(engine.state().values_at(points)).map(row).collect();
            let text = point_header(dimension, fields.iter().copied()) + "\n" + &rows;
            folder.write(entry(format!("lines/{name}{suffix}.csv")), || Ok(text.into()))?;
        }
        for (name, points) in engine.state().wall_points() {
            folder.write(entry(format!("{WALLS}/{}{suffix}.csv", file_name(name))), || {
                Ok(walls::table(engine, &points).into())
            })?;
            if self.outputs.fields && engine.mesh().carving().is_some() {
                folder.write(entry(format!("{WALLS}/{}{suffix}.vtu", file_name(name))), || {
                    Ok(walls::surface(engine, &engine.state().facets(name, &points).unwrap_or_default()))
                })?;
            }
        }
        let is_drawn = self.outputs.draw && (!numbered || self.outputs.numbers_pictures);
        if is_drawn {
            for (name, picture) in self.outputs.pictures.iter() {
                let map = picture.draw_present(engine);
                let entry = entry(format!("pictures/{name}{suffix}.png"));
                let path = folder.path.join(&entry.path);
                folder.write(entry, || maps_png(1, &[map]).map_err(|cause| Error::writing(&path, cause)))?;
            }
        }
        if self.outputs.draw && (!numbered || self.outputs.numbers_scenes) {
            for (name, scene) in &self.outputs.scenes {
                let stage = scene.stage(engine);
                let entry = entry(format!("pictures/{name}{suffix}.png"));
                let path = folder.path.join(&entry.path);
                folder.write(entry, || stage.png().map_err(|cause| Error::writing(&path, cause)))?;
            }
        }
        Ok(())
    }
}
