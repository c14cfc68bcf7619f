//! Tells whether a stored state belongs to the present data and method.

use crate::grid::field::values;
use crate::physics::gauge::{Carried, Gauge};
use crate::physics::tile::Instant;
use crate::setup::method::Scheme;
use crate::time::engine::Engine;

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

impl Engine {
    /// A hash of all that the present pressure and the constraint depend on, besides the velocity.
    /// It is the same on any number of ranks.
    pub fn fingerprint(&self) -> u32 {
        let (space, grid, method) = (&self.space, &self.space.grid, &self.control.method);
        // The layers are sums, whose last digits depend on the ranks.
        let gauges: Vec<_> = self.state.tracers.gauges.iter().map(Gauge::bare).collect();
        let carried = Carried { values: &self.state.tracers.values, gauges: &gauges };
        let at = Instant { carried, ..self.state.instant(grid, self.control.clock.time) };
        let of_tile = |tile| {
            let [_, y, z] = grid.main.cell(tile, 0);
            let of_component = |c| space.terms.with_sum(at, c, tile, |force| hash(&[c, y, z], values(force)));
            (0..grid.dimension).map(of_component).sum::<f64>()
        };
        let mut sum = [grid.main.reduce(&of_tile, |a, b| (a + b) % MODULUS)];
        for (index, face) in space.faces.list.iter().enumerate() {
            let [x, y, z] = face.id.element;
            for slot in 0..self.state.given.slots {
                let labels = [x, y, z, face.id.axis, face.id.end, face.kind as usize, slot];
                sum[0] = (sum[0] + hash(&labels, self.state.given.get(index, slot))) % MODULUS;
            }
        }
        grid.ranks().sum(&mut sum);
        if grid.cut.is_some() {
            sum[0] += (0..self.state.given.slots)
                .map(|slot| hash(&[slot], self.state.given.on_rim(slot)))
                .sum::<f64>();
        }
        for (axis, speed) in self.bulk.wanted.iter().enumerate() {
            sum[0] += speed.map_or(0.0, |speed| hash(&[axis], &[speed]));
        }
        let choices =
            [method.has_rates(), method.scheme == Scheme::Rk3, space.convection.is_some()].map(usize::from);
        ((sum[0] + hash(&choices, &[space.viscosity, space.sigma])) % MODULUS) as u32
    }
}
