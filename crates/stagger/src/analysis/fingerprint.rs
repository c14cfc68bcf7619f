//! Tells whether a stored state belongs to the present data and method.

use super::state::State;
use crate::grid::{MAX_ROWS, values};
use crate::model::Model;
use crate::operators::PRESSURE;
use crate::physics::{Instant, TracerScales};
use crate::setup::Scheme;

/// Hashes are added up modulo this, which doubles do exactly and in any order.
const MODULUS: f64 = (1_u64 << 32) as f64;

/// A hash of some labels, and of values to about eight digits.
fn hash(labels: &[usize], values: &[f64]) -> f64 {
    let words = labels
        .iter()
        .map(|&label| label as u64)
        .chain(values.iter().map(|value| (value + 0.0).to_bits() >> 24));
    // The multiplier is the odd number nearest to 2⁶⁴ over the golden ratio.
    let mixed =
        words.fold(1_u64, |hash, word| (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    (mixed >> 32) as f64
}

impl State<'_> {
    /// A hash of all that the present pressure and the constraint depend on, besides the velocity.
    /// It is the same on any number of ranks.
    pub fn fingerprint(&self) -> u32 {
        let Model { space, method, .. } = self.model;
        let grid = &space.grid;
        let given = &self.solution.given;
        // The layers are sums, whose last digits depend on the ranks.
        let scales: Vec<_> = self.solution.scales.iter().map(TracerScales::uniform).collect();
        let at = Instant { scales: &scales, ..self.instant() };
        let of_tile = |tile| {
            let [_, y, z] = grid.main.cell(tile, 0);
            let of_component =
                |c| space.terms.with_sum(&at.tile(tile), c, |force| hash(&[c, y, z], values(force)));
            (0..grid.dimension).map(of_component).sum::<f64>()
        };
        let mut sum = [grid.main.reduce(&of_tile, |a, b| (a + b) % MODULUS)];
        for face in &space.patches.faces {
            let [x, y, z] = face.id.element;
            for slot in 0..given.slots {
                let labels = [x, y, z, face.id.axis, face.id.end, face.kind as usize, slot];
                // The pressure of a free side follows from the fields.
                let is_given = slot != PRESSURE || !grid.domain.conditions[face.condition].is_free();
                let values =
                    if is_given { given.get(face, slot) } else { &[0.0; MAX_ROWS][..face.points.len()] };
                sum[0] = (sum[0] + hash(&labels, values)) % MODULUS;
            }
        }
        grid.ranks().sum(&mut sum);
        if grid.cut.is_some() {
            sum[0] += (0..given.slots).map(|slot| hash(&[slot], given.on_cut(slot))).sum::<f64>();
        }
        sum[0] += self.bulk.axes.iter().map(|&axis| hash(&[axis], &[given.bulk()[axis]])).sum::<f64>();
        let choices =
            [method.has_rates(), method.scheme == Scheme::Rk3, space.convection.is_some()].map(usize::from);
        ((sum[0] + hash(&choices, &[space.viscosity, space.sigma])) % MODULUS) as u32
    }
}
