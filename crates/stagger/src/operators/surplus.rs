//! Takes back the momentum and the energy that convection makes out of the velocity's divergence (docs/method.md).

use super::patches::Face;
use super::space::Space;
use crate::grid::dense::{add_scaled, dot};
use crate::grid::{Field, Grid, Main, with_scratch};

use stagger_kernels::Lanes;

/// Where the velocity differs from its mean by less than the root of this share, the surplus of energy is round-off.
const UNIFORM: f64 = 1e-8;

/// The places of the sums in a vector. The momentum comes first.
const ENERGY: usize = 3;
const INTEGRALS: usize = 4;
const SQUARE: usize = 7;

/// Each tile has its own sums, so threads change no bit.
pub(crate) struct Surplus {
    pub(super) by_tile: Vec<Lanes>,
}

/// A velocity U gains `impulse` less `shrink` times U.
struct Remedy {
    impulse: [f64; 3],
    shrink: f64,
}

impl Surplus {
    pub(crate) fn new(grid: &Grid) -> Self {
        Self { by_tile: vec![Lanes::ZERO; grid.main.tiles()] }
    }

    pub(crate) fn clear(&mut self) {
        self.by_tile.fill(Lanes::ZERO);
    }

    /// Takes it from the `targets`, which are the rates of a `velocity` or what that becomes before a projection.
    pub(crate) fn remove(&mut self, space: &Space, velocity: &[Field<Main>], targets: &mut [Field<Main>]) {
        let Some(Remedy { impulse, shrink }) = self.remedy(space, velocity) else { return };
        let grid = &space.grid;
        for ((target, component), impulse) in targets.iter_mut().zip(velocity).zip(impulse) {
            if shrink != 0.0 || impulse != 0.0 {
                target.update(|tile, data| {
                    grid.combine_tile(data, 1.0, [(-shrink, component.tile(tile))]);
                    grid.simd.add_constant(data, impulse);
                    grid.clear_outside(tile, data);
                });
            }
        }
    }

    /// Momentum is taken back along the periodic axes if the fluid is in one piece, and any gain of energy if no fluid passes the boundary.
    /// Otherwise the surplus is one of the scheme's errors. Cut cells keep no sums.
    fn remedy(&mut self, space: &Space, velocity: &[Field<Main>]) -> Option<Remedy> {
        let grid = &space.grid;
        let mesh = &grid.domain.mesh;
        if grid.cut.is_some() || !space.convection.is_some_and(|form| form.skew) {
            return None;
        }
        let keeps_momentum =
            |c: usize| c < grid.dimension && mesh.axes[c].is_periodic() && grid.domain.regions.len() == 1;
        grid.main.for_each_tile([&mut self.by_tile], &|tile, [sums]| {
            with_scratch(grid.main.tile_length(), |ones| {
                // The padding has no weight.
                ones.fill(Lanes([1.0; 8]));
                for (c, component) in velocity.iter().map(|field| field.tile(tile)).enumerate() {
                    sums[0].0[SQUARE] += grid.dot_tile(tile, component, component);
                    if keeps_momentum(c) {
                        sums[0].0[INTEGRALS + c] = grid.dot_tile(tile, component, ones);
                    }
                }
            })
        });
        let mut sums = [0.0; 9];
        self.by_tile.iter().for_each(|of_tile| add_scaled(&mut sums, 1.0, &of_tile.0));
        // A face stays permeable once a program has changed its data, so the present data decide.
        let lets_fluid_pass = |face: &Face| {
            let is_still = grid.domain.is_still(face.surface, face.condition, face.id.axis);
            face.is_permeable && (face.kind.gives_pressure() || !is_still)
        };
        sums[8] = f64::from(space.patches.faces.iter().any(lets_fluid_pass));
        grid.ranks().sum(&mut sums);

        let volume = grid.domain.volume();
        let mean = [0, 1, 2].map(|c| sums[INTEGRALS + c] / volume);
        let fluctuation = (1.0 + UNIFORM) * sums[SQUARE] - volume * dot(&mean, &mean);
        let has_closed_balance = sums[8] == 0.0 && fluctuation > 0.0;
        let shrink = if has_closed_balance {
            (sums[ENERGY] - dot(&mean, &sums[..3])).max(0.0) / fluctuation
        } else {
            0.0
        };
        let impulse =
            [0, 1, 2].map(|c| if keeps_momentum(c) { shrink * mean[c] - sums[c] / volume } else { 0.0 });
        Some(Remedy { impulse, shrink })
    }
}
