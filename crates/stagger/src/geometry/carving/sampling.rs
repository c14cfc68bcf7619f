//! The values of a shape on a lattice that is fine enough to see all its parts.

use super::vector::{Bounds, NOWHERE, Vector, along, between, moved, place, union};
use crate::geometry::search::least;
use crate::setup::{Axis, Function};
use rayon::prelude::*;

/// The lines through an element: at first, and at most.
const LINES: [usize; 2] = [5, 40];
/// The most points in a lattice.
const MOST_POINTS: usize = 20_000_000;
/// The lines beyond each end. The last counts as fluid, which closes every wall well outside the box.
const MARGIN: usize = 3;
/// A lattice is refined if its edges cross the wall fewer times than this.
const FEW_CROSSINGS: usize = 1500;
/// The edges that pass right through a thin part, over those that cross a wall: where the lattice is refined, and where a shape is refused.
const THIN: [f64; 2] = [0.03, 0.1];

/// One periodic image of a shape.
#[derive(Clone, Copy)]
pub(super) struct Level<'a> {
    pub(super) shape: &'a Function,
    pub(super) axes: &'a [Axis],
    /// From a point of the box to its place in the shape.
    pub(super) to_case: Vector,
}

impl Level<'_> {
    /// Where the formula has no value beyond the box, the shape goes straight on.
    pub(super) fn at(&self, point: Vector) -> f64 {
        let value = |point: Vector| self.shape.at(moved(point, 1.0, self.to_case), 0.0);
        match value(point) {
            own if own.is_nan() => {
                value([0, 1, 2].map(|k| point[k].clamp(self.axes[k].ends()[0], self.axes[k].ends()[1])))
            }
            own => own,
        }
    }
}

pub(super) struct Samples {
    pub(super) lattice: [Vec<f64>; 3],
    /// x runs fastest.
    pub(super) values: Vec<f64>,
}

/// What a lattice sees of a wall.
#[derive(Default)]
struct Survey {
    crossings: usize,
    /// Points at which the sign differs from that at both ends of an edge, and those that are also far from any node of their sign.
    thin: Vec<Vector>,
    missed: Vec<Vector>,
}

impl Samples {
    /// `None` if the shape has no solid in the box. It also gives a point of a part that even the finest lattice misses.
    pub(super) fn of(level: Level) -> Result<Option<(Self, Option<Vector>)>, String> {
        let mut window: Bounds = [0, 1, 2].map(|k| level.axes[k].ends());
        let size = window.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let points = |window: Bounds, lines| {
            (0..3).map(|k| line(&level.axes[k], window[k], lines).len()).product::<usize>()
        };
        let mut lines = (1..=LINES[0]).rev().find(|&lines| points(window, lines) <= MOST_POINTS).unwrap_or(1);
        loop {
            let samples = Self::new(level, [0, 1, 2].map(|k| line(&level.axes[k], window[k], lines)));
            if let Some(flaw) = samples.values.iter().position(|value| value.is_nan()) {
                return Err(format!(
                    "has a shape that is not a number at {}",
                    place(samples.point(flaw), size)
                ));
            }
            let Survey { crossings, thin, missed } = samples.survey(level);
            let solid = (0..samples.values.len()).filter(|&node| samples.values[node] < 0.0);
            window = (solid.map(|node| samples.point(node)).chain(thin.iter().copied()))
                .fold(NOWHERE, |window, point| union(window, point.map(|x| [x; 2])));
            if window == NOWHERE {
                return Ok(None);
            }
            let exceeds = |share: f64| thin.len() as f64 > share * crossings as f64;
            let is_coarse =
                lines < LINES[0] || crossings < FEW_CROSSINGS || exceeds(THIN[0]) || !missed.is_empty();
            let finer = if lines < LINES[0] { LINES[0] } else { 2 * lines };
            if is_coarse && finer <= LINES[1] && points(window, finer) <= MOST_POINTS {
                lines = finer;
            } else if exceeds(THIN[1]) {
                return Err(format!(
                    "has a shape that is too thin or too small to follow near {}: refine the grid there, or give it as a `surface`",
                    place(thin[thin.len() / 2], size)
                ));
            } else {
                return Ok(Some((samples, missed.first().copied())));
            }
        }
    }

    fn new(level: Level, lattice: [Vec<f64>; 3]) -> Self {
        let [x, y, z] =
            [0, 1, 2].map(|k| lattice[k].iter().map(|x| x + level.to_case[k]).collect::<Vec<_>>());
        let mut values = vec![0.0; x.len() * y.len() * z.len()];
        values.par_chunks_mut(x.len() * y.len()).enumerate().for_each(|(k, plane)| {
            level.shape.fill([&x, &y, &z[k..=k]], 0.0, plane);
            for (at, value) in plane.iter_mut().enumerate() {
                let index = [at % x.len(), at / x.len(), k];
                if (0..3).any(|axis| index[axis] == 0 || index[axis] + 1 == lattice[axis].len()) {
                    *value = f64::INFINITY;
                } else if value.is_nan() {
                    *value = level.at([0, 1, 2].map(|axis| lattice[axis][index[axis]]));
                }
            }
        });
        Self { lattice, values }
    }

