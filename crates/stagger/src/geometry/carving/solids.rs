//! The surfaces of all curved solids in their places, and which solid holds a point.

use super::marching::triangulate;
use super::prisms::prism;
use super::repair::repair;
use super::sampling::{Level, Samples};
use super::surface::{Surface, crossing};
use super::vector::{Bounds, Vector, along, bounds_of, dot, length, moved, place, shifted, widths};
use crate::digits::significant;
use crate::error::Result;
use crate::geometry::walls::Walls;
use crate::setup::{Axis, Body, Form, Profile, Solid, Spatial};
use rayon::prelude::*;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// The most triangles in a file, and the most periodic images of a body.
pub const MOST_TRIANGLES: usize = 2_000_000;
const MOST_IMAGES: f64 = 512.0;

/// A closed surface, or one of its periodic images.
#[derive(Clone, PartialEq)]
pub(crate) struct Shell {
    pub(crate) solid: usize,
    surface: usize,
    /// From the surface to this image.
    shift: Vector,
    /// From there to where the case put it.
    pub(crate) to_case: Vector,
    /// Whether its solid is all that lies outside it and its other shells.
    is_inverted: bool,
}

/// What the cut cells of bodies of any shape are made from.
#[derive(Clone, Default)]
pub struct Solids {
    surfaces: Vec<Surface>,
    pub(crate) shells: Vec<Shell>,
    /// What a user should know, each with its solid.
    pub(super) warnings: Vec<String>,
}

impl PartialEq for Solids {
    fn eq(&self, other: &Self) -> bool {
        self.shells == other.shells && self.surfaces == other.surfaces
    }
}

impl Solids {
    pub(crate) fn of(axes: &[Axis], solids: &[Solid], pivots: &[(String, [f64; 3])]) -> Result<Self> {
        let of_solid = |(number, solid): (usize, &Solid)| match &solid.form {
            Form::Box(_) => Ok(Self::default()),
            Form::Curved(body) => {
                Self::of_body(axes, body, solid, pivots).map_err(|reason| solid.fault(number, reason))
            }
        };
        let each: Vec<Result<Self>> = solids.par_iter().enumerate().map(of_solid).collect();
        let mut all = Self::default();
        for (solid, own) in each.into_iter().enumerate() {
            let Self { surfaces, shells, warnings } = own?;
            let first = all.surfaces.len();
            all.shells.extend(shells.into_iter().map(|shell| Shell {
                solid,
                surface: first + shell.surface,
                ..shell
            }));
            all.surfaces.extend(surfaces);
            all.warnings.extend(
                warnings.iter().map(|warning| format!("the solid \"{}\" {warning}", solids[solid].name)),
            );
        }
        Ok(all)
    }

    fn of_body(
        axes: &[Axis],
        body: &Body,
        solid: &Solid,
        pivots: &[(String, [f64; 3])],
    ) -> std::result::Result<Self, String> {
        let mut own = Self::default();
        match &body.profile {
            _ if axes.len() != 3 => return Err("has three dimensions, and the grid only two".into()),
            &Profile::Spatial(Spatial::Sphere { centre, radius }) => {
                if !(radius > 0.0 && (radius + length(centre)).is_finite()) {
                    return Err(format!("needs a finite centre and a positive radius, not {radius}"));
                }
                // Eight facets or more to an element.
                let narrowest = axes.iter().map(Axis::narrowest).fold(f64::INFINITY, f64::min);
                let divisions = 12 * (radius / narrowest - 0.1).clamp(2.0, 5.0).ceil() as i32;
                own.add_images(axes, Surface::sphere(centre, radius, divisions), "")?;
            }
            Profile::Spatial(Spatial::Surface { triangles, map }) => {
                if triangles.len() > MOST_TRIANGLES {
                    return Err(format!(
                        "has {} triangles, and the most is {MOST_TRIANGLES}",
                        triangles.len()
                    ));
                }
                let put = |point: Vector| map.map(|[x, y, z, shift]| dot([x, y, z], point) + shift);
                let (surface, repairs) = repair(triangles, &put)?;
                own.warnings
                    .extend((!repairs.is_empty()).then(|| format!("was repaired ({})", repairs.join("; "))));
                own.add_images(axes, surface, " A file in millimetres needs `scale = 0.001`.")?;
            }
            Profile::Spatial(Spatial::Shape(shape)) => {
                own.add_shape(Level { shape, axes, to_case: [0.0; 3] })?
            }
            _ => {
                let upright = Solid {
                    form: Form::Curved(Body { is_inverted: false, ..body.clone() }),
                    ..solid.clone()
                };
                let walls = Walls::of(axes, &[upright], pivots).map_err(|error| match error {
                    crate::Error::Solid { reason, .. } => reason,
                    other => other.to_string(),
                })?;
                for (chain, to_case) in walls.iter().flat_map(Walls::chains) {
                    own.add(prism(axes, body.along, &chain), &[[0.0; 3]], to_case);
                }
            }
        }
        own.shells.iter_mut().for_each(|shell| shell.is_inverted = body.is_inverted);
        Ok(own)
    }

