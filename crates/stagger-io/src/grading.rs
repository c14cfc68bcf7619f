//! The edges of an axis, from the sizes that its elements may have.
//!
//! The allowed width grows linearly with the distance from each zone, which is a geometric progression of elements. Between
//! two fixed edges go the fewest elements that it allows, each an equal share of ∫ dx / width.

/// The cells of that integral in an element.
const CELLS: f64 = 16.0;
/// The share of an element that is round-off, and does not call for one more.
const SLACK: f64 = 1e-6;
/// The slope of the width is this share of what the growth allows, which covers the error of the integral.
const MARGIN: f64 = 0.97;

/// A stretch whose elements are at most `size` wide.
#[derive(Clone, Copy)]
pub(crate) struct Zone {
    pub(crate) ends: [f64; 2],
    pub(crate) size: f64,
}

pub(crate) struct Grading {
    pub(crate) ends: [f64; 2],
    pub(crate) is_periodic: bool,
    /// The widest element, and the largest ratio of neighbours.
    pub(crate) size: f64,
    pub(crate) growth: f64,
    pub(crate) zones: Vec<Zone>,
    /// Positions that must be edges.
    pub(crate) fixed: Vec<f64>,
}

/// The part of an axis between two fixed edges.
struct Segment {
    ends: [f64; 2],
    /// The width that its neighbours allow at each end.
    limits: [f64; 2],
    edges: Vec<f64>,
}

impl Segment {
    fn width_at(&self, end: usize) -> f64 {
        let first = end * (self.edges.len() - 2);
        self.edges[first + 1] - self.edges[first]
    }
}

impl Grading {
    /// `None` if they would make more than `most` elements.
    pub(crate) fn edges(&self, most: usize) -> Option<Vec<f64>> {
        let points = self.fixed_edges();
        let mut segments = Vec::new();
        for pair in points.windows(2) {
            let mut segment =
                Segment { ends: [pair[0], pair[1]], limits: [f64::INFINITY; 2], edges: Vec::new() };
            self.fill(&mut segment, most)?;
            segments.push(segment);
        }
        // A whole number of elements is narrower than it need be, so two segments may not meet within the growth.
        loop {
            let count = segments.len();
            let mut too_wide = Vec::new();
            for before in 0..count - usize::from(!self.is_periodic) {
                let sides = [(before, 1), ((before + 1) % count, 0)];
                let widths = sides.map(|(segment, end)| segments[segment].width_at(end));
                let side = usize::from(widths[1] > widths[0]);
                if widths[side] > (1.0 + 1e-12) * self.growth * widths[1 - side] {
                    too_wide.push((sides[side], widths[1 - side]));
                }
            }
            if too_wide.is_empty() {
                break;
            }
            for ((segment, end), width) in too_wide {
                let limit = &mut segments[segment].limits[end];
                *limit = width.min(MARGIN * *limit);
                self.fill(&mut segments[segment], most)?;
            }
            if segments.iter().map(|segment| segment.edges.len() - 1).sum::<usize>() > most {
                return None;
            }
        }
        let later = segments.iter().flat_map(|segment| segment.edges[1..].iter().copied());
        let mut edges: Vec<f64> = [self.ends[0]].into_iter().chain(later).collect();
        mirror(&mut edges, &points);
        (edges.len() - 1 <= most).then_some(edges)
    }

    /// In order, with the two ends, and without those that differ by round-off.
    fn fixed_edges(&self) -> Vec<f64> {
        let [start, end] = self.ends;
        let round_off = 8.0 * f64::EPSILON * start.abs().max(end.abs());
        let mut points = self.fixed.clone();
        points.retain(|&x| x > start + round_off && x < end - round_off);
        points.extend(self.ends);
        points.sort_by(f64::total_cmp);
        points.dedup_by(|later, earlier| *later - *earlier <= round_off);
        points
    }

    /// The width that is allowed at `x`.
    fn allowed(&self, segment: &Segment, x: f64) -> f64 {
        let slope = MARGIN * self.growth.ln();
        let period = self.ends[1] - self.ends[0];
        let images = if self.is_periodic { &[x, x - period, x + period][..] } else { &[x] };
        // A zone reaches one element further, so that those across its ends keep to its size too.
        let of_zone = |Zone { ends: [low, high], size }: &Zone| {
            let distance = images.iter().map(|x| (low - x).max(x - high)).fold(f64::INFINITY, f64::min);
            size + slope * (distance - size).max(0.0)
        };
        let of_ends = [0, 1].map(|end| segment.limits[end] + slope * (x - segment.ends[end]).abs());
        self.zones.iter().map(of_zone).chain(of_ends).fold(self.size, f64::min)
    }

