//! The modes of a steady state from its Jacobian, by Arnoldi's method on (J − σM)⁻¹M.
//!
//! A real σ maps the whole imaginary axis onto a circle, with every unstable mode outside it, as Cayley's transform does.

use super::analyser::{Listener, tell};
use super::jacobian::Jacobian;
use super::layout::Layout;
use super::mode::Mode;
use super::search::Search;
use super::settings::Stability;
use crate::error::Result;
use crate::grid::Serial;

use crate::linear::{Factors, Number, Product, bilinear, from_parts, parts, zeros};
use crate::model::{Solution, project_at_rest};
use crate::time::Engine;
use faer::c64;

const TOLERANCE: f64 = 1e-10;
/// The fewest vectors that look along the whole axis, and the most by default.
const VECTORS: [usize; 2] = [70, 800];
/// Eigenvalues are the same if they differ by less than this, relative to the shift.
const SAME: f64 = 1e-6;

pub(super) struct ShiftInvert<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) layout: &'a Layout,
    pub(super) jacobian: Jacobian,
    /// τ of the residual.
    pub(super) relaxation: f64,
    pub(super) settings: &'a Stability,
    pub(super) listener: Listener<'a>,
}

impl ShiftInvert<'_> {
    pub(super) fn modes(&mut self) -> Result<Vec<Mode>> {
        // A shift that is an eigenvalue would leave nothing of the others.
        let aside = 1e-2 * self.layout.scales.rate;
        match self.settings.near {
            None => self.modes_with(self.layout.scales.rate),
            Some([growth_rate, 0.0]) => self.modes_with(growth_rate + aside),
            Some([growth_rate, frequency]) => self.modes_with(c64::new(growth_rate + aside, frequency.abs())),
        }
    }

    fn modes_with<T: Number>(&mut self, shift: T) -> Result<Vec<Mode>> {
        let factors = self.jacobian.factorise(shift);
        let mut modes = Vec::new();
        for (eigenvalue, vector) in self.eigenpairs(&factors, shift.into(), false)? {
            let mut misfit = from_parts(parts(&vector).map(|part| self.jacobian.apply(&part, false)));
            misfit
                .iter_mut()
                .zip(&vector[..self.layout.evolving()])
                .for_each(|(misfit, value)| *misfit -= eigenvalue * value);
            let product = self.layout.product(&Serial);
            let residual = product.norm(&misfit)
                / (product.norm(&vector) * eigenvalue.norm().max(self.layout.scales.rate));
            modes.push(Mode::new(self.layout, &Serial, eigenvalue, residual, vector));
        }
        if self.settings.adjoint {
            let partners = self.eigenpairs(&factors, shift.into(), true)?;
            self.pair(&mut modes, partners)?;
        }
        Ok(modes)
    }

    /// Those of J or of its transpose. Each vector has its pressure.
    fn eigenpairs<T: Number>(
        &mut self,
        factors: &Factors<T>,
        shift: c64,
        is_transposed: bool,
    ) -> Result<Vec<(c64, Vec<c64>)>> {
        let Self { layout, settings, listener, engine, .. } = self;
        let evolving = layout.evolving();
        let solve = |vector: &[T]| {
            let mut right_side = zeros(layout.len());
            right_side[..evolving].copy_from_slice(&vector[..evolving]);
            factors.solve(&right_side, is_transposed)
        };
        let operator = &mut |vector: &[T]| {
            tell(*listener, "")?;
            Ok(solve(vector)[..evolving].to_vec())
        };
        let noise: Vec<T> = layout.noise(engine.problem.seed).into_iter().map(T::from).collect();
        // Two solves take out what the constraints forbid.
        let start = operator(&solve(&noise))?;
        let scale = shift.norm().max(layout.scales.rate);
        let near = settings.near.map(|[growth_rate, frequency]| c64::new(growth_rate, frequency.abs()));
        let search = Search {
            product: &Product { counted: std::iter::once(0..evolving).collect(), ranks: &Serial },
            count: settings.modes,
            tolerance: TOLERANCE,
            vectors: [if near.is_some() { 20 } else { VECTORS[0] }, settings.vectors.unwrap_or(VECTORS[1])],
            eigenvalue: &|value| {
                let eigenvalue = shift + value.inv();
                let is_real = eigenvalue.im.abs() < TOLERANCE * scale;
                (is_real || eigenvalue.im > 0.0)
                    .then(|| if is_real { eigenvalue.re.into() } else { eigenvalue })
            },
            near,
            thorough: 0.5 * scale,
        };
        let complete = |(eigenvalue, vector): (c64, Vec<c64>)| {
            let [real, imaginary] =
                parts(&vector).map(|part| solve(&part.into_iter().map(T::from).collect::<Vec<_>>()));
            (
                eigenvalue,
                real.into_iter().zip(imaginary).map(|(re, im)| re.into() + c64::I * im.into()).collect(),
            )
        };
        Ok(search.run(start, operator)?.into_iter().map(complete).collect())
    }

    /// Gives each mode the adjoint of its eigenvalue, if that is among the `partners`.
    fn pair(&mut self, modes: &mut [Mode], mut partners: Vec<(c64, Vec<c64>)>) -> Result<()> {
        let evolving = self.layout.evolving();
        let mut paired: Vec<(usize, Vec<c64>)> = Vec::new();
        for number in 0..modes.len() {
            let eigenvalue = modes[number].eigenvalue();
            let tolerance = SAME * eigenvalue.norm().max(self.layout.scales.rate);
            let is_same = |other: c64| (other - eigenvalue).norm() < tolerance;
            let Some(found) = partners.iter().position(|partner| is_same(partner.0)) else { continue };
            let (own, mut left) = partners.remove(found);
            modes[number].adjoint_eigenvalue = Some([own.re, own.im]);
            // Only the vectors of a multiple eigenvalue are not yet biorthogonal.
            let overlap = |left: &[c64], mode: usize| bilinear(&left[..evolving], &modes[mode].direct);
            let subtract = |from: &mut [c64], share: c64, other: &[c64]| {
                from.iter_mut().zip(other).for_each(|(a, b)| *a -= share * b)
            };
            for (mode, other) in paired.iter().filter(|(mode, _)| is_same(modes[*mode].eigenvalue())) {
                let share = overlap(&left, *mode);
                subtract(&mut left, share, other);
            }
            let size = overlap(&left, number);
            left.iter_mut().for_each(|value| *value /= size);
            for (_, other) in paired.iter_mut().filter(|(mode, _)| is_same(modes[*mode].eigenvalue())) {
                let share = overlap(other, number);
                subtract(other, share, &left);
            }
            paired.push((number, left));
        }
        for (number, left) in paired {
            modes[number].adjoint = Some(self.adjoint(modes[number].eigenvalue(), left)?);
        }
        Ok(())
    }

    /// The adjoint mode of a left eigenvector. Its velocity has a gradient in it, which is that of its pressure over λ̄ + 1 / τ.
    fn adjoint(&mut self, eigenvalue: c64, mut left: Vec<c64>) -> Result<Vec<c64>> {
        let layout = self.layout;
        let Engine { model, workspace, .. } = &mut *self.engine;
        let grid = &model.space.grid;
        let area = grid.domain.volume() / grid.domain.mesh.axes[2].length();
        for (field, &quantity) in layout.quantities.iter().enumerate() {
            let factor = 1.0 / (layout.scales.unit(quantity).powi(2) * area);
            left[layout.part(field)].iter_mut().for_each(|value| *value = value.conj() * factor);
        }
        let [real, imaginary] = parts(&left).map(|part| -> Result<_> {
            let mut solution = Solution::zero(&model.space, &model.extensions, 0.0);
            layout.add(1.0, &part, &mut solution);
            solution.pressure =
                project_at_rest(&model.space, &mut workspace.scratch.solvers, &mut solution.velocity)?;
            Ok(layout.read(&solution))
        });
        let mut adjoint = from_parts([real?, imaginary?]);
        adjoint[layout.evolving()..]
            .iter_mut()
            .for_each(|value| *value *= eigenvalue.conj() + 1.0 / self.relaxation);
        Ok(adjoint)
    }
}
