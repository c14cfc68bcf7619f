//! The force of a [`Stress`](crate::Stress), in three phases: the velocity's gradient, the stress, and its divergence (docs/method.md).
//!
//! The first two are done while a tile is in the cache, and the third with the other rates. The divergence is minus the adjoint of the
//! gradient, so the force never adds energy.

use super::boundary_values::BoundaryValues;
use super::space::Space;
use crate::grid::dense::with_zeros;
use crate::grid::{CUT, Field, Main, Patch, Quantity, data_of, values, values_mut, with_scratch};
use crate::physics::{Gradient, Instant};
use crate::setup::BoundaryKind;
use stagger_kernels::{LANES, Lanes, Store};

/// The distinct entries of a symmetric tensor, in an order whose first three serve 2D.
const ENTRIES: [[usize; 2]; 6] = [[0, 0], [1, 1], [0, 1], [2, 2], [0, 2], [1, 2]];

/// An element that is narrower than its neighbours is less stiff than its width alone says, so one amid its like may be this much stiffer.
const AMID_ITS_LIKE: f64 = 3.0;

/// The place of an entry among those.
pub(crate) fn entry_of(component: usize, axis: usize) -> usize {
    [[0, 2, 4], [2, 1, 5], [4, 5, 3]][component][axis]
}

/// What [`Space::find_stress`] finds. It has no fields in a flow without a stress.
pub(crate) struct StressFields {
    /// By [`ENTRIES`].
    pub(crate) tensor: Vec<Field<Main>>,
    /// What any cut cells add to the gradient, by component and then axis.
    of_cut_cells: Vec<Field<Main>>,
    /// By tile: the largest added viscosity times Σ 1 / Δx², or times one in the cut cells, which come last.
    stiffness: Vec<Lanes>,
}

impl StressFields {
    pub(crate) fn new(space: &Space) -> Self {
        let grid = &space.grid;
        let dimension = if space.has_stress() { grid.dimension } else { 0 };
        Self {
            tensor: grid.scalars(dimension * (dimension + 1) / 2),
            of_cut_cells: grid.scalars(if space.cut.is_some() { dimension * dimension } else { 0 }),
            stiffness: vec![Lanes::ZERO; grid.main.tiles() + 1],
        }
    }
}

impl Space {
    /// Finds and fetches the stress of a fetched velocity, and the subgrid model's `eddy_viscosity` if there is room for it.
    /// A viscosity that is negative comes out as NaN.
    pub(crate) fn find_stress(
        &self,
        at: Instant,
        given: &BoundaryValues,
        fields: &mut StressFields,
        eddy_viscosity: &mut [Field<Main>],
    ) {
        let grid = &self.grid;
        let dimension = grid.dimension;
        let StressFields { tensor, of_cut_cells, stiffness } = fields;
        if let Some(cut) = &self.cut {
            for (entry, target) in of_cut_cells.iter_mut().enumerate() {
                grid.combine(target, 0.0, []);
                let [component, axis] = [entry / dimension, entry % dimension];
                cut.add_velocity_slope(grid, [component, axis], &at.velocity[component], given, target);
            }
        }
        let of_tile = |tile: usize, [stress @ .., eddy_viscosity, stiffness]: [&mut [Lanes]; 8]| {
            let length = grid.main.length_of(tile);
            with_scratch((dimension * dimension + 2) * length, |scratch| {
                let (slopes, rest) = scratch.split_at_mut(dimension * dimension * length);
                let (zeros, added) = rest.split_at_mut(length);
                for (entry, target) in slopes.chunks_mut(length).enumerate() {
                    self.velocity_slope(at, given, entry, of_cut_cells.get(entry), tile, target);
                }
                if dimension == 2 {
                    zeros.fill(Lanes::ZERO);
                }
                let entry = |c: usize, axis: usize| {
                    if c.max(axis) < dimension {
                        &slopes[(c * dimension + axis) * length..][..length]
                    } else {
                        &*zeros
                    }
                };
                let gradient =
                    Gradient { entries: [0, 1, 2].map(|c| [0, 1, 2].map(|axis| values(entry(c, axis)))) };
                added.fill(Lanes::ZERO);
                for (number, law) in self.stress.laws.iter().enumerate() {
                    law.add_viscosity(&at.tile(tile), &gradient, values_mut(added));
                    grid.clear_outside(tile, added);
                    if number == 0 && self.stress.has_subgrid_model() {
                        eddy_viscosity.copy_from_slice(&added[..eddy_viscosity.len()]);
                    }
                }
                stiffness[0].0[0] = self.check_viscosity(tile, added);
                for (target, [c, axis]) in stress.into_iter().zip(ENTRIES) {
                    let nodes = values_mut(target)
                        .iter_mut()
                        .zip(values(added))
                        .zip(gradient.of(c, axis))
                        .zip(gradient.of(axis, c));
                    grid.simd.vectorise(
                        #[inline(always)]
                        || nodes.for_each(|(((stress, added), one), other)| *stress = added * (one + other)),
                    );
                }
            })
        };
        let (of_tiles, in_cut_cells) = stiffness.split_at_mut(grid.main.tiles());
        let [a, b, c, d, e, f] = data_of(&mut *tensor);
        let [viscosity] = data_of(&mut *eddy_viscosity);
        grid.main.for_each_tile([a, b, c, d, e, f, viscosity, of_tiles], &of_tile);
        if grid.main.cut > 0 {
            let mut parts = tensor.iter_mut().map(|field| &mut field.cut[..]);
            let [a, b, c, d, e, f] = [(); 6].map(|()| parts.next().unwrap_or_default());
            let viscosity = eddy_viscosity.first_mut().map(|field| &mut field.cut[..]).unwrap_or_default();
            of_tile(CUT, [a, b, c, d, e, f, viscosity, in_cut_cells]);
        }
        for (entry, operator) in self.stress.divergence.iter().enumerate() {
            operator.fetch(grid, &mut tensor[entry_of(entry / dimension, entry % dimension)]);
        }
    }

