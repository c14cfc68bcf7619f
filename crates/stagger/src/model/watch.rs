//! Watches the data that change with time, on so few points that it can do so many times a step.
//!
//! Every rank watches the same points, so all reach the same verdict without a message.

use super::balance::DriveSample;
use super::equations::Model;
use super::levels::Levels;
use crate::grid::{CutPatch, FaceId, Grid, Index, indices};
use crate::operators::{PRESSURE, TRACERS};
use crate::physics::TracerScales;
use crate::setup::{Exchange, Function};
use std::collections::BTreeMap;

/// A datum is watched at one point per element, or at more while they stay below the first of these
/// counts, or at fewer to stay below the second.
const POINTS: [usize; 2] = [256, 32_768];

/// The samples over a run. A pulse that lasts 1e-4 of the run cannot fall between them.
pub(crate) const SAMPLES: f64 = 12_000.0;

/// How far data may stray from a parabola within a step, relative to their change around it. A
/// sine then gets about 45 steps a period.
const TOLERANCE: f64 = 2e-5;

/// The multiples of a step at which that change is looked for. They see a pulse coming, so that its
/// far tail is not resolved for its own sake.
const AHEAD: [f64; 6] = [1.5, 2.0, 3.0, 4.0, 6.0, 8.0];

/// Data have settled once they are this near to their last values, relative to their whole range.
const SETTLED: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Velocity,
    Force,
    /// In this region.
    Pressure(usize),
    /// A tracer's source, and the datum of one of its boundary conditions.
    Source(usize),
    Exchange(usize, Exchange),
    /// The rate of a coordinate of the motion, and the force on one. Each has the speed or the acceleration that a unit of it brings.
    Motion(f64),
    BodyForce(f64),
}

/// One function, on the points where it applies.
struct Datum {
    role: Role,
    function: Function,
    lattice: [Vec<f64>; 3],
    /// The points of the lattice where it does not.
    unused: Vec<usize>,
}

impl Datum {
    /// On the elements from `span` where it `applies`. On a boundary, `fixed` has the normal axis, the
    /// position along that, and the layer of elements.
    fn new(
        grid: &Grid,
        role: Role,
        function: &Function,
        fixed: Option<(usize, f64, usize)>,
        span: [[usize; 2]; 3],
        applies: impl Fn(Index) -> bool,
    ) -> Self {
        let free: Vec<usize> =
            (0..grid.dimension).filter(|&axis| fixed.is_none_or(|(normal, ..)| normal != axis)).collect();
        let elements: f64 = free.iter().map(|&axis| (span[axis][1] - span[axis][0]) as f64).product();
        let wanted = elements.clamp(POINTS[0] as f64, POINTS[1] as f64);
        let per_element = (wanted / elements).powf(1.0 / free.len() as f64);
        let picks = [0, 1, 2].map(|axis| match fixed {
            Some((normal, position, element)) if normal == axis => vec![(position, element)],
            _ => {
                let n = grid.main.nodes[axis];
                let [first, end] = span[axis];
                let nodes = (end - first) * n;
                let count = (((end - first) as f64 * per_element) as usize).clamp(1, nodes);
                // Off the middle, where a symmetric function may vanish.
                let node = |k: usize| first * n + (3 * k + 1) * nodes / (3 * count);
                (0..count).map(|k| (grid.coordinates[axis][node(k)], node(k) / n)).collect()
            }
        });
        let points = indices(picks.each_ref().map(|picks| 0..picks.len()));
        let is_unused =
            |(_, point): &(usize, Index)| !applies([0, 1, 2].map(|axis| picks[axis][point[axis]].1));
        Self {
            role,
            function: function.clone(),
            unused: points.enumerate().filter(is_unused).map(|(index, _)| index).collect(),
            lattice: picks.map(|picks| picks.into_iter().map(|(position, _)| position).collect()),
        }
    }

    /// On all points of a lattice.
    fn on(role: Role, function: &Function, lattice: [Vec<f64>; 3]) -> Self {
        Self { role, function: function.clone(), lattice, unused: Vec::new() }
    }

    fn points(&self) -> usize {
        self.lattice.iter().map(Vec::len).product()
    }

