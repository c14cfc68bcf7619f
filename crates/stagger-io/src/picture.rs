//! Pictures of a plane through a flow.

use crate::plot::{Map, streamlines};
use stagger::Sample;
use stagger::internal::{Engine, Index, Indicator, Mesh, Reading, indices, resolved};

pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];

/// The rows of pixels that are sampled at once, which bounds the memory that a picture takes.
const BAND: usize = 32;

/// What a picture colours by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shade {
    /// |u|.
    Speed,
    /// One component of the velocity.
    Velocity(usize),
    /// The pressure.
    Pressure,
    /// The vorticity normal to the plane.
    Vorticity,
    /// The Q-criterion.
    Q,
    /// A scalar, by its number.
    Scalar(usize),
    /// The largest error of any field in each element.
    Error,
    /// The larger of each element's two widths in the plane.
    Size,
}

impl Shade {
    pub(crate) const NAMED: [(&str, Self); 8] = [
        ("speed", Self::Speed),
        ("u", Self::Velocity(0)),
        ("v", Self::Velocity(1)),
        ("w", Self::Velocity(2)),
        ("p", Self::Pressure),
        ("vorticity", Self::Vorticity),
        ("q", Self::Q),
        ("error", Self::Error),
    ];

    pub(crate) fn name<'a>(self, scalars: &[&'a str]) -> &'a str {
        match self {
            Self::Scalar(scalar) => scalars[scalar],
            _ => Self::NAMED.iter().find(|(_, shade)| *shade == self).map_or("", |(name, _)| name),
        }
    }

    /// Whether the map has the decimal logarithm of it.
    fn is_logarithmic(self) -> bool {
        matches!(self, Self::Error | Self::Size)
    }

    /// Its values on a lattice, whose `samples` are at hand.
    fn values(
        self,
        engine: &Engine,
        lattice: [&[f64]; 3],
        samples: &[Option<Sample>],
        normal: usize,
        indicator: Option<&Indicator>,
    ) -> Vec<Option<f64>> {
        let mesh = engine.mesh();
        let by_element = |value: &dyn Fn(Index) -> f64| {
            let points = indices(lattice.map(|along| 0..along.len()))
                .map(|at| [0, 1, 2].map(|axis| lattice[axis][at[axis]]));
            let at = |(point, sample): (_, &Option<Sample>)| {
                sample.and(mesh.element_at(point)).map(|element| value(element).log10())
            };
            points.zip(samples).map(at).collect()
        };
        let of_flow = |value: &dyn Fn(&Sample) -> f64| {
            samples.iter().map(|sample| sample.as_ref().map(value)).collect()
        };
        match self {
            Self::Speed => of_flow(&|sample| sample.velocity.iter().map(|u| u * u).sum::<f64>().sqrt()),
            Self::Velocity(component) => of_flow(&|sample| sample.velocity[component]),
            Self::Pressure => of_flow(&|sample| sample.pressure),
            Self::Vorticity => of_flow(&|sample| sample.vorticity()[normal]),
            Self::Q => of_flow(&Sample::q_criterion),
            Self::Error => by_element(&|element| {
                indicator.map_or(0.0, |indicator| indicator.largest_in(mesh, element)).max(f64::EPSILON)
            }),
            Self::Size => by_element(&|element| {
                let mut widths = mesh.widths(element);
                widths[normal] = 0.0;
                widths.into_iter().fold(0.0, f64::max)
            }),
            Self::Scalar(scalar) => engine
                .state()
                .sums(lattice, &[Reading::of(engine.mesh().dimension + 1 + scalar)])
                .means(0)
                .collect(),
        }
    }
}

/// What to draw.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    /// The colour.
    pub shade: Shade,
    /// The axis normal to the plane.
    pub normal: usize,
    /// The plane's position; by default the middle of the box.
    pub at: Option<f64>,
    /// The part of each axis to show; by default all of it.
    pub window: [Option<[f64; 2]>; 3],
    /// The ends of the colour scale.
    pub range: Option<[f64; 2]>,
    /// Whether to draw streamlines of the velocity in the plane.
    pub streamlines: bool,
    /// Whether to draw the edges of the elements.
    pub grid: bool,
    /// Whether its snapshots make a movie.
    pub movie: bool,
}

impl Picture {
    /// The whole middle plane along z, without streamlines.
    pub fn of(shade: Shade) -> Self {
        Self {
            shade,
            normal: 2,
            at: None,
            window: [None; 3],
            range: None,
            streamlines: false,
            grid: false,
            movie: false,
        }
    }

    /// An estimate of the bytes that drawing it takes.
    pub(crate) fn memory(&self, mesh: &Mesh, degree: usize) -> f64 {
        /// For the values, their sorted copy and the image, and for the velocity of streamlines.
        const PER_PIXEL: [f64; 2] = [40.0, 24.0];
        let [width, height] = Map::size_for(self.extent(mesh));
        // A cut cell's basis is evaluated at all its pixels of a band at once, in two copies.
        let bases = if mesh.curved.is_some() { 2 * 8 * BAND * width * (degree + 1).pow(2) } else { 0 };
        (width * height) as f64 * (PER_PIXEL[0] + f64::from(self.streamlines) * PER_PIXEL[1]) + bases as f64
    }

    /// Samples the flow. Every rank must call this.
    pub fn draw(&self, engine: &Engine, title: &str) -> Map {
        let extent = self.extent(engine.mesh());
        self.draw_on(engine, title, extent, Map::size_for(extent))
    }

