//! The frames of a movie, as a camera in the laboratory sees them while the grid moves.

use crate::picture::Picture;
use crate::plot::Map;
use serde::{Deserialize, Serialize};
use stagger::internal::{ANGLE, Engine, Kinematics, Mesh, indices};

/// The camera stays still until the body has moved by this share of the picture, and then follows it.
const SLACK: f64 = 0.25;

/// Where the plane of a picture lies in the laboratory.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Camera {
    /// The point that it turns about, and how far that has moved.
    pivot: [f64; 2],
    shift: [f64; 2],
    angle: f64,
    /// The part of the laboratory in view.
    extent: [[f64; 2]; 2],
}

impl Camera {
    /// A plane that stands on the grid's x or y axis turns with the grid, and is only seen to shift.
    pub(super) fn new(picture: &Picture, mesh: &Mesh, now: &Kinematics) -> Self {
        let shift = picture.plane().map(|axis| now.position[axis]);
        let mut extent = picture.extent(mesh);
        for (ends, shift) in extent.iter_mut().zip(shift) {
            let slack = SLACK * (ends[1] - ends[0]);
            *ends = ends.map(|end| end + (shift - shift.clamp(-slack, slack)));
        }
        let angle = if picture.normal == 2 { now.position[ANGLE] } else { 0.0 };
        Self { pivot: picture.plane().map(|axis| now.pivot[axis]), shift, angle, extent }
    }

    /// Turns a point about the pivot, which moves `from` one displacement `to` another.
    fn carry(&self, angle: f64, [from, to]: [[f64; 2]; 2]) -> impl Fn([f64; 2]) -> [f64; 2] + use<> {
        let (sine, cosine) = angle.sin_cos();
        let pivot = self.pivot;
        move |point| {
            let [x, y] = [0, 1].map(|k| point[k] - pivot[k] - from[k]);
            [pivot[0] + to[0] + cosine * x - sine * y, pivot[1] + to[1] + sine * x + cosine * y]
        }
    }

    /// The values and the streamlines in view. Every rank must call this.
    pub(super) fn draw(&self, picture: &Picture, engine: &Engine) -> Map {
        let to_grid = self.carry(-self.angle, [self.shift, [0.0; 2]]);
        let size = Map::size_for(picture.extent(engine.mesh()));
        let pixel = [0, 1].map(|k| (self.extent[k][1] - self.extent[k][0]) / size[k] as f64);
        let corners =
            [[0, 0], [0, 1], [1, 0], [1, 1]].map(|ends| to_grid([0, 1].map(|k| self.extent[k][ends[k]])));
        let covered = [0, 1].map(|k| {
            corners.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], corner| {
                [low.min(corner[k]), high.max(corner[k])]
            })
        });
        // A thin strip has oblong pixels, of which a turn would ask for too many.
        let counts = [0, 1].map(|k| {
            (((covered[k][1] - covered[k][0]) / pixel[k]).round() as usize).clamp(2, 2 * size[0].max(size[1]))
        });
        let on_grid = picture.draw_on(engine, &picture.present_title(engine), covered, counts);
        let source = |[i, j, _]: [usize; 3]| {
            let point = to_grid([0, 1].map(|k| self.extent[k][0] + ([i, j][k] as f64 + 0.5) * pixel[k]));
            let [column, row] = [0, 1].map(|k| {
                let fraction = (point[k] - covered[k][0]) / (covered[k][1] - covered[k][0]);
                ((fraction * counts[k] as f64) as usize).min(counts[k] - 1)
            });
            row * counts[0] + column
        };
        let sources = || indices([0..size[0], 0..size[1], 0..1]).map(source);
        Map {
            extent: self.extent,
            size,
            values: sources().map(|at| on_grid.values[at]).collect(),
            streamlines: on_grid.streamlines.as_ref().map(|ink| sources().map(|at| ink[at]).collect()),
            ..on_grid
        }
    }

    /// Gives a map the axes in view, and puts the grid's `walls` and `lines` where they are. Turned lines are left out.
    pub(super) fn place(&self, map: &mut Map, walls: &[[f64; 2]], lines: &[Vec<f64>; 2]) {
        map.extent = self.extent;
        map.walls = walls.iter().copied().map(self.carry(self.angle, [[0.0; 2], self.shift])).collect();
        map.lines = [0, 1].map(|k| {
            if self.angle == 0.0 { lines[k].iter().map(|x| x + self.shift[k]).collect() } else { Vec::new() }
        });
    }
}
