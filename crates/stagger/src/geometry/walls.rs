//! The walls of all curved bodies, as closed chains of monotone curves.

use super::curve::{Curve, Point, distance, moved};
use super::images::{Chain, with_images};
use super::{rounding, shape, spline};
use crate::error::Result;
use crate::setup::{Axis, Body, Form, Profile, SIDES, Solid};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// A curve of a body.
#[derive(Clone, Debug)]
pub(crate) struct Wall {
    /// The number of its solid.
    pub(crate) solid: usize,
    /// That of its closed chain, which never crosses itself.
    pub(super) chain: usize,
    pub(crate) curve: Curve,
    /// The whole periods from here to where the case put it. Checkpoints do not store it.
    to_case: Point,
}

/// What the cut cells are made from.
#[derive(Clone, Debug)]
pub struct Walls {
    /// The axis along which the bodies are extruded. In 2D it is z.
    pub(crate) along: usize,
    /// The number of bodies that cover the points far away.
    pub(super) enclosing: i32,
    pub(crate) list: Vec<Wall>,
}

/// The axes of the cross-section normal to `along`.
pub(crate) fn section_axes(along: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][along]
}

impl Walls {
    /// `None` if no solid is curved. `pivots` has that of each name that has one.
    pub(crate) fn of(axes: &[Axis], solids: &[Solid], pivots: &[(String, [f64; 3])]) -> Result<Option<Self>> {
        let bodies: Vec<(usize, &Body)> = (solids.iter().enumerate())
            .filter_map(
                |(number, solid)| {
                    if let Form::Curved(body) = &solid.form { Some((number, body)) } else { None }
                },
            )
            .collect();
        let Some(along) = bodies.first().map(|(_, body)| body.along) else { return Ok(None) };
        let follow = |&(number, body): &(usize, &Body)| {
            let pivot =
                pivots.iter().rfind(|(name, _)| *name == solids[number].name).map(|(_, pivot)| *pivot);
            chains(axes, along, body, pivot).map_err(|reason| solids[number].fault(number, reason))
        };
        let followed: Vec<_> = bodies.par_iter().map(follow).collect();
        let mut walls = Self { along, enclosing: 0, list: Vec::new() };
        for (&(solid, body), chains) in bodies.iter().zip(followed) {
            for curves in chains? {
                let chain = walls.list.len();
                walls.list.extend(curves.into_iter().map(|(curve, to_case)| Wall {
                    solid,
                    chain,
                    curve,
                    to_case,
                }));
            }
            walls.enclosing += i32::from(body.is_inverted);
        }
        Ok(Some(walls))
    }

    /// Each closed chain, with the periods from its first curve to where the case put it.
    pub(super) fn chains(&self) -> impl Iterator<Item = (Vec<&Curve>, [f64; 3])> {
        self.list.chunk_by(|a, b| a.chain == b.chain).map(|chain| {
            let mut to_case = [0.0; 3];
            (0..2).for_each(|k| to_case[section_axes(self.along)[k]] = chain[0].to_case[k]);
            (chain.iter().map(|wall| &wall.curve).collect(), to_case)
        })
    }

    /// The periods from a point of a wall to where the case put it. A wall that is longer than a period may lie on its
    /// own image, and the point then stays where it is.
    pub(super) fn to_case(&self, wall: usize, parameter: f64, tolerance: f64) -> Point {
        /// Two copies of one wall agree to this many times the `tolerance`, as splines do not close exactly.
        const ALIKE: f64 = 1e6;
        let own = &self.list[wall];
        let point = own.curve.at(parameter);
        let is_original = |other: &Wall| {
            other.solid == own.solid
                && other.to_case == [0.0; 2]
                && other.chain != own.chain
                && other.curve.nearest(point, [0.0, 1.0], ALIKE * tolerance).is_some_and(|[t, _]| {
                    let [a, b] = [other.curve.tangent(t), own.curve.tangent(parameter)];
                    a[0] * b[0] + a[1] * b[1] > 0.0
                })
        };
        if own.to_case == [0.0; 2] || self.list.iter().any(is_original) { [0.0; 2] } else { own.to_case }
    }