    /// The two axes of its plane.
    pub(crate) fn plane(&self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.normal]
    }

    /// The part of those that it shows.
    pub(crate) fn extent(&self, mesh: &Mesh) -> [[f64; 2]; 2] {
        self.plane().map(|axis| self.window[axis].unwrap_or(mesh.ends(axis)))
    }

    /// [`Self::draw`] on any part of its plane, with so many pixels.
    pub(crate) fn draw_on(
        &self,
        engine: &Engine,
        title: &str,
        extent: [[f64; 2]; 2],
        size: [usize; 2],
    ) -> Map {
        let ends = |axis: usize| self.window[axis].unwrap_or(engine.mesh().ends(axis));
        let plane = self.plane();
        let position = [self.at.unwrap_or(0.5 * ends(self.normal).iter().sum::<f64>())];
        let to_grid = engine.state().kinematics().turn().inverse();
        let [across, up] = [0, 1].map(|k| {
            (0..size[k])
                .map(|i| extent[k][0] + (extent[k][1] - extent[k][0]) * (i as f64 + 0.5) / size[k] as f64)
                .collect::<Vec<_>>()
        });
        let indicator = (self.shade == Shade::Error).then(|| engine.state().indicator());
        let mut values = Vec::new();
        let mut velocity = Vec::new();
        for band in up.chunks(BAND) {
            let mut lattice = [&position[..]; 3];
            (lattice[plane[0]], lattice[plane[1]]) = (&across, band);
            let needs_flow = self.streamlines || !matches!(self.shade, Shade::Scalar(_));
            let samples = if needs_flow { engine.state().sample_lattice(lattice) } else { Vec::new() };
            values.extend(self.shade.values(engine, lattice, &samples, self.normal, indicator.as_ref()));
            if self.streamlines {
                velocity.extend(samples.iter().map(|sample| {
                    sample.map(|sample| plane.map(|axis| to_grid.apply(sample.velocity)[axis]))
                }));
            }
        }
        for (number, axis) in engine.mesh().plates() {
            let mesh = engine.mesh();
            let edges = |axis: usize| {
                [mesh.solids[number][axis].start, mesh.solids[number][axis].end]
                    .map(|edge| mesh.axes[axis].edges()[edge])
            };
            let [low, high] = edges(self.normal);
            if axis != self.normal && (mesh.dimension == 2 || (low..=high).contains(&position[0])) {
                // The pixels whose centres lie within one of it.
                let [columns, rows] = [(0, &across), (1, &up)].map(|(k, centres)| {
                    let [low, high] = edges(plane[k]);
                    let pixel = centres[1] - centres[0];
                    centres.partition_point(|&x| x < low - pixel)
                        ..centres.partition_point(|&x| x < high + pixel)
                });
                rows.for_each(|row| values[row * size[0]..][columns.clone()].fill(None));
            }
        }
        let place = if engine.mesh().dimension == 3 {
            let [low, high] = ends(self.normal);
            format!(", {} = {}", AXES[self.normal], resolved(position[0], 1e-3 * (high - low)))
        } else {
            String::new()
        };
        let labels = [format!("{title}{place}"), AXES[plane[0]].into(), AXES[plane[1]].into()];
        let pixel = [across[1] - across[0], up[1] - up[0]];
        let facing = engine.mesh().cutting().filter(|cutting| cutting.along() == self.normal);
        let walls = facing.map_or_else(Vec::new, |cutting| cutting.outline(pixel.map(|size| 0.25 * size)));
        Map {
            walls,
            labels,
            extent,
            size,
            values,
            streamlines: self.streamlines.then(|| streamlines(&velocity, size, pixel)),
            lines: plane
                .map(|axis| if self.grid { engine.mesh().axes[axis].edges().into() } else { Vec::new() }),
            is_logarithmic: self.shade.is_logarithmic(),
            range: self
                .range
                .map(|ends| if self.shade.is_logarithmic() { ends.map(f64::log10) } else { ends }),
        }
    }

    /// The same, under the name of its field and the time.
    pub(crate) fn draw_present(&self, engine: &Engine) -> Map {
        self.draw(engine, &self.present_title(engine))
    }

    pub(crate) fn present_title(&self, engine: &Engine) -> String {
        let clock = engine.clock();
        let scale = if clock.dt > 0.0 { clock.dt } else { 1e-12 * clock.time };
        let scalars = engine.output_names().split_off(engine.mesh().dimension + 1);
        format!("{} at t = {}", self.shade.name(&scalars), resolved(clock.time, scale))
    }
}

/// The elements and the solids in the middle planes of the box, and closer up where the elements are finest. Every rank must call this.
pub fn draw_grid(engine: &Engine) -> Vec<Map> {
    /// A close-up has the elements that are at most this many times as wide as the finest, and as much again round them.
    const FINE: f64 = 2.0;
    let mesh = engine.mesh();
    let finest = [0, 1, 2].map(|axis| {
        let edges = mesh.axes[axis].edges();
        let least = edges.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let fine: Vec<_> = edges.windows(2).filter(|pair| pair[1] - pair[0] <= FINE * least).collect();
        [fine[0][0], fine[fine.len() - 1][1]]
    });
    let mut maps = Vec::new();
    for normal in (if mesh.dimension == 3 { 0..3 } else { 2..3 }).rev() {
        let at = Some(finest[normal][0].midpoint(finest[normal][1]));
        let whole = Picture { normal, at, grid: true, ..Picture::of(Shade::Size) };
        let near = |axis: usize| {
            let [low, high] = finest[axis];
            let [start, end] = mesh.ends(axis);
            [(low - (high - low)).max(start), (high + (high - low)).min(end)]
        };
        let window =
            [0, 1, 2].map(|axis| (axis != normal && near(axis) != mesh.ends(axis)).then(|| near(axis)));
        maps.push(whole.draw(engine, "size of the elements"));
        if window != [None; 3] {
            maps.push(Picture { window, ..whole }.draw(engine, "the finest elements"));
        }
    }
    maps
}
