//! Finds the walls of a body that is given by a formula, which is negative in the solid.

use super::contour::Contour;
use super::curve::{Curve, Point, moved};
use super::images::{Chain, with_images};
use super::search::zeros;
use crate::error::at;
use crate::setup::{Axis, Function};

/// A shape is sampled on so many lines through each element, or on down to the second number to stay below so many points.
const LINES: [usize; 2] = [12, 3];
const MOST_SAMPLES: usize = 1 << 21;

/// The walls of a shape, or what is wrong with it.
pub(super) fn chains(
    section: [&Axis; 2],
    shape: &Function,
    pivot: Option<Point>,
) -> Result<Vec<Chain>, String> {
    let elements = section[0].elements() * section[1].elements();
    let lines = (MOST_SAMPLES / elements).isqrt().clamp(LINES[1], LINES[0]);
    let round_off = section[0].round_off().max(section[1].round_off());
    let samples = Samples::new(section, shape, lines)?;
    if samples.shifts.len() > 1
        && let Some(whole) = in_one_piece(section, shape, &samples.shifts, lines, round_off)
    {
        let images = whole.iter().map(|curves| with_images(section, curves));
        return Ok(images.collect::<Result<Vec<_>, _>>()?.concat());
    }
    follow(section, shape, &samples, round_off, pivot)
}

/// The walls of a body that crosses a seam, where the case put them, if it ends within the periods next to the box.
/// They are then the very curves that it would have inside the box.
fn in_one_piece(
    section: [&Axis; 2],
    shape: &Function,
    shifts: &[Point],
    lines: usize,
    round_off: f64,
) -> Option<Vec<Vec<Curve>>> {
    let has_images = |k: usize| shifts.iter().any(|shift| shift[k] != 0.0);
    let [x, y] = [0, 1].map(|k| {
        let axis = section[k];
        let periods: &[f64] = if has_images(k) { &[-1.0, 0.0, 1.0] } else { &[0.0] };
        let shifted = |period: &f64| {
            axis.edges()[1..].iter().map(|edge| edge + period * axis.length()).collect::<Vec<_>>()
        };
        let start = axis.ends()[0] + periods[0] * axis.length();
        Axis::from_edges([start].into_iter().chain(periods.iter().flat_map(shifted)).collect::<Vec<_>>()).ok()
    });
    let wide = [&x?, &y?];
    let chains = follow(wide, shape, &Samples::new(wide, shape, lines).ok()?, round_off, None).ok()?;
    let is_inside = |(curve, _): &(Curve, Point)| {
        (0..2).all(|k| {
            !section[k].is_periodic() || (wide[k].ends()[0]..wide[k].ends()[1]).contains(&curve.ends[0][k])
        })
    };
    let curves = |chain: Chain| chain.into_iter().map(|(curve, _)| curve).collect();
    (!chains.is_empty() && chains.iter().flatten().all(is_inside))
        .then(|| chains.into_iter().map(curves).collect())
}

/// The walls of a shape and its images within the box. They are closed a little beyond it.
fn follow(
    section: [&Axis; 2],
    shape: &Function,
    samples: &Samples,
    round_off: f64,
    pivot: Option<Point>,
) -> Result<Vec<Chain>, String> {
    let clamped = |point: Point| [0, 1].map(|k| point[k].clamp(section[k].ends()[0], section[k].ends()[1]));
    let size = |point: Point| {
        let width = |k: usize| {
            let element = section[k].locate(clamped(point)[k]).into_iter().flatten().next();
            element.map_or(0.0, |(element, _)| section[k].widths[element])
        };
        (width(0) * width(1)).sqrt()
    };
    let of_image =
        |point: Point, shift: Point| shape.at([point[0] + shift[0], point[1] + shift[1], 0.0], 0.0);
    // Beyond the box it goes straight on, and then ends. That closes every wall.
    let margin = 0.25 * section[0].narrowest().min(section[1].narrowest());
    let level = |point: Point| {
        let inside = clamped(point);
        if (0..2).any(|k| (point[k] - inside[k]).abs() > margin) {
            return f64::MAX;
        }
        samples.shifts.iter().map(|&shift| of_image(inside, shift)).fold(f64::MAX, f64::min)
    };
    let contour = Contour { level: &level, size: &size, round_off };
    let mut chains = contour.follow_all(&samples.lattice, &samples.values).map_err(|point| {
        format!(
            "has a wall that is too rough to follow near {}: smooth it, or give its parts as separate solids of one name",
            at(&point)
        )
    })?;
    if chains.is_empty() && samples.values[0] < 0.0 {
        return Err("fills the whole box: a shape is solid where it is negative".into());
    }
    chains.extend(frame(section, margin, &chains, &level));

    // A curve belongs to the image that is lowest on it. Among equals that is the first, which is the shape itself.
    let image = |curve: &Curve| {
        let middle = clamped(curve.at(0.5));
        let slack = 1e-9 * (level(moved(middle, 1.0, [0.3 * margin, 0.4 * margin])) - level(middle)).abs();
        let is_lowest = |shift: &Point| of_image(middle, *shift) <= level(middle) + slack;
        samples.shifts.iter().copied().find(is_lowest).unwrap_or_default()
    };
    let placed = |curves: Vec<Curve>| {
        let to_pivot = [0, 1].map(|k| match pivot {
            Some(pivot) if samples.shifts.iter().all(|shift| shift[k] == 0.0) => {
                towards(section[k], curves.iter().map(|curve| curve.ends[0][k]), pivot[k])
            }
            _ => 0.0,
        });
        let shifts: Vec<Point> = curves.iter().map(|curve| moved(image(curve), 1.0, to_pivot)).collect();
        curves.into_iter().zip(shifts).collect()
    };
    Ok(chains.into_iter().map(placed).collect())
}

