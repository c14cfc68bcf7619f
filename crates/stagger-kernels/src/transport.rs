//! Convection and viscosity along one axis, applied together while a cell is in the L1 cache.

use crate::convection::{Beyond, ConvectionForm, Rusanov};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::stencil::{Blocks, General, Mirrored};
use crate::tile::{Nodes, Run, Span, Upcoming, runs_along};

/// An element as transport along one axis sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TransportCell {
    /// One over its width, or zero inside a solid.
    pub inverse_width: f64,
    /// What lies beyond each face.
    pub beyond: [Beyond; 2],
    /// The block row of L for each component.
    pub rows: [u32; 3],
}

/// The velocity along one axis that carries a scalar, on a tile or a line.
#[derive(Clone, Copy)]
pub struct Carrying<'a> {
    /// At the nodes.
    pub nodes: &'a [Lanes],
    /// On the faces, as [`FaceValues`](crate::FaceValues) lays them out.
    pub faces: &'a [Lanes],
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

    /// [`Self::along`] for one scalar, which has the rows of the first component. It needs a form of convection.
    fn carry_along(
        &self,
        cells: &[TransportCell],
        diffusivity: f64,
        by: Carrying,
        scalar: &[Lanes],
        target: &mut [Lanes],
    );

    /// [`Self::across`] for one scalar.
    fn carry_across(
        &self,
        cell: &TransportCell,
        diffusivity: f64,
        by: Carrying,
        scalar: [&[Lanes]; 3],
        target: &mut [Lanes],
        span: &Span,
    );
}

enum ViscousRows<const P: usize> {
    General(General<P>),
    Mirrored(Mirrored<P, false>),
}

/// One component of the velocity in a run of cells.
#[derive(Clone, Copy)]
struct Component<'a, const P: usize, const S: usize> {
    sources: [Nodes<S>; 3],
    target: Nodes<S>,
    row: &'a ViscousRows<P>,
    /// Its share of what the run loads meanwhile.
    upcoming: &'a [Upcoming],
}

/// The velocity normal to the faces in a run of cells.
#[derive(Clone, Copy)]
struct Normal<const S: usize> {
    nodes: Nodes<S>,
    /// Its values on the faces, unless it is the first component, whose traces then serve.
    faces: Option<Nodes<1>>,
}

impl<const S: usize> Normal<S> {
    fn of(by: Carrying) -> Self {
        Self { nodes: Nodes::source(by.nodes), faces: Some(Nodes::source(by.faces)) }
    }
}

pub(crate) struct Fused<const D: usize, const P: usize> {
    simd: Simd,
    convection: Option<Rusanov<P>>,
    rows: Vec<ViscousRows<P>>,
}

impl<const D: usize, const P: usize> Fused<D, P> {
    pub(crate) fn new(simd: Simd, form: Option<ConvectionForm>, rows: &[Blocks]) -> Self {
        let row = |blocks| {
            Mirrored::new(blocks)
                .filter(Mirrored::is_centred)
                .map_or_else(|| ViscousRows::General(General::new(blocks)), ViscousRows::Mirrored)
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
        let length = targets[0].len();
        let streams = span.upcoming.len();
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
        let normal = Normal { nodes: components[0].sources[1], faces: None };
        span.runs::<D, P, S>(length, 1.0, |run| {
            // SAFETY: `runs` stays inside the tiles, which have one length.
            unsafe { transport(self.terms(cell, viscosity), run, normal, &components, true) }
        })
    }

    /// [`Transport::carry_across`] along the axis whose nodes lie `S` vectors apart.
    fn carry<const S: usize>(
        &self,
        cell: &TransportCell,
        diffusivity: f64,
        by: Carrying,
        scalar: [&[Lanes]; 3],
        target: &mut [Lanes],
        span: &Span,
    ) {
        let length = target.len();
        assert!(scalar.iter().all(|tile| tile.len() == length));
        assert!(by.nodes.len() == length && by.faces.len() >= 2 * length.div_ceil(P));
        let component = Component {
            sources: scalar.map(Nodes::<S>::source),
            target: Nodes::target(target),
            row: &self.rows[cell.rows[0] as usize],
            upcoming: span.upcoming,
        };
        span.runs::<D, P, S>(length, 1.0, |run| {
            // SAFETY: `runs` stays inside the tiles, which have one length, and the faces have a pair for each cell.
            unsafe { transport(self.terms(cell, diffusivity), run, Normal::of(by), &[component], true) }
        })
    }

    fn terms<'a>(&'a self, cell: &'a TransportCell, viscosity: f64) -> CellTerms<'a, P> {
        CellTerms { simd: self.simd, convection: self.convection.as_ref(), cell, viscosity }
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
            let normal = Normal { nodes: components[0].sources[1], faces: None };
            // SAFETY: every line holds `cells.len()` cells.
            unsafe { transport(self.terms(cell, viscosity), run, normal, &components, false) }
        })
    }

    fn carry_along(
        &self,
        cells: &[TransportCell],
        diffusivity: f64,
        by: Carrying,
        scalar: &[Lanes],
        target: &mut [Lanes],
    ) {
        assert!(scalar.len().min(target.len()).min(by.nodes.len()) / P >= cells.len());
        assert!(by.faces.len() / 2 >= cells.len());
        runs_along::<P, _>(cells, cells.len(), 1.0, &[], |cell, run, shifts| {
            let component = Component {
                sources: shifts.map(|shift| Nodes::<1>::source(scalar).shifted(shift)),
                target: Nodes::target(target),
                row: &self.rows[cell.rows[0] as usize],
                upcoming: &[],
            };
            // SAFETY: every line, and the faces, hold `cells.len()` cells.
            unsafe { transport(self.terms(cell, diffusivity), run, Normal::of(by), &[component], false) }
        })
    }

    fn carry_across(
        &self,
        cell: &TransportCell,
        diffusivity: f64,
        by: Carrying,
        scalar: [&[Lanes]; 3],
        target: &mut [Lanes],
        span: &Span,
    ) {
        match span.axis {
            1 => self.carry::<1>(cell, diffusivity, by, scalar, target, span),
            _ => self.carry::<P>(cell, diffusivity, by, scalar, target, span),
        }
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

/// What acts on a run of cells.
struct CellTerms<'a, const P: usize> {
    simd: Simd,
    convection: Option<&'a Rusanov<P>>,
    cell: &'a TransportCell,
    viscosity: f64,
}

