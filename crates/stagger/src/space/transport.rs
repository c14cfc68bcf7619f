//! The explicit terms of the momentum equation, fused so that a tile is read once.

use super::Space;
use super::boundary::Given;
use super::field::{Field, Main, with_scratch};
use super::grid::Grid;
use super::line::{Lifts, Term};
use super::operator::{LineOperator, Operator, Plan};
use crate::domain::{Junction, Quantity};
use crate::mesh::{indices, with};
use stagger_kernels::{Convection, ConvectionCell, ConvectionForm, LANES, Lanes, Span, Store, pack, unpack};
use std::collections::BTreeMap;

/// The convective kernel, and the elements as it sees them along each axis.
pub(crate) struct Convective {
    kernel: Box<dyn Convection>,
    plans: Vec<Plan<ConvectionCell>>,
    form: ConvectionForm,
}

impl Convective {
    pub(crate) fn new(grid: &Grid, form: ConvectionForm) -> Self {
        let plan = |axis| {
            Plan::new(grid.main, |element| {
                let junctions = grid.domain.junctions(Quantity::Pressure, axis, element);
                let width = junctions[0].widths[1];
                ConvectionCell {
                    inverse_width: if width > 0.0 { 1.0 / width } else { 0.0 },
                    open: junctions.map(Junction::is_interior),
                }
            })
        };
        Self {
            kernel: grid.kernels.convection(grid.simd, form),
            plans: (0..grid.dimension).map(plan).collect(),
            form,
        }
    }
}

/// A viscous operator for every component of the velocity.
pub(crate) struct Diffusion {
    /// By component, then axis.
    pub(crate) operators: Vec<Vec<Operator<Main, Main>>>,
    pub(crate) profile: fn(&Lifts) -> &[f64],
    /// An estimate from above of the largest eigenvalue.
    pub(crate) radius: f64,
}

impl Diffusion {
    /// `term` is a Laplacian or the flux Laplacian.
    pub(crate) fn new(grid: &Grid, term: Term) -> Self {
        let axes = 0..grid.dimension;
        let along = |component| {
            axes.clone().map(|axis| Operator::new(grid, term, Quantity::Velocity(component), axis)).collect()
        };
        Self {
            operators: axes.clone().map(along).collect(),
            profile: if term == Term::FluxLaplacian {
                |lifts| &lifts.flux_laplacian
            } else {
                |lifts| &lifts.laplacian
            },
            radius: axes.clone().map(|axis| radius_along(grid, term, axis)).sum(),
        }
    }
}

/// The largest eigenvalue over all distinct lines along `axis`, by power iteration.
fn radius_along(grid: &Grid, term: Term, axis: usize) -> f64 {
    let counts = grid.domain.mesh.counts();
    let mut lines = BTreeMap::new();
    for start in indices(with(counts, axis, 1).map(|count| 0..count)) {
        for quantity in (0..grid.dimension).map(Quantity::Velocity) {
            let line: Vec<_> = (0..=counts[axis])
                .map(|face| grid.domain.junction(quantity, axis, with(start, axis, face)))
                .collect();
            lines.insert(line.iter().map(|junction| junction.key()).collect::<Vec<_>>(), line);
        }
    }
    let radius = |line: &Vec<Junction>| {
        let (operator, length) = (LineOperator::new(grid, term, line), counts[axis] * grid.basis.count());
        let mut vector: Vec<_> = (0..length)
            .map(|i| Lanes(std::array::from_fn(|lane| ((i * i + lane * i + lane) as f64).sin())))
            .collect();
        let (mut image, mut log_growth) = (vector.clone(), 0.0);
        const ROUNDS: usize = 40;
        for round in 0..2 * ROUNDS {
            operator.apply(&vector, &mut image);
            let growth = grid.peak(&image).max(f64::MIN_POSITIVE);
            grid.combine_tile(&mut vector, 0.0, [(1.0 / growth, &image)]);
            log_growth += if round >= ROUNDS { growth.ln() } else { 0.0 };
        }
        1.03 * (log_growth / ROUNDS as f64).exp()
    };
    lines.values().map(radius).fold(0.0, f64::max)
}