    fn add(&mut self, surface: Surface, shifts: &[Vector], to_case: Vector) {
        let shell = |&shift: &Vector| Shell {
            solid: 0,
            surface: self.surfaces.len(),
            shift,
            to_case: moved(to_case, -1.0, shift),
            is_inverted: false,
        };
        self.shells.extend(shifts.iter().map(shell));
        self.surfaces.push(surface);
    }

    /// Adds a surface once for each period in which it meets the box. The `hint` ends the message if it misses the box.
    fn add_images(&mut self, axes: &[Axis], surface: Surface, hint: &str) -> std::result::Result<(), String> {
        let bounds = surface.bounds();
        let periods = [0, 1, 2].map(|k| {
            let [start, end] = axes[k].ends();
            let range = [
                ((start - bounds[k][1]) / axes[k].length()).ceil(),
                ((end - bounds[k][0]) / axes[k].length()).floor(),
            ];
            if axes[k].is_periodic() { range } else { [range[0].max(0.0), range[1].min(0.0)] }
        });
        let count: f64 = periods.iter().map(|[first, last]| (last - first + 1.0).max(0.0)).product();
        let swallows = (0..3).all(|k| {
            bounds[k][0] < axes[k].ends()[0] - axes[k].length()
                || bounds[k][1] > axes[k].ends()[1] + axes[k].length()
        });
        let is_speck =
            length(widths(bounds)) < 0.01 * axes.iter().map(Axis::narrowest).fold(f64::INFINITY, f64::min);
        if count == 0.0 || count > MOST_IMAGES || swallows && !hint.is_empty() || is_speck {
            let spans =
                |ends: Bounds| ends.map(|ends| ends.map(|end| significant(end, 4)).join(" to ")).join(", ");
            return Err(format!(
                "spans {}, which does not suit a box of {}: check its place, its size and its units.{hint}",
                spans(bounds),
                spans([0, 1, 2].map(|k| axes[k].ends()))
            )
            .trim_end_matches('.')
            .into());
        }
        let mut shifts = vec![[0.0; 3]];
        for (k, [first, last]) in periods.into_iter().enumerate() {
            let images = |shift| {
                (first as i64..=last as i64)
                    .map(move |period| moved(shift, period as f64 * axes[k].length(), along(k)))
            };
            shifts = shifts.into_iter().flat_map(images).collect();
        }
        self.add(surface, &shifts, [0.0; 3]);
        Ok(())
    }