/// Unless `add`, convection overwrites the targets.
///
/// # Safety
/// `normal`, and the sources and the target of each component, must hold the cells of `run`.
#[inline(never)]
unsafe fn transport<const P: usize, const S: usize>(
    CellTerms { simd, convection, cell, viscosity }: CellTerms<P>,
    run: &Run,
    normal: Normal<S>,
    components: &[Component<P, S>],
    add: bool,
) {
    dispatch!(simd, V => {
        let convective = V::load(&run.weights).mul(V::splat(cell.inverse_width));
        let viscous = V::load(&run.weights).mul(V::splat(-viscosity)).lanes();
        // Local copies stay in registers.
        let (convection, components, add, mut upwind) = (convection, components, add, [V::zero(); 4]);
        let Normal { nodes: normal, faces } = normal;
        let is_inside = cell.beyond == [Beyond::Fluid; 2];
        let mut inner = [Lanes::ZERO; 2];
        let numbered = || components.iter().enumerate();
        run.walk::<P, S>(#[inline(always)] |at, position| for (index, component) in numbered() {
            let [before, own, after] = component.sources;
            let target = component.target.at(at);
            let sources = [before.at(at), own.at(at), after.at(at)];
            // In two lots, since the processor tracks only so many loads at once.
            let (early, late) = component.upcoming.split_at(component.upcoming.len() / 2);
            // SAFETY: the caller's promise.
            unsafe {
                Upcoming::load::<P>(early, position);
                if let Some(convection) = convection {
                    let traces: [V; 4] = convection.traces(sources);
                    if index == 0 {
                        let mut sides = traces;
                        if let Some(faces) = faces {
                            let pair = faces.at(2 * (position / P));
                            sides = [pair.get(0), pair.get(0), pair.get(1), pair.get(1)];
                        }
                        upwind = convection.upwind(sides);
                        inner = [sides[1].lanes(), sides[2].lanes()];
                    }
                    if !is_inside && index < 2 {
                        let inner = [V::load(&inner[0]), V::load(&inner[1])];
                        convection.close(&mut upwind, inner, cell.beyond, index == 0);
                    }
                    let fluxes = [
                        upwind[0].mul_add(traces[0], upwind[1].mul(traces[1])),
                        upwind[2].mul_add(traces[2], upwind[3].mul(traces[3])),
                    ];
                    convection.apply(fluxes, [normal.at(at), sources[1]], target, convective, add);
                }
                Upcoming::load::<P>(late, position);
                match component.row {
                    _ if viscosity == 0.0 => {}
                    ViscousRows::General(row) => row.apply::<V, S>(sources, target, &viscous, true),
                    ViscousRows::Mirrored(row) => row.apply::<V, S>(sources, target, &viscous, true),
                }
            }
        })
    })
}