    /// From a node to the next along each axis.
    pub(super) fn strides(&self) -> [usize; 3] {
        [1, self.lattice[0].len(), self.lattice[0].len() * self.lattice[1].len()]
    }

    pub(super) fn index(&self, node: usize) -> [usize; 3] {
        [0, 1, 2].map(|k| node / self.strides()[k] % self.lattice[k].len())
    }

    pub(super) fn point(&self, node: usize) -> Vector {
        let index = self.index(node);
        [0, 1, 2].map(|k| self.lattice[k][index[k]])
    }

    fn survey(&self, level: Level) -> Survey {
        let strides = self.strides();
        let inner = |k: usize| 2..self.lattice[k].len() - 2;
        let of_plane = |z: usize| {
            let mut survey = Survey::default();
            for node in inner(1).flat_map(|y| inner(0).map(move |x| x + y * strides[1] + z * strides[2])) {
                let is_solid = self.values[node] < 0.0;
                let height = |node: usize| if is_solid { -self.values[node] } else { self.values[node] };
                let own = height(node);
                let around = strides.map(|stride| [height(node - stride), height(node + stride)]);
                survey.crossings +=
                    strides.iter().filter(|&stride| (self.values[node + stride] < 0.0) != is_solid).count();
                // The values fall towards this node from both sides, and steeply enough to change sign.
                let dips = around
                    .map(|[before, after]| before > own && after >= own && before.max(after) > 2.0 * own);
                if dips != [false; 3]
                    && let Some(point) = self.other_sign(level, node, dips)
                {
                    survey.thin.push(point);
                    survey.missed.extend((!self.has_other_sign_near(node)).then_some(point));
                }
            }
            survey
        };
        let planes: Vec<Survey> = inner(2).into_par_iter().map(of_plane).collect();
        planes.into_iter().fold(Survey::default(), |mut all, plane| {
            all.crossings += plane.crossings;
            all.thin.extend(plane.thin);
            all.missed.extend(plane.missed);
            all
        })
    }

    /// Searches between the neighbours of a node, along each axis on which the values `dip`, for a point of the other sign.
    fn other_sign(&self, level: Level, node: usize, dips: [bool; 3]) -> Option<Vector> {
        let is_solid = self.values[node] < 0.0;
        let height = |point: Vector| if is_solid { -level.at(point) } else { level.at(point) };
        let index = self.index(node);
        let mut best = self.point(node);
        for axis in (0..3).filter(|&axis| dips[axis]) {
            let [from, to] = [index[axis] - 1, index[axis] + 1]
                .map(|other| moved(best, self.lattice[axis][other] - best[axis], along(axis)));
            best = between(from, to, least(|t| height(between(from, to, t)), [0.0, 1.0]));
        }
        let is_in_box = (0..3).all(|k| level.axes[k].locate(best[k]) != [None; 2]);
        (is_in_box && height(best) < 0.0).then_some(best)
    }

    fn has_other_sign_near(&self, node: usize) -> bool {
        const REACH: usize = 4;
        let index = self.index(node);
        let strides = self.strides();
        let near = |k: usize| {
            index[k].saturating_sub(REACH).max(1)..(index[k] + REACH + 1).min(self.lattice[k].len() - 1)
        };
        let mut rows = near(2).flat_map(|z| near(1).map(move |y| z * strides[2] + y * strides[1]));
        rows.any(|row| near(0).any(|x| (self.values[row + x] < 0.0) != (self.values[node] < 0.0)))
    }
}

/// So many `lines` through each element that is in a `window` or beside it, and the margin.
fn line(axis: &Axis, [low, high]: [f64; 2], lines: usize) -> Vec<f64> {
    let count = axis.elements();
    let first = axis.edges().partition_point(|&edge| edge < low).saturating_sub(2).min(count - 1);
    let last = (axis.edges().partition_point(|&edge| edge <= high) + 1).min(count);
    let place = |k: isize| {
        let element = k.div_euclid(lines as isize);
        let known = if axis.is_periodic() {
            element.rem_euclid(count as isize)
        } else {
            element.clamp(0, count as isize - 1)
        };
        let width = axis.widths[known as usize];
        let beyond =
            (element - known) as f64 * if axis.is_periodic() { axis.length() / count as f64 } else { width };
        // Off any simple fraction, where a symmetric shape may have an edge.
        axis.edges()[known as usize]
            + beyond
            + width * (k.rem_euclid(lines as isize) as f64 + 0.4142) / lines as f64
    };
    ((first * lines) as isize - MARGIN as isize..(last * lines + MARGIN) as isize).map(place).collect()
}