    /// Adds a shape, with the images that complete it if it does not join up across a periodic seam.
    fn add_shape(&mut self, level: Level) -> std::result::Result<(), String> {
        let mut images = vec![level];
        for k in (0..3).filter(|&k| level.axes[k].is_periodic() && !joins_up(level, k)) {
            let beside = |image: Level<'_>| {
                [0.0, -1.0, 1.0].map(|period| moved(image.to_case, period * level.axes[k].length(), along(k)))
            };
            images = images.into_iter().flat_map(beside).map(|to_case| Level { to_case, ..level }).collect();
        }
        for image in images {
            let Some((samples, missed)) = Samples::of(image)? else { continue };
            self.warnings.extend(missed.map(|point| {
                format!(
                    "has a part near {} that is too thin to follow, and is left out: refine the grid there, or give it as a `surface`",
                    place(point, level.axes[0].length())
                )
            }));
            self.add(triangulate(image, &samples), &[[0.0; 3]], image.to_case);
        }
        if self.shells.is_empty() {
            return Err("has no wall inside the box: check its place, its size and its units".into());
        }
        Ok(())
    }

    /// For each shell: its solid, and how far its wall reaches inside the box.
    pub(crate) fn extents(&self, axes: &[Axis]) -> Vec<(usize, Bounds)> {
        let of_shell = |shell: &Shell| {
            let surface = &self.surfaces[shell.surface];
            let in_box = surface.triangles.iter().filter_map(|&triangle| {
                let own = shifted(bounds_of(surface.corners(triangle)), shell.shift);
                let own: Bounds =
                    [0, 1, 2].map(|k| [own[k][0].max(axes[k].ends()[0]), own[k][1].min(axes[k].ends()[1])]);
                own.iter().all(|[low, high]| low <= high).then_some(own)
            });
            Some((shell.solid, in_box.reduce(super::vector::union)?))
        };
        self.shells.iter().filter_map(of_shell).collect()
    }

    /// Points at most `spacing` apart on the edges that point into the fluid.
    pub(super) fn sharp_edges(&self, spacing: f64) -> Vec<Vector> {
        let of_shell = |shell: &Shell| {
            let points = self.surfaces[shell.surface].sharp_edges(shell.is_inverted, spacing);
            points.into_iter().map(|point| moved(point, 1.0, shell.shift)).collect::<Vec<_>>()
        };
        self.shells.iter().flat_map(of_shell).collect()
    }

    /// As numbers: the count of shells and their rows, and then each surface with its two counts.
    pub fn numbers(&self) -> Vec<f64> {
        let mut numbers = vec![self.shells.len() as f64];
        for Shell { solid, surface, shift, to_case, is_inverted } in &self.shells {
            numbers.extend(
                [[*solid as f64, *surface as f64, f64::from(*is_inverted)], *shift, *to_case].as_flattened(),
            );
        }
        for Surface { vertices, triangles } in &self.surfaces {
            numbers.extend([vertices.len() as f64, triangles.len() as f64]);
            numbers.extend(vertices.as_flattened());
            numbers.extend(triangles.as_flattened().iter().copied().map(f64::from));
        }
        numbers
    }

    /// The inverse of [`Self::numbers`], unless they make no sense.
    pub fn from_numbers(mut numbers: &[f64]) -> Option<Self> {
        let count = *numbers.split_off_first()? as usize;
        let shell = |&[solid, surface, inverted, a, b, c, x, y, z]: &[f64; 9]| Shell {
            solid: solid as usize,
            surface: surface as usize,
            shift: [a, b, c],
            to_case: [x, y, z],
            is_inverted: inverted != 0.0,
        };
        let shells = numbers.split_off(..count.checked_mul(9)?)?.as_chunks().0.iter().map(shell).collect();
        let mut all = Self { shells, ..Self::default() };
        while let Some(counts) = numbers.split_off(..2) {
            let vertices: Vec<Vector> =
                numbers.split_off(..(counts[0] as usize).checked_mul(3)?)?.as_chunks().0.into();
            let corners = numbers.split_off(..(counts[1] as usize).checked_mul(3)?)?;
            corners.iter().all(|&vertex| (vertex as usize) < vertices.len()).then_some(())?;
            let triangles = corners.as_chunks().0.iter().map(|triangle| triangle.map(|vertex| vertex as u32));
            all.surfaces.push(Surface { vertices, triangles: triangles.collect() });
        }
        all.shells.iter().all(|shell| shell.surface < all.surfaces.len()).then_some(all)
    }
}

/// Whether a shape is solid in the same places at both ends of a periodic axis.
fn joins_up(level: Level, axis: usize) -> bool {
    const LINES: usize = 7;
    let places = |line: &Axis| {
        let inside = |element: usize| {
            (0..LINES).map(move |k| {
                line.edges()[element] + line.widths[element] * (k as f64 + 0.4142) / LINES as f64
            })
        };
        (0..line.elements()).flat_map(inside).collect::<Vec<f64>>()
    };
    let [first, second] = level.axes[axis].ends().map(|end| {
        let lattice = [0, 1, 2].map(|k| if k == axis { vec![end] } else { places(&level.axes[k]) });
        let mut values = vec![0.0; lattice.iter().map(Vec::len).product()];
        level.shape.fill(lattice.each_ref().map(Vec::as_slice), 0.0, &mut values);
        values.into_iter().map(|value| value < 0.0).collect::<Vec<_>>()
    });
    first == second
}