    /// Sets `values` to those at `time`, less `level`. One that reads the fields sees `typical` values.
    fn read(&self, time: f64, level: f64, typical: &[f64], values: &mut Vec<f64>) {
        values.resize(self.points(), 0.0);
        self.function.fill_with(
            self.lattice.each_ref().map(Vec::as_slice),
            time,
            &|field| &typical[field..=field],
            values,
        );
        values.iter_mut().for_each(|value| *value -= level);
        self.unused.iter().for_each(|&point| values[point] = 0.0);
    }
}

/// The data that change with time on some boundary `faces`, each with the number of its condition. `functions`
/// gives those of a condition in a region. The faces of one condition in one plane share a lattice.
fn on_boundary<'a>(
    grid: &Grid,
    faces: impl Iterator<Item = (FaceId, usize)>,
    functions: impl Fn(usize, usize) -> (Role, &'a [Function]),
) -> Vec<Datum> {
    let mut planes: BTreeMap<[usize; 5], Vec<Index>> = BTreeMap::new();
    for (face, condition) in faces {
        let is_watched = |&region: &usize| !functions(condition, region).1.iter().all(Function::is_steady);
        if let Some(region) = grid.domain.region(face.element).filter(is_watched) {
            planes
                .entry([condition, region, face.axis, face.element[face.axis], face.end])
                .or_default()
                .push(face.element);
        }
    }
    let mut data = Vec::new();
    for ([condition, region, axis, layer, end], elements) in planes {
        let (role, functions) = functions(condition, region);
        let position = grid.domain.centre(FaceId { element: elements[0], axis, end })[axis];
        let fixed = Some((axis, position, layer));
        let span = [0, 1, 2].map(|axis| {
            elements.iter().fold([usize::MAX, 0], |[first, end], element| {
                [first.min(element[axis]), end.max(element[axis] + 1)]
            })
        });
        for function in functions.iter().filter(|function| !function.is_steady()) {
            data.push(Datum::new(grid, role, function, fixed, span, |element| {
                elements.binary_search(&element).is_ok()
            }));
        }
    }
    data
}

/// The data that change with time on the cut boundary. Each is watched on a few of its patches.
fn on_cut_boundary(grid: &Grid) -> Vec<Datum> {
    const PATCHES: usize = 12;
    let (Some(cut), mut applied) = (&grid.cut, BTreeMap::new()) else { return Vec::new() };
    for patch in &cut.boundary.patches {
        let condition = &grid.domain.conditions[patch.condition];
        let of_velocity = condition
            .velocity
            .iter()
            .enumerate()
            .map(|(c, function)| ([c, patch.condition], Role::Velocity, function));
        let of_flow = of_velocity.chain([(
            [PRESSURE, patch.condition],
            Role::Pressure(patch.region),
            condition.given_pressure(),
        )]);
        let of_tracers = grid.domain.tracers.iter().zip(&patch.exchanges).enumerate().filter_map(
            |(number, (tracer, exchange))| {
                exchange.map(|(condition, kind)| {
                    (
                        [TRACERS + number, condition],
                        Role::Exchange(number, kind),
                        &tracer.conditions[condition].datum,
                    )
                })
            },
        );
        for (key, role, function) in of_flow.chain(of_tracers).filter(|(.., function)| !function.is_steady())
        {
            applied.entry((key, patch.region)).or_insert((role, function, Vec::new())).2.push(patch);
        }
    }
    let some = |(role, function, patches): (_, _, Vec<&CutPatch>)| {
        patches
            .iter()
            .step_by(patches.len().div_ceil(PATCHES))
            .map(|patch| Datum::on(role, function, cut.boundary.sample_lattice(&cut.cells, patch)))
            .collect::<Vec<_>>()
    };
    applied.into_values().flat_map(some).collect()
}

/// The largest of those magnitudes that are finite. The step that meets another will report it.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values
        .map(f64::abs)
        .fold(0.0, |largest, size| if size > largest && size < f64::INFINITY { size } else { largest })
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}

/// The weights of the values at three times in their parabola at `time`.
fn parabola([a, b, c]: [f64; 3], time: f64) -> [f64; 3] {
    [[a, b, c], [b, c, a], [c, a, b]]
        .map(|[own, one, other]| (time - one) / (own - one) * (time - other) / (own - other))
}

/// A step to be judged.
#[derive(Clone, Copy)]
pub(crate) struct Trial<'a> {
    pub(crate) start: f64,
    pub(crate) dt: f64,
    /// The longest time between two samples.
    pub(crate) spacing: f64,
    /// The time beyond which data must not be read.
    pub(crate) horizon: f64,
    /// A typical speed of the flow, and what gives typical values of the tracers.
    pub(crate) speed: f64,
    pub(crate) scales: &'a [TracerScales],
}

