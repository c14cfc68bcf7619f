//! Convection and diffusion along one axis, applied together while a cell is in the L1 cache.

use crate::convection::{Beyond, ConvectionForm, FaceWeights, Rusanov};
use crate::divergence::DivergenceCorrection;
use crate::product::{ALL, unrolled};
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

/// Computes −C(q) − κLq, for one scalar that is carried `by` a solenoidal velocity, or for the components of a velocity that
/// carries itself. In the skew form, the latter has one more target, which gets −C(1), and may have another for
/// what slowing adds to that.
pub trait Transport: Send + Sync {
    /// Overwrites `targets` with the part along x. The cells of the `fields` wrap around.
    fn along(
        &self,
        cells: &[TransportCell],
        diffusivity: f64,
        by: Option<Carrying>,
        fields: &[&[Lanes]],
        targets: &mut [&mut [Lanes]],
    );

    /// Adds the part along y or z. Each field comes as the tile before, the tile and the next.
    fn across(
        &self,
        cell: &TransportCell,
        diffusivity: f64,
        by: Option<Carrying>,
        fields: &[[&[Lanes]; 3]],
        targets: &mut [&mut [Lanes]],
        span: &Span,
    );

    /// Takes the false source that −C(1) stands for out of the `rates` of a `velocity`. `uniform` has that, and its slowing or
    /// nothing. All are blocks of a tile that hold whole elements of these `widths` along x. Returns the momentum, and then the energy, that those
    /// still make in unit time, over their cross-section.
    fn correct(
        &self,
        widths: &[f64],
        uniform: [&[Lanes]; 2],
        velocity: &[&[Lanes]],
        rates: &mut [&mut [Lanes]],
    ) -> [f64; 4];
}

enum ViscousRows<const P: usize> {
    General(General<P>),
    Mirrored(Mirrored<P, false>),
}

/// A scalar, or one component of the velocity, in a run of cells.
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
    /// The targets of −C(1) and of its slowing, if they are wanted.
    uniform: [Option<Nodes<S>>; 2],
}

pub(crate) struct Fused<const D: usize, const P: usize> {
    simd: Simd,
    convection: Option<Rusanov<P>>,
    rows: Vec<ViscousRows<P>>,
    correction: DivergenceCorrection<D, P>,
}

impl<const D: usize, const P: usize> Fused<D, P> {
    pub(crate) fn new(simd: Simd, form: Option<ConvectionForm>, rows: &[Blocks]) -> Self {
        let row = |blocks| {
            Mirrored::new(blocks)
                .filter(Mirrored::is_centred)
                .map_or_else(|| ViscousRows::General(General::new(blocks)), ViscousRows::Mirrored)
        };
        Self {
            simd,
            convection: form.map(Rusanov::new),
            rows: rows.iter().map(row).collect(),
            correction: DivergenceCorrection::new(simd),
        }
    }

    /// [`Transport::across`] along the axis whose nodes lie `S` vectors apart.
    fn sweep<const S: usize>(
        &self,
        terms: CellTerms<P>,
        by: Option<Carrying>,
        fields: &[[&[Lanes]; 3]],
        targets: &mut [&mut [Lanes]],
        span: &Span,
    ) {
        let length = targets[0].len();
        let count = fields.len();
        let streams = span.upcoming.len();
        assert!(fields.as_flattened().iter().all(|tile| tile.len() == length));
        assert!(targets.iter().all(|target| target.len() == length));
        assert!(by.is_none_or(|by| by.nodes.len() == length && by.faces.len() >= 2 * length.div_ceil(P)));
        let (targets, uniform) = pointers::<D, S>(by, count, targets);
        let components: [_; D] = std::array::from_fn(|k| {
            let c = if by.is_some() { 0 } else { (span.axis + k) % D };
            Component {
                sources: fields[c].map(Nodes::<S>::source),
                target: targets[c],
                row: &self.rows[terms.cell.rows[c] as usize],
                upcoming: if by.is_some() {
                    span.upcoming
                } else {
                    &span.upcoming[k * streams / D..(k + 1) * streams / D]
                },
            }
        });
        let normal = Normal::new(by, components[0].sources[1], uniform);
        span.runs::<D, P, S>(length, 1.0, |run| {
            // SAFETY: `runs` stays inside the tiles, which have one length, and any faces have a pair for each cell.
            unsafe { transport(terms, run, normal, &components[..count], true) }
        })
    }

