//! A mode as arrays, and as flows that any output can read.

use super::layout::{Layout, Span};
use super::mode::Mode;
use super::span::{Depth, extrude};
use crate::error::Result;
use crate::grid::dense::add_scaled;
use crate::grid::{Field, Main, Quantity, values, values_mut};
use crate::linear::parts;
use crate::model::fields::named_fields;
use crate::model::{Model, Solution};
use crate::time::Engine;

/// What a flow shows of a mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aspect {
    /// The base flow plus a small multiple of its real part.
    Seed,
    /// Its real or its imaginary part, or that of its adjoint.
    Part {
        /// Whether it is the adjoint's.
        adjoint: bool,
        /// Whether it is the imaginary one.
        imaginary: bool,
    },
    /// The structural sensitivity, in the place of the pressure.
    Sensitivity,
}

impl Mode {
    /// The real and the imaginary part of a field on the grid of the base flow, if it has that field.
    fn amplitudes(
        &self,
        model: &Model,
        layout: &Layout,
        quantity: Quantity,
        adjoint: bool,
    ) -> Option<[Field<Main>; 2]> {
        let vector = if adjoint { self.adjoint.as_ref()? } else { &self.direct };
        let field = self.quantities.iter().position(|&own| own == quantity)?;
        Some(parts(&vector[layout.part(field)]).map(|part| {
            let mut values = model.space.grid.scalar();
            layout.add_field(quantity, 1.0, &part, &mut values);
            if quantity == Quantity::Pressure && self.wavenumber == 0.0 {
                model.space.grid.remove_means(&mut values);
            }
            values
        }))
    }

    /// |u| |u†|, which bounds what a force in proportion to the velocity at a point does to the eigenvalue.
    fn sensitivity(&self, model: &Model) -> Option<Field<Main>> {
        self.adjoint.as_ref()?;
        let layout = Layout::new(model, &self.scales, Span::Whole);
        let [mut product, other] = [false, true].map(|adjoint| {
            let mut square = model.space.grid.scalar();
            for mut part in (0..3)
                .filter_map(|c| self.amplitudes(model, &layout, Quantity::Velocity(c), adjoint))
                .flatten()
            {
                part.multiply(&part.clone());
                square.update_all(|tile, sum| add_scaled(values_mut(sum), 1.0, values(part.tile(tile))));
            }
            square
        });
        product.multiply(&other);
        product.update_all(|_, data| values_mut(data).iter_mut().for_each(|value| *value = value.sqrt()));
        Some(product)
    }
}

impl Engine {
    fn holding(&self, pressure: Field<Main>) -> Solution {
        Solution { pressure, ..Solution::zero(&self.space, &self.extensions, self.clock().time) }
    }

    /// A field at every node, x running fastest.
    fn array(&self, field: Field<Main>) -> Vec<f64> {
        let mut array = vec![0.0; self.mesh().nodes(self.degree()).iter().product()];
        for (number, row) in self.read(&self.holding(field)).rows(self.mesh().dimension) {
            array[number * row.len()..][..row.len()].copy_from_slice(&row);
        }
        self.ranks().sum(&mut array);
        array
    }

    /// The name, the real part and the imaginary part of each field of a mode or of its adjoint.
    pub fn mode_arrays(&self, mode: &Mode, adjoint: bool) -> Vec<(String, [Vec<f64>; 2])> {
        let layout = Layout::new(self, &mode.scales, Span::Whole);
        let fields = named_fields(3, self.tracers()).into_iter();
        let arrays = fields
            .filter_map(|field| Some((field.name, mode.amplitudes(self, &layout, field.quantity, adjoint)?)));
        arrays.map(|(name, parts)| (name, parts.map(|part| self.array(part)))).collect()
    }

    /// The structural sensitivity of a mode that has an adjoint.
    pub fn sensitivity_array(&self, mode: &Mode) -> Option<Vec<f64>> {
        Some(self.array(mode.sensitivity(self)?))
    }

    /// Shows each aspect of a mode, with a seed of this `amplitude`. A spanwise mode is shown in 3D, over one wavelength.
    pub fn show(&mut self, mode: &Mode, amplitude: f64, look: &mut dyn FnMut(Aspect, &Engine)) -> Result<()> {
        let mut show = |engine: &mut Self, aspect, solution| {
            let base = std::mem::replace(&mut engine.solution, solution);
            look(aspect, engine);
            engine.solution = base;
        };
        if let Some(field) = mode.sensitivity(self) {
            show(self, Aspect::Sensitivity, self.holding(field));
        }
        let mut extruded = (mode.wavenumber != 0.0)
            .then(|| extrude(self, &mode.scales, mode.wavenumber, Depth::Whole))
            .transpose()?;
        let span = if extruded.is_some() { Span::Wave(mode.wavenumber) } else { Span::Whole };
        let engine = extruded.as_mut().unwrap_or(self);
        let layout = Layout::new(engine, &mode.scales, span);
        let mut seed = engine.solution.clone();
        layout.add(amplitude, &parts(&mode.direct)[0], &mut seed);
        show(engine, Aspect::Seed, seed);
        for (adjoint, vector) in [(false, Some(&mode.direct)), (true, mode.adjoint.as_ref())] {
            let wanted = vector.into_iter().flat_map(|vector| parts(vector)).take(if mode.frequency > 0.0 {
                2
            } else {
                1
            });
            for (imaginary, part) in [false, true].into_iter().zip(wanted) {
                let mut solution = engine.holding(engine.space.grid.scalar());
                layout.add(1.0, &part, &mut solution);
                engine.space.grid.remove_means(&mut solution.pressure);
                show(engine, Aspect::Part { adjoint, imaginary }, solution);
            }
        }
        Ok(())
    }
}