/// Where a datum strays furthest from its parabola over a step.
pub(crate) struct DataGap {
    pub(crate) role: Role,
    /// By how much, and the size of the datum itself.
    pub(crate) gap: f64,
    pub(crate) size: f64,
    /// The sum of the data that gives the gap.
    pub(crate) shares: [DriveSample; 4],
}

pub(crate) struct Watch {
    data: Vec<Datum>,
    levels: Levels,
    /// A typical value of each component of the velocity, and then of each tracer.
    typical: Vec<f64>,
    dimension: usize,
    /// A datum at the start, the middle and the end of a step, and at one more time.
    knots: [Vec<f64>; 3],
    sample: Vec<f64>,
    /// The end of the run, and the typical speed, that `settling` belongs to.
    scanned: Option<(f64, f64)>,
    /// By datum: the last sampled time at which it is unsettled, and the gap that counts as that.
    settling: Vec<[f64; 2]>,
}

impl Watch {
    pub(crate) fn new(model: &Model) -> Self {
        let space = &model.space;
        let grid = &space.grid;
        let domain = &space.grid.domain;
        let whole = domain.mesh.counts().map(|count| [0, count]);
        let forces = space.terms.data.iter().map(|force| (Role::Force, force));
        let sources =
            domain.tracers.iter().enumerate().map(|(number, tracer)| (Role::Source(number), &tracer.source));
        let in_volume = |(role, function)| {
            Datum::new(grid, role, function, None, whole, |element| {
                domain.is_fluid(element) || domain.mesh.is_cut(element)
            })
        };
        let mut data: Vec<Datum> =
            forces.chain(sources).filter(|(_, function)| !function.is_steady()).map(in_volume).collect();

        let of_flow = || domain.faces.iter().map(|(&face, placement)| (face, placement.condition));
        data.extend(on_boundary(grid, of_flow(), |condition, _| {
            (Role::Velocity, &domain.conditions[condition].velocity)
        }));
        data.extend(on_boundary(grid, of_flow(), |condition, region| {
            (Role::Pressure(region), domain.conditions[condition].pressure.as_slice())
        }));
        for (number, (tracer, faces)) in domain.tracers.iter().zip(&domain.exchanges).enumerate() {
            data.extend(on_boundary(
                grid,
                faces.iter().map(|(&face, &condition)| (face, condition)),
                |condition, _| {
                    let condition = &tracer.conditions[condition];
                    (Role::Exchange(number, condition.kind), std::slice::from_ref(&condition.datum))
                },
            ));
        }
        data.extend(on_cut_boundary(grid));
        let bulk = domain.bulk.iter().flatten().filter(|speed| !speed.is_steady());
        data.extend(bulk.map(|speed| Datum::on(Role::Velocity, speed, [0.0; 3].map(|x| vec![x]))));
        if let Some(motion) = model.motion() {
            let mobilities = model.free_body.as_ref().map_or([0.0; 4], |body| body.mobilities(motion));
            let rates = motion
                .prescribed()
                .map(|(number, [_, rate, _])| (Role::Motion(model.lever(motion, number)), rate));
            let forces = motion.mounts().map(|(number, mount)| {
                (Role::BodyForce(mobilities[number] * model.lever(motion, number)), &mount.force.0)
            });
            let changing = rates.chain(forces).filter(|(_, function)| !function.is_steady());
            data.extend(
                changing.map(|(role, function)| Datum::on(role, function, [0.0; 3].map(|x| vec![x]))),
            );
        }
        let room = || Vec::with_capacity(data.iter().map(Datum::points).max().unwrap_or(0));
        Self {
            levels: model.data.levels.clone(),
            typical: vec![0.0; grid.dimension + domain.tracers.len()],
            dimension: grid.dimension,
            knots: [room(), room(), room()],
            sample: room(),
            scanned: None,
            settling: Vec::new(),
            data,
        }
    }

    /// Takes a typical value of each tracer from its scales.
    pub(crate) fn see(&mut self, scales: &[TracerScales]) {
        for (typical, scales) in self.typical[self.dimension..].iter_mut().zip(scales) {
            *typical = scales.level + scales.spread;
        }
    }