    fn terms<'a>(&'a self, cell: &'a TransportCell, viscosity: f64) -> CellTerms<'a, P> {
        CellTerms { simd: self.simd, convection: self.convection.as_ref(), cell, viscosity }
    }
}

impl<const S: usize> Normal<S> {
    /// `own` is the normal component of a velocity that carries itself.
    fn new(by: Option<Carrying>, own: Nodes<S>, uniform: [Option<Nodes<S>>; 2]) -> Self {
        Self {
            nodes: by.map_or(own, |by| Nodes::source(by.nodes)),
            faces: by.map(|by| Nodes::source(by.faces)),
            uniform,
        }
    }
}

/// The targets of `count` fields, and any of −C(1) and its slowing.
fn pointers<const D: usize, const S: usize>(
    by: Option<Carrying>,
    count: usize,
    targets: &mut [&mut [Lanes]],
) -> ([Nodes<S>; D], [Option<Nodes<S>>; 2]) {
    assert!(count == if by.is_some() { 1 } else { D });
    let (of_fields, rest) = targets.split_at_mut(count);
    let mut pointers = [Nodes::target(&mut []); D];
    pointers.iter_mut().zip(of_fields).for_each(|(pointer, target)| *pointer = Nodes::target(target));
    (pointers, [0, 1].map(|k| rest.get_mut(k).map(|uniform| Nodes::target(uniform))))
}

impl<const D: usize, const P: usize> Transport for Fused<D, P> {
    fn along(
        &self,
        cells: &[TransportCell],
        diffusivity: f64,
        by: Option<Carrying>,
        fields: &[&[Lanes]],
        targets: &mut [&mut [Lanes]],
    ) {
        let holds_cells = |line: &[Lanes]| line.len() / P >= cells.len();
        assert!(fields.iter().all(|line| holds_cells(line)) && targets.iter().all(|line| holds_cells(line)));
        assert!(by.is_none_or(|by| holds_cells(by.nodes) && by.faces.len() / 2 >= cells.len()));
        if self.convection.is_none() {
            targets.iter_mut().for_each(|target| target.fill(Lanes::ZERO));
        }
        let count = fields.len();
        let (targets, uniform) = pointers::<D, 1>(by, count, targets);
        runs_along::<P, _>(cells, cells.len(), 1.0, &[], |cell, run, shifts| {
            let components: [_; D] = std::array::from_fn(|c| Component {
                sources: shifts.map(|shift| Nodes::<1>::source(fields[c.min(count - 1)]).shifted(shift)),
                target: targets[c],
                row: &self.rows[cell.rows[c] as usize],
                upcoming: &[],
            });
            let normal = Normal::new(by, components[0].sources[1], uniform);
            // SAFETY: every line, and any faces, hold `cells.len()` cells.
            unsafe { transport(self.terms(cell, diffusivity), run, normal, &components[..count], false) }
        })
    }

    fn across(
        &self,
        cell: &TransportCell,
        diffusivity: f64,
        by: Option<Carrying>,
        fields: &[[&[Lanes]; 3]],
        targets: &mut [&mut [Lanes]],
        span: &Span,
    ) {
        match span.axis {
            1 => self.sweep::<1>(self.terms(cell, diffusivity), by, fields, targets, span),
            _ => self.sweep::<P>(self.terms(cell, diffusivity), by, fields, targets, span),
        }
    }

    fn correct(
        &self,
        widths: &[f64],
        uniform: [&[Lanes]; 2],
        velocity: &[&[Lanes]],
        rates: &mut [&mut [Lanes]],
    ) -> [f64; 4] {
        self.correction.apply(widths, uniform, velocity, rates)
    }
}

/// What acts on a run of cells.
#[derive(Clone, Copy)]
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
        let (convection, components, add, mut upwind) = (convection, components, add, FaceWeights::<V>::zero());
        let Normal { nodes: normal, faces, uniform } = normal;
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
                    let mut extra = [None; 2];
                    unrolled!(k in 2, ALL => if let (Some(uniform), 0) = (uniform[k], index) {
                        extra[k] = Some(uniform.at(at));
                    });
                    convection.apply((&upwind, traces), [normal.at(at), sources[1]], (target, extra), convective, add);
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
