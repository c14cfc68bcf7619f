//! Draws triangles in 3D, lit and in parallel projection.

use super::canvas::{FONT, png, printable};
use super::map::colour;
use plotters::prelude::*;
use stagger::internal::significant;
use stagger::internal::vector::{Vector, cross, dot, length, moved, unit};

/// The depth and the colour of what is nearest.
type Pixel = (f32, [u8; 3]);

/// The most pixels of the view, and those round it: left and right, above, and below.
const VIEW: [f64; 2] = [1100.0, 640.0];
const MARGINS: [usize; 3] = [30, 44, 80];
/// Each pixel is the mean of so many along each side.
const FINE: usize = 2;
const SOLID: [u8; 3] = [205, 200, 195];

#[derive(Clone, Copy)]
pub(crate) struct Vertex {
    pub(crate) point: Vector,
    /// Of any length. That of a solid leads into the fluid.
    pub(crate) normal: Vector,
    /// What gives it its colour. A solid has none.
    pub(crate) speed: Option<f64>,
}

/// Triangles, and the way to look at them.
pub(crate) struct Stage {
    pub(crate) title: String,
    pub(crate) from: Vector,
    pub(crate) triangles: Vec<[Vertex; 3]>,
}

/// The least and the largest of some numbers.
fn span(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

impl Stage {
    /// The directions to the right, upwards and to the viewer. y points upwards, unless the viewer looks along it.
    fn directions(&self) -> [Vector; 3] {
        let back = unit(self.from);
        let right = cross([0.0, 1.0, 0.0], back);
        let right = if length(right) > 1e-6 { unit(right) } else { [1.0, 0.0, 0.0] };
        [right, cross(back, right), back]
    }

    /// The size of the view in pixels, and the colour of each of the finer ones, row by row from the top.
    fn render(&self, [slow, fast]: [f64; 2]) -> ([usize; 2], Vec<[u8; 3]>) {
        let directions = self.directions();
        let ends = [0, 1]
            .map(|k| span(self.triangles.iter().flatten().map(|vertex| dot(directions[k], vertex.point))));
        let scale = (VIEW[0] / (ends[0][1] - ends[0][0])).min(VIEW[1] / (ends[1][1] - ends[1][0]));
        let size = [0, 1]
            .map(|k| ((scale * (ends[k][1] - ends[k][0])) as usize).clamp([460, 100][k], VIEW[k] as usize));
        let [width, height] = size.map(|pixels| FINE * pixels);
        let light = unit(moved(moved(directions[2], 0.6, directions[1]), -0.35, directions[0]));
        // The depth and the colour of the nearest solid in each pixel, and of the nearest part of the isosurface.
        let mut layers = [(); 2].map(|()| vec![(f32::NEG_INFINITY, [255; 3]); width * height]);
        let origin = self.triangles.first().map_or(0.0, |triangle| dot(directions[2], triangle[0].point));
        // The near side of a solid that encloses the fluid faces away, and so hides nothing.
        let is_seen = |triangle: &&[Vertex; 3]| {
            triangle[0].speed.is_some() || dot(triangle[0].normal, directions[2]) > 0.0
        };
        for triangle in self.triangles.iter().filter(is_seen) {
            let seen = triangle.map(|vertex| {
                let [x, y] = [0, 1].map(|k| {
                    FINE as f64 * scale * (dot(directions[k], vertex.point) - ends[k][0].midpoint(ends[k][1]))
                });
                [
                    0.5 * width as f64 + x,
                    0.5 * height as f64 - y,
                    scale * (dot(directions[2], vertex.point) - origin),
                ]
            });
            let [columns, rows] = [(0, width), (1, height)].map(|(k, count)| {
                let [low, high] = span(seen.iter().map(|corner| corner[k]));
                low.ceil() as usize..(high as usize + 1).min(count)
            });
            for (column, row) in rows.flat_map(|row| columns.clone().map(move |column| (column, row))) {
                let areas = [0, 1, 2].map(|k| {
                    let [a, b] = [seen[(k + 1) % 3], seen[(k + 2) % 3]];
                    (a[0] - column as f64) * (b[1] - row as f64)
                        - (a[1] - row as f64) * (b[0] - column as f64)
                });
                let shares = areas.map(|area| area / areas.iter().sum::<f64>());
                let depth = dot(shares, seen.map(|corner| corner[2])) as f32;
                let pixel = &mut layers[usize::from(triangle[0].speed.is_some())][row * width + column];
                if shares.iter().all(|&share| share >= -1e-9) && depth > pixel.0 {
                    let normal =
                        unit([0, 1, 2].map(|k| dot(shares, triangle.map(|vertex| vertex.normal[k]))));
                    let facing = (dot(normal, light) * dot(normal, directions[2]).signum()).max(0.0);
                    let speed = dot(shares, triangle.map(|vertex| vertex.speed.unwrap_or(f64::NAN)));
                    let own = if speed.is_nan() {
                        SOLID
                    } else {
                        colour(((speed - slow) / (fast - slow)).clamp(0.0, 1.0), false)
                    };
                    pixel.0 = depth;
                    pixel.1 = own.map(|channel| {
                        (f64::from(channel) * (0.35 + 0.7 * facing) + 45.0 * facing.powi(24)) as u8
                    });
                }
            }
        }
        // A vortex often wraps its body, which shows through it.
        let blend = |(solid, vortex): (&Pixel, &Pixel)| match solid.0 {
            depth if depth >= vortex.0 => solid.1,
            f32::NEG_INFINITY => vortex.1,
            _ => [0, 1, 2].map(|c| solid.1[c].midpoint(solid.1[c].midpoint(vortex.1[c]))),
        };
        (size, layers[0].iter().zip(&layers[1]).map(blend).collect())
    }

    /// The bytes of a PNG file, or why there are none.
    pub(crate) fn png(&self) -> Result<Vec<u8>, String> {
        /// The pixels of the colour bar, and of an axis in the corner.
        const BAR: i32 = 200;
        const AXIS: f64 = 26.0;
        let speeds = span(self.triangles.iter().flatten().filter_map(|vertex| vertex.speed));
        let ([width, height], pixels) = self.render(speeds);
        let [side, above, below] = MARGINS;
        let frame =
            [width + 2 * side, height + above + below].map(|pixels| pixels.next_multiple_of(2) as u32);
        png(frame.into(), |area| {
            for (column, row) in (0..height).flat_map(|row| (0..width).map(move |column| (column, row))) {
                let finer = (0..FINE * FINE)
                    .map(|k| pixels[(FINE * row + k / FINE) * FINE * width + FINE * column + k % FINE]);
                let [r, g, b] = [0, 1, 2].map(|c| {
                    (finer.clone().map(|pixel| usize::from(pixel[c])).sum::<usize>() / (FINE * FINE)) as u8
                });
                area.draw_pixel(((side + column) as i32, (above + row) as i32), &RGBColor(r, g, b))?;
            }
            let write = |text: &str, size: i32, place| {
                area.draw_text(text, &(FONT, size).into_text_style(area), place)
            };
            write(&printable(&self.title), 18, (side as i32, 9))?;
            let base = frame[1] as i32 - 36;
            let [right, up, _] = self.directions();
            for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
                let tip =
                    |length: f64| (55 + (length * right[axis]) as i32, base - (length * up[axis]) as i32);
                area.draw(&PathElement::new([tip(0.0), tip(AXIS)], BLACK))?;
                write(name, 14, (tip(AXIS + 9.0).0 - 4, tip(AXIS + 9.0).1 - 7))?;
            }
            if speeds[0] < speeds[1] {
                let start = frame[0] as i32 - BAR - 70;
                for step in 0..BAR {
                    let [r, g, b] = colour(f64::from(step) / f64::from(BAR), false);
                    area.draw(&PathElement::new(
                        [(start + step, base - 14), (start + step, base)],
                        RGBColor(r, g, b),
                    ))?;
                }
                write(&significant(speeds[0], 2), 14, (start, base + 5))?;
                write("speed", 14, (start + BAR / 2 - 20, base + 5))?;
                write(&significant(speeds[1], 2), 14, (start + BAR - 12, base + 5))?;
            }
            Ok(())
        })
    }
}