    /// The place of a wall in the order round its body. The periodic images of one curve share theirs.
    pub(crate) fn place_along(&self, wall: usize) -> usize {
        let own = &self.list[wall];
        let start = |wall: &Wall| moved(wall.curve.ends[0], 1.0, wall.to_case);
        let length = distance(own.curve.ends[0], own.curve.ends[1]);
        let is_image =
            |other: &Wall| other.solid == own.solid && distance(start(other), start(own)) < 1e-6 * length;
        self.list[..wall].iter().position(is_image).unwrap_or(wall)
    }

    /// The points at which a solid has an edge that points into the fluid.
    pub(crate) fn sharp_edges(&self) -> impl Iterator<Item = Point> {
        /// In radians. A blunter edge is hardly singular.
        const SHARP: f64 = 0.5;
        self.list.chunk_by(|a, b| a.chain == b.chain).flat_map(|chain| {
            chain.iter().zip(chain.iter().cycle().skip(1)).filter_map(|(before, after)| {
                let [a, b] = [before.curve.tangent(1.0), after.curve.tangent(0.0)];
                // A cusp turns by half a circle, to either side.
                let turn = (a[0] * b[1] - a[1] * b[0]).atan2(a[0] * b[0] + a[1] * b[1]);
                let is_cusp = turn < 0.1 * SHARP - 0.5 * TAU;
                (turn > SHARP || is_cusp).then_some(after.curve.ends[0])
            })
        })
    }

    /// For each closed wall that enters the box: its solid, and how far it reaches there along the two axes of the cross-section.
    pub(crate) fn extents(&self, axes: &[Axis]) -> Vec<(usize, [[f64; 2]; 2])> {
        let ends = section_axes(self.along).map(|axis| axes[axis].ends());
        let in_box = |wall: &Wall| {
            let spans = [0, 1]
                .map(|k| [wall.curve.span(k)[0].max(ends[k][0]), wall.curve.span(k)[1].min(ends[k][1])]);
            spans.iter().all(|[low, high]| low <= high).then_some(spans)
        };
        let join =
            |a: [[f64; 2]; 2], b: [[f64; 2]; 2]| [0, 1].map(|k| [a[k][0].min(b[k][0]), a[k][1].max(b[k][1])]);
        let chains = self.list.chunk_by(|a, b| a.chain == b.chain);
        chains
            .filter_map(|chain| Some((chain[0].solid, chain.iter().filter_map(in_box).reduce(join)?)))
            .collect()
    }

    /// Each solid with its volume inside the box, by Green's theorem. Where solids overlap, each counts.
    pub(crate) fn volumes(&self, axes: &[Axis]) -> Vec<(usize, f64)> {
        let [across, up] = section_axes(self.along).map(|axis| axes[axis].ends());
        let gauss = stagger_kernels::Basis::new(16);
        // ∫ x dy, with x held within the box or not, and the same over all y.
        let swept = |curve: &Curve| {
            let rise = up.map(|end| curve.parameter(1, end));
            let within = |t: f64| t.clamp(rise[0].min(rise[1]), rise[0].max(rise[1]));
            let mut breaks = [rise, across.map(|end| within(curve.parameter(0, end)))].concat();
            breaks.sort_by(f64::total_cmp);
            let over = |[from, to]: [f64; 2], x: &dyn Fn(f64) -> f64| {
                let points = gauss.nodes.iter().map(|node| from + node * (to - from)).zip(&gauss.weights);
                points
                    .map(|(t, weight)| weight * (to - from) * x(curve.at(t)[0]) * curve.tangent(t)[1])
                    .sum::<f64>()
            };
            let held = |x: f64| x.clamp(across[0], across[1]) - across[0];
            [
                breaks.windows(2).map(|pair| over([pair[0], pair[1]], &held)).sum(),
                over([0.0, 1.0], &|x| x - across[0]),
            ]
        };
        let of_solid = |walls: &[Wall]| {
            let [inside, whole] =
                walls.iter().map(|wall| swept(&wall.curve)).fold([0.0; 2], |sum, own| moved(sum, 1.0, own));
            // The walls of an inverted solid run clockwise.
            let around = if whole < 0.0 { (across[1] - across[0]) * (up[1] - up[0]) } else { 0.0 };
            (walls[0].solid, (inside + around) * axes[self.along].length())
        };
        self.list.chunk_by(|a, b| a.solid == b.solid).map(of_solid).collect()
    }

