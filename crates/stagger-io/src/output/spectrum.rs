//! The energy spectrum of a periodic box, at each snapshot.

use super::names::SPECTRUM;
use crate::error::Result;
use crate::files::ask_first;
use crate::store::folder::Folder;
use crate::store::table::number_cells;
use stagger::internal::{Engine, Fourier};

pub(super) const HEADER: &str = "t,k,energy";

#[derive(Default)]
pub(super) struct Spectrum {
    /// By axis, once it has been used.
    transforms: Vec<Fourier>,
}

impl Spectrum {
    pub(super) fn append(&mut self, folder: &mut Folder, engine: &Engine) -> Result<()> {
        let time = engine.clock().time;
        if self.transforms.is_empty() {
            self.transforms = (0..engine.mesh().dimension).map(|axis| engine.fourier(axis)).collect();
            // A resumed run may come to its last state again.
            let has_state = || {
                let table = std::fs::read_to_string(folder.path.join(SPECTRUM)).unwrap_or_default();
                Ok(table.lines().last().and_then(|row| row.split(',').next()?.parse().ok()) == Some(time))
            };
            if ask_first(engine.ranks(), has_state)? {
                return Ok(());
            }
        }
        let (width, energies) = engine.state().energy_spectrum(&self.transforms);
        let rows = energies
            .into_iter()
            .enumerate()
            .map(|(shell, energy)| number_cells([time, shell as f64 * width, energy]));
        folder.append(SPECTRUM, HEADER, rows)
    }
}
