//! Convection and viscosity along one axis, applied together while a cell is in the L1 cache.

use crate::convection::{ConvectionForm, Rusanov};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::stencil::{Blocks, General, Mirrored};
use crate::tile::{Nodes, Run, Span, Upcoming, runs_along};

/// An element as transport along one axis sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TransportCell {
    /// One over its width, or zero inside a solid.
    pub inverse_width: f64,
    /// Whether fluid lies beyond each face. The caller adds the convection through the other faces.
    pub open: [bool; 2],
    /// The block row of L for each component.
    pub rows: [u32; 3],
}

/// Computes −C(U) − νLU. Arrays have an entry per component; in 2D the third is not used.
pub trait Transport: Send + Sync {
    /// Overwrites `targets` with the part along x. The cells of `velocity` wrap around.
    fn along(
        &self,
        cells: &[TransportCell],
        viscosity: f64,
        velocity: [&[Lanes]; 3],
        targets: [&mut [Lanes]; 3],
    );

    /// Adds the part along y or z. Each component comes as the tile before, the tile and the next.
    fn across(
        &self,
        cell: &TransportCell,
        viscosity: f64,
        velocity: &[[&[Lanes]; 3]; 3],
        targets: &mut [&mut [Lanes]; 3],
        span: &Span,
    );
}

enum Viscous<const P: usize> {
    General(General<P>),
    Mirrored(Mirrored<P, false>),
}

/// One component of the velocity in a run of cells.
#[derive(Clone, Copy)]
struct Component<'a, const P: usize, const S: usize> {
    sources: [Nodes<S>; 3],
    target: Nodes<S>,
    row: &'a Viscous<P>,
    /// Its share of what the run loads meanwhile.
    upcoming: &'a [Upcoming],
}

pub(crate) struct Fused<const D: usize, const P: usize> {
    simd: Simd,
    convection: Option<Rusanov<P>>,
    rows: Vec<Viscous<P>>,
}

impl<const D: usize, const P: usize> Fused<D, P> {
    pub(crate) fn new(simd: Simd, form: Option<ConvectionForm>, rows: &[Blocks]) -> Self {
        let row = |blocks| {
            Mirrored::new(blocks)
                .filter(Mirrored::is_centred)
                .map_or_else(|| Viscous::General(General::new(blocks)), Viscous::Mirrored)
        };
        Self { simd, convection: form.map(Rusanov::new), rows: rows.iter().map(row).collect() }
    }

    /// [`Transport::across`] along the axis whose nodes lie `S` vectors apart.
    fn sweep<const S: usize>(
        &self,
        cell: &TransportCell,
        viscosity: f64,
        velocity: &[[&[Lanes]; 3]; 3],
        targets: &mut [&mut [Lanes]; 3],
        span: &Span,
    ) {
        let (length, streams) = (targets[0].len(), span.upcoming.len());
        assert!(
            (0..D).all(|c| targets[c].len() == length && velocity[c].iter().all(|tile| tile.len() == length))
        );
        let components: [_; D] = std::array::from_fn(|k| {
            let c = (span.axis + k) % D;
            Component {
                sources: velocity[c].map(Nodes::<S>::source),
                target: Nodes::target(targets[c]),
                row: &self.rows[cell.rows[c] as usize],
                upcoming: &span.upcoming[k * streams / D..(k + 1) * streams / D],
            }
        });
        span.runs::<D, P, S>(length, 1.0, |run| {
            // SAFETY: `runs` stays inside the tiles, which have one length.
            unsafe { transport(self.simd, self.convection.as_ref(), cell, viscosity, run, &components, true) }
        })
    }
}

impl<const D: usize, const P: usize> Transport for Fused<D, P> {
    fn along(
        &self,
        cells: &[TransportCell],
        viscosity: f64,
        velocity: [&[Lanes]; 3],
        mut targets: [&mut [Lanes]; 3],
    ) {
        assert!((0..D).all(|c| velocity[c].len().min(targets[c].len()) / P >= cells.len()));
        if self.convection.is_none() {
            targets.iter_mut().for_each(|target| target.fill(Lanes::ZERO));
        }
        runs_along::<P, _>(cells, cells.len(), 1.0, &[], |cell, run, shifts| {
            let components: [_; D] = std::array::from_fn(|c| Component {
                sources: shifts.map(|shift| Nodes::<1>::source(velocity[c]).shifted(shift)),
                target: Nodes::target(targets[c]),
                row: &self.rows[cell.rows[c] as usize],
                upcoming: &[],
            });
            // SAFETY: every line holds `cells.len()` cells.
            unsafe {
                transport(self.simd, self.convection.as_ref(), cell, viscosity, run, &components, false)
            }
        })
    }

    fn across(
        &self,
        cell: &TransportCell,
        viscosity: f64,
        velocity: &[[&[Lanes]; 3]; 3],
        targets: &mut [&mut [Lanes]; 3],
        span: &Span,
    ) {
        match span.axis {
            1 => self.sweep::<1>(cell, viscosity, velocity, targets, span),
            _ => self.sweep::<P>(cell, viscosity, velocity, targets, span),
        }
    }
}

/// The first component is the one normal to the faces. Unless `add`, convection overwrites the targets.
///
/// # Safety
/// The sources and the target of each component must hold the cells of `run`.
#[inline(never)]
unsafe fn transport<const P: usize, const S: usize>(
    simd: Simd,
    convection: Option<&Rusanov<P>>,
    cell: &TransportCell,
    viscosity: f64,
    run: &Run,
    components: &[Component<P, S>],
    add: bool,
) {
    dispatch!(simd, V => {
        let convective = V::load(&run.weights).mul(V::splat(cell.inverse_width));
        let viscous = V::load(&run.weights).mul(V::splat(-viscosity)).lanes();
        // Local copies stay in registers.
        let (convection, components, add, mut upwind) = (convection, components, add, [V::zero(); 4]);
        let numbered = || components.iter().enumerate();
        run.walk::<P, S>(#[inline(always)] |at, position| for (index, component) in numbered() {
            let ([before, own, after], target) = (component.sources, component.target.at(at));
            let sources = [before.at(at), own.at(at), after.at(at)];
            // In two lots, since the processor tracks only so many loads at once.
            let (early, late) = component.upcoming.split_at(component.upcoming.len() / 2);
            // SAFETY: the caller's promise.
            unsafe {
                Upcoming::load::<P>(early, position);
                if let Some(convection) = convection {
                    let traces: [V; 4] = convection.traces(sources);
                    if index == 0 {
                        upwind = convection.upwind(traces, cell.open);
                    }
                    let fluxes = [
                        upwind[0].mul_add(traces[0], upwind[1].mul(traces[1])),
                        upwind[2].mul_add(traces[2], upwind[3].mul(traces[3])),
                    ];
                    let normal = components[0].sources[1].at(at);
                    convection.apply(fluxes, [normal, sources[1]], target, convective, add);
                }
                Upcoming::load::<P>(late, position);
                match component.row {
                    _ if viscosity == 0.0 => {}
                    Viscous::General(row) => row.apply::<V, S>(sources, target, &viscous, true),
                    Viscous::Mirrored(row) => row.apply::<V, S>(sources, target, &viscous, true),
                }
            }
        })
    })
}