/// Finds the triangles in a box, and the solid at a point.
pub(super) struct Finder<'a> {
    solids: &'a Solids,
    /// Each triangle, by its shell and its number there.
    tree: RTree<GeomWithData<Rectangle<Vector>, [u32; 2]>>,
}

impl<'a> Finder<'a> {
    pub(super) fn new(solids: &'a Solids) -> Self {
        let mut finder = Self { solids, tree: RTree::new() };
        let of_shell = |(number, shell): (u32, &Shell)| {
            (0..solids.surfaces[shell.surface].triangles.len() as u32).map(move |k| [number, k])
        };
        let entry = |triangle: [u32; 2]| {
            let bounds = bounds_of(finder.corners(triangle));
            GeomWithData::new(
                Rectangle::from_corners(bounds.map(|ends| ends[0]), bounds.map(|ends| ends[1])),
                triangle,
            )
        };
        finder.tree = RTree::bulk_load((0..).zip(&solids.shells).flat_map(of_shell).map(entry).collect());
        finder
    }

    fn corners(&self, [shell, triangle]: [u32; 2]) -> [Vector; 3] {
        let shell = &self.solids.shells[shell as usize];
        let surface = &self.solids.surfaces[shell.surface];
        surface.corners(surface.triangles[triangle as usize]).map(|corner| moved(corner, 1.0, shell.shift))
    }

    fn meeting(&self, bounds: Bounds) -> impl Iterator<Item = [u32; 2]> {
        let window = AABB::from_corners(bounds.map(|ends| ends[0]), bounds.map(|ends| ends[1]));
        self.tree.locate_in_envelope_intersecting(window).map(|entry| entry.data)
    }

    pub(super) fn has_triangles_near(&self, bounds: Bounds) -> bool {
        self.meeting(bounds).next().is_some()
    }

    /// Those whose own boxes meet this one, in a fixed order.
    pub(super) fn triangles_near(&self, bounds: Bounds) -> Vec<[Vector; 3]> {
        let mut found: Vec<_> = self.meeting(bounds).collect();
        found.sort_unstable();
        found.into_iter().map(|triangle| self.corners(triangle)).collect()
    }

    /// The last shell whose solid holds a point.
    pub(super) fn shell_at(&self, point: Vector) -> Option<usize> {
        let shells = &self.solids.shells;
        let ray = [[point[0]; 2], [point[1]; 2], [point[2], f64::MAX]];
        let hit = |triangle: [u32; 2]| (triangle[0] as usize, crossing(self.corners(triangle), point));
        let mut hits: Vec<_> = self.meeting(ray).map(hit).filter(|&(_, sign)| sign != 0).collect();
        hits.sort_unstable();
        let winding = |hits: &[(usize, i32)]| hits.iter().map(|hit| hit.1).sum::<i32>();
        // The shells of one solid add up, since one may be the hole in another.
        let of_solid = |hits: &[(usize, i32)]| {
            let own = hits.chunk_by(|a, b| a.0 == b.0).rfind(|hits| winding(hits) > 0)?;
            (winding(hits) > 0).then_some(own[0].0)
        };
        let around: Vec<usize> =
            hits.chunk_by(|a, b| shells[a.0].solid == shells[b.0].solid).filter_map(of_solid).collect();
        let is_outside = |&number: &usize| {
            shells[number].is_inverted
                && around.iter().all(|&other| shells[other].solid != shells[number].solid)
        };
        let upright = around.iter().copied().rfind(|&number| !shells[number].is_inverted);
        let is_unmoved = |&number: &usize| shells[number].to_case == [0.0; 3];
        upright.or_else(|| (0..shells.len()).filter(is_outside).max_by_key(is_unmoved))
    }
}