    /// The number of data that change with time.
    pub(crate) fn count(&self) -> usize {
        self.data.len()
    }

    /// What a step does not resolve of one datum, if anything.
    pub(crate) fn gap(&mut self, datum: usize, trial: Trial) -> Option<DataGap> {
        self.typical[..self.dimension].fill(trial.speed);
        self.see(trial.scales);
        let Self { data, levels, knots, sample, typical, .. } = self;
        let datum = &data[datum];
        let time = |fraction: f64| (trial.start + fraction * trial.dt).min(trial.horizon);
        let level =
            |time: f64| if let Role::Pressure(region) = datum.role { levels.of(region, time) } else { 0.0 };
        let read = |fraction: f64, values: &mut Vec<f64>| {
            datum.read(time(fraction), level(time(fraction)), typical, values)
        };
        [0.0, 0.5, 1.0].into_iter().zip(&mut *knots).for_each(|(fraction, values)| read(fraction, values));
        let [first, middle, last] = &*knots;
        let times = [0.0, 0.5, 1.0].map(time);

        let intervals = 2 * ((0.5 * trial.dt / trial.spacing).ceil() as usize).max(2);
        let mut gap = 0.0;
        let mut worst = 0.0;
        let mut change = distance(first, middle).max(distance(first, last));
        for fraction in (1..intervals).filter(|&k| 2 * k != intervals).map(|k| k as f64 / intervals as f64) {
            read(fraction, sample);
            let [_, b, c] = parabola(times, time(fraction));
            let strays =
                |k: usize| sample[k] - first[k] - b * (middle[k] - first[k]) - c * (last[k] - first[k]);
            let here = largest((0..sample.len()).map(strays));
            if here > gap {
                (gap, worst) = (here, fraction);
            }
        }
        let size = largest(knots.iter().flatten().copied()) + level(trial.start).abs();
        // A formula rounds the time too, which tells on a late clock.
        let round_off = 2.0 * f64::EPSILON * (8.0 * size + change * time(1.0).abs() / trial.dt);
        for fraction in AHEAD {
            if gap <= round_off.max(TOLERANCE * change) {
                return None;
            }
            read(fraction, sample);
            change = change.max(distance(first, sample));
        }
        let [a, b, c] = parabola(times, time(worst));
        let shares = [(1.0, worst), (-a, 0.0), (-b, 0.5), (-c, 1.0)]
            .map(|(weight, fraction)| DriveSample { weight, time: time(fraction) });
        (gap > round_off.max(TOLERANCE * change)).then_some(DataGap {
            role: datum.role,
            gap,
            size: size.max(gap),
            shares,
        })
    }

    /// Whether all data have had their last values since the time `since`, in a run over `span`.
    pub(crate) fn has_settled(&mut self, since: f64, now: f64, [start, end]: [f64; 2], speed: f64) -> bool {
        let Self { data, knots: [last, ..], sample, settling, typical, .. } = self;
        let known = self.scanned.filter(|&(scanned, at_speed)| scanned == end && 2.0 * at_speed >= speed);
        let speed = known.map_or(speed, |(_, speed)| speed);
        typical[..self.dimension].fill(speed);
        if known.is_none() {
            self.scanned = Some((end, speed));
            let times = || (0..SAMPLES as usize).map(|k| start + (end - start) * k as f64 / SAMPLES);
            let scan = |datum: &Datum| {
                datum.read(end, 0.0, typical, last);
                let mut gap_at = |time| {
                    datum.read(time, 0.0, typical, sample);
                    distance(last, sample)
                };
                let gaps: Vec<f64> = times().map(&mut gap_at).collect();
                let limit = SETTLED * largest(gaps.iter().copied())
                    + 16.0 * f64::EPSILON * largest(last.iter().copied());
                let unsettled = times().zip(gaps).filter(|&(_, gap)| gap > limit).map(|(time, _)| time);
                [unsettled.fold(f64::NEG_INFINITY, f64::max), limit]
            };
            *settling = data.iter().map(scan).collect();
        }
        data.iter().zip(settling).all(|(datum, &mut [unsettled, limit])| {
            datum.read(end, 0.0, typical, last);
            since > unsettled
                && [since, now].into_iter().all(|time| {
                    datum.read(time, 0.0, typical, sample);
                    distance(last, sample) <= limit
                })
        })
    }
}