/// What [`Space::rate`] is evaluated at.
#[derive(Clone, Copy)]
pub(crate) struct Stage<'a> {
    pub(crate) velocity: &'a [Field<Main>],
    pub(crate) given: &'a Given,
    pub(crate) time: f64,
    /// The viscous term, if it is explicit.
    pub(crate) diffusion: Option<&'a Diffusion>,
}

impl Space {
    /// Fetches what [`Self::rate`] reads from other ranks.
    pub(crate) fn fetch_velocity(&self, velocity: &mut [Field<Main>]) {
        for (field, operators) in velocity.iter_mut().zip(&self.diffusion.operators) {
            operators.iter().for_each(|operator| operator.fetch(&self.grid, field));
        }
    }

    /// Sets one tile of each component of `rates` to f − C(U), and subtracts νLU if that is explicit.
    pub(crate) fn rate(&self, stage: Stage, tile: usize, rates: &mut [&mut [Lanes]; 3]) {
        let Stage { velocity, given, time, diffusion } = stage;
        let (grid, shape) = (&self.grid, self.grid.main);
        let diffusion = diffusion.filter(|_| self.viscosity > 0.0);
        self.rate_along_x(velocity, diffusion, tile, rates);
        for (axis, sheets) in
            (1..grid.dimension).flat_map(|axis| shape.sheet_groups().map(move |sheets| (axis, sheets)))
        {
            if let Some(convective) = &self.convective {
                let tiles = [0, 1, 2].map(|c| {
                    velocity.get(c).map(|field| field.around(axis, shape.cell(tile, 0))).unwrap_or_default()
                });
                for (x, cell) in
                    convective.plans[axis].runs[tile].iter().filter(|(_, cell)| cell.inverse_width > 0.0)
                {
                    let span = Span { axis, pitch: shape.pitch, x: x.clone(), sheets: sheets.clone() };
                    convective.kernel.across(*cell, tiles, rates.each_mut().map(|rate| &mut **rate), &span);
                }
            }
            for (c, operators) in
                diffusion.iter().flat_map(|diffusion| diffusion.operators.iter().enumerate())
            {
                operators[axis].on_sheets(
                    &velocity[c],
                    tile,
                    sheets.clone(),
                    rates[c],
                    Store::Add(-self.viscosity),
                );
            }
        }
        if let Some(convective) = &self.convective {
            self.faces.add_convection(tile, velocity, given, convective.form, rates);
        }
        for c in 0..grid.dimension {
            if let Some(diffusion) = diffusion {
                self.faces.add_viscous(tile, c, diffusion.profile, given, -self.viscosity, rates[c]);
            }
            self.force.add(grid, c, tile, time, rates[c]);
        }
    }

    /// Convection and viscosity along x share one transposition.
    fn rate_along_x(
        &self,
        velocity: &[Field<Main>],
        diffusion: Option<&Diffusion>,
        tile: usize,
        rates: &mut [&mut [Lanes]; 3],
    ) {
        let Grid { main: shape, simd, dimension, .. } = self.grid;
        let (length, group) = (LANES * shape.vectors(), LANES * shape.pitch);
        with_scratch(6 * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let [mut lines, mut results] =
                [(); 2].map(|()| [(); 3].map(|()| parts.next().unwrap_or_default()));
            for start in (0..shape.tile_length()).step_by(group) {
                let rows = start..shape.tile_length().min(start + group);
                for c in 0..dimension {
                    pack(simd, &velocity[c].tile(tile)[rows.clone()], shape.pitch, lines[c]);
                    results[c][if self.convective.is_some() { shape.width() } else { 0 }..].fill(Lanes::ZERO);
                }
                let lines = lines.each_mut().map(|line| &line[..shape.width()]);
                if let Some(convective) = &self.convective {
                    convective.kernel.along(
                        &convective.plans[0].cells[tile],
                        lines,
                        results.each_mut().map(|result| &mut **result),
                    );
                }
                for c in 0..dimension {
                    if let Some(diffusion) = diffusion {
                        diffusion.operators[c][0].on_line(
                            tile,
                            lines[c],
                            results[c],
                            Store::Add(-self.viscosity),
                        );
                    }
                    unpack(simd, results[c], &mut rates[c][rows.clone()], shape.pitch, false);
                }
            }
        });
    }
}
