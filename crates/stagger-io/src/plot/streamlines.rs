//! Evenly spaced streamlines of a velocity that is known on pixels.

use std::collections::HashMap;

/// The pixels that a new line keeps from the others. A running line comes closer before it stops.
const SPACING: usize = 15;
const STEP: f64 = 0.5;

/// How much of each pixel the lines cover, from 0 to 1. `pixel` is a pixel's width and height.
pub(crate) fn streamlines(
    velocity: &[Option<[f64; 2]>],
    [width, height]: [usize; 2],
    pixel: [f64; 2],
) -> Vec<f64> {
    // The four pixels around a position, each with its weight.
    let corners = |[x, y]: [f64; 2]| {
        let inside = x >= 0.0 && y >= 0.0 && x < (width - 1) as f64 && y < (height - 1) as f64;
        let at = y as usize * width + x as usize;
        let a = x.fract();
        let b = y.fract();
        inside.then(|| {
            [
                (at, (1.0 - a) * (1.0 - b)),
                (at + 1, a * (1.0 - b)),
                (at + width, (1.0 - a) * b),
                (at + width + 1, a * b),
            ]
        })
    };
    let direction = |position| {
        let add = |sum: [f64; 2], (at, weight): (usize, f64)| {
            velocity[at].map(|u| [0, 1].map(|axis| sum[axis] + weight * u[axis] / pixel[axis]))
        };
        let [u, v] = corners(position)?.into_iter().try_fold([0.0; 2], add)?;
        (u.hypot(v) > 0.0).then(|| [u / u.hypot(v), v / u.hypot(v)])
    };
    let near = |[x, y]: [f64; 2], radius: usize| {
        let span = move |centre: f64, size: usize| {
            (centre as usize).saturating_sub(radius)..size.min(centre as usize + radius + 1)
        };
        span(y, height).flat_map(move |row| span(x, width).map(move |column| row * width + column))
    };
    let mut coverage = vec![0.0; width * height];
    let mut taken = vec![false; width * height];
    let seeds = (2..height).step_by(4).flat_map(|y| (2..width).step_by(4).map(move |x| [x as f64, y as f64]));
    for seed in seeds {
        if near(seed, SPACING).any(|at| taken[at]) {
            continue;
        }
        let mut line = Vec::new();
        let mut passed = HashMap::new();
        for step in [STEP, -STEP] {
            let mut position = seed;
            for count in 0..8 * (width + height) {
                let advance =
                    |by: f64, along: [f64; 2]| [position[0] + by * along[0], position[1] + by * along[1]];
                let Some(along) = direction(position).and_then(|along| direction(advance(0.5 * step, along)))
                else {
                    break;
                };
                position = advance(step, along);
                if corners(position).is_none() || taken[position[1] as usize * width + position[0] as usize] {
                    break;
                }
                line.push(position);
                // A line that closes, or winds tightly, comes back to a patch that it has left.
                let along = count as f64 * step;
                if (along - *passed.entry(position.map(|x| x as usize / 3)).or_insert(along)).abs() > 10.0 {
                    break;
                }
            }
        }
        if line.len() > 20 {
            for &position in line.iter() {
                near(position, SPACING / 6).for_each(|at| taken[at] = true);
                corners(position).into_iter().flatten().for_each(|(at, weight)| {
                    coverage[at] = f64::min(1.0, coverage[at] + 1.2 * STEP * weight)
                });
            }
        }
    }
    coverage
}
