//! A shaded picture in 3D: the solids, and an isosurface of the Q-criterion that is coloured by the speed.

use crate::plot::{Stage, Vertex};
use stagger::internal::vector::{Vector, between, cross, length, minus};
use stagger::internal::{Engine, TETRAHEDRA, indices, resolved, significant};

/// The most points at which Q is sampled.
const POINTS: f64 = 1e6;

/// What to draw.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scene {
    /// The level of Q.
    pub(crate) q: Option<f64>,
    /// The direction to the viewer.
    pub(crate) from: Option<Vector>,
    /// The part of each axis to show; by default all of it.
    pub(crate) window: [Option<[f64; 2]>; 3],
}

/// Q and the speed on a lattice, x running fastest. They are zero in solids.
struct Lattice {
    lines: [Vec<f64>; 3],
    values: Vec<[f32; 2]>,
}

impl Scene {
    /// Samples the flow. Every rank must call this.
    pub(crate) fn stage(&self, engine: &Engine) -> Stage {
        let mesh = engine.mesh();
        let window = [0, 1, 2].map(|axis| self.window[axis].unwrap_or(mesh.ends(axis)));
        let lattice = Lattice::new(engine, window);
        let level = self.q.unwrap_or_else(|| lattice.usual_level());
        let mut triangles = if level.is_finite() { lattice.isosurface(level) } else { Vec::new() };
        for mut polygon in engine.wall_polygons() {
            let is_beyond = |k: usize| {
                polygon.iter().all(|corner| corner[k] < window[k][0])
                    || polygon.iter().all(|corner| corner[k] > window[k][1])
            };
            if (0..3).any(is_beyond) {
                continue;
            }
            let fan = |polygon: &[Vector], k: usize| {
                cross(minus(polygon[k + 1], polygon[0]), minus(polygon[k], polygon[0]))
            };
            let normal = [0, 1, 2].map(|c| (1..polygon.len() - 1).map(|k| fan(&polygon, k)[c]).sum());
            for corner in &mut polygon {
                *corner = [0, 1, 2].map(|k| corner[k].clamp(window[k][0], window[k][1]));
            }
            let vertex = |k: usize| Vertex { point: polygon[k], normal, speed: None };
            triangles.extend((1..polygon.len() - 1).map(|k| [0, k, k + 1].map(vertex)));
        }
        let clock = engine.clock();
        let time = resolved(clock.time, if clock.dt > 0.0 { clock.dt } else { 1e-12 * clock.time });
        let surface =
            if level.is_finite() { format!("Q = {}", significant(level, 3)) } else { "no vortex".into() };
        Stage {
            title: format!("{surface} at t = {time}"),
            from: self.from.unwrap_or([-0.4, 0.5, 1.0]),
            triangles,
        }
    }
}

impl Lattice {
    /// It has equally many points in each element, so that it is finest where the grid is.
    fn new(engine: &Engine, window: [[f64; 2]; 3]) -> Self {
        let edges = [0, 1, 2].map(|axis| {
            let [low, high] = window[axis];
            let inner =
                engine.mesh().axes[axis].edges().iter().copied().filter(|&edge| low < edge && edge < high);
            [low].into_iter().chain(inner).chain([high]).collect::<Vec<_>>()
        });
        let elements: usize = edges.iter().map(|edges| edges.len() - 1).product();
        let each = (POINTS / elements as f64).cbrt().min(2.0 * engine.degree() as f64 + 2.0);
        let lines = edges.map(|edges| {
            let place = |k: usize| {
                let position = (k as f64 + 0.5) / each;
                edges[position as usize]
                    + position.fract() * (edges[position as usize + 1] - edges[position as usize])
            };
            (0..(each * (edges.len() - 1) as f64) as usize).map(place).collect::<Vec<_>>()
        });
        let plane = |z: &[f64]| {
            let samples = engine.state().sample_lattice([&lines[0], &lines[1], z]).into_iter();
            samples.map(|sample| {
                sample.map_or([0.0; 2], |own| [own.q_criterion() as f32, length(own.velocity) as f32])
            })
        };
        Self { values: lines[2].chunks(4).flat_map(plane).collect(), lines }
    }

    /// NaN if Q is nowhere positive.
    fn usual_level(&self) -> f64 {
        let positive = self.values.iter().map(|[q, _]| f64::from(*q)).filter(|&q| q > 0.0);
        0.05 * (positive.clone().map(|q| q * q).sum::<f64>() / positive.count() as f64).sqrt()
    }

    fn at(&self, [i, j, k]: [usize; 3]) -> [f64; 2] {
        self.values[(k * self.lines[1].len() + j) * self.lines[0].len() + i].map(f64::from)
    }

    /// By central differences.
    fn gradient(&self, node: [usize; 3]) -> Vector {
        [0, 1, 2].map(|axis| {
            let mut ends = [node; 2];
            ends[0][axis] = node[axis].saturating_sub(1);
            ends[1][axis] = (node[axis] + 1).min(self.lines[axis].len() - 1);
            (self.at(ends[1])[0] - self.at(ends[0])[0])
                / (self.lines[axis][ends[1][axis]] - self.lines[axis][ends[0][axis]])
        })
    }

    /// By marching tetrahedra.
    fn isosurface(&self, level: f64) -> Vec<[Vertex; 3]> {
        let crossing = |ends: [[usize; 3]; 2]| {
            let [first, second] = ends.map(|node| self.at(node));
            let share = (level - first[0]) / (second[0] - first[0]);
            let [start, end] = ends.map(|node| [0, 1, 2].map(|axis| self.lines[axis][node[axis]]));
            Vertex {
                point: between(start, end, share),
                normal: between(self.gradient(ends[0]), self.gradient(ends[1]), share),
                speed: Some(first[1] + share * (second[1] - first[1])),
            }
        };
        let mut triangles = Vec::new();
        for first in indices(self.lines.each_ref().map(|line| 0..line.len().saturating_sub(1))) {
            let node = |corner: usize| [0, 1, 2].map(|axis| first[axis] + (corner >> axis & 1));
            let is_above: [bool; 8] = std::array::from_fn(|corner| self.at(node(corner))[0] > level);
            for mut corners in TETRAHEDRA {
                corners.sort_unstable_by_key(|&corner| is_above[corner]);
                let [a, b, c, d] = corners.map(node);
                let edges: &[_] = match corners.iter().filter(|&&corner| is_above[corner]).count() {
                    1 => &[[a, d], [b, d], [c, d]],
                    2 => &[[a, c], [a, d], [b, c], [b, d]],
                    3 => &[[a, b], [a, c], [a, d]],
                    _ => &[],
                };
                triangles.extend(edges.windows(3).map(|edges| [0, 1, 2].map(|k| crossing(edges[k]))));
            }
        }
        triangles
    }
}