    /// As rows of numbers. The first has the axis and the count of enclosing bodies. Each other has a solid, a chain,
    /// the two ends of a curve, and its series.
    pub fn rows(&self) -> Vec<Vec<f64>> {
        let row = |Wall { solid, chain, curve, .. }: &Wall| {
            [&[*solid as f64, *chain as f64], curve.ends.as_flattened(), curve.series.as_flattened()].concat()
        };
        [vec![self.along as f64, f64::from(self.enclosing)]]
            .into_iter()
            .chain(self.list.iter().map(row))
            .collect()
    }

    /// The inverse of [`Self::rows`], unless they make no sense.
    pub fn from_rows(rows: &[Vec<f64>]) -> Option<Self> {
        let &[along @ 0.0..=2.0, enclosing] = &rows.first()?[..] else { return None };
        let wall = |row: &Vec<f64>| match row.as_chunks::<2>() {
            ([[solid, chain], start, end, series @ ..], []) if series.len() > 1 => Some(Wall {
                solid: *solid as usize,
                chain: *chain as usize,
                curve: Curve { ends: [*start, *end], series: series.into() },
                to_case: [0.0; 2],
            }),
            _ => None,
        };
        Some(Self {
            along: along as usize,
            enclosing: enclosing as i32,
            list: rows[1..].iter().map(wall).collect::<Option<_>>()?,
        })
    }
}

/// The monotone curves of a body, or what is wrong with it.
fn chains(
    axes: &[Axis],
    along: usize,
    body: &Body,
    pivot: Option<[f64; 3]>,
) -> std::result::Result<Vec<Chain>, String> {
    if body.along.max(along) > 2 || axes.len() == 2 && body.along.min(along) != 2 {
        return Err("must be extruded along x, y or z, and along z in 2D".into());
    } else if body.along != along {
        let [own, other] = [body.along, along].map(|axis| &SIDES[2 * axis][..1]);
        return Err(format!(
            "is extruded along {own}, and an earlier one along {other}: all curved solids must share that axis"
        ));
    }
    let section = section_axes(along).map(|axis| &axes[axis]);
    let mut chains = match &body.profile {
        Profile::Shape(level) => {
            shape::chains(section, level, pivot.map(|pivot| section_axes(along).map(|axis| pivot[axis])))?
        }
        Profile::Spatial(_) => return Err("is not extruded".into()),
        Profile::Circle { centre, radius } => with_images(section, &circle(*centre, *radius)?)?,
        Profile::Outline { points, digit } => {
            let digit = digit.unwrap_or_else(|| rounding::last_digit(points));
            with_images(section, &spline::curves(points, digit)?)?
        }
    };
    for chain in &mut chains {
        if body.is_inverted {
            *chain = chain.iter().rev().map(|(curve, to_case)| (curve.part([1.0, 0.0]), *to_case)).collect();
        }
        let parts = |(curve, to_case): &(Curve, Point)| {
            curve.monotone_parts().into_iter().zip(std::iter::repeat(*to_case))
        };
        *chain = chain.iter().flat_map(parts).collect();
    }
    let is_in_box = |(curve, _): &(Curve, Point)| {
        (0..2).all(|k| curve.span(k)[0] <= section[k].ends()[1] && curve.span(k)[1] >= section[k].ends()[0])
    };
    if chains.iter().flatten().any(is_in_box) {
        Ok(chains)
    } else {
        Err("has no wall inside the box: check its place, its size and its units".into())
    }
}

fn circle(centre: Point, radius: f64) -> std::result::Result<Vec<Curve>, String> {
    const ARCS: u32 = 8;
    if !(radius > 0.0 && (radius + centre[0] + centre[1]).is_finite()) {
        return Err(format!("needs a finite centre and a positive radius, not {radius}"));
    }
    let point = |arcs: f64| {
        let (sine, cosine) = (TAU * (arcs % f64::from(ARCS)) / f64::from(ARCS)).sin_cos();
        moved(centre, radius, [cosine, sine])
    };
    Ok((0..ARCS).map(|arc| Curve::fit(12, |t| point(f64::from(arc) + t))).collect())
}
