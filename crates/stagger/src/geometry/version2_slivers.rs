//! The slivers of a checkpoint of version 2, which [its cells](super::version2_cells) are made from. These rules must never change.

use super::layers::Layer;
use super::strips::{Bound, ColumnWalls, Extent, Side, Strip};

const THIN: f64 = 0.1;
const SLENDER: f64 = 3.0;

/// The strips of a quarter. Those of a sliver along either face of the element all have the same side.
pub(super) fn labelled_strips(
    column: &ColumnWalls,
    quarter: [usize; 2],
    extent: Extent,
) -> Vec<(Strip, Option<Layer>)> {
    let strips = column.strips(extent, &[]);
    let [end, level] = quarter.map(|half| half % 2);
    let [width, height] = extent.map(|[low, high]| high - low);
    let length = |strip: &Strip, end: usize| {
        let [low, high] = strip.side(column.walls, end);
        (high - low) / height
    };
    let depth = |strip: &Strip| (strip.ends[1 - end] - extent[0][end]).abs() / width;
    // The strips near the upright face are a sliver if much of the fluid on that face ends among them.
    let deepest = strips.iter().map(depth).filter(|&depth| depth < THIN).fold(0.0, f64::max);
    let on_face: f64 =
        strips.iter().filter(|strip| strip.ends[end] == extent[0][end]).map(|strip| length(strip, end)).sum();
    let beyond = strips.iter().filter(|strip| (strip.ends[end] - extent[0][end]).abs() / width == deepest);
    let is_upright =
        on_face - beyond.map(|strip| length(strip, end)).sum::<f64>() > SLENDER * deepest.max(0.1 * THIN);
    let is_level = |strip: &Strip| {
        let thickness = length(strip, 0).max(length(strip, 1));
        matches!(strip.bounds[level], Bound::Level(_))
            && thickness < THIN
            && SLENDER * thickness < (strip.ends[1] - strip.ends[0]) / width
    };
    let label = |strip: Strip| {
        let is_sliver = is_upright && depth(&strip) <= deepest || is_level(&strip);
        (strip, is_sliver.then_some(Layer::Along(Side { axis: 0, end })))
    };
    strips.into_iter().map(label).collect()
}