    /// One entry of the gradient of the laboratory's velocity, with the jumps between the elements and to the given velocity.
    fn velocity_slope(
        &self,
        at: Instant,
        given: &BoundaryValues,
        entry: usize,
        of_cut_cells: Option<&Field<Main>>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        let [component, axis] = [entry / self.grid.dimension, entry % self.grid.dimension];
        if tile == CUT {
            target.fill(Lanes::ZERO);
        } else {
            self.stress.gradient[entry].on_tile(&at.velocity[component], tile, target, Store::Set(1.0));
            for (face, lifts) in self
                .patches
                .on_tile(tile)
                .filter(|(face, _)| face.id.axis == axis && face.kind == BoundaryKind::Velocity)
            {
                self.patches.lift(face, target, 1.0 / face.width, &lifts.flux, given.get(face, component));
            }
        }
        if let Some(field) = of_cut_cells {
            self.grid.combine_tile(target, 1.0, [(1.0, field.tile(tile))]);
        }
        if given.spin() != 0.0 {
            self.grid.simd.add_constant(target, -given.open_slopes(component)[axis]);
            self.grid.clear_outside(tile, target);
        }
    }

    /// Turns what is negative of a viscosity on a tile into NaN, and returns its entry of [`StressFields::stiffness`].
    fn check_viscosity(&self, tile: usize, viscosity: &mut [Lanes]) -> f64 {
        let grid = &self.grid;
        let mut largest = [0.0_f64; LANES];
        let [_, height, depth] =
            if tile == CUT { [1.0; 3] } else { grid.domain.mesh.widths(grid.main.cell(tile, 0)) };
        let across = height.powi(-2) + if grid.dimension == 3 { depth.powi(-2) } else { 0.0 };
        grid.simd.vectorise(
            #[inline(always)]
            || {
                for (block, rows) in viscosity.chunks_mut(grid.main.rows()).enumerate() {
                    let weights = if tile == CUT {
                        [1.0; LANES]
                    } else {
                        grid.inverse_widths[block].0.map(|inverse| inverse * inverse + across)
                    };
                    for row in rows {
                        for ((value, largest), weight) in row.0.iter_mut().zip(&mut largest).zip(weights) {
                            let is_sound = *value >= 0.0;
                            let size = if is_sound { weight * *value } else { f64::INFINITY };
                            *largest = if size > *largest { size } else { *largest };
                            *value = if is_sound { *value } else { f64::NAN };
                        }
                    }
                }
            },
        );
        largest.into_iter().fold(0.0, f64::max)
    }

    /// An estimate from above of the largest eigenvalue of diffusion with the added viscosity. Every rank must call this.
    pub(crate) fn stress_stiffness(&self, fields: &StressFields) -> f64 {
        let grid = &self.grid;
        let mesh = &grid.domain.mesh;
        let inverse_squares =
            |widths: [f64; 3]| widths[..grid.dimension].iter().map(|width| width.powi(-2)).sum::<f64>();
        let finest = inverse_squares(mesh.axes.each_ref().map(|axis| axis.narrowest()));
        let is_uniform = mesh.axes.iter().all(|axis| axis.is_uniform());
        let of_elements = self.stress.radius / finest * if is_uniform { 1.0 } else { AMID_ITS_LIKE };
        let of_tile = |(tile, stiffness): (usize, &Lanes)| {
            stiffness.0[0] * if tile < grid.main.tiles() { of_elements } else { self.diffusion.radius }
        };
        let mut largest = [fields.stiffness.iter().enumerate().map(of_tile).fold(0.0, f64::max)];
        grid.ranks().max(&mut largest);
        largest[0]
    }

    /// Adds the divergence of a fetched stress, if there is one, to a component's rate on a tile. Cut cells add their part to a whole field.
    pub(crate) fn add_stress_force(
        &self,
        tensor: &[Field<Main>],
        component: usize,
        tile: usize,
        rates: &mut [Lanes],
    ) {
        let dimension = self.grid.dimension;
        for axis in (0..dimension).filter(|_| !tensor.is_empty()) {
            self.stress.divergence[component * dimension + axis].on_tile(
                &tensor[entry_of(component, axis)],
                tile,
                rates,
                Store::Add(1.0),
            );
        }
    }

    /// Adds the stress's force on a unit area to `tractions`, by component, where the boundary gives that component.
    pub(crate) fn add_stress_tractions(&self, fields: &StressFields, tractions: &mut [Vec<f64>]) {
        let dimension = self.grid.dimension;
        for entry in 0..self.stress.divergence.len() {
            let [component, axis] = [entry / dimension, entry % dimension];
            let is_held = |patch: &Patch| {
                patch.gives(Quantity::Velocity(component)) && patch.axis.is_none_or(|normal| normal == axis)
            };
            with_zeros([self.patches.points.len()], |[traces]| {
                self.add_traces(1.0, &fields.tensor[entry_of(component, axis)], is_held, traces);
                for patch in self.patches.iter().filter(|patch| is_held(patch)) {
                    for point in patch.points.clone() {
                        tractions[component][point] -=
                            traces[point] * self.patches.normal(patch, point)[axis];
                    }
                }
            });
        }
    }
}