/// A formula that is itself periodic does not say on which side of a seam its body lies. So a wall that crosses one seam,
/// and has these `coordinates`, takes the period that is nearest to its pivot.
fn towards(axis: &Axis, coordinates: impl Iterator<Item = f64> + Clone, pivot: f64) -> f64 {
    let low = coordinates.clone().fold(f64::INFINITY, f64::min);
    let high = coordinates.fold(f64::NEG_INFINITY, f64::max);
    let [start, end] = axis.ends();
    if axis.is_periodic() && (low < start) != (high > end) {
        axis.length() * ((pivot - low.midpoint(high)) / axis.length()).round()
    } else {
        0.0
    }
}

/// The least of a shape and of its periodic images, on a lattice over the box.
struct Samples {
    lattice: [Vec<f64>; 2],
    values: Vec<f64>,
    /// From a point of the box to its place in each image. The first is zero.
    shifts: Vec<Point>,
}

impl Samples {
    /// With so many `lines` through each element.
    fn new(section: [&Axis; 2], shape: &Function, lines: usize) -> Result<Self, String> {
        let lattice = section.map(|axis| {
            // Off any simple fraction, where a symmetric shape may have a corner.
            let inside = |pair: &[f64]| {
                let start = pair[0];
                let width = pair[1] - start;
                (0..lines).map(move |k| start + width * (k as f64 + 0.4142) / lines as f64)
            };
            let [start, end] = axis.ends();
            [start]
                .into_iter()
                .chain(axis.edges().windows(2).flat_map(inside))
                .chain([end])
                .collect::<Vec<_>>()
        });
        let sample = |shift: Point| {
            let [x, y] = [0, 1].map(|k| lattice[k].iter().map(|x| x + shift[k]).collect::<Vec<_>>());
            let mut values = vec![0.0; x.len() * y.len()];
            shape.fill([&x, &y, &[0.0]], 0.0, &mut values);
            values
        };
        let mut values = sample([0.0; 2]);
        if let Some(flaw) = values.iter().position(|value| value.is_nan()) {
            let width = lattice[0].len();
            let point = [lattice[0][flaw % width], lattice[1][flaw / width]];
            return Err(format!("has a shape that is not a number at {}", at(&point)));
        }
        let mut shifts = vec![[0.0; 2]];
        for k in (0..2).filter(|&k| section[k].is_periodic()) {
            let level = |point: Point| {
                let of_image = |shift: &Point| shape.at([point[0] + shift[0], point[1] + shift[1], 0.0], 0.0);
                shifts.iter().map(of_image).fold(f64::MAX, f64::min)
            };
            let is_joined = joins_up(&level, k, section[k].ends(), &lattice[1 - k]);
            if is_joined && values.iter().any(|&value| value < 0.0) {
                continue;
            }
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
        Ok(Self { lattice, values, shifts })
    }
}

/// Whether a shape is solid in the same places at both `ends` of a periodic axis. If not, its images complete it.
fn joins_up(level: &dyn Fn(Point) -> f64, axis: usize, ends: [f64; 2], places: &[f64]) -> bool {
    let [first, second] = ends.map(|end| {
        let on_seam = |place: f64| level(if axis == 0 { [end, place] } else { [place, end] });
        let values: Vec<f64> = places.iter().map(|&place| on_seam(place)).collect();
        let signs: Vec<bool> = values.iter().map(|&value| value < 0.0).collect();
        (signs, zeros(on_seam, places, &values, 0.0).len())
    });
    first == second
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
