//! The walls of all curved bodies, as closed chains of monotone curves.

use super::contour::Contour;
use super::curve::{Curve, Point, moved};
use super::spline;
use crate::error::{Result, at};
use crate::setup::axis::Axis;
use crate::setup::body::{Body, Profile};
use crate::setup::function::Function;
use crate::setup::problem::{Form, SIDES, Solid};
use std::f64::consts::TAU;

/// A shape is sampled on so many lines through each element, or on down to the second number to stay below so many points.
const LINES: [usize; 2] = [12, 3];
const MOST_SAMPLES: usize = 1 << 21;
/// The most periods that a body may span.
const MOST_PERIODS: f64 = 64.0;

/// A curve of a body.
#[derive(Clone, Debug)]
pub(crate) struct Wall {
    /// The number of its solid.
    pub(crate) solid: usize,
    /// That of its closed chain, which never crosses itself.
    pub(super) chain: usize,
    pub(crate) curve: Curve,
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
    /// `None` if no solid is curved.
    pub(crate) fn of(axes: &[Axis], solids: &[Solid]) -> Result<Option<Self>> {
        let mut all: Option<Self> = None;
        for (number, solid) in solids.iter().enumerate() {
            let Form::Curved(body) = &solid.form else { continue };
            let walls = all.get_or_insert(Self { along: body.along, enclosing: 0, list: Vec::new() });
            walls.add(axes, number, body).map_err(|reason| solid.fault(number, reason))?;
        }
        Ok(all)
    }

    fn add(&mut self, axes: &[Axis], solid: usize, body: &Body) -> std::result::Result<(), String> {
        if body.along > 2 || axes.len() == 2 && body.along != 2 {
            return Err("must be extruded along x, y or z, and along z in 2D".into());
        } else if body.along != self.along {
            let [own, other] = [body.along, self.along].map(|axis| &SIDES[2 * axis][..1]);
            return Err(format!(
                "is extruded along {own}, and an earlier one along {other}: all curved solids must share that axis"
            ));
        }
        let section = section_axes(self.along).map(|axis| &axes[axis]);
        let chains = match &body.profile {
            Profile::Shape(level) => of_shape(section, level)?,
            Profile::Circle { centre, radius } => with_images(section, &circle(*centre, *radius)?)?,
            Profile::Outline(points) => with_images(section, &spline::curves(points)?)?,
        };
        let first = self.list.len();
        for mut curves in chains {
            if body.is_inverted {
                curves = curves.iter().rev().map(|curve| curve.part([1.0, 0.0])).collect();
            }
            let chain = self.list.len();
            self.list.extend(curves.iter().flat_map(Curve::monotone_parts).map(|curve| Wall {
                solid,
                chain,
                curve,
            }));
        }
        self.enclosing += i32::from(body.is_inverted);
        let is_in_box = |wall: &Wall| {
            (0..2).all(|k| {
                wall.curve.span(k)[0] <= section[k].ends()[1] && wall.curve.span(k)[1] >= section[k].ends()[0]
            })
        };
        if self.list[first..].iter().any(is_in_box) {
            Ok(())
        } else {
            Err("has no wall inside the box: check its place, its size and its units".into())
        }
    }

