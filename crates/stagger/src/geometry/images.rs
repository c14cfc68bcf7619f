//! The copies of a wall in the periods of a periodic axis.

use super::curve::{Curve, Point};
use crate::setup::Axis;

/// The most periods that a body may span.
const MOST_PERIODS: f64 = 64.0;

/// A closed wall: its curves, each with the periods from it to where the case put it.
pub(super) type Chain = Vec<(Curve, Point)>;

/// A chain, once for each period in which it meets the box.
pub(super) fn with_images(section: [&Axis; 2], curves: &[Curve]) -> Result<Vec<Chain>, String> {
    let curves: Vec<Curve> = curves.iter().flat_map(Curve::monotone_parts).collect();
    let shifts = |k: usize| {
        let [start, end] = section[k].ends();
        let length = section[k].length();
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
    let along_first: Vec<f64> = shifts(0)?;
    let along_second: Vec<f64> = shifts(1)?;
    let all = along_first.iter().flat_map(|&x| along_second.iter().map(move |&y| [x, y]));
    let image = |shift: Point| curves.iter().map(|curve| (curve.shifted(shift), shift.map(|x| -x))).collect();
    Ok(all.map(image).collect())
}
