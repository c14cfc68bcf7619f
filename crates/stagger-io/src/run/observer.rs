//! The interface behind every output.

use super::energies::Energies;
use super::schedule::Schedule;
use super::view::View;
use crate::error::Result;
use crate::store::folder::Folder;
use crate::store::table::number_cells;

/// Looks at a running flow on a [`Schedule`]. docs/architecture.md has a recipe.
pub trait Observer: Send {
    /// Its name in the timings and in checkpoints. No two observers of a run may share one.
    fn name(&self) -> &str;

    /// When it wants to look.
    fn schedule(&self) -> Schedule;

    /// Looks at the flow. A resumed run shows it no state twice.
    fn observe(&mut self, moment: &mut Moment) -> Result<()>;

    /// Writes what belongs to the end of the run. This comes after the last checkpoint, since a
    /// scheduler may not wait, and comes again on resuming if the run was killed meanwhile.
    fn finish(&mut self, _moment: &mut Moment) -> Result<()> {
        Ok(())
    }

    /// Its state, which each checkpoint keeps. The numbers must be finite.
    fn save(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes back a state that [`Self::save`] gave, unless that was empty. The error says what is wrong with it.
    fn restore(&mut self, _state: &[f64]) -> std::result::Result<(), String> {
        Ok(())
    }
}

/// What an observer is shown, and what it can do.
pub struct Moment<'a> {
    /// The flow.
    pub view: View<'a>,
    /// None if the simulation writes nothing.
    pub(crate) folder: Option<&'a mut Folder>,
    pub(crate) energies: &'a Energies,
    /// Whether the run has reached its end, or has failed.
    pub(crate) is_at_end: bool,
    pub(crate) has_failed: bool,
    pub(crate) wants_stop: bool,
}

impl Moment<'_> {
    /// Adds a row to a CSV file in the run's folder, if it has one: the step, the time, and each
    /// column's value. A resumed run continues the file from its checkpoint.
    pub fn write_row(&mut self, file: &str, columns: &[(&str, f64)]) -> Result<()> {
        let names: Vec<_> = columns.iter().map(|(name, _)| crate::store::table::text_cell(name)).collect();
        self.write_rows(file, &names.join(","), [number_cells(columns.iter().map(|(_, value)| *value))])
    }

    /// Ends the run after this step, as Ctrl-C does.
    pub fn stop(&mut self) {
        self.wants_stop = true;
    }

    /// [`Self::write_row`] for rows of ready cells.
    pub(crate) fn write_rows(
        &mut self,
        file: &str,
        header: &str,
        rows: impl IntoIterator<Item = String>,
    ) -> Result<()> {
        let step = self.view.steps();
        let time = self.view.time();
        let rows = rows.into_iter().map(|row| format!("{step},{time:?},{row}"));
        self.folder.as_mut().map_or(Ok(()), |folder| folder.append(file, &format!("step,t,{header}"), rows))
    }
}