    /// As rows of numbers. The first has the axis and the count of enclosing bodies. Each other has a solid, a chain,
    /// the two ends of a curve, and its series.
    pub fn rows(&self) -> Vec<Vec<f64>> {
        let row = |Wall { solid, chain, curve }: &Wall| {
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

/// A chain, once for each period in which it meets the box.
fn with_images(section: [&Axis; 2], curves: &[Curve]) -> std::result::Result<Vec<Vec<Curve>>, String> {
    let curves: Vec<Curve> = curves.iter().flat_map(Curve::monotone_parts).collect();
    let shifts = |k: usize| {
        let ([start, end], length) = (section[k].ends(), section[k].length());
        let spans = curves.iter().map(|curve| curve.span(k));
        let [low, high] =
            spans.fold([f64::INFINITY, f64::NEG_INFINITY], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        if !section[k].is_periodic() {
            return Ok(vec![0.0]);
        } else if high - low > MOST_PERIODS * length {
            return Err(format!("is over {MOST_PERIODS} times as long as a periodic axis: check its units"));
        }
        let first = ((start - high) / length).ceil();
        Ok((0..=(((end - low) / length).floor() - first) as i32)
            .map(|period| (first + f64::from(period)) * length)
            .collect())
    };
    let (along_first, along_second): (Vec<f64>, Vec<f64>) = (shifts(0)?, shifts(1)?);
    let all = along_first.iter().flat_map(|&x| along_second.iter().map(move |&y| [x, y]));
    Ok(all.map(|shift| curves.iter().map(|curve| curve.shifted(shift)).collect()).collect())
}

fn of_shape(section: [&Axis; 2], shape: &Function) -> std::result::Result<Vec<Vec<Curve>>, String> {
    let elements = section[0].elements() * section[1].elements();
    let lines = (MOST_SAMPLES / elements).isqrt().clamp(LINES[1], LINES[0]);
    let lattice = section.map(|axis| {
        // Off any simple fraction, where a symmetric shape may have a corner.
        let inside = |pair: &[f64]| {
            let (start, width) = (pair[0], pair[1] - pair[0]);
            (0..lines).map(move |k| start + width * (k as f64 + 0.4142) / lines as f64)
        };
        [axis.ends()[0]]
            .into_iter()
            .chain(axis.edges().windows(2).flat_map(inside))
            .chain([axis.ends()[1]])
            .collect::<Vec<_>>()
    });
    let width = lattice[0].len();
    let sample = |shift: Point| {
        let [x, y] = [0, 1].map(|k| lattice[k].iter().map(|x| x + shift[k]).collect::<Vec<_>>());
        let mut values = vec![0.0; x.len() * y.len()];
        shape.fill([&x, &y, &[0.0]], 0.0, &mut values);
        values
    };
    let mut values = sample([0.0; 2]);
    if let Some(flaw) = values.iter().position(|value| value.is_nan()) {
        return Err(format!(
            "has a shape that is not a number at {}",
            at(&[lattice[0][flaw % width], lattice[1][flaw / width]])
        ));
    }
    // A shape that differs across a periodic seam is joined by its images.
    let mut shifts = vec![[0.0; 2]];
    for (k, [first, across]) in [[width, width - 1], [1, values.len() - width]].into_iter().enumerate() {
        let differing = (0..lattice[1 - k].len())
            .filter(|&line| (values[line * first] < 0.0) != (values[line * first + across] < 0.0));
        if section[k].is_periodic() && differing.count() > 0 {
            let unit = [[1.0, 0.0], [0.0, 1.0]][k];
            let images: Vec<Point> = shifts
                .iter()
                .flat_map(|&shift| [-1.0, 1.0].map(|sign| moved(shift, sign * section[k].length(), unit)))
                .collect();
            for &image in &images {
                values.iter_mut().zip(sample(image)).for_each(|(value, other)| *value = value.min(other));
            }
            shifts.extend(images);
        }
    }
    let clamped = |point: Point| [0, 1].map(|k| point[k].clamp(section[k].ends()[0], section[k].ends()[1]));
    let size = |point: Point| {
        let width = |k: usize| {
            section[k]
                .locate(clamped(point)[k])
                .into_iter()
                .flatten()
                .next()
                .map_or(0.0, |(element, _)| section[k].widths[element])
        };
        (width(0) * width(1)).sqrt()
    };
    // Beyond the box it goes straight on, and then ends. That closes every wall.
    let margin = 0.25 * section[0].narrowest().min(section[1].narrowest());
    let level = |point: Point| {
        let inside = clamped(point);
        if (0..2).any(|k| (point[k] - inside[k]).abs() > margin) {
            return f64::MAX;
        }
        shifts
            .iter()
            .map(|shift| shape.at([inside[0] + shift[0], inside[1] + shift[1], 0.0], 0.0))
            .fold(f64::MAX, f64::min)
    };
    let round_off = section[0].round_off().max(section[1].round_off());
    let mut chains = Contour { level: &level, size: &size, round_off }.follow_all(&lattice, &values).map_err(|point| {
        format!("has a wall that is too rough to follow near {}: smooth it, or give its parts as separate solids of one name", at(&point))
    })?;
    if chains.is_empty() && values[0] < 0.0 {
        return Err("fills the whole box: a shape is solid where it is negative".into());
    }
    chains.extend(frame(section, margin, &chains, &level));
    Ok(chains)
}

/// The end of a solid beyond the box, if that solid surrounds the box, so that no other wall leads there.
fn frame(
    section: [&Axis; 2],
    margin: f64,
    chains: &[Vec<Curve>],
    level: &dyn Fn(Point) -> f64,
) -> Option<Vec<Curve>> {
    let [[left, right], [bottom, top]] =
        section.map(|axis| [axis.ends()[0] - margin, axis.ends()[1] + margin]);
    let is_far = |[x, y]: Point| (x - left).min(right - x).min(y - bottom).min(top - y) < 0.5 * margin;
    let corners = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]];
    (level(section.map(|axis| axis.ends()[0])) < 0.0
        && !chains.iter().flatten().any(|curve| is_far(curve.ends[0])))
    .then(|| corners.windows(2).map(Curve::through).collect())
}