    fn fill(&self, segment: &mut Segment, most: usize) -> Option<()> {
        // Halving treats both directions alike. Each entry is a position, and the integral up to it.
        let mut sums = vec![[segment.ends[0], 0.0]];
        let mut pending = vec![segment.ends[1]];
        while let (Some(&high), Some(&[low, sum])) = (pending.last(), sums.last()) {
            let middle = low.midpoint(high);
            let share = (high - low) / self.allowed(segment, middle);
            if sum > most as f64 + 1.0 || middle <= low || middle >= high {
                return None;
            } else if share * CELLS * self.growth.ln().max(1.0) > 1.0 + SLACK {
                pending.push(middle);
            } else {
                sums.push([high, sum + share]);
                pending.pop();
            }
        }
        let total = sums[sums.len() - 1][1];
        let count = (total - SLACK).ceil().max(1.0) as usize;
        let [start, end] = segment.ends;
        let is_uniform = sums.iter().all(|[x, sum]| ((x - start) / (end - start) - sum / total).abs() < 1e-9);
        let edge = |number: usize| {
            let wanted = total * number as f64 / count as f64;
            let cell = sums.partition_point(|[_, sum]| *sum < wanted).clamp(1, sums.len() - 1);
            let [[low, below], [high, above]] = [sums[cell - 1], sums[cell]];
            if is_uniform {
                start + (end - start) * number as f64 / count as f64
            } else {
                low + (high - low) * (wanted - below) / (above - below)
            }
        };
        segment.edges = [start].into_iter().chain((1..count).map(edge)).chain([end]).collect();
        Some(())
    }
}

/// Makes edges that mirror each other but for the fit of a curved wall do so to round-off. The `fixed` ones stay.
fn mirror(edges: &mut [f64], fixed: &[f64]) {
    let last = edges.len() - 1;
    let centre = edges[0].midpoint(edges[last]);
    let misfit = |i: usize| edges[i].midpoint(edges[last - i]) - centre;
    if (0..last).all(|i| misfit(i).abs() <= 1e-4 * (edges[i + 1] - edges[i])) {
        let misfits: Vec<f64> = (0..=last).map(misfit).collect();
        for (edge, misfit) in edges.iter_mut().zip(misfits).filter(|(edge, _)| !fixed.contains(edge)) {
            *edge -= misfit;
        }
    }
}

#[test]
fn random_gradings_keep_their_sizes_their_growth_their_fixed_edges_and_their_symmetry() {
    for seed in 0..400 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let unit = 10_f64.powi(rng.i32(-6..6));
        let is_mirrored = rng.bool();
        let position = |rng: &mut fastrand::Rng| {
            let x = 2.0 * rng.f64() - 1.0;
            unit * if rng.bool() { (10.0 * x).round() / 10.0 } else { x }
        };
        let mut fixed: Vec<f64> = (0..rng.usize(0..4)).map(|_| position(&mut rng)).collect();
        let mut zones = Vec::new();
        for _ in 0..rng.usize(0..3) {
            let [a, b] = [position(&mut rng), position(&mut rng)];
            zones.push(Zone { ends: [a.min(b), a.max(b)], size: unit * 0.2 * 0.05_f64.powf(rng.f64()) });
        }
        if is_mirrored {
            fixed.extend(fixed.clone().iter().map(|x| -x));
            zones.extend(
                zones.clone().iter().map(|zone| Zone { ends: [-zone.ends[1], -zone.ends[0]], ..*zone }),
            );
        }
        let size = unit * (0.1 + rng.f64());
        let growth = 1.1 + 2.0 * rng.f64().powi(2);
        let grading = Grading { ends: [-unit, unit], is_periodic: rng.bool(), size, growth, zones, fixed };
        let edges = grading.edges(2000).unwrap_or_else(|| panic!("seed {seed}"));
        let mut widths: Vec<f64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
        for (pair, width) in edges.windows(2).zip(&widths) {
            let zones = grading.zones.iter().filter(|zone| zone.ends[0] < pair[1] && pair[0] < zone.ends[1]);
            assert!(*width <= 1.002 * zones.map(|zone| zone.size).fold(size, f64::min), "seed {seed}");
        }
        assert!(grading.fixed.iter().all(|x| edges.contains(x)), "seed {seed}");
        assert!(
            !is_mirrored || edges.iter().zip(edges.iter().rev()).all(|(a, b)| (a + b).abs() < 1e-15 * unit),
            "seed {seed}"
        );
        widths.extend(grading.is_periodic.then_some(widths[0]));
        assert!(
            widths.windows(2).all(|pair| (pair[0] / pair[1]).max(pair[1] / pair[0]) < 1.001 * growth),
            "seed {seed}"
        );
    }
}
